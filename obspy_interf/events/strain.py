"""Strain beyond one virtual receiver: the tensor from several, and the comparable strain at a real seismometer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import Stream, Trace
from obspy.core.event import Event

from ..core.arrays import frozen
from ..core.errors import InterfError, check_number, nothing_left, warn, warn_left_out
from ..core.geometry import Site, pair_fields, path_between, paths
from ..core.operators import Transform
from ..core.summary import summarized
from ..core.traces import as_traces, lag_trace, provenance
from ..io.stations import load_metadata
from ..measurements.lags import trace_lags
from ..mechanisms.moment_tensor import MomentTensor
from .options import EventOptions, check_quantity
from .quake import as_quake
from .records import Reader, locate, plan_cut
from .rows import Row, motion_fields
from .selection import Station

COMPONENTS = ("EE", "NN", "UU", "EN", "EU", "NU")

# With the shear terms times root 2, M : e is a plain dot product, and least squares does not depend on the frame.
_SHEAR = np.sqrt([1, 1, 1, 2, 2, 2])


def _as_tensor(mechanism: Any) -> MomentTensor:
    if not isinstance(mechanism, MomentTensor | Event):
        raise InterfError(f"mechanism must be a MomentTensor or an ObsPy Event, got {type(mechanism).__name__}.")
    return mechanism if isinstance(mechanism, MomentTensor) else MomentTensor.from_event(mechanism)


def _sensitivity(tensor: MomentTensor) -> np.ndarray:
    return tensor.components("ENU") / tensor.moment * _SHEAR


@summarized
@dataclass(frozen=True, eq=False, repr=False)
class StrainTensor:
    """The strain tensor against time, as far as a set of virtual receivers resolves it.

    Attributes
    ----------
    data : ndarray, shape (6, lags)
        The components EE, NN, UU, EN, EU and NU. What is not resolved is zero.
    lags : ndarray
        In s after the source's time.
    resolution : ndarray, shape (6, 6)
        ``data`` is this matrix times the true components. A diagonal element of 1 means that one is fully resolved.
    singular_values : ndarray
        Of the mechanisms, largest first. An error in the traces reaches the tensor divided by these.
    rank : int
        How many independent combinations of strain are resolved, up to 6.
    misfit : float
        The rms of what the tensor leaves unexplained, over that of the traces. It is 0 unless they outnumber ``rank``.
    """

    data: np.ndarray
    lags: np.ndarray
    resolution: np.ndarray
    singular_values: np.ndarray
    rank: int
    misfit: float
    _meta: dict[str, Any]
    _processing: tuple[str, ...]

    def __repr__(self) -> str:
        resolved = ", ".join(
            f"{name} {value:.2f}" for name, value in zip(COMPONENTS, self.resolution.diagonal(), strict=True)
        )
        return f"<StrainTensor of rank {self.rank} | resolution {resolved} | misfit {self.misfit:.2f}>"

    def _trace(self, data: np.ndarray, **meta: Any) -> Trace:
        delta = float(self.lags[-1] - self.lags[0]) / (len(self.lags) - 1)
        return lag_trace(np.array(data), float(self.lags[0]), delta, self._meta | meta, self._processing)

    def to_stream(self) -> Stream:
        """Return the six components as traces, with channels EE to NU and their ``stats.interf.resolution``."""
        parts = zip(COMPONENTS, self.data, self.resolution.diagonal().tolist(), strict=True)
        return Stream([self._trace(row, components=name, measures=f"e_{name}", resolution=r) for name, row, r in parts])

    def project(self, mechanism: MomentTensor | Event) -> Trace:
        """Predict the trace of a virtual receiver with another mechanism.

        Its ``stats.interf.resolution`` is the share of that mechanism that is resolved. Under 0.99, it warns.
        """
        tensor = _as_tensor(mechanism)
        wanted = _sensitivity(tensor)
        share = float((wanted * _SHEAR) @ self.resolution @ (wanted / _SHEAR) / (wanted @ wanted))
        if share < 0.99:
            warn(f"The virtual receivers resolve only {max(share, 0):.0%} of {tensor.measures()}: the rest is missing.")
        return self._trace((wanted * _SHEAR) @ self.data, measures=tensor.measures(), resolution=share)


def strain_tensor(stream: Stream | Sequence[Trace], *, threshold: float = 0.1) -> StrainTensor:
    """Recover the strain tensor from virtual receivers that lie close together and have different mechanisms.

    Six independent mechanisms resolve it all. Double couples alone never resolve the change of volume.

    Parameters
    ----------
    stream : obspy.Stream or sequence of Trace
        Results of `virtual_receiver` or `virtual_receiver_gather` for one source, made with the same options. Each is
        moved to their mean distance at the reference velocity.
    threshold : float
        Combinations of strain whose singular value is under this fraction of the largest count as unresolved.

    Returns
    -------
    StrainTensor
        With ``data``, ``resolution``, ``rank``, ``misfit``, ``to_stream()`` and ``project(mechanism)``.
    """
    threshold = check_number("threshold", threshold, 0, 1, ends="(]")
    traces = as_traces(stream)
    infos = _comparable(traces)
    lags, data = _aligned(traces)
    design = np.array([_sensitivity(MomentTensor(info.receiver_tensor, frame="USE")) for info in infos])
    left, values, right = np.linalg.svd(design, full_matrices=False)
    rank = int(np.count_nonzero(values >= threshold * values[0]))
    strain = right[:rank].T @ (left[:, :rank].T @ data / values[:rank, None])
    misfit = np.linalg.norm(design @ strain - data) / (np.linalg.norm(data) or 1.0)
    resolution = right[:rank].T @ right[:rank] * _SHEAR / _SHEAR[:, None]
    kept = ("kind", "operator", "components", "quantity", "band", "normalized", "azimuth", "back_azimuth")
    meta = {name: value for name, value in infos[0].items() if name in kept or name.startswith("source")}
    meta |= {"receiver": "tensor", "receivers": [info.receiver for info in infos], "count": len(infos)}
    meta["distance"] = float(np.mean([info.distance for info in infos]))
    steps = (*traces[0].stats.get("processing", ()), provenance("strain_tensor", threshold=threshold))
    arrays = (frozen(array) for array in (strain / _SHEAR[:, None], lags, resolution, values))
    return StrainTensor(*arrays, rank, float(misfit), meta, steps)  # type: ignore[call-arg, arg-type]


def _comparable(traces: list[Trace]) -> list[Any]:
    """Return each ``stats.interf``, if the traces measure one strain field on one scale."""
    infos = [trace.stats.get("interf", {}) for trace in traces]
    for trace, info in zip(traces, infos, strict=True):
        if "stations" not in info or "quantity" not in info:
            raise InterfError(f"{trace.id} is not from virtual_receiver (in files, only INTERF keeps metadata).")
        if info.receiver_tensor is None:
            raise InterfError(f"{info.receiver} has no mechanism, so what it measures is unknown: leave its trace out.")
        if "receiver" not in info.normalized:
            raise InterfError(
                f"The trace of {info.receiver} is not divided by that event's moment, so its amplitude cannot be "
                "compared. Give the event a moment or a magnitude, and keep normalize='receiver'."
            )
        for name in ("source_time", "quantity", "components", "band", "normalized", "layers"):
            if info.get(name) != infos[0].get(name):
                raise InterfError(
                    f"The traces must have one {name}, but that of {infos[0].receiver} has {infos[0].get(name)} and "
                    f"that of {info.receiver} {info.get(name)}."
                )
    sites = [Site(info.receiver_latitude, info.receiver_longitude) for info in infos]
    first, second = np.indices((len(sites), len(sites))).reshape(2, -1)
    depths = np.array([info.receiver_depth or 0.0 for info in infos])
    spread = np.hypot(paths(sites, first, second)[0], depths[first] - depths[second]).max()
    if spread > (limit := infos[0].velocity / infos[0].band[1] / 4):
        warn(
            f"The virtual receivers are up to {spread:.0f} m apart, more than a quarter of the shortest wavelength "
            f"({limit:.0f} m), so they do not measure quite the same strain."
        )
    return infos


def _aligned(traces: list[Trace]) -> tuple[np.ndarray, np.ndarray]:
    """Return the lags that all traces have, and their samples there as if all were at the mean distance."""
    delta, infos = traces[0].stats.delta, [trace.stats.interf for trace in traces]
    if rates := {t.stats.sampling_rate for t in traces if not math.isclose(t.stats.delta, delta, rel_tol=1e-9)}:
        raise InterfError(
            f"The traces are sampled at {1 / delta:g} and {min(rates):g} Hz: give them one sampling_rate."
        )
    own = [trace_lags(trace) for trace in traces]
    start, end = max(lags[0] for lags in own), min(lags[-1] for lags in own)
    if (npts := math.floor((end - start) / delta + 1e-6) + 1) < 2:
        raise InterfError("The traces have no lags in common.")
    early = np.array([info.distance / info.velocity for info in infos])
    advances = start - np.array([lags[0] for lags in own]) + early - early.mean()
    transform = Transform(max(map(len, own)) + math.ceil(np.abs(advances).max() / delta), delta, 0, npts - 1, None)
    spectra = np.array([transform.forward(trace.data.astype(float)) for trace in traces])
    shifted = spectra * np.exp(2j * np.pi * np.outer(advances, transform.frequencies))
    return start + np.arange(npts) * delta, transform.inverse(shifted, transform.nfft**-0.5)


def inline_strain(
    stream: Stream,
    inventory: Any,
    source: Event,
    *,
    band: tuple[float, float],
    mechanism: MomentTensor | Event | None = None,
    quantity: str = "strain",
    velocity: float | None = None,
    duration: float | None = None,
    group_velocities: tuple[float, float] | None = None,
    origin: str = "centroid",
    remove_response: bool | None = None,
    motion: str | None = None,
    sampling_rate: float | None = None,
    min_coverage: float = 0.9,
) -> Stream:
    """Estimate strain at real seismometers, to compare with a virtual receiver nearby (Halliday, 2009, section 9.3).

    For a wave that travels away from the source at phase velocity c, the strain along the path is minus the radial
    ground velocity over c.

    Parameters
    ----------
    stream : obspy.Stream
        The source's records, with both horizontals. Every sensor in it gives a trace.
    mechanism : MomentTensor or Event, optional
        Return instead what a virtual receiver with this mechanism would record at the surface. That adds the shear
        strain of the Love wave, and a vertical strain of minus a third of that along the path.
    velocity : float, optional
        The phase velocity c in m/s. By default, that of continents at each period.
    inventory, source, band, duration, group_velocities, origin, remove_response, motion, sampling_rate, min_coverage
        As for `correlate_events`.
    quantity : {"strain", "strain_rate"}
        What to return.

    Returns
    -------
    obspy.Stream
        In the band and on the time axis of `virtual_receiver`: ``UTCDateTime(0)`` is the source's time.
    """
    given = locals()
    chosen = {name: given[name] for name in EventOptions.__dataclass_fields__ if name in given}
    options = EventOptions(**chosen, components="R" if mechanism is None else "RT")
    quantity, tensor = check_quantity(quantity), None if mechanism is None else _as_tensor(mechanism)
    quake, metadata = as_quake("source", source, options.origin), load_metadata(inventory)
    sensors, lost = locate(as_traces(stream), metadata, quake, options)
    failure = f"No sensor has usable horizontal records of {quake.name} at {quake.time}."
    if not sensors:
        raise nothing_left(failure, lost)
    cuts = {
        name: plan_cut(quake, path_between(quake.site, s.site).distance or 0, options) for name, s in sensors.items()
    }
    length = max(cut.end for cut in cuts.values())
    reader = Reader(list(sensors.values()), metadata, options, length, length)
    transform, omega = reader.transform, 2 * np.pi * reader.transform.frequencies
    gradient = -np.exp(1j * omega * reader.lead * transform.delta) / options.phase_velocity(transform.frequencies)
    gradient *= 1j * omega if quantity == "strain_rate" else 1
    first = max(-transform.first - reader.lead, 0)
    step, result = provenance("inline_strain", **chosen, mechanism=tensor, quantity=quantity), Stream()
    for name, sensor in sensors.items():
        found, omitted = reader.read(sensor, quake, cuts[name])
        lost += omitted
        if not found:
            continue
        meta = pair_fields(quake.name, name, quake.site, sensor.site) | quake.fields("source")
        factors = {"R": 1.0} if tensor is None else _surface_factors(tensor, meta["back_azimuth"] + 180)
        spectrum = sum(factor * found[letter].spectrum for letter, factor in factors.items())
        meta |= {"kind": "events", "components": options.components, "quantity": quantity, "band": list(options.band)}
        meta |= {"measures": "e_RR" if tensor is None else tensor.measures()}
        station = Station(name, sensor.site, (sensor,), (cuts[name],))
        meta |= motion_fields([Row(station, np.asarray(spectrum), "".join(found), list(found.values()))])
        data = transform.inverse(spectrum * gradient, transform.nfft**-0.5)[first:]
        result += lag_trace(data, float(transform.lags[first]), transform.delta, meta, [step])
    if not result:
        raise nothing_left(failure, lost)
    for trace in result:
        trace.stats.interf.left_out = [str(item) for item in lost]
    warn_left_out(lost, "stats.interf.left_out")
    return result


def _surface_factors(tensor: MomentTensor, azimuth: float) -> dict[str, float]:
    """Return the weights of the R and T motions' gradients along a path in M : e, at the surface of a Poisson solid."""
    m, angle = tensor.matrix("ENU") / tensor.moment, math.radians(azimuth)
    radial, transverse = np.array([[math.sin(angle), math.cos(angle), 0], [math.cos(angle), -math.sin(angle), 0]])
    return {"R": radial @ m @ radial - m[2, 2] / 3, "T": radial @ m @ transverse}
