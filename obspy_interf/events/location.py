"""`relative_location`: one event from a nearby one, by the lags of their surface waves against azimuth."""

from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from obspy import Stream
from obspy.core.event import Event

from ..core.arrays import frozen
from ..core.errors import Omission, nothing_left, warn, warn_left_out
from ..core.geometry import Site, ellipsoid, path_between
from ..core.ids import split_id
from ..core.operators import Transform
from ..core.traces import as_traces
from ..io.stations import load_metadata
from .delays import (
    UNKNOWNS,
    Fit,
    Picks,
    Waves,
    cosine_design,
    covariance,
    envelope_bias,
    paths_from,
    pick,
    strongest_fit,
    trimmed_fit,
)
from .differences import assumed_alike, mechanism_cautions, source_bias, unseen_turn
from .located import RelativeLocation, moved
from .options import EventOptions
from .quake import Quake, as_quake
from .rehearsal import velocity_error
from .rows import Row, by_component, correlate_stations, motion_fields, record_cautions
from .selection import select
from .summation import WAVES

_SURFACE_WAVES = (0.5, 1.4)  # of the phase velocity. Body waves would make another cosine, and the rest is noise
_NODAL = 0.02  # of a station's other wave, under which a correlation is mostly that wave's leakage
_ALIKE = 0.5  # the likeness that unrelated records seldom reach
_PASSES = 3  # each takes out the dispersion over the offset that the last one found
_PRECISION, _NO_OUTLIER = 0.002, 0.02  # central periods: the least error of a lag, and a residual that is always fair
_MOST_GAP = 200.0  # degrees without a station, beyond which the offset trades off with the time
_FARTHEST = 2.0  # wavelengths, beyond which the two events' waves no longer share their paths


def relative_location(
    stream: Stream,
    inventory: Any,
    reference: Event,
    event: Event,
    *,
    band: tuple[float, float],
    components: str = "ZRT",
    velocity: float | None = None,
    layers: Any = None,
    duration: float | None = None,
    group_velocities: tuple[float, float] | None = None,
    origin: str = "centroid",
    remove_response: bool | None = None,
    motion: str | None = None,
    sampling_rate: float | None = None,
    min_coverage: float = 0.9,
) -> RelativeLocation:
    """Find the offset and the time shift of an event from a nearby one (Cleveland and Ammon, 2013).

    The two events' surface waves share their paths, so the lag between them at a station is the time shift, less the
    offset towards that station over the phase velocity: a cosine of the azimuth. Stations may lie in any direction.
    A wave may have either polarity, but otherwise the mechanisms and the depths must be alike.

    Parameters
    ----------
    stream, inventory, band, duration, origin, remove_response, motion, sampling_rate, min_coverage
        As for `correlate_events`.
    reference, event : obspy.core.event.Event
        The event whose place and time are trusted, and the one to locate. They should be within a wavelength or so.
    components : str
        Some of Z, R and T. Z and R together give one lag at each station, of Rayleigh waves, and T one of Love waves.
    velocity : float, optional
        The phase velocity of Rayleigh waves around the events, in m/s. The offset is proportional to it. By default,
        that of continents. Love waves are taken to be faster as they are in a standard crust, by about a tenth.
    group_velocities : (float, float), optional
        Keep only the waves between these, in m/s. By default, from half the phase velocity to 1.4 times it.
    layers : array_like or str, optional
        The earth around the events, as for `virtual_receiver`, to give both phase velocities.

    Returns
    -------
    RelativeLocation
        With ``east`` and ``north`` (m from the reference), ``time_shift`` (s to add to the event's stated time), their
        ``uncertainty``, ``cautions``, and the ``event`` as corrected.
    """
    given = locals()
    chosen = {name: given[name] for name in EventOptions.__dataclass_fields__ if name in given}
    options = EventOptions(**chosen, aperture=180, side="both")
    if options.group_velocities is None:
        options = replace(options, group_velocities=tuple(share * options.speed for share in _SURFACE_WAVES))  # type: ignore[arg-type]
    quakes = as_quake("reference", reference, options.origin), as_quake("event", event, options.origin)
    metadata = load_metadata(inventory)

    # Correlate the two events at every station that recorded both.
    selection = select(as_traces(stream), metadata, *quakes, options, ())
    stated = _offset(quakes[0].site, quakes[1].site)
    max_lag = options.passed(float(np.hypot(*stated)))
    rows, transform, lost = correlate_stations(selection.stations, metadata, quakes, options, max_lag)
    lost = list(dict.fromkeys(selection.lost + lost))
    _require_stations([row.station.name for row in rows], quakes, lost)
    waves, nodal = _waves(rows, transform, quakes[0], options)

    # Pick each wave's lag and fit the cosine, without the outliers.
    fit = _locate(waves, transform, quakes, options, lost)

    # The errors are those of the lags, of the velocity, and of any difference that the mechanisms make to the phase.
    offset = _offset(quakes[0].site, fit.site)
    biases = (
        envelope_bias(fit.design[fit.used], (fit.picks.lag - fit.picks.envelope)[fit.used]),
        source_bias(waves, fit, transform, quakes, options),
    )
    bias = max(biases, key=lambda each: float(np.hypot(*each[:2])))
    stations, least = np.array(_stations(waves.names))[fit.used], _PRECISION * options.period
    errors = covariance(fit.design[fit.used], fit.residuals[fit.used], stations, least)
    errors += sum(np.outer(error, error) for error in (bias, velocity_error(options) * np.append(offset, 0)))
    turn = unseen_turn(waves, fit)
    errors += np.diag([1, 1, 0]) * (turn * options.speed * options.period / (2 * np.pi)) ** 2 / 2

    cautions = record_cautions(rows) + mechanism_cautions(waves, fit, biases, turn, options)
    cautions += _geometry_cautions(fit, len(set(stations)), offset, options)
    rejected = _rejected(waves, fit)
    # It is no surprise if a station gives one wave of the two.
    warn_left_out(lost + [item for item in rejected if item.what not in waves.names[fit.used]], ".left_out")
    for caution in cautions:
        warn(caution)
    meta = motion_fields(rows)
    meta["assumptions"] += assumed_alike(waves, fit, quakes)
    meta |= {"reference": quakes[0].name, "event": quakes[1].name, "band": options.band}
    meta |= {"stated_east": float(stated[0]), "stated_north": float(stated[1])}
    return RelativeLocation(
        float(offset[0]),
        float(offset[1]),
        fit.shift,
        errors,
        float(fit.site.latitude or 0),
        float(fit.site.longitude or 0),
        fit.polarity,
        MappingProxyType(_columns(waves, fit, offset)),
        tuple(cautions),
        (*lost, *rejected, *nodal, *selection.uninvolved),
        MappingProxyType(meta),
        moved(quakes[1], fit.site, fit.shift),
    )


