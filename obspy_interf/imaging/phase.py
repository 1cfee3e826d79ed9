"""Phase velocity by the phase-shift transform (Park et al., 1998) and by fitting J0 to cross-spectra (Aki, 1957)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream

from ..core.errors import InterfError, Omission, check_choice
from ..core.pairs import Pairs
from ..core.resources import require_memory, thread_map
from ..core.traces import provenance
from ..gathers.gather import Gather
from ..measurements.results import SIDES, Measurement, check_frequencies, check_velocities, vertex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANCE = 0.05  # how often noise alone may give a peak that counts as valid
_MOST_WAVELENGTHS = 2e4


@dataclass(frozen=True, eq=False, repr=False)
class PhaseVelocity(Measurement):
    """The result of `phase_velocity`. Unless it says otherwise, each array has one value for each frequency.

    Attributes
    ----------
    frequencies : ndarray
        In Hz.
    velocity : ndarray
        The phase velocity of the strongest wave, in m/s. It lies between the trial velocities, not only on them.
    uncertainty : ndarray
        Its standard error from the misfit of the traces, in m/s.
    quality : ndarray
        The height of the peak: 1 if one wave explains every trace.
    valid : ndarray of bool
        Whether the peak is inside the trial velocities and the two limits, and higher than noise would make it.
    aliasing_limit, aperture_limit : ndarray
        The slowest velocity that the spacing of the offsets resolves, and the fastest that their span does, in m/s.
    velocities : ndarray
        The trial velocities, in m/s.
    image : ndarray, shape (frequencies, velocities)
        How well each trial fits, from 0 to 1.
    method : str
        ``"phase_shift"`` or ``"j0"``.
    offsets : ndarray
        Those of the traces used, in m.
    processing, left_out
        The steps taken, and the traces that were not used and why.
    """

    frequencies: np.ndarray
    velocity: np.ndarray
    uncertainty: np.ndarray
    quality: np.ndarray
    valid: np.ndarray
    aliasing_limit: np.ndarray
    aperture_limit: np.ndarray
    velocities: np.ndarray
    image: np.ndarray
    method: str
    offsets: np.ndarray
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        return (
            f"<PhaseVelocity by {self.method} of {len(self.offsets)} traces | {self.frequencies.min():g} to "
            f"{self.frequencies.max():g} Hz, {self.valid.sum()} of {len(self.valid)} valid>"
        )

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        return {
            "frequency_hz": self.frequencies,
            "velocity_m_s": self.velocity,
            "uncertainty_m_s": self.uncertainty,
            "quality": self.quality,
            "aliasing_limit_m_s": self.aliasing_limit,
            "aperture_limit_m_s": self.aperture_limit,
            "valid": self.valid,
        }

    def plot(self, ax: Axes | None = None, *, image: bool = True, label: str | None = None) -> Axes:
        """Draw the velocities over the image and its limits, and return the axes.

        With ``image=False`` only the valid velocities are drawn, under ``label``, so that curves can share axes.
        """
        from ..plotting.dispersion import plot_phase_velocity

        return plot_phase_velocity(self, ax, image, label)


class _PlaneWave:
    """The phase-shift transform: how well phases line up once the delay of a trial wavenumber is taken out."""

    def __init__(self, offsets: np.ndarray, spectrum: np.ndarray) -> None:
        self.offsets, self.phases = offsets, spectrum / np.maximum(np.abs(spectrum), 1e-300)

    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        return np.abs(np.exp(1j * np.outer(wavenumbers, self.offsets)) @ self.phases) / len(self.offsets)

    def error(self, wavenumber: float) -> float:
        turned = self.phases * np.exp(1j * wavenumber * self.offsets)
        misfits = np.angle(turned * turned.sum().conj())
        return float(np.sqrt(misfits @ misfits / (len(misfits) - 2) / (len(misfits) * self.offsets.var())))

    def chance(self, quality: float, span: float) -> float:
        """Return how often noise reaches ``quality`` somewhere in a ``span`` of wavenumbers, by Rice's formula."""
        count = len(self.offsets)
        looks = 1 + span * self.offsets.std() * quality * np.sqrt(count / np.pi)
        return looks * max(1 - quality**2, 0) ** (count - 1.5)


