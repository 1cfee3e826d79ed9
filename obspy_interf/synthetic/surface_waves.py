"""Rayleigh waves of a layered earth, mode by mode (Aki and Richards, 2002, sections 7.3 and 7.4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import frozen
from ..core.errors import InterfError, check_number
from ..core.filters import fast_length
from ..core.resources import require_memory
from ..core.summary import summarized
from ..earth.elements import solve
from ..earth.layers import check_layers
from .homogeneous import as_positions, ricker_spectrum


@summarized
@dataclass(frozen=True)
class RayleighModes:
    """The Rayleigh modes of a layered earth. Arrays are (modes, frequencies), with the fundamental mode first.

    Attributes
    ----------
    frequencies : ndarray
        In Hz.
    phase_velocity, group_velocity : masked array
        In m/s, masked below a mode's cut-off frequency.
    excitation : ndarray
        In m/N: a vertical force on the surface moves the surface vertically by ``-i H0⁽²⁾(kr)`` times this. Zero below
        the cut-off.
    """

    frequencies: np.ndarray
    phase_velocity: np.ma.MaskedArray
    group_velocity: np.ma.MaskedArray
    excitation: np.ndarray


def _solve(layers: np.ndarray, k: float, modes: int) -> np.ndarray:
    """Return the angular frequency, group velocity and excitation (3, modes) at one wavenumber."""
    omega, group, _, shapes = solve(layers, k, modes)
    return np.array([omega, group, shapes[0, 1] ** 2 * k / (4 * omega * group)])


@lru_cache(maxsize=16)
def _curves(model: bytes, modes: int, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
    """Return wavenumbers from ``2**first`` to ``2**last`` rad/m, and `_solve` at each, as (modes, 3, wavenumbers)."""
    layers = np.frombuffer(model).reshape(-1, 4)
    wavenumbers = 2 ** np.linspace(first, last, 16 * (last - first) + 1)
    return wavenumbers, np.array([_solve(layers, k, modes) for k in wavenumbers]).T


def rayleigh_modes(layers: ArrayLike, frequencies: ArrayLike, *, modes: int = 1) -> RayleighModes:
    """Compute the dispersion curves of a layered earth, and how strongly a vertical force excites each mode.

    Parameters
    ----------
    layers : array_like, shape (layers, 4)
        Thickness in m, P and S velocity in m/s, and density in kg/m³. The last row is the half-space, whose thickness
        is ignored.
    frequencies : array_like
        In Hz, above zero.
    modes : int
        How many modes, counting the fundamental.

    Returns
    -------
    RayleighModes
    """
    from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

    table, hertz = check_layers(layers), frozen(np.ravel(frequencies), float)
    count = int(check_number("modes", modes, 1, 20, ends="[]"))
    if not (hertz.size and np.isfinite(hertz).all() and hertz.min() > 0):
        raise InterfError(f"frequencies must be finite and above 0 Hz, got {hertz[:8].tolist()}.")
    omega, shear = 2 * np.pi * hertz, table[:, 2]
    span = np.log2([omega.min() / shear.max() / 1.1, omega.max() / shear.min() / 0.65])
    wavenumbers, curves = _curves(table.tobytes(), count, int(np.floor(span[0])), int(np.ceil(span[1])))
    phase, group, excitation = np.zeros((3, count, len(omega)))
    for mode, (known, speed, strength) in enumerate(curves):
        # What travels faster than the half-space's S wave leaks into it: that is no surface wave.
        trapped = known < wavenumbers * shear[-1]
        trapped[:-1] |= trapped[1:]  # one point beyond the cut-off lets the mode fade in
        trapped &= (speed > 0) & (known == np.maximum.accumulate(known))
        if trapped.sum() < 2:
            continue
        inside = np.interp(omega, known, trapped) == 1
        known = known[trapped]
        k = CubicHermiteSpline(known, wavenumbers[trapped], 1 / speed[trapped])
        inside &= omega < k(omega) * shear[-1]
        wanted = omega[inside]
        phase[mode, inside], group[mode, inside] = wanted / k(wanted), 1 / k(wanted, 1)
        excitation[mode, inside] = PchipInterpolator(known, strength[trapped])(wanted)
    return RayleighModes(hertz, np.ma.masked_equal(phase, 0), np.ma.masked_equal(group, 0), frozen(excitation))


def cylindrical_wave(kr: np.ndarray) -> np.ndarray:
    """Return the outgoing wave ``-i H0⁽²⁾(kr)``. Its real part, infinite at the source, levels off below kr = 0.1."""
    from scipy.special import hankel2, j0, y0

    size = np.abs(kr)
    if not kr.imag.any():  # several times as fast
        return -y0(np.maximum(size, 0.1)) - 1j * j0(size)
    wave = -1j * hankel2(0, np.where(size < 0.1, 0.1, kr))
    return np.where(size < 0.1, wave.real - 1j * j0(size), wave)


class RickerSynthesis:
    """The frequencies at which a Ricker wavelet has energy, and the way from responses at those to records.

    Nothing that arrives before ``latest`` s wraps round into the records. The wavelet is centred on ``delay`` s.
    """

    def __init__(self, frequency: float, delta: float, npts: int, delay: float, latest: float, records: int) -> None:
        delta = check_number("delta", delta, unit="s")
        frequency = check_number("frequency", frequency, 0, 0.2 / delta, ends="(]", unit="Hz")
        delay = check_number("delay", delay, ends="[)", unit="s")
        self.npts, self.delta = int(check_number("npts", npts, 2, ends="[)")), delta
        self.nfft = fast_length(int(max(self.npts, (latest + delay) / delta) + 12 / frequency / delta))
        require_memory(40.0 * records * self.nfft, f"{records} records", "Ask for fewer, or shorter ones.")
        every = np.fft.rfftfreq(self.nfft, delta)[1:-1]
        self.frequencies = every[every < 3.6 * frequency]
        self._wavelet = ricker_spectrum(self.frequencies, frequency) * np.exp(-2j * np.pi * self.frequencies * delay)

    def records(self, responses: np.ndarray) -> np.ndarray:
        """Return the records (..., npts) of responses (..., frequencies)."""
        spectra = np.zeros((*responses.shape[:-1], len(self.frequencies) + 1), complex)
        spectra[..., 1:] = responses * self._wavelet / self.delta
        return np.fft.irfft(spectra, self.nfft)[..., : self.npts].copy()


def surface_waves(
    sources: ArrayLike,
    receivers: ArrayLike,
    *,
    layers: ArrayLike,
    frequency: float,
    delta: float,
    npts: int,
    modes: int | Sequence[int] = 1,
    quality: float | None = None,
    delay: float = 0.0,
) -> np.ndarray:
    """Record the Rayleigh waves of vertical forces on the surface of a layered earth.

    Parameters
    ----------
    sources, receivers : array_like, shape (n, 2)
        Positions in m.
    layers : array_like, shape (layers, 4)
        Thickness in m, P and S velocity in m/s, and density in kg/m³. The last row is the half-space.
    frequency : float
        The peak frequency in Hz of the force, a Ricker wavelet 1 N high.
    delta : float
        The sample interval in s.
    npts : int
        The samples in a record.
    modes : int or sequence of int
        How many modes, or a list of their numbers, where 0 is the fundamental.
    quality : float, optional
        The quality factor Q. Amplitudes fall by ``exp(-π f t / Q)`` over a group travel time t, and the velocities stay
        those of `rayleigh_modes`. By default there is no attenuation.
    delay : float
        The time of the wavelet's centre, in s after the first sample.

    Returns
    -------
    ndarray, shape (sources, receivers, npts)
        Vertical displacement in m.
    """
    offsets = as_positions("sources", sources)[:, None] - as_positions("receivers", receivers)
    distances, index = np.unique(np.linalg.norm(offsets, axis=-1).round(9), return_inverse=True)
    table = check_layers(layers)
    numbers = np.ravel(modes) if np.ndim(modes) else np.arange(int(check_number("modes", modes, 1, 20, ends="[]")))
    if not numbers.size or numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise InterfError(f"modes={modes!r} must be a count, or a list of mode numbers from 0 up.")
    loss = 0.0 if quality is None else 0.5 / check_number("quality", quality)
    synthesis = RickerSynthesis(frequency, delta, npts, delay, 2.5 * distances[-1] / table[:, 2].min(), index.size)
    found = rayleigh_modes(table, synthesis.frequencies, modes=int(numbers.max()) + 1)
    responses = np.zeros((len(distances), len(found.frequencies)), complex)
    for mode in numbers:
        exists = ~np.ma.getmaskarray(found.phase_velocity)[mode]
        slowness = 1 / found.phase_velocity.data[mode, exists] - 1j * loss / found.group_velocity.data[mode, exists]
        k = 2 * np.pi * found.frequencies[exists] * slowness
        responses[:, exists] += found.excitation[mode, exists] * cylindrical_wave(distances[:, None] * k)
    return synthesis.records(responses)[index.reshape(offsets.shape[:2])]
