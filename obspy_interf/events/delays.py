"""The lag between two events' waves at each station, and the cosine that those lags make against azimuth."""

from typing import NamedTuple

import numpy as np

from ..core.filters import fast_length
from ..core.geometry import Site, paths
from ..core.medians import MAD_TO_SIGMA
from ..core.operators import Transform
from ..measurements.results import vertex

UNKNOWNS = 3
"""East, north and time."""

_OVERSAMPLING = 8  # samples in the shortest period, enough for a parabola to find an envelope's peak
_TRIPLES = 400  # tried for the first fit: with half of the lags wrong, fifty are of sound ones alone
_ONE_DIRECTION = 15.0  # degrees of azimuth, within which lags say much the same of the offset
_OUTLIER = 3.0  # robust standard deviations
_SIGNIFICANT = 0.95  # the share of the fits to pure noise that count for nothing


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


class Waves(NamedTuple):
    """A cross-spectrum for each kind of wave at each station."""

    names: np.ndarray
    love: np.ndarray
    spectra: np.ndarray
    wavenumbers: np.ndarray
    velocities: np.ndarray
    """The phase velocity at each spectrum's mean frequency."""
    sites: list[Site]
    from_reference: np.ndarray
    ratios: np.ndarray
    """The reference's amplitude over the event's."""


class Fit(NamedTuple):
    """An epicentre and a time shift, with the picks and the design of the last step to them."""

    site: Site
    shift: float
    azimuths: np.ndarray
    design: np.ndarray
    picks: Picks
    step: np.ndarray
    used: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        """Of every pick, in s."""
        return self.picks.lag - self.design @ self.step

    @property
    def polarity(self) -> int:
        """That of most of the waves that were used."""
        return -1 if self.picks.polarity[self.used].mean() < 0 else 1


def paths_from(site: Site, sites: list[Site]) -> np.ndarray:
    """Return the distances and azimuths from one site to others."""
    return np.nan_to_num(paths([site, *sites], np.zeros(len(sites), int), np.arange(len(sites)) + 1)[:2])


def _analytic(spectra: np.ndarray, transform: Transform) -> tuple[np.ndarray, float]:
    """Return the analytic correlations, with zero lag first and the negative lags last, and their step in s."""
    size = fast_length(_OVERSAMPLING * transform.bins.stop)
    full = np.zeros((len(spectra), size), complex)
    full[:, transform.bins] = spectra
    return np.fft.ifft(full, norm="forward"), transform.nfft * transform.delta / size


def pick(spectra: np.ndarray, transform: Transform, near: np.ndarray | None = None) -> Picks:
    """Find each row's peak or trough that is nearest to a lag in s, or by default to the peak of its envelope."""
    waves, step = _analytic(spectra, transform)
    envelopes, size = np.abs(waves), waves.shape[1]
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
    """Return the least-squares east, north and time, of one set of lags or many. What is not resolved stays zero."""
    scale = np.array([*[np.abs(design[..., :2]).max()] * 2, 1])
    return (np.linalg.pinv(design / scale, 1e-6) @ lags[..., None])[..., 0] / scale


def _votes(design: np.ndarray) -> np.ndarray:
    """Return each lag's say in what is an outlier. Those of one direction share it, or an array would outvote all."""
    azimuths = np.degrees(np.arctan2(design[:, 0], design[:, 1]))
    around = np.sort(azimuths + np.array([[-360], [0], [360]]), axis=None)
    first, last = np.searchsorted(around, [azimuths - _ONE_DIRECTION, azimuths + _ONE_DIRECTION])
    return 1 / (last - first)


def _median_size(residuals: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """Return the median size along the last axis, but for the few that may be small only because they were fitted."""
    order = np.argsort(np.abs(residuals), axis=-1)
    half = (votes.sum() + np.sort(votes)[-UNKNOWNS:].sum()) / 2
    middle = np.sum(np.cumsum(votes[order], axis=-1)[..., :-1] < half - 1e-9, axis=-1, keepdims=True)
    return np.abs(np.take_along_axis(residuals, np.take_along_axis(order, middle, -1), -1))[..., 0]


def _trials(design: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the fit to all the lags, and those to many sets of three."""
    draws = np.random.default_rng(0).exponential(size=(_TRIPLES, len(lags))) / _votes(design)
    triples = draws.argsort(axis=1)[:, :UNKNOWNS]
    return np.vstack([solve(design, lags), solve(design[triples], lags[triples])])


def strongest_fit(
    spectra: np.ndarray, transform: Transform, design: np.ndarray, lags: np.ndarray, alike: np.ndarray
) -> np.ndarray:
    """Return the fit along which the correlations have the most energy: zero, or one to the ``alike`` among the lags.

    Noise puts many a wave's own pick on the wrong cycle, but seldom outweighs all the waves together. Energy favours
    no polarity, so that mechanisms which differ are not taken for an offset of half a cycle.
    """
    trials = np.vstack([np.zeros(UNKNOWNS), _trials(design[alike], lags[alike])])
    spectra = spectra / np.abs(spectra).sum(axis=1, keepdims=True)
    waves, step = _analytic(spectra, transform)
    fitted = trials @ design.T
    nearest = np.round(fitted / step).astype(int)
    turn = 2 * np.pi * (np.abs(spectra) @ transform.frequencies) * (fitted - step * nearest)
    values = (waves[np.arange(len(waves)), nearest % waves.shape[1]] * np.exp(1j * turn)).real
    return trials[np.sum(values**2, axis=1, where=np.abs(fitted) <= transform.lags[-1]).argmax()]


def trimmed_fit(design: np.ndarray, lags: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares fit to the lags that are no outliers, and which those are. ``least`` s is no outlier."""
    # The start has the least median residual, which nearly half of the lags cannot spoil.
    trials, votes = _trials(design, lags), _votes(design)
    fit = trials[_median_size(trials @ design.T - lags, votes).argmin()]
    for _ in range(5):
        residuals = np.abs(lags - design @ fit)
        kept = residuals <= max(_OUTLIER * MAD_TO_SIGMA * float(_median_size(residuals, votes)), least)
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

    fit, kept = trimmed_fit(design, apart, _OUTLIER * MAD_TO_SIGMA * np.median(np.abs(apart)))
    smooth = design[kept] @ fit
    freedom = max(kept.sum() - UNKNOWNS, 1)
    chance = UNKNOWNS * np.sum((apart[kept] - smooth) ** 2) / freedom * fdtri(UNKNOWNS, freedom, _SIGNIFICANT)
    return fit * np.sqrt(max(1 - chance / (smooth @ smooth or 1), 0))
