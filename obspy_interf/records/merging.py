"""What is known of one channel at one time: each field from the best source that has it, and every doubt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from obspy import UTCDateTime

from ..core.geometry import Site, path_between, wrap
from ..core.ids import PRESSURE, SCALARS, STRAIN, channel_kind, split_channel, split_id
from ..core.times import SECOND
from .metadata import FOREVER, HEADER, INVENTORY, POLES_AND_ZEROS, TABLE, Epoch, at_null_island, is_ground_level
from .places import Neighbours, describe_site
from .response import describe_response, gain_signs, is_complete, same_response, with_units
from .units import parse_unit, response_unit, stated_units

POSITION, ORIENTATION, RESPONSE, UNITS = "position", "orientation", "response", "units"

NOMINAL = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
"""The azimuth and the dip that a channel's name promises."""

OUTSIDE = "it has data outside its epochs"

_SAME_ANGLE = 1.0  # degrees; rounding differs by less, and no result would notice
_UPRIGHT = 0.05  # degrees from the vertical, within which an azimuth means nothing
_STRAYED = 10e3  # m between a channel and its station; an array that goes by one code is smaller


class Doubt(NamedTuple):
    """Something contradictory or unknown in one field of some channels, and how it was settled."""

    field: str
    channels: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class Known:
    """A channel at one time. Angles are SEED's, in degrees; None where no source has them."""

    site: Site
    azimuth: float | None
    dip: float | None
    response: Any
    polarity: int
    sources: dict[str, str]
    """Where each field that has a value came from."""
    doubts: tuple[Doubt, ...]
    listed: bool
    """Whether the time is within the channel's own epochs, or it has none."""
    placed_now: bool
    """Whether the position is that of an epoch in force, and not merely of the nearest."""
    astray: bool
    """Whether its station was on its way between two places."""


def merge(
    channel: str, tiers: Sequence[Sequence[Epoch]], time: int, neighbours: Neighbours, geographic: bool = False
) -> Known:
    """Merge a channel's `Metadata.tiers` at a time in ns. With ``geographic``, degrees win over local x and y."""
    merger = _Merger(channel, tiers, time)
    site, astray = merger.position(neighbours, geographic)
    azimuth, dip = merger.orientation()
    response = merger.response()
    sign = merger.polarity()
    listed = not (dated := own_epochs(tiers)) or any(e.start <= time < e.end - SECOND for e in dated)
    return Known(
        site, azimuth, dip, response, sign, merger.sources, tuple(merger.doubts), listed, merger.placed_now, astray
    )


def own_epochs(tiers: Sequence[Sequence[Epoch]]) -> Sequence[Epoch]:
    """Return the epochs that say when a channel exists: those of its best tier that has dates."""
    dated = (tier for tier in tiers if any(e.start > -FOREVER or e.end < FOREVER for e in tier))
    return next((tier for tier in dated if tier[0].rank != HEADER), ())


def short_date(ns: int) -> str:
    """Write a time in ns to the second, or midnight as its day."""
    return str(UTCDateTime(ns=ns))[:19].removesuffix("T00:00:00")


def _named(epoch: Epoch) -> str:
    """Name an epoch by its source and its dates."""
    since = f" from {short_date(epoch.start)}" if epoch.start > -FOREVER else ""
    return epoch.source + since + (f" to {short_date(epoch.end - SECOND)}" if epoch.end < FOREVER else "")


def _same_angle(first: float, second: float) -> bool:
    return abs(wrap(first - second)) <= _SAME_ANGLE


class _Field(NamedTuple):
    """How to take one value from an epoch (None if it has none), to compare two, and to show one."""

    group: str
    name: str
    value: Callable[[Epoch], Any]
    same: Callable[[Any, Any], bool]
    show: Callable[[Any], str] = "{:g}".format


