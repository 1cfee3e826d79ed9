"""Ground roll, predicted by interferometry and subtracted (Halliday, 2009, chapters 2 and 8)."""

from typing import Any

import numpy as np
from obspy import Stream
from threadpoolctl import threadpool_limits

from ..core.errors import (
    InterfError,
    Omission,
    check_band,
    check_choice,
    check_speeds,
    nothing_left,
    warn_left_out,
)
from ..core.resources import require_memory, thread_count, thread_map
from ..core.stacks import check_flag
from ..core.traces import provenance
from ..gathers.subtraction import match, overlapping
from ..stacking.signals import ramp
from ..surveys.indices import check_index, check_indices
from ..surveys.survey import Survey, check_survey
from ..surveys.traces import gather_fields, gather_trace
from .direct_waves import find_direct_waves
from .ground_roll_doubt import dominance, doubtful
from .ground_roll_estimates import VirtualShot, sectors
from .ground_roll_matching import Matcher
from .records import FADE

_PATCH = 12  # wavelengths of receivers that are fitted together: enough to part a fast mode from a reflection
_FEWEST, _MOST = 32, 56  # receivers in a patch. The work grows as the square of their number


def _patch_size(offsets: np.ndarray, wavelength: float) -> int:
    """Return how many of some receivers are fitted together."""
    spacing = np.ptp(offsets) / max(len(offsets) - 1, 1)
    return int(np.clip(_PATCH * wavelength / (spacing or wavelength), _FEWEST, _MOST))


