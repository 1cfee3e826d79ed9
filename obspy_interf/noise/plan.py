"""The way from traces to a plan: what each sensor can give, and which of its components meet which.

Streams and archives both decide here, and nowhere else.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission
from ..core.geometry import Site, paths
from ..core.operators import IMPULSIVE
from ..core.resources import require_memory
from ..records.metadata import Metadata
from ..records.sensors import Sensor, find_sensors
from .options import NoiseOptions
from .selection import Selection

_LINKS_AT_A_TIME = 4096  # keeps the table of their windows to a few MB


class Member(NamedTuple):
    """A sensor, with what it can give of the components that were asked for."""

    sensor: Sensor
    groups: tuple[str, ...]
    """The sets of components that are processed together, such as ``("Z", "NE")``."""
    lacking: tuple[Omission, ...]

    @property
    def letters(self) -> str:
        """Its components."""
        return "".join(self.groups)

    @property
    def traces(self) -> list[Trace]:
        """The traces that go into its components."""
        return self.sensor.traces(self.letters)


def find_members(
    traces: Iterable[Trace], metadata: Metadata | None, options: NoiseOptions
) -> tuple[list[Member], list[Omission]]:
    """Sort traces into sensors, decide what each gives, and say which channels cannot serve."""
    sensors, left_out = find_sensors(traces, metadata, options.band[1])
    return [_member(sensor, options) for sensor in sensors], left_out


def _member(sensor: Sensor, options: NoiseOptions) -> Member:
    asked = set("".join(options.components))
    found, lacking = [], []
    for group in filter(options.letters.__contains__, ("Z", "NE")):
        if sensor.can_form(group):
            found.append(group)
            continue
        alone = [letter for letter in group if letter in asked and sensor.can_form(letter)]
        found += alone
        if group == "Z" or asked - {"Z", *alone}:
            lacking.append(sensor.lacking(group))
    return Member(sensor, tuple(found), tuple(lacking))


class Link(NamedTuple):
    """One component of one ordered pair of sensors, which are given by number."""

    first: int
    second: int
    components: str
    radials: tuple[float, float] | tuple[None, None] = (None, None)
    """The azimuth of R at each end, in degrees, where the components need it."""


@dataclass(frozen=True)
class Pairing:
    """Some sensors, and the pairs of them to correlate. Its methods add what they leave out to ``left_out``."""

    ids: Sequence[str]
    sites: Sequence[Site]
    pairs: np.ndarray
    """(pairs, 2) places in ``ids``."""

    @classmethod
    def choose(
        cls,
        ids: Sequence[str],
        sites: Sequence[Site],
        selection: Selection,
        options: NoiseOptions,
        left_out: list[Omission],
    ) -> "Pairing":
        """Choose the pairs, and refuse R and T if no sensor has a position."""
        pairs = selection.choose(ids, sites, left_out)
        if (rotated := _rotated(options)) and not any(site.known for site in sites):
            raise InterfError(f"{', '.join(rotated)} needs coordinates: pass an inventory or a station table.")
        return cls(ids, sites, pairs)

    @property
    def used(self) -> list[int]:
        """The sensors that are in a pair."""
        return np.unique(self.pairs).tolist()

    @property
    def autos(self) -> bool:
        """Whether a sensor is paired with itself."""
        return bool((self.pairs[:, 0] == self.pairs[:, 1]).any())

    def among(self, sensors: Iterable[int]) -> "Pairing":
        """Keep the pairs that have both ends among these sensors."""
        present = np.zeros(len(self.ids), bool)
        present[list(sensors)] = True
        return replace(self, pairs=self.pairs[present[self.pairs].all(axis=1)])

    def compact(self) -> "Pairing":
        """Keep the `used` sensors, numbered afresh."""
        used = self.used
        return Pairing([self.ids[i] for i in used], [self.sites[i] for i in used], np.searchsorted(used, self.pairs))

    def links(self, options: NoiseOptions, left_out: list[Omission]) -> list[Link]:
        """Return the components of the pairs that the geometry and the operator allow."""
        ids, sites, rotated = self.ids, self.sites, _rotated(options)
        total = len(self.pairs) * len(options.components)
        require_memory(400.0 * total, f"The list of {total} pairs", "Choose fewer with distance=, source= or pairs=.")
        angles = paths(sites, *self.pairs.T)[1:].T.tolist() if rotated else [[math.nan] * 2] * len(self.pairs)
        links = []
        lost: dict[Omission, None] = {}
        for (first, second), (azimuth, back_azimuth) in zip(self.pairs.tolist(), angles, strict=True):
            for name in options.components:
                if first == second and name[0] == name[1] and options.operator in IMPULSIVE:
                    reason = f"the {options.operator} of a channel with itself is always the same pulse"
                    lost[Omission(ids[first], reason)] = None
                elif name not in rotated:
                    links.append(Link(first, second, name))
                elif not math.isnan(azimuth):
                    links.append(Link(first, second, name, (azimuth, back_azimuth + 180)))
                elif unplaced := [ids[i] for i in (first, second) if not sites[i].known]:
                    lost[Omission(unplaced[0], "it has no coordinates, which R and T need")] = None
                else:
                    reason = "R and T have no direction at zero distance"
                    lost[Omission(f"{ids[first]} to {ids[second]}", reason)] = None
        left_out += lost
        return links

    def with_windows(
        self, links: list[Link], availability: Callable[[list[Link]], np.ndarray], left_out: list[Omission]
    ) -> list[Link]:
        """Keep the links that have a window. ``availability`` tells which each end has, as (2, links, windows).

        A link whose sensor has no window at all is not reported, since that sensor is.
        """
        kept = []
        for start in range(0, len(links), _LINKS_AT_A_TIME):
            part = links[start : start + _LINKS_AT_A_TIME]
            available = availability(part)
            shared = np.any(available[0] & available[1], axis=1)
            each = available[0].any(axis=1) & available[1].any(axis=1)
            for first, second, components, _ in (part[i] for i in np.flatnonzero(each & ~shared)):
                pair = f"{self.ids[first]} to {self.ids[second]}"
                left_out.append(Omission(pair, f"no {components} window in common"))
            kept += [link for link, keep in zip(part, shared, strict=True) if keep]
        return kept


def _rotated(options: NoiseOptions) -> list[str]:
    return [name for name in options.components if set(name) & set("RT")]
