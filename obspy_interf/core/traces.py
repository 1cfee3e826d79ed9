"""Plain ObsPy traces, as input and as results."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core import Stats
from obspy.core.util import AttribDict

from .._version import __version__
from .errors import InterfError
from .ids import unmoved
from .sac import ascii_only, sac_header

STANDARD_FIELDS = (
    *("source", "receiver", "components", "distance", "azimuth", "back_azimuth"),
    *("count", "starttime", "endtime"),
)

_UNKNOWN = dict.fromkeys(STANDARD_FIELDS)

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
    plain = {
        name: AttribDict(value) if isinstance(value, dict | MappingProxyType) else value for name, value in meta.items()
    }
    return next(lag_traces([np.ascontiguousarray(data)], first_lag, delta, [plain], processing))


def lag_traces(
    rows: Any, first_lag: float, delta: float, metas: Iterable[Mapping[str, Any]], processing: Sequence[str]
) -> Iterator[Trace]:
    """Yield `lag_trace` of contiguous rows of one length, whose ``metas`` hold no mapping.

    ObsPy checks each value of a header as it is set, which takes ten times as long as correlating a pair of a fibre.
    So it makes one Trace, and the others are filled in from that.
    """
    times = {"starttime": UTCDateTime(ns=round(first_lag * 1e9)), "sampling_rate": float(f"{1 / delta:.12g}")}
    model, steps = Trace(rows[0], times), tuple(processing)
    for row, meta in zip(rows, metas, strict=True):
        fields = {**_UNKNOWN, **meta}
        network, station, location = receiver_codes(str(fields["receiver"] or ""))
        header = {
            **vars(model.stats),
            "network": network,
            "station": station,
            "location": location,
            "channel": str(fields["components"] or ""),
            "interf": _holding(AttribDict, fields.copy()),
            "sac": _holding(_LateHeader, {"_of": (fields, station, steps)}),
            "processing": list(steps),
        }
        if fields["distance"] is not None:
            header["distance"] = fields["distance"]  # where Stream.plot(type="section") looks
        yield _holding(Trace, {**vars(model), "stats": _holding(Stats, header), "data": row})


def _holding(kind: type, attributes: dict[str, Any]) -> Any:
    made: Any = object.__new__(kind)
    object.__setattr__(made, "__dict__", attributes)
    return made


class _LateHeader(AttribDict):
    """A SAC header that is worked out when anything first touches it, and is a plain AttribDict from then on."""

    def __getattribute__(self, name: str) -> Any:
        if (arguments := object.__getattribute__(self, "__dict__").get("_of")) is not None:
            object.__setattr__(self, "__dict__", sac_header(*arguments))
        object.__setattr__(self, "__class__", AttribDict)
        return getattr(self, name)


@lru_cache(1 << 14)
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
        if isinstance(stream, np.ndarray) or type(stream).__module__.startswith("dascore"):
            advice = "correlate_noise takes an array or one DASCore patch as a DenseArray"
        raise InterfError(f"Expected an ObsPy Stream, got {type(stream).__name__}. {advice}.")
    traces = [trace for part in parts for trace in ([part] if isinstance(part, Trace) else part)]
    if not traces:
        raise InterfError("The stream is empty.")
    return traces
