"""Velocity changes and clock errors against time."""

from typing import TYPE_CHECKING

import numpy as np

from .style import ACCENT, colour_limit, get_axes, get_figure, literal, pair_title, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..monitoring.change import RowMeasurement
    from ..monitoring.network_change import NetworkChange

_KINDS = {"cross": ("Pairs of two stations", "#1f5fa8"), "single": ("Single stations", "#1b8a5a")}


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


def plot_network(change: "NetworkChange", fig: "Figure | None") -> "Figure":
    """Draw a panel for each band, and for the wavelet method one of frequency against time."""
    count = len(change.bands) + (change.spectrum is not None)
    fig = get_figure(fig, (8, 1.2 + 2.3 * count))
    axes, kinds = fig.subplots(count, sharex=True, squeeze=False)[:, 0], change._kinds()
    for i, ax in enumerate(axes[: len(change.bands)]):
        _draw_band(ax, change, i, kinds)
    if change.spectrum is not None:
        _draw_spectrum(axes[-1], change)
    half = (change.times[1] - change.times[0]) // 2
    axes[-1].set(
        xlabel=time_axis(axes[-1].xaxis, change.times[0]), xlim=(change.times[0] - half, change.times[-1] + half)
    )
    handles, labels = axes[0].get_legend_handles_labels()
    legend = fig.legend(handles, labels, loc="outside upper center", ncols=3 if kinds else 4, frameon=False)
    for handle in legend.legend_handles[:1]:
        handle.set_alpha(0.6)  # type: ignore[union-attr]
    return fig


def _draw_band(ax: "Axes", change: "NetworkChange", index: int, kinds: "dict[str, NetworkChange]") -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.dates import date2num

    times, pairs = change.times, 100 * change.pair_dvv[index]
    mean, reach = 100 * change.dvv[index], 200 * change.uncertainty[index]
    faint = {"color": "0.35", "linewidth": 0.5, "alpha": float(np.clip(3 / len(pairs) ** 0.85, 0.02, 0.45))}
    lines = np.stack(np.broadcast_arrays(date2num(times), pairs), axis=-1)
    label = f"{len(pairs)} pair{'s' * (len(pairs) > 1)}"
    ax.add_collection(LineCollection(list(lines), **faint, label=label, rasterized=len(pairs) > 100, zorder=1))
    ax.plot(times, mean, color=ACCENT, linewidth=1.4, label="Network", zorder=4)
    ax.fill_between(
        times, mean - reach, mean + reach, color=ACCENT, alpha=0.3, lw=0, label="± 2 standard errors", zorder=2
    )
    known = np.pad(np.isfinite(mean), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line shows nothing of a value between two gaps
        ax.errorbar(times[alone], mean[alone], reach[alone], fmt=".", color=ACCENT, elinewidth=0.8)
    for kind, part in kinds.items():
        name, colour = _KINDS[kind]
        ax.plot(times, 100 * part.dvv[index], color=colour, linewidth=0.9, label=name, zorder=3)
    if not (period := change._tied.period).all():
        half = (times[1] - times[0]) // 2
        span = times[period][0] - half, times[period][-1] + half
        ax.axvspan(*span, color="#e8eef5", linewidth=0, label="Reference", zorder=0)
    # The scale is the mean's and that of most pairs, so that a few wild ones do not flatten it.
    low, high = np.nanpercentile(pairs, [1, 99])
    low, high = min(low, np.nanmin(mean - np.nanmedian(reach))), max(high, np.nanmax(mean + np.nanmedian(reach)))
    margin = 0.08 * (high - low) + 1e-6
    ax.axhline(0, color="k", linewidth=0.5, zorder=1)
    ax.set(ylabel="dv/v (%)", ylim=(low - margin, high + margin))
    ax.set_title("{:g}-{:g} Hz".format(*change.bands[index]), loc="left", fontsize="medium")


def _draw_spectrum(ax: "Axes", change: "NetworkChange") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    assert change.frequencies is not None and change.spectrum is not None
    half = (change.times[1] - change.times[0]) // 2
    edges, first = np.append(change.times - half, change.times[-1] + half), 0
    limit = 100 * colour_limit(np.nan_to_num(change.spectrum))
    for band, count in zip(change.bands, change._frequency_counts(), strict=True):
        values, first = 100 * change.spectrum[first : first + count], first + count
        mesh = ax.pcolormesh(edges, np.geomspace(*band, count + 1), values, cmap="RdBu", vmin=-limit, vmax=limit)
    ax.set(yscale="log", ylabel="Frequency (Hz)", facecolor="0.88")
    ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5, 7)), minor_formatter=NullFormatter())
    ax.yaxis.set_major_formatter("{x:g}")
    ax.figure.colorbar(mesh, ax=ax, label="dv/v (%)", pad=0.02)
