"""What the SEG-2, SEG-Y and SU headers of one trace say, in SI units."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import Trace, UTCDateTime

from ..core.errors import InterfError, warn

FOOT = 0.3048
SHOT_FORMATS = {"seg2", "segy", "su"}
"""The keys of ``stats`` under which ObsPy leaves these headers."""

_STAMP, _MARK = struct.Struct(">2sHf"), b"I1"

_SEG2_UNITS = {"METERS": 1, "METER": 1, "METRES": 1, "NONE": 1, "": 1, "FEET": FOOT, "INCHES": 0.0254}
_SEG2_UNITS |= {"CENTIMETERS": 0.01}
_SEG2_NOT_SEISMIC = ("DEAD", "TEST_DATA", "UPHOLE")
_SEGY_NOT_SEISMIC = {2: "dead", 3: "a dummy", 4: "a time break", 5: "an uphole trace", 6: "a sweep", 7: "timing"}
_SEGY_NOT_SEISMIC |= {8: "a water break", 9: "a gun signature", 10: "a gun signature"}
_SEGY_NOT_SEISMIC |= dict.fromkeys(range(18, 22), "a vibrator signal")
_SEGY_COMPONENTS = range(11, 18)
_OFFSET = "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group"


@dataclass
class Header:
    """One trace's place in a survey. Positions are x, y, z in m."""

    trace: Trace
    record: int | None = None
    channel: int | None = None
    source: np.ndarray | None = None
    receiver: np.ndarray | None = None
    delay: float = 0.0
    gain: float = 1.0
    shot_id: tuple[Any, ...] = ()
    """What else than its position and its record number tells this shot from others."""
    geographic: frozenset[str] = frozenset()
    """Which of "source" and "receiver" hold a longitude and a latitude instead of x and y."""
    offset: float = 0.0
    component: Any = None
    objection: str | None = None

    @property
    def name(self) -> str:
        """How messages refer to the trace."""
        return f"record {self.record}, channel {self.channel}"


def end_position(fields: Mapping[str, Any], end: str) -> np.ndarray:
    """Return the x, y, z of the "source" or the "receiver" in ``stats.interf``."""
    return np.array([fields.get(f"{end}_{name}") or 0.0 for name in ("x", "y", "elevation")], dtype=float)


def stamp(trace: Trace, delay: int) -> dict[str, bytes]:
    """Return the spare header field that records the delay and the duration for which the headers were made."""
    return {"unassigned": _STAMP.pack(_MARK, delay % 2**16, trace.stats.npts * trace.stats.delta)}


def _check_stamp(trace: Trace, spare: Any, delay: int) -> None:
    """Warn if one of our gathers was cut before ObsPy wrote it, which leaves its delay as it was."""
    if isinstance(spare, bytes) and len(spare) == _STAMP.size and not trace.stats.get("processing"):
        mark, stamped, duration = _STAMP.unpack(spare)
        change = abs(duration - trace.stats.npts * trace.stats.delta)
        if (mark, stamped) == (_MARK, delay % 2**16) and change > 1.01 * trace.stats.delta:
            warn(
                "This gather was trimmed after its headers were made. If its start was cut, the file's delay is wrong, "
                "and so are all its times. Write a trimmed gather with Survey.from_stream(gather).write(path)."
            )


def read_header(trace: Trace, length: float = 1.0) -> Header:
    """Read a trace's headers. ``length`` is the unit of SEG-Y coordinates in m, which only the file's header holds."""
    stats = trace.stats
    if stats.get("interf", {}).get("source_x") is not None:
        return _own(trace)
    if "seg2" in stats:
        return _seg2(trace)
    for kind in ("segy", "su"):
        if "trace_header" in stats.get(kind, {}):
            return _segy(trace, stats[kind].trace_header, kind == "su", length)
    return Header(trace, gain=stats.calib, shot_id=(stats.starttime.ns,), component=stats.channel[-1:] or None)


def _own(trace: Trace) -> Header:
    info = trace.stats.interf
    shot, receiver = info.get("shot", info.get("source")), str(info.get("receiver"))
    return Header(
        trace,
        int(shot) + 1 if str(shot).isdigit() else None,
        int(receiver) + 1 if receiver.isdigit() else None,
        end_position(info, "source"),
        end_position(info, "receiver"),
        trace.stats.starttime.ns / 1e9,
        objection="no shot went into it" if info.get("count") == 0 else None,
    )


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


