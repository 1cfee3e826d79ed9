"""Source-receiver interferometry (King and Curtis, 2012): correlate, then convolve with real shots."""

from numbers import Integral
from typing import Any

import numpy as np
from obspy import Stream
from threadpoolctl import threadpool_limits

from ..core.errors import InterfError, Omission, check_band, check_number, warn_left_out
from ..core.operators import Transform, combine
from ..core.resources import require_memory, thread_map
from ..core.traces import provenance
from ..stacking.signals import ramp
from ..surveys.indices import check_index
from ..surveys.places import SAME_PLACE
from ..surveys.survey import Survey, check_survey
from ..surveys.traces import gather_fields, gather_trace
from .boundaries import Boundary, find_boundary
from .correlate import Options, ShotPairs
from .first_breaks import find_direct_wave
from .records import prepared
from .selection import Selection

_MOST_ITERATIONS = 4  # each multiplies by the wavelet again, and by then little of the band is left
_BYTES_A_SAMPLE = 24  # the gather in float64 before and after a convolution, and the spectra between


def _check_lags(survey: Survey, max_lag: float | None) -> int:
    """Return the number of samples from lag zero to ``max_lag``."""
    end = float(survey.times[-1])
    count = 1 + int((end if max_lag is None else check_number("max_lag", max_lag, unit="s")) / survey.delta + 1e-6)
    if not 2 <= count <= end / survey.delta + 2 + 1e-6:
        raise InterfError(f"max_lag={max_lag!r} s must lie within the records, which end {end:g} s after the shot.")
    return count


def _correlate(
    selection: Selection, source: int, boundary: Boundary, band: tuple[float, float] | None, size: int
) -> tuple[np.ndarray, Boundary, list[Omission]]:
    """Equation 3: return the waves from the virtual source to the boundary, and the part of it that they reach.

    The waves are (receivers, ``size``), at positive lags alone, and zero off the boundary.
    """
    survey = selection.survey
    npts = len(survey.times)
    pairs = ShotPairs(selection, source, Transform(npts, survey.delta, 1 - npts, npts - 1, band), Options(band), "")
    reached = np.array([all(place in pairs for place in places) for places in boundary.places.tolist()])
    if not reached.any():
        raise InterfError(f"No shot behind receiver {source} was recorded both there and on the boundary.")
    left_out = [
        Omission(f"boundary shot {shot}", "no shot behind the virtual source was recorded at its receiver")
        for shot in boundary.shots[~reached]
    ]
    waves = np.zeros((len(survey.receivers), size))
    for place in np.unique(boundary.places[reached]).tolist():
        waves[place, :npts] = pairs._mean(place)[0][npts - 1 :]
    return waves, boundary.only(reached), left_out


def _far_taper(distances: np.ndarray, fraction: float) -> np.ndarray:
    """Taper the boundary's far end. Its near end is left whole: the first reflection comes from there alone."""
    levels, ranks = np.unique(distances.round(SAME_PLACE), return_inverse=True)
    return ramp((1 - (ranks + 0.5) / len(levels)) / fraction) if fraction else np.ones(len(distances))


def _onward_weights(survey: Survey, source: int, boundary: Boundary, taper: float) -> np.ndarray:
    """Return each boundary shot's weight at each receiver. It counts only for those that lie beyond it (figure 3)."""
    a, x, shots = survey.receivers[source], boundary.between(survey.receivers)[:, None], boundary.shots
    onward = ((a - x) * (survey.receivers - x)).sum(axis=-1) <= 0
    rows, receivers = np.nonzero(onward)
    onward[rows, receivers] = survey._has(shots[rows], receivers)
    weights = _far_taper(np.linalg.norm(x[:, 0] - a, axis=1), taper)
    return onward * (weights / weights.sum())[:, None]


def _convolve(
    survey: Survey, shots: np.ndarray, arriving: np.ndarray, weights: np.ndarray, band: tuple[float, float] | None
) -> np.ndarray:
    """Equation 2: convolve the waves ``arriving`` at some shots with their records, and sum with ``weights``.

    Both ``arriving`` and the result start at lag zero.
    """
    size, whole = arriving.shape[1], round(survey.delay / survey.delta)
    transform = Transform(size, survey.delta, -whole, size - 1 - whole, band, convolution=True)
    rest = np.exp(-2j * np.pi * transform.frequencies * (survey.delay - whole * survey.delta))
    spectra = transform.forward(arriving) * rest

    def onward(receiver: int) -> np.ndarray:
        used = np.flatnonzero(weights[:, receiver])
        if not used.size:
            return np.zeros(size)
        records = transform.forward(prepared(survey._records(shots[used], receiver), band))
        return transform.inverse(weights[used, receiver] @ combine(spectra[used], records, "convolution"))

    with threadpool_limits(1, "blas"):  # the receivers fill the cores
        return np.array(list(thread_map(onward, range(len(survey.receivers)), "convolving")))


