"""Which sensor has data on which day."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .style import get_axes, literal, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_coverage(
    ids: Sequence[str], starts: np.ndarray, length: np.timedelta64, fractions: np.ndarray, ax: "Axes | None" = None
) -> "Axes":
    """Draw ``fractions`` (sensors, starts) of the windows in the ``length`` of time from each start. None is blank."""
    from matplotlib.dates import date2num

    edges = np.unique(np.concatenate([starts, starts + length]))
    image = np.full((len(ids), len(edges) - 1), np.nan)
    image[:, np.searchsorted(edges, starts)] = np.where(fractions > 0, 100 * fractions, np.nan)
    ax = get_axes(ax, (9, float(np.clip(1.8 + 0.2 * len(ids), 3, 12))))
    levels = np.arange(len(ids) + 1) - 0.5
    mesh = ax.pcolormesh(date2num(edges), levels, image, vmin=0, vmax=100, cmap="viridis_r", rasterized=True)
    shown = range(0, len(ids), -(-len(ids) // 50))
    ax.set_yticks(shown, [literal(ids[i]) for i in shown], fontsize=9)
    ax.set(xlabel=time_axis(ax.xaxis, edges[0]), ylim=(len(ids) - 0.5, -0.5), title="Data coverage")
    ax.figure.colorbar(mesh, ax=ax, label="Windows used (%)", aspect=6 * ax.figure.figure.get_figheight(), pad=0.02)
    return ax
