"""Record sections."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import Stream

from ..core.errors import check_number
from ..io.shots import placed
from ..measurements.lags import no_distance, trace_distance, trace_lags
from ..surveys.headers import end_position
from .style import ACCENT, get_axes, length_unit, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        Results, with zero lag at ``UTCDateTime(0)``. A split spread of shots is drawn by signed offset. If any trace
        has no distance, or all have the same, they are drawn in order instead.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    velocity : float or sequence of float, optional
        Mark the lags of waves at these velocities, in m/s.
    scale : float
        A factor on the height of the wiggles.
    normalize : bool
        Scale each trace to its own peak. Otherwise all share one scale.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib.collections import LineCollection

    traces = placed(stream)
    velocities = [check_number("velocity", value, unit="m/s") for value in np.atleast_1d(velocity)]
    distances = np.array([trace_distance(trace) for trace in traces], dtype=float)
    infos = [trace.stats.get("interf", {}) for trace in traces]
    known, names = not np.isnan(distances).any(), [_pair_name(info) for info in infos]
    if velocities and not known:
        first = int(np.isnan(distances).argmax())
        raise no_distance(traces[first], f"Marking a velocity needs distances, and trace {first}", "set stats.distance")
    if known and (velocities or len(set(names)) == 1 or np.ptp(distances) > 1e-3 * distances.max()):
        size, unit = length_unit(distances.max())
        levels = _sides(infos) * distances / size
        label = f"{'Offset' if levels.min() < 0 else 'Distance'} ({unit})"
    else:
        size, levels, label = 1.0, np.arange(len(traces), dtype=float), "Pair"
    height = scale * (np.ptp(levels) or max(levels[0], 1) / 4) / np.clip(len(traces), 6, 40)
    peaks = np.array([np.abs(trace.data).max() or 1.0 for trace in traces])
    kinds = [info.get("components") or "" for info in infos]
    ax = get_axes(ax, (8, 6))
    for number, kind in enumerate(dict.fromkeys(kinds)):
        lines = [
            np.column_stack([trace_lags(trace), level + height * (trace.data / (peak if normalize else peaks.max()))])
            for trace, level, peak, own in zip(traces, levels, peaks, kinds, strict=True)
            if own == kind
        ]
        several = len(set(kinds)) > 1
        style = {"colors": f"C{number}", "label": kind} if several else {"colors": "k"}
        ax.add_collection(LineCollection(lines, linewidths=0.8 if len(traces) < 40 else 0.4, **style))
    ax.margins(0, 0.03)
    ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), xlabel="Lag (s)", ylabel=label)
    bottom, top = ax.get_ylim()
    reach = np.array([top, 0, top, np.nan, bottom, 0, bottom][: 7 if levels.min() < 0 else 3])
    for speed, dashes in zip(velocities, ["--", ":", "-."] * len(velocities), strict=False):
        ax.plot(
            reach * np.resize([-1, 0, 1, 0], len(reach)) * size / speed,
            reach,
            dashes,
            color=ACCENT,
            linewidth=1,
            label=f"{speed:.4g} m/s",
        )
    if len(traces) <= 12:
        for level, name in dict.fromkeys(zip(levels, names, strict=True)):
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            ax.text(0.01, level, literal(name), transform=ax.get_yaxis_transform(), va="bottom", fontsize=8, bbox=box)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right")
    return ax


def _sides(infos: list[dict[str, Any]]) -> np.ndarray:
    """Return -1 for the traces of a split spread that lie behind its source, and 1 for all others."""
    if all(info.get("kind") == "shots" for info in infos):
        steps = np.array([end_position(info, "receiver") - end_position(info, "source") for info in infos])
        along = steps[:, np.abs(steps).sum(axis=0).argmax()]
        if along.min() < 0 < along.max():
            return np.where(along < 0, -1, 1)
    return np.ones(len(infos))


def _pair_name(info: dict[str, str]) -> str:
    """Name a pair by its two station codes."""
    ends = [str(info.get(end) or "") for end in ("source", "receiver")]
    return " → ".join(name.split(".")[1] if name.count(".") == 3 else name for name in ends) if all(ends) else ""
