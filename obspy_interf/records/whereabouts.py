"""Where the metadata put a sensor at a time, for those who have its id but not its traces."""

from typing import NamedTuple

import numpy as np

from ..core.geometry import Site
from ..core.ids import SCALARS, sensor_kind, split_channel, split_id
from .merging import POSITION, merge
from .metadata import Epoch, Metadata
from .orientation import letter_of
from .places import Neighbours

_LIMIT = 2**63 - 1  # of a time in ns that NumPy can hold


class Fix(NamedTuple):
    """A channel's position at one time."""

    site: Site
    source: str
    in_force: bool
    """Whether an epoch of that time gives it, and not merely the nearest."""


class Whereabouts:
    """Looks positions up by the rules of `merge`, once for each stretch between two epochs' ends."""

    def __init__(self, metadata: Metadata | None) -> None:
        self._metadata = metadata or Metadata()
        self._neighbours = Neighbours(lambda: self._metadata.places)
        self._sensors: dict[str, tuple[dict[str, list[list[Epoch]]], np.ndarray]] = {}
        self._fixes: dict[tuple[str, int], list[Fix]] = {}

    def _of(self, sensor: str) -> tuple[dict[str, list[list[Epoch]]], np.ndarray]:
        """Return the tiers of a sensor's listed channels, the vertical first, and when any of them starts or ends."""
        if sensor not in self._sensors:
            stem, code = sensor.rsplit(".", 1)
            listed = {name for _, name, _ in self._metadata.siblings(sensor) if split_channel(name)[0] == code.upper()}
            names = [f"{stem}.{name}" for name in listed] or [sensor + "Z" * (sensor_kind(sensor) not in SCALARS)]
            names.sort(key=lambda name: (letter_of(name) != "Z", split_id(name)[3]))
            tiers = {name: own for name in names if (own := self._metadata.tiers(name))}
            times = {t for own in tiers.values() for tier in own for e in tier for t in (e.start, e.end)}
            self._sensors[sensor] = tiers, np.array(sorted(time for time in times if abs(time) < _LIMIT), np.int64)
        return self._sensors[sensor]

    def is_listed(self, sensor: str) -> bool:
        """Tell whether any source knows of a sensor's station."""
        return bool(self._of(sensor)[0])

    def stretches(self, sensor: str, times: np.ndarray) -> np.ndarray:
        """Return a number for each time in ns, so that those with one number have the same metadata."""
        return np.searchsorted(self._of(sensor)[1], times, "right")

    def at(self, sensor: str, time: int) -> list[Fix]:
        """Return the positions of a sensor's channels at a time in ns: those in force first, then the vertical's."""
        key = sensor, int(self.stretches(sensor, np.array(time)))
        if key not in self._fixes:
            known = (merge(name, tiers, time, self._neighbours) for name, tiers in self._of(sensor)[0].items())
            fixes = [Fix(k.site, k.sources[POSITION], k.placed_now) for k in known if k.site.known]
            self._fixes[key] = sorted(fixes, key=lambda fix: not fix.in_force)
        return self._fixes[key]
