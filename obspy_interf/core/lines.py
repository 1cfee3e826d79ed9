"""Positions along a line of sensors, which give offsets their sign."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .geometry import Site, paths

_WIDTH = 0.1  # of its length: sensors that scatter less than this about a straight line are on it
_JUMP = 5  # usual steps: numbered channels that are never further apart than this may follow a cable
_STRAIGHT = 0.8  # and do, if this share of their pairs of steps get this share of their length onward


def plane(sites: Sequence[Site]) -> np.ndarray:
    """Return (sites, 2) m east and north: the sites' own x and y, or else from the first site. NaN where unknown."""
    if all(site.latitude is None for site in sites):
        return np.array([(site.x, site.y) for site in sites], float).reshape(-1, 2)
    distance, azimuth, _ = paths(sites, np.zeros(len(sites), int), np.arange(len(sites)))
    angle = np.radians(np.nan_to_num(azimuth))
    return distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])


def places_of(sites: Sequence[Site]) -> np.ndarray:
    """Return `plane`, and for sites that are all in x and y with a height, also that."""
    heights = np.array([site.elevation if site.latitude is None else None for site in sites], float)
    return np.column_stack([plane(sites), heights]) if np.isfinite(heights).all() else plane(sites)


def add_offset(meta: dict[str, Any], first: float, second: float) -> None:
    """Add to a pair's fields where its ends lie along their line in m, and its signed offset, unless either is NaN."""
    if first == first and second == second:
        meta["source_position"], meta["receiver_position"] = first, second
        meta["offset"] = math.copysign(meta["separation"] or meta["distance"], second - first)


def along_line(places: np.ndarray, in_order: bool = False) -> np.ndarray | None:
    """Return where (sensors, 2 or 3) places lie along their line in m, or None if they form none.

    A straight line runs the way its largest coordinate grows. Places that are ``in_order`` may also follow a winding
    cable, which is measured from the first.
    """
    if len(places) < 2 or not np.isfinite(places).all() or not np.ptp(places, axis=0).any():
        return None
    _, sizes, (direction, *_) = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    if sizes[1] <= _WIDTH * sizes[0]:
        return places @ (direction * np.sign(direction[np.abs(direction).argmax()])).round(12)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    onward = np.linalg.norm(places[2:] - places[:-2], axis=1) >= _STRAIGHT * (steps[1:] + steps[:-1])
    cable = in_order and steps.max() <= _JUMP * np.median(steps) and onward.mean() >= _STRAIGHT
    return np.append(0, steps.cumsum()) if cable else None


def pair_positions(pairs: Sequence[Mapping[str, Any]]) -> np.ndarray | None:
    """Return (pairs, 2) positions in m of both ends along their line, from ``stats.interf``; None if there is none."""
    ends = ("source", "receiver")
    stated = np.array([[pair.get(f"{end}_position") for end in ends] for pair in pairs], float)
    if np.isfinite(stated).all():
        return stated
    coordinates = ("latitude", "longitude", "x", "y")
    keys: list[tuple[Any, ...]] = [
        (str(pair.get(end)), *(pair.get(f"{end}_{name}") for name in coordinates)) for pair in pairs for end in ends
    ]
    numbered = all(key[0].isdecimal() for key in keys)
    sensors = sorted(dict.fromkeys(keys), key=lambda key: int(key[0]) if numbered else 0)
    along = along_line(plane([Site(*key[1:]) for key in sensors]), numbered)
    if along is None:
        return None
    found = dict(zip(sensors, along.tolist(), strict=True))
    return np.reshape([found[key] for key in keys], (-1, 2))
