import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from obspy import Stream, Trace
from scipy.interpolate import BSpline

import obspy_interf as oi
from obspy_interf.core.operators import Transform
from obspy_interf.noise.adaptive import Adaptive
from tests.probes import DELAY, GROUND, T0, assert_same, correlate, inventory, pair, peak, record, signal, stack

ADAPTIVE = {"normalize": "adaptive"}
RATE, WINDOW, BAND = 5, 200, (0.4, 1.6)


def weak_pair(seed=0, windows=400):
    """Return two records that share a third of their power, as (2, samples)."""
    common, *own = np.random.default_rng(seed).standard_normal((3, windows * WINDOW * RATE))
    return np.array([common, np.roll(common, 7)]) + np.sqrt(2) * np.array(own)


def correlogram(data, **options):
    header = {"sampling_rate": RATE, "starttime": T0, "channel": "BHZ"}
    stream = Stream([Trace(row, header | {"station": name}) for name, row in zip("AB", data, strict=True)])
    return oi.correlate_noise(stream, window=WINDOW, max_lag=40, band=BAND, **options)["A", "B"]


def signal_to_noise(data, **options):
    """Return the energy of the arrival over the variance of substacks, which all lags share."""
    rows = correlogram(data, **options).filter((0.6, 1.3)).substack(4 * WINDOW).data
    return rows.mean(axis=0).max() ** 2 / rows.var(axis=0).mean()


