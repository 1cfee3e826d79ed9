"""What is in which file, and when."""

import gzip
import json
import os
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InterfError, Omission
from ..core.geometry import Site
from ..core.ids import split_id
from ..core.resources import thread_map
from ..core.times import DAY
from ..io.files import atomic
from ..io.miniseed import records_in
from ..io.stations import is_metadata_file
from ..io.waveforms import read_file
from ..records.metadata import from_header
from ..records.segments import is_alive, own_grid
from .names import by_name, in_sds_tree
from .remote import Object, Remote, is_address

SPILL = 600 * 10**9
"""How far a file known by its name may reach into the next or the last day."""

_CACHE_VERSION = 3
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
    described: bool = False
    """Whether the file may hold metadata, such as how its channels point."""
    likely_rate: float | None = None
    """For a file that is known by its name, the rate of its first record."""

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
            "_format" in stats or "asdf" in stats,
        ]
        bridged = DAY // 24 if pieces[trace.id] > _STRETCHES else 10**8
        if rows and rows[-1][0::3] == row[0::3] and row[1] - rows[-1][2] < bridged:
            rows[-1][2], rows[-1][4] = max(rows[-1][2], row[2]), rows[-1][4] + row[4]
        else:
            rows.append(row)
    return rows, problem or (None if rows else "it holds no samples")


def _headers_at(item: Object, remote: Remote) -> tuple[list[list[Any]], str | None]:
    with tempfile.TemporaryDirectory() as folder:
        remote.download(item.path, path := Path(folder, "file"))
        return read_headers(str(path))


def scan(
    paths: Sequence[str],
    cache_file: Path,
    label: str | None,
    objects: Sequence[Object] = (),
    remote: Any = None,
    reader: Any = None,
) -> Catalog:
    """Catalogue files and objects: by their names where those say enough, else by their headers or a cache of those.

    A ``reader`` takes the place of `read_headers`.
    """
    known: dict[str, Any] = {}
    with suppress(Exception):  # a cache that cannot be read is only made again
        saved = json.loads(gzip.decompress(cache_file.read_bytes()))
        known = dict(saved["files"]) if saved["version"] == _CACHE_VERSION else {}
    fresh: dict[str, Any] = {}

    def look(item: str | Object) -> tuple[list[Entry], str | None]:
        try:
            if isinstance(item, str):
                status, named = os.stat(item), in_sds_tree(item.replace(os.sep, "/"))
                path, stamp = item, [status.st_size, status.st_mtime_ns]
            else:
                path, stamp, named = item.path, [item.size, item.modified], by_name(item.path)
            if named:
                return ([Entry(path, stamp[0], stamp[1], *named, named[1] + DAY)], None) if stamp[0] else ([], "empty")
            if (cached := known.get(path, [None]))[0] != stamp:
                cached = [
                    stamp,
                    *((reader or read_headers)(item) if isinstance(item, str) else _headers_at(item, remote)),
                ]
            _, rows, problem = fresh[path] = cached
            return [Entry(path, stamp[0], stamp[1], *row) for row in rows], problem
        except OSError as error:
            return [], f"cannot be read: {error.strerror}"

    entries, bad_files = [], []
    items: list[str | Object] = [*paths, *dict.fromkeys(objects)]
    for item, (found, problem) in zip(items, thread_map(look, items, label), strict=True):
        entries += found
        bad_files += [Omission(item if isinstance(item, str) else item.path, problem)] if problem else []
    if not entries:
        listed = "".join(f"\n  {item}" for item in bad_files[:8])
        raise InterfError(f"None of the {len(items)} files found holds waveforms.{listed}")
    return Catalog(entries, bad_files, None if fresh == known else fresh)


def save_cache(catalog: Catalog, cache_file: Path) -> None:
    """Keep the headers that `scan` read."""
    if catalog.cache is not None:
        with atomic(cache_file) as temporary:
            text = json.dumps({"format": "INTERF-HEADERS", "version": _CACHE_VERSION, "files": catalog.cache})
            temporary.write_bytes(gzip.compress(text.encode(), 3))


def with_likely_rates(entries: Sequence[Entry], remote: Remote) -> list[Entry]:
    """Give each channel that is known by the names of objects the rate of one record."""
    channels: dict[str, list[Entry]] = {}
    for entry in (entry for entry in entries if entry.named and is_address(entry.path)):
        channels.setdefault(entry.id, []).append(entry)

    def first_rate(own: list[Entry]) -> float | None:
        records = (record for entry in own[:5] for _, record in records_in(remote.start_of(entry.path, 8192)))
        return next((record.samprate for record in records if record.samprate > 0), None)

    rates = dict(zip(channels, thread_map(first_rate, list(channels.values())), strict=True))
    return [entry._replace(likely_rate=rates[entry.id]) if entry.id in rates else entry for entry in entries]


def peek_rate(entries: Sequence[Entry]) -> float | None:
    """Return the lowest rate among one channel's entries, opening one file if they are known only by name."""
    if rates := [rate for entry in entries if (rate := entry.likely_rate or entry.rate) is not None]:
        return min(rates)
    for entry in entries[:5]:
        with suppress(OSError):
            if rates := [row[3] for row in read_headers(entry.path)[0] if row[0] == entry.id]:
                return min(rates)
    return None


def peek_alive(entries: Sequence[Entry]) -> bool:
    """Tell whether a channel has any signal on its first, middle or last day. An object is not fetched to see."""
    if is_address(entries[0].path):
        return True
    for entry in dict.fromkeys(entries[i] for i in (0, len(entries) // 2, -1)):
        with suppress(OSError):
            traces = read_file(entry.path, span=(entry.start, entry.start + DAY), channels=[entry.id])[0]
            if any(is_alive(trace) for trace in traces if split_id(trace.id) == split_id(entry.id)):
                return True
    return False
