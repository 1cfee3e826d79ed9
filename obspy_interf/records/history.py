"""A sensor's records cut into the stretches in which all that is known of it holds still."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from obspy import Trace

from ..core.geometry import Site, path_between
from ..core.ids import SCALARS, channel_kind, split_channel, split_id
from ..core.times import SECOND
from .merging import ORIENTATION, OUTSIDE, POSITION, RESPONSE, Doubt, Known, merge, own_epochs
from .metadata import FOREVER, INVENTORY, TABLE, Epoch, Metadata, dip_letters, from_header
from .orientation import Angles, are_aligned, are_ambiguous, as_named, find_axes, letter_of
from .places import Neighbours, describe_site

_CORRECTION = re.compile(r": (remove_response|remove_sensitivity|simulate)\(")

Span = tuple[int, int]


@dataclass(frozen=True)
class Setup:
    """A sensor between two times (ns) in which its position, orientation and responses hold still."""

    start: int
    end: int
    mixing: dict[str, dict[str, float]]
    """For each of Z, N and E that can be formed, the weight of each channel in it, with the sign of its gain."""
    responses: dict[str, Any]
    obstacle: str
    """Why the other components cannot be formed."""
    site: Site = field(default_factory=Site)
    angles: dict[str, Angles] = field(default_factory=dict)
    """The azimuth and the dip of each channel that is used."""
    reversed: frozenset[str] = frozenset()
    """The channels whose weights hold a negative gain."""
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each channel, where each of its fields came from."""
    doubts: tuple[Doubt, ...] = ()
    place: int = 0
    """The number of the sensor's first setup at the same place."""


def was_corrected(trace: Trace) -> bool:
    """Tell whether ObsPy has already taken the instrument out of a trace."""
    return any(_CORRECTION.search(str(line)) for line in trace.stats.get("processing", ()))


def _header_epochs(traces: Sequence[Trace], dips: set[str]) -> list[Epoch]:
    """Return what a channel's sorted traces say of themselves. Each statement holds until the next that differs."""
    if not any(name in trace.stats.__dict__ for trace in traces for name in ("sac", "knet", "coordinates", "response")):
        return []
    as_dips = split_channel(traces[0].stats.channel)[1] in dips
    headers = ((from_header(trace.stats, as_dips), trace.stats.starttime.ns) for trace in traces)
    changes = [next(same) for _, same in itertools.groupby(headers, key=lambda item: item[0])]
    if len(changes) == 1:
        return [changes[0][0]]
    edges = itertools.pairwise([-FOREVER, *(start for _, start in changes[1:]), FOREVER])
    return [replace(epoch, start=start, end=end) for (epoch, _), (start, end) in zip(changes, edges, strict=True)]


