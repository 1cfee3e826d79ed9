"""One pair's part in `monitor`: its options, and its curve in each band."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.correlogram import Correlogram
from ..core.errors import (
    InterfError,
    Omission,
    check_band,
    check_choice,
    check_flag,
    check_number,
    check_range,
    question_speed,
)
from ..measurements.each import pair_name, pair_of
from ..measurements.results import SIDES
from .breaks import longest_unbroken
from .change import METHODS, measure
from .coda import Coda, is_even
from .doublets import invert_doublets
from .intervals import Intervals
from .tracking import Track, follow_clock
from .warping import SHIFT, STRETCH, Alignment, Fit

_BY_CHANCE = 0.2  # of the intervals of pure noise, fewer than this share are valid


@dataclass(frozen=True)
class Options:
    """How each pair is measured. `monitor` documents the fields."""

    coda: tuple[float, float]
    bands: tuple[tuple[float, float], ...]
    method: str
    pairwise: bool
    velocity: float | None
    side: str
    max_change: float
    max_shift: float | None

    @classmethod
    def checked(
        cls, coda: Any, bands: Any, method: str, pairwise: bool, velocity: Any, side: str, change: Any, shift: Any
    ) -> "Options":
        """Check the arguments of `monitor`."""
        listed = list(bands) if np.iterable(bands) and not isinstance(bands, str) else []
        if not listed:
            raise InterfError(f"bands={bands!r} must be a list of (low, high) in Hz, such as [(0.5, 1), (1, 2)].")
        method = check_choice("method", method, METHODS)
        if check_flag("pairwise", pairwise) and method != "stretching":
            raise InterfError(f"pairwise=True measures by stretching, and cannot go with method={method!r}.")
        if velocity is not None:
            question_speed("velocity", velocity := check_number("velocity", velocity, unit="m/s"))
        return cls(
            check_range("coda", coda, "s", ends="[)"),
            tuple(map(check_band, listed if np.iterable(listed[0]) else [listed])),
            method,
            bool(pairwise),
            velocity,
            check_choice("side", side, SIDES),
            check_number("max_change", change, 0, 0.3, ends="(]"),
            None if shift is None else check_number("max_shift", shift, ends="[)", unit="s"),
        )

    def window(self, correlogram: Correlogram) -> tuple[float, float]:
        """Return a pair's coda. One that runs past the lags is cut short, if half of it is left."""
        if self.velocity is None:
            return self.coda
        source, receiver, _ = pair_of(correlogram)
        if (distance := 0 if source == receiver else correlogram.meta.get("distance")) is None:
            raise InterfError("velocity= needs the pair's distance: correlate with an inventory, or give a fixed coda.")
        first, last = (lag + distance / self.velocity for lag in self.coda)
        return first, min(last, max(float(np.abs(correlogram.lags).max()), (first + last) / 2))


class Curve(NamedTuple):
    """A pair's valid intervals in one band. ``dvv`` and ``noise`` have a line for the band, then each frequency."""

    numbers: np.ndarray
    dvv: np.ndarray
    noise: np.ndarray
    correlation: np.ndarray
    clock: float
    flips: bool


class Measured(NamedTuple):
    """A pair's coda, and its curve in each band that has one."""

    meta: Mapping[str, Any]
    window: tuple[float, float]
    curves: list[Curve | None]
    left_out: list[Omission]


def in_band(name: str, band: tuple[float, float]) -> str:
    """Name something with its band, in a message."""
    return f"{name}, {band[0]:g}-{band[1]:g} Hz"


def measure_pair(correlogram: Correlogram, options: Options, intervals: Intervals) -> Measured:
    """Take out one pair's clock errors, stack, and measure in every band. It fails only if all bands do."""
    window, (cells, places) = options.window(correlogram), intervals.cells(correlogram, intervals.cell)
    source, receiver, _ = key = pair_of(cells)
    max_shift = window[1] / 4 if options.max_shift is None else min(options.max_shift, float(np.ptp(cells.lags)) / 2)
    max_shift *= (source != receiver or not source) and not is_even(cells)  # a station has one clock

    @lru_cache(1)
    def filtered(band: tuple[float, float]) -> Coda:
        return Coda(cells, window, band, options.side, options.max_change, max_shift / 2)

    widest = min(low for low, _ in options.bands), max(high for _, high in options.bands)
    track = follow_clock(filtered(widest), max_shift, options.max_change) if max_shift else None
    result, errors = Measured(dict(correlogram.meta), window, [], []), []
    for band in options.bands:
        try:
            curve, reasons = _measure_band(filtered(band), track, places, options, intervals)
        except InterfError as error:
            curve, reasons = None, [str(error)]
            errors.append(error)
        result.curves.append(curve)
        result.left_out.extend(Omission(in_band(pair_name(key), band), reason) for reason in reasons)
    if len(errors) == len(options.bands):
        raise errors[0]
    return result


def _measure_band(
    rows: Coda, track: Track | None, places: np.ndarray, options: Options, intervals: Intervals
) -> tuple[Curve, list[str]]:
    """Return a pair's curve in one band, and why some of its intervals are not valid."""
    numbers, members = intervals.members(places, rows.weights * rows.live)
    if len(numbers) < 2:
        raise InterfError(
            f"A change needs two intervals with signal at lags of {rows.window[0]:g} to {rows.window[1]:g} s, and "
            f"found {len(numbers)}. Use a shorter moving= or step=, or correlate with shorter substacks."
        )
    data = members @ (track.undo(rows) if track else rows).rows.data
    stacks = rows.derive(data, weights=members.sum(axis=1).astype(float), overlap=intervals.overlap)
    # What is left of a clock error is within half a period, and is fitted beside the change.
    limits = (options.max_change, 1 / sum(rows.band) if track else 0.0)
    if options.pairwise:
        fit, spectrum = invert_doublets(stacks, limits), dict[str, np.ndarray]()
    else:
        fit, spectrum = measure(Alignment(stacks, None, limits, timed=True), options.method)
        fit = longest_unbroken(stacks, fit)
    _require_likeness(fit, intervals.overlap)
    dvv, noise = (
        np.vstack([values[:, STRETCH], *spectrum.get(name, ())])[:, fit.valid]
        for values, name in ((fit.values, "spectrum"), (fit.errors, "spectrum_uncertainty"))
    )
    shifts = fit.values[:, SHIFT] + (members @ track.shifts / stacks.weights if track else 0)
    faults = float(np.ptp(shifts[fit.valid])), track is not None and bool((track.signs < 0).any())
    curve = Curve(numbers[fit.valid], dvv, noise, fit.correlation[fit.valid], *faults)
    counts = Counter(item.reason for item in fit.left_out)
    return curve, [f"{count} of {len(numbers)} intervals: {reason}" for reason, count in counts.items()]


def _require_likeness(fit: Fit, overlap: float) -> None:
    """Refuse a pair whose valid intervals are no more, and no more in a row, than chance would make them."""
    longest = np.diff(np.flatnonzero(~np.pad(fit.valid, 1))).max() - 1
    if fit.valid.sum() < 2 or (fit.valid.mean() < _BY_CHANCE and longest < 3 * overlap):
        raise InterfError(
            "Its coda does not repeat from one interval to the next. Stack for longer with moving=, use earlier lags, "
            "or raise max_change; check_stations finds dead sensors."
        )
