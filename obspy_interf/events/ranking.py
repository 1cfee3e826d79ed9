"""Which pairs of a catalogue a network can turn into virtual receivers, before any waveform is fetched."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
from obspy import Catalog
from obspy.core.event import Event

from ..core.errors import InterfError, Omission, check_number, check_range, warn, warn_left_out
from ..core.geometry import Site, paths, wrap
from ..core.resources import progress, require_memory
from ..core.summary import summarized
from ..io.stations import load_metadata
from ..records.metadata import Epoch, Metadata
from ..records.sensors import channel_objection
from .cone import fresnel_angle, off_line
from .nodes import joint_strength
from .options import EventOptions
from .quake import Quake, as_events, as_quake, event_name
from .records import HALF_WAY_ROUND

_SECTORS = 8  # across the cone: its coverage is the share of them that hold a station


@summarized
class EventPair(NamedTuple):
    """A source and a virtual receiver, and how well the stations that ran at both times cover them."""

    source: Event
    receiver: Event
    distance: float
    """Between the epicentres, in m."""
    coverage: float
    """The fraction of eight equal sectors of the first Fresnel zone that hold a station in the cone."""
    stations: int
    """How many are in the cone."""
    angle: float
    """How far off the line the nearest is, in degrees."""
    radiation: float | None
    """The predicted amplitude on this path over that on the best, if both mechanisms are known. Under 0.04 is nodal."""

    def __repr__(self) -> str:
        radiation = "" if self.radiation is None else f" | radiation {self.radiation:.2f}"
        return (
            f"<{event_name(self.source)} -> {event_name(self.receiver)} | {self.distance:.0f} m | coverage "
            f"{self.coverage:.2f} | {self.stations} stations, the nearest {self.angle:.1f} degrees off{radiation}>"
        )


@summarized
@dataclass(frozen=True, repr=False)
class Ranking(Sequence[EventPair]):
    """Pairs of events, best first. ``left_out`` lists the events that could not be placed."""

    _pairs: tuple[EventPair, ...]
    left_out: tuple[Omission, ...]

    @overload
    def __getitem__(self, index: int) -> EventPair: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[EventPair]: ...
    def __getitem__(self, index: int | slice) -> EventPair | Sequence[EventPair]:
        return self._pairs[index]

    def __len__(self) -> int:
        return len(self._pairs)

    def __repr__(self) -> str:
        return "\n  ".join([f"{len(self)} pairs of events", *map(repr, self[:10]), *["..."] * (len(self) > 10)])


def rank_event_pairs(
    catalog: Catalog | Sequence[Event],
    inventory: Any,
    *,
    band: tuple[float, float],
    aperture: float = 45.0,
    distance: tuple[float, float] | None = None,
    min_stations: int = 1,
    velocity: float | None = None,
    origin: str = "centroid",
) -> Ranking:
    """Rank the ordered pairs of a catalogue by how well the stations beyond the receiver cover them.

    Parameters
    ----------
    catalog : obspy.Catalog or sequence of Event
        The events. Each pair is tried in both orders.
    inventory : obspy.Inventory, path or station table
        A station counts for a pair if it was running at both times.
    band, aperture, velocity, origin
        As for `correlate_events`.
    distance : (float, float), optional
        Only the pairs this far apart, in m.
    min_stations : int
        Only the pairs with at least this many stations in the cone.

    Returns
    -------
    sequence of EventPair
        Each has ``source``, ``receiver``, ``distance``, ``coverage``, ``stations``, ``angle`` and ``radiation``. They
        are in order of the coverage of the Fresnel zone, then of the number of stations, then of the nearest's angle.
    """
    options = EventOptions(band, aperture=aperture, velocity=velocity, origin=origin)
    limits = (0.0, math.inf) if distance is None else check_range("distance", distance, "m", ends="[]")
    least = check_number("min_stations", min_stations, 1, ends="[)")
    quakes, lost = [], []
    for event in as_events("catalog", catalog):
        try:
            quakes.append(as_quake("event", event, options.origin))
        except InterfError as error:
            lost.append(Omission(event_name(event), str(error)))
    stations = _stations(load_metadata(inventory))
    size = 400.0 * len(quakes) ** 2 + 200.0 * len(quakes) * len(stations)
    require_memory(
        size, f"The pairs of {len(quakes)} events", "Filter the catalogue by magnitude, region or time first."
    )
    pairs = list(_pairs(quakes, stations, options, limits, least)) if quakes else []
    pairs.sort(key=lambda pair: (-pair.coverage, -pair.stations, pair.angle))
    warn_left_out(lost)
    if not pairs and limits[1] <= HALF_WAY_ROUND / 1000:  # it could have been meant in km
        warn(
            f"No pair of events that the stations cover is {limits[0]:g} to {limits[1]:g} m apart. Distances are in m."
        )
    return Ranking(tuple(pairs), tuple(lost))


def _stations(metadata: Metadata | None) -> dict[Site, list[Epoch]]:
    """Return when there was a seismometer at each place: by its channels' dates, or failing those its station's."""
    entries = [(codes, epoch) for codes, epoch in metadata or () if epoch.site.latitude is not None]
    detailed = {codes[:2] for codes, _ in entries if codes[3] is not None}
    places: dict[Site, list[Epoch]] = {}
    for codes, epoch in entries:
        if codes[:2] not in detailed if codes[3] is None else not channel_objection(codes[3]):
            places.setdefault(Site(epoch.site.latitude, epoch.site.longitude), []).append(epoch)
    if not places:
        raise InterfError("Ranking needs an inventory or a station table with seismometers' latitudes and longitudes.")
    return places


def _pairs(
    quakes: list[Quake],
    stations: dict[Site, list[Epoch]],
    options: EventOptions,
    limits: tuple[float, float],
    least: float,
) -> Iterator[EventPair]:
    count, sites = len(quakes), [*(quake.site for quake in quakes), *stations]
    # From each event to every event and station: distances, and azimuths at the event.
    table = np.nan_to_num([paths(sites, np.full(len(sites), i), np.arange(len(sites)))[:2] for i in range(count)])
    (apart, toward), (reach, azimuth) = table[..., :count].swapaxes(0, 1), table[..., count:].swapaxes(0, 1)
    times = [quake.time.ns for quake in quakes]
    running = np.array([[any(e.start <= time < e.end for e in own) for own in stations.values()] for time in times])
    waves = np.full((3, count, count), np.nan)
    for i, quake in enumerate(quakes):
        if (pattern := quake.radiation(toward[i], options)) is not None:
            waves[:, i] = np.broadcast_arrays(*pattern)
    for j in progress(range(count), count, "ranking"):
        lengths, lined = apart[j][:, None], apart[j][:, None] >= options.negligible
        angles = wrap(azimuth[j] - np.where(lined, toward[j][:, None] + 180, 0))
        inside = (np.abs(angles) <= options.aperture) & (lengths + reach[j] <= HALF_WAY_ROUND)
        inside = (inside | ~lined) & running & running[j]
        zone = np.minimum(fresnel_angle(lengths, options.speed * options.period), options.aperture)
        places = np.where(lined, off_line(reach - reach[j], np.maximum(lengths, 1), angles) / zone, angles / 180)
        sectors = np.floor((places + 1) * _SECTORS / 2)
        coverage = np.mean([(inside & (sectors == sector)).any(axis=1) for sector in range(_SECTORS)], axis=0)
        nearest = np.where(inside, np.abs(angles) * lined, 180).min(axis=1)
        radiation = np.where(lined[:, 0], joint_strength(waves[:, :, j], waves[:, j]), np.nan)
        counts = inside.sum(axis=1)
        for i in np.flatnonzero((counts >= least) & (apart[j] >= limits[0]) & (apart[j] <= limits[1])).tolist():
            if times[i] != times[j]:
                scores = float(apart[j, i]), float(coverage[i]), int(counts[i]), float(nearest[i])
                strength = None if np.isnan(radiation[i]) else float(radiation[i])
                yield EventPair(quakes[i].event, quakes[j].event, *scores, strength)
