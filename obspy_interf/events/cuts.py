"""Records that were cut for each event: which event each is for, where those of events close in time overlap."""

import itertools
from collections.abc import Sequence

import numpy as np
from obspy import Trace, UTCDateTime

from ..core.sac import NULL, stated_reference

_ON_GRID = 0.01  # samples by which two copies of one record may be out of step
_ONE_EVENT = 5.0  # s by which the catalogues behind one event's files may differ
_SAME = 1e-6  # of the peak: what float32 changes


def sac_origin(trace: Trace) -> UTCDateTime | None:
    """Return the time of the event that a trace's SAC header names, if it does."""
    sac = trace.stats.get("sac", {})
    if sac.get("o", NULL) == NULL or (reference := stated_reference(sac)) is None:
        return None
    return reference + float(sac["o"])


def other_origins(traces: Sequence[Trace], time: UTCDateTime) -> list[UTCDateTime]:
    """Return the times of the events that SAC headers name, but for the one that is nearest to ``time``."""
    named = {
        at.ns for trace in traces if "evla" in trace.stats.get("sac", ()) and (at := sac_origin(trace)) is not None
    }
    times = sorted((UTCDateTime(ns=ns) for ns in named), key=lambda at: abs(at - time))
    return [at for at in times if abs(at - times[0]) > _ONE_EVENT]


def own_cuts(traces: Sequence[Trace], time: UTCDateTime, others: Sequence[UTCDateTime]) -> list[Trace]:
    """Drop the traces that were cut for events at ``others``, where the event at ``time`` has a cut of its own.

    Cuts that were detrended, corrected or rotated one by one differ where they overlap, and must not be mixed.
    """
    channels: dict[str, list[Trace]] = {}
    for trace in traces:
        channels.setdefault(trace.id, []).append(trace)
    kept = {id(trace) for own in channels.values() for trace in _by_span(_by_header(own, time, others), time, others)}
    return [trace for trace in traces if id(trace) in kept]


def _by_header(traces: list[Trace], time: UTCDateTime, others: Sequence[UTCDateTime]) -> list[Trace]:
    """Choose among one channel's traces by the origin times in their SAC headers."""
    if len(traces) == 1:
        return traces
    origins = [sac_origin(trace) for trace in traces]
    own = [None if at is None else all(abs(at - time) <= abs(at - other) for other in others) for at in origins]
    return [trace for trace, is_own in zip(traces, own, strict=True) if is_own is not False or not any(own)]


def _by_span(traces: list[Trace], time: UTCDateTime, others: Sequence[UTCDateTime]) -> list[Trace]:
    """Choose among one channel's conflicting cuts: each lies about its event much as the others do about theirs."""
    cuts = _layers(traces)
    if len(cuts) == 1 or not any(_differ(*two) for two in itertools.combinations(traces, 2)):
        return traces
    spans = np.array([[cut[0].stats.starttime - time, cut[-1].stats.endtime - time] for cut in cuts])
    delays = np.array([other - time for other in others])
    delays = delays[(delays < spans.max()) & (delays > spans.min() - np.ptp(spans, axis=1).max())]
    if not delays.size:
        return traces
    # If cut i is this event's, cut j is about as much later as some other event is.
    middles = spans.mean(axis=1)
    misfits = np.abs((middles - middles[:, None])[..., None] - delays).min(axis=2)
    np.fill_diagonal(misfits, 0)
    scores = misfits.sum(axis=1)
    best = scores <= scores.min() + traces[0].stats.delta  # copies of one span stay, to be reported as contradictory
    return [trace for cut, chosen in zip(cuts, best, strict=True) if chosen for trace in cut]


def _layers(traces: list[Trace]) -> list[list[Trace]]:
    """Deal traces out into series that do not overlap themselves, so that a cut with gaps stays one cut."""
    layers: list[list[Trace]] = []
    for trace in sorted(traces, key=lambda trace: (trace.stats.starttime.ns, trace.stats.endtime.ns)):
        free = [layer for layer in layers if layer[-1].stats.endtime < trace.stats.starttime]
        if free:
            max(free, key=lambda layer: layer[-1].stats.endtime.ns).append(trace)
        else:
            layers.append([trace])
    return layers


def _differ(first: Trace, second: Trace) -> bool:
    """Tell whether two traces overlap with samples that are not the same."""
    first, second = sorted((first, second), key=lambda trace: trace.stats.starttime.ns)
    if first.stats.endtime - second.stats.starttime < first.stats.delta:
        return False
    offset = (second.stats.starttime - first.stats.starttime) * first.stats.sampling_rate
    if first.stats.sampling_rate != second.stats.sampling_rate or abs(offset - round(offset)) > _ON_GRID:
        return True
    a = np.ma.filled(first.data[round(offset) :][: len(second.data)].astype(float), np.nan)
    b = np.ma.filled(second.data[: len(a)].astype(float), np.nan)
    known = np.isfinite(a) & np.isfinite(b)
    return bool(known.any() and np.abs(a[known] - b[known]).max() > _SAME * np.abs(a[known]).max())
