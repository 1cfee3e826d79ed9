"""One gather for a stretch of line: the pairs of each offset, averaged."""

import math
from itertools import compress
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.errors import InterfError, Omission, check_number, check_range, warn_left_out
from ..core.lines import pair_positions
from ..core.traces import lag_trace, provenance
from ..measurements.each import pair_name, pair_of, stack_batches
from ..measurements.lags import trace_lags

_ON_EDGE = 1e-6  # of a bin: offsets on its edge all go to the next, whatever their rounding


def stack_by_offset(pairs: Any, stretch: tuple[float, float] | None = None, *, step: float | None = None) -> Stream:
    """Average the pairs of a line that have the same offset, into one gather for a stretch of it.

    Each pair is first turned to run up the line, so positive lag is a wave towards larger positions. One that was
    correlated both ways counts once. A deconvolution cannot be turned, so its offsets keep their sign.

    Parameters
    ----------
    pairs : Pairs, store or obspy.Stream
        Pairs of sensors along a line, or their stacks. For several stretches, pass ``pairs.stack()``.
    stretch : (float, float), optional
        Use the pairs whose midpoints lie between these positions along the line, in m. By default, all. Positions
        are a dense array's own, or the length along a winding cable, or the coordinate along a straight line.
    step : float, optional
        The width of a bin of offset in m. By default, the usual distance between neighbours.

    Returns
    -------
    obspy.Stream
        A trace for each component and offset, in order, as `phase_velocity` and `plot_section` take it. In
        ``stats.interf``, ``distance`` is the mean of the bin, and ``count`` is the number of its pairs.
    """
    limits = (-math.inf, math.inf) if stretch is None else check_range("stretch", stretch, "m", -math.inf)
    traces, left_out = _placed([trace for batch in stack_batches(pairs) for trace in batch])
    ends = pair_positions([trace.stats.get("interf", {}) for trace in traces])
    if ends is None:
        raise InterfError("Stacking by offset needs sensors with known positions along a line, and these form none.")
    middles = ends.mean(axis=1)
    inside = np.flatnonzero((middles >= limits[0]) & (middles <= limits[1]))
    if not inside.size:
        raise InterfError(
            f"No midpoint lies in stretch={stretch}: they run from {middles.min():g} to {middles.max():g} m."
        )
    width = _usual_step(ends) if step is None else check_number("step", step, unit="m")
    lags, bins = _common_lags([traces[i] for i in inside]), dict[tuple[str, int], dict[Any, _Turned]]()
    for i in inside.tolist():
        pair = _Turned(traces[i], *ends[i].tolist())
        number = math.floor(pair.offset / width + 0.5 + _ON_EDGE)
        bins.setdefault((pair.components, number), {}).setdefault(pair.identity, pair)
    centre = float(middles[inside].mean())
    record = provenance("stack_by_offset", stretch=stretch, step=width)
    warn_left_out(left_out, "stats.interf.left_out")
    shared = {"left_out": [str(item) for item in left_out]} if left_out else {}
    return Stream([_mean(list(bins[key].values()), centre, lags, record, shared) for key in sorted(bins)])


def _placed(traces: list[Trace]) -> tuple[list[Trace], list[Omission]]:
    """Set aside the pairs that have no distance, unless that is all of them."""
    known = [trace.stats.get("interf", {}).get("distance") is not None for trace in traces]
    if not any(known):
        return traces, []
    unplaced = [trace for trace, own in zip(traces, known, strict=True) if not own]
    left_out = [Omission(pair_name(pair_of(trace)), "an end has no position") for trace in unplaced]
    return list(compress(traces, known)), left_out


class _Turned:
    """A pair's stack, running up the line if it can be made to."""

    def __init__(self, trace: Trace, first: float, second: float) -> None:
        self.trace, info = trace, trace.stats.interf
        names, self.components, self.data = (info.source, info.receiver), info.get("components") or "", trace.data
        rise = (info.get("receiver_elevation") or 0) - (info.get("source_elevation") or 0)
        self.offset = math.hypot(second - first if info.get("distance") is None else info.distance, rise)
        if second < first and info.get("operator") == "deconvolution":
            self.offset = -self.offset
        elif second < first:
            lags = trace_lags(trace)
            if abs(lags[0] + lags[-1]) > 0.01 * trace.stats.delta:
                raise InterfError(
                    f"Pairs are turned round, which needs both sides: got lags {lags[0]:g} to {lags[-1]:g} s."
                )
            names, self.components = names[::-1], self.components[::-1]
            self.data = trace.data[::-1] * (-1) ** sum(letter in "RT" for letter in self.components)
        self.identity = (*names, str(info.get("starttime")))


def _usual_step(ends: np.ndarray) -> float:
    steps = np.diff(np.unique(ends.round(6)))
    return float(np.median(steps)) if steps.size else 1.0


def _common_lags(traces: list[Trace]) -> np.ndarray:
    axes = {(trace.stats.starttime.ns // 1000, trace.stats.npts, float(f"{trace.stats.delta:.6g}")) for trace in traces}
    if len(axes) > 1:
        raise InterfError(f"The stacks must share their lags to be averaged, and have {len(axes)} different sets.")
    return trace_lags(traces[0])


def _mean(members: list[_Turned], centre: float, lags: np.ndarray, record: str, shared: dict[str, Any]) -> Trace:
    """Average the pairs of one bin, each by its windows. The result runs from the middle of the stretch."""
    infos, stats = [member.trace.stats.interf for member in members], members[0].trace.stats
    weights = np.array([info.get("windows") or info.get("count") or 1 for info in infos], float)
    offset = float(np.average([member.offset for member in members], weights=weights))
    data = np.average([member.data for member in members], axis=0, weights=weights).astype(members[0].data.dtype)
    meta = {name: stats.interf[name] for name in ("kind", "operator") if name in stats.interf}
    meta |= {"source": f"{centre:.6g}m", "receiver": f"{offset:+.6g}m", "components": members[0].components}
    meta |= {"distance": abs(offset), "offset": offset, "count": len(members)}
    meta |= {"source_x": centre, "source_y": 0.0, "receiver_x": centre + offset, "receiver_y": 0.0}
    for name, pick in (("starttime", min), ("endtime", max)):
        meta[name] = pick((info[name] for info in infos if info.get(name) is not None), default=None)
    return lag_trace(data, float(lags[0]), stats.delta, meta | shared, [*stats.get("processing", ()), record])
