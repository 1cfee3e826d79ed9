"""The lags and the distance of a trace, wherever it came from."""

import numpy as np
from obspy import Trace

from ..core.errors import InterfError
from ..core.sac import own_version
from ..records.segments import true_rate
from ..surveys.headers import SHOT_FORMATS, read_header
from .sac import reference_time, sac_geometry, sac_names

_LONGEST_LAG = 1e6  # s; a trace that starts further than this from UTCDateTime(0) carries a date


def trace_delta(trace: Trace) -> float:
    """Return the interval between a trace's samples in s, without the rounding of ObsPy's SAC reader."""
    stats = trace.stats
    return float(stats.delta if "interf" in stats or not stats.delta else 1 / true_rate(stats))


def is_centred_sac(trace: Trace) -> bool:
    """Tell whether a SAC header puts its reference time on the middle sample, as only a correlation's does."""
    sac = trace.stats.get("sac", {})
    first, delta = float(sac.get("b", 0)), float(sac.get("delta", trace.stats.delta))
    last = first + (int(sac.get("npts", trace.stats.npts)) - 1) * delta
    return first < 0 < last and abs(first + last) < 2.5 * delta + 1e-6 * last


def _sac_lag(trace: Trace, correlation: bool) -> float | None:
    """Return the first sample's time after a SAC header's origin, or after its reference time if that is zero lag."""
    stats, sac = trace.stats, trace.stats.sac
    reference, first = reference_time(sac), float(sac.get("b", 0))
    after, dated = (stats.starttime.ns - reference.ns) * 1e-9, abs(reference.timestamp) > _LONGEST_LAG
    if abs(after) > _LONGEST_LAG and abs(stats.starttime.timestamp) < _LONGEST_LAG:
        return None  # the start was set to a lag since
    if any("trim(" in step for step in stats.get("processing", ())):  # ObsPy counted in its rounded interval
        after = first + (after - first) * trace_delta(trace) / stats.delta
    if sac.get("o") is not None:
        return after - float(sac["o"])
    named = correlation and dated and (first < 0 or sac_names(stats)["source"] is not None)
    return after if named or is_centred_sac(trace) else None


def on_grid(lag: float, delta: float) -> float:
    """Return a lag as a whole number of samples, if it is one but for a file's microseconds and single precision."""
    whole = round(lag / delta) * delta if delta else lag
    return whole if abs(whole - lag) <= 6e-7 + 3e-7 * abs(lag) else lag


def first_lag(trace: Trace, *, correlation: bool = False) -> float | None:
    """Return the time of the first sample after the source in s, if the trace says: as a lag, or in its headers.

    If the trace is known to be a ``correlation``, and no record, less is asked of a SAC header with a date.
    """
    stats = trace.stats
    start = stats.starttime.ns * 1e-9 if abs(stats.starttime.timestamp) < _LONGEST_LAG else None
    if "interf" in stats:
        return start
    if stats.keys() & SHOT_FORMATS:
        return read_header(trace).delay  # ObsPy leaves it out of the start time
    if "sac" in stats and (stated := _sac_lag(trace, correlation)) is not None:
        start = stated
    return None if start is None else on_grid(start, trace_delta(trace))


def trace_lags(trace: Trace) -> np.ndarray:
    """Return the lag of each sample of a result, in s."""
    first = first_lag(trace, correlation=True)
    start = trace.stats.starttime.ns * 1e-9 if first is None else first
    return start + np.arange(trace.stats.npts) * trace_delta(trace)


def is_bare(trace: Trace) -> bool:
    """Tell whether nothing but a format's default puts a trace's zero lag at its start, or nothing puts it anywhere."""
    stats, sac = trace.stats, trace.stats.get("sac", {})
    if "interf" in stats or stats.keys() & SHOT_FORMATS or own_version(sac) or sac.get("o") is not None:
        return False
    return abs(first_lag(trace, correlation=True) or 0) < max(stats.delta / 2, 1e-3 * ("sac" in stats))


def trace_distance(trace: Trace) -> float | None:
    """Return a trace's distance from its source in m, from ``stats.interf``, ``stats.distance`` or a SAC header."""
    stats = trace.stats
    for value in (stats.get("interf", {}).get("distance"), stats.get("distance")):
        if value is not None:
            return float(value)
    return sac_geometry(stats.sac).get("distance") if "sac" in stats else None


def no_distance(trace: Trace, name: str, way_out: str) -> InterfError:
    """Make the error for a trace without a distance, with advice that suits where it came from."""
    shots = "take the gather from Survey.from_stream(stream).shot_gather(n)"
    advice = shots if trace.stats.keys() & SHOT_FORMATS else "correlate or read it with an inventory"
    return InterfError(f"{name} has no distance: {advice}, or {way_out} in m.")
