"""Record sections."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import Stream, Trace

from ..core.errors import check_number
from ..core.lines import pair_positions
from ..io.shots import placed
from ..measurements.lags import no_distance, trace_distance, trace_lags
from ..surveys.headers import end_position
from .style import ACCENT, DIVERGING, colour_limit, get_axes, legend_below, length_unit, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WIGGLES = 150  # more run together, and are drawn as an image
_MOST_PANELS = 9  # side by side: more would be too narrow to read
_MOST_BINS, _MOST_LAGS = 500, 8000  # of an image: more than a page can show
_FEWEST_BINS = 100  # where distances are irregular; in wider bins the waves of different pairs would cancel
_TRACES_PER_BIN = 5  # beyond that
_BRIDGED = 0.02  # of all the distances: an empty bin this near to a full one repeats it, and wider gaps stay grey
_MOST_NAMES = 12  # of pairs beside the axes: more would overlap
_LINE_HEIGHT = 0.03  # of the axes


def plot_section(
    stream: Stream,
    ax: "Axes | None" = None,
    *,
    velocity: float | Sequence[float] = (),
    scale: float = 1.0,
    normalize: bool = True,
) -> "Axes":
    """Draw stacked traces against lag and distance.

    Parameters
    ----------
    stream : obspy.Stream
        Results, with zero lag at ``UTCDateTime(0)``. A split spread along a line is drawn by signed offset. If any
        trace has no distance, or all have the same, they are drawn in order instead. From 150 traces on, they are
        averaged in bins of distance and drawn as an image, with a panel for each component.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    velocity : float or sequence of float, optional
        Mark the lags of waves at these velocities, in m/s.
    scale : float
        A factor on the height of the wiggles, or on the colours of an image.
    normalize : bool
        Scale each trace to its own peak. Otherwise all share one scale.

    Returns
    -------
    matplotlib.axes.Axes
    """
    traces = placed(stream)
    velocities = [check_number("velocity", value, unit="m/s") for value in np.atleast_1d(velocity)]
    infos = [trace.stats.get("interf", {}) for trace in traces]
    names, kinds = [_pair_name(info) for info in infos], np.array([info.get("components") or "" for info in infos])
    levels, size, label = _levels(traces, infos, len(set(names)) == 1, bool(velocities))
    peaks = np.array([np.abs(trace.data).max() or 1.0 for trace in traces], float)
    gains = scale / (peaks if normalize else np.full(len(traces), peaks.max()))
    groups = {kind: np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds.tolist())}
    many = len(traces) >= _MOST_WIGGLES and len(groups) <= _MOST_PANELS
    ax = get_axes(ax, (8 + 3 * many * min(len(groups) - 1, 2), 6))
    panels = _panels(ax, list(groups)) if many else [ax]
    if many:
        for panel, own in zip(panels, groups.values(), strict=True):
            _draw_image(panel, [traces[i] for i in own], levels[own], gains[own] / scale, scale, normalize)
    else:
        _draw_wiggles(ax, traces, levels, gains, groups)
    for panel in panels:
        panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim(), xlabel="Lag (s)", ylabel=label)
        _mark(panel, velocities, size, levels.min() < 0, "k" if many else ACCENT)
        if len(panels) > 1:
            panel.label_outer()
    if len(traces) <= _MOST_NAMES:
        _name(ax, dict.fromkeys(zip(levels.tolist(), names, strict=True)))
    legend_below(panels[-1], 6 if len(panels) == 1 else 3)
    return ax


def _levels(traces: list[Trace], infos: list[Any], one_pair: bool, marked: bool) -> tuple[np.ndarray, float, str]:
    """Return where each trace stands on the vertical axis, that axis's unit in m, and its label."""
    distances = np.array([trace_distance(trace) for trace in traces], dtype=float)
    known = not np.isnan(distances).any()
    if marked and not known:
        first = int(np.isnan(distances).argmax())
        raise no_distance(traces[first], f"Marking a velocity needs distances, and trace {first}", "set stats.distance")
    offsets = _offsets(infos, distances) if known else distances
    if not (known and (marked or one_pair or np.ptp(offsets) > 1e-3 * np.abs(offsets).max())):
        return np.arange(len(traces), dtype=float), 1.0, "Pair"
    size, unit = length_unit(np.abs(offsets).max())
    return offsets / size, size, f"{'Offset' if offsets.min() < 0 else 'Distance'} ({unit})"


def _offsets(infos: list[Any], distances: np.ndarray) -> np.ndarray:
    """Return the distances, negative behind the source if the traces are a split spread."""
    if all(info.get("offset") is not None for info in infos):
        signed = np.array([info["offset"] for info in infos], float)
    elif all(info.get("kind") == "shots" for info in infos):
        steps = np.array([end_position(info, "receiver") - end_position(info, "source") for info in infos])
        signed = np.copysign(distances, steps[:, np.abs(steps).sum(axis=0).argmax()] + 0.0)
    elif _are_gathers(infos) and (ends := pair_positions(infos)) is not None:
        signed = np.copysign(distances, ends[:, 1] - ends[:, 0])
    else:
        return distances
    return signed if signed.min() < 0 < signed.max() else np.abs(signed)


def _are_gathers(infos: list[Any]) -> bool:
    """Tell whether these are the traces of a few virtual sources, and not every pair of an array."""
    sources, receivers = ({info.get(end) for info in infos} for end in ("source", "receiver"))
    return None not in sources and (len(sources) == 1 or 2 * len(sources) < len(receivers))


