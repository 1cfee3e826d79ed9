"""The correlation of two events' records at each station: the integrand of equation 9.17 of Halliday (2009)."""

from typing import NamedTuple

import numpy as np

from ..core.errors import Omission
from ..core.operators import Transform, combine
from ..core.resources import thread_map
from ..records.metadata import Metadata
from .options import EventOptions
from .quake import Quake
from .records import Component, Reader
from .selection import Station


class Row(NamedTuple):
    """One station's cross-spectra, one for each of ``letters``, and what is known of the records in it."""

    station: Station
    spectra: np.ndarray
    letters: str
    parts: list[Component]
    """For each letter in turn, the source's record and the receiver's."""


def correlate_stations(
    stations: list[Station],
    metadata: Metadata | None,
    quakes: tuple[Quake, Quake],
    options: EventOptions,
    max_lag: float,
) -> tuple[list[Row], Transform, list[Omission]]:
    """Return the row of each station that gives one, the way from their spectra to lags, and what was left out."""
    sensors = [sensor for station in stations for sensor in station.sensors]
    length = max(cut.end for station in stations for cut in station.cuts)
    reader = Reader(sensors, metadata, options, length, max_lag)
    made = list(thread_map(lambda station: _row(reader, station, quakes), stations))
    return [row for row, _ in made if row], reader.transform, [item for _, omitted in made for item in omitted]


def _row(reader: Reader, station: Station, quakes: tuple[Quake, Quake]) -> tuple[Row | None, list[Omission]]:
    (first, lost), (second, more) = (
        reader.read(*one) for one in zip(station.sensors, quakes, station.cuts, strict=True)
    )
    name, options, lost = station.name, reader.options, lost + more
    pairs = {letter: (first[letter], second[letter]) for letter in first if letter in second}
    # Counts do not go with ground motion.
    if any(part.evidence == "response" for pair in pairs.values() for part in pair):
        for letter, pair in list(pairs.items()):
            if raw := [quake.name for quake, part in zip(quakes, pair, strict=True) if part.evidence == "none"]:
                reason = f"{letter} has no response for {' or '.join(raw)}, unlike its other records"
                lost.append(Omission(name, f"{reason} (remove_response=False takes all as they are)"))
                del pairs[letter]
    if not pairs:
        return None, lost or [Omission(name, "its two records have no component in common")]
    # The source's wave passes the receiver event on its way, so at the station it is the later of the two.
    spectra = np.array(
        [combine(b.spectrum, a.spectrum, options.operator, options.water_level) for a, b in pairs.values()]
    )
    if not np.linalg.norm(spectra.sum(axis=0)):
        return None, [*lost, Omission(name, "a record holds nothing in the band")]
    parts = [part._replace(spectrum=np.empty(0)) for pair in pairs.values() for part in pair]
    return Row(station, spectra, "".join(pairs), parts), lost
