"""`check_stations`: the faults of sensors, from their correlations alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.correlogram import Correlogram
from ...core.errors import InterfError, Omission, check_band, check_number, check_speeds
from ...core.ids import sensor_id
from ...core.pairs import Key, Pairs
from ...core.resources import require_memory
from ...core.times import DAY
from ...core.traces import provenance
from ...measurements.each import attempt_each, pair_name, pair_of
from ..intervals import Cadence, Intervals, chosen_batches, row_starts
from ..reporting import warn_of
from .arrivals import Stack, Waves, find_dead, strength
from .asymmetry import constant_clocks
from .correction import CorrectedPairs, Corrections, HeldPairs
from .graph import FEWEST_PARTNERS, Graph, Solution, known_median, stand_out
from .history import History, PairHistory, clarity, pair_history, station_history
from .orientation import CROSS_TERMS, Orientation, Projection, Sighting, orientation, project, sighting
from .polarity import polarities
from .result import StationCheck

_TOLERANCE = 1 / 25  # of the shortest period: uneven noise alone moves arrivals by nearly as much
_LEAST_TURN = 8.0  # degrees: paths bend by nearly as much
_STEPS = [minutes * 60 * 10**9 for minutes in (1, 5, 10, 30, 60, 120, 180, 360, 720)]  # ns, for short records
_FEWEST_STEPS, _MOST_STEPS = 6, 48
_TRIED, _CLEAR = 16, 8.0  # the pairs that choose the step, and the clarity that half of them are to have in an interval


def check_stations(
    pairs: Any,
    *,
    band: tuple[float, float],
    velocities: tuple[float, float],
    step: float | None = None,
    max_shift: float | None = None,
    tolerance: float | None = None,
) -> StationCheck:
    """Find the sensors that are dead, reversed, mistimed or turned. Most must be sound, since they set the standard.

    Parameters
    ----------
    pairs : Pairs, store, obspy.Stream or list of Correlogram
        Correlations with distances. ZZ is checked, or else the first with like components. Rows with times show
        changes over time. ZR, ZT, RZ and TZ, or the same with N and E, show turned horizontals.
    band : (float, float)
        In Hz: where surface waves cross the network, best two octaves wide.
    velocities : (float, float)
        The slowest and the fastest that those waves may be, in m/s.
    step : float, optional
        The length of the intervals of time, in s. By default a day, or less for records of under 24 days.
    max_shift : float, optional
        The largest clock error to look for, in s. By default, a quarter of the longest lag.
    tolerance : float, optional
        The largest clock error that is no fault, in s. By default, a 25th of the shortest period.

    Returns
    -------
    StationCheck
        With ``dead``, ``reversed``, ``clocks``, ``jumps``, ``turned`` and ``undecided``; ``correct()``, ``plot()`` and
        ``write()``.
    """
    waves, pairs = Waves(check_band(band), check_speeds("velocities", velocities)), HeldPairs.of(pairs)
    tolerance = _TOLERANCE / waves.band[1] if tolerance is None else check_number("tolerance", tolerance, unit="s")
    with threadpool_limits(1, "blas"):
        net = _Network(pairs, waves, step, max_shift)
        silent, dead = find_dead(net.graph, [strength(stack, waves) for stack in net.stacks], net.distances)
        dead |= net.flat
        live = ~(silent | dead)[net.graph.ends].any(axis=1)
        graph = net.graph.take(live)

        history = station_history(graph, PairHistory(*net.histories[:, live]), waves.period, tolerance)
        source = net.restack(history, dead)
        stacks = [net.stacks[i] for i in np.flatnonzero(live)]
        constant, dispersed = constant_clocks(graph, stacks, waves, net.max_shift)
        offsets = _offsets(constant, history, tolerance)
        shifts = net.graph.differences(offsets)
        signs = polarities(graph, stacks, shifts[live], waves) if len(stacks) > 5 else np.zeros(graph.size, int)
        angles, remarks = _orientations(net, source, live, shifts, signs)

    turned = _rotations(angles, signs)
    corrections = replace(
        net.corrections(history, dead),
        flipped=history.signs * np.where(signs < 0, -1, 1)[:, None] < 0,
        clock=history.model + offsets[:, None],
        rotation=turned,
        mirrored=np.array([own.mirrored for own in angles or [Orientation()] * graph.size]),
    )
    doubts = {"signal": silent, "polarity": signs == 0, "clock": np.isnan(constant.values) | net.unfollowed(history)}
    doubts |= {"orientation": np.isnan([own.angle for own in angles])} if angles else {}
    undecided = tuple(
        tuple(what for what, mask in doubts.items() if mask[i] and not dead[i]) for i in range(graph.size)
    )
    clock, errors = _clock_series(history, constant, offsets)
    given = {"step": net.step, "max_shift": net.max_shift, "tolerance": tolerance}
    check = StationCheck(
        sensors=net.sensors,
        times=net.times,
        coverage=net.coverage,
        snr=net.snr(shifts, dead),
        clock=clock,
        clock_uncertainty=errors,
        orientation=np.array([own.angle for own in angles] or [np.nan] * graph.size),
        orientation_uncertainty=np.array([own.error for own in angles] or [np.nan] * graph.size),
        cautions=(*_cautions(net, graph, undecided, history, constant, dispersed), *remarks),
        left_out=tuple(net.left_out),
        processing=(provenance("check_stations", **waves._asdict(), **given),),
        _corrections=corrections,
        _jumps=history.jumps,
        _undecided=undecided,
    )
    warn_of(check.cautions, check.left_out)
    return check


class _Watched(NamedTuple):
    stack: Stack
    numbers: np.ndarray
    weights: np.ndarray
    history: PairHistory | None
    left_out: list[Omission]


def _main_pairs(keys: Sequence[Key]) -> list[Key]:
    """Choose the pairs of two sensors in ZZ, or else in the first component that is the same at both ends."""
    cross = [key for key in keys if key[0] != key[1]]
    alike = [name for name in dict.fromkeys(key[2] for key in cross) if len(set(name)) <= 1]
    if not alike or not all(key[0] and key[1] for key in cross):
        raise InterfError(
            "A check needs correlations between named stations in ZZ, or in another component that is the same at both "
            f"ends; there are {len(cross)} between stations, in {', '.join({key[2]: 0 for key in cross}) or 'none'}."
        )
    name, chosen = "ZZ" if "ZZ" in alike else alike[0], dict[frozenset[str], Key]()
    for key in cross:
        if key[2] == name:
            chosen.setdefault(frozenset(key[:2]), key)
    return list(chosen.values())


def _intervals(sample: Sequence[Correlogram], step: float | None, waves: Waves, max_shift: float) -> Intervals | None:
    """Return the intervals of time, or None for stacks that each cover all of it.

    By default they are days. Short records get shorter ones, as far as the waves still stand out in them.
    """
    timed = [correlogram for correlogram in sample if "starttime" in correlogram.rows and len(correlogram) > 1]
    if not timed:
        if step is not None:
            raise InterfError(f"step={step!r} needs several rows with times for each pair, and these have none.")
        return None
    cadence, span = Cadence.of(timed), np.ptp(np.concatenate([row_starts(correlogram) for correlogram in timed]))
    if step is not None:
        return Intervals.choose(cadence, None, step)
    fitting = [s for s in _STEPS if s % cadence.spacing == 0 and s * _MOST_STEPS > span]
    fitting = fitting[:1] + [s for s in [*fitting[1:], DAY] if fitting and s * _FEWEST_STEPS <= span + cadence.spacing]
    placed = [c for c in timed[:: -(-len(timed) // _TRIED)] if c.meta.get("distance") is not None]
    for length in fitting or [max(DAY if span > 4 * DAY else 0, cadence.spacing)]:
        grid = Intervals.choose(cadence, None, length / 1e9)
        tried = [clarity(grid.cells(c, length)[0], waves, max_shift) for c in placed if len(fitting) > 1]
        if known_median(np.array([np.nan, *tried])) > _CLEAR:
            break
    return grid


class _Network:
    """One pass over the pairs: their stacks and their histories, with the sensors numbered."""

    def __init__(self, pairs: Pairs, waves: Waves, step: float | None, max_shift: float | None) -> None:
        self.pairs, self.waves = pairs, waves
        sample, batches = chosen_batches(pairs, _main_pairs)
        check_band(waves.band, 1 / min(correlogram.delta for correlogram in sample))
        reach = max(float(np.abs(correlogram.lags).max()) for correlogram in sample)
        self.max_shift = reach / 4 if max_shift is None else check_number("max_shift", max_shift, 0, reach, unit="s")
        self._grid = grid = _intervals(sample, step, waves, self.max_shift)
        self.step = None if grid is None else grid.step / 1e9
        del sample
        found = attempt_each(self._watch, batches)
        self.keys, self.stacks = found.pairs, [own.stack for own in found]
        self.left_out = [*found.left_out, *(item for own in found for item in own.left_out)]
        self.distances = np.array([stack.distance for stack in self.stacks])

        # A sensor whose samples never vary has no pairs at all.
        paired = {name for key in pairs if key[2] == self.keys[0][2] for name in key[:2]}
        flat = {self._flat_sensor(item) for item in pairs.left_out} - {name for key in pairs for name in key[:2]} - {""}
        self.sensors = tuple(sorted(paired | flat))
        self.flat, number = (
            np.array([name in flat for name in self.sensors]),
            {n: i for i, n in enumerate(self.sensors)},
        )
        self.graph = Graph(np.array([[number[name] for name in key[:2]] for key in self.keys]), len(self.sensors))
        self._lay_out(list(found))

    @staticmethod
    def _flat_sensor(item: Omission) -> str:
        return sensor_id(item.what) if item.reason.startswith("dead") and item.what.count(".") >= 3 else ""

    def _watch(self, correlogram: Correlogram) -> _Watched:
        stack = Stack.of(correlogram, self.waves)
        if self._grid is None:
            return _Watched(stack, np.zeros(1, int), np.array([correlogram.weights.sum()]), None, [])
        cells, numbers = self._grid.cells(correlogram, self._grid.step)
        try:
            history = pair_history(cells, self.waves, self.max_shift) if len(cells) > 1 and not stack.folded else None
        except InterfError as error:
            lost = [Omission(f"{pair_name(pair_of(correlogram))}, over time", str(error))] * bool(stack.scale)
            return _Watched(stack, numbers, cells.weights, None, lost)
        return _Watched(stack, numbers, cells.weights, history, [])

    def _lay_out(self, found: list[_Watched]) -> None:
        """Put the pairs on one grid of time."""
        grid = self._grid
        numbers = np.zeros(1, int) if grid is None else grid.span([own.numbers for own in found])
        self.times = np.array(["NaT"], "M8[ns]") if grid is None else grid.middles(numbers)
        require_memory(120.0 * len(found) * len(numbers), f"{len(found)} pairs at {len(numbers)} times", "Raise step.")
        self.histories = np.full((len(PairHistory._fields), len(found), len(numbers)), np.nan)
        self.coverage = np.zeros((len(self.sensors), len(numbers)))
        for row, (own, ends) in enumerate(zip(found, self.graph.ends, strict=True)):
            places = own.numbers - numbers[0]
            self.coverage[ends[:, None], places] = np.maximum(self.coverage[ends[:, None], places], own.weights)
            if own.history is not None:
                self.histories[:, row, places] = own.history
        self.coverage /= self.coverage.max()

    def corrections(self, history: History, dead: np.ndarray) -> Corrections:
        """Return the corrections for what changes over time."""
        times, size = self.times.astype(np.int64), len(self.sensors)
        over_time = history.silent | dead[:, None], history.signs < 0, history.model
        edges = times[:-1] + np.diff(times) // 2
        return Corrections(self.sensors, self.waves.band, edges, *over_time, np.zeros(size), np.zeros(size, bool))

    def restack(self, history: History, dead: np.ndarray) -> Pairs:
        """Stack afresh the pairs of the sensors that change, with that undone. Return the pairs so corrected."""
        changing = (history.model != 0).any(axis=1) | (history.signs < 0).any(axis=1) | history.silent.any(axis=1)
        ends = self.graph.ends
        places = {self.keys[i]: i for i in np.flatnonzero(changing[ends].any(axis=1) & ~dead[ends].any(axis=1))}
        if not places:
            return self.pairs
        source = CorrectedPairs(self.pairs, self.corrections(history, dead))
        found = attempt_each(lambda correlogram: Stack.of(correlogram, self.waves), source._correlograms(list(places)))
        for key, stack in zip(found.pairs, found, strict=True):
            self.stacks[places[key]] = stack
        return source

    def unfollowed(self, history: History) -> np.ndarray:
        """Tell whose clocks could not be measured in most of the intervals that they share with enough others."""
        present = (self.coverage > 0) & ~history.silent
        present &= present.sum(axis=0) > FEWEST_PARTNERS
        timed = np.count_nonzero(np.isfinite(history.clock) & present, axis=1)
        return (present.sum(axis=1) >= _FEWEST_STEPS) & (timed < present.sum(axis=1) / 2)

    def snr(self, shifts: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """Return for each sensor the median signal-to-noise ratio of its pairs with live ones."""
        ratios = np.array([strength(stack, self.waves, s).snr for stack, s in zip(self.stacks, shifts, strict=True)])
        found = np.full(len(self.sensors), np.nan)
        for station, pairs, others, _ in self.graph.stations():
            found[station] = known_median(np.where(dead[others], np.nan, ratios[pairs]))
        return found


def _offsets(constant: Solution, history: History, tolerance: float) -> np.ndarray:
    """Return each faulty clock's error at the start. One that is right for a part of the time is exactly so then."""
    offsets = np.where(stand_out(*constant, tolerance), constant.values, 0)
    for station in np.flatnonzero(offsets):
        levels, counts = np.unique(history.model[station], return_counts=True)
        misses = np.where(counts > 1, np.abs(levels + offsets[station]), np.inf)
        if misses.min() < min(tolerance, 3 * constant.errors[station]):
            offsets[station] = -levels[misses.argmin()]
    return offsets


