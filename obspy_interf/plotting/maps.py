"""A quantity on a grid, with the stations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..maps.grid import Grid
from .style import get_axes, length_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNRESOLVED = "0.88"  # a grey that is in none of the colour scales
_SATURATED = 1  # percent of the cells at either end of the colour scale
_FLATTEST = 0.2  # the cosine of latitude beyond which the axes are stretched no further


def map_points(grid: Grid, points: np.ndarray) -> np.ndarray:
    """Return points in the units of the axes that `draw_map` makes."""
    return grid.unwrapped(points) if grid.geographic else points / _unit(grid)[0]


def _unit(grid: Grid) -> tuple[float, str]:
    return length_unit(max(np.ptp(grid.x), np.ptp(grid.y)))


def _limits(values: np.ndarray, centre: float | None) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [_SATURATED, 100 - _SATURATED]) if finite.size else (0.0, 1.0)
    if centre is None:
        return low, high
    reach = max(high - centre, centre - low, 1e-3 * abs(centre)) or 1.0
    return centre - reach, centre + reach


def draw_map(
    ax: "Axes | None",
    grid: Grid,
    values: np.ndarray,
    label: str,
    *,
    stations: np.ndarray,
    cmap: str = "viridis",
    centre: float | None = None,
    limits: tuple[float, float] | None = None,
) -> "Axes":
    """Draw (rows, columns) values true to scale, grey where they are NaN, with colours even about any ``centre``."""
    ax, (low, high) = get_axes(ax, (7, 5.6)), limits or _limits(values, centre)
    half = np.array(grid.steps) / 2
    corners = np.array([grid.centres[0] - half, grid.centres[-1] + half]) / (1 if grid.geographic else _unit(grid)[0])
    aspect = 1 / max(np.cos(np.radians(grid.y.mean())), _FLATTEST) if grid.geographic else 1
    placed: dict[str, Any] = {"extent": tuple(corners.T.ravel()), "aspect": aspect, "origin": "lower"}
    image = ax.imshow(np.ma.masked_invalid(values), cmap, vmin=low, vmax=high, interpolation="nearest", **placed)
    width, height = np.diff(corners, axis=0)[0] * [1, aspect]
    if width > 2 * height:
        ax.figure.colorbar(image, ax=ax, label=label, location="bottom", shrink=0.7)
    else:
        ax.figure.colorbar(image, ax.inset_axes((1.03, 0, 0.04 * max(height / width, 1), 1)), label=label)
    size = np.clip(50 / np.sqrt(max(len(stations), 1)), 1.5, 6)  # so that a dense array does not hide its map
    ax.plot(
        *map_points(grid, stations).T, "^", color="k", mec="white", ms=size, mew=size / 12, scalex=False, scaley=False
    )
    names = ("Longitude (°)", "Latitude (°)") if grid.geographic else [f"{axis} ({_unit(grid)[1]})" for axis in "xy"]
    ax.set(xlabel=names[0], ylabel=names[1], facecolor=_UNRESOLVED)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=5)
    return ax
