"""The terms of the sum over stations in equation 9.17 of Halliday (2009), and all that describes them."""

from collections.abc import Sequence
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
from .options import MOTIONS, EventOptions
from .quake import Quake
from .rows import Row, correlate_stations
from .screening import LOUD, fault, gains, likeness
from .selection import Selection, none_usable, select

_MOST_SHARE = 4.0  # the most that a component is raised for stations that lack it: its noise is raised too
_NEAR_FIELD = 0.25  # wavelengths from an epicentre, within which amplitudes stop growing as far-field waves would
_QUORUM = 3  # the fewest rows whose median says what is usual
_NAMED = 6  # stations that a caution names


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Cross-spectra of ground velocity in order of azimuth, with spreading undone, and all that describes them."""

    spectra: np.ndarray
    transform: Transform
    cone: Cone
    weights: np.ndarray
    rows: dict[str, Any]
    meta: dict[str, Any]
    left_out: list[Omission]
    unexpected: list[Omission]
    """What was left out although it might have served, the gravest first."""
    cautions: list[str]

    def correlogram(self, spectra: np.ndarray, step: str, **meta: Any) -> Correlogram:
        """Return these spectra, or filtered ones, against lag."""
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
    factors, loud = _levels(rows, cone, transform, options)
    faults = _faults(rows, factors, cone, transform, options)
    lost += [Omission(row.station.name, reason) for row, reason in zip(rows, faults, strict=True) if reason]
    sound = np.flatnonzero([reason is None for reason in faults])
    rows, cone, factors, loud = [rows[i] for i in sound], cone.take(sound), factors[sound], loud[sound]

    # The element of the boundary is the angle that each station stands for.
    weights = cone.weights(options)
    scale = factors * (transform.delta if options.operator == "correlation" else 1 / transform.impulse_height)
    spectra = _filled(rows, cone, weights, options) * scale[:, None]

    columns, meta = _columns(rows, cone, factors), _describe(source, receiver, selection, rows, cone, options)
    lost = sorted(dict.fromkeys(lost), key=lambda item: item.reason.startswith("no record"))
    left_out = lost + selection.uninvolved
    return Ensemble(spectra, transform, cone, weights, columns, meta, left_out, lost, _cautions(rows, loud))


def _in_order(rows: list[Row], source: Quake, receiver: Quake, options: EventOptions) -> tuple[list[Row], Cone]:
    """Return the rows in order of azimuth, and where they lie."""
    cone = Cone.of(source.site, receiver.site, [row.station.site for row in rows], options)
    order = cone.clockwise()
    return [rows[i] for i in order], cone.take(order)


def _raw(rows: list[Row]) -> np.ndarray:
    """Tell which rows may be in counts while others have had their responses removed."""
    evidence = np.array([row.parts[0].evidence for row in rows])
    return (evidence == "none") & ("response" in evidence)


def _levels(rows: list[Row], cone: Cone, transform: Transform, options: EventOptions) -> tuple[np.ndarray, np.ndarray]:
    """Return the factor that undoes each row's spreading and turns it down if it is loud, and which are loud."""
    first, second = cone.spreading(_NEAR_FIELD * options.speed * options.period)
    spreading = {"correlation": first * second, "deconvolution": first / second, "coherence": 1 + 0 * first}
    factors = spreading[options.operator]
    sizes = factors * np.linalg.norm([row.spectra.sum(axis=0) * transform.taper for row in rows], axis=1)
    known = ~_raw(rows) | (options.operator != "correlation")
    gain, loud = gains(sizes, known)
    counts = np.array([len(row.letters) for row in rows])
    whole = counts == counts.max()
    if _QUORUM <= whole.sum() < len(rows):  # a row is not loud just because its neighbours lack components
        gain[whole], loud[whole] = gains(sizes[whole], known[whole])
    return gain * factors, loud


def _faults(
    rows: list[Row], factors: np.ndarray, cone: Cone, transform: Transform, options: EventOptions
) -> list[str | None]:
    """Say what is wrong with each row, if anything, beside its neighbours on the same side."""
    wavenumbers = 2 * np.pi / options.wavelength(transform.frequencies)
    moveout = np.exp(1j * np.outer(cone.from_source - cone.from_receiver, wavenumbers))
    aligned = np.array([row.spectra.sum(axis=0) for row in rows]) * factors[:, None] * moveout * transform.taper
    scores = np.ones(len(rows))
    for side in np.unique(cone.side):
        own = cone.side == side
        scores[own] = likeness(aligned[own], cone.position[own])
    return [fault(score) for score in scores]


def _filled(rows: list[Row], cone: Cone, weights: np.ndarray, options: EventOptions) -> np.ndarray:
    """Sum each row's components. Where some stations lack one, the others stand in for their angles."""
    spectra = np.zeros((len(rows), rows[0].spectra.shape[1]), complex)
    for letter in "ZRT":
        own = np.flatnonzero([letter in row.letters for row in rows])
        shares = np.ones(len(own))
        if 0 < len(own) < len(rows):
            wanted = cone.take(own).weights(options)
            shares = np.minimum(wanted * weights.sum() / (wanted.sum() * weights[own] + 1e-300), _MOST_SHARE)
        for i, share in zip(own, shares, strict=True):
            spectra[i] += share * rows[i].spectra[rows[i].letters.index(letter)]
    return spectra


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


def _describe(
    source: Quake, receiver: Quake, selection: Selection, rows: list[Row], cone: Cone, options: EventOptions
) -> dict[str, Any]:
    orders = sorted({part.order for row in rows for part in row.parts})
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
        "input_motion": ", ".join(MOTIONS[n] if 0 <= n <= 2 else f"derivative {n} of DISP" for n in orders),
        "unused_stations": [[name, s.latitude, s.longitude] for name, s in selection.sites.items() if name not in used],
        "starttime": min(source.time, receiver.time),
        "endtime": max(ends),
    }


def _cautions(rows: list[Row], loud: np.ndarray) -> list[str]:
    groups: dict[str, Any] = {
        f"Over {LOUD:g} times as strong as the stations beside them, and turned down to match": loud,
        "Without a response, unlike the other stations, and scaled to match them": _raw(rows),
        "A response was removed from samples too small to be counts (for ground motion, pass remove_response=False)": [
            any(part.doubtful for part in row.parts) for row in rows
        ],
    }
    late = [any(part.late for part in row.parts) for row in rows]
    if sum(late) >= len(late) / 2:
        text = (
            "Records peak after the time allowed for their waves (if these are slow, lower velocity or raise duration)"
        )
        groups[text] = late
    ids = [row.station.name for row in rows]
    named = {text: [name for name, flag in zip(ids, flags, strict=True) if flag] for text, flags in groups.items()}
    return [f"{text}: {listed(some)}" for text, some in named.items() if some]


def listed(names: Sequence[str]) -> str:
    """Name the first few of some stations."""
    return ", ".join(names[:_NAMED]) + ", ..." * (len(names) > _NAMED)
