"""miniSEED 2 and 3 through pymseed, which unlike ObsPy's reader is safe in threads."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pymseed
from obspy import Trace, UTCDateTime

_TEAR = 0.02  # of a sample: a larger jump between records starts a new trace
_STAMP_NS = 150_000  # miniSEED 2 rounds times to 100 microseconds
_RECORD_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0]|MS\x03")
_LENGTH_BYTES = [54, 62, 66, 74]  # where blockette 1000 has the length: first, or after 1001, 100 or both
_SHORTEST = 128  # bytes in a record of miniSEED 2


class _Piece(NamedTuple):
    source: str
    start: int
    rate: float
    npts: int
    data: list[np.ndarray]

    def is_followed_at(self, time: int, npts: int) -> bool:
        """Tell whether ``time`` (ns) is that of sample number ``npts``, as nearly as time stamps can show."""
        return self.rate <= 0 or abs(time - self.start - npts * 1e9 / self.rate) <= max(
            _TEAR * 1e9 / self.rate, _STAMP_NS
        )


def looks_like_miniseed(start: bytes) -> bool:
    """Tell whether a file's first bytes are those of a miniSEED record."""
    return start[:3] == b"MS\x03" or (
        len(start) >= 48 and start[6:7] in b"DRQM" and not start[:6].strip(b"0123456789 \0")
    )


def _last_record(path: str) -> Any:
    """Return the record with which a file ends, if it has one of the usual lengths."""
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - 8192, 0))
        tail = file.read()
    for length in (4096, 512, 256, 1024, 2048, 8192, 128):
        if length <= len(tail) and looks_like_miniseed(tail[-length:]):
            with suppress(pymseed.MiniSEEDError):
                if (record := pymseed.MS3Record.parse(tail[-length:])).reclen == length:
                    return record
    return None


