"""Virtual receivers: the strain that one earthquake causes at the hypocentre of another."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from obspy import Catalog, Stream, Trace
from obspy.core.event import Event

from ..core.errors import InterfError, Omission, check_choice, nothing_left, suggestion, warn, warn_left_out
from ..core.geometry import path_between
from ..core.operators import combine
from ..core.resources import progress
from ..core.stacks import STACKS, check_method
from ..core.traces import as_traces, provenance
from ..io.stations import load_metadata
from ..records.metadata import Metadata
from .ensemble import Ensemble, build
from .nodes import node_cautions
from .options import EventOptions, check_quantity
from .quake import Quake, as_events, as_quake, event_name

_DENSITY = 2700.0  # kg/m³, of the upper crust
_REACH = 1 / 3  # wavelengths: the depth that holds a surface wave's energy, at its size on the surface


@dataclass(frozen=True)
class _Recipe:
    """How rows become a trace. `virtual_receiver` documents the fields."""

    quantity: str = "strain"
    method: str = "linear"
    normalize: str | None = "receiver"
    deconvolve: bool = False
    aperture_correction: bool = True
    depth_correction: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantity", check_quantity(self.quantity))
        object.__setattr__(self, "method", check_method(self.method))
        normalize = "none" if self.normalize is None or self.normalize is False else self.normalize
        object.__setattr__(self, "normalize", check_choice("normalize", normalize, ("receiver", "both", "none")))
        for name in ("deconvolve", "aperture_correction", "depth_correction"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InterfError(f"{name}={getattr(self, name)!r} must be True or False.")


def _sorted_options(given: dict[str, Any]) -> tuple[EventOptions, _Recipe, dict[str, Any]]:
    """Deal keywords out to the correlation, the recipe and the stack."""
    shared = EventOptions.__dataclass_fields__.keys() - {"operator"}
    recipe = _Recipe(**{name: given[name] for name in given.keys() & _Recipe.__dataclass_fields__.keys()})
    known = [*shared, *_Recipe.__dataclass_fields__, *STACKS[recipe.method][1]]
    for name in given.keys() - known:
        raise InterfError(
            f"{name!r} is not an option of a virtual receiver or of its {recipe.method!r} stack."
            + suggestion(name, known)
        )
    options = EventOptions(**{name: given[name] for name in given.keys() & shared})
    return options, recipe, {name: given[name] for name in STACKS[recipe.method][1] if name in given}


def virtual_receiver(
    stream: Stream,
    inventory: Any,
    source: Event,
    receiver: Event,
    *,
    band: tuple[float, float],
    components: str = "ZRT",
    aperture: float = 45.0,
    side: str = "causal",
    quantity: str = "strain",
    method: str = "linear",
    normalize: str | None = "receiver",
    deconvolve: bool = False,
    aperture_correction: bool = True,
    depth_correction: bool = False,
    **options: Any,
) -> Trace:
    """Turn one earthquake into a strain seismometer that records another (Halliday, 2009, equations 9.16-9.18).

    The trace is M : e, where e is the strain of the source's surface waves at the receiver's hypocentre and M is the
    receiver's moment tensor, convolved with the receiver's moment rate reversed in time. Extension is positive. Sign,
    phase and relative amplitudes are measured; the absolute scale assumes a typical crust, and is only rough.

    Parameters
    ----------
    stream, inventory, source, receiver, band, aperture
        As for `correlate_events`.
    components : str
        Some of Z, R and T. Z or R alone gives the Rayleigh wave's part of the strain, and T the Love wave's.
    side : {"causal", "acausal", "both"}
        Use the stations beyond the receiver, those behind the source, or both. By reciprocity, the rows of those
        behind the source are reversed in time, so the wave always arrives at positive lags.
    quantity : {"strain", "strain_rate"}
        What to return, whichever motion was recorded.
    method : str
        Any method of `Correlogram.stack`.
    normalize : {"receiver", "both", None}
        Divide by the receiver's scalar moment, which leaves a strain; by both moments, which leaves strain per N m of
        the source; or by neither. An event's magnitude stands in for its moment.
    deconvolve : bool
        Remove the moment-rate functions that the events carry, down to ``water_level``.
    aperture_correction : bool
        Correct the phase, by up to 45 degrees or more, and the amplitude, for stations that do not fill the cone.
    depth_correction : bool
        Weigh each frequency by its wavelength. Stations sample only the top of a wave that reaches down in proportion
        to its wavelength, so with the constant of equation 9.17 short periods come out too strong.
    **options
        Any other option of `correlate_events` but ``operator``, and the options of the stack.

    Returns
    -------
    obspy.Trace
        ``UTCDateTime(0)`` is the source's time. Besides the usual fields, ``stats.interf`` holds ``measures`` (the
        strains summed, such as ``"-e_EE + e_UU"``, or ``"unknown"`` without a mechanism), ``quantity``, ``normalized``,
        ``deconvolved``, ``stations``, ``station_weights``, ``left_out``, and for ``source_`` and ``receiver_`` each
        ``origin``, ``time``, ``moment``, ``tensor`` (unit, in the USE frame) and ``radiation`` along the path.
    """
    named = {"band": band, "components": components, "aperture": aperture, "side": side, "quantity": quantity}
    named |= {"method": method, "normalize": normalize, "deconvolve": deconvolve}
    named |= {"aperture_correction": aperture_correction, "depth_correction": depth_correction}
    settings, recipe, stacking = _sorted_options(options | named)
    first, second = as_quake("source", source, settings.origin), as_quake("receiver", receiver, settings.origin)
    trace, ensemble = _record(as_traces(stream), load_metadata(inventory), first, second, settings, recipe, stacking)
    ensemble.report("stats.interf.left_out")
    return trace


def _record(
    traces: Sequence[Trace],
    metadata: Metadata | None,
    source: Quake,
    receiver: Quake,
    options: EventOptions,
    recipe: _Recipe,
    stacking: dict[str, Any],
) -> tuple[Trace, Ensemble]:
    ensemble = build(traces, metadata, source, receiver, options)
    cone, frequencies, ends = ensemble.cone, ensemble.transform.frequencies, {"source": source, "receiver": receiver}
    rates = [np.ones(len(frequencies)) if q.rate is None else q.rate.spectrum(frequencies) for q in (source, receiver)]
    wavelet = rates[0] * rates[1].conj()
    # Reversing a row also reverses the wavelet in it, and that is put back.
    spectra = np.where(
        cone.side[:, None] > 0, ensemble.spectra, ensemble.spectra.conj() * np.exp(2j * np.angle(wavelet))
    )
    deconvolved = [role for role, quake in ends.items() if recipe.deconvolve and quake.rate is not None]
    if deconvolved:
        spectra *= combine(wavelet, np.ones_like(wavelet), "deconvolution", options.water_level)
    if recipe.aperture_correction and cone.distance:
        spectra *= cone.aperture_filter(ensemble.weights, frequencies, options)
    if recipe.depth_correction:
        spectra *= options.wavelength(frequencies) / (options.speed * options.period)
    if recipe.quantity == "strain_rate":
        spectra *= 2j * np.pi * frequencies
    # Equation 9.17. Its constant is twice the impedance, times the depth that the waves reach.
    constant = 2 * _DENSITY * options.speed * _REACH * options.speed * options.period
    scale = -constant * ensemble.weights.sum() / len(np.unique(cone.side))
    asked = {"receiver": ["receiver"], "both": list(ends), "none": []}[str(recipe.normalize)]
    moments = {role: moment for role in asked if (moment := ends[role].moment)}
    meta = {
        "quantity": recipe.quantity,
        "measures": "unknown" if receiver.tensor is None else receiver.tensor.measures(),
        "normalized": list(moments),
        "deconvolved": deconvolved,
        "stations": list(ensemble.rows["station"]),
        "station_latitudes": list(ensemble.rows["latitude"]),
        "station_longitudes": list(ensemble.rows["longitude"]),
        "station_weights": (ensemble.weights / ensemble.weights.sum()).tolist(),
        "left_out": [],
    }
    for (role, quake), key in zip(ends.items(), ("azimuth", "back_azimuth"), strict=True):
        waves = quake.radiation(ensemble.meta[key], options) if cone.distance else None
        meta[f"{role}_radiation"] = None if waves is None else {name: float(v) for name, v in waves._asdict().items()}
    step = provenance("virtual_receiver", **asdict(options), **asdict(recipe))
    rows = ensemble.correlogram(spectra * (scale / np.prod(list(moments.values()))), step, **meta)
    trace = rows.stack(recipe.method, **stacking)
    trace.stats.update({"network": "", "station": re.sub(r"[^A-Za-z0-9]+", "_", receiver.name), "location": ""})
    cautions = node_cautions(trace.stats.interf) + _geometry(ensemble, options)
    if recipe.deconvolve and (bare := [quake.name for quake in ends.values() if quake.rate is None]):
        cautions.append(f"There is no source time function to deconvolve for {' or '.join(bare)}.")
    if recipe.normalize == "both" and (bare := [quake.name for quake in ends.values() if quake.moment is None]):
        cautions.append(f"There is no moment or magnitude to normalise by for {' or '.join(bare)}.")
    trace.stats.interf.cautions = cautions = ensemble.cautions + cautions
    return trace, replace(ensemble, cautions=cautions)


def _geometry(ensemble: Ensemble, options: EventOptions) -> list[str]:
    cone, wavelength, cautions = ensemble.cone, options.speed * options.period, []
    if 0 < cone.distance < wavelength:
        cautions.append(
            f"The events are {cone.distance:.0f} m apart, less than the band's central wavelength of about "
            f"{wavelength:.0f} m. Waves in the two directions overlap, and one cone gives only a rough phase."
        )
    if cone.distance and np.abs(cone.position).min() > cone.zone(options):
        cautions.append(
            f"No station is in the first Fresnel zone (the nearest is {np.abs(cone.angle).min():.1f} degrees off the "
            "line), so the trace's time and phase rest on the reference velocity more than on the records."
        )
    return cautions


def virtual_receiver_gather(
    stream: Stream,
    inventory: Any,
    source: Event,
    receivers: Catalog | Sequence[Event],
    *,
    band: tuple[float, float],
    **options: Any,
) -> Stream:
    """Record one earthquake on many virtual receivers.

    Parameters
    ----------
    stream, inventory, source, band, **options
        As for `virtual_receiver`. The stream holds the records of all the events.
    receivers : obspy.Catalog or sequence of Event
        The virtual receivers. The source may be among them.

    Returns
    -------
    obspy.Stream
        A trace for each receiver that gives one, in order of distance and on one lag axis, ready for `plot_section`.
        Each measures its own strains. The others, with reasons, are in every ``stats.interf.receivers_left_out``.
    """
    settings, recipe, stacking = _sorted_options(options | {"band": band})
    traces, metadata, first = as_traces(stream), load_metadata(inventory), as_quake("source", source, settings.origin)
    quakes, lost = [], []
    for event in as_events("receivers", receivers):
        try:
            quake = as_quake("receiver", event, settings.origin)
            quakes += [quake] * ((quake.time, quake.site) != (first.time, first.site))
        except InterfError as error:
            lost.append(Omission(event_name(event), str(error)))
    distances = {quake: path_between(first.site, quake.site).distance or 0.0 for quake in quakes}
    longest = min(settings.passed(max(distances.values(), default=0)), 0.99 * (settings.duration or np.inf))
    settings = replace(settings, max_lag=settings.max_lag or longest)
    made: dict[Quake, tuple[Trace, list[Omission]]] = {}

    def record(some: list[Quake], rate: float | None) -> None:
        for quake in progress(some, len(some), "virtual receivers"):
            try:
                own = replace(settings, sampling_rate=rate)
                trace, ensemble = _record(traces, metadata, first, quake, own, recipe, stacking)
                made[quake] = trace, ensemble.unexpected
            except InterfError as error:
                made.pop(quake, None)
                lost.append(Omission(quake.name, str(error)))

    record(sorted(quakes, key=distances.__getitem__), settings.sampling_rate)
    lowest = min((trace.stats.sampling_rate for trace, _ in made.values()), default=None)
    record([quake for quake, (trace, _) in made.items() if trace.stats.sampling_rate != lowest], lowest)
    if not made:
        raise nothing_left(f"No other event gives a virtual receiver for {first.name}.", lost)
    gather = Stream([trace for trace, _ in made.values()])
    for trace in gather:
        trace.stats.interf.receivers_left_out = [str(item) for item in lost]
    stations = [item for _, unexpected in made.values() for item in unexpected]
    warn_left_out(lost + stations, "stats.interf, in receivers_left_out and left_out,")
    if cautions := [
        f"\n  {trace.stats.interf.receiver}: {text}" for trace in gather for text in trace.stats.interf.cautions
    ]:
        warn("Some traces need care (stats.interf.cautions has the whole list):" + "".join(cautions[:6]))
    return gather
