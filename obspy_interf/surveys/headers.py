"""What the SEG-2, SEG-Y and SU headers of traces say, in SI units, as a table with a row for each trace."""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from obspy import Trace, UTCDateTime

from ..core.errors import InterfError, warn

FOOT = 0.3048  # m
SHOT_FORMATS = {"seg2", "segy", "su"}
"""The keys of ``stats`` under which ObsPy leaves these headers."""

_STAMP, _MARK = struct.Struct(">2sHf"), b"I1"

_SEG2_UNITS = {"METERS": 1, "METER": 1, "METRES": 1, "NONE": 1, "": 1, "FEET": FOOT, "INCHES": 0.0254}
_SEG2_UNITS |= {"CENTIMETERS": 0.01}
_SEG2_NOT_SEISMIC = ("DEAD", "TEST_DATA", "UPHOLE")
_SEGY_NOT_SEISMIC = {2: "dead", 3: "a dummy", 4: "a time break", 5: "an uphole trace", 6: "a sweep", 7: "timing"}
_SEGY_NOT_SEISMIC |= {8: "a water break", 9: "a gun signature", 10: "a gun signature"}
_SEGY_NOT_SEISMIC |= dict.fromkeys(range(18, 21), "a vibrator signal")
_SEGY_NOT_SEISMIC |= {21: "a vibrator's reference"}
_SEGY_COMPONENTS = range(11, 18)
_SEGY_PILOTS = (6, 21)  # the sweep and the vibrator's reference; its other signals are not what it was told to send
PILOT_OBJECTIONS = tuple(f"its header marks it as {_SEGY_NOT_SEISMIC[code]}" for code in _SEGY_PILOTS)
"""The reasons with which pilot sweeps are listed as left out, until the records are correlated with them."""

_SEGY_ANGLES = (2, 3, 4)  # the codes of coordinate units that are no lengths
_SEGY_CLOCK = ("year_data_recorded", "day_of_year", "hour_of_day", "minute_of_hour", "second_of_minute")
_OFFSET = "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group"

UNNUMBERED = -(2**40)
"""The record or channel number of a trace that has none."""

HEADER = np.dtype(
    [
        ("record", int),
        ("channel", int),
        ("shot_id", int),  # what else than its position and its record number tells a shot from others
        ("source", float, 3),  # x, y, z in m, or NaN
        ("receiver", float, 3),
        ("source_in_degrees", bool),  # whether it holds a longitude and a latitude instead of x and y
        ("receiver_in_degrees", bool),
        ("offset", float),
        ("delay", float),  # the time of the first sample after the shot, in s
        ("trimmed", float),  # the part of that which is due to ObsPy's trim
        ("rate", float),
        ("npts", int),
        ("gain", float),
        ("component", object),
        ("pilot", bool),
        ("objection", object),  # why it is no seismic trace, or ""
        ("part", int),  # the file or Stream that holds its samples, and its place there
        ("row", int),
    ]
)


def blank_headers(count: int) -> np.ndarray:
    """Return a table of `HEADER` that says nothing yet."""
    headers = np.zeros(count, HEADER)
    headers["record"] = headers["channel"] = UNNUMBERED
    headers["source"] = headers["receiver"] = np.nan
    headers["component"] = headers["objection"] = ""
    headers["gain"], headers["row"] = 1, np.arange(count)
    return headers


def number_text(number: int) -> str:
    """Write a record or channel number."""
    return "None" if number == UNNUMBERED else str(number)


def trace_name(header: Any) -> str:
    """Return how messages refer to the trace of one row."""
    return f"record {number_text(header['record'])}, channel {number_text(header['channel'])}"


def end_position(fields: Mapping[str, Any], end: str) -> np.ndarray:
    """Return the x, y, z of the "source" or the "receiver" in ``stats.interf``."""
    return np.array([fields.get(f"{end}_{name}") or 0.0 for name in ("x", "y", "elevation")], dtype=float)


def stamp(trace: Trace, delay: int) -> dict[str, bytes]:
    """Return the spare header field that records the delay and the duration for which the headers were made."""
    return {"unassigned": _STAMP.pack(_MARK, delay % 2**16, trace.stats.npts * trace.stats.delta)}


