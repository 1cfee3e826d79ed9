"""Plain ObsPy traces, as input and as results."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict

from .._version import __version__
from .errors import InterfError
from .ids import unmoved
from .sac import ascii_only, sac_header

STANDARD_FIELDS = (
    *("source", "receiver", "components", "distance", "azimuth", "back_azimuth"),
    *("count", "starttime", "endtime"),
)

LONGEST_CODE = 10
"""ObsPy cuts a station code of up to this length to fit miniSEED, and fails on a longer one."""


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
    network, station, location = receiver_codes(str(fields["receiver"] or ""))
    sac = AttribDict()
    vars(sac).update(sac_header(fields, station, processing))  # plain values, so the slow checks of each are spared
    header = {
        "network": network,
        "station": station,
        "location": location,
        "channel": fields["components"] or "",
        "starttime": UTCDateTime(ns=round(first_lag * 1e9)),
        "sampling_rate": float(f"{1 / delta:.12g}"),
        "interf": AttribDict(fields),
        "sac": sac,
        "processing": list(processing),
    }
    if fields["distance"] is not None:
        header["distance"] = fields["distance"]  # where Stream.plot(type="section") looks
    return Trace(np.ascontiguousarray(data), header)


def receiver_codes(receiver: str) -> tuple[str, str, str]:
    """Return the network, station and location codes for a receiver: a sensor id, NET.STA or any other name."""
    receiver = unmoved(receiver)
    if re.fullmatch(r"\w*\..+\.[\w-]*\.\w*", receiver):
        network, rest = receiver.split(".", 1)
        station, location, _ = rest.rsplit(".", 2)
        return network, station, location
    if codes := re.fullmatch(r"([A-Z0-9]{1,2})\.([A-Z0-9]*[A-Z][A-Z0-9]*)", receiver):
        return codes[1], codes[2], ""
    return "", ascii_only(receiver.rsplit("/", 1)[-1])[:LONGEST_CODE], ""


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
