"""Velocity maps, what they rest on, and their checkerboard tests."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .maps import draw_map, map_points
from .style import get_axes, get_figure, length_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..imaging.velocity_maps import Checkerboard, VelocityMap

_VELOCITY = "RdBu"  # slow is red, as the field has it
_MOST_PATHS = 3000  # drawn: more are one blot
_LEAST_RANGE = 3  # standard errors either way, so that noise alone stays pale
_UNDER_PATHS = 0.45  # the opacity of a map under its paths
_PANEL = (4.6, 3.8)  # inches


def _panels(image: Any, ax: "Axes | None", chosen: list[int]) -> Iterator[tuple[int, "Axes", np.ndarray]]:
    """Yield each chosen map's number, its axes with their title, and its stations."""
    axes = [get_axes(ax, (7, 5.6))] if len(chosen) == 1 else []
    if not axes:
        columns = len(chosen) if len(chosen) < 4 else int(np.ceil(np.sqrt(len(chosen))))
        rows = -(-len(chosen) // columns)
        figure = get_figure(None, (_PANEL[0] * columns, _PANEL[1] * rows))
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(chosen))]
    for i, own in zip(chosen, axes, strict=True):
        hertz, ends = np.atleast_1d(image.frequency)[i], image._paths[i].ends
        when = f"{1 / hertz:.3g} s" if hertz < 1 else f"{hertz:.3g} Hz"
        own.set_title(f"{image.components} at {when}, {len(ends):,} paths")
        yield i, own, np.unique(ends.reshape(-1, 2), axis=0)


def _draw_paths(ax: "Axes", image: "VelocityMap", ends: np.ndarray) -> None:
    from matplotlib.collections import LineCollection

    lines = map_points(image._grid, image._courses(ends[:: len(ends) // _MOST_PATHS + 1]))
    lines[:, 1:][np.abs(np.diff(lines[..., 0])) > (180 if image._grid.geographic else np.inf)] = np.nan
    alpha = min(6 / np.sqrt(len(lines) + 1), 0.8)
    ax.add_collection(LineCollection(list(lines), colors="k", linewidths=0.4, alpha=alpha, zorder=1), autolim=False)


def plot_velocity_map(image: "VelocityMap", ax: "Axes | None", chosen: list[int], show: str) -> "Axes":
    """Draw one quantity of the result of `velocity_map`, and return the first axes."""
    grid, drawn = image._grid, []
    scale, unit = length_unit(grid.cell * max(grid.shape))
    values, label, cmap = {
        "uncertainty": (image.uncertainty, "Standard error (m/s)", "magma_r"),
        "coverage": (np.where(image.coverage, image.coverage, np.nan), "Paths through the cell", "viridis"),
        "resolution": (image.resolution / scale, f"Resolution ({unit})", "viridis_r"),
    }.get(show, (image.velocity, f"{image.kind.capitalize()} velocity (m/s)", _VELOCITY))
    for i, own, stations in _panels(image, ax, chosen):
        cells = values.reshape(-1, *grid.shape)[i]
        centre = float(np.nanmean(cells)) if cmap == _VELOCITY and np.isfinite(cells).any() else None
        drawn.append(draw_map(own, grid, cells, label, stations=stations, cmap=cmap, centre=centre))
        if centre is not None:
            least = _LEAST_RANGE * np.nanmedian(image.uncertainty.reshape(-1, grid.size)[i])
            reach = max(own.images[-1].get_clim()[1] - centre, least)
            own.images[-1].set_clim(centre - reach, centre + reach)
        if show == "paths":
            own.images[-1].set_alpha(_UNDER_PATHS)
            _draw_paths(own, image, image._paths[i].ends)
    return drawn[0]


def plot_checkerboard(test: "Checkerboard", ax: "Axes | None", chosen: list[int]) -> "Axes":
    """Draw the result of `VelocityMap.checkerboard`, and return the first axes."""
    grid, drawn, reach = test._grid, [], 100 * float(np.abs(test.pattern).max())
    pattern, points = test.pattern.reshape(-1, *grid.shape)[0], map_points(grid, grid.centres).reshape(*grid.shape, 2)
    for i, own, stations in _panels(test, ax, chosen):
        cells, limits = 100 * test.recovered.reshape(-1, *grid.shape)[i], (-reach, reach)
        drawn.append(draw_map(own, grid, cells, "Recovered (%)", stations=stations, cmap=_VELOCITY, limits=limits))
        scale, unit = length_unit(test.size)
        own.set_title(f"{own.get_title().partition(',')[0]}, squares of {test.size / scale:.3g} {unit}")
        for draw, centres, signs in (
            (own.axvline, points[0, :, 0], pattern[0]),
            (own.axhline, points[:, 0, 1], pattern[:, 0]),
        ):
            for edge in (centres[1:] + centres[:-1])[np.diff(signs) != 0] / 2:
                draw(edge, color="0.3", linewidth=0.4, zorder=1)
    return drawn[0]
