"""Detrending and recursive filtering of batches of windows."""

from typing import Any

import numpy as np

from .jit import inlined, lean_kernel
from .simd import LANES, from_lanes, load, splat, store, to_lanes

_DELAY = 3  # steps that a sample takes from the first biquad to the last


@lean_kernel
def taper(x: np.ndarray, rise: np.ndarray) -> None:
    """Taper both ends of ``x`` in place by ``rise``, a half cosine; by a shorter one if the two would overlap."""
    length = min(rise.size, x.size // 2)
    for i in range(length):
        weight = rise[i] if length == rise.size else 0.5 - 0.5 * np.cos(np.pi * (i + 0.5) / length)
        x[i] *= weight
        x[x.size - 1 - i] *= weight


@lean_kernel
def cut_runs(samples: np.ndarray, runs: np.ndarray, rise: np.ndarray, out: np.ndarray) -> None:
    """For each (row, start, stop, first) of ``runs``, fill ``out[row, start:stop]`` from ``samples[first]`` on.

    Each run loses its least-squares line, and is tapered.
    """
    for run in range(len(runs)):
        row, start, first = np.uintp(runs[run, 0]), np.uintp(runs[run, 1]), np.uintp(runs[run, 3])
        n = runs[run, 2] - runs[run, 1]
        middle, offset = (n - 1) / 2, np.float64(samples[first])
        total = moment = 0.0
        for i in range(n):
            value = samples[first + np.uintp(i)] - offset
            total += value
            moment += value * (np.int32(i) - middle)
        mean = offset + total / n
        slope = moment / (n * (n * n - 1.0) / 12) if n > 1 else 0.0
        for i in range(n):
            out[row, start + np.uintp(i)] = samples[first + np.uintp(i)] - (mean + slope * (np.int32(i) - middle))
        taper(out[row, runs[run, 1] : runs[run, 2]], rise)


@inlined
def _section(x: Any, state: Any, section: Any) -> Any:
    """Advance one biquad, whose numerator is (1, 0, -1), in direct form II. Return its output and its new state."""
    w = x - section[1] * state[1] - section[0] * state[0]
    return w - state[1], (w, state[0])


@lean_kernel
def filter_both_ways(x: np.ndarray, sections: np.ndarray, work: np.ndarray) -> None:
    """Run the rows of ``x`` forward and backward through four band-pass biquads, in place.

    ``sections`` is (4, 3): gain, a1, a2. ``work`` is scratch space of shape (samples, `LANES`). The recursion is serial
    in time, so it is vectorised across rows.
    """
    rows, n = x.shape
    c0, c1 = (splat(sections[0, 1]), splat(sections[0, 2])), (splat(sections[1, 1]), splat(sections[1, 2]))
    c2, c3 = (splat(sections[2, 1]), splat(sections[2, 2])), (splat(sections[3, 1]), splat(sections[3, 2]))
    gain = splat(sections[0, 0] * sections[1, 0] * sections[2, 0] * sections[3, 0])
    zero = splat(0.0)
    for row in range(0, rows, LANES):
        to_lanes(x, row, n, work)
        for backward in range(2):
            first, stride = (LANES * (n - 1), -LANES) if backward else (0, LANES)
            s0 = s1 = s2 = s3 = (zero, zero)
            y0 = y1 = y2 = zero
            # Each biquad takes what the one before it gave a step earlier, so that none waits for another.
            for step in range(n + _DELAY):
                y3, s3 = _section(y2, s3, c3)
                y2, s2 = _section(y1, s2, c2)
                y1, s1 = _section(y0, s1, c1)
                y0, s0 = _section(load(work, first + stride * min(step, n - 1)), s0, c0)
                store(work, first + stride * max(step - _DELAY, 0), y3 * gain)
        from_lanes(x, row, n, work)
