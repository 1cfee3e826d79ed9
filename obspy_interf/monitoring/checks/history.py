"""What changes over time: stations' clocks with their jumps, their polarity, and spells without signal."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import true_runs
from ...core.correlogram import Correlogram
from ...core.errors import InterfError
from ...stacking.signals import analytic
from ..coda import Coda
from ..comparison import by_correlation
from ..drift import separable
from ..tracking import follow_clock
from ..warping import SHIFT, STRETCH, Alignment, Search
from .arrivals import Waves
from .graph import FEWEST_PARTNERS, Graph, known_median, solve, spread

_MAX_CHANGE = 0.01  # of velocity, fitted beside the shifts
_BEST = 0.002  # of a period: no pair's shift is trusted further than this
_FAINT = 5.0  # the clarity below which a pair misses jumps, and finds some that are not there
_PLAIN = 50.0  # and that from which all its lags may count alike
_LEAST_FOCUS = 0.05  # no lag is shut out: a clock may move the waves there
_CLEAR_PAIR = 5.0  # standard errors of likeness at which a pair's loss of signal can be seen
_SILENT, _HEARD = 0.2, 0.6  # fractions of their usual likeness: of a dead station's pairs, and of the others' meanwhile
_SHORTEST_SPELL = 3  # intervals: a storm or a service visit may spoil fewer
_SOUND = 0.6  # of the stations must keep their time
_WANDERING = 10  # a faulty clock ranges over this many times what sound ones wander: moving sources gave up to 8
_FOLLOWING = 0.35  # most of its pairs must show its changes to within this fraction
_EXACTLY = 0.1  # or half of them to within this: a faint pair may miss a jump altogether
_SHORTEST_DRIFT = 4  # intervals


class PairHistory(NamedTuple):
    """For each interval of a pair: its shift in s with the error, its sign, and its share of the usual likeness."""

    shifts: np.ndarray
    errors: np.ndarray
    signs: np.ndarray
    likeness: np.ndarray


def _direct_waves(cells: Correlogram, waves: Waves, max_shift: float) -> Coda:
    last = min(waves.arrival(cells.meta["distance"])[1] + max_shift, float(np.abs(cells.lags[[0, -1]]).min()))
    return Coda(cells, (0, last), waves.band, "both", _MAX_CHANGE, max_shift / 2)


def _clarity(rows: Coda) -> float:
    """Return the square of the standard errors by which a row stands above its noise.

    It comes from rows as they were recorded, since noise can be aligned; and without their phase, if a fast
    drift has turned that.
    """
    data = rows.rows.coarse[rows.live]
    if len(data) < 2:
        return 0.0
    signals = analytic(data)
    cross = (signals[1:].conj() * signals[:-1]) @ rows.taper / 2
    freedom = rows.freedom(data[len(data) // 2])
    likeness = min(max(cross.real.mean(), np.median(np.abs(cross)) - 2 / np.sqrt(freedom), 0), 0.999)
    return float(freedom * likeness / (1 - likeness))


def _focused(rows: Coda, waves: Waves) -> Coda:
    """Weight the lags at which successive rows agree. The velocities leave many that hold only noise."""
    from scipy.ndimage import gaussian_filter1d

    data, width = rows.rows.coarse[rows.live], waves.period / (2 * rows.rows.delta)
    shared = gaussian_filter1d(np.mean(data[1:] * data[:-1], axis=0), width) * rows.taper
    return rows.derive(emphasis=np.clip(shared / max(shared.max(), 1e-30), _LEAST_FOCUS, 1))


def clarity(cells: Correlogram, waves: Waves, max_shift: float) -> float:
    """Return the power of signal over noise in one of a pair's intervals. It grows with their length."""
    try:
        return _clarity(_direct_waves(cells, waves, max_shift))
    except InterfError:  # said when the pair is followed
        return np.nan


def pair_history(cells: Correlogram, waves: Waves, max_shift: float) -> PairHistory | None:
    """Follow the direct waves of one pair through its intervals, unless they are too faint to have a say."""
    rows = _direct_waves(cells, waves, max_shift)
    if (clearness := _clarity(rows)) < _FAINT:
        return None
    track = follow_clock(rows if clearness > _PLAIN else _focused(rows, waves), max_shift, 0)
    rows = track.undo(rows) if clearness > _PLAIN else _focused(track.undo(rows), waves)
    alignment = Alignment(rows, None, (0, waves.period / 2))
    start = Search(np.zeros((len(cells), 2)), {})
    if separable(alignment.compare(start.warps)):
        alignment.limits[STRETCH] = _MAX_CHANGE
    fit = alignment.fit(by_correlation, start)
    usual = np.percentile(fit.correlation, 90)
    clear = np.arctanh(min(usual, 0.999)) * np.sqrt(rows.freedom(rows.rows.coarse.mean(axis=0))) > _CLEAR_PAIR
    errors = np.hypot(fit.errors[:, SHIFT], _BEST * waves.period)
    likeness = fit.correlation / usual if clear else np.full(len(cells), np.nan)
    return PairHistory(track.shifts + fit.values[:, SHIFT], errors, track.signs, likeness)


