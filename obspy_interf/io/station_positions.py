"""The positions in a station table. Every column that changes what they mean is used, or the table is refused."""

import math
import re
from functools import cache
from typing import Any

import numpy as np

from ..core.errors import InterfError
from ..core.geometry import Site
from .station_columns import SETTLE
from .tables import ANGLES, LENGTHS, Column, Table, is_numeric

_SKIP = "If it does not bear on the positions, remove it, or skip it with read_stations(path, columns=[..., '-'])."
_MODERN_DATUMS = re.compile(r"wgs.?(19)?84|nad.?(19)?83|etrs.*|itrf.*|gda.*|nzgd.?2000|jgd.*|cgcs.*|sirgas.*")
_BAND_S = (3.54e6, 4.44e6)  # the northings in m of UTM's latitude band S, which lies north of the equator


def optional_numbers(table: Table, key: str, *, small: bool = False) -> np.ndarray:
    """Return a column of numbers, with NaN where it or a value is missing."""
    if key not in table.columns:
        return np.full(len(table.rows), np.nan)
    return np.array(table.numbers(table.columns[key], key.replace("_", " "), small=small))


def _words(table: Table, key: str) -> list[str]:
    return [cell.lower() for cell in table.words(key)]


def _refusal(table: Table, key: str, row: int, problem: str) -> InterfError:
    column = table.columns[key]
    title = table.headings[column.place] if column.place < len(table.headings) else key
    cell = table.cell(table.rows[row], column)
    return InterfError(f"{table.name}, line {table.rows[row].line}: {title} is {cell!r}, {problem}. {_SKIP}")


def states_lengths(table: Table) -> bool:
    """Tell whether a column of units is about the positions, and not about the sensors."""
    words = set(_words(table, "units")) - {""}
    placed = table.columns.keys() & {"x", "latitude", "elevation", "depth"}
    return bool(words and placed and words <= LENGTHS.keys() | ANGLES.keys())


def _position_units(table: Table) -> list[str]:
    return _words(table, "units") if states_lengths(table) else [""] * len(table.rows)


def _hemispheres(table: Table, axis: str, key: str, letters: str) -> np.ndarray:
    """Return -1 where a column of its own, under any heading if it comes next, says south or west; else 1."""
    column = table.columns.get(key, Column(table.columns[axis].place + 1))
    cells = [cell.upper().removesuffix("ERN") for cell in table.cells(column)]
    known = {"", *letters, *(word for word in ("NORTH", "SOUTH", "EAST", "WEST") if word[0] in letters)}
    unrelated = column in table.columns.values() or not set(cells) <= known
    if any(map(is_numeric, cells)) or (key not in table.columns and unrelated):
        return np.ones(len(cells))
    if strange := [i for i, cell in enumerate(cells) if cell not in known]:
        raise _refusal(table, key, strange[0], f"which is neither {letters[0]} nor {letters[1]}")
    return np.array([-1 if cell[:1] == letters[1] else 1 for cell in cells])


def degrees(table: Table, axis: str) -> np.ndarray:
    """Return the latitudes or the longitudes, with the columns of their minutes, seconds and hemispheres."""
    angles = optional_numbers(table, axis, small=True)
    minutes, seconds = (
        np.nan_to_num(optional_numbers(table, f"{axis}_{p}", small=True)) for p in ("minutes", "seconds")
    )
    if (both := np.flatnonzero((angles % 1 > 0) & (minutes + seconds != 0))).size:
        key = f"{axis}_minutes" if f"{axis}_minutes" in table.columns else f"{axis}_seconds"
        raise _refusal(table, key, both[0], f"but the {axis} has decimals already")
    angles = np.copysign(np.abs(angles) + minutes / 60 + seconds / 3600, angles)
    side = _hemispheres(table, axis, *(("hemisphere", "NS") if axis == "latitude" else ("side", "EW")))
    return np.where(side < 0, -np.abs(angles), angles)


