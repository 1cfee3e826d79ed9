"""Which stations link an earthquake to a sensor, by a record of the one and a correlation with the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission, abridged, nothing_left
from ..core.geometry import Site, path_between
from ..core.ids import split_id, unmoved
from ..records.metadata import Metadata
from ..records.sensors import Sensor
from .backbone import Backbone
from .crossings import Crossing, crossings, group_velocity, wavenumbers
from .options import EventOptions
from .quake import Quake
from .records import locate

_NEAREST = 0.5  # wavelengths from the sensor, within which a correlation's two sides overlap and spoil its phase
_SLOWEST = 0.8  # of the group velocity: a correlation's lags must hold waves this slow
_EDGE = 1.2  # the factor beyond its band at which a correlation has faded out


@dataclass(frozen=True)
class Links:
    """The backbone of a sensor for one event."""

    sensor: str
    site: Site
    recorded: dict[str, Sensor]
    """All that recorded the event."""
    ways: dict[str, Crossing]
    """The correlation of each of those that is in the backbone."""
    options: EventOptions
    """With the measured velocity, if none was given."""
    group_velocity: float
    curve: np.polynomial.Chebyshev | None
    """The measured wavenumber, likewise."""
    lost: list[Omission]
    uninvolved: list[Omission]

    def wavenumber(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the wavenumber in rad/m. Beyond the band, a measured velocity stays level."""
        if self.curve is None:
            return 2 * np.pi / self.options.wavelength(frequencies)
        within = np.clip(frequencies, *self.options.band)
        return self.curve(within) * frequencies / within

    def phase(self, station: str, frequencies: np.ndarray) -> np.ndarray:
        """Return the unit spectrum of the way between a station and the sensor."""
        distance = path_between(self.site, self.recorded[station].site).distance or 0.0
        return self.ways[station].phase(frequencies, distance / self.group_velocity, self.options.period)

    def cautions(self, stations: Sequence[str]) -> list[str]:
        """Say so if these stations' correlations were made in a band that is too narrow."""
        low, high = self.options.band
        for band in filter(None, (self.ways[station].band for station in stations)):
            if low < band[0] / _EDGE or high > band[1] * _EDGE:
                return [
                    f"The correlations hold {band[0]:g} to {band[1]:g} Hz, so in the rest of band=({low:g}, {high:g}) "
                    "their phases, and the seismogram, are noise."
                ]
        return []


def link(
    traces: Sequence[Trace], metadata: Metadata | None, quake: Quake, pairs: Any, sensor: str, options: EventOptions
) -> Links:
    """Find the backbone, and how fast waves cross it."""
    name, found = crossings(pairs, sensor)
    site = _sensor_site(name, found, metadata)
    recorded, lost = locate(traces, metadata, quake, options)
    ways = {key: way for key in recorded if (way := _match(key, found)) is not None}
    distances = {key: path_between(site, recorded[key].site).distance or 0.0 for key in ways}
    for key, way in list(ways.items()):
        if way.distance is not None and abs(way.distance - distances[key]) > options.negligible:
            reason = (
                f"it is {distances[key]:.0f} m from {name}, but was {way.distance:.0f} m away for their correlation"
            )
            lost.append(Omission(key, reason))
            del ways[key]
    ways = {key: way for key, way in ways.items() if distances[key]}
    if not ways:
        others = abridged([way.station for way in found], 6)
        raise nothing_left(
            f"No station has both a record of {quake.name} at {quake.time} and a correlation with {name}. The stream "
            f"has {len(recorded)} sensors then, and the correlations are with {others}.",
            lost,
        )

    speed = group_velocity(list(ways.values()), np.array([distances[key] for key in ways]), options.band)
    unfit = {key: why for key, way in ways.items() if (why := _objection(way, distances[key], speed, options.period))}
    fit, curve = [key for key in ways if key not in unfit], None
    if fit and options.velocity is None and options.layers is None:
        curve = wavenumbers([ways[key] for key in fit], np.array([distances[key] for key in fit]), options.band, speed)
        options = replace(options, velocity=float(2 * np.pi / options.period / curve(1 / options.period)))

    backbone = Backbone.of(quake.site, site, [each.site for each in recorded.values()], options)
    if not backbone.cone.distance:
        raise InterfError(f"{name} is at the epicentre of {quake.name}, where the waves have no direction.")
    chosen, uninvolved, told = {}, [], {item.what for item in lost}
    for key, angle in zip(recorded, np.abs(backbone.cone.angle), strict=True):
        if _station(key) == _station(name):
            uninvolved.append(Omission(key, "it is at the sensor's own station"))
        elif angle > options.aperture:
            uninvolved.append(Omission(key, f"{angle:.1f} degrees off the line, outside aperture={options.aperture:g}"))
        elif key in fit:
            chosen[key] = ways[key]
        elif key not in told:
            lost.append(Omission(key, unfit.get(key, f"no ZZ correlation with {name}")))
    linked = {way.station for way in ways.values()} | {way.station for key in told if (way := _match(key, found))}
    uninvolved += [Omission(way.station, f"no record of {quake.name}") for way in found if way.station not in linked]
    if not chosen:
        raise nothing_left(
            f"No usable station lies within aperture={options.aperture:g} degrees of the line through {quake.name} and "
            f"{name}, between them or beyond {name}.",
            lost + uninvolved,
        )
    return Links(name, site, recorded, chosen, options, speed, curve, lost, uninvolved)


def _station(name: str) -> tuple[str, str]:
    """Return the network and station codes of a sensor's id, of NET.STA or of a bare station code."""
    name = unmoved(name)
    if name.count(".") >= 3:
        return split_id(name)[:2]
    network, _, station = name.rpartition(".")
    return network, station


def _match(sensor: str, found: Sequence[Crossing]) -> Crossing | None:
    """Return the correlation of this sensor, or failing that of another at its station."""
    network, station = _station(sensor)
    same = [way for way in found if _station(way.station) in ((network, station), ("", station))]
    return next((way for way in same if unmoved(way.station) == sensor), same[0] if same else None)


def _sensor_site(name: str, found: Sequence[Crossing], metadata: Metadata | None) -> Site:
    listed = [] if metadata is None else [site for code, site in metadata.places if code == _station(name)[1]]
    for site in [*(way.sensor_site for way in found), *listed[::-1]]:
        if site.latitude is not None:
            return Site(site.latitude, site.longitude)
    raise InterfError(f"Neither the correlations nor the inventory give the latitude and longitude of {name}.")


def _objection(way: Crossing, distance: float, speed: float, period: float) -> str | None:
    """Say why a correlation has no usable phase, if it has none."""
    if distance < _NEAREST * speed * period:
        return f"it is {distance:.0f} m from the sensor, too near for a phase at wavelengths of {speed * period:.0f} m"
    if way.lags[-1] < (due := distance / speed / _SLOWEST):
        return f"its correlation ends at {way.lags[-1]:g} s, and its waves need {due:.0f} s: raise max_lag"
    return None if way.data.any() else "its correlation is all zeros, or holds NaN or a gap"
