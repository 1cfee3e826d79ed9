"""Positions, distances, azimuths and the directions of components."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .ids import KIND_LETTERS


@dataclass(frozen=True)
class Site:
    """Where a sensor or a source is: latitude and longitude in degrees, or x (east) and y (north) in m, or unknown."""

    latitude: float | None = None
    longitude: float | None = None
    x: float | None = None
    y: float | None = None
    elevation: float | None = None
    depth: float | None = None
    """How far below ``elevation`` it is buried, in m."""

    @property
    def known(self) -> bool:
        """Whether there is a horizontal position."""
        return self.latitude is not None or self.x is not None

    def fields(self, prefix: str = "") -> dict[str, float]:
        """Return the known coordinates, each name behind ``prefix``."""
        return {prefix + name: value for name, value in vars(self).items() if value is not None}


class Path(NamedTuple):
    """The line from one site to another: m, and degrees clockwise from north. None where it is undefined."""

    distance: float | None
    azimuth: float | None
    back_azimuth: float | None


@cache
def ellipsoid() -> Any:
    """Return pyproj's WGS84 geodesic calculator."""
    from pyproj import Geod

    return Geod(ellps="WGS84")


def paths(sites: Sequence[Site], first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the `Path` from ``sites[first]`` to ``sites[second]`` as (3, pairs), with NaN where it is undefined."""
    table = np.array([[s.longitude, s.latitude, s.x, s.y] for s in sites], dtype=float).reshape(-1, 4)
    a, b = table[first].T, table[second].T
    east, north = b[2] - a[2], b[3] - a[3]
    azimuth = np.degrees(np.arctan2(east, north))
    result = np.array([np.hypot(east, north), azimuth, azimuth + 180])
    geographic = np.isfinite(a[1] + b[1])
    if geographic.any():
        forward, back, distance = ellipsoid().inv(*(v[geographic].tolist() for v in (a[0], a[1], b[0], b[1])))
        result[:, geographic] = distance, forward, back
    result[1:] = np.where(result[0] > 0, result[1:] % 360, np.nan)
    return result


def path_between(first: Site, second: Site) -> Path:
    """Return the geodesic, or the straight line in local coordinates, from ``first`` to ``second``."""
    values = paths([first, second], np.array([0]), np.array([1]))[:, 0]
    return Path(*(None if math.isnan(value) else float(value) for value in values))


def rise(first: Site, second: Site) -> float | None:
    """Return how far ``second`` is above ``first`` in m, if that is known. Without elevations the ground is level."""
    buried = (first.depth or 0.0) - (second.depth or 0.0)
    if first.elevation is not None and second.elevation is not None:
        return second.elevation - first.elevation + buried
    return None if first.depth is None and second.depth is None else buried


def separation(distance: float | None, first: Site, second: Site) -> float | None:
    """Return the length of the line between two sites in m: their ``distance`` with the heights counted in."""
    height = rise(first, second)
    return None if distance is None or height is None else math.hypot(distance, height)


def many_pair_fields(
    ids: Sequence[str], sites: Sequence[Site], ends: np.ndarray, sources: Sequence[str] = ()
) -> Iterator[dict[str, Any]]:
    """Yield `pair_fields` for each of ``ends``, (pairs, 2) places in ``ids``, with their metadata's ``sources``."""
    used, pairs = np.unique(ends, return_inverse=True)
    first, second = pairs.reshape(-1, 2).T
    names, own = [ids[i] for i in used.tolist()], [sites[i] for i in used.tolist()]
    notes = [sources[i] if sources else "" for i in used.tolist()]
    starts, stops = (
        [site.fields(end) | ({f"{end}metadata": note} if note else {}) for site, note in zip(own, notes, strict=True)]
        for end in ("source_", "receiver_")
    )
    values = paths(own, first, second)
    plain = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
    for a, b, distance, azimuth, back_azimuth in zip(first.tolist(), second.tolist(), *plain, strict=True):
        yield {
            "source": names[a],
            "receiver": names[b],
            "distance": distance,
            "azimuth": azimuth,
            "back_azimuth": back_azimuth,
            "separation": separation(distance, own[a], own[b]),
            **starts[a],
            **stops[b],
        }


def pair_fields(source: str, receiver: str, first: Site, second: Site) -> dict[str, Any]:
    """Return the entries of ``stats.interf`` that describe a pair's two ends and the path between them."""
    return next(many_pair_fields([source, receiver], [first, second], np.array([[0, 1]])))


def wrap(angles: Any) -> Any:
    """Return an angle in degrees, or an array of them, within -180 to 180."""
    return (angles + 180) % 360 - 180


def direction(azimuth: float, dip: float) -> np.ndarray:
    """Return the (up, north, east) unit vector of a SEED azimuth and dip in degrees. Dip is positive downward."""
    azimuth, dip = math.radians(azimuth), math.radians(dip)
    return np.array([-math.sin(dip), math.cos(dip) * math.cos(azimuth), math.cos(dip) * math.sin(azimuth)])


def projection(component: str, radial: float | None) -> dict[str, float]:
    """Return the weights of Z, N and E in ``component``, where R points to the azimuth ``radial``, in degrees."""
    if component in "ZNE":
        return {component: 1.0}
    if component in KIND_LETTERS:
        return {"Z": 1.0}
    assert radial is not None
    angle = math.radians(radial + 90 * (component == "T"))
    return {"N": math.cos(angle), "E": math.sin(angle)}
