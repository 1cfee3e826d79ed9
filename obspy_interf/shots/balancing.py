"""Directional balancing of a virtual source (Halliday, 2009, section 7.2)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import Stream
from threadpoolctl import threadpool_limits

from ..core.arrays import frozen
from ..core.errors import InterfError, Omission, check_band, check_number, nothing_left, warn_left_out
from ..core.resources import require_memory, thread_map
from ..core.summary import summarized
from ..core.traces import provenance
from ..core.velocities import velocities_at
from ..stacking.signals import ramp
from ..surveys.indices import check_index, check_indices
from ..surveys.survey import Survey, check_survey
from .correlate import correlate_shots
from .records import lag_transform, prepared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AZIMUTHS = np.arange(0.0, 360, 5)
_TOLERANCE = (0.9, 1.0, 1.1)  # the gain holds for wavenumbers this far from the given one


@summarized
@dataclass(frozen=True, repr=False, eq=False)
class DirectionalBalance:
    """A virtual source's radiation pattern, and records with which it radiates evenly.

    Attributes
    ----------
    survey : Survey
        The shots used, with the virtual source's records balanced. It is of use with that virtual source only.
    source : int
        The number of that receiver.
    band : (float, float)
        In Hz.
    frequencies, azimuths : ndarray
        In Hz, and the directions of travel in degrees clockwise from north.
    pattern : ndarray, shape (frequencies, azimuths)
        The power that travelled each way before balancing, over its mean.
    left_out : tuple
        The shots that could not be used, and why.
    """

    survey: Survey
    source: int
    band: tuple[float, float]
    frequencies: np.ndarray
    azimuths: np.ndarray
    pattern: np.ndarray
    left_out: tuple[Omission, ...]
    _step: str

    def __repr__(self) -> str:
        return f"<DirectionalBalance: virtual source {self.source} | {self.band[0]:g} to {self.band[1]:g} Hz>"

    def gather(self, *, max_lag: float | None = None) -> Stream:
        """Return the balanced virtual shot gather, a trace for each receiver, out to ``max_lag`` s.

        The virtual source's own trace has the correction twice.
        """
        gather = correlate_shots(self.survey, self.source, band=self.band, max_lag=max_lag, side="all").stack()
        for trace in gather:
            trace.stats.processing.insert(0, self._step)
        return gather

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the radiation pattern before balancing, against direction and frequency, and return the axes."""
        from ..plotting.balancing import plot_pattern

        return plot_pattern(self.frequencies, self.azimuths, self.pattern, ax)


