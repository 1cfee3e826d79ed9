"""Lists of earthquakes as spreadsheets and the catalogues' search pages give them."""

import math
import re

import numpy as np
from obspy import UTCDateTime
from obspy.core.event import Event, EventDescription, FocalMechanism, Magnitude, NodalPlane, NodalPlanes, Origin

from ..core.errors import InterfError, warn
from .station_columns import HEADINGS
from .station_positions import degrees, optional_numbers
from .tables import Table, parse_table

_DEEPEST = 800e3  # m
_PLANE = ("strike", "dip", "rake")
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_SCALES = ("mw", "mww", "mwc", "ms", "mb", "ml")
_SPELLINGS = {
    "id": "id eventid evid event",
    "name": "name eventname kevnm",
    "time": "time origintime datetime otime timeutc origintimeutc datetimeutc utc",
    "date": "date origindate dateutc",
    **{"year": "year yr", "month": "month mon mo", "day": "day dy", "hour": "hour hr"},
    **{"minute": "minute min minu mn", "second": "second sec seconds"},
    "depth": "depth dep evdp",
    "depth_m": "depm",
    "magnitude": " ".join(("magnitude", "mag", *_SCALES)),
    "scale": "magtype magnitudetype",
    "tensor": "mrr mxx mnn",
    **{angle: f"{angle} {angle}1" for angle in _PLANE},
}
_HEADINGS = {name: tuple(words.split()) for name, words in _SPELLINGS.items()} | {
    **{name: HEADINGS[name] for name in HEADINGS if name.startswith(("latitude_", "longitude_", "hemisphere", "side"))},
    "latitude": (*HEADINGS["latitude"], "evla"),
    "longitude": (*HEADINGS["longitude"], "evlo"),
}


def table_events(text: str, name: str) -> list[Event] | None:
    """Return the events in a table, or None if the text has no header that names a latitude and a longitude."""
    try:
        table = parse_table(text, name, _HEADINGS)
    except InterfError:
        return None
    if not {"latitude", "longitude"} <= table.columns.keys():
        return None
    if "tensor" in table.columns:
        warn(f"{name}: moment tensors are not read from a table. Give strike, dip and rake, QuakeML or CMTSOLUTION.")
    places = zip(degrees(table, "latitude").tolist(), degrees(table, "longitude").tolist(), strict=True)
    planes = np.array([optional_numbers(table, angle, small=True) for angle in _PLANE]).T.tolist()
    columns = (
        _times(table),
        places,
        _depths(table),
        _magnitudes(table),
        planes,
        *(table.words(k) for k in ("id", "name")),
    )
    events = []
    for row, time, (latitude, longitude), depth, size, plane, code, title in zip(table.rows, *columns, strict=True):
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise InterfError(f"{name}, line {row.line}: {latitude:g}, {longitude:g} is no latitude and longitude.")
        origin = Origin(time=time, latitude=latitude, longitude=longitude - 360 * (longitude > 180), depth=depth)
        event = Event(resource_id=code or None, origins=[origin], magnitudes=[size] if size else [])
        event.event_descriptions = [EventDescription(title, "earthquake name")] if title else []
        if all(map(math.isfinite, plane)):
            event.focal_mechanisms = [FocalMechanism(nodal_planes=NodalPlanes(nodal_plane_1=NodalPlane(*plane)))]
        elif any(map(math.isfinite, plane)):
            raise InterfError(f"{name}, line {row.line}: a mechanism needs all of strike, dip and rake.")
        events.append(event)
    return events


def _times(table: Table) -> list[UTCDateTime]:
    """Read origin times that are in one column, in a date and a time of day, or in a column for each part."""
    if set(_PARTS) <= table.columns.keys():
        parts = [table.filled(table.columns[part], part, small=True) for part in _PARTS]
        cells = ["{:.0f}-{:.0f}-{:.0f} {:02.0f}:{:02.0f}:{:09.6f}".format(*own) for own in zip(*parts, strict=True)]
    else:
        dates, times = table.words("date"), table.words("time")
        if "date" not in table.columns and "year" in table.columns:
            dates = ["-".join(own) for own in zip(*(table.words(part) for part in _PARTS[:3]), strict=True)]
        cells = [f"{d} {t}".strip() if re.match(r"\d\d?:|$", t) else t for d, t in zip(dates, times, strict=True)]
    moments = table.moments(cells)
    for row, cell, moment in zip(table.rows, cells, moments, strict=True):
        # A spreadsheet that shows minutes saves no more, and half a minute is many periods.
        if moment.length or (":" in cell and not re.search(r"\d:\d\d:\d\d", cell)):
            raise InterfError(
                f"{table.name}, line {row.line}: the origin time {cell!r} has no seconds. Write 2021-03-31T04:05:06.7."
            )
    return [UTCDateTime(ns=round(moment.time * 1e6) * 1000) for moment in moments]


def _depths(table: Table) -> list[float | None]:
    """Return depths in m. As in every catalogue, they are in km unless the heading has a unit."""
    key = "depth_m" if "depth_m" in table.columns else "depth"
    in_km = key == "depth" and key in table.columns and table.columns[key].unit is None
    depths = optional_numbers(table, key, small=in_km) * (1000 if in_km else 1)
    if (deep := np.flatnonzero(depths > _DEEPEST)).size:
        raise InterfError(
            f"{table.name}, line {table.rows[deep[0]].line}: no earthquake is {depths[deep[0]] / 1000:g} km deep. "
            "Head depths in metres depth_m."
        )
    return [None if math.isnan(depth) else depth for depth in depths.tolist()]


def _magnitudes(table: Table) -> list[Magnitude | None]:
    title = table.headings[table.columns["magnitude"].place] if "magnitude" in table.columns else ""
    values = optional_numbers(table, "magnitude", small=True).tolist()
    scales = [scale or (title if title.lower() in _SCALES else None) for scale in table.words("scale")]
    return [None if math.isnan(v) else Magnitude(mag=v, magnitude_type=s) for v, s in zip(values, scales, strict=True)]
