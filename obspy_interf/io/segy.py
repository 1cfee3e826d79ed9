"""SEG-Y and SU files as they really come: where their traces lie, and what their headers agree on.

segyio reads the samples. It must be told the byte order, takes the headers' word for the length of a trace, and goes
through the whole file for each header field. So the layout is settled here, by the file's size, in one pass.
"""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from ..core.errors import InterfError, warn
from ..surveys.headers import FOOT, check_stamp, segy_headers

_TEXT, _START, _HEADER = 3200, 3600, 240  # bytes of a textual header, of both file headers, and of a trace header
_COUNT = slice(114, 116)  # the bytes of a trace header that hold its number of samples
_TIME_OF_DAY = 160  # where its hour, minute and second start
_IBM, _IEEE = 1, 5  # SEG-Y's codes for its two kinds of four-byte float
_TYPES = {_IBM: "u4", 2: "i4", 3: "i2", _IEEE: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_END_OF_TEXT = "ENDTEXT"  # the stanza that ends an open number of textual headers

INTERVAL = "sample_interval_in_ms_for_this_trace"  # ObsPy's name: it is in microseconds


class FileHeader(NamedTuple):
    """What the binary header says of all traces. The interval is in microseconds, and 0 is unset."""

    interval: float = 0
    npts: int = 0
    fixed: bool = False
    feet: bool = False

    @property
    def length(self) -> float:
        """The unit of the coordinates, in m."""
        return FOOT if self.feet else 1.0


def settle_intervals(own: np.ndarray, npts: np.ndarray, records: np.ndarray, file: FileHeader, name: str) -> np.ndarray:
    """Return the sample interval in microseconds of traces whose headers give ``own``, and that hold ``npts`` samples.

    The binary header's stands, unless that header is the stale one, as its number of samples shows; or unless it is
    right for some whole records, and does not claim to hold for all.
    """
    if not file.interval and not own.all():
        raise InterfError(
            f"{name} has no sample interval, in its trace headers or in a binary header. Read it with obspy.read, set "
            "each trace's stats.delta, and use Survey.from_stream. (Adding or indexing Streams drops the binary "
            "header: pass a list of them.)"
        )
    agrees = (own == 0) | (np.abs(own - file.interval) < 1)  # revision 2 can hold fractions of a microsecond
    disputed = ~agrees & ((npts == file.npts) | (file.npts == 0)) & bool(file.interval)
    settled = np.where(agrees, file.interval, own)
    if disputed.any():
        mixed = (
            not file.fixed and (own == file.interval).any() and not np.isin(records[disputed], records[agrees]).any()
        )
        rule = "Other records agree with it, so each keeps its own" if mixed else "The binary header's is used"
        warn(
            f"{name}: {disputed.sum()} trace headers give a sample interval such as {own[disputed][0]:g} microseconds, "
            f"and the binary header {file.interval:g}. {rule}."
        )
        settled[disputed & (not mixed)] = file.interval
    return settled


@dataclass(frozen=True)
class _Layout:
    """The stretch of a file that holds traces, and how they are written."""

    file: BinaryIO
    order: str
    code: int
    start: int
    end: int
    head: int = _HEADER

    def _stride(self, npts: int) -> int:
        return self.head + npts * np.dtype(_TYPES[self.code]).itemsize

    def header(self, at: int) -> bytes:
        """Return the trace header at a place."""
        self.file.seek(at)
        return self.file.read(_HEADER).ljust(_HEADER, b"\0")

    def _stated(self, header: bytes) -> int:
        return int(struct.unpack(f"{self.order}H", header[_COUNT])[0])

    def _even(self, npts: int, alike: bool) -> list[tuple[int, int, bytes]] | None:
        """Return traces of one length if they fill the file and, where asked, their headers all state one count."""
        if npts <= 0 or (self.end - self.start) % self._stride(npts):
            return None
        traces: list[tuple[int, int, bytes]] = []
        for at in range(self.start, self.end, self._stride(npts)):
            traces.append((at, npts, self.header(at)))
            if alike and traces[-1][2][_COUNT] != traces[0][2][_COUNT]:
                return None
        return traces

    def _uneven(self) -> list[tuple[int, int, bytes]] | None:
        """Return traces of the lengths that their own headers state, if they fill the file."""
        traces, at = [], self.start
        while at < self.end and (npts := self._stated(header := self.header(at))):
            traces.append((at, npts, header))
            at += self._stride(npts)
        return traces if at == self.end else None

    def traces(self, npts: int) -> list[tuple[int, int, bytes]] | None:
        """Return each trace's place, length and header, or None. ``npts`` is the binary header's count."""
        if not 0 <= self.start < self.end or self.head < _HEADER:
            return None
        # Where both counts fit, the longer may be stepping over every other trace.
        for count in sorted({npts, self._stated(self.header(self.start))}):
            if found := self._even(count, alike=True):
                return found
        return self._uneven() or self._even(npts, alike=False)


def _text_blocks(file: BinaryIO, stated: int) -> int:
    """Return the number of extended textual headers. -1 leaves it open."""
    file.seek(_START)
    count = 0
    while stated == -1 and (block := file.read(_TEXT)):
        count += 1
        if any(_END_OF_TEXT in block.decode(coding).upper() for coding in ("latin1", "cp500")):
            return count
    return max(stated, 0)


def _as_segy(file: BinaryIO, size: int) -> Iterator[tuple[_Layout, FileHeader]]:
    """Yield the layouts that a file could have as SEG-Y. Bytes are numbered from 1, as in the standard."""
    file.seek(0)
    head = file.read(_START).ljust(_START, b"\0")

    def field(byte: int, kind: str) -> int:
        return struct.unpack_from(order + kind, head, byte - 1)[0]

    for order in "><":
        if (code := field(3225, "h")) not in _TYPES:
            continue
        told = FileHeader(field(3217, "H"), field(3221, "H"), field(3503, "h") == 1, field(3255, "h") == 2)
        start = _START + _TEXT * _text_blocks(file, field(3505, "h"))
        if head[3500] == 2 or head[3500:3502] == b"\0\2":  # revision 2, whose wider fields replace those above
            interval = field(3273, "d") if 1e-3 < field(3273, "d") < 1e9 else told.interval
            wider = told._replace(interval=interval, npts=field(3269, "I") or told.npts)
            extra = field(3507, "h" if head[3500:3502] == b"\2\1" else "i")
            ends = field(3521, "Q") or start, size - _TEXT * max(field(3529, "i"), 0)
            yield _Layout(file, order, code, *ends, _HEADER * (1 + extra)), wider
        for first in dict.fromkeys((start, _START)):  # before revision 1 the count's bytes could hold anything
            yield _Layout(file, order, code, first, size), told


def _as_su(file: BinaryIO, size: int) -> Iterator[tuple[_Layout, FileHeader]]:
    """Yield both byte orders, first the one in which the first header's numbers are smaller."""
    layouts = [_Layout(file, order, _IEEE, 0, size) for order in "<>"]

    def bulk(layout: _Layout) -> float:
        return float(np.log1p(np.abs(struct.unpack_from(f"{layout.order}7i4h8i2h4i26xHH", layout.header(0)))).sum())

    for layout in sorted(layouts, key=bulk):
        # SU has no mark of its own, so another format's size could fit by chance. Its time of day would not.
        clock = struct.unpack_from(f"{layout.order}3H", layout.header(0), _TIME_OF_DAY)
        if max(clock) <= 60 or str(file.name).lower().endswith(".su"):
            yield layout, FileHeader()


class SegyFile:
    """The traces of a SEG-Y or SU file. It holds no open file."""

    stays_on_disk = True

    def __init__(self, path: str, layout: _Layout, su: bool, places: Sequence[int], npts: Sequence[int]) -> None:
        self.path, self._su, self._order, self._code = path, su, layout.order, layout.code
        self._places, self._npts = np.array(places) + layout.head, np.array(npts)
        self._type = np.dtype(layout.order + _TYPES[layout.code])
        self.itemsize, self._state = self._type.itemsize, self._look()

    def _look(self) -> tuple[int, int] | None:
        with suppress(FileNotFoundError):
            found = os.stat(self.path)
            return found.st_size, found.st_mtime_ns
        return None

    def samples(self, rows: np.ndarray) -> list[np.ndarray]:
        """Return some traces as they are in the file."""
        import segyio

        if self._look() != self._state:
            raise InterfError(f"{self.path} has changed or gone since the survey was read from it: read it again.")
        opener, endian = segyio.su.open if self._su else segyio.open, "big" if self._order == ">" else "little"
        refusals = suppress(RuntimeError, OSError, IndexError, ValueError)
        with refusals, opener(self.path, ignore_geometry=True, endian=endian) as file:
            if file.tracecount == len(self._npts) and (self._npts[rows] == len(file.samples)).all():
                return [file.trace[row] for row in rows.tolist()]
        # segyio refuses traces of several lengths, long ones in SU, and revision 2's further trace headers.
        traces = [np.fromfile(self.path, self._type, self._npts[row], offset=self._places[row]) for row in rows]
        return [segyio.tools.native(raw.astype(">u4")) if self._code == _IBM else raw for raw in traces]


def _table(raw: bytes, npts: np.ndarray, order: str, told: FileHeader, su: bool, path: str) -> np.ndarray:
    from obspy.io.segy.header import TRACE_HEADER_FORMAT

    kinds = {2: f"{order}i2", 4: f"{order}i4", 8: "V8"}
    fields = np.frombuffer(raw, [(name, order + own if own else kinds[n]) for n, name, own, _ in TRACE_HEADER_FORMAT])
    headers = segy_headers(fields.__getitem__, su, told.length)
    intervals = settle_intervals(fields[INTERVAL].astype(float), npts, headers["record"], told, path)
    headers["rate"], headers["npts"] = 1 / (intervals / 1e6), npts
    for row in np.unique(fields["unassigned"], return_index=True)[1].tolist():
        spare, delay = fields["unassigned"][row].tobytes(), int(fields["delay_recording_time"][row])
        if check_stamp(spare, delay, npts[row], intervals[row] / 1e6):
            break
    return headers


def open_segy(path: str) -> tuple[SegyFile, np.ndarray] | None:
    """Return a SEG-Y or SU file and the table of its headers, or None if its size fits neither."""
    if not os.path.isfile(path):
        return None
    with open(path, "rb", buffering=0) as file:  # a buffer would read samples along with each header
        size = os.path.getsize(path)
        for su, layouts in ((False, _as_segy(file, size)), (True, _as_su(file, size))):
            for layout, told in layouts:
                if traces := layout.traces(told.npts):
                    places, npts, raw = zip(*traces, strict=True)
                    del traces
                    headers = _table(b"".join(raw), np.array(npts), layout.order, told, su, path)
                    return SegyFile(path, layout, su, places, npts), headers
    return None
