import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.noise.steering import Steering

RING = [(0, 0), *((20 * np.sin(a), 20 * np.cos(a)) for a in np.radians([90, 20, 160, 230, 300]))]
FIELD = {"velocity": 200, "band": (4, 15), "sampling_rate": 50}
OPTIONS = {"window": 5, "max_lag": 1, "band": (5, 12)}
SPEEDS = (120, 1000)


def correlate(azimuth, positions=RING, **options):
    stream, inventory = oi.synthetic.noise_array(positions, azimuths=[azimuth], duration=20, love_velocity=260, **FIELD)
    return oi.correlate_noise(stream, inventory, **OPTIONS, **options)


@settings(max_examples=6)
@given(azimuth=st.floats(0, 360), component=st.sampled_from("ZRT"))
def test_a_plane_wave_is_found_where_it_comes_from(azimuth, component):
    pairs = correlate(azimuth, components=("ZZ", "TT"), normalize="none", whiten=False)
    beams = oi.beamform(pairs, velocities=SPEEDS, components=component)
    assert np.abs((beams.back_azimuth - azimuth) % 360 - 180).max() <= 6
    np.testing.assert_allclose(beams.velocity, 260 if component == "T" else 200, rtol=0.08)
    if component == "Z":
        np.testing.assert_allclose(beams.power.max(axis=(1, 2)), 1, atol=0.07)


def test_the_sides_follow_the_sign_of_the_lag():
    pairs = correlate(90)
    beams, eastward = oi.beamform(pairs, velocities=SPEEDS), pairs["S00", "S01"]
    chosen = beams.select(eastward, side="causal")
    assert len(chosen) == len(eastward) and chosen.lags[chosen.stack().data.argmax()] == pytest.approx(0.1)
    assert len(beams.select(pairs["S01", "S00"], side="acausal")) == len(eastward)
    for pair, side in ((eastward, "acausal"), (pairs["S00", "S02"], "both")):
        with pytest.raises(oi.InterfError, match="No window suits"):
            beams.select(pair, side=side)


def test_beams_and_the_fk_filter_each_cut_a_spurious_arrival_tenfold():
    x = np.arange(6, 181, 6)
    positions = [*RING, *((east, 0) for east in x)]
    stream, inventory = oi.synthetic.noise_array(positions, azimuths=[90], duration=200, **FIELD)
    machine, _ = oi.synthetic.noise_array(positions, azimuths=[5], duration=200, seed=1, **FIELD)
    for trace, extra in zip(stream, machine, strict=True):
        trace.data += 5 * extra.data * (trace.times() < 140)
    pairs = oi.correlate_noise(stream, inventory, source="S00", **OPTIONS)
    beams = oi.beamform(pairs, velocities=SPEEDS, stations=[f"S0{i}" for i in range(6)])
    line = [pairs["S00", f"S{i:02d}"] for i in range(6, len(positions))]

    def share(gather):
        power = np.array([trace.data for trace in gather])[x > 60] ** 2
        return power[np.abs(line[0].lags - x[x > 60, None] * np.sin(np.radians(5)) / 200) < 0.1].sum() / power.sum()

    plain = obspy.Stream([c.stack() for c in line])
    assert share(plain) > 0.5
    assert share([beams.select(c).stack() for c in line]) < share(plain) / 10
    assert share(oi.fk_filter(plain, velocities=(None, 330))) < share(plain) / 10
    chosen = beams.select(line[0])
    assert len(chosen) + len(chosen.left_out) == len(line[0]) and "off the pair's line" in str(chosen.left_out[0])
    assert beams.plot(rows=0).get_title() == "5 to 12 Hz, 1 window"


def test_windows_with_too_few_stations_are_reported():
    stream, inventory = oi.synthetic.noise_array(RING, azimuths=[90], duration=40, **FIELD)
    start = stream[0].stats.starttime
    stream[2:4].trim(None, start + 20)
    stream[4:].trim(None, start + 30)
    pairs = oi.correlate_noise(stream, inventory, overlap=0, **OPTIONS)
    with pytest.warns(oi.InterfWarning, match="fewer than three stations"):
        beams = oi.beamform(pairs, velocities=SPEEDS)
    assert len(beams) == 6 and beams.power.max(axis=(1, 2)).min() > 0.5
    assert ["no beam" in item.reason for item in beams.select(pairs["S00", "S01"]).left_out] == [True, True]


def test_bad_input_is_refused():
    pairs = correlate(90)
    for options, message in [
        ({"velocities": 200}, "two numbers"),
        ({"band": (1, 8)}, "within the pairs' band"),
        ({"components": "T"}, "include 'TT'"),
        ({"stations": ["S00", "S01"]}, "at least three"),
        ({"stations": ["S00", "S01", "S99"]}, "no station 'S99'"),
        ({"velocities": (0.001, 1000)}, "memory"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            oi.beamform(pairs, **({"velocities": SPEEDS} | options))
    with pytest.raises(oi.InterfError, match="one line"):
        oi.beamform(correlate(90, [(0, 0), (10, 10), (25, 25)]), velocities=SPEEDS)
    with pytest.raises(oi.InterfError, match="result of correlate_noise"):
        oi.beamform(pairs.stack(), velocities=SPEEDS)
    with pytest.raises(oi.InterfError, match="before substacking"):
        oi.beamform(pairs, velocities=SPEEDS).select(pairs["S00", "S01"].substack(10))


def test_field_beams_have_the_published_velocity(field_data):
    folder = field_data / "wghs-array"
    stream = obspy.read(folder / "*.miniseed").select(component="Z")
    pairs = oi.correlate_noise(stream, folder / "nz_wghs_c50.txt", window=30, max_lag=1, band=(4, 9), sampling_rate=25)
    for frequency, published in ((5, 255), (8, 228)):
        beams = oi.beamform(pairs, velocities=(150, 1000), band=(frequency - 0.5, frequency + 0.5))
        assert np.median(beams.velocity) == pytest.approx(published, rel=0.07)


@pytest.mark.parametrize("aperture", [3, 40, 400])
def test_steering_equals_the_plain_sum_over_pairs_and_frequencies(aperture):
    rng = np.random.default_rng(0)
    places, frequencies = rng.uniform(0, aperture, (7, 2)), np.linspace(2, 20, 30)
    slownesses = np.vstack([rng.uniform(-0.005, 0.005, (200, 2)), [(0.005, 0), (0, -0.005)]])
    waves = np.exp(-2j * np.pi * (places @ slownesses[-3:].T)[:, None] * frequencies[:, None]).astype(np.complex64)
    aligned = np.einsum(
        "sfw,sfm->fmw", waves, np.exp(2j * np.pi * (places @ slownesses.T)[:, None] * frequencies[:, None])
    )
    expected = (np.abs(aligned) ** 2 - 7).sum(axis=0) / 2
    found = Steering(places, frequencies, slownesses).sums(waves, waves)
    np.testing.assert_allclose(found / (21 * 30), expected / (21 * 30), atol=2e-3)
