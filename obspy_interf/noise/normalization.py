"""Normalisation in time and whitening, of arrays (components, windows, samples or bins).

The components given together share their weights, so the result is the same whichever way the sensor was turned.
"""

import numpy as np

from ..core.fourier import resampled, series, spectrum, to_single
from ..kernels.weighting import divide_by_running_size, one_bit, running_sum, smooth_modulus, unit_modulus, unit_phasors
from ..stacking.signals import analytic_length


def _modulus(data: np.ndarray) -> np.ndarray:
    """Return the rms over the components."""
    return np.abs(data[0]) if len(data) == 1 else np.sqrt((np.abs(data) ** 2).mean(axis=0))


def _ratio(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """Divide, giving zero where the divisor is (all but) zero."""
    return top / np.where(bottom > 1e-290, bottom, np.inf)


def deviation(data: np.ndarray) -> np.ndarray:
    """Estimate each window's standard deviation from its median size, which a transient hardly moves."""
    gaussian_median = 0.6745 if len(data) == 1 else 0.8326  # of the size of one normal value; of the rms of two
    return np.array([np.median(row[row > 0]) if row.any() else 0.0 for row in _modulus(data)]) / gaussian_median


def has_transient(data: np.ndarray, limit: float) -> np.ndarray:
    """Tell which windows peak above ``limit`` standard deviations."""
    return _modulus(data).max(axis=-1) > limit * deviation(data)


def running_absolute_mean(data: np.ndarray, tapers: np.ndarray, which: np.ndarray, half: int, out: np.ndarray) -> None:
    """Divide by the mean size within ``half`` samples. The tapers already applied, and so the gaps, survive.

    Window ``w`` had ``tapers[which[w]]``, which are spoilt.
    """
    running_sum(tapers, half)
    divide_by_running_size(data, half, tapers, which, out)


def clipped(data: np.ndarray, limit: float) -> np.ndarray:
    """Cut the size of the motion down to ``limit`` standard deviations."""
    return data * np.minimum(_ratio(limit * deviation(data)[:, None], _modulus(data)), 1)


def phases(data: np.ndarray, bins: slice, real: np.ndarray) -> np.ndarray:
    """Return some bins of the real signal whose correlation is the phase correlation (PCC2 of Ventosa et al., 2019).

    That is the positive-frequency part of the analytic signal, once it has been scaled to unit modulus. ``real`` is
    padded for the FFT with zeros, and gets the real part of the scaled signal.
    """
    npts = data.shape[-1]
    padded, imag = np.empty((*data.shape[:2], analytic_length(npts)), np.float32), np.empty_like(real)
    padded[..., npts:] = imag[..., npts:] = 0
    to_single(data, padded)
    turned = spectrum(padded, inner := slice(1, padded.shape[-1] // 2))
    turned *= np.complex64(-1j)
    real[..., :npts], imag[..., :npts] = padded[..., :npts], series(turned, inner, padded.shape[-1], npts)
    unit_phasors(real, imag, npts)
    return (spectrum(real, bins) + np.complex64(1j) * spectrum(imag, bins)) * np.float32(0.5**0.5)


def whiten(spectra: np.ndarray, inside: slice, half: int, out: np.ndarray) -> None:
    """Divide complex64 spectra by their modulus, or by their rms within ``half`` bins if that is not 0.

    ``out`` is float32 (components, 2, windows, bins): the real parts, then the imaginary parts.
    Beyond the bins ``inside`` the band, a record may hold nothing but leakage from the window's ends, which all
    stations share and which would pull arrivals towards zero lag. So bins there far weaker than the edge stay weak.
    """
    if half:
        smooth_modulus(np.ascontiguousarray(spectra).view(np.float32), half, out)
    else:
        unit_modulus(np.ascontiguousarray(spectra).view(np.float32), out)
    bins = spectra.shape[-1]
    for beyond, edge in (
        (slice(0, inside.start), slice(inside.start, min(2 * inside.start + 1, inside.stop))),
        (slice(inside.stop, bins), slice(max(2 * inside.stop - bins - 1, inside.start), inside.stop)),
    ):
        level = _modulus(spectra[..., edge]).mean(axis=-1, keepdims=True)
        out[..., beyond] *= np.minimum(
            _modulus(spectra[..., beyond]) / (np.float32(0.3) * level + np.float32(1e-30)), 1
        )


def split(spectra: np.ndarray, out: np.ndarray) -> None:
    """Store complex spectra as `whiten` does."""
    out[:, 0], out[:, 1] = spectra.real, spectra.imag


def fine_one_bit(data: np.ndarray, out: np.ndarray) -> None:
    """Take the signs of (components, windows, samples) at twice the rate, and keep what lies below the Nyquist.

    ``out`` is padded for the FFT with zeros, which stay.
    """
    npts, nfft = data.shape[-1], out.shape[-1]
    out[..., :npts] = data / (np.abs(data).max(axis=(0, 2))[:, None] + 1e-300)  # float32 must hold it
    fine = resampled(out, 2 * nfft)
    one_bit(fine, fine)
    fine[..., 2 * npts :] = 0
    filled = data.any(axis=0)
    for half in (0, 1):  # gaps stay empty
        fine[..., half : 2 * npts : 2] *= filled
    out[..., :npts] = resampled(fine, nfft)[..., :npts]
