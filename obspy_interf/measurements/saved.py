"""The one place where a Trace, ours or another program's, becomes a lag axis and a pair."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

from obspy import Trace, UTCDateTime
from obspy.core.util import AttribDict

from ..core.errors import warn
from ..core.sac import own_steps, own_version
from ..core.traces import STANDARD_FIELDS
from .lags import first_lag, is_centred_sac, trace_delta, trace_distance
from .sac import sac_fields
from .sides import Evidence, two_sidedness


def trace_fields(trace: Trace) -> dict[str, Any]:
    """Return a trace's ``stats.interf``; if it has none or names no receiver, with what its other headers say."""
    stats = trace.stats
    own = stats.get("interf", {})
    own = dict(vars(own) if isinstance(own, AttribDict) else own)  # twenty times as fast as key by key
    if "receiver" in own:
        return own | {"distance": trace_distance(trace)}
    fields = sac_fields(stats) if "sac" in stats else {"components": stats.channel or None}
    if not fields.get("source") and not own_version(stats.get("sac", {})):
        fields["receiver"] = trace.id
    return dict.fromkeys(STANDARD_FIELDS) | fields | own | {"distance": trace_distance(trace)}


def _restored(trace: Trace) -> Trace:
    """Give back to a trace from a SAC file what ObsPy's reader lost. The samples are shared, not copied."""
    stats = trace.stats
    if "interf" in stats or "sac" not in stats:
        return trace
    first, rate = first_lag(trace), float(f"{1 / trace_delta(trace):.12g}")
    result = Trace(trace.data, {name: copy(value) for name, value in stats.items() if name not in ("endtime", "delta")})
    result.stats.sampling_rate = rate
    # A record of an earthquake or a shot keeps its date, and its channel is no pair of components.
    centred = is_centred_sac(trace) or abs(2 * stats.starttime.timestamp + stats.npts / rate) < 2.5 / rate
    dated_origin = stats.sac.get("o") and abs(stats.sac.o) > 1
    if first is not None and (own_version(stats.sac) or (centred and not dated_origin)):
        result.stats.interf = trace_fields(trace)
        result.stats.starttime = UTCDateTime(ns=round(first * 1e9))
        result.stats.processing = [*own_steps(stats.sac), *stats.get("processing", ())]
        # Written again, the file must count from the new start.
        result.stats.sac.update({"nzyear": 1970, "nzjday": 1, "o": 0.0})
        result.stats.sac.update(dict.fromkeys(("nzhour", "nzmin", "nzsec", "nzmsec"), 0))
    return result


def tell_receivers_apart(infos: Sequence[Any]) -> None:
    """Where one receiver's name stands for several sensors in these ``stats.interf``, give each its whole id."""
    coded = [info for info in infos if info.get("receiver_codes")]
    sensors: dict[str, set[str]] = {}
    for info in coded:
        sensors.setdefault(info["receiver"], set()).add(info["receiver_codes"])
    for info in coded:
        if len(sensors[info["receiver"]]) > 1:
            info["receiver"] = info["receiver_codes"]


def as_stacks(traces: Iterable[Trace], least: Evidence = Evidence.CENTRED) -> list[Trace]:
    """Return traces in our conventions, as far as their headers allow. Every measurement and plot starts here.

    Correlations from SAC get their lags, their true interval and ``stats.interf``. The traces given are not changed.
    Traces that cannot say where zero lag is, but give at ``least`` this evidence of two sides, get a warning.
    """
    given = list(traces)
    if (found := two_sidedness(given)) >= least:
        verdict = "may be" if found == Evidence.POSSIBLE else "look"
        warn(
            f"These traces do not say where zero lag is, so it is taken to be at UTCDateTime(0), but they {verdict} "
            "two-sided. If it is in the middle, the results are wrong: read the files with read_correlations(paths, "
            "zero_lag='middle'), or set each starttime to UTCDateTime(0) plus the first lag. If they are one-sided, "
            "say so with zero_lag='start', or with stats.interf = {}."
        )
    stacks = [_restored(trace) for trace in given]
    tell_receivers_apart(
        [new.stats.get("interf", {}) for old, new in zip(given, stacks, strict=True) if new is not old]
    )
    return stacks


def as_stack(trace: Trace) -> Trace:
    """Return one trace as `as_stacks` does."""
    return as_stacks([trace])[0]
