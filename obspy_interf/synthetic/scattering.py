"""Multiple scattering by points in a plane (Foldy, 1945), as in Halliday (2009), chapters 6 and 7."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import check_number
from ..core.resources import require_memory
from ..core.velocities import velocities_at
from .homogeneous import as_positions
from .surface_waves import RickerSynthesis, cylindrical_wave


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.linalg.norm(first[:, None] - second, axis=-1)


def _green(k: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Return the Green's function of the plane, as (frequencies, *distances.shape), computing each distance once."""
    unique, index = np.unique(distances.round(9), return_inverse=True)
    return (cylindrical_wave(k[:, None] * unique) / 4)[:, index.reshape(distances.shape)]


def point_scatterers(
    sources: ArrayLike,
    receivers: ArrayLike,
    scatterers: ArrayLike = (),
    *,
    velocity: float | Callable[[np.ndarray], np.ndarray],
    frequency: float,
    delta: float,
    npts: int,
    strength: float = 3.9,
    optical_theorem: bool = True,
    quality: float | None = None,
    delay: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Record one surface-wave mode and all orders of its scattering by isotropic points.

    The direct wave is the plane's exact Green's function, ``-i H0⁽²⁾(kr) / 4``, times a Ricker wavelet.

    Parameters
    ----------
    sources, receivers, scatterers : array_like, shape (n, 2)
        Positions in m. There need be no scatterers.
    velocity : float or callable
        The phase velocity in m/s, or a function that gives it for an array of frequencies in Hz.
    frequency : float
        The wavelet's peak frequency in Hz.
    delta : float
        The sample interval in s.
    npts : int
        The samples in a record.
    strength : float
        Minus the imaginary part of the scattering amplitude A, at most 4. The real part follows from the optical
        theorem, ``Im A = -|A|² / 4``, so that scattering conserves energy.
    optical_theorem : bool
        If False, A is real with the same modulus: the scatterers radiate without casting a shadow.
    quality : float, optional
        The quality factor Q: amplitudes fall by ``exp(-kr / 2Q)``. By default there is no attenuation.
    delay : float
        The time of the wavelet's centre, in s after the first sample.

    Returns
    -------
    direct, scattered : ndarray, shape (sources, receivers, npts)
        Their sum is what would be recorded.
    """
    starts, ends = as_positions("sources", sources), as_positions("receivers", receivers)
    points = as_positions("scatterers", scatterers) if np.size(scatterers) else np.empty((0, 2))
    strength = check_number("strength", strength, 0, 4, ends="(]")
    amplitude = np.sqrt(strength * (4 - strength)) - 1j * strength if optical_theorem else 2 * np.sqrt(strength)
    loss = 0.0 if quality is None else 0.5 / check_number("quality", quality)

    straight, inward, outward = _distances(starts, ends), _distances(starts, points), _distances(points, ends)
    between = _distances(points, points)
    longest = max(straight.max(), inward.max(initial=0) + 3 * between.max(initial=0) + outward.max(initial=0))
    slowest = velocities_at(
        "velocity", velocity, np.linspace(0.1, 3, 30) * check_number("frequency", frequency, unit="Hz")
    ).min()
    synthesis = RickerSynthesis(frequency, delta, npts, delay, 1.5 * longest / slowest, 2 * straight.size)
    k = 2 * np.pi * synthesis.frequencies / velocities_at("velocity", velocity, synthesis.frequencies) * (1 - 1j * loss)
    size = 64.0 * len(k) * (between.size + inward.size + outward.size)
    require_memory(size, f"{len(points)} scatterers", "Use fewer, or shorter records.")
    direct = synthesis.records(np.moveaxis(_green(k, straight), 0, -1))
    if not len(points):
        return direct, np.zeros_like(direct)
    others = 1 - np.eye(len(points))  # a scatterer's effect on itself is part of its amplitude
    leaving = np.linalg.solve(np.eye(len(points)) / amplitude - others * _green(k, between), _green(k, outward))
    return direct, synthesis.records(np.moveaxis(_green(k, inward) @ leaving, 0, -1))
