"""The rows of a station table as dated entries of metadata."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..core.errors import InterfError, warn
from ..core.ids import split_channel
from ..core.times import SECOND
from ..records.metadata import FOREVER, TABLE, Codes, Epoch, Metadata, as_dip
from ..records.units import parse_unit
from .dates import date_readings, is_open
from .station_columns import HEADINGS, find_columns
from .station_positions import optional_numbers, states_lengths, table_sites
from .tables import Column, Table, heading, is_blank, is_numeric
from .text import other_spellings

_CODES = ("network", "station", "location", "channel")
_NEVER = 2**63  # ns, in the year 2262; later ends, such as 9999-12-31, stand for none
_JOINED = re.compile(r"(\w{1,2})[-_:/ ](.+)")  # NET_STA
_REVERSED = re.compile(r"(.+)[-_:/ .](\w{1,2})")
_TURNED = re.compile(r"(?i)-1.*|rev.*|neg.*|inv.*|down|yes|true")
_WHOLE = re.compile(r"(\w{1,2})([-_:])([^-_:]+)\2(\w{0,2}|--)(?:\2(\w{3}))?")  # NET_STA_LOC_CHA


def table_metadata(text: str, name: str, columns: Sequence[str] | None = None) -> Metadata:
    """Read the text of a station table."""
    table, other_names = find_columns(text, name, columns)
    _check_widths(table)
    _check_title(table, text)
    epochs = _epochs(table, os.path.basename(name))
    codes = [_codes(table, i) for i in range(len(table.rows))]
    spans = _spans(table, codes)
    entries: list[tuple[Codes, Epoch]] = []
    seen: dict[Any, tuple[int, Epoch]] = {}
    for row, key, epoch, (start, end) in zip(table.rows, codes, epochs, spans, strict=True):
        if key[3] is None and (epoch.azimuth or epoch.dip):
            raise InterfError(
                f"{name}, line {row.line}: an azimuth or a dip needs a channel column to say whose it is."
            )
        epoch = replace(epoch if key[3] else replace(epoch, azimuth=None, dip=None), start=start, end=end)
        line, earlier = seen.setdefault((key, start, end), (row.line, epoch))
        if earlier != epoch:
            raise InterfError(
                f"{name}: lines {line} and {row.line} give {key[1]} different values. Keep one, or give each its time "
                "in the columns 'starttime' and 'endtime'."
            )
        if line != row.line and not other_names:
            continue
        readings = [(key, epoch)]
        names = [table.cell(row, column) for column in (table.columns["station"], *other_names)]
        readings += [(guess, replace(epoch, guessed=True)) for guess in _other_readings(key, names)]
        entries += readings
        if key[3] and epoch.site.known:  # the position also serves the station's other channels
            entries += [
                ((*own[:3], None), replace(e, azimuth=None, dip=None, units=None, polarity=None)) for own, e in readings
            ]
    return Metadata(entries)


def _check_widths(table: Table) -> None:
    width = len(table.headings)
    for row in table.rows:
        whole = "latitude" in table.columns and re.fullmatch(r"[-NS]?\d+°?", table.cell(row, table.columns["latitude"]))
        if width and whole and table.separator == " " and sum(map(is_numeric, row.cells[width:])) > 1:
            raise InterfError(
                f"{table.name}, line {row.line} has more numbers than headings. If they are minutes and seconds, head "
                "them lat_min, lat_sec and so on, or part the columns with commas or tabs."
            )
        if width and any(row.cells[width:]) and table.separator != " ":
            raise InterfError(
                f"{table.name}, line {row.line} has more cells than the {width} headings. With commas between the "
                "cells, numbers need a decimal point."
            )
        codes = [table.cell(row, table.columns[key]) for key in ("location", "channel") if key in table.columns]
        if table.separator == " " and len(row.cells) < width and any(re.fullmatch(r"-?\d+\.\d+", c) for c in codes):
            raise InterfError(
                f"{table.name}, line {row.line} has fewer cells than the {width} headings. With spaces between the "
                "cells, write -- for an empty one."
            )


def _check_title(table: Table, text: str) -> None:
    """Say so if words above the table speak of a unit in which its x and y are not read."""
    if "x" in table.columns and table.rows and not states_lengths(table):
        title = "\n".join(text.split("\n", table.rows[0].line)[: max(table.rows[0].line - 1 - bool(table.headings), 0)])
        said = re.search(r"(?i)(?:\b(?:in|units?)\b[:= ]+|[(\[])(km|kilomet\w+|ft|feet)\b", title)
        if said and (table.columns["x"].unit is None or not table.headings):
            warn(f"{table.name} speaks of {said[1]}, but x and y are read in m. Give units as in the heading x_km.")


def _epochs(table: Table, source: str) -> list[Epoch]:
    """Return what each row says, without its dates."""
    azimuths, dips, inclinations = (
        [None if math.isnan(value) else value for value in optional_numbers(table, key, small=True).tolist()]
        for key in ("azimuth", "dip", "inclination")
    )
    if "channel" in table.columns:
        channels = table.cells(table.columns["channel"])
        dips = [
            dip if dip is not None or angle is None else as_dip(angle, split_channel(code)[1], False)
            for dip, angle, code in zip(dips, inclinations, channels, strict=True)
        ]
    units = [""] * len(table.rows)
    if "input_units" in table.columns:
        units = table.cells(table.columns["input_units"])
    elif "units" in table.columns and not states_lengths(table):
        # The word also stands for a recorder's serial number, or for the counts that come out.
        units = [cell if parse_unit(cell) else "" for cell in table.cells(table.columns["units"])]
        if "x" in table.columns and table.columns["x"].unit is None and not any(units):
            _refuse_units(table)
    extras = list(zip(azimuths, dips, [unit or None for unit in units], strict=True))
    sites = table_sites(table, [any(value is not None for value in extra) for extra in extras])
    return [
        Epoch(site, azimuth, dip, units=unit, polarity=sign, source=source, rank=TABLE)
        for site, (azimuth, dip, unit), sign in zip(sites, extras, _signs(table), strict=True)
    ]


def _signs(table: Table) -> list[int | None]:
    """Return -1 for each negative ``Scale``, which is FDSN's word for the sensitivity."""
    if "polarity" in table.columns and any(map(_TURNED.fullmatch, table.cells(table.columns["polarity"]))):
        # It may only repeat what the inventory says, and then turning the sensor would turn it back.
        title = "".join(table.headings[table.columns["polarity"].place :][:1]) or "polarity"
        warn(f"{table.name}: the column {title} is not used. To turn a channel over, give its dip or its azimuth.")
    if not {"gain", "channel"} <= table.columns.keys():
        return [None] * len(table.rows)
    return [-1 if is_numeric(cell) and cell[0] == "-" else None for cell in table.cells(table.columns["gain"])]


