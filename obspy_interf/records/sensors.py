"""Traces sorted into sensors, with all that is known of each at each time."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

from obspy import Trace

from ..core.errors import Omission
from ..core.geometry import Site
from ..core.ids import KIND_LETTERS, MOTION, channel_kind, sensor_id, split_channel, split_id
from .history import History
from .history import Setup as Setup
from .merging import ORIENTATION, POSITION, RESPONSE, UNITS, Doubt
from .metadata import Metadata, at_null_island, from_header
from .places import Neighbours
from .segments import true_rate

_GROUND_MOTION = "HLNPGXY"  # SEED instrument codes: seismometers, accelerometers, geophones, gravimeters, derived
_HIGHEST_RATE = 1e8  # Hz: beyond it, the header is taken to be damaged
_LONELY = 1e6  # m; a station at 0°N 0°E that is further than this from all others is no part of a model


@dataclass(frozen=True)
class Sensor:
    """The channels that share a network, station, location, and band and instrument code.

    A channel of pressure or strain is a sensor by itself, and serves as its Z.
    """

    id: str
    site: Site
    """Its first position. `moves` parts a sensor that has several."""
    channels: dict[str, list[Trace]]
    setups: list[Setup]

    def can_form(self, letters: str) -> bool:
        """Tell whether these of Z, N and E can be formed together at some time."""
        return any(set(letters) <= setup.mixing.keys() for setup in self.setups)

    def needs(self, letters: str) -> list[str]:
        """Return the channels that go into these components."""
        return sorted({name for setup in self.setups for letter in letters for name in setup.mixing.get(letter, ())})

    def traces(self, letters: str) -> list[Trace]:
        """Return the traces that go into these components."""
        return [trace for name in self.needs(letters) for trace in self.channels[name]]

    def lacking(self, letters: str) -> Omission:
        """Say why these components cannot be formed."""
        setup = next(setup for setup in self.setups if not set(letters) <= setup.mixing.keys())
        absent = " and ".join(letter for letter in letters if letter not in setup.mixing)
        return Omission(self.id, f"cannot form {absent}: {setup.obstacle}")

    def doubts(self, letters: str, responses: bool) -> list[Omission]:
        """Return the doubts that bear on these components, where ``responses`` are used or not."""
        found: dict[Omission, None] = {}
        for setup in self.setups:
            used = {name for letter in letters for name in setup.mixing.get(letter, ())}
            whole = set(letters) <= setup.mixing.keys()
            for field, channels, text in setup.doubts:
                bears = used.intersection(channels) and (responses or field == ORIENTATION)
                if field == POSITION or bears or (field == ORIENTATION and not whole):
                    found[Omission(self.id if field == POSITION or len(channels) > 1 else channels[0], text)] = None
        return list(found)

    def credits(self, letters: str, responses: bool) -> list[tuple[str, str]]:
        """Return each field that goes into these components, with each source that it came from."""
        used = [s.sources.get(name, {}) for s in self.setups for letter in letters for name in s.mixing.get(letter, ())]
        return [item for own in used for item in own.items() if responses or item[0] not in (RESPONSE, UNITS)]

    def sources(self, letters: str, responses: bool) -> str:
        """Say where each field of these components came from."""
        return describe_credits(self.credits(letters, responses))


def describe_credits(credits: Collection[tuple[str, str]]) -> str:
    """Write `Sensor.credits` as in "position: a.csv; orientation: b.xml"."""
    fields = (POSITION, ORIENTATION, "reversed", RESPONSE, UNITS)
    found = {field: dict.fromkeys(source for own, source in credits if own == field) for field in fields}
    return "; ".join(f"{field}: {', '.join(names)}" for field, names in found.items() if names)


def channel_objection(channel: str, kinds: Collection[str] = (MOTION,)) -> str | None:
    """Say why a channel code is not that of one of these kinds of sensor, if it is not."""
    kind, (code, letter) = channel_kind(channel), split_channel(channel)
    # Codes older than SEED, such as "S Z", "B0Z" and "BBZ", still end in a direction.
    legacy = code != channel[:-1] or (letter in "ZNE" and (not channel[1:2].isalpha() or code.upper() == "BB"))
    if kind == MOTION and len(channel) == 3 and channel[1].upper() not in _GROUND_MOTION and not legacy:
        return f"not ground motion (its instrument code {channel[1]!r} is not one of {', '.join(_GROUND_MOTION)})"
    if kind in kinds:
        return None
    if kind == MOTION:
        return "it records ground motion, and no component of that is asked for"
    name = next(name for name, own in KIND_LETTERS.items() if own == kind)
    return f"not ground motion but {kind}, which is the component {name} of noise, as in 'Z{name}' or '{name}{name}'"


def kinds_present(channels: Iterable[str]) -> set[str]:
    """Return the kinds of sensor among these channel codes, passing over logs and state of health."""
    return {channel_kind(code) for code in set(channels) if not channel_objection(code, [channel_kind(code)])}


def rate_objection(rate: float, highest_frequency: float) -> str | None:
    """Say why a channel sampled at ``rate`` Hz cannot serve, if it cannot."""
    if not 1e-6 < rate <= _HIGHEST_RATE:
        return f"its sampling rate of {rate:g} Hz is not credible (the limits are 1e-06 and {_HIGHEST_RATE:g} Hz)"
    if rate / 2 * (1 + 1e-4) < highest_frequency:
        return f"the band reaches {highest_frequency:g} Hz, past its Nyquist frequency of {rate / 2:g} Hz"
    return None


def _objection(trace: Trace, highest_frequency: float, kinds: Collection[str]) -> str | None:
    if reason := channel_objection(trace.stats.channel, kinds):
        return reason
    if trace.data.dtype.kind not in "iuf":
        return f"its samples are not real numbers ({trace.data.dtype})"
    if len(trace.data) != trace.stats.npts or not len(trace.data):
        return f"it holds {len(trace.data)} samples, and its header claims {trace.stats.npts}"
    return rate_objection(true_rate(trace.stats), highest_frequency)


def find_sensors(
    traces: Iterable[Trace],
    metadata: Metadata | None,
    highest_frequency: float = 0,
    *,
    radial_from: Site | None = None,
    kinds: Collection[str] = (MOTION,),
) -> tuple[list[Sensor], list[Omission]]:
    """Sort traces into sensors of these ``kinds``, by id, and say which were left out. No sample is looked at.

    With ``radial_from``, channels named R and T that have no azimuth are taken as rotated for a source there.
    """
    left_out: dict[Omission, None] = {}
    groups = by_sensor(traces, lambda trace: _objection(trace, highest_frequency, kinds), left_out)
    return describe_sensors(groups, metadata, left_out, radial_from), list(left_out)


def by_sensor(
    traces: Iterable[Trace], objection: Callable[[Trace], str | None], left_out: dict[Omission, None]
) -> dict[str, dict[str, list[Trace]]]:
    """Group traces by sensor and channel. Those to which there is an objection are added to ``left_out`` instead."""
    groups: dict[str, dict[str, list[Trace]]] = {}
    for trace in traces:
        if reason := objection(trace):
            left_out[Omission(trace.id, reason)] = None
        else:
            groups.setdefault(sensor_id(trace.id), {}).setdefault(".".join(split_id(trace.id)), []).append(trace)
    return groups


def describe_sensors(
    groups: dict[str, dict[str, list[Trace]]],
    metadata: Metadata | None,
    left_out: dict[Omission, None],
    radial_from: Site | None = None,
) -> list[Sensor]:
    """Make sensors of traces that are grouped by sensor and channel. Only their headers are read."""

    def places() -> list[tuple[str, Site]]:
        firsts = [next(iter(channels.values()))[0].stats for channels in groups.values()]
        return [*(metadata.places if metadata else ()), *((s.station, from_header(s, False).site) for s in firsts)]

    sensors, neighbours = [], Neighbours(places)
    for name, channels in sorted(groups.items()):
        history = History(channels, metadata, neighbours, radial_from)
        setups = history.setups()
        site = next((setup.site for setup in setups if setup.site.known), Site())
        if metadata is not None and not (site.known or history.is_listed) and metadata.is_roster:
            left_out[Omission(name, "its station is not in the inventory")] = None
        else:
            sensors.append(Sensor(name, site, channels, setups))
    stranded = {split_id(sensor.id)[1] for sensor in sensors if at_null_island(sensor.site)}
    return [_questioned(sensor, metadata, neighbours, len(stranded) > 1) for sensor in sensors]


def _questioned(sensor: Sensor, metadata: Metadata | None, neighbours: Neighbours, crowded: bool) -> Sensor:
    """Add the doubts about a sensor's position that only the other stations raise."""
    if at_null_island(sensor.site) and crowded:
        text = "several stations are put at 0°N 0°E, which is taken for no position"
        sensor = replace(sensor, site=Site(), setups=[replace(setup, site=Site(), place=0) for setup in sensor.setups])
    elif at_null_island(sensor.site):
        lengths = neighbours.separations(split_id(sensor.id)[1], sensor.site)
        if (lengths <= _LONELY).any() or not (lengths > _LONELY).any():
            return sensor
        text = "it is put at 0°N 0°E, far from all other stations, which looks like a placeholder"
    elif not sensor.site.known and metadata is not None and metadata.places:
        text = "no source gives its position, so its pairs have no distance"
    else:
        return sensor
    doubt = Doubt(POSITION, tuple(sensor.channels), text)
    return replace(sensor, setups=[replace(setup, doubts=(*setup.doubts, doubt)) for setup in sensor.setups])
