"""The ridges of a dispersion image, and which mode each is."""

from __future__ import annotations

from functools import cmp_to_key
from typing import NamedTuple

import numpy as np

from ..kernels.ridges import strongest_ridge
from ..measurements.results import vertex
from .array_fits import Model, highest_peak

PER_OCTAVE = 12
"""Frequencies at which ridges are followed: a steep curve in soil moves 6% from one to the next."""

_PEAKS = 8  # kept at each frequency: a few modes, and side lobes that are stronger than the weakest of them
_MOST_WAVES = 4  # at one frequency
_TRACES_PER_WAVE = 6  # twice the numbers that describe one
_APART = 0.8  # in resolutions, 2π over the span of the offsets: a closer peak is what heterogeneity left of the last
_FAINTEST = 0.1  # of the whole amplitude: attenuation and uneven gains leave this much of a wave that is taken out
_CHANCE = 0.05  # how often noise alone may give a further wave; it must also form a ridge
_SLACK = (0.04, 0.15)  # the least and most that a pick may lie off its ridge: modes are rarely closer than the second
_SLOPES = np.array([-1.5, 0.15])  # of log velocity against log frequency, the steepest either way in a layered earth
_RULES = np.array([0.5, 0.2, 1.0, 0.4])  # for `strongest_ridge`; longer gaps are bridged when the ridges are joined
_FEWEST_POINTS = 4  # a third of an octave: a shorter ridge is no mode of its own
_FORK = 0.35  # in log frequency: how far before it is first seen a ridge may have left another
_SLOWER = 0.15  # of the strongest ridge's worth, which a slower one needs to be taken for the fundamental


def log_lattice(low: float, high: float) -> np.ndarray:
    """Return frequencies from just under ``low`` to under ``high`` Hz, of one series that is the same for all."""
    return 2 ** (np.arange(np.floor(PER_OCTAVE * np.log2(low)), PER_OCTAVE * np.log2(high)) / PER_OCTAVE)


