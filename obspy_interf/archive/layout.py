"""The folders of a store, and its lock. docs/formats.md describes the files."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.times import DAY
from ..io.encoding import dumps

FORMAT, VERSION = "INTERF-STORE", 2
ROOT_FILE, RESULTS, SUMS = "store.h5", "days", "sums"
HEADER_CACHE, LEFT_OUT = "headers.json.gz", "left_out.json"


def digest(value: Any) -> str:
    """Return a short hash of plain values."""
    return hashlib.sha256(dumps({"": value}).encode()).hexdigest()[:16]


def _stamp(start: int) -> str:
    stamp = str(np.datetime64(start // 10**9, "s"))
    return stamp[:10] if start % DAY == 0 else stamp.replace(":", "")


def chunk_folder(store: Path, start: int) -> Path:
    """Return the folder of the results that start at a time in ns."""
    return store / RESULTS / _stamp(start)


def sum_folder(store: Path, start: int, substack: float | str, day: int = DAY) -> Path | None:
    """Return the folder in which the day that starts at a time in ns is summed with others, if rows are that long."""
    if substack == "all":
        return store / SUMS / "all"
    if isinstance(substack, str) or substack * 1e9 < 2 * day:
        return None
    length = round(substack * 1e9)
    return store / SUMS / _stamp(start // length * length)


def folder_start(folder: Path) -> int:
    """Return the time that a day's folder is named after, in ns."""
    day, _, clock = folder.name.partition("T")
    return int(np.datetime64(f"{day}T{clock[:2] or '00'}:{clock[2:4] or '00'}:{clock[4:] or '00'}", "ns").astype(int))


def folders(store: Path, kind: str = RESULTS) -> list[Path]:
    """Return the folders of days, or of `SUMS`, in order of time."""
    return sorted(path for path in (store / kind).glob("*") if re.fullmatch(r"\d{4}-\d\d-\d\d(T\d{6})?|all", path.name))


def result_files(folder: Path | None) -> list[Path]:
    """Return a folder's result files, the one that holds first."""
    return [] if folder is None else sorted(folder.glob("[0-9]*.h5"), reverse=True)


def all_result_files(store: Path) -> Iterator[Path]:
    """Yield every result file of a store, those of the latest day first."""
    for folder in [*folders(store)[::-1], *folders(store, SUMS)]:
        yield from result_files(folder)


@contextmanager
def locked(store: Path, waiting: Any) -> Iterator[bool]:
    """Hold the store against other runs, calling ``waiting()`` first if one has it. A killed run lets go by itself.

    Yields whether the file system could lock. If not, two runs repeat each other's work.
    """
    with (store / ".lock").open("a") as file:
        held = os.name == "posix"
        if held:
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                waiting()
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:
                held = False
        yield held
