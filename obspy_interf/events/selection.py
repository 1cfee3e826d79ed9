"""Which stations stand in for the boundary around two events, and what to cut from their records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission, abridged, check_band, nothing_left
from ..core.geometry import Site, path_between
from ..core.ids import sensor_id
from ..records.metadata import Metadata
from ..records.sensors import Sensor
from .cone import Cone
from .options import EventOptions
from .quake import Quake
from .records import Cut, keep_apart, locate, plan_cut

_MOVED = 0.2  # of the distance that is negligible between events: 7 degrees of phase at the shortest period
_RESURVEY = 50.0  # m by which a new survey of the same vault may differ


class Station(NamedTuple):
    """A sensor as it was for each event, and what to cut: the source's first, then the receiver's."""

    name: str
    site: Site
    sensors: tuple[Sensor, ...]
    cuts: tuple[Cut, ...]


class Selection(NamedTuple):
    """The stations to correlate, and what became of the others."""

    stations: list[Station]
    sites: dict[str, Site]
    """Of every sensor that recorded either event."""
    lost: list[Omission]
    """What might have served."""
    uninvolved: list[Omission]
    """What was never going to."""


def select(
    traces: Sequence[Trace],
    metadata: Metadata | None,
    source: Quake,
    receiver: Quake,
    options: EventOptions,
    others: Sequence[Quake],
) -> Selection:
    """Find the sensors in the cone that recorded both events. The stream may hold cuts for ``others`` too."""
    if source.time == receiver.time:
        raise InterfError(
            f"The source {source.name} and the receiver {receiver.name} have the same time, {source.time}, so one "
            "stream cannot hold a separate record of each. Give two different events."
        )
    (first, second), sites, lost = _find(traces, metadata, source, receiver, options, others)
    names = list(sites)
    cone = Cone.of(source.site, receiver.site, list(sites.values()), options)
    inside = cone.inside(options.aperture)
    uninvolved = _uninvolved(traces, names, cone, options.aperture, lost)
    shared = np.array([name in first and name in second for name in names], bool)
    if not (inside & shared).any():
        raise nothing_left(_empty_cone(source, receiver, sites, shared, options), lost)
    stations = []
    for i in np.flatnonzero(inside).tolist():
        name = names[i]
        plan = _plan(first.get(name), second.get(name), cone.take([i]), source, receiver, options)
        if isinstance(plan, str):
            lost.append(Omission(name, plan))
        else:
            stations.append(Station(name, sites[name], (first[name], second[name]), plan))
    if not stations:
        raise none_usable(source, receiver, lost)
    return Selection(stations, sites, lost, uninvolved)


def none_usable(source: Quake, receiver: Quake, lost: list[Omission]) -> InterfError:
    """Make the error for a cone whose stations have all been left out."""
    return nothing_left(f"No station in the cone has usable records of both {source.name} and {receiver.name}.", lost)


def _find(
    traces: Sequence[Trace],
    metadata: Metadata | None,
    source: Quake,
    receiver: Quake,
    options: EventOptions,
    others: Sequence[Quake],
) -> tuple[list[dict[str, Sensor]], dict[str, Site], list[Omission]]:
    """Return the sensors that recorded each event, where they all are, and what is of no use."""
    found, lost = [], []
    for quake, other in ((source, receiver), (receiver, source)):
        sensors, omitted = locate(traces, metadata, quake, options, [other, *others])
        found.append(sensors)
        lost += omitted
        if not sensors:
            check_band(options.band, max(trace.stats.sampling_rate for trace in traces))
            first, last = min(t.stats.starttime for t in traces), max(t.stats.endtime for t in traces)
            raise nothing_left(
                f"The stream has no usable record of {quake.name} at {quake.time}. It must hold the records of both "
                f"events, in absolute time; its traces run from {first} to {last}.",
                omitted,
            )
    sites = {name: sensor.site for name, sensor in sorted((found[0] | found[1]).items())}
    return found, sites, lost


def _uninvolved(
    traces: Sequence[Trace], names: list[str], cone: Cone, aperture: float, lost: list[Omission]
) -> list[Omission]:
    """List the sensors outside the cone, and those whose records are all of other times. Neither is a surprise."""
    outside = [
        Omission(name, f"{abs(angle):.1f} degrees off the line, outside aperture={aperture:g}")
        for name, angle, within in zip(names, cone.angle, cone.inside(aperture), strict=True)
        if not within
    ]
    told = {item.what for item in lost}
    idle = {sensor_id(trace.id) for trace in traces if trace.id not in told} - {*names, *told}
    return outside + [Omission(name, "no record of either event") for name in sorted(idle)]


def _empty_cone(
    source: Quake, receiver: Quake, sites: dict[str, Site], shared: np.ndarray, options: EventOptions
) -> str:
    if not shared.any():
        return (
            f"No sensor recorded both {source.name} and {receiver.name}. Their network, station, location, band and "
            f"instrument codes must match; the stream has {abridged(list(sites), 8)}."
        )
    names, places = zip(*(item for item, both in zip(sites.items(), shared, strict=True) if both), strict=True)
    angles = np.abs(Cone.of(source.site, receiver.site, places, options).angle)
    where = {"causal": f"beyond {receiver.name}", "acausal": f"behind {source.name}", "both": "at either end"}
    message = (
        f"No station that recorded both events lies within aperture={options.aperture:g} degrees of the line "
        f"{where[options.side]}. The nearest, {names[angles.argmin()]}, is {angles.min():.1f} degrees off."
    )
    both = EventOptions(options.band, side="both", velocity=options.velocity)
    if count := int(Cone.of(source.site, receiver.site, places, both).inside(options.aperture).sum()):
        message += f" The cone at the other end holds {count}: side='both' uses it."
    return message


def _plan(
    first: Sensor | None, second: Sensor | None, place: Cone, source: Quake, receiver: Quake, options: EventOptions
) -> tuple[Cut, Cut] | str:
    """Return what to cut from a sensor's two records, or why it cannot be used."""
    if first is None or second is None:
        return f"no record of {(source if first is None else receiver).name}"
    if (moved := path_between(first.site, second.site).distance or 0) > max(_MOVED * options.negligible, _RESURVEY):
        return f"it moved by {moved:.0f} m between the events"
    if place.wrapped[0]:
        return "it is past the antipode of one event, whose waves reach it the other way round"
    cuts = plan_cut(source, place.from_source[0], options), plan_cut(receiver, place.from_receiver[0], options)
    return keep_apart(*cuts, receiver.time - source.time) or "the surface waves of the two events overlap in time there"
