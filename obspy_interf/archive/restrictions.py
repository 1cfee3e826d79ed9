"""Choosing channels by their codes and their place, under ObsPy's names."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from obspy.geodetics import locations2degrees

from ..core.errors import InterfError, check_number
from ..core.geometry import Site, wrap
from ..core.ids import channel_kind, sensor_id, split_id
from ..core.times import DAY
from .catalog import Entry

CODES = ("network", "station", "location", "channel")
_DEGREES = {
    **dict.fromkeys(("minlatitude", "maxlatitude", "latitude"), (-90, 90)),
    **dict.fromkeys(("minlongitude", "maxlongitude", "longitude"), (-180, 180)),
    **dict.fromkeys(("minradius", "maxradius"), (0, 180)),
}
OPTIONS = (*CODES, *_DEGREES, "channel_priority", "channel_priorities")


def _patterns(name: str, value: Any) -> list[str]:
    items = [value] if isinstance(value, str) else list(value) if isinstance(value, list | tuple | set) else [value]
    if not items or not all(isinstance(item, str) and item.isprintable() for item in items):
        raise InterfError(f"{name}={value!r} must be codes as text, with commas and wildcards, such as 'HH?,BH?'.")
    return [code.strip() for item in items for code in item.split(",")]


def matches(code: str, patterns: Sequence[str]) -> bool:
    """Tell whether a code fits any of some FDSN patterns, and none of those after a minus sign."""
    barred = [pattern[1:] for pattern in patterns if pattern.startswith("-") and pattern != "--"]
    wanted = [pattern for pattern in patterns if not pattern.startswith("-") or pattern == "--"] or ["*"]
    fits = [any(fnmatchcase(code.upper(), p.upper().replace("--", "")) for p in own) for own in (wanted, barred)]
    return fits == [True, False]


@dataclass(frozen=True)
class Restrictions:
    """Which channels to use. Angles are in degrees."""

    codes: dict[str, list[str]] = field(default_factory=dict)
    region: dict[str, float] = field(default_factory=dict)
    priority: tuple[str, ...] = ()
    """Patterns of channels, best first."""

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Restrictions":
        """Take the `OPTIONS` out of some options, and check them."""
        given = {name: value for name in OPTIONS if (value := options.pop(name, None)) is not None}
        codes = {name: _patterns(name, given[name]) for name in CODES if name in given}
        region = {
            name: check_number(name, given[name], *limits, ends="[]", unit="degrees")
            for name, limits in _DEGREES.items()
            if name in given
        }
        circle = region.keys() & {"latitude", "longitude", "minradius", "maxradius"}
        if circle and not (circle > {"latitude", "longitude"}):
            raise InterfError("A circle needs latitude, longitude, and maxradius or minradius, all in degrees.")
        for low, high in (("minlatitude", "maxlatitude"), ("minradius", "maxradius")):
            if region.get(low, -90) > region.get(high, 180):
                raise InterfError(f"{low}={region[low]:g} is above {high}={region[high]:g}.")
        order = given.get("channel_priority", given.get("channel_priorities"))
        listed = [] if order is None else _patterns("channel_priority", order)
        return cls(codes, region, tuple(code + "?" * (len(code) == 2 and "*" not in code) for code in listed))

    def __bool__(self) -> bool:
        return bool(self.codes or self.region or self.priority)

    def __str__(self) -> str:
        listed = self.query() | ({"channel_priority": ",".join(self.priority)} if self.priority else {})
        return ", ".join(f"{name}={value}" for name, value in listed.items())

    def query(self) -> dict[str, Any]:
        """Return what a station service is asked. It takes a box or a circle, and `holds` applies the other."""
        codes = {name: ",".join(patterns) for name, patterns in self.codes.items()}
        if self.priority and "[" not in "".join(self.priority):
            codes.setdefault("channel", ",".join(self.priority))
        circle = "latitude" in self.region
        return codes | {
            name: v for name, v in self.region.items() if not (circle and name[3:] in ("latitude", "longitude"))
        }

    def allows(self, seed_id: str) -> bool:
        """Tell whether a channel's codes are among those asked for."""
        codes = dict(zip(CODES, split_id(seed_id), strict=True))
        fits = all(matches(codes[name], patterns) for name, patterns in self.codes.items())
        return fits and matches(codes["channel"], self.priority)

    def holds(self, site: Site) -> bool:
        """Tell whether a place is within the region. A box whose west is above its east spans the date line."""
        if not self.region or site.latitude is None or site.longitude is None:
            return not self.region
        region, longitude = self.region, wrap(site.longitude)
        west, east = region.get("minlongitude", -180), region.get("maxlongitude", 180)
        inside = west <= longitude <= east if west <= east else not east < longitude < west
        inside &= region.get("minlatitude", -90) <= site.latitude <= region.get("maxlatitude", 90)
        if "latitude" in region:
            radius = locations2degrees(region["latitude"], region["longitude"], site.latitude, longitude)
            inside &= region.get("minradius", 0) <= radius <= region.get("maxradius", 180)
        return bool(inside)

    def choose(self, entries: Sequence[Entry], site_of: Callable[[Entry], Site], vertical: bool) -> list[Entry]:
        """Keep the entries that are asked for. With a priority, that is one sensor of each station, kind and day."""
        allowed = {name for name in {entry.id for entry in entries} if self.allows(name)}
        entries = [
            entry for entry in entries if entry.id in allowed and (not self.region or self.holds(site_of(entry)))
        ]
        if not self.priority:
            return entries
        ranks: dict[str, tuple[bool, int, str]] = {}
        for name in {entry.id for entry in entries}:
            channel, sensor = split_id(name)[3], sensor_id(name)
            place = next(i for i, pattern in enumerate(self.priority) if matches(channel, [pattern]))
            rank = vertical and channel[-1:] in "NE12", place, sensor
            ranks[sensor] = min(rank, ranks.get(sensor, rank))
        best: dict[tuple[Any, ...], tuple[bool, int, str]] = {}
        for entry, day in ((e, day) for e in entries for day in _station_days(e)):
            best[day] = min(rank := ranks[sensor_id(entry.id)], best.get(day, rank))
        return [e for e in entries if any(best[day][2] == sensor_id(e.id) for day in _station_days(e))]


def _station_days(entry: Entry) -> list[tuple[Any, ...]]:
    """Return the days of a station that an entry has, without the seconds by which it overhangs them."""
    trim = min((entry.end - entry.start) // 3, DAY // 24)
    days = range((entry.start + trim) // DAY, (entry.end - trim) // DAY + 1)
    return [
        (*split_id(entry.id)[:2], channel_kind(split_id(entry.id)[3]), day) for day in itertools.islice(days, 40_000)
    ]
