"""Events that the SAC headers of their own records describe."""

from collections.abc import Iterable, Sequence
from typing import Any

from obspy import Trace, UTCDateTime
from obspy.core.event import Event, EventDescription, Magnitude, Origin

from ..core.errors import InterfError, warn
from ..core.sac import NULL, stated_reference
from .cuts import sac_origin

_MAGNITUDES = {52: "mb", 53: "Ms", 54: "ML", 55: "Mw", 56: "Md"}  # by imagtyp
_DEEPEST = 800  # km: a greater evdp is in m, as older programs wrote it
_SAME_TIME, _SAME_PLACE = 0.5, 1e-3  # s and degrees that rounding in the headers of one event stays within


def _value(trace: Trace, name: str) -> Any:
    value = trace.stats.get("sac", {}).get(name)
    return None if value is None or value == NULL else value


def names_event(trace: Trace) -> bool:
    """Tell whether a trace has an epicentre in its SAC header."""
    return _value(trace, "evla") is not None and _value(trace, "evlo") is not None


def _time(traces: Sequence[Trace], name: str) -> UTCDateTime:
    """Return the origin time: ``o``, or failing that a reference time that all the files share."""
    marked = [time for trace in traces if (time := sac_origin(trace)) is not None]
    times = marked or [time for trace in traces if (time := stated_reference(trace.stats.sac)) is not None]
    if not times or max(times) - min(times) > _SAME_TIME:
        found = f"{'origin' if marked else 'reference'} times from {min(times)} to {max(times)}" if times else "no time"
        raise InterfError(
            f"The SAC headers of {name} give {found}, so not one origin time. Keep each event's files apart and set "
            "their header o, or give the events from a catalogue."
        )
    if not marked and not any(_value(trace, "b") for trace in traces):
        warn(f"The SAC headers of {name} have no origin time (o). The start of its records, {times[0]}, is taken.")
    return sorted(times)[len(times) // 2]


def event_from_headers(traces: Iterable[Trace], name: str | None = None) -> Event:
    """Return the one event that these traces' SAC headers describe. ``name`` is its own, ahead of ``kevnm``."""
    marked = [trace for trace in traces if names_event(trace)]
    label = name or "these traces"
    if not marked:
        raise InterfError(f"There is no SAC header with an epicentre (evla and evlo) in {label}: give an ObsPy Event.")
    places = [[float(_value(trace, key)) for trace in marked] for key in ("evla", "evlo")]
    if max(max(values) - min(values) for values in places) > _SAME_PLACE:
        raise InterfError(f"The SAC headers of {label} give more than one epicentre: keep each event's files apart.")
    depth, size, kind, own = (
        next((value for trace in marked if (value := _value(trace, key)) is not None), None)
        for key in ("evdp", "mag", "imagtyp", "kevnm")
    )
    origin = Origin(time=_time(marked, label), latitude=places[0][0], longitude=places[1][0])
    origin.depth = None if depth is None else float(depth) * (1 if depth > _DEEPEST else 1e3)
    names = [text for text in (name, str(own or "").strip()) if text and text != str(NULL)]
    return Event(
        origins=[origin],
        magnitudes=[] if size is None else [Magnitude(mag=float(size), magnitude_type=_MAGNITUDES.get(kind or 0))],
        event_descriptions=[EventDescription(text, "earthquake name") for text in names],
    )
