"""Which pairs to correlate."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InterfError, Omission, check_flag, check_number, nothing_left
from ..core.geometry import Site, paths
from ..core.pairs import Names
from ..core.resources import require_memory

_ROUNDING = 1e-9  # a channel 200 m along a line of 0.1 m steps is within 200 m
_RANGE = re.compile(r"(\d{1,6}):(\d{1,6})(?::(\d{1,6}))?")  # no fibre has a million channels


class Link(NamedTuple):
    """One component of a pair, as the pickled pairs of release 0.1.0 name it. Nothing else makes one."""

    first: int
    second: int
    components: str
    radials: tuple[float | None, float | None]


def _spelled_out(name: str) -> list[str]:
    """Return the channels that FIRST:STOP or FIRST:STOP:STEP stands for; any other name stands for itself."""
    if ":" not in name or not name.replace(":", "").isdecimal():
        return [name]
    found = _RANGE.fullmatch(name)
    if found is None or not (step := int(found[3] or 1)) or int(found[1]) >= int(found[2]):
        raise InterfError(f"source={name!r} must be a range of indexes with both its ends, as in 0:1000:10.")
    return list(map(str, range(int(found[1]), int(found[2]), step)))


@dataclass(frozen=True)
class Selection:
    """The choice of pairs. `correlate_noise` documents the fields."""

    pairs: Any = None
    source: Any = None
    distance: Any = None
    auto: bool | str = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "auto", check_flag("auto", self.auto, "only"))
        if self.pairs is not None:
            listed = [] if isinstance(self.pairs, str) or not np.iterable(self.pairs) else list(self.pairs)
            if not listed or any(isinstance(pair, str) or np.shape(pair) != (2,) for pair in listed):
                raise InterfError(f"pairs={self.pairs!r} must be a list of pairs of stations, such as [('A', 'B')].")
            if self.source is not None:
                raise InterfError("Give either pairs or source, not both.")
            object.__setattr__(self, "pairs", tuple((str(a), str(b)) for a, b in listed))
        if self.source is not None:
            several = np.iterable(self.source) and not isinstance(self.source, str)
            listed = list(self.source) if several else [self.source]
            if not listed or not all(isinstance(name, str | Integral) for name in listed):
                raise InterfError(f"source={self.source!r} must be a station or a channel's index, or a list of them.")
            names = tuple(dict.fromkeys(each for name in listed for each in _spelled_out(str(name))))
            object.__setattr__(self, "source", names if len(names) > 1 else names[0])
        if self.distance is not None:
            if np.shape(self.distance) != (2,):
                raise InterfError(f"distance={self.distance!r} must be (least, most) in m.")
            least = check_number("distance[0]", self.distance[0] or 0, ends="[)", unit="m")
            most = math.inf if self.distance[1] is None else self.distance[1]
            object.__setattr__(self, "distance", (least, check_number("distance[1]", most, least, ends="[]", unit="m")))

    @property
    def sources(self) -> tuple[str, ...]:
        """The virtual sources that were named."""
        return () if self.source is None else (self.source,) if isinstance(self.source, str) else self.source

    def choose(self, ids: Sequence[str], sites: Sequence[Site], left_out: list[Omission]) -> np.ndarray:
        """Return the chosen (first, second) sensor numbers, as (pairs, 2), adding to ``left_out``."""
        names, count = Names(ids, left_out), len(ids)
        number, sites = {name: i for i, name in enumerate(ids)}, list(sites)
        selves = [number[full] for name in self.sources for full in names.each(name)]
        selves = list(dict.fromkeys(selves or range(count)))
        if self.pairs is not None:
            named = (ends for a, b in self.pairs for ends in itertools.product(names.each(a), names.each(b)))
            chosen = np.array(list(dict.fromkeys((number[a], number[b]) for a, b in named)))
            selves = np.unique(chosen).tolist()
        elif self.auto == "only":
            chosen = np.empty((0, 2), int)
        else:
            chosen = self._candidates(selves, sites)
        if self.distance is not None:
            involved = selves if self.pairs is not None else range(count * (self.auto != "only" and count > 1))
            unplaced = [ids[i] for i in involved if not sites[i].known]
            if unplaced and len(unplaced) == len(involved):
                raise InterfError("Choosing pairs by distance needs coordinates: pass an inventory or a station table.")
            left_out += [Omission(name, "it has no coordinates, which a distance range needs") for name in unplaced]
            distance = paths(sites, *chosen.T)[0]
            chosen = chosen[(distance >= self.distance[0] * (1 - _ROUNDING)) & (distance <= self._furthest)]
        if self.auto:
            listed = set(chosen[chosen[:, 0] == chosen[:, 1], 0].tolist())
            autos = np.array([(i, i) for i in selves if i not in listed], int).reshape(-1, 2)
            chosen = np.concatenate([chosen[chosen[:, 0] == chosen[:, 1]] if self.auto == "only" else chosen, autos])
        if not len(chosen):
            within = "" if self.distance is None else f" within distance={self.distance} m"
            hint = " A single station can be correlated with itself: auto=True." * (count == 1)
            raise nothing_left(f"There is no pair{within} among the {count} usable sensors.{hint}", left_out)
        return chosen

    @property
    def _furthest(self) -> float:
        return math.inf if self.distance is None else self.distance[1] * (1 + _ROUNDING)

    def _candidates(self, firsts: list[int], sites: Sequence[Site]) -> np.ndarray:
        """Pair each source with all others, or each sensor with the later ones, but for those surely too far."""
        count, partners = len(sites), []
        east, north = np.array([(site.x, site.y) for site in sites], float).reshape(-1, 2).T
        if self.distance is None and not self.sources:
            require_memory(60.0 * count**2, f"The pairs of {count} sensors", "Choose some with source= or pairs=.")
        for first in firsts:
            near = ~(np.hypot(east - east[first], north - north[first]) > self._furthest)
            near[first if self.sources else slice(first + 1)] = False
            partners.append(np.flatnonzero(near))
        sizes = list(map(len, partners))
        require_memory(120.0 * sum(sizes), f"The list of {sum(sizes)} pairs", "Choose fewer with distance= or source=.")
        return np.column_stack([np.repeat(firsts, sizes), np.concatenate([[], *partners])]).astype(int)
