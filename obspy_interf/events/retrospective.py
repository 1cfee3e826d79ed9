"""`retrospective_seismogram`: an earthquake at a sensor that was not there to record it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from obspy import Stream, Trace
from obspy.core.event import Event

from ..core.errors import Omission, check_number, nothing_left, warn, warn_left_out
from ..core.geometry import pair_fields, path_between
from ..core.ids import split_id, unmoved
from ..core.resources import thread_map
from ..core.traces import as_traces, lag_trace, provenance
from ..io.stations import load_metadata
from ..records.metadata import Metadata
from .backbone import BEYOND, Backbone, BackboneSum
from .ensemble import station_fields
from .judgement import geometry_cautions
from .links import Links, link
from .options import MOTIONS, EventOptions
from .quake import Quake, as_quake
from .records import Reader, plan_cut
from .rows import Row, motion_fields, record_cautions
from .screening import rough_spectrum, screen
from .selection import Station
from .trust import Arrival, Resampling, verdict


class _Carried(NamedTuple):
    """The backbone's records, each carried to the sensor with its spreading undone, and what was lost on the way."""

    rows: list[Row]
    spectra: np.ndarray
    backbone: Backbone
    reader: Reader
    lost: list[Omission]
    cautions: list[str]


def retrospective_seismogram(
    stream: Stream,
    inventory: Any,
    event: Event,
    pairs: Any,
    sensor: str,
    *,
    band: tuple[float, float],
    aperture: float = 45.0,
    velocity: float | None = None,
    layers: Any = None,
    duration: float | None = None,
    group_velocities: tuple[float, float] | None = None,
    origin: str = "centroid",
    remove_response: bool | str | None = None,
    motion: str | None = None,
    sampling_rate: float | None = None,
    min_coverage: float = 0.9,
) -> Trace:
    """Make an earthquake's seismogram at a sensor that did not record it (Halliday, 2009, section 9.4).

    A backbone of stations recorded the earthquake, and at some other time shared noise with the sensor. Their records
    are carried to the sensor through the phases of the noise correlations: onward from stations between the event
    and the sensor, and back from those beyond it (Curtis and others, 2012). Only Rayleigh waves are rebuilt.

    Parameters
    ----------
    stream : obspy.Stream
        The event's vertical records on the backbone. Any of the sensor's own are not used.
    inventory, band, duration, group_velocities, origin, remove_response, motion, sampling_rate, min_coverage
        As for `correlate_events`.
    event : obspy.core.event.Event
        Its mechanism is not needed, but sharpens the quality.
    pairs : Pairs, store or obspy.Stream
        The ZZ noise correlations between the sensor and the backbone, in either order and at any scale. A station may
        have another band or location code here than in ``stream``.
    sensor : str
        Its station code, or more of its id. Its position comes from ``pairs``, or else from the inventory.
    aperture : float
        The half-angle in degrees of the two cones of stations, seen from the sensor: towards the event and away.
    velocity : float, optional
        The phase velocity in m/s. By default, each frequency's is measured on the correlations. Amplitudes go as the
        root of its inverse, and times hardly depend on it.
    layers : array_like or str, optional
        Or take the phase velocities from an earth, as for `virtual_receiver`.

    Returns
    -------
    obspy.Trace
        Upward motion in the band, in absolute time, under the sensor's id. It is in the records' own units and kind of
        motion (``stats.interf.motion``), or ground velocity if their responses were removed or their kinds differ.
        ``stats.interf`` holds ``cautions``, ``quality``, ``uncertainty``, ``assumptions``, ``stations``,
        ``station_weights`` and ``left_out`` as for `virtual_receiver`, and ``velocity``, at the middle of the band.
    """
    given = locals()
    check_number("aperture", aperture, 0, 90, ends="(]", unit="degrees")
    asked = EventOptions(
        **{name: given[name] for name in EventOptions.__dataclass_fields__ if name in given}, components="Z"
    )
    quake, metadata = as_quake("event", event, asked.origin), load_metadata(inventory)

    # The backbone is the stations near the line that have both a record of the event and a correlation with the
    # sensor. The correlations also give the wavenumber.
    links = link(as_traces(stream), metadata, quake, pairs, sensor, asked)
    options = links.options

    # Each record is convolved with its way to the sensor, or correlated with it if the wave has passed the sensor.
    carried = _carry(links, metadata, quake)
    transform, ids = carried.reader.transform, [row.station.name for row in carried.rows]
    kind = _motion(carried.rows, options)
    spectra = carried.spectra * (2j * np.pi * transform.frequencies) ** (MOTIONS.index(kind) - 1)

    # The representation theorem sums them over the backbone: here with all of it, and without each station.
    sum_ = BackboneSum(carried.backbone, links.wavenumber(transform.frequencies), options)
    resampling = Resampling.of(lambda keep: sum_.total(spectra, keep), ids, sum_.weights)

    meta: dict[str, Any] = _describe(quake, links, carried.rows, sum_.weights) | {"motion": kind}
    arrival = Arrival(transform, options.band, meta["distance"], options.speed)
    model = sum_.rehearse(resampling, quake, meta["azimuth"], transform.frequencies, arrival)
    shown = transform.lags >= -1 / options.band[0]
    doubts = [resampling.noise(arrival, False, model.scatter), *model.doubts]
    fields, doubtful = verdict(resampling, arrival, doubts, transform.lags[shown])
    cautions = carried.cautions + links.cautions(ids) + doubtful
    meta |= {**fields, "cautions": cautions, "left_out": [str(item) for item in carried.lost + links.uninvolved]}
    warn_left_out(carried.lost, "stats.interf.left_out")
    for caution in cautions:
        warn(caution)
    step = provenance("retrospective_seismogram", sensor=sensor, **asdict(asked))
    return _dated(
        lag_trace(transform.inverse(resampling.whole)[shown], transform.lags[shown][0], transform.delta, meta, [step]),
        meta,
    )


