"""The files of fibre interrogators, through DASCore."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InterfError
from ..records.dense import DenseArray, patch_clock, patch_positions
from ..records.segments import Grid

_DASCORE = threading.Lock()  # PyTables, with which it reads some formats, must not be entered by two threads
_DATED = 10**16  # ns; a file that starts earlier than this in 1970 may count its time in durations or plain seconds


class Layout(NamedTuple):
    """The channels of a fibre."""

    axis: str
    """The name of the dimension along it."""
    labels: np.ndarray
    """Each channel's value of that dimension, in the file's own unit."""
    positions: np.ndarray


def _dascore() -> Any:
    try:
        import dascore
    except ImportError:
        raise InterfError("Fibre files need DASCore: install obspy_interf with the extra `fibre`.") from None
    return dascore


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    """Give DASCore for a file. What goes wrong with the file becomes an `InterfError` that says what."""
    dascore = _dascore()
    with open(path, "rb") as file:
        start = file.read(100)
    if not start or b"dascore.core" in start:  # DASCore would run the code in a pickle just to learn its format
        raise InterfError("a pickle, which is never loaded" if start else "empty")
    try:
        with _DASCORE, warnings.catch_warnings(action="ignore"):
            yield dascore
    except Exception as error:
        if isinstance(error, MemoryError | InterfError) or (isinstance(error, OSError) and error.errno):
            raise
        raise InterfError(f"damaged: {' '.join(str(error).split())[:200]}") from error


def read_fibre_headers(path: str) -> tuple[list[list[Any]], str | None]:
    """Return each patch's channels (as text), start and end in ns, rate and samples; and what is wrong, if anything."""
    _dascore()
    rows = []
    try:
        with _opened(path) as dascore:
            for found in dascore.scan(path, progress=None):
                dims = found.dim_tuple
                if len(dims) != 2 or "time" not in dims:
                    raise InterfError(f"its dimensions are {dims}, not time and one other")
                time, along = found.coords["time"], found.coords[dims[dims[0] == "time"]]
                if time.step is None or time.step != time.step:
                    raise InterfError("its times are not evenly spaced")
                rate, start = patch_clock(time.to_coord())
                grid, count = Grid.at(rate, int(start.astype(np.int64))), round((time.max - time.min) / time.step) + 1
                step = "uneven" if along.step is None else f"{along.step:.5g}"
                rows.append([f"{along.min:.6g} to {along.max:.6g} by {step}", grid.origin, grid.ns(count), rate, count])
    except InterfError as error:
        return [], str(error)
    return rows, None if rows else "damaged, or not in a fibre format that DASCore recognises"


def read_layout(path: str, start: int) -> Layout:
    """Return the channels of a file, reading little more than its sample at ``start`` ns."""
    with _opened(path) as dascore:
        patch = _patches(dascore, path, (start - 1, start + 10**8), {})[0]
    (axis,) = set(patch.dims) - {"time"}
    return Layout(axis, np.array(patch.get_coord(axis).values, float), patch_positions(patch))


def _patches(dascore: Any, path: str, span: tuple[int, int], along: dict[str, Any]) -> list[Any]:
    dated = span[1] > _DATED
    times = {"time": tuple(np.datetime64(time, "ns") for time in span)} if dated else {}
    return [patch for patch in dascore.read(path, **times, **along) if patch.data.size]


def read_fibre(path: str, layout: Layout, channels: np.ndarray, span: tuple[int, int]) -> list[DenseArray]:
    """Return some channels of each patch of a file that has them. Where the format allows, only ``span`` is read."""
    labels, found = layout.labels[channels], []
    slack = np.abs(np.diff(layout.labels)).min(initial=np.inf) / 4 if len(layout.labels) > 1 else 1.0
    along = {"distance": (labels.min() - slack, labels.max() + slack)} if layout.axis == "distance" else {}
    with _opened(path) as dascore:
        patches = _patches(dascore, path, span, along)
    for patch in patches:
        if set(patch.dims) != {"time", layout.axis} or len(patch.get_coord("time")) < 2:
            continue
        own = np.array(patch.get_coord(layout.axis).values, float)
        rows = np.argsort(own)[np.searchsorted(np.sort(own), labels - slack).clip(0, len(own) - 1)]
        if np.abs(own[rows] - labels).max() <= slack:
            rate, start = patch_clock(patch.get_coord("time"))
            data = patch.data if patch.dims[1] == "time" else patch.data.T
            found.append(
                DenseArray(
                    data if np.array_equal(rows, np.arange(len(own))) else data[rows], rate, labels, starttime=start
                )
            )
    return found
