"""The direct wave of reflection records: finding it, and taking it out (King and Curtis, 2012)."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import InterfError, check_number, question_speed
from ..core.filters import fast_length
from ..measurements.results import vertex
from ..stacking.signals import analytic, dominant_period, moving_sum, ramp
from ..surveys.survey import Survey, check_survey

_SHOTS = 5  # that are looked at to find the wave
_FEWEST = 6  # offsets, to tell a line from a curve
_ONSET = 0.1  # of a trace's largest envelope: a first arrival weaker than this everywhere does little harm
_SPAN = 4  # periods of moveout over which the nearest first arrivals are followed
_STRAIGHT = 0.1  # periods by which they may miss a line, in the median
_BENT = 0.12  # by which their slope may rise from the near half to the far. That of a reflection rises more
_BENT_LATE = 0.03  # the same where the line misses the shot by a period: a shallow reflection seen from afar does that
_LATEST = 4  # periods after the shot that the line may start, for the wavelet's own delay
_BEFORE = 2  # periods ahead of its peak that hold the wave
_AFTER = 1.5, 4  # and the fewest and most that follow it, unless told otherwise. More than it needs harms reflections
_ENDED, _FADED = (
    0.02,
    0.15,
)  # of its peak: the envelope at which it has ended, and under which a new rise is another wave
_MISFIT = 0.03  # of the wave's height: how closely one waveform can be expected to fit every trace
_DOUBT = 0.3  # of its height. Where that much exceeds the reflections, muting does less harm than subtracting
_NEAR_FIELD = 1.5  # wavelengths from the shot, within which the wave changes shape too fast to be fitted
_FAR, _LOUDEST = 3, 2  # a shot that many wavelengths farther off than the nearest may be this many times as strong
_REWEIGHTINGS = 4  # after which the reflections have no say in the fit


@dataclass(frozen=True)
class DirectWave:
    """A wave that peaks at ``start + slowness * offset`` s, and falls as the offset to the power ``-decay``."""

    start: float
    slowness: float
    period: float
    decay: float = 1.0


def sample_shots(survey: Survey, shots: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the offsets and records of a few of some shots, the nearest first. Records lose their level."""
    found = []
    for shot in np.unique(shots[np.linspace(0, len(shots) - 1, _SHOTS).round().astype(int)]).tolist():
        if len(live := survey._live(shot)) > 1:
            offsets = np.linalg.norm(survey.receivers[live] - survey.sources[shot], axis=1)
            records = survey._records(shot, live[np.argsort(offsets)]).astype(float)
            found.append((np.sort(offsets), records - np.median(records, axis=1, keepdims=True)))
    return found


def sample_period(samples: list[tuple[np.ndarray, np.ndarray]], delta: float) -> float:
    """Return the dominant period of `sample_shots`, in s."""
    records = np.concatenate([part for _, part in samples])
    return delta * dominant_period(records / np.abs(records).max(axis=1, keepdims=True))


