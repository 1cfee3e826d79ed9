"""The traces of shot files on one time axis, read when they are needed."""

import math
import threading
from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np

from ..core.errors import Omission, check_number, warn_left_out
from ..records.resampling import resample
from ..records.segments import Grid, nominal_rate
from ..surveys.headers import trace_name
from ..surveys.samples import Rows, repair

HELD = 200_000_000
"""The bytes of samples that are kept in memory. A survey that has more in SEG-Y or SU files stays in them."""

_BATCH = 512  # traces that are read at a time
_LOCK = threading.Lock()  # not one for each survey, which could then not be pickled


class Part(Protocol):
    """A file or a Stream that holds samples."""

    stays_on_disk: bool
    itemsize: int

    def samples(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return some traces as they were recorded."""


def raw_samples(parts: Sequence[Part], headers: np.ndarray) -> list[np.ndarray]:
    """Return the traces of some headers in float64, with their gain applied and NaN where they are masked."""
    found: dict[int, np.ndarray] = {}
    for part in np.unique(headers["part"]).tolist():
        members = np.flatnonzero(headers["part"] == part)
        found |= dict(zip(members.tolist(), parts[part].samples(headers["row"][members]), strict=True))
    with np.errstate(invalid="ignore"):  # a file's bytes may spell a signalling NaN
        return [np.ma.filled(found[i].astype(float), np.nan) * gain for i, gain in enumerate(headers["gain"].tolist())]


class TimeAxis:
    """The samples that hold every trace: ``npts`` of them, ``delta`` s apart, from ``delay`` s after the shot."""

    def __init__(self, parts: Sequence[Part], headers: np.ndarray, sampling_rate: float | None) -> None:
        kinds, firsts = np.unique(headers[["rate", "delay", "npts"]], return_index=True)
        lowest, start, _ = kinds[0].tolist()
        if sampling_rate is None and kinds["rate"][-1] > lowest:  # a dead channel must not lower the others' rate
            alive = [repair(samples)[0] for samples in raw_samples(parts, headers[firsts])]
            sampling_rate = nominal_rate(float(kinds["rate"][np.argmax(alive)]))
        rate = lowest if sampling_rate is None else check_number("sampling_rate", sampling_rate, 1e-3, unit="Hz")
        self._grid = grid = Grid.at(rate, round(start * 1e9))
        self._starts: dict[tuple[float, float], tuple[Fraction, Fraction]] = {}
        spans = [(*self._start(own, delay), npts) for own, delay, npts in kinds.tolist()]
        self._first = min(math.ceil(at - Fraction(1, 2) / step) for at, step, _ in spans)
        self.npts = max(math.ceil(at + (npts - Fraction(1, 2)) / step) for at, step, npts in spans) - self._first
        self.delta, self.delay = grid.delta, grid.ns(self._first) / 1e9

    def _start(self, rate: float, delay: float) -> tuple[Fraction, Fraction]:
        """Return where a trace's first sample falls on the grid, and its rate over the grid's."""
        if (rate, delay) not in self._starts:
            self._starts[rate, delay] = self._grid.position(round(delay * 1e9)), Grid.at(rate).rate / self._grid.rate
        return self._starts[rate, delay]

    def fill(self, out: np.ndarray, samples: np.ndarray, rate: float, delay: float) -> tuple[bool, str | None]:
        """Put a trace on the axis. Return whether it is of use, and a remark."""
        usable, remark = repair(samples)
        if usable:
            start, values = resample(samples, *self._start(rate, delay))
            if len(values) < len(out):  # its own level, so that an offset in counts makes no step
                out[:] = np.median(samples)
            at = start - self._first
            values = values[max(-at, 0) : max(len(out) - at, 0)]
            out[max(at, 0) : max(at, 0) + len(values)] = values
        return usable, remark


class FileRows(Rows):
    """Traces that are read, and looked at, when they are first needed. The last `HELD` bytes of them are kept."""

    def __init__(self, parts: Sequence[Part], headers: np.ndarray, axis: TimeAxis, cells: np.ndarray) -> None:
        """``cells`` is the shot and the receiver of each header."""
        self._parts, self._headers, self._axis, self._cells = parts, headers, axis, cells
        # Integers and float32 of ordinary size fit float32 once their gain is applied; anything else may not.
        gains, sizes = np.abs(headers["gain"]), [parts[part].itemsize for part in np.unique(headers["part"])]
        single = max(sizes) <= 4 and bool(((gains > 1e-15) & (gains < 1e15)).all())
        self.npts, self.dtype = axis.npts, np.dtype(np.float32 if single else float)
        self._seen, self._good = np.zeros((2, len(headers)), bool)
        self._remarks: dict[int, Omission] = {}
        self._reported: set[int] = set()
        self._kept: dict[int, np.ndarray] = {}

    def note(self, row: int, remark: str) -> None:
        """Record what is wrong with a trace, which is named by its place in the survey and in its file."""
        shot, receiver = self._cells[row]
        self._remarks[row] = Omission(f"shot {shot} at receiver {receiver} ({trace_name(self._headers[row])})", remark)

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Return some rows from their files, and note what is wrong with them."""
        values = np.zeros((len(rows), self.npts), self.dtype)
        for done in range(0, len(rows), _BATCH):
            batch = rows[done : done + _BATCH]
            headers = self._headers[batch]
            traces = zip(raw_samples(self._parts, headers), headers[["rate", "delay"]].tolist(), strict=True)
            for out, row, (samples, timing) in zip(values[done:], batch.tolist(), traces, strict=False):
                self._good[row], remark = self._axis.fill(out, samples, *timing)
                if remark:
                    self.note(row, remark)
        self._seen[rows] = True
        return values

    def take(self, rows: np.ndarray) -> np.ndarray:
        """Return a copy of some rows. Those of no use are zeros."""
        with _LOCK:
            held = np.array([row in self._kept for row in rows.tolist()], bool)
            fresh, values = ~self._seen[rows], np.empty((len(rows), self.npts), self.dtype)
            values[~held] = self.read(rows[~held])
            for i in np.flatnonzero(held).tolist():
                values[i] = self._kept[rows[i]]
            # A row that is read again is not kept again: it would push out one that has still to be used.
            self._kept.update((int(rows[i]), values[i].copy()) for i in np.flatnonzero(fresh).tolist())
            if len(self._kept) > (room := HELD // (self.npts * self.dtype.itemsize)):
                self._kept = dict(list(self._kept.items())[len(self._kept) - room * 9 // 10 :])
        return values

    def usable(self, rows: np.ndarray) -> np.ndarray:
        """Tell which of some rows are of use, reading those that have never been read."""
        unseen = np.unique(rows[~self._seen[rows]])
        for done in range(0, len(unseen), _BATCH):
            self.take(unseen[done : done + _BATCH])
        return self._good[rows]

    def subset(self, rows: np.ndarray) -> tuple[Rows, np.ndarray]:
        """Return this store: its rows take no memory."""
        return self, rows

    def remarks(self) -> list[Omission]:
        """Return what has been found wrong with the rows that were looked at."""
        with _LOCK:
            return [self._remarks[row] for row in sorted(self._remarks)]

    def report(self, quietly: bool = False) -> list[Omission]:
        """Return the `remarks` that are new since the last call, and warn of them unless the caller will."""
        with _LOCK:
            fresh = sorted(self._remarks.keys() - self._reported)
            self._reported.update(fresh)
        found = [self._remarks[row] for row in fresh]
        warn_left_out([] if quietly else found, "the survey's .left_out")
        return found
