"""Metadata that have been corrected for stored days whose files a run is not given."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from obspy import UTCDateTime

from ..core.errors import Omission
from ..io.interf import DamagedFileError
from ..records.metadata import Epoch
from ..records.orientation import letter_of
from . import layout
from .plan import Plan
from .results import GoneError, read_index
from .settings import read_stations, response_digest

_BY_NAME = {"Z": (None, -90), "N": (0, 0), "E": (90, 0), "1": (None, 0), "2": (None, 0)}  # azimuth and dip
_NOT_APPLIED = (
    "its direction, polarity or response has been corrected, but any results of this time are as they were. Correlate "
    "those days' files again"
)


def _other_days(plan: Plan) -> list[int]:
    """Return the starts of the stored days that a plan does not have."""
    store = plan.request.store
    starts = set(map(layout.folder_start, layout.folders(store)))
    for path in (path for folder in layout.folders(store, layout.SUMS) for path in layout.result_files(folder)):
        with suppress(DamagedFileError, GoneError):
            starts.update(read_index(path, plan.settings).days)
    return sorted(starts - plan.days.keys())


def _spans(epochs: Sequence[Epoch], responses: bool) -> list[tuple[Any, ...]]:
    """Return the times of each epoch, and what it does to samples."""
    digests = [response_digest(e.response) if responses and e.response is not None else None for e in epochs]
    return [(e.start, e.end, e.azimuth, e.dip, e.polarity, digest) for e, digest in zip(epochs, digests, strict=True)]


def _at(spans: Sequence[tuple[Any, ...]], time: int, channel: str) -> tuple[Any, ...] | None:
    """Return what holds for a channel at a time: each value from the best source that has it, or from its name."""
    if not (rows := [span[2:] for span in spans if span[0] <= time < span[1]]):
        return None
    columns = zip(*rows, (*_BY_NAME.get(letter_of(channel), (None, None)), 1, None), strict=True)
    azimuth, dip, *rest = (next((value for value in column if value is not None), None) for column in columns)
    return (None if azimuth is None or dip in (-90, 90) else azimuth % 360, dip, *rest)


def unapplied(plan: Plan) -> list[Omission]:
    """Name the channels whose stored results a plan's metadata outdate. Ask before those replace the store's copy."""
    now, responses, chunk = plan.request.metadata, bool(plan.options.remove_response), plan.settings.chunk
    if now is None or not (days := _other_days(plan)) or not (before := read_stations(plan.request.store, responses)):
        return []
    found = []
    for channel in plan.channels:
        old, new = (_spans(metadata.epochs(channel), responses) for metadata in (before, now))
        both = ((day, _at(old, day + chunk // 2, channel), _at(new, day + chunk // 2, channel)) for day in days)
        if old != new and (changed := [day for day, was, has in both if was and has and was != has]):
            found.append(
                Omission(channel, _NOT_APPLIED, UTCDateTime(ns=changed[0]), UTCDateTime(ns=changed[-1] + chunk))
            )
    return found