def _direct(virtual: VirtualShot, receivers: np.ndarray, matched: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the direct ground roll at one sector's receivers, and which of them have an estimate."""
    frequencies, waves, offsets = virtual.transform.frequencies, virtual.waves, virtual.offsets[receivers]

    def work(patch: slice) -> tuple[np.ndarray, Any]:
        estimates, valid, sides = virtual.direct(receivers[patch])
        if matched:
            data = virtual.spectra(virtual.shot, receivers[patch])
            return Matcher(offsets[patch], frequencies, waves).fit(data, estimates, valid), valid.any(axis=0)
        ranks = np.where(valid, sides[:, None], 3)
        best = valid & (ranks == ranks.min(axis=0, initial=3))  # the sides differ in wavelet and in attenuation
        return np.einsum("er,erf->rf", best / np.maximum(best.sum(axis=0), 1), estimates), valid.any(axis=0)

    patches = list(overlapping(len(receivers), _patch_size(offsets, waves.wavelength)))
    spectra, shares = np.zeros((len(receivers), len(frequencies)), complex), np.zeros(len(receivers))
    with threadpool_limits(1, "blas"):  # the patches fill the cores
        fits = list(thread_map(work, [patch for patch, _ in patches]))
    for (patch, weights), (part, valid) in zip(patches, fits, strict=True):
        spectra[patch] += (weights * valid)[:, None] * part
        shares[patch] += weights * valid
    found = shares > 0
    fitted = virtual.records(spectra / np.where(found, shares, 1)[:, None])
    if not matched:
        return fitted, found
    times, records, cone = virtual.survey.times, _records(virtual, receivers), virtual.cone(offsets)
    # Within half a wavelength of the shot lies its near field, which no other shot has. It is taken as it is recorded.
    near = (found * ramp(2 - 4 * offsets / waves.wavelength))[:, None] * (
        1 - waves.after(offsets, times, waves.slowness, 1.2)
    )
    fitted = cone * (fitted + near * (records - fitted))
    known = found[:, None]  # a receiver without an estimate still holds its ground roll, which is no reason for doubt
    fitted -= known * cone * doubtful(fitted, known * records, offsets, virtual.survey.delta, waves)
    weights = dominance(fitted, records, times, waves.period)
    # The records were faded out to be fitted. Ground roll that runs into their end is taken as it is recorded, too.
    fade = max(len(times) // FADE, 1)
    ending = weights[:, -min(3 * fade, len(times)), None] * cone * ramp((np.arange(len(times)) - len(times)) / fade + 2)
    return weights * fitted + ending * (records - weights * fitted), found


def _records(virtual: VirtualShot, receivers: np.ndarray) -> np.ndarray:
    """Return the shot's records less their level, which is no wave."""
    records = virtual.survey._records(virtual.shot, receivers).astype(float)
    return records - np.median(records, axis=1, keepdims=True)


def _scattered(virtual: VirtualShot, receivers: np.ndarray, rest: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the scattered ground roll at one sector's receivers, matched to ``rest`` if given, and which have it."""
    survey, waves = virtual.survey, virtual.waves
    later = waves.later(virtual.offsets[receivers], survey.times)
    estimates = virtual.records(virtual.scattered(receivers)) * later
    found = estimates.any(axis=(0, 2))
    if rest is None:
        return estimates[0], found
    period, stride = waves.period / survey.delta, max(int(0.25 / virtual.band[1] / survey.delta), 1)
    return match(
        rest * later, estimates, (0, round(0.7 * period)), (12, round(8 * period)), 1e-2, stride
    ) * later, found


def _predict(
    survey: Survey, shot: int, waves: str, band: Any, group_velocities: Any, shots: Any, matched: bool, name: str
) -> tuple[np.ndarray, dict[int, list[Omission]], str]:
    """Return the prediction (receivers, samples), what was left out at each receiver, and the step to record."""
    check_choice("waves", waves, ("direct", "scattered", "both"))
    band = None if band is None else check_band(band, 1 / survey.delta)
    group_velocities = None if group_velocities is None else check_speeds("group_velocities", group_velocities)
    allowed = check_indices("shots", shots, len(survey.sources), "shot")
    live = np.flatnonzero(survey.recorded[shot])
    if len(live) < 4:
        raise nothing_left(f"Shot {shot} has {len(live)} usable traces, and at least 4 are needed.", survey.left_out)
    virtual = VirtualShot(survey, shot, allowed, find_direct_waves(survey, [shot], band, group_velocities), band)
    size = (
        150.0 * len(live) * len(survey.times) + 150.0 * _MOST**2 * len(virtual.transform.frequencies) * thread_count()
    )
    require_memory(size, f"The ground roll of shot {shot}", "Use shorter records or a narrower band.")
    total = np.zeros((len(survey.receivers), len(survey.times)))
    left_out: dict[int, list[Omission]] = {}
    reasons = {
        "direct": "in line with it and",
        "scattered": "with records that outlast the direct waves there, and near",
    }
    for members in sectors(survey.receivers[live] - survey.sources[shot]):
        receivers = live[members]
        for kind in ("direct", "scattered") if waves == "both" else (waves,):
            if kind == "direct":
                part, found = _direct(virtual, receivers, matched)
            else:
                rest = _records(virtual, receivers) - total[receivers] if matched else None
                part, found = _scattered(virtual, receivers, rest)
            total[receivers] += part
            reason = f"no {kind} ground roll is predicted: no other shot is {reasons[kind]} receiver {virtual.receiver}"
            for receiver in receivers[~found].tolist():
                left_out.setdefault(receiver, []).append(Omission(f"receiver {receiver}", reason))
    lost = [item for receiver in sorted(left_out) for item in left_out[receiver]]
    if len(lost) == len(live) * (2 if waves == "both" else 1):
        raise nothing_left(f"The other shots predict no ground roll for shot {shot}.", lost)
    warn_left_out(lost, "each trace's stats.interf.left_out")
    used = {
        "receiver": virtual.receiver,
        "band": tuple(float(f"{edge:.4g}") for edge in virtual.band),
        "group_velocities": tuple(
            float(f"{1 / slowness:.4g}") for slowness in (virtual.waves.latest, virtual.waves.earliest)
        ),
        "shots": None if shots is None else np.flatnonzero(allowed),
    }
    return total, left_out, provenance(name, shot=shot, waves=waves, matched=matched, **used)


def _gather(survey: Survey, shot: int, data: np.ndarray, left_out: dict[int, list[Omission]], step: str) -> Stream:
    traces = []
    for receiver, recorded in enumerate(survey.recorded[shot].tolist()):
        fields = gather_fields(f"shot {shot}", str(receiver), survey.sources[shot], survey.receivers[receiver])
        fields |= {"shot": shot, "count": int(recorded)}
        if lost := left_out.get(receiver, []) if recorded else [Omission(f"receiver {receiver}", "not recorded")]:
            fields["left_out"] = [str(item) for item in lost]
        traces.append(gather_trace(data[receiver], survey.delay, survey.delta, fields, [step], shot, receiver))
    return Stream(traces)


def predict_ground_roll(
    survey: Survey,
    shot: int,
    *,
    waves: str = "direct",
    band: tuple[float, float] | None = None,
    group_velocities: tuple[float, float] | None = None,
    shots: Any = None,
    matched: bool = True,
) -> Stream:
    """Predict a shot's surface waves from the other shots.

    Parameters
    ----------
    survey, shot, waves, band, group_velocities, shots
        As for `remove_ground_roll`.
    matched : bool
        Fit the prediction to the shot, which makes it exactly what `remove_ground_roll` subtracts. Otherwise it is the
        virtual gather of the receiver nearest to the shot, delayed by the time of the shot's wavelet, with an
        arbitrary scale and wavelet. That suits `adaptive_subtraction` if the receiver is close to the shot.

    Returns
    -------
    obspy.Stream
        Like that of `remove_ground_roll`.
    """
    shot = check_index("shot", shot, len(check_survey(survey).sources), "shot")
    if not check_flag("matched", matched) and waves == "both":
        raise InterfError("Unmatched predictions have no common scale: ask for waves='direct' or 'scattered'.")
    return _gather(
        survey, shot, *_predict(survey, shot, waves, band, group_velocities, shots, matched, "predict_ground_roll")
    )


def remove_ground_roll(
    survey: Survey,
    shot: int,
    *,
    waves: str = "direct",
    band: tuple[float, float] | None = None,
    group_velocities: tuple[float, float] | None = None,
    shots: Any = None,
) -> Stream:
    """Predict a shot's surface waves from the other shots, and subtract them adaptively.

    The receiver nearest to the shot becomes a virtual source: by correlation for shots outside it and a receiver, and
    by convolution for shots between them. Repeats of the shot itself are not used, since they hold its reflections.

    Parameters
    ----------
    survey : Survey
        The shots. Ground roll must be the strongest arrival on the traces near the shot.
    shot : int
        The number of the shot to clean.
    waves : {"direct", "scattered", "both"}
        What to remove. Scattered ground roll needs a patch of shots round this one, under half a wavelength apart.
    band : (float, float), optional
        The band of the ground roll in Hz. By default it is measured on the shot.
    group_velocities : (float, float), optional
        The slowest and fastest group velocity of the direct ground roll in m/s. By default they are measured on the
        shot. Direct waves are removed only between them, and scattered waves only after the slowest.
    shots : sequence of int, slice or boolean mask, optional
        Predict only from these shots.

    Returns
    -------
    obspy.Stream
        Trace ``j`` is receiver ``j``, on the time axis and in the units of the records. One that was not recorded is
        all zeros, with ``stats.interf.count`` 0. ``stats.processing`` has the band and velocities that were used.
    """
    shot = check_index("shot", shot, len(check_survey(survey).sources), "shot")
    prediction, left_out, step = _predict(
        survey, shot, waves, band, group_velocities, shots, True, "remove_ground_roll"
    )
    records = survey._records(shot, np.arange(len(survey.receivers)))
    return _gather(survey, shot, records - prediction, left_out, step)
