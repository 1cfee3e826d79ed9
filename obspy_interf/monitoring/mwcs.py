"""Delays from moving-window cross-spectra (Poupinet et al., 1984; Clarke et al., 2011)."""

import numpy as np

from ..core.errors import InterfError, check_number
from ..core.filters import fast_length
from ..stacking.signals import hann
from .coda import Coda
from .comparison import Comparison

_MOST_COHERENT = 0.99  # keeps one lucky bin from outweighing the rest
_SMOOTHING = np.array([0.5, 1, 1, 1, 1, 1, 0.5])


class MovingWindows:
    """An estimator that fits a line to the delays of half-overlapping Hann windows of ``window`` s."""

    def __init__(self, coda: Coda, window: float | None) -> None:
        from scipy import fft

        (first, last), (low, high) = coda.window, coda.band
        if window is None:
            window = max(min(5 / min(low, high - low), (last - first) / 2.5), 1 / low)
        window = check_number("window", window, unit="s")
        if not 1 / low <= window <= (last - first) / 2:
            raise InterfError(
                f"Moving windows of {window:g} s do not suit coda=({first:g}, {last:g}) s: window must be at least the "
                f"longest period, {1 / low:g} s, and at most half the coda. Change either, or use method='stretching'."
            )
        delta, count = 2 * coda.rows.delta, round(2 * (last - first) / window) - 1
        centres = np.outer(coda.signs, np.linspace(first + window / 2, last - window / 2, count)).ravel()
        npts = round(window / delta)
        starts = np.round((centres - coda.lags[0]) / delta - (npts - 1) / 2).astype(int)
        self._columns = np.clip(starts[:, None] + np.arange(npts), 0, len(coda.lags) - 1)
        self._taper = hann(npts).astype(np.float32)
        self._nfft = fast_length(npts)
        frequencies = fft.rfftfreq(self._nfft, delta)
        self._bins = np.flatnonzero(np.abs(frequencies - (low + high) / 2) <= (high - low + frequencies[1]) / 2)
        self._omega = 2 * np.pi * frequencies[self._bins]
        reach = len(_SMOOTHING) // 2
        apart = np.arange(len(frequencies))[:, None] - self._bins
        self._smoother = ((np.abs(apart) <= reach) * _SMOOTHING[np.clip(apart + reach, 0, 2 * reach)]).astype("f4")

    def _spectra(self, data: np.ndarray) -> np.ndarray:
        from scipy import fft

        return fft.rfft(data[..., self._columns] * self._taper, self._nfft)

    def __call__(self, comparison: Comparison) -> np.ndarray:
        """Return the parameters of each row's line."""
        shares = comparison.shares.astype(np.float32)
        rows = self._spectra(comparison.rows)
        others = self._spectra(comparison.reference) - shares[:, None, None] * rows
        cross = others * rows.conj()  # its phase is omega times the row's delay
        smooth = cross @ self._smoother
        powers = (np.abs(others) ** 2 @ self._smoother).astype(float) * (np.abs(rows) ** 2 @ self._smoother)
        coherence = np.minimum(np.abs(smooth).astype(float) ** 2 / (powers + 1e-60), _MOST_COHERENT**2)
        weights = coherence / (1 - coherence) * np.sqrt(np.abs(smooth))
        precisions = weights @ self._omega**2 + 1e-30
        delays = (weights * np.angle(smooth)) @ self._omega / precisions

        # A window's delay belongs to the lag where its energy is.
        energy = (comparison.reference[self._columns] * self._taper).astype(float) ** 2 + 1e-30
        design = comparison.delays((energy * comparison.coda.lags[self._columns]).sum(axis=1) / energy.sum(axis=1))
        emphasis = np.broadcast_to(comparison.coda.emphasis, comparison.coda.lags.shape)[self._columns].mean(axis=1)
        weighted = design * emphasis * precisions[:, None]
        duals = np.linalg.pinv(weighted @ design.T, hermitian=True) @ weighted
        return (duals * delays[:, None]).sum(axis=2) * (1 - shares[:, None])
