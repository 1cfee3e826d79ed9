"""One pass over a network's pairs for `check_stations`: their stacks, and their histories on one grid of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.correlogram import Correlogram
from ...core.errors import InterfError, Omission, check_band, check_number
from ...core.ids import sensor_id
from ...core.pairs import Key, Pairs
from ...core.resources import require_memory
from ...core.times import DAY
from ...measurements.each import attempt_each, pair_name, pair_of
from ..intervals import Cadence, Intervals, chosen_batches, row_starts
from .arrivals import Stack, Waves, strength
from .correction import CorrectedPairs, Corrections
from .graph import FEWEST_PARTNERS, Graph, known_median
from .history import History, PairHistory, clarity, pair_history

_STEPS = [minutes * 60 * 10**9 for minutes in (1, 5, 10, 30, 60, 120, 180, 360, 720)]  # ns, for short records
_FEWEST_STEPS, _MOST_STEPS = 6, 48  # intervals of a short record: enough to show a change, each still of some length
_TRIED, _CLEAR = 16, 8.0  # the pairs that choose the step, and the clarity that half of them are to have in an interval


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


class Network:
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
