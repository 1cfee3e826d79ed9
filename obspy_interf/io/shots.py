"""From shot files, or the traces that ObsPy has read from them, to a Survey."""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from obspy import Stream, Trace

from ..core.errors import InterfError, Omission, check_number, nothing_left, warn_left_out
from ..core.resources import require_memory
from ..core.traces import as_traces
from ..measurements.lags import trace_distance
from ..measurements.saved import as_stacks
from ..records.segments import true_rate
from ..surveys.headers import SHOT_FORMATS, read_headers, segy_fields, trace_name
from ..surveys.places import numbered, repeats
from ..surveys.samples import MIN_COVERAGE, Rows
from ..surveys.survey import Survey
from . import shot_rows
from .segy import INTERVAL, FileHeader, open_segy, settle_intervals
from .shot_files import ENDINGS
from .shot_places import object_to_spares, place_traces, sort_traces
from .shot_rows import FileRows, Part, TimeAxis, raw_samples
from .shot_tables import apply_geometry
from .waveforms import find_files, read_file

_NOT_SERIES, _PILOT = "it holds no series of real numbers", "it is the pilot"
_OBSPY_DELTA = 1.0  # s: what ObsPy makes up for a trace whose header has no sample interval
_RATE_CHANGES = ("resample(", "decimate(", "interpolate(")


class Choices(NamedTuple):
    """The options of `Survey.from_stream`."""

    geometry: Any = None
    sampling_rate: float | None = None
    tolerance: float | None = None
    delay: float | None = None
    pilot: int | None = None

    def check(self) -> None:
        """Refuse numbers that cannot be used, before any file is read."""
        if self.tolerance is not None:
            check_number("tolerance", self.tolerance, ends="[)", unit="m")
        if self.delay is not None:
            check_number("delay", self.delay, -math.inf, unit="s")
        if self.pilot is not None and (isinstance(self.pilot, bool) or not isinstance(self.pilot, Integral)):
            raise InterfError(f"pilot={self.pilot!r} must be a channel number. Give a sweep itself to correlate_sweep.")


class _Traces:
    """Traces that are in memory."""

    stays_on_disk = False

    def __init__(self, traces: list[Trace]) -> None:
        self._data = [trace.data for trace in traces]
        self.itemsize = max(data.dtype.itemsize for data in self._data)

    def samples(self, rows: np.ndarray) -> list[np.ndarray]:
        return [self._data[row] for row in rows.tolist()]


def _file_header(stream: Any) -> FileHeader:
    """Return what the binary header that ObsPy leaves on a Stream says. It reads two unsigned fields as signed."""
    get = partial(getattr, getattr(getattr(stream, "stats", None), "binary_file_header", None))
    keys = "sample_interval_in_microseconds", "number_of_samples_per_data_trace"
    interval, npts = ((get(key, 0) or 0) % 2**16 for key in keys)
    return FileHeader(interval, npts, get("fixed_length_trace_flag", 0) == 1, get("measurement_system", 1) == 2)


def _settle_rates(headers: np.ndarray, traces: list[Trace], told: FileHeader) -> None:
    """Correct the rates that ObsPy took from a trace header, or made up. A rate that was set since then stands."""
    stated = {}
    for row, trace in enumerate(traces):
        if (fields := segy_fields(trace)) is None or headers["objection"][row]:
            continue
        interval, steps = getattr(fields, INTERVAL, 0) or 0, " ".join(trace.stats.get("processing", ()))
        if math.isclose(trace.stats.delta, interval / 1e6 or _OBSPY_DELTA):
            stated[row] = interval, getattr(fields, "number_of_samples_in_this_trace", 0) or trace.stats.npts
        elif not interval and trace.stats.delta > _OBSPY_DELTA / 10 and any(step in steps for step in _RATE_CHANGES):
            raise InterfError(
                f"The trace of {trace_name(headers[row])} has no sample interval in its header, and was resampled from "
                "the 1 s that ObsPy puts in its place. Leave the resampling to sampling_rate=."
            )
    if stated:
        rows, (own, npts) = list(stated), np.array(list(stated.values()), float).T
        settled = settle_intervals(own, npts, headers["record"][rows], told, "The stream")
        headers["rate"][rows] = 1 / (settled / 1e6)
        # A trim counted its samples at the rate that the trace then had.
        shift = headers["trimmed"][rows] * (settled / np.where(own > 0, own, 1e6 * _OBSPY_DELTA) - 1)
        headers["trimmed"][rows] += shift
        headers["delay"][rows] += shift


def _of_stream(stream: Any) -> tuple[Part, np.ndarray]:
    traces, told = as_traces(stream), _file_header(stream)
    headers = read_headers(traces, told.length)
    headers["rate"], headers["npts"] = [true_rate(t.stats) for t in traces], [len(t.data) for t in traces]
    headers["objection"][[trace.data.dtype.kind not in "iuf" for trace in traces]] = _NOT_SERIES
    _settle_rates(headers, traces, told)
    return _Traces(traces), headers


