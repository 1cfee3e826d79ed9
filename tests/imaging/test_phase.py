import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.synthetic.surface_waves import surface_waves
from tests.imaging.layered import SOIL, from_disba, plane_waves

OFFSETS = np.arange(24) * 2.0
FREQUENCIES = np.array([15.0, 20, 30, 40])
RANGE = (100, 600)


def curve(frequencies):
    return 170 + 200 * np.exp(-frequencies / 10)


def check(gather, tolerance=0.003, **options):
    result = oi.phase_velocity(gather, FREQUENCIES, RANGE, **options)
    np.testing.assert_allclose(result.velocity, curve(FREQUENCIES), rtol=tolerance)
    assert result.valid.all()
    return result


@pytest.mark.parametrize(("shots", "source"), [((-30, -40), 0), ((-30, -40), 23), ((-30, -40), 9), ((-30, 130), 0)])
def test_virtual_and_real_gathers_of_a_layered_earth_agree_with_disba(shots, source):
    receivers = np.column_stack([np.cumsum(np.random.default_rng(0).uniform(2, 6, 24)), np.zeros(24)])
    sources, frequencies = [(x, 0) for x in shots], [10, 12, 15, 20, 30, 40]
    data = surface_waves(sources, receivers, layers=SOIL, frequency=20, delta=0.004, npts=600, delay=0.1)
    survey = oi.Survey(data, sources, receivers, 0.004)
    for gather in (oi.correlate_shots(survey, source, band=(4, 50)), survey.shot_gather(0)):
        result = oi.phase_velocity(gather, frequencies, RANGE)
        np.testing.assert_allclose(result.velocity, from_disba("Phase", SOIL, frequencies), rtol=0.01)


@pytest.mark.parametrize(
    ("causal", "acausal"), [(1, 0), (0, 1), (1, 1), (1, -1), (0.4, 1), (OFFSETS % 4, 2 - OFFSETS % 4)]
)
def test_the_waves_may_be_on_either_side_or_both(causal, acausal):
    result = check(plane_waves(OFFSETS, curve, causal=causal, acausal=acausal))
    assert [str(item) for item in result.left_out] == ["trace 0: it is at zero offset"]


def test_one_side_can_be_chosen():
    gather = plane_waves(OFFSETS * 2, 200)
    for trace, other in zip(gather, plane_waves(OFFSETS * 2, 300, causal=0, acausal=1), strict=True):
        trace.data += other.data
    for side, truth in (("causal", 200), ("acausal", 300)):
        np.testing.assert_allclose(oi.phase_velocity(gather, [20, 30], RANGE, side=side).velocity, truth, rtol=0.005)


def test_real_records_keep_their_own_start_times_rates_gains_and_signed_offsets():
    gather = plane_waves(OFFSETS + 5, curve)
    gather[1::2] = plane_waves(OFFSETS + 5, curve, delta=0.001, half=2000)[1::2]
    for number, trace in enumerate(gather):
        trace.trim(obspy.UTCDateTime(-0.3 - 0.013 * number))
        trace.stats.starttime += obspy.UTCDateTime("2021-03-04T05:06:07").timestamp
        trace.data = trace.data * 10.0 ** (number - 20) + 10.0 ** (number - 18)
        trace.stats.distance *= (-1) ** number
    before = gather.copy()
    check(gather)
    assert gather == before
    gather[3].stats.starttime += 3600
    with pytest.raises(oi.InterfError, match="share no time"):
        check(gather)


def test_the_image_is_the_plain_transform_in_the_order_asked_for():
    gather = plane_waves(OFFSETS + 30, curve).trim(obspy.UTCDateTime(0))
    frequencies, velocities = np.array([30.0, 17]), np.arange(500.0, 99, -40)
    result = oi.phase_velocity(gather, frequencies, velocities)
    for row, frequency in zip(result.image, frequencies, strict=True):
        phases = np.angle([trace.data @ np.exp(-2j * np.pi * frequency * trace.times()) for trace in gather])
        plain = [abs(np.mean(np.exp(1j * (phases + 2 * np.pi * frequency * (OFFSETS + 30) / v)))) for v in velocities]
        np.testing.assert_allclose(row, plain, atol=1e-3)
    np.testing.assert_allclose(result.velocity, curve(frequencies), rtol=1e-3)  # finer than the grid


