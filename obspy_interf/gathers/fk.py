"""Gathers in frequency and wavenumber (Halliday, 2009, chapters 3 and 4)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream

from ..core.arrays import frozen
from ..core.errors import InterfError, check_band, check_choice, check_number, question_speed
from ..core.filters import fast_length
from ..core.summary import summarized
from ..core.traces import as_traces, provenance
from ..core.velocities import velocities_at
from ..measurements.lags import trace_delta
from ..stacking.signals import ramp
from ..surveys.survey import Survey
from .fk_lines import Line, as_matrix, check_positions, project, trace_positions, with_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@summarized
@dataclass(frozen=True, repr=False, eq=False)
class FKSpectrum:
    """The amplitude of a gather's plane waves.

    Attributes
    ----------
    frequencies : ndarray
        In Hz.
    wavenumbers : ndarray
        In cycles/m, so that velocity is frequency over wavenumber. Positive is travel towards rising positions.
    amplitude : ndarray, shape (frequencies, wavenumbers)
        In the traces' unit times s. A plane wave has the amplitude spectrum of one of its traces.
    """

    frequencies: np.ndarray
    wavenumbers: np.ndarray
    amplitude: np.ndarray

    def __repr__(self) -> str:
        low, high, most = self.frequencies[0], self.frequencies[-1], self.wavenumbers[-1]
        return f"<FKSpectrum: {low:.3g} to {high:.3g} Hz | wavenumbers up to {most:.3g} cycles/m>"

    def plot(self, ax: Axes | None = None, *, velocity: float | Sequence[float] = ()) -> Axes:
        """Draw the amplitude in dB, with a line at each ``velocity`` in m/s, and return the axes."""
        from ..plotting.fk import plot_fk

        velocities = [check_number("velocity", value, unit="m/s") for value in np.atleast_1d(velocity)]
        return plot_fk(self.frequencies, self.wavenumbers, self.amplitude, velocities, ax)


def _gather(gather: Stream, positions: ArrayLike | None) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the samples, the positions and the sample interval."""
    traces = as_traces(gather)
    places = trace_positions(traces) if positions is None else check_positions(positions, len(traces))
    return as_matrix(traces, "the gather"), places, trace_delta(traces[0])


