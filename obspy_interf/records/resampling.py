"""Zero-phase, anti-aliased resampling and sub-sample shifts, with a windowed sinc."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..kernels.resample import decimate, interpolate

_BETA = 10.06  # a Kaiser window that holds ripple and aliases to 1e-5
_PHASES = 512  # positions between two samples of the lower rate for which the filter is tabulated
_BLOCK = 1 << 17  # input samples converted to float64 at a time


def _half_width(top: float | None) -> int:
    """Return the filter's reach in samples of the lower rate, if ``top`` of that Nyquist frequency must be kept."""
    kept = 0.9 if top is None else max(min(max(2 * top, 0.5), 0.8), min(top, 0.97))
    return math.ceil(3.3 / (1 - kept))


def reach(top: float | None, rate: float) -> float:
    """Return how far, in s, the filter looks to either side when the lower of the two rates is ``rate``."""
    return (_half_width(top) + 1) / rate


def _weights(fractions: np.ndarray, stretch: float, half: int) -> np.ndarray:
    """Return a filter of ``2 * half`` taps for each position that is a fraction past tap ``half - 1``."""
    offsets = np.arange(1 - half, half + 1) - fractions[:, None]
    weights = np.sinc(offsets / stretch) * np.i0(_BETA * np.sqrt(np.clip(1 - (offsets / half) ** 2, 0, None)))
    return weights / weights.sum(axis=1, keepdims=True)  # exactly 1 at zero frequency, whatever the offset in counts


@lru_cache(maxsize=8)
def _table(stretch: float, half: int) -> np.ndarray:
    return _weights(np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1), stretch, half)


@lru_cache(maxsize=64)
def _fixed(fraction: float, stretch: float, half: int) -> np.ndarray:
    return _weights(np.array([fraction]), stretch, half)[0]


def resample(data: np.ndarray, start: Fraction, step: Fraction, top: float | None = None) -> tuple[int, np.ndarray]:
    """Return the number of the first grid sample that ``data`` covers, and its values from there on.

    ``start`` is where ``data[0]`` falls on the grid, and ``step`` is the input rate over the grid's. ``top`` is the
    highest frequency of interest, as a fraction of the lower Nyquist frequency; it sets the length of the filter.
    """
    if step == 1 and abs(start - round(start)) < 2e-5:  # on the grid, to the rounding of a time in ns
        return round(start), data
    # Each sample stands for half an interval to either side, so that adjacent records leave no hole.
    first = math.ceil(start - Fraction(1, 2) / step)
    out = np.empty(max(math.ceil(start + (len(data) - Fraction(1, 2)) / step) - first, 0))
    stretch = max(float(step), 1.0)
    half = 4 * math.ceil(_half_width(top) * stretch / 4)
    origin = (first - start) * step
    fixed = _fixed(float(origin % 1), stretch, half) if step.denominator == 1 else None
    count = max(int(_BLOCK / step), 32)
    for done in range(0, len(out), count):
        target, position = out[done : done + count], origin + done * step
        low = math.floor(position) + 1 - half
        samples = _extended(data, low, math.floor(position + (len(target) - 1) * step) + half + 2)
        if fixed is None:
            interpolate(samples, float(position % 1), float(step), _table(stretch, half), target)
        else:
            decimate(samples, int(step), fixed, target)
    return first, out


def _extended(data: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Return ``data[start:stop]`` as float64, mirrored where that reaches beyond the ends."""
    inside = data[max(start, 0) : stop].astype(np.float64)
    beyond = (max(-start, 0), max(stop - len(data), 0))
    return np.pad(inside, beyond, mode="reflect") if any(beyond) else inside
