"""The cross-spectra of two events at every usable station in the cone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission, check_band, nothing_left, warn, warn_left_out
from ..core.geometry import Site, pair_fields, path_between
from ..core.ids import sensor_id
from ..core.operators import Transform, combine
from ..core.resources import thread_map
from ..records.metadata import Metadata
from ..records.sensors import Sensor
from .cone import Cone
from .options import MOTIONS, EventOptions
from .quake import Quake
from .records import Component, Cut, Reader, keep_apart, locate, plan_cut
from .screening import LOUD, fault, gains, likeness

_MOST_SHARE = 4.0  # the most that a component is raised to make up for stations that lack it


class Row(NamedTuple):
    """One sensor's cross-spectra, one for each of ``letters``, and what is known of the records in it."""

    spectra: np.ndarray
    letters: str
    parts: list[Component]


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
    traces: Sequence[Trace], metadata: Metadata | None, source: Quake, receiver: Quake, options: EventOptions
) -> Ensemble:
    """Choose the stations, correlate their records and weigh them."""
    if source.time == receiver.time:
        raise InterfError(
            f"The source {source.name} and the receiver {receiver.name} have the same time, {source.time}, so one "
            "stream cannot hold a separate record of each. Give two different events."
        )
    (first, second), sites, lost = _find(traces, metadata, source, receiver, options)
    names = list(sites)
    cone = Cone.of(source.site, receiver.site, list(sites.values()), options)
    inside = cone.inside(options.aperture)
    outside = _uninvolved(traces, names, cone, options.aperture, lost)
    shared = np.array([name in first and name in second for name in names], bool)
    if not (inside & shared).any():
        raise nothing_left(_empty_cone(source, receiver, sites, shared, options), lost)
    cuts: dict[int, tuple[Cut, Cut]] = {}
    for i in np.flatnonzero(inside).tolist():
        plan = _plan(first.get(names[i]), second.get(names[i]), cone.take([i]), source, receiver, options)
        if isinstance(plan, str):
            lost.append(Omission(names[i], plan))
        else:
            cuts[i] = plan
    failure = f"No station in the cone has usable records of both {source.name} and {receiver.name}."
    if not cuts:
        raise nothing_left(failure, lost)
    used = [sensors[names[i]] for i in cuts for sensors in (first, second)]
    length = max(cut.end for pair in cuts.values() for cut in pair)
    reader = Reader(used, metadata, options, length, options.max_lag or options.passed(cone.distance))

    def correlate(i: int) -> tuple[Row | None, list[Omission]]:
        return _row(reader, (first[names[i]], second[names[i]]), (source, receiver), cuts[i])

    made: dict[int, Row] = {}
    for i, (row, omitted) in zip(cuts, thread_map(correlate, list(cuts)), strict=True):
        lost += omitted
        made |= {} if row is None else {i: row}
    if not made:
        raise nothing_left(failure, lost)

    chosen = np.array(list(made))
    made = {i: made[i] for i in chosen[cone.take(chosen).clockwise()].tolist()}
    spectra, factors, loud = _balanced(list(made.values()), cone.take(list(made)), reader)
    faults = [fault(score) for score in _likeness(spectra, cone.take(list(made)), reader)]
    lost += [Omission(names[i], reason) for i, reason in zip(made, faults, strict=True) if reason]
    sound = np.array([reason is None for reason in faults])
    made = {i: row for (i, row), good in zip(made.items(), sound, strict=True) if good}
    ids, cone, rows = [names[i] for i in made], cone.take(list(made)), list(made.values())
    columns = {
        "station": ids,
        "azimuth": cone.azimuth,
        "angle": cone.angle,
        "side": cone.side,
        "latitude": [sites[name].latitude for name in ids],
        "longitude": [sites[name].longitude for name in ids],
        "source_distance": cone.from_source,
        "receiver_distance": cone.from_receiver,
        "components": [row.letters for row in rows],
        "gain": factors[sound],
    }
    meta = _describe(source, receiver, cone, rows, options)
    meta["unused_stations"] = [[name, site.latitude, site.longitude] for name, site in sites.items() if name not in ids]
    ends = [quake.time + cut.end for i in made for quake, cut in zip((source, receiver), cuts[i], strict=True)]
    meta |= {"starttime": min(source.time, receiver.time), "endtime": max(ends)}
    lost = sorted(dict.fromkeys(lost), key=lambda item: item.reason.startswith("no record"))
    cautions = _cautions(ids, rows, loud[sound])
    weights = cone.weights(options)
    transform = reader.transform
    scale = factors[sound] * (transform.delta if options.operator == "correlation" else 1 / transform.impulse_height)
    spectra = _filled(rows, cone, weights, options) * scale[:, None]
    return Ensemble(spectra, transform, cone, weights, columns, meta, lost + outside, lost, cautions)


