"""Vibroseis: records correlated with their pilot sweep (Halliday, 2009, sections 3.3 and 8.3)."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.errors import InterfError, Omission, check_number, warn_left_out
from ..core.filters import fast_length
from ..core.traces import as_traces
from ..measurements.lags import first_lag
from ..records.resampling import resample
from ..records.segments import Grid
from ..surveys.headers import PILOT_OBJECTIONS
from ..surveys.survey import Survey, check_survey

_SPENT = 0.999  # of a pilot's energy: what follows is its taper's tail, or the noise of the channel that recorded it

Pilot = tuple[np.ndarray, float]
"""Samples at the survey's rate, and the time of the first after the shot, in s."""


def _pilot(given: Any, survey: Survey, name: str) -> Pilot:
    """Check one pilot. One as long as the records was recorded with them; any other starts with the shot."""
    trace = given if isinstance(given, Trace) else None
    samples: np.ndarray = np.ma.filled(np.ma.asarray(given if trace is None else trace.data, float), np.nan)
    if len(samples) < 2 or not np.isfinite(samples).all() or not np.ptp(samples):
        raise InterfError(f"{name} is empty or constant, or has masked or NaN samples: it must be the sweep itself.")
    if trace is not None:
        if trace.stats.npts * trace.stats.delta > 2 * len(survey.times) * survey.delta:
            raise InterfError(
                f"{name} is far longer than the records, at {trace.stats.sampling_rate:g} Hz: set its rate."
            )
        step = Grid.at(trace.stats.sampling_rate).rate / Grid.at(1 / survey.delta).rate
        samples = resample(samples, Fraction(0), step)[1]
    if len(samples) == len(survey.times):
        return samples, survey.delay
    return samples, 0.0 if trace is None else first_lag(trace) or 0.0


def _pilots(survey: Survey, given: Any) -> list[Pilot | None]:
    """Return each shot's pilot, or None if it has none."""
    count = len(survey.sources)
    if given is None:
        if all(samples is None for samples in survey._pilots):
            raise InterfError(
                "The survey's files mark no trace as a sweep. Give the sweep as pilot=, or its channel when the files "
                "are read: Survey.read(path, pilot=channel), or --pilot."
            )
        return [None if samples is None else (samples, survey.delay) for samples in survey._pilots]
    if isinstance(given, Stream | Trace) or (isinstance(given, list | tuple) and given and isinstance(given[0], Trace)):
        sweeps: Any = as_traces(given)
    else:
        try:
            sweeps = np.ma.asarray(given, float)
        except (TypeError, ValueError):
            sweeps = np.empty(())
        if sweeps.ndim not in (1, 2):
            raise InterfError(
                "pilot must be a sweep, as an array or a Trace, or one for each shot. For a channel of the files, use "
                "Survey.read(path, pilot=channel)."
            )
        sweeps = np.ma.atleast_2d(sweeps)
    if len(sweeps) not in (1, count):
        raise InterfError(f"There are {len(sweeps)} pilots and {count} shots: give one pilot, or one for each shot.")
    if len(sweeps) == 1:
        return [_pilot(sweeps[0], survey, "The pilot")] * count
    return [_pilot(sweep, survey, f"The pilot of shot {shot}") for shot, sweep in enumerate(sweeps)]


def _end(pilot: Pilot, delta: float) -> float:
    """Return when a sweep ends, in s after the shot."""
    energy = np.cumsum((pilot[0] - pilot[0].mean()) ** 2)
    return pilot[1] + delta * float(np.searchsorted(energy, _SPENT * energy[-1]))


def correlate_sweep(survey: Survey, pilot: Any = None, *, max_lag: float | None = None) -> Survey:
    """Correlate vibroseis records with their pilot sweep, which makes them like the records of an impulse.

    Parameters
    ----------
    survey : Survey
        Uncorrelated records.
    pilot : array_like, obspy.Trace or obspy.Stream, optional
        One sweep for all shots, or one for each. An array is at the survey's rate; a trace is resampled to it. A pilot
        as long as the records is taken as recorded with them. Any other starts at the shot, unless a trace says
        otherwise. By default, the traces that the files mark as sweeps, or the channel given to `Survey.read`.
    max_lag : float, optional
        The end of the result, in s. By default, the listening time: how long the records outlast the sweep. Later
        arrivals lack the sweep's last frequencies.

    Returns
    -------
    Survey
        From the same first sample. A record that is the pilot, delayed, gives a zero-phase peak of 1 at that delay.
        Shots without a pilot are left out.
    """
    pilots, delta, last = _pilots(check_survey(survey), pilot), survey.delta, float(survey.times[-1])
    if max_lag is None:
        end = max(_end(sweep, delta) for sweep in pilots if sweep is not None)
        if (max_lag := last - end) < max(survey.delay, 0) + (1 - _SPENT) * 10 * end + 2 * delta:
            raise InterfError(
                f"The sweep ends at {end:.4g} s and the records at {last:.4g} s, which leaves no listening time. If "
                "they are not correlated already, give max_lag."
            )
    max_lag = check_number("max_lag", max_lag, max(survey.delay, 0) + delta, last + delta / 2, ends="[]", unit="s")
    npts = min(math.floor((max_lag - survey.delay) / delta + 1e-6) + 1, len(survey.times))

    def correlate(shot: int, receivers: np.ndarray, records: np.ndarray) -> np.ndarray:
        if (found := pilots[shot]) is None:
            return np.zeros((len(records), npts))
        sweep, start = found[0] - found[0].mean(), found[1]
        nfft = fast_length(records.shape[1] + len(sweep) + math.ceil(abs(start) / delta))
        undo = np.fft.rfft(sweep, nfft).conj() * np.exp(2j * np.pi * np.fft.rfftfreq(nfft, delta) * start)
        return np.fft.irfft(np.fft.rfft(records.astype(float), nfft) * undo / (sweep @ sweep), nfft)[:, :npts]

    lost = [Omission(f"shot {shot}", "it has no pilot") for shot, sweep in enumerate(pilots) if sweep is None]
    earlier = [item for item in survey.left_out if item.reason not in PILOT_OBJECTIONS]
    result = survey._map(correlate, "correlating", npts=npts, left_out=[*earlier, *lost], pilots=())
    warn_left_out(lost, "the survey's .left_out")
    return result
