"""Gathers as arrays, the positions of their traces along a line, and the transform from position to wavenumber."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace

from ..core.errors import InterfError
from ..core.resources import require_memory
from ..measurements.lags import no_distance, trace_distance
from ..surveys.traces import single_precision

_FEWEST = 4  # positions: with fewer, the transform has too few wavenumbers to tell waves apart


def samples(trace: Trace, name: str) -> np.ndarray:
    """Return a trace's samples in float64, if they are all there. ``name`` says which trace it is."""
    if np.ma.is_masked(trace.data) or trace.data.dtype.kind not in "iuf" or not np.isfinite(trace.data).all():
        raise InterfError(f"{name} ({trace.id}) has masked, NaN or non-numeric samples: fill them or leave it out.")
    return np.array(trace.data, float)


def as_matrix(traces: Sequence[Trace], name: str) -> np.ndarray:
    """Return traces that share one time axis as (traces, samples)."""
    first = traces[0].stats
    for i, trace in enumerate(traces):
        own = trace.stats
        slip = abs(own.starttime - first.starttime) + abs(own.delta - first.delta) * own.npts
        if own.npts != first.npts or own.npts < 2 or slip > 0.01 * first.delta:
            raise InterfError(
                f"The traces of {name} must share one time axis of at least two samples. Trace 0 has {first.npts} at "
                f"{first.sampling_rate:g} Hz from {first.starttime}; trace {i} has {own.npts} at "
                f"{own.sampling_rate:g} Hz from {own.starttime}."
            )
    return np.array([samples(trace, f"Trace {i} of {name}") for i, trace in enumerate(traces)])


def with_samples(traces: Sequence[Trace], data: np.ndarray, step: str) -> Stream:
    """Return copies of traces that hold ``data`` instead, and record ``step``. float32 stays float32."""
    results = []
    for trace, row in zip(traces, data, strict=True):
        stats = trace.stats.copy()
        stats.processing = [*stats.get("processing", ()), step]
        stats.get("mseed", {}).pop("encoding", None)  # it may be one for integers
        results.append(Trace(single_precision(row) if trace.data.dtype == np.float32 else row.copy(), stats))
    return Stream(results)


def project(places: np.ndarray) -> np.ndarray:
    """Return the distances of (n, 2) or (n, 3) places along their line, rising from the first towards the last."""
    centred = places - places.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    if (stray := np.abs(along[:, 1:]).max(initial=0)) > 0.05 * np.ptp(along[:, 0]):
        raise InterfError(
            f"The receivers are not on one line: they stray {stray:.3g} m from a line {np.ptp(along[:, 0]):.4g} m "
            "long. Select one line, or give positions along it in m."
        )
    return along[:, 0] * (-1 if along[-1, 0] < along[0, 0] else 1)


def trace_positions(traces: Sequence[Trace]) -> np.ndarray:
    """Return where traces lie: along their line if they share a source or a receiver, and otherwise their distances."""
    distances = np.array([trace_distance(trace) for trace in traces], dtype=float)
    if np.isnan(distances).any():
        first = int(np.isnan(distances).argmax())
        raise no_distance(traces[first], f"Trace {first}", "give positions, one for each trace,")
    infos = [trace.stats.get("interf", {}) for trace in traces]
    if len({info.get("components") for info in infos}) > 1:
        raise InterfError("The gather mixes components: take one at a time, as in stream.select(channel='ZZ').")
    for end, angle in (("source", "azimuth"), ("receiver", "back_azimuth")):
        angles = np.radians(np.array([info.get(angle) for info in infos], dtype=float))
        if len({info.get(end) for info in infos}) == 1 and np.isfinite(angles[distances > 0]).all():
            angles = np.nan_to_num(angles)
            return project(distances[:, None] * np.column_stack([np.sin(angles), np.cos(angles)]))
    return distances


def check_positions(positions: ArrayLike, count: int) -> np.ndarray:
    """Return one position along the line for each of ``count`` traces."""
    try:
        values = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise InterfError(f"positions must be {count} finite distances along the line in m, got {positions!r}.")
    return values


class Line:
    """Plane waves along a line of receivers. Positive wavenumbers, in cycles/m, travel towards rising positions."""

    def __init__(self, positions: np.ndarray, frequencies: int) -> None:
        self.length = float(np.ptp(positions)) if len(positions) else 0.0
        steps = np.diff(np.sort(positions))
        apart = steps[steps > 1e-4 * self.length]
        if len(apart) + 1 < _FEWEST:
            raise InterfError(
                f"An f-k transform needs live traces at {_FEWEST} or more positions, got {positions[:8].tolist()} m."
            )
        spacing = float(np.median(apart))
        self.even = bool(np.abs(steps - spacing).max() < 0.02 * spacing)
        count = 2 * max(round(self.length / spacing) + 1, 64)
        size = 16.0 * count * (2 * len(positions) + 5 * frequencies)
        require_memory(size, f"The f-k transform of {len(positions)} traces", "Use fewer traces, or shorter ones.")
        self.wavenumbers = (np.arange(count) + 0.5 - count / 2) / (count * spacing)
        self.waves = np.exp(-2j * np.pi * np.outer(self.wavenumbers, positions - positions.min()))
        """(wavenumbers, traces)."""

    def amplitudes(self, spectra: np.ndarray) -> np.ndarray:
        """Return plane waves (frequencies, wavenumbers) that sum to ``spectra`` (frequencies, traces).

        On an even line this is the Fourier transform. With gaps or uneven steps, it is the fit that gathers the
        energy in few wavenumbers (a reweighted minimum norm), so that gaps are not read as zeros.
        """
        back = self.waves.conj().T
        found = spectra @ back / len(self.wavenumbers)
        for _ in range(0 if self.even else 2):
            power = np.abs(found) ** 2
            prior = power / np.maximum(power.max(axis=1, keepdims=True), 1e-300) + 1e-3
            found = self._fit(spectra, prior / prior.sum(axis=1, keepdims=True), back)
        return found

    def _fit(self, spectra: np.ndarray, prior: np.ndarray, back: np.ndarray) -> np.ndarray:
        """Solve for the plane waves of least weighted norm by conjugate gradients, at all frequencies at once."""

        def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return (a.conj() * b).real.sum(axis=1, keepdims=True) + 1e-300

        solution, residual, direction = np.zeros_like(spectra), spectra, spectra
        for _ in range(30):
            image = (prior * (direction @ back)) @ self.waves + 1e-4 * direction
            size = dot(residual, residual)
            step = size / dot(direction, image)
            solution, residual = solution + step * direction, residual - step * image
            direction = residual + dot(residual, residual) / size * direction
        return prior * (solution @ back)
