"""One regular grid of time for the rows of all pairs, whatever their gaps."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, check_number
from ..core.pairs import Key, Pairs
from ..core.times import DAY
from ..measurements.each import correlogram_batches, pair_of

_CELLS = 4  # an interval is stacked from at least this many parts where the rows allow, so that a jump spoils little
_MOST_INTERVALS = 1e6  # more come of a wrong date or step


def chosen_batches(pairs: Any, choose: Callable[[list[Key]], list[Key]]) -> tuple[list[Correlogram], Iterator[Any]]:
    """Return the first batch of the chosen pairs' correlograms, and all the batches. A store reads no others."""
    if isinstance(pairs, Pairs):
        batches: Iterator[Any] = filter(None, pairs._correlograms(choose(list(pairs))))
    else:
        found = [correlogram for batch in correlogram_batches(pairs) for correlogram in batch]
        keys = set(choose([pair_of(correlogram) for correlogram in found]))
        batches = iter([[correlogram for correlogram in found if pair_of(correlogram) in keys]])
    if not (first := next(batches, None)):
        raise InterfError("None of the chosen pairs has any rows.")
    return first, chain(iter([first]), batches)


def row_starts(correlogram: Correlogram) -> np.ndarray:
    """Return the start of each row in ns."""
    if "starttime" not in correlogram.rows:
        raise InterfError(
            "Its rows have no times. Give a store, pairs, stacks that carry their times, or Correlograms made with "
            "rows={'starttime': ...}."
        )
    return correlogram.rows["starttime"].astype(np.int64)


