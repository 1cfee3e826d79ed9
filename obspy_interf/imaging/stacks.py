"""A pair's stack, ready for frequency-time analysis: its samples, how its substacks scatter, and their spectra."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission
from ..core.filters import fast_length
from ..core.pairs import Key, Pairs
from ..core.resources import require_memory
from ..gathers.gather import samples
from ..measurements.each import listed, pair_name, pair_of
from ..measurements.height import height_caution
from ..measurements.lags import first_lag, no_distance, trace_delta
from ..measurements.saved import as_stacks, trace_fields
from ..measurements.series import series_of
from ..stacking.signals import ramp

_SUBSTACKS = 4  # rows are averaged into this many consecutive parts; their scatter is pooled over frequency besides
_SUBSTACKS_TO_MAKE = 2  # where there are no rows yet: each costs as much as the stack itself
_TAPER = 0.02  # of the trace, at each end
_PAST_SLOWEST = 2  # lags are kept to this many times the latest arrival, to measure the noise after it
_PAST_TYPICAL = 10  # and to this many times a typical one, for a wavelength's filter is as long as its travel time
_PERIOD = 2.4  # of the FFT, in longest lags: both sides, and room for the filters to ring


_fast_length = lru_cache(256)(fast_length)


@lru_cache(256)
def _taper(npts: int) -> np.ndarray:
    return ramp(np.arange(np.ceil(_TAPER * npts)) / (_TAPER * npts)).astype(np.float32)


class Spectra(NamedTuple):
    """Transforms about zero lag of a stack and its deviations, in bins ``df`` Hz apart, and the lags that they hold."""

    values: np.ndarray
    df: float
    start: float
    end: float


@dataclass(frozen=True)
class Stack:
    """``data`` is the stack, and under it any deviations of substacks, whose squares sum to its variance.

    All are divided by ``scale``, the peak of the stack.
    """

    data: np.ndarray
    start: float
    delta: float
    distance: float
    meta: Mapping[str, Any]
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]
    scale: float

    @property
    def end(self) -> float:
        """The last lag, in s."""
        return self.start + (self.data.shape[1] - 1) * self.delta

    def spectra(self, reach: float, odd: bool = False, rows: int | None = None) -> Spectra:
        """Transform the lags within ``reach`` s of zero, in so many ``rows``. ``odd`` negates negative lags first."""
        reach = self.delta * 2 ** (math.ceil(4 * math.log2(reach / self.delta)) / 4)  # few lengths, so few FFT plans
        first = max(math.ceil((-reach - self.start) / self.delta), 0)
        data = self.data[:rows, first : max(int((reach - self.start) / self.delta) + 1, first + 2)].astype(np.float32)
        start = self.start + first * self.delta
        end = start + (data.shape[1] - 1) * self.delta
        nfft = _fast_length(int(_PERIOD * max(end, -start) / self.delta) + 2)
        require_memory(100.0 * nfft * len(data), "Filtering this trace", "Trim or decimate it.")
        taper = _taper(data.shape[1])
        data[:, -len(taper) :] *= taper[::-1]
        if abs(start) < self.delta / 2:  # one side of a correlation, which shares zero lag with the other
            data[:, 0] /= 2
        else:
            data[:, : len(taper)] *= taper
        if odd:
            data *= np.clip(2 * (start / self.delta + np.arange(data.shape[1])), -1, 1)
        whole = round(start / self.delta)
        padded = np.zeros((len(data), nfft), np.float32)
        before = min(max(-whole, 0), data.shape[1])
        padded[:, whole % nfft : whole % nfft + before] = data[:, :before]
        padded[:, max(whole, 0) : max(whole, 0) + data.shape[1] - before] = data[:, before:]
        values, df = np.fft.rfft(padded), 1 / (nfft * self.delta)
        if abs(rest := start - whole * self.delta) > 1e-4 * self.delta:
            values *= np.exp(-2j * np.pi * df * rest * np.arange(values.shape[1]))
        return Spectra(values, df, start, end)


def needed_lags(window: tuple[float, float], least: float = 0) -> float:
    """Return the longest lag worth transforming for waves that arrive within a window, in s."""
    return max(_PAST_SLOWEST * window[1], _PAST_TYPICAL * np.sqrt(window[0] * window[1]), least)


def no_such_lags(stack: Stack, window: tuple[float, float], condition: str = "") -> InterfError:
    """Make the error for a trace that misses the waves altogether."""
    return InterfError(
        f"Waves at these velocities take {window[0]:.4g} to {window[1]:.4g} s, but {condition}the trace has none of "
        f"those lags: it runs from {stack.start:g} to {stack.end:g} s. Velocities are in m/s."
    )


def prepare(item: Trace | Correlogram, distance: float | None = None, start: float | None = None) -> Stack:
    """Return a trace, or the linear stack of a correlogram, scaled to a peak of 1; refuse one that cannot be used."""
    stack = _of_rows(item, distance, start) if isinstance(item, Correlogram) else _of_trace(item, distance, start)
    caution = height_caution(stack.meta) if distance is None else None
    if not 0 < stack.distance < np.inf:
        raise InterfError(f"distance={stack.distance:g} must be above 0 m{f': {caution}' * bool(caution)}.")
    if caution:
        return replace(stack, left_out=(*stack.left_out, Omission(pair_name(pair_of(stack.meta)), caution)))
    return stack


def _of_trace(item: Trace, distance: float | None, start: float | None) -> Stack:
    meta = trace_fields(item)
    name = str(meta.get("receiver") or "").strip(".") or "The trace"
    if distance is None and (distance := meta["distance"]) is None:
        raise no_distance(item, name, "pass distance=")
    if start is None and (start := first_lag(item)) is None:
        raise InterfError(f"{name} starts at {item.stats.starttime}, which is no lag: pass the source's origin=.")
    data, remark = samples(item)
    if data is None:
        raise InterfError(f"{name} cannot be used: {remark}.")
    meta["distance"] = distance
    steps, lost = tuple(item.stats.get("processing", ())), (Omission(item.id, remark),) if remark else ()
    return _scaled(data[None], start, trace_delta(item), meta, steps, lost)


def _of_rows(rows: Correlogram, distance: float | None, start: float | None) -> Stack:
    if distance is None and (distance := rows.meta.get("distance")) is None:
        raise InterfError("The correlogram has no distance: correlate with an inventory, or pass distance= in m.")
    used = np.flatnonzero(rows.weights)
    parts = np.array_split(used, min(len(used), _SUBSTACKS))
    shares = np.array([rows.weights[part].sum() for part in parts]) / rows.weights.sum()
    data = np.array([(rows.weights[part] / rows.weights[part].sum()) @ rows.data[part] for part in parts])
    if len(parts) > 1:
        mean = shares @ data
        data = np.vstack([mean, (data - mean) * np.sqrt(shares / (len(parts) - 1))[:, None]])
    if not np.ptp(data[0]):
        raise InterfError("The stack cannot be used: dead: every sample is the same.")
    meta, start = dict(rows.meta) | {"distance": distance}, float(rows.lags[0]) if start is None else start
    return _scaled(data - data.mean(axis=1, keepdims=True), start, rows.delta, meta, rows.processing, ())


def _scaled(data: np.ndarray, start: float, delta: float, meta: dict[str, Any], steps: Any, lost: Any) -> Stack:
    peak = float(np.abs(data[0]).max())
    return Stack((data / peak).astype(np.float32), start, delta, meta["distance"], meta, steps, lost, peak)


class Source:
    """The pairs of a network, of which any can be read at a time. A Stream's stacks of one pair are its substacks."""

    def __init__(self, pairs: Any) -> None:
        self._pairs, self.left_out = pairs, tuple(getattr(pairs, "left_out", ()))
        if isinstance(pairs, Pairs):
            self.keys: list[Key] = list(pairs)
            return
        groups: dict[tuple[Key, Any], list[Any]] = {}
        items = listed(pairs)
        traces = iter(as_stacks(item for item in items if isinstance(item, Trace)))
        for number, item in enumerate(next(traces) if isinstance(item, Trace) else item for item in items):
            key = pair_of(meta := trace_fields(item) if isinstance(item, Trace) else item.meta)
            named = key[0] and isinstance(item, Trace)
            groups.setdefault((key, f"{meta['distance'] or 0:.5g}" if named else number), []).append(item)
        self._groups, self.keys = list(groups.values()), [key for key, _ in groups]

    def read(self, numbers: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """Yield each of these places in ``keys`` that has data, and what `stack` takes for it."""
        if not isinstance(self._pairs, Pairs):
            yield from ((number, self._groups[number]) for number in numbers)
        elif places := {self.keys[number]: number for number in numbers}:
            for batch in self._pairs._substacks(list(places), _SUBSTACKS_TO_MAKE):
                yield from ((places[pair_of(rows)], rows) for rows in batch)

    @staticmethod
    def stack(item: Any) -> Stack:
        """Prepare one of the things that `read` yields."""
        if isinstance(item, list):
            item = item[0] if len(item) == 1 else series_of(item)[0]
        return prepare(item)
