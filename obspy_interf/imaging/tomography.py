"""Maps of velocity from the picks of many pairs, by straight-ray or great-circle tomography (Barmin et al., 2001)."""

from __future__ import annotations

from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.errors import InterfError, Omission, check_number, warn_left_out
from ..core.medians import ROUGH_MAD_TO_SIGMA
from ..core.traces import provenance
from ..maps.grid import Grid, separations
from ..maps.inversion import Inversion
from ..measurements.each import pair_name
from ..measurements.results import check_frequencies
from .curves import DispersionCurves, read_curves
from .rays import courses, ray_kernels
from .velocity_maps import Paths, VelocityMap

_FEWEST_PATHS = 3  # valid picks at one frequency, without which there is no map
_SAME_FREQUENCY = 1e-3  # relative: a period typed with four digits is the one that was measured
_WIDEST_STEP = 1.35  # the ratio of two frequencies between which a curve is straight enough to interpolate
_CELLS_PER_PATH = 4  # so that the smoothing, and not the cells, limits what is seen
_CELLS = (500, 2000)  # the fewest, for a map that does not look blocky, and the most, for one that takes seconds
_LONGEST_ROW = 100  # cells, for stations in a line
_FINEST = 0.25  # in wavelengths: rays say nothing true about finer detail, so at least this much is smoothed
_LEAST_ERROR = 1e-3  # relative: no straight ray explains a velocity better
_OUTLYING = 4.5  # robust standard deviations: Gaussian errors get there once in 100,000 paths
_HARMLESS = 0.01  # a path that misses the map by less than this is kept, however precise the others
_UNRESOLVED = 0.15  # of the map's change over one smoothing length: what a path along a sharp edge may miss it by
_ROUNDS = 4  # of dropping outliers and inverting again
_SETTLED = 1e-3  # the share of the paths that may still change sides when that stops


class _Solution(NamedTuple):
    """One frequency's map, with a value for each cell, and what went into it."""

    velocity: np.ndarray
    uncertainty: np.ndarray
    coverage: np.ndarray
    resolution: np.ndarray
    smoothing: float
    misfit: float
    paths: Paths


def _picks_at(curves: DispersionCurves, rows: np.ndarray, frequency: float) -> tuple[np.ndarray, ...]:
    """Return those of ``rows`` that are valid at a frequency, their velocities and their relative errors."""
    order = np.argsort(curves.frequencies)
    hertz = curves.frequencies[order]
    nearest = np.abs(np.log(hertz / frequency)).argmin()
    if abs(hertz[nearest] / frequency - 1) < _SAME_FREQUENCY:
        columns, weights = order[[nearest]], np.ones(1)
    elif (
        0 < (right := np.searchsorted(hertz, frequency)) < len(hertz) and hertz[right] < _WIDEST_STEP * hertz[right - 1]
    ):
        share = np.log(frequency / hertz[right - 1]) / np.log(hertz[right] / hertz[right - 1])
        columns, weights = order[[right - 1, right]], np.array([1 - share, share])
    else:
        hint = " For a period, pass 1 / period." if hertz[0] <= 1 / frequency <= hertz[-1] else ""
        raise InterfError(
            f"The curves have no frequency at or closely round {frequency:g} Hz: they run from {hertz[0]:g} to "
            f"{hertz[-1]:g} Hz, and the nearest is {hertz[nearest]:g} Hz.{hint}"
        )
    rows = rows[curves.valid[np.ix_(rows, columns)].all(axis=1)]
    velocity, errors = (values[np.ix_(rows, columns)] @ weights for values in (curves.velocity, curves.uncertainty))
    return rows, velocity, errors / velocity