def check_stamp(spare: Any, delay: int, npts: int, delta: float) -> bool:
    """Warn if one of our gathers was cut before ObsPy wrote it, which leaves its delay as it was. Tell if it was."""
    if not isinstance(spare, bytes) or len(spare) != _STAMP.size:
        return False
    mark, stamped, duration = _STAMP.unpack(spare)
    if cut := (mark, stamped) == (_MARK, delay % 2**16) and abs(duration - npts * delta) > 1.01 * delta:
        warn(
            "This gather was trimmed after its headers were made. If its start was cut, the file's delay is wrong, "
            "and so are all its times. Write a trimmed gather with Survey.from_stream(gather).write(path)."
        )
    return bool(cut)


def segy_fields(trace: Trace) -> Any:
    """Return the SEG-Y or SU trace header that places a trace, or None if something else does."""
    stats = trace.stats
    if stats.get("interf", {}).get("source_x") is not None or "seg2" in stats:
        return None
    return next((stats[kind].trace_header for kind in ("segy", "su") if "trace_header" in stats.get(kind, {})), None)


def read_headers(traces: Sequence[Trace], length: float = 1.0) -> np.ndarray:
    """Read all but the sampling. ``length`` is the unit of SEG-Y coordinates in m, which only the file's header has."""
    headers, fields = blank_headers(len(traces)), [segy_fields(trace) for trace in traces]
    for su in (False, True):
        rows = [i for i, trace in enumerate(traces) if fields[i] is not None and su == ("segy" not in trace.stats)]
        if rows:
            headers[rows] = _segy_traces([traces[i] for i in rows], [fields[i] for i in rows], su, length)
    for header, trace, found in zip(headers, traces, fields, strict=True):
        if trace.stats.get("interf", {}).get("source_x") is not None:
            _own(header, trace)
            continue
        header["gain"] = trace.stats.calib  # where ObsPy puts SEG-2's DESCALING_FACTOR
        if "seg2" in trace.stats:
            _seg2(header, trace)
        elif found is None:
            header["shot_id"], header["component"] = hash(trace.stats.starttime.ns), trace.stats.channel[-1:]
    headers["delay"] += headers["trimmed"]
    headers["row"] = np.arange(len(traces))
    return headers


def read_header(trace: Trace) -> Any:
    """Return one trace's row of `read_headers`, with its fields as attributes."""
    return read_headers([trace]).view(np.recarray)[0]


def _own(header: Any, trace: Trace) -> None:
    info = trace.stats.interf
    for name, number in (("record", info.get("shot", info.get("source"))), ("channel", info.get("receiver"))):
        header[name] = int(number) + 1 if str(number).isdigit() else UNNUMBERED
    header["source"], header["receiver"] = end_position(info, "source"), end_position(info, "receiver")
    header["delay"] = trace.stats.starttime.ns / 1e9
    header["objection"] = "no shot went into it" if info.get("count") == 0 else ""


def _trimmed(trace: Trace, original: Any) -> float:
    """Return how far ObsPy's ``trim`` has moved the first sample, in s. ``original`` gives its time in the file."""
    if not any("trim(" in step for step in trace.stats.get("processing", ())):
        return 0.0
    return (trace.stats.starttime.ns - original().ns) / 1e9


def _seg2_numbers(fields: Mapping[str, Any], key: str) -> list[float]:
    try:
        values = [float(word) for word in str(fields.get(key, "")).replace(",", ".").split()]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise InterfError(f"The SEG-2 header {key} is {fields[key]!r}: it must hold numbers separated by spaces.")
    return values


def _seg2_delay(fields: Mapping[str, Any]) -> float:
    """Return the time of the first sample. The format makes a pre-trigger negative, but DMT's SUMMIT does not."""
    delay = sum(_seg2_numbers(fields, "DELAY")[:1])
    return -abs(delay) if "SUMMIT" in str(fields.get("INSTRUMENT", "")).upper() else delay


def _seg2(header: Any, trace: Trace) -> None:
    fields = trace.stats.seg2
    unit = _SEG2_UNITS.get(str(fields.get("UNITS", "")).strip().upper())
    if unit is None:
        raise InterfError(f"The SEG-2 header UNITS is {fields['UNITS']!r}, not METERS, FEET, INCHES or CENTIMETERS.")

    def original() -> UTCDateTime:
        from obspy.io.seg2.seg2 import _parse_date_and_time

        if "ACQUISITION_DATE" not in fields or "ACQUISITION_TIME" not in fields:
            return UTCDateTime(0)
        return _parse_date_and_time(fields["ACQUISITION_DATE"], fields["ACQUISITION_TIME"])

    for name, key in (("record", "SHOT_SEQUENCE_NUMBER"), ("channel", "CHANNEL_NUMBER")):
        header[name] = int(text) if (text := str(fields.get(key, "")).strip()).isdigit() else UNNUMBERED
    for end in ("source", "receiver"):
        if values := _seg2_numbers(fields, f"{end.upper()}_LOCATION"):
            header[end] = unit * np.array([*values, 0, 0][:3])
    header["delay"], header["trimmed"] = _seg2_delay(fields), _trimmed(trace, original)
    moment = tuple(str(fields.get(key)) for key in ("ACQUISITION_DATE", "ACQUISITION_TIME", "RAW_RECORD"))
    kind = str(fields.get("TRACE_TYPE", "")).upper()
    header["shot_id"] = hash(moment)
    header["objection"] = f"its TRACE_TYPE is {kind}" if kind in _SEG2_NOT_SEISMIC else ""


