"""Standard errors of a linear fit to each row, from what the fit leaves unexplained.

A short, narrow-band coda holds few independent numbers, too few to tell its own error: now and then they all happen to
agree. So a row tells only how strong its noise is. How much error noise of that strength makes is learnt from all the
rows together, and what doubt remains widens the error as it does in Student's t.
"""

from typing import NamedTuple

import numpy as np

from .coda import Coda

_MODEL_WORTH = 12  # degrees of freedom given to steady noise as a model; a few rows outweigh it
_MOST_SHARED = 40  # degrees of freedom that the other rows may lend to one row's noise level
_SPECTRUM_ROWS = 24  # enough for a smooth spectrum
_COVERED = 0.99865  # three errors cover what they do for a Gaussian, however few the degrees of freedom


class Regression(NamedTuple):
    """Rows fitted by a few waveforms: ``fitted = rows @ duals.T``, and ``fitted @ basis`` is the fit."""

    basis: np.ndarray
    duals: np.ndarray
    fitted: np.ndarray


def regress(coda: Coda, rows: np.ndarray, basis: np.ndarray) -> Regression:
    """Fit (rows, lags) by (waveforms, lags) within the coda's window."""
    sizes = np.sqrt(basis**2 @ coda.taper)[:, None] + 1e-30
    tapered = basis / sizes * coda.taper
    duals = np.linalg.pinv(tapered @ (basis / sizes).T, hermitian=True) @ tapered / sizes
    return Regression(basis, duals, (rows @ duals.T.astype(np.float32)).astype(float))


def standard_errors(
    coda: Coda, regression: Regression, residuals: np.ndarray, amplitudes: np.ndarray, trusted: np.ndarray
) -> np.ndarray:
    """Return the errors of all coefficients but the first, over the rows' ``amplitudes``: (rows, waveforms - 1).

    Only the ``trusted`` rows teach the others.
    """
    from scipy.special import stdtrit

    trusted = trusted if trusted.any() else coda.live
    count = max(trusted.sum() / coda.overlap, 1)
    energies = (residuals**2 @ coda.taper).astype(float) + 1e-30
    noise = _SteadyNoise(coda, residuals[trusted] / np.sqrt(energies[trusted, None]).astype(np.float32))
    expected, freedom = noise.residual_energy(regression)
    levels, freedom = _moderated(energies / amplitudes**2, freedom, trusted, count)
    blocks, errors = coda.blocks(regression.basis[0]), []
    for dual in regression.duals[1:]:
        # How much the blocks of the window disagree. The fit hides a part of that, which the model puts back.
        pieces = dual * blocks
        covariance = noise.covariance(pieces - (pieces @ regression.basis.T) @ regression.duals)
        variance, seen = noise.covariance(dual[None])[0, 0], np.trace(covariance) + 1e-300
        own_freedom = max(seen**2 / (np.sum(covariance**2) + 1e-300), 1)
        own = np.sum((residuals @ pieces.T.astype(np.float32)) ** 2, axis=1, dtype=float) / energies * variance / seen
        worth = count * own_freedom
        usual = (worth * own[trusted].mean() + _MODEL_WORTH * variance / expected) / (worth + _MODEL_WORTH)
        errors.append(np.sqrt(levels * np.maximum(usual, own / _chance_excess(own_freedom))))
    return np.column_stack(errors) * max(stdtrit(freedom, _COVERED) / 3, 1)


def _chance_excess(freedom: float) -> float:
    """Return the factor by which an estimate of variance seldom exceeds the truth: once in a thousand times."""
    return (1 - 2 / (9 * freedom) + 3.1 * np.sqrt(2 / (9 * freedom))) ** 3  # Wilson and Hilferty's approximation


def _moderated(levels: np.ndarray, freedom: float, trusted: np.ndarray, count: float) -> tuple[np.ndarray, float]:
    """Draw the rows' noise levels together as far as they differ only by chance, and return their new freedom."""
    from scipy.special import polygamma

    if trusted.sum() < 2:
        return levels, freedom
    logs, chance = np.log(levels[trusted]), float(polygamma(1, freedom / 2))
    real = max(logs.var(ddof=1) - chance, 0) + chance * np.sqrt(2 / count)  # few rows prove little likeness
    lent = min(2 / real, _MOST_SHARED, (count - 1) * freedom)
    drawn = (freedom * levels + lent * np.exp(logs.mean() + 1 / freedom)) / (freedom + lent)
    return np.maximum(drawn, levels / _chance_excess(freedom)), freedom + lent


class _SteadyNoise:
    """Noise of unit variance at all lags, with the spectrum of some residuals."""

    def __init__(self, coda: Coda, residuals: np.ndarray) -> None:
        from scipy import fft

        self._coda, npts = coda, len(coda.lags)
        sample = residuals[:: -(-len(residuals) // _SPECTRUM_ROWS)]
        # Lags outside the window sharpen the spectrum, but those of the direct waves must not rule it.
        width = max(npts // 16, 1)
        local = np.convolve(np.mean(sample**2, axis=0), np.full(width, 1 / width), "same")
        level = np.sqrt(np.maximum(local, 1 / coda.taper.sum()))
        power = np.mean(np.abs(fft.rfft(sample / level.astype(np.float32))) ** 2, axis=0, dtype=float) + 1e-30
        self._autocorrelation = fft.irfft(power, npts)
        self._power = 2 * power / (npts * self._autocorrelation[0])
        self._copies = 2 if coda.mirrored else 1

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance of the noise's sums under (sums, lags) weights."""
        spectra = np.fft.rfft(weights)
        return self._copies * ((spectra * self._power) @ spectra.conj().T).real

    def residual_energy(self, regression: Regression) -> tuple[float, float]:
        """Return the energy in the window that a fit leaves of the noise, and its degrees of freedom."""
        taper, basis = self._coda.taper.astype(float), regression.basis
        absorbed = np.sum((basis * taper) @ basis.T * self.covariance(regression.duals)) / taper.sum()
        overlaps = np.fft.irfft(np.abs(np.fft.rfft(taper)) ** 2, len(taper))
        freedom = taper.sum() ** 2 / (overlaps @ (self._autocorrelation / self._autocorrelation[0]) ** 2)
        left = max(1 - absorbed, 0.1)
        return left * taper.sum(), max(left * freedom / self._copies, 2)
