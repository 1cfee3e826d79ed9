"""When and in what band the direct surface waves of a survey arrive, as far as its records tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.errors import InterfError
from ..core.filters import bandpass
from ..core.medians import weighted_median
from ..stacking.signals import analytic, ramp
from ..surveys.survey import Survey

_MOST_TRACES = 120  # of a shot, that are looked at


@dataclass(frozen=True)
class DirectWaves:
    """The strongest waves, which peak at ``start + slowness * offset`` and spread from ``fast`` to ``slow``.

    Weaker modes and tails are looked for between the wider limits ``earliest`` and ``latest``.
    ``pulse`` is the dominant period, or more if the band is so narrow that the wavelet must ring.
    Times are in s after the shot, slownesses in s/m and frequencies in Hz.
    """

    frequency: float
    highest: float
    pulse: float
    start: float
    slowness: float
    fast: float
    slow: float
    earliest: float
    latest: float

    @property
    def period(self) -> float:
        """The dominant period, in s."""
        return 1 / self.frequency

    @property
    def wavelength(self) -> float:
        """How far the waves travel in a period, in m."""
        return self.period / self.slowness

    def after(self, offsets: np.ndarray, times: np.ndarray, slowness: float, pulses: float) -> np.ndarray:
        """Return weights (offsets, times) that rise over one pulse, centred ``pulses`` after a line of arrivals."""
        return ramp((times - self.start - slowness * offsets[..., None]) / self.pulse - pulses + 0.5)

    def direct(self, offsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return weights (offsets, times) that keep the direct waves, with a pulse to spare on each side."""
        return self.after(offsets, times, self.fast, -1.5) - self.later(offsets, times)

    def later(self, offsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return weights (offsets, times) that keep what follows the direct waves."""
        return self.after(offsets, times, self.slow, 1.5)


def _levelled(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return records in order of offset with a peak of 1, and weights for them.

    Where the surface waves have died down, the peaks are those of reflections or noise, and level off. So a record
    counts by how far it and its neighbours rise above the weakest.
    """
    peaks = np.maximum(np.abs(records).max(axis=1), 1e-300)
    usual = np.median(sliding_window_view(np.pad(peaks, 2, "reflect"), 5), axis=1)
    rise = np.log(np.maximum(np.minimum(peaks, usual) / np.percentile(usual, 10), 1)) + 0.1
    return records / peaks[:, None], rise / rise.max()


def _frequencies(data: np.ndarray, weights: np.ndarray, delta: float, band: tuple[float, float] | None) -> list[float]:
    """Return the geometric mean frequency of the power, the highest that matters, and the pulse's length."""
    power = weights @ np.abs(np.fft.rfft(data)[:, 1:]) ** 2 + 1e-300
    frequencies = np.fft.rfftfreq(data.shape[1], delta)[1:]
    middle = np.exp(np.average(np.log(frequencies), weights=power))
    top = frequencies[np.searchsorted(np.cumsum(power), (1 - 1e-4) * power.sum())]
    lower, upper = frequencies[np.searchsorted(np.cumsum(power), np.array([0.16, 0.84]) * power.sum())]
    highest = band[1] if band else min(max(top, 2 * middle), 5 * middle, 0.5 / delta)
    return [
        float(middle),
        float(highest),
        float(np.clip(0.65 / max(upper - lower, frequencies[0]), 1 / middle, 5 / middle)),
    ]


def find_direct_waves(
    survey: Survey, shots: Sequence[int], band: tuple[float, float] | None, velocity: tuple[float, float] | None
) -> DirectWaves:
    """Fit a line to the peaks of the envelopes of some shots. ``velocity`` replaces the measured limits, in m/s."""
    parts = []
    for shot in shots:
        live = survey._live(shot)
        offsets = np.linalg.norm(survey.receivers[live] - survey.sources[shot], axis=1)
        chosen = np.argsort(offsets, kind="stable")[:: -(-len(live) // _MOST_TRACES)]
        data = survey._records(shot, live[chosen]).astype(float)
        data -= data.mean(axis=1, keepdims=True)
        levelled = _levelled(bandpass(data, band, survey.delta) if band else data)
        parts.append((*levelled, offsets[chosen], np.full(len(chosen), shot)))
    data, weights, offsets, owners = (np.concatenate(part) for part in zip(*parts, strict=True))
    frequency, highest, pulse = _frequencies(data, weights, survey.delta, band)
    envelopes = np.abs(analytic(data))
    envelopes /= envelopes.max(axis=1, keepdims=True)
    peaks = survey.times[envelopes.argmax(axis=1)]

    first, second = np.nonzero((offsets[:, None] > offsets + 1e-6) & (owners[:, None] == owners))
    apart = offsets[first] - offsets[second]
    trust = apart * np.minimum(weights[first], weights[second]) ** 3
    slowness = float(weighted_median((peaks[first] - peaks[second]) / apart, trust)) if apart.size else 0.0
    if velocity is not None:
        slowness = float(np.clip(slowness, 1 / velocity[1], 1 / velocity[0]))
    elif not slowness > 0:
        raise InterfError(
            "The strongest arrivals do not come later at longer offsets, as surface waves would. Check the positions, "
            "give the band of the surface waves, or give their group_velocities=(slowest, fastest) in m/s."
        )
    start = float(weighted_median(peaks - slowness * offsets, weights**2))
    if velocity is not None:
        return DirectWaves(frequency, highest, pulse, start, slowness, *[1 / velocity[1], 1 / velocity[0]] * 2)

    limits, far = [], np.flatnonzero(offsets >= np.median(offsets))
    for ratio, margin in ((0.25, -1), (2.5, 1)):  # walk out from the peak until the envelopes have died down
        trials = slowness * np.geomspace(1, ratio, 50)
        times = start + margin * pulse + trials[:, None] * offsets[far]
        heights = [np.interp(times[:, i], survey.times, envelopes[j], left=0, right=0) for i, j in enumerate(far)]
        level = np.median(heights, axis=0)
        limits.append(float(trials[np.argmax(level <= 0.08 + 1.5 * np.percentile(level, 25))]))
    fast, slow = limits
    return DirectWaves(frequency, highest, pulse, start, slowness, fast, slow, min(slowness / 3, fast), 2 * slow)