def image_peaks(image: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places on an even ``axis`` and the heights of each row's highest peaks, highest first; 0 if none."""
    before, middle, after = image[:, :-2], image[:, 1:-1], image[:, 2:]
    heights = np.where((middle > before) & (middle >= after), np.maximum(middle, 0), 0)
    best = np.argsort(-heights, axis=1, kind="stable")[:, :_PEAKS]
    before, middle, after, heights = (np.take_along_axis(part, best, 1) for part in (before, middle, after, heights))
    return axis[best + 1] + vertex(before, middle, after) * (axis[1] - axis[0]), heights


def separate_waves(model: Model, low: float, high: float, aliased: float) -> list[tuple[float, Model]]:
    """Return the wavenumbers of the waves that stand out, strongest first, each with the data freed of the others.

    Each wave is taken out before the next is sought, so that its side lobes and aliases go with it.
    """
    found: list[float] = []
    resolution = 2 * np.pi / np.ptp(model.offsets)
    while len(found) < min(_MOST_WAVES, max(len(model.offsets) // _TRACES_PER_WAVE, 1)):
        rest = model.without(found)
        best, quality = highest_peak(rest, low, high, aliased)
        apart = all(abs(best - other) > _APART * resolution for other in found)
        if found and not (
            apart
            and quality * rest.size > _FAINTEST * model.size
            and rest.chance(quality, min(high - low, aliased)) < _CHANCE
        ):
            break
        found.append(best)
    waves = []
    for i, wavenumber in enumerate(found):
        alone = model.without(found[:i] + found[i + 1 :], keeping=wavenumber)
        near = max(wavenumber - resolution / 4, low), min(wavenumber + resolution / 4, high)
        found[i] = highest_peak(alone, *near, np.inf)[0] if len(found) > 1 else wavenumber
        waves.append((found[i], alone))
    return waves


class Mode(NamedTuple):
    """A ridge: its log velocity, and how far that may be off, at rising log frequencies; and its total strength."""

    logs: np.ndarray
    places: np.ndarray
    slack: np.ndarray
    worth: float

    def gap(self, log: float) -> float:
        """Return how far the ridge's nearest point is from a log frequency."""
        return float(np.abs(self.logs - log).min())

    def above(self, log: float, place: float, slack: float) -> float:
        """Return how much faster a point is than the ridge could be there, or how much slower if negative; or 0."""
        right = int(np.searchsorted(self.logs, log))
        lowest, highest = -np.inf, np.inf
        for i in range(max(right - 1, 0), min(right + 1, len(self.logs))):
            reach = np.sort(self.places[i] + _SLOPES * (log - self.logs[i]))
            margin = (slack + self.slack[i]) / 2
            lowest, highest = max(lowest, reach[0] - margin), min(highest, reach[1] + margin)
        return float(place - np.clip(place, min(lowest, highest), max(lowest, highest)))

    def offset(self, other: Mode) -> float:
        """Return how much faster another ridge is where they overlap or are nearest; 0 if it continues this one."""
        gaps = np.array([self.gap(log) for log in other.logs])
        nearest = np.flatnonzero(gaps <= gaps.min() + 1e-9)
        return float(np.median([self.above(other.logs[i], other.places[i], other.slack[i]) for i in nearest]))


def find_modes(frequencies: np.ndarray, velocities: np.ndarray, errors: np.ndarray, worth: np.ndarray) -> list[Mode]:
    """Link (frequencies, waves) picks into ridges, join those that continue each other, and put the slowest first.

    ``errors`` are relative, and ``worth`` is 0 for what is no valid pick.
    """
    logs, places, slack, worth = np.log(frequencies), np.log(velocities), leeway(errors), worth.copy()
    modes: list[Mode] = []
    while worth.any():
        order = np.argsort(-worth, axis=1)
        places, slack, worth = (np.take_along_axis(part, order, 1) for part in (places, slack, worth))
        ridge = strongest_ridge(places, slack, worth, logs, _RULES)
        on = np.flatnonzero(ridge >= 0), ridge[ridge >= 0]
        piece = Mode(logs[on[0]], places[on], slack[on], float(worth[on].sum()))
        worth[on] = 0
        same = next((i for i, mode in enumerate(modes) if not mode.offset(piece)), None)
        if same is not None:
            joined, first = np.unique(np.concatenate([modes[same].logs, piece.logs]), return_index=True)
            along, loose = (np.concatenate(parts)[first] for parts in zip(modes[same][1:3], piece[1:3], strict=True))
            modes[same] = Mode(joined, along, loose, modes[same].worth + piece.worth)
        elif not modes or len(piece.logs) >= _FEWEST_POINTS:
            modes.append(piece)
    modes = [mode for mode in modes if modes[0].offset(mode) >= 0 or mode.worth > _SLOWER * modes[0].worth]
    modes = sorted(modes, key=cmp_to_key(_faster))
    for i in reversed(range(len(modes) - 1)):
        modes[i : i + 2] = _untangled(*modes[i : i + 2])
    return modes


def _untangled(slow: Mode, fast: Mode) -> tuple[Mode, Mode]:
    """Where a slow ridge branches off a fast one, give it the trunk: modes that nearly touch swap their slopes.

    The slower mode reaches to the lower frequencies. The points at the fork are given to neither.
    """
    trunk = np.flatnonzero((fast.logs < slow.logs[0] + 1e-9) & (fast.logs > slow.logs[0] - _FORK))
    gaps = fast.places[trunk] - slow.places[0] - _SLOPES[0] * (fast.logs[trunk] - slow.logs[0])
    if not (met := trunk[gaps < fast.slack[trunk]]).size:
        return slow, fast
    low, high = fast.logs < fast.logs[met[-1]], fast.logs > slow.logs[0] - 1e-9
    if low.sum() < _FEWEST_POINTS or not high.any():
        return slow, fast
    logs, places, slack = (np.concatenate([a[low], b]) for a, b in zip(fast[:3], slow[:3], strict=True))
    return Mode(logs, places, slack, slow.worth), Mode(fast.logs[high], fast.places[high], fast.slack[high], fast.worth)


def _faster(one: Mode, other: Mode) -> int:
    return int(np.sign(other.offset(one)))


def leeway(errors: np.ndarray) -> np.ndarray:
    """Return how far in log velocity a pick with this relative error may lie from its ridge."""
    return np.minimum(_SLACK[0] + 3 * errors, _SLACK[1])