def _first_peaks(records: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the time of each record's first envelope peak that stands out."""
    envelopes = np.abs(analytic(records))
    least = np.maximum(_ONSET * envelopes.max(axis=1), 4 * np.percentile(envelopes, 25, axis=1))
    at = ((np.diff(envelopes, axis=1, append=0) <= 0) & (envelopes >= least[:, None])).argmax(axis=1)
    three = envelopes[np.arange(len(at))[:, None], np.clip(at[:, None] + [-1, 0, 1], 0, len(times) - 1)]
    return times[at] + vertex(*three.T) * (times[1] - times[0])


def _slope(offsets: np.ndarray, times: np.ndarray) -> float:
    """Return the median slope between points that lie well apart."""
    first, second = np.nonzero(offsets[:, None] - offsets > np.ptp(offsets) / 2)
    return float(np.median((times[first] - times[second]) / (offsets[first] - offsets[second]))) if first.size else 0.0


def _line(offsets: np.ndarray, peaks: np.ndarray, period: float, slowness: float | None) -> tuple[float, float] | None:
    """Return the start and slope of one shot's nearest first arrivals, if they lie on a line through the shot."""
    later = np.flatnonzero(peaks > np.median(peaks[:3]) + _SPAN * period)
    count = max(later[0] if later.size else len(peaks), _FEWEST)
    offsets, peaks = offsets[:count], peaks[:count]
    if slowness is not None:
        return float(np.median(peaks - slowness * offsets)), slowness
    slope = _slope(offsets, peaks)
    start = float(np.median(peaks - slope * offsets))
    near, far = (_slope(offsets[half], peaks[half]) for half in np.array_split(np.arange(len(offsets)), 2))
    bent = _BENT_LATE if min(start, slope * offsets[0]) > period else _BENT
    straight = np.median(np.abs(peaks - start - slope * offsets)) < _STRAIGHT * period and far < (1 + bent) * near
    found = len(offsets) >= _FEWEST and slope * np.ptp(offsets) > period and -period < start < _LATEST * period
    return (start, slope) if found and straight else None


def find_direct_wave(survey: Survey, shots: np.ndarray, velocity: float | None = None) -> DirectWave | None:
    """Return the direct wave of some shots, or None if the first arrivals of no shot look like one."""
    if not (samples := sample_shots(survey, shots)):
        return None
    period, slowness = sample_period(samples, survey.delta), None if velocity is None else 1 / velocity
    lines = [_line(offsets, _first_peaks(records, survey.times), period, slowness) for offsets, records in samples]
    nearest = np.array([offsets[0] for offsets, _ in samples])
    # A far shot sees reflections that are nearly straight, so only the nearest shots have a say.
    lines = [line for line, offset in zip(lines, nearest, strict=True) if offset <= np.median(nearest)]
    if 2 * len(found := [line for line in lines if line is not None]) < len(lines):
        return None
    start, slope = np.median(found, axis=0).tolist()
    return DirectWave(start, slope, period)


class _Flattened:
    """One shot's records, shifted so that the direct wave is level, within a window round it."""

    def __init__(self, survey: Survey, offsets: np.ndarray, wave: DirectWave, after: float) -> None:
        self._wave, self._npts, delta = wave, len(survey.times), survey.delta
        starts = wave.start + wave.slowness * offsets - _BEFORE * wave.period - survey.delay
        self.inside = starts < self._npts * delta
        lags = np.arange(round((_BEFORE * wave.period + after) / delta) + 1) * delta
        self._nfft = fast_length(self._npts + 2 * len(lags) + round(max(-starts.min(), 0) / delta))
        self._shifts = np.exp(2j * np.pi * np.outer(starts[self.inside], np.fft.rfftfreq(self._nfft, delta)))
        self._window = ramp(2 * np.minimum(lags, lags[-1] - lags) / wave.period)
        self._half = round(wave.period / delta / 2)
        # Within a wavelength or so of the shot, a wave neither keeps its shape nor follows one law.
        self._distances = np.maximum(offsets[self.inside] * wave.slowness / wave.period, 0.5)

    def forward(self, records: np.ndarray) -> np.ndarray:
        """Return the window of each record that holds it."""
        return np.fft.irfft(np.fft.rfft(records[self.inside], self._nfft) * self._shifts, self._nfft)[
            :, : len(self._window)
        ]

    def back(self, flat: np.ndarray) -> np.ndarray:
        """Undo `forward`, fading at the window's ends."""
        records = np.zeros((len(self.inside), self._npts))
        spectra = np.fft.rfft(flat * self._window, self._nfft) * self._shifts.conj()
        records[self.inside] = np.fft.irfft(spectra, self._nfft)[:, : self._npts]
        return records

    def fit(self, flat: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the direct wave, and the mean logarithm of the share of the power that it leaves.

        It is one waveform that falls as a power of the offset, and another that falls faster. Samples count less the
        more they miss it, so that reflections which cross the window take no part.
        """
        shapes = (self._distances[:, None] / self._distances.min()) ** -(self._wave.decay + np.arange(2))
        floor = (_MISFIT * shapes[:, :1] * np.median(np.abs(flat).max(axis=1) / shapes[:, 0])) ** 2 + 1e-300
        power = self._power(flat) + floor
        for _ in range(_REWEIGHTINGS):
            weights = power.min() / power
            normal = np.einsum("rt,ri,rj->tij", weights, shapes, shapes)
            normal += 1e-9 * normal[:, :1, :1] * np.eye(2)
            fitted = shapes @ np.linalg.solve(normal, ((weights * flat).T @ shapes)[..., None])[..., 0].T
            rest = self._power(flat - fitted)
            power = rest + floor
        least = (_MISFIT * np.abs(flat).max(axis=1, keepdims=True)) ** 2 + 1e-300
        return fitted, float(np.log((rest + least) / (self._power(flat) + least)).mean())

    def _power(self, flat: np.ndarray) -> np.ndarray:
        return np.maximum(moving_sum(flat**2, self._half, 1), 0) / (2 * self._half + 1)


def _length(survey: Survey, wave: DirectWave, offsets: np.ndarray, records: np.ndarray) -> float:
    """Return how long the wave lasts after its peak in s, on the nearest records of one shot."""
    lags, levels = np.arange(0, _AFTER[1] * wave.period, survey.delta), []
    for offset, envelope in zip(offsets, np.abs(analytic(records[:_FEWEST])), strict=False):
        tail = np.interp(wave.start + wave.slowness * offset + lags, survey.times, envelope, right=0)
        levels.append(tail / (tail.max() or 1))
    level = np.min(levels, axis=0)  # its own tail is alike on all, and a reflection is weakest on the nearest
    over = (lags > lags[level > _FADED].max(initial=0)) & ((level < _ENDED) | (np.diff(level, append=0) > 0))
    return float(np.clip(lags[over].min(initial=np.inf) + wave.period / 2, *np.multiply(_AFTER, wave.period)))


def _refined(
    survey: Survey, wave: DirectWave, offsets: np.ndarray, records: np.ndarray, after: float, fixed: bool
) -> DirectWave:
    """Return the decay, and the slowness unless it is ``fixed``, that fit one shot best."""
    from scipy.optimize import minimize

    def trial(steps: np.ndarray) -> DirectWave:
        return replace(wave, decay=float(steps[0]), slowness=wave.slowness * (1 + steps[1] * (not fixed)))

    def misfit(steps: np.ndarray) -> float:
        flattened = _Flattened(survey, offsets, trial(steps), after)
        return flattened.fit(flattened.forward(records))[1]

    options = {"initial_simplex": [(1, 0), (1.5, 0.01), (1.5, -0.01)], "maxfev": 50}
    return trial(minimize(misfit, np.zeros(2), method="Nelder-Mead", bounds=[(0, 3), (-0.05, 0.05)], options=options).x)


def _ceiling(survey: Survey, wave: DirectWave, offsets: np.ndarray, records: np.ndarray, after: float) -> float:
    """Return the most that the wave's height, times its offset to the power of its decay, can be: from one shot."""
    flattened = _Flattened(survey, offsets, wave, after)
    heights = np.abs(flattened.fit(flattened.forward(records))[0]).max(axis=1)
    return _LOUDEST * float(np.median(heights * offsets[flattened.inside] ** wave.decay))


def remove_direct_wave(survey: Survey, *, velocity: float | None = None, length: float | None = None) -> Survey:
    """Take the wave that runs straight from shot to receiver out of every shot, as `source_receiver_gather` needs.

    One waveform for each shot, which falls smoothly with offset, is subtracted, so reflections that arrive with the
    wave stay. Where the wave is many times stronger than all else on a trace, it is muted as well. This suits a
    uniform top layer, such as water. For ground roll, use `remove_ground_roll`.

    Parameters
    ----------
    survey : Survey
        The shots.
    velocity : float, optional
        That of the top layer, in m/s. By default it is measured on the first arrivals near the shots.
    length : float, optional
        How long the wave lasts after its peak, in s. By default it is measured, up to four periods: give more for
        a bubble.

    Returns
    -------
    Survey
        With the same shots, receivers and times.
    """
    check_survey(survey)
    if velocity is not None:
        question_speed("velocity", velocity := check_number("velocity", velocity, unit="m/s"))
    if (wave := find_direct_wave(survey, np.arange(len(survey.sources)), velocity)) is None:
        raise InterfError(
            f"The first arrivals at the {_FEWEST} or more receivers nearest to the shots lie on no line through the "
            "shot, so no direct wave was found. If there is one, check the positions and the delay, or give velocity."
        )
    longest = len(survey.times) * survey.delta
    nearest = min(sample_shots(survey, np.arange(len(survey.sources))), key=lambda sample: sample[0][0])
    after = _length(survey, wave, *nearest) if length is None else check_number("length", length, 0, longest, unit="s")
    wave = _refined(survey, wave, *nearest, after, velocity is not None)
    far, ceiling = nearest[0][0] + _FAR * wave.period / wave.slowness, _ceiling(survey, wave, *nearest, after)

    def subtract(shot: int, receivers: np.ndarray, records: np.ndarray) -> np.ndarray:
        offsets = np.linalg.norm(survey.receivers[receivers] - survey.sources[shot], axis=1)
        if not (flattened := _Flattened(survey, offsets, wave, after)).inside.any():
            return records
        level, scale = np.median(records, axis=1, keepdims=True), float(np.abs(records).max())
        waves = (records - level).astype(float) / scale
        direct = flattened.back(flattened.fit(flattened.forward(waves))[0])
        if offsets.min() > far:  # reflections run alongside the wave there, and the fit may have taken one for it
            height = scale * np.median((np.abs(direct).max(axis=1) * offsets**wave.decay)[flattened.inside])
            direct *= (ceiling / height) ** 4 if height > ceiling else 1
        lags = survey.times - wave.start - wave.slowness * offsets[:, None]
        within = ramp(2 * (lags / wave.period + _BEFORE + 0.5)) * ramp(2 * (after - lags) / wave.period + 1)
        others = np.abs((waves - direct) * (within == 0)).max(axis=1, keepdims=True)
        near = offsets[:, None] * wave.slowness < _NEAR_FIELD * wave.period
        errors = within * np.where(near, np.abs(waves).max(axis=1, keepdims=True), _DOUBT * np.abs(analytic(direct)))
        return level + scale * (waves - direct) * (1 - errors**4 / (errors**4 + others**4 + 1e-200))

    return survey._map(subtract, "removing the direct wave")
