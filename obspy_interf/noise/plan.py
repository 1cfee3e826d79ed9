"""The way from traces to a plan: what each sensor can give, and which of its components meet which.

Streams and archives both decide here, and nowhere else.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission, nothing_left
from ..core.geometry import Site, paths
from ..core.ids import KIND_LETTERS
from ..core.operators import IMPULSIVE
from ..core.resources import require_memory
from ..records.metadata import Metadata
from ..records.moves import split_moves
from ..records.places import mixed_frames
from ..records.sensors import Sensor, find_sensors
from .kinds import companions, fitting, letters_of, suited, wanted_kinds
from .options import NoiseOptions
from .selection import Selection

_LINKS_AT_A_TIME = 4096  # keeps the table of their windows to a few MB


class Member(NamedTuple):
    """A sensor, with what it can give of the components that were asked for."""

    sensor: Sensor
    groups: tuple[str, ...]
    """The sets of components that are processed together, such as ``("Z", "NE")``."""
    lacking: tuple[Omission, ...]
    """What it cannot give, and the doubts about what it can."""

    @property
    def letters(self) -> str:
        """Its components."""
        return "".join(self.groups)

    @property
    def traces(self) -> list[Trace]:
        """The traces that go into its components."""
        return self.sensor.traces(self.letters)

    def sources(self, options: NoiseOptions) -> str:
        """Say where the metadata that it is used with came from."""
        return self.sensor.sources(self.letters, bool(options.remove_response))


def find_members(
    traces: Iterable[Trace], metadata: Metadata | None, options: NoiseOptions, by_place: bool = True
) -> tuple[list[Member], list[Omission]]:
    """Sort traces into sensors, decide what each gives, and say which channels cannot serve.

    A sensor that moved comes once for each place, unless it is the caller who keeps its places apart.
    """
    traces = list(traces)
    kinds = wanted_kinds(options, (trace.stats.channel for trace in traces))
    sensors, left_out = find_sensors(traces, metadata, options.band[1], kinds=kinds)
    sensors = split_moves(sensors, left_out) if by_place else sensors
    return [_member(sensor, options) for sensor in sensors], left_out


def _member(sensor: Sensor, options: NoiseOptions) -> Member:
    own = set("".join(options.components)) & set(letters_of(sensor.id, options.components))
    asked = {"Z" if letter in KIND_LETTERS else letter for letter in own}
    found, lacking = [], []
    groups = ["Z"] * ("Z" in asked) + ["NE"] * bool(asked - {"Z"})
    for group in groups:
        if sensor.can_form(group):
            found.append(group)
            continue
        alone = [letter for letter in group if letter in asked and sensor.can_form(letter)]
        found += alone
        if group == "Z" or asked - {"Z", *alone}:
            lacking.append(sensor.lacking(group))
    lacking += sensor.doubts("".join(groups if lacking else found), bool(options.remove_response))
    return Member(sensor, tuple(found), tuple(lacking))


class Link(NamedTuple):
    """One component of one ordered pair of sensors, which are given by number."""

    first: int
    second: int
    components: str


@dataclass(frozen=True, eq=False)
class Links:
    """Many a `Link`, as arrays. Index it with a slice, a mask or numbers."""

    ends: np.ndarray
    """(links, 2) sensor numbers."""
    letters: np.ndarray
    """(links, 2) the component at each end."""
    radials: np.ndarray
    """(links, 2) the azimuth of R at each end in degrees, where the components need it."""

    @property
    def components(self) -> np.ndarray:
        """The two letters of each link, joined."""
        return np.ascontiguousarray(self.letters).view("U2")[:, 0]

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: Any) -> "Links":
        return Links(self.ends[index], self.letters[index], self.radials[index])

    def __iter__(self) -> Iterator[Link]:
        return map(Link, *self.ends.T.tolist(), self.components.tolist())


@dataclass(frozen=True)
class Pairing:
    """Some sensors, and the pairs of them to correlate. Its methods add what they leave out to ``left_out``."""

    ids: Sequence[str]
    sites: Sequence[Site]
    pairs: np.ndarray
    """(pairs, 2) places in ``ids``."""
    sources: Sequence[str] = ()
    """Where each sensor's metadata came from, if that is known."""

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
        if selection.auto == "only" and set("".join(options.components)) & KIND_LETTERS.keys():
            pairs = np.concatenate([pairs, np.array(companions(ids, np.unique(pairs).tolist()), int).reshape(-1, 2)])
        pairs = suited(ids, pairs, options.components, selection.pairs is None and selection.source is None)
        if not len(pairs):
            raise nothing_left(f"No pair of sensors has the components {', '.join(options.components)}.", left_out)
        left_out += mixed_frames(ids, sites) if isinstance(sites, list) else []  # a dense array has but one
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
        ids, sites = [self.ids[i] for i in used], [self.sites[i] for i in used]
        return Pairing(ids, sites, np.searchsorted(used, self.pairs), [self.sources[i] for i in used if self.sources])

    def _all_links(self, components: Sequence[str]) -> Links:
        """Return these components of every pair."""
        pairs, total = self.pairs, len(self.pairs) * len(components)
        require_memory(400.0 * total, f"The list of {total} pairs", "Choose fewer with distance=, source= or pairs=.")
        letters = np.tile([list(name) for name in components], (len(pairs), 1))
        radials = np.full(pairs.shape, np.nan)
        if set("".join(components)) & set("RT"):
            radials = radial_azimuths(self.sites, pairs)
        links = Links(pairs.repeat(len(components), axis=0), letters, radials.repeat(len(components), axis=0))
        return links if (fits := fitting(self.ids, pairs, components)).all() else links[fits.ravel()]

    def links(
        self, options: NoiseOptions, left_out: list[Omission], wanted: Callable[[Links], np.ndarray] | None = None
    ) -> Links:
        """Return the components of the pairs that the geometry and the operator allow, of those that are ``wanted``."""
        links, ids = self._all_links(options.components), self.ids
        links = links if wanted is None else links[wanted(links)]
        itself = (links.ends[:, 0] == links.ends[:, 1]) & (links.letters[:, 0] == links.letters[:, 1])
        pulses = itself & (options.operator in IMPULSIVE)
        refused = pulses | (np.isin(links.components, _rotated(options)) & np.isnan(links.radials[:, 0]))
        lost: dict[Omission, None] = {}
        for (first, second), pulse in zip(links.ends[refused].tolist(), pulses[refused], strict=True):
            if pulse:
                reason = f"the {options.operator} of a channel with itself is always the same pulse"
                lost[Omission(ids[first], reason)] = None
            elif unplaced := [ids[i] for i in (first, second) if not self.sites[i].known]:
                lost[Omission(unplaced[0], "it has no coordinates, which R and T need")] = None
            else:
                lost[Omission(f"{ids[first]} to {ids[second]}", "R and T have no direction at zero distance")] = None
        left_out += lost
        return links[~refused]

    def with_windows(
        self, links: Links, availability: Callable[[Links], np.ndarray], left_out: list[Omission]
    ) -> Links:
        """Keep the links that have a window. ``availability`` tells which each end has, as (2, links, windows).

        A link whose sensor has no window at all is not reported, since that sensor is.
        """
        shared, each = np.zeros((2, len(links)), bool)
        for part in (slice(start, start + _LINKS_AT_A_TIME) for start in range(0, len(links), _LINKS_AT_A_TIME)):
            first, second = availability(links[part])
            shared[part], each[part] = (first & second).any(axis=1), first.any(axis=1) & second.any(axis=1)
        left_out += [
            Omission(f"{self.ids[first]} to {self.ids[second]}", f"no {components} window in common")
            for first, second, components in links[each & ~shared]
        ]
        return links[shared]


def radial_azimuths(sites: Sequence[Site], pairs: np.ndarray) -> np.ndarray:
    """Return the azimuth of R at both ends of (pairs, 2), in degrees, or NaN."""
    return paths(sites, *pairs.T)[1:].T + np.array([0, 180])


def _rotated(options: NoiseOptions) -> list[str]:
    return [name for name in options.components if set(name) & set("RT")]
