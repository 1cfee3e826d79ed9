import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.synthetic.coda import changing_coda

OPTIONS = {"coda": (5, 50), "band": (0.5, 2)}
CHANGES = np.array([0, 5e-4, -5e-4, 2e-3, -2e-3])
both_methods = pytest.mark.parametrize("method", ["stretching", "mwcs"])


def replaced(c, data):
    return oi.Correlogram(data, c.lags, rows=c.rows, meta=c.meta)


@both_methods
def test_pulses_that_arrive_earlier_mean_faster(method):
    rng, lags = np.random.default_rng(0), np.arange(-1200, 1201) / 20
    arrivals, sizes = rng.uniform(-60, 60, 300), rng.standard_normal(300)
    phases = (np.pi * (lags[:, None] - arrivals / (1 + CHANGES[:, None, None]))) ** 2
    c = oi.Correlogram((1 - 2 * phases) * np.exp(-phases) @ sizes, lags)
    result = oi.velocity_change(c, **OPTIONS, method=method)
    np.testing.assert_allclose(result.dvv, CHANGES, atol=1e-5)
    assert result.valid.all() and result.correlation.min() > 0.999 and result.times is None


@both_methods
@pytest.mark.parametrize("made", [{"max_lag": 50, "decay": 100}, {"sampling_rate": 4.5}, {"band": (0.1, 5)}])
def test_imposed_changes_come_back_at_the_edges_of_lag_and_band(method, made):
    result = oi.velocity_change(changing_coda(CHANGES, **made), **OPTIONS, method=method)
    np.testing.assert_allclose(result.dvv, CHANGES, atol=1e-5)


@both_methods
def test_changes_of_a_cycle_do_not_hide_in_their_own_blurred_mean(method):
    truth = np.repeat([0.015, -0.015], 4)
    result = oi.velocity_change(changing_coda(truth, decay=1000), **OPTIONS, method=method)
    np.testing.assert_allclose(result.dvv, truth, atol=1e-5)


@both_methods
def test_each_side_is_measured_by_itself(method):
    early, late = changing_coda([0, 0.002]), changing_coda([0, -0.001])
    c = replaced(early, np.where(early.lags > 0, early.data, late.data))
    for rows, side, truth in ((c, "causal", 0.002), (c, "acausal", -0.001), (c.causal(), "both", 0.002)):
        result = oi.velocity_change(rows, **OPTIONS, method=method, side=side, reference=c[0])
        np.testing.assert_allclose(result.dvv, [0, truth], atol=1e-5)


def test_a_reference_may_be_rows_a_trace_on_other_lags_or_an_array():
    c = changing_coda(CHANGES + 0.001)
    still = changing_coda([0])
    for reference in (still, still.data[0], changing_coda([0], sampling_rate=7).trim(-55, 58).stack()):
        np.testing.assert_allclose(oi.velocity_change(c, **OPTIONS, reference=reference).dvv, CHANGES + 1e-3, atol=1e-5)
    assert oi.velocity_change(c[3], **OPTIONS, reference=still).dvv == pytest.approx([0.003], abs=1e-5)


