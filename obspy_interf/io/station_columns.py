"""What the columns of a station table are: by their headings, or failing those by what they hold."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.errors import InterfError, check_choice
from .dates import is_open, looks_like_date
from .tables import ANGLES, LENGTHS, Column, Table, heading, is_numeric, parse_table
from .text import folded


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(first + second for first in firsts.split() for second in ["", *seconds.split()])


_SPELLINGS = {
    "station": "station stationcode sta stacode stn kstnm netsta stationid code stationname id seedid sensorcode "
    "sitecode stations stat staname stnm stname stncode statcode networkstation nslc traceid name site receiver sensor "
    "sensorid sensorname siteid sitename receiverid receivername receivers node nodeid nodename geophone label "
    "estacion estacao stazione stacja stanice istasyon codigo nom nombre nome станция код "
    "台站 台站名 台站代码 台名 站名 測站 観測点 観測点名 観測点コード 관측소",
    "network": "network networkcode net knetwk netcode networks nw reseau red rete netz сеть 台网",
    "location": "location locationcode loc locid khole locationid loccode",
    "channel": "channel channelcode cha chan kcmpnm chn",
    "latitude": "latitude lat stla stationlatitude stalat latitudes lats stlat slat sitelatitude sensorlatitude "
    "latitud latitudine breitengrad geogrbreite enlem szerokosc широта 纬度 緯度 위도",
    "longitude": "longitude lon long lng stlo stationlongitude stalon longitudes lons stlon slon sitelongitude "
    "sensorlongitude longitud longitudine langengrad geogrlange boylam dlugosc долгота 经度 經度 経度 경도",
    "x": "x easting east xlocal localx e eastings xpos posx xposition rechtswert",
    "y": "y northing north ylocal localy n northings ypos posy yposition hochwert",
    "elevation": "elevation elev ele altitude alt height stel z stationelevation elevations elv zpos posz up hohe "
    "altitud elevacion quota высота 高程 海拔 標高 고도",
    "depth": "depth stdp localdepth sensordepth burialdepth burial bur edepth dep zdown down zdepth tiefe profondeur "
    "profundidad глубина 深度",
    "water_depth": "waterdepth seafloordepth bathymetry 水深",
    "azimuth": "azimuth azi az cmpaz azim",
    "dip": "dip",
    "inclination": "cmpinc inclination",
    "input_units": "inputunits inputunit sensorunits sensorunit responseunits",
    "gain": "scale",
    "polarity": "polarity reversed flipped",
    "units": "units unit positionunits xyunits lengthunit",
    "starttime": _joined("start begin on from install installation deploy deployment open", "date time datetime")
    + " installed deployed opened since datestart datefrom validfrom debut inicio",
    "endtime": _joined("end stop off to removal recovery finish close", "date time datetime")
    + " removed recovered closed until dateend dateto validto fin",
    "date": "date epoch surveydate surveyed",
    "zone": "zone zonenumber gridzone",
    "hemisphere": "hemisphere hemi ns zoneletter lathemisphere lathem latdir latns",
    "side": "ew lonhemisphere lonhem londir lonew",
    "crs": "crs epsg epsgcode srid srs projection proj coordinates coordinatesystem coordsys",
    "datum": "datum",
    **{
        f"{axis}_{part}": " ".join(a + b for a in starts.split() for b in ends.split())
        for axis, starts in (("latitude", "lat latitude"), ("longitude", "lon long longitude"))
        for part, ends in (("minutes", "min minutes"), ("seconds", "sec seconds"))
    },
    "scalar": "scalar scalco scalefactor multiplier",
    "north_offset": "dnorth offsetnorth northoffset dy yoffset offsety",
    "east_offset": "deast offseteast eastoffset dx xoffset offsetx",
}  # fmt: skip

HEADINGS = {name: tuple(folded(words).split()) for name, words in _SPELLINGS.items()}
WORDS = frozenset(word for words in HEADINGS.values() for word in words)

SETTLE = (
    "Add a header line such as 'station,latitude,longitude' or 'station,x_m,y_m', or name the columns with "
    "read_stations(path, columns=[...])."
)

_CORRECTIONS = {"azimuth", "dip", "inclination", "input_units", "units", "elevation", "depth"}
_NETWORK = re.compile(r"[A-Za-z]\w?|\d[A-Za-z]")
_CHANNEL = re.compile(r"[A-Z][HLNPGDSJ][ZNE123UVWHFO]")


def find_columns(text: str, name: str, columns: Sequence[str] | None) -> tuple[Table, list[Column]]:
    """Return a station table with its columns named, and the other columns that may hold the stations' codes."""
    table = _parsed(text, name)
    if columns is not None:
        listed = re.split(r"[,\s]+", columns) if isinstance(columns, str) else columns
        named = [check_choice("columns", column, [*HEADINGS, "-"]) for column in listed]
        known = {key: Column(i, 1.0 if key in ("x", "y") else None) for i, key in enumerate(named) if key != "-"}
        return replace(table, columns=known), []
    if not table.columns:
        found, others = _guess(table)
        return replace(table, columns=found), others
    if {"x", "y"} <= table.columns.keys():  # one unit serves both
        unit = table.columns["x"].unit or table.columns["y"].unit
        axes = {axis: table.columns[axis]._replace(unit=table.columns[axis].unit or unit) for axis in "xy"}
        table = replace(table, columns=table.columns | axes)
    taken = {column.place for column in table.columns.values()}
    free = [(Column(i), heading(cell, HEADINGS)[0]) for i, cell in enumerate(table.headings) if i not in taken]
    others = [column for column, key in free if key == "station"]
    for column, _ in free:
        table = _qualified(table, column)
    if "station" not in table.columns:  # its heading is a word that we do not know, so any column of codes may be it
        others = [c for c, _ in free if all(re.fullmatch(r"[-\w]+|\w*\.[\w.]*[A-Za-z].*", v) for v in table.cells(c))]
        others.sort(key=lambda c: (-len(set(table.cells(c))), all(map(str.isdigit, table.cells(c)))))
        table = replace(table, columns=table.columns | ({"station": others.pop(0)} if others else {}))
    return table, others


