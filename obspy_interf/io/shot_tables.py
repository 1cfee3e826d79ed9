"""Tables of source and receiver positions, for shot files whose headers lack them or have them wrong."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InterfError, warn
from ..surveys.headers import UNNUMBERED
from ..surveys.places import numbered, repeats
from .tables import Column, Table, parse_table
from .text import read_text

_KEYS = ("record", "channel")
_ENDS = {"source": ("source", "shot", "src", "s"), "receiver": ("receiver", "geophone", "group", "rec", "r", "g")}
_AXES = {
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z", "elevation", "elev", "height", "altitude", "alt"),
}
_HEADINGS = {
    "record": ("record", "ffid", "fldr", "shot", "file", "recordnumber", "shotnumber", "filenumber"),
    "channel": ("channel", "chan", "tracf", "trace", "channelnumber"),
    "station": ("station", "chainage", "distance", "position"),
    **_AXES,
    "depth": ("depth",),
    **{
        f"{end}_{axis}": tuple(prefix + word for prefix in prefixes for word in words)
        for end, prefixes in _ENDS.items()
        for axis, words in {**_AXES, "depth": ("depth",)}.items()
    },
}
_FORMS = (
    "Start it with a header such as 'record,source_x', 'channel,receiver_x', 'record,channel,source_x,receiver_x' "
    "(each also with _y and _z) or 'station,x,y,z'."
)


def apply_geometry(headers: np.ndarray, geometry: Any) -> None:
    """Replace the positions in ``headers`` with those in one table or several, in order."""
    for path in geometry if isinstance(geometry, list | tuple) else [geometry]:
        if not isinstance(path, str | os.PathLike):
            raise InterfError(f"geometry must be the path of a table, or a list of paths; got {type(path).__name__}.")
        table = parse_table(read_text(path), str(path), _HEADINGS)
        keys = [key for key in _KEYS if key in table.columns]
        if keys:
            _by_number(headers, table, keys)
        else:
            _by_station(headers, table if table.columns else _unheaded(headers, table))


def _column(table: Table, name: str) -> np.ndarray:
    """Return a column of numbers without blanks, or zeros if the table has no such column."""
    if name not in table.columns:
        return np.zeros(len(table.rows))
    return np.array(table.filled(table.columns[name], name))


def _positions(table: Table, prefix: str = "") -> np.ndarray:
    """Return x, y and z. A depth is below the elevation, as in the files' own headers."""
    positions = np.column_stack([_column(table, prefix + axis) for axis in _AXES])
    positions[:, 2] -= np.abs(_column(table, prefix + "depth"))
    return positions


def _number(headers: np.ndarray) -> None:
    """Count records and channels from 1 in the order given, where the headers' own numbers do not tell them apart."""
    records, channels = headers["record"], headers["channel"]
    alike, unnumbered = numbered(records, headers["shot_id"]), channels == UNNUMBERED
    before = repeats(numbered(alike, channels))
    shots = numbered(alike, np.where(unnumbered, 0, before))
    channels[unnumbered] = before[unnumbered] + 1
    distinct, count = set(np.unique(records).tolist()), shots.max() + 1
    if UNNUMBERED in distinct or distinct == {0} or len(distinct) < count:
        if distinct - {UNNUMBERED, 0}:
            warn(f"{count} shots share {len(distinct)} record numbers, so they are counted from 1 in order instead.")
        records[:] = shots + 1


def _by_number(headers: np.ndarray, table: Table, keys: list[str]) -> None:
    """Look up each trace by its record number, its channel number or both."""
    prefixes = {end: f"{end}_" for end in _ENDS if any(f"{end}_{axis}" in table.columns for axis in _AXES)}
    if not prefixes and len(keys) == 1 and _AXES.keys() & table.columns.keys():
        prefixes = {"source" if keys == ["record"] else "receiver": ""}
    if not prefixes or ("receiver" in prefixes and "channel" not in keys):
        raise InterfError(f"{table.name} does not say which position belongs to which trace. {_FORMS}")
    _number(headers)
    numbers = list(zip(*(_column(table, key).tolist() for key in keys), strict=True))
    for end, prefix in prefixes.items():
        places: dict[tuple[float, ...], np.ndarray] = {}
        positions = _positions(table, prefix)
        for row, number, position in zip(table.rows, numbers, positions, strict=True):
            if (places.setdefault(number, position) != position).any():
                raise InterfError(f"{table.name}, line {row.line}: {_named(keys, number)} has a second {end} position.")
        wanted = list(zip(*(headers[key].tolist() for key in keys), strict=True))
        listed = np.array([number in places for number in wanted])
        if (absent := np.flatnonzero(~listed & (headers["objection"] == ""))).size:
            raise InterfError(
                f"{table.name} has no row for {_named(keys, wanted[absent[0]])}. Its rows run from "
                f"{_named(keys, min(places))} to {_named(keys, max(places))}."
            )
        headers[end][listed] = np.reshape([places[number] for number in wanted if number in places], (-1, 3))
        headers[f"{end}_in_degrees"][listed] = False


def _named(keys: list[str], number: tuple[float, ...]) -> str:
    return ", ".join(f"{key} {value:g}" for key, value in zip(keys, number, strict=True))


def _unheaded(headers: np.ndarray, table: Table) -> Table:
    """Read four columns as station, x, y, z, if the first is a distance along the line that the headers also use."""
    if len(table.rows) > 1 and all(len(row.cells) == 4 for row in table.rows):
        named = replace(table, columns={name: Column(i) for i, name in enumerate(("station", *_AXES))})
        stations, *points = (_column(named, name) for name in named.columns)
        steps = np.linalg.norm(np.diff(points), axis=0)
        places = headers["receiver"][:, 0]
        listed = np.isin(places.round(3), stations.round(3))
        covered = listed.any() and (listed | (places > stations.max())).all()
        if covered and np.allclose(steps, np.abs(np.diff(stations)), rtol=0.2):
            return named
    raise InterfError(f"{table.name} does not say what its columns are. {_FORMS}")


def _by_station(headers: np.ndarray, table: Table) -> None:
    """Interpolate between stations at the headers' distances along the line, and go straight on past its ends."""
    if "station" not in table.columns or not _AXES.keys() & table.columns.keys():
        raise InterfError(f"{table.name} does not say which position belongs to which trace. {_FORMS}")
    stations = _column(table, "station")
    points = _positions(table)
    points[:, 0] += stations * (not {"x", "y"} & table.columns.keys())  # heights alone leave the line where it is
    stations, rows = np.unique(stations, return_index=True)
    if len(rows) < max(len(points), 2):
        raise InterfError(f"{table.name} must list two or more stations, each once.")
    seismic = headers["objection"] == ""
    ends = np.concatenate([headers[end][seismic] for end in _ENDS])
    if not len(ends):
        return
    if np.isnan(ends).any() or ends[:, 1].any():
        raise InterfError(f"{table.name} lists stations, so every header must hold a distance along the line, as x.")
    places = ends[:, 0]
    length = stations[-1] - stations[0]
    if places.min() < stations[0] - length or places.max() > stations[-1] + length:
        raise InterfError(
            f"{table.name} covers stations {stations[0]:g} to {stations[-1]:g}, but the headers run from "
            f"{places.min():g} to {places.max():g} m."
        )
    before = np.clip(np.searchsorted(stations, places) - 1, 0, len(stations) - 2)
    share = ((places - stations[before]) / np.diff(stations)[before])[:, None]
    positions = (1 - share) * points[rows[before]] + share * points[rows[before + 1]]
    headers["source"][seismic], headers["receiver"][seismic] = np.split(positions, 2)
