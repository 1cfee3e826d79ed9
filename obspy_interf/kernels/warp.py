"""Reading oversampled rows along stretched and shifted time axes."""

import numpy as np

from .jit import inlined, kernel


@inlined
def _run(row: np.ndarray, stride: int, first: float, slip: float, target: np.ndarray) -> None:
    """Interpolate at ``first + j * (stride + slip)``, where ``first + j * slip`` stays between 2 and 3."""
    one, five, ten = np.float32(1), np.float32(5), np.float32(10)
    for j in range(target.size):
        k = stride * j
        a = np.float32(first) + np.float32(np.int32(j)) * np.float32(slip)
        b = a - one
        c = b - one
        d = c - one
        e = d - one
        f = e - one
        ab, cd, ef = a * b, c * d, e * f
        target[j] = (
            cd * ef * (five * a * row[k + 1] - b * row[k])
            + ab * ef * ten * (c * row[k + 3] - d * row[k + 2])
            + ab * cd * (e * row[k + 5] - five * f * row[k + 4])
        ) * np.float32(1 / 120)


@kernel
def warp(data: np.ndarray, starts: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[i, j]`` with ``data[i]`` at position ``starts[i] + j * steps[i]``, or with 0 near and past its ends.

    A single row of ``data`` serves every row of ``out``. The six-point Lagrange polynomial is good to 1e-3 at eight
    samples a period, and to 2e-5 at sixteen. Steps near 1 or 2 read long runs at a fixed stride, which vectorise.
    """
    last = data.shape[1] - 3
    for i in range(out.shape[0]):
        row, target = data[i % data.shape[0]], out[i]
        stride = 2 if steps[i] > 1.5 else 1
        slip, j = steps[i] - stride, 0
        while j < target.size:
            position = starts[i] + j * steps[i]
            if not 2 <= position < last:
                target[j] = 0
                j += 1
                continue
            k = int(position)
            room = (1 - (position - k) if slip > 0 else position - k) / (abs(slip) + 1e-12)
            count = 1 + int(min(room, (last - 1 - k) // stride, target.size - 1 - j))
            if stride == 2:
                _run(row[k - 2 :], 2, position - k + 2, slip, target[j : j + count])
            else:
                _run(row[k - 2 :], 1, position - k + 2, slip, target[j : j + count])
            j += count
