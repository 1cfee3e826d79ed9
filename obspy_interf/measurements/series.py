"""Saved stacks of successive intervals, put back together as the rows of one correlogram for each pair."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, warn
from ..core.times import as_datetime
from .lags import trace_lags
from .likeness import two_paths, two_sensors
from .sac import NO_CHANNEL
from .saved import as_stack, as_stacks, trace_fields
from .sides import Evidence

_SINGLE_PRECISION = 1e-6  # relative: what SAC keeps of a distance or a position
_PLACE = (
    "azimuth",
    *(f"{end}_{axis}" for end in ("source", "receiver") for axis in ("latitude", "longitude", "depth")),
)
_NAME_THEM = "Read the files with read_correlations, or set each trace's stats.interf = {'source': A, 'receiver': B}."


def one_row(trace: Trace) -> Correlogram:
    """Return a trace that has been through `as_stacks` as a correlogram of one row."""
    meta = trace_fields(trace)
    rows = {name: [meta[name]] for name in ("starttime", "endtime") if meta.get("starttime") and meta.get(name)}
    steps = trace.stats.get("processing", ())
    return Correlogram(trace.data[None], trace_lags(trace), rows=rows, meta=meta, processing=steps)


def as_correlogram(trace: Trace) -> Correlogram:
    """Return a saved stack as a correlogram of one row."""
    return one_row(as_stack(trace))


def series_of(traces: Iterable[Trace]) -> list[Correlogram]:
    """Return saved stacks as one correlogram for each pair."""
    return as_series(map(one_row, as_stacks(traces, Evidence.POSSIBLE)))


def require_correlogram(value: Any) -> Correlogram:
    """Return a Correlogram as it is, and a Stream of one pair's successive stacks as the rows of one."""
    if isinstance(value, Stream) and len(value):
        if len(series := series_of(value)) > 1:
            names = "; ".join(_name(correlogram) for correlogram in series[:4]) + "; ..." * (len(series) > 4)
            raise InterfError(
                f"The Stream holds stacks of {len(series)} pairs: give those of one pair at a time. {names}"
            )
        return series[0]
    if not isinstance(value, Correlogram):
        raise InterfError(
            "Expected a Correlogram, such as pairs['A', 'B'] or Correlogram(data, lags), or a Stream of one pair's "
            f"stacks; got {type(value).__name__}."
        )
    return value


def _name(stack: Correlogram) -> str:
    source, receiver, components = (stack.meta.get(name) for name in ("source", "receiver", "components"))
    return f"{source or 'an unnamed source'} to {receiver or 'an unnamed receiver'} {components or ''}".strip()


def as_series(stacks: Iterable[Correlogram]) -> list[Correlogram]:
    """Join one-row correlograms by pair: in order of time if their ``meta`` has it, else in the order given."""
    names: dict[tuple[Any, ...], list[list[Correlogram]]] = {}
    for stack in stacks:
        key = tuple(stack.meta.get(name) for name in ("source", "receiver", "components", "receiver_codes"))
        groups = names.setdefault(key, [])
        if (group := next((group for group in groups if _same_path(group[0], stack)), None)) is None:
            groups.append(group := [])
        group.append(stack)
    remarks: list[str] = []
    series = [_joined(_one_series(parts, remarks), remarks) for groups in names.values() for parts in groups]
    if remarks:
        warn(" ".join(dict.fromkeys(remarks)))
    return series


def _same_path(one: Correlogram, other: Correlogram) -> bool:
    """Compare the distances, and where the names may have been cut, the positions too."""
    first, second = one.meta.get("distance"), other.meta.get("distance")
    if (first is None) != (second is None):
        return False
    names = ("distance", *_PLACE) if _doubt([one]) or _doubt([other]) else ("distance",)
    values = ((one.meta.get(name), other.meta.get(name)) for name in names)
    return all(a is None or b is None or math.isclose(a, b, rel_tol=_SINGLE_PRECISION) for a, b in values)


def _duration(stack: Correlogram) -> float:
    start, end = stack.meta.get("starttime"), stack.meta.get("endtime")
    return math.inf if start is None or end is None else float((as_datetime(end) - as_datetime(start)).astype(int))