class History(NamedTuple):
    """Arrays of (stations, intervals). ``model`` is zero for a steady clock, and starts at zero for the others."""

    clock: np.ndarray
    errors: np.ndarray
    model: np.ndarray
    jumps: np.ndarray
    signs: np.ndarray
    silent: np.ndarray


def station_history(graph: Graph, pairs: PairHistory, period: float, tolerance: float) -> History:
    """Solve (pairs, intervals) histories, with NaN where there is nothing, for those of the stations."""
    silent = _silent_spells(graph, pairs.likeness)
    known = np.isfinite(pairs.shifts) & ~silent[graph.ends].any(axis=1)
    clock, errors, _ = solve(graph, pairs.shifts, np.where(known, pairs.errors, np.inf), period / 4)
    # Moving noise sources shift the sound stations too, and their scatter tells how much. Where they shift many by a
    # good part of a period, or the pairs of many disagree, nothing can be said of that time.
    present = np.array([np.bincount(graph.ends[own].ravel(), minlength=graph.size) > 1 for own in known.T]).T
    still = np.count_nonzero(np.abs(clock) < period / 4, axis=0)
    sound = (np.isfinite(clock).sum(axis=0) > 2) & (still > _SOUND * present.sum(axis=0))
    clock, errors = np.where(sound, [clock, errors], np.nan)
    scatter = spread(clock, 0) * (np.isfinite(clock).sum(axis=0) > 4)
    errors = np.maximum(errors, scatter)
    model, jumps = np.zeros((2, *clock.shape))
    moving = (np.abs(clock) > tolerance / 4).any(axis=1) & (np.isfinite(clock).sum(axis=1) > 1)
    for station in np.flatnonzero(moving).tolist():
        model[station], jumps[station] = _pieces(clock[station], errors[station], tolerance)
    outstanding = (np.abs(clock) > 4 * scatter).any(axis=1)
    faulty = (np.ptp(model, axis=1) > max(tolerance, _WANDERING * _wandering(clock))) & outstanding
    rest = np.where(known, pairs.shifts - graph.differences(model * faulty[:, None]), np.nan)
    for station, own, _, signs in graph.stations():
        if faulty[station]:
            faulty[station] = _all_follow(signs[:, None] * rest[own], pairs.errors[own], model[station])
    first = model[:, :1] * faulty[:, None]
    # A pair that turns over and leaps to other lags at once has only found another wave.
    in_place = np.abs(rest - known_median(rest, 1)[:, None]) < period / 2
    signs = _station_signs(graph, np.where(in_place, pairs.signs, 0), np.isfinite(clock))
    return History(clock - first, errors, (model - first) * faulty[:, None], jumps * faulty[:, None], signs, silent)


def _all_follow(misfits: np.ndarray, errors: np.ndarray, model: np.ndarray) -> bool:
    """Tell whether a station's pairs follow its clock alike. Moving sources shift each as its azimuth has it."""
    weights = np.where(np.isfinite(misfits), errors, np.inf) ** -2.0
    varying = model - (weights @ model / (weights.sum(axis=1) + 1e-300))[:, None]
    sizes = (weights * varying**2).sum(axis=1)
    telling = sizes > 1e-3 * np.median(sizes) + 1e-9
    slopes = (weights * varying * np.nan_to_num(misfits)).sum(axis=1)[telling] / sizes[telling]
    exact = np.count_nonzero(np.abs(slopes) < _EXACTLY)
    most = len(slopes) > 1 and np.percentile(np.abs(slopes), 70) < _FOLLOWING
    return bool(most or exact > max(len(slopes) / 2, FEWEST_PARTNERS))


def _wandering(clock: np.ndarray) -> float:
    """Return the usual departure of the stations' clocks, averaged over three intervals; 0 for too few stations."""
    padded = np.pad(clock, ((0, 0), (1, 1)), constant_values=np.nan)
    near = np.array([padded[:, :-2], clock, padded[:, 2:]])
    means = np.where(np.isfinite(clock), np.nansum(near, axis=0), np.nan) / np.maximum(np.isfinite(near).sum(axis=0), 1)
    return float(spread(means)) * (np.isfinite(clock).any(axis=1).sum() > 4)


