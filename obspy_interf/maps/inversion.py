"""The smoothest map that fits data, for any kernels: rays, or the diffuse sensitivity of a coda.

It minimises the squared misfits over their errors, plus a weight times the area integral of the squared gradient. The
weight is stated as a length, `smoothing`: the width of stripes that the data's average coverage returns at half height.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .grid import Grid

DENSE_CELLS = 4500
"""Up to this many cells the equations are solved directly, in under a second; beyond it, by iteration."""

_RUNG = 2**0.5  # the ratio between one trial length and the next
_DIRECTIONS = np.radians([22.5, 67.5, 112.5, 157.5])  # of test stripes: all round, and none along the grid
_FINEST = 0.5  # in cells: with less smoothing than this, the cells themselves would be what smooths
_PROBES = 16  # random vectors: they give the number of resolved parameters to a few percent
_DRAWS = 64  # random maps, for the errors on a grid too large to invert: they give them to 9%
_CAUTION = 1.4  # on the parameters in cross-validation, which otherwise at times fits the noise (Kim and Gu, 2004)
_SHARPENINGS = 2  # rounds: more would turn smooth anomalies into terraces
_TOLERANCE = 1e-6  # of the residual, at which iteration stops
_MOST_ITERATIONS = 2000  # a bound only: the solver stops at its tolerance


class Inversion:
    """The inverse problem of some data with their kernels.

    Parameters
    ----------
    grid : Grid
    kernels : sparse or dense array, shape (data, cells)
        A datum is its row times the map.
    errors : ndarray
        The standard error of each datum. Only their ratios matter: their scale is taken from the misfit.
    """

    def __init__(self, grid: Grid, kernels: Any, errors: np.ndarray) -> None:
        self.grid, self.errors = grid, errors
        self._kernels = sparse.diags_array(1 / errors) @ kernels
        self._gradient = grid.gradient()
        self._roughness = (self._gradient.T @ self._gradient).tocsc()
        self._normal: Any = None
        if grid.size <= DENSE_CELLS:
            normal = self._kernels.T @ self._kernels
            self._normal = normal.toarray() if sparse.issparse(normal) else normal
        self._factored: tuple[float, Any] = np.nan, None

    @cached_property
    def lengths(self) -> np.ndarray:
        """Trial lengths in m, from a cell to the size of the grid."""
        return self.grid.cell * _RUNG ** np.arange(int(np.log(max(self.grid.shape)) / np.log(_RUNG)) + 1)

    def _stripes(self, width: float) -> np.ndarray:
        """Return (cells, 2 * directions) cosines and then sines, whose half wavelength is ``width``."""
        phases = np.pi / width * self.grid.flat @ np.array([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
        return np.hstack([np.cos(phases), np.sin(phases)])

    def _times_normal(self, maps: np.ndarray) -> np.ndarray:
        return self._kernels.T @ (self._kernels @ maps) if self._normal is None else self._normal @ maps

    @cached_property
    def _weights(self) -> np.ndarray:
        """For each trial length, the weight at which stripes that wide cost as much in roughness as in misfit."""
        cover = self._times_normal(np.ones(self.grid.size))
        area = cover.sum() ** 2 / np.sum(cover**2 / self.grid.areas)  # of the part that has most of the coverage
        seen = [np.sum((stripes := self._stripes(width)) * self._times_normal(stripes)) for width in self.lengths]
        return np.maximum.accumulate(np.array(seen) / len(_DIRECTIONS) / (area * (np.pi / self.lengths) ** 2))

    def _weight(self, smoothing: float) -> float:
        within = np.clip(smoothing, self.lengths[0], self.lengths[-1])
        weight = np.exp(np.interp(np.log(within), np.log(self.lengths), np.log(self._weights)))
        return float(weight * (smoothing / within) ** 3)  # as for rays

    def _solver(self, smoothing: float) -> Any:
        """Return the Cholesky factor of the equations or, on a large grid, a sparse likeness to precondition them."""
        if self._factored[0] != smoothing:
            roughness = self._weight(smoothing) * self._roughness
            if self._normal is None:
                factor = splu((sparse.diags_array((self._kernels**2).sum(axis=0)) + roughness).tocsc())
            else:
                matrix, entries = self._normal.copy(), roughness.tocoo()
                matrix[entries.row, entries.col] += entries.data
                factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
            self._factored = smoothing, factor
        return self._factored[1]

    def _solve(self, sides: np.ndarray, smoothing: float) -> np.ndarray:
        solver, weight = self._solver(smoothing), self._weight(smoothing)
        if self._normal is not None:
            return linalg.cho_solve(solver, sides, check_finite=False)
        return _conjugate_gradients(
            lambda m: self._times_normal(m) + weight * (self._roughness @ m), solver.solve, sides
        )

    def solve(self, data: np.ndarray, smoothing: float) -> np.ndarray:
        """Return the value of every cell. For (data, n), return n maps as (cells, n)."""
        return self._solve(self._kernels.T @ (data.T / self.errors).T, smoothing)

    def sharpened(self, data: np.ndarray, smoothing: float) -> np.ndarray:
        """Return the map of `solve`, with the penalty moved from where it is steep to where it is flat.

        An even penalty blurs an edge, and then overshoots on either side to fit the data. The total stays the same.
        """
        model, problem, sides = self.solve(data, smoothing), copy(self), (self._gradient != 0).astype(float)
        inside, usual = sides @ (self._times_normal(np.ones(self.grid.size)) > 0) == 2, 0.0
        for _ in range(_SHARPENINGS):
            squares = sides @ (sides.T @ (self._gradient @ model) ** 2 / np.maximum(sides.sum(axis=0), 1)) / 2
            if not inside.any() or not (usual := usual or np.median(squares[inside])):
                break
            weights = 1 / np.sqrt(1 + squares / usual)
            weights *= squares[inside].sum() / (weights * squares)[inside].sum()
            problem._roughness = (self._gradient.T @ sparse.diags_array(weights) @ self._gradient).tocsc()
            problem._factored = np.nan, None
            model = problem.solve(data, smoothing)
        return model

    def recover(self, maps: np.ndarray, smoothing: float) -> np.ndarray:
        """Return what the inversion would make of these true maps, without noise."""
        return self._solve(self._times_normal(maps), smoothing)

    @cached_property
    def _probes(self) -> np.ndarray:
        """Random data of unit variance, carried back to the cells. With few data, each datum on its own instead."""
        count = len(self.errors)
        if count <= 16 * _PROBES:
            return self._kernels.T @ np.eye(count)
        return self._kernels.T @ np.random.default_rng(0).choice([-1.0, 1.0], (count, _PROBES)) / np.sqrt(_PROBES)

    def _misfit(self, data: np.ndarray, smoothing: float) -> tuple[float, float]:
        """Return the sum of the squared misfits over their errors, and how many parameters the map amounts to."""
        scaled = data / self.errors
        maps = self._solve(np.column_stack([self._kernels.T @ scaled, self._probes]), smoothing)
        return float(np.sum((self._kernels @ maps[:, 0] - scaled) ** 2)), float(np.sum(self._probes * maps[:, 1:]))

    def choose_smoothing(self, data: np.ndarray, least: float = 0) -> float:
        """Return the smoothing, from ``least`` m up, whose map best predicts data left out of it.

        This is generalised cross-validation (Golub et al., 1979), on every other rung and then between them.
        """
        least = max(least, _FINEST * self.grid.cell)
        rungs = least * _RUNG ** np.arange(max(int(np.log(self.lengths[-1] / least) / np.log(_RUNG)), 0) + 1)
        scores = np.full(len(rungs), np.inf)

        def score(indices: Any) -> int:
            for index in indices:
                misfit, parameters = self._misfit(data, rungs[index])
                spare = len(data) - _CAUTION * parameters
                scores[index] = misfit / spare**2 if spare > 0 else np.inf
            return len(rungs) - 1 - int(scores[::-1].argmin())  # of equals, the smoothest

        best = score(range(0, len(rungs), 2))
        return float(rungs[score(index for index in (best - 1, best + 1) if 0 <= index < len(rungs))])

    def scatter(self, data: np.ndarray, smoothing: float) -> float:
        """Return the factor by which the data miss the map by more than their errors; 1 if there are too few to say."""
        misfit, parameters = self._misfit(data, smoothing)
        return float(np.sqrt(misfit / spare)) if (spare := len(data) - parameters) >= 1 else 1.0

    def uncertainty(self, smoothing: float) -> np.ndarray:
        """Return each cell's standard error if the data's errors are right: noise, and detail that smoothing hides."""
        if self._normal is not None:
            inverse = linalg.lapack.dtrtri(self._solver(smoothing)[0])[0]
            return np.linalg.norm(np.triu(inverse), axis=1)
        rng = np.random.default_rng(0)
        noise, detail = (
            part.T @ rng.standard_normal((part.shape[0], _DRAWS)) for part in (self._kernels, self._gradient)
        )
        draws = self._solve(noise + np.sqrt(self._weight(smoothing)) * detail, smoothing)
        return np.sqrt(np.mean(draws**2, axis=1))

    def resolution(self, smoothing: float) -> np.ndarray:
        """Return for each cell the width in m of the finest stripes that come back at half height, or infinity.

        The height is the mean over their directions.
        """
        widths = self.lengths[:: 1 if self._normal is not None else 2]
        heights = np.array(
            [np.sum((stripes := self._stripes(width)) * self.recover(stripes, smoothing), axis=1) for width in widths]
        ) / len(_DIRECTIONS)
        heights = np.minimum.accumulate(heights[::-1])[::-1]  # fine stripes count only if all coarser ones return
        first, cells = (heights >= 0.5).argmax(axis=0), np.arange(self.grid.size)
        below, above = heights[np.maximum(first - 1, 0), cells], heights[first, cells]
        short = np.where(first > 0, (above - 0.5) / np.maximum(above - below, 1e-12), 0)
        return np.where(above >= 0.5, widths[first] * (widths[0] / widths[min(1, len(widths) - 1)]) ** short, np.inf)


def _conjugate_gradients(times: Callable[..., Any], precondition: Callable[..., Any], sides: np.ndarray) -> np.ndarray:
    """Solve a positive definite system for every column at once, which shares the passes over a sparse matrix."""
    found, residual = np.zeros(sides.shape), np.array(sides, float)
    direction = precondition(residual)
    first = size = np.sum(residual * direction, axis=0)
    for _ in range(_MOST_ITERATIONS):
        if np.all(size <= _TOLERANCE**2 * first):
            break
        change = times(direction)
        step = size / np.maximum(np.sum(direction * change, axis=0), 1e-300)
        found, residual = found + step * direction, residual - step * change
        eased = precondition(residual)
        before, size = size, np.sum(residual * eased, axis=0)
        direction = eased + size / np.maximum(before, 1e-300) * direction
    return found