class _Bessel:
    """The correlation of the real cross-spectra with those of waves from all round, whose amplitude is left free."""

    def __init__(self, offsets: np.ndarray, spectrum: np.ndarray, horizontal: bool) -> None:
        self.offsets, self.horizontal = offsets, horizontal
        self.values = spectrum.real / max(float(np.linalg.norm(spectrum.real)), 1e-300)

    def _shapes(self, wavenumbers: np.ndarray) -> np.ndarray:
        from scipy.special import j0, j1

        kr = np.outer(wavenumbers, self.offsets)
        shapes = j0(kr) - j1(kr) / kr if self.horizontal else j0(kr)  # (J0 - J2) / 2
        return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)

    def fit(self, wavenumbers: np.ndarray) -> np.ndarray:
        return np.maximum(self._shapes(wavenumbers) @ self.values, 0)

    def error(self, wavenumber: float) -> float:
        before, shape, after = self._shapes(wavenumber * np.array([1 - 1e-5, 1, 1 + 1e-5]))
        height, slope = shape @ self.values, np.linalg.norm(after - before) / (2e-5 * wavenumber)
        return float(np.sqrt(max(1 - height**2, 0) / (len(shape) - 2)) / max(height * slope, 1e-100))

    def chance(self, quality: float, span: float) -> float:
        looks = 0.5 + span * np.sqrt(np.mean(self.offsets**2)) / (2 * np.pi)
        return looks * max(1 - quality**2, 0) ** (len(self.offsets) / 2 - 1)


