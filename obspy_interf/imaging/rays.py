"""Straight lines and great circles, and the cells that they cross."""

import numpy as np
from scipy import sparse

from ..maps.grid import Grid, separations, unit_vectors

_STEPS_PER_CELL = 3  # along a path: its length in a cell is then right to a sixth of the cell
_POINTS_PER_COURSE = 9  # enough to draw a great circle, and to find its furthest latitude
_POINTS_AT_A_TIME = 2**18  # some tens of MB


def _along(ends: np.ndarray, geographic: bool, paths: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Return the points that lie these fractions of the way along these paths."""
    if not geographic:
        return ends[paths, 0] + fractions[:, None] * (ends[:, 1] - ends[:, 0])[paths]
    first, last = unit_vectors(ends).transpose(1, 0, 2)
    across = np.cross(np.cross(first, last), first)
    sines = np.maximum(np.linalg.norm(across, axis=1), 1e-300)
    angles = fractions * np.arctan2(sines, np.sum(first * last, axis=1))[paths]
    x, y, z = first.T[:, paths] * np.cos(angles) + (across.T / sines)[:, paths] * np.sin(angles)
    return np.degrees(np.stack([np.arctan2(y, x), np.arcsin(np.clip(z, -1, 1))], -1))


def courses(ends: np.ndarray, geographic: bool) -> np.ndarray:
    """Return (paths, points, 2) points from end to end of each path: great circles bulge beyond their ends."""
    count = _POINTS_PER_COURSE if geographic else 2
    paths, fractions = np.repeat(np.arange(len(ends)), count), np.tile(np.linspace(0, 1, count), len(ends))
    return _along(ends, geographic, paths, fractions).reshape(-1, count, 2)


def ray_kernels(grid: Grid, ends: np.ndarray) -> sparse.csr_array:
    """Return the share of each path that lies in each cell, as (paths, cells). ``ends`` is (paths, 2, 2)."""
    counts = (_STEPS_PER_CELL * separations(ends[:, 0], ends[:, 1], grid.geographic) / grid.cell).astype(int) + 1
    size = max(_POINTS_AT_A_TIME // int(counts.mean()), 1)
    parts = [_kernels(grid, ends[i : i + size], counts[i : i + size]) for i in range(0, len(ends), size)]
    return sparse.vstack(parts, format="csr")


def _kernels(grid: Grid, ends: np.ndarray, counts: np.ndarray) -> sparse.csr_array:
    paths = np.repeat(np.arange(len(ends)), counts)
    fractions = (np.arange(len(paths)) - (np.cumsum(counts) - counts)[paths] + 0.5) / counts[paths]
    columns, rows = np.rint(grid.indices(_along(ends, grid.geographic, paths, fractions))).astype(int).T
    cells = np.ravel_multi_index((rows, columns), grid.shape, mode=("clip", "wrap" if grid.closed else "clip"))
    entries = np.flatnonzero(np.diff(paths * grid.size + cells, prepend=-1))
    shares = np.diff(entries, append=len(paths)) / counts[paths[entries]]
    return sparse.csr_array((shares, (paths[entries], cells[entries])), shape=(len(ends), grid.size))
