"""Which kinds of sensor a run takes, and which components each of them gives."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..core.ids import KIND_LETTERS, MOTION, ROTATION, SCALARS, sensor_kind, split_id, unmoved
from ..records.sensors import kinds_present
from .options import NoiseOptions

_AXES = "ZNERT"


def _named(components: Sequence[str]) -> set[str]:
    return {KIND_LETTERS.get(letter, MOTION) for name in components for letter in name}


def wanted_kinds(options: NoiseOptions, channels: Iterable[str]) -> set[str]:
    """Return the kinds that the components name. If the channel codes are all of rotation, that is motion."""
    named = _named(options.components)
    return {ROTATION} if named == {MOTION} and kinds_present(channels) == {ROTATION} else named


def for_channels(options: NoiseOptions, channels: Iterable[str]) -> NoiseOptions:
    """Return the options with PP or SS for ZZ, if these channel codes are all of pressure or all of strain."""
    present = kinds_present(channels)
    letters = [letter for letter, kind in KIND_LETTERS.items() if kind in SCALARS and present == {kind}]
    return replace(options, components=(2 * letters[0],)) if letters and options.components == ("ZZ",) else options


def letters_of(sensor: str, components: Sequence[str]) -> str:
    """Return the letters in ``components`` that a sensor can stand for."""
    kind = sensor_kind(sensor)
    if kind == MOTION or (kind == ROTATION and kind not in _named(components)):
        return _AXES
    return next(letter for letter, own in KIND_LETTERS.items() if own == kind)


def fitting(ids: Sequence[str], pairs: np.ndarray, components: Sequence[str]) -> np.ndarray:
    """Tell which components suit the kinds of each pair's two sensors, as (pairs, components)."""
    if _named(components) == {MOTION}:
        return np.ones((len(pairs), len(components)), bool)
    own = [letters_of(name, components) for name in ids]
    gives = np.array([[[letter in letters for letter in name] for name in components] for letters in own])
    return gives[pairs[:, 0], :, 0] & gives[pairs[:, 1], :, 1]


def suited(ids: Sequence[str], pairs: np.ndarray, components: Sequence[str], may_turn: bool) -> np.ndarray:
    """Keep the pairs that have a component, and no sensor with its own later place.

    With ``may_turn``, two sensors of unlike kinds also come in the other order, where only that gives a component.
    """
    if any("@" in name for name in ids):
        sensors = np.unique([unmoved(name) for name in ids], return_inverse=True)[1]
        pairs = pairs[(sensors[pairs[:, 0]] != sensors[pairs[:, 1]]) | (pairs[:, 0] == pairs[:, 1])]
    if _named(components) == {MOTION}:
        return pairs
    kept = pairs[fitting(ids, pairs, components).any(axis=1)]
    if may_turn and (lone := [name for name in components if len(_named([name])) > 1 and name[::-1] not in components]):
        turned = pairs[:, ::-1][fitting(ids, pairs[:, ::-1], [*lone, *components])[:, : len(lone)].any(axis=1)]
        return np.unique(np.concatenate([kept, turned]), axis=0)
    return kept


def companions(ids: Sequence[str], sensors: Iterable[int]) -> list[tuple[int, int]]:
    """Pair the sensors of unlike kinds at one station, such as a seismometer and its hydrophone."""
    stations: dict[tuple[str, ...], list[int]] = {}
    for i in (i for i in sensors if ids[i].count(".") >= 3):
        stations.setdefault(split_id(ids[i])[:2], []).append(i)
    found = [(a, b) for own in stations.values() for a in own for b in own if a < b]
    return [(a, b) for a, b in found if sensor_kind(ids[a]) != sensor_kind(ids[b])]