def _commonest(values: Iterable[np.ndarray]) -> int:
    """Return the commonest of some times in ns, to a millisecond; 0 if there are none."""
    found, counts = np.unique((np.concatenate([[0], *values])[1:] + 500_000) // 10**6, return_counts=True)
    return int(found[counts.argmax()]) * 10**6 if found.size else 0


@dataclass(frozen=True)
class Cadence:
    """How rows usually follow each other, in ns: from start to start, from start to end, and the phase of starts."""

    spacing: int
    duration: int
    phase: int

    @classmethod
    def of(cls, sample: Sequence[Correlogram]) -> "Cadence":
        """Learn it from some pairs. Rows of days may start late, when their first windows are missing."""
        timed = [c for c in sample if "starttime" in c.rows] or sample
        starts = [row_starts(correlogram) for correlogram in timed]
        ends = [c.rows.get("endtime", c.rows["starttime"]).astype(np.int64) for c in timed]
        duration = _commonest(end - start for start, end in zip(starts, ends, strict=True))
        spacing = _commonest(np.diff(np.unique(own)) for own in starts) or duration or DAY
        if DAY / 2 < spacing < 1.5 * DAY or (spacing % DAY == 0 and DAY / 2 < duration < 1.5 * DAY):
            spacing = DAY
        fills = duration > 0.9 * spacing
        return cls(spacing, duration, _commonest(own % spacing for own in starts) if fills else 0)


@dataclass(frozen=True)
class Intervals:
    """Interval ``k`` holds the rows that start from ``k * step`` to ``k * step + length`` ns after the origin."""

    length: int
    step: int
    cadence: Cadence

    @classmethod
    def choose(cls, cadence: Cadence, moving: float | None, step: float | None) -> "Intervals":
        """Settle what was not given: stacks of whole days move by a day, and others by their own length."""
        length, stride = (
            None if value is None else round(check_number(name, value, 1e-3, 3e9, unit="s") * 1e3) * 10**6
            for name, value in (("moving", moving), ("step", step))
        )
        length = length or stride or cadence.spacing
        stride = stride or (max(DAY, cadence.spacing) if length % DAY == 0 else length)
        for name, value in (("moving", length), ("step", stride)):
            if value < 0.99 * cadence.spacing:
                raise InterfError(
                    f"{name}={value / 1e9:g} s is shorter than the {cadence.spacing / 1e9:g} s from one row to the "
                    "next. It is in s: three days are 3 * 86400."
                )
        if stride > length:
            raise InterfError(f"step={stride / 1e9:g} s is longer than moving={length / 1e9:g} s, and would skip rows.")
        return cls(length, stride, cadence)

    @property
    def overlap(self) -> float:
        """How many intervals share any one stretch of time."""
        return (self.length + self._overhang) / self.step

    @property
    def _overhang(self) -> int:
        """How far rows that are moving stacks themselves reach past the end of their interval."""
        excess = self.cadence.duration - self.cadence.spacing
        return excess if excess > max(0.9 * self.step, 1.1 * self.cadence.spacing) else 0

    @property
    def cell(self) -> int:
        """The length in ns of the parts that intervals are made of."""
        cell = math.gcd(self.length, self.step, DAY)
        return cell // _CELLS if cell == self.length and cell >= _CELLS * self.cadence.spacing else cell

    def starts(self, numbers: np.ndarray) -> np.ndarray:
        """Return the starts of intervals."""
        return (numbers * self.step + self.cadence.phase).astype("M8[ns]")

    def ends(self, numbers: np.ndarray) -> np.ndarray:
        """Return the ends of intervals."""
        return self.starts(numbers) + np.timedelta64(self.length + self._overhang, "ns")

    def middles(self, numbers: np.ndarray) -> np.ndarray:
        """Return the middles of intervals."""
        return self.starts(numbers) + np.timedelta64((self.length + self._overhang) // 2, "ns")

    def span(self, numbers: Sequence[np.ndarray]) -> np.ndarray:
        """Return every interval from the first to the last of some sorted ones."""
        first, last = min(own[0] for own in numbers), max(own[-1] for own in numbers)
        if last - first > _MOST_INTERVALS:
            ends = " to ".join(np.datetime_as_string(self.starts(np.array([first, last])), "D"))
            raise InterfError(f"The rows run from {ends}: too long for steps of {self.step / 1e9:g} s.")
        return np.arange(first, last + 1)

    def places(self, starts: np.ndarray, size: int) -> np.ndarray:
        """Return the number of the part of ``size`` ns that each start lies in, forgiving one that is a bit early."""
        return (starts - self.cadence.phase + self.cadence.spacing // 100) // size

    def cells(self, correlogram: Correlogram, size: int) -> tuple[Correlogram, np.ndarray]:
        """Average the rows in each part of ``size`` ns, in order of time. Return the parts' numbers too."""
        from scipy.sparse import csr_array

        places, weights = self.places(row_starts(correlogram), size), correlogram.weights
        if (np.diff(places) > 0).all() and weights.all():
            return correlogram, places
        used = np.flatnonzero(weights)
        numbers, which = np.unique(places[used], return_inverse=True)
        totals = np.bincount(which, weights[used])
        shares = (weights[used] / totals[which]).astype(correlogram.data.dtype)
        data = csr_array((shares, (which, used)), (len(numbers), len(places))) @ correlogram.data
        return Correlogram(data, correlogram.lags, weights=totals, meta=correlogram.meta), numbers

    def members(self, cells: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Any]:
        """Return the intervals that some cells fill, and the cells' weights in them as a sparse (intervals, cells).

        An interval whose data all lie to one side of its middle is not kept: it would carry them to another time.
        """
        from scipy.sparse import csr_array

        used = np.flatnonzero(weights)
        starts = cells[used] * self.cell
        numbers = np.unique((starts // self.step)[:, None] - np.arange(-(-self.length // self.step)))
        first, stop = np.searchsorted(starts, [numbers * self.step, numbers * self.step + self.length])
        numbers, first, stop = (values[stop > first] for values in (numbers, first, stop))
        middles, centres = numbers * self.step + self.length // 2, starts + max(self.cell, self.cadence.spacing) // 2
        keep = (centres[first] - self.step // 2 <= middles) & (middles <= centres[stop - 1] + self.step // 2)
        numbers, first, counts = numbers[keep], first[keep], (stop - first)[keep]
        bounds = np.append(0, np.cumsum(counts))
        columns = used[np.arange(bounds[-1]) + np.repeat(first - bounds[:-1], counts)]
        return numbers, csr_array((weights[columns].astype(np.float32), columns, bounds), (len(numbers), len(cells)))
