"""Tables of names and numbers: finding the separator, the header, the rows and the decimal mark."""

import csv
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple

from ..core.errors import InterfError, warn
from .angles import parse_angle
from .dates import Moment, date_readings
from .text import folded

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 1000  # lines, which are enough to tell the separator by
_NUMERIC = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*(°?\s*[NSEW]?|m)")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_BLANKS = ("", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null", "?")
LENGTHS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "masl", "м", "米"), 1.0),
    **dict.fromkeys(("km", "kilometers", "kilometres", "км"), 1000.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("usft", "ftus"), 1200 / 3937),
    **{"cm": 0.01, "mm": 0.001, "mi": 1609.344, "miles": 1609.344},
}
"""In m."""
ANGLES = {
    **dict.fromkeys(("deg", "degree", "degrees", "dd", "°", "град", "度"), 1.0),
    **dict.fromkeys(("rad", "radians"), 180 / math.pi),
}
"""In degrees."""
_FILLER = {"decimal", "dec", "in", "wgs84", "wgs", "84", "asl", "utm", "coord", "coordinate"}
_LEVELS = re.compile(  # what an elevation or a depth is measured from anyway
    r"\b(a\.s\.l|a?msl|above (mean )?(sea ?level|msl|ellipsoid)|below (the )?(ground surface|ground|surface))\b"
)
_COMMENT = re.compile(r"#(?!(N/A|[A-Z/0]+[!?])$)")  # and not a spreadsheet's mark of a failed cell, such as #REF!
_OTHER_UNITS = ("hz", "mhz", "khz", "s", "sec", "ms", "g", "kg")
_ANGULAR = ("latitude", "longitude", "a coordinate")  # what may have minutes and seconds
_COMPASS = {"n": 1, "e": 1, "north": 1, "east": 1, "s": -1, "w": -1, "south": -1, "west": -1}


class Row(NamedTuple):
    """The cells of a line, and its number in the file."""

    line: int
    cells: list[str]


class Column(NamedTuple):
    """Where a column is, and the length of its stated unit in m, if it states one."""

    place: int
    unit: float | None = None
    angle: float | None = None
    """The size of its stated unit in degrees, if that is an angle."""
    sign: int = 1
    """-1 under a heading that counts south or west."""


def is_numeric(cell: str) -> bool:
    """Tell whether a cell looks like a number, with either decimal mark."""
    return _NUMERIC.fullmatch(cell) is not None or parse_angle(cell) is not None


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty or says that there is no value."""
    return cell.lower() in _BLANKS


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[])", "", re.sub(r"\s", " ", line).strip())  # "x (m)" is one heading
        line = re.sub(r"(\d[-/.]\d+[-/.]\d+) +(?=\d\d?:\d\d)", r"\1T", line)  # and a date with its time is one cell
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    if "'" not in line and "=" not in line:
        return [cell.strip() for cell in cells]
    # Spreadsheets protect text such as 00 with an apostrophe or as ="00".
    return [re.sub(r"^'(.*?)'?$|^=\"(.*)\"$", lambda m: m[1] or m[2] or "", cell.strip()) for cell in cells]


def _kept(words: list[str]) -> list[str]:
    return [w for i, w in enumerate(words) if w not in _FILLER and w not in ANGLES and not (i and w in LENGTHS)]


def heading_key(name: str) -> str:
    """Return the spelling by which `heading` knows a name such as ``velocity_m_s``."""
    return "".join(_kept(name.split("_")))


def heading(cell: str, names: Mapping[str, Sequence[str]], place: int = 0) -> tuple[str | None, int, Column]:
    """Return the name that a heading stands for, how far down that name's spellings it is, and its column."""
    for text in dict.fromkeys((plain := folded(cell), plain.encode("ascii", "ignore").decode())):
        words = re.findall(r"[^\W_]+|°", _LEVELS.sub(" ", text.replace("_", " ")))
        unit = next((LENGTHS[word] for word in words[1:] if word in LENGTHS), None)
        angle = next((ANGLES[word] for word in words if word in ANGLES), None)
        kept = _kept(words)
        tries = [("".join(kept), 1)]
        if len(kept) > 1 and kept[-1] in _COMPASS:  # as in "lat (°N)"
            tries.append(("".join(kept[:-1]), _COMPASS[kept[-1]]))
        for key, sign in tries:
            for name, spellings in names.items():
                if key in spellings and (sign > 0 or name in ("latitude", "longitude")):
                    return name, spellings.index(key), Column(place, unit, angle, sign)
    return None, 0, Column(place)


