"""`monitor`: dv/v of every pair, every station and the network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.correlogram import Correlogram, as_datetime
from ..core.errors import (
    InterfError,
    Omission,
    check_band,
    check_choice,
    check_flag,
    check_number,
    check_range,
    nothing_left,
    question_speed,
)
from ..core.resources import require_memory, reuse_freed_memory
from ..core.traces import provenance
from ..measurements.each import attempt_each, pair_name, pair_of
from ..measurements.results import SIDES
from .averaging import Series, tie_together
from .change import METHODS, measure
from .coda import Coda
from .doublets import invert_doublets
from .intervals import Cadence, Intervals, chosen_batches
from .network_change import NetworkChange, Tied, choose_pairs, network_change
from .reporting import warn_of
from .tracking import follow_clock
from .warping import SHIFT, STRETCH, Alignment, Fit
from .wavelet import wavelet_frequencies

_BY_CHANCE = 0.2  # of the intervals of pure noise, fewer than this share are valid
_CLOCK_ERROR = 0.5  # of the shortest period: shifts that range over more than this are worth a word


def monitor(
    pairs: Any,
    *,
    coda: tuple[float, float],
    bands: Sequence[tuple[float, float]],
    moving: float | None = None,
    step: float | None = None,
    reference: tuple[Any, Any] | None = None,
    method: str = "stretching",
    pairwise: bool = False,
    velocity: float | None = None,
    kind: str = "all",
    components: str | Sequence[str] | None = None,
    side: str = "both",
    max_change: float = 0.03,
    max_shift: float | None = None,
) -> NetworkChange:
    """Measure the relative change of velocity over time for every pair, every station and the network.

    Parameters
    ----------
    pairs : Pairs, store, obspy.Stream or list of Correlogram
        Correlations whose rows have times. A Stream holds the stacks of successive intervals.
    coda : (float, float)
        The lags to compare, in s from zero lag; with ``velocity``, from the direct wave.
    bands : sequence of (float, float)
        The bands in Hz.
    moving : float, optional
        The length of time in each stack, in s. By default ``step``, or else the time from one row to the next.
    step : float, optional
        The time between values, in s. By default a day if ``moving`` is whole days, and otherwise ``moving``.
    reference : (time, time), optional
        The start and end of the period whose mean is zero. By default, all the time. A pair that has nothing in it is
        tied to the network over the times that they share.
    method : {"stretching", "mwcs", "wavelet"}
        As in `velocity_change`. The wavelet method also resolves frequency within each band.
    pairwise : bool
        Stretch every interval against every other and invert, instead of comparing each with their mean. This follows
        a coda that loses its likeness over time, and needs less noisy stacks.
    velocity : float, optional
        In m/s. Each pair's coda starts later by its distance over this. It is cut short at the longest lag.
    kind : {"all", "cross", "single"}
        Use pairs of two stations, correlations of a station with itself, or both.
    components : str or sequence of str, optional
        Use only these, such as ``"ZZ"``.
    side : {"both", "causal", "acausal"}
        Use the coda at positive lags, at negative lags, or at both if there are both.
    max_change : float
        The largest change to look for, as a fraction.
    max_shift : float, optional
        The largest clock error to take out before stacking, in s. By default a quarter of the coda's last lag. 0 trusts
        the clocks.

    Returns
    -------
    NetworkChange
        With ``times``, ``dvv`` and ``uncertainty``; the same for ``stations`` and ``pairs``; ``select()``, ``map()``,
        ``plot()`` and ``write()``. dv/v is a fraction, and positive is faster.
    """
    options = _Options.checked(coda, bands, method, pairwise, velocity, side, max_change, max_shift)
    period = _checked_period(reference)
    sample, batches = chosen_batches(pairs, lambda keys: choose_pairs(keys, kind, components, once=side == "both"))
    intervals = Intervals.choose(Cadence.of(sample), moving, step)
    del sample
    reuse_freed_memory()
    with threadpool_limits(1, "blas"):  # the pairs fill the cores
        results = attempt_each(lambda correlogram: _measure_pair(correlogram, options, intervals), batches)
    left_out = [*results.left_out, *(item for result in results for item in result.left_out)]
    numbers = intervals.span([curve.numbers for result in results for curve in result.curves if curve])
    mask = _reference_mask(intervals, numbers, period)
    tied = _tied(list(results), options, numbers, mask, intervals.overlap, left_out)
    cautions = _cautions(list(results), options)
    warn_of(cautions, left_out)
    given = {"moving": intervals.length / 1e9, "step": intervals.step / 1e9, "reference": reference, "kind": kind}
    return network_change(
        tied,
        times=intervals.middles(numbers),
        bands=options.bands,
        cautions=cautions,
        left_out=tuple(left_out),
        _failed=bool(results.left_out) or any(np.isnan(band.dvv).all(axis=1).any() for band in tied.bands),
        processing=(provenance("monitor", **vars(options), **given, components=components),),
    )


@dataclass(frozen=True)
class _Options:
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
    ) -> "_Options":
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


class _Curve(NamedTuple):
    """A pair's valid intervals in one band. ``dvv`` and ``noise`` have a line for the band, then each frequency."""

    numbers: np.ndarray
    dvv: np.ndarray
    noise: np.ndarray
    correlation: np.ndarray
    clock: float
    flips: bool


