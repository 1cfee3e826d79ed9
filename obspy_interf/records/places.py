"""When two positions of a sensor are one place, and what its later places are called."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from ..core.errors import Omission
from ..core.geometry import Site, path_between, paths, rise

_RESURVEY = 50.0  # m; a new survey of the same vault differs by less
_SHARE = 0.01  # of the way to any other station, and so of any velocity


class Neighbours:
    """Decides how far a station must go to have moved. ``places`` gives (station code, site), and is seldom asked."""

    def __init__(self, places: Callable[[], Iterable[tuple[str, Site]]] = tuple) -> None:
        self._ask = places
        self._separations: dict[tuple[str, Site], np.ndarray] = {}

    @cached_property
    def _places(self) -> list[tuple[str, Site]]:
        return list(dict.fromkeys((code.upper(), site) for code, site in self._ask() if site.known))

    def separations(self, station: str, site: Site) -> np.ndarray:
        """Return how far the other stations are from a site, in m. One at the very same place counts as NaN."""
        if (station, site) not in self._separations:
            others = [other for code, other in self._places if code != station.upper()]
            distances = paths([site, *others], np.zeros(len(others), int), np.arange(1, len(others) + 1))[0]
            lengths = np.hypot(distances, [rise(site, other) or 0 for other in others])
            self._separations[station, site] = np.where(lengths > 0, lengths, np.nan)
        return self._separations[station, site]

    def same(self, station: str, first: Site, second: Site) -> bool:
        """Tell whether two positions of a station are one place. An unknown position is any place."""
        if first == second or not (first.known and second.known):
            return True
        distance = path_between(first, second).distance
        if distance is None or distance > _RESURVEY:
            return False
        before, after = self.separations(station, first), self.separations(station, second)
        return not (np.abs(after - before) > _SHARE * before).any()

    def group(self, station: str, sites: Sequence[Site]) -> list[int]:
        """Return for each of a sensor's positions the index of the first known one that is the same place."""
        firsts = [i for i, site in enumerate(sites) if site.known][:1] or [0]
        found: dict[Site, int] = {}
        for i, site in enumerate(sites):
            if site not in found:
                found[site] = next((first for first in firsts if self.same(station, sites[first], site)), i)
                firsts += [i] * (found[site] not in firsts)
        return [found[site] for site in sites]


def mixed_frames(ids: Sequence[str], sites: Sequence[Site]) -> list[Omission]:
    """Name the sensors whose kind of coordinates, degrees or local metres, is not that of most."""
    local, degrees = ([i for i, s in enumerate(sites) if getattr(s, axis) is not None] for axis in ("x", "latitude"))
    own, other = ("x and y", "degrees") if len(local) < len(degrees) else ("degrees", "x and y")
    reason = f"its position is in {own} and most are in {other}, so its pairs with those have no distance"
    return [Omission(ids[i], reason) for i in (local if len(local) < len(degrees) else degrees)]


def place_ids(sensor: str, starts: Sequence[int]) -> list[str]:
    """Name a sensor's places by when its records there start, in ns. The first keeps the sensor's id."""
    for unit in ("D", "s"):
        stamps = [str(np.datetime64(start, "ns").astype(f"M8[{unit}]")).replace(":", "") for start in starts[1:]]
        if len(set(stamps)) == len(stamps):
            break
    return [sensor, *(f"{sensor}@{stamp}" for stamp in stamps)]


def describe_move(first: Site, second: Site, name: str) -> str:
    """Say that a sensor went from one place to another, where it is called ``name``."""
    distance = path_between(first, second).distance
    length = None if distance is None else math.hypot(distance, rise(first, second) or 0)
    way = "to other coordinates" if length is None else f"by {length:.{0 if length >= 10 else 2}f} m"
    return f"moves {way}, and its records from there are the sensor {name!r}"


def describe_site(site: Site) -> str:
    """Write a position in a few words."""
    if not site.known:
        return "no position"
    place = (
        f"x {site.x:.10g} m, y {site.y:.10g} m"
        if site.latitude is None
        else f"{site.latitude:.6f}, {site.longitude:.6f}"
    )
    height = "" if site.elevation is None else f", elevation {site.elevation:.6g} m"
    return place + height + (f", depth {site.depth:.6g} m" if site.depth else "")
