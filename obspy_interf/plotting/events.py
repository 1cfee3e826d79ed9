"""The map of a pair of earthquakes and their stations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError
from ..core.geometry import ellipsoid
from ..mechanisms.moment_tensor import MomentTensor
from .style import ACCENT, get_axes, length_unit, literal, pair_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"source": ACCENT, "receiver": "#1f5fa8"}
_UNDER_LABELS = 0.5  # inches below the axes, past their ticks and label
_CROWD = 40  # stations, beyond which their markers shrink so as to cover the same area in all


def _stations(result: Any) -> tuple[Mapping[str, Any], list[Any]]:
    """Return a result's metadata, and the names, latitudes, longitudes and weights of its stations."""
    if isinstance(result, Correlogram) and result.meta.get("kind") == "events":
        return result.meta, [*(result.rows[name] for name in ("station", "latitude", "longitude")), result.weights]
    if isinstance(result, Trace) and "station_weights" in (info := result.stats.get("interf", {})):
        return info, [info[name] for name in ("stations", "station_latitudes", "station_longitudes", "station_weights")]
    raise InterfError(f"plot_event_map draws a result of correlate_events or virtual_receiver, not {result!r:.80}.")


class _Map:
    """An azimuthal equidistant projection about the receiver. It has no seam at the date line or the poles."""

    def __init__(self, meta: Mapping[str, Any]) -> None:
        self.centre, self.unit = (meta["receiver_longitude"], meta["receiver_latitude"]), 1.0

    def __call__(self, longitudes: ArrayLike, latitudes: ArrayLike) -> np.ndarray:
        """Return east and north as (2, points)."""
        places = np.broadcast_arrays(*self.centre, np.atleast_1d(longitudes), latitudes)
        azimuths, _, lengths = np.array(ellipsoid().inv(*(values.tolist() for values in places)))
        return lengths / self.unit * np.array([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])

    def walk(self, start: tuple[float, float], azimuths: ArrayLike, lengths: ArrayLike) -> np.ndarray:
        """Return the points that lie at these azimuths in degrees and distances in m from a longitude and latitude."""
        steps = np.broadcast_arrays(*start, np.atleast_1d(azimuths), lengths)
        return self(*ellipsoid().fwd(*(values.tolist() for values in steps))[:2])


def _beachball(ax: Axes, centre: np.ndarray, radius: float, north: float, tensor: Any, colour: str) -> None:
    """Draw a lower-hemisphere, equal-area P-wave pattern whose north points ``north`` radians clockwise of up."""
    from matplotlib.patches import Circle

    r, azimuth = np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 2 * np.pi, 181))
    takeoff = 2 * np.arcsin(r / np.sqrt(2))
    rays = np.array([np.sin(takeoff) * np.cos(azimuth), np.sin(takeoff) * np.sin(azimuth), np.cos(takeoff)])
    push = np.einsum("iab,ij,jab->ab", rays, MomentTensor(tensor, frame="USE").matrix("NED"), rays)
    x, y = centre[0] + radius * r * np.sin(azimuth + north), centre[1] + radius * r * np.cos(azimuth + north)
    ax.contourf(x, y, push, levels=[-2, 0, 2], colors=["white", colour], zorder=4)
    ax.add_patch(Circle((centre[0], centre[1]), radius, fill=False, linewidth=0.8, zorder=5))


