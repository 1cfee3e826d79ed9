"""Shot records in acoustic models: flat layers, and a well beside vertical reflectors."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InterfError, check_number
from ..core.filters import fast_length
from ..core.resources import require_memory
from ..surveys.survey import Survey
from .homogeneous import point_sources, ricker_spectrum

_REACH = 3.6  # a Ricker spectrum is below 1e-4 of its peak past this many peak frequencies
_WRAPPED = 1e-4  # what the damping leaves of the energy that wraps around in time


def _positive(name: str, values: ArrayLike, unit: str, count: int | None = None) -> np.ndarray:
    numbers = np.array([check_number(name, value, unit=unit) for value in np.ravel(values).tolist()])
    if count is not None and len(numbers) != count:
        raise InterfError(f"{name} has {len(numbers)} values, and this model needs {count}.")
    return numbers


def _line(name: str, values: ArrayLike) -> np.ndarray:
    positions = np.atleast_1d(np.asarray(values, dtype=float))
    if positions.ndim != 1 or not positions.size or not np.isfinite(positions).all():
        raise InterfError(f"{name} must be a list of finite positions in m, got shape {positions.shape}.")
    return positions


def _points(x: np.ndarray | float, depth: np.ndarray | float) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(x, 0.0, 0.0 - depth))


def _reflected(
    omega: np.ndarray, k: np.ndarray, layers: tuple[np.ndarray, ...], depth: float, surface: float
) -> np.ndarray:
    """Return the plane-wave response (frequencies, wavenumbers) of everything that has met an interface."""
    velocities, thicknesses, densities = layers

    def vertical(layer: int) -> np.ndarray:  # the root that decays with distance
        return -1j * np.sqrt(k**2 - (omega[:, None] / velocities[layer]) ** 2)

    below, echo = vertical(-1), np.zeros(1, complex)
    for layer in reversed(range(len(thicknesses))):
        above = vertical(layer)
        upper, lower = above / densities[layer], below / densities[layer + 1]
        coefficient = (upper - lower) / (upper + lower)
        total = (coefficient + echo) / (1 + coefficient * echo)
        below, echo = above, total * np.exp(-2j * above * thicknesses[layer])
    ghosts = (1 + surface * np.exp(-2j * below * depth)) ** 2
    return total * np.exp(-2j * below * (thicknesses[0] - depth)) * ghosts / (1 - surface * echo) / (2j * below)


def layered_survey(
    sources: ArrayLike,
    receivers: ArrayLike,
    *,
    velocities: Sequence[float],
    thicknesses: Sequence[float],
    frequency: float,
    delta: float,
    npts: int,
    delay: float = 0.0,
    densities: Sequence[float] | None = None,
    depth: float = 5.0,
    free_surface: bool = True,
    direct: bool = True,
) -> Survey:
    """Record the pressure from line sources over flat acoustic layers, with all multiples and head waves.

    The wavefield is a sum over horizontal wavenumbers at complex frequencies: no ray approximation is made.

    Parameters
    ----------
    sources, receivers : array_like, shape (n,)
        Positions along the line in m.
    velocities : sequence of float
        In m/s, from the top layer to the half-space.
    thicknesses : sequence of float
        In m, one fewer than the velocities.
    frequency : float
        The peak frequency in Hz of the Ricker wavelet, which is centred on time zero.
    delta : float
        The sample interval in s.
    npts : int
        The samples in a record.
    delay : float
        The time of the first sample in s: zero, or negative to record the whole wavelet next to a source.
    densities : sequence of float, optional
        In kg/m³, one for each velocity. Equal by default.
    depth : float
        Of sources and receivers in m, within the top layer.
    free_surface : bool
        Put a free surface at zero depth. Otherwise the top layer goes on upward.
    direct : bool
        Include the direct wave and its ghost.

    Returns
    -------
    Survey
    """
    from scipy.special import hankel2

    shots, line = _line("sources", sources), _line("receivers", receivers)
    speeds = _positive("velocities", velocities, "m/s")
    if len(speeds) < 2:
        raise InterfError(f"velocities={velocities!r} needs at least two values: a layer and the half-space.")
    heights = _positive("thicknesses", thicknesses, "m", len(speeds) - 1)
    masses = np.ones(len(speeds)) if densities is None else _positive("densities", densities, "kg/m³", len(speeds))
    depth = check_number("depth", depth, 0, float(heights[0]), ends="()" if free_surface else "[)", unit="m")
    delta, npts = check_number("delta", delta, unit="s"), int(check_number("npts", npts, 2, ends="[)"))
    frequency = check_number("frequency", frequency, 0, 1 / (6 * delta), ends="(]", unit="Hz, a third of Nyquist")
    delay = check_number("delay", delay, -npts * delta, 0, ends="(]", unit="s")
    offsets, which = np.unique(np.abs(shots[:, None] - line).round(6), return_inverse=True)

    nfft = fast_length(round(1.25 * npts + 2 / frequency / delta))
    damping = -math.log(_WRAPPED) / (nfft * delta)
    frequencies = np.fft.rfftfreq(nfft, delta)
    omega = 2 * np.pi * frequencies[frequencies <= _REACH * frequency] - 1j * damping
    # The sum stands for a row of sources; the others are too far away to be heard before the record ends.
    step = 2 * np.pi / (offsets[-1] + speeds.max() * nfft * delta)
    count = math.ceil((omega[-1].real / speeds.min() + 6 / (heights[0] - depth)) / step)
    size = 4 * which.size * npts + 160 * count * len(omega) + 24 * len(offsets) * (count + nfft)
    require_memory(size, "This synthetic survey", "Use fewer shots, receivers or samples.")
    k, surface = np.arange(count) * step, -1.0 * free_surface
    response = _reflected(omega, k, (speeds, heights, masses), depth, surface)
    kernel = np.cos(offsets[:, None] * k) * np.where(k > 0, 2, 1) * step / (2 * np.pi)
    spectra = kernel @ response.real.T + 1j * (kernel @ response.imag.T)
    if direct:
        near = np.maximum(offsets, speeds[0] / frequency / 100)  # the field is singular at the source
        for distances, sign in ((near, 1.0), (np.hypot(near, 2 * depth), surface))[: 1 + free_surface]:
            spectra += -0.25j * sign * hankel2(0, distances[:, None] * omega / speeds[0])
    spectra *= ricker_spectrum(omega / (2 * np.pi), frequency) * np.exp(1j * omega * delay) / delta
    records = np.fft.irfft(spectra, nfft)[:, :npts] * np.exp(damping * delta * np.arange(npts))
    data = records.astype(np.float32).take(which.reshape(len(shots), len(line)), axis=0)
    data.flags.writeable = False
    return Survey(data, _points(shots, depth), _points(line, depth), delta, delay=delay)


def well_survey(
    sources: ArrayLike,
    depths: ArrayLike,
    *,
    reflectors: Sequence[float],
    velocity: float,
    frequency: float,
    delta: float,
    npts: int,
    reflectivity: float = 0.5,
) -> Survey:
    """Record surface shots in a well at x = 0, with single scattering from vertical reflectors.

    A reflector returns the waves of the shots on the well's side of it, and lets all waves through unchanged.

    Parameters
    ----------
    sources : array_like, shape (n,)
        Positions along the surface in m.
    depths : array_like, shape (n,)
        Of the receivers in m.
    reflectors : sequence of float
        Positions along the surface in m.
    velocity : float
        In m/s.
    frequency, delta, npts
        As for `point_sources`.
    reflectivity : float
        The reflection coefficient of each reflector.

    Returns
    -------
    Survey
    """
    shots, well = _line("sources", sources), _line("depths", depths)
    velocity, frequency = (
        check_number("velocity", velocity, unit="m/s"),
        check_number("frequency", frequency, unit="Hz"),
    )
    delta, npts = check_number("delta", delta, unit="s"), int(check_number("npts", npts, 2, ends="[)"))
    require_memory(12 * len(shots) * len(well) * npts, "This synthetic survey", "Use fewer shots or samples.")
    data = np.zeros((len(shots), len(well), npts), np.float32)
    mirrors = np.array([check_number("reflectors", x, -math.inf, unit="m") for x in reflectors])
    for row, x in enumerate(shots):
        lit = mirrors[(mirrors - x) * mirrors > 0]
        images = np.column_stack([[x, *(2 * lit - x)], np.zeros(1 + len(lit))])
        waves = point_sources(
            images, np.column_stack([0 * well, well]), velocity=velocity, frequency=frequency, delta=delta, npts=npts
        )
        data[row] = waves[0] + reflectivity * waves[1:].sum(axis=0)
    data.flags.writeable = False
    return Survey(data, _points(shots, 0.0), _points(0.0, well), delta)
