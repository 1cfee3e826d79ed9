"""From the directions of a sensor's channels to Z, N and E, even where those directions contradict each other."""

import itertools
import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.geometry import direction
from ..core.ids import split_channel, split_id
from .merging import NOMINAL, ORIENTATION, Doubt, Known
from .metadata import vertical_letters

Angles = tuple[float, float]
"""An azimuth and a dip, in degrees."""

_TILT = math.sin(math.radians(5))  # a lone channel this close to an axis serves as that axis
_DEPENDENT = 0.1  # the least singular value over the greatest, for two axes 11° apart
_SKEWED = 0.4  # the same for 44°, from where a channel's own noise is doubled
_SQUARE = 0.92  # and for 85°: enough to show that a second source has turned one axis but not its partner
_LEVEL = ("N", "E", "1", "2", "R", "T")
_PREFERRED = "ZNE312UVWRT"


class Axes(NamedTuple):
    """How a sensor's channels point, and what follows."""

    angles: dict[str, Angles]
    """Of the channels that are used."""
    mixing: dict[str, dict[str, float]]
    obstacle: str
    doubts: list[Doubt]
    by_name: set[str]
    """The channels whose direction their name gives."""


def letter_of(channel: str) -> str:
    """Return the letter that says how a channel points, from its id."""
    return split_channel(split_id(channel)[3])[1]


@lru_cache(4096)
def _solve(angles: tuple[Angles, ...]) -> tuple[float, dict[str, list[float]]]:
    """Return how independent some axes are (0 to 1), and their weights in each of Z, N and E that they can form."""
    if not angles:
        return 1.0, {}
    matrix = np.array([direction(*pair) for pair in angles])
    sizes = np.linalg.svd(matrix, compute_uv=False)
    inverse = np.linalg.pinv(matrix, rcond=_DEPENDENT)
    misfit = np.linalg.norm(inverse @ matrix - np.eye(3), axis=1)
    weights = {
        c: row.tolist() for c, row, error in zip("ZNE", inverse.round(12), misfit, strict=True) if error <= _TILT
    }
    return 0.0 if len(angles) > 3 else float(sizes[-1] / sizes[0]), weights


def _independent(angles: Mapping[str, Angles]) -> bool:
    return _solve(tuple(angles.values()))[0] > _DEPENDENT


def _is_steep(dip: float) -> bool:
    return abs(dip) > 45


def are_aligned(first: Angles, second: Angles) -> bool:
    """Tell whether two directions are within 5°."""
    return bool(direction(*first) @ direction(*second) >= math.sqrt(1 - _TILT**2))


def as_named(letter: str, azimuth: float | None, dip: float | None) -> bool:
    """Tell whether a channel points within 5° of where its letter says, or the letter says nothing."""
    if letter not in NOMINAL:
        return True
    due = NOMINAL[letter]
    return are_aligned((due[0] if azimuth is None else azimuth, due[1] if dip is None else dip), due)


def _stated(known: Mapping[str, Known], radial: float | None) -> tuple[dict[str, Angles], list[str]]:
    """Return each channel's angles, with its name filling in what no source has; and the channels that lack some."""
    letters = {name: letter_of(name) for name in known}
    verticals = vertical_letters(letters.values())
    named = {"N": 0.0, "E": 90.0} | ({} if radial is None else {"R": radial, "T": radial + 90})
    angles, unknown = {}, []
    for name, channel in known.items():
        azimuth = named.get(letters[name]) if channel.azimuth is None else channel.azimuth
        dip = (-90.0 if letters[name] in verticals else 0.0) if channel.dip is None else channel.dip
        if azimuth is None and abs(math.cos(math.radians(dip))) > _TILT:
            unknown.append(name)
        else:
            angles[name] = (azimuth or 0.0, dip)
    return angles, unknown


def are_ambiguous(known: Mapping[str, Known], radial: float | None) -> bool:
    """Tell whether these channels are too many, or too alike, to be all of one sensor at one time."""
    return not _independent(_stated(known, radial)[0])


def _three_of(angles: Mapping[str, Angles], known: Mapping[str, Known]) -> dict[str, Angles]:
    """Choose independent axes: those within their epochs first, and Z, N and E before other names."""
    chosen: dict[str, Angles] = {}
    for name in sorted(angles, key=lambda name: (not known[name].listed, _PREFERRED.find(letter_of(name)) % 99, name)):
        if _independent(chosen | {name: angles[name]}):
            chosen[name] = angles[name]
    return dict(sorted(chosen.items()))


