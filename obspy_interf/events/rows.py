"""The correlation of two events' records at each station: the integrand of equation 9.17 of Halliday (2009)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import Omission, abridged
from ..core.operators import Transform, combine
from ..core.resources import thread_map
from ..records.metadata import Metadata
from ..records.sensors import describe_credits
from .options import MOTIONS, EventOptions
from .quake import Quake
from .records import Component, Reader
from .selection import Station

_NAMED = 6  # stations that a caution names


class Row(NamedTuple):
    """One station's cross-spectra, one for each of ``letters``, and what is known of the records in it."""

    station: Station
    spectra: np.ndarray
    letters: str
    parts: list[Component]
    """For each letter in turn, the source's record and the receiver's."""
    powers: np.ndarray | None = None
    """Of those records in the band, as (ZRT, the two events); zero for a component that is missing."""

    @property
    def contrast(self) -> float:
        """How far the less distinct of its events stands out from the noise, on that event's best component."""
        count = len(self.parts) // len(self.letters)
        return min(max(part.contrast for part in self.parts[event::count]) for event in range(count))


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
    powers = np.zeros((3, 2))
    for letter, pair in pairs.items():
        powers["ZRT".index(letter)] = [np.linalg.norm(part.spectrum * reader.transform.taper) ** 2 for part in pair]
    return Row(station, spectra, "".join(pairs), parts, powers), lost


def by_component(rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra as (rows, ZRT, frequencies), and which of (rows, ZRT) were recorded. The rest are zero."""
    present = np.array([[letter in row.letters for letter in "ZRT"] for row in rows])
    parts = np.zeros((*present.shape, rows[0].spectra.shape[1]), complex)
    parts[present] = np.concatenate([row.spectra for row in rows])
    return parts, present


def naming(text: str, rows: Sequence[Row], flags: Any) -> list[str]:
    """Return ``text`` followed by the first few of the flagged stations, or nothing if none is."""
    names = [row.station.name for row, flag in zip(rows, flags, strict=True) if flag]
    return [f"{text}: {abridged(names, _NAMED)}"] if names else []


def _motions(parts: Sequence[Component]) -> str:
    orders = sorted({part.order for part in parts})
    return ", ".join(MOTIONS[n] if 0 <= n <= 2 else f"derivative {n} of DISP" for n in orders)


def _assumed(rows: Sequence[Row]) -> list[str]:
    guessed = _motions([part for row in rows for part in row.parts if part.evidence == "none"])
    text = f"No response or header gives the kind of motion, so it is assumed to be {guessed} (motion= states it)"
    return naming(text, rows, [any(part.evidence == "none" for part in row.parts) for row in rows])


def motion_fields(rows: Sequence[Row]) -> dict[str, Any]:
    """Return the entries of ``stats.interf`` that say what the records measured, and on whose word."""
    credits = {row.station.name: [item for part in row.parts for item in part.credits] for row in rows}
    return {
        "input_motion": _motions([part for row in rows for part in row.parts]),
        "assumptions": _assumed(rows),
        "station_metadata": {name: describe_credits(own) for name, own in credits.items()},
    }


def record_cautions(rows: Sequence[Row]) -> list[str]:
    """Say what is doubtful about the records themselves."""
    text = "A response was removed from samples too small to be counts (for ground motion, pass remove_response=False)"
    cautions = naming(text, rows, [any(part.doubtful for part in row.parts) for row in rows])
    late = [any(part.late for part in row.parts) for row in rows]
    if sum(late) >= len(late) / 2:
        text = (
            "Records peak after the time allowed for their waves (if these are slow, lower velocity or raise duration)"
        )
        cautions += naming(text, rows, late)
    parts = [part for row in rows for part in row.parts]
    stated, guessed = ({part.order for part in parts if part.evidence == kind} for kind in ("stated", "none"))
    if stated and guessed - stated:
        others = _motions([part for part in parts if part.evidence == "stated"])
        cautions += [f"{text}. The other records are {others}." for text in _assumed(rows)]
    return cautions