def _warned(survey: Survey, first: int = 0) -> Survey:
    warn_left_out([*survey._omitted[first:], *survey._store.report(quietly=True)], "the survey's .left_out")
    return survey


def stream_survey(stream: Any, choices: Choices) -> Survey:
    """Do the work of `Survey.from_stream`."""
    choices.check()
    as_traces(stream)
    parts = stream if isinstance(stream, list | tuple) else [stream]
    return _warned(assemble([_of_stream(part) for part in parts if isinstance(part, Trace) or len(part)], choices))


def natural_order(path: str) -> list[str]:
    """Return a key that sorts names by the numbers in them: 9 before 10."""
    return [word.zfill(20) if word.isdigit() else word for word in re.split(r"(\d+)", path)]


def _is_seg2(path: str) -> bool:
    return os.path.isfile(path) and np.fromfile(path, "S2", 1).tolist() in ([b"\x55\x3a"], [b"\x3a\x55"])


def _open(path: str) -> tuple[Part, np.ndarray] | str:
    """Return a file's traces and headers, or what is wrong with it."""
    if not _is_seg2(path) and (found := open_segy(path)):
        return found
    traces, problem = read_file(path)
    if traces and not problem and not traces[0].stats.keys() & {"segy", "su"}:
        return _of_stream(Stream(traces))
    if problem != "empty" and (traces or os.path.splitext(path)[1].lower() in ENDINGS):
        return "damaged: no whole number of SEG-Y or SU traces, as long as its headers say, fills the file"
    return problem or "empty"


def read_survey(inputs: Any, choices: Choices, told_of_files: bool = False) -> Survey:
    """Do the work of `Survey.read`. With ``told_of_files``, it is the caller who reports those that were skipped."""
    choices.check()
    if isinstance(inputs, Stream | Trace) or (not isinstance(inputs, os.PathLike) and not np.iterable(inputs)):
        raise InterfError(f"Survey.read takes paths, got {type(inputs).__name__}. For traces, use Survey.from_stream.")
    tables = choices.geometry if isinstance(choices.geometry, list | tuple) else [choices.geometry]
    paths = sorted(
        find_files(inputs, [table for table in tables if isinstance(table, str | os.PathLike)]), key=natural_order
    )
    opened = {path: _open(path) for path in paths}
    skipped = [Omission(path, found) for path, found in opened.items() if isinstance(found, str)]
    if len(skipped) == len(paths):
        raise nothing_left("There is no shot file among the inputs.", skipped)
    survey = assemble([found for path in paths if not isinstance(found := opened.pop(path), str)], choices, skipped)
    return _warned(survey, len(skipped) * told_of_files)


def _set_aside(headers: np.ndarray, left_out: list[Omission]) -> np.ndarray:
    """List the traces that have an objection, and return the others."""
    refused = headers["objection"] != ""
    left_out += [Omission(trace_name(h), h["objection"]) for h in headers[refused] if h["objection"] != _PILOT]
    if refused.all():
        raise nothing_left("There are no seismic traces.", left_out)
    return headers[~refused] if refused.any() else headers


def _apply(headers: np.ndarray, choices: Choices) -> None:
    """Put what the caller knows in the place of what the headers say."""
    headers["objection"][headers["npts"] < 2] = _NOT_SERIES
    if choices.delay is not None:
        headers["delay"] = choices.delay + headers["trimmed"]
    if choices.pilot is not None:
        headers["pilot"] = headers["channel"] == choices.pilot
        if not headers["pilot"].any():
            known = headers["channel"][headers["channel"] >= 0]
            held = f"theirs run from {known.min()} to {known.max()}" if known.size else "they have none"
            raise InterfError(f"pilot={choices.pilot} is not the channel number of any trace: {held}.")
        headers["objection"][headers["pilot"] & (headers["objection"] != _NOT_SERIES)] = _PILOT
    if choices.geometry is not None:
        apply_geometry(headers, choices.geometry)


def _match_pilots(parts: Sequence[Part], pilots: np.ndarray, shots: np.ndarray, axis: TimeAxis) -> list[Any]:
    """Return the pilot of each of ``shots``, on the survey's time axis, or None. The first of its record is taken."""
    both = np.concatenate([shots, pilots])
    records = numbered(both["part"], both["record"], both["shot_id"])
    own, theirs = records[: len(shots)], records[len(shots) :]
    found: list[Any] = [None] * len(shots)
    for shot, (record, turn) in enumerate(zip(own, repeats(own), strict=True)):
        candidates = pilots[theirs == record]
        candidates = candidates[candidates["channel"] == candidates["channel"][:1]] if len(candidates) else candidates
        if turn < len(candidates):  # shots that share a record number take its pilots in turn
            header = candidates[turn : turn + 1]
            sweep = np.zeros(axis.npts)
            if axis.fill(sweep, raw_samples(parts, header)[0], header["rate"][0], header["delay"][0])[0]:
                found[shot] = sweep
    return found


