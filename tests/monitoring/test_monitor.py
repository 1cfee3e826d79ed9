import csv
import pickle
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.monitoring.averaging import Network, tie_together
from tests.monitoring.networks import DAY, coda, coda_network, correlogram, day, healing, hiss, name

OPTIONS = {"coda": (10, 60), "bands": [(0.5, 1.5)]}
DAYS = np.arange(70)
LAGS = np.arange(-350, 351) / 5
PLACES = [(0, 0), (3e3, 4e3)]


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def running(values, length):
    ones = np.ones(length)
    return np.convolve(values, ones, "same") / np.convolve(np.ones(len(values)), ones, "same")


def one_pair(data, days=None):
    return correlogram(data, LAGS, np.arange(len(data)) if days is None else days, (0, 1), PLACES)


@pytest.fixture(scope="module")
def eventful():
    """A drop that heals, six days without data, a clock that jumps, and a station that comes after the drop."""
    present = dict.fromkeys(range(5), (DAYS < 12) | (DAYS > 17)) | {5: DAYS >= 36}
    return coda_network(healing(DAYS), noise=0.6, clocks={2: 1.3 * (DAYS >= 44)}, present=present)


@pytest.fixture(scope="module")
def small():
    net = coda_network(np.repeat([0, -0.002], 4), stations=3, singles=True, noise=0.1)
    return oi.monitor(net, coda=(10, 60), bands=[(0.5, 1), (1, 1.5)], reference=(day(0), day(4)))


@pytest.mark.parametrize("options", [{}, {"method": "mwcs"}, {"method": "wavelet"}, {"pairwise": True}])
def test_the_network_curve_survives_a_gap_a_clock_jump_and_a_late_station(eventful, options):
    with pytest.warns(oi.InterfWarning, match=r"Clock errors were taken out of 5 pairs, up to 1\.\d s"):
        change = oi.monitor(eventful, **OPTIONS, moving=3 * DAY, reference=(day(0), day(25)), **options)
    truth = running(healing(DAYS), 3)
    assert (change.times == [day(d + 0.5) for d in DAYS]).all()
    assert np.flatnonzero(np.isnan(change.dvv[0])).tolist() == list(range(12, 18))
    assert rms(change.dvv[0] - truth) < 1.2e-4 and 0.5 < rms((change.dvv[0] - truth) / change.uncertainty[0]) < 1.3
    late = change.station_dvv[0, change.stations.index(name(5))]
    assert np.isnan(late[:36]).all() and abs(np.mean((late - truth)[36:])) < 5e-5
    assert 0.7 < rms((change.pair_dvv[0] - truth) / change.pair_uncertainty[0]) < 1.2
    assert change.count[0, [0, 15, 69]].tolist() == [10, 0, 15]


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
@pytest.mark.parametrize("side", ["both", "causal"])
@pytest.mark.parametrize(
    "clock", [0.33 * (DAYS > 30), -7.5 * (DAYS > 34), 0.004 * DAYS, 0.19 * DAYS, 1.0 * (DAYS == 9)]
)
def test_clock_errors_do_not_leak_into_moving_stacks(side, clock):
    truth, rng = 0.003 * np.sin(DAYS / 9), np.random.default_rng(0)
    data = coda(rng, LAGS, truth, clock) + 0.03 * hiss(rng, (70, len(LAGS)), (0.4, 1.7), 5)
    change = oi.monitor(one_pair(data), coda=(10, 50), bands=[(0.5, 1.5)], moving=5 * DAY, side=side)
    assert np.ptp(change.dvv[0] - running(truth, 5)) < 3e-4


@pytest.mark.parametrize("days", [1, 3])
def test_a_coda_that_turns_into_another_makes_no_step(days):
    rng = np.random.default_rng(0)
    data = np.vstack([coda(rng, LAGS, np.zeros(count)) for count in (30, 20)])
    data += 0.2 * hiss(rng, data.shape, (0.4, 1.7), 5)
    with pytest.warns(oi.InterfWarning, match="its coda is another"):
        change = oi.monitor(one_pair(data), **OPTIONS, moving=days * DAY)
    assert 27 <= len(change.times) <= 30 and (np.abs(change.dvv) < 3 * change.uncertainty).all()