def _stations(names: Any) -> list[str]:
    return [".".join(split_id(name)[:2]) for name in names]


def _require_stations(names: Any, quakes: tuple[Quake, Quake], lost: list[Omission]) -> None:
    if (count := len(set(_stations(names)))) < UNKNOWNS:
        raise nothing_left(
            f"An offset and a time need {UNKNOWNS} stations at which the waves of {quakes[0].name} and "
            f"{quakes[1].name} are alike, and there are {count}.",
            lost,
        )


def _offset(first: Site, second: Site) -> np.ndarray:
    """Return east and north in m."""
    distance, azimuth, _ = path_between(first, second)
    return (distance or 0) * np.array([np.sin(np.radians(azimuth or 0)), np.cos(np.radians(azimuth or 0))])


def _waves(
    rows: list[Row], transform: Transform, reference: Quake, options: EventOptions
) -> tuple[Waves, list[Omission]]:
    """Split the rows into Rayleigh and Love waves, and say which were too weak to use."""
    parts, present = by_component(rows)
    spectra = np.stack([parts[:, own].sum(axis=1) for own in WAVES.values()], axis=1)
    sizes = np.linalg.norm(spectra, axis=2)
    strong = sizes > _NODAL * sizes.max(axis=1, keepdims=True)
    recorded = np.column_stack([present[:, own].any(axis=1) for own in WAVES.values()])
    nodal = [_omission(rows[i].station.name, love, "near a node") for i, love in np.argwhere(recorded & ~strong)]
    index, love = np.nonzero(strong)
    spectra = spectra[strong] / sizes[strong][:, None]
    # Half of the events' rise with frequency is taken out: a narrow peak would let the picks slip by a cycle.
    usual = np.abs(spectra).mean(axis=0)
    spectra *= transform.taper / np.sqrt(usual + _NODAL * usual.max())

    rayleigh = 2 * np.pi / options.wavelength(transform.frequencies)
    modelled = [options.wave(kind, transform.frequencies).wavenumber for kind in WAVES]
    k = np.array([rayleigh, rayleigh * modelled[1] / modelled[0]])[love]
    velocities = np.abs(spectra) @ (2 * np.pi * transform.frequencies) / np.sum(np.abs(spectra) * k, axis=1)
    first, second = ([rows[i].station.sensors[end].site for i in index] for end in (0, 1))
    names = np.array([rows[i].station.name for i in index])
    powers = np.stack([np.array([row.powers for row in rows])[:, own].sum(axis=1) for own in WAVES.values()], axis=1)
    ratios = np.sqrt(np.divide(*powers[strong].T))
    return Waves(names, love > 0, spectra, k, velocities, second, paths_from(reference.site, first)[0], ratios), nodal