def _one_series(parts: list[Correlogram], remarks: list[str]) -> list[Correlogram]:
    """Of a pair's several series, such as daily, moving and reference stacks, keep the one of the shortest stacks."""
    series: dict[str, list[Correlogram]] = {}
    for part in parts:
        series.setdefault(part.meta.get("series") or "", []).append(part)
    if len(series) == 1:
        return parts
    lengths = {name: (len(own) == 1, float(np.median(list(map(_duration, own))))) for name, own in series.items()}
    best, second = sorted(lengths, key=lengths.__getitem__)[:2]
    choices = f"{', '.join(map(repr, sorted(series)))}. Choose with read_correlations(series=...) or --series"
    if lengths[best] == lengths[second]:
        raise InterfError(f"The stacks of {_name(parts[0])} are of {len(series)} series: {choices}.")
    remarks.append(f"Only the shortest stacks, {best!r}, are used of the series {choices}.")
    return series[best]


def _doubt(parts: list[Correlogram]) -> str | None:
    """Say why stacks of one name may not be of one pair."""
    if not parts[0].meta.get("source") or not parts[0].meta.get("receiver"):
        return "they do not name their virtual source"
    return next((part.meta["doubt"] for part in parts if part.meta.get("doubt")), None)


def _check_doubtful(first: Correlogram, data: np.ndarray, doubt: str) -> str:
    """Refuse stacks with incomplete names whose waveforms tell of several pairs, or return the warning to give."""
    # If only the channel is in doubt, the path is one, and a noisy day or a change in the ground is no second pair.
    if two_sensors(data, first.lags) or (doubt != NO_CHANNEL and two_paths(data, first.lags)):
        raise InterfError(
            f"The stacks of {_name(first)} cannot be told to be of one pair: {doubt}, and their waveforms differ. "
            f"{_NAME_THEM}"
        )
    return f"Stacks with one id are taken to be of one pair, but {doubt}. {_NAME_THEM}"


def _times(parts: list[Correlogram]) -> dict[str, np.ndarray]:
    """Return when each stack starts and ends, if all say. One that has only a start lasts the usual step."""
    if any(part.meta.get("starttime") is None for part in parts):
        return {}
    starts = np.array([as_datetime(part.meta["starttime"]) for part in parts])
    if all(part.meta.get("endtime") is not None for part in parts):
        return {"starttime": starts, "endtime": np.array([as_datetime(part.meta["endtime"]) for part in parts])}
    steps = np.sort(np.diff(np.unique(starts)))
    if not steps.size:  # some programs give every file the same date, which means nothing
        return {"starttime": starts} if len(parts) == 1 else {}
    return {"starttime": starts, "endtime": starts + steps[(len(steps) - 1) // 2]}


def _refuse_repeats(parts: list[Correlogram], rows: dict[str, np.ndarray]) -> None:
    """Refuse two different stacks of one time, unless they are our own, whose names leave no doubt of the pair."""
    seen: dict[tuple[Any, ...], Correlogram] = {}
    for part, span in zip(parts, zip(*rows.values(), strict=True), strict=False):
        if not part.meta.get("count") and not np.array_equal(seen.setdefault(span, part).data, part.data):
            raise InterfError(
                f"There are two different stacks of {_name(part)} from {str(span[0])[:19]}, so these are not one "
                "pair's series: they differ in a sensor, a band or a method that their headers do not name. Give one "
                "series at a time."
            )


def _joined(parts: list[Correlogram], remarks: list[str]) -> Correlogram:
    first = parts[0]
    for part in parts:
        if part.lags.shape != first.lags.shape or np.abs(part.lags - first.lags).max() > 0.01 * first.delta:
            raise InterfError(
                f"The stacks of a pair must have the same lags, with zero lag at UTCDateTime(0): {first!r} and "
                f"{part!r} do not. read_correlations finds the lags of other programs' files."
            )
    data, rows = np.concatenate([part.data for part in parts]), _times(parts)
    _refuse_repeats(parts, rows)
    if len(parts) > 1 and (doubt := _doubt(parts)):
        remarks.append(_check_doubtful(first, data, doubt))
    order = np.argsort(rows["starttime"], kind="stable") if rows else np.arange(len(parts))
    meta = {
        name: value for name, value in first.meta.items() if name not in ("starttime", "endtime", "count", "windows")
    }
    return Correlogram(data[order], first.lags, rows={name: times[order] for name, times in rows.items()}, meta=meta)