def _read(links: Links, metadata: Metadata | None, quake: Quake) -> tuple[list[Row], Reader, list[Omission]]:
    """Return the spectra of the backbone's vertical records."""
    options, sensors = links.options, [links.recorded[name] for name in links.ways]
    cuts = [plan_cut(quake, path_between(quake.site, sensor.site).distance or 0, options) for sensor in sensors]
    reach = options.duration or options.passed(path_between(quake.site, links.site).distance or 0) + quake.duration
    reader = Reader(sensors, metadata, options, max(reach, *(cut.end for cut in cuts)), reach)
    read = thread_map(lambda both: reader.read(both[0], quake, both[1]), list(zip(sensors, cuts, strict=True)))
    rows, lost = [], list(links.lost)
    for sensor, cut, (found, omitted) in zip(sensors, cuts, read, strict=True):
        lost += omitted
        if found and found["Z"].spectrum.any():
            station = Station(sensor.id, sensor.site, (sensor,), (cut,))
            rows.append(Row(station, found["Z"].spectrum[None], "Z", [found["Z"]]))
        elif found:
            lost.append(Omission(sensor.id, "its record holds nothing in the band"))
    if not rows:
        raise nothing_left(
            f"No station of the backbone has a usable vertical record of {quake.name} while waves of "
            f"{options.speed:.0f} m/s pass. If that velocity is far out, the correlations may hold no wave.",
            lost,
        )
    return rows, reader, list(dict.fromkeys(lost))


def _carry(links: Links, metadata: Metadata | None, quake: Quake) -> _Carried:
    rows, reader, lost = _read(links, metadata, quake)
    options, transform = links.options, reader.transform
    backbone = Backbone.of(quake.site, links.site, [row.station.site for row in rows], options)
    order = np.lexsort((backbone.cone.position, backbone.cone.side))
    rows, backbone = [rows[i] for i in order], backbone.take(order)
    ways = np.array([links.phase(row.station.name, transform.frequencies) for row in rows])
    spectra = np.array([row.spectra[0] for row in rows]) * backbone.cone.spreading(options)[0][:, None]
    spectra *= np.where(backbone.cone.side[:, None] == BEYOND, ways.conj(), ways)

    moveout = np.exp(1j * np.outer(backbone.paths, links.wavenumber(transform.frequencies)))
    size = quake.moment and float(quake.moment * np.linalg.norm(rough_spectrum(transform, options) * transform.taper))
    screened = screen(rows, spectra * moveout * transform.taper, backbone.cone, size)
    backbone = backbone.take(screened.kept)
    # From the records' time base, which starts ahead of the event, and their scale, to those of lags.
    to_lags = np.exp(2j * np.pi * transform.frequencies * reader.lead * transform.delta) / np.sqrt(transform.nfft)
    spectra = spectra[screened.kept] * screened.gains[:, None] * to_lags
    cautions = screened.cautions + record_cautions(screened.rows)
    cautions += geometry_cautions(backbone.cone, options, "event and the sensor")
    return _Carried(screened.rows, spectra, backbone, reader, lost + screened.lost, cautions)


def _motion(rows: list[Row], options: EventOptions) -> str:
    """Return the kind of motion to give: what was asked of the responses, else the records' own, else velocity."""
    if options.remove_response:
        return str(options.remove_response)
    orders = {part.order for row in rows for part in row.parts}
    return MOTIONS[orders.pop()] if len(orders) == 1 and orders <= {0, 1, 2} else "VEL"


def _describe(quake: Quake, links: Links, rows: list[Row], weights: np.ndarray) -> dict[str, Any]:
    names, sites = [row.station.name for row in rows], [row.station.site for row in rows]
    columns = {"station": names, "latitude": [s.latitude for s in sites], "longitude": [s.longitude for s in sites]}
    return {
        **pair_fields(quake.name, links.sensor, quake.site, links.site),
        **quake.fields("source"),
        **station_fields(columns, weights),
        **motion_fields(rows),
        "kind": "events",
        "components": "Z",
        "count": len(rows),
        "band": list(links.options.band),
        "aperture": links.options.aperture,
        "colocated": False,
        "velocity": links.options.speed,
        "unused_stations": [
            [n, s.site.latitude, s.site.longitude] for n, s in links.recorded.items() if n not in names
        ],
        "starttime": quake.time,
        "endtime": quake.time + max(row.station.cuts[0].end for row in rows),
    }


def _dated(trace: Trace, meta: Mapping[str, Any]) -> Trace:
    """Make a trace whose lags count from the event into a seismogram of the sensor."""
    time, name = meta["source_time"], unmoved(meta["receiver"])
    trace.stats.starttime = time + trace.stats.starttime.timestamp
    trace.stats.channel = (split_id(name)[3] if name.count(".") >= 3 else "") + "Z"
    # SAC's times are single precision, so they must count from the event, and its reference is whole milliseconds.
    sac = {"nzyear": time.year, "nzjday": time.julday, "nzhour": time.hour, "nzmin": time.minute, "nzsec": time.second}
    sac |= {"nzmsec": time.microsecond // 1000, "o": time.microsecond % 1000 / 1e6, "cmpaz": 0.0, "cmpinc": 0.0}
    kept = ("evla", "evlo", "evdp", "stla", "stlo", "dist", "az", "baz", "kevnm", "lcalda")
    trace.stats.sac = sac | {key: value for key, value in trace.stats.sac.items() if key in kept}
    return trace
