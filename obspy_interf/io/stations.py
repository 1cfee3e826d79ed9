"""Station metadata from whatever holds it: an Inventory, a file or folder of them, or a table."""

import glob
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import obspy

from ..core.errors import InterfError, check_choice, warn
from ..core.geometry import Site
from ..records.metadata import Epoch, Metadata
from .tables import Column, Table, is_blank, is_numeric, parse_table
from .text import read_text

_HEADINGS = {
    "station": ("station", "stationcode", "sta", "stacode", "stn", "kstnm", "netsta", "stationid",
                "code", "stationname", "id", "seedid", "name", "site", "receiver", "sensor"),
    "network": ("network", "networkcode", "net", "knetwk"),
    "location": ("location", "locationcode", "loc", "locid", "khole"),
    "channel": ("channel", "channelcode", "cha", "chan", "kcmpnm"),
    "latitude": ("latitude", "lat", "stla", "stationlatitude", "stalat"),
    "longitude": ("longitude", "lon", "long", "lng", "stlo", "stationlongitude", "stalon"),
    "x": ("x", "easting", "east", "xlocal", "localx", "e"),
    "y": ("y", "northing", "north", "ylocal", "localy", "n"),
    "elevation": ("elevation", "elev", "ele", "altitude", "alt", "height", "stel", "z"),
    "azimuth": ("azimuth", "azi", "az", "cmpaz"),
    "dip": ("dip",),
}  # fmt: skip

_SETTLE = (
    "Add a header line such as 'station,latitude,longitude' or 'station,x_m,y_m', or name the columns with "
    "read_stations(path, columns=[...])."
)


def read_stations(path: "str | os.PathLike[str]", *, columns: Sequence[str] | None = None) -> Metadata:
    """Read a station table. Passing its path as an ``inventory`` does the same, so this is only needed for ``columns``.

    Parameters
    ----------
    path : str or path
        A CSV or text file, in any common encoding, with any common separator and either decimal mark.
    columns : sequence of str, optional
        What each column is, for a table whose header is missing or not understood: ``"station"``, ``"network"``,
        ``"location"``, ``"channel"``, ``"latitude"`` and ``"longitude"`` (degrees), ``"x"`` (east), ``"y"`` (north) and
        ``"elevation"`` (m), ``"azimuth"`` and ``"dip"`` (degrees, as in SEED), or ``"-"`` to skip one.

    Returns
    -------
    object
        Station metadata, accepted wherever an inventory is.
    """
    return _from_text(read_text(path), str(path), columns)


def _from_text(text: str, name: str, columns: Sequence[str] | None) -> Metadata:
    table = parse_table(text, name, _HEADINGS)
    if columns is not None:
        named = [
            check_choice("columns", c, [*_HEADINGS, "-"])
            for c in (re.split(r"[,\s]+", columns) if isinstance(columns, str) else columns)
        ]
        table = replace(table, columns={key: Column(i, 1.0) for i, key in enumerate(named) if key != "-"})
    elif not table.columns:
        table = replace(table, columns=_guess_columns(table))
    return Metadata(_entries(table))


