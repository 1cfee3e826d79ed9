"""The dispersion curves of a whole network."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .dispersion import cell_edges, plain_log_ticks
from .style import ACCENT, get_axes, legend_below, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 10  # curves that each get a colour and a name: Matplotlib has ten colours
_DENSE = 40  # curves, from which their density is drawn under them
_MOST_LINES = 300  # more would hide the density, so only this many are drawn
_BINS = 2, 70  # of velocity: this times the root of the number of curves, for several picks in each; and the most
_COLOURS = ("#1f4e79", "#d95f02", "#1b9e77", "#7570b3")


def _axes(ax: "Axes", x: np.ndarray, period: bool) -> None:
    """Label frequency and period, one along the bottom and the other along the top."""
    names, ratio = ("Frequency (Hz)", "Period (s)"), x.max() / x.min()
    ax.set(xscale="log", xlabel=names[period], xlim=cell_edges(np.unique(x))[[0, -1]])

    def inverse(values: np.ndarray) -> np.ndarray:
        return 1 / np.maximum(values, 1e-300)

    top = ax.secondary_xaxis("top", functions=(inverse, inverse))  # type: ignore[arg-type]
    top.set_xlabel(names[not period])
    for axis in (ax.xaxis, top.xaxis):
        plain_log_ticks(axis, ratio)


def _density(ax: "Axes", x: np.ndarray, values: np.ndarray, cmap: str) -> None:
    centres, columns = np.unique(x, return_index=True)
    edges = np.linspace(*ax.get_ylim(), min(int(_BINS[0] * len(values) ** 0.5), _BINS[1]) + 1)
    counts = np.transpose([np.histogram(column[np.isfinite(column)], edges)[0] for column in values.T[columns]])
    mesh = ax.pcolormesh(cell_edges(centres), edges, np.ma.masked_equal(counts, 0), cmap=cmap, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Valid picks", pad=0.02)


def _lines(ax: "Axes", x: np.ndarray, values: np.ndarray, colour: str, strength: float) -> None:
    from matplotlib.collections import LineCollection

    shown = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_LINES)).astype(int)]
    alpha = min(strength / np.sqrt(len(shown)), 0.8)
    lines = list(np.stack(np.broadcast_arrays(x, shown), -1))
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, alpha=alpha), autolim=False)
    known = np.pad(np.isfinite(shown), ((0, 0), (1, 1)))
    alone = known[:, 1:-1] & ~known[:, :-2] & ~known[:, 2:]
    ax.plot(np.broadcast_to(x, shown.shape)[alone], shown[alone], ".", color=colour, markersize=2.5, alpha=alpha)


def plot_curves(
    kind: str,
    frequencies: np.ndarray,
    picks: np.ndarray,
    names: Sequence[str],
    groups: Mapping[str, np.ndarray],
    ax: "Axes | None",
    period: bool,
) -> "Axes":
    """Draw (2, pairs, frequencies) velocities and errors, NaN where not valid. ``groups`` are rows by components."""
    from matplotlib.patheffects import withStroke

    ax, order = get_axes(ax), np.argsort(frequencies)
    x, (values, errors) = 1 / frequencies[order] if period else frequencies[order], picks[..., order]
    rows = np.concatenate(list(groups.values()))
    _axes(ax, x, period)
    ax.set_ylabel(f"{kind.capitalize()} velocity (m/s)")
    if len(rows) <= _MOST_NAMED:
        for row in rows:
            ax.errorbar(x, values[row], errors[row], fmt=".-", linewidth=1, elinewidth=0.6, label=literal(names[row]))
        legend_below(ax, 2)
        return ax
    if (valid := values[rows][np.isfinite(values[rows])]).size:
        margin = 0.04 * np.ptp(valid) + 1e-3 * valid.max()
        ax.set_ylim(valid.min() - margin, valid.max() + margin)
    if dense := len(rows) >= _DENSE and valid.size:  # in grey, if the colours are needed for the components
        _density(ax, x, values[rows], "YlGnBu" if len(groups) == 1 else "Greys")
    halo = [withStroke(linewidth=3, foreground="white")]
    for number, (name, own) in enumerate(groups.items()):
        colour, enough = _COLOURS[number % len(_COLOURS)], np.isfinite(values[own]).sum(axis=0) >= 3
        _lines(ax, x, values[own], "k" if dense and len(groups) == 1 else colour, 2 if dense else 3)
        median = np.where(enough, np.nanmedian(np.where(enough, values[own], 0), axis=0), np.nan)
        label = f"{name}: median of {np.isfinite(values[own]).any(axis=1).sum()} pairs"
        ax.plot(x, median, color=ACCENT if len(groups) == 1 else colour, linewidth=1.5, label=label, path_effects=halo)
    legend_below(ax)
    return ax
