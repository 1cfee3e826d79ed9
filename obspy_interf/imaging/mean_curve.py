"""The curve that guides every pair: the user's, or the array's own mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InterfError, question_speed
from ..kernels.filter_bank import moments
from ..kernels.ridges import strongest_ridge
from .bessel import cross_spectra, outgoing_phase
from .modes import image_peaks, log_lattice
from .stacks import Stack

_FEWEST_WAVELENGTHS = 0.4  # over the longest pair, at the lattice's low end: J0's first zero
_MOST_WAVELENGTHS = 100  # over the shortest pair, at its high end
_TRIALS = 400  # velocities, evenly in log: over a tenfold range they sample a pair of 30 wavelengths six times a cycle
_COHERENT = 5.0  # in wavelengths: longer pairs count less, as 3% of heterogeneity turns them by a radian
_MUTE = 1.5, 2.0  # the lag window's standard deviation: so many times the slowest arrival, plus so many periods
_LEVELLING = np.hanning(11)  # over the lattice: each pair's amplitude is taken out over most of an octave
_IN_BAND = 1e-8  # of the highest power: anything weaker is leakage
_FEWEST_PAIRS = 8  # fewer cannot give a significant peak
_SIGNIFICANT = 2.8  # standard deviations of chance, which a peak must reach: n pairs can give no more than √n
_AHEAD = 1.15  # the factor by which it must beat every other peak at its frequency
_PLAIN = 3.5  # from this height on it counts beside a higher one, which is then another mode
_SLACK = 0.04  # in log velocity: how far the curve may scatter between frequencies
_RULES = np.array(
    [0.5, 0.3, 1.0, 0.4]
)  # for `strongest_ridge`: soil bends a curve by this much, and modes lie further off
_FEWEST_POINTS = 4  # a third of an octave: anything shorter is chance
_SMOOTHING = 0.2  # in log frequency, before a curve's slope is taken
_EVERYWHERE = (1e-6, 1e6)  # Hz: the frequencies for which one velocity stands
_SLOPES = (-1.5, 0.1)  # of log velocity against log frequency: group velocity is 0.4 to 1.1 times the phase velocity


@dataclass(frozen=True, eq=False)
class Reference:
    """Velocities in m/s at rising frequencies in Hz. Calling it interpolates, and holds its ends."""

    frequencies: np.ndarray
    velocity: np.ndarray

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the velocity at any frequencies."""
        return np.exp(np.interp(np.log(frequencies + 1e-300), *self._logs))

    @cached_property
    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.log(self.frequencies), np.log(self.velocity)

    def beyond(self, frequencies: np.ndarray) -> np.ndarray:
        """Return how far each frequency lies outside the curve, in log frequency."""
        return np.abs(np.log(frequencies / np.clip(frequencies, self.frequencies[0], self.frequencies[-1])))

    @cached_property
    def group(self) -> Reference:
        """The group velocity that goes with this phase velocity."""
        ends = np.log(self.frequencies[[0, -1]])
        if ends[1] - ends[0] < _SMOOTHING:
            return self
        logs = np.linspace(ends[0], ends[1], 2 + int(4 * (ends[1] - ends[0]) / _SMOOTHING))
        weights = np.exp(-0.5 * ((logs[:, None] - logs) / _SMOOTHING) ** 2)
        slopes = weights @ np.gradient(np.log(velocity := self(np.exp(logs))), logs) / weights.sum(axis=1)
        return Reference(np.exp(logs), velocity / (1 - np.clip(slopes, *_SLOPES)))