def _guess_columns(table: Table) -> dict[str, Column]:
    """Read a headless table as names, two coordinates and perhaps an elevation, if the values leave no doubt."""
    if table.headings and not any(map(is_numeric, table.headings)) and len(table.headings) > 2:
        raise InterfError(f"{table.name}: the headings {table.headings} are not understood. {_SETTLE}")
    filled = [
        i for i in range(max(len(row.cells) for row in table.rows)) if any(table.cell(r, Column(i)) for r in table.rows)
    ]
    numeric = [
        i for i in filled[1:] if sum(is_numeric(table.cell(row, Column(i))) for row in table.rows) > len(table.rows) / 2
    ]
    names = [i for i in filled if numeric and i < numeric[0]]
    if len(names) not in (1, 2) or len(numeric) not in (2, 3):
        raise InterfError(
            f"{table.name} has no header, and its columns are not a name and two or three numbers. {_SETTLE}"
        )
    found = dict(zip(("network", "station")[-len(names) :], map(Column, names), strict=True))
    found |= dict(zip(["elevation"], map(Column, numeric[2:]), strict=False))
    first, second = Column(numeric[0]), Column(numeric[1])
    values = np.array([table.numbers(column, "a coordinate") for column in (first, second)])
    size, spread = np.nanmax(np.abs(values), axis=1), np.nanmax(values, axis=1) - np.nanmin(values, axis=1)
    if size.max() > 360 or (values == 0).all(axis=0).any():  # no angle is that large, and no station stands at 0°N 0°E
        if np.nanmin(values[0]) > 1e6 and np.nanmin(values[1]) > 1e5 and size[1] < 9e5:  # a UTM northing comes first
            first, second = second, first
        return found | {"x": first._replace(unit=1.0), "y": second._replace(unit=1.0)}
    if spread.max() < 15 and size.min() <= 90 < size.max():
        latitude, longitude = (first, second) if size[0] <= 90 else (second, first)
        return found | {"latitude": latitude, "longitude": longitude}
    raise InterfError(
        f"{table.name} has no header, and {values[0, 0]:g}, {values[1, 0]:g} (line {table.rows[0].line}) is ambiguous: "
        f"it could be latitude and longitude in degrees, in either order, or x and y in metres. {_SETTLE}"
    )


def _sites(table: Table) -> list[Site]:
    columns = table.columns
    axes = next((pair for pair in (("latitude", "longitude"), ("x", "y")) if set(pair) <= columns.keys()), None)
    if axes is None or "station" not in columns:
        raise InterfError(
            f"{table.name} needs columns for the station and for latitude and longitude, or x and y; its headings are "
            f"{table.headings}. {_SETTLE}"
        )
    values = np.array([table.numbers(columns[axis], axis, small=axes[0] == "latitude") for axis in axes])
    for row, (first, second) in zip(table.rows, values.T, strict=True):
        if math.isnan(first + second):
            raise InterfError(
                f"{table.name}, line {row.line}: {' or '.join(axes)} is missing. Fill it in or remove the line."
            )
        if axes[0] == "latitude" and (abs(first) > 90 or abs(second) > 360):
            raise InterfError(
                f"{table.name}, line {row.line}: latitude {first:g}, longitude {second:g} is not a place in degrees. "
                "Are the columns swapped, or in metres (head them x_m and y_m)?"
            )
    size, spread = np.abs(values).max(), np.ptp(values, axis=1).max()
    if axes[0] == "x" and columns["x"].unit is None and 0 < spread < size / 4 and size <= 360 and spread < 15:
        raise InterfError(
            f"{table.name}: x and y such as {values[0, 0]:g}, {values[1, 0]:g} could be degrees or metres. {_SETTLE}"
        )
    heights = _optional(table, "elevation")
    return [
        Site(**dict(zip(axes, place, strict=True)), elevation=z)
        for place, z in zip(values.T.tolist(), heights, strict=True)
    ]


def _optional(table: Table, key: str) -> list[float | None]:
    if key not in table.columns:
        return [None] * len(table.rows)
    return [None if math.isnan(v) else v for v in table.numbers(table.columns[key], key, small=key != "elevation")]


