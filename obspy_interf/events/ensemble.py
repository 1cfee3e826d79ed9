"""The terms of the sum over stations in equation 9.17 of Halliday (2009), and all that describes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import Omission, warn, warn_left_out
from ..core.geometry import pair_fields
from ..core.operators import Transform
from ..records.metadata import Metadata
from .cone import Cone
from .options import EventOptions
from .quake import Quake
from .rows import Row, by_component, correlate_stations, motion_fields, record_cautions
from .screening import rough_spectrum, screen
from .selection import Selection, none_usable, select

_MOST_SHARE = 4.0  # the most that a component is raised for stations that lack it: its noise is raised too


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Cross-spectra of ground velocity in order of azimuth, with spreading undone, and all that describes them."""

    parts: np.ndarray
    """As (rows, ZRT, frequencies)."""
    present: np.ndarray
    """Which of (rows, ZRT) were recorded."""
    transform: Transform
    cone: Cone
    weights: np.ndarray
    rows: dict[str, Any]
    meta: dict[str, Any]
    left_out: list[Omission]
    unexpected: list[Omission]
    """What was left out although it might have served, the gravest first."""
    cautions: list[str]

    def spectra(self, options: EventOptions) -> np.ndarray:
        """Return each row's sum over its components."""
        return np.einsum("rc,rcf->rf", shares(self.cone, self.present, self.weights, options), self.parts)

    def correlogram(self, spectra: np.ndarray, step: str, **meta: Any) -> Correlogram:
        """Return a spectrum for each row against lag."""
        return Correlogram(
            np.array([self.transform.inverse(row) for row in spectra]),
            self.transform.lags,
            rows=self.rows,
            weights=self.weights / self.weights.sum(),
            meta=self.meta | meta,
            processing=[step],
            left_out=self.left_out,
        )

    def report(self, where: str) -> None:
        """Warn of what was left out, which ``where`` lists, and of whatever else needs care."""
        warn_left_out(self.unexpected, where)
        for caution in self.cautions:
            warn(caution)


def build(
    traces: Sequence[Trace],
    metadata: Metadata | None,
    source: Quake,
    receiver: Quake,
    options: EventOptions,
    others: Sequence[Quake] = (),
) -> Ensemble:
    """Choose the stations, correlate their records and weigh them."""
    # Of the boundary around the events, only the stations near their line are stationary.
    selection = select(traces, metadata, source, receiver, options, others)

    # The integrand is the correlation of the two records at each.
    max_lag = options.max_lag or options.passed(Cone.of(source.site, receiver.site, [], options).distance)
    rows, transform, lost = correlate_stations(selection.stations, metadata, (source, receiver), options, max_lag)
    lost = selection.lost + lost
    if not rows:
        raise none_usable(source, receiver, lost)
    rows, cone = _in_order(rows, source, receiver, options)

    # Real stations are not on one surface, nor all sound: bring them to one level, and drop the faulty.
    spreading = _spreading(cone, options)
    moveout = np.outer(cone.from_source - cone.from_receiver, 2 * np.pi / options.wavelength(transform.frequencies))
    aligned = np.array([row.spectra.sum(axis=0) for row in rows]) * np.exp(1j * moveout) * transform.taper
    expected = _expected(source, receiver, transform, options)
    screened = screen(rows, aligned * spreading[:, None], cone, expected, options.operator == "correlation")
    rows, cone, factors = screened.rows, cone.take(screened.kept), screened.gains * spreading[screened.kept]
    lost += screened.lost

    # The element of the boundary is the angle that each station stands for.
    weights = cone.weights(options)
    scale = factors * (transform.delta if options.operator == "correlation" else 1 / transform.impulse_height)
    parts, present = by_component(rows)

    columns, meta = _columns(rows, cone, factors), _describe(source, receiver, selection, rows, cone, options)
    lost = sorted(dict.fromkeys(lost), key=lambda item: item.reason.startswith("no record"))
    cautions = screened.cautions + record_cautions(rows)
    parts *= scale[:, None, None]
    return Ensemble(
        parts, present, transform, cone, weights, columns, meta, lost + selection.uninvolved, lost, cautions
    )


def _in_order(rows: list[Row], source: Quake, receiver: Quake, options: EventOptions) -> tuple[list[Row], Cone]:
    """Return the rows in order of azimuth, and where they lie."""
    cone = Cone.of(source.site, receiver.site, [row.station.site for row in rows], options)
    order = cone.clockwise()
    return [rows[i] for i in order], cone.take(order)


def _spreading(cone: Cone, options: EventOptions) -> np.ndarray:
    """Return the factor that undoes geometrical spreading in each row."""
    first, second = cone.spreading(options)
    return {"correlation": first * second, "deconvolution": first / second, "coherence": 1 + 0 * first}[
        options.operator
    ]


def _expected(source: Quake, receiver: Quake, transform: Transform, options: EventOptions) -> float | None:
    """Return the order of magnitude of a row's norm, if the events have moments."""
    if not source.moment or not receiver.moment:
        return None
    product = source.moment * receiver.moment * rough_spectrum(transform, options) ** 2
    return float(np.linalg.norm(product * transform.taper))


def shares(cone: Cone, present: np.ndarray, weights: np.ndarray, options: EventOptions) -> np.ndarray:
    """Return a factor for each of (rows, ZRT). Where some stations lack a component, the others stand in for them."""
    found = present.astype(float)
    for i in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
        own = np.flatnonzero(present[:, i])
        wanted = cone.take(own).weights(options)
        found[own, i] = np.minimum(wanted * weights.sum() / (wanted.sum() * weights[own] + 1e-300), _MOST_SHARE)
    return found


def _columns(rows: list[Row], cone: Cone, factors: np.ndarray) -> dict[str, Any]:
    return {
        "station": [row.station.name for row in rows],
        "azimuth": cone.azimuth,
        "angle": cone.angle,
        "side": cone.side,
        "latitude": [row.station.site.latitude for row in rows],
        "longitude": [row.station.site.longitude for row in rows],
        "source_distance": cone.from_source,
        "receiver_distance": cone.from_receiver,
        "components": [row.letters for row in rows],
        "gain": factors,
    }


def station_fields(columns: Mapping[str, Any], weights: np.ndarray) -> dict[str, Any]:
    """Return the entries of ``stats.interf`` that list the stations in a sum."""
    return {
        "stations": list(columns["station"]),
        "station_latitudes": list(columns["latitude"]),
        "station_longitudes": list(columns["longitude"]),
        "station_weights": (weights / weights.sum()).tolist(),
    }


def _describe(
    source: Quake, receiver: Quake, selection: Selection, rows: list[Row], cone: Cone, options: EventOptions
) -> dict[str, Any]:
    used = {row.station.name for row in rows}
    ends = [q.time + cut.end for row in rows for q, cut in zip((source, receiver), row.station.cuts, strict=True)]
    return {
        **pair_fields(source.name, receiver.name, source.site, receiver.site),
        **source.fields("source"),
        **receiver.fields("receiver"),
        "kind": "events",
        "operator": options.operator,
        "components": "".join(letter for letter in "ZRT" if any(letter in row.letters for row in rows)),
        "band": list(options.band),
        "aperture": options.aperture if cone.distance else 180.0,
        "side": options.side,
        "colocated": not cone.distance,
        "velocity": options.speed,
        **motion_fields(rows),
        "unused_stations": [[name, s.latitude, s.longitude] for name, s in selection.sites.items() if name not in used],
        "starttime": min(source.time, receiver.time),
        "endtime": max(ends),
    }
