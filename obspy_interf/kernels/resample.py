"""Band-limited interpolation."""

import numpy as np

from .jit import kernel
from .simd import LANES, load, splat, store

_GROUP = 4 * LANES  # results that are summed side by side
_STRETCH = 512  # results whose samples are sorted at a time, which then stay in cache


@kernel
def interpolate(x: np.ndarray, start: float, step: float, table: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[j]`` with the filtered value of ``x`` from position ``start + j * step`` on.

    ``table`` is (phases + 1, taps): row ``p`` is the filter for a position whose fraction is ``p / phases``.
    """
    phases, taps = table.shape[0] - 1, table.shape[1]
    for j in range(out.size):
        position = start + j * step
        first = int(position)
        phase = (position - first) * phases
        row = int(phase)
        samples, below, above = x[first : first + taps], table[row], table[row + 1]
        low = high = 0.0
        for k in range(taps):
            low += samples[k] * below[k]
            high += samples[k] * above[k]
        out[j] = low + (phase - row) * (high - low)


@kernel
def decimate(x: np.ndarray, step: int, weights: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[j]`` with the dot product of ``weights`` and ``x`` from ``j * step`` on.

    The samples are sorted by their remainder over ``step``, so that neighbouring results read neighbouring places.
    """
    most, reach = min(_STRETCH, (len(out) + _GROUP - 1) // _GROUP * _GROUP), (len(weights) - 1) // step
    phases, sums, zero = np.zeros((step, most + reach)), np.empty(most), splat(0.0)
    for first in range(0, len(out), _STRETCH):
        count, samples = min(_STRETCH, len(out) - first), x[first * step :]
        for phase in range(step):
            for i in range(min(count + reach, (len(samples) - phase + step - 1) // step)):
                phases[phase, np.uintp(i)] = samples[np.uintp(phase + i * step)]
        for j in range(0, count, _GROUP):
            a = b = c = d = zero
            for phase in range(step):
                at = phase * phases.shape[1] + j
                for k in range(phase, len(weights), step):
                    weight = splat(weights[np.uintp(k)])
                    a, b = a + weight * load(phases, at), b + weight * load(phases, at + LANES)
                    c, d = c + weight * load(phases, at + 2 * LANES), d + weight * load(phases, at + 3 * LANES)
                    at += 1
            for lanes, total in enumerate((a, b, c, d)):
                store(sums, j + lanes * LANES, total)
        for j in range(count):
            out[np.uintp(first + j)] = sums[np.uintp(j)]
