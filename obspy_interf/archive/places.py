"""Stored results sorted by where their sensors stood, so that no row is ever under another place's distance.

Each result keeps the positions that it was computed with. The metadata that the store was last given overrule them
wherever they cover the result's time. What then still differs is a move, and each place is a sensor of its own.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.errors import Omission
from ..core.geometry import Site
from ..core.ids import split_id
from ..records.metadata import Metadata
from ..records.places import Neighbours, describe_move, describe_site, place_ids
from ..records.whereabouts import Whereabouts

_CORRECTED = (
    "its rows were computed for {old}, and now have the position in {source}: {new}. If it moved instead, give each "
    "position its dates"
)
_TURNED = ". R and T keep their old directions until those days' files are correlated again"
_MIXED = (
    "it moved within rows that were stored before that was known. They are the sensor {name!r}, which has no "
    "position, until their files are correlated again"
)


class _Stay(NamedTuple):
    """Some results of one sensor, between two times in ns, that are all at one position; None if they span a move."""

    site: Site | None
    sources: str
    first: int
    last: int
    members: np.ndarray


class Places:
    """The sensors of a store, one for each place.

    ``stored`` lists each (id, position) that results were computed with, and ``uses`` has a row for each of those in
    each file: its number, and when its windows start and end in ns. ``reach`` is half a window in ns.
    """

    def __init__(
        self,
        stored: Sequence[tuple[str, Site]],
        uses: np.ndarray,
        sources: Mapping[str, str],
        metadata: Metadata | None,
        reach: int,
        rotated: bool,
    ) -> None:
        self.ids = np.empty(len(uses), object)
        """The id of the place of each of ``uses``."""
        self.sites: dict[str, Site] = {}
        self.sources: dict[str, str] = {}
        self.notices: list[Omission] = []
        self._whereabouts, self._uses, self._reach, self._rotated = Whereabouts(metadata), uses, reach, rotated
        self._neighbours = Neighbours(lambda: [(split_id(name)[1], site) for name, site in stored])
        stays: dict[str, list[_Stay]] = {}
        order = np.argsort(uses[:, 0], kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(uses[order, 0])) + 1) if len(uses) else ():
            name, site = stored[uses[members[0], 0]]
            stays.setdefault(name, []).extend(self._stays(name, site, sources.get(name, ""), members))
        for name, own in stays.items():
            self._name(name, sorted(own, key=lambda stay: stay.first))

    def _stays(self, name: str, site: Site, sources: str, members: np.ndarray) -> Iterable[_Stay]:
        """Part the uses of one stored position by the metadata's epochs, and give each part its present position."""
        middles = self._uses[members, 1:] + [self._reach, -self._reach]  # a window may overhang its records
        labels = self._whereabouts.stretches(name, middles) @ [1 << 32, 1]
        for label in np.unique(labels):
            own, station = members[labels == label], split_id(name)[1]
            first, last = int(self._uses[own, 1].min()), int(self._uses[own, 2].max())
            (now, source), (then, _) = (self._corrected(name, site, t) for t in middles[labels == label][0].tolist())
            if not self._neighbours.same(station, now, then):
                yield _Stay(None, "", first, last, own)
                continue
            if not self._neighbours.same(station, site, now):
                text = _CORRECTED.format(old=describe_site(site), source=source, new=describe_site(now))
                self.notices.append(Omission(name, text + _TURNED * self._rotated, *_times(first, last)))
            rest = re.sub(r"^position: [^;]*(; )?", "", sources)
            yield _Stay(now, f"position: {source}; {rest}".removesuffix("; ") if source else sources, first, last, own)

    def _corrected(self, name: str, site: Site, time: int) -> tuple[Site, str]:
        """Return a sensor's position at a time, with its source if the metadata give another than the stored one."""
        fixes = [fix for fix in self._whereabouts.at(name, time) if fix.in_force or not site.known]
        if not fixes or any(fix.site == site for fix in fixes):
            return site, ""
        found = fixes[0].site
        if found.elevation is None and found.depth is None and (found.x is None) == (site.x is None):
            found = replace(found, elevation=site.elevation, depth=site.depth)  # from the traces' headers
        return found, fixes[0].source * (found != site)

    def _name(self, name: str, stays: list[_Stay]) -> None:
        """Give each place of a sensor its id. Rows that span a move are no place, and never keep the plain id."""
        placed = [stay for stay in stays if stay.site is not None]
        groups: dict[int, list[_Stay]] = {}
        for stay, group in zip(
            placed, self._neighbours.group(split_id(name)[1], [s.site or Site() for s in placed]), strict=True
        ):
            groups.setdefault(group, []).append(stay)
        places = [*groups.values(), *filter(None, [[stay for stay in stays if stay.site is None]])]
        for own, full in zip(places, place_ids(name, [own[0].first + self._reach for own in places]), strict=True):
            best = next((stay for stay in own if stay.site is not None and stay.site.known), own[0])
            self.sites[full], self.sources[full] = best.site or Site(), best.sources
            for stay in own:
                self.ids[stay.members] = full
            span = _times(own[0].first, max(stay.last for stay in own))
            if best.site is None:
                self.notices.append(Omission(name, _MIXED.format(name=full), *span))
            elif full != name:
                self.notices.append(Omission(name, describe_move(self.sites[name], best.site, full), *span))


def _times(first: int, last: int) -> tuple[UTCDateTime, UTCDateTime]:
    return UTCDateTime(ns=first), UTCDateTime(ns=last)


def may_be_displaced(places: Iterable[tuple[str, Site]]) -> bool:
    """Tell whether any station has two positions among these, so that its store is worth a look."""
    distinct = {(code.upper(), site.latitude, site.longitude, site.x, site.y) for code, site in places if site.known}
    return len({place[0] for place in distinct}) < len(distinct)
