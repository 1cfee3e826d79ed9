"""Phase velocity by the phase-shift transform (Park et al., 1998) and by fitting J0 to cross-spectra (Aki, 1957)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream

from ..core.errors import InterfError, Omission, check_choice, warn, warn_left_out
from ..core.pairs import Pairs
from ..core.resources import require_memory, thread_map
from ..core.traces import provenance
from ..gathers.gather import Gather
from ..measurements.each import pair_name, pair_of
from ..measurements.height import height_caution
from ..measurements.results import SIDES, Measurement, check_frequencies, check_velocities
from .array_picks import Picker
from .bessel import BENDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        The phase velocity of the strongest wave or of the mode, in m/s. It may lie between two trial velocities.
        It is NaN where the mode that was asked for is not seen.
    uncertainty : ndarray
        Its standard error from the misfit of the traces, in m/s.
    quality : ndarray
        The height of the peak: 1 if one wave explains every trace.
    valid : ndarray of bool
        Whether the peak is inside the trial velocities and the two limits, on the branch, and higher than noise
        would make it.
    aliasing_limit, aperture_limit : ndarray
        The slowest velocity that the spacing of the offsets resolves, and the fastest that their span does, in m/s.
    velocities : ndarray
        The trial velocities, in m/s.
    image : ndarray, shape (frequencies, velocities)
        How well each trial fits, from 0 to 1.
    method : str
        ``"phase_shift"``, ``"j0"`` or ``"frequency_bessel"``.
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
    if not gather.two_sided or gather.components not in BENDS:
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
    if not gather.two_sided and (method != "phase_shift" or side == "acausal"):
        asked = f"method={method!r}" if method != "phase_shift" else "side='acausal'"
        raise InterfError(f"{asked} needs correlations with negative lags, and zero lag at UTCDateTime(0).")
    if method != "phase_shift" and (side != "both" or gather.components not in ("", *BENDS)):
        raise InterfError(
            f"method={method!r} fits both sides of ZZ, RR or TT, not side={side!r} of {gather.components!r}."
        )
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
    if method != "phase_shift":
        return _STANDING_SAMPLES * spacing, _BESSEL_REACH * offsets[-1]
    span = np.ptp(offsets) + spacing
    return spacing, min(span, offsets[-1] / _CUT_WAVELENGTHS) if gather.must_cut(side) else span


def _heights(gather: Gather) -> list[Omission]:
    """Return the pairs whose ends differ too much in height for a horizontal distance."""
    cautions = ((trace, height_caution(trace.stats.get("interf", {}))) for trace in gather.traces)
    return [Omission(pair_name(pair_of(trace)), caution) for trace, caution in cautions if caution]


def phase_velocity(
    gather: Stream | Pairs,
    frequencies: ArrayLike,
    velocities: ArrayLike,
    *,
    method: str = "auto",
    side: str = "both",
    components: str | None = None,
    offsets: ArrayLike | None = None,
    mode: int | None = None,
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
    method : {"auto", "phase_shift", "j0", "frequency_bessel"}
        The phase-shift transform, or a fit of the Bessel function J0 (J0 - J2 for RR and TT) to the cross-spectra.
        The frequency-Bessel transform is that fit with more weight on the long pairs, which parts the modes better.
        ``"auto"`` fits J0 to noise correlations whose stations are not in a line, and transforms anything else.
    side : {"both", "causal", "acausal"}
        Which lags the phase-shift transform uses. ``"both"`` takes the waves from whichever side has them.
    components : str, optional
        Which traces to use if there are several kinds, such as ``"TT"``. By default the vertical ones.
    offsets : array_like, optional
        Each trace's distance from the source in m, in place of those in the headers.
    mode : int, optional
        Follow the fundamental mode (0) or an overtone (1, 2, ...), even where another is stronger. Modes are counted
        from the slowest that is seen. By default the strongest wave is taken at each frequency, and is valid only
        where it is on the slowest of the branches that it visits.

    Returns
    -------
    PhaseVelocity
        With ``velocity``, ``uncertainty``, ``quality``, ``valid``, ``image``, ``plot()`` and ``write()``.
    """
    method = check_choice("method", method, ("auto", "phase_shift", "j0", "frequency_bessel"))
    if mode is not None and (isinstance(mode, bool) or not isinstance(mode, int | np.integer) or mode < 0):
        raise InterfError(f"mode={mode!r} must be 0 for the fundamental, 1 for the first overtone and so on, or None.")
    side, trials = check_choice("side", side, SIDES), check_velocities(velocities)
    traces = Gather(gather, components, offsets, trials.min())
    hertz = check_frequencies(frequencies, traces.sampling_rate)
    method = _choose_method(traces, method, side)
    _check_size(traces, hertz, trials)
    shortest, longest = _wavelength_limits(traces, method, side)
    picker = Picker(traces, method, side, trials, shortest, longest)
    image = list(thread_map(picker.image, hertz.tolist()))
    picks = picker.strongest(hertz) if mode is None else picker.of_mode(hertz, mode)
    velocity, errors, quality, valid = map(np.array, zip(*picks, strict=True))
    heights = _heights(traces) if offsets is None else []
    warn_left_out(heights)
    if mode is not None and np.isnan(velocity).all():
        warn(f"Mode {mode} is not seen at any of these frequencies, between these velocities.")
    step = provenance("phase_velocity", method=method, side=side, components=traces.components, mode=mode)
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
        left_out=(*traces.left_out, *heights),
    )
