"""A map of sensors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import InterfError, abridged
from ..core.geometry import Site
from ..core.ids import split_id
from .style import ACCENT, get_axes, length_unit, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS, _MOST_LISTED = 60, 5  # stations that are named on the map, and in the legend
_FONT = 7  # points


def _label(ax: "Axes", names: Sequence[str], places: np.ndarray) -> None:
    """Name each station above, below or beside its marker, wherever that covers no marker and no other name."""
    ax.figure.figure.draw_without_rendering()
    points = ax.transData.transform(places) * 72 / ax.figure.dpi
    taken = [np.array([*point, 4, 4]) for point in points]  # centres and half sizes, in points
    for name, i in {name: i for i, name in enumerate(names)}.items():
        half = np.array([0.35 * _FONT * len(name), _FONT / 2])
        for shift in (half + 5) * np.array([(0, 1), (0, -1), (1, 0), (-1, 0)]):
            boxes = np.array(taken)
            if (np.abs(boxes[:, :2] - points[i] - shift) >= boxes[:, 2:] + half).any(axis=1).all():
                style = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": _FONT}
                ax.annotate(literal(name), tuple(places[i]), tuple(shift), **style)  # type: ignore[arg-type]
                taken.append(np.array([*(points[i] + shift), *half]))
                break


def plot_sensors(sensors: Sequence[tuple[str, Site, bool]], ax: "Axes | None") -> "Axes":
    """Draw each (id, position, whether it has doubts) that has the kind of coordinates that most have."""
    degrees, local = ([s for s in sensors if getattr(s[1], axis) is not None] for axis in ("latitude", "x"))
    shown = max(degrees, local, key=len)
    if not shown:
        raise InterfError("No sensor has a position to draw: pass an inventory or a station table.")
    ax = get_axes(ax, (7, 6))
    if shown is degrees:
        east, north = np.array([(site.longitude, site.latitude) for _, site, _ in shown], float).T
        east = east % 360 if np.ptp(east % 360) < np.ptp(east) - 1 else east  # across the date line
        ax.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        ax.set_aspect(1 / max(np.cos(np.radians(north.mean())), 0.1), "datalim")
    else:
        places = np.array([(site.x, site.y) for _, site, _ in shown], float).T
        scale, unit = length_unit(np.ptp(places, axis=1).max())
        east, north = places / scale
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
        ax.set_aspect(1, "datalim")
    doubted, size = np.array([doubts for *_, doubts in shown]), np.clip(4000 / len(shown), 8, 60)
    names = [split_id(name)[1] for name, _, _ in shown]
    some = list(dict.fromkeys(name for name, doubts in zip(names, doubted, strict=True) if doubts))
    listed = literal(abridged(some, _MOST_LISTED))
    for own, label, marker, colour in (
        (~doubted, "No doubt", "^", "0.35"),
        (doubted, f"Doubts: {listed}", "X", ACCENT),
    ):
        if own.any():
            ax.scatter(east[own], north[own], size, colour, marker=marker, label=label)
    room = 0.1 * np.ptp([east, north], axis=1)  # for the names; margins give way to a fixed aspect
    ax.update_datalim([np.min([east, north], axis=1) - room, np.max([east, north], axis=1) + room])
    ax.autoscale_view()
    ax.ticklabel_format(useOffset=False, style="plain")
    absent = (
        f"{len(sensors) - len(shown)} without such coordinates are not shown" if len(shown) < len(sensors) else None
    )
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, title=absent)
    if len(set(names)) <= _MOST_LABELS:
        _label(ax, names, np.column_stack([east, north]))
    return ax