_AZIMUTH = _Field(ORIENTATION, "azimuth", lambda e: e.azimuth, _same_angle)
_DIP = _Field(ORIENTATION, "dip", lambda e: e.dip, _same_angle)
_POLARITY = _Field(ORIENTATION, "sign of the gain", lambda e: e.polarity, int.__eq__, "{:+d}".format)
_UNITS = _Field(UNITS, "unit", lambda e: e.units, lambda a, b: parse_unit(a) == parse_unit(b), str)
_STAGES = _Field(
    RESPONSE, "response", lambda e: e.response if is_complete(e.response) else None, same_response, describe_response
)
_SENSITIVITY = _STAGES._replace(value=lambda e: e.response if any(gain_signs(e.response)) else None)


class _Merger:
    def __init__(self, channel: str, tiers: Sequence[Sequence[Epoch]], time: int) -> None:
        self.channel, self.tiers, self.time = channel, tiers, time
        self.current = [[e for e in tier if e.start <= time < e.end] for tier in tiers]
        self.sources: dict[str, str] = {}
        self.doubts: list[Doubt] = []
        self.placed_now = False

    def _doubt(self, field: str, text: str) -> None:
        self.doubts.append(Doubt(field, (self.channel,), text))

    def _credit(self, field: _Field, epoch: Epoch) -> None:
        """Note the source of a value, and any lesser source that it corrects."""
        note = epoch.source
        tables = (e for tier in self.current for e in tier if e.rank == epoch.rank == TABLE and e.source != note)
        for other in (
            e for e in tables if field.value(e) is not None and not any(e in t and epoch in t for t in self.current)
        ):
            if not field.same(field.value(epoch), field.value(other)):
                used, unused = (f"{field.show(field.value(e))} ({_named(e)})" for e in (epoch, other))
                self._doubt(field.group, f"two tables disagree on the {field.name}: {used} is used, not {unused}")
                break
        if self.tiers[-1][0].rank > epoch.rank:
            lesser = (e for tier in self.current for e in tier if e.rank > epoch.rank and field.value(e) is not None)
            overruled = next((e for e in lesser if not field.same(field.value(epoch), field.value(e))), None)
            note += f" over {overruled.source}" if overruled else ""
        earlier = self.sources.get(field.group)
        if earlier is None or note.startswith(earlier):
            self.sources[field.group] = note
        elif not earlier.startswith(note):
            self.sources[field.group] = f"{earlier} and {note}"

    def _in_force(self, field: _Field) -> Epoch | None:
        """Return the best epoch that has a value now. Among rivals, one that the next source bears out, or the last."""
        for tier in self.current:  # the usual case, in which there are no rivals
            if len(tier) > 1:
                break
            if tier and field.value(tier[0]) is not None:
                return tier[0]
        having = [found for tier in self.current if (found := [e for e in tier if field.value(e) is not None])]
        if not having:
            return None
        if len(having[0]) == 1:
            return having[0][0]
        rivals = sorted([e for e in having[0] if e.end - self.time > SECOND] or having[0], key=lambda e: -e.start)
        witnesses = [field.value(e) for tier in having[1:2] for e in tier]
        best = next((e for e in rivals if any(field.same(field.value(e), w) for w in witnesses)), rivals[0])
        if other := next((e for e in rivals if not field.same(field.value(best), field.value(e))), None):
            used, unused = (f"{field.show(field.value(e))} ({_named(e)})" for e in (best, other))
            self._doubt(field.group, f"overlapping epochs disagree on the {field.name}: {used} is used, not {unused}")
        return best

    def _around(self, field: _Field, tiers: Sequence[Sequence[Epoch]]) -> list[Epoch]:
        """Return the last epoch before now and the first after that have a value, in the best tier; nearest first."""
        for tier in tiers:
            having = [e for e in tier if field.value(e) is not None]
            before = sorted((e for e in having if e.end <= self.time), key=lambda e: e.end)[-1:]
            after = sorted((e for e in having if e.start > self.time), key=lambda e: e.start)[:1]
            if before or after:
                return sorted(before + after, key=lambda e: max(e.start - self.time, self.time - e.end))
        return []

    def _stretch(self, field: _Field, epoch: Epoch) -> None:
        value = field.show(field.value(epoch))
        self._doubt(
            field.group,
            f"{OUTSIDE}, for which the nearest gives the {field.name}: {value} ({_named(epoch)})",
        )

    def position(self, neighbours: Neighbours, geographic: bool) -> tuple[Site, bool]:
        """Return the position, and whether there is none because the time lies between two places."""
        station = split_id(self.channel)[1]
        field = _Field(
            POSITION,
            "position",
            lambda e: e.site if e.site.known else None,
            lambda a, b: neighbours.same(station, a, b),
            describe_site,
        )
        sites = [e.site for tier in self.tiers for e in tier if e.site.known]
        if usable := [s for s in sites if not at_null_island(s) and (s.latitude is not None or not geographic)]:
            field = field._replace(value=lambda e: e.site if e.site in usable else None)
        best = self._in_force(field)
        # A station's entry that spans one of the channel's own epochs says less than that epoch does.
        finer = self.tiers[: next((i for i, tier in enumerate(self.current) if any(e is best for e in tier)), None)]
        around = self._around(field, [tier for tier in finer if best is None or tier[0].rank == best.rank])
        if around and (best is None or (best.start < around[0].end and around[0].start < best.end)):
            if not field.same(around[0].site, around[-1].site):
                first, second = (
                    f"{describe_site(e.site)} ({_named(e)})" for e in sorted(around, key=lambda e: e.start)
                )
                self._doubt(POSITION, f"its data between the epochs at {first} and at {second} have no position")
                return Site(), True
            if best is None or not field.same(best.site, around[0].site):
                self._stretch(field, around[0])
            best = around[0]
        if best is None:
            return Site(), False
        self._credit(field, best)
        self._check_station(best)
        self.placed_now = best.start <= self.time < best.end
        return self._with_height(best), False

    def _check_station(self, best: Epoch) -> None:
        """Doubt an inventory that has a channel far from its station at all times, as when a sign is lost."""
        listed = [tier for tier in self.tiers if tier[0].rank == best.rank == INVENTORY]
        if len(listed) < 2 or channel_kind(split_id(self.channel)[3]) == STRAIN:
            return
        homes = [e for e in listed[-1] if e.site.known and not at_null_island(e.site)]
        ends = [(own.site, home.site) for own in listed[0] if own.site.known for home in homes]
        if (
            any(best is e for e in listed[0])
            and ends
            and all(
                (a.latitude, a.longitude) != (b.latitude, b.longitude) and (path_between(a, b).distance or 0) > _STRAYED
                for a, b in ends
            )
        ):
            used, unused = (f"{describe_site(e.site)} ({_named(e)})" for e in (best, homes[0]))
            self._doubt(POSITION, f"its channels' position is far from its station's: {used} is used, not {unused}")

    def _with_height(self, placed: Epoch) -> Site:
        """Return an epoch's site, with the elevation and the depth of the best sources that have them."""
        site = placed.site
        # Heights beside local x and y have their own zero.
        others = [
            e for tier in self.current for e in tier if not e.site.known or (e.site.x is None) == (site.x is None)
        ]
        better = [e for e in others if e.rank < placed.rank and not e.site.known]
        ordered = [*better, placed, *(e for e in others if e.rank > placed.rank)]
        level = next((e for e in ordered if e.site.elevation is not None), placed)
        deep = next((e for e in ordered if e.site.depth is not None or e.burial is not None), level)
        elevation, depth = level.site.elevation, deep.site.depth
        if deep is not level and deep.site.elevation is not None and elevation is not None:
            below = deep.site.depth or deep.burial or 0.0
            depth = below if is_ground_level(elevation, deep.site.elevation + (deep.burial or 0), below) else None
        elif deep is not level and level.burial is not None:
            elevation = (elevation or 0) + level.burial
        if (elevation, depth) == (site.elevation, site.depth):
            return site
        if heights := [e.source for e in (level, deep) if e.source != placed.source]:
            self.sources[POSITION] += f" with the height of {heights[0]}"
        return replace(site, elevation=elevation, depth=depth)

    def orientation(self) -> tuple[float | None, float | None]:
        """Return the azimuth and the dip."""
        code = split_id(self.channel)[3]
        nominal = NOMINAL.get(split_channel(code)[1], (None, 0.0))
        if channel_kind(code) in SCALARS:
            if channel_kind(code) == PRESSURE and (stated := self._in_force(_DIP)) and stated.dip == 90:
                text = "its dip of +90 may mark a reversed sensor, but its sign is kept: a negative gain would turn it"
                self._doubt(ORIENTATION, text)
            return None, None
        dip = self._angle(_DIP, nominal[1])
        upright = dip is not None and abs(abs(dip) - 90) < _UPRIGHT
        return None if upright else self._angle(_AZIMUTH, nominal[0]), dip

    def _angle(self, field: _Field, nominal: float | None) -> float | None:
        best = self._in_force(field)
        if best is None and (around := self._around(field, self.tiers)):
            best = around[0]
            if nominal is None or not all(field.same(field.value(e), nominal) for e in around):
                self._stretch(field, best)
        if best is not None:
            self._credit(field, best)
        return None if best is None else field.value(best)

    def polarity(self) -> int:
        """Return -1 for a sensor whose gain is negative, and otherwise 1."""
        if not any(e.polarity == -1 for tier in self.tiers for e in tier):
            return 1
        best = self._in_force(_POLARITY)
        if best is None:
            self._stretch(_POLARITY, best := self._around(_POLARITY, self.tiers)[0])
        elif other := next(
            (
                e
                for tier in self.current
                for e in tier
                if e.rank > best.rank and e.polarity not in (None, best.polarity)
            ),
            None,
        ):
            self._doubt(
                ORIENTATION, f"its gain has one sign in {best.source}, which is used, and the other in {other.source}"
            )
        if best.polarity == -1:
            self.sources["reversed"] = best.source
        return best.polarity or 1

    def response(self) -> Any:
        """Return the best response that has stages, failing that a bare sensitivity, in the best units."""
        best = self._in_force(_STAGES) or self._in_force(_SENSITIVITY)
        if best is None:
            return None
        response = best.response
        self.sources[RESPONSE] = self.sources[UNITS] = best.source
        spelt = stated_units(response)
        if stated := self._in_force(_UNITS):
            self.sources[UNITS], response = stated.source, with_units(response, str(stated.units))
        elif response_unit(response) is None:
            for epoch in (e for tier in self.current for e in tier if e.rank != POLES_AND_ZEROS):
                if known := list(filter(parse_unit, stated_units(epoch.response))):
                    self.sources[UNITS], response = epoch.source, with_units(response, known[0])
                    break
        unit, kind = response_unit(response), channel_kind(split_id(self.channel)[3])
        if unit is None:
            said = (
                f"unit {stated_units(response)[0]!r} is not one that we know"
                if stated_units(response)
                else "unit is not stated"
            )
            self._doubt(UNITS, f"its response's input {said} ({self.sources[UNITS]})")
            return response
        used = next(filter(parse_unit, stated_units(response)))
        if not stated and (unused := [name for name in spelt if parse_unit(name) != unit]):
            self._doubt(UNITS, f"its response is said to take in both {used}, which is used, and {unused[0]}")
        own = response_unit(best.response)
        if stated and best.rank == POLES_AND_ZEROS and own and own.order != unit.order:
            self._doubt(UNITS, f"{best.source} takes in {spelt[0]}, but the {used} of {stated.source} is used")
        if unit.kind != kind:
            self._doubt(UNITS, f"its code says {kind}, but its response takes in {used}: removing it gives {unit.kind}")
        return response