def _refuse_units(table: Table) -> None:
    for row, cell in zip(table.rows, table.cells(table.columns["units"]), strict=True):
        if cell.isalpha() and not cell.lower().startswith("count"):
            raise InterfError(
                f"{table.name}, line {row.line}: the unit {cell!r} is not one that we know. Give x and y in m, km or "
                "ft, or head them x_m and y_m."
            )


def _codes(table: Table, number: int) -> Codes:
    row = table.rows[number]
    cells = {key: table.cell(row, table.columns[key]) for key in _CODES if key in table.columns}
    if not (name := cells["station"]):
        raise InterfError(f"{table.name}, line {row.line}: the station has no name.")
    parts = name.split(".") if 2 <= len(name.split(".")) <= 4 and "network" not in cells else ["", name]
    network, station, location, channel = [*parts, None, None][:4]
    network, channel = cells.get("network") or network or None, cells.get("channel") or channel or None
    location = cells.get("location") or location
    if location is not None and is_blank(location):
        location = ""
    elif location is not None:  # a spreadsheet turns 00 into 0; "Location" may also be a place name
        location = location.zfill(2) if location.isdigit() else location if len(location) <= 2 else None
    network, location, channel = (
        None if code and not code.strip("*?") else code for code in (network, location, channel)
    )
    return network, str(station), location, channel


