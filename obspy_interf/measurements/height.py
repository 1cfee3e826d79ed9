"""Pairs whose two ends differ so much in height that a velocity along their horizontal distance misleads."""

import math
from collections.abc import Mapping
from typing import Any

from ..core.geometry import Site, separation

_MUCH = 1.05  # a slope of 18°: the flanks of a volcano stay under it, and a borehole is far beyond


def height_caution(meta: Mapping[str, Any]) -> str | None:
    """Say so if a pair's separation is much more than its distance. ``meta`` is its ``stats.interf``.

    Results that were saved without a separation get it from the heights of their two ends.
    """
    distance, length = meta.get("distance"), meta.get("separation")
    if length is None and meta.get("kind") not in ("shots", "events"):
        ends = (
            Site(elevation=meta.get(f"{end}_elevation"), depth=meta.get(f"{end}_depth"))
            for end in ("source", "receiver")
        )
        length = separation(distance, *ends)
    if distance is None or length is None or not length > _MUCH * distance:
        return None
    height = math.sqrt(length**2 - distance**2)
    return (
        f"its ends differ by {height:.1f} m in height, which the velocity leaves out: the distance is {distance:.1f} m "
        f"on the level, and their separation is {length:.1f} m in a straight line"
    )
