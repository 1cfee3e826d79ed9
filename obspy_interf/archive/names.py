"""Day files whose names say what they hold."""

import re
from datetime import date

from ..core.ids import split_id
from ..core.times import DAY

_CODE, _DAY = r"[\w-]", r"(?P<year>\d{4})\.(?P<day>\d{3})"
_SDS_TREE = re.compile(r"(?:^|/)(\d{4})/([^/.]*)/([^/.]+)/([^/.]+)\.([A-Z])/\2\.\3\.([^/.]*)\.\4\.\5\.\1\.(\d{3})$")
_ENDING = r"(?:\.(?:m|mini)?seed|\.ms)?"
_NAMES = [
    re.compile(pattern + _ENDING)
    for pattern in (
        # SDS, as in BK.MERC.00.HNZ.D.2022.231
        rf"(?P<net>{_CODE}{{0,2}})\.(?P<sta>{_CODE}+)\.(?P<loc>{_CODE}{{0,2}})\.(?P<cha>{_CODE}{{3}})\.(?:[A-Z]\.)?{_DAY}",
        # NCEDC, as in MERC.BK.HNZ.00.D.2022.231
        rf"(?P<sta>{_CODE}+)\.(?P<net>{_CODE}{{1,2}})\.(?P<cha>{_CODE}{{3}})\.(?P<loc>{_CODE}{{0,2}})\.[A-Z]\.{_DAY}",
        # SCEDC, as in CIGSC__BHZ___2017180.ms
        r"(?P<net>[A-Z\d]\w)(?P<sta>[A-Z\d]\w{4})(?P<cha>[A-Z\d]{3})(?P<loc>[\w-]{2})_(?P<year>\d{4})(?P<day>\d{3})",
    )
]


def _start(year: str, day: str) -> int:
    return (date(max(int(year), 1), 1, 1).toordinal() - date(1970, 1, 1).toordinal() + int(day) - 1) * DAY


def in_sds_tree(path: str) -> tuple[str, int] | None:
    """Return the channel of a file that lies in its place in an SDS tree, and the start of its day in ns."""
    if not (match := _SDS_TREE.search(path)):
        return None
    year, network, station, channel, _, location, day = match.groups()
    return ".".join(split_id(f"{network}.{station}.{location}.{channel}")), _start(year, day)


def by_name(path: str) -> tuple[str, int] | None:
    """Return the same of a file that is named as in one of the large open archives, wherever it lies."""
    for pattern in _NAMES:
        if (match := pattern.fullmatch(path.rsplit("/", 1)[-1])) and 1 <= int(match["day"]) <= 366:
            seed_id = ".".join(match[name].strip("_-") for name in ("net", "sta", "loc", "cha"))
            return ".".join(split_id(seed_id)), _start(match["year"], match["day"])
    return in_sds_tree(path)


def folder_span(name: str) -> tuple[int, int] | None:
    """Return the times in ns of a folder that is named after a year, as 2017, or after a day, as 2017_180."""
    if not (match := re.fullmatch(r"((?:19|20)\d\d)(?:[._](\d{3}))?", name)):
        return None
    start = _start(match[1], match[2] or "1")
    return start, start + DAY * (1 if match[2] else 366)
