"""Group velocity by frequency-time analysis (Dziewonski et al., 1969; Bensen et al., 2007)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission, check_choice, check_number, warn_left_out
from ..core.resources import require_memory
from ..core.times import as_datetime
from ..core.traces import provenance
from ..measurements.each import pair_name, pair_of
from ..measurements.results import SIDES, Measurement, check_frequencies, check_velocities, pair_columns
from ..measurements.saved import as_stack
from .ridge import Analysis, Curve, Picks, Ridge, Signal
from .stacks import Stack, needed_lags, no_such_lags, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECOND_SIDE = 0.9  # of the longer side: anything shorter is what precedes a shot or an earthquake


@dataclass(frozen=True, eq=False, repr=False)
class GroupVelocity(Measurement):
    """The result of `group_velocity`. Unless it says otherwise, each array has one value for each frequency.

    Attributes
    ----------
    frequencies : ndarray
        In Hz.
    velocity : ndarray
        The group velocity along the strongest ridge, in m/s.
    uncertainty : ndarray
        Its standard error due to noise, in m/s.
    snr : ndarray
        The peak of the filtered arrival over the rms of the filtered noise.
    wavelengths : ndarray
        The travel time in periods: the distance in wavelengths, reckoned with the group velocity.
    valid : ndarray of bool
        Whether the ridge has an arrival of that frequency inside the trial velocities, clear of the end of the trace
        and of other arrivals, with enough ``snr`` and ``wavelengths``.
    velocities : ndarray
        The trial velocities, in m/s.
    image : ndarray, shape (frequencies, velocities)
        The squared envelope at each frequency, with a peak of 1.
    distance : float
        In m.
    min_wavelengths : float
        The rule that was applied.
    meta, processing, left_out
        The pair, the steps taken, and any samples that were missing.
    """

    frequencies: np.ndarray
    velocity: np.ndarray
    uncertainty: np.ndarray
    snr: np.ndarray
    wavelengths: np.ndarray
    valid: np.ndarray
    velocities: np.ndarray
    image: np.ndarray
    distance: float
    min_wavelengths: float
    meta: Mapping[str, Any]
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        return (
            f"<GroupVelocity over {self.distance:.0f} m | {self.frequencies.min():g} to {self.frequencies.max():g} Hz, "
            f"{self.valid.sum()} of {len(self.valid)} valid>"
        )

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        return pair_columns(self.meta, len(self.valid)) | {
            "distance_m": np.full(len(self.valid), self.distance),
            "frequency_hz": self.frequencies,
            "period_s": 1 / self.frequencies,
            "velocity_m_s": self.velocity,
            "uncertainty_m_s": self.uncertainty,
            "snr": self.snr,
            "wavelengths": self.wavelengths,
            "valid": self.valid,
        }

    def plot(self, ax: Axes | None = None, *, image: bool = True, label: str | None = None) -> Axes:
        """Draw the velocities over the envelopes and the wavelength rule, and return the axes.

        With ``image=False`` only the valid velocities are drawn, under ``label``, so that curves can share axes.
        """
        from ..plotting.dispersion import plot_group_velocity

        return plot_group_velocity(self, ax, image, label)


class Options(NamedTuple):
    """The checked options of a measurement on one pair."""

    frequencies: np.ndarray
    velocities: np.ndarray
    side: str
    alpha: float | None
    min_wavelengths: float
    min_snr: float

    @classmethod
    def checked(
        cls, frequencies: Any, velocities: Any, side: Any, alpha: Any, min_wavelengths: Any, min_snr: Any
    ) -> Options:
        """Check what does not depend on the trace."""
        return cls(
            check_frequencies(frequencies, np.inf),
            check_velocities(velocities),
            check_choice("side", side, SIDES),
            None if alpha is None else check_number("alpha", alpha, 1, 1e5, ends="[]"),
            check_number("min_wavelengths", min_wavelengths, ends="[)"),
            check_number("min_snr", min_snr, ends="[)"),
        )

    def arrivals(self, stack: Stack) -> tuple[float, float]:
        """Return the travel times of the fastest and the slowest trial, if the stack can hold the frequencies."""
        if 2 * self.frequencies.max() * stack.delta > 1:
            check_frequencies(self.frequencies, 1 / stack.delta)
        return stack.distance / float(self.velocities.max()), stack.distance / float(self.velocities.min())


def _sides(stack: Stack, side: str, window: tuple[float, float]) -> Signal:
    """Return the spectra of those sides that hold the window, turned so that time runs forward in each."""
    start, end, margin = stack.start, stack.end, 2 * stack.delta
    reaches = {sign: reach for sign, reach in ((1, end), (-1, -start)) if reach > window[0] + margin}
    if side != "both":
        reaches = {sign: reach for sign, reach in reaches.items() if (sign > 0) == (side == "causal")}
    if not reaches or start > window[1] - margin or end < margin - window[1]:
        raise no_such_lags(stack, window, f"with side={side!r} ")
    signs = [sign for sign, reach in reaches.items() if reach >= min(window[1], _SECOND_SIDE * max(reaches.values()))]
    values, df, start, end = stack.spectra(needed_lags(window))
    sides = np.stack([values if sign > 0 else values.conj() for sign in signs], axis=1)
    return Signal(sides, df, (max(start, -end, 0), min(end if sign > 0 else -start for sign in signs)))


def follow_group(stack: Stack, options: Options, reference: Curve | None = None) -> Analysis:
    """Follow the strongest ridge between the trial velocities, favouring one near any reference group velocity."""
    distance = stack.distance
    first, last = options.arrivals(stack)
    signal, highest = _sides(stack, options.side, (first, last)), options.frequencies.max()
    expected = None if reference is None else lambda hertz: distance / reference(hertz)
    return Analysis(signal, (first, last), (first * last) ** 0.5, highest, expected, options.alpha)


def pick_group(ridge: Ridge, distance: Any, options: Options) -> Picks:
    """Read the velocities off one ridge, or off (pairs, frequencies) of them, and judge them."""
    hertz, first, last = options.frequencies, distance / options.velocities.max(), distance / options.velocities.min()
    times, snr, errors = np.clip(ridge.time, first, last), ridge.snr, np.minimum(ridge.time_error, last - first)
    valid = (ridge.stretch > 0) & (times > first) & (times < last)
    valid &= (snr >= options.min_snr) & (times * hertz >= options.min_wavelengths)
    return Picks(distance / times, distance * errors / times**2, snr, times * hertz, valid)


def measure_group(
    item: Trace | Correlogram, options: Options, distance: float | None, origin: Any, image: bool = True
) -> GroupVelocity:
    """Do the work of `group_velocity`. Without ``image``, which takes as long as the rest, that has no rows."""
    start = None
    if origin is not None:
        first = item.stats.starttime.ns if isinstance(item, Trace) else round(item.lags[0] * 1e9)
        start = (first - as_datetime(origin).astype(int)) * 1e-9
    stack = prepare(item, None if distance is None else check_number("distance", distance, unit="m"), start)
    hertz, trials = options.frequencies[: None if image else 0], options.velocities
    require_memory(24.0 * len(hertz) * len(trials), "The image", "Ask for fewer frequencies or velocities.")
    analysis = follow_group(stack, options)
    rules = {name: getattr(options, name) for name in ("side", "alpha", "min_wavelengths", "min_snr")}
    return GroupVelocity(
        frequencies=options.frequencies,
        **pick_group(Ridge(*analysis.at(options.frequencies)), stack.distance, options)._asdict(),
        velocities=trials,
        image=analysis.image(hertz, stack.distance / trials) if image else np.empty((0, 0)),
        distance=stack.distance,
        min_wavelengths=options.min_wavelengths,
        meta=stack.meta,
        processing=(*stack.processing, provenance("group_velocity", **rules)),
        left_out=stack.left_out,
    )


def plot_together(results: Sequence[GroupVelocity]) -> Axes:
    """Draw the valid velocities of many traces, measured at the same frequencies."""
    from ..plotting.curves import plot_curves

    picks = np.stack([np.where(one.valid, [one.velocity, one.uncertainty], np.nan) for one in results], axis=1)
    keys = [pair_of(one.meta) for one in results]
    kinds = np.array([key[2] for key in keys])
    groups = {name: np.flatnonzero(kinds == name) for name in dict.fromkeys(kinds.tolist())}
    return plot_curves("group", results[0].frequencies, picks, list(map(pair_name, keys)), groups, None, False)


def _one_trace(value: Any) -> Trace | Correlogram:
    if isinstance(value, Stream) and len(value) == 1:
        return value[0]
    if not isinstance(value, Trace | Correlogram):
        got = f"a Stream of {len(value)}" if isinstance(value, Stream) else type(value).__name__
        raise InterfError(f"group_velocity takes one Trace, such as pairs['A', 'B'].stack(); got {got}.")
    return value


def group_velocity(
    trace: Trace | Correlogram,
    frequencies: ArrayLike,
    velocities: ArrayLike,
    *,
    side: str = "both",
    distance: float | None = None,
    origin: Any = None,
    alpha: float | None = None,
    min_wavelengths: float = 3.0,
    min_snr: float = 5.0,
) -> GroupVelocity:
    """Measure the group velocity of the surface wave in one trace, frequency by frequency.

    Parameters
    ----------
    trace : obspy.Trace or Correlogram
        The stack of a noise pair, a virtual receiver's record or a real one. A Correlogram is stacked linearly, and
        the scatter of its rows counts in the uncertainty.
    frequencies : array_like
        In Hz. For periods, pass ``1 / periods``.
    velocities : array_like
        The slowest and the fastest group velocity to consider in m/s, or a grid for the image.
    side : {"both", "causal", "acausal"}
        Which lags to use. ``"both"`` weights the two by the signal that each has.
    distance : float, optional
        In m. By default that in ``stats.interf``, ``stats.distance`` or the SAC header.
    origin : UTCDateTime or str, optional
        The time of the source. By default zero lag, ``UTCDateTime(0)``, or SAC's ``o``.
    alpha : float, optional
        The narrowness of the filters ``exp(-alpha * (f / centre - 1) ** 2)``. By default it grows with the travel time
        in periods, which balances the filter's length against the dispersion within its band.
    min_wavelengths : float
        A measurement is valid only if the distance is at least this many wavelengths.
    min_snr : float
        A measurement is valid only with at least this signal-to-noise ratio.

    Returns
    -------
    GroupVelocity
        With ``velocity``, ``uncertainty``, ``snr``, ``wavelengths``, ``valid``, ``image``, ``plot()``, ``write()``.
    """
    trace = _one_trace(trace)
    trace = as_stack(trace) if isinstance(trace, Trace) and origin is None else trace
    options = Options.checked(frequencies, velocities, side, alpha, min_wavelengths, min_snr)
    result = measure_group(trace, options, distance, origin)
    warn_left_out(result.left_out)
    return result