def _qualified(table: Table, column: Column) -> Table:
    """Use or refuse a column whose heading we do not know, if what it holds says what the positions mean."""
    title, values = table.headings[column.place], set(map(str.lower, table.cells(column))) - {""}
    key = _qualifier(values)
    if key == "units" and (
        other := sorted(value for value in values if LENGTHS[value] != 1 and "unit" in folded(title))
    ):
        raise InterfError(
            f"{table.name}: the column {title!r} gives lengths in {other[0]}. Head it 'units' if it holds for all of "
            "them, or else remove it and put each unit in its heading, as in elevation_ft."
        )
    if key in ("zone", "crs") and key not in table.columns and re.search("utm|zone|epsg|crs|proj|coord", folded(title)):
        return replace(table, columns=table.columns | {key: column})
    return table


def _parsed(text: str, name: str) -> Table:
    """Parse a table of positions, or one of corrections, whose rows need hold no numbers."""
    try:
        table, refusal = parse_table(text, name, HEADINGS), None
        if not table.columns.keys() & _CORRECTIONS - {"elevation", "depth"} and table.columns.keys() & {
            "x",
            "latitude",
        }:
            return table
    except InterfError as error:
        refusal = error
    try:
        loose = parse_table(text, name, HEADINGS, numbers=0)
        corrects = "station" in loose.columns and loose.columns.keys() & _CORRECTIONS
        if corrects and not loose.columns.keys() & {"x", "latitude"}:
            return loose
        if refusal is None and corrects and loose.columns == table.columns:
            extra = [r for r in loose.rows if r not in table.rows and len(r.cells) >= len(table.headings)]
            return replace(table, rows=sorted(table.rows + extra))
    except InterfError:
        pass
    if refusal is not None:
        raise refusal
    return table


def _guess(table: Table) -> tuple[dict[str, Column], list[Column]]:
    """Read a headless table as names, two coordinates and perhaps an elevation, if the values leave no doubt."""
    if table.headings and not any(map(is_numeric, table.headings)) and len(table.headings) > 2:
        raise InterfError(f"{table.name}: the headings {table.headings} are not understood. {SETTLE}")
    width = max(len(row.cells) for row in table.rows)
    cells = {i: table.cells(Column(i)) for i in range(width) if any(table.cell(row, Column(i)) for row in table.rows)}
    dated = [
        i
        for i, own in cells.items()
        if any(map(looks_like_date, own)) and all(looks_like_date(c) or is_open(c) for c in own)
    ]
    found = dict(zip(("starttime", "endtime") if len(dated) > 1 else ("date",), map(Column, dated), strict=False))
    rest = [i for i in cells if i not in dated]
    numeric = [i for i in rest[1:] if sum(map(is_numeric, cells[i])) > len(table.rows) / 2]
    while len(numeric) > 2 and _is_code(cells[numeric[0]], [cells[i] for i in rest if i < numeric[0]]):
        del numeric[0]
    for i in (i for i in rest if len(numeric) > 1 and i > numeric[1]):
        if key := _qualifier(set(map(str.lower, cells[i])) - {""}):
            found[key], numeric = Column(i), [other for other in numeric if other != i]
    names = [i for i in rest if numeric and i < numeric[0]]
    if not 1 <= len(names) <= 4 or len(numeric) not in (2, 3, 4) or (dated and dated[0] < names[0]):
        raise InterfError(
            f"{table.name} has no header, and its columns are not a name and two or three numbers. {SETTLE}"
        )
    roles, others = _name_roles({i: cells[i] for i in names})
    if len(numeric) == 4 and roles.get("network") != Column(roles["station"].place + 1):  # as SPECFEM's lists have it
        raise InterfError(f"{table.name} has no header to say what its four columns of numbers are. {SETTLE}")
    found |= roles | dict(zip(["elevation", "depth"], map(Column, numeric[2:]), strict=False))
    return found | _axes(table, Column(numeric[0]), Column(numeric[1]), found), others


