"""The lags and the distance of a trace."""

import numpy as np
from obspy import Trace, UTCDateTime

from ..core.errors import InterfError
from ..surveys.headers import SHOT_FORMATS, read_header

_LONGEST_LAG = 1e6  # s; a trace that starts further than this from UTCDateTime(0) carries a date


def first_lag(trace: Trace) -> float | None:
    """Return the time of the first sample after the source in s, if the trace says: as a lag, or in its headers."""
    start, sac = trace.stats.starttime, trace.stats.get("sac", {})
    if trace.stats.keys() & SHOT_FORMATS and "interf" not in trace.stats:
        return read_header(trace).delay  # ObsPy leaves it out of the start time
    if sac.get("o") is not None and "interf" not in trace.stats:
        from obspy.io.sac.util import SacHeaderTimeError, get_sac_reftime

        try:
            return float(start - get_sac_reftime(sac) - float(sac["o"]))
        except SacHeaderTimeError:
            pass
    return start.ns * 1e-9 if abs(start - UTCDateTime(0)) < _LONGEST_LAG else None


def trace_lags(trace: Trace) -> np.ndarray:
    """Return the lag of each sample of a result, in s."""
    first = first_lag(trace)
    start = trace.stats.starttime.ns * 1e-9 if first is None else first
    return start + np.arange(trace.stats.npts) * trace.stats.delta


def trace_distance(trace: Trace) -> float | None:
    """Return a trace's distance from its source in m, from ``stats.interf``, ``stats.distance`` or a SAC header."""
    stats = trace.stats
    for value, unit in (
        (stats.get("interf", {}).get("distance"), 1),
        (stats.get("distance"), 1),
        (stats.get("sac", {}).get("dist"), 1e3),
    ):
        if value is not None:
            return float(value) * unit
    return None


def no_distance(trace: Trace, name: str, way_out: str) -> InterfError:
    """Make the error for a trace without a distance, with advice that suits where it came from."""
    shots = "take the gather from Survey.from_stream(stream).shot_gather(n)"
    advice = shots if trace.stats.keys() & SHOT_FORMATS else "correlate with an inventory"
    return InterfError(f"{name} has no distance: {advice}, or {way_out} in m.")
