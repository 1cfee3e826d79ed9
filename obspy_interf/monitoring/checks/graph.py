"""From differences between the two ends of pairs to a value for each station, when some pairs are wrong."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.medians import MAD_TO_SIGMA, weighted_median

FEWEST_PARTNERS = 3
"""With fewer, one bad pair cannot be told from a bad station."""

_OUTLIER = 4.7  # robust standard deviations beyond which a pair has no weight: Tukey's constant
_MAJORITY, _MANY = 0.6, 8  # the share of a station's pairs that must agree; half will do if they are this many
_MEDIAN_SWEEPS, _MEAN_SWEEPS = 3, 8  # over the stations: medians find the outliers, and then means gain precision


class Graph:
    """Pairs as (pairs, 2) numbers of their sources and receivers, among ``size`` stations."""

    def __init__(self, ends: np.ndarray, size: int) -> None:
        self.ends, self.size = ends.reshape(-1, 2), size
        order = np.argsort(self.ends.ravel(), kind="stable")
        self._places = np.split(order, np.searchsorted(self.ends.ravel()[order], np.arange(1, size)))

    def take(self, keep: np.ndarray) -> "Graph":
        """Return some of the pairs, among the same stations."""
        return Graph(self.ends[keep], self.size)

    def stations(self) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield each station that has pairs, with those, their other ends, and +1 where it is the receiver, else -1."""
        for station, places in enumerate(self._places):
            if places.size:
                pairs, end = np.divmod(places, 2)
                yield station, pairs, self.ends[pairs, 1 - end], 2 * end - 1

    def differences(self, values: np.ndarray) -> np.ndarray:
        """Return each pair's value at its receiver less that at its source."""
        return values[self.ends[:, 1]] - values[self.ends[:, 0]]


class Solution(NamedTuple):
    """Each station's value, its standard error, and how many pairs agree on it: (stations, columns)."""

    values: np.ndarray
    errors: np.ndarray
    support: np.ndarray


def known_median(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the median of what is not NaN, and 0 where all is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nan_to_num(np.nanmedian(values, axis))


def spread(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the standard deviation about zero that most of the known values have."""
    return MAD_TO_SIGMA * known_median(np.abs(values), axis)


def solve(graph: Graph, data: np.ndarray, errors: np.ndarray, limit: float) -> Solution:
    """Find station values whose differences match (pairs, columns) data, but for a constant in each pair.

    Data with infinite errors are missing, and those that miss by ``limit`` are outliers. Stations are visited in turn:
    first each takes the median of what its pairs say, then a mean without the outliers. The median station is at zero.
    A value that the larger part of its pairs does not agree on is NaN.
    """
    weights, data = errors**-2.0, np.where(np.isfinite(errors), data, 0)
    values, found, agreed = np.zeros((3, graph.size, data.shape[1]))
    trust, support = np.sqrt(weights), np.zeros(values.shape, int)
    # At first all the pairs of a station must take their zero on the same side of a jump: an odd number of equal votes.
    counts = np.cumsum(weights > 0, axis=1)
    votes = 1.0 * ((weights > 0) & (counts <= (counts[:, -1:] - 1 | 1)))
    for sweep in range(_MEDIAN_SWEEPS + _MEAN_SWEEPS):
        misfits, rough = data - graph.differences(values), sweep < _MEDIAN_SWEEPS
        centre = weighted_median if sweep <= _MEDIAN_SWEEPS else _mean
        offsets = centre(misfits.T, trust.T if sweep else votes.T)
        misfits -= offsets[:, None]
        if not rough:
            scale = _OUTLIER * np.maximum(spread(np.where(weights > 0, misfits / errors, np.nan), 0), 1)
            trust = weights * np.maximum(1 - (misfits / np.minimum(scale * errors, limit)) ** 2, 0) ** 2
        for station, pairs, others, signs in graph.stations():
            said, own = signs[:, None] * (data[pairs] - offsets[pairs, None]) + values[others], trust[pairs]
            support[station] = count = np.count_nonzero(own, axis=0)
            estimate = weighted_median(said, own) if rough else _mean(said, own)
            values[station] = np.where(count > 0, estimate, values[station])
            scatter = (own * (said - values[station]) ** 2).sum(axis=0) / np.maximum(count - 1, 1)
            found[station] = np.sqrt(np.maximum(scatter, 1) / (own.sum(axis=0) + 1e-300))
            agreed[station] = count / np.maximum(np.count_nonzero(weights[pairs], axis=0), 1)
        values -= known_median(np.where(support > 0, values, np.nan), 1)[:, None]
        values -= known_median(np.where(support > 1, values, np.nan), 0)
    support *= (support > 1) & (agreed > np.where(support < _MANY, _MAJORITY, 0.5))
    return Solution(np.where(support > 0, values, np.nan), np.where(support > 0, found, np.nan), support)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (weights * values).sum(axis=0) / (weights.sum(axis=0) + 1e-300)


def stand_out(values: np.ndarray, errors: np.ndarray, support: np.ndarray, tolerance: float) -> np.ndarray:
    """Tell which stations are surely off: beyond the tolerance, their own error, and the scatter of the sound ones.

    That scatter holds what uneven noise does to all of a station's pairs alike, which its own error cannot show. It has
    long tails, so the tolerance comes on top of it.
    """
    from scipy.special import stdtrit

    sure = stdtrit(np.maximum(support - 1, 1), 0.995) + 1.5
    usual = float(spread(values)) if np.isfinite(values).sum() > 5 else tolerance / 2  # too few do not show it
    return np.abs(values) > np.maximum(max(tolerance + 2 * usual, 4 * usual), sure * errors)
