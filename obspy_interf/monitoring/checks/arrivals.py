"""A pair's stack in the band: its direct waves, its noise, and whether a sensor records anything that others do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.correlogram import Correlogram
from ...core.errors import InterfError
from ...stacking.signals import analytic, ramp
from ..coda import Rows, is_even, oversample
from .graph import Graph

_NOISE_PERIODS = 20  # the noise is taken from this many middle periods after the direct waves
_NEAREST = 12  # of a station's pairs decide whether it is dead: farther ones may have no signal anyway
_RARE = 5.0  # the log of the odds against a pair of noise alone having a peak as high as the limit
_ONE_WAVE = 1.5  # a peak this far over the limit, in any one pair, shows that a sensor lives
_AS_FAR = 0.7  # pairs that are shorter than this fraction of a station's are no measure of what it should show
_ALIVE, _CLEAR = 3.0, 8.0  # standard errors of excess energy that clear a sensor, and that others need to accuse it


class Waves(NamedTuple):
    """The band in Hz, and the slowest and the fastest velocity in m/s."""

    band: tuple[float, float]
    velocities: tuple[float, float]

    @property
    def period(self) -> float:
        """The period in the middle of the band, in s."""
        return 2 / sum(self.band)

    @property
    def delta(self) -> float:
        """An interval in s at which products of waveforms can be summed."""
        return 1 / (4 * self.band[1])

    def arrival(self, distance: float) -> tuple[float, float]:
        """Return the first and last lag of the direct waves."""
        return max(distance / self.velocities[1] - self.period / 2, 0), distance / self.velocities[0] + self.period

    def window(self, lags: np.ndarray, first: float, last: float) -> np.ndarray:
        """Return weights that are 1 from ``first`` to ``last`` s on both sides, and fade within half a period."""
        return ramp(1 + 2 * (np.abs(lags) - first) / self.period) * ramp(1 + 2 * (last - np.abs(lags)) / self.period)

    def lags(self, last: float) -> np.ndarray:
        """Return lags to either side of zero, as far as a window that ends at ``last`` reaches."""
        count = int((last + self.period / 2) / self.delta) + 1
        return np.arange(-count, count + 1) * self.delta


@dataclass(frozen=True)
class Stack:
    """A pair's linear stack, filtered. If it had several rows, half the difference between two halves comes with it."""

    rows: Rows
    reach: float
    distance: float
    azimuth: float | None
    back_azimuth: float | None
    folded: bool
    """Whether its two sides have been added together, which hides clock errors."""
    scale: float
    """The size of a unit of ``rows``."""

    @classmethod
    def of(cls, correlogram: Correlogram, waves: Waves) -> "Stack":
        """Stack and filter a pair. One with lags on one side only is mirrored."""
        meta, lags, weights = correlogram.meta, correlogram.lags, correlogram.weights
        if meta.get("distance") is None:
            raise InterfError("It has no distance: correlate with an inventory, or read the files with one.")
        # Alternate runs of rows: each half has all seasons, and few windows that overlap those of the other.
        odd = np.arange(len(weights)) * min(len(weights), 8) // len(weights) % 2 == 1
        mixes, halves = [weights / weights.sum()], (weights[odd].sum(), weights[~odd].sum())
        if min(halves) > 0:
            mixes.append(
                weights * np.where(odd, 1 / halves[0], -1 / halves[1]) * np.sqrt(np.prod(halves)) / sum(halves)
            )
        data, folded = (np.array(mixes, correlogram.data.dtype) @ correlogram.data).astype(float), is_even(correlogram)
        if abs(lags[0]) < correlogram.delta / 2:
            data, lags, folded = np.hstack([data[:, :0:-1], data]), np.append(-lags[:0:-1], lags), True
        if (reach := min(-lags[0], lags[-1])) < meta["distance"] / waves.velocities[1]:
            raise InterfError(
                f"Its lags, {lags[0]:g} to {lags[-1]:g} s, end before waves of {waves.velocities[1]:g} m/s arrive."
            )
        rows, sizes = oversample(data, lags, waves.band, waves.band, (lags[0], lags[-1])), np.ptp(data, axis=1)
        rows = replace(rows, data=rows.data * (sizes / (sizes[0] or 1)).astype(np.float32)[:, None])
        return cls(rows, reach, meta["distance"], meta.get("azimuth"), meta.get("back_azimuth"), folded, sizes[0])

    def at(self, lags: np.ndarray, shift: float = 0) -> np.ndarray:
        """Return the stack at some evenly spaced lags, with a clock error undone; and the halves' difference."""
        return self.rows.read(lags, np.tile([0, shift], (len(self.rows.data), 1))).astype(float)


