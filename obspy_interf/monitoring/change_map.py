"""Where the velocity changed, from the time that diffuse waves spend in each place (Pacheco and Snieder, 2005)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import InterfError, Omission, check_band, check_number, question_speed, warn_left_out
from ..core.resources import require_memory
from ..core.times import as_datetime
from ..core.traces import provenance
from ..maps.grid import Grid, pair_points, separations
from ..maps.result import Layer, Map
from ..measurements.each import pair_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .network_change import NetworkChange

_CELLS = 1200  # by default: finer than diffuse waves resolve, and quick
_REACH = 1.5  # of sqrt(D t): the grid goes this far beyond the stations, where a kernel is down to a few percent
# Of sqrt(D t), the least smoothing by default. Finer detail would rest on the exact shape of the kernels, and on errors
# that a station's pairs share, which cross-validation takes for signal: it gave maps of ten times the largest datum.
_FINEST = 1.25
_NEAREST = 0.35  # of a cell: a kernel's logarithmic peak at a station has its mean over the cell at this distance
_LEAST_COVERAGE = 0.1  # of that at a typical station: cells that the codas visit less are masked
_LAPSE_TIMES = 4  # spread evenly over each coda, at which its kernel is summed
_MARGIN = 0.08  # of the figure, around the cells that are not masked


@dataclass(frozen=True, eq=False, repr=False)
class ChangeMap(Map):
    """The result of `NetworkChange.map`. Arrays are (rows from south to north, columns from west to east).

    Attributes
    ----------
    dvv, uncertainty : ndarray
        The relative change of velocity as a fraction, and its standard error. NaN where the codas seldom go.
    coverage : ndarray
        How many pairs' worth of sensitivity each cell has. It sums to the number of pairs.
    resolution : ndarray
        The width in m of the finest stripes that would come back at half height; infinite if none would.
    time, band, smoothing
        The middle of the time that is mapped, the band in Hz, and the length of smoothing in m.
    left_out, processing
        The pairs without coordinates, and the steps taken.
    """

    dvv: np.ndarray
    uncertainty: np.ndarray
    coverage: np.ndarray
    resolution: np.ndarray
    time: np.datetime64
    band: tuple[float, float]
    smoothing: float
    left_out: tuple[Omission, ...]
    processing: tuple[str, ...]
    _stations: np.ndarray

    def __repr__(self) -> str:
        span = f"{np.nanmin(self.dvv):+.3%} to {np.nanmax(self.dvv):+.3%}"
        return f"<ChangeMap at {self.time.astype('M8[m]')} | cells of {self.cell:.3g} m | {span}>"

    def _layers(self) -> list[Layer]:
        return [
            Layer("dvv", self.dvv, title="relative change of velocity"),
            Layer("uncertainty", self.uncertainty, title="standard error of dvv"),
            Layer("coverage", self.coverage, title="sum of the pairs' kernels"),
            Layer("resolution", self.resolution, "m", "width of the finest stripes that are resolved"),
        ]

    def _series(self) -> list[Layer]:
        edges = zip(("band_low", "band_high"), self.band, strict=True)
        return [Layer("time", np.array(self.time)), *(Layer(name, np.array(edge), "Hz") for name, edge in edges)]

    def _attributes(self) -> dict[str, Any]:
        return {"smoothing_m": self.smoothing, "history": "\n".join(self.processing)}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the change in percent with the stations, and return the axes. Red is slower."""
        from ..plotting.maps import draw_map, map_points

        ax = draw_map(ax, self._grid, 100 * self.dvv, "dv/v (%)", stations=self._stations, cmap="RdBu", centre=0)
        seen = map_points(self._grid, self._grid.centres[np.isfinite(self.dvv).ravel()])
        low, high = seen.min(axis=0), seen.max(axis=0)
        margin = (high - low) * _MARGIN
        ax.set(xlim=(low[0] - margin[0], high[0] + margin[0]), ylim=(low[1] - margin[1], high[1] + margin[1]))
        ax.set_title(f"{str(self.time)[:16].replace('T', ' ')} UTC, {self.band[0]:g}-{self.band[1]:g} Hz")
        return ax


