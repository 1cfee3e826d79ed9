import warnings

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

import obspy_interf as oi
from obspy_interf.core.filters import band_taper, bandpass
from obspy_interf.events.crossings import Crossing, group_velocity, wavenumbers
from tests.events.scenes import BAND, backbone, difference

ACROSS = np.linspace(-140, 140, 9)
BEYOND, BETWEEN = [(200, y) for y in ACROSS], [(-200, y) for y in ACROSS]


def rebuild(stream, inventory, event, pairs, *_, sensor="S00", **options):
    return oi.retrospective_seismogram(stream, inventory, event, pairs, sensor, **{"band": BAND} | options)


def compare(trace, true):
    times = true.times(reftime=trace.stats.interf.source_time)
    found = np.interp(times, trace.times(reftime=trace.stats.interf.source_time), trace.data)
    found, true = (bandpass(data, (1 / 33, 1 / 15), 2)[np.abs(times - 190) < 60] for data in (found, true.data))
    return np.corrcoef(found, true)[0, 1], found.std() / true.std()


@pytest.fixture(scope="module")
def ring():
    return backbone([*BEYOND, *BETWEEN, (0, 250)])


@pytest.fixture(scope="module")
def beyond(ring):
    return ring[0][:27], *ring[1:]


@pytest.fixture(scope="module")
def clean(beyond):
    return rebuild(*beyond)


@pytest.mark.parametrize("stations, count", [(slice(27), 9), (slice(27, 54), 9), (slice(None), 18)])
def test_the_record_that_the_sensor_would_have_made(ring, stations, count):
    trace = rebuild(ring[0][stations], *ring[1:])
    r, size = compare(trace, ring[4])
    assert r > 0.98 and size == pytest.approx(1, abs=0.1)
    info = trace.stats.interf
    assert (trace.id, info.count, info.motion, info.cautions) == ("SY.S00..HHZ", count, "VEL", [])
    assert info.velocity == pytest.approx(3200, rel=0.02) and info.quality > 0.9 and len(info.uncertainty) == len(trace)


def test_the_sensors_own_record_and_its_listing_are_not_needed(beyond, clean):
    inventory = beyond[1].remove(station="S00")
    assert difference(rebuild(beyond[0], inventory, *beyond[2:]).data, clean.data) < 1e-12
    own = rebuild(beyond[0] + beyond[4], *beyond[1:])
    assert difference(own.data, clean.data) < 1e-12 and "sensor's own station" in "".join(own.stats.interf.left_out)


def test_stacks_in_either_order_at_any_scale(beyond, clean):
    pairs = beyond[3]
    stacks = obspy.Stream([(pairs[key].reverse() if i % 2 else pairs[key]).stack() for i, key in enumerate(pairs)])
    for i, trace in enumerate(stacks):
        trace.data = trace.data * 10.0**-i
    assert difference(rebuild(*beyond[:3], stacks).data, clean.data) < 1e-3


def test_a_given_velocity_sets_the_amplitude(beyond, clean):
    assert compare(rebuild(*beyond, velocity=3200), beyond[4])[1] == pytest.approx(1, abs=0.1)
    r, size = compare(rebuild(*beyond, layers="ak135"), beyond[4])
    assert r > 0.97 and size == pytest.approx(1, abs=0.15)


def test_the_records_own_motion_comes_back(beyond, clean):
    trace = rebuild(*beyond, motion="DISP")
    assert trace.stats.interf.motion == "DISP" and difference(trace.data, clean.data) < 1e-9


@settings(max_examples=6)
@given(st.floats(170e3, 400e3), st.floats(0, 0.2), st.floats(0, 0.5))
def test_wavenumbers_of_dispersed_waves_even_at_one_distance(distance, dispersion, spread):
    # From one of the longest wavelengths up. At 100 km the error reaches 4%.
    frequencies, distances = np.fft.rfftfreq(2048)[1:], distance * (1 + spread * np.linspace(0, 1, 5))

    def k(frequency):
        return 2 * np.pi * frequency / 3300 * (frequency / 0.045) ** dispersion

    series = [np.fft.irfft([0, *(j0(k(frequencies) * r) * band_taper(frequencies, (0.015, 0.12)))]) for r in distances]
    found = [Crossing("", data[:400], np.arange(400.0), None, None, None) for data in series]
    curve = wavenumbers(found, distances, BAND, group_velocity(found, distances, BAND))
    np.testing.assert_allclose(curve(np.array([0.03, 0.05, 0.09])), k(np.array([0.03, 0.05, 0.09])), rtol=0.03)


def test_a_reversed_and_a_dead_station(beyond):
    stream = beyond[0].copy()
    stream.select(station="S05", channel="BHZ")[0].data *= -1
    dead = stream.select(station="S02", channel="BHZ")[0]
    dead.data = 1e-3 * dead.data.std() * np.random.default_rng(0).standard_normal(len(dead))
    with pytest.warns(
        oi.InterfWarning, match="(?s)S05..BH: its correlation is the negative.*S02..BH: dead|S02..BH: dead.*S05"
    ):
        assert compare(rebuild(stream, *beyond[1:]), beyond[4])[0] > 0.95


@pytest.mark.parametrize("what", ["records", "correlations"])
def test_noise_is_cautioned(beyond, what):
    stream, stacks, rng = beyond[0].copy(), beyond[3].stack(), np.random.default_rng(1)
    for trace in stream if what == "records" else stacks:
        trace.data = rng.standard_normal(len(trace))
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        assert rebuild(stream, *beyond[1:3], stacks).stats.interf.cautions


def test_what_the_correlations_lack(beyond):
    stacks = beyond[3].stack()
    stacks[0].trim(obspy.UTCDateTime(-50), obspy.UTCDateTime(50))
    stacks[1].stats.interf.distance += 30e3
    with pytest.warns(oi.InterfWarning, match="(?s)S02..BH: it is.*S01..BH: its correlation ends.*S09..BH: no ZZ"):
        assert rebuild(*beyond[:3], stacks[:8]).stats.interf.count == 6
    with pytest.warns(oi.InterfWarning) as caught:
        rebuild(*beyond, band=(0.02, 0.2))
    assert any("correlations hold 0.015 to 0.13 Hz" in str(item.message) for item in caught)


def test_a_broken_correlation_costs_only_its_station(beyond):
    stacks = beyond[3].stack()
    stacks[1].data[7] = np.nan
    with pytest.warns(oi.InterfWarning, match="S02..BH: its correlation is all zeros, or holds NaN"):
        trace = rebuild(*beyond[:3], stacks)
    assert trace.stats.interf.count == 8 and compare(trace, beyond[4])[0] > 0.97


def test_refusals(ring):
    stream, inventory, event, pairs, _ = ring
    for arguments, options, message in [
        (ring, {"sensor": "S99"}, "no station 'S99'"),
        (ring, {"aperture": 120}, "aperture=120"),
        ((stream[-3:], *ring[1:]), {}, "No usable station lies within aperture=45"),
        ((stream[:3], inventory, event, pairs.stack()[1:]), {}, "No station has both"),
        ((*ring[:3], oi.green_function(pairs.stack(), geometry="surrounding")), {}, "turns its phase"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            rebuild(*arguments, **options)


@pytest.mark.parametrize("kind", ["SAC", "MSEED", "INTERF"])
def test_files_keep_the_absolute_time(clean, tmp_path, kind):
    clean.write(str(tmp_path / "a"), kind)
    (back,) = obspy.read(str(tmp_path / "a"))
    assert abs(back.stats.starttime - clean.stats.starttime) < 1e-4 and back.id == clean.id