def test_aliases_lose_and_the_limits_mark_what_is_valid():
    gather = plane_waves(np.arange(1, 13) * 5.0, 200)
    result = oi.phase_velocity(gather, [2, 10, 25, 35], (30, 600))
    np.testing.assert_allclose(result.velocity[1:], 200, rtol=1e-3)
    np.testing.assert_allclose([result.aliasing_limit[1], result.aperture_limit[1]], [50, 600])
    assert result.valid.tolist() == [False, True, True, True]
    aliased = oi.phase_velocity(gather, [45], (150, 600))
    assert aliased.velocity == pytest.approx([200], rel=1e-3) and not aliased.valid[0]
    beyond = oi.phase_velocity(gather, [10], (210, 600))
    assert beyond.velocity == pytest.approx([210]) and not beyond.valid[0]


def test_the_uncertainty_is_the_scatter_and_noise_alone_is_not_valid():
    clean, rng, results, chance = plane_waves(OFFSETS + 10, 200), np.random.default_rng(0), [], []
    for _ in range(40):
        for found, signal in ((results, 1), (chance, 0)):
            gather = clean.copy().trim(obspy.UTCDateTime(0))
            for trace in gather:
                trace.data = signal * trace.data + 0.15 * clean[0].data.max() * rng.standard_normal(len(trace))
            found.append(oi.phase_velocity(gather, [20, 25], RANGE))
    assert 1 / 1.5 < np.std([r.velocity for r in results]) / np.mean([r.uncertainty for r in results]) < 1.5
    assert np.mean([r.valid for r in results]) == 1 and np.mean([r.valid for r in chance]) < 0.1


@given(st.integers(0, 1000), st.floats(120, 400), st.booleans())
def test_any_offsets_in_any_order(seed, velocity, backward):
    offsets = np.random.default_rng(seed).uniform(1, 60, 20)
    gather = plane_waves(offsets, velocity, causal=not backward, acausal=backward)
    for trace in gather:
        del trace.stats.distance
    result = oi.phase_velocity(gather, [25], RANGE, offsets=offsets)
    assert result.velocity[0] == pytest.approx(velocity, rel=1e-3) and result.quality[0] > 0.999


@pytest.fixture(scope="module")
def array():
    positions = np.random.default_rng(2).uniform(0, 50, (9, 2))
    stream, inventory = oi.synthetic.noise_array(
        positions,
        velocity=250,
        love_velocity=300,
        band=(1, 14),
        duration=3600,
        sampling_rate=32,
        azimuths=range(0, 360, 10),
    )
    return oi.correlate_noise(stream, inventory, window=10, max_lag=2, band=(2, 12), components=("ZZ", "TT"))


def test_a_small_noise_array_is_fitted_with_j0(array):
    result = oi.phase_velocity(array, [3, 5, 8, 11], RANGE)
    assert result.method == "j0" and result.valid.all() and len(result.offsets) == 36
    np.testing.assert_allclose(result.velocity, 250, rtol=0.02)
    np.testing.assert_array_equal(oi.phase_velocity(array.stack(), [3, 5, 8, 11], RANGE).image, result.image)


@pytest.mark.parametrize("components", ["ZZ", "TT"])
def test_plane_waves_from_all_round_are_fitted_exactly(components):
    angles, gather = np.radians(np.arange(1, 180, 2)), obspy.Stream()
    for offset in (4, 5, 7, 8.5, 10, 12, 15, 22, 31):
        waves = plane_waves(offset * np.cos(angles), curve)
        gather += waves[0]
        gather[-1].data = np.cos(angles) ** (2 * (components == "TT")) @ np.array([trace.data for trace in waves])
        gather[-1].stats.interf = {"distance": offset, "components": components}
    check(gather, 1e-4, method="j0")