def diffusion_kernel(first: np.ndarray, second: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return, but for a factor, the time spent per area by waves that diffuse in a plane from one station to another.

    ``first`` and ``second`` are distances in m from the stations, and ``spread`` is the diffusivity times the lapse
    time, in m². The convolution of the two stations' Gaussian intensities is ``exp(-(a² + b²) / 4Dt) K0(ab / 2Dt)``.
    """
    from scipy.special import k0e

    exponent = (first + second) ** 2 / (4 * spread)
    return np.exp(exponent.min(axis=-1, keepdims=True) - exponent) * k0e(first * second / (2 * spread))


def _kernels(grid: Grid, ends: np.ndarray, codas: np.ndarray, diffusivity: float) -> np.ndarray:
    """Return the share of each cell in each pair's change, over its coda: (pairs, cells)."""
    require_memory(60.0 * len(ends) * grid.size, "The kernels", "Use a larger cell, or select fewer pairs.")
    first, second = (np.maximum(grid.distances(ends[:, end]), _NEAREST * grid.cell) for end in (0, 1))
    total = np.zeros(first.shape)
    for fraction in (np.arange(_LAPSE_TIMES) + 0.5) / _LAPSE_TIMES:
        lapse = codas @ [[1 - fraction], [fraction]]
        kernel = diffusion_kernel(first, second, diffusivity * lapse) * grid.areas
        # A lag counts in dv/v by its square times its energy, and diffuse energy falls as one over the lag.
        total += lapse * kernel / kernel.sum(axis=1, keepdims=True)
    return total / total.sum(axis=1, keepdims=True)


def _band_index(change: NetworkChange, band: Any) -> int:
    if band is None and len(change.bands) == 1:
        return 0
    if band is None or check_band(band) not in change.bands:
        raise InterfError(f"band={band!r} must be one of the bands that were measured: {list(change.bands)}.")
    return change.bands.index(check_band(band))


def _chosen_times(times: np.ndarray, time: Any) -> np.ndarray:
    """Return the places of the interval nearest to a time, or of those within (start, end)."""
    step = times[1] - times[0]
    if isinstance(time, tuple | list) and len(time) == 2:
        chosen = np.flatnonzero((times >= as_datetime(time[0])) & (times <= as_datetime(time[1])))
    else:
        chosen = np.flatnonzero(np.abs(times - as_datetime(time)) <= step / 2)[-1:]
    if not chosen.size:
        first, last = np.datetime_as_string(times[[0, -1]], "m")
        raise InterfError(f"time={time!r} matches none of the times, which run from {first} to {last}.")
    return chosen


def change_map(
    change: NetworkChange, time: Any, velocity: float, mean_free_path: float, band: Any, cell: Any, smoothing: Any
) -> ChangeMap:
    """Invert the pairs' changes for the smoothest map that fits them. `NetworkChange.map` documents the arguments."""
    from ..maps.inversion import Inversion

    question_speed("velocity", velocity := check_number("velocity", velocity, unit="m/s"))
    diffusivity = velocity * check_number("mean_free_path", mean_free_path, unit="m") / 2
    index, chosen = _band_index(change, band), _chosen_times(change.times, time)
    values, errors = change.pair_dvv[index][:, chosen], change.pair_uncertainty[index][:, chosen]
    ends, geographic = pair_points(change._tied.metas)
    counts, placed = np.isfinite(values).sum(axis=1), np.isfinite(ends).all(axis=(1, 2))
    left_out = [Omission(pair_name(change.pairs[i]), "it has no coordinates") for i in np.flatnonzero(~placed)]
    used = placed & (counts > 0)
    if len(stations := np.unique(ends[used].reshape(-1, 2), axis=0)) < 3:
        raise InterfError(
            f"A map needs three stations with coordinates and a change at time={time!r}, and there are "
            f"{len(stations)}.{' Correlate with an inventory.' * bool(left_out)}"
        )
    data = np.nanmean(values[used], axis=1)
    errors = np.nanmean(errors[used], axis=1) / np.sqrt(np.maximum(counts[used] / change._tied.overlap, 1))

    aperture = separations(stations[:, None], stations, geographic).max()
    margin = min(_REACH * np.sqrt(diffusivity * change.codas[used].max()), aperture)
    cell = (aperture + 2 * margin) / np.sqrt(_CELLS) if cell is None else check_number("cell", cell, unit="m")
    grid = Grid.covering(stations, geographic, cell, margin)
    kernels = _kernels(grid, ends[used], change.codas[used], diffusivity)
    # No pair counts for much more than a good one: the kernels are only a model.
    problem = Inversion(grid, kernels, np.hypot(errors, np.percentile(errors, 25) + 1e-12))
    if smoothing is None:
        length = problem.choose_smoothing(data, _FINEST * np.sqrt(diffusivity * change.codas[used].mean()))
    else:
        length = check_number("smoothing", smoothing, unit="m")

    coverage = kernels.sum(axis=0).reshape(grid.shape)
    seen = coverage >= _LEAST_COVERAGE * np.median(grid.interpolate(coverage, stations))
    found = problem.solve(data, length), problem.scatter(data, length) * problem.uncertainty(length)
    dvv, uncertainty = (np.where(seen, layer.reshape(grid.shape), np.nan) for layer in found)
    warn_left_out(left_out)
    first, last = change.times[chosen[[0, -1]]]
    step = provenance("map", velocity=velocity, mean_free_path=mean_free_path, cell=grid.cell, smoothing=length)
    return ChangeMap(
        grid,
        dvv=dvv,
        uncertainty=uncertainty,
        coverage=coverage,
        resolution=problem.resolution(length).reshape(grid.shape),
        time=first + (last - first) // 2,
        band=change.bands[index],
        smoothing=float(length),
        left_out=tuple(left_out),
        processing=(*change.processing, step),
        _stations=stations,
    )
