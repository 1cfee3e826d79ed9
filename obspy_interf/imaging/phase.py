"""Phase velocity by the phase-shift transform (Park et al., 1998) and by fitting J0 to cross-spectra (Aki, 1957)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream

from ..core.errors import InterfError, Omission, check_choice
from ..core.pairs import Pairs
from ..core.resources import require_memory, thread_map
from ..core.traces import provenance
from ..gathers.gather import Gather
from ..measurements.results import SIDES, Measurement, check_frequencies, check_velocities
from .array_fits import Bessel, Model, PlaneWave, fit_in_parts, highest_peak

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANCE = 0.05  # how often noise alone may give a peak that counts as valid
_MOST_WAVELENGTHS = 2e4  # over the longest offset: more comes of velocities in km/s, and the search would take minutes
_IN_LINE = 0.9  # the resultant of the doubled azimuths: stations within about 13 degrees rms of one line reach it
_STANDING_SAMPLES = 2  # offsets to a wavelength: a standing pattern cannot tell a wave from its mirror with fewer
_BESSEL_REACH = 3  # in longest offsets: J0's phase at zero offset is known, so a third of a cycle gives a wavenumber
_CUT_WAVELENGTHS = 2  # over the longest offset: longer waves overlap at zero lag, where the two sides are cut apart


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
    return bool(abs(np.average(directions, weights=gather.offsets)) < _IN_LINE)


def _choose_method(gather: Gather, method: str, side: str) -> str:
    """Settle ``"auto"``, and refuse a method or a side that these traces cannot serve."""
    if method == "auto":
        method = "j0" if side == "both" and _suits_bessel(gather) else "phase_shift"
    if not gather.two_sided and (method == "j0" or side == "acausal"):
        asked = "method='j0'" if method == "j0" else "side='acausal'"
        raise InterfError(f"{asked} needs correlations with negative lags, and zero lag at UTCDateTime(0).")
    if method == "j0" and (side != "both" or gather.components not in ("", "ZZ", "RR", "TT")):
        raise InterfError(f"method='j0' fits both sides of ZZ, RR or TT, not side={side!r} of {gather.components!r}.")
    return method


def _check_size(gather: Gather, hertz: np.ndarray, trials: np.ndarray) -> None:
    """Refuse a search that would take too long, or an image that would not fit in memory."""
    longest = gather.distinct_offsets[-1]
    if (cycles := hertz.max() * longest / trials.min()) > _MOST_WAVELENGTHS:
        raise InterfError(
            f"At {hertz.max():g} Hz and {trials.min():g} m/s, {longest:g} m is {cycles:.0f} wavelengths. Are the "
            "velocities in m/s? If so, raise the slowest."
        )
    require_memory(24.0 * len(hertz) * len(trials), "The image", "Ask for fewer frequencies or velocities.")


def _wavelength_limits(gather: Gather, method: str, side: str) -> tuple[float, float]:
    """Return the shortest and the longest wavelength that the offsets resolve, in m."""
    offsets = gather.distinct_offsets
    spacing = np.median(np.diff(offsets))
    if method == "j0":
        return _STANDING_SAMPLES * spacing, _BESSEL_REACH * offsets[-1]
    span = np.ptp(offsets) + spacing
    return spacing, min(span, offsets[-1] / _CUT_WAVELENGTHS) if gather.must_cut(side) else span


def _model(gather: Gather, frequency: float, method: str, side: str) -> Model:
    """Return the traces' spectra at one frequency, ready to be fitted with trial waves."""
    if method == "j0":
        return Bessel(gather.offsets, gather.spectrum(frequency), gather.components in ("RR", "TT"))
    return PlaneWave(gather.offsets, gather.outgoing(frequency, side))


class _Pick(NamedTuple):
    """What is measured at one frequency."""

    velocity: float
    uncertainty: float
    quality: float
    valid: bool


def _pick(model: Model, frequency: float, trials: np.ndarray, shortest: float, longest: float) -> _Pick:
    """Find the strongest wave, and judge it against the two limits of wavelength and against chance."""
    low, high = 2 * np.pi * frequency / trials.max(), 2 * np.pi * frequency / trials.min()
    aliased = 2 * np.pi / shortest
    best, quality = highest_peak(model, low, high, aliased)
    resolved = max(low, 2 * np.pi / longest) < best < min(high, aliased)
    significant = model.chance(quality, min(high - low, aliased)) < _CHANCE
    velocity = 2 * np.pi * frequency / best
    return _Pick(velocity, velocity * model.error(best) / best, quality, resolved and significant)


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
    hertz = check_frequencies(frequencies, traces.sampling_rate)
    method = _choose_method(traces, method, side)
    _check_size(traces, hertz, trials)
    shortest, longest = _wavelength_limits(traces, method, side)

    def measure(frequency: float) -> tuple[np.ndarray, _Pick]:
        model = _model(traces, frequency, method, side)
        return fit_in_parts(model, 2 * np.pi * frequency / trials), _pick(model, frequency, trials, shortest, longest)

    image, picks = zip(*thread_map(measure, hertz.tolist()), strict=True)
    velocity, errors, quality, valid = map(np.array, zip(*picks, strict=True))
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
