"""How well a wave of some wavenumber fits the spectra of many traces at one frequency, and where it fits best."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy

import numpy as np

from ..measurements.results import vertex

_VALUES_AT_A_TIME = 2**20  # wavenumbers times traces: some tens of MB
_DERIVATIVE_STEP = 1e-5  # of the wavenumber: far above rounding, and far below the width of a peak
_FEWEST_TRIALS = 50  # in the search, however broad the peaks
_TRIALS_PER_RADIAN = 3  # at the longest offset: about nineteen to a cycle, so that no peak is stepped over
_ALIAS_HANDICAP = 0.9  # evenly spaced traces fit a wave and its aliases alike, so an alias must be clearly higher
_MOST_HANDICAPS = 2  # so that a strong wave far past the limit still shows as such, and is not valid
_REFINEMENT = 8  # a second parabola on a step this much finer takes out the bias of the first


class Model(ABC):
    """The spectra of traces at some offsets: ``values``, of length 1, and the ``size`` that they had."""

    def __init__(self, offsets: np.ndarray, values: np.ndarray) -> None:
        self.offsets, self.size = offsets, max(float(np.linalg.norm(values)), 1e-300)
        self.values, self.count = values / self.size, float(len(offsets))

    @abstractmethod
    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        """Return the fit of each wavenumber, from 0 to 1."""

    @abstractmethod
    def error(self, wavenumber: float) -> float:
        """Return the standard error of the best wavenumber."""

    @abstractmethod
    def chance(self, quality: float, span: float) -> float:
        """Return how often noise reaches ``quality`` somewhere in a ``span`` of wavenumbers, by Rice's formula."""

    @abstractmethod
    def _wave(self, wavenumber: float) -> list[np.ndarray]:
        """Return the spectra of a wave, and how they change with its wavenumber and its attenuation."""

    def without(self, wavenumbers: Sequence[float], keeping: float | None = None) -> Model:
        """Take out the waves of some wavenumbers, fitted together with any that is to stay."""
        if not wavenumbers:
            return self
        gone = [part for wavenumber in wavenumbers for part in self._wave(wavenumber)]
        basis = np.transpose(gone + ([] if keeping is None else self._wave(keeping)))
        values = self.values - basis[:, : len(gone)] @ np.linalg.lstsq(basis, self.values)[0][: len(gone)]
        rest, length = copy(self), max(float(np.linalg.norm(values)), 1e-300)
        rest.values, rest.size, rest.count = values / length, self.size * length, max(self.count - len(gone), 3)
        return rest


class PlaneWave(Model):
    """The phase-shift transform: how well phases line up once the delay of a trial wavenumber is taken out."""

    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        """Return the fit of each wavenumber, from 0 to 1."""
        return np.abs(np.exp(1j * np.outer(wavenumbers, self.offsets)) @ self.values) / np.sqrt(len(self.offsets))

    def error(self, wavenumber: float) -> float:
        """Return the standard error of the best wavenumber: that of the slope of a line through the phases."""
        turned = self.values * np.exp(1j * wavenumber * self.offsets)
        misfits = np.angle(turned * turned.sum().conj())
        return float(np.sqrt(misfits @ misfits / (self.count - 2) / (len(misfits) * self.offsets.var())))

    def chance(self, quality: float, span: float) -> float:
        """Return how often noise reaches ``quality`` somewhere in a ``span`` of wavenumbers, by Rice's formula."""
        looks = 1 + span * self.offsets.std() * quality * np.sqrt(self.count / np.pi)
        return looks * max(1 - quality**2, 0) ** (self.count - 1.5)

    def _wave(self, wavenumber: float) -> list[np.ndarray]:
        wave = np.exp(-1j * wavenumber * self.offsets)
        return [wave, wave * self.offsets / self.offsets.max()]


class Bessel(Model):
    """The correlation of the real cross-spectra with those of waves from all round, whose amplitude is left free.

    With ``rings``, each trace counts by the area r dr of the ring that it stands for. The correlation is then the
    frequency-Bessel transform, the integral of C(r) J0(k r) r dr (Wang et al., 2019), scaled to 1 for a single wave.
    """

    def __init__(self, offsets: np.ndarray, spectrum: np.ndarray, horizontal: bool, rings: bool = False) -> None:
        self.horizontal, self.scales = horizontal, np.sqrt(_ring_areas(offsets)) if rings else np.ones(len(offsets))
        super().__init__(offsets, spectrum.real * self.scales)
        self.count = max(float(np.sum(self.scales**2) ** 2 / np.sum(self.scales**4)), 3)

    def _shapes(self, wavenumbers: np.ndarray) -> np.ndarray:
        from scipy.special import j0, j1

        kr = np.outer(wavenumbers, self.offsets)
        shapes = (j0(kr) - j1(kr) / kr if self.horizontal else j0(kr)) * self.scales  # (J0 - J2) / 2
        return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)

    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        """Return the fit of each wavenumber, from 0 to 1."""
        return np.maximum(self._shapes(wavenumbers) @ self.values, 0)

    def _wave(self, wavenumber: float) -> list[np.ndarray]:
        before, shape, after = self._shapes(wavenumber * (1 + _DERIVATIVE_STEP * np.array([-1, 0, 1])))
        return [shape, (after - before) / (2 * _DERIVATIVE_STEP), shape * self.offsets / self.offsets.max()]

    def error(self, wavenumber: float) -> float:
        """Return the standard error of the best wavenumber: the misfit over the rate at which the shape changes."""
        shape, change, _ = self._wave(wavenumber)
        height, slope = shape @ self.values, np.linalg.norm(change) / wavenumber
        return float(np.sqrt(max(1 - height**2, 0) / (self.count - 2)) / max(height * slope, 1e-100))

    def chance(self, quality: float, span: float) -> float:
        """Return how often noise reaches ``quality`` somewhere in a ``span`` of wavenumbers, by Rice's formula."""
        looks = 0.5 + span * np.sqrt(np.mean(self.offsets**2)) / (2 * np.pi)
        return looks * max(1 - quality**2, 0) ** (self.count / 2 - 1)


def _ring_areas(offsets: np.ndarray) -> np.ndarray:
    """Return r dr for the trapezoidal rule. Traces at one offset share their ring."""
    distinct, which, sharing = np.unique(np.float32(offsets), return_inverse=True, return_counts=True)
    edges = np.concatenate([distinct[:1], (distinct[1:] + distinct[:-1]) / 2, distinct[-1:]])
    return offsets * (np.diff(edges) / sharing)[which]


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