def as_reference(given: Any, frequencies: np.ndarray) -> Reference:
    """Return the user's curve: a result with one curve, (frequencies, velocities), or velocities at ``frequencies``."""
    if hasattr(given, "valid") and np.ndim(given.valid) == 1:
        given = given.frequencies[given.valid], given.velocity[given.valid]
    try:
        values = np.array(given, float)
        if values.ndim < 2:
            values = np.array([frequencies, values] if values.ndim else [_EVERYWHERE, [values, values]])
        hertz, velocity = values if len(values) == 2 else values.T
    except (TypeError, ValueError):
        raise InterfError(
            "reference must be a result of phase_velocity, (frequencies in Hz, velocities in m/s), one velocity, or "
            f"one for each of the {len(frequencies)} frequencies; got {type(given).__name__}."
        ) from None
    known = ~np.isnan(hertz + velocity)
    hertz, first = np.unique(hertz[known], return_index=True)
    velocity = velocity[known][first]
    if not len(hertz) or not (np.isfinite(hertz + velocity) & (hertz > 0) & (velocity > 0)).all():
        raise InterfError("reference must have at least one valid point, and frequencies and velocities above 0.")
    question_speed("reference", velocity.max())
    return Reference(hertz, velocity)


def lattice(stacks: Sequence[Stack], trials: np.ndarray) -> np.ndarray:
    """Return frequencies, evenly in log, over all that these pairs could measure."""
    distances = [stack.distance for stack in stacks]
    high = min(max(0.5 / stack.delta for stack in stacks), _MOST_WAVELENGTHS * trials.max() / min(distances))
    low = min(_FEWEST_WAVELENGTHS * trials.min() / max(distances), high / 2)
    return log_lattice(low, high)


def _real_spectrum(stack: Stack, frequencies: np.ndarray, slowest: float) -> np.ndarray:
    """Return the real cross-spectrum, with the lags long after the slowest wave muted."""
    lengths = _MUTE[0] * stack.distance / slowest + _MUTE[1] / frequencies
    values, df, *_ = cross_spectra(stack, 3 * np.median(lengths))
    widths = np.maximum(1 / (2 * np.pi * lengths), df / 2)
    return moments(values[:1], df, frequencies, widths, np.zeros(len(widths)))[0, 0].real / widths


def _fits(stacks: Sequence[Stack], components: str, frequencies: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """Return how well each trial velocity's Bessel function fits all pairs, in standard deviations of chance."""
    distances = np.array([stack.distance for stack in stacks])
    values = np.array([_real_spectrum(stack, frequencies, velocities[0]) for stack in stacks])
    half = len(_LEVELLING) // 2
    levels = np.array([np.convolve(row**2, _LEVELLING)[half:-half] for row in values]) + 1e-300
    power = np.median(levels / levels.max(axis=1, keepdims=True), axis=0)
    image, typical = np.zeros((len(frequencies), len(velocities))), np.sqrt(velocities[0] * velocities[-1])
    for row in np.flatnonzero(power > _IN_BAND * power.max()):
        weights = 1 / np.hypot(1, frequencies[row] * distances / typical / _COHERENT)
        data = weights * values[:, row] / np.sqrt(levels[:, row])
        x = np.outer((2 * np.pi * frequencies[row] / velocities).astype(np.float32), distances.astype(np.float32))
        shapes = np.cos(outgoing_phase(x, components))
        chance = shapes**2 @ (weights**2).astype(np.float32) * (data @ data) / (weights @ weights)
        image[row] = shapes @ data.astype(np.float32) / np.sqrt(chance + 1e-300)
    return image


def mean_phase_curve(
    stacks: Sequence[Stack], components: str, frequencies: np.ndarray, trials: np.ndarray
) -> Reference | None:
    """Follow the strongest ridge of the Bessel fit to all pairs, and keep it where it has no rival."""
    if len(stacks) < _FEWEST_PAIRS:
        return None
    velocities = np.geomspace(trials.min(), trials.max(), _TRIALS)
    places, heights = image_peaks(_fits(stacks, components, frequencies, velocities), np.log(velocities))
    worth = heights**2 * (heights > _SIGNIFICANT)
    ridge = strongest_ridge(places, np.full(places.shape, _SLACK), worth, np.log(frequencies), _RULES)
    clear = (ridge == 0) & (heights[:, 0] > _AHEAD * heights[:, 1])
    rows = np.flatnonzero(clear | ((ridge >= 0) & (heights[np.arange(len(ridge)), ridge] > _PLAIN)))
    return Reference(frequencies[rows], np.exp(places[rows, ridge[rows]])) if clear.sum() >= _FEWEST_POINTS else None
