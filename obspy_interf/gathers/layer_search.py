"""Which reflections of a gather are primaries, judged by the non-physical reflections that they explain.

Correlating the primaries of two interfaces gives a non-physical reflection, or ghost, that has crossed only the layers
between them (King and Curtis, 2012). So every pair of true interfaces explains a peak of the correlation gather, while
a multiple that is taken for one explains nothing new. Every set of the other gather's reflections is tried as the
interfaces. The set that explains most is chosen, and is trusted as far down as no other set comes close.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..core.errors import InterfError
from .moveout import Peak, Section, coherence, path, reach_of, travel_times

PRIMARY_REACH = 2.5
"""In depths, the offset to which a primary is used. Beyond, it is past critical and head waves cross it."""

GHOST_REACH = 3.5
"""The same for a ghost. It is more because the nearest offsets hold little of one."""

_THINNEST = 2  # periods of two-way time: the base of a thinner layer cannot be told from a side lobe of its top
_STEP, _SPEED_STEP = 1 / 6, 0.015  # periods, and the share of the velocity, between the hyperbolas that are scanned
_FIRST = 0.12  # of the strongest reflection's score: what comes earlier and weaker is a side lobe or noise
_OUTSIDE = 0.6  # of the strongest score: as much on the spectrum's edge is a peak that lies beyond it
_SAME = 1.0  # periods, within which two curves are one arrival
_MATCH = 0.6  # periods by which a peak may miss a prediction, and still count for a third
_LATE = np.linspace(-0.25, 0.6, 18)  # periods by which the second gather may be late; more would skip a cycle
_EARLIER, _FACTORS = np.linspace(-0.1, 0.7, 9), np.linspace(0.9, 1.04, 15)  # periods and factors, tried for the top
_CLOSE = 0.35  # periods: the usual miss between the peaks that the top joins
_CANDIDATES, _DEEPEST = 12, 6  # reflections that are tried, and layers. Their multiples leave no time free for more
_SLACK = 1.05  # by which a rough interval velocity may lie outside the spectrum's

# A peak's score is its semblance times its amplitude: 1 to 4 for a clear one. These were set on modelled marine lines.
_SECOND = 0.6  # the weight of the second gather's peaks: that they are there says less than that their ghosts are
_CROWDED = 1.5  # periods past the thinnest layer, over which peaks come to count: multiples leave many near zero lag
_MULTIPLE = 0.5  # the share of a peak that is explained by calling it a multiple, since some multiple fits most peaks
_COST = 0.45  # the score that an interface must explain: about that of the clutter
_FAINTNESS = 0.25  # and this much more for each factor of e by which its primary is weaker than the strongest
_REPEAT = 0.45  # and this much more if the other interfaces would give that reflection without it
_ECHO = 0.7  # periods, within which a layer's ghost could be a second crossing of layers above it
_MARGIN = 0.25  # by which a set must lead its rivals


class Choice(NamedTuple):
    """The time and velocity of each layer, roughly; each one's rival; and the times of possible ``deeper`` bases."""

    layers: np.ndarray
    rivals: list[str | None]
    deeper: list[float]


def _score(peak: Peak) -> float:
    return peak.semblance * peak.amplitude


def _scores(peaks: list[Peak]) -> np.ndarray:
    return np.array([_score(peak) for peak in peaks])


def _paths(peaks: list[Peak]) -> np.ndarray:
    return path(*np.reshape(peaks, (-1, 4)).T[:2])


def _layers(paths: np.ndarray) -> np.ndarray:
    """Return the time and velocity (layers, 2) between some interfaces, by Dix's formula."""
    steps = np.diff(paths, axis=0)
    return np.column_stack([steps[:, 0], np.sqrt(steps[:, 2] / steps[:, 0])])


