"""Saved stacks of successive intervals, put back together as the rows of one correlogram for each pair."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram, as_datetime
from ..core.errors import InterfError, warn
from .lags import trace_distance, trace_lags


def as_correlogram(trace: Trace) -> Correlogram:
    """Return a saved stack as a correlogram of one row."""
    sac = trace.stats.get("sac", {})
    meta = {
        "source": sac.get("kevnm"),
        "receiver": trace.id,
        "components": trace.stats.channel,
        "distance": trace_distance(trace),
    }
    return Correlogram(trace.data[None], trace_lags(trace), meta=meta | dict(trace.stats.get("interf", {})))


def require_correlogram(value: Any) -> Correlogram:
    """Return a Correlogram as it is, and a Stream of one pair's successive stacks as the rows of one."""
    if isinstance(value, Stream) and len(value):
        if len(series := as_series(map(as_correlogram, value))) > 1:
            raise InterfError(f"The Stream holds stacks of {len(series)} pairs: give those of one pair at a time.")
        return series[0]
    if not isinstance(value, Correlogram):
        raise InterfError(
            "Expected a Correlogram, such as pairs['A', 'B'] or Correlogram(data, lags), or a Stream of one pair's "
            f"stacks; got {type(value).__name__}."
        )
    return value


def as_series(stacks: Iterable[Correlogram]) -> list[Correlogram]:
    """Join one-row correlograms by pair: in order of time if their ``meta`` has it, else in the order given."""
    pairs: dict[tuple[Any, ...], list[Correlogram]] = {}
    for stack in stacks:
        key = tuple(stack.meta.get(name) for name in ("source", "receiver", "components", "distance"))
        pairs.setdefault(key, []).append(stack)
    if any(not key[0] for key in pairs):
        warn("These files do not name their virtual source, so those with one id are taken to be one pair.")
    return [_joined(parts) for parts in pairs.values()]


def _joined(parts: list[Correlogram]) -> Correlogram:
    first, times = parts[0], ("starttime", "endtime")
    for part in parts:
        if part.lags.shape != first.lags.shape or np.abs(part.lags - first.lags).max() > 0.01 * first.delta:
            raise InterfError(
                f"The stacks of a pair must have the same lags, with zero lag at UTCDateTime(0): {first!r} and "
                f"{part!r} do not."
            )
    rows = {}
    if all(part.meta.get(name) is not None for part in parts for name in times):
        parts = sorted(parts, key=lambda part: part.meta["starttime"])
        rows = {name: [as_datetime(part.meta[name]) for part in parts] for name in times}
    meta = {name: value for name, value in first.meta.items() if name not in (*times, "count", "windows")}
    return Correlogram(np.concatenate([part.data for part in parts]), first.lags, rows=rows, meta=meta)
