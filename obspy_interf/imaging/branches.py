"""How many whole cycles a phase has gone through, and whether that is in doubt.

A phase is known along an unbroken stretch of a pair's curve but for whole cycles: each count is a branch. The right one
lies near the reference where the pair is fewest wavelengths long, and stays parallel to it. How near and how parallel
is learnt from the array itself, so that each branch has a probability.
"""

from typing import NamedTuple

import numpy as np

from ..core.medians import ROUGH_MAD_TO_SIGMA
from .bessel import outgoing_phase, radians_gone
from .mean_curve import Reference

_SURE = 0.95  # the probability from which a branch is not in doubt
_BRANCHES = np.arange(-5, 5.1, 0.5)  # tried, about that nearest the reference: with more in reach, none is sure
_UPRIGHT = _BRANCHES % 1 == 0  # the others are those of a pair with one station upside down
_REVERSED = 0.01  # how likely that is for a station, before the data have spoken
_HALF_OFF = 0.003  # and for a stretch on its own, which bounds what one stretch can say against its stations
_FLAT = 0.02, 0.3  # slopes of log velocity against log frequency: next to no dispersion, and strong dispersion
_SLIPPED = 0.4, 4.0, 0.015  # a stretch has lost a cycle once it gains so many, and so many spreads of at least this
_SPREADS = 0.02 * 1.5 ** np.arange(7)  # tried, for how far paths lie from the reference: from shields to basins
_DRIFTS = 0.0125 * 2.0 ** np.arange(5)  # tried, for how much that changes over a factor e of frequency
_USUAL = 0.045  # for either, before the array has spoken, give or take a factor of two
_FREEDOM = 4  # of Student's t: the Earth has more strong anomalies than a Gaussian would
_NONE_OF_THEM = 0.002  # the chance that a stretch is another mode
_ANY_DRIFT = 0.3  # how far such a stretch would stray from parallel
_UNKNOWN_SLOPE = 0.25  # of log velocity against log frequency, beyond the ends of the reference
_SHORT = 5.0  # in radians: the path at which the two sides overlap enough to turn the phase by a radian
_END = 1.5  # frequencies: a stretch ends where the wave is lost, so it is trusted to a radian there, and better inside
_INNER = 0.2  # in radians: what is trusted better than this goes into the mean curve
_GROUP_OVER_PHASE = (0.4, 1.15)  # the ratios of the two velocities that layered earths usually give
_STEEPEST = 0.2, 0.015  # soft ground on rock gives a ratio down to the first, and the second is how often
_ALONE_FROM = 1.2  # the periods of travel from which a group delay is good enough for those ratios
_FASTER_STILL = 1.3  # without a reference, a branch may pass the fastest trial by this factor at its lowest frequency
_ROUNDS = 3  # each carries the mean curve, and a pair's sure branches, on to further frequencies
_FEWEST_FOR_MEDIAN = 8  # pairs, to correct a reference
_LEARN_FROM = 400  # stretches: enough to fix two numbers
_OFFSET = 0.08  # in cycles: a common offset beyond this is warned of; sources in line with the pairs give an eighth
_CONTRADICTION = 0.35  # in cycles: no noise gives such an offset, so long and short pairs are on different branches
_OFFSET_ERRORS = 4  # standard errors that such an offset must reach


class Phases(NamedTuple):
    """Pairs of one kind of components. Apart from ``distances``, each array is (pairs, frequencies)."""

    components: str
    frequencies: np.ndarray
    distances: np.ndarray
    phase: np.ndarray
    error: np.ndarray
    time: np.ndarray
    stretch: np.ndarray

    def velocities(self, phase: np.ndarray) -> np.ndarray:
        """Return the velocity that goes with each whole phase."""
        return 2 * np.pi * np.outer(self.distances, self.frequencies) / radians_gone(phase, self.components)