def fk_spectrum(
    gather: Stream, *, band: tuple[float, float] | None = None, taper: float = 0.2, positions: ArrayLike | None = None
) -> FKSpectrum:
    """Transform a gather to frequency and wavenumber.

    Parameters
    ----------
    gather : obspy.Stream
        Traces along a line, on one time axis. The spacing need not be even. Traces of zeros count as gaps.
    band : (float, float), optional
        The frequencies to keep, in Hz. By default, all up to the last that is within 60 dB of the strongest.
    taper : float
        The fraction of the line that fades out at each end, which lowers the side lobes.
    positions : array_like, optional
        Where each trace is along the line, in m. By default they come from the headers: along the line, rising from the
        first trace to the last, if the traces share a source or a receiver, and otherwise their distances.

    Returns
    -------
    FKSpectrum
        With ``frequencies``, ``wavenumbers``, ``amplitude`` and ``plot()``.
    """
    taper = check_number("taper", taper, 0, 0.5, ends="[]")
    data, places, delta = _gather(gather, positions)
    live = data.any(axis=1)
    data, places, nfft = data[live], places[live], fast_length(data.shape[1])
    line = Line(places, nfft // 2)
    frequencies, spectra = np.fft.rfftfreq(nfft, delta), np.fft.rfft(data - data.mean(axis=1)[:, None], nfft).T
    if band is None:
        level = np.abs(spectra).max(axis=1)
        keep = np.arange(len(level)) <= max(np.flatnonzero(level >= 1e-3 * level.max())[-1], 1)
    else:
        low, high = check_band(band, 1 / delta)
        if (keep := (frequencies >= low) & (frequencies <= high)).sum() < 2:
            raise InterfError(f"band=({low:g}, {high:g}) Hz is too narrow for traces of {nfft * delta:g} s.")
    margin = np.minimum(places - places.min(), places.max() - places) / line.length + 0.5 / len(places)
    weights = ramp(margin / taper) if taper else np.ones(len(places))
    amplitude = np.abs((spectra[keep] * weights) @ line.waves.conj().T) * delta / weights.sum()
    return FKSpectrum(frozen(frequencies[keep]), frozen(line.wavenumbers), frozen(amplitude))


class Fan:
    """The checked part of the f-k plane that a filter keeps. `fk_filter` documents the arguments."""

    def __init__(self, velocities: Any, taper: float, direction: str = "both", reject: bool = False) -> None:
        if isinstance(velocities, str) or not np.iterable(velocities) or len(bounds := tuple(velocities)) != 2:
            raise InterfError(f"velocities={velocities!r} must be (slowest, fastest) in m/s; None leaves an end open.")
        self._bounds, self._taper = bounds, check_number("taper", taper, 0, 1, ends="(]")
        self._sign = {"both": 0, "forward": 1, "backward": -1}[
            check_choice("direction", direction, ("both", "forward", "backward"))
        ]
        self._reject = bool(reject)

    def _speeds(self, frequencies: np.ndarray) -> list[np.ndarray]:
        speeds = [
            np.full((len(frequencies), 1), open_end)
            if bound is None or (np.isscalar(bound) and bound == open_end)
            else velocities_at(f"velocities[{i}]", bound, frequencies)[:, None]
            for i, (bound, open_end) in enumerate(zip(self._bounds, (0.0, math.inf), strict=True))
        ]
        if not (speeds[0] < speeds[1]).any():
            raise InterfError(f"velocities={self._bounds!r} is reversed or empty: give (slowest, fastest) in m/s.")
        question_speed(
            "velocities", max(np.max(speed, where=speed < math.inf, initial=0) for speed in speeds) or math.inf
        )
        return speeds

    def _gain(self, frequencies: np.ndarray, line: Line) -> np.ndarray:
        slowest, fastest = self._speeds(frequencies)
        slowness = np.abs(line.wavenumbers) / frequencies[:, None]
        gain = ramp(0.5 + (1 - slowness * slowest) / self._taper) * ramp(0.5 + (slowness * fastest - 1) / self._taper)
        if self._sign:  # a smooth step, as wide as the line can resolve
            gain *= ramp(0.5 + self._sign * line.wavenumbers * line.length / 2)
        return gain

    def apply(self, data: np.ndarray, positions: np.ndarray, delta: float) -> np.ndarray:
        """Filter (traces, samples). Traces of zeros count as gaps, and stay zero."""
        live, npts, nfft = data.any(axis=1), data.shape[1], fast_length(2 * data.shape[1])
        line = Line(positions[live], nfft // 2)
        peak = float(np.abs(data).max())
        levelled = data[live].astype(float) / peak
        spectra = np.fft.rfft(levelled - levelled.mean(axis=1, keepdims=True), nfft).T
        size = np.abs(spectra).max(axis=1)
        gain = self._gain(np.fft.rfftfreq(nfft, delta)[1:], line)
        used = np.flatnonzero(size[1:] > 1e-7 * size.max())
        kept, passed = np.zeros_like(spectra), np.zeros(data.shape)
        kept[used + 1] = (line.amplitudes(spectra[used + 1]) * gain[used]) @ line.waves
        passed[live] = np.fft.irfft(kept.T, nfft)[:, :npts] * peak
        return data - passed if self._reject else passed

    def apply_to_survey(self, survey: Survey, positions: ArrayLike | None = None) -> Survey:
        """Filter every shot along the line of receivers."""
        count = len(survey.receivers)
        places = project(survey.receivers) if positions is None else check_positions(positions, count)

        def work(shot: int, receivers: np.ndarray, records: np.ndarray) -> np.ndarray:
            try:
                return self.apply(records, places[receivers], survey.delta)
            except InterfError as error:
                raise InterfError(f"Shot {shot}: {error}") from None

        return survey._map(work, "filtering")


@overload
def fk_filter(
    gather: Survey,
    *,
    velocities: Any,
    reject: bool = ...,
    direction: str = ...,
    taper: float = ...,
    positions: Any = ...,
) -> Survey: ...
@overload
def fk_filter(
    gather: Stream,
    *,
    velocities: Any,
    reject: bool = ...,
    direction: str = ...,
    taper: float = ...,
    positions: Any = ...,
) -> Stream: ...
def fk_filter(
    gather: Stream | Survey,
    *,
    velocities: Any,
    reject: bool = False,
    direction: str = "both",
    taper: float = 0.3,
    positions: ArrayLike | None = None,
) -> Stream | Survey:
    """Keep the waves that cross a line of receivers within a range of apparent velocities. The filter has zero phase.

    Parameters
    ----------
    gather : obspy.Stream or Survey
        Traces along a line, on one time axis, or a survey, whose shots are filtered one by one. The spacing need not
        be even. Traces of zeros count as gaps.
    velocities : (slowest, fastest)
        Each is a number in m/s, None for no limit, or a function that gives m/s for an array of frequencies in Hz.
        ``(None, 600)`` removes broadside energy; a function can run between two modes.
    reject : bool
        Remove these waves instead. What is kept and what is rejected sum to the gather.
    direction : {"both", "forward", "backward"}
        Take waves that travel either way, towards rising positions, or towards falling ones.
    taper : float
        The width of each edge, as a fraction of its slowness. The gain is one half at the limit itself.
    positions : array_like, optional
        Where each trace is along the line, in m. The default is that of `fk_spectrum`.

    Returns
    -------
    obspy.Stream or Survey
        Like ``gather``.
    """
    fan = Fan(velocities, taper, direction, reject)
    if isinstance(gather, Survey):
        return fan.apply_to_survey(gather, positions)
    shown = tuple(getattr(bound, "__name__", "function") if callable(bound) else bound for bound in velocities)
    step = provenance("fk_filter", velocities=shown, reject=reject, direction=direction, taper=taper)
    return with_samples(as_traces(gather), fan.apply(*_gather(gather, positions)), step)