@cache
def _to_degrees(system: str) -> Any:
    """Return the conversion from a coordinate system to longitude and latitude, or None if pyproj knows none."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(system.upper() if system.startswith("epsg") else system)
        return pyproj.Transformer.from_crs(crs, 4326, always_xy=True) if crs.is_projected or crs.is_geographic else None
    except pyproj.exceptions.ProjError:
        return None


def _utm_system(table: Table, key: str, row: int, zone: str, northing: float) -> str:
    match, side = (
        re.fullmatch(r"(?:utm)?\s*(?:zone)?\s*(\d\d?)\s*(north|south|[c-x])?", zone),
        _words(table, "hemisphere")[row],
    )
    letter = match and (match[2] or side)
    if not match or not letter or not 1 <= int(match[1]) <= 60:
        raise _refusal(table, key, row, "and the zones differ, so each must be a UTM zone such as '33 north'")
    if letter == "s" and not side and _BAND_S[0] < northing < _BAND_S[1]:
        raise _refusal(table, key, row, "which could be latitude band S or the south: write 'north' or 'south'")
    south = letter in ("s", "south") or letter < "n"
    return f"epsg:{(32700 if south else 32600) + int(match[1])}"


def _systems(table: Table, northings: np.ndarray) -> list[str]:
    """Return for each row "deg", a system that pyproj knows, or nothing for x and y that all lie on one plane."""
    stated, zones = _words(table, "crs"), _words(table, "zone")
    planes = {(a, b, c) for a, b, c in zip(stated, zones, _words(table, "hemisphere"), strict=True) if a not in ANGLES}
    systems = []
    for row, (system, zone) in enumerate(zip(stated, zones, strict=True)):
        bare_datum = _MODERN_DATUMS.fullmatch(system) and not zone and abs(northings[row]) <= 90
        if bare_datum or system in (*ANGLES, "geographic", "latlon", "lonlat"):
            systems.append("deg")
        elif re.search(r"^\d{4,5}$|epsg|\+proj|/", system):
            if _to_degrees(system) is None:
                raise _refusal(table, "crs", row, "which is no coordinate system that pyproj knows")
            systems.append(system)
        elif len(planes) == 1:
            systems.append("")
        elif zone or system.startswith("utm"):
            systems.append(_utm_system(table, "zone" if zone else "crs", row, zone or system, northings[row]))
        else:
            key = next(key for key in ("crs", "zone", "hemisphere") if key in table.columns)
            raise _refusal(table, key, row, "and other rows differ: give each an EPSG code, or all one system")
    return systems


def _local(table: Table, scale: np.ndarray) -> list[dict[str, float]]:
    """Read x and y, as degrees where the table says what they are on the globe."""
    columns, units = table.columns, _position_units(table)
    angular = columns["x"].angle is not None
    values = np.array([optional_numbers(table, axis, small=angular) for axis in "xy"])
    values *= [scale if columns[axis].unit is None else np.ones(len(scale)) for axis in "xy"]
    systems = [
        "deg" if angular or unit in ANGLES else s for s, unit in zip(_systems(table, values[1]), units, strict=True)
    ]
    if columns["x"].unit is None and not any(systems) and not any(units) and np.isfinite(values).any():
        size, spread = np.nanmax(np.abs(values)), (np.nanmax(values, axis=1) - np.nanmin(values, axis=1)).max()
        if 0 < spread < size / 4 and size <= 360 and spread < 15:
            raise InterfError(
                f"{table.name}: x and y such as {values[0, 0]:g}, {values[1, 0]:g} could be degrees or metres. {SETTLE}"
            )
    places = []
    for (x, y), system, unit in zip(values.T.tolist(), systems, units, strict=True):
        if system not in ("", "deg"):
            conversion = _to_degrees(system)
            in_metres = (columns["x"].unit or unit) and conversion.source_crs.is_projected
            native = conversion.source_crs.axis_info[0].unit_conversion_factor if in_metres else 1
            x, y = conversion.transform(x / native, y / native)
        places.append({"latitude": y, "longitude": x} if system else {"x": x, "y": y})
    return places


def _refuse_unused(table: Table, places: list[dict[str, float]]) -> None:
    """Refuse the columns that would change the positions in ways that cannot be told from the table."""
    for row, scalar in enumerate(optional_numbers(table, "scalar", small=True)):
        if scalar not in (0, 1, -1) and not math.isnan(scalar):
            raise _refusal(table, "scalar", row, "which may or may not have been applied to the coordinates")
    for key in table.columns.keys() & ({"datum"} if "x" in table.columns else {"datum", "crs"}):
        # One datum shifts all the stations alike, and the modern ones agree to a metre or two.
        usual = ("", "4326", "epsg:4326", *ANGLES)
        datums = ["" if word in usual or _MODERN_DATUMS.fullmatch(word) else word for word in _words(table, key)]
        if other := [row for row, datum in enumerate(datums) if datum != datums[0]]:
            raise _refusal(table, key, other[0], "and other rows differ: convert the positions to one datum")
    for key in table.columns.keys() & {"north_offset", "east_offset"}:
        seen: dict[tuple[float, ...], str] = {}
        for row, (place, offset) in enumerate(zip(places, _words(table, key), strict=True)):
            if seen.setdefault(tuple(place.values()), offset) != offset:
                raise _refusal(table, key, row, "an offset from a position that it shares: give each its own position")


def _heights(table: Table, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the elevations, and the depths below them."""
    elevation, depth, water = (
        optional_numbers(table, key) * (scale if key in table.columns and table.columns[key].unit is None else 1)
        for key in ("elevation", "depth", "water_depth")
    )
    elevation = np.where(np.isnan(elevation), -np.abs(water), elevation)
    if not (depth > 0).any():  # some count depth upward, as they do elevation
        depth = -depth
    # On the sea floor, the depth is often the elevation over again.
    return elevation, np.where((depth == 0) | (np.abs(elevation + depth) < 1e-3 * np.abs(depth)), np.nan, depth)