class Branches(NamedTuple):
    """The whole cycles to add to each stretch, as (pairs, stretches); NaN where in doubt, and for stretch 0.

    ``reversed`` numbers the stations that are upside down. ``slips`` has for each pair the frequency from which it has
    lost a cycle, and the stretch that has.
    """

    cycles: np.ndarray
    reference: Reference | None
    offset: float
    reversed: np.ndarray
    slips: np.ndarray


class _Verdict(NamedTuple):
    """Each stretch's cycles or NaN, the log likelihood of them all, and each station's chance of being reversed."""

    cycles: np.ndarray
    fit: float
    reversed: np.ndarray


def _student(misses: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the density of Student's t with four degrees of freedom."""
    inverse = 1 / (1 + (misses / scale) ** 2 / _FREEDOM)
    return 0.375 * inverse**2 * np.sqrt(inverse) / scale


def _nearest_known(values: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return along each row the nearest value that is not NaN, and how far along ``axis`` it is; or 0 and infinity."""
    columns, known = np.arange(len(axis)), np.isfinite(values)
    left = np.maximum.accumulate(np.where(known, columns, 0), axis=1)
    right = np.minimum.accumulate(np.where(known, columns, columns[-1])[:, ::-1], axis=1)[:, ::-1]
    gaps = [np.where(np.take_along_axis(known, side, 1), np.abs(axis[side] - axis), np.inf) for side in (left, right)]
    return np.nan_to_num(np.take_along_axis(values, np.where(gaps[0] <= gaps[1], left, right), 1)), np.minimum(*gaps)


class _Stretches:
    """Every stretch of every pair, and its possible branches."""

    def __init__(self, phases: Phases, ends: np.ndarray, trials: np.ndarray) -> None:
        self.phases, self.trials, width = phases, trials, int(phases.stretch.max()) + 1
        codes = np.unique((np.arange(len(phases.stretch))[:, None] * width + phases.stretch)[phases.stretch > 0])
        self.pairs, self.numbers = np.divmod(codes, width)
        self.ends, self.stations = ends[self.pairs], int(ends.max()) + 1
        self.inside = phases.stretch[self.pairs] == self.numbers[:, None]
        self.logs = np.log(phases.frequencies)
        depth = np.minimum(np.cumsum(self.inside, axis=1), np.cumsum(self.inside[:, ::-1], axis=1)[:, ::-1])
        self.at_ends = np.exp((1 - depth) / _END)

    def _best(self, costs: np.ndarray) -> np.ndarray:
        return np.where(self.inside, costs, np.inf).argmin(axis=1)

    def _radians(self, columns: np.ndarray, cycles: np.ndarray) -> np.ndarray:
        return radians_gone(self.phases.phase[self.pairs, columns, None] + 2 * np.pi * cycles, self.phases.components)

    def _candidates(self, columns: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cycles of the branches near an ``expected`` path in radians, and their paths."""
        wanted = outgoing_phase(expected, self.phases.components)
        cycles = np.rint((wanted - self.phases.phase[self.pairs, columns]) / (2 * np.pi))[:, None] + _BRANCHES
        return cycles, self._radians(columns, cycles)

    def own_reference(self) -> Reference | None:
        """Without a reference, try as one each branch of a good stretch, and keep any that suits all pairs far best."""
        phases = self.phases
        group = 2 * np.pi * phases.frequencies * np.maximum(phases.time[self.pairs], 1e-30)
        usable = self.inside & (self.at_ends < _INNER) & (group > 2 * np.pi * _ALONE_FROM)
        first = usable.argmax(axis=1)
        group = group[np.arange(len(first)), first]
        if not usable[seed := int(np.argmax(usable.sum(axis=1) / group))].any():
            return None
        cycles, radians = (part[seed] for part in self._candidates(first, group))
        hertz, pair = phases.frequencies[usable[seed]], self.pairs[seed]
        whole = phases.phase[pair, usable[seed]] + 2 * np.pi * cycles[:, None]
        curves = 2 * np.pi * hertz * phases.distances[pair] / radians_gone(whole, phases.components)
        possible = (radians > max(_STEEPEST[0] * group[seed], np.pi)) & (radians < _GROUP_OVER_PHASE[1] * group[seed])
        possible &= (curves[:, 0] > self.trials.min()) & (curves[:, 0] < _FASTER_STILL * self.trials.max())
        if not possible.any():
            return None
        references, nothing = [Reference(hertz, curve) for curve in curves[possible]], np.full(len(first), np.nan)
        fits = np.array([self.guided(tried, phases.phase * np.nan, nothing).fit for tried in references])
        fits += np.where(radians[possible] > _GROUP_OVER_PHASE[0] * group[seed], 0, np.log(_STEEPEST[1]))
        best, belief = fits.argmax(), np.exp(fits - fits.max())
        if len(hertz) > 1:
            # Half a cycle gives a flat curve a slope and a bend. That both should be the Earth's is a coincidence.
            slopes = np.diff(np.log(curves[possible])) / np.diff(np.log(hertz))
            slopes = np.sqrt(np.mean(slopes**2, axis=1)).clip(*_FLAT)
            belief *= np.where((cycles[possible] - cycles[possible][best]) % 1, slopes[best] / slopes, 1).clip(1) ** 2
        return references[best] if belief[best] >= _SURE * belief.sum() else None

    def _polarities(self, weights: np.ndarray, some: slice) -> tuple[float, np.ndarray]:
        """Return the log likelihood of some stretches if all stations are upright, and each one's log odds if not."""
        whole, half = weights @ _UPRIGHT, weights @ ~_UPRIGHT
        upright, turned = (np.log(a + _HALF_OFF * b + _NONE_OF_THEM) for a, b in ((whole, half), (half, whole)))
        odds = np.bincount(self.ends[some].ravel(), np.repeat(turned - upright, 2), self.stations)
        return float(upright.sum()), odds + np.log(_REVERSED)

    def guided(self, reference: Reference, sure: np.ndarray, earlier: np.ndarray) -> _Verdict:
        """Settle the stretches of which one branch is far the likeliest.

        ``sure`` are the velocities known so far, and ``earlier`` the cycles that gave them.
        """
        phases, pairs, rows = self.phases, self.pairs, np.arange(len(self.pairs))
        guide, unknown = reference(phases.frequencies), _UNKNOWN_SLOPE * reference.beyond(phases.frequencies)
        expected = 2 * np.pi * np.outer(phases.distances[pairs], phases.frequencies / guide)
        noise = np.sqrt(phases.error[pairs] ** 2 + (_SHORT / expected) ** 6 + self.at_ends**2) / expected
        anomalies = np.log(sure / guide)
        first = self._best(expected * np.sqrt(_USUAL**2 + unknown**2 + noise**2))
        apart = np.abs(self.logs - self.logs[first, None])
        blur = (unknown - unknown[first, None]) ** 2 + noise**2 + noise[rows, first, None] ** 2
        last = self._best(-np.abs(1 / expected - 1 / expected[rows, first, None]) / np.sqrt(_USUAL**2 * apart + blur))

        cycles, radians = self._candidates(first, expected[rows, first])
        level = np.log(expected[rows, first, None] / radians)
        drift = np.log(expected[rows, last, None] / self._radians(last, cycles)) - level
        # The share of the range of velocities that falls to each branch.
        shares = (radians > np.pi) * 2 * np.pi / radians
        own, gap = (part[pairs, first, None] for part in _nearest_known(anomalies, self.logs))
        gap = np.where(np.isnan(earlier)[:, None], gap, np.inf)  # a stretch is no witness for itself
        vague = (unknown[first] ** 2 + noise[rows, first] ** 2)[:, None]
        seen = _spread_by_frequency(anomalies)[first, None]

        def weights(spread: float, wander: float, some: slice) -> np.ndarray:
            variance, near = np.maximum(spread, seen[some]) ** 2, wander**2 * (gap[some] + 0.1)
            centre = np.where(near < variance, own[some], 0)
            parallel = np.sqrt(wander**2 * apart[rows, last][some] + blur[rows, last][some])[:, None]
            ratios = _student(drift[some], parallel) / _student(0 * parallel, np.hypot(parallel, _ANY_DRIFT))
            return (
                shares[some]
                * _student(level[some] - centre, np.sqrt(np.minimum(near, variance) + vague[some]))
                * ratios
            )

        models = [(spread, wander) for spread in _SPREADS for wander in _DRIFTS]
        sample = slice(None, None, len(rows) // _LEARN_FROM + 1)
        tried = (self._polarities(weights(*model, sample), sample) for model in models)
        fits = np.array([fit + np.logaddexp.reduce(odds, initial=0) for fit, odds in tried])
        fits -= 0.5 * np.sum(np.log2(np.array(models) / _USUAL) ** 2, axis=1)
        belief, chances, upside_down = np.exp(fits - fits.max()), np.zeros(cycles.shape), np.zeros(self.stations)
        for model, share in zip(models, belief / belief.sum(), strict=True):
            if share > 1e-3:
                found = weights(*model, slice(None))
                upside_down += share * (1 + np.tanh(self._polarities(found, slice(None))[1] / 2)) / 2
                found *= np.where(_UPRIGHT, 1, _HALF_OFF)
                chances += share * found / (found.sum(axis=1, keepdims=True) + _NONE_OF_THEM)
        chances *= _UPRIGHT * (1 - upside_down[self.ends].max(axis=1, keepdims=True))
        settled = np.where(chances.max(axis=1) >= _SURE, cycles[rows, chances.argmax(axis=1)], np.nan)
        return _Verdict(settled, float(fits.max() + np.log(belief.sum())), upside_down)

    def table(self, cycles: np.ndarray) -> np.ndarray:
        """Arrange the stretches' cycles by pair and number."""
        table = np.full((len(self.phases.stretch), self.phases.stretch.max() + 1), np.nan)
        table[self.pairs, self.numbers] = cycles
        return table

    def whole_phase(self, cycles: np.ndarray) -> np.ndarray:
        """Return the phases with their cycles, and NaN where those are in doubt."""
        return self.phases.phase + 2 * np.pi * np.take_along_axis(self.table(cycles), self.phases.stretch, 1)

    def sure_velocities(self, cycles: np.ndarray) -> np.ndarray:
        """Return the velocities on sure branches, but for the ends of stretches and the shortest paths; else NaN."""
        whole, inner = self.whole_phase(cycles), np.zeros(self.phases.stretch.shape, bool)
        np.logical_or.at(inner, self.pairs, self.inside & (self.at_ends < _INNER))
        return np.where(inner & (whole > _SHORT), self.phases.velocities(whole), np.nan)

    def slips(self, cycles: np.ndarray, reference: Reference) -> np.ndarray:
        """Find where stretches run ahead of the others. They have skipped a slow wave that the filters cannot part."""
        hertz, whole = self.phases.frequencies, self.whole_phase(cycles)
        anomalies = np.log(self.phases.velocities(whole) / reference(hertz))
        known = self.inside & (whole > _SHORT)[self.pairs] & (reference.beyond(hertz) == 0)
        first, spreads = known.argmax(axis=1), _spread_by_frequency(anomalies)
        usual = np.interp(self.logs, self.logs[spreads > 0], spreads[spreads > 0]) if spreads.any() else _USUAL
        gains = anomalies[self.pairs] - np.maximum(anomalies[self.pairs, first, None], 0)
        ahead = known & (gains > _SLIPPED[1] * np.maximum(usual, _SLIPPED[2]))
        ahead &= np.expm1(gains) * whole[self.pairs] > 2 * np.pi * _SLIPPED[0]
        slips = np.full((len(whole), 2), np.inf)
        for row in np.flatnonzero(ahead.any(axis=1)):  # it began where the stretch was last level with the others
            level = np.flatnonzero((known[row] & (gains[row] < _SLIPPED[2]))[: ahead[row].argmax()])
            slips[self.pairs[row]] = hertz[level[-1] if level.size else first[row]], self.numbers[row]
        return slips


def _spread_by_frequency(anomalies: np.ndarray) -> np.ndarray:
    """Return the robust standard deviation of the anomalies known at each frequency, or 0 where they are too few."""
    spreads, enough = np.zeros(anomalies.shape[1]), np.isfinite(anomalies).sum(axis=0) >= _FEWEST_FOR_MEDIAN
    spreads[enough] = ROUGH_MAD_TO_SIGMA * np.nanmedian(np.abs(anomalies[:, enough]), axis=0) if enough.any() else 0
    return spreads


def _corrected(reference: Reference, frequencies: np.ndarray, sure: np.ndarray) -> Reference:
    """Give the reference the median slope of the sure curves where there are enough, and their median level.

    The median of the velocities themselves would jump wherever slow or fast pairs come in.
    """
    steps = np.diff(np.log(sure), axis=1)
    enough = np.isfinite(steps).sum(axis=0) >= _FEWEST_FOR_MEDIAN
    if not enough.any():
        return reference
    slopes = np.diff(np.log(reference(frequencies)))
    slopes[enough] = np.nanmedian(steps[:, enough], axis=0)
    logs = np.concatenate([[0], np.cumsum(slopes)])
    known = np.append(enough, False) | np.append(False, enough) | (reference.beyond(frequencies) == 0)
    return Reference(frequencies[known], np.exp(logs + np.nanmedian(np.log(sure) - logs))[known])


def _common_offset(phases: Phases, whole: np.ndarray) -> float:
    """Return where lines of phase against distance meet zero distance, in radians, if that is clearly not 0."""
    radians, offsets, errors = radians_gone(whole, phases.components), [], []
    for column in np.flatnonzero(np.isfinite(whole).sum(axis=0) >= _FEWEST_FOR_MEDIAN):
        known = np.isfinite(whole[:, column])
        inverse = 1 / phases.distances[known]
        slownesses, inverse = radians[known, column] * inverse, inverse - inverse.mean()
        if (size := inverse @ inverse) > 1e-12 * phases.distances.max() ** -2:
            offsets.append(slownesses @ inverse / size)
            errors.append(np.std(slownesses - offsets[-1] * inverse) / np.sqrt(size))
    if not offsets:
        return 0.0
    # The frequencies see the same earth, so together they are no surer than one. What it adds grows with frequency.
    offset, lowest = np.median(offsets), np.median(offsets[: len(offsets) // 3 + 1])
    clear = abs(offset) > _OFFSET_ERRORS * np.median(errors) and min(abs(offset), abs(lowest)) > 2 * np.pi * _OFFSET
    return float(offset) if clear else 0.0


def choose_branches(phases: Phases, ends: np.ndarray, reference: Reference | None, trials: np.ndarray) -> Branches:
    """Settle every stretch that can be, starting from any reference. ``ends`` numbers each pair's two stations."""
    stretches = _Stretches(phases, ends, trials)
    cycles = np.full(len(stretches.pairs), np.nan)
    nothing = Branches(stretches.table(cycles), None, 0.0, np.empty(0, int), np.full((len(ends), 2), np.inf))
    if not len(cycles) or (reference := reference or stretches.own_reference()) is None:
        return nothing._replace(reference=reference)
    for _ in range(_ROUNDS):
        sure = stretches.sure_velocities(cycles)
        reference = _corrected(reference, phases.frequencies, sure)
        earlier, (cycles, _, upside_down) = cycles, stretches.guided(reference, sure, cycles)
        if np.array_equal(cycles, earlier, equal_nan=True):
            break
    if abs(offset := _common_offset(phases, stretches.whole_phase(cycles))) > 2 * np.pi * _CONTRADICTION:
        return nothing
    upside_down = np.flatnonzero(upside_down > _SURE)
    return Branches(stretches.table(cycles), reference, offset, upside_down, stretches.slips(cycles, reference))
