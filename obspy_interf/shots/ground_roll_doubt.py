"""Which parts of the fitted ground roll to trust.

The fit takes whole records, so where ground roll has some frequency and slope at one time, a reflection loses them at
all times. Uneven ground gives reflections such slopes. What they lost is found by comparing the fit with what it leaves
at the same time, frequency and slope: true ground roll is much the stronger of the two.
"""

import numpy as np

from ..gathers.subtraction import overlapping
from .direct_waves import DirectWaves
from .ground_roll_matching import smooth

_LENGTH = 32  # wavelengths in a window, and the fewest receivers: long, to part slopes that the fit could not
_DURATION = 6  # periods in a window: short, to part times
_CELLS = 5, 3  # wavenumbers and frequencies over which power is averaged: about the main lobe of a padded window
_LEAD = 4  # at one slope, the fit is half trusted where it has this many times the power of what it leaves
_FAINT = 0.3  # and over all slopes, where it has this many: guided P waves can outweigh true ground roll
_BACKGROUND = 2  # times the median power over wavenumber has no slope: it is noise, or leaks from gaps and ends


def _doubt(spectra: np.ndarray) -> np.ndarray:
    """Return the share of the fit that is in doubt, from f-k spectra (2, wavenumbers, bins) of it and of the rest."""
    from scipy.ndimage import uniform_filter

    powers = uniform_filter(np.abs(spectra) ** 2, (1, *_CELLS), mode=("nearest", "wrap", "mirror")).clip(0)
    own, rest = np.maximum(powers - _BACKGROUND * np.median(powers, axis=1, keepdims=True), 0)
    whole, rival = powers[0] + 1e-100, (_LEAD * rest) ** 2
    return own / whole * rival / (rival + whole**2)


def doubtful(
    fitted: np.ndarray, records: np.ndarray, offsets: np.ndarray, delta: float, waves: DirectWaves
) -> np.ndarray:
    """Return the part of ``fitted`` (receivers at rising ``offsets``, samples) that may belong to what it leaves."""
    from scipy import fft

    scale, doubted = np.abs(records).max() or 1.0, np.zeros(records.shape)
    parts = np.array([fitted, records - fitted]) / scale
    count = len(offsets) * _LENGTH * waves.wavelength / max(np.ptp(offsets), waves.wavelength)
    for rows, across in overlapping(len(offsets), max(round(count), _LENGTH)):
        for columns, along in overlapping(records.shape[1], round(_DURATION * waves.period / delta)):
            window = np.sqrt(np.outer(across, along))
            shape = [fft.next_fast_len(2 * size, real=True) for size in window.shape]
            spectra = fft.rfft2(parts[:, rows, columns] * window, shape)
            part = fft.irfft2(_doubt(spectra) * spectra[0], shape)
            doubted[rows, columns] += window * part[: len(across), : len(along)]
    return scale * doubted


def dominance(fitted: np.ndarray, records: np.ndarray, times: np.ndarray, period: float) -> np.ndarray:
    """Return weights (receivers, samples) that fade ``fitted`` out where it is much weaker than what it leaves."""
    scale = np.abs(records).max() or 1.0
    own, rest = (smooth((part / scale) ** 2, times, 0.4 * period) ** 2 for part in (fitted, records - fitted))
    return own / (own + _FAINT**2 * rest + 1e-100)
