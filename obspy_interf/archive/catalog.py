"""What is in which file, and when."""

import gzip
import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InterfError, Omission
from ..core.geometry import Site
from ..core.ids import split_id
from ..core.resources import thread_map
from ..io.files import atomic
from ..io.stations import is_metadata_file
from ..io.waveforms import read_file
from ..records.metadata import from_header
from ..records.segments import is_alive, own_grid
from .layout import DAY

SPILL = 600 * 10**9
"""How far a file known by its name may reach into the next or the last day."""

_SDS = re.compile(r"(?:^|/)(\d{4})/([^/.]*)/([^/.]+)/([^/.]+)\.([A-Z])/\2\.\3\.([^/.]*)\.\4\.\5\.\1\.(\d{3})$")
_CACHE_VERSION = 2
_STRETCHES = 48  # of one channel in one file; past this, those with short gaps between them count as one


class Entry(NamedTuple):
    """A stretch of one channel in one file. Times are in ns; ``end`` is a sample past the last."""

    path: str
    size: int
    modified: int
    id: str
    start: int
    end: int
    rate: float | None = None
    """None if the file is known only by its name. It may then spill a little beyond its times."""
    samples: int = 0
    latitude: float | None = None
    longitude: float | None = None
    whole: bool = False
    """Whether the format can only be read all at once."""

    @property
    def named(self) -> bool:
        """Whether the file is known only by its name."""
        return self.rate is None

    @property
    def site(self) -> Site:
        """The position in the file's header."""
        return Site(self.latitude, self.longitude)


class Catalog(NamedTuple):
    """The usable stretches of some files, and the files that are wholly or partly unusable."""

    entries: list[Entry]
    bad_files: list[Omission]
    cache: dict[str, Any] | None = None
    """What to save so that the next run need not open these files, if that has changed."""


def _sds_entry(path: str) -> Entry | None:
    if not (match := _SDS.search(path.replace(os.sep, "/"))):
        return None
    year, network, station, channel, _, location, day = match.groups()
    start = (date(max(int(year), 1), 1, 1).toordinal() - date(1970, 1, 1).toordinal() + int(day) - 1) * DAY
    status, seed_id = os.stat(path), ".".join(split_id(f"{network}.{station}.{location}.{channel}"))
    return Entry(path, status.st_size, status.st_mtime_ns, seed_id, start, start + DAY)


def read_headers(path: str) -> tuple[list[list[Any]], str | None]:
    """Return the fields of a file's entries from ``id`` on, and what is wrong with it, if anything."""
    traces, problem = read_file(path, headonly=True)
    if not traces and problem and problem != "empty" and is_metadata_file(Path(path)):
        return [], None  # station metadata often lies beside the waveforms
    rows: list[list[Any]] = []
    pieces = Counter(trace.id for trace in traces)
    for trace in sorted(traces, key=lambda trace: (trace.id, trace.stats.starttime.ns)):
        stats, seed_id = trace.stats, ".".join(split_id(trace.id))
        if not 1e-6 < stats.sampling_rate < 1e12:  # a log, or nonsense: it is left out under its id
            rows.append([seed_id, stats.starttime.ns, stats.starttime.ns, float(stats.sampling_rate)])
            continue
        grid, site = own_grid(stats), from_header(stats, False).site
        row: list[Any] = [
            seed_id,
            grid.origin,
            grid.ns(stats.npts),
            float(grid.rate),
            int(stats.npts),
            site.latitude,
            site.longitude,
            "_format" in stats,
        ]
        bridged = DAY // 24 if pieces[trace.id] > _STRETCHES else 10**8
        if rows and rows[-1][0::3] == row[0::3] and row[1] - rows[-1][2] < bridged:
            rows[-1][2], rows[-1][4] = max(rows[-1][2], row[2]), rows[-1][4] + row[4]
        else:
            rows.append(row)
    return rows, problem or (None if rows else "it holds no samples")


def scan(paths: Sequence[str], cache_file: Path, label: str | None) -> Catalog:
    """Catalogue files: those in an SDS tree by their names, others by their headers or from the cache of those."""
    known: dict[str, Any] = {}
    with suppress(Exception):  # a cache that cannot be read is only made again
        saved = json.loads(gzip.decompress(cache_file.read_bytes()))
        known = dict(saved["files"]) if saved["version"] == _CACHE_VERSION else {}
    fresh: dict[str, Any] = {}

    def look(path: str) -> tuple[list[Entry], str | None]:
        try:
            if entry := _sds_entry(path):
                return ([entry], None) if entry.size else ([], "empty")
            status = os.stat(path)
            stamp = [status.st_size, status.st_mtime_ns]
            cached = known.get(path, [None])
            _, rows, problem = fresh[path] = cached if cached[0] == stamp else [stamp, *read_headers(path)]
            return [Entry(path, stamp[0], stamp[1], *row) for row in rows], problem
        except OSError as error:
            return [], f"cannot be read: {error.strerror}"

    entries, bad_files = [], []
    for path, (found, problem) in zip(paths, thread_map(look, paths, label), strict=True):
        entries += found
        bad_files += [Omission(path, problem)] if problem else []
    if not entries:
        listed = "".join(f"\n  {item}" for item in bad_files[:8])
        raise InterfError(f"None of the {len(paths)} files found holds waveforms.{listed}")
    return Catalog(entries, bad_files, None if fresh == known else fresh)


def save_cache(catalog: Catalog, cache_file: Path) -> None:
    """Keep the headers that `scan` read."""
    if catalog.cache is not None:
        with atomic(cache_file) as temporary:
            text = json.dumps({"format": "INTERF-HEADERS", "version": _CACHE_VERSION, "files": catalog.cache})
            temporary.write_bytes(gzip.compress(text.encode(), 3))


def peek_rate(entries: Sequence[Entry]) -> float | None:
    """Return the lowest rate among one channel's entries, opening one file if they are known only by name."""
    if rates := [entry.rate for entry in entries if entry.rate is not None]:
        return min(rates)
    for entry in entries[:5]:
        with suppress(OSError):
            if rates := [row[3] for row in read_headers(entry.path)[0] if row[0] == entry.id]:
                return min(rates)
    return None


def peek_alive(entries: Sequence[Entry]) -> bool:
    """Tell whether a channel has any signal on its first, middle or last day."""
    for entry in dict.fromkeys(entries[i] for i in (0, len(entries) // 2, -1)):
        with suppress(OSError):
            traces = read_file(entry.path, span=(entry.start, entry.start + DAY))[0]
            if any(is_alive(trace) for trace in traces if split_id(trace.id) == split_id(entry.id)):
                return True
    return False