class Search:
    """The search of a correlation gather, ``before``, and one with only physical reflections, ``after``."""

    def __init__(
        self, before: Section, after: Section, period: float, last: float, velocities: np.ndarray, threshold: float
    ) -> None:
        self.before, self.after, self.period, self.threshold = before, after, period, threshold
        count = max(round(np.log(velocities[-1] / velocities[0]) / _SPEED_STEP) + 1, 3)
        self._speeds = np.geomspace(velocities[0], velocities[-1], count)
        self._times = np.arange(_THINNEST * period, last, _STEP * period)
        self.cautions = [*before.cautions, *after.cautions]
        if after.correlated:
            self.cautions.append("the second spectrum must be of a source-receiver gather or a shot, not a correlation")
        found = self._peaks(after, PRIMARY_REACH)
        if not found:
            raise InterfError(
                f"The second spectrum has no peak of semblance {threshold:g} or more. Lower the threshold, or "
                "give more offsets, velocities or times."
            )
        # Convolving only the positive lags delays the wavelet a little, and a real shot's may start at any time.
        late = self._lateness(found[:_CANDIDATES])
        self.after = after._replace(start=after.start - late)
        self._reflections = [peak._replace(time=peak.time - late) for peak in found]

    def _apart(self, first: np.ndarray, second: np.ndarray, depths: float) -> np.ndarray:
        """Return how far the reflections along two paths come apart over the second's offsets, in periods."""
        offsets = np.minimum(reach_of(second, depths), self.after.offsets.max())[..., None] * np.linspace(0, 1, 4)
        return np.abs(travel_times(first, offsets) - travel_times(second, offsets)).max(axis=-1) / self.period

    def _peaks(self, section: Section, depths: float) -> list[Peak]:
        """Return a gather's reflections, the best first. Each is measured out to ``depths`` times its depth."""
        if len(self._times) < 3:
            return []
        rows = []
        for time in self._times:  # the offsets must not change with the velocity, or fewer would score better
            near = section.within(depths * time * self._speeds[len(self._speeds) // 4] / 2)
            rows.append(coherence(near.values(np.hypot(time, near.offsets / self._speeds[:, None]))))
        semblance, amplitude = np.swapaxes(rows, 0, 1)
        score = semblance * amplitude
        for edge, inner in ((0, 1), (-1, -2)):
            if (score[:, edge] > np.maximum(score[:, inner], _OUTSIDE * score.max())).any():
                self.cautions.append(f"a strong reflection lies beyond {self._speeds[edge]:.0f} m/s: widen velocities")
        around = np.lib.stride_tricks.sliding_window_view(score, (3, 3)).max(axis=(2, 3))
        tops = np.argwhere((score[1:-1, 1:-1] >= around) & (semblance[1:-1, 1:-1] >= self.threshold)) + 1
        peaks = [Peak(self._times[i], self._speeds[j], semblance[i, j], amplitude[i, j]) for i, j in tops]
        found: list[Peak] = []
        for peak in sorted(peaks, key=_score, reverse=True):
            if not (self._apart(_paths(found), _paths([peak]), depths) < _SAME).any():
                found.append(peak)
        return found

    def _lateness(self, reflections: list[Peak]) -> float:
        """Return how much later some reflections are in ``after`` than in ``before``, in s."""
        scores = np.zeros(len(_LATE))
        for own in _paths(reflections):
            near = self.before.within(float(reach_of(own, PRIMARY_REACH)))
            scores += coherence(near.values(travel_times(own, near.offsets) - self.period * _LATE[:, None]))[0]
        return float(self.period * _LATE[scores.argmax()]) if scores.any() else 0.0

    def _candidates(self, ghosts: list[Peak]) -> list[Peak]:
        """Return the first clear reflection, which nothing but the top layer can give, and the best later ones."""
        clear = [peak for peak in self._reflections if _score(peak) >= _FIRST * _score(self._reflections[0])]
        first = min(peak.time for peak in clear)
        top = next(peak for peak in clear if peak.time < first + _THINNEST * self.period)
        later = [peak for peak in self._reflections if peak.time > top.time + _THINNEST * self.period]
        return [self._retimed(top, later, ghosts), *sorted(later[:_CANDIDATES])]

    def _retimed(self, top: Peak, later: list[Peak], ghosts: list[Peak]) -> Peak:
        """Return the first reflection at the time and velocity with which it best joins the other peaks.

        In a source-receiver gather it is made from only the later half of a zero-lag pulse, and so is the least exact.
        """
        times, speeds = np.meshgrid(top.time - self.period * _EARLIER, top.velocity * _FACTORS)
        trials, seen = path(times.ravel(), speeds.ravel())[:, None], _paths([*ghosts, *later])
        scores = _scores([*ghosts, *later])
        # It is a peak of the first gather; twice, it is a multiple; and added to any peak, it gives a later reflection.
        sums = trials + np.vstack([np.zeros(4), seen])
        sums[:, 0] *= 2
        fits = np.exp(-((self._apart(sums[:, :, None], _paths(later), PRIMARY_REACH) / _CLOSE) ** 2))
        weights = np.sqrt(np.outer([_score(top), *scores], scores[len(ghosts) :]))
        itself = np.exp(-((self._apart(trials, seen[: len(ghosts)], PRIMARY_REACH) / _CLOSE) ** 2))
        total = (fits * weights).sum(axis=(1, 2)) + itself @ np.sqrt(scores[: len(ghosts)] * _score(top))
        at = int(total.argmax())
        return top._replace(time=times.flat[at], velocity=speeds.flat[at]) if total[at] > self.threshold else top

    def _matches(self, paths: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Return how well the path to interface a, plus that to b, less that to c, fits each of ``seen``.

        That is (a, b, c, seen). Interface 0 is the surface: so (a, 0, 0) is a primary, and (a, 0, c) a ghost.
        """
        a, b = np.triu_indices(len(paths))
        misses = self._apart((paths[:, None] + seen)[None], (paths[a] + paths[b])[1:, None, None], PRIMARY_REACH)
        found = np.zeros((len(paths),) * 3 + (len(seen),), np.float32)
        found[a[1:], b[1:]] = found[b[1:], a[1:]] = np.exp(-((misses / _MATCH) ** 4))
        return found

    def _sets(self, paths: np.ndarray, chosen: tuple[int, ...] = (0, 1)) -> Iterator[tuple[int, ...]]:
        """Yield every set of interfaces that starts with ``chosen`` and has layers that could be real."""
        yield chosen
        for base in range(chosen[-1] + 1, len(paths) if len(chosen) <= _DEEPEST else 0):
            time, _, weighted, _ = paths[base] - paths[chosen[-1]]
            slowest, fastest = self._speeds[0] / _SLACK, self._speeds[-1] * _SLACK
            if time > _THINNEST * self.period and slowest**2 < weighted / time < fastest**2:
                yield from self._sets(paths, (*chosen, base))

    def _merits(self, paths: np.ndarray, candidates: list[Peak], ghosts: list[Peak]) -> dict[tuple[int, ...], float]:
        """Return the score of the peaks that each set of interfaces explains, less what the interfaces cost."""
        seen, scores = _paths([*candidates, *ghosts]), _scores([*candidates, *ghosts])
        matches = self._matches(paths, seen)
        a, b, c = np.indices(matches.shape[:3])[..., None]
        second, numbers = np.arange(len(scores)) < len(candidates), np.arange(1, len(paths))
        single, strengths = np.minimum(a, b) == 0, scores[second]
        # A peak that is the sum of two strong reflections is a surface multiple, whichever are the interfaces.
        parents = np.minimum(np.minimum.outer(strengths, strengths), 1)[..., None]
        scores = scores * np.where(second, _SECOND, 1) * (1 - (matches[1:, 1:, 0] * parents).max(axis=(0, 1)))
        scores *= np.clip((seen[:, 0] / self.period - _THINNEST) / _CROWDED, 0, 1)
        explained = matches * scores * np.where(single, (c == 0) | ~second, _MULTIPLE * (c < np.minimum(a, b)))
        repeated = matches[..., second] * (~single & (a != numbers) & (b != numbers) & (c != numbers))
        costs, merits = _COST + _FAINTNESS * np.log(strengths.max() / strengths), {}
        for chosen in self._sets(paths):
            cube, below = np.ix_(chosen, chosen, chosen), np.array(chosen[2:], int) - 1
            cost = (costs + _REPEAT * repeated[cube].max(axis=(0, 1, 2)))[below].sum()
            merits[chosen] = float(explained[cube].max(axis=(0, 1, 2)).sum() - cost)
        return merits

    def repeats(self, layers: list[Peak]) -> bool:
        """Tell whether the last of some layers is so like some of the others that its base may be a multiple."""
        paths = _paths(layers)
        above = [paths[top:base].sum(axis=0) for base in range(len(paths)) for top in range(base)]
        return bool((self._apart(np.reshape(above, (-1, 4)), paths[-1], GHOST_REACH) < _ECHO).any())

    def choose(self) -> Choice:
        """Return the layers that explain the two gathers best."""
        ghosts = self._peaks(self.before, GHOST_REACH)
        candidates = self._candidates(ghosts)
        paths = np.vstack([np.zeros(4), _paths(candidates)])
        merits = self._merits(paths, candidates, ghosts)
        best, *others = sorted(merits, key=lambda chosen: -merits[chosen])
        rivals, deeper = list[str | None]([None] * (len(best) - 1)), set()
        for other in reversed([other for other in others if merits[other] > merits[best] - _MARGIN]):
            number = next(i for i, (own, its) in enumerate(zip_longest(best, other)) if own != its)
            if number == len(best):
                deeper.add(float(paths[other[number], 0]))
            elif number == len(other):
                rivals[number - 1] = "without it"
            else:
                time, speed = _layers(paths[list(other)])[number - 1]
                rivals[number - 1] = f"with a layer of {speed:.0f} m/s and {time * speed / 2:.0f} m in its place"
        return Choice(_layers(paths[list(best)]), rivals, sorted(deeper))
