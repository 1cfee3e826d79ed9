"""The beam of an array."""

from typing import TYPE_CHECKING

import numpy as np

from .style import DIVERGING, get_axes, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = 200  # square points, shared among the dots


def _east_north(back_azimuths: np.ndarray, slownesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the slowness towards the source, in s/km."""
    angles = np.radians(back_azimuths)
    return 1000 * slownesses * np.sin(angles), 1000 * slownesses * np.cos(angles)


def plot_beam(
    power: np.ndarray,
    back_azimuths: np.ndarray,
    slownesses: np.ndarray,
    peaks: tuple[np.ndarray, np.ndarray],
    title: str,
    ax: "Axes | None",
) -> "Axes":
    """Draw ``power`` (back azimuths, slownesses) as a map, north up, with each wave on the side that it comes from."""
    ax = get_axes(ax, (7.2, 5.4))
    closed = np.append(back_azimuths, 360)[:, None]
    limit = float(np.abs(power).max()) or 1.0
    style = {"shading": "gouraud", "cmap": DIVERGING, "vmin": -limit, "vmax": limit, "rasterized": True}
    mesh = ax.pcolormesh(*_east_north(closed, slownesses), np.vstack([power, power[:1]]), **style)  # type: ignore[arg-type]
    ax.figure.colorbar(mesh, ax=ax, label="Beam power (correlation coefficient)")
    # Round velocities, the slowest rounded up so that its ring is on the plot.
    speeds = [float(f"{1 / slowness:.2g}") for slowness in np.linspace(slownesses[0], 0.95 * slownesses[-1], 4)[1:]]
    rings = np.vstack([np.tile(closed, len(speeds)), np.full(len(speeds), np.nan)])
    east, north = (values.T.ravel() for values in _east_north(rings, 1 / np.array(speeds)))
    ax.plot(east, north, ":", color="0.3", linewidth=0.7, label=f"{', '.join(f'{speed:g}' for speed in speeds)} m/s")
    places = np.unique(np.column_stack(_east_north(*peaks)), axis=0)  # they gather on the maximum, and must not hide it
    size = np.clip(_INK / len(places), 1, 12)
    ax.scatter(places[:, 0], places[:, 1], size, "k", edgecolors="w", linewidths=size / 40, label="Peak of a window")
    legend_below(ax)
    ax.set(aspect="equal", title=title)
    ax.set(xlabel="Slowness, from the east (s/km)", ylabel="Slowness, from the north (s/km)")
    return ax
