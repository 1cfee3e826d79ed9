"""From the traces of shot files to a Survey."""

import math
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.errors import InterfError, Omission, check_number, nothing_left, warn, warn_left_out
from ..core.geometry import ellipsoid
from ..core.resources import require_memory
from ..core.traces import as_traces
from ..measurements.lags import trace_distance
from ..records.resampling import resample
from ..records.segments import Grid, common_rate, true_rate
from ..surveys.headers import FOOT, SHOT_FORMATS, Header, read_header
from ..surveys.survey import MIN_COVERAGE, SAME_PLACE, Survey, along_line, repair
from .shot_tables import apply_geometry

_GIVE_TABLE = "Give the positions in a table: Survey.from_stream(stream, geometry=path), or --geometry."


def assemble_survey(stream: Any, geometry: Any = None, sampling_rate: float | None = None) -> Survey:
    """Do the work of `Survey.from_stream`."""
    headers = _headers(stream)
    if geometry is not None:
        apply_geometry(headers, geometry)
    left_out = [Omission(header.name, header.objection) for header in headers if header.objection]
    headers = [header for header in headers if not header.objection]
    if not headers:
        raise nothing_left("There are no seismic traces.", left_out)
    if len(components := {header.component for header in headers} - {None}) > 1:
        raise InterfError(
            f"The traces hold several components ({', '.join(sorted(map(str, components)))}), and a survey holds one. "
            "Select its traces first."
        )
    _project(headers)
    _use_offsets(headers)
    _require_positions(headers)
    shots = _shots(headers, left_out)
    places = np.unique([place for shot in shots for place in shot], axis=0)
    places = places[along_line(places)]
    grid, first, npts = _time_axis([header for shot in shots for header in shot.values()], sampling_rate)
    # Integers and float32 of ordinary size fit float32 once their gain is applied; anything else may not.
    single = all(h.trace.data.dtype.itemsize <= 4 and 1e-15 < abs(h.gain) < 1e15 for h in headers)
    shape = (len(shots), len(places), npts)
    require_memory(math.prod(shape) * (4 if single else 8), f"A survey of shape {shape}", "Take fewer shots at a time.")
    data, recorded = np.zeros(shape, np.float32 if single else float), np.zeros(shape[:2], bool)
    columns = {tuple(place): column for column, place in enumerate(places.tolist())}
    for row, shot in enumerate(shots):
        longest = max(map(_duration, shot.values()))
        for place, header in shot.items():
            column, share = columns[place], _duration(header) / longest
            if share >= MIN_COVERAGE:
                usable, remark = _fill(data[row, column], header, grid, first)
            else:
                usable, remark = False, f"it holds {share:.0%} of its shot's length"
            recorded[row, column] = usable
            if remark:
                left_out.append(Omission(f"shot {row} at receiver {column} ({header.name})", remark))
    data.flags.writeable = False
    sources = np.array([next(iter(shot.values())).source for shot in shots])
    delay = grid.ns(first) / 1e9
    survey = Survey(data, sources, places, grid.delta, delay=delay, recorded=recorded, left_out=left_out)
    warn_left_out(left_out, "the survey's .left_out")
    return survey


def lack_places(traces: list[Trace]) -> bool:
    """Tell whether traces come straight from shot files, so that only their headers can say where they lie."""
    return all(trace.stats.keys() & SHOT_FORMATS and trace_distance(trace) is None for trace in traces)


def placed(stream: Any) -> list[Trace]:
    """Return the traces of a Stream or a list; those straight from shot files as gathers, if their headers allow."""
    if lack_places(traces := as_traces(stream)):
        with suppress(InterfError):  # without positions they can still be drawn, or be given a distance
            survey = assemble_survey(stream)
            return [trace for shot in range(len(survey.sources)) for trace in survey.shot_gather(shot)]
    return traces


def _headers(stream: Any) -> list[Header]:
    as_traces(stream)
    headers = []
    for part in stream if isinstance(stream, list | tuple) else [stream]:
        if isinstance(part, Stream) and not len(part):
            continue
        file_header = getattr(getattr(part, "stats", None), "binary_file_header", None)
        length = FOOT if getattr(file_header, "measurement_system", 1) == 2 else 1.0
        headers += [read_header(trace, length) for trace in as_traces(part)]
    for header in headers:
        if header.trace.data.dtype.kind not in "iuf" or header.trace.stats.npts < 2:
            header.objection = "it holds no series of real numbers"
    return headers


def _project(headers: list[Header]) -> None:
    """Turn longitudes and latitudes into m east and north of the most south-westerly position."""
    ends = [getattr(header, end) for header in headers for end in sorted(header.geographic)]
    if not ends:
        return
    if len(ends) < 2 * len(headers):
        raise InterfError(f"Some positions are longitudes and latitudes, and others are lengths. {_GIVE_TABLE}")
    longitudes, latitudes, _ = np.array(ends).T
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 360:
        raise InterfError(
            f"The headers' coordinate_units says that positions are angles, but they reach {np.abs(ends).max():g} "
            "degrees. Set coordinate_units to 1 if they are lengths."
        )
    origin = np.lexsort((latitudes, longitudes))[[0] * len(ends)]
    azimuths, _, distances = ellipsoid().inv(longitudes[origin], latitudes[origin], longitudes, latitudes)
    for end, azimuth, distance in zip(ends, np.radians(azimuths), distances, strict=True):
        end[:2] = distance * math.sin(azimuth), distance * math.cos(azimuth)