def test_a_large_change_is_not_taken_for_a_clock_error():
    truth = np.repeat([0, -0.02], 10)
    change = oi.monitor(coda_network(truth, stations=3), **OPTIONS, reference=(day(0), day(10)))
    assert np.abs(change.dvv[0] - truth).max() < 6e-4 and not change.cautions


def test_a_sensor_that_turns_over_is_followed():
    data = coda(np.random.default_rng(0), LAGS, 0.001 * np.arange(9)) * np.repeat([1, -1], [5, 4])[:, None]
    with pytest.warns(oi.InterfWarning, match="polarity"):
        change = oi.monitor(one_pair(data), **OPTIONS)
    np.testing.assert_allclose(np.diff(change.dvv[0]), 0.001, atol=3e-5)


def test_noise_alone_is_left_out_however_much_its_stacks_overlap():
    net = coda_network(np.zeros(40), stations=3)
    net[0] = one_pair(hiss(np.random.default_rng(1), (40, len(LAGS)), (0.4, 1.7), 5))
    with pytest.warns(oi.InterfWarning, match="S00..BH to XX.S01..BH ZZ: Its coda does not repeat"):
        assert len(oi.monitor(net, **OPTIONS, moving=9 * DAY).pairs) == 2


def test_all_pairs_of_days_follow_a_coda_that_forgets_itself():
    truth, rng = 0.0002 * np.arange(60), np.random.default_rng(2)
    bells = np.exp(-0.5 * ((np.arange(60)[:, None] - np.arange(-6, 70, 3)) / 3) ** 2)
    data = sum(weights[:, None] * coda(rng, LAGS, truth) for weights in bells.T)
    assert abs(np.corrcoef(data[0], data[25])[0, 1]) < 0.25
    change = oi.monitor(one_pair(data), **OPTIONS, pairwise=True, max_shift=0)
    assert np.polyfit(truth, change.dvv[0], 1)[0] == pytest.approx(1, abs=0.1)


def test_the_wavelet_method_resolves_a_change_that_grows_with_frequency():
    rng, frequencies = np.random.default_rng(0), np.linspace(0.3, 2, 400)
    truth = -0.002 * frequencies * np.repeat([0, 1], 3)[:, None]
    phases = 2 * np.pi * (frequencies * (1 + truth))[..., None] * LAGS + rng.uniform(0, 7, (400, 1))
    pair = one_pair(np.cos(phases).sum(axis=1) * np.exp(-np.abs(LAGS) / 40))
    change = oi.monitor(pair, coda=(10, 60), bands=[(0.4, 1.7)], method="wavelet", reference=(day(0), day(3)))
    alone = oi.velocity_change(pair, coda=(10, 60), band=(0.4, 1.7), method="wavelet", reference=pair[:3])
    for result in (change, alone):
        assert len(result.frequencies) == 8
        np.testing.assert_allclose(result.spectrum[:, -1], -0.002 * result.frequencies, rtol=0.1)
        assert np.isfinite(result.table()["frequency_hz"]).sum() == 8 * 6
    assert len(change.plot().axes) == 3


def test_each_band_has_its_own_change():
    rng, step = np.random.default_rng(0), np.repeat([0, 1], 3)
    data = coda(rng, LAGS, 0.002 * step, band=(0.3, 0.7)) + coda(rng, LAGS, -0.001 * step, band=(1, 1.8))
    change = oi.monitor(one_pair(data), coda=(10, 60), bands=[(0.3, 0.7), (1, 1.8)], reference=(day(0), day(3)))
    np.testing.assert_allclose(change.dvv, [0.002 * step, -0.001 * step], atol=4e-5)