def _clock_series(history: History, constant: Solution, offsets: np.ndarray) -> np.ndarray:
    """Return the clocks as measured and their errors: the constant part, and what the intervals add to it."""
    level = np.where((offsets != 0) | np.isnan(constant.values), offsets, constant.values)[:, None]
    over_time = np.array([history.clock + level, np.hypot(history.errors, np.nan_to_num(constant.errors)[:, None])])
    steady = np.array([constant.values, constant.errors])[..., None]
    return np.where(np.isfinite(history.clock).any(axis=1)[:, None], over_time, steady)


def _orientations(
    net: _Network, source: Pairs, live: np.ndarray, shifts: np.ndarray, signs: np.ndarray
) -> tuple[list[Orientation], list[str]]:
    """Return each sensor's orientation, or none without the components; and what is to be said of them."""
    places = {net.keys[i][:2]: i for i in np.flatnonzero(live).tolist() if net.keys[i][2] == "ZZ"}
    keys = [key for key in source if key[:2] in places and any(key[2] in names for names in CROSS_TERMS)]
    if not keys:
        return [], []

    def measure(correlogram: Correlogram) -> Projection:
        place = places[pair_of(correlogram)[:2]]
        return project(Stack.of(correlogram, net.waves), net.stacks[place], shifts[place], net.waves)

    results, projections = attempt_each(measure, source._correlograms(keys)), dict[int, dict[str, Projection]]()
    net.left_out += results.left_out
    for key, projection in zip(results.pairs, results, strict=True):
        projections.setdefault(places[key[:2]], {})[key[2]] = projection
    sightings: list[list[Sighting]] = [[] for _ in net.sensors]
    for place, found in projections.items():
        for end, station in enumerate(net.graph.ends[place]):
            if seen := sighting(found, end, net.stacks[place], net.waves):
                sightings[station].append(seen._replace(seen=seen.seen + np.pi * (signs[station] < 0)))
    angles = [orientation(own) for own in sightings]
    if known_median(np.abs([own.angle for own in angles])) < 135:
        return angles, []
    remark = "Most horizontals seem turned right round. The Rayleigh waves are taken to be prograde instead."
    return [own._replace(angle=own.angle % 360 - 180) for own in angles], [remark]


