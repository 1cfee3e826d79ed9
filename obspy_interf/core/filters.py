"""Band-pass filters and tapers. They are designed here because ``scipy.signal`` takes a second to import."""

from functools import lru_cache

import numpy as np

from ..stacking.signals import ramp

_POLES = 4


@lru_cache(256)
def fast_length(npts: int) -> int:
    """Return the smallest even length from ``npts`` up that has no prime factor above 5."""
    best, five = 2 << npts.bit_length(), 1
    while five < best:
        odd = five
        while odd < best:
            best = min(best, odd << max((-(-npts // odd) - 1).bit_length(), 1))
            odd *= 3
        five *= 5
    return best


@lru_cache(16)
def butterworth(band: tuple[float, float], delta: float) -> np.ndarray:
    """Design the four-pole Butterworth band-pass, as four biquads: gain, a1, a2. ``band`` is in Hz."""
    low, high = np.tan(np.pi * np.minimum(np.array(band) * delta, 0.4999))
    half = np.exp(1j * np.pi * (2 * np.arange(_POLES // 2) + _POLES + 1) / (2 * _POLES)) * (high - low) / 2
    analog = np.concatenate([half + np.sqrt(half**2 - low * high), half - np.sqrt(half**2 - low * high)])
    poles, gains = (1 + analog) / (1 - analog), (high - low) / np.abs(1 - analog) ** 2
    return np.column_stack([gains, -2 * poles.real, np.abs(poles) ** 2])


def bandpass_gain(frequencies: np.ndarray, band: tuple[float, float], delta: float) -> np.ndarray:
    """Return the gain of `butterworth` run forward and backward, at frequencies in Hz."""
    low, high = np.tan(np.pi * np.minimum(np.array(band) * delta, 0.4999))
    warped = np.tan(np.pi * np.clip(frequencies * delta, 1e-12, 0.5 - 1e-12))
    return 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * _POLES))


def bandpass(data: np.ndarray, band: tuple[float, float], delta: float) -> np.ndarray:
    """Band-pass along the last axis with zero phase, treating what lies beyond the ends as zero."""
    npts = data.shape[-1]
    ringing = 10 / min(band[0], band[1] - band[0]) / delta
    nfft = fast_length(npts + int(min(ringing, 4 * npts)))
    gain = bandpass_gain(np.fft.rfftfreq(nfft, delta), band, delta)
    return np.fft.irfft(np.fft.rfft(data.astype(float), nfft) * gain, nfft)[..., :npts]


def band_taper(frequencies: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """Return 1 within ``band``, falling along a cosine to 0 at 20% beyond each edge."""
    return ramp((frequencies / band[0] - 0.8) / 0.2) * ramp((1.2 - frequencies / band[1]) / 0.2)
