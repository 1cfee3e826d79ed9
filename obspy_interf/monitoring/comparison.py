"""Rows beside their reference, once their warps are undone: how alike they are, what is left, and how sure that is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .coda import Coda
from .uncertainty import Regression, regress, standard_errors

SHARP = 0.8
"""A reference whose slopes are this much signal is used as it is."""

_PARTS = 5  # of the window and of the band: the share of signal is smoothed over one of them
# How errors grow with the noise in the peak's curvature, as found on modelled codas that fade into noise. A mean of the
# rows is worse: it gathers the noise that they line up with it, and so looks sharper than the signal.
_BENT, _BENT_MEAN = 1.5, 4.0
_LEAST_SHARE = 0.02  # no lag or frequency is shut out altogether


@dataclass(frozen=True)
class Comparison:
    """Aligned rows beside their reference, of which the time of row ``i`` is the fraction ``shares[i]``."""

    coda: Coda
    rows: np.ndarray
    reference: np.ndarray
    shares: np.ndarray
    free: list[int]

    @cached_property
    def _weights(self) -> np.ndarray:
        weights = self.shares if self.shares.any() else self.coda.live
        return (weights / weights.sum()).astype(np.float32)

    def delays(self, lags: np.ndarray) -> np.ndarray:
        """Return how much later the waves at ``lags`` arrive for a unit of each free parameter: (free, lags)."""
        return np.array([-lags, np.ones(len(lags))])[self.free]

    @cached_property
    def likeness(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's product with the reference made without it, and their correlation coefficient."""
        taper, shares = self.coda.taper, self.shares
        weighted = self.reference * taper
        cross, own = (self.rows @ weighted).astype(float), self.rows**2 @ taper
        others = self.reference @ weighted - 2 * shares * cross + shares**2 * own
        product = cross - shares * own
        return product / (1 - shares), np.clip(product / np.sqrt(np.maximum(own * others, 1e-20)), -1, 1)

    def significance(self) -> np.ndarray:
        """Return the standard errors by which each row resembles the reference: Fisher's z."""
        return np.arctanh(np.clip(self.likeness[1], 0, 1 - 1e-9)) * np.sqrt(self.coda.freedom(self.reference))

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted squared slope of the reference at each lag, and the part of it that the rows share."""
        weights = self._weights
        rows, reference = np.diff(self.rows), np.diff(self.reference)
        shared = reference * (weights @ rows) - (weights * self.shares).astype(np.float32) @ rows**2
        shared /= 1 - weights @ self.shares
        return np.append(reference**2, 0) * self.coda.taper, np.append(shared, 0) * self.coda.taper

    def regression(self) -> tuple[Regression, np.ndarray]:
        """Fit each row by the reference and its derivatives, and return also the size of the reference in each."""
        coda, reference = self.coda, self.reference
        basis = np.vstack([reference, -self.delays(coda.lags) * coda.derivative(reference)])
        amplitudes = np.maximum(self.likeness[0] / max(reference**2 @ coda.taper, 1e-20), 1e-6)
        return regress(coda, self.rows, basis), amplitudes

    def errors(self, trusted: np.ndarray) -> np.ndarray:
        """Return the standard errors of `by_correlation`, as (rows, free)."""
        regression, amplitudes = self.regression()
        residuals = self.rows - regression.fitted.astype(np.float32) @ regression.basis.astype(np.float32)
        residuals /= (1 - self.shares[:, None]).astype(np.float32)  # as if the reference had been made without the row
        errors = standard_errors(self.coda, regression, residuals, amplitudes, trusted)
        errors *= (1 - self.shares[:, None]) / np.clip(self.sharpness(), 0.25, 1)
        return self.widened(errors, bool(self.shares.any()))

    def widened(self, errors: np.ndarray, own_mean: bool) -> np.ndarray:
        """Allow for the noise in the peak's curvature, which the errors of a linear fit take for nothing."""
        coda, squares = self.coda, self.delays(self.coda.lags) ** 2
        slope = coda.derivative(self.reference)
        first, second = squares * slope**2 @ coda.taper, (squares * coda.derivative(slope)) ** 2 @ coda.taper
        variances = np.minimum(errors**2 * second / (first + 1e-30), 0.3)  # of the curvature, relative to it
        return errors * (1 + (_BENT_MEAN if own_mean else _BENT) * variances)

    def sharpness(self) -> np.ndarray:
        """Return the true sharpness of the correlation's peak over what it seems, for each free parameter.

        Noise in the reference, mostly at late lags and high frequencies, makes it seem sharper than it is.
        """
        whole, shared = (self.delays(self.coda.lags) ** 2 @ slope for slope in self.slopes())
        usual = self._weights @ self.likeness[0] / max(self.reference**2 @ self.coda.taper, 1e-20)
        return shared / (whole * max(usual, 1e-6) + 1e-30)

    def signal_shares(self, of_rows: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return how much of the reference, or of a row, is signal at each lag and frequency: Wiener's weights."""
        from scipy import fft

        coda, (whole, shared) = self.coda, self.slopes()
        whole = self._weights @ np.diff(self.rows, append=0) ** 2 * coda.taper if of_rows else whole
        by_lag = _share(shared, whole, np.ptp(coda.window) / (2 * coda.rows.delta) / _PARTS)
        root = np.sqrt(coda.taper * by_lag)
        rows, reference = fft.rfft(self.rows * root), fft.rfft(self.reference * root)
        shared = (reference.conj() * (self._weights @ rows)).real - (self._weights * self.shares) @ np.abs(rows) ** 2
        bins = np.ptp(coda.band) * 2 * coda.rows.delta * len(coda.lags)
        whole = self._weights @ np.abs(rows) ** 2 if of_rows else np.abs(reference) ** 2
        return by_lag, _share(shared, whole, bins / _PARTS)


Estimator = Callable[[Comparison], np.ndarray]
"""Returns what is left of each row's free parameters, as (rows, free)."""


def by_correlation(comparison: Comparison) -> np.ndarray:
    """Take a Gauss-Newton step towards the highest correlation coefficient."""
    regression, amplitudes = comparison.regression()
    return regression.fitted[:, 1:] / amplitudes[:, None]


def filtered(data: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return waveforms with the first bins of their spectra multiplied by ``gains``, and the others by the last."""
    from scipy import fft

    spectra = fft.rfft(data)
    return fft.irfft(spectra * np.pad(gains, (0, spectra.shape[-1] - len(gains)), "edge"), data.shape[-1])


def _share(shared: np.ndarray, whole: np.ndarray, width: float) -> np.ndarray:
    """Return the smoothed ratio of two powers, as a fraction of its largest where there is much power."""
    from scipy.ndimage import gaussian_filter1d

    shared, whole = (
        gaussian_filter1d(power.astype(float), max(width, 1), mode="constant") for power in (shared, whole)
    )
    ratios = shared / (whole + 1e-6 * whole.max() + 1e-300)
    return np.clip(ratios / max(ratios[whole >= 0.2 * whole.max()].max(), 1e-30), _LEAST_SHARE, 1).astype(np.float32)