def _whole(unread: FileRows, headers: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Return the traces that last about as long as the others of their shot, and note those that do not."""
    durations, longest = headers["npts"] / headers["rate"], np.zeros(shots.max() + 1)
    np.maximum.at(longest, shots, durations)
    shares = durations / longest[shots]
    for row in np.flatnonzero(shares < MIN_COVERAGE).tolist():
        unread.note(row, f"it holds {shares[row]:.0%} of its shot's length")
    return np.flatnonzero(shares >= MIN_COVERAGE)


def _hold(unread: FileRows, traces: np.ndarray, on_disk: bool) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Read traces into memory, unless they are many and on disk. Return their store, its rows, and which those are."""
    size = len(traces) * unread.npts * unread.dtype.itemsize
    if size <= shot_rows.HELD or not on_disk:
        require_memory(
            size, f"A survey of {len(traces)} traces of {unread.npts} samples", "Take fewer shots at a time."
        )
        values, rows = unread.read(traces), np.flatnonzero(unread.usable(traces))
        if rows.size or not on_disk:  # a file of dead traces opens whatever its size, since a large one must
            return Rows(values), rows, traces[rows]
    return unread, traces, traces


def assemble(opened: list[tuple[Part, np.ndarray]], choices: Choices, skipped: Sequence[Omission] = ()) -> Survey:
    """Make a survey of files or Streams, each with the table of its headers."""
    parts, left_out = [part for part, _ in opened], list(skipped)
    headers = np.concatenate([table for _, table in opened])
    headers["part"] = np.repeat(np.arange(len(parts)), [len(table) for _, table in opened])
    opened.clear()
    _apply(headers, choices)
    pilots = headers[headers["pilot"] & (headers["objection"] != _NOT_SERIES)]
    headers = _set_aside(headers, left_out)
    if len(components := set(headers["component"]) - {""}) > 1:
        raise InterfError(
            f"The traces hold several components ({', '.join(sorted(components))}), and a survey holds one. "
            "Select its traces first."
        )

    place_traces(headers, choices.tolerance)
    object_to_spares(headers, partial(raw_samples, parts), choices.tolerance or 0)
    headers = _set_aside(headers, left_out)
    shots, receivers, places = sort_traces(headers)
    leaders = headers[np.unique(shots, return_index=True)[1]]

    axis = TimeAxis(parts, headers, choices.sampling_rate)
    unread = FileRows(parts, headers, axis, np.column_stack([shots, receivers]))
    store, rows, traces = _hold(unread, _whole(unread, headers, shots), any(part.stays_on_disk for part in parts))
    left_out += [] if store is unread else unread.remarks()
    cells = (shots * len(places) + receivers)[traces]
    sweeps = _match_pilots(parts, pilots, leaders, axis) if len(pilots) else []
    return Survey._of_rows(store, cells, rows, leaders["source"], places, axis.delta, axis.delay, left_out, sweeps)


def lack_places(traces: list[Trace]) -> bool:
    """Tell whether traces come straight from shot files, so that only their headers can say where they lie."""
    return all(trace.stats.keys() & SHOT_FORMATS and trace_distance(trace) is None for trace in traces)


def _all_gathers(survey: Survey) -> list[Trace]:
    return [trace for shot in range(len(survey.sources)) for trace in survey.shot_gather(shot)]


def placed(stream: Any) -> list[Trace]:
    """Return the traces of a Stream or a list; those straight from shot files as gathers, if their headers allow."""
    if lack_places(traces := as_traces(stream)):
        with suppress(InterfError):  # without positions they can still be drawn, or be given a distance
            return _all_gathers(stream_survey(stream, Choices(tolerance=0)))
    return as_stacks(traces)


def read_gathers(paths: Sequence[str]) -> tuple[list[Trace], list[str]]:
    """Return the gathers in those of some files that are SEG-Y, SU or SEG-2 with positions, and the other files."""
    opened = {}
    for path in sorted(paths, key=natural_order):
        with suppress(OSError):  # whoever reads the other files reports it
            if not isinstance(found := _open(path) if _is_seg2(path) else open_segy(path), str | None):
                opened[path] = found
    if opened:
        with suppress(InterfError):  # as in `placed`
            survey = _warned(assemble(list(opened.values()), Choices(tolerance=0)))
            return _all_gathers(survey), [path for path in paths if path not in opened]
    return [], list(paths)