def _grid(ends: np.ndarray, geographic: bool, paths: int, cell: float | None) -> Grid:
    """Lay cells over the paths: by default a few for each."""
    points = courses(ends, geographic)
    if cell is None:
        rough = Grid.covering(points, geographic, separations(ends[:, 0], ends[:, 1], geographic).max() / 20)
        area, longest = rough.areas.sum(), rough.cell * max(rough.shape)
        cell = float(f"{max(np.sqrt(area / np.clip(_CELLS_PER_PATH * paths, *_CELLS)), longest / _LONGEST_ROW):.2g}")
    return Grid.covering(points, geographic, cell, cell / 2)


def _outlying(misses: np.ndarray, errors: np.ndarray, kept: np.ndarray, unresolved: np.ndarray) -> np.ndarray:
    """Tell which paths miss the map by far more than the others do, than their errors allow and than detail could."""
    scale = max(ROUGH_MAD_TO_SIGMA * np.median(np.abs(misses / errors)[kept]), 1)
    return np.abs(misses) > np.maximum(_OUTLYING * np.hypot(scale * errors, unresolved), _HARMLESS)


def _invert(
    grid: Grid, ends: np.ndarray, velocity: np.ndarray, errors: np.ndarray, frequency: float, smoothing: float | None
) -> tuple[_Solution, np.ndarray]:
    """Invert for slowness, without the outlying paths. Also return by how much each of those missed, or 0."""
    kernels, typical = ray_kernels(grid, ends), float(np.median(velocity))
    data = typical / velocity - 1
    # Every path also has errors that no pick can see, so none counts for more than twice the median one.
    errors = np.hypot(errors, max(np.median(errors), _LEAST_ERROR)) / np.sqrt(2)
    outlying = np.zeros(len(data), bool)
    for _ in range(_ROUNDS):
        kept = ~outlying
        problem = Inversion(grid, kernels[kept], errors[kept])
        length = smoothing or problem.choose_smoothing(data[kept], _FINEST * typical / frequency)
        fitted = kernels @ (model := problem.solve(data[kept], length))
        steepness = np.hypot(*np.gradient(model.reshape(grid.shape))).ravel() * max(length / grid.cell, 1)
        unresolved = _UNRESOLVED * (kernels @ steepness)
        outlying = _outlying(data - fitted, errors, kept, unresolved)
        if np.mean(outlying == kept) <= _SETTLED or (~outlying).sum() < _FEWEST_PATHS:
            break
    fitted = kernels @ (model := problem.sharpened(data[kept], length))
    scatter, coverage = problem.scatter(data[kept], length), np.bincount(kernels[kept].indices, minlength=grid.size)
    resolution = problem.resolution(length)
    resolved = np.isfinite(resolution) & _among_paths(coverage.reshape(grid.shape) > 0).ravel() & (model > -1)
    cells = np.where(resolved, typical / np.where(resolved, 1 + model, 1), np.nan)
    solution = _Solution(
        velocity=cells,
        uncertainty=cells**2 / typical * max(scatter, 1) * problem.uncertainty(length),
        coverage=coverage,
        resolution=np.where(resolved, resolution, np.nan),
        smoothing=length,
        misfit=float(np.sqrt(np.mean((data - fitted)[kept] ** 2))),
        paths=Paths(ends[kept], scatter * errors[kept], errors[kept]),
    )
    return solution, np.where(kept, 0, (1 + fitted) / (1 + data) - 1)


def _among_paths(crossed: np.ndarray) -> np.ndarray:
    """Return the cells that paths cross, touch or enclose."""
    return ndimage.binary_fill_holes(ndimage.binary_dilation(crossed))


def _empty(grid: Grid) -> _Solution:
    nothing, paths = np.full(grid.size, np.nan), Paths(np.empty((0, 2, 2)), np.empty(0), np.empty(0))
    return _Solution(nothing, nothing, np.zeros(grid.size, int), nothing, np.nan, np.nan, paths)


