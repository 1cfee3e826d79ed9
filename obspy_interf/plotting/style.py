"""What all figures share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

DIVERGING = "RdBu_r"
ACCENT = "#c1272d"


def get_figure(fig: "Figure | None", size: tuple[float, float]) -> "Figure":
    """Return ``fig``, or a new pyplot figure of ``size`` inches."""
    if fig is not None:
        return fig
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def get_axes(ax: "Axes | None", size: tuple[float, float] = (8, 5)) -> "Axes":
    """Return ``ax``, or the axes of a new pyplot figure of ``size`` inches."""
    return get_figure(None, size).add_subplot() if ax is None else ax


def legend_below(ax: "Axes", columns: int = 4) -> None:
    """Put the legend, if there is anything to list, under the axes, where it covers nothing."""
    from matplotlib.transforms import offset_copy

    if not ax.get_legend_handles_labels()[0]:
        return
    under = offset_copy(ax.transAxes, ax.figure, y=-32, units="points")  # type: ignore[arg-type]
    placed: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    ax.legend(ncols=columns, frameon=False, fontsize="small", columnspacing=1.2, **placed)


def literal(text: object) -> str:
    """Return a name so that Matplotlib shows it as it is, never as mathematics."""
    return str(text).replace("$", r"\$")


def pair_title(meta: Mapping[str, Any]) -> str:
    """Describe a pair from ``stats.interf``."""
    if not meta.get("source"):
        return ""
    parts = [f"{meta['source']} → {meta.get('receiver')}", meta.get("components")]
    if meta.get("distance") is not None:
        scale, unit = length_unit(meta["distance"])
        parts.append(f"{meta['distance'] / scale:.5g} {unit}")
    return literal(", ".join(filter(None, parts)))


def time_axis(axis: "Axis", first: np.datetime64) -> str:
    """Give an axis short ticks of dates and times, and return a label that names the first day."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(maxticks=8)
    axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
    return f"Time from {np.datetime_as_string(first, 'D')} (UTC)"


def length_unit(longest: float) -> tuple[float, str]:
    """Return the unit that suits lengths up to ``longest`` m: its size in m, and its name."""
    return (1000.0, "km") if longest >= 2000 else (1.0, "m")


def colour_limit(data: np.ndarray) -> float:
    """Return the amplitude at which a colour scale centred on zero saturates."""
    return float(np.percentile(np.abs(data), 99.7)) or float(np.abs(data).max()) or 1.0
