"""A network's health: a line for each sensor."""

import re
from typing import TYPE_CHECKING

import numpy as np

from .style import ACCENT, DIVERGING, get_figure, literal, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..monitoring.checks.result import StationCheck

_SOUND = "#40607a"
_MOST_NAMES = 60  # beyond this many sensors only the faulty ones are named
_MOST_WORDS = 44  # characters of a verdict


def plot_health(check: "StationCheck", fig: "Figure | None") -> "Figure":
    """Draw coverage, signal-to-noise ratio, clock and orientation side by side, and name each fault."""
    count, timed, oriented = len(check.sensors), len(check.times) > 1, np.isfinite(check.orientation).any()
    widths = [2] * int(timed) + [1, 2.4 if timed else 1.4] + [1] * int(oriented)
    fig = get_figure(fig, (4 + 1.35 * sum(widths), 2 + 0.17 * np.clip(count, 6, _MOST_NAMES)))
    axes = list(fig.subplots(1, len(widths), sharey=True, width_ratios=widths))
    faults = check.faults
    colours = [ACCENT if name in faults else _SOUND for name in check.sensors]
    _name_sensors(axes[0], axes[-1], check, colours)
    if timed:
        coverage = np.where(check.coverage > 0, check.coverage, np.nan)
        _over_time(axes.pop(0), check, coverage, "Coverage (1 is the fullest)", cmap="YlGn", vmin=0, vmax=1)
    ax = axes.pop(0)
    ax.barh(np.arange(count), np.nan_to_num(check.snr), 0.7 if count <= _MOST_NAMES else 1, color=colours)
    ax.set_xlabel("Signal / noise")
    if timed:
        _clocks_over_time(axes.pop(0), check)
    else:
        _points(axes.pop(0), check.clock[:, 0], check.clock_uncertainty[:, 0], colours, "Clock ahead (s)")
    if oriented:
        _points(axes.pop(0), check.orientation, check.orientation_uncertainty, colours, "Turned (°)")
    ax.set_ylim(count - 0.5, -0.5)
    low, high = check._corrections.band
    doubt = f", {len(check.undecided)} undecided" * bool(check.undecided)
    fig.suptitle(f"{count} sensors at {low:g}-{high:g} Hz: {len(faults)} faulty{doubt}")
    return fig


def _name_sensors(left: "Axes", right: "Axes", check: "StationCheck", colours: list[str]) -> None:
    """Put the ids on the left and the verdicts on the right, as many as fit."""
    faults, count, shown = check.faults, len(check.sensors), list[int]()
    for i, name in enumerate(check.sensors):
        if count <= _MOST_NAMES or (name in faults and (not shown or i - shown[-1] >= count / _MOST_NAMES)):
            shown.append(i)
    left.set_yticks(shown, [literal(check.sensors[i]) for i in shown], fontsize="small")
    doubts = {name: f"undecided: {', '.join(own)}" for name, own in check.undecided.items()}
    for i, label in zip(shown, left.get_yticklabels(), strict=True):
        label.set_color(ACCENT if colours[i] == ACCENT else "k")
        words = (doubts | faults).get(check.sensors[i], "")
        words = re.sub(r"clock up to [^,]*, (?=jump)", "clock ", words)  # the colours show the size
        words = words if len(words) <= _MOST_WORDS + 12 else words[:_MOST_WORDS] + "…"
        style = {"color": ACCENT if colours[i] == ACCENT else "0.45", "fontsize": "small", "va": "center"}
        right.text(1.04, i, words, style, transform=right.get_yaxis_transform())


def _over_time(ax: "Axes", check: "StationCheck", values: np.ndarray, label: str, **style: object) -> None:
    mesh = ax.pcolormesh(check._edges, np.arange(len(values) + 1) - 0.5, values, rasterized=True, **style)  # type: ignore[arg-type]
    ax.figure.colorbar(mesh, ax=ax, label=label, location="top", aspect=25, pad=0.01).ax.locator_params(nbins=5)
    ax.set(xlabel=time_axis(ax.xaxis, check._edges[0]), facecolor="0.88")
    ax.tick_params(axis="x", labelsize="small")


def _clocks_over_time(ax: "Axes", check: "StationCheck") -> None:
    """Colour the clocks. The scale reaches the median fault, so that one huge error hides no other."""
    sizes = np.abs(list(check.clocks.values()))
    limit = np.median(sizes) if sizes.size else 0.1 / check._corrections.band[1]
    _over_time(ax, check, check.clock, "Clock ahead (s)", cmap=DIVERGING, vmin=-limit, vmax=limit)
    for jump in check.jumps:
        ax.plot(jump.time, check.sensors.index(jump.sensor), "|", color="k", markersize=9, markeredgewidth=1.5)


def _points(ax: "Axes", values: np.ndarray, errors: np.ndarray, colours: list[str], label: str) -> None:
    places = np.arange(len(values))
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)
    ax.hlines(places, values - 2 * errors, values + 2 * errors, colours, linewidth=0.8)
    ax.scatter(values, places, 14 if len(values) <= _MOST_NAMES else 4, colours)
    ax.set_xlabel(label)
    ax.margins(x=0.12)
