"""From the series of many pairs to those of stations and of the network, with errors that allow for shared stations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.pairs import Key

_EVENNESS = 25  # the percentile of the errors that is added to each, so that no few pairs make the whole mean
_POOLED = 60  # independent values of the stations' scatter that its estimate at one time rests on
_SEPARABLE = 0.15  # below this the geometry cannot tell the scatter of stations from that of pairs, as with three


class Series(NamedTuple):
    """Pairs on one zero. ``dvv`` and its standard error, ``noise``, are (pairs, times), with NaN in the gaps."""

    dvv: np.ndarray
    noise: np.ndarray
    own_zero: np.ndarray
    """The standard error that each pair's noise gives its zero."""
    tie: np.ndarray
    """And that of the curve to which a late pair was tied."""

    def take(self, keep: np.ndarray) -> "Series":
        """Return some of the pairs."""
        return Series(*(values[keep] for values in self))

    @property
    def uncertainty(self) -> np.ndarray:
        """The whole standard error of ``dvv``."""
        return np.sqrt(self.noise**2 + (self.own_zero**2 + self.tie**2)[:, None])


class Means(NamedTuple):
    """The network's values for each time, and the stations' as (stations, times)."""

    dvv: np.ndarray
    uncertainty: np.ndarray
    pairs: np.ndarray
    station_dvv: np.ndarray
    station_uncertainty: np.ndarray


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _weights(noise: np.ndarray) -> np.ndarray:
    known = np.isfinite(noise)
    floor = np.percentile(noise[known], _EVENNESS) ** 2 + 1e-24 if known.any() else 1.0
    return np.where(known, floor / (noise**2 + floor), 0)


def tie_together(dvv: np.ndarray, noise: np.ndarray, period: np.ndarray, overlap: float) -> Series:
    """Put pairs that each have an arbitrary zero on that of the network in ``period``, a mask of the times.

    A pair with nothing in the period is matched to the others over the times that it shares with them. One that shares
    none, even through others, is all NaN.
    """
    weights, values = _weights(noise), np.nan_to_num(dvv)
    inside = weights * period
    first = np.arange(len(dvv)) == (inside @ inside.sum(axis=0)).argmax()
    anchored = _reached(inside, first & inside.any(axis=1))
    reached = _reached(weights, anchored)
    weights, inside = weights * reached[:, None], inside * anchored[:, None]
    values = _levelled(values, inside, anchored & ~first)
    totals = inside.sum(axis=0)
    values -= _ratio((inside * values).sum(axis=0), totals).sum() / max(np.count_nonzero(totals), 1)
    values = _levelled(values, weights, reached & ~anchored)

    variances, firm = np.nan_to_num(noise) ** 2, weights * anchored[:, None]
    curve = _ratio((firm**2 * variances).sum(axis=0), firm.sum(axis=0) ** 2, np.nan)
    curve = np.nan_to_num(curve, nan=np.nanmax(curve, initial=0))
    own_zero = _error_of_mean(variances, np.where(anchored[:, None], inside, weights), overlap)
    tie = _error_of_mean(curve, weights, overlap) * ~anchored
    return Series(np.where(weights > 0, values, np.nan), np.where(weights > 0, noise, np.nan), own_zero, tie)


def _error_of_mean(variances: np.ndarray, weights: np.ndarray, overlap: float) -> np.ndarray:
    """Return the standard error of a weighted mean along the last axis, where ``overlap`` neighbours share noise."""
    count = np.count_nonzero(weights, axis=-1)
    independent = _ratio((weights**2 * variances).sum(axis=-1), weights.sum(axis=-1) ** 2)
    return np.sqrt(independent * _ratio(overlap * count, count + overlap - 1))