@dataclass(frozen=True)
class Table:
    """The data rows of a table, and the columns that its header names (none if it has no header)."""

    name: str
    rows: list[Row]
    columns: dict[str, Column]
    separator: str
    headings: list[str]

    def cell(self, row: Row, column: Column) -> str:
        """Return a cell, or nothing if the row stops short of it."""
        return row.cells[column.place] if column.place < len(row.cells) else ""

    def cells(self, column: Column) -> list[str]:
        """Return a column's cells, with nothing for those that say that there is no value."""
        return ["" if is_blank(cell := self.cell(row, column)) else cell for row in self.rows]

    def words(self, key: str) -> list[str]:
        """Return the `cells` of the column of this name, or nothing for each row if there is none."""
        return self.cells(self.columns[key]) if key in self.columns else [""] * len(self.rows)

    def numbers(self, column: Column, label: str, *, small: bool = False) -> list[float]:
        """Read a column, with NaN for blanks. ``small`` values, such as angles, cannot have thousands."""
        cells = [self.cell(row, column) for row in self.rows]
        for i, cell in enumerate(cells if label in _ANGULAR else ()):
            if (angle := parse_angle(cell)) is not None:
                letter = re.sub(r"[^NSEW]", "", cell)
                cells[i] = f"{abs(angle) if letter else angle:.10f}{letter}"
        mark = self._decimal_mark(cells, label, small)
        values, plain = [], re.compile(rf"-?\d+(\{mark}\d+)?")
        for row, cell in zip(self.rows, cells, strict=True):
            if column.sign > 0 and plain.fullmatch(cell):
                values.append(float(cell.replace(",", ".")) * (column.unit or column.angle or 1))
                continue
            digits = re.sub(r"\s*(°?\s*[NSEW]?|m)$", "", cell)
            whole, point, fraction = digits.partition(mark)
            grouping = "," if mark == "." else "."
            if _GROUPED[grouping].fullmatch(whole) or re.fullmatch(r"[-+]?\d{1,3}([ ']\d{3})+", whole):
                whole = re.sub(r"[.,' ]", "", whole)
            try:
                if not is_blank(cell) and (not is_numeric(cell) or grouping in whole):
                    raise ValueError
                value = math.nan if is_blank(cell) else float(whole + "." * bool(point) + fraction)
            except ValueError:
                raise InterfError(
                    f"{self.name}, line {row.line}: {label} is {cell!r}, which is not a decimal number."
                ) from None
            if column.sign < 0 and value < 0:
                raise InterfError(
                    f"{self.name}, line {row.line}: {label} is {cell} under a heading that counts south or west, which "
                    "could mean either side. Remove the sign, or that letter from the heading."
                )
            value = (
                -abs(value) if cell[-1:] in ("S", "W") else value if cell[-1:] in ("N", "E") else value * column.sign
            )
            values.append(value * (column.unit or column.angle or 1))
        return values

    def filled(self, column: Column, label: str, *, small: bool = False) -> list[float]:
        """Read a column of `numbers` that may have no blanks."""
        values = self.numbers(column, label, small=small)
        if blank := [row.line for row, value in zip(self.rows, values, strict=True) if not math.isfinite(value)]:
            raise InterfError(f"{self.name}, line {blank[0]}: {label} has no value.")
        return values

    def moments(self, cells: Sequence[str]) -> list[Moment]:
        """Read a date for each row."""
        found = date_readings(cells, [row.line for row in self.rows], self.name, exact=True)[0]
        if None in found:
            raise InterfError(f"{self.name}, line {self.rows[found.index(None)].line}: the time has no value.")
        return list(filter(None, found))

    @cached_property
    def _all_marks(self) -> set[str]:
        return _marks([cell for row in self.rows for cell in row.cells], False)

    def _decimal_mark(self, cells: list[str], label: str, small: bool) -> str:
        """Decide between point and comma from the column, failing that from the rest of the table."""
        if found := _marks(cells, small) or self._all_marks:
            return "," if found == {","} else "."
        doubtful = next((cell for cell in cells if "," in cell), None)
        if doubtful is not None and self.separator != ";":
            raise InterfError(
                f"{self.name}: {label} {doubtful!r} could have a decimal comma or a thousands separator. Write the "
                "numbers with a decimal point and no separators."
            )
        dotted = next((cell for cell in cells if _GROUPED["."].fullmatch(cell)), None)
        if doubtful is None and dotted is not None and self.separator == ";":  # semicolons go with decimal commas
            text = f"{self.name}: the point in {label} {dotted!r} could mark decimals or thousands"
            if any(re.fullmatch(r"[-+]?[1-9]\d\d", cell) for cell in cells):
                raise InterfError(f"{text}. Write the numbers without thousands separators, or with more decimals.")
            warn(f"{text}, and is read as a decimal point.")
        return "." if doubtful is None else ","