def _find(
    traces: Sequence[Trace], metadata: Metadata | None, source: Quake, receiver: Quake, options: EventOptions
) -> tuple[list[dict[str, Sensor]], dict[str, Site], list[Omission]]:
    """Return the sensors that recorded each event, where they all are, and what is of no use."""
    found, lost = [], []
    for quake, other in ((source, receiver), (receiver, source)):
        sensors, omitted = locate(traces, metadata, quake, options, other)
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
            f"instrument codes must match; the stream has {', '.join(list(sites)[:8])}{', ...' * (len(sites) > 8)}."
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
    if (moved := path_between(first.site, second.site).distance or 0) > options.negligible:
        return f"it moved by {moved:.0f} m between the events"
    if place.wrapped[0]:
        return "it is past the antipode of one event, whose waves reach it the other way round"
    cuts = plan_cut(source, place.from_source[0], options), plan_cut(receiver, place.from_receiver[0], options)
    return keep_apart(*cuts, receiver.time - source.time) or "the surface waves of the two events overlap in time there"


def _row(
    reader: Reader, sensors: tuple[Sensor, Sensor], quakes: tuple[Quake, Quake], cuts: tuple[Cut, Cut]
) -> tuple[Row | None, list[Omission]]:
    (first, lost), (second, more) = (reader.read(*one) for one in zip(sensors, quakes, cuts, strict=True))
    name, options, lost = sensors[0].id, reader.options, lost + more
    pairs = {letter: (first[letter], second[letter]) for letter in first if letter in second}
    if any(
        part.evidence == "response" for pair in pairs.values() for part in pair
    ):  # counts do not go with ground motion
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
    return Row(spectra, "".join(pairs), parts), lost


def _raw(rows: list[Row]) -> np.ndarray:
    """Tell which rows may be in counts while others have had their responses removed."""
    evidence = np.array([row.parts[0].evidence for row in rows])
    return (evidence == "none") & ("response" in evidence)


def _balanced(rows: list[Row], cone: Cone, reader: Reader) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the spectra with spreading undone and loud ones turned down, the factors used, and which were loud."""
    options, transform = reader.options, reader.transform
    first, second = cone.spreading(options.speed * options.period / 4)
    factors = {"correlation": first * second, "deconvolution": first / second, "coherence": 1 + 0 * first}
    spectra = np.array([row.spectra.sum(axis=0) for row in rows]) * factors[options.operator][:, None]
    plain = options.operator == "correlation"
    known = ~_raw(rows) | (not plain)
    sizes, counts = np.linalg.norm(spectra * transform.taper, axis=1), np.array([len(row.letters) for row in rows])
    gain, loud = gains(sizes, known)
    whole = counts == counts.max()
    if 3 <= whole.sum() < len(rows):  # a row is not loud just because its neighbours lack components
        gain[whole], loud[whole] = gains(sizes[whole], known[whole])
    return spectra * gain[:, None], gain * factors[options.operator], loud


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


def _likeness(spectra: np.ndarray, cone: Cone, reader: Reader) -> np.ndarray:
    wavenumbers = 2 * np.pi / reader.options.wavelength(reader.transform.frequencies)
    found = np.ones(len(spectra))
    for side in np.unique(cone.side):
        own = cone.side == side
        moveout = np.exp(1j * np.outer((cone.from_source - cone.from_receiver)[own], wavenumbers))
        found[own] = likeness(spectra[own] * moveout * reader.transform.taper, cone.position[own])
    return found


def _describe(source: Quake, receiver: Quake, cone: Cone, rows: list[Row], options: EventOptions) -> dict[str, Any]:
    orders = sorted({part.order for row in rows for part in row.parts})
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
    }


def _cautions(ids: list[str], rows: list[Row], loud: np.ndarray) -> list[str]:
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
    named = {text: [name for name, flag in zip(ids, flags, strict=True) if flag] for text, flags in groups.items()}
    return [f"{text}: {', '.join(some[:6])}{', ...' * (len(some) > 6)}" for text, some in named.items() if some]
