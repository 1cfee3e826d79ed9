import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

import obspy_interf as oi
from tests.probes import assert_same, peak

METHODS = ["linear", "median", "phase_weighted", "tf_phase_weighted", "nth_root", "robust", "svd", "local_svd"]
LAGS = np.arange(-600, 601) / 20
WAVELET = np.exp(-(((LAGS - 7.013) / 1.2) ** 2)) * np.cos(2 * np.pi * (LAGS - 7.013))


def noisy(rows, level, seed=0):
    noise = oi.Correlogram(np.random.default_rng(seed).standard_normal((rows, len(LAGS))), LAGS).filter((0.5, 2)).data
    return WAVELET + level * noise / noise.std()


def stack(data, method, **options):
    return oi.Correlogram(data, LAGS).stack(method, **options)


def likeness(trace):
    return np.corrcoef(trace.data, WAVELET)[0, 1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [1, 2, 30])
def test_every_stack_is_a_mean(method, rows):
    assert_same(stack(np.tile(WAVELET, (rows, 1)), method), WAVELET, 1e-4)
    assert not stack(np.zeros((rows, len(LAGS))), method).data.any()


@pytest.mark.parametrize("method", METHODS)
@given(st.integers(0, 100), st.sampled_from([-1e-12, -1, 3e9]))
def test_stacks_scale_with_their_rows_and_ignore_those_of_no_weight(method, seed, factor):
    data = noisy(8, 0.3, seed)
    assert_same(
        stack(np.vstack([data, 100 * data[:1, ::-1]]) * factor, method, weights=[2] * 8 + [0]),
        factor * stack(data, method).data,
        1e-3,
    )


@pytest.mark.parametrize("method", METHODS)
def test_stacks_keep_the_arrival_time_and_polarity(method):
    trace = stack(-noisy(60, 0.1), method)
    if method == "median":  # it jumps from row to row, which adds noise above the band
        trace = oi.Correlogram([trace.data], LAGS).filter((0.1, 2.5)).stack()
    lag, height = peak(trace)
    assert lag == pytest.approx(7.013, abs=0.005)
    assert height == pytest.approx(-1, abs=0.06)


def test_formulas():
    data, weights = noisy(9, 0.5) * np.hanning(len(LAGS)) ** 2, np.arange(1, 10)
    assert_same(stack(data, "linear", weights=weights), np.average(data, axis=0, weights=weights))
    coherence = np.abs(np.exp(1j * np.angle(hilbert(data))).mean(axis=0))
    assert_same(stack(data, "phase_weighted", power=3), data.mean(axis=0) * coherence**3, 1e-3)
    assert_same(stack(data, "nth_root", n=3), np.cbrt(data).mean(axis=0) ** 3)


@pytest.mark.parametrize("method", ["robust", "median", "local_svd"])
def test_a_few_wild_rows_do_not_spoil_the_shape(method):
    data = noisy(30, 0.1)
    data[:3] = noisy(3, 30, seed=1)
    assert likeness(stack(data, "linear")) < 0.3
    assert likeness(stack(data, method)) > 0.97


@given(st.lists(st.integers(1, 4), min_size=1, max_size=9))
def test_a_weighted_median_is_that_of_repeated_rows(counts):
    data = noisy(len(counts), 1)
    assert_same(stack(data, "median", weights=counts), np.median(np.repeat(data, counts, axis=0), axis=0), 1e-12)


@pytest.mark.parametrize("power", [1, 2])
def test_the_time_frequency_stack_equals_that_of_a_full_s_transform(power):
    from stockwell import st as stockwell

    data = (noisy(12, 0.7) * np.hanning(len(LAGS)))[:, 400:1100]
    padded = np.pad(data, ((0, 0), (0, 1024 - 700)))
    phasors = sum(np.exp(1j * np.angle(stockwell.st(row))) for row in padded) / len(data)
    expected = stockwell.ist(np.abs(phasors) ** power * stockwell.st(padded.mean(axis=0)))[:700]
    assert_same(oi.Correlogram(data, LAGS[400:1100]).stack("tf-pws", power=power), expected, 0.005)


@pytest.mark.parametrize("size", [3, 10, 1000])
@pytest.mark.parametrize("count", [1, 6, 20])
def test_robust_does_not_lock_on_to_rows_that_share_a_disturbance(count, size):
    data = noisy(60, 0.3)
    data[:count] += size * (noisy(1, 0.3, seed=1) - WAVELET)
    assert likeness(stack(data, "robust")) > 0.9 * likeness(stack(data[count:], "linear"))


def test_robust_costs_nothing_on_even_noise_and_drops_reversed_rows():
    faint, clear = noisy(200, 2), noisy(20, 0.01)
    assert likeness(stack(faint, "robust")) > 0.99 * likeness(stack(faint, "linear"))
    clear[:6] *= -1
    assert_same(stack(clear, "robust"), clear[6:].mean(axis=0), 0.005)


def test_local_svd_suppresses_incoherent_noise():
    data = noisy(25, 1)
    r = np.array([likeness(stack(data, "linear")), *(likeness(stack(data, "local_svd", window=w)) for w in (None, 5))])
    signal_to_noise = r**2 / (1 - r**2)
    assert (signal_to_noise[1:] > 2 * signal_to_noise[0]).all()


@pytest.mark.parametrize("shape", [(9, 40), (40, 9)])
def test_svd_and_each_choice_of_vectors(shape):
    data = np.random.default_rng(3).standard_normal(shape) + 0.2
    correlogram = oi.Correlogram(data, np.arange(shape[1]))
    svd = correlogram.svd()
    assert_same(svd.stack_coefficients @ svd.vectors, data.sum(axis=0), 1e-12)
    left, values, right = np.linalg.svd(data, full_matrices=False)
    assert_same(svd.singular_values, values, 1e-12)
    coefficients = left.sum(axis=0) * values
    order, size = np.argsort(-np.abs(coefficients)), np.abs(coefficients)
    for choice, kept in [
        ({}, order[:1]),
        ({"rank": 3}, order[:3]),
        ({"vectors": [1, 4]}, [1, 4]),
        ({"threshold": 0.3}, size >= 0.3 * size.max()),
        ({"drop": 1}, slice(1, None)),
        ({"rank": 9}, slice(None)),
    ]:
        assert_same(correlogram.stack("svd", **choice), coefficients[kept] @ right[kept] / shape[0], 1e-9)
        assert_same(svd.low_rank(**choice), (left * values)[:, kept] @ right[kept], 1e-9)


def test_rank_one_follows_the_stack_coefficient_not_the_singular_value():
    cancelling = 20 * np.outer((-1) ** np.arange(10), WAVELET[::-1])
    assert_same(stack(WAVELET + cancelling, "svd"), WAVELET, 1e-6)


def test_small_singular_values_survive():
    data = np.outer(np.linspace(1, 2, 10), WAVELET) + 1e-6 * np.outer(np.cos(np.arange(10)) + 1, WAVELET[::-1])
    correlogram = oi.Correlogram(data, LAGS)
    assert_same(correlogram.stack("svd", drop=1), correlogram.svd().low_rank(drop=1).stack(), 1e-6)