def _draw_wiggles(
    ax: "Axes", traces: list[Trace], levels: np.ndarray, gains: np.ndarray, groups: dict[str, np.ndarray]
) -> None:
    from matplotlib.collections import LineCollection

    height = (np.ptp(levels) or max(levels[0], 1) / 4) / np.clip(len(traces), 6, 40)
    for number, (kind, own) in enumerate(groups.items()):
        lines = [np.column_stack([trace_lags(traces[i]), levels[i] + height * gains[i] * traces[i].data]) for i in own]
        colour, label = (f"C{number}", kind) if len(groups) > 1 else ("k", None)
        ax.add_collection(LineCollection(lines, linewidths=0.8 if len(own) < 40 else 0.5, colors=colour, label=label))
    ax.margins(0, 0.03)
    ax.autoscale_view()


def _panels(ax: "Axes", kinds: list[str]) -> list["Axes"]:
    """Return a part of the axes for each component, since images cannot lie over each other."""
    spec = ax.get_subplotspec()
    if len(kinds) == 1 or spec is None:
        return [ax] * len(kinds)
    columns = min(len(kinds), 3)
    grid = spec.subgridspec(-(-len(kinds) // columns), columns)
    ax.set_axis_off()
    panels = [ax.figure.add_subplot(grid[i]) for i in range(len(kinds))]
    for panel, kind in zip(panels, kinds, strict=True):
        panel.set_title(literal(kind), loc="left")
    return panels


def _draw_image(
    ax: "Axes", traces: list[Trace], levels: np.ndarray, gains: np.ndarray, scale: float, normalize: bool
) -> None:
    """Draw the mean of the traces in each bin of distance."""
    distinct = np.unique(levels.round(6))
    span = np.ptp(distinct) or 1.0
    usual = np.median(np.diff(distinct)) if len(distinct) > 1 else span
    regular = np.abs(np.diff(distinct) / usual - np.rint(np.diff(distinct) / usual)).max(initial=0) < 0.05
    regular &= span / usual < _MOST_BINS
    step = usual if regular else span / np.clip(len(distinct) // _TRACES_PER_BIN, _FEWEST_BINS, _MOST_BINS)
    bins = np.rint((levels - distinct[0]) / step).astype(int)
    axes = [trace_lags(trace) for trace in traces]
    first, last, delta = min(a[0] for a in axes), max(a[-1] for a in axes), min(t.stats.delta for t in traces)
    lags = np.linspace(first, last, min(round((last - first) / delta) + 1, _MOST_LAGS))
    image, counts = np.zeros((bins.max() + 1, len(lags))), np.bincount(bins)[:, None]
    for row, own, trace, gain in zip(bins, axes, traces, gains, strict=True):
        image[row] += gain * np.interp(lags, own, trace.data, 0, 0)
    image /= np.maximum(np.abs(image).max(axis=1, keepdims=True), 1e-300) if normalize else np.maximum(counts, 1)
    limit = (1.0 if normalize else colour_limit(image)) / scale
    extent = first - delta / 2, last + delta / 2, distinct[0] - step / 2, distinct[0] + (len(image) - 0.5) * step
    style: dict[str, Any] = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, "aspect": "auto", "origin": "lower"}
    full, rows = np.flatnonzero(counts), np.arange(len(image))
    nearest = full[np.searchsorted((full[1:] + full[:-1]) / 2, rows)]
    image = image[nearest]
    image[np.abs(nearest - rows) > (0 if regular else _BRIDGED * len(rows))] = np.nan
    ax.imshow(image, extent=extent, **style)
    ax.set_facecolor("0.85")


def _mark(ax: "Axes", velocities: list[float], size: float, signed: bool, colour: str) -> None:
    """Draw the lags of waves at these velocities, on both sides. One that misses the plot is not listed."""
    (bottom, top), (first, last) = ax.get_ylim(), ax.get_xlim()
    reach = np.array([top, 0, top, np.nan, bottom, 0, bottom][: 7 if signed else 3])
    for speed, dashes in zip(velocities, itertools.cycle(["--", ":", "-."]), strict=False):
        lags = reach * np.resize([-1, 0, 1, 0], len(reach)) * size / speed
        if max(bottom, 0) * size / speed < max(-first, last) and max(top, -bottom) * size / speed > max(first, -last):
            ax.plot(lags, reach, dashes, color=colour, linewidth=0.7, label=f"{speed:.4g} m/s")


def _name(ax: "Axes", names: Iterable[tuple[float, str]]) -> None:
    """Write each pair's name beside the axes, at its level or as near as the others allow."""
    ordered = sorted(item for item in names if item[1])
    gaps = _LINE_HEIGHT * np.ptp(ax.get_ylim()) * np.arange(len(ordered))
    wanted = np.array([level for level, _ in ordered]) - gaps
    heights = (np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]) / 2 + gaps
    for height, (_, name) in zip(heights, ordered, strict=True):
        ax.text(1.01, height, literal(name), transform=ax.get_yaxis_transform(), va="center", fontsize=8)


def _pair_name(info: dict[str, str]) -> str:
    """Name a pair by its two station codes."""
    ends = [str(info.get(end) or "") for end in ("source", "receiver")]
    return " → ".join(name.split(".")[1] if name.count(".") == 3 else name for name in ends) if all(ends) else ""