def _reached(weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the pairs that are joined to some others by a chain of shared times."""
    while True:
        wider = start | weights[:, weights[start].any(axis=0)].any(axis=1)
        if (wider == start).all():
            return start
        start = wider


def _levelled(values: np.ndarray, weights: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Take a constant from each ``free`` pair, so that all agree best at each time."""
    from scipy.sparse.linalg import LinearOperator, cg

    if not free.any():
        return values
    shares, own = _ratio(weights, weights.sum(axis=0)), weights[free]
    totals, own_shares, shape = own.sum(axis=1), shares[free], (len(own), len(own))
    normal = LinearOperator(shape, lambda offsets: totals * offsets - own @ (offsets @ own_shares), dtype=float)
    right = (own * (values[free] - (shares * values).sum(axis=0))).sum(axis=1)
    offsets = np.zeros(len(values))
    offsets[free] = cg(normal, right, rtol=1e-10, M=LinearOperator(shape, lambda x: x / totals, dtype=float))[0]
    return values - offsets[:, None]


class Network:
    """The stations of some pairs, and which pairs share them."""

    def __init__(self, pairs: Sequence[Key]) -> None:
        from scipy.sparse import csr_array

        stations, ends = np.unique([pair[:2] for pair in pairs], return_inverse=True)
        self.stations, ends, places = tuple(stations.tolist()), np.sort(ends.reshape(-1, 2)), np.arange(len(pairs))
        # (stations, pairs), with 2 for a station that is both ends
        self._ends = csr_array((np.ones(ends.size), (ends.ravel(), np.repeat(places, 2))))
        links = np.unique(ends, axis=0, return_inverse=True)[1].ravel()
        self._links = csr_array((1.0 * (ends[:, 0] != ends[:, 1]), (links, places)))
        self._squares = self._ends.power(2).sum(axis=0)[:, None]

    def means(self, series: Series, period: np.ndarray, overlap: float) -> Means:
        """Average the pairs.

        A pair's departure from the network is modelled as a term for each of its stations and one of its own. Their
        variances are estimated from the departures at nearby times, and never taken for less than the stated errors.
        """
        weights, values = _weights(series.noise), np.nan_to_num(series.dvv)
        count, variances = np.count_nonzero(weights, axis=0), np.nan_to_num(series.noise) ** 2
        shares = _ratio(weights, weights.sum(axis=0))
        mean = (shares * values).sum(axis=0)
        scale, shared = self._components(shares, values - mean, variances, overlap)
        alone = np.maximum(variances, scale * variances + self._squares * shared)
        together = ((self._ends @ shares) ** 2).sum(axis=0) - (self._squares * shares**2).sum(axis=0)
        variance = (shares**2 * alone).sum(axis=0) + shared * together
        variance += _error_of_mean(variance, 1.0 * (period & (count > 0)), overlap) ** 2 + (series.tie @ shares) ** 2

        member = self._ends.sign()
        totals = member @ weights
        own = member @ (weights**2 * (np.maximum(scale, 1) * variances + series.own_zero[:, None] ** 2))
        # What a station shares with all its pairs may be its true change. As noise it is at most half of theirs.
        own = _ratio(own, totals**2, np.nan) + np.minimum(shared, _ratio(member @ (weights * variances), totals) / 2)
        own += _ratio(member @ (weights * series.tie[:, None]), totals) ** 2
        stations = _ratio(member @ (weights * values), totals, np.nan)
        mean, error = np.where(count > 0, [mean, np.sqrt(variance)], np.nan)
        return Means(mean, error, count, stations, np.sqrt(own))

    def _components(self, shares: np.ndarray, residuals: np.ndarray, variances: np.ndarray, overlap: float) -> Any:
        """Return for each time the pairs' own variance over the stated one, and the variance of a station's term.

        They are those for which two sums of squares, over pairs and over stations, are as large as they should be.
        """
        ends, squares = self._ends, self._squares
        loads = ends @ shares
        load, across = (loads**2).sum(axis=0), ends.T @ loads
        gram = ((ends.power(2) @ shares) ** 2).sum(axis=0) + 2 * ((self._links @ shares) ** 2).sum(axis=0)
        terms = [
            (shares * residuals**2).sum(axis=0),
            (shares * (1 - shares) * variances).sum(axis=0),
            (shares * squares).sum(axis=0) - load,
            ((ends @ (shares * residuals)) ** 2).sum(axis=0),
            (shares**2 * variances * (squares - 2 * across + load)).sum(axis=0),
            gram - 2 * (shares * across**2).sum(axis=0) + load**2,
        ]
        reach = int(np.ceil(overlap * max(_POOLED / max(len(self.stations) - 1, 1), 3) / 2))
        pairs, a, b, stations, c, d = (np.convolve(term, np.ones(2 * reach + 1))[reach:-reach] for term in terms)
        b, d = (np.where(term > 1e-9, term, 0) for term in (b, d))  # rounding, where all pairs have the same stations
        determinant = np.where(a * d - b * c > _SEPARABLE * a * d, a * d - b * c, 0)
        shared = np.where(determinant > 0, _ratio(a * stations - c * pairs, determinant), _ratio(pairs - a, b))
        shared = np.clip(shared, 0, _ratio(stations, d))
        return np.maximum(_ratio(pairs - b * shared, a, 1), 0), shared
