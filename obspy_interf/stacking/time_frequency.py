"""The time-frequency phase-weighted stack of Schimmel and Gallart (2007).

The S transform of the mean is weighted by the coherence of the phases of the rows' S transforms, and summed over time
to give a spectrum again. That sum, at a frequency f, is the Fourier transform at f of the mean times the coherence,
once the coherence has been smoothed by the S transform's own Gaussian window. It changes slowly with f, so it is
computed for a few voices in each octave, at no more times than each needs.
"""

import numpy as np

from .signals import analytic_length, hann

_VOICE_STEP = 1.04  # in frequency: a quarter of the Gaussian's width, which is 1 / (2 π) of the frequency
_REACH = 0.75  # of a voice's frequency, to either side: the Gaussian has fallen to 1e-5 there
_TIMES = 3  # for each cycle of a voice, at least: twice what its reach needs, since a phase turns faster than a wave
_NOTHING = 1e-5  # of the highest amplitude: beyond the last that is above it, voices would weigh only rounding error


def tf_phase_weighted(data: np.ndarray, weights: np.ndarray, power: float = 2) -> np.ndarray:
    """Return the mean, with each time and frequency weighted by the coherence of the rows' phases to ``power``."""
    npts, mean = data.shape[1], weights @ data
    nfft = analytic_length(npts)
    peaks = np.abs(data).max(axis=1, keepdims=True)
    spectra = np.fft.rfft(data / np.where(peaks > 0, peaks, 1), nfft, norm="ortho").astype(np.complex64)
    voices, bins = _voices(mean, nfft), np.arange(nfft // 2 + 1)
    result = np.zeros(len(bins), complex)
    for i, voice in enumerate(voices.tolist()):
        gain = _smoothed(_coherence(spectra, weights, voice) ** power, voice, nfft)[:npts]
        result += np.interp(bins, voices, np.arange(len(voices)) == i) * np.fft.rfft(mean * gain, nfft)
    return np.fft.irfft(result, nfft)[:npts]


def _voices(mean: np.ndarray, nfft: int) -> np.ndarray:
    """Return the bins at which the coherence is computed. They end where the spectrum of the mean does."""
    size = np.abs(np.fft.rfft(mean * hann(len(mean)), nfft))
    last = max(np.flatnonzero(size >= _NOTHING * size.max())[-1], 1)
    return np.unique(np.geomspace(1, last, int(np.log(last) / np.log(_VOICE_STEP)) + 2).round().astype(int))


def _gaussian(offsets: np.ndarray, voice: int) -> np.ndarray:
    """Return the spectrum of the S transform's window, whose standard deviation in time is one period."""
    return np.exp(-2 * (np.pi * offsets / voice) ** 2)


def _coherence(spectra: np.ndarray, weights: np.ndarray, voice: int) -> np.ndarray:
    """Return the coherence of the rows' phases in one voice, at evenly spaced times through the padded length."""
    near = np.arange(int((1 - _REACH) * voice), min(int((1 + _REACH) * voice) + 2, spectra.shape[1]))
    windowed = spectra[:, near] * _gaussian(near - voice, voice).astype(np.float32)
    signal = np.fft.ifft(windowed, 1 << (_TIMES * voice).bit_length(), norm="ortho")
    size = np.abs(signal)
    shares = weights.astype(np.float32)[:, None] / np.where(size > 1e-30, size, np.inf)
    return np.abs((signal * shares).sum(axis=0))  # as a matrix product, it would wake threads for each voice


def _smoothed(values: np.ndarray, voice: int, nfft: int) -> np.ndarray:
    """Return a periodic series smoothed by a voice's window, at ``nfft`` times."""
    spectrum = np.fft.rfft(values.astype(float), norm="forward")
    return np.fft.irfft(spectrum * _gaussian(np.arange(len(spectrum)), voice), nfft, norm="forward")