class _Measured(NamedTuple):
    meta: Mapping[str, Any]
    window: tuple[float, float]
    curves: list[_Curve | None]
    left_out: list[Omission]


def _in_band(name: str, band: tuple[float, float]) -> str:
    return f"{name}, {band[0]:g}-{band[1]:g} Hz"


def _measure_pair(correlogram: Correlogram, options: _Options, intervals: Intervals) -> _Measured:
    """Measure one pair in every band. It fails only if all bands do."""
    window, (cells, places) = options.window(correlogram), intervals.cells(correlogram, intervals.cell)
    result, errors = _Measured(dict(correlogram.meta), window, [], []), []
    for band in options.bands:
        name = _in_band(pair_name(pair_of(correlogram)), band)
        try:
            curve, reasons = _measure_band(cells, places, window, band, options, intervals)
        except InterfError as error:
            curve, reasons = None, [str(error)]
            errors.append(error)
        result.curves.append(curve)
        result.left_out.extend(Omission(name, reason) for reason in reasons)
    if len(errors) == len(options.bands):
        raise errors[0]
    return result


def _measure_band(
    cells: Correlogram,
    places: np.ndarray,
    window: tuple[float, float],
    band: tuple[float, float],
    options: _Options,
    intervals: Intervals,
) -> tuple[_Curve, list[str]]:
    """Take out the clock errors, stack, and measure. Return also why some intervals are not valid."""
    source, receiver, _ = pair_of(cells)
    max_shift = window[1] / 4 if options.max_shift is None else min(options.max_shift, float(np.ptp(cells.lags)) / 2)
    max_shift *= source != receiver or not source  # a station has one clock
    rows = Coda(cells, window, band, options.side, options.max_change, max_shift / 2)
    max_shift *= not rows.mirrored
    track = follow_clock(rows, max_shift, options.max_change) if max_shift else None
    numbers, members = intervals.members(places, cells.weights * rows.live)
    if len(numbers) < 2:
        raise InterfError(
            f"A change needs two intervals with signal at lags of {window[0]:g} to {window[1]:g} s, and there are "
            f"{len(numbers)}. Use a shorter moving= or step=, or correlate with shorter substacks."
        )
    data = members @ (track.undo(rows) if track else rows.rows.data)
    stacks = rows.derive(data, weights=members.sum(axis=1).astype(float), overlap=intervals.overlap)
    # What is left of a clock error is within half a period, and is fitted beside the change.
    limits = (options.max_change, 1 / sum(band) if max_shift else 0.0)
    if options.pairwise:
        fit, spectrum = invert_doublets(stacks, limits), dict[str, np.ndarray]()
    else:
        fit, spectrum = measure(Alignment(stacks, None, limits, timed=True), options.method)
    _require_likeness(fit, intervals.overlap)
    dvv, noise = (
        np.vstack([values[:, STRETCH], *spectrum.get(name, ())])[:, fit.valid]
        for values, name in ((fit.values, "spectrum"), (fit.errors, "spectrum_uncertainty"))
    )
    shifts = fit.values[:, SHIFT] + (members @ track.shifts / stacks.weights if track else 0)
    faults = float(np.ptp(shifts[fit.valid])), track is not None and bool((track.signs < 0).any())
    curve = _Curve(numbers[fit.valid], dvv, noise, fit.correlation[fit.valid], *faults)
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


