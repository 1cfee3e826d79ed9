"""Which shots go into the correlogram of a pair of receivers, in what order and with what weight."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import check_choice, check_number, check_range
from ..stacking.signals import ramp
from ..surveys.indices import check_indices
from ..surveys.places import SAME_PLACE, along_line, position_numbers
from ..surveys.survey import Survey

SIDES = {"outside": (1, -1), "behind": (1,), "beyond": (-1,), "between": (0,), "all": (1, 0, -1)}


def line_order(sources: np.ndarray) -> np.ndarray:
    """Return the order of shots along their line: as given, unless sorting them makes a shorter path."""
    given, ordered = np.arange(len(sources)), along_line(sources)
    lengths = [np.linalg.norm(np.diff(sources[order], axis=0), axis=1).sum() for order in (given, ordered)]
    return ordered if lengths[1] < lengths[0] * (1 - 1e-9) else given


def end_taper(sources: np.ndarray, fraction: float) -> np.ndarray:
    """Return weights for shots in line order that fall along a cosine over ``fraction`` of the line at each end."""
    if not fraction:
        return np.ones(len(sources))
    numbers = position_numbers(sources)
    place = (numbers + 0.5) / (numbers.max() + 1)
    return ramp(np.minimum(place, 1 - place) / fraction)


def _angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the angles between vectors in degrees: 0 where one has no length."""
    lengths = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    cosines = np.divide((first * second).sum(axis=-1), lengths, out=np.ones(len(lengths)), where=lengths > 0)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))


@dataclass(frozen=True)
class Selection:
    """The checked choice of shots. ``order`` lists those that were asked for, along the source line."""

    survey: Survey
    order: np.ndarray
    side: str
    offset: tuple[float, float] | None
    aperture: float | None
    taper: float

    @classmethod
    def checked(cls, survey: Survey, shots: Any, side: Any, offset: Any, aperture: Any, taper: Any) -> "Selection":
        """Check the options of `correlate_shots` that choose shots."""
        asked = np.flatnonzero(check_indices("shots", shots, len(survey.sources), "shot"))
        return cls(
            survey,
            asked[line_order(survey.sources[asked])],
            check_choice("side", side, SIDES),
            None if offset is None else check_range("offset", offset, "m", ends="[]"),
            None if aperture is None else check_number("aperture", aperture, 0, 180, ends="(]", unit="degrees"),
            check_number("taper", taper, 0, 0.5, ends="[]"),
        )

    def sides(self, shots: np.ndarray, source: int, receiver: int) -> np.ndarray:
        """Return 1 for shots behind the virtual source, -1 for those beyond the receiver, and 0 for those between."""
        to_a, to_b = (self.survey.receivers[end] - self.survey.sources[shots] for end in (source, receiver))
        between = (to_a * to_b).sum(axis=1) < -(10.0 ** (-2 * SAME_PLACE))
        return np.where(between, 0, np.where((to_a**2).sum(axis=1) <= (to_b**2).sum(axis=1), 1, -1))

    def _well_placed(self, source: int, receiver: int) -> np.ndarray:
        shots, a, b = self.survey.sources[self.order], self.survey.receivers[source], self.survey.receivers[receiver]
        keep = np.ones(len(shots), bool)
        if self.offset is not None:
            distances = np.linalg.norm(shots - a, axis=1)
            keep &= (distances >= self.offset[0] - 1e-6) & (distances <= self.offset[1] + 1e-6)
        if (a == b).all():  # a receiver with itself has no sides
            return keep
        sides = self.sides(self.order, source, receiver)
        keep &= np.isin(sides, SIDES[self.side])
        if self.aperture is not None:  # how much the path through the shot and the pair bends
            bends = [_angles(shots - a, b - shots), _angles(a - shots, b - a), _angles(b - shots, a - b)]
            keep &= np.choose(sides % 3, bends) <= self.aperture + 1e-6
        return keep

    def _shared(self, source: int, receiver: int) -> np.ndarray:
        """Tell which shots have a trace at both receivers, without reading any."""
        return np.asarray(self.survey._find(self.order[:, None], [source, receiver])[0].all(axis=1))

    def shots(self, source: int, receiver: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a pair's shots in line order, and their weights. Each unbroken stretch is tapered on its own."""
        placed = self._well_placed(source, receiver)
        used = placed & self._shared(source, receiver)
        used[used] = self.survey._has(self.order[used, None], [source, receiver]).all(axis=1)
        shots, stretches = self.order[used], np.cumsum(~placed)[used]
        weights = np.ones(len(shots))
        for stretch in np.unique(stretches) if self.taper else ():
            weights[stretches == stretch] = end_taper(self.survey.sources[shots[stretches == stretch]], self.taper)
        return shots, weights

    def why_none(self, source: int, receiver: int) -> str:
        """Say why a pair has no shots."""
        common = self._shared(source, receiver)
        if not common.any() or (common & self._well_placed(source, receiver)).any():
            return "no shot was recorded both there and at the virtual source"
        asked = [f"{name}={getattr(self, name)!r}" for name in ("side", "offset", "aperture") if getattr(self, name)]
        return f"no shot that it shares with the virtual source meets {', '.join(asked)}"
