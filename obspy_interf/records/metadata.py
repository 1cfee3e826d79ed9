"""What the sources of metadata say of channels: dated entries, each with the source that it came from."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from typing import Any

from ..core.errors import abridged
from ..core.geometry import Site
from ..core.ids import split_channel, split_id
from ..core.sac import NULL
from ..core.times import SECOND
from .response import polarity

FOREVER = 2**80
"""A time in ns beyond any record."""


TABLE, INVENTORY, RESP, POLES_AND_ZEROS, HEADER = range(5)
"""The ranks of the sources, best first."""

_UNSET = (NULL, 123456)  # SAC's mark of no value, and the one that ObsPy's RESP reader leaves

Codes = tuple[str | None, str, str | None, str | None]
"""Network, station, location and channel, where None stands for any code."""


@dataclass(frozen=True)
class Epoch:
    """What one source says of a station or a channel between two times, in ns. Angles are SEED's, in degrees."""

    site: Site = field(default_factory=Site)
    azimuth: float | None = None
    dip: float | None = None
    response: Any = None
    start: int = -FOREVER
    end: int = FOREVER
    units: str | None = None
    """What the sensor takes in, where that is stated apart from a response."""
    polarity: int | None = None
    """The sign of the gain."""
    burial: float | None = None
    """A depth in m that the site's elevation already allows for."""
    source: str = "the inventory"
    rank: int = INVENTORY
    guessed: bool = False
    """Whether its codes are a second reading of a name, which serves only data that no first reading fits."""


class Metadata:
    """The epochs of any number of sources, by their `Codes`."""

    def __init__(self, entries: Iterable[tuple[Codes, Epoch]] = ()) -> None:
        listed = list(entries)
        # One station may stand at 0°N 0°E, in a model. Several have been put there for want of a position.
        unplaced = len({codes[1] for codes, e in listed if at_null_island(e.site) and not e.guessed}) > 1
        self._stations: dict[str, list[tuple[tuple[str | None, ...], Epoch]]] = {}
        for (network, station, location, channel), epoch in listed:
            epoch = replace(epoch, site=Site()) if unplaced and at_null_island(epoch.site) else epoch
            self._stations.setdefault(_station_key(station), []).append(((network, location, channel, station), epoch))

    @classmethod
    def from_inventory(cls, inventory: Any, source: str = "the inventory") -> "Metadata":
        """Index an ObsPy Inventory."""
        return cls(_inventory_entries(inventory, source))

    def __iter__(self) -> Iterator[tuple[tuple[Any, ...], Epoch]]:
        for entries in self._stations.values():
            for (network, location, channel, station), epoch in entries:
                yield (network, str(station).upper(), location, channel), epoch

    def __len__(self) -> int:
        return len(self._codes())

    def __repr__(self) -> str:
        names = self._codes()
        return f"<metadata of {len(names)} stations: {abridged(names, 8)}>"

    def _codes(self) -> list[str]:
        return list(dict.fromkeys(codes[1] for codes, epoch in self if not epoch.guessed))

    @cached_property
    def places(self) -> list[tuple[str, Site]]:
        """Every station code with every position that it is given."""
        return list(dict.fromkeys((codes[1], e.site) for codes, e in self if e.site.known and not e.guessed))

    @cached_property
    def is_roster(self) -> bool:
        """Whether it says which stations there are, and is not just a table of corrections."""
        return not self._stations or any(epoch.site.known or epoch.rank != TABLE for _, epoch in self)

    def only(self, stations: Iterable[str], responses: bool) -> "Metadata":
        """Return the part that describes these station codes, with or without their responses."""
        part = Metadata()
        part.places, part.is_roster = self.places, self.is_roster
        for code in set(map(_station_key, stations)) & self._stations.keys():
            entries = self._stations[code]
            part._stations[code] = entries if responses else [(key, replace(e, response=None)) for key, e in entries]
        return part

    def _at_station(self, seed_id: str) -> list[tuple[str | None, str | None, str | None, Epoch]]:
        """Return the network, location, channel and epoch of the entries for a channel's station."""
        network, station, _, _ = split_id(seed_id.upper())
        found = [
            (code, location, channel, epoch, epoch.guessed or str(name).upper() != station)
            for (code, location, channel, name), epoch in self._stations.get(_station_key(station), ())
            if not network or code is None or code.upper() == network
        ]
        sure = {epoch.rank for *_, epoch, guessed in found if not guessed}
        return [entry[:4] for entry in found if not entry[4] or entry[3].rank not in sure]

    def tiers(self, seed_id: str) -> list[list[Epoch]]:
        """Return the entries that match a channel in groups of equal standing: by rank, then the most specific first.

        Converters lose location codes. Where one side has none, the station's only channel of that name serves, but
        not with its response.
        """
        _, _, location, channel = split_id(seed_id.upper())
        tiers: dict[tuple[int, bool, bool, bool, bool], list[Epoch]] = {}
        twins: dict[int, list[tuple[str, Epoch]]] = {}
        for code, place, name, epoch in self._at_station(seed_id):
            loose = name is not None and name.upper() != channel
            if loose and not (epoch.rank == TABLE and _covers(name, channel)):
                continue
            if place is None or place.upper() == location:
                tiers.setdefault((epoch.rank, name is None, loose, place is None, code is None), []).append(epoch)
            elif name is not None:
                twins.setdefault(epoch.rank, []).append((place.upper(), epoch))
        for rank, found in twins.items():
            alone = len({place for place, _ in found}) == 1 and not (location and found[0][0])
            if alone and not any(key[:2] == (rank, False) for key in tiers):
                tiers[rank, False, False, False, False] = [replace(epoch, response=None) for _, epoch in found]
        return [tiers[key] for key in sorted(tiers)]

    def epochs(self, seed_id: str) -> list[Epoch]:
        """Return each rank's most specific entries for a channel and a table's other corrections, best first."""
        best: dict[int, list[Epoch]] = {}
        for tier in self.tiers(seed_id):
            if (rank := tier[0].rank) == TABLE and rank in best:
                best[rank] += [e for e in tier if (e.azimuth, e.dip, e.units, e.polarity) != (None,) * 4]
            best.setdefault(rank, tier)
        return [epoch for tier in best.values() for epoch in tier]

    def siblings(self, seed_id: str) -> list[tuple[str, str, Epoch]]:
        """Return the location, the code and the epoch of every channel listed at a channel's station."""
        entries = self._at_station(seed_id)
        return [((place or "").upper(), name.upper(), epoch) for _, place, name, epoch in entries if name is not None]