def test_the_coda_starts_from_the_distance_and_so_leaves_out_the_direct_wave():
    truth = np.repeat([0, 0.003], 3)
    direct = 30 * np.cos(6 * (np.abs(LAGS) - 20)) * np.exp(-((np.abs(LAGS) - 20) ** 2))
    pair = one_pair(coda(np.random.default_rng(0), LAGS, truth) + direct)
    fixed, late = (oi.monitor(pair, **OPTIONS, velocity=v, reference=(day(0), day(3))) for v in (None, 250))
    assert late.codas.tolist() == [[30, 70]] and late.dvv[0, -1] == pytest.approx(0.003, abs=5e-5)
    assert fixed.dvv[0, -1] < 0.002


def test_pairs_and_single_stations_are_chosen_and_reported_apart():
    net = coda_network(
        lambda a, b: np.repeat([0, -0.003 if a == b else -0.001], 3), stations=3, singles=True, noise=0.02
    )
    both = oi.monitor(net, **OPTIONS, reference=(day(0), day(3)))
    table = both.table()
    for kind, truth in (("cross", -0.001), ("single", -0.003)):
        alone = oi.monitor(net, **OPTIONS, reference=(day(0), day(3)), kind=kind)
        found = alone.dvv[0, -1], both.select(kind=kind).dvv[0, -1], table["dvv"][table["level"] == kind][-1]
        assert found == pytest.approx([truth] * 3, abs=5e-5)
    assert both.select(kind="cross", stations=["S00", "S02"]).pairs == ((name(0), name(2), "ZZ"),)


@pytest.mark.parametrize(("stations", "shared"), [(6, 0), (6, 0.4), (15, 0.4), (15, 3)])
def test_the_error_of_the_mean_allows_for_what_pairs_share_with_a_station(stations, shared):
    rng, ends = np.random.default_rng(0), np.column_stack(np.triu_indices(stations, 1))
    terms = np.sqrt(shared) * rng.standard_normal((stations, 1500))
    values = terms[ends].sum(axis=1) + np.sqrt(max(1 - 2 * shared, 0.2)) * rng.standard_normal((len(ends), 1500))
    period = np.ones(1500, bool)
    series = tie_together(values, np.ones(values.shape), period, 1)
    means = Network([(str(a), str(b), "ZZ") for a, b in ends]).means(series, period, 1)
    assert 0.85 < rms(means.dvv / means.uncertainty) < 1.12
    assert rms(means.dvv) * np.sqrt(len(ends)) > (1.8 if shared else 0.9)  # the error of independent pairs would be 1


@given(st.integers(0, 10**6))
def test_pairs_with_any_zeros_are_tied_through_any_chain_of_shared_times(seed):
    rng = np.random.default_rng(seed)
    truth, firsts = rng.standard_normal(40), np.arange(0, 36, 5)
    known = (np.arange(40) >= firsts[:, None]) & (np.arange(40) < (firsts + rng.integers(6, 12, 8))[:, None])
    known[-1] = ~known[:-1].any(axis=0)  # this one shares no time
    period = np.arange(40) < 4
    values = np.where(known, truth + 10 * rng.standard_normal((8, 1)), np.nan)
    series = tie_together(values, np.where(known, rng.uniform(0.5, 2, (8, 40)), np.nan), period, 1)
    np.testing.assert_allclose(series.dvv[:-1], np.where(known, truth - truth[:4].mean(), np.nan)[:-1], atol=1e-6)
    assert np.isnan(series.dvv[-1]).all()


