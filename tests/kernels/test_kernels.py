import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from obspy_interf.core import fourier
from obspy_interf.core.filters import bandpass_gain, butterworth, fast_length
from obspy_interf.core.operators import Transform
from obspy_interf.kernels.filtering import cut_runs, filter_both_ways
from obspy_interf.kernels.resample import decimate
from obspy_interf.kernels.simd import LANES
from obspy_interf.kernels.weighting import running_sum
from obspy_interf.noise.products import Products
from tests.probes import assert_same, correlate, pair

rng = np.random.default_rng(0)


@pytest.mark.parametrize("npts", [1, 2, 7, 1000])
def test_detrend_equals_least_squares(npts):
    x = rng.standard_normal(npts) + 1e6 + 3 * np.arange(npts)
    expected = signal.detrend(x)
    out = np.zeros((1, npts))
    cut_runs(x, np.array([(0, 0, npts, 0)]), np.empty(0), out)
    np.testing.assert_allclose(out[0], expected, atol=1e-7)


@pytest.mark.parametrize(("band", "rate"), [((0.1, 2), 20), ((0.005, 0.02), 100), ((4, 9.5), 20)])
@pytest.mark.parametrize(("rows", "npts"), [(1, 3001), (5, 7), (2 * LANES + 3, 4000)])
def test_recursive_filter_equals_scipy(band, rate, rows, npts):
    x = rng.standard_normal((rows, npts))
    sos = signal.butter(4, band, "bandpass", fs=rate, output="sos")
    expected = signal.sosfilt(sos, signal.sosfilt(sos, x)[:, ::-1])[:, ::-1]
    filter_both_ways(x, butterworth(band, 1 / rate), np.empty((npts, LANES)))
    assert_same(x, expected, 1e-6)
    frequencies, response = signal.sosfreqz(sos, 300, fs=rate)
    np.testing.assert_allclose(bandpass_gain(frequencies, band, 1 / rate), np.abs(response) ** 2, atol=1e-6)


@pytest.mark.parametrize(("npts", "start", "stop"), [(5, 0, 11), (300, 2, 9), (1041, 10, 11), (25, 3, 230)])
def test_pair_loop_equals_einsum(npts, start, stop):
    transform = Transform(npts, 1, -3, 3, None)
    values = rng.standard_normal((7, 2, 230, len(transform.frequencies))).astype(np.float32)
    recipes = [{(0, b): 1} for b in range(6)] + [{(3, 1): 0.5, (4, 2): -2, (0, 1): 1, (6, 6): 3}, {(4, 0): 1}]
    spectra = (values[:, 0] + 1j * values[:, 1].astype(float))[:, start:stop]
    products = np.einsum("awf,bwf->abf", spectra.conj(), spectra)
    cross = np.array([sum(weight * products[pair] for pair, weight in recipe.items()) for recipe in recipes])
    expected = np.roll(np.fft.irfft(cross, norm="forward"), 3, axis=1)[:, :7]
    factors = np.array([[*recipe, (0, 0), (0, 0), (0, 0)][:4] for recipe in recipes])
    weights = np.array([[*recipe.values(), 0, 0, 0][:4] for recipe in recipes])
    assert_same(Products(values, factors, weights, transform).correlations(start, stop), expected)


@pytest.mark.parametrize("nfft", [2, 4, 6, 10, 16, 30, 250, 486, 1440, 38400])
@pytest.mark.parametrize("rows", [(1,), (2, 9), (32,)])
def test_transforms_equal_numpys(nfft, rows):
    x = rng.standard_normal((*rows, nfft)).astype(np.float32)
    for bins in (slice(0, nfft // 2 + 1), slice(nfft // 7, nfft // 3 + 1)):
        expected = np.fft.rfft(x.astype(float), norm="ortho")
        spectra = fourier.forward(x, bins)
        np.testing.assert_allclose(spectra, expected[..., bins], atol=3e-6)
        taper, lags, kept = rng.random(spectra.shape[-1]), range(-nfft // 2, nfft // 3), np.zeros_like(expected)
        kept[..., bins] = (1 + 1j) * spectra * taper
        series = fourier.inverse(np.complex64(1 + 1j) * spectra, bins, taper, nfft, lags)
        assert_same(series, np.fft.irfft(kept, nfft, norm="forward")[..., lags], 1e-6)


@pytest.mark.parametrize("half", [0, 1, 3, 4, 9])
def test_running_sum_shortens_at_the_ends(half):
    x = np.array([[1.0, 2, 3, 10]])
    expected = [x[0, max(t - half, 0) : t + half + 1].sum() for t in range(4)]
    running_sum(x, half)
    np.testing.assert_allclose(x[0], expected)


def test_fast_length_is_the_next_even_smooth_number():
    smooth = sorted(2**a * 3**b * 5**c for a in range(1, 13) for b in range(8) for c in range(6))
    assert [fast_length(n) for n in range(1, 3000)] == [next(s for s in smooth if s >= n) for n in range(1, 3000)]


def test_kernels_work_from_several_threads_at_once():
    stream = pair(rate=50)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda _: correlate(stream, sampling_rate=20).stack()[0].data, range(12)))
    assert all(np.array_equal(result, results[0]) for result in results)


@pytest.mark.parametrize("patience", [0, 1000])
def test_a_kernel_compiles_with_nowhere_to_cache_and_says_so_if_that_is_long(patience):
    # A function with no source file has no place for a cache, like one in a read-only installation and home.
    code = (
        "from obspy_interf.kernels.jit import kernel\n"
        f"import obspy_interf.kernels.jit as jit; jit.LONG_WAIT = {patience}\n"
        "space = {'__name__': 'obspy_interf.kernels.made_up'}\n"
        "exec(compile('def twice(x): return 2 * x', 'missing.py', 'exec'), space)\n"
        "print(kernel(space['twice'])(21))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "42"
    assert ("compiling" in done.stderr) == (not patience)


@given(st.integers(1, 9), st.integers(1, 60), st.integers(1, 1200))
def test_decimation_equals_a_plain_correlation(step, taps, count):
    rng = np.random.default_rng(count)
    x, weights, out = rng.standard_normal((count - 1) * step + taps), rng.standard_normal(taps), np.empty(count)
    decimate(x, step, weights, out)
    assert np.allclose(out, np.correlate(x, weights)[::step], rtol=0, atol=1e-12)


@given(st.integers(-250, 250))
def test_windows_of_any_size_fit_float32_over_a_power_of_two(exponent):
    data = np.random.default_rng(0).standard_normal((2, 3, 37)) * 10.0**exponent * [[1], [0], [1e-3]]
    out = np.zeros((2, 3, 40), np.float32)
    scales = fourier.to_single(data, out)
    assert np.array_equal(scales, np.ldexp(1.0, np.frexp(np.abs(data).max(axis=(0, 2)))[1]))
    assert np.array_equal(out[..., :37], (data / scales[:, None]).astype(np.float32))
