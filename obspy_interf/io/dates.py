"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ..core.errors import InterfError
from .text import folded

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(.+?)[t\s,_]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))?\s*([ap]m)?\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
)
_OPEN = ("open", "present", "now", "current", "ongoing", "active", "running", "nat", "no ending time", "-1")
_SPREADSHEET_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_DAY = 86400


class Moment(NamedTuple):
    """A time in s since 1970, and how long the period is that was named: a year, a day, or 0 with a time of day."""

    time: float
    length: float


def is_open(cell: str) -> bool:
    """Tell whether a cell says that an epoch has no end."""
    return not cell or cell.lower() in _OPEN


def looks_like_date(cell: str) -> bool:
    """Tell a date from a name or a coordinate, without a heading to go by."""
    return re.match(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])(\d\d?|[A-Za-z]{3})\3\d{4})(?![\d.])", cell) is not None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 70 else 2000)


def _day(text: str, day_first: bool) -> Moment:
    def moment(year: int, month: int = 1, day: int = 1) -> float:
        return datetime(year, month, day, tzinfo=UTC).timestamp()

    if re.fullmatch(r"\d{4}", text):
        return Moment(moment(int(text)), moment(int(text) + 1) - moment(int(text)))
    if (match := re.fullmatch(r"(\d{4})[-/., ]?(\d{3})", text)) and 1 <= int(match[2]) <= 366:
        return Moment(moment(int(match[1])) + (int(match[2]) - 1) * _DAY, _DAY)
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        days = float(text.replace(",", "."))
        return Moment((_SPREADSHEET_ZERO + timedelta(days)).timestamp(), 0 if days % 1 else _DAY)
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    first, second, third = [part for part in parts if part not in ("st", "nd", "rd", "th")]
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif ":" in text:  # as in 05:06.2, which is all that a spreadsheet may keep of a time with decimals
        raise ValueError(text)
    elif second.isalpha() or (day_first and first.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    return Moment(moment(_year(year), int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1, int(day)), _DAY)


def parse_date(cell: str, day_first: bool) -> Moment | None:
    """Read a date, with or without a time of day (UTC unless it says otherwise); None if it is not one."""
    text = re.sub(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)z?$", r"\1 \2:\3:\4", folded(cell).strip())
    clock = _CLOCK.fullmatch(text)
    try:
        day = _day(clock[1] if clock else text, day_first)
    except (ValueError, OverflowError):
        return None
    if clock is None:
        return day
    if int(clock[2]) > 24 or int(clock[3]) > 59:
        return None
    hour = int(clock[2]) % 12 + 12 * (clock[5] == "pm") if clock[5] else int(clock[2])
    ahead = (int(clock[7]) * 60 + int(clock[8] or 0)) * (60 if clock[6] == "+" else -60) if clock[6] else 0
    return Moment(day.time + hour * 3600 + int(clock[3]) * 60 + float((clock[4] or "0").replace(",", ".")) - ahead, 0)


def date_readings(cells: Sequence[str], lines: Sequence[int], name: str, *, exact: bool) -> list[list[Moment | None]]:
    """Read the dates of one table alike: in one way, or unless ``exact`` in two, if day and month could be swapped."""
    known = [{cell: parse_date(cell, first) for cell in set(cells) if cell} for first in (True, False)]
    readings = [[own.get(cell) for cell in cells] for own in known]
    failures = [[i for i, cell in enumerate(cells) if cell and own[i] is None] for own in readings]
    if all(failures):
        bad = max(own[0] for own in failures)
        raise InterfError(f"{name}, line {lines[bad]}: {cells[bad]!r} is not a date. Write dates as 2021-03-31.")
    sound = [own for own, failed in zip(readings, failures, strict=True) if not failed]
    differing = [i for i, (a, b) in enumerate(zip(sound[0], sound[-1], strict=True)) if a != b]
    if not differing or all(re.match(r"\d\d?\.", cells[i]) for i in differing):  # with dots, the day comes first
        return sound[:1]
    if exact:
        raise InterfError(
            f"{name}, line {lines[differing[0]]}: {cells[differing[0]]!r} could have its day or its month first. "
            "Write dates as 2021-03-31."
        )
    return sound
