"""Plain ObsPy traces, as input and as results."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict

from .._version import __version__
from .errors import InterfError

STANDARD_FIELDS = (
    *("source", "receiver", "components", "distance", "azimuth", "back_azimuth"),
    *("count", "starttime", "endtime"),
)

LONGEST_CODE = 10
"""ObsPy cuts a station code of up to this length to fit miniSEED, and fails on a longer one."""

# SAC has no header for the sample times but b, which ObsPy measures from this reference time: zero lag.
_SAC_ZERO_LAG = {"nzyear": 1970, "nzjday": 1, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0, "o": 0.0, "iztype": 11}
_SAC_NAMES = {
    "source_latitude": ("evla", 1),
    "source_longitude": ("evlo", 1),
    "source_elevation": ("evel", 1),
    "source_depth": ("evdp", 1e-3),
    "receiver_latitude": ("stla", 1),
    "receiver_longitude": ("stlo", 1),
    "receiver_elevation": ("stel", 1),
    "receiver_depth": ("stdp", 1),
    "distance": ("dist", 1e-3),
    "azimuth": ("az", 1),
    "back_azimuth": ("baz", 1),
    "count": ("user0", 1),
}


def provenance(step: str, /, **parameters: Any) -> str:
    """Return the line of ``stats.processing`` that records a step, in ObsPy's style."""
    shown = (f"{name}={_brief(value)}" for name, value in parameters.items())
    return f"obspy_interf {__version__}: {step}({'::'.join(shown)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return f"<{len(value)} values>" if isinstance(value, list | tuple) and len(value) > 12 else repr(value)


def lag_trace(
    data: np.ndarray, first_lag: float, delta: float, meta: Mapping[str, Any], processing: Sequence[str]
) -> Trace:
    """Make a result: zero lag at ``UTCDateTime(0)``, ``meta`` as ``stats.interf``, and a SAC header to match."""
    fields: dict[str, Any] = dict.fromkeys(STANDARD_FIELDS) | dict(meta)
    receiver = str(fields["receiver"] or "")
    network, station, location = _codes(receiver)
    sac: dict[str, Any] = {**_SAC_ZERO_LAG, "lcalda": 0, "kevnm": str(fields["source"] or "")[-16:], "kuser0": "count"}
    sac["kevnm"] = sac["kevnm"].encode("ascii", "replace").decode()
    sac |= {key: fields[name] * unit for name, (key, unit) in _SAC_NAMES.items() if fields.get(name) is not None}
    header = {
        "network": network,
        "station": station,
        "location": location,
        "channel": fields["components"] or "",
        "starttime": UTCDateTime(ns=round(first_lag * 1e9)),
        "sampling_rate": float(f"{1 / delta:.12g}"),
        "interf": AttribDict(fields),
        "sac": AttribDict(sac),
        "processing": list(processing),
    }
    if fields["distance"] is not None:
        header["distance"] = fields["distance"]  # where Stream.plot(type="section") looks
    return Trace(np.ascontiguousarray(data), header)


def _codes(receiver: str) -> tuple[str, str, str]:
    """Return the network, station and location codes for a receiver: a sensor id, or any other name."""
    if re.fullmatch(r"\w*\..+\.[\w-]*\.\w*", receiver):
        network, rest = receiver.split(".", 1)
        station, location, _ = rest.rsplit(".", 2)
        return network, station, location
    return "", receiver.rsplit("/", 1)[-1].encode("ascii", "replace").decode()[:LONGEST_CODE], ""


def as_traces(stream: Any) -> list[Trace]:
    """Return the traces of a Stream, a Trace or a list of either."""
    parts = [stream] if isinstance(stream, Stream | Trace) or not isinstance(stream, list | tuple) else stream
    if not all(isinstance(part, Stream | Trace) for part in parts):
        advice = "Pass its .stack()" if hasattr(stream, "stack") else "Read files with obspy.read first"
        raise InterfError(f"Expected an ObsPy Stream, got {type(stream).__name__}. {advice}.")
    traces = [trace for part in parts for trace in ([part] if isinstance(part, Trace) else part)]
    if not traces:
        raise InterfError("The stream is empty.")
    return traces