def _marks(cells: list[str], small: bool) -> set[str]:
    """Return the marks that can only be decimal ones in some cells."""
    found = set()
    for cell in filter(is_numeric, set(cells)):
        marks = re.findall(r"[.,]", cell)
        if len(marks) > 1:  # the last is decimal, unless it repeats
            found.add(marks[-1] if marks[0] != marks[-1] else "," if marks[0] == "." else ".")
        elif marks and (small or not _GROUPED[marks[0]].fullmatch(cell)):
            found.add(marks[0])
    return found


def _mended(rows: list[Row], spaced: list[Row], data: list[int]) -> list[Row]:
    """Part at spaces too those lines of a table with tabs that only then have as many cells as the rest."""

    def is_joined(cell: str) -> bool:
        return len(parts := cell.split()) > 1 and not is_numeric(cell) and all(map(is_numeric, parts))

    lines = [data[0] - 1] * bool(data[0]) + data  # with what may be the header
    width = Counter(len(spaced[i].cells) for i in data).most_common(1)[0][0]
    uneven = len({len(rows[i].cells) for i in lines}) > 1 and all(len(spaced[i].cells) == width for i in lines)
    joined = {i for i in data if any(map(is_joined, rows[i].cells))}
    chosen = set(lines if uneven or len(joined) == len(data) else joined)
    return [spaced[i] if i in chosen and len(spaced[i].cells) == width else row for i, row in enumerate(rows)]


def parse_table(text: str, name: str, names: Mapping[str, Sequence[str]], numbers: int = 2) -> Table:
    """Find the table in ``text``: rows with at least so many ``numbers``, under an optional title and header.

    ``names`` lists, for each column that matters, the `folded` spellings of its heading without spaces or units.
    """
    # A quoted cell may hold line breaks.
    text = re.sub(r'(?m)(?:^|(?<=[\t;,|]))"[^"]{0,2000}"(?=$|[\t;,|])', lambda cell: cell[0].replace("\n", " "), text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]

    def is_data(row: Row) -> bool:
        enough = len(list(islice(filter(is_numeric, row.cells), numbers))) == numbers and sum(map(bool, row.cells)) > 1
        return enough and not _COMMENT.match(row.cells[0])

    @cache
    def split(separator: str, count: int | None = None) -> list[Row]:
        return [Row(number, _cells(line, separator)) for number, line in lines[:count]]

    def merit(separator: str) -> tuple[int, int]:
        data = list(filter(is_data, split(separator, _SAMPLE)))
        above = [row.cells for row in split(separator, _SAMPLE) if data and row.line < data[0].line][-1:]
        if above and len(above[0]) == len(data[0].cells) and sum(bool(heading(c, names)[0]) for c in above[0]) > 1:
            return len(data), 0
        # Commas also split decimals; then the cells that they leave have spaces inside.
        return len(data), -sum(
            bool(re.search(r"\S[ \t;]+[-+]?\d", cell) and not re.search(r"\d:\d\d|\b\d{4}$", cell))
            for row in data
            for cell in row.cells
            if separator == ","
        )

    try:
        separator = max(_SEPARATORS if numbers else [s for s in _SEPARATORS if s in text][:1] or " ", key=merit)
        rows = split(separator)
        data = [i for i, row in enumerate(rows) if is_data(row)]
        if separator == "\t" and data:
            rows = _mended(rows, split(" "), data)
    except csv.Error as error:
        raise InterfError(f"{name} is not a table: {error}.") from None
    if not data:
        raise InterfError(
            f"{name} is not a table: no line holds two numbers separated by commas, semicolons, tabs or spaces."
        )
    header, columns = _header(rows[: data[-1]], name, names)
    first = data[0] if header is None else header + 1
    headings = [] if header is None else _uncommented(rows[header].cells)
    if header is None and first and len(rows[first - 1].cells) == len(rows[first].cells) and all(rows[first - 1].cells):
        headings = _uncommented(rows[first - 1].cells)  # a header, but in words that are not known
    repeated = headings
    if header is not None and (stated := _with_units(headings, rows[first : first + 2], separator, name)):
        headings, first = stated, first + 1
        columns = _header([Row(rows[header].line, headings)], name, names)[1]
    body = []
    for i, row in enumerate(rows[first:], first):
        filled = [cell for cell in row.cells if cell]
        note = not any(map(is_numeric, filled)) and (len(filled) < 2 or not data[0] <= i <= data[-1])
        note |= i == first and all(map(is_blank, filled))  # in the place of units
        total = i == data[-1] and filled[:1] in (["Total"], ["Totals"], ["Sum"])
        if filled and not (_COMMENT.match(filled[0]) or note or total) and row.cells != repeated:
            body.append(row)
    return Table(name, body, columns, separator, headings)