def _seg2(trace: Trace) -> Header:
    fields = trace.stats.seg2
    unit = _SEG2_UNITS.get(str(fields.get("UNITS", "")).strip().upper())
    if unit is None:
        raise InterfError(f"The SEG-2 header UNITS is {fields['UNITS']!r}, not METERS, FEET, INCHES or CENTIMETERS.")

    def position(key: str) -> np.ndarray | None:
        values = _seg2_numbers(fields, key)
        return unit * np.array([*values, 0, 0][:3]) if values else None

    def whole(key: str) -> int | None:
        return int(text) if (text := str(fields.get(key, "")).strip()).isdigit() else None

    def original() -> UTCDateTime:
        from obspy.io.seg2.seg2 import _parse_date_and_time

        if "ACQUISITION_DATE" not in fields or "ACQUISITION_TIME" not in fields:
            return UTCDateTime(0)
        return _parse_date_and_time(fields["ACQUISITION_DATE"], fields["ACQUISITION_TIME"])

    kind = str(fields.get("TRACE_TYPE", "")).upper()
    return Header(
        trace,
        whole("SHOT_SEQUENCE_NUMBER"),
        whole("CHANNEL_NUMBER"),
        position("SOURCE_LOCATION"),
        position("RECEIVER_LOCATION"),
        sum(_seg2_numbers(fields, "DELAY")[:1]) + _trimmed(trace, original),
        trace.stats.calib,  # where ObsPy puts DESCALING_FACTOR
        tuple(str(fields.get(key)) for key in ("ACQUISITION_DATE", "ACQUISITION_TIME", "RAW_RECORD")),
        objection=f"its TRACE_TYPE is {kind}" if kind in _SEG2_NOT_SEISMIC else None,
    )


def _segy(trace: Trace, fields: Any, su: bool, length: float) -> Header:
    def get(key: str) -> int:
        return getattr(fields, key, 0) or 0

    def scaled(value: float, key: str) -> float:
        scalar = get(f"scalar_to_be_applied_to_{key}")
        return value / -scalar if scalar < 0 else value * (scalar or 1)

    units = get("coordinate_units")

    def position(end: str, height: float) -> np.ndarray:
        x, y = (scaled(get(f"{end}_coordinate_{axis}"), "all_coordinates") for axis in "xy")
        across = [_degrees(value, units) if units in (2, 3, 4) else value * length for value in (x, y)]
        return np.array([*across, scaled(height, "all_elevations_and_depths") * length])

    clock = [get(key) for key in ("year_data_recorded", "day_of_year", "hour_of_day", "minute_of_hour")]
    clock += [get("second_of_minute")]

    def original() -> UTCDateTime:
        year, day, hour, minute, second = clock
        if year <= 0:
            return UTCDateTime(0)
        year += 0 if year >= 100 else 2000 if year < 30 else 1900
        return UTCDateTime(year=year, julday=day or 1, hour=hour, minute=minute, second=second)

    delay, code = float(get("delay_recording_time")), get("trace_identification_code")
    _check_stamp(trace, get("unassigned"), get("delay_recording_time"))
    # SU, and SEG-Y before revision 1, keep other things in the bytes of the scalar.
    if not su and abs(get("scalar_to_be_applied_to_times")) in (10, 100, 1000, 10000):
        delay = scaled(delay, "times")
    return Header(
        trace,
        get("original_field_record_number"),
        get("trace_number_within_the_original_field_record") or None,
        position("source", get("surface_elevation_at_source") - get("source_depth_below_surface")),
        position("group", get("receiver_group_elevation")),
        delay / 1000 + _trimmed(trace, original),
        trace.stats.calib,
        tuple(clock),
        geographic=frozenset(("source", "receiver") if units in (2, 3, 4) else ()),
        offset=get(_OFFSET) * length,
        component=code if code in _SEGY_COMPONENTS else None,
        objection=f"its header marks it as {_SEGY_NOT_SEISMIC[code]}" if code in _SEGY_NOT_SEISMIC else None,
    )


def _degrees(value: float, units: int) -> float:
    """Convert from SEG-Y's seconds of arc (2), degrees (3) or DDDMMSS (4)."""
    if units == 4:
        size = abs(value)
        return math.copysign(size // 10000 + size % 10000 // 100 / 60 + size % 100 / 3600, value)
    return value / 3600 if units == 2 else value