class History:
    """Works out the setups of one sensor from the metadata, the traces' headers and the channels' names.

    With ``radial_from``, channels named R and T that have no azimuth are taken as rotated for a source there.
    """

    def __init__(
        self,
        channels: Mapping[str, Sequence[Trace]],
        metadata: Metadata | None,
        neighbours: Neighbours,
        radial_from: Site | None = None,
    ) -> None:
        ordered = {name: sorted(channels[name], key=lambda t: t.stats.starttime.ns) for name in sorted(channels)}
        dips = dip_letters([trace.stats for traces in ordered.values() for trace in traces])
        listed = {name: [] if metadata is None else metadata.tiers(name) for name in ordered}
        self.is_listed = any(listed.values())
        self._metadata, self._neighbours, self._radial_from = metadata, neighbours, radial_from
        self._station = split_id(next(iter(ordered)))[1]
        self._tiers = {
            name: [*listed[name], *filter(None, [_header_epochs(traces, dips)])] for name, traces in ordered.items()
        }
        self._spans = {
            name: [(t.stats.starttime.ns, t.stats.endtime.ns) for t in traces] for name, traces in ordered.items()
        }
        self._corrected = {name for name, traces in ordered.items() if was_corrected(traces[0])}

    def setups(self) -> list[Setup]:
        """Return the setups in order. They cover all time, but only changes while there are data count."""
        epochs = [epoch for tiers in self._tiers.values() for tier in tiers for epoch in tier]
        edges = sorted({-FOREVER, FOREVER, *(e.start for e in epochs), *(e.end for e in epochs)})
        setups: list[Setup] = []
        for setup in (setup for span in itertools.pairwise(edges) for setup in self._between(*span)):
            if not setups:
                setups.append(setup if setup.start == -FOREVER else replace(setup, start=-FOREVER))
            elif replace(setups[-1], start=setup.start) != setup:
                setups[-1:] = replace(setups[-1], end=setup.start), setup
        if len(setups) == 1:
            return setups
        places = self._neighbours.group(self._station, [setup.site for setup in setups])
        return [replace(setup, place=place) for setup, place in zip(setups, places, strict=True)]

    def _recording(self, start: int, end: int) -> dict[str, list[Span]]:
        """Return the channels that have data between two times, with the spans of those traces."""
        found = {name: [(a, b) for a, b in spans if a < end and b >= start] for name, spans in self._spans.items()}
        return {name: spans for name, spans in found.items() if spans}

    def _between(self, start: int, end: int) -> Iterator[Setup]:
        """Yield the setups of a stretch in which no epoch starts or ends."""
        if not (recording := self._recording(start, end)):
            return
        spans = [span for own in recording.values() for span in own]
        time = max(min(first for first, _ in spans), start)
        # Data centres cut a little wide: the last second before an epoch counts as part of it, and so after one.
        if end - time <= SECOND and any(last >= end for _, last in spans):
            time = end
        elif start == time and max(last for _, last in spans) - start < SECOND and any(a < start for a, _ in spans):
            return
        geographic = self._radial_from is not None
        known = {name: merge(name, self._tiers[name], time, self._neighbours, geographic) for name in recording}
        if len(known) == 1 or not are_ambiguous(known, 0):
            yield self._setup(start, time, known)
            return
        # Channels that took each other's place are told apart by when they have data.
        ends = {edge for first, last in spans for edge in (first, last + 1) if start < edge < end}
        for first, last in itertools.pairwise(sorted({start, end, *ends})):
            if names := self._recording(first, last):
                yield self._setup(first, time, {name: known[name] for name in names})

    def _setup(self, start: int, time: int, known: dict[str, Known]) -> Setup:
        site, doubts = self._site(known)
        doubts += [doubt for channel in known.values() for doubt in channel.doubts]
        responses = {name: known[name].response if name in known else None for name in self._tiers}
        if not site.known and any(channel.astray for channel in known.values()):
            return Setup(start, FOREVER, {}, responses, "it has no position then", doubts=tuple(doubts))
        if not any(doubt.text.startswith(OUTSIDE) for doubt in doubts):
            doubts += [doubt for name in known if not known[name].listed for doubt in self._unlisted(name, time)]
        towards = None if self._radial_from is None else path_between(site, self._radial_from).azimuth
        axes = find_axes(known, None if towards is None else towards + 180, self._is_on_its_side(known))
        turned = frozenset(name for name in axes.angles if known[name].polarity < 0 and name not in self._corrected)
        mixing = {
            letter: {name: -weight if name in turned else weight for name, weight in weights.items()}
            for letter, weights in axes.mixing.items()
        }
        sources = {
            name: channel.sources | ({ORIENTATION: "its name"} if name in axes.by_name else {})
            for name, channel in known.items()
        }
        doubts += axes.doubts + [
            doubt for name in sorted(axes.by_name) for doubt in self._misleading(name, known[name])
        ]
        doubts += [doubt for name, angles in axes.angles.items() for doubt in self._passed_over(name, angles, time)]
        doubts += [
            Doubt(RESPONSE, (name,), "ObsPy has removed its response already, and it is removed again")
            for name in sorted(self._corrected & known.keys())
        ]
        return Setup(
            start, FOREVER, mixing, responses, axes.obstacle, site, axes.angles, turned, sources, tuple(doubts)
        )

    def _site(self, known: dict[str, Known]) -> tuple[Site, list[Doubt]]:
        """Return the position that most of the channels have, or else the vertical's."""
        sites = [
            known[name].site for name in sorted(known, key=lambda n: letter_of(n) != "Z") if known[name].site.known
        ]
        site = max(sites, key=sites.count, default=Site())
        if other := next((n for n, k in known.items() if not self._neighbours.same(self._station, site, k.site)), None):
            text = f"its channels disagree on the position: {describe_site(site)} is used, not "
            return site, [Doubt(POSITION, tuple(known), f"{text}{describe_site(known[other].site)} of {other}")]
        return site, []

    def _unlisted(self, name: str, time: int) -> Iterator[Doubt]:
        """Doubt data outside a channel's epochs, unless they only overrun one and no channel has taken its place."""
        epochs, (_, _, location, code) = own_epochs(self._tiers[name]), split_id(name.upper())
        recorded = {split_id(other)[3].upper() for other in self._tiers}
        successors = {
            other
            for place, other, epoch in (self._metadata.siblings(name) if self._metadata else ())
            if (place, split_channel(other)[0]) == (location, split_channel(code)[0])
            and other not in recorded
            and epoch.start <= time < epoch.end
            and not any(e.start < epoch.end - SECOND and epoch.start < e.end - SECOND for e in epochs)
        }
        if successors:
            text = f"{OUTSIDE}, when the sensor has {' and '.join(sorted(successors))}: it is taken not to have turned"
            yield Doubt(ORIENTATION, (name,), text)
        elif not any(e.start <= last and first < e.end for e in epochs for first, last in self._spans[name]):
            text = f"{OUTSIDE} in {epochs[0].source}, so what is known of other times or elsewhere serves"
            yield Doubt(ORIENTATION, (name,), text)

    def _is_on_its_side(self, known: dict[str, Known]) -> bool:
        """Tell whether a Z that lies level belongs to a sensor of which another listed channel is the vertical."""
        name = next(
            (n for n, k in known.items() if letter_of(n) == "Z" and abs(k.dip or 0) < 45 and k.dip is not None), None
        )
        if name is None or self._metadata is None:
            return False
        _, _, location, channel = split_id(name.upper())
        steep = {
            code
            for place, code, epoch in self._metadata.siblings(name)
            if place in (location, "") and code != channel and code[:-1] == channel[:-1] and abs(epoch.dip or 0) > 45
        }
        return len(steep) == 1

    def _passed_over(self, name: str, angles: Angles, time: int) -> Iterator[Doubt]:
        """Doubt a table's angles for a channel that no inventory lists, if they may have been meant for this one."""
        own = [epoch for tier in self._tiers[name] for epoch in tier]
        if self._metadata is None or any(e.rank == TABLE and (e.azimuth, e.dip) != (None, None) for e in own):
            return
        if all(e.azimuth is None and e.dip is None for e in own):  # which `_misleading` looks into
            return
        siblings = self._metadata.siblings(name)
        for location, code, epoch in siblings:
            if epoch.rank != TABLE or split_channel(code)[1] != letter_of(name) or not epoch.start <= time < epoch.end:
                continue
            meant = angles[0] if epoch.azimuth is None else epoch.azimuth, angles[1] if epoch.dip is None else epoch.dip
            real = any(e.rank != TABLE and other == code and location in ("", place) for place, other, e in siblings)
            if not real and any(e.rank == INVENTORY for e in own) and not are_aligned(meant, angles):
                listed = f"{location}.{code}".lstrip(".")
                text = (
                    f"{epoch.source} turns {listed}, which no inventory lists: if that is {name}, make the codes match"
                )
                yield Doubt(ORIENTATION, (name,), text)
                return

    def _misleading(self, name: str, channel: Known) -> Iterator[Doubt]:
        """Doubt a name that must give a direction, at a station where such names are known to mislead."""
        if self._metadata is None or channel.azimuth is not None or channel.dip is not None:
            return
        for location, code, epoch in self._metadata.siblings(name):
            letter = split_channel(code)[1]
            alike = letter == letter_of(name) and channel_kind(code) == channel_kind(split_id(name)[3]) not in SCALARS
            if alike and not as_named(letter, epoch.azimuth, epoch.dip):
                text = (
                    f"the inventory does not say how {name} points, so its name is trusted. But the station's "
                    f"{location}.{code} points otherwise: if they are one sensor, make the codes match"
                )
                yield Doubt(ORIENTATION, (name,), text)
                return