def disturbed(data, kind):
    rng, data, size = np.random.default_rng(1), data.copy(), WINDOW * RATE
    for row in data:
        if kind == "spikes":
            row[rng.integers(len(row), size=800)] += 10 ** rng.uniform(1, 4, 800)
        elif kind == "a swarm":  # two thirds of the time lie under one burst or more
            for start in rng.integers(len(row) - 50, size=len(row) // 50):
                envelope = 10 ** rng.uniform(0.7, 3.2) * np.exp(-4 * np.arange(50) / 50)
                row[start : start + 50] += envelope * rng.standard_normal(50)
        elif kind == "gaps":
            for start in rng.integers(len(row), size=60):
                row[start : start + size // 25] = np.nan
        elif kind == "a line":
            row += 30 * np.sin(2 * np.pi * rng.uniform(0.7, 1.2) / RATE * np.arange(len(row)))
        elif kind != "nothing":
            length, decay = {"short bursts": (size // 20, 4), "long bursts": (size, 4), "storms": (2 * size, 0)}[kind]
            for start in rng.integers(len(row) - length, size=len(row) // length // 6):
                envelope = 10 ** rng.uniform(0.7, 3.2) * np.exp(-decay * np.arange(length) / length)
                row[start : start + length] += envelope * rng.standard_normal(length)
    return data


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
@pytest.mark.parametrize(
    "kind", ["nothing", "short bursts", "long bursts", "a swarm", "storms", "spikes", "gaps", "a line"]
)
def test_it_needs_far_less_noise_than_the_defaults(kind):
    data = disturbed(weak_pair(), kind)
    assert signal_to_noise(data, **ADAPTIVE) > 1.5 * signal_to_noise(data)


def test_steady_gaussian_noise_loses_little_against_the_best_estimator():
    data = weak_pair()
    assert 0.88 < signal_to_noise(data, **ADAPTIVE) / signal_to_noise(data, normalize="none", whiten=False) < 1.05


def test_a_window_that_is_loud_throughout_counts_for_little():
    data = weak_pair(windows=20)
    data[0, 5000:6000] += 300 * np.random.default_rng(2).standard_normal(1000)
    sizes = np.linalg.norm(correlogram(data, **ADAPTIVE, overlap=0).data, axis=1)
    assert sizes[5] < 0.02 * np.median(sizes)
    assert np.delete(sizes, 5).min() > 0.7 * np.median(sizes)


@pytest.mark.parametrize("band", [(0.5, 2), (1, 8), (2, 2.5)])
def test_lags_between_samples(band):
    ground = signal(band=(0.3, 9.5))
    for delay in 1.2 + np.arange(5) / 100:
        traces = [record(name, shift, ground=ground) for name, shift in (("A", 0), ("B", delay))]
        lag, height = peak(stack(traces, band=band, **ADAPTIVE))
        assert abs(lag - delay) < 0.03 / 20
        assert 0.5 < height < 1.05


@pytest.mark.parametrize(("held", "band"), [((0.3, 4), (1, 8)), ((1.2, 1.8), (0.5, 2)), ((1.2, 1.8), (1, 8))])
def test_a_band_wider_than_the_records_does_not_pull_the_lag(held, band):
    traces = pair(ground=signal(band=held), duration=1900)
    assert abs(peak(stack(traces, band=band, **ADAPTIVE))[0] - DELAY) < 0.03 / 20


def test_a_steep_spectrum_leaves_no_false_echo():
    white, steep = [record(name, duration=1900) for name in "AB"], []
    for trace in white:
        steep.append(trace.copy())
        steep[-1].data = np.fft.irfft(np.fft.rfft(trace.data) / (0.1 + np.fft.rfftfreq(len(trace), 0.05)) ** 3)
    first, second = (stack(traces, window=200, max_lag=30, **ADAPTIVE) for traces in (white, steep))
    assert [first.data.max(), second.data.max()] == pytest.approx([1, 1], abs=0.05)
    assert np.abs(first.data - second.data)[np.abs(first.times("timestamp")) > 6].max() < 0.01


def test_an_autocorrelation_keeps_its_echo():
    trace = record("A", ground=lambda t: GROUND(t) + 0.5 * GROUND(t - 3.5))
    auto = stack([trace], auto=True, **ADAPTIVE)
    assert auto.data[140:].argmax() == 30
    assert auto.data[170] / auto.data[100] == pytest.approx(0.5 / 1.25, abs=0.06)


def test_velocity_change_is_unbiased():
    rng, frequencies = np.random.default_rng(3), np.fft.rfftfreq(200 * WINDOW * RATE, 1 / RATE)
    times = rng.uniform(4, 38, 60)
    sizes, stacks = rng.standard_normal(60) * np.exp(-times / 25), []
    for change in (0, 0.004):
        path = sum(a * np.exp(-2j * np.pi * frequencies * t * (1 - change)) for a, t in zip(sizes, times, strict=True))
        # The source's colour changes too, which must not pass for a change of velocity.
        source = np.fft.rfft(rng.standard_normal(200 * WINDOW * RATE)) / (0.1 + frequencies) ** (1 + 250 * change)
        stacks.append(correlogram(np.fft.irfft([source, source * path]), **ADAPTIVE).stack())
    lags, trials = stacks[0].times("timestamp"), np.linspace(0, 0.008, 161)
    coda = lags[(lags > 6) & (lags < 36)]
    stretched = np.array([np.sinc(RATE * (coda[:, None] * (1 - e) - lags)) @ stacks[1].data for e in trials])
    fit = stretched @ stacks[0].data[np.isin(lags, coda)] / np.linalg.norm(stretched, axis=1)
    assert trials[fit.argmax()] == pytest.approx(0.004, abs=1e-4)


@given(st.floats(0, 360))
def test_horizontals_share_their_weights(azimuth):
    north, east = (record("A", ground=signal_).data for signal_ in (GROUND, lambda t: 0.2 * GROUND(t + 700)))
    north[3000:3400] *= 100
    results = []
    for turn in (0, azimuth):
        traces, angle = [record(f"XX.{name}..BH{c}") for name in "AB" for c in "NE"], np.radians(turn)
        motion = north * np.cos(angle) + east * np.sin(angle), east * np.cos(angle) - north * np.sin(angle)
        for trace, data in zip(traces, [*motion, *np.roll(motion, 20, axis=1)], strict=True):
            trace.data = data
        channels = [("BHN", 0, 0), ("BHE", 90, 0)]
        stacks = correlate(traces, inventory(A=channels, B=channels), components=("NN", "EE"), **ADAPTIVE).stack()
        results.append(stacks[0].data + stacks[1].data)  # the trace of the tensor, which no turn changes
    assert_same(*results, 1e-4)


@given(st.sampled_from([1e-20, 1e-3, 7e11]), st.sampled_from([True, False, "smooth"]))
def test_units_and_whiten_do_not_matter(factor, whiten):
    traces = pair()
    traces[0].data *= factor
    assert_same(stack(traces, whiten=whiten, **ADAPTIVE), stack(pair(), **ADAPTIVE), 1e-4)


@pytest.mark.parametrize("options", [{"operator": "coherence"}, {"operator": "deconvolution"}, {"window": 6}])
def test_other_operators_and_short_windows(options):
    assert peak(stack(pair(), **ADAPTIVE, **options))[0] == pytest.approx(DELAY, abs=0.005)


def test_noise_windows_shows_what_is_correlated():
    trace = record("A", duration=1900)
    trace.data[8000:10000] *= 1000
    windows = oi.noise_windows(Stream([trace]), window=100, band=(0.5, 3), overlap=0, **ADAPTIVE)
    sizes = np.array([window.data.std() for window in windows])
    assert sizes[4] < 0.01
    assert np.delete(sizes, 4) == pytest.approx(np.median(sizes), rel=0.05)


def test_a_dense_array_equals_its_stream():
    data = disturbed(weak_pair(windows=20), "long bursts")
    array = oi.DenseArray(data, sampling_rate=RATE, positions=[0, 10], starttime=T0)
    pairs = oi.correlate_noise(array, window=WINDOW, max_lag=40, band=BAND, **ADAPTIVE)
    assert_same(pairs[0, 1], correlogram(data, **ADAPTIVE))


def mean(values, half):
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)], constant_values=np.nan)
    return np.nanmean(sliding_window_view(padded, 2 * half + 1, axis=-1), axis=-1)


@given(st.integers(1, 2), st.integers(1, 20), st.integers(0, 99))
def test_the_kernels_equal_plain_numpy(components, windows, seed):
    rng, transform = np.random.default_rng(seed), Transform(1000, 0.2, -200, 200, BAND)
    method, hop, bins = Adaptive(transform, BAND), 24, len(transform.frequencies)
    data = rng.standard_normal((components, windows, 1000)) * np.exp(np.cumsum(rng.normal(0, 0.1, 1000)))
    spectra, shares = transform.forward(data).astype(np.complex64), rng.uniform(0.3, 1, (windows, 2 * hop))

    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    padded = np.pad(spectra.astype(complex), ((0, 0), (0, 0), (hop, 2 * hop)))
    steady = np.zeros_like(padded)
    for part in (slice(k * hop, (k + 2) * hop) for k in range(method.sub_bands)):
        cells = np.fft.ifft(padded[..., part] * taper)
        power = (np.abs(cells) ** 2).mean(axis=0)
        local = mean(power, 2) / mean(shares, 2)
        cut = np.minimum(4 / np.average(1 / local, 1, shares, keepdims=True) / local, 1)
        local = mean(power * cut**2, 5) / mean(shares * cut, 5)
        ratio = 1 / np.average(1 / local, 1, shares * cut, keepdims=True) / local
        steady[..., part] += taper * np.fft.fft(cells * cut * np.sqrt(ratio * np.minimum(2 * ratio, 1)))
    spectra = np.ascontiguousarray(spectra)
    method.steady(spectra, shares.astype(np.float32))
    assert_same(spectra.view(np.float32), steady[..., hop : hop + bins].copy().view(float), 0.01)

    power = (np.abs(spectra.astype(complex)) ** 2).mean(axis=0)
    cut = np.minimum(4 / mean(1 / mean(power, 2), 12) / mean(power, 2), 1)
    blocks, level = np.arange(bins) // 12, mean(power * cut, 12)
    apart = 12.0 * np.abs(np.subtract.outer(blocks, blocks))
    leak = power @ (1.2 / (2 * (np.pi * np.where(apart, apart, np.inf)) ** 2) / (1 + 32 * (apart * 25 / 1200) ** 4))
    flat = spectra * np.sqrt(np.minimum(cut / level, 0.1 / leak) * np.minimum(0.1 * level / leak, 1))
    out = np.empty((components, 2, windows, bins), np.float32)
    method.flatten(spectra, out)
    assert_same(out[..., transform.inside], np.stack([flat.real, flat.imag], axis=1)[..., transform.inside], 1e-4)


@given(st.integers(1, 2), st.integers(1, 4), st.integers(0, 99))
def test_bursts_are_turned_down_as_in_plain_numpy(components, windows, seed):
    rng, block = np.random.default_rng(seed), 4
    data = rng.standard_normal((components, windows, 1000)) * np.exp(np.cumsum(rng.normal(0, 0.1, 1000)))
    data[:, 0, 400:480] = 0
    out = np.zeros((components, windows, 1200), np.float32)
    rms, shares = Adaptive(Transform(1000, 0.2, -200, 200, (0.2, 1.6)), (0.2, 1.6)).quieten(data, out)
    for w, window in enumerate(data.transpose(1, 0, 2)):
        energy, filled = (x.reshape(components, -1, block).mean(axis=(0, 2)) for x in (window**2, window != 0))
        power = filled * mean(energy, 1) / np.maximum(mean(filled, 1), 1e-9)
        level = np.inf
        for _ in range(5):
            level = np.quantile(power[(power > 0) & (power <= 4 * level)], 0.5, method="higher")
        ceiling = level * max(4, 25**2 * level / power.max())
        gains = ceiling / np.maximum(power, ceiling)
        spline = BSpline(block * np.arange(-2, len(gains) + 3), np.pad(gains, 1, "edge"), 2)
        assert rms[w] == pytest.approx(np.sqrt(level), rel=1e-5)
        assert_same(out[:, w, :1000], window * spline(np.arange(1000) + 0.5) / rms[w])
        assert shares[w].mean() * 1200 == pytest.approx(block * gains @ filled, rel=1e-4)