@lru_cache(4096)
def _covers(cell: str, channel: str) -> bool:
    """Tell whether what a table has for a channel, such as ``BH?``, ``HHN,HHE`` or just ``N``, takes in a code."""
    words = re.split(r"\s*[,;/]\s*|(?<=\S{3})\s+", cell.upper())
    return any(fnmatchcase(channel, word) or word == channel[-1:] for word in words)


def _station_key(code: str) -> str:
    """Spreadsheets drop the zeros that lead a number."""
    return code.lstrip("0") if code.isdigit() else code.upper()


def at_null_island(site: Site) -> bool:
    """Tell whether a site is at 0°N 0°E, which is what converters write for no position."""
    return site.latitude == 0 and site.longitude == 0


def number(value: Any) -> float | None:
    """Return a header value as a float, or None if it is unset."""
    return None if value is None or not math.isfinite(value) or value in _UNSET else float(value)


def geographic_site(latitude: Any, longitude: Any, elevation: Any, depth: Any = None) -> Site:
    """Make a site of header values, without those that are unset."""
    latitude, longitude = number(latitude), number(longitude)
    if latitude is None or longitude is None or abs(latitude) > 90:
        return Site()
    return Site(latitude, longitude, elevation=number(elevation), depth=number(depth) or None)


def is_ground_level(elevation: float, ground: float, depth: float) -> bool:
    """Tell whether an elevation is that of the ``ground``, rather than that of a sensor at ``depth`` below it."""
    return abs(elevation - ground) <= abs(elevation - (ground - depth))