def _segy_start(fields: Any) -> UTCDateTime:
    """Return the start time that ObsPy gives a trace."""
    year, day, hour, minute, second = (getattr(fields, key, 0) or 0 for key in _SEGY_CLOCK)
    if year <= 0:
        return UTCDateTime(0)
    year += 0 if year >= 100 else 2000 if year < 30 else 1900
    return UTCDateTime(year=year, julday=day or 1, hour=hour, minute=minute, second=second)


def _segy_traces(traces: list[Trace], fields: list[Any], su: bool, length: float) -> np.ndarray:
    headers = segy_headers(lambda key: np.array([getattr(own, key, 0) or 0 for own in fields]), su, length)
    warned = False
    for header, trace, own in zip(headers, traces, fields, strict=True):
        header["trimmed"] = _trimmed(trace, partial(_segy_start, own))
        if not warned and not trace.stats.get("processing"):
            spare, delay = getattr(own, "unassigned", None), getattr(own, "delay_recording_time", 0) or 0
            warned = check_stamp(spare, delay, trace.stats.npts, trace.stats.delta)
    return headers


def segy_headers(column: Callable[[str], np.ndarray], su: bool, length: float) -> np.ndarray:
    """Read SEG-Y or SU trace headers. ``column`` gives a field of every trace, by ObsPy's name for it."""

    def scaled(values: np.ndarray, key: str) -> np.ndarray:
        scalar = column(f"scalar_to_be_applied_to_{key}").astype(float)
        return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)

    units, codes = column("coordinate_units"), column("trace_identification_code")
    headers, angles = blank_headers(len(codes)), np.isin(units, _SEGY_ANGLES)
    heights = {"source": column("surface_elevation_at_source").astype(float) - column("source_depth_below_surface")}
    heights["receiver"] = column("receiver_group_elevation")
    for end, word in (("source", "source"), ("receiver", "group")):
        for i, axis in enumerate("xy"):
            values = scaled(column(f"{word}_coordinate_{axis}"), "all_coordinates")
            headers[end][:, i] = np.where(angles, _degrees(values, units), values * length)
        headers[end][:, 2] = scaled(heights[end], "all_elevations_and_depths") * length
        headers[f"{end}_in_degrees"] = angles
    delay = column("delay_recording_time")
    # SU, and SEG-Y before revision 1, keep other things in the bytes of the scalar.
    has_scalar = np.isin(np.abs(column("scalar_to_be_applied_to_times")), () if su else (10, 100, 1000, 10000))
    headers["delay"] = np.where(has_scalar, scaled(delay, "times"), delay) / 1000
    channels = column("trace_number_within_the_original_field_record").astype(int)
    headers["record"] = column("original_field_record_number")
    headers["channel"] = np.where(channels == 0, UNNUMBERED, channels)
    for key in _SEGY_CLOCK:
        headers["shot_id"] = 1000 * headers["shot_id"] + column(key)
    headers["offset"], headers["pilot"] = column(_OFFSET) * length, np.isin(codes, _SEGY_PILOTS)
    for code in np.unique(codes).tolist():
        if code in _SEGY_COMPONENTS:
            headers["component"][codes == code] = str(code)
        elif code in _SEGY_NOT_SEISMIC:
            headers["objection"][codes == code] = f"its header marks it as {_SEGY_NOT_SEISMIC[code]}"
    return headers


def _degrees(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Convert from SEG-Y's seconds of arc (2), degrees (3) or DDDMMSS (4)."""
    size = np.abs(values)
    packed = np.copysign(size // 10000 + size % 10000 // 100 / 60 + size % 100 / 3600, values)
    return np.select([units == 2, units == 4], [values / 3600, packed], values)
