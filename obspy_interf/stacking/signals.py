"""Analytic signals, tapers and sums that the stacks need. Higher layers use them too."""

import numpy as np


def analytic_length(npts: int) -> int:
    """Return the length to pad to for an analytic signal, so that the ends do not wrap into each other."""
    return 1 << int(1.25 * npts).bit_length()


def analytic(data: np.ndarray) -> np.ndarray:
    """Return the analytic signal along the last axis."""
    npts = data.shape[-1]
    nfft = analytic_length(npts)
    spectra = np.fft.rfft(data.astype(float), nfft)
    spectra[..., 1:-1] *= 2
    return np.fft.ifft(spectra, nfft)[..., :npts]


def ramp(fraction: np.ndarray) -> np.ndarray:
    """Rise from 0 to 1 along half a cosine as ``fraction`` does, and stay level outside."""
    return 0.5 - 0.5 * np.cos(np.pi * np.clip(fraction, 0, 1))


def hann(npts: int) -> np.ndarray:
    """Return the Hann window without the zeros at its ends, so that every sample counts."""
    return np.hanning(npts + 2)[1:-1]


def moving_sum(values: np.ndarray, half: int, axis: int = -1) -> np.ndarray:
    """Sum over ``half`` places to each side, as far as there are any."""
    count = values.shape[axis]
    totals = np.cumsum(np.insert(values, 0, 0, axis), axis)
    places = np.arange(count)
    return totals.take(np.minimum(places + half + 1, count), axis) - totals.take(np.maximum(places - half, 0), axis)


def dominant_period(rows: np.ndarray) -> int:
    """Return the rows' dominant period in samples."""
    power = (np.abs(np.fft.rfft(rows)) ** 2).sum(axis=0)[1:]
    return round(rows.shape[1] * power.sum() / (power @ np.arange(1, len(power) + 1))) if power.any() else 1