def _cautions(survey: Survey, shots: np.ndarray) -> list[str]:
    """Say if the direct wave is still in some shots. It is far stronger than the reflections, and is convolved too."""
    if (wave := find_direct_wave(survey, shots)) is None:
        return []
    return [
        f"the records still hold a direct wave, at about {1 / wave.slowness:.0f} m/s, which makes false arrivals: "
        "take it out first with remove_direct_wave"
    ]


def _as_stream(
    survey: Survey,
    source: int,
    waves: np.ndarray,
    counts: np.ndarray,
    left_out: list[Omission],
    cautions: list[str],
    step: str,
) -> Stream:
    """Return a trace for each receiver, and report those that no boundary shot counts for."""
    traces, unused, left_out = [], [str(item) for item in left_out], list(left_out)
    for receiver, used in enumerate(counts.tolist()):
        fields = gather_fields(str(source), str(receiver), survey.receivers[source], survey.receivers[receiver])
        fields |= {"operator": "convolution", "count": used, "cautions": list(cautions)}
        fields |= {"left_out": unused} if unused else {}
        if not used and receiver != source:
            left_out.append(Omission(f"receiver {receiver}", "no boundary shot lies between it and the virtual source"))
            fields["left_out"] = [*unused, str(left_out[-1])]
        traces.append(gather_trace(waves[receiver], 0.0, survey.delta, fields, [step], source, receiver))
    survey._store.report()
    said = [f"This gather needs care (see stats.interf.cautions): {text}." for text in cautions]
    warn_left_out(left_out, "each trace's stats.interf.left_out", cautions=said)
    return Stream(traces)


def source_receiver_gather(
    survey: Survey,
    source: int,
    *,
    band: tuple[float, float] | None = None,
    max_lag: float | None = None,
    shots: Any = None,
    boundary: Any = None,
    iterations: int = 1,
    taper: float = 0.1,
) -> Stream:
    """Make a virtual gather in which the non-physical reflections of correlation are turned into physical ones.

    The shots behind the virtual source are correlated, to give the waves from it to a boundary of receivers at which
    shots were also fired. The positive lags are convolved with those shots' records, and summed over the part of the
    boundary that lies between the virtual source and each receiver. Use `remove_direct_wave` first: if that wave is
    still there, a warning and ``stats.interf.cautions`` say so.

    Parameters
    ----------
    survey : Survey
        With shots behind the virtual source, and shots at receivers.
    source : int
        The number of the receiver that becomes the virtual source.
    band : (float, float), optional
        In Hz, as for `correlate_shots`.
    max_lag : float, optional
        In s. By default, the end of the records.
    shots : sequence of int, slice or boolean mask, optional
        The shots to correlate. Of these, each pair uses the ones behind the virtual source.
    boundary : sequence of int, slice or boolean mask, optional
        The shots to convolve. Each must be within a quarter of the dominant wavelength, or of the receiver spacing, of
        a receiver. By default, those within a quarter of the spacing; if they are under a quarter of all such shots
        along the spread, all of these. The waves are interpolated to a shot between two receivers. As in the paper, a
        difference in depth is not corrected for.
    iterations : int
        The number of convolutions: 1 is equation 4 of King and Curtis (2012), and 2 is their equation 9. More than
        one is for the multiples and the deep reflections alone: the first reflection is lost, since nothing is
        convolved into it, and each adds a factor of the source wavelet. For a gather like a real shot, use 1.
    taper : float
        The fraction, up to 0.5, that is tapered at each end of the correlated shots and at the boundary's far end.

    Returns
    -------
    obspy.Stream
        Trace ``j`` is receiver ``j``, from lag zero. One with no boundary shot on its way is all zeros, with
        ``stats.interf.count`` 0. All share one scale: the mean over the whole boundary.
    """
    survey = check_survey(survey)
    source = check_index("source", source, len(survey.receivers), "receiver")
    band = None if band is None else check_band(band, 1 / survey.delta)
    if isinstance(iterations, bool) or not isinstance(iterations, Integral) or not 1 <= iterations <= _MOST_ITERATIONS:
        raise InterfError(f"iterations={iterations!r} must be a whole number from 1 to {_MOST_ITERATIONS}.")
    taper = check_number("taper", taper, 0, 0.5, ends="[]")
    second = find_boundary(survey, boundary)
    count = _check_lags(survey, max_lag)
    size = max(len(survey.times), count)
    require_memory(_BYTES_A_SAMPLE * len(survey.receivers) * size, "This gather", "Lower max_lag.")
    first = Selection.checked(survey, shots, "behind", None, None, taper)

    waves, second, left_out = _correlate(first, source, second, band, size)
    weights = _onward_weights(survey, source, second, taper)
    for _ in range(iterations):  # once is equation 4, and twice equation 9
        waves = _convolve(survey, second.shots, second.between(waves), weights, band)

    options = {"band": band, "max_lag": max_lag, "shots": shots, "iterations": iterations, "taper": taper}
    step = provenance("source_receiver_gather", source=source, boundary=second.shots, **options)
    counts, cautions = np.count_nonzero(weights, axis=0), _cautions(survey, second.shots)
    return _as_stream(survey, source, waves[:, :count], counts, left_out, cautions, step)
