"""Which windows belong to a day, and to each of its rows."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from obspy import UTCDateTime

from ..records.segments import Grid
from .settings import Settings


def row_numbers(times: np.ndarray, substack: float | str) -> np.ndarray:
    """Return a number for the row in which a window that starts at each time (ns) belongs."""
    if isinstance(substack, str):
        return times if substack == "window" else np.zeros_like(times)
    return times // round(substack * 1e9)


@dataclass(frozen=True)
class Calendar:
    """The windows that start within one chunk of a store. So each window belongs to exactly one day."""

    settings: Settings
    start: int

    @cached_property
    def _steps(self) -> tuple[Grid, int, int]:
        """The grid, and the samples in a window and between two, as `NoiseOptions` has them."""
        recipe = self.settings.recipe
        npts = round(recipe["window"] * recipe["sampling_rate"])
        return Grid.at(recipe["sampling_rate"]), npts, max(round(npts * (1 - recipe["overlap"])), 1)

    @cached_property
    def numbers(self) -> range:
        """The windows, counted from 1970."""
        grid, _, step = self._steps
        return range(*(math.ceil(grid.position(t) / step) for t in (self.start, self.start + self.settings.chunk)))

    @property
    def span(self) -> tuple[UTCDateTime, UTCDateTime]:
        """When the day starts and ends."""
        return UTCDateTime(ns=self.start), UTCDateTime(ns=self.start + self.settings.chunk)

    @property
    def length(self) -> int:
        """The length of a window in ns."""
        return self._steps[0].ns(self._steps[1])

    @property
    def width(self) -> int:
        """The bytes that a bit for each window takes."""
        return -(-len(self.numbers) // 8)

    @cached_property
    def starts(self) -> np.ndarray:
        """When each window starts, in ns."""
        grid, _, step = self._steps
        return np.array([grid.ns(number * step) for number in self.numbers], np.int64)

    @cached_property
    def edges(self) -> np.ndarray:
        """The place of each row's first window, and the number of windows."""
        rows = row_numbers(self.starts, self.settings.recipe["substack"])
        return np.concatenate([[0], np.flatnonzero(np.diff(rows)) + 1, [len(rows)]])

    @property
    def rows(self) -> int:
        """The rows of a day, without listing its windows."""
        (grid, _, step), substack = self._steps, self.settings.recipe["substack"]
        if substack == "window" or not self.numbers:
            return len(self.numbers)
        ends = np.array([grid.ns(self.numbers[i] * step) for i in (0, -1)])
        return min(int(np.diff(row_numbers(ends, substack))[0]) + 1, len(self.numbers))

    def count(self, windows: np.ndarray) -> np.ndarray:
        """Return how many of some windows, a mask (..., windows), each row has."""
        return np.add.reduceat(windows, self.edges[:-1], axis=-1, dtype=np.int32)

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """Return a value for each row (..., rows) as one for each window."""
        return np.repeat(rows, np.diff(self.edges), axis=-1)

    def times(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the start of the first and the end of the last of some windows in each row, in ns."""
        first = np.minimum.reduceat(np.where(windows, self.starts, self.starts[-1]), self.edges[:-1], axis=-1)
        last = np.maximum.reduceat(np.where(windows, self.starts, self.starts[0]), self.edges[:-1], axis=-1)
        return first, last + self.length

    def between(self, start: np.ndarray | int, end: np.ndarray | int) -> np.ndarray:
        """Tell which windows lie between two times in ns, to a quarter of a sample."""
        slack = round(Fraction(10**9, 4) / self._steps[0].rate)
        return (self.starts >= start - slack) & (self.starts + self.length <= end + slack)

    def unpack(self, bits: np.ndarray) -> np.ndarray:
        """Return the bits of a ledger as a mask (..., windows)."""
        return np.unpackbits(bits, axis=-1, count=len(self.numbers)).astype(bool)
