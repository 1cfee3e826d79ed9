"""Shot records made ready to be combined: their level, their ends, the mute and the transform."""

import math
from fractions import Fraction

import numpy as np

from ..core.errors import InterfError, check_number
from ..core.operators import Transform
from ..stacking.signals import analytic, ramp
from ..stacking.svd import svd_stack
from ..surveys.survey import Survey

FADE = 50
"""With a band, records fade out over this part of their length: the last fiftieth."""


def lag_transform(
    survey: Survey, band: tuple[float, float] | None, max_lag: float | None, convolution: bool = False
) -> Transform:
    """Return the transform for lags up to ``max_lag`` s. A convolution's first lag stands for twice the delay."""
    npts, delta = len(survey.times), survey.delta
    start, most = (2 * survey.delay, 2 * npts - 2) if convolution else (0.0, npts - 1)
    if max_lag is None:
        # SEG-Y and SU give the time of the first sample in whole milliseconds.
        whole = Fraction(1000 * delta).limit_denominator(1000).denominator
        last = most - most % whole if 20 * whole < most and not convolution else most
    else:
        last = math.floor((check_number("max_lag", max_lag, unit="s") - start) / delta + 1e-6)
        if not 1 <= last <= most:
            raise InterfError(
                f"max_lag={max_lag:g} s is outside what records of {npts * delta:g} s can give: "
                f"{start + delta:g} to {start + most * delta:g} s."
            )
    transform = Transform(npts, delta, 0 if convolution else -last, last, band, convolution)
    if band is not None and not len(transform.frequencies):
        raise InterfError(f"band=({band[0]:g}, {band[1]:g}) Hz is too narrow for records of {npts * delta:g} s.")
    return transform


def prepared(records: np.ndarray, band: tuple[float, float] | None) -> np.ndarray:
    """Return records in float64. With a band, they lose their mean and fade out, so that no step leaks into it.

    Their start is left alone: the first arrival may be there.
    """
    data = records.astype(float)
    if band is not None:
        data -= data.mean(axis=-1, keepdims=True)
        length = max(data.shape[-1] // FADE, 1)
        data[..., -length:] *= ramp(np.arange(length, 0, -1) / length)
    return data


def first_arrivals(records: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the time of each record's first envelope peak after the shot that reaches half of its largest."""
    envelopes = np.abs(analytic(records))
    if (times >= 0).any():
        envelopes[:, times < 0] = 0
    falling = np.diff(envelopes, axis=1, append=0) <= 0
    return times[(falling & (envelopes >= envelopes.max(axis=1, keepdims=True) / 2)).argmax(axis=1)]


def mute_window(times: np.ndarray, arrivals: np.ndarray, half: float) -> np.ndarray:
    """Return (records, samples) weights: 1 within ``half`` s of each arrival, and 0 from half as far again."""
    return ramp(3 - 2 * np.abs(times - arrivals[:, None]) / half)


def group_means(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Average the rows that share a number. The numbers run from 0 up without a gap."""
    sums = np.zeros((groups.max() + 1, *rows.shape[1:]), np.result_type(rows, float))
    np.add.at(sums, groups, rows)
    return (sums.T / np.bincount(groups)).T


def group_vectors(spectra: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Like `group_means`, but of the rank-1 part of each group of records (Melo et al., 2013).

    Real and imaginary parts side by side have the singular values of the records, within the band.
    """
    members = (np.ascontiguousarray(spectra[groups == group]).view(float) for group in range(groups.max() + 1))
    return np.array([svd_stack(rows, np.full(len(rows), 1 / len(rows)), vectors=[0]) for rows in members]).view(complex)


def unit_energy(spectra: np.ndarray, transform: Transform) -> np.ndarray:
    """Scale spectra so that the autocorrelation of each is 1 at zero lag."""
    ends = np.isin(np.arange(transform.nfft // 2 + 1)[transform.bins], (0, transform.nfft // 2))
    sizes = np.sqrt(np.abs(spectra) ** 2 @ (transform.taper * np.where(ends, 1, 2)))[:, None]
    return spectra / np.where(sizes > 0, sizes, 1)