def _rotations(angles: list[Orientation], signs: np.ndarray) -> np.ndarray:
    """Return the angles that are faults. A reversed sensor that is half a turn off is reversed in all its channels."""
    if not angles:
        return np.zeros(len(signs))
    values, errors, support, mirrored = np.array(angles).T
    off = stand_out(values, errors, support, _LEAST_TURN) | (mirrored > 0)
    whole = (signs < 0) & (180 - np.abs(values) < np.maximum(_LEAST_TURN, 3 * errors)) & (mirrored == 0)
    return np.where(whole, 180.0, np.where(off, values, 0))


def _cautions(
    net: _Network,
    graph: Graph,
    undecided: Sequence[Sequence[str]],
    history: History,
    constant: Solution,
    dispersed: np.ndarray,
) -> list[str]:
    """Say what could not be decided, for whom, and why."""
    partners, found = np.bincount(graph.ends.ravel(), minlength=graph.size), dict[tuple[str, str], list[str]]()
    few = f"there are too few stations, and each needs {FEWEST_PARTNERS} others"
    reasons = {
        "signal": "they show no waves in the band, and too few other stations do to call them dead",
        "polarity": "there are too few stations near them, or the waves do not fit plane waves",
        "clock": "their waves come from one side, are too weak or too near, or the two sides were added together",
        "orientation": "their horizontals show no Rayleigh waves",
    }
    response = "their phase differs from the others' at long periods, as another response does. Use remove_response"
    noisy = "only its mean is known, since single intervals are too noisy or too unlike each other. Try a longer step"
    for i, (name, doubts) in enumerate(zip(net.sensors, undecided, strict=True)):
        measured = bool(np.isfinite(constant.values[i]))
        own = reasons | ({"clock": response} if dispersed[i] else {"clock": noisy} if measured else {})
        if "signal" in doubts:
            found.setdefault(("anything", reasons["signal"]), []).append(name)
        elif doubts and partners[i] < FEWEST_PARTNERS:
            found.setdefault((" or ".join(f"the {what}" for what in doubts), few), []).append(name)
        else:
            for what in doubts:
                since = ". It changes, and is taken to have been right at first" * bool(
                    what == "clock" and not measured and history.model[i].any()
                )
                found.setdefault((f"the {what}", own[what] + since), []).append(name)
    return [
        f"Cannot decide {what} of {', '.join(names[:4])}{f' and {len(names) - 4} more' * (len(names) > 4)}: {why}."
        for (what, why), names in found.items()
    ]
