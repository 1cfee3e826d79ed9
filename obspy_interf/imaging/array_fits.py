"""How well a wave of some wavenumber fits the spectra of many traces at one frequency, and where it fits best."""

import numpy as np

from ..measurements.results import vertex

_VALUES_AT_A_TIME = 2**20  # wavenumbers times traces: some tens of MB
_DERIVATIVE_STEP = 1e-5  # of the wavenumber: far above rounding, and far below the width of a peak
_FEWEST_TRIALS = 50  # in the search, however broad the peaks
_TRIALS_PER_RADIAN = 3  # at the longest offset: about nineteen to a cycle, so that no peak is stepped over
_ALIAS_HANDICAP = 0.9  # evenly spaced traces fit a wave and its aliases alike, so an alias must be clearly higher
_MOST_HANDICAPS = 2  # so that a strong wave far past the limit still shows as such, and is not valid
_REFINEMENT = 8  # a second parabola on a step this much finer takes out the bias of the first


class PlaneWave:
    """The phase-shift transform: how well phases line up once the delay of a trial wavenumber is taken out."""

    def __init__(self, offsets: np.ndarray, spectrum: np.ndarray) -> None:
        self.offsets, self.phases = offsets, spectrum / np.maximum(np.abs(spectrum), 1e-300)

    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        """Return the fit of each wavenumber, from 0 to 1."""
        return np.abs(np.exp(1j * np.outer(wavenumbers, self.offsets)) @ self.phases) / len(self.offsets)

    def error(self, wavenumber: float) -> float:
        """Return the standard error of the best wavenumber: that of the slope of a line through the phases."""
        turned = self.phases * np.exp(1j * wavenumber * self.offsets)
        misfits = np.angle(turned * turned.sum().conj())
        return float(np.sqrt(misfits @ misfits / (len(misfits) - 2) / (len(misfits) * self.offsets.var())))

    def chance(self, quality: float, span: float) -> float:
        """Return how often noise reaches ``quality`` somewhere in a ``span`` of wavenumbers, by Rice's formula."""
        count = len(self.offsets)
        looks = 1 + span * self.offsets.std() * quality * np.sqrt(count / np.pi)
        return looks * max(1 - quality**2, 0) ** (count - 1.5)


class Bessel:
    """The correlation of the real cross-spectra with those of waves from all round, whose amplitude is left free."""

    def __init__(self, offsets: np.ndarray, spectrum: np.ndarray, horizontal: bool) -> None:
        self.offsets, self.horizontal = offsets, horizontal
        self.values = spectrum.real / max(float(np.linalg.norm(spectrum.real)), 1e-300)

    def _shapes(self, wavenumbers: np.ndarray) -> np.ndarray:
        from scipy.special import j0, j1

        kr = np.outer(wavenumbers, self.offsets)
        shapes = j0(kr) - j1(kr) / kr if self.horizontal else j0(kr)  # (J0 - J2) / 2
        return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)

    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        """Return the fit of each wavenumber, from 0 to 1."""
        return np.maximum(self._shapes(wavenumbers) @ self.values, 0)

    def error(self, wavenumber: float) -> float:
        """Return the standard error of the best wavenumber: the misfit over the rate at which the shape changes."""
        before, shape, after = self._shapes(wavenumber * (1 + _DERIVATIVE_STEP * np.array([-1, 0, 1])))
        height, slope = shape @ self.values, np.linalg.norm(after - before) / (2 * _DERIVATIVE_STEP * wavenumber)
        return float(np.sqrt(max(1 - height**2, 0) / (len(shape) - 2)) / max(height * slope, 1e-100))

    def chance(self, quality: float, span: float) -> float:
        """Return how often noise reaches ``quality`` somewhere in a ``span`` of wavenumbers, by Rice's formula."""
        looks = 0.5 + span * np.sqrt(np.mean(self.offsets**2)) / (2 * np.pi)
        return looks * max(1 - quality**2, 0) ** (len(self.offsets) / 2 - 1)


Model = PlaneWave | Bessel


def fit_in_parts(model: Model, wavenumbers: np.ndarray) -> np.ndarray:
    """Return the fit of any number of wavenumbers, in bounded memory."""
    size = max(_VALUES_AT_A_TIME // len(model.offsets), 1)
    return np.concatenate([model.fit(wavenumbers[i : i + size]) for i in range(0, len(wavenumbers), size)])


def highest_peak(model: Model, low: float, high: float, aliased: float) -> tuple[float, float]:
    """Return the wavenumber from ``low`` to ``high`` that fits best, and how well. Aliases start at ``aliased``."""
    grid = np.linspace(low, high, _FEWEST_TRIALS + int(_TRIALS_PER_RADIAN * (high - low) * model.offsets.max()))
    values = fit_in_parts(model, grid)
    padded = np.pad(values, 1, constant_values=-1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    handicaps = _ALIAS_HANDICAP ** (grid[peaks] // aliased).clip(0, _MOST_HANDICAPS)
    return _refined(model, grid[peaks[np.argmax(values[peaks] * handicaps)]], grid[1] - grid[0], low, high)


def _refined(model: Model, best: float, step: float, low: float, high: float) -> tuple[float, float]:
    """Move a wavenumber that is within ``step`` of a peak on to it, and return it with its fit."""
    for spread in (step, step / _REFINEMENT):
        around = model.fit(np.maximum(best + spread * np.array([-1, 0, 1]), best / 2))
        move = vertex(*around) if 2 * around[1] > around[0] + around[2] else np.sign(around[2] - around[0])
        best = float(np.clip(best + spread * move, low, high))
    return best, float(model.fit(np.array([best]))[0])