def _clashing(angles: Mapping[str, Angles]) -> set[str]:
    """Return the channels that are parallel to another, or all if they only share a plane."""
    pairs = [pair for pair in itertools.combinations(angles, 2) if not _independent({n: angles[n] for n in pair})]
    return {name for pair in pairs for name in pair} or (set() if _independent(angles) else set(angles))


def _repaired(angles: Mapping[str, Angles]) -> dict[str, Angles]:
    """Let names settle dependent axes: first which are upright, then which way they face. Drop what still clashes."""
    fixed = dict(angles)
    for name, (_, dip) in angles.items():
        if letter_of(name) == "Z" and not _is_steep(dip):
            fixed[name] = NOMINAL["Z"]
    for name in _clashing(fixed):
        if letter_of(name) in _LEVEL and _is_steep(fixed[name][1]):
            fixed[name] = (fixed[name][0], 0.0)
    clashing = _clashing(fixed)
    sound = {name for name in clashing if letter_of(name) in NOMINAL and as_named(letter_of(name), *fixed[name])}
    fixed |= {name: NOMINAL[letter_of(name)] for name in clashing if sound and letter_of(name) in NOMINAL}
    dropped = {n for n in _clashing(fixed) if letter_of(n) not in NOMINAL or not as_named(letter_of(n), *fixed[n])}
    return {name: pair for name, pair in fixed.items() if name not in dropped}


def _listing(angles: Mapping[str, Angles], names: Collection[str]) -> str:
    return ", ".join(f"{split_id(n)[3]} has azimuth {angles[n][0]:g} and dip {angles[n][1]:g}" for n in sorted(names))


def _codes(names: Collection[str]) -> str:
    return " and ".join(split_id(name)[3] for name in sorted(names))


def find_axes(known: Mapping[str, Known], radial: float | None = None, on_its_side: bool = False) -> Axes:
    """Work out Z, N and E from the channels that are recording together.

    ``radial`` is the azimuth of a channel named R that has none. ``on_its_side`` says that a channel which is not
    among these is the sensor's vertical, so that a level Z can be believed.
    """
    stated, unknown = _stated(known, radial)
    angles, doubts = dict(stated), []
    if not _independent(angles) and (len(angles) > 3 or not all(known[name].listed for name in angles)):
        angles = _three_of(angles, known)
        if spare := [name for name in stated if name not in angles]:
            text = f"its axes are not independent: {_codes(spare)} add nothing to {_codes(angles)}, and are not used"
            doubts.append(Doubt(ORIENTATION, tuple(stated), text))
    level_z = any(letter_of(name) == "Z" and abs(dip) < 5 for name, (_, dip) in angles.items())
    level_z &= not on_its_side and not any(_is_steep(dip) for _, dip in angles.values())
    if level_z or not _independent(angles):
        before, angles = angles, _repaired(angles)
        turned = [name for name in angles if angles[name] != before[name]]
        concerned = _clashing(before) | set(turned) | (before.keys() - angles.keys())
        outcomes = [f"the name is trusted for {_codes(turned)}"] * bool(turned)
        outcomes += [f"{_codes(before.keys() - angles.keys())} cannot be used"] * (len(angles) < len(before))
        fault = "it has no vertical axis" if _independent(before) else "its axes are not independent"
        text = f"{fault} ({_listing(before, concerned)}): {', and '.join(outcomes)}"
        doubts.append(Doubt(ORIENTATION, tuple(sorted(concerned)), text))
    independence, weights = _solve(tuple(angles.values()))
    origins = {known[name].sources.get(ORIENTATION) for name in angles if not _is_steep(angles[name][1])}
    if independence < (_SQUARE if len(origins) > 1 else _SKEWED):
        lying = [name for name in angles if abs(angles[name][1]) < 85]
        doubts.append(
            Doubt(ORIENTATION, tuple(lying), f"its axes are far from perpendicular ({_listing(angles, lying)})")
        )
    mixing = {
        letter: {name: w for name, w in zip(angles, row, strict=True) if abs(w) > 1e-5}
        for letter, row in weights.items()
    }
    notes = [f"{name} has no azimuth in the inventory or its header" for name in unknown]
    notes += [f"{name} has azimuth {azimuth:g} and dip {dip:g}" for name, (azimuth, dip) in stated.items()]
    by_name = {n for n in angles if angles[n] != stated[n] or (known[n].azimuth is None and known[n].dip is None)}
    return Axes(angles, mixing, "; ".join(notes), doubts, by_name)
