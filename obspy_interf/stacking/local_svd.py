"""The local SVD stack: shrink what the rows do not agree on, in short lag windows.

In each window, the stack is a sum of singular vectors of the rows. For rows of random sign the squared sum of a left
singular vector averages 1, and so does the energy of the stack over that of the rows' scatter. Those ratios measure
significance, and every part of the stack is shrunk by a smooth function of its own.

The constants were tuned on the field records of ``docs/validation.md``.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .signals import hann

# The windows.
_PERIODS = 8  # dominant periods in a window: room for one arrival, and enough samples to judge it by
_ENERGY_KEPT = 0.999  # the cosines stop at the frequency below which this much lies, which keeps the matrices small
_SPARE_COSINES = 4  # beyond that frequency, for what the taper spreads there

# The gate, from an energy ratio to a gain.
_GATE_POWER = 2.5  # steep enough to part noise from signal; a hard threshold would flicker from window to window
_GATE_LEAK = 2  # the gain never reaches zero, so a stack with nothing significant in it stays close to linear
_GATE_KNEE = 23  # puts the half-way point at a ratio of 3.4, which a window of noise seldom reaches
_GATE_OPEN = 1e6  # ratios are cut here, where the gain is 1, so that the power cannot overflow

# Step 1: each singular vector.
_VECTOR_SHRINK = 0.3  # at most: one coefficient is thin evidence, and shrinking harder loses signal
_CLEAR_WINDOW = 8  # a window with this many times the ratio that opens the gate vouches for all its vectors
_RANK_FLOOR = 1e-10  # of the largest power: vectors below it are rounding error, and must not look significant

# Step 2: each window.
_POOL_COSINES = 6  # Gaussian width of "near each frequency": about 40% of the dominant frequency
_POOL_WINDOWS = 0.7  # Gaussian width in windows, as an arrival spills into the two that overlap its own
_WHOLE_SHARE, _NEARBY_SHARE = 0.3, 0.7  # in a geometric mean: the whole is the steadier, the nearby follows dispersion

# Step 3: each frequency.
_SIGNAL_RATIO = 2  # at this ratio, as much signal as noise, a window counts half towards the signal's spectrum
_SPECTRUM_COSINES = 2  # Gaussian width: narrower than in step 2, because several windows are summed
_WIENER_FLOOR = 0.3  # no frequency is removed outright, as a narrower band would ring
_WIENER_POWER = 0.7  # softer than the Wiener gain, since step 2 has already taken some of the same noise

_TINY = 1e-30  # keeps a ratio of nothing to nothing finite


class _Evidence(NamedTuple):
    """The stack's energy, and what the rows' scatter alone would give it, each as (windows, cosines)."""

    energy: np.ndarray
    noise: np.ndarray

    @property
    def ratio(self) -> np.ndarray:
        """The one over the other in each whole window, as (windows, 1). It is near 1 where there is only noise."""
        return self.energy.sum(axis=1, keepdims=True) / self.noise.sum(axis=1, keepdims=True)


def local_svd(data: np.ndarray, weights: np.ndarray, window: int | None = None) -> np.ndarray:
    """Stack in half-overlapping lag windows of ``window`` samples: by default, eight dominant periods."""
    peaks = np.maximum(data.max(axis=1), -data.min(axis=1)).astype(float)
    live = peaks > 1e-300
    if live.sum() < 2:
        return weights @ data
    rows, weights, scale = _equal_energy(data[live], weights[live], peaks[live])

    taper, basis = _window_basis(rows, window)
    pieces = _cut(rows, len(taper) // 2)
    parts = (pieces @ basis.astype(np.float32)).astype(float)  # (windows, rows, cosines)
    stack = parts.sum(axis=1)
    evidence = _Evidence(stack**2, _noise_of_stack(parts, stack, weights))

    shrunk = _shrink_vectors(parts, stack, evidence)
    shrunk *= _window_gains(evidence)
    shrunk *= _frequency_gains(evidence)

    # The little that lies outside the basis takes the gain of its whole window.
    outside = pieces.sum(axis=1, dtype=float) * taper**2 - stack @ basis.T
    return scale * _add_back(shrunk @ basis.T + _gate(evidence.ratio) * outside)[: data.shape[1]]


def _equal_energy(data: np.ndarray, weights: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return float32 rows whose lengths are their weights, those weights, and the factor that restores the size."""
    rows = (data / peaks[:, None].astype(data.dtype)).astype(np.float32, copy=False)
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=float))
    scale, weights = weights @ (lengths * peaks), weights / weights.sum()
    rows *= (weights / lengths).astype(np.float32)[:, None]
    return rows, weights, scale