def _entries(table: Table) -> Iterator[tuple[Any, Epoch]]:
    seen: dict[Any, tuple[int, Epoch]] = {}
    width = len(table.headings)
    for row in table.rows:
        if table.columns and width and any(row.cells[width:]) and table.separator != " ":
            raise InterfError(
                f"{table.name}, line {row.line} has more cells than the {width} headings. With commas between the "
                "cells, numbers need a decimal point."
            )
    angles = zip(_optional(table, "azimuth"), _optional(table, "dip"), strict=True)
    for row, site, (azimuth, dip) in zip(table.rows, _sites(table), angles, strict=True):
        cells = {key: table.cell(row, column) for key, column in table.columns.items()}
        name = cells["station"]
        if not name:
            raise InterfError(f"{table.name}, line {row.line}: the station has no name.")
        parts = name.split(".") if 2 <= len(name.split(".")) <= 4 and "network" not in cells else ["", name]
        network, station, location, channel = [*parts, None, None][:4]
        network, channel = cells.get("network") or network or None, cells.get("channel") or channel or None
        location = cells.get("location") or location
        if location is not None and is_blank(location):
            location = ""
        elif location is not None:  # a spreadsheet turns 00 into 0; "Location" may also be a place name
            location = location.zfill(2) if location.isdigit() else location if len(location) <= 2 else None
        epoch = Epoch(site, azimuth, dip) if channel else Epoch(site)
        if not channel and (azimuth or dip):
            raise InterfError(
                f"{table.name}, line {row.line}: an azimuth or a dip needs a channel column to say whose it is."
            )
        key = (network, station, location, channel)
        if seen.setdefault(key, (row.line, epoch))[1] != epoch and "starttime" not in map(str.lower, table.headings):
            raise InterfError(
                f"{table.name}: lines {seen[key][0]} and {row.line} give {name} different values. Keep one."
            )
        yield key, epoch
        if network is None and (joined := re.fullmatch(r"(\w{1,2})_(.+)", name)):  # NET_STA
            yield (joined[1], joined[2], location, channel), epoch
        if channel:  # the position also serves the station's other channels
            yield (network, station, location, None), Epoch(site)


def _is_inventory_file(path: Path) -> bool:
    """Tell StationXML and its kin, dataless SEED, RESP and FDSN text from a table, by how the file starts."""
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError as error:
        raise InterfError(f"Cannot read the inventory {path}: {error.strerror}.") from None
    return bool(
        re.match(rb"(\xef\xbb\xbf)?\s*<|\d{6}V|\x1f\x8b|BZh|#\s*Network\s*\|\s*Station\s*\|.*StartTime", start, re.I)
        or re.search(rb"(?m)^B050F03", start)
    )


def is_metadata_file(path: Path) -> bool:
    """Tell whether a file is an inventory or a station table."""
    try:
        if _is_inventory_file(path):
            return bool(_from_file(path)) if path.stat().st_size < 1e5 else True
        return path.stat().st_size < 1e7 and bool(read_stations(path))
    except InterfError:
        return False


def _from_file(path: Path, responses: bool = True) -> Metadata:
    if not _is_inventory_file(path):
        return read_stations(path)
    try:
        with path.open("rb") as file:
            format = "STATIONXML" if b"FDSNStationXML" in file.read(512) else None
        level = "response" if responses or not format else "channel"
        return Metadata.from_inventory(obspy.read_inventory(glob.escape(str(path)), format, level=level))
    except Exception as error:
        raise InterfError(f"ObsPy cannot read the inventory {path}: {error}") from error


def load_metadata(inventory: Any, responses: bool = True) -> Metadata | None:
    """Return the metadata in an Inventory, a file, a folder, a pattern, a DataFrame, or a list of these.

    Files are read several times faster if their ``responses`` are not needed.
    """
    if inventory is None or isinstance(inventory, Metadata):
        return inventory
    if isinstance(inventory, obspy.Inventory):
        return Metadata.from_inventory(inventory)
    if hasattr(inventory, "to_csv"):
        return _from_text(inventory.to_csv(index=inventory.index.name is not None), "The station table", None)
    if isinstance(inventory, list | tuple) and inventory:
        return Metadata(entry for part in inventory for entry in load_metadata(part, responses) or ())
    if not isinstance(inventory, str | os.PathLike):
        raise InterfError(
            f"inventory must be an obspy Inventory, or the path of one or of a station table; got {inventory!r:.80}."
        )
    path = Path(inventory).expanduser()
    if not path.is_dir():
        matches = [] if path.exists() else sorted(glob.glob(str(path)))
        return load_metadata(matches, responses) if matches else _from_file(path, responses)
    files = [file for file in sorted(path.rglob("*")) if file.is_file() and not file.name.startswith(".")]
    parts, failures = [], []
    for file in [file for file in files if _is_inventory_file(file)] or files:
        try:
            parts.append(_from_file(file, responses))
        except InterfError as error:
            failures.append(f"\n  {error}")
    if not parts:
        raise InterfError(f"The folder {path} holds no station metadata." + "".join(failures[:3]))
    if failures:
        warn(f"Skipped in the folder {path}:" + "".join(failures))
    return load_metadata(parts)