def _is_code(cells: list[str], before: list[list[str]]) -> bool:
    """Tell a column of digits that is a station or a location code from the first coordinate."""
    if not all(cell.isdigit() or not cell for cell in cells):
        return False
    follows_network = len(before) == 1 and len(set(before[0])) < len(cells) and all(map(_NETWORK.fullmatch, before[0]))
    return follows_network or any(len(cell) > 1 and cell[0] == "0" for cell in cells)


def _qualifier(values: set[str]) -> str | None:
    """Name a column behind the coordinates that says what they mean."""
    if values and values <= LENGTHS.keys():
        return "units"
    if values and all(value in ("utm", *ANGLES) or value.startswith("epsg") for value in values):
        return "crs"
    return "zone" if values and all(re.fullmatch(r"\d\d?[c-x]", value) for value in values) else None


def _name_roles(names: dict[int, list[str]]) -> tuple[dict[str, Column], list[Column]]:
    """Tell the station from its network, location and channel, in any order."""

    def all_match(pattern: "re.Pattern[str] | str", place: int) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in names[place])

    def merit(place: int) -> tuple[bool, bool, int, bool, bool, int]:
        channel = len(names) > 2 and all_match(_CHANNEL, place)
        distinct = len(set(names[place]))
        return (
            all(names[place]),
            not channel,
            distinct,
            not all_match(_NETWORK, place),
            not all_match(r"\d+", place),
            -place,
        )

    station = max(names, key=merit)
    roles, others = {"station": Column(station)}, []
    for place in (place for place in names if place != station):
        if "network" not in roles and all_match(_NETWORK, place):
            roles["network"] = Column(place)
        elif place > station and all_match(r"(\d\d)?", place):
            roles["location"] = Column(place)
        elif len(names) > 2 and all_match(_CHANNEL, place):
            roles["channel"] = Column(place)
        if len(names) == 2 or Column(place) not in roles.values():
            others.append(Column(place))
    return roles, others


def _axes(table: Table, first: Column, second: Column, found: dict[str, Column]) -> dict[str, Column]:
    """Tell degrees from metres, and which coordinate is which."""
    values = np.array([table.numbers(column, "a coordinate") for column in (first, second)])
    size, spread = np.nanmax(np.abs(values), axis=1), np.nanmax(values, axis=1) - np.nanmin(values, axis=1)
    letters = [
        set(re.findall(r"\b[NSEW]|[NSEW]\b", " ".join(table.cells(column))))
        or set(table.cells(Column(column.place + 1)))
        for column in (first, second)
    ]
    for (north, east), (latitude, longitude) in ((letters, (first, second)), (letters[::-1], (second, first))):
        if north <= {"N", "S"} and east <= {"E", "W"} and size.max() <= 360:
            return {"latitude": latitude, "longitude": longitude}
    # No angle is beyond 360, and no station stands at 0°N 0°E.
    if size.max() > 360 or (values == 0).all(axis=0).any() or "units" in found:
        if np.nanmin(values[0]) > 1e6 and np.nanmin(values[1]) > 1e5 and size[1] < 9e5:  # a UTM northing comes first
            first, second = second, first
        unit = None if "units" in found else 1.0
        return {"x": first._replace(unit=unit), "y": second._replace(unit=unit)}
    if spread.max() < 15 and size.min() <= 90 < size.max():
        latitude, longitude = (first, second) if size[0] <= 90 else (second, first)
        return {"latitude": latitude, "longitude": longitude}
    raise InterfError(
        f"{table.name} has no header, and {values[0, 0]:g}, {values[1, 0]:g} (line {table.rows[0].line}) is ambiguous: "
        f"it could be latitude and longitude in degrees, in either order, or x and y in metres. {SETTLE}"
    )