def _window_basis(rows: np.ndarray, window: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a window's taper, and the tapered cosines (samples, cosines) that hold the rows' energy.

    The taper is applied going in and coming out, so the overlaps sum to 1.
    """
    mean_frequency, top = _spectrum_limits(rows)
    hop = int(np.clip(round((window or _PERIODS / mean_frequency) / 2), 2, rows.shape[1]))
    times = (np.arange(2 * hop) + 0.5) / (2 * hop)
    taper = np.sin(np.pi * times)
    orders = np.arange(min(2 * hop, int(4 * top * hop) + _SPARE_COSINES))  # order k has k / (4 hop) cycles a sample
    basis = taper[:, None] * np.cos(np.pi * np.outer(times, orders)) / np.sqrt(hop)
    basis[:, 0] /= np.sqrt(2)
    return taper, basis


def _spectrum_limits(rows: np.ndarray) -> tuple[float, float]:
    """Return the mean frequency of the rows, and the one below which `_ENERGY_KEPT` lies, in cycles a sample."""
    nfft = 1 << (rows.shape[1] - 1).bit_length()
    tapered = rows * hann(rows.shape[1]).astype(rows.dtype)
    power = (np.abs(np.fft.rfft(tapered, nfft, norm="ortho")) ** 2).sum(axis=0, dtype=float)
    frequencies, share = np.fft.rfftfreq(nfft), np.cumsum(power) / power.sum()
    mean = max(float(power @ frequencies / power.sum()), 1 / nfft)
    return mean, float(frequencies[np.searchsorted(share, _ENERGY_KEPT)])


def _cut(rows: np.ndarray, hop: int) -> np.ndarray:
    """Return the half-overlapping windows of the rows, as (windows, rows, samples)."""
    return sliding_window_view(np.pad(rows, ((0, 0), (hop, 2 * hop))), 2 * hop, axis=1)[:, ::hop].transpose(1, 0, 2)


def _add_back(windows: np.ndarray) -> np.ndarray:
    """Overlap and add (windows, samples) where `_cut` took them."""
    halves = windows.reshape(len(windows), 2, -1)
    return (halves[:-1, 1] + halves[1:, 0]).ravel()


def _noise_of_stack(parts: np.ndarray, stack: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the variance of the stack, from the scatter of the rows about it.

    Neighbouring rows that are alike, as those of overlapping windows are, raise it.
    """
    scatter = parts - weights[:, None] * stack[:, None]
    likeness = np.vdot(scatter[:, 1:], scatter[:, :-1]) / (np.vdot(scatter, scatter) + _TINY)
    redundancy = 1 + 2 * max(float(likeness), 0.0)
    return np.einsum("wrc,wrc->wc", scatter, scatter) * redundancy / max(1 - weights @ weights, 1e-9) + _TINY


def _shrink_vectors(parts: np.ndarray, stack: np.ndarray, evidence: _Evidence) -> np.ndarray:
    """Step 1: return the stack with each singular vector of each window shrunk by its own significance."""
    powers, vectors = np.linalg.eigh(parts.transpose(0, 2, 1) @ parts)
    coefficients = np.einsum("wc,wck->wk", stack, vectors)
    significance = coefficients**2 / np.maximum(powers, _RANK_FLOOR * powers[:, -1:] + _TINY)
    trust = np.maximum(_gate(significance), _gate(evidence.ratio / _CLEAR_WINDOW))
    return np.einsum("wck,wk->wc", vectors, coefficients * (1 - _VECTOR_SHRINK * (1 - trust)))


def _window_gains(evidence: _Evidence) -> np.ndarray:
    """Step 2: return gains from each window's signal-to-noise ratio, as a whole and near each frequency."""
    nearby, across = _blur(evidence.energy.shape[1], _POOL_COSINES), np.exp(-0.5 / _POOL_WINDOWS**2)

    def pooled(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values @ nearby, ((1, 1), (0, 0)))
        return padded[1:-1] + across * (padded[:-2] + padded[2:])

    return _gate(evidence.ratio**_WHOLE_SHARE * (pooled(evidence.energy) / pooled(evidence.noise)) ** _NEARBY_SHARE)


def _frequency_gains(evidence: _Evidence) -> np.ndarray:
    """Step 3: return a gain for each frequency, from its signal-to-noise ratio in the windows that hold signal."""
    holds_signal = (evidence.ratio**2 / (evidence.ratio**2 + _SIGNAL_RATIO**2))[:, 0] + _TINY
    nearby = _blur(evidence.energy.shape[1], _SPECTRUM_COSINES)
    noise_share = (holds_signal @ evidence.noise @ nearby) / (holds_signal @ evidence.energy @ nearby + _TINY**2)
    return np.maximum(1 - noise_share, _WIENER_FLOOR) ** _WIENER_POWER


def _gate(ratio: np.ndarray) -> np.ndarray:
    """Return a gain for an energy ratio: 0.12 for pure noise (1), a half near 3.4, and above 0.98 from 17 on."""
    raised = np.minimum(ratio, _GATE_OPEN) ** _GATE_POWER + _GATE_LEAK
    return raised / (raised + _GATE_KNEE)


def _blur(size: int, width: float) -> np.ndarray:
    """Return the matrix that smooths a vector with a Gaussian."""
    return np.exp(-0.5 * (np.subtract.outer(np.arange(size), np.arange(size)) / width) ** 2)
