"""Reading event files, and finding an event in them by a word."""

import glob
import io
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress

import obspy
from obspy.core.event import Event

from ..core.errors import InterfError, suggestion, warn
from ..io.event_tables import table_events
from ..io.text import as_utf8, read_bytes, read_text
from ..io.waveforms import find_files
from .headers import event_from_headers, names_event
from .quake import event_name

_SAME_TIME = 1.0  # s: people round origin times


def _by_obspy(path: str) -> obspy.Catalog:
    try:
        return obspy.read_events(glob.escape(path))
    except Exception:  # ObsPy takes text only in UTF-8, with nothing ahead of it
        return obspy.read_events(io.BytesIO(as_utf8(read_bytes(path), path)))


def _read_events(path: str) -> list[Event]:
    try:
        events = list(_by_obspy(path))
    except Exception as error:
        if (listed := table_events(read_text(path), path)) is not None:
            return listed
        cause = " ".join(str(error).split())[:200]
        if cause.startswith("Unknown format"):
            cause = "its format is unknown, and it is no table with the headings time, latitude and longitude"
        raise InterfError(f"ObsPy cannot read events from {path}: {cause}") from error
    if events and getattr(events[0], "_format", None) == "CSV":  # ObsPy passes over a column headed depth, or strike
        try:
            return table_events(read_text(path), path) or events
        except InterfError as error:
            warn(f"{error} Only the columns that ObsPy knows are used.")
    # ObsPy makes an event of each blank line of ZMAP.
    return [e for e in events if not e.origins or any(o.time is not None or o.latitude is not None for o in e.origins)]


def read_catalog(paths: Sequence[str]) -> list[Event]:
    """Return the events in files, patterns and folders, in order."""
    return [event for path in find_files(paths) for event in _read_events(path)]


def events_in_folders(files: Mapping[str, Sequence[obspy.Trace]]) -> list[Event]:
    """Return the event that the SAC headers in each folder describe, named after the folder, in the files' order."""
    folders: dict[str, list[obspy.Trace]] = {}
    for path, traces in files.items():
        if own := [trace for trace in traces if names_event(trace)]:
            folders.setdefault(os.path.dirname(path), []).extend(own)
    if not folders:
        raise InterfError("No SAC header gives an epicentre (evla and evlo), so name a catalogue with --events.")
    # The name is as much of the path as tells the folders apart, so that A/SAC and B/SAC are not both SAC.
    top = os.path.commonpath([os.path.dirname(folder) for folder in folders])
    events: list[Event] = []
    for folder, traces in folders.items():
        event = event_from_headers(traces, os.path.relpath(folder, top))
        if not any(_same_origin(event, other) for other in events):  # as in a folder for each network
            events.append(event)
    return events


def _same_origin(first: Event, second: Event) -> bool:
    a, b = first.origins[0], second.origins[0]
    return abs(a.time - b.time) <= _SAME_TIME and (a.latitude, a.longitude) == (b.latitude, b.longitude)


def _names(event: Event) -> list[str]:
    given = [item.text for item in event.event_descriptions if item.type == "earthquake name"]
    return [event_name(event), str(event.resource_id), *given]


def _listing(events: Sequence[Event]) -> str:
    lines = [f"\n  {i}: {event_name(e)}  {e.origins[0].time if e.origins else ''}" for i, e in enumerate(events[:20])]
    return "".join(lines) + "\n  ..." * (len(events) > 20)


def _find(events: Sequence[Event], word: str) -> Event:
    found = [event for event in events if word in _names(event)]
    if not found and word.isdecimal() and int(word) < len(events):
        return events[int(word)]
    if not found:
        with suppress(TypeError, ValueError):
            time = obspy.UTCDateTime(word)
            found = [
                e for e in events if any(o.time is not None and abs(o.time - time) <= _SAME_TIME for o in e.origins)
            ]
    if len(found) != 1:
        hint = "" if found else suggestion(word, map(event_name, events))
        raise InterfError(f"{word!r} matches {len(found)} events, not one.{hint} The events are:{_listing(events)}")
    return found[0]


def choose_one(events: Sequence[Event], word: str | None) -> Event:
    """Find an event as `choose_pair` does. The only one may be left unsaid."""
    if word is None and len(events) != 1:
        raise InterfError(f"Name one of the {len(events)} events:{_listing(events)}")
    return events[0] if word is None else _find(events, word)


def choose_pair(
    events: Sequence[Event], source: str | None, receiver: str | None, roles: str = "a source and a receiver"
) -> tuple[Event, Event]:
    """Find two events by name, id, number or time (to a second). Of just two, either or both may be left unsaid."""
    first, second = (None if word is None else _find(events, word) for word in (source, receiver))
    rest = [event for event in events if event is not first and event is not second]
    if (first is None or second is None) and len(events) != 2:
        raise InterfError(f"Name {roles} among the {len(events)} events:{_listing(events)}")
    return rest[0] if first is None else first, rest[-1] if second is None else second
