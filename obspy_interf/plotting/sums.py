"""Traces that are sums over stations, with their uncertainty."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError
from ..measurements.lags import trace_lags
from .events import plot_event_map
from .style import ACCENT, get_axes, get_figure, literal, pair_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOTIONS = {"DISP": "Displacement", "VEL": "Velocity", "ACC": "Acceleration"}
_CAUTIONS_SHOWN, _CAUTION_WIDTH = 2, 110  # what fits under the axes: cautions, and characters in a line


def plot_event_trace(trace: Trace, ax: Axes | None = None) -> Axes:
    """Draw a virtual receiver or a retrospective seismogram within two standard errors, under its cautions.

    Parameters
    ----------
    trace : obspy.Trace
        From `virtual_receiver` or `retrospective_seismogram`. It may be trimmed. The band is that of the trace as it
        was made, so choose ``band`` there rather than filter afterwards.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Against the time after the source, in s.
    """
    info: Any = trace.stats.get("interf", {}) if isinstance(trace, Trace) else {}
    if "station_weights" not in info:
        raise InterfError(
            f"plot_event_trace draws a result of virtual_receiver or retrospective_seismogram, not {trace!r:.80}. "
            "In files, only INTERF keeps what it needs."
        )
    ax = get_axes(ax, (9, 4))
    if "quantity" in info:
        times, title = trace_lags(trace), f"Measures: {info.measures}"
        per = [["N m"], [], ["per N m"]][len(info.normalized)] + ["per s"] * (info.quantity == "strain_rate")
        label = info.quantity.replace("_", " ").capitalize() + (f" ({' '.join(per)})" if per else "")
    else:
        times, title, label = trace.times(reftime=info.source_time), trace.id, f"{_MOTIONS[info.motion]}, up"
    ax.plot(times, trace.data, "k", linewidth=0.9, zorder=3)
    if info.get("uncertainty") is not None:
        first, last = info.uncertainty_times
        error = 2 * np.interp(times, np.linspace(first, last, len(info.uncertainty)), info.uncertainty)
        style = {"color": "#8fb4dc", "linewidth": 0, "label": "Two standard errors"}
        ax.fill_between(times, trace.data - error, trace.data + error, **style)  # type: ignore[arg-type]
        ax.margins(y=0.2)  # room for the legend
        ax.legend(loc="upper right", fontsize=8, ncols=3, frameon=False)
    title += f"; quality {info.quality:.2f}" if "quality" in info else ""
    ax.set(xlabel="Time after the source (s)", ylabel=label, title=literal(title))
    ax.set_xlim(times[0] if info.colocated or "quantity" not in info else max(times[0], -times[-1] / 5), times[-1])
    show_cautions(ax, info.get("cautions", ()))
    return ax


def show_cautions(ax: Axes, cautions: Sequence[str]) -> None:
    """Write the first few cautions under the axes."""
    lines = [line for text in cautions[:_CAUTIONS_SHOWN] for line in textwrap.wrap(text, _CAUTION_WIDTH)]
    lines += [f"and {len(cautions) - _CAUTIONS_SHOWN} more"] * (len(cautions) > _CAUTIONS_SHOWN)
    if lines:
        style = {"textcoords": "offset points", "ha": "center", "va": "top", "color": ACCENT, "fontsize": 8}
        ax.annotate(literal("\n".join(lines)), (0.5, 0), (0, -3), xycoords=ax.xaxis.label, **style)  # type: ignore[arg-type]


def plot_summary(trace: Trace, correlogram: Correlogram | None = None) -> Figure:
    """Draw the map, and the correlogram if there is one, with the trace that they gave."""
    if correlogram is None:
        figure = get_figure(None, (14, 5))
        axes = figure.subplot_mosaic("MT", width_ratios=(1, 1.7))
    else:
        figure = get_figure(None, (13, 8))
        axes = figure.subplot_mosaic("MC;TT", height_ratios=(2.6, 1))
        correlogram.plot(axes["C"]).set_title("")
    plot_event_map(trace, axes["M"]).set_title("")
    plot_event_trace(trace, axes["T"])
    figure.suptitle(pair_title(trace.stats.interf))
    return figure
