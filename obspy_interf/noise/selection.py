"""Which pairs to correlate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InterfError, Omission, check_flag, check_number, nothing_left
from ..core.geometry import Site, paths
from ..core.pairs import Names
from ..core.resources import require_memory


@dataclass(frozen=True)
class Selection:
    """The choice of pairs. `correlate_noise` documents the fields."""

    pairs: Any = None
    source: str | None = None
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
        if self.distance is not None:
            if np.shape(self.distance) != (2,):
                raise InterfError(f"distance={self.distance!r} must be (least, most) in m.")
            least = check_number("distance[0]", self.distance[0] or 0, ends="[)", unit="m")
            most = math.inf if self.distance[1] is None else self.distance[1]
            object.__setattr__(self, "distance", (least, check_number("distance[1]", most, least, ends="[]", unit="m")))

    def choose(self, ids: Sequence[str], sites: Sequence[Site], left_out: list[Omission]) -> np.ndarray:
        """Return the chosen (first, second) sensor numbers, as (pairs, 2), adding to ``left_out``."""
        names, count = Names(ids, left_out), len(ids)
        number = {name: i for i, name in enumerate(ids)}
        if self.pairs is not None:
            chosen = np.array(list(dict.fromkeys((number[names(a)], number[names(b)]) for a, b in self.pairs)))
        elif self.source is not None:
            source = number[names(self.source)]
            chosen = np.array([(source, i) for i in range(count) if i != source], int).reshape(-1, 2)
        elif self.auto == "only":
            chosen = np.empty((0, 2), int)
        else:
            require_memory(60.0 * count**2, f"The pairs of {count} sensors", "Choose some with source= or pairs=.")
            chosen = np.column_stack(np.triu_indices(count, 1))
        selves = (
            [number[names(self.source)]]
            if self.source is not None
            else np.unique(chosen)
            if self.pairs
            else range(count)
        )
        if self.distance is not None:
            unplaced = [ids[i] for i in np.unique(chosen) if not sites[i].known]
            if unplaced and len(unplaced) == len(np.unique(chosen)):
                raise InterfError("Choosing pairs by distance needs coordinates: pass an inventory or a station table.")
            left_out += [Omission(name, "it has no coordinates, which a distance range needs") for name in unplaced]
            distance = paths(sites, *chosen.T)[0]
            chosen = chosen[(distance >= self.distance[0]) & (distance <= self.distance[1])]
        if self.auto:
            listed = set(chosen[chosen[:, 0] == chosen[:, 1], 0].tolist())
            autos = np.array([(i, i) for i in selves if i not in listed], int).reshape(-1, 2)
            chosen = np.concatenate([chosen[chosen[:, 0] == chosen[:, 1]] if self.auto == "only" else chosen, autos])
        if not len(chosen):
            within = "" if self.distance is None else f" within distance={self.distance} m"
            hint = " A single station can be correlated with itself: auto=True." * (count == 1)
            raise nothing_left(f"There is no pair{within} among the {count} usable sensors.{hint}", left_out)
        return chosen