def _local_array(survey: Survey, source: int, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the receivers within ``radius`` of the virtual source, and their x and y from it."""
    vectors = survey.receivers - survey.receivers[source]
    members = np.flatnonzero((np.linalg.norm(vectors, axis=1) <= radius) & survey.recorded.any(axis=0))
    places = vectors[members, :2]
    spread = np.linalg.svd(places, compute_uv=False) if len(members) >= 6 else [1, 0]
    if spread[1] <= 0.1 * spread[0]:
        raise InterfError(
            f"Balancing needs at least 6 receivers spread over an area round the virtual source; radius={radius:g} m "
            f"takes in {len(members)}{', nearly in a line' * (len(members) >= 6)}."
        )
    return members, places


def _balance(spectra: np.ndarray, places: np.ndarray, k: float, water_level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the radiation pattern at one frequency, and what to add to each shot's spectrum at the virtual source."""
    from scipy.special import j0

    angles, radii = np.radians(_AZIMUTHS), np.linalg.norm(places, axis=1)
    along = (places @ [np.sin(angles), np.cos(angles)]).T
    taper = ramp((1.05 - radii / radii.max()) / 0.9)
    steering = taper * np.exp(1j * k * along)
    # An even field of this wavenumber has the coherence J0: the ideal, blurred as the array blurs the real one.
    ideal = (steering @ j0(k * np.linalg.norm(places[:, None] - places, axis=-1)) * steering.conj()).real.sum(axis=1)
    power = (np.abs(steering @ spectra.T) ** 2).sum(axis=1) / ideal
    if not power.any():
        return np.ones(len(angles)), np.zeros(len(spectra), complex)
    pattern = power / power.mean()
    gain = 1 / np.maximum(pattern, water_level * pattern.max())
    # The weights on the array that multiply a plane wave at its centre by the gain for that wave's direction.
    waves = np.concatenate([np.exp(-1j * k * factor * along) for factor in _TOLERANCE])
    normal = (waves * taper) @ waves.conj().T + 1e-2 * taper.sum() * np.eye(len(waves))
    weights = taper * (waves.conj().T @ np.linalg.solve(normal, np.tile(gain - 1, len(_TOLERANCE))))
    return pattern, spectra @ weights


def balance_directions(
    survey: Survey,
    source: int,
    *,
    velocity: float | Callable[[np.ndarray], np.ndarray],
    radius: float,
    band: tuple[float, float],
    water_level: float = 0.05,
    shots: Any = None,
) -> DirectionalBalance:
    """Correct a virtual source for sources that are stronger in some directions than in others.

    The receivers round the virtual source measure how much power travels each way. A filter across them then divides
    each direction by its power, keeping the mean. It cannot supply directions in which nothing travels.

    Parameters
    ----------
    survey : Survey
        The shots.
    source : int
        The number of the receiver that becomes the virtual source.
    velocity : float or callable
        The local phase velocity in m/s, or a function that gives it for an array of frequencies in Hz.
    radius : float
        The receivers within this many m form the array. It should span two wavelengths, at half-wavelength spacing.
    band : (float, float)
        In Hz.
    water_level : float
        Directions with less than this fraction of the greatest power are raised only as if they had that much.
    shots : sequence of int, slice or boolean mask, optional
        Use only these shots.

    Returns
    -------
    DirectionalBalance
        With ``gather()``, the radiation ``pattern``, ``plot()``, and the balanced ``survey``.
    """
    source = check_index("source", source, len(check_survey(survey).receivers), "receiver")
    band, water_level = check_band(band, 1 / survey.delta), check_number("water_level", water_level, 0, 1)
    members, places = _local_array(survey, source, check_number("radius", radius, unit="m"))
    asked = check_indices("shots", shots, len(survey.sources), "shot")
    used = asked & survey.recorded[:, members].all(axis=1) & survey.recorded[:, source]
    left_out = [Omission(f"shot {i}", "not recorded on the whole array") for i in np.flatnonzero(asked & ~used)]
    if not used.any():
        raise nothing_left(f"No shot was recorded on all {len(members)} receivers of the array.", left_out)
    transform = lag_transform(survey, band, None)
    frequencies = transform.frequencies
    wavenumbers = 2 * np.pi * frequencies / velocities_at("velocity", velocity, frequencies)
    size = 16.0 * used.sum() * len(members) * len(frequencies) + 100.0 * len(members) ** 2
    require_memory(size, f"The spectra of {len(members)} receivers", "Use a smaller radius or a narrower band.")
    scale = float(np.abs(survey._records(np.flatnonzero(used), source)).max())
    spectra = np.empty((len(frequencies), used.sum(), len(members)), complex)
    for i, receiver in enumerate(members):
        spectra[..., i] = transform.forward(prepared(survey._records(np.flatnonzero(used), receiver), band) / scale).T
    results = thread_map(lambda i: _balance(spectra[i], places, wavenumbers[i], water_level), range(len(frequencies)))
    with threadpool_limits(1, "blas"):  # the frequencies fill the cores
        pattern, change = (np.array(part) for part in zip(*results, strict=True))
    series = transform.inverse(change.T, scale / np.sqrt(transform.nfft))[:, -transform.first :]

    def balanced(shot: int, receivers: np.ndarray, records: np.ndarray) -> np.ndarray:
        if used[shot]:
            records[receivers == source, : series.shape[1]] += series[used[:shot].sum()]
        return records * used[shot]

    warn_left_out(left_out)
    shown = "function" if callable(velocity) else velocity
    step = provenance("balance_directions", velocity=shown, radius=radius, band=band, water_level=water_level)
    measured = frozen(frequencies), frozen(_AZIMUTHS), frozen(pattern)
    return DirectionalBalance(survey._map(balanced), source, band, *measured, tuple(left_out), step)