def table_sites(table: Table, optional: list[bool]) -> list[Site]:
    """Return each row's site. Rows that give something else are ``optional``, and may go without a position."""
    columns = table.columns
    axes = next((pair for pair in (("latitude", "longitude"), ("x", "y")) if set(pair) <= columns.keys()), ())
    heights_only = not columns.keys() & {"latitude", "longitude", "x", "y"} and columns.keys() & {"elevation", "depth"}
    unknown = len(table.headings) - len(columns) > 1  # two columns that we do not understand may be the coordinates
    if "station" not in columns or not (axes or (all(optional) and not unknown) or (heights_only and not unknown)):
        raise InterfError(
            f"{table.name} needs columns for the station and for latitude and longitude, or x and y; its headings are "
            f"{table.headings}. {SETTLE}"
        )
    scale = np.array([LENGTHS.get(word, 1.0) for word in _position_units(table)])
    places: list[dict[str, float]] = [{} for _ in table.rows]
    if axes == ("x", "y"):
        places = _local(table, scale)
    elif axes:
        places = [
            dict(zip(axes, pair, strict=True)) for pair in zip(*(degrees(table, a).tolist() for a in axes), strict=True)
        ]
    _refuse_unused(table, places)
    sites = []
    for row, place, may_lack, *heights in zip(table.rows, places, optional, *_heights(table, scale), strict=True):
        missing = list(map(math.isnan, place.values()))
        if any(missing) and not (may_lack and all(missing)):
            raise InterfError(
                f"{table.name}, line {row.line}: {' or '.join(axes)} is missing. Fill it in or remove the line."
            )
        if abs(place.get("latitude", 0)) > 90 or abs(place.get("longitude", 0)) > 360:
            raise InterfError(
                f"{table.name}, line {row.line}: latitude {place['latitude']:g}, longitude {place['longitude']:g} "
                "is not a place in degrees. Are the columns swapped, or in metres (head them x_m and y_m)?"
            )
        elevation, depth = (
            None if math.isnan(value) or value in (-12345, -99999) else float(value) for value in heights
        )
        sites.append(Site(**({} if any(missing) else place), elevation=elevation, depth=depth))
    return sites
