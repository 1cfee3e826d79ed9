"""Velocity spectra, their peaks, and layers from the non-physical ones (King and Curtis, 2012)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream

from ..core.arrays import frozen
from ..core.errors import InterfError, check_flag, check_number, check_range, question_speed
from ..core.resources import require_memory, thread_map
from ..core.summary import summarized
from ..io.shots import placed
from ..kernels.semblance import hyperbolic_sums
from ..measurements.lags import no_distance, trace_distance, trace_lags
from ..stacking.signals import analytic, dominant_period, moving_sum
from .layer_search import Search
from .layers import Layers, find_layers
from .moveout import FLOOR, Peak, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THRESHOLD = 0.25


@summarized
@dataclass(frozen=True, eq=False, repr=False)
class VelocitySpectrum:
    """The semblance of a gather along hyperbolas.

    Attributes
    ----------
    times : ndarray
        Zero-offset times in s.
    velocities : ndarray
        In m/s.
    semblance : ndarray, shape (times, velocities)
        From 0 to 1.
    amplitude : ndarray, shape (times, velocities)
        The envelope of the mean along each hyperbola, relative to the gather's rms envelope.
    period : float
        The gather's dominant period in s: peaks closer than this are not told apart.
    reach : float
        The largest offset in m.
    """

    times: np.ndarray
    velocities: np.ndarray
    semblance: np.ndarray
    amplitude: np.ndarray
    period: float
    reach: float
    _section: Section | None = None  # a pickle of release 0.1.0 has none

    def __repr__(self) -> str:
        return f"<VelocitySpectrum: 0 to {self.times[-1]:g} s, {self.velocities[0]:g} to {self.velocities[-1]:g} m/s>"

    def _misfit(self, first: Peak, second: Peak) -> float:
        """Return how far two hyperbolas come apart over the offsets, in periods."""
        offsets = np.linspace(0, self.reach, 9)
        curves = [np.hypot(peak.time, offsets / peak.velocity) for peak in (first, second)]
        return float(np.abs(curves[0] - curves[1]).max()) / self.period

    def peaks(self, *, threshold: float = _THRESHOLD) -> tuple[Peak, ...]:
        """Pick the maxima of semblance times amplitude whose semblance reaches ``threshold``, in order of time.

        Maxima on the edge of the spectrum, within a period of time zero, or on the flank of a stronger one are skipped.
        """
        threshold = check_number("threshold", threshold, 0, 1, ends="(]")
        score = self.semblance * self.amplitude
        around = np.lib.stride_tricks.sliding_window_view(score, (3, 3)).max(axis=(2, 3))
        found = np.argwhere((score[1:-1, 1:-1] >= around) & (self.semblance[1:-1, 1:-1] >= threshold)) + 1
        kept: list[Peak] = []
        for i, j in sorted(found.tolist(), key=lambda place: -score[place[0], place[1]]):
            values = self.times[i], self.velocities[j], self.semblance[i, j], self.amplitude[i, j]
            peak = Peak(*map(float, values))
            if peak.time >= self.period and all(self._misfit(peak, other) >= 1.5 for other in kept):
                kept.append(peak)
        return tuple(sorted(kept))

    def nonphysical(self, after: VelocitySpectrum, *, threshold: float = _THRESHOLD) -> tuple[Peak, ...]:
        """Return the `peaks` of this spectrum, of a correlation gather, that are gone from the spectrum ``after``.

        ``after`` is that of the source-receiver gather, or of a real shot, over the same offsets. A peak is gone if
        the semblance within half a period of its hyperbola is under half of what it was.
        """
        self._check_after(after, peaks := self.peaks(threshold=threshold))
        return tuple(peak for peak in peaks if after._best_near(peak) < peak.semblance / 2)

    def _check_after(self, after: VelocitySpectrum, peaks: tuple[Peak, ...]) -> None:
        if not isinstance(after, VelocitySpectrum):
            raise InterfError(f"after must be a VelocitySpectrum, got {type(after).__name__}.")
        for peak in peaks:
            if peak.time > after.times[-1] or not after.velocities[0] <= peak.velocity <= after.velocities[-1]:
                raise InterfError(f"{after!r} does not cover {self!r}: compute both over the same ranges.")

    def _best_near(self, peak: Peak) -> float:
        far = np.hypot(self.times[:, None], self.reach / self.velocities)
        near = np.abs(far - math.hypot(peak.time, self.reach / peak.velocity)) <= self.period / 2
        return float(
            self.semblance.max(where=near & (np.abs(self.times - peak.time) <= self.period / 2)[:, None], initial=0)
        )

    def layers(self, after: VelocitySpectrum, *, threshold: float = _THRESHOLD) -> Layers:
        """Return the layers from the top down, with ``velocity``, ``thickness``, ``uncertainty`` and ``valid``.

        ``after`` is as for `nonphysical`. The interfaces are those of its reflections whose differences best explain
        the non-physical ones of this gather. Peaks must reach a semblance of ``threshold``, on the offsets that suit
        their depth. There is a warning if any layer is not valid.
        """
        self._check_after(after, peaks := self.peaks(threshold=threshold))
        if self._section is None or after._section is None:
            raise InterfError("Layers need the gather, which a spectrum of 0.1.0 lacks: run velocity_spectrum again.")
        last = min(self.times[-1], after.times[-1])
        return find_layers(Search(self._section, after._section, self.period, last, self.velocities, threshold), peaks)

    def plot(
        self, ax: Axes | None = None, *, after: VelocitySpectrum | None = None, threshold: float = _THRESHOLD
    ) -> Axes:
        """Draw the semblance with its `peaks`, and return the axes. With ``after``, mark the `nonphysical` ones."""
        from ..plotting.semblance import plot_velocity_spectrum

        ghosts = () if after is None else self.nonphysical(after, threshold=threshold)
        return plot_velocity_spectrum(self, self.peaks(threshold=threshold), ghosts, ax)


def _velocities(values: ArrayLike) -> np.ndarray:
    speeds = np.array([check_number("velocities", value, unit="m/s") for value in np.ravel(values).tolist()])
    if len(speeds) < 3 or (np.diff(speeds) <= 0).any():
        raise InterfError(
            f"velocities must be three or more increasing values in m/s, such as np.arange(1000, 3000, 10); got "
            f"{speeds[:5].tolist()}."
        )
    question_speed("velocities", speeds[-1])
    return speeds


def _section(
    gather: Stream, offset: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Any]]:
    """Return the samples, offsets, lags and ``stats.interf`` of the traces that hold something."""
    traces = placed(gather)
    first = traces[0].stats
    for i, trace in enumerate(traces):
        stats = trace.stats
        if trace_distance(trace) is None:
            raise no_distance(trace, f"Trace {i}", "set stats.distance")
        if (stats.starttime, stats.sampling_rate, stats.npts) != (first.starttime, first.sampling_rate, first.npts):
            raise InterfError(f"Trace {i} ({trace}) is not sampled at the times of the first ({traces[0]}).")
        if np.ma.is_masked(trace.data) or not np.isfinite(trace.data).all():
            raise InterfError(f"Trace {i} has masked or NaN samples: fill them, or leave it out.")
    lags = trace_lags(traces[0])
    if len(lags) < 3 or lags[-1] < 2 * first.delta or lags[0] > 3600:
        raise InterfError(
            f"The gather runs from {first.starttime} to {first.endtime}: it must hold times after the shot, which "
            "must be at UTCDateTime(0), as in the gathers of a Survey."
        )
    low, high = (0, math.inf) if offset is None else check_range("offset", offset, "m", ends="[]")
    distances = np.abs(np.array([trace_distance(trace) for trace in traces], dtype=float))
    used = [i for i, trace in enumerate(traces) if low <= distances[i] <= high and trace.data[lags >= 0].any()]
    if len(np.unique(distances[used])) < 2:
        raise InterfError(
            f"A velocity spectrum needs traces that are not all zeros at two or more offsets from {low:g} to {high:g} "
            f"m; the gather's offsets are {distances.min():g} to {distances.max():g} m."
        )
    fields = [traces[i].stats.get("interf", {}) for i in used]
    return np.array([traces[i].data for i in used], dtype=float), distances[used], lags, fields


def velocity_spectrum(
    gather: Stream,
    velocities: ArrayLike,
    *,
    max_lag: float | None = None,
    offset: tuple[float, float] | None = None,
    window: float | None = None,
    normalize: bool = True,
) -> VelocitySpectrum:
    """Measure a gather's semblance along the hyperbolas ``t = sqrt(t0**2 + (offset / velocity)**2)``.

    The traces are made analytic, so a peak's time does not depend on the wavelet's phase.

    Parameters
    ----------
    gather : obspy.Stream
        A virtual or real shot gather: the shot is at ``UTCDateTime(0)`` and every trace has a distance. Traces of
        zeros take no part.
    velocities : array_like
        Increasing velocities in m/s.
    max_lag : float, optional
        The last zero-offset time in s. By default, the end of the traces.
    offset : (float, float), optional
        Use the traces at these distances, in m. Reflections are hyperbolas only out to about twice their depth.
    window : float, optional
        The length in s over which energy is summed. By default, a quarter of the dominant period.
    normalize : bool
        First give every trace the same rms at positive times.

    Returns
    -------
    VelocitySpectrum
        With ``semblance``, ``peaks()``, ``nonphysical()``, ``layers()`` and ``plot()``.
    """
    speeds = _velocities(velocities)
    data, distances, lags, fields = _section(gather, offset)
    delta = float(lags[-1] - lags[0]) / (len(lags) - 1)
    end = float(lags[-1])
    last = end if max_lag is None else check_number("max_lag", max_lag, 2 * delta, end + delta, ends="[]", unit="s")
    count = int(last / delta + 1e-6) + 1
    require_memory(48 * count * len(speeds), "This velocity spectrum", "Ask for fewer velocities, or lower max_lag.")
    causal = lags >= 0
    data /= np.abs(data[:, causal]).max(axis=1 if check_flag("normalize", normalize) else None, keepdims=True)
    data /= np.sqrt(2 * np.mean(data[:, causal] ** 2, axis=1 if normalize else None, keepdims=True))
    period = dominant_period(data[:, causal]) * delta
    half = round((period / 4 if window is None else check_number("window", window, unit="s")) / delta / 2)
    complex_traces = np.ascontiguousarray(analytic(data))
    signals = complex_traces.view(float).reshape(*data.shape, 2)

    def sums(velocity: float) -> np.ndarray:
        out = np.zeros((count, 3))
        hyperbolic_sums(signals, distances / velocity / delta, lags[0] / delta, out)
        return out / len(data)

    real, imaginary, energy = np.array(list(thread_map(sums, speeds.tolist()))).T
    power = real**2 + imaginary**2
    semblance = np.clip(moving_sum(power, half, 0) / moving_sum(energy + FLOOR, half, 0), 0, 1)
    times, amplitude = frozen(np.arange(count) * delta), frozen(np.sqrt(power))
    cautions = tuple(dict.fromkeys(text for own in fields for text in own.get("cautions", ())))
    correlated = fields[0].get("operator", "convolution") != "convolution"
    section = Section(complex_traces.astype(np.complex64), distances, float(lags[0]), delta, cautions, correlated)
    return VelocitySpectrum(
        times, frozen(speeds), frozen(semblance), amplitude, period, float(distances.max()), section
    )