def _checked_period(reference: Any) -> tuple[np.datetime64, np.datetime64] | None:
    if reference is None:
        return None
    if not isinstance(reference, tuple | list | np.ndarray) or len(reference) != 2:
        raise InterfError(f"reference must be two times, (start, end); got {type(reference).__name__}.")
    start, end = map(as_datetime, reference)
    if not start < end:
        raise InterfError(f"reference=({reference[0]}, {reference[1]}) is reversed or empty: give (start, end).")
    return start, end


def _reference_mask(intervals: Intervals, numbers: np.ndarray, period: Any) -> np.ndarray:
    """Return the intervals wholly in the period, so that a later change stays out; or else those centred in it."""
    if period is None:
        return np.ones(len(numbers), bool)
    middles, slack = intervals.middles(numbers), np.timedelta64(intervals.cadence.spacing // 100, "ns")
    centred = (middles >= period[0]) & (middles <= period[1])
    after = (intervals.starts(numbers) + slack >= period[0]) | (period[0] <= middles[0])
    before = (intervals.ends(numbers) - slack <= period[1]) | (period[1] >= middles[-1])
    if not centred.any():
        first, last, start, end = np.datetime_as_string(np.array([*middles[[0, -1]], *period]), "m")
        raise InterfError(f"reference=({start}, {end}) holds none of the times, which run from {first} to {last}.")
    return centred & after & before if (centred & after & before).any() else centred


def _tied(
    results: list[_Measured],
    options: _Options,
    numbers: np.ndarray,
    period: np.ndarray,
    overlap: float,
    left_out: list[Omission],
) -> Tied:
    """Lay the pairs on the one grid and the one zero, in each band and at each frequency."""
    shape, names = (len(results), len(numbers)), [pair_name(pair_of(result.meta)) for result in results]
    resolved = [wavelet_frequencies(band) if options.method == "wavelet" else np.empty(0) for band in options.bands]
    size = 8.0 * np.prod(shape) * (5 * len(resolved) + 2 * sum(map(len, resolved)) + 12)
    require_memory(size, f"{shape[0]} pairs at {shape[1]} times", "Use a longer step, or fewer pairs.")
    bands, spectra, correlation = [], list[Series](), np.full((len(resolved), *shape), np.nan)
    for i, (band, frequencies) in enumerate(zip(options.bands, resolved, strict=True)):
        dvv, noise = np.full((2, 1 + len(frequencies), *shape), np.nan)
        for row, result in enumerate(results):
            if curve := result.curves[i]:
                places = curve.numbers - numbers[0]
                dvv[:, row, places], noise[:, row, places] = curve.dvv, curve.noise
                correlation[i, row, places] = curve.correlation
        whole, *parts = (tie_together(*own, period, overlap) for own in zip(dvv, noise, strict=True))
        if not np.isfinite(whole.dvv).any():
            where = " within the reference period" * bool(np.isfinite(dvv).any())
            raise nothing_left(_in_band(f"Nothing could be measured{where}", band) + ".", left_out)
        untied = np.isfinite(dvv[0]).any(axis=1) & np.isnan(whole.dvv).all(axis=1)
        reason = "it shares no time with the pairs that have the reference period, so its zero is unknown"
        left_out += [Omission(_in_band(names[row], band), reason) for row in np.flatnonzero(untied)]
        correlation[i, untied] = np.nan
        bands.append(whole)
        spectra += parts
    metas, windows = [result.meta for result in results], np.array([result.window for result in results])
    return Tied(metas, windows, bands, correlation, np.concatenate(resolved), spectra, period, overlap)


def _cautions(results: list[_Measured], options: _Options) -> tuple[str, ...]:
    """Say what was put right on the way."""
    moved, flipped = {}, []
    for result in results:
        curves = [(curve, band) for curve, band in zip(result.curves, options.bands, strict=True) if curve]
        if clocks := [curve.clock for curve, band in curves if curve.clock * band[1] > _CLOCK_ERROR]:
            moved[pair_name(pair_of(result.meta))] = max(clocks)
        flipped += [pair_name(pair_of(result.meta))] * any(curve.flips for curve, _ in curves)
    found = []
    if moved:
        worst = max(moved, key=moved.__getitem__)
        found.append(f"Clock errors were taken out of {len(moved)} pairs, up to {moved[worst]:.2g} s in {worst}.")
    if flipped:
        found.append(f"Changes of polarity were undone in {len(flipped)} pairs, such as {flipped[0]}.")
    return tuple(f"{line} check_stations names the station." for line in found)
