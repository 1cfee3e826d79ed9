"""Choosing among saved stacks as one does from a store: by pair, components and time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from obspy import Trace

from ..core.errors import InterfError
from ..core.pairs import Names
from ..core.times import as_datetime
from ..core.traces import lag_trace
from .sac import station_of
from .saved import as_stacks, trace_fields
from .series import one_row
from .sides import Evidence


def choose_stacks(
    traces: Iterable[Trace],
    pairs: Sequence[tuple[str, str]] = (),
    components: str | None = None,
    starttime: Any = None,
    endtime: Any = None,
) -> list[Trace]:
    """Keep the stacks of these pairs and components that start in this time. Pairs come in the order asked for."""
    stacks = as_stacks(traces, Evidence.POSSIBLE)
    if starttime is not None or endtime is not None:
        stacks = [trace for trace in stacks if _starts_within(trace, starttime, endtime)]
        if not stacks:
            raise InterfError(f"No stack starts from {starttime or 'the start'} to {endtime or 'the end'}.")
    if pairs:
        infos = [trace_fields(trace) for trace in stacks]
        ids = dict.fromkeys(info[end] for info in infos for end in ("source", "receiver") if info.get(end))
        stacks = [trace for pair in pairs for trace in _of_pair(stacks, infos, *(_one_id(name, ids) for name in pair))]
    if components:
        wanted = [word.strip().upper() for word in components.split(",")]
        held = [trace_fields(trace).get("components") or "none" for trace in stacks]
        if absent := [name for name in wanted if name not in held]:
            raise InterfError(f"The components are {', '.join(dict.fromkeys(held))}, not {', '.join(absent)}.")
        stacks = [trace for trace, name in zip(stacks, held, strict=True) if name in wanted]
    return stacks


def _starts_within(trace: Trace, starttime: Any, endtime: Any) -> bool:
    if (start := trace_fields(trace).get("starttime")) is None:
        raise InterfError("These stacks do not say when their data were recorded, so they cannot be chosen by time.")
    time = as_datetime(start)
    early, late = (
        starttime is not None and time < as_datetime(starttime),
        endtime is not None and time >= as_datetime(endtime),
    )
    return not (early or late)


def _one_id(name: str, ids: Mapping[str, Any]) -> str:
    short = [full for full in ids if full.count(".") == 1 and station_of(full) == name]
    return short[0] if len(short) == 1 and name not in ids else Names(ids)(name)


def _reversed(trace: Trace) -> Trace:
    turned = one_row(trace).reverse()
    return lag_trace(turned.data[0].copy(), turned.lags[0], turned.delta, turned.meta, turned.processing)


def _of_pair(stacks: list[Trace], infos: list[dict[str, Any]], source: str, receiver: str) -> list[Trace]:
    ends = [(info.get("source"), info.get("receiver")) for info in infos]
    found = [trace for trace, own in zip(stacks, ends, strict=True) if own == (source, receiver)]
    if not found:
        found = [_reversed(trace) for trace, own in zip(stacks, ends, strict=True) if own == (receiver, source)]
    if not found:
        raise InterfError(f"There is no stack between {source} and {receiver}.")
    return found
