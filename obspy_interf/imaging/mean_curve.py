"""The curve that guides every pair: the user's, or the array's own mean."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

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
_APART = 0.1  # in log velocity: a closer wave is what heterogeneity left of the first
_LOOSE = 0.25  # for `_SLACK`, where a wave has no rival for its place: near another mode it falls by this in one step
_LEAST_WAVELENGTHS = 1.0  # of a typical pair: under this, levelling gives one wave a harmonic that passes for a mode
_FEWEST_DISTANCES, _SAME_DISTANCE = 15, 0.01  # that differ by this in log: a small grid has aliases, but no two modes
_PARTED, _FEWEST_FOR_MODE = 0.7, 6  # cycles by which two modes must differ over such a pair, at so many frequencies
_FAINTEST = 0.2  # of the stronger wave's amplitude: a weaker one turns a phase by little
_FUNDAMENTAL = 0.3  # of it, which a slower wave needs to be taken for the fundamental, and not for a leak from RR to TT
_MOST_PAIRS, _SHARED = 30, 0.45  # this percentile of the pairs must hold this much of a mode's mean amplitude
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


class Modes(NamedTuple):
    """The phase velocities of the mode to measure and of another, where both are seen; and their amplitudes' ratio."""

    own: Reference
    other: Reference
    strength: Reference


class _Fits(NamedTuple):
    """The (frequencies, velocities) fit to all pairs, in standard deviations of chance; and its two best waves.

    Of those, as (2, frequencies): the log velocity, the fit and the amplitude; and each pair's part in them.
    """

    image: np.ndarray
    places: np.ndarray
    heights: np.ndarray
    amplitudes: np.ndarray
    parts: np.ndarray


def _fits(stacks: Sequence[Stack], components: str, frequencies: np.ndarray, velocities: np.ndarray) -> _Fits:
    """Fit each trial velocity's Bessel function to all pairs, and again to what the best one leaves."""
    distances = np.array([stack.distance for stack in stacks])
    values = np.array([_real_spectrum(stack, frequencies, velocities[0]) for stack in stacks])
    half = len(_LEVELLING) // 2
    levels = np.array([np.convolve(row**2, _LEVELLING)[half:-half] for row in values]) + 1e-300
    power = np.median(levels / levels.max(axis=1, keepdims=True), axis=0)
    count, typical = len(frequencies), np.sqrt(velocities[0] * velocities[-1])
    places, heights, amplitudes = np.zeros((3, 2, count))
    fits = _Fits(np.zeros((count, len(velocities))), places, heights, amplitudes, np.zeros((2, count, len(stacks))))
    for row in np.flatnonzero(power > _IN_BAND * power.max()):
        weights = 1 / np.hypot(1, frequencies[row] * distances / typical / _COHERENT)
        data = values[:, row] / np.sqrt(levels[:, row])
        x = np.outer((2 * np.pi * frequencies[row] / velocities).astype(np.float32), distances.astype(np.float32))
        shapes = np.cos(outgoing_phase(x, components))
        chance = np.sqrt(shapes**2 @ (weights**2).astype(np.float32) / (weights @ weights))
        for wave in range(2):
            fit = shapes @ (weights * data).astype(np.float32) / (chance * np.linalg.norm(weights * data) + 1e-300)
            fits.image[row] += fit * (wave == 0)
            shape = shapes[best := fit.argmax()]
            fits.places[wave, row], fits.heights[wave, row] = np.log(velocities[best]), fit[best]
            fits.amplitudes[wave, row] = (weights * data) @ shape / (weights @ shape**2)
            fits.parts[wave, row], data = data * shape, data - fits.amplitudes[wave, row] * shape
    return fits


def _two_modes(
    fits: _Fits, frequencies: np.ndarray, distances: np.ndarray, prefer: Callable[..., bool] | None
) -> Modes | None:
    """Return the two best waves where they form two ridges that most pairs hold, as two kinds of ground do not."""
    if len(np.unique(np.rint(np.log(distances) / _SAME_DISTANCE))) < _FEWEST_DISTANCES:
        return None
    order = np.argsort(fits.places, axis=0)
    places, amplitudes = (np.take_along_axis(part, order, 0) for part in (fits.places, fits.amplitudes))
    both = (fits.heights > _PLAIN).all(axis=0) & (places[1] - places[0] > _APART)
    both &= frequencies * np.median(distances) > _LEAST_WAVELENGTHS * np.exp(places[1])
    both &= amplitudes.min(axis=0) > _FAINTEST * amplitudes.max(axis=0)
    logs, slack, worth = np.log(frequencies), np.full((len(both), 1), _LOOSE), both[:, None].astype(float)
    for wave in places:
        both &= strongest_ridge(wave[:, None].copy(), slack, worth, logs, _RULES) == 0
    parted = frequencies * np.median(distances) * (np.exp(-places[0]) - np.exp(-places[1])) > _PARTED
    if (both & parted).sum() < _FEWEST_FOR_MODE:
        return None
    parts = np.take_along_axis(fits.parts, order[..., None], 0)[:, both].sum(axis=1)
    if (np.percentile(parts, _MOST_PAIRS, axis=1) < _SHARED * parts.mean(axis=1)).any():
        return None
    hertz, ratios = frequencies[both], amplitudes[1, both] / amplitudes[0, both]
    slow, fast = (Reference(hertz, np.exp(wave[both])) for wave in places)
    if prefer(fast, slow) if prefer else np.median(ratios) * _FUNDAMENTAL > 1:
        return Modes(fast, slow, Reference(hertz, 1 / ratios))
    return Modes(slow, fast, Reference(hertz, ratios))


def mean_phase_curve(
    stacks: Sequence[Stack],
    components: str,
    frequencies: np.ndarray,
    trials: np.ndarray,
    prefer: Callable[[Reference, Reference], bool] | None = None,
) -> tuple[Reference | None, Modes | None]:
    """Follow the strongest ridge of the Bessel fit to all pairs, and keep it where it has no rival.

    Where there are two modes, which are also returned, follow the slower, unless ``prefer(faster, slower)``.
    """
    if len(stacks) < _FEWEST_PAIRS:
        return None, None
    velocities = np.geomspace(trials.min(), trials.max(), _TRIALS)
    fits = _fits(stacks, components, frequencies, velocities)
    places, heights = image_peaks(fits.image, np.log(velocities))
    if modes := _two_modes(fits, frequencies, np.array([stack.distance for stack in stacks]), prefer):
        rows = np.searchsorted(frequencies, modes.own.frequencies)
        places[rows, 0], heights[rows, 0], heights[rows, 1:] = np.log(modes.own.velocity), len(stacks), 0
    worth = heights**2 * (heights > _SIGNIFICANT)
    ridge = strongest_ridge(places, np.full(places.shape, _SLACK), worth, np.log(frequencies), _RULES)
    clear = (ridge == 0) & (heights[:, 0] > _AHEAD * heights[:, 1])
    rows = np.flatnonzero(clear | ((ridge >= 0) & (heights[np.arange(len(ridge)), ridge] > _PLAIN)))
    hertz, velocity = frequencies[rows], np.exp(places[rows, ridge[rows]])
    if modes:  # the ridge may have lost the mode where that is steep
        hertz, first = np.unique(np.append(modes.own.frequencies, hertz), return_index=True)
        velocity = np.append(modes.own.velocity, velocity)[first]
    return Reference(hertz, velocity) if modes or clear.sum() >= _FEWEST_POINTS else None, modes
