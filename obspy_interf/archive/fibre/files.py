"""Telling fibre files from others, choosing their channels, and joining them across their edges."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import UTCDateTime

from ...core.arrays import true_runs
from ...core.errors import InterfError, Omission, check_flag
from ...io.asdf import is_asdf
from ...io.fibre import Layout, read_fibre, read_fibre_headers
from ...io.miniseed import looks_like_miniseed
from ...records.dense import DenseArray
from ...records.resampling import resample
from ...records.segments import Grid
from ..catalog import Catalog, Entry, read_headers

DEFAULTS: dict[str, Any] = {"channels": (0, None, 1), "common_mode": False}
"""The options that only fibre files take. They are part of a store's recipe."""

_SAMPLED = 24  # files that are looked at to tell what a folder holds
_JITTER = 0.02  # of a sample: files whose stamps are off by less than this follow each other without a break
_FIBRE_STARTS = (b"\x89HDF", b"TDSm")


def fibre_options(given: dict[str, Any], recipe: dict[str, Any]) -> dict[str, Any]:
    """Take the options of fibre files out of ``given``, and return them checked, over those of a stored ``recipe``."""
    found = {name: recipe[name] for name in DEFAULTS if name in recipe}
    if (channels := given.pop("channels", None)) is not None:
        found["channels"] = _checked_channels(channels)
    if (flag := given.pop("common_mode", None)) is not None and (check_flag("common_mode", flag) or found):
        found["common_mode"] = bool(flag)
    return found


def _checked_channels(value: Any) -> tuple[int, int | None, int]:
    parts: Any = None
    if isinstance(value, slice | range):
        parts = value.start, value.stop, value.step
    elif isinstance(value, str) and re.fullmatch(r"\d*:\d*(:\d*)?", value.strip()):
        parts = [int(part) if part else None for part in value.strip().split(":")]
    elif isinstance(value, list | tuple) and len(value) in (2, 3):
        parts = value
    if parts is not None and all(part is None or isinstance(part, int | np.integer) for part in parts):
        first, stop, step = (None if part is None else int(part) for part in (*parts, None)[:3])
        if (first or 0) >= 0 and (step is None or step > 0) and (stop is None or stop > (first or 0)):
            return first or 0, stop, step or 1
    raise InterfError(f"channels={value!r} must be a range of indexes, FIRST:STOP or FIRST:STOP:STEP, as in 100:900:2.")


