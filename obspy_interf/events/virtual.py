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
from ..mechanisms.moment_tensor import UNTYPED
from ..records.metadata import Metadata
from .ensemble import Ensemble, build, station_fields
from .judgement import judge
from .options import EventOptions, check_quantity
from .quake import Quake, as_events, as_quake, event_name
from .summation import StrainSum

_ROLES = ("source", "receiver")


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
    layers: Any = None,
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
    phase and relative amplitudes are measured. With ``layers`` the scale and the spectrum are true; without, they
    assume a typical crust at one wavelength, and may be three times too large.

    Parameters
    ----------
    stream, inventory, source, receiver, band, aperture
        As for `correlate_events`.
    layers : array_like, shape (layers, 4), or "ak135", optional
        The earth under the path and the stations: thickness in m, P and S velocity in m/s and density in kg/m³, with
        the half-space last; or the standard continent by name. Each frequency's constant and phase velocity then come
        from its fundamental Rayleigh and Love modes, and ``depth_correction`` has nothing to add.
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
        ``UTCDateTime(0)`` is the source's time. Besides the usual fields, ``stats.interf`` holds ``cautions`` (empty
        only if the data support the result), ``quality`` (an estimate of its correlation with the true strain),
        ``uncertainty`` (a standard error for each sample, or None for one station), ``assumptions``, ``measures`` (the
        strains summed, such as ``"-e_EE + e_UU"``, or ``"unknown"`` without a mechanism), ``quantity``, ``normalized``,
        ``deconvolved``, ``stations``, ``station_weights``, ``left_out``, and for ``source_`` and ``receiver_`` each
        ``origin``, ``time``, ``moment``, ``tensor`` (unit, in the USE frame) and ``radiation`` along the path.
    """
    named = {"band": band, "components": components, "aperture": aperture, "side": side, "quantity": quantity}
    named |= {"layers": layers, "method": method, "normalize": normalize, "deconvolve": deconvolve}
    named |= {"aperture_correction": aperture_correction, "depth_correction": depth_correction}
    settings, recipe, stacking = _sorted_options(options | named)
    first, second = as_quake("source", source, settings.origin), as_quake("receiver", receiver, settings.origin)
    trace, ensemble = _record(as_traces(stream), load_metadata(inventory), (first, second), settings, recipe, stacking)
    ensemble.report("stats.interf.left_out")
    return trace


def _record(
    traces: Sequence[Trace],
    metadata: Metadata | None,
    quakes: tuple[Quake, Quake],
    options: EventOptions,
    recipe: _Recipe,
    stacking: dict[str, Any],
    others: Sequence[Quake] = (),
) -> tuple[Trace, Ensemble]:
    """Correlate, sum over the stations by equation 9.17, and judge the result."""
    ensemble = build(traces, metadata, *quakes, options, others)
    ends, frequencies = dict(zip(_ROLES, quakes, strict=True)), ensemble.transform.frequencies

    # By reciprocity, the rows behind the source are reversed in time. That reverses their wavelet, which is put back.
    rates = [np.ones(len(frequencies)) if q.rate is None else q.rate.spectrum(frequencies) for q in quakes]
    wavelet = rates[0] * rates[1].conj()
    beyond = ensemble.cone.side[:, None, None] > 0
    parts = np.where(beyond, ensemble.parts, ensemble.parts.conj() * np.exp(2j * np.angle(wavelet)))

    # What is asked for: without the wavelet or with it, strain or its rate, and divided by which moments.
    asked = {"receiver": ["receiver"], "both": list(ends), "none": []}[str(recipe.normalize)]
    moments = {role: moment for role in asked if (moment := ends[role].moment)}
    deconvolved = [role for role, quake in ends.items() if recipe.deconvolve and quake.rate is not None]
    shaping = np.ones(len(frequencies), complex) / np.prod(list(moments.values()))
    if deconvolved:
        shaping *= combine(wavelet, np.ones_like(wavelet), "deconvolution", options.water_level)
    if recipe.quantity == "strain_rate":
        shaping *= 2j * np.pi * frequencies
    parts *= shaping

    sum_ = StrainSum(ensemble, options, recipe.aperture_correction, recipe.depth_correction)
    meta = _describe(ensemble, ends, options) | {"normalized": list(moments), "deconvolved": deconvolved}
    step = provenance("virtual_receiver", **asdict(options), **asdict(recipe))
    rows = ensemble.correlogram(sum_.rows(parts), step, quantity=recipe.quantity, **meta)
    trace = rows.stack(recipe.method, **stacking)
    trace.stats.update({"network": "", "station": re.sub(r"[^A-Za-z0-9]+", "_", quakes[1].name), "location": ""})

    linear = None if recipe.method == "linear" else rows.stack()
    fields, doubts = judge(trace, linear, ensemble, sum_, parts, wavelet * shaping, quakes, options)
    cautions = ensemble.cautions + _event_cautions(ends, recipe, moments) + doubts
    trace.stats.interf.update({**fields, "cautions": cautions})
    return trace, replace(ensemble, cautions=cautions)


def _describe(ensemble: Ensemble, ends: dict[str, Quake], options: EventOptions) -> dict[str, Any]:
    tensor = ends["receiver"].tensor
    meta: dict[str, Any] = {"measures": "unknown" if tensor is None else tensor.measures(), "left_out": []}
    meta["layers"] = options.layers and [list(row) for row in options.layers]
    guesses = [f"{quake.name}: {quake.moment_guess}." for quake in ends.values() if quake.moment_guess]
    meta["assumptions"] = ensemble.meta["assumptions"] + guesses
    meta |= station_fields(ensemble.rows, ensemble.weights)
    for (role, quake), key in zip(ends.items(), ("azimuth", "back_azimuth"), strict=True):
        waves = quake.radiation(ensemble.meta[key], options) if ensemble.cone.distance else None
        meta[f"{role}_radiation"] = None if waves is None else {name: float(v) for name, v in waves._asdict().items()}
    return meta


def _event_cautions(ends: dict[str, Quake], recipe: _Recipe, moments: dict[str, float]) -> list[str]:
    """Say what the events lack of what the recipe needs, and what is doubtful about their moments."""
    cautions = [f"{quake.name}: {quake.moment_conflict}." for quake in ends.values() if quake.moment_conflict]
    guesses = [(ends[role].name, ends[role].moment_guess) for role in moments]
    cautions += [f"{name}: {guess}." for name, guess in guesses if guess and UNTYPED not in guess]
    if recipe.deconvolve and (bare := [quake.name for quake in ends.values() if quake.rate is None]):
        cautions.append(f"There is no source time function to deconvolve for {' or '.join(bare)}.")
    if recipe.normalize == "both" and (bare := [quake.name for quake in ends.values() if quake.moment is None]):
        cautions.append(f"There is no moment or magnitude to normalise by for {' or '.join(bare)}.")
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
                trace, ensemble = _record(traces, metadata, (first, quake), own, recipe, stacking, quakes)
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
