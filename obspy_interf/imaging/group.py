"""Group velocity by frequency-time analysis (Dziewonski et al., 1969; Bensen et al., 2007)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace

from ..core.correlogram import Correlogram, as_datetime
from ..core.errors import InterfError, Omission, check_choice, check_number, warn_left_out
from ..core.filters import fast_length, ramp
from ..core.resources import require_memory
from ..core.traces import provenance
from ..gathers.gather import samples
from ..measurements.lags import first_lag, no_distance, trace_distance
from ..measurements.results import SIDES, Measurement, check_frequencies, check_velocities, pair_columns, vertex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDEST = 12.0  # the lowest alpha chosen by default
_CLEARANCE = 2.0  # the half-widths that an arrival must lie before the end of the trace
_FARTHEST = 1.3  # the factor by which a filter may be moved off the frequency asked for


@dataclass(frozen=True, eq=False, repr=False)
class GroupVelocity(Measurement):
    """The result of `group_velocity`. Unless it says otherwise, each array has one value for each frequency.

    Attributes
    ----------
    frequencies : ndarray
        In Hz: the instantaneous frequency of each valid arrival.
    velocity : ndarray
        The group velocity of the strongest arrival, in m/s.
    uncertainty : ndarray
        Its standard error due to noise, in m/s.
    snr : ndarray
        The peak of the filtered arrival over the rms of the filtered noise.
    wavelengths : ndarray
        The travel time in periods: the distance in wavelengths, reckoned with the group velocity.
    valid : ndarray of bool
        Whether there is an arrival of that frequency inside the trial velocities, clear of the end of the trace, with
        enough ``snr`` and ``wavelengths``.
    velocities : ndarray
        The trial velocities, in m/s.
    image : ndarray, shape (frequencies, velocities)
        The squared envelope at each frequency, with a peak of 1.
    distance : float
        In m.
    min_wavelengths : float
        The rule that was applied.
    meta, processing, left_out
        The pair, the steps taken, and any samples that were missing.
    """

    frequencies: np.ndarray
    velocity: np.ndarray
    uncertainty: np.ndarray
    snr: np.ndarray
    wavelengths: np.ndarray
    valid: np.ndarray
    velocities: np.ndarray
    image: np.ndarray
    distance: float
    min_wavelengths: float
    meta: Mapping[str, Any]
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        return (
            f"<GroupVelocity over {self.distance:.0f} m | {self.frequencies.min():g} to {self.frequencies.max():g} Hz, "
            f"{self.valid.sum()} of {len(self.valid)} valid>"
        )

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        return pair_columns(self.meta, len(self.valid)) | {
            "distance_m": np.full(len(self.valid), self.distance),
            "frequency_hz": self.frequencies,
            "period_s": 1 / self.frequencies,
            "velocity_m_s": self.velocity,
            "uncertainty_m_s": self.uncertainty,
            "snr": self.snr,
            "wavelengths": self.wavelengths,
            "valid": self.valid,
        }

    def plot(self, ax: Axes | None = None, *, image: bool = True, label: str | None = None) -> Axes:
        """Draw the velocities over the envelopes and the wavelength rule, and return the axes.

        With ``image=False`` only the valid velocities are drawn, under ``label``, so that curves can share axes.
        """
        from ..plotting.dispersion import plot_group_velocity

        return plot_group_velocity(self, ax, image, label)


class _Arrival(NamedTuple):
    """The highest peak of an envelope: its time and half-width in s, and its instantaneous frequency in Hz."""

    time: float
    width: float
    frequency: float
    height: float
    inside: bool
    times: np.ndarray
    envelope: np.ndarray


class _Analysis:
    """Passes one trace through Gaussian filters, and finds the arrival between two times."""

    def __init__(self, data: np.ndarray, start: float, delta: float, side: str, window: tuple[float, float]) -> None:
        end = start + (len(data) - 1) * delta
        reaches = {sign: reach for sign, reach in ((1, end), (-1, -start)) if reach > window[0] + 2 * delta}
        if side != "both":
            reaches = {sign: reach for sign, reach in reaches.items() if (sign > 0) == (side == "causal")}
        if not reaches or start > window[1] - 2 * delta or end < 2 * delta - window[1]:
            raise InterfError(
                f"Waves at these velocities take {window[0]:.4g} to {window[1]:.4g} s, but with side={side!r} the "
                f"trace has none of those lags: it runs from {start:g} to {end:g} s. Velocities are in m/s."
            )
        # What precedes a shot or an earthquake is no second side.
        self.signs = [sign for sign, reach in reaches.items() if reach >= min(window[1], 0.9 * max(reaches.values()))]
        self.first, self.last = max(start, -end, 0), min(reaches[sign] for sign in self.signs)
        self.window = max(window[0], self.first), min(window[1], self.last)
        nfft = fast_length(2 * len(data))
        require_memory(200.0 * nfft, "Filtering this trace", "Trim or decimate it.")
        self.period, self.frequencies = nfft * delta, np.fft.rfftfreq(nfft, delta)
        to_end = np.minimum(np.arange(len(data)) + (0 <= start < delta) * len(data), np.arange(len(data))[::-1])
        spectrum = np.fft.rfft(data / np.abs(data).max() * ramp(to_end / (0.02 * len(data))), nfft)
        spectrum *= np.exp(-2j * np.pi * self.frequencies * start)
        self.spectra = np.array([spectrum if sign > 0 else spectrum.conj() for sign in self.signs])

    def arrival(self, centre: float, alpha: float) -> _Arrival:
        """Filter with ``exp(-alpha * (f / centre - 1) ** 2)``, and find the highest peak of the envelope."""
        count = int(np.clip(np.searchsorted(self.frequencies, centre * (1 + 4 / np.sqrt(alpha))), 2, None))
        frequencies = self.frequencies[:count]
        filtered = self.spectra[:, :count] * np.exp(-alpha * (frequencies / centre - 1) ** 2)
        nfft = fast_length(max(4 * count, 256))
        step = self.period / nfft
        indices = np.arange(int(self.first / step), int(self.last / step) + 2)
        times, signals = indices * step, np.fft.ifft(filtered, nfft).take(indices, axis=1, mode="wrap") * nfft
        inside = (times >= self.window[0] - step / 2) & (times <= self.window[1] + step / 2)
        # The sides are mixed in the proportion, and with the sign, that their common waveform has in each.
        mix = np.linalg.eigh(signals[:, inside] @ signals[:, inside].conj().T)[1][:, -1].conj()
        envelope = np.abs(mix @ signals) + 1e-300
        logs = np.pad(np.log(envelope), 1, constant_values=np.inf)
        peaks = inside & (logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:])
        best = int(np.argmax(envelope * (peaks if peaks.any() else inside)))
        time, width = times[best], self.last
        if peaks.any():
            time += step * vertex(*logs[best : best + 3])
            width = step / np.sqrt(2 * logs[best + 1] - logs[best] - logs[best + 2])
        parts = mix @ filtered * np.exp(2j * np.pi * frequencies * time)
        instant = (parts @ frequencies / parts.sum()).real if abs(parts.sum()) > 1e-200 else 0.0
        found = bool(peaks.any() and self.window[0] < time < self.window[1])
        found &= time + _CLEARANCE * width < self.last  # the end of the trace makes a peak of its own
        return _Arrival(float(np.clip(time, *self.window)), width, instant, envelope[best], found, times, envelope)

    def tuned(self, frequency: float, alpha: float) -> _Arrival:
        """Move the filter until the arrival has this instantaneous frequency, undoing the slope of the spectrum."""
        centre, best = frequency, self.arrival(frequency, alpha)
        latest, gain = best, 1.0
        for _ in range(8):
            if abs(latest.frequency / frequency - 1) < 2e-4:
                break
            wanted = centre + gain * (frequency - latest.frequency)
            moved = float(np.clip(wanted, frequency / _FARTHEST, frequency * _FARTHEST))
            if moved == centre:
                break
            before, latest = latest, self.arrival(moved, alpha)
            gain = 1 / np.clip((latest.frequency - before.frequency) / (moved - centre), 0.25, 2)
            centre, best = moved, min(best, latest, key=lambda arrival: abs(arrival.frequency - frequency))
        return best

    def noise(self, arrival: _Arrival) -> float:
        """Return the rms of the filtered trace after the slowest waves or, if that is too short, off the arrival."""
        apart = np.abs(arrival.times - arrival.time) > 3.5 * arrival.width
        trailing = apart & (arrival.times > self.window[1])
        enough = trailing.sum() * (arrival.times[1] - arrival.times[0]) > 6 * arrival.width
        quiet = arrival.envelope[trailing if enough else apart] if apart.any() else arrival.envelope
        return float(np.sqrt(np.mean(quiet**2) / 2)) + 1e-12 * arrival.height


def _one_trace(value: Any) -> Trace:
    value = value.stack() if isinstance(value, Correlogram) else value
    if isinstance(value, Stream) and len(value) == 1:
        return value[0]
    if not isinstance(value, Trace):
        got = f"a Stream of {len(value)}" if isinstance(value, Stream) else type(value).__name__
        raise InterfError(f"group_velocity takes one Trace, such as pairs['A', 'B'].stack(); got {got}.")
    return value


def group_velocity(
    trace: Trace | Correlogram,
    frequencies: ArrayLike,
    velocities: ArrayLike,
    *,
    side: str = "both",
    distance: float | None = None,
    origin: Any = None,
    alpha: float | None = None,
    min_wavelengths: float = 3.0,
    min_snr: float = 5.0,
) -> GroupVelocity:
    """Measure the group velocity of the surface wave in one trace, frequency by frequency.

    Parameters
    ----------
    trace : obspy.Trace or Correlogram
        The stack of a noise pair, a virtual receiver's record or a real one. A Correlogram is stacked linearly.
    frequencies : array_like
        In Hz. For periods, pass ``1 / periods``.
    velocities : array_like
        The slowest and the fastest group velocity to consider in m/s, or a grid for the image.
    side : {"both", "causal", "acausal"}
        Which lags to use. ``"both"`` weights the two by the signal that each has.
    distance : float, optional
        In m. By default that in ``stats.interf``, ``stats.distance`` or the SAC header.
    origin : UTCDateTime or str, optional
        The time of the source. By default zero lag, ``UTCDateTime(0)``, or SAC's ``o``.
    alpha : float, optional
        The narrowness of the filters ``exp(-alpha * (f / centre - 1) ** 2)``. By default it grows with the travel time
        in periods, which balances the filter's length against the dispersion within its band.
    min_wavelengths : float
        A measurement is valid only if the distance is at least this many wavelengths.
    min_snr : float
        A measurement is valid only with at least this signal-to-noise ratio.

    Returns
    -------
    GroupVelocity
        With ``velocity``, ``uncertainty``, ``snr``, ``wavelengths``, ``valid``, ``image``, ``plot()``, ``write()``.
    """
    trace, side = _one_trace(trace), check_choice("side", side, SIDES)
    hertz, trials = check_frequencies(frequencies, trace.stats.sampling_rate), check_velocities(velocities)
    alpha = None if alpha is None else check_number("alpha", alpha, 1, 1e5, ends="[]")
    min_wavelengths = check_number("min_wavelengths", min_wavelengths, ends="[)")
    min_snr = check_number("min_snr", min_snr, ends="[)")
    if distance is None and (distance := trace_distance(trace)) is None:
        raise no_distance(trace, trace.id.strip(".") or "The trace", "pass distance=")
    distance = check_number("distance", distance, unit="m")
    start = first_lag(trace) if origin is None else (trace.stats.starttime.ns - as_datetime(origin).astype(int)) * 1e-9
    if start is None:
        raise InterfError(f"{trace.id} starts at {trace.stats.starttime}, which is no lag: pass the source's origin=.")
    data, remark = samples(trace)
    if data is None:
        raise InterfError(f"{trace.id} cannot be used: {remark}.")
    warn_left_out(left_out := (Omission(trace.id, remark),) if remark else ())
    require_memory(24.0 * len(hertz) * len(trials), "The image", "Ask for fewer frequencies or velocities.")
    analysis = _Analysis(data, start, trace.stats.delta, side, (distance / trials.max(), distance / trials.min()))

    def measure(frequency: float) -> tuple[np.ndarray, float, float, float, bool]:
        narrowness = alpha or max(2 * np.pi * frequency * analysis.arrival(frequency, 25).time, _WIDEST)
        arrival = analysis.tuned(frequency, narrowness)
        snr = arrival.height / analysis.noise(arrival)
        # Noise tilts the envelope at the rate of the filter's rms bandwidth, against the curvature of the peak.
        error = np.pi * frequency / np.sqrt(narrowness) * arrival.width**2 / snr
        row = np.interp(distance / trials, arrival.times, arrival.envelope, left=0, right=0)
        found = arrival.inside and abs(arrival.frequency / frequency - 1) < 0.005
        return (row / max(row.max(), 1e-300)) ** 2, arrival.time, error, snr, found

    image, times, errors, snr, found = map(np.array, zip(*map(measure, hertz.tolist()), strict=True))
    step = provenance("group_velocity", side=side, alpha=alpha, min_wavelengths=min_wavelengths, min_snr=min_snr)
    return GroupVelocity(
        frequencies=hertz,
        velocity=distance / times,
        uncertainty=distance * errors / times**2,
        snr=snr,
        wavelengths=times * hertz,
        valid=found & (snr >= min_snr) & (times * hertz >= min_wavelengths),
        velocities=trials,
        image=image,
        distance=distance,
        min_wavelengths=min_wavelengths,
        meta=dict(trace.stats.get("interf", {"receiver": trace.id})) | {"distance": distance},
        processing=(*trace.stats.get("processing", ()), step),
        left_out=left_out,
    )