def _other_readings(key: Codes, names: list[str]) -> list[Codes]:
    """Return what else a row's names could mean. The data's own ids then show which reading was meant."""
    network, station, location, channel = key
    found: list[Codes] = []
    for name in filter(None, [*names, *other_spellings(names[0]), names[0].rstrip(".")]):
        if name == network:  # the two columns may be the other way round
            found.append((station, name, location, channel))
            continue
        splits = [(m[1], m[2]) for m in [_JOINED.fullmatch(name.replace(".", "_", 1))] if m]
        splits += [(m[2], m[1]) for m in [_REVERSED.fullmatch(name)] if m]
        found += [(code, rest, location, channel) for code, rest in splits]
        found.append((None if "." in name else network, name, location, channel))
        if whole := _WHOLE.fullmatch(name):
            found.append((whole[1], whole[3], whole[4].strip("-"), whole[5] or channel))
    return [codes for codes in dict.fromkeys(found) if codes != key]


def _date_cells(table: Table, key: str) -> list[str]:
    """Return a column of dates, joined with its times of day if those have a column of their own."""
    if key not in table.columns:
        return [""] * len(table.rows)
    places = [i for i, cell in enumerate(table.headings) if heading(cell, HEADINGS)[0] == key]
    places = places if table.columns[key].place in places else [table.columns[key].place]
    columns = [table.cells(Column(place)) for place in places]
    clocks = [cells for cells in columns if any(cells) and all(re.fullmatch(r"(\d\d?:\d\d\S*)?", c) for c in cells)]
    days = next((cells for cells in columns if cells not in clocks), [""] * len(table.rows))
    if {day.lower() for day in days} <= {"", "yes", "no", "y", "n", "x", "true", "false", "0", "1"}:
        return [""] * len(days)  # "deployed" says whether, not when
    times = clocks[0] if clocks else [""] * len(days)
    return ["" if is_open(day) else f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]


def _spans(table: Table, codes: list[Codes]) -> list[tuple[int, int]]:
    """Return each row's times in ns. A row holds through the day of its end, or until its station's next row."""
    count, repeated = len(codes), len(set(codes)) < len(codes)
    surveyed = "starttime" not in table.columns and repeated  # a mere date only tells a station's rows apart
    cells = _date_cells(table, "date" if surveyed else "starttime") + _date_cells(table, "endtime")
    if not any(cells):
        return [(-FOREVER, FOREVER)] * count
    lines = [row.line for row in table.rows] * 2
    readings = list(zip(*date_readings(cells, lines, table.name, exact=repeated), strict=True))
    starts = [-FOREVER if own[0] is None else round(min(m.time for m in own) * 1e3) * 10**6 for own in readings[:count]]
    others: dict[tuple[Any, ...], list[int]] = {}
    for key, start in zip(codes, starts, strict=True):
        others.setdefault(key, []).append(start)
    spans = []
    for row, key, start, ends in zip(table.rows, codes, starts, readings[count:], strict=True):
        following = min((other for other in others[key] if other > start), default=FOREVER)
        end = following
        if ends[0] is not None:
            stated, length = (round(value * 1e3) * 10**6 for value in max(ends))
            end = following if stated <= following <= stated + length else stated + length
            if stated + length <= start:
                raise InterfError(f"{table.name}, line {row.line}: the row ends before it starts.")
        # As in an inventory, a second's grace lets 23:59:59 meet midnight.
        spans.append(
            (-FOREVER if surveyed and start == min(others[key]) else start, end + SECOND if end < _NEVER else FOREVER)
        )
    return spans
