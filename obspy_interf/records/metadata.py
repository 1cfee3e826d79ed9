"""One view of station metadata, whether it comes from an Inventory, a station table or trace headers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.geometry import Site
from ..core.ids import split_id

FOREVER = 2**80
"""A time in ns beyond any record."""

_SECOND = 10**9
_NOMINAL = {"Z": (None, -90), "N": (0, 0), "E": (90, 0)}


@dataclass(frozen=True)
class Epoch:
    """What is known of a station or a channel between two times, in ns. Angles are SEED's, in degrees."""

    site: Site = field(default_factory=Site)
    azimuth: float | None = None
    dip: float | None = None
    response: Any = None
    start: int = -FOREVER
    end: int = FOREVER


class Metadata:
    """Epochs by (network, station, location, channel), where None stands for any code."""

    def __init__(self, entries: Iterable[tuple[tuple[str | None, str, str | None, str | None], Epoch]] = ()) -> None:
        self._stations: dict[str, list[tuple[tuple[str | None, ...], Epoch]]] = {}
        for (network, station, location, channel), epoch in entries:
            self._stations.setdefault(station.upper(), []).append(((network, location, channel), epoch))

    @classmethod
    def from_inventory(cls, inventory: Any) -> "Metadata":
        """Index an ObsPy Inventory."""
        return cls(_inventory_entries(inventory))

    def __iter__(self) -> Iterator[tuple[tuple[Any, ...], Epoch]]:
        for station, entries in self._stations.items():
            for (network, location, channel), epoch in entries:
                yield (network, station, location, channel), epoch

    def __len__(self) -> int:
        return len(self._stations)

    def __repr__(self) -> str:
        names = list(self._stations)
        return f"<metadata of {len(names)} stations: {', '.join(names[:8])}{', ...' * (len(names) > 8)}>"

    def only(self, stations: Iterable[str], responses: bool) -> "Metadata":
        """Return the part that describes these station codes, with or without their responses."""
        part = Metadata()
        for code in {code.upper() for code in stations} & self._stations.keys():
            entries = self._stations[code]
            part._stations[code] = entries if responses else [(key, replace(e, response=None)) for key, e in entries]
        return part

    def epochs(self, seed_id: str) -> list[Epoch]:
        """Return the most specific entries that match a channel, or none if its station is not listed.

        Converters lose location codes. Where one side has none, the station's only channel of that name gives the
        orientation, but not the response.
        """
        network, station, location, channel = split_id(seed_id.upper())
        wanted = (network or None, location, channel)
        matches: dict[tuple[bool, ...], list[Epoch]] = {}
        for codes, epoch in self._stations.get(station, ()):
            if all(
                code is None or want is None or code.upper() == want for code, want in zip(codes, wanted, strict=True)
            ):
                matches.setdefault(tuple(code is not None for code in reversed(codes)), []).append(epoch)
        if not matches or not max(matches)[0]:
            twins = [(codes[0], epoch) for codes, epoch in self._channels(seed_id) if codes[1] == channel]
            if len({code for code, _ in twins}) == 1 and not (location and twins[0][0]):
                return [replace(epoch, response=None) for _, epoch in twins]
        return matches[max(matches)] if matches else []

    def _channels(self, seed_id: str) -> list[tuple[tuple[str, str], Epoch]]:
        """Return the (location, channel) and the epoch of every channel listed at a channel's station."""
        network, station, _, _ = split_id(seed_id.upper())
        return [
            (((location or "").upper(), channel.upper()), epoch)
            for (code, location, channel), epoch in self._stations.get(station, ())
            if channel is not None and (not network or code is None or code.upper() == network)
        ]

    def turned_sibling(self, seed_id: str) -> str | None:
        """Name a channel of the same station and last letter that does not point as that letter says."""
        for (location, channel), epoch in self._channels(seed_id):
            azimuth, dip = _NOMINAL.get(channel[-1:], (None, None)) if channel[-1:] == seed_id[-1:] else (None, None)
            angles = ((epoch.azimuth, azimuth), (epoch.dip, dip))
            if any(
                abs((own - due + 180) % 360 - 180) > 5 for own, due in angles if own is not None and due is not None
            ):
                return f"{location}.{channel}"
        return None


def _number(value: Any) -> float | None:
    """Return a header value as a float, or None if it is unset (SAC writes -12345)."""
    return None if value is None or not math.isfinite(value) or value == -12345 else float(value)


def _site(latitude: Any, longitude: Any, elevation: Any) -> Site:
    latitude, longitude = _number(latitude), _number(longitude)
    if latitude is None or longitude is None or abs(latitude) > 90:
        return Site()
    return Site(latitude, longitude, elevation=_number(elevation))


def _inventory_entries(inventory: Any) -> Iterator[tuple[Any, Epoch]]:
    def span(node: Any) -> dict[str, int]:
        # An epoch that ends at 23:59:59 is meant to meet one that starts at midnight.
        start = -FOREVER if node.start_date is None else node.start_date.ns
        return {"start": start, "end": FOREVER if node.end_date is None else node.end_date.ns + _SECOND}

    for network in inventory:
        for station in network:
            home = _site(station.latitude, station.longitude, station.elevation)
            yield (network.code or None, station.code, None, None), Epoch(home, **span(station))
            for item in station:
                site = _site(item.latitude, item.longitude, item.elevation)
                placed = site.latitude or site.longitude  # converters write 0, 0 for "as the station"
                epoch = Epoch(
                    site if placed else home, _number(item.azimuth), _number(item.dip), item.response, **span(item)
                )
                yield (network.code or None, station.code, item.location_code.strip(" -"), item.code), epoch


def uses_dips(headers: Sequence[Any]) -> bool:
    """Tell whether one sensor's SAC ``cmpinc`` values are SEED dips rather than SAC's inclinations from up."""
    angles = {stats.channel[-1:]: angle for stats in headers if (angle := _sac_angles(stats)[1]) is not None}
    level = [letter for letter, angle in angles.items() if angle == 0]
    return (
        any(angle < 0 for angle in angles.values()) or len(level) > 1 or any(c in ("N", "E", "R", "T") for c in level)
    )


def _sac_angles(stats: Any) -> tuple[float | None, float | None]:
    sac = stats.get("sac", {})
    # Stream.rotate renames a channel but leaves its SAC header, whose angles then describe the old one.
    if str(sac.get("kcmpnm") or stats.channel).strip()[-1:] != stats.channel[-1:]:
        return None, None
    return _number(sac.get("cmpaz")), _number(sac.get("cmpinc"))


def from_header(stats: Any, dips: bool) -> Epoch:
    """Read what a trace says of itself: SAC headers, ``stats.coordinates`` and an attached response."""
    sac, place = stats.get("sac", {}), stats.get("coordinates", {})
    site = _site(sac.get("stla"), sac.get("stlo"), sac.get("stel"))
    if not site.known:
        site = _site(place.get("latitude"), place.get("longitude"), place.get("elevation"))
    azimuth, angle = _sac_angles(stats)
    return Epoch(site, azimuth, angle if dips or angle is None else angle - 90, stats.get("response"))


def epoch_at(epochs: Sequence[Epoch], time: int) -> Epoch:
    """Return the epoch in force at ``time`` (ns); failing that the nearest, without its response."""
    nearest = min(epochs, key=lambda e: (max(e.start - time, time - e.end + 1, 0), -e.start, e.response is None))
    return nearest if nearest.start <= time < nearest.end else Epoch(nearest.site, nearest.azimuth, nearest.dip)
