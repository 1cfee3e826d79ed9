"""One channel's traces, however they are cut, repeated or damaged, as clean segments on a common time grid."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace, UTCDateTime

from ..core.arrays import true_runs
from ..core.errors import Omission
from ..core.sac import stated_reference
from .resampling import resample

ZERO_RUN = 20
"""This many zeros in a row are a filled gap."""

_LARGEST = 1e60  # anything beyond is a fill value, and its powers would overflow
_JOIN_NS = 1001  # file formats round start times to a microsecond


class Segment(NamedTuple):
    """Unbroken samples, the first of which has the number ``first`` on its grid."""

    first: int
    data: np.ndarray

    @property
    def stop(self) -> int:
        """The number of the sample after the last."""
        return self.first + len(self.data)


@lru_cache(256)
def _fraction(rate: float) -> Fraction:
    return Fraction(rate).limit_denominator(10**6)


@dataclass(frozen=True)
class Grid:
    """Sample times: number 0 is at ``origin`` (ns since 1970) and there are ``rate`` a second. Arithmetic is exact."""

    rate: Fraction
    origin: int = 0

    @classmethod
    def at(cls, sampling_rate: float, origin: int = 0) -> "Grid":
        """Make a grid from a float rate, reading 0.1 as one tenth."""
        return cls(_fraction(sampling_rate), origin)

    @property
    def delta(self) -> float:
        """The sample interval in s."""
        return self.rate.denominator / self.rate.numerator

    def position(self, ns: int | Fraction) -> Fraction:
        """Return where a time in ns falls, in samples."""
        return Fraction((ns - self.origin) * self.rate.numerator, self.rate.denominator * 10**9)

    def count_before(self, ns: int, npts: int) -> int:
        """Return how many of the first ``npts`` samples lie before a time in ns."""
        return min(max(math.ceil(self.position(ns)), 0), npts)

    def ns(self, index: int) -> int:
        """Return the time of a sample in ns."""
        top, bottom = self.rate.as_integer_ratio()
        return self.origin + (2 * 10**9 * bottom * int(index) + top) // (2 * top)

    def time(self, index: int) -> UTCDateTime:
        """Return the time of a sample."""
        return UTCDateTime(ns=self.ns(index))


def true_rate(stats: Any) -> float:
    """Return a trace's sampling rate in Hz, undoing the SAC reader's rounding of the interval to microseconds."""
    stored = float(vars(stats).get("sac", {}).get("delta", 0))  # stats.get takes long to find nothing
    if (
        stored <= 0
        or stats.delta <= 0
        or min(abs(round(stored, 6) - stats.delta), abs(stored - stats.delta)) > 2e-7 * stored
    ):
        return float(stats.sampling_rate)  # not from SAC, or resampled since
    # The header is a float32: take the shortest decimal, as a rate or as an interval, that it could have come from.
    for digits in range(1, 7):
        for rate in (float(f"{1 / stored:.{digits}g}"), 1 / float(f"{stored:.{digits}g}")):
            if abs(rate * stored - 1) < 1.3e-7:
                return rate
    return 1 / stored


def common_rate(traces: Iterable[Trace]) -> float:
    """Return the lowest nominal sampling rate among traces, in Hz. Dead ones count only if all are dead."""
    return lowest_live_rate(((true_rate(trace.stats), trace) for trace in traces), is_alive)


def lowest_live_rate(channels: Iterable[tuple[float, Any]], alive: Callable[[Any], bool]) -> float:
    """Return the lowest nominal rate among (rate, channel) pairs that are ``alive``: asked only if rates differ."""
    ordered = sorted(channels, key=lambda item: item[0])
    lowest = ordered[0][0]
    if lowest < ordered[-1][0]:
        lowest = next((rate for rate, channel in ordered if alive(channel)), lowest)
    return nominal_rate(lowest)


def is_alive(trace: Trace) -> bool:
    """Tell whether a trace has two different samples."""
    pieces = [piece.data for piece in _finite(0, trace.data) if len(piece.data)]
    return any((piece != pieces[0][0]).any() for piece in pieces)


def nominal_rate(rate: float) -> float:
    """Return a rate in Hz, reading a clock's 99.9999 as 100."""
    for nominal in (float(f"{rate:.3g}"), 1 / float(f"{1 / rate:.3g}")):
        if abs(nominal / rate - 1) < 1e-4:
            return nominal
    return rate


