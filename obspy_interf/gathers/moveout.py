"""Reflections from flat layers: their travel times, and the coherence of a gather along them."""

from typing import NamedTuple

import numpy as np

from ..core.summary import summarized

FLOOR = 0.01
"""The share of a gather's mean energy that is added to the divisor of semblance, so that silence is not coherent."""

_MOST_TRACES = 60  # that are summed along a curve: more add time, and little else
_FEWEST_TRACES = 12  # fewer fit some hyperbola by chance


@summarized
class Peak(NamedTuple):
    """A reflection: its zero-offset time in s, its velocity in m/s, its semblance and its stacked amplitude."""

    time: float
    velocity: float
    semblance: float
    amplitude: float

    @property
    def thickness(self) -> float:
        """The thickness in m of a layer that has this two-way time and velocity."""
        return self.time * self.velocity / 2


def path(time: np.ndarray | float, velocity: np.ndarray | float) -> np.ndarray:
    """Return the way down and up through a layer, as (..., 4). The paths through several layers add.

    The four numbers are the two-way time, and that times the velocity, its square and its fourth power.
    """
    return np.asarray(time)[..., None] * np.asarray(velocity)[..., None] ** np.array([0.0, 1, 2, 4])


def reach_of(paths: np.ndarray, depths: float) -> np.ndarray:
    """Return the offset in m that is ``depths`` times the depth of `path`."""
    return depths * paths[..., 1] / 2


def travel_times(paths: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the times of `path` at offsets (..., n): a hyperbola, shifted to be right to the fourth order."""
    time, _, second, fourth = np.moveaxis(paths[..., None], -2, 0)
    apex = second**2 / fourth
    return time - apex + np.sqrt(apex**2 + offsets**2 * apex / second)


class Section(NamedTuple):
    """The analytic traces of a gather, with a mean energy of 1, at ``offsets`` m and from ``start`` s on."""

    signals: np.ndarray
    offsets: np.ndarray
    start: float
    delta: float
    cautions: tuple[str, ...]
    correlated: bool = False
    """Whether it is known to come from correlation alone, and so to hold non-physical reflections."""

    def within(self, reach: float) -> "Section":
        """Return the traces out to ``reach`` m, or the nearest few; evenly thinned if they are many."""
        chosen = np.argsort(self.offsets)[: max(np.count_nonzero(self.offsets <= reach), _FEWEST_TRACES)]
        chosen = chosen[:: -(-len(chosen) // _MOST_TRACES)]
        return self._replace(signals=self.signals[chosen], offsets=self.offsets[chosen])

    def values(self, curves: np.ndarray) -> np.ndarray:
        """Return the traces' values at some times (..., traces)."""
        places, last = (curves - self.start) / self.delta, self.signals.shape[1] - 1
        before, traces = np.clip(places, 0, last - 1).astype(int), np.arange(len(self.offsets))
        left, right = self.signals[traces, before], self.signals[traces, before + 1]
        return (left + (places - before).astype(np.float32) * (right - left)) * ((places >= 0) & (places < last))


def coherence(values: np.ndarray) -> np.ndarray:
    """Return the semblance and the mean's envelope, as (2, ...), of `Section.values`."""
    mean = np.abs(values.mean(axis=-1))
    return np.array([mean**2 / ((np.abs(values) ** 2).mean(axis=-1) + FLOOR), mean])
