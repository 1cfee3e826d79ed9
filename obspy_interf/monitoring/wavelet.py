"""Delays from the phase of the cross-wavelet spectrum, at every lag and frequency (Mao et al., 2020)."""

from collections.abc import Sequence

import numpy as np

from ..core.filters import fast_length
from .coda import MORLET, Coda, morlet_gain
from .comparison import Comparison

_PER_OCTAVE = 4  # neighbours then overlap at about half their power
_REACH = 3.5 / MORLET  # a wavelet's spectrum is nothing beyond this fraction of its frequency


def wavelet_frequencies(band: tuple[float, float]) -> np.ndarray:
    """Return the centres in Hz of equal parts of a band, about four to an octave."""
    count = max(round(_PER_OCTAVE * np.log2(band[1] / band[0])), 1)
    return np.geomspace(*band, 2 * count + 1)[1::2]


class WaveletPhases:
    """An estimator that fits a line to the delays at all lags of Morlet transforms at ``frequencies`` (Hz)."""

    def __init__(self, coda: Coda, frequencies: Sequence[float] | np.ndarray) -> None:
        self._coda, self._centres = coda, frequencies
        self._frequencies = np.fft.rfftfreq(len(coda.lags), 2 * coda.rows.delta)

    def __call__(self, comparison: Comparison) -> np.ndarray:
        """Return the parameters of each row's line."""
        from scipy import fft

        coda, shares, size = self._coda, comparison.shares.astype(np.float32)[:, None], len(comparison.free)
        spectra, reference = fft.rfft(comparison.rows), fft.rfft(comparison.reference.astype(np.float32))
        normal, right = np.zeros((len(spectra), size, size)), np.zeros((len(spectra), size))
        for centre in self._centres:
            # Each transform is kept at its own low rate. Its carrier is lost, which a cross-spectrum does not miss.
            bins = slice(*np.searchsorted(self._frequencies, centre * (1 + np.array([-_REACH, _REACH]))))
            frequencies = self._frequencies[bins].astype(np.float32)
            gain = np.float32(1) if coda.centre else morlet_gain(frequencies, centre).astype(np.float32)
            npts = fast_length(len(frequencies))
            lags = coda.lags[0] + np.arange(npts) * len(coda.lags) * 2 * coda.rows.delta / npts
            taper = np.interp(lags, coda.lags, coda.taper)
            rows, waves, rates = (
                fft.ifft(values[..., bins] * gain, npts)[..., taper > 0]
                for values in (spectra, reference, reference * self._frequencies.astype(np.float32))
            )
            cross = (waves - shares * rows) * rows.conj()  # its phase is omega times the row's delay
            instantaneous = (rates * waves.conj()).real / (np.abs(waves).astype(float) ** 2 + 1e-60)
            design = comparison.delays(lags[taper > 0]) * 2 * np.pi * np.clip(instantaneous, *frequencies[[0, -1]])
            weights = np.abs(cross) * (taper[taper > 0] * npts)
            normal += (weights @ (design[:, None] * design).reshape(size**2, -1).T).reshape(normal.shape)
            right += (weights * np.angle(cross)) @ design.T
        return (np.linalg.pinv(normal, hermitian=True) @ right[..., None])[..., 0] * (1 - shares)
