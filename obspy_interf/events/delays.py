"""The lag between two events' waves at each station, and the cosine that those lags make against azimuth."""

from typing import NamedTuple

import numpy as np

from ..core.filters import fast_length
from ..core.operators import Transform
from ..measurements.results import vertex

UNKNOWNS = 3
"""East, north and time."""

_OVERSAMPLING = 8  # samples in the shortest period, enough for a parabola to find an envelope's peak
_TRIPLES = 400  # tried for the first fit: with half of the lags wrong, fifty are of sound ones alone
_OUTLIER = 3.0  # robust standard deviations
_SIGNIFICANT = 0.95  # the share of the fits to pure noise that count for nothing
_MAD = 1.4826  # a normal distribution's standard deviation over its median absolute deviation


class Picks(NamedTuple):
    """What each of some cross-spectra says of its lag."""

    lag: np.ndarray
    """Of a peak or a trough, in s."""
    polarity: np.ndarray
    """1 at a peak, and -1 at a trough."""
    likeness: np.ndarray
    """The size of that, as a share of what two waves of the same phase at every frequency would give."""
    envelope: np.ndarray
    """The lag at which the envelope is greatest, in s."""


def pick(spectra: np.ndarray, transform: Transform, near: np.ndarray | None = None) -> Picks:
    """Find each row's peak or trough that is nearest to a lag in s, or by default to the peak of its envelope."""
    size = fast_length(_OVERSAMPLING * transform.bins.stop)
    full = np.zeros((len(spectra), size), complex)
    full[:, transform.bins] = spectra
    envelopes, step = np.abs(np.fft.ifft(full)), transform.nfft * transform.delta / size
    lags = np.fft.fftfreq(size) * size * step
    top = np.argmax(envelopes * (np.abs(lags) <= transform.lags[-1]), axis=1)
    around = np.take_along_axis(envelopes, (top[:, None] + [-1, 0, 1]) % size, axis=1)
    envelope = lags[top] + step * vertex(*around.T)

    omega, sizes = 2 * np.pi * transform.frequencies, np.abs(spectra).sum(axis=1)
    rate, lag = np.abs(spectra) @ omega / sizes, envelope if near is None else near
    for _ in range(3):  # Newton's steps to where the phase is 0 or π
        value = np.sum(spectra * np.exp(1j * np.outer(lag, omega)), axis=1)
        lag = lag - np.angle(value**2) / 2 / rate
    return Picks(lag, np.where(value.real < 0, -1, 1), np.abs(value.real) / sizes, envelope)


def cosine_design(azimuths: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """Return how each lag grows as the event moves east and north, in s/m, and as its time does."""
    angles = np.radians(azimuths)
    return np.column_stack([np.sin(angles) / velocities, np.cos(angles) / velocities, -np.ones(len(angles))])


def solve(design: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the least-squares east, north and time. What the stations do not resolve is left at zero."""
    scale = np.array([*[np.abs(design[:, :2]).max()] * 2, 1])
    return np.linalg.lstsq(design / scale, lags, rcond=1e-6)[0] / scale


def first_fit(design: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the fit to three of the lags that leaves the least median residual, so that half may be anywhere."""
    triples = np.random.default_rng(0).random((_TRIPLES, len(lags))).argsort(axis=1)[:, :UNKNOWNS]
    trials = np.array([solve(design, lags), *(solve(design[three], lags[three]) for three in triples)])
    residuals = np.sort(np.abs(trials @ design.T - lags), axis=1)
    return trials[residuals[:, min((len(lags) + UNKNOWNS + 1) // 2, len(lags)) - 1].argmin()]


def trimmed_fit(design: np.ndarray, lags: np.ndarray, start: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares fit to the lags that are no outliers, and which those are. ``least`` s is no outlier."""
    fit, kept = start, np.ones(len(lags), bool)
    for _ in range(5):
        residuals = np.abs(lags - design @ fit)
        # The smallest few are small only because they were fitted.
        scale = _MAD * np.median(np.sort(residuals)[min(UNKNOWNS, len(lags) - 1) :])
        kept = residuals <= max(_OUTLIER * scale, least)
        fit = solve(design[kept], lags[kept])
    return fit, kept


def covariance(design: np.ndarray, residuals: np.ndarray, stations: np.ndarray, least: float) -> np.ndarray:
    """Return the fit's covariance from the residuals, or from leaving out each station if that gives more.

    Residuals miss an error that a lone station on one side puts straight into the fit. ``least`` is the least error
    of a lag, in s.
    """
    count = len(np.unique(stations))
    variance = max(np.sum(residuals**2) / max(len(residuals) - UNKNOWNS, 1), least**2)
    scale = np.array([*[np.abs(design[:, :2]).max()] * 2, 1])
    normal = (design / scale).T @ (design / scale) + 1e-12 * np.eye(UNKNOWNS)
    formal = variance * np.linalg.inv(normal) / np.outer(scale, scale)
    moves = np.array([solve(design[stations != one], residuals[stations != one]) for one in np.unique(stations)])
    moves -= moves.mean(axis=0)
    resampled = moves.T @ moves * (1 - 1 / count)
    return resampled if np.trace(resampled[:2, :2]) > np.trace(formal[:2, :2]) else formal


def envelope_bias(design: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Return the east, north and time that fit how far each pick is ``apart`` from its envelope's peak, in s.

    A delay moves a wave and its envelope together, and a difference in the sources' phase does not. Noise parts them
    too, so the fit is shrunk by what noise alone would give.
    """
    from scipy.special import fdtri

    fit, kept = trimmed_fit(design, apart, first_fit(design, apart), _OUTLIER * _MAD * np.median(np.abs(apart)))
    smooth = design[kept] @ fit
    freedom = max(kept.sum() - UNKNOWNS, 1)
    chance = UNKNOWNS * np.sum((apart[kept] - smooth) ** 2) / freedom * fdtri(UNKNOWNS, freedom, _SIGNIFICANT)
    return fit * np.sqrt(max(1 - chance / (smooth @ smooth or 1), 0))
