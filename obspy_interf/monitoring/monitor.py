"""`monitor`: dv/v of every pair, every station and the network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.errors import (
    InterfError,
    Omission,
    nothing_left,
    warn_left_out,
)
from ..core.resources import require_memory, reuse_freed_memory
from ..core.times import as_datetime
from ..core.traces import provenance
from ..measurements.each import attempt_each, pair_name, pair_of
from .averaging import Series, tie_together
from .intervals import Cadence, Intervals, chosen_batches
from .network_change import NetworkChange, Tied, choose_pairs, network_change
from .pair_curves import Measured, Options, in_band, measure_pair
from .wavelet import wavelet_frequencies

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
    options = Options.checked(coda, bands, method, pairwise, velocity, side, max_change, max_shift)
    period = _checked_period(reference)
    sample, batches = chosen_batches(pairs, lambda keys: choose_pairs(keys, kind, components, once=side == "both"))
    intervals = Intervals.choose(Cadence.of(sample), moving, step)
    del sample
    reuse_freed_memory()
    with threadpool_limits(1, "blas"):  # the pairs fill the cores
        results = attempt_each(lambda correlogram: measure_pair(correlogram, options, intervals), batches)
    left_out = [*results.left_out, *(item for result in results for item in result.left_out)]
    numbers = intervals.span([curve.numbers for result in results for curve in result.curves if curve])
    mask = _reference_mask(intervals, numbers, period)
    tied = _tied(list(results), options, numbers, mask, intervals.overlap, left_out)
    cautions = _cautions(list(results), options)
    warn_left_out(left_out, cautions=cautions)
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
    results: list[Measured],
    options: Options,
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
            raise nothing_left(in_band(f"Nothing could be measured{where}", band) + ".", left_out)
        untied = np.isfinite(dvv[0]).any(axis=1) & np.isnan(whole.dvv).all(axis=1)
        reason = "it shares no time with the pairs that have the reference period, so its zero is unknown"
        left_out += [Omission(in_band(names[row], band), reason) for row in np.flatnonzero(untied)]
        correlation[i, untied] = np.nan
        bands.append(whole)
        spectra += parts
    metas, windows = [result.meta for result in results], np.array([result.window for result in results])
    return Tied(metas, windows, bands, correlation, np.concatenate(resolved), spectra, period, overlap)


def _cautions(results: list[Measured], options: Options) -> tuple[str, ...]:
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