@pytest.mark.parametrize(
    ("hours", "options", "first", "step"),
    [(24, {}, 12, 24), (24, {"moving": 2 * DAY}, 0, 24), (6, {}, 3, 6), (6, {"step": DAY}, 12, 24), (168, {}, 84, 168)],
)
def test_times_are_the_middles_of_evenly_spaced_intervals(hours, options, first, step):
    starts = day(0) + np.timedelta64(hours, "h") * np.delete(np.arange(20), [5, 6, 7, 8, 9])
    rows = {"starttime": starts, "endtime": starts + np.timedelta64(hours, "h")}
    pair = oi.Correlogram(coda(np.random.default_rng(0), LAGS, np.zeros(15)), LAGS, rows=rows)
    change = oi.monitor(pair, **OPTIONS, **options)
    assert change.times[0] == day(first / 24) and (np.diff(change.times) == np.timedelta64(step, "h")).all()


def test_saved_stacks_serve_as_well_and_moving_ones_keep_their_dates():
    net = coda_network(1e-4 * np.arange(20), stations=2, noise=0.02)
    daily = oi.monitor(obspy.Stream([net[0][i].stack() for i in range(20)]), **OPTIONS)
    np.testing.assert_allclose(daily.dvv, oi.monitor(net, **OPTIONS).dvv, atol=1e-7)
    moving = oi.monitor(obspy.Stream([net[0][i : i + 5].stack() for i in range(16)]), **OPTIONS)
    assert (moving.times == daily.times[2:-2]).all()
    np.testing.assert_allclose(moving.dvv, daily.dvv[:, 2:-2], atol=5e-5)


def test_the_table_names_each_curve_and_band_and_is_that_of_version_1(small, tmp_path):
    small.write(tmp_path / "a.csv")
    written, kept = (
        list(csv.DictReader(path.read_text().splitlines()))
        for path in (tmp_path / "a.csv", Path(__file__).parents[1] / "data/network_change_v1.csv")
    )
    assert list(written[0]) == list(kept[0]) and len(written) == 2 * 8 * (3 + 3 + 6)
    for column in ("level", "band_low_hz", "time", "pairs", "format_version"):
        assert [line[column] for line in written[: len(kept)]] == [line[column] for line in kept]
    own = [
        line for line in written if (line["level"], line["source"], line["band_low_hz"]) == ("station", name(1), "1")
    ]
    np.testing.assert_allclose([float(line["dvv"]) for line in own], small.station_dvv[1, 1], rtol=1e-7)


def test_the_figure_has_a_panel_for_each_band_with_the_mean_over_the_pairs(small):
    figure = pickle.loads(pickle.dumps(small)).plot()
    figure.canvas.draw()
    assert [ax.get_title("left") for ax in figure.axes] == ["0.5-1 Hz", "1-1.5 Hz"]
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), 100 * small.dvv[1])
    assert len(figure.axes[1].collections[0].get_segments()) == 6 and "2021-03-01" in figure.axes[1].get_xlabel()
    with pytest.raises(ValueError, match="read-only"):
        small.dvv[0, 0] = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": []}, "list of"),
        ({"bands": [(0.5, 1), (2, 4)]}, "Nyquist"),
        ({"coda": (10, 90)}, "needs lags"),
        ({"moving": 3}, r"3 \* 86400"),
        ({"moving": DAY, "step": 2 * DAY}, "skip rows"),
        ({"reference": ("2019-01-01", "2019-02-01")}, "holds none of the times"),
        ({"reference": (day(3), day(1))}, "reversed"),
        ({"reference": "2021-03-01"}, "two times"),
        ({"kind": "single"}, "auto=True"),
        ({"components": "TT"}, "no TT among the components, which are ZZ"),
        ({"pairwise": True, "method": "mwcs"}, "by stretching"),
        ({"step": 400 * DAY}, "two intervals"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.monitor(coda_network(np.zeros(4), stations=2), **OPTIONS | options)


def test_rows_without_times_or_distances_are_refused():
    with pytest.raises(oi.InterfError, match="no times"):
        oi.monitor(oi.Correlogram(np.ones((3, len(LAGS))), LAGS), **OPTIONS)
    with pytest.raises(oi.InterfError, match="needs the pair's distance"):
        oi.monitor(oi.synthetic.changing_coda(np.zeros(3)), **OPTIONS, velocity=2000)