def own_grid(stats: Any) -> Grid:
    """Return the grid on which a trace was sampled."""
    rate, start = true_rate(stats), stats.starttime.ns
    if abs(rate / stats.sampling_rate - 1) > 1e-9 and (reference := stated_reference(stats.sac)) is not None:
        # Trimming moved the start by whole samples of the rounded interval.
        original = (reference + float(stats.sac.get("b", 0))).ns
        moved = (start - original) * 1e-9 * stats.sampling_rate
        if abs(moved - round(moved)) < 1e-3:
            start = original + round(round(moved) * 1e9 / rate)
    return Grid.at(rate, start)


def _finite(first: int, data: np.ndarray) -> list[Segment]:
    """Split samples where they are masked, NaN or infinite."""
    values = np.ma.getdata(data)
    good = None
    if values.dtype.kind == "f":
        good = np.isfinite(values) if values.itemsize < 8 else (values > -_LARGEST) & (values < _LARGEST)
    if np.ma.is_masked(data):
        good = ~np.ma.getmaskarray(data) if good is None else good & ~np.ma.getmaskarray(data)
    if good is None or good.all():
        return [Segment(first, values)]
    return [Segment(first + start, values[start:stop]) for start, stop in true_runs(good).tolist()]


def _without(segments: Iterable[Segment], holes: Sequence[tuple[int, int]]) -> list[Segment]:
    """Cut spans of sample numbers, sorted by their start, out of segments."""
    kept = []
    for segment in segments:
        position = segment.first
        for start, stop in [*holes, (segment.stop, segment.stop)]:
            if (end := min(start, segment.stop)) > position:
                kept.append(Segment(position, segment.data[position - segment.first : end - segment.first]))
            position = max(position, stop)
    return kept


def _flat_spans(segment: Segment, held: int) -> list[tuple[int, int]]:
    """Find runs of zeros, runs of ``held`` equal values, and segments that never change."""
    x, stride = segment.data, ZERO_RUN // 2
    # Any such run covers one of these strides whole, so clean data is cleared by looking at a tenth of it.
    suspects = np.flatnonzero(x[:-stride:stride] == x[stride::stride]) * stride
    for offset in range(1, stride):
        if not (suspects := suspects[x[suspects + offset] == x[suspects]]).size:
            return []
    start, stop = true_runs(x[1:] == x[:-1]).T
    length = stop + 1 - start
    flat = (length >= np.where(x[start] == 0, ZERO_RUN, max(held, ZERO_RUN))) | (length == len(x))
    return [
        (segment.first + a, segment.first + b + 1)
        for a, b in zip(start[flat].tolist(), stop[flat].tolist(), strict=True)
    ]


def sound_rows(block: np.ndarray) -> np.ndarray:
    """Tell which rows of (channels, samples) surely have no sample that `grid_channel` would take for missing."""
    stride = ZERO_RUN // 2
    if block.shape[1] <= stride:
        return np.zeros(len(block), bool)
    rows, columns = np.nonzero(block[:, :-stride:stride] == block[:, stride::stride])
    for offset in range(1, stride):
        same = block[rows, columns * stride + offset] == block[rows, columns * stride]
        rows, columns = rows[same], columns[same]
    sound = (block.min(axis=1).astype(float) > -_LARGEST) & (block.max(axis=1).astype(float) < _LARGEST)
    sound[rows] = False
    return sound


def _disagreement(a: np.ndarray, b: np.ndarray, exact: bool) -> tuple[int, int] | None:
    """Return the span over which two versions of the same samples differ, if they do."""
    a, b = a.astype(float), b.astype(float)
    if exact:  # to the rounding of a copy in float32
        differ = np.flatnonzero(np.abs(a - b) > 2e-7 * np.abs(a))
        return (int(differ[0]), int(differ[-1]) + 1) if differ.size else None
    # Resampled from different grids: a clock correction overlaps by a few samples, and copies agree only roughly.
    return (0, len(a)) if len(a) > ZERO_RUN and np.std(a - b) > 0.1 * np.std(a) else None


