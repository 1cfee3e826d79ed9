"""Moving rows of values between scattered points and a square grid, through a small separable kernel.

``points`` is (n, 2) in cells, at least `TAPS` / 2 from the grid's edges. Row ``p`` of ``table`` holds the kernel's
`TAPS` weights for a point ``p / (len(table) - 1)`` of a cell past the second of them.
"""

import numpy as np

from .jit import kernel

TAPS = 4


@kernel
def exchange(values: np.ndarray, points: np.ndarray, table: np.ndarray, grid: np.ndarray, spread: bool) -> None:
    """Add ``values`` (n, width) on to ``grid`` (cells, cells, width) if ``spread``; otherwise add from it to them."""
    for n in range(len(points)):
        row, column = int(points[n, 0]), int(points[n, 1])
        down = int((points[n, 0] - row) * (len(table) - 1) + 0.5)
        across = int((points[n, 1] - column) * (len(table) - 1) + 0.5)
        own = values[n]
        for i in range(TAPS):
            for j in range(TAPS):
                weight, cell = table[down, i] * table[across, j], grid[row + i - 1, column + j - 1]
                source, target = (own, cell) if spread else (cell, own)
                for k in range(len(own)):
                    target[k] += weight * source[k]