def holds_fibre(paths: Sequence[str]) -> bool:
    """Tell whether some files are a fibre's: none of a sample of them is a station's, and DASCore knows one."""
    candidates = []
    for path in paths[:: len(paths) // _SAMPLED + 1]:
        with suppress(OSError):
            with open(path, "rb") as file:
                start = file.read(64)
            if looks_like_miniseed(start) or is_asdf(path):
                return False
            rows = [] if start.startswith(_FIBRE_STARTS) else read_headers(path)[0]
            if any(row[0].strip(".") for row in rows):
                return False
            candidates.append((path, start.startswith(_FIBRE_STARTS)))
    for path, likely in sorted(candidates, key=lambda item: not item[1]):
        try:
            if read_fibre_headers(path)[0]:
                return True
        except InterfError:  # DASCore is not installed
            if likely:
                raise
    return False


def one_fibre(catalog: Catalog, stored: str | None) -> Catalog:
    """Keep the files that have a store's channels, or the commonest, in order of time: an index means one place."""
    counts = Counter(entry.id for entry in catalog.entries)
    usual = stored if stored is not None and stored in counts else counts.most_common(1)[0][0]
    reason = "its channels are at {}, and those of the others at {}: correlate it into another store"
    others = {
        entry.path: Omission(entry.path, reason.format(entry.id, usual))
        for entry in catalog.entries
        if entry.id != usual
    }
    entries = sorted(
        (entry for entry in catalog.entries if entry.id == usual), key=lambda entry: (entry.start, entry.path)
    )
    return catalog._replace(entries=entries, bad_files=[*catalog.bad_files, *others.values()])


@dataclass(frozen=True)
class Joiner:
    """Reads stretches of some files, in order of time, as one array on the samples of the first."""

    entries: Sequence[Entry]
    layout: Layout

    def read(self, channels: np.ndarray, span: tuple[int, int], lost: dict[Omission, str]) -> DenseArray | None:
        """Return some channels within ``span`` (ns), with NaN in gaps.

        What is ``lost`` is added with its kind: "left_out", "bad_files", or "unread" if another try may succeed.
        """
        grid = Grid.at(self.entries[0].rate or 1, self.entries[0].start)
        entries = [entry for entry in self.entries if entry.start < span[1] and entry.end > span[0]]
        if not entries:
            return None
        times = max(span[0], entries[0].start), min(span[1], max(entry.end for entry in entries))
        first, stop = (math.ceil(grid.position(time) - _JITTER) for time in times)
        joined, adrift = _Samples(first, stop, len(channels), grid, lost), dict[Grid, _Samples]()
        for path in dict.fromkeys(entry.path for entry in entries):
            for piece in self._pieces(path, channels, span, lost):
                homes = [joined, *adrift.values()]
                if (home := next((home for home in homes if home.fits(piece)), None)) is None:
                    # After a restart the samples fall between the earlier ones. Join them, and then shift them once.
                    own = piece._grid
                    home = adrift[own] = _Samples(0, math.ceil(own.position(times[1])), len(channels), own, lost)
                home.put(round(home.grid.position(piece.starttime.ns)), piece.data)
        for home in adrift.values():
            home.move_to(joined)
        if joined.data is None:
            return None
        joined.finish()
        return DenseArray(joined.data, float(grid.rate), self.layout.labels[channels], starttime=grid.time(first))

    def _pieces(self, path: str, channels: np.ndarray, span: tuple[int, int], lost: dict[Omission, str]) -> list[Any]:
        try:
            return read_fibre(path, self.layout, channels, span)
        except InterfError as error:
            lost[Omission(path, str(error))] = "bad_files"
        except OSError as error:
            lost[Omission(path, f"cannot be read: {error.strerror}")] = "unread"
        return []


class _Samples:
    """Room for the samples ``first:stop`` of a grid, into which pieces are put."""

    def __init__(self, first: int, stop: int, channels: int, grid: Grid, lost: dict[Omission, str]) -> None:
        self.first, self.grid, self._shape, self._lost = first, grid, (channels, max(stop - first, 0)), lost
        self.data: np.ndarray | None = None
        self._filled, self._disputed = np.zeros((2, self._shape[1]), bool)

    def fits(self, piece: DenseArray) -> bool:
        """Tell whether a piece's samples fall on this grid."""
        place = self.grid.position(piece.starttime.ns)
        return piece._grid.rate == self.grid.rate and abs(place - round(place)) <= _JITTER

    def put(self, at: int, values: np.ndarray, exact: bool = True) -> None:
        """Put in samples from number ``at`` on. Those that differ from an ``exact`` earlier copy are disputed."""
        start, stop = max(at - self.first, 0), min(at - self.first + values.shape[1], self._shape[1])
        if start >= stop:
            return
        if self.data is None:
            self.data = np.empty(self._shape, float if values.itemsize > 4 or values.dtype == np.int32 else np.float32)
        values, target = values[:, start + self.first - at : stop + self.first - at], self.data[:, start:stop]
        again = np.flatnonzero(self._filled[start:stop])
        if exact:
            self._disputed[start + again] |= ~np.isclose(target[:, again], values[:, again], 1e-6, 0, True).all(axis=0)
        for column in range(0, stop - start, 512):  # in pieces, since the file may hold them sample by sample
            target[:, column : column + 512] = values[:, column : column + 512]
        self._filled[start:stop] = True

    def finish(self) -> None:
        """Make NaN of the samples that are missing or disputed, and report those."""
        assert self.data is not None
        self.data[:, ~self._filled | self._disputed] = np.nan
        if (places := np.flatnonzero(self._disputed)).size:
            span = (UTCDateTime(ns=self.grid.ns(self.first + place)) for place in (places[0], places[-1] + 1))
            self._lost[Omission("the fibre", "two files hold different data; neither is used", *span)] = "left_out"

    def move_to(self, other: "_Samples") -> None:
        """Resample each unbroken run on to another's grid."""
        if self.data is None:
            return
        self.finish()
        for start, stop in true_runs(self._filled & ~self._disputed).tolist():
            position = other.grid.position(self.grid.ns(self.first + start))
            rows = [resample(row, position, self.grid.rate / other.grid.rate) for row in self.data[:, start:stop]]
            other.put(rows[0][0], np.array([row for _, row in rows], self.data.dtype), exact=False)