def _union(segments: list[Segment], exact: bool) -> tuple[list[Segment], list[tuple[int, int]]]:
    """Join segments that touch or overlap. Where two disagree, neither is kept, and the span is returned."""
    groups: list[list[Segment]] = []
    reach = 0
    for segment in sorted(segments, key=lambda s: (s.first, -s.stop)):
        if not groups or segment.first > reach:
            groups.append([])
            reach = segment.stop
        groups[-1].append(segment)
        reach = max(reach, segment.stop)
    joined, conflicts = [], []
    for group in groups:
        if len(group) == 1:
            joined.append(group[0])
            continue
        first, filled = group[0].first, 0
        data = np.empty(max(s.stop for s in group) - first, np.result_type(*{s.data.dtype for s in group}))
        for segment in group:
            start, stop = segment.first - first, segment.stop - first
            shared = min(filled, stop) - start
            if shared and (span := _disagreement(data[start : start + shared], segment.data[:shared], exact)):
                conflicts.append((segment.first + span[0], segment.first + span[1]))
            data[start + shared : stop] = segment.data[shared:]
            filled = max(filled, stop)
        joined.append(Segment(first, data))
    return _without(joined, sorted(conflicts)), conflicts


def _lattices(traces: Sequence[Trace], zeros_are_gaps: bool) -> dict[Grid, list[Segment]]:
    """Group traces whose samples fall on the same times."""
    lattices: dict[Grid, list[Segment]] = {}
    for grid, trace in sorted(
        ((own_grid(t.stats), t) for t in traces), key=lambda item: (item[0].origin, item[0].rate)
    ):
        for home in [*list(lattices)[-8:], grid]:
            first = round(position := home.position(grid.origin))
            if home.rate == grid.rate and abs(position - first) <= min(_JOIN_NS * float(grid.rate) / 1e9, 0.01):
                break
        pieces = _finite(first, trace.data)
        if zeros_are_gaps and len(traces) > 1:  # a gap filled with zeros does not contradict a copy that has the data
            pieces = [part for p in pieces for part in _without([p], _flat_spans(p, len(p.data)))]
        lattices.setdefault(home, []).extend(pieces)
    return lattices


def grid_channel(
    traces: Sequence[Trace], grid: Grid, band: tuple[float, float] | None, *, flat_is_missing: bool = True
) -> tuple[list[Segment], list[Omission]]:
    """Put one channel's traces on ``grid``, as sorted segments with gaps between them. The input is not changed.

    Masked, NaN and contradictory samples are missing. So, with ``flat_is_missing``, are runs of zeros and values held
    for the longest period of ``band``. Samples already on the grid are returned as views, in their own dtype.
    """
    name, segments = traces[0].id, []
    left_out: list[Omission] = []

    def report(own: Grid, spans: list[tuple[int, int]]) -> None:
        reason = "two records with this id hold different data; neither is used"
        left_out.extend(Omission(name, reason, own.time(start), own.time(stop)) for start, stop in spans)

    for own, pieces in _lattices(traces, flat_is_missing).items():
        pieces, conflicts = _union(pieces, exact=True)
        report(own, conflicts)
        for piece in pieces:
            held = round(own.rate / band[0]) if band else len(piece.data)
            for part in _without([piece], _flat_spans(piece, held) if flat_is_missing else []):
                start = grid.position(own.origin + part.first * 10**9 / own.rate)
                top = None if band is None else band[1] / float(min(own.rate, grid.rate) / 2)
                segments.append(Segment(*resample(part.data, start, own.rate / grid.rate, top)))
    segments, conflicts = _union([segment for segment in segments if len(segment.data)], exact=False)
    report(grid, conflicts)
    if not segments and not left_out:
        left_out.append(Omission(name, "dead: every sample is constant, zero, masked or NaN"))
    return segments, left_out