def _is_unit(cell: str) -> bool:
    words = re.findall(r"[^\W_]+|°", folded(cell))
    return 0 < len(words) <= 3 and (words[0] in LENGTHS or words[0] in ANGLES or words[0] in _OTHER_UNITS)


def _with_units(headings: list[str], below: list[Row], separator: str, name: str) -> list[str] | None:
    """Return the headings joined with the line below them, if that gives the units of the numbers."""
    if len(below) < 2 or any(map(is_numeric, cells := _uncommented(below[0].cells))):
        return None
    numeric = [place for place, cell in enumerate(below[1].cells) if is_numeric(cell)]
    units = dict(enumerate(cells))
    if separator == " " and len(cells) != len(headings):  # spaces cannot show an empty cell
        words = re.findall(r"[^\s()\[\]#]+", " ".join(cells))
        if not (words and all(map(_is_unit, words))):
            return None
        if len(words) != len(numeric):
            raise InterfError(f"{name}, line {below[0].line}: whose units are these? Put each in its heading: x_km.")
        units = dict(zip(numeric, words, strict=True))
    units = {place: unit for place, unit in units.items() if place in numeric and _is_unit(unit)}
    new = {i: unit for i, unit in units.items() if i < len(headings) and not _says(headings[i], unit)}
    return [f"{title} ({new[i]})" if i in new else title for i, title in enumerate(headings)] if units else None


def _says(title: str, unit: str) -> bool:
    return set(re.findall(r"[^\W_]+", folded(unit))) <= set(re.findall(r"[^\W_]+", folded(title))) and unit != "°"


def _uncommented(cells: list[str]) -> list[str]:
    return cells[1:] if cells[0] == "#" and len(cells) > 1 else cells


def _header(rows: list[Row], name: str, names: Mapping[str, Sequence[str]]) -> tuple[int | None, dict[str, Column]]:
    """Return the row that names the most known columns, if any names two."""
    best: tuple[int | None, dict[str, Column]] = (None, {})
    for i, row in enumerate(rows[:200]):
        if sum(map(is_numeric, row.cells)) >= 2:
            continue
        cells, found = _uncommented(row.cells), dict[str, list[tuple[int, Column]]]()
        for place, cell in enumerate(cells):
            key, rank, column = heading(cell, names, place)
            if key is not None:
                found.setdefault(key, []).append((rank, column))
        if len(found) > max(len(best[1]), 1):
            for key, options in found.items():
                options.sort(key=lambda option: option[0])
                if len(options) > 1 and options[0][0] == options[1][0]:
                    raise InterfError(f"{name}, line {row.line}: two columns are headed {key}. Rename or remove one.")
            best = i, {key: options[0][1] for key, options in found.items()}
    return best