def _ends(path: str) -> tuple[int | None, int | None, bool]:
    """Return when a file's first record ends and its last begins in ns, and whether it ends where a record does."""
    status = os.stat(path)
    return _ends_of(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(4096)  # a file of one day is also read for the day before and the day after
def _ends_of(path: str, size: int, *changed: int) -> tuple[int | None, int | None, bool]:
    with closing(_records(path)) as records:
        first = next((record.endtime for record in records), None)
    if (last := _last_record(path)) is not None:
        return first, last.starttime, True
    return first, None, sum(record.reclen for record in _records(path)) == size


def overrun(path: str, start: int, end: int) -> int:
    """Return by how many ns a file's first record ends before ``start``, or its last one begins after ``end``."""
    first, last, _ = _ends(path)
    return max(0 if first is None else start - first, 0 if last is None else last - end, 0)


def _records(path: str, **options: Any) -> Any:
    try:
        with pymseed.MS3RecordReader(path, skip_not_data=True, **options) as reader:
            yield from reader
    except pymseed.MiniSEEDError:
        return  # the caller reports the damage


def _record_at(content: bytes, start: int) -> Any:
    """Return the whole record with a valid header that starts at a byte, if there is one."""
    if _RECORD_START.match(content, start):
        with suppress(pymseed.MiniSEEDError, ValueError):
            record = pymseed.MS3Record.parse(memoryview(content)[start:])
            return record if record.sourceid and record.starttime <= record.endtime else None
    return None


def _holds_another(content: bytes, start: int, stop: int) -> bool:
    """Tell whether a record starts within one that is said to lie between two bytes: its length is then wrong."""
    if stop == len(content) or _RECORD_START.match(content, stop):
        places: Iterable[int] = (
            start + (_SHORTEST << n) for n in range(((stop - start - 1) // _SHORTEST).bit_length())
        )
    else:
        places = (match.start() for match in _RECORD_START.finditer(content, start + 8, stop + 7))
    return any(_record_at(content, place) for place in places)


def records_in(content: bytes) -> Iterator[tuple[int, Any]]:
    """Yield where each whole record with a valid header starts, and the record, passing over whatever lies between."""
    position = 0
    while match := _RECORD_START.search(content, position):
        position = (start := match.start()) + 1
        if (record := _record_at(content, start)) and not _holds_another(content, start, start + record.reclen):
            position = start + record.reclen
            yield start, record


@lru_cache(4096)
def _hides_records(path: str, size: int, modified: int) -> bool:
    """Tell whether a wrong length in a header makes libmseed pass over sound records, which it does without a word."""
    if (last := _last_record(path)) is None or last.formatversion > 2:  # whose checksums cover the length
        return False
    if size % last.reclen == 0:
        lengths = np.memmap(path, np.uint8, "r", shape=(size // last.reclen, last.reclen))[:, _LENGTH_BYTES]
        if (lengths == last.reclen.bit_length() - 1).all(axis=0).any():
            return False
    with open(path, "rb") as file:
        sound = {(record.sourceid, record.starttime) for _, record in records_in(file.read())}
    return not sound <= {(record.sourceid, record.starttime) for record in _records(path)}


def _misses_records(path: str, pieces: list[_Piece], span: tuple[int, int] | None) -> bool:
    """Tell whether a file has more of a span than was read. Only one that seems to have a gap is looked into."""
    first, last, _ = _ends(path)
    if first is not None and last is not None and len({piece.source for piece in pieces}) == len(pieces):
        if span is not None:
            first, last = max(first, span[0]), min(last, span[1])
        spans = [(p.start - 1e9 / p.rate, p.start + (p.npts + 1) * 1e9 / p.rate) for p in pieces if p.rate > 0]
        if all(start <= first and last <= end for start, end in spans) if spans else first > last:
            return False
    status = os.stat(path)
    return _hides_records(path, status.st_size, status.st_mtime_ns)


def salvage(content: bytes, headonly: bool, span: tuple[int, int] | None) -> list[Trace]:
    """Return the sound records among some bytes, taking them one by one."""
    sound, doubtful = [], set()
    for start, record in records_in(content):
        if span is None or (record.endtime >= span[0] and record.starttime <= span[1]):
            with suppress(pymseed.MiniSEEDError):
                sound.append(pymseed.MS3Record.parse(content[start : start + record.reclen], unpack_data=not headonly))
                if any("integrity" in message for message in pymseed.get_error_messages()):
                    doubtful.add(len(sound) - 1)
    if 2 * len(doubtful) > len(sound):  # some loggers never write the value that the check needs
        doubtful = set()
    return [_trace(piece) for piece in _joined((r for i, r in enumerate(sound) if i not in doubtful), not headonly)]


def _joined(records: Iterable[Any], samples: bool) -> list[_Piece]:
    """Join records ourselves: libmseed would snap across any jump of less than half a sample."""
    pieces: list[_Piece] = []
    latest: dict[str, int] = {}
    for record in records:
        if not record.samplecnt:
            continue
        data = [record.np_datasamples.copy()] if samples else []
        last = pieces[latest[record.sourceid]] if record.sourceid in latest else None
        if last and last.rate == record.samprate and last.is_followed_at(record.starttime, last.npts):
            last.data.extend(data)
            pieces[latest[record.sourceid]] = last._replace(npts=last.npts + record.samplecnt)
        else:
            latest[record.sourceid] = len(pieces)
            pieces.append(_Piece(record.sourceid, record.starttime, record.samprate, record.samplecnt, data))
    return pieces


def _trace(piece: _Piece) -> Trace:
    fields = piece.source.removeprefix("FDSN:").split("_")
    network, *station, location, band, instrument, orientation = fields if len(fields) > 5 else ["", *fields, *[""] * 4]
    header = {"network": network, "station": "_".join(station), "location": location}
    codes: dict[str, Any] = header | {"channel": (band + instrument + orientation).strip()}
    codes |= {"starttime": UTCDateTime(ns=piece.start), "sampling_rate": piece.rate}
    if not piece.data:
        return Trace(header=codes | {"npts": piece.npts})
    return Trace(piece.data[0] if len(piece.data) == 1 else np.concatenate(piece.data), codes)


def _read_whole(path: str, options: dict[str, Any]) -> list[_Piece] | None:
    """Read a file the fast way. Returns None if a record fails its check."""
    pieces, torn = [], False
    with pymseed.MS3TraceList(path, **options) as found:
        if any("integrity" in message for message in pymseed.get_error_messages()):
            return None
        for channel in found:
            for segment in channel:
                data = [segment.take_np_datasamples()] if options["unpack_data"] else []
                pieces.append(_Piece(channel.sourceid, segment.starttime, segment.samprate, segment.samplecnt, data))
                torn |= not pieces[-1].is_followed_at(segment.endtime, segment.samplecnt - 1)
    return _joined(_records(path, **options), True) if torn and options["unpack_data"] else pieces


def read_miniseed(path: str, headonly: bool, span: tuple[int, int] | None) -> tuple[list[Trace], str | None]:
    """Return the records that touch ``span`` (ns) as traces, and what is wrong with the file, if anything."""
    options: dict[str, Any] = {"unpack_data": not headonly}
    if span is not None:
        options |= {"starttime": pymseed.nstime2timestr(span[0]), "endtime": pymseed.nstime2timestr(span[1])}
    pieces, problem = None, "damaged: some of its records fail their integrity check"
    try:
        pieces = _read_whole(path, options)
    except (pymseed.MiniSEEDError, ValueError):
        problem = "damaged: some of it is not valid miniSEED"
    if pieces is not None and _ends(path)[2]:
        if not _misses_records(path, pieces, span):
            return [_trace(piece) for piece in pieces if piece.npts], None
        pieces, problem = None, "damaged: a record states a wrong length"
    with open(path, "rb") as file:  # a wrong length in a header looks like a file that ends early
        traces = salvage(file.read(), headonly, span)
    if pieces is not None:
        return traces, "truncated: it ends within a record" + "; the whole records were used" * bool(traces)
    return traces, problem + "; the sound records were used" * bool(traces)