def _in_parts(fit: Callable[[np.ndarray], np.ndarray], wavenumbers: np.ndarray, traces: int) -> np.ndarray:
    size = max(2**20 // traces, 1)
    return np.concatenate([fit(wavenumbers[i : i + size]) for i in range(0, len(wavenumbers), size)])


def _peak(model: _PlaneWave | _Bessel, low: float, high: float, aliased: float) -> tuple[float, float]:
    """Return the wavenumber from ``low`` to ``high`` that fits best, and how well.

    Evenly spaced traces fit a wave and its aliases alike, so a peak beyond ``aliased`` has to be clearly higher.
    """
    grid = np.linspace(low, high, 50 + int(3 * (high - low) * model.offsets.max()))
    values = _in_parts(model.fit, grid, len(model.offsets))
    padded = np.pad(values, 1, constant_values=-1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    best, step = grid[peaks[np.argmax(values[peaks] * 0.9 ** (grid[peaks] // aliased).clip(0, 2))]], grid[1] - grid[0]
    for spread in (step, step / 8):
        around = model.fit(np.maximum(best + spread * np.array([-1, 0, 1]), best / 2))
        move = vertex(*around) if 2 * around[1] > around[0] + around[2] else np.sign(around[2] - around[0])
        best = float(np.clip(best + spread * move, low, high))
    return best, float(model.fit(np.array([best]))[0])


def _suits_bessel(gather: Gather) -> bool:
    """Tell whether these are plain correlations of noise, between stations that do not lie along one line."""
    if not gather.two_sided or gather.components not in ("ZZ", "RR", "TT"):
        return False
    infos = [trace.stats.get("interf", {}) for trace in gather.traces]
    if any(info.get("kind", "noise") != "noise" for info in infos):
        return False
    steps = (step for trace in gather.traces for step in trace.stats.get("processing", ()))
    if any("differentiate(" in step or "integrate(" in step for step in steps):
        return False
    azimuths = [
        info.get("azimuth", trace.stats.get("sac", {}).get("az"))
        for info, trace in zip(infos, gather.traces, strict=True)
    ]
    directions = np.exp(2j * np.radians(np.array(azimuths, float)))
    return bool(abs(np.average(directions, weights=gather.offsets)) < 0.9)


def _wavelength_limits(gather: Gather, method: str, side: str) -> tuple[float, float]:
    """Return the shortest and the longest wavelength that the offsets resolve, in m."""
    offsets = gather.distinct_offsets
    spacing = np.median(np.diff(offsets))
    if method == "j0":  # a standing pattern needs two samples a wavelength, but its known phase reaches longer waves
        return 2 * spacing, 3 * offsets[-1]
    span = np.ptp(offsets) + spacing
    return spacing, min(span, offsets[-1] / 2) if gather.must_cut(side) else span


def phase_velocity(
    gather: Stream | Pairs,
    frequencies: ArrayLike,
    velocities: ArrayLike,
    *,
    method: str = "auto",
    side: str = "both",
    components: str | None = None,
    offsets: ArrayLike | None = None,
) -> PhaseVelocity:
    """Measure the phase velocity of surface waves across a gather, frequency by frequency.

    Parameters
    ----------
    gather : obspy.Stream or Pairs
        A virtual or real shot gather, or the pairs of a noise array or their stacks. Offsets may be irregular, and
        come from ``stats.interf``, ``stats.distance``, or SAC, SEG-2, SEG-Y or SU headers. Traces at zero offset are
        not used.
    frequencies : array_like
        In Hz.
    velocities : array_like
        The trial velocities in m/s, or just the slowest and the fastest.
    method : {"auto", "phase_shift", "j0"}
        The phase-shift transform, or a fit of the Bessel function J0 (J0 - J2 for RR and TT) to the cross-spectra.
        ``"auto"`` fits J0 to noise correlations whose stations are not in a line, and transforms anything else.
    side : {"both", "causal", "acausal"}
        Which lags the phase-shift transform uses. ``"both"`` takes the waves from whichever side has them.
    components : str, optional
        Which traces to use if there are several kinds, such as ``"TT"``. By default the vertical ones.
    offsets : array_like, optional
        Each trace's distance from the source in m, in place of those in the headers.

    Returns
    -------
    PhaseVelocity
        With ``velocity``, ``uncertainty``, ``quality``, ``valid``, ``image``, ``plot()`` and ``write()``.
    """
    method = check_choice("method", method, ("auto", "phase_shift", "j0"))
    side, trials = check_choice("side", side, SIDES), check_velocities(velocities)
    traces = Gather(gather, components, offsets, trials.min())
    hertz, distinct = check_frequencies(frequencies, traces.sampling_rate), traces.distinct_offsets
    if method == "auto":
        method = "j0" if side == "both" and _suits_bessel(traces) else "phase_shift"
    if not traces.two_sided and (method == "j0" or side == "acausal"):
        asked = "method='j0'" if method == "j0" else "side='acausal'"
        raise InterfError(f"{asked} needs correlations with negative lags, and zero lag at UTCDateTime(0).")
    if method == "j0" and (side != "both" or traces.components not in ("", "ZZ", "RR", "TT")):
        raise InterfError(f"method='j0' fits both sides of ZZ, RR or TT, not side={side!r} of {traces.components!r}.")
    if (cycles := hertz.max() * distinct[-1] / trials.min()) > _MOST_WAVELENGTHS:
        raise InterfError(
            f"At {hertz.max():g} Hz and {trials.min():g} m/s, {distinct[-1]:g} m is {cycles:.0f} wavelengths. Are the "
            "velocities in m/s? If so, raise the slowest."
        )
    require_memory(24.0 * len(hertz) * len(trials), "The image", "Ask for fewer frequencies or velocities.")
    shortest, longest = _wavelength_limits(traces, method, side)

    def measure(frequency: float) -> tuple[np.ndarray, float, float, float, bool]:
        model = (
            _Bessel(traces.offsets, traces.spectrum(frequency), traces.components in ("RR", "TT"))
            if method == "j0"
            else _PlaneWave(traces.offsets, traces.outgoing(frequency, side))
        )
        wavenumbers = 2 * np.pi * frequency / trials
        low, high, aliased = wavenumbers.min(), wavenumbers.max(), 2 * np.pi / shortest
        best, quality = _peak(model, low, high, aliased)
        chance = model.chance(quality, min(high - low, aliased))
        valid = max(low, 2 * np.pi / longest) < best < min(high, aliased) and chance < _CHANCE
        velocity = 2 * np.pi * frequency / best
        row = _in_parts(model.fit, wavenumbers, len(traces.offsets))
        return row, velocity, velocity * model.error(best) / best, quality, valid

    image, velocity, errors, quality, valid = map(np.array, zip(*thread_map(measure, hertz.tolist()), strict=True))
    step = provenance("phase_velocity", method=method, side=side, components=traces.components)
    return PhaseVelocity(
        frequencies=hertz,
        velocity=np.clip(velocity, trials.min(), trials.max()),
        uncertainty=errors,
        quality=np.minimum(quality, 1),
        valid=valid,
        aliasing_limit=hertz * shortest,
        aperture_limit=hertz * longest,
        velocities=trials,
        image=np.minimum(image, 1),
        method=method,
        offsets=traces.offsets,
        processing=(*traces.traces[0].stats.get("processing", ()), step),
        left_out=traces.left_out,
    )