def test_transverse_pairs_give_the_love_wave_where_it_is_short(array):
    np.testing.assert_allclose(oi.phase_velocity(array, [8, 11], RANGE, components="TT").velocity, 300, rtol=0.03)


def test_noise_along_a_line_is_transformed():
    stream, inventory = oi.synthetic.noise_array(
        [(7 * i, 0) for i in range(8)], velocity=250, band=(1, 14), duration=900, sampling_rate=32, azimuths=[270]
    )
    result = oi.phase_velocity(
        oi.correlate_noise(stream, inventory, window=10, max_lag=2, band=(2, 12)), [7, 10], RANGE
    )
    assert result.method == "phase_shift"
    np.testing.assert_allclose(result.velocity, 250, rtol=0.01)


def test_unusable_traces_are_reported():
    gather = plane_waves(OFFSETS + 2, curve)
    gather[2].data[:], gather[5].data[:], gather[9].data[:3] = 7, np.nan, np.nan
    del gather[7].stats.distance
    with pytest.warns(oi.InterfWarning, match="trace 2: dead"):
        result = check(gather)
    assert [item.what for item in result.left_out] == [f"trace {n}" for n in (2, 5, 7, 9)] and len(result.offsets) == 21


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequencies": [0, 10]}, "above 0 Hz"),
        ({"frequencies": [300]}, "Nyquist"),
        ({"frequencies": "high"}, "must be numbers"),
        ({"velocities": 200}, "no range"),
        ({"velocities": (0.01, 0.6)}, "in m/s"),
        ({"method": "spac"}, "'j0'"),
        ({"method": "j0", "side": "causal"}, "both sides"),
        ({"components": "TT"}, "components='TT'"),
        ({"offsets": [1, 2]}, "each of the 24"),
        ({"gather": plane_waves([0, 5, 5, 9], 200)}, "three or more"),
        ({"gather": obspy.read()}, "no distances"),
        ({"gather": np.ones((3, 9))}, "Expected an ObsPy Stream"),
        ({"gather": oi.Correlogram(np.eye(3), [0, 1, 2])}, "one pair"),
        ({"gather": plane_waves(OFFSETS, 200).trim(obspy.UTCDateTime(0)), "method": "j0"}, "negative lags"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*looks like km")
def test_bad_input_is_named(options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.phase_velocity(**{"gather": plane_waves(OFFSETS, 200), "frequencies": [20], "velocities": RANGE} | options)


def published(field_data, frequencies):
    hertz, slowness, _ = np.loadtxt(field_data / "wghs-shots" / "nz_wghs_rayleigh_0.txt").T
    return 1 / np.interp(frequencies, hertz, slowness)


@pytest.mark.filterwarnings("ignore::UserWarning:obspy.io.seg2")
def test_wellington_shots_give_the_published_curve(field_data):
    shots = [obspy.read(field_data / "wghs-shots" / f"{number}.dat") for number in range(6, 21)]
    for gather in (oi.correlate_shots(oi.Survey.from_stream(shots), 0, band=(8, 50)).stack(), shots[6]):
        result = oi.phase_velocity(gather, [15, 20, 30], np.arange(80, 800))
        np.testing.assert_allclose(result.velocity, published(field_data, [15, 20, 30]), rtol=0.03)
    with pytest.raises(oi.InterfError, match="2 shots"):
        oi.phase_velocity(shots[0] + shots[6], [20], RANGE)


def test_wellington_noise_gives_the_published_curve(field_data):
    folder = field_data / "wghs-array"
    stream = obspy.read(folder / "*.miniseed")
    pairs = oi.correlate_noise(stream, folder / "nz_wghs_c50.txt", window=30, max_lag=2, band=(1, 20))
    result = oi.phase_velocity(pairs, [3, 5, 8], (100, 800))
    np.testing.assert_allclose(result.velocity, published(field_data, [3, 5, 8]), rtol=0.06)