def _use_offsets(headers: list[Header]) -> None:
    """Place the receivers of a single shot by their offsets, if the headers hold no coordinates."""
    ends = [end for header in headers for end in (header.source, header.receiver)]
    if any(end is None or end[:2].any() for end in ends) or len({(h.record, h.shot_id) for h in headers}) > 1:
        return
    if len({header.offset for header in headers}) == len(headers):
        for header, receiver in zip(headers, ends[1::2], strict=True):
            receiver[0] = header.offset  # type: ignore[index]


def _require_positions(headers: list[Header]) -> None:
    for header in headers:
        for end in ("source", "receiver"):
            if getattr(header, end) is None:
                raise InterfError(f"The trace of {header.name} has no {end} position in its headers. {_GIVE_TABLE}")
    if len(headers) > 1 and not any(np.any(h.source) or np.any(h.receiver) for h in headers):
        raise InterfError(f"Every source and receiver position in the headers is zero. {_GIVE_TABLE}")


def _place(position: Any) -> tuple[float, ...]:
    return tuple(round(value, SAME_PLACE) + 0.0 for value in position.tolist())


def _shots(headers: list[Header], left_out: list[Omission]) -> list[dict[tuple[float, ...], Header]]:
    """Sort traces into shots, each a mapping from receiver position to trace."""
    shots: dict[tuple[Any, ...], dict[tuple[float, ...], Header]] = {}
    seen: Counter[tuple[Any, ...]] = Counter()
    for header in headers:
        key, place = (_place(header.source), header.record, header.shot_id), _place(header.receiver)
        earlier = [shots[key, repeat][place] for repeat in range(seen[key, place])]
        if any(np.array_equal(other.trace.data, header.trace.data, equal_nan=True) for other in earlier):
            left_out.append(Omission(header.name, "a copy of an earlier trace"))
            continue
        if earlier and earlier[0].channel != header.channel:
            raise InterfError(
                f"Channels {earlier[0].channel} and {header.channel} of record {header.record} are both at {place} m. "
                f"If they are components of one receiver, select one component first. Otherwise: {_GIVE_TABLE}"
            )
        shots.setdefault((key, len(earlier)), {})[place] = header
        seen[key, place] += 1
    if twins := sorted({str(key[1]) for key, repeat in shots if repeat}):
        warn(
            f"Different traces have the same record number ({', '.join(twins[:6])}), time and positions. They are kept "
            "apart, as repeated shots in the order given."
        )
    return list(shots.values())


def _duration(header: Header) -> float:
    return float(header.trace.stats.npts * header.trace.stats.delta)


def _start(header: Header, grid: Grid) -> tuple[Fraction, Fraction]:
    """Return where a trace's first sample falls on the grid, and its rate over the grid's."""
    return grid.position(round(header.delay * 1e9)), Grid.at(true_rate(header.trace.stats)).rate / grid.rate


def _time_axis(headers: list[Header], sampling_rate: float | None) -> tuple[Grid, int, int]:
    """Return the grid, the number of the first sample on it and the length that holds every trace."""
    kinds = list({(h.delay, h.trace.stats.sampling_rate, h.trace.stats.npts): h for h in headers}.values())
    rates = {true_rate(header.trace.stats) for header in kinds}
    if sampling_rate is None:
        sampling_rate = min(rates) if len(rates) == 1 else common_rate(header.trace for header in kinds)
    anchor = min(kinds, key=lambda header: (header.trace.stats.sampling_rate, header.delay))
    grid = Grid.at(check_number("sampling_rate", sampling_rate, 1e-3, unit="Hz"), round(anchor.delay * 1e9))
    spans = [(*_start(header, grid), header.trace.stats.npts) for header in kinds]
    first = min(math.ceil(start - Fraction(1, 2) / step) for start, step, _ in spans)
    stop = max(math.ceil(start + (npts - Fraction(1, 2)) / step) for start, step, npts in spans)
    return grid, first, stop - first


def _fill(out: np.ndarray, header: Header, grid: Grid, first: int) -> tuple[bool, str | None]:
    """Put a trace on the survey's time axis. Return whether it is of use, and a remark."""
    samples = np.ma.filled(header.trace.data.astype(float), np.nan) * header.gain
    usable, remark = repair(samples)
    if usable:
        start, values = resample(samples, *_start(header, grid))
        if len(values) < len(out):  # its own level, so that an offset in counts makes no step
            out[:] = np.median(samples)
        out[start - first : start - first + len(values)] = values
    return usable, remark