class Strength(NamedTuple):
    """How far a stack stands above its noise. The arrays go by the difference of its halves, then by its late lags."""

    snr: float
    """The envelope's peak among the direct waves, over the rms after them."""
    excess: np.ndarray
    """The standard errors by which the direct waves' lags hold more energy than noise does."""
    peak: np.ndarray
    """The highest peak at any lag, as a fraction of what noise alone seldom reaches."""


def strength(stack: Stack, waves: Waves, shift: float = 0) -> Strength:
    """Measure a stack against its noise."""
    (first, last), lags = waves.arrival(stack.distance), waves.lags(stack.reach)
    sound = np.abs(lags + shift) < stack.reach - min(1 / waves.band[0], stack.reach / 4)  # the ends are faded
    values, *halves = stack.at(lags, shift)
    envelope, apart = np.abs(analytic(values)), np.abs(lags)
    early = sound & (apart <= last + _NOISE_PERIODS * waves.period)
    direct, late = early & (apart >= first) & (apart <= last), early & (apart > last)
    cells = np.ptp(waves.band) * waves.delta  # independent values of the envelope in a sample
    if not direct.any() or not envelope.any():
        return Strength(0.0, np.zeros(2), np.zeros(2))
    if late.sum() * cells < 4:  # too few lags follow the waves: all but the loudest stand in
        late = early & (envelope <= np.percentile(envelope[early], 80))
    after = np.mean(envelope[late] ** 2) / 2 + 1e-30
    unlike, used = (np.mean(halves[0][early] ** 2) + 1e-30, early) if halves else (after, late)
    excess = np.log(np.mean(envelope[direct] ** 2) / (2 * np.array([unlike, after])) + 1e-30)
    excess /= np.sqrt(1 / (1 + direct.sum() * cells) + 1 / (1 + np.array([used.sum(), late.sum()]) * cells))
    usual = np.median(envelope[early] ** 2) / np.log(4) + 1e-30  # a clock error may put the waves at any lag
    limits = np.sqrt(2 * (np.log(1 + sound.sum() * cells) + _RARE) * np.array([unlike if halves else usual, usual]))
    return Strength(float(envelope[direct].max() / np.sqrt(after)), excess, envelope.max() / limits)


def find_dead(graph: Graph, strengths: Sequence[Strength], distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the stations whose pairs hold only noise; and the dead, for which others as far apart hold more.

    A dead sensor's pairs all hold the same noise, so together they may seem to hold a little signal. And a steady hum
    repeats from half to half, but is as strong at all lags. Either is death only where the others' waves are clear.
    """
    excess, peaks = np.array([own.excess for own in strengths]), np.array([own.peak for own in strengths])
    silent, dead, nearest = np.zeros(graph.size, bool), np.zeros(graph.size, bool), {}
    for station, pairs, _, _ in graph.stations():
        nearest[station] = near = pairs[np.argsort(distances[pairs])[:_NEAREST]]
        faint = np.median(excess[near, 0]) < max(_ALIVE / np.sqrt(len(near)), 1)
        heard = peaks[near].min(axis=1).max() > _ONE_WAVE
        silent[station] = faint and not heard and np.percentile(peaks[near, 0], 60) < 1
    for station, near in nearest.items():
        peers = np.flatnonzero(~(silent[graph.ends] | (graph.ends == station)).any(axis=1))
        peers = peers[distances[peers] >= distances[near].min() / 2]
        peers = peers[np.argsort(np.abs(distances[peers] - np.median(distances[near])))[: 2 * _NEAREST]]
        partners = np.count_nonzero(~(silent[graph.ends[near]] & (graph.ends[near] != station)).any(axis=1))
        if partners < 2 or not peers.size:
            continue
        own, theirs = np.median(excess[near], axis=0), np.median(excess[peers], axis=0)
        clear = (theirs * np.sqrt(partners) > _CLEAR) | (np.median(peaks[peers], axis=0) > 2)
        comparable = np.median(distances[peers]) > _AS_FAR * np.median(distances[near])
        empty = (own < _ALIVE) & (theirs > _ALIVE * np.maximum(own, 1.5))
        empty &= (np.percentile(peaks[near], 60, axis=0) < 1) & (peaks[near].max(axis=0) < _ONE_WAVE)
        dead[station] = (silent[station] and clear[0]) or (comparable and (empty & clear).any())
    return silent | dead, dead