def plot_event_map(result: Correlogram | Trace, ax: Axes | None = None) -> Axes:
    """Draw two events as beachballs, with the path between them, the cone, and the stations coloured by weight.

    Parameters
    ----------
    result : Correlogram or obspy.Trace
        From `correlate_events`, `virtual_receiver` or `retrospective_seismogram`. An event without a mechanism is
        drawn as a star.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Distances and azimuths from the receiver are true.
    """
    meta, (names, latitudes, longitudes, weights) = _stations(result)
    project, ends = _Map(meta), {role: (meta[f"{role}_longitude"], meta[f"{role}_latitude"]) for role in _COLOURS}
    reach = np.array(
        [
            [ellipsoid().inv(*end, *place)[2] for place in zip(longitudes, latitudes, strict=True)]
            for end in ends.values()
        ]
    )
    project.unit, unit = length_unit(max(reach[1].max(), meta["distance"]))
    ax, used = get_axes(ax, (7.5, 6)), project(longitudes, latitudes)
    shown = np.hstack([used, *(project(*end) for end in ends.values())])
    if not meta["colocated"]:
        ax.plot(*shown[:, -2:], "k", linewidth=1.2, label="Path")
        for end, (role, key) in enumerate((("source", "azimuth"), ("receiver", "back_azimuth"))):
            if (own := reach.argmin(axis=0) == end).any() and meta["aperture"] <= 90 and "receiver_tensor" in meta:
                sweep = np.concatenate([np.full(30, -1), np.linspace(-1, 1, 60), np.ones(30)])
                out = np.concatenate([np.linspace(0, 1, 30), np.ones(60), np.linspace(1, 0, 30)])
                azimuths, length = meta[key] + 180 + meta["aperture"] * sweep, 1.06 * reach[end, own].max()
                cone = project.walk(ends[role], azimuths, length * out)
                ax.fill(*cone, color="0.92", zorder=0, label=f"Cone, ±{meta['aperture']:g}°")
                shown = np.hstack([shown, cone])
    others, shrink = np.empty((2, 0)), max(min(_CROWD / len(names), 1), 0.15)
    if unused := [place[1:] for place in meta["unused_stations"]]:
        others = project(*np.array(unused).T[::-1])
        ax.plot(*others, "^", color="0.55", markerfacecolor="none", markersize=5 * shrink**0.25, label="Not used")
        near = np.hypot(*others) < 1.5 * np.hypot(*shown).max()  # a global network must not shrink a regional cone
        shown = np.hstack([shown, others[:, near]])
    share = 100 * np.asarray(weights) / np.sum(weights)
    dots = ax.scatter(used[0], used[1], 60 * shrink, share, marker="^", vmin=0, edgecolors="k", zorder=6)
    dots.set_linewidth(0.5 * shrink)
    ax.figure.colorbar(dots, ax=ax, label="Weight (%)", shrink=0.8, pad=0.02)
    size = np.ptp(shown, axis=1).max()
    # A name is written only where it covers no other station, and neither event.
    taken = np.hstack([used, others, *(project(*end) for end in ends.values())])
    for name, place in zip(names, used.T, strict=True):
        east, north = (taken - place[:, None]) / size
        if len(names) <= 20 and np.count_nonzero((np.abs(east - 0.04) < 0.08) & (np.abs(north - 0.01) < 0.05)) == 1:
            ax.annotate(literal(name.split(".")[1]), place, (5, 3), textcoords="offset points", fontsize=8)
    for side, role in zip((-1, 1), ends, strict=True):
        _draw_event(ax, project, ends[role], meta, role, 0.035 * size, side)
    middle, half = (shown.min(axis=1) + shown.max(axis=1)) / 2, 0.6 * size
    ax.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half), aspect="equal")
    ax.set(xlabel=f"East of the receiver ({unit})", ylabel=f"North of the receiver ({unit})", title=pair_title(meta))
    _keys(ax, "Receiver" if "receiver_tensor" in meta else "Sensor")
    return ax


def _keys(ax: Axes, receiver: str) -> None:
    """Put the legends under the map, where they cover no station: the two ends' colours, and the rest."""
    from matplotlib.patches import Patch
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -_UNDER_LABELS, ax.figure.dpi_scale_trans)
    style: dict[str, Any] = {"bbox_transform": below, "fontsize": 8, "frameon": False, "borderaxespad": 0}
    ends = [Patch(color=colour) for colour in _COLOURS.values()]
    first = ax.legend(ends, ["Source", receiver], loc="upper left", bbox_to_anchor=(0, 0), handlelength=0.8, **style)
    handles, labels = ax.get_legend_handles_labels()
    if rest := dict(zip(labels, handles, strict=True)):
        ax.add_artist(first).set_clip_on(False)
        ax.legend(rest.values(), rest, loc="upper right", bbox_to_anchor=(1, 0), ncols=2, **style)


def _draw_event(
    ax: Axes, project: _Map, end: tuple[float, float], meta: Mapping[str, Any], role: str, radius: float, side: int
) -> None:
    place = project(*end)[:, 0]
    crowded = meta["distance"] / project.unit < 3 * radius
    centre = place + crowded * np.array([0, 2 * radius * side])
    ax.plot(*np.array([place, centre]).T, "k", linewidth=0.6)
    if f"{role}_tensor" not in meta:  # the sensor of a retrospective seismogram
        ax.plot(*centre, "v", color=_COLOURS[role], markersize=11, markeredgecolor="k", markeredgewidth=0.5, zorder=4)
    elif meta[f"{role}_tensor"] is None:
        ax.plot(*centre, "*", color=_COLOURS[role], markersize=16, markeredgecolor="k", markeredgewidth=0.5, zorder=4)
    else:
        north = float(np.arctan2(*(project.walk(end, 0, 10)[:, 0] - place)))
        _beachball(ax, centre, radius, north, meta[f"{role}_tensor"], _COLOURS[role])