@both_methods
@pytest.mark.parametrize(("noise", "rows"), [(0.1, 200), (0.7, 200), (0.5, 5)])
def test_the_uncertainty_is_the_scatter_and_noise_does_not_shrink_the_change(method, noise, rows):
    truth = np.resize([0.002, -0.002, 0.001, -0.001, 0], rows)
    made = [changing_coda(truth, noise=noise, seed=seed) for seed in range(200 // rows)]
    results = [oi.velocity_change(c, **OPTIONS, method=method) for c in made]
    dvv, stated = (np.array([getattr(r, name) for r in results]) for name in ("dvv", "uncertainty"))
    assert 1 / 1.5 < np.std(dvv - truth) / np.median(stated) < 1.5
    assert np.mean(dvv @ truth) / (truth @ truth) == pytest.approx(1, abs=0.08)


@both_methods
def test_the_mirrored_side_of_an_autocorrelation_adds_no_certainty(method):
    half = changing_coda(np.zeros(150), noise=0.3).causal()
    c = oi.Correlogram(np.hstack([half.data[:, :0:-1], half.data]), np.arange(-1200, 1201) / 20)
    result = oi.velocity_change(c, **OPTIONS, method=method)
    assert 1 / 1.35 < result.dvv.std() / np.median(result.uncertainty) < 1.35


@both_methods
def test_a_clock_error_is_fitted_on_request(method):
    c = changing_coda(CHANGES, shift=[0, 0.9, -0.4, 0.13, -0.6])
    np.testing.assert_allclose(oi.velocity_change(c, **OPTIONS, method=method, max_shift=2).dvv, CHANGES, atol=1e-5)


@both_methods
def test_bad_rows_are_named_and_harm_no_others(method):
    truth = np.concatenate([CHANGES, CHANGES, [0, 0, 0, 0.012]])
    c = changing_coda(truth)
    data = c.data.copy()
    data[10], data[11], data[12] = 0, -data[11], 1e6 * np.random.default_rng(0).standard_normal(data.shape[1])
    with pytest.warns(oi.InterfWarning, match="row 10: no signal"):
        result = oi.velocity_change(replaced(c, data), **OPTIONS, method=method, max_change=0.01)
    assert [item.what for item in result.left_out] == [f"row {row}" for row in range(10, 14)]
    assert result.valid.tolist() == [True] * 10 + [False] * 4 and "end of the range" in result.left_out[3].reason
    assert (np.abs(result.dvv - truth)[:10] < 1e-4).all()
    assert np.isfinite(result.dvv).all() and result.uncertainty[10:].min() > 0.005


def test_low_rank_keeps_a_strong_step_and_smooths_away_a_weak_one():
    after = np.arange(100) >= 50

    def kept(step, rank):
        result = oi.velocity_change(changing_coda(step * after, noise=0.3), **OPTIONS, rank=rank)
        assert np.median(result.uncertainty) > 1.5e-4  # that of the rows as they were
        return (result.dvv[after].mean() - result.dvv[~after].mean()) / step

    assert kept(0.002, 2) == pytest.approx(1, abs=0.06)
    assert abs(kept(0.002, 1)) < 0.01 and kept(0.0005, 2) < 0.5
    low_rank = changing_coda(0.002 * after, noise=0.1).svd().low_rank(vectors=[0, 1])
    assert np.ptp(oi.velocity_change(low_rank, **OPTIONS).dvv.reshape(2, 50).mean(1)) == pytest.approx(0.002, rel=0.05)


@given(st.floats(-0.02, 0.02), st.integers(-25, 25), st.sampled_from(["f4", "f8"]), st.sampled_from(["mwcs", None]))
def test_neither_scale_nor_the_order_of_the_pair_matters(change, exponent, dtype, method):
    c = changing_coda([0, change])
    c = replaced(c, ((c.data + 100) * [[1], [10.0**exponent]]).astype(dtype)).reverse()
    result = oi.velocity_change(c, **OPTIONS, method=method or "stretching", reference=c[0])
    assert result.dvv[1] == pytest.approx(change, abs=2e-5)


def test_the_result_is_read_only_and_dated_at_the_middle_of_each_row():
    result = oi.velocity_change(changing_coda(CHANGES), **OPTIONS)
    assert result.times[1] == np.datetime64("2020-01-02T12") and "velocity_change(" in result.processing[-1]
    with pytest.raises(ValueError, match="read-only"):
        result.dvv[0] = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coda": (5, 70)}, "needs lags from 5 to 70"),
        ({"coda": (50, 5)}, "reversed"),
        ({"coda": (-50, -5)}, "at least 0"),
        ({"coda": (5, 6)}, "longest period"),
        ({"band": (0.5, 12)}, "Nyquist"),
        ({"method": "stretch"}, "Did you mean 'stretching'"),
        ({"window": 10}, "for method='mwcs'"),
        ({"method": "mwcs", "window": 40}, "half the coda"),
        ({"max_change": 2}, "at most 0.3"),
        ({"rank": 9}, "from 1 to 5"),
        ({"reference": np.ones(7)}, "2401 values"),
        ({"reference": np.ones(2401)}, "no signal"),
        ({"reference": np.full(2401, np.nan)}, "finite"),
        ({"reference": obspy.read()[0]}, "do not cover"),
        ({"reference": changing_coda([0]).reverse()}, "the other way"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.velocity_change(changing_coda(CHANGES), **OPTIONS | options)


def test_what_is_not_rows_to_compare_is_refused():
    c = changing_coda(CHANGES)
    for rows, message in ((c.stack(), "Expected a Corr"), (c[0], "reference"), (replaced(c, 0 * c.data), "No row")):
        with pytest.raises(oi.InterfError, match=message):
            oi.velocity_change(rows, **OPTIONS)


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
def test_on_real_noise_the_uncertainty_is_the_scatter_of_random_stacks(field_data):
    stream = obspy.read(field_data / "piton" / "YA*")
    pairs = oi.correlate_noise(stream, window=1800, overlap=0, max_lag=60, band=(0.3, 3), sampling_rate=20)
    rng = np.random.default_rng(0)
    made = [
        oi.Correlogram(c.data[rng.permutation(48)].reshape(6, 8, -1).mean(axis=1), c.lags)
        for c in pairs.values()
        for _ in range(10)
    ]
    for method in ("stretching", "mwcs"):
        results = [oi.velocity_change(c, **OPTIONS, method=method) for c in made]
        dvv, stated = (np.hstack([getattr(r, name)[r.valid] for r in results]) for name in ("dvv", "uncertainty"))
        assert 0.5 < dvv.std() / np.sqrt(np.mean(stated**2)) < 2


def test_a_band_that_the_rows_do_not_hold_is_refused():
    lags, rng = np.arange(-1200, 1201) / 20, np.random.default_rng(0)
    waves = np.cos(2 * np.pi * (np.linspace(0.5, 1, 50)[:, None] * lags + rng.random((3, 50, 1))))
    c = oi.Correlogram(waves.sum(axis=1), lags)
    for measure in (oi.velocity_change, oi.clock_drift):
        with pytest.raises(
            oi.InterfError, match=r"next to no signal in band=\(2, 4\) Hz: their energy lies from 0\.[45]"
        ):
            measure(c, coda=(5, 58), band=(2, 4))


def test_strong_waves_below_the_band_do_not_ring_in_from_the_ends():
    weak, strong = changing_coda(CHANGES, band=(2, 4)), changing_coda(0 * CHANGES, band=(0.1, 0.3), seed=1)
    c = replaced(weak, weak.data + 1000 * strong.data)
    np.testing.assert_allclose(
        oi.velocity_change(c, coda=(5, 30), band=(2, 4), max_change=0.004).dvv, CHANGES, atol=1e-4
    )


def test_the_default_moving_window_suits_a_short_coda():
    c = changing_coda(CHANGES, band=(0.1, 1))
    np.testing.assert_allclose(
        oi.velocity_change(c, coda=(10, 30), band=(0.1, 1), method="mwcs").dvv, CHANGES, atol=1e-4
    )


def test_saved_stacks_serve_as_rows():
    c = changing_coda(CHANGES)
    c = oi.Correlogram(c.data, c.lags, rows=c.rows, meta={"source": "A", "receiver": "B"})
    stacks = obspy.Stream([c[i].stack() for i in (3, 1, 4, 0, 2)])
    np.testing.assert_allclose(oi.velocity_change(stacks, **OPTIONS).dvv, CHANGES, atol=1e-5)
    stacks[0].stats.interf.receiver = "C"
    with pytest.raises(oi.InterfError, match="2 pairs"):
        oi.clock_drift(stacks, **OPTIONS)
