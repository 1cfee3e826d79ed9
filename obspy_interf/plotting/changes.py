"""Velocity changes and clock errors against time."""

from typing import TYPE_CHECKING

import numpy as np

from .style import get_axes, literal, pair_title, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..monitoring.change import RowMeasurement


def plot_rows(
    result: "RowMeasurement", values: np.ndarray, scale: float, name: str, ax: "Axes | None", label: str | None
) -> "Axes":
    """Draw the valid values times ``scale`` with their error bars. Other rows are marked along the bottom."""
    from matplotlib.ticker import MaxNLocator

    ax, valid = get_axes(ax, (8, 4.5)), result.valid
    places = np.arange(len(values)) if result.times is None else result.times
    points = places[valid], scale * values[valid], scale * result.uncertainty[valid]
    bars = ax.errorbar(*points, fmt="o", markersize=3, elinewidth=0.7, label=literal(label) if label else None)
    if not valid.all():
        text = None if "Not valid" in ax.get_legend_handles_labels()[1] else "Not valid"
        marks = places[~valid], np.full((~valid).sum(), 0.02)
        ax.plot(*marks, "x", color=bars.lines[0].get_color(), transform=ax.get_xaxis_transform(), label=text)
    if result.times is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(True, alpha=0.3)
    ax.set(xlabel="Row" if result.times is None else time_axis(ax.xaxis, result.times.min()), ylabel=name)
    if not label:
        ax.set_title(pair_title(result.meta))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