def _silent_spells(graph: Graph, likeness: np.ndarray) -> np.ndarray:
    """Find the runs of intervals in which a station's pairs lose their signal, and other stations' do not."""
    own, silent = np.full((graph.size, likeness.shape[1]), np.nan), np.zeros((graph.size, likeness.shape[1]), bool)
    for station, pairs, _, _ in graph.stations():
        enough = np.isfinite(likeness[pairs]).sum(axis=0) > 1
        own[station, enough] = known_median(likeness[pairs], 0)[enough]
    heard = known_median(own, 0) > _HEARD
    for station in range(graph.size):
        places = np.flatnonzero(np.isfinite(own[station]) & heard)
        for first, stop in true_runs(own[station, places] < 2 * _SILENT).tolist():
            if stop - first >= _SHORTEST_SPELL and own[station, places[first:stop]].mean() < _SILENT:
                silent[station, places[first] : places[stop - 1] + 1] = True
    return silent


def _station_signs(graph: Graph, signs: np.ndarray, timed: np.ndarray) -> np.ndarray:
    """Return the changes of polarity that two thirds of a station's pairs share. Missing intervals have sign 0."""
    found = np.ones((graph.size, signs.shape[1]), int)
    for station, pairs, _, _ in graph.stations():
        own = signs[pairs]
        if np.count_nonzero((own < 0).any(axis=1)) < 2:
            continue
        own = own * np.sign(own @ np.linalg.svd(own, full_matrices=False)[2][0])[:, None]  # each pair has its own up
        counts = np.count_nonzero(own, axis=0)
        votes = own.sum(axis=0) / np.maximum(counts, 1)
        if (sure := (np.abs(votes) > 0.33) & (counts > 1) & timed[station]).any():
            found[station] = _nearest(np.sign(votes), sure)
            found[station] *= found[station, 0]
    return found


def _nearest(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill in each place that is not known from the nearest that is."""
    places = np.flatnonzero(known)
    return values[places[np.round(np.interp(np.arange(len(values)), places, np.arange(len(places)))).astype(int)]]


def _pieces(values: np.ndarray, errors: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit a clock with level and sloping pieces. Return the fit, and each jump in the interval that shows it."""
    places = np.flatnonzero(np.isfinite(values))
    x, errors = values[places], errors[places]
    if len(x) > 2 * _SHORTEST_DRIFT:  # second differences tell the noise, whatever the drift
        errors = errors * max(spread(np.diff(x, 2) / errors[1:-1]) / np.sqrt(6), 1)
    model, jumps = np.zeros((2, len(values)))
    pieces = _partition(places, x, errors**-2.0)
    for first, stop, sloping in pieces:
        own = slice(first, stop)
        line = np.polyfit(places[own] - places[first], x[own], int(sloping), w=1 / errors[own])
        model[places[own]] = np.polyval(line, places[own] - places[first])
    fitted = model[places]
    for (first, stop, sloping), _ in pairwise(pieces):
        slope = (fitted[stop - 1] - fitted[first]) / (places[stop - 1] - places[first]) if sloping else 0
        jumps[places[stop]] = fitted[stop] - fitted[stop - 1] - slope
        if stop - first == 1 and jumps[places[first]] * jumps[places[stop]] > 0:  # one jump, within an interval
            jumps[places[[first, stop]]] = jumps[places[[first, stop]]].sum(), 0
    return _nearest(model, np.isfinite(values)), jumps * (np.abs(jumps) > tolerance)


def _partition(times: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Sequence[tuple[int, int, bool]]:
    """Return the (first, stop, sloping) pieces with the least sum of their misfits and a penalty for each."""
    penalty = 3 * np.log(len(values)) + 8  # noise alone then splits well under one series in a hundred
    terms = weights * np.array([times**0, times, times**2, values, times * values, values**2])
    costs, choices = np.zeros(len(values) + 1), []
    for stop in range(1, len(values) + 1):
        w, t, tt, x, tx, xx = np.cumsum(terms[:, stop - 1 :: -1], axis=1)[:, ::-1]
        level = xx - x**2 / w
        gain = (tx - t * x / w) ** 2 / np.maximum(tt - t**2 / w, 1e-9 * w)
        gain = (gain - penalty / 2) * (stop - np.arange(stop) >= _SHORTEST_DRIFT)
        totals = costs[:stop] + level + penalty - np.maximum(gain, 0)
        first = int(totals.argmin())
        costs[stop] = totals[first]
        choices.append((first, stop, bool(gain[first] > 0)))
    pieces = [choices[-1]]
    while pieces[-1][0]:
        pieces.append(choices[pieces[-1][0] - 1])
    return pieces[::-1]