def velocity_map(
    curves: DispersionCurves | str | PathLike[str],
    frequency: ArrayLike,
    *,
    components: str | None = None,
    cell: float | None = None,
    smoothing: float | None = None,
) -> VelocityMap:
    """Invert the valid picks of a network for a map of phase or group velocity.

    Parameters
    ----------
    curves : DispersionCurves or path
        The result of `dispersion_curves`, or its CSV file.
    frequency : float or array_like
        In Hz: one of the curves' frequencies, or one between two that are close. Several give a map for each, on one
        grid, from which `VelocityMap.curve` takes the local dispersion curve.
    components : str, optional
        By default ZZ, or the only ones there are.
    cell : float, optional
        The width of a cell, in m. By default there are about four cells for each path, and 500 to 2,000 in all.
    smoothing : float, optional
        The width in m of anomalies that come back at half their strength, where the paths are of average density. By
        default that with which the map best predicts paths left out of it, and at least a quarter wavelength.

    Returns
    -------
    VelocityMap
        With ``velocity``, ``uncertainty``, ``coverage``, ``at()``, ``checkerboard()``, ``plot()`` and ``write()``.
    """
    curves = read_curves(curves) if isinstance(curves, str | PathLike) else curves
    if not isinstance(curves, DispersionCurves):
        raise InterfError(f"Expected the result of dispersion_curves, or its CSV file; got {type(curves).__name__}.")
    hertz = check_frequencies(frequency, np.inf)
    cell = None if cell is None else check_number("cell", cell, unit="m")
    smoothing = None if smoothing is None else check_number("smoothing", smoothing, unit="m")
    components, rows = curves._rows(components)
    ends, geographic = curves._ends, curves._geographic
    placed = separations(ends[rows, 0], ends[rows, 1], geographic) > 0
    if not placed.any():
        raise InterfError("The pairs have distances but no coordinates: correlate, or read them, with an inventory.")
    left_out = [Omission(pair_name(curves.pairs[row]), "its ends have no coordinates") for row in rows[~placed]]

    picks = [_picks_at(curves, rows[placed], value) for value in hertz.tolist()]
    if (most := max(len(found[0]) for found in picks)) < _FEWEST_PATHS:
        best = curves.valid[rows].sum(axis=0)
        raise InterfError(
            f"A map needs {_FEWEST_PATHS} valid picks of {components}, and there are {most} at "
            f"{', '.join(f'{value:g}' for value in hertz)} Hz. The most are {best.max()}, at "
            f"{curves.frequencies[best.argmax()]:g} Hz."
        )
    used = np.unique(np.concatenate([found[0] for found in picks]))
    grid, solutions = _grid(ends[used], geographic, most, cell), []
    for value, (valid, velocity, errors) in zip(hertz.tolist(), picks, strict=True):
        if len(valid) < _FEWEST_PATHS:
            left_out.append(Omission(f"the map at {value:.4g} Hz", f"it has only {len(valid)} valid picks"))
            solutions.append(_empty(grid))
            continue
        solution, misses = _invert(grid, ends[valid], velocity, errors, value, smoothing)
        solutions.append(solution)
        left_out += [
            Omission(pair_name(curves.pairs[row]), f"an outlier at {value:.4g} Hz, {miss:+.1%} off the map")
            for row, miss in zip(valid[misses != 0].tolist(), misses[misses != 0].tolist(), strict=True)
        ]
    warn_left_out(left_out)

    def joined(name: str, shape: tuple[int, ...] = ()) -> Any:
        values = np.array([getattr(solution, name) for solution in solutions]).reshape(np.shape(frequency) + shape)
        return values if values.ndim else float(values)

    return VelocityMap(
        _grid=grid,
        kind=curves.kind,
        components=components,
        frequency=hertz if np.ndim(frequency) else float(hertz[0]),
        **{name: joined(name, grid.shape) for name in ("velocity", "uncertainty", "coverage", "resolution")},
        valid=np.isfinite(joined("velocity", grid.shape)),
        smoothing=joined("smoothing"),
        misfit=joined("misfit"),
        _paths=tuple(solution.paths for solution in solutions),
        processing=(
            *curves.processing,
            provenance("velocity_map", components=components, cell=cell, smoothing=smoothing),
        ),
        left_out=tuple(left_out),
    )