def _locate(
    waves: Waves, transform: Transform, quakes: tuple[Quake, Quake], options: EventOptions, lost: list[Omission]
) -> Fit:
    site, shift = quakes[1].site, 0.0
    for _ in range(_PASSES):
        distances, azimuths = paths_from(site, waves.sites)
        design = cosine_design(azimuths, waves.velocities)
        known = (
            waves.wavenumbers * (waves.from_reference - distances)[:, None] - 2 * np.pi * transform.frequencies * shift
        )
        spectra = waves.spectra * np.exp(1j * known)
        # All the waves together choose the cycle and the polarity. Then each lag is that of the nearest extreme.
        free = pick(spectra, transform)
        alike = free.likeness > _ALIKE
        _require_stations(waves.names[alike], quakes, lost + _unlike(waves, free))
        picks = pick(spectra, transform, design @ strongest_fit(spectra, transform, design, free.lag, alike))
        used = picks.likeness > _ALIKE
        _require_stations(waves.names[used], quakes, lost + _unlike(waves, picks))
        step, used[used.copy()] = trimmed_fit(design[used], picks.lag[used], _NO_OUTLIER * options.period)
        heading, length = np.degrees(np.arctan2(*step[:2])), np.hypot(*step[:2])
        longitude, latitude, _ = ellipsoid().fwd(site.longitude, site.latitude, heading, length)
        site, shift = Site(latitude, longitude), shift + float(step[2])
    return Fit(site, shift, azimuths, design, picks, step, used)


def _omission(name: str, love: bool, reason: str) -> Omission:
    return Omission(str(name), f"{'Love' if love else 'Rayleigh'} waves: {reason}")


def _unlike(waves: Waves, picks: Picks) -> list[Omission]:
    return [
        _omission(name, love, f"the two events' are not alike ({score:.2f}, under {_ALIKE:g})")
        for name, love, score in zip(waves.names, waves.love, picks.likeness, strict=True)
        if score <= _ALIKE
    ]


def _rejected(waves: Waves, fit: Fit) -> list[Omission]:
    outliers = np.flatnonzero(~fit.used & (fit.picks.likeness > _ALIKE))
    return _unlike(waves, fit.picks) + [
        _omission(waves.names[i], waves.love[i], f"an outlier, {abs(fit.residuals[i]):.2g} s from the fit")
        for i in outliers
    ]


def _columns(waves: Waves, fit: Fit, offset: np.ndarray) -> dict[str, np.ndarray]:
    fitted = -fit.design @ np.append(offset, fit.shift)
    # A wave that is unlike at the fitted lag is shown where it is most alike.
    residuals = np.where(fit.picks.likeness > _ALIKE, fit.residuals, fit.picks.envelope - fit.design @ fit.step)
    columns = {"station": waves.names, "wave": np.where(waves.love, "Love", "Rayleigh"), "azimuth": fit.azimuths}
    columns |= {"velocity": waves.velocities, "lag": fitted - residuals, "fitted": fitted}
    columns |= {"polarity": fit.picks.polarity, "likeness": fit.picks.likeness, "used": fit.used}
    return {name: frozen(values) for name, values in columns.items()}


def _geometry_cautions(fit: Fit, stations: int, offset: np.ndarray, options: EventOptions) -> list[str]:
    azimuths, cautions = np.sort(fit.azimuths[fit.used]), []
    if stations <= UNKNOWNS + 1:
        cautions.append(f"{stations} stations are too few to check {UNKNOWNS} unknowns, or to show an outlier.")
    if (gap := np.diff(azimuths, append=azimuths[0] + 360).max()) > _MOST_GAP:
        cautions.append(f"The stations leave a gap of {gap:.0f} degrees, so the offset trades off with the time.")
    if (wavelengths := np.hypot(*offset) / (options.speed * options.period)) > _FARTHEST:
        cautions.append(f"The events are {wavelengths:.1f} wavelengths apart, too far for their waves to share a path.")
    return cautions