def _inventory_entries(inventory: Any, source: str) -> Iterator[tuple[Any, Epoch]]:
    def span(node: Any) -> dict[str, Any]:
        # An epoch that ends at 23:59:59 is meant to meet one that starts at midnight.
        start = -FOREVER if node.start_date is None else node.start_date.ns
        return {"start": start, "end": FOREVER if node.end_date is None else node.end_date.ns + SECOND}

    for network in inventory:
        for station in network:
            home = geographic_site(station.latitude, station.longitude, station.elevation)
            from_resp = at_null_island(home) and station.elevation in _UNSET
            home = Site() if from_resp else home
            origin: dict[str, Any] = {"source": source, "rank": RESP if from_resp else INVENTORY}
            yield (network.code or None, station.code, None, None), Epoch(home, **span(station), **origin)
            for item in station:
                site, depth = geographic_site(item.latitude, item.longitude, item.elevation), number(item.depth) or None
                site = site if site.latitude or site.longitude else home  # converters write 0, 0 for "as the station"
                # The standard asks for the sensor's own elevation, but many files repeat the station's.
                if (
                    depth
                    and site.known
                    and (
                        site.elevation is None
                        or home.elevation is None
                        or is_ground_level(site.elevation, home.elevation, depth)
                    )
                ):
                    site, depth = replace(site, depth=depth), None
                angles, response = (number(item.azimuth), number(item.dip)), item.response
                epoch = Epoch(
                    site,
                    angles[0],
                    angles[1],
                    response,
                    polarity=polarity(response),
                    burial=depth,
                    **span(item),
                    **origin,
                )
                yield (network.code or None, station.code, item.location_code.strip(" -"), item.code), epoch


def vertical_letters(letters: Iterable[str]) -> tuple[str, ...]:
    """Return the letters that name a vertical, in a sensor that has these. Beside V and W, U is a slanting axis."""
    return ("Z", "") if {"V", "W"} & set(letters) else ("Z", "", "U")


def as_dip(angle: float, letter: str, dips: bool) -> float:
    """Read an angle that should be SAC's inclination from up, but is often SEED's dip, on a channel of this letter.

    A vertical points up at -90 or 0 and down at 180 or 90, and a horizontal is level at 0 or 90. ``dips`` decides
    for other letters.
    """
    if letter == "Z":
        dips = dips and 45 < angle < 135
    elif letter in ("N", "E", "R", "T"):
        dips = angle < 45
    return angle if dips or angle < 0 else angle - 90


def dip_letters(headers: Sequence[Any]) -> set[str]:
    """Return the letters of one sensor's channels whose SAC ``cmpinc`` is a dip, where `as_dip` cannot tell alone."""
    angles = {split_channel(s.channel)[1]: angle for s in headers if (angle := _sac_angles(s)[1]) is not None}
    vertical = next((letter for letter in vertical_letters(angles) if angles.get(letter, 45) % 90 == 0), None)
    others = {letter: angle for letter, angle in angles.items() if letter != vertical}
    level = {letter for letter, angle in others.items() if angle == 0}
    if vertical is not None and not any(angle < 0 for angle in others.values()):  # the others lie level
        return level | ({vertical} if angles[vertical] == 90 and 90 not in others.values() else set())
    dips = any(angle < 0 for angle in angles.values()) or len(level) > 1 or level & set("NERT")
    return set(angles) if dips else set()


def _sac_angles(stats: Any) -> tuple[float | None, float | None]:
    sac = stats.get("sac")
    # Stream.rotate renames a channel but leaves its SAC header, whose angles then describe the old one.
    if not sac or str(sac.get("kcmpnm") or stats.channel).strip()[-1:] != stats.channel[-1:]:
        return None, None
    return number(sac.get("cmpaz")), number(sac.get("cmpinc"))


def from_header(stats: Any, dips: bool) -> Epoch:
    """Read what a trace says of itself: SAC or K-NET headers, and attached coordinates, orientation and response."""
    site, source = Site(), "SAC headers" if "sac" in stats else "trace headers"
    for name, keys in (
        ("sac", ("stla", "stlo", "stel", "stdp")),
        ("knet", ("stla", "stlo", "stel")),
        ("coordinates", ("latitude", "longitude", "elevation", "local_depth")),
    ):
        if not site.known and name in stats:
            site = geographic_site(*map(stats[name].get, keys))
    (azimuth, angle), response = _sac_angles(stats), stats.get("response")
    dip = None if angle is None else as_dip(angle, split_channel(stats.channel)[1], dips)
    if "orientation" in stats:  # as Inventory.get_orientation gives it
        azimuth, dip = (number(stats.orientation.get(name)) for name in ("azimuth", "dip"))
    return Epoch(site, azimuth, dip, response, polarity=polarity(response), source=source, rank=HEADER)


def epoch_at(epochs: Sequence[Epoch], time: int) -> Epoch:
    """Return the epoch in force at ``time`` (ns); failing that the nearest, without its response."""
    nearest = min(epochs, key=lambda e: (max(e.start - time, time - e.end + 1, 0), e.rank, -e.start))
    return nearest if nearest.start <= time < nearest.end else replace(nearest, response=None)
