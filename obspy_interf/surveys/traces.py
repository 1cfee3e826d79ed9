"""The traces of a shot or receiver gather, with the headers that SEG-Y and SU need."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from obspy import Trace
from obspy.core.util import AttribDict

from ..core.geometry import Site, pair_fields
from ..core.traces import lag_trace
from .headers import end_position, stamp


def in_space(positions: np.ndarray) -> np.ndarray:
    """Return positions as x, y, z, where z is 0 if it was not given."""
    return positions if positions.shape[-1] == 3 else np.concatenate([positions, 0 * positions[..., :1]], axis=-1)


def gather_fields(source: str, receiver: str, first: np.ndarray, second: np.ndarray) -> dict[str, Any]:
    """Return ``stats.interf`` for two positions. The distance includes their difference in height."""
    sites = [Site(None, None, *position.tolist()) for position in (first, second)]
    distance = float(np.linalg.norm(second - first))
    return {**pair_fields(source, receiver, *sites), "distance": distance, "kind": "shots"}


def single_precision(data: np.ndarray) -> np.ndarray:
    """Return a copy in float32, which SEG-Y and SU need, unless that cannot hold the values."""
    peak = float(np.abs(data).max())
    return data.astype(np.float32 if peak == 0 or 1e-30 < peak < 1e35 else float)


def _scaled(values: Sequence[float], limit: int, divisors: Sequence[int]) -> tuple[int, list[int]]:
    """Return a SEG-Y scalar, and the integers up to ``limit`` that stand for ``values`` under it."""
    fitting = [divisor for divisor in divisors if max(map(abs, values)) * divisor <= limit] or [1]
    exact = [d for d in fitting if all(abs(value * d - round(value * d)) < 1e-4 for value in values)]
    divisor = exact[0] if exact else fitting[-1]
    return (-divisor if divisor > 1 else 1), [max(min(round(value * divisor), limit), -limit) for value in values]


def add_headers(trace: Trace, record: int, channel: int) -> Trace:
    """Give a result the SEG-Y and SU headers of its geometry and first lag. The two numbers count from 0."""
    info, interval = trace.stats.interf, trace.stats.delta * 1e6
    if 0 < math.ceil(interval) - interval < 1e-6:  # ObsPy's SEG-Y writer cuts 1499.9999999 microseconds to 1499
        trace.stats.delta = math.ceil(interval) * (1e-6 + 1e-21)
    source, receiver = end_position(info, "source").tolist(), end_position(info, "receiver").tolist()
    scalar, (sx, sy, rx, ry) = _scaled(source[:2] + receiver[:2], 2**31 - 1, (100, 1000))
    vertical, (sz, rz) = _scaled([source[2], receiver[2]], 2**31 - 1, (100, 1000))
    milliseconds = trace.stats.starttime.ns / 1e6
    clock, (delay,) = _scaled([milliseconds], 2**15 - 1, (1, 10, 100, 1000))
    sign = -1 if receiver < source else 1
    header = {
        "trace_sequence_number_within_line": channel + 1,
        "original_field_record_number": record + 1,
        "trace_number_within_the_original_field_record": channel + 1,
        "trace_identification_code": 2 if info.count == 0 else 1,
        "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group": sign * round(info.distance),
        "receiver_group_elevation": rz,
        "surface_elevation_at_source": sz,
        "scalar_to_be_applied_to_all_elevations_and_depths": vertical,
        "scalar_to_be_applied_to_all_coordinates": scalar,
        "source_coordinate_x": sx,
        "source_coordinate_y": sy,
        "group_coordinate_x": rx,
        "group_coordinate_y": ry,
        "coordinate_units": 1,
    }
    timing = {"delay_recording_time": delay, "scalar_to_be_applied_to_times": clock}
    trace.stats.segy = AttribDict(trace_header=header | timing | stamp(trace, delay))
    timing = {"delay_recording_time": round(milliseconds)}  # SU has no scalar
    trace.stats.su = AttribDict(trace_header=header | timing | stamp(trace, round(milliseconds)))
    return trace


def gather_trace(
    data: np.ndarray,
    first_lag: float,
    delta: float,
    fields: Mapping[str, Any],
    processing: Sequence[str],
    record: int,
    channel: int,
) -> Trace:
    """Make one trace of a gather, in which the shot is at ``UTCDateTime(0)``."""
    return add_headers(lag_trace(single_precision(data), first_lag, delta, fields, processing), record, channel)
