"""Writing gathers to SEG-Y and SU with nothing rounded away."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from obspy import Stream, Trace

from ..core.errors import InterfError, check_choice
from .files import atomic

ENDINGS = {".sgy": "SEGY", ".segy": "SEGY", ".su": "SU"}

_MOST = 2**15 - 1  # what the two signed bytes of a header field hold
_FILE_HEADERS = 3600  # bytes, ahead of the first trace of a SEG-Y file


def file_format(path: "str | os.PathLike[str]", format: str | None = None) -> str:
    """Return "SEGY" or "SU": ``format`` if it is given, else what the name's ending stands for."""
    if format is not None:
        return check_choice("format", str(format).upper().replace("-", ""), ("SEGY", "SU"))
    if Path(path).suffix.lower() not in ENDINGS:
        raise InterfError(f"Cannot tell the format of {path}: end the name in {', '.join(ENDINGS)}, or give format=.")
    return ENDINGS[Path(path).suffix.lower()]


def _objection(trace: Trace, format: str) -> str | None:
    stats = trace.stats
    header = stats[format.lower()].trace_header
    written = header.delay_recording_time / abs(header.get("scalar_to_be_applied_to_times", 1)) / 1e3
    interval, start = stats.delta * 1e6, stats.starttime.ns / 1e9
    if stats.npts > _MOST:
        return f"at most {_MOST} samples a trace, and these have {stats.npts}"
    if round(interval) > _MOST or abs(interval - round(interval)) * stats.npts > 0.04 * interval:
        return f"sample intervals of whole microseconds up to {_MOST}, and this one is {interval:.8g}"
    if abs(header.delay_recording_time) > _MOST or abs(written - start) > 0.01 * stats.delta:
        return f"the first sample's time in whole milliseconds up to {_MOST}, and this one is at {1e3 * start:.8g}"
    if trace.data.dtype != np.float32:
        return f"samples in single precision, and these reach {np.abs(trace.data).max():g}"
    return None


@contextmanager
def gather_writer(path: "str | os.PathLike[str]", format: str | None = None) -> Iterator[Callable[[Stream], None]]:
    """Give a function that adds a fresh gather to a SEG-Y (IEEE floats) or SU file, or says why it cannot."""
    kind = file_format(path, format)

    def add(gather: Stream) -> None:
        for trace in gather:
            if objection := _objection(trace, kind):
                raise InterfError(
                    f"Cannot write {path}: {kind} holds {objection}. Trim, resample or scale the traces, or write a "
                    "gather in the INTERF format."
                )
        for first in range(0, len(gather), _MOST):  # the binary header counts them in two bytes
            part, segy = io.BytesIO(), kind == "SEGY"
            Stream(gather.traces[first : first + _MOST]).write(part, kind, **({"data_encoding": 5} if segy else {}))
            file.write(part.getbuffer()[_FILE_HEADERS if segy and file.tell() else 0 :])

    with atomic(path) as temporary, open(temporary, "wb") as file:
        yield add


def write_gather(stream: Stream, path: "str | os.PathLike[str]", format: str | None = None) -> None:
    """Write one gather, with `gather_writer`."""
    with gather_writer(path, format) as add:
        add(stream)
