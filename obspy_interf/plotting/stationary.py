"""The weight map and the stationary sources of a correlogram."""

from typing import TYPE_CHECKING

import numpy as np

from .correlogram import draw_rows, row_axis
from .style import ACCENT, colour_limit, get_figure, legend_below, pair_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..core.stationary import StationarySources


def plot_stationary(found: "StationarySources", fig: "Figure | None") -> "Figure":
    """Draw the rows, the weight map and the stacks above each other."""
    fig, correlogram = get_figure(fig, (9, 9)), found.correlogram
    rows, weights, stacks = fig.subplots(3, 1, sharex=True, height_ratios=(2, 2, 1.3))
    for ax, data, label in ((rows, correlogram.data, "Amplitude"), (weights, found.weight_map, "Weight")):
        fig.colorbar(draw_rows(ax, correlogram, data, colour_limit(data)), ax=ax, label=label, pad=0.02)
        ax.set_xlabel("")
    result = found.tapered * found.gate
    shown = (found.gate > 0.5) & (np.abs(result) > 0.02 * np.abs(result).max())
    places = row_axis(correlogram)[0][found.row[shown]]
    weights.plot(found.lags[shown], places, "k.", markersize=4, label="Stationary source")
    weights.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    stacks.plot(found.lags, found.tapered, color="0.6", linewidth=0.8, label="Tapered")
    stacks.plot(found.lags, result, color=ACCENT, linewidth=0.9, label="Stationary")
    stacks.set(xlabel="Lag (s)", ylabel="Stack", xlim=found.lags[[0, -1]])
    legend_below(stacks)
    rows.set_title(pair_title(correlogram.meta))
    return fig
