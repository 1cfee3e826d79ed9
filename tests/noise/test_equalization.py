import numpy as np
import pytest
from obspy import Stream

import obspy_interf as oi
from tests.noise.fields import OPTIONS, RATE, disc, fitted_velocity, likeness, noise, table
from tests.probes import assert_same, names

POSITIONS = disc(30, 4000)


@pytest.fixture(scope="module")
def stations(tmp_path_factory):
    return table(POSITIONS, tmp_path_factory.mktemp("array"))


@pytest.fixture(scope="module")
def lopsided():
    return noise(POSITIONS, dominant=9, duration=7200)


@pytest.fixture(scope="module")
def brief(lopsided):
    return lopsided.slice(None, lopsided[0].stats.starttime + 1200)


def correlate(stream, stations, **options):
    return oi.correlate_noise(stream, stations, **(OPTIONS | options))


@pytest.mark.parametrize("options", [{"equalize": 1600}, {"equalize": 2400}, {"equalize": 2000, "normalize": "none"}])
def test_a_dominant_direction_is_turned_down(lopsided, stations, options):
    assert likeness(correlate(lopsided, stations)) < 0.45
    pairs = correlate(lopsided, stations, **options)
    assert likeness(pairs) > 0.9
    assert fitted_velocity(pairs) == pytest.approx(2000, rel=0.005)


def test_even_noise_is_left_as_it_is(stations):
    stream = noise(POSITIONS)
    before = correlate(stream, stations, normalize="adaptive")
    for velocity in (1600, 2400):
        after = correlate(stream, stations, equalize=velocity)
        assert likeness(after) > likeness(before) - 0.005
        assert fitted_velocity(after) == pytest.approx(fitted_velocity(before), rel=0.002)


@pytest.mark.filterwarnings("ignore:Left out")
def test_waves_far_longer_than_given_are_not_pulled_on_a_small_array(tmp_path):
    stream, stations = noise(POSITIONS / 5, directions=16), table(POSITIONS / 5, tmp_path)
    before, after = (correlate(stream, stations, normalize="adaptive", equalize=velocity) for velocity in (None, 1000))
    assert fitted_velocity(after) == pytest.approx(fitted_velocity(before), rel=0.01)


def test_a_slow_and_a_fast_half_keep_their_velocities(stations):
    stream = noise(POSITIONS, dominant=9, west=1600, east=2400)
    halves = np.flatnonzero(POSITIONS[:, 0] < 0), np.flatnonzero(POSITIONS[:, 0] > 0)
    results = [correlate(stream, stations, equalize=velocity) for velocity in (1600, 2400)]
    slow, fast = np.array([[fitted_velocity(pairs, half) for half in halves] for pairs in results])
    assert slow == pytest.approx(fast, rel=0.006)
    assert slow == pytest.approx([1600, 2400], rel=0.025)


def test_missing_stations_and_windows(lopsided, stations):
    stream, rng = lopsided.copy(), np.random.default_rng(0)
    for trace in stream[:12]:
        start = rng.integers(len(trace) - 1500 * RATE)
        trace.data[start : start + 1500 * RATE] = np.nan
    stream[12].data[:] = 0
    with pytest.warns(oi.InterfWarning):
        pairs, plain = correlate(stream, stations, equalize=2000), correlate(stream, stations)
    assert likeness(pairs) > 0.88
    assert [t.stats.interf.windows for t in pairs.stack()] == [t.stats.interf.windows for t in plain.stack()]


def test_what_cannot_be_equalized_is_left_out_and_said(brief):
    stream = brief.copy()
    for trace in stream[4:]:
        trace.trim(trace.stats.starttime + 300)
    for trace, (x, y) in zip(stream[:29], POSITIONS[:29] / 111e3, strict=True):
        trace.stats.sac = {"stla": y, "stlo": x}
    with pytest.warns(oi.InterfWarning):
        pairs = correlate(stream, None, equalize=2000)
    assert "S29..BH: it has no coordinates" in names(pairs.left_out)
    assert len(pairs) == 29 * 28 // 2
    trace = pairs["S00", "S01"].stack()
    assert trace.stats.interf.starttime == stream[4].stats.starttime
    assert "under 6 stations" in trace.stats.interf.left_out[0]


def test_frequencies_at_which_the_array_is_too_small_are_named(brief, stations):
    with pytest.warns(oi.InterfWarning, match=r"below 0\.4\d Hz the array is too small"):
        correlate(brief, stations, equalize=5000)


def test_a_pair_does_not_depend_on_the_others_asked_for_and_every_stack_works(brief, stations):
    everything = correlate(brief, stations, equalize=2000, auto=True)
    one = correlate(brief, stations, equalize=2000, pairs=[("S03", "S07")])
    assert_same(one["S03", "S07"], everything["S03", "S07"])
    assert_same(one.stack()[0], one["S03", "S07"].stack())
    assert np.corrcoef(one.stack("median")[0].data, one.stack()[0].data)[0, 1] > 0.7
    alone = correlate(brief[:1], stations, normalize="adaptive", auto=True)
    assert_same(everything["S00", "S00"], alone["S00", "S00"])


def test_gains_and_polarities_do_not_matter(brief, stations):
    stream, options = brief.copy(), {"equalize": 2000, "normalize": "none", "whiten": False}
    stream[1].data *= -1e6
    expected = correlate(brief, stations, **options)["S00", "S01"].data
    assert_same(correlate(stream, stations, **options)["S00", "S01"], -1e6 * expected, 1e-3)


def test_a_dense_array_equals_its_stream(brief, stations):
    data, start = np.array([trace.data for trace in brief]), brief[0].stats.starttime
    array = oi.DenseArray(data, sampling_rate=RATE, positions=POSITIONS, starttime=start)
    expected = correlate(brief, stations, equalize=2000)["S02", "S05"]
    assert_same(correlate(array, None, equalize=2000, source=2, distance=(0, 1e4))[2, 5], expected, 1e-3)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (5, {}, "at least 6 stations"),
        (30, {"equalize": 30000}, "too small for the band"),
        (30, {"equalize": 100, "window": 400}, "too sparse for the band"),
        (30, {"window": 6, "max_lag": 2}, "to cross the array"),
        (30, {"components": ("ZZ", "TT")}, "Rayleigh and Love"),
        (30, {"equalize": True}, "rough phase velocity"),
        (30, {"equalize": -3}, "equalize=-3"),
        (30, {"arcsine": True, "whiten": False}, "arcsine"),
    ],
)
def test_refusals(brief, stations, count, options, message):
    with pytest.raises(oi.InterfError, match=message):
        correlate(Stream(brief[:count]), stations, **({"equalize": 2000} | options))


def test_it_needs_coordinates_and_enough_windows(brief, stations):
    with pytest.raises(oi.InterfError, match="needs coordinates"):
        correlate(brief, None, equalize=2000)
    with pytest.raises(oi.InterfError, match="windows in a day, and there are 1"):
        correlate(brief.slice(None, brief[0].stats.starttime + 110), stations, equalize=2000)
