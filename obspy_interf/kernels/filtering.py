"""Detrending and recursive filtering of batches of windows."""

from typing import Any

import numpy as np

from .jit import inlined, kernel
from .simd import BYTES, from_lanes, load, splat, store, to_lanes

LANES = BYTES // 8
"""Windows filtered side by side."""

_BLOCK = 64  # samples moved to or from the lanes at a time


@kernel
def taper(x: np.ndarray, rise: np.ndarray) -> None:
    """Taper both ends of ``x`` in place by ``rise``, a half cosine; by a shorter one if the two would overlap."""
    length = min(rise.size, x.size // 2)
    for i in range(length):
        weight = rise[i] if length == rise.size else 0.5 - 0.5 * np.cos(np.pi * (i + 0.5) / length)
        x[i] *= weight
        x[x.size - 1 - i] *= weight


@kernel
def cut_runs(samples: np.ndarray, runs: np.ndarray, rise: np.ndarray, out: np.ndarray) -> None:
    """For each (row, start, stop, first) of ``runs``, fill ``out[row, start:stop]`` from ``samples[first]`` on.

    Each run loses its least-squares line, and is tapered.
    """
    for run in runs:
        target = out[run[0], run[1] : run[2]]
        n, source = target.size, samples[run[3] :]
        middle, offset = (n - 1) / 2, np.float64(source[0])
        total = moment = 0.0
        for i in range(n):
            total += source[i] - offset
            moment += (source[i] - offset) * (np.int32(i) - middle)
        mean = offset + total / n
        slope = moment / (n * (n * n - 1.0) / 12) if n > 1 else 0.0
        for i in range(n):
            target[i] = source[i] - (mean + slope * (np.int32(i) - middle))
        taper(target, rise)


@inlined
def _section(x: Any, state: Any, section: Any) -> Any:
    """Advance one biquad, whose numerator is (1, 0, -1), in direct form II. Return its output and its new state."""
    w = x - section[1] * state[1] - section[0] * state[0]
    return w - state[1], (w, state[0])


@inlined
def _coefficients(sections: np.ndarray, row: int) -> Any:
    return splat(sections[row, 1]), splat(sections[row, 2])


@kernel
def filter_both_ways(x: np.ndarray, sections: np.ndarray, work: np.ndarray) -> None:
    """Run the rows of ``x`` forward and backward through four band-pass biquads, in place.

    ``sections`` is (4, 3): gain, a1, a2. ``work`` is scratch space of shape (samples, `LANES`). The recursion is serial
    in time, so it is vectorised across rows.
    """
    rows, n = x.shape
    c0, c1 = _coefficients(sections, 0), _coefficients(sections, 1)
    c2, c3 = _coefficients(sections, 2), _coefficients(sections, 3)
    gain = splat(sections[0, 0] * sections[1, 0] * sections[2, 0] * sections[3, 0])
    blocks = -(-n // _BLOCK)
    for row in range(0, rows, LANES):
        for backward in range(2):
            s0 = s1 = s2 = s3 = (splat(0.0), splat(0.0))
            for block in range(blocks):
                start = _BLOCK * (blocks - 1 - block if backward else block)
                stop = min(start + _BLOCK, n)
                if not backward:
                    to_lanes(x, row, start, stop, work)
                for step in range(stop - start):
                    at = LANES * (stop - 1 - step if backward else start + step)
                    value, s0 = _section(load(work, at), s0, c0)
                    value, s1 = _section(value, s1, c1)
                    value, s2 = _section(value, s2, c2)
                    value, s3 = _section(value, s3, c3)
                    store(work, at, value * gain)
                if backward:
                    from_lanes(x, row, start, stop, work)
