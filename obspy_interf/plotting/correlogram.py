"""A correlogram with its stack, and the diagnostic panel of its SVD."""

from typing import TYPE_CHECKING, Any

import numpy as np
from obspy import Trace

from .style import ACCENT, DIVERGING, colour_limit, get_axes, get_figure, pair_title, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..core.correlogram import Correlogram
    from ..core.svd import CorrelogramSVD

_ROW_AXES = {"starttime": "Time (UTC)", "azimuth": "Azimuth (°)", "shot": "Shot"}


def row_axis(correlogram: "Correlogram") -> tuple[np.ndarray, str]:
    """Return increasing positions for the rows, and their label."""
    from matplotlib.dates import date2num

    for name, label in _ROW_AXES.items():
        if name in correlogram.rows and len(correlogram) > 1:
            values = correlogram.rows[name]
            values = date2num(values) if name == "starttime" else values
            if name == "azimuth":  # two sensors at a station share theirs
                values = np.unwrap(values, period=360) + 1e-3 * np.arange(len(values))
            if (np.diff(values) > 0).all():
                return np.asarray(values, float), label
    return np.arange(len(correlogram), dtype=float), "Row"


def draw_rows(ax: "Axes", correlogram: "Correlogram", data: np.ndarray, limit: float) -> Any:
    """Draw ``data``, which has the correlogram's rows and lags. Gaps in time or azimuth stay blank."""
    from matplotlib.ticker import MaxNLocator

    positions, label = row_axis(correlogram)
    steps = np.diff(positions)
    usual = float(np.median(steps)) if steps.size else 1.0
    lags, half = correlogram.lags, correlogram.delta / 2
    # Resample the rows to evenly spaced lines, so that the image is anti-aliased like any other.
    span = positions[-1] - positions[0] + usual
    count = len(positions) * -(-1200 // len(positions))
    lines = positions[0] - usual / 2 + (np.arange(count) + 0.5) * span / count
    nearest = np.searchsorted((positions[1:] + positions[:-1]) / 2, lines)
    image = data[nearest].astype(float)
    if label == _ROW_AXES["starttime"]:
        image[np.abs(lines - positions[nearest]) > max(0.75 * usual, span / count)] = np.nan
        label = time_axis(ax.yaxis, correlogram.rows["starttime"][0])
    elif label == _ROW_AXES["azimuth"]:
        image[np.abs(lines - positions[nearest]) > max(4 * usual, 15)] = np.nan
        ax.yaxis.set_major_formatter(lambda angle, _: f"{round(angle, 6) % 360:g}")
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    extent = (lags[0] - half, lags[-1] + half, positions[0] - usual / 2, positions[-1] + usual / 2)
    ax.set(xlabel="Lag (s)", ylabel=label, facecolor="0.85")
    return ax.imshow(image, DIVERGING, vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent)


def plot_correlogram(correlogram: "Correlogram", stack: Trace, ax: "Axes | None") -> "Axes":
    """Draw the rows in ``ax``, and the stack in a strip along its top."""
    ax = get_axes(ax, (8, 5.5))
    image = draw_rows(ax, correlogram, correlogram.data, colour_limit(correlogram.data))
    bottom, top = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if bottom <= tick <= top]
    ax.set_yticks(ticks)
    ax.set_ylim(bottom, bottom + (top - bottom) / 0.78)
    strip = ax.inset_axes((0, 0.78, 1, 0.22), sharex=ax)
    strip.plot(correlogram.lags, stack.data, "k", linewidth=0.8)
    strip.set(yticks=[], ylabel="Stack", xlim=image.get_extent()[:2])
    strip.tick_params(labelbottom=False, bottom=False)
    ax.set_title(pair_title(correlogram.meta))
    ax.figure.colorbar(image, ax=ax, label="Amplitude", shrink=0.78, anchor=(0, 0), pad=0.02)
    return ax


def plot_svd(svd: "CorrelogramSVD", kept: np.ndarray, fig: "Figure | None") -> "Figure":
    """Draw the six panels of Melo et al. (2013), with the vectors ``kept`` in red."""
    from matplotlib.ticker import MaxNLocator

    fig, correlogram = get_figure(fig, (10, 8)), svd.correlogram
    axes = fig.subplots(3, 2, height_ratios=(1, 2.2, 1))
    for ax, values, label in zip(
        axes[0], (svd.singular_values, svd.stack_coefficients), ("Singular value", "Stack coefficient"), strict=True
    ):
        ax.plot(values, ".-", color="0.3", linewidth=0.6)
        ax.plot(kept, values[kept], "o", color=ACCENT, label="kept")
        ax.set(xlabel="Vector", ylabel=label, ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0, 1].legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    limit = colour_limit(correlogram.data)
    versions = ((correlogram, "All vectors"), (svd.low_rank(vectors=kept.tolist()), f"Rank {len(kept)}"))
    for (rows, line), (version, title) in zip(axes[1:].T, versions, strict=True):
        image = draw_rows(rows, correlogram, version.data, limit)
        rows.set_title(title)
        line.sharex(rows)
        line.plot(correlogram.lags, version.stack().data, "k", linewidth=0.8)
        line.set(xlabel="Lag (s)", ylabel="Stack", xlim=image.get_extent()[:2])
    reach = max(np.abs(line.get_ylim()).max() for line in axes[2])
    for line in axes[2]:
        line.set_ylim(-reach, reach)
    fig.colorbar(image, ax=axes[1, 1], label="Amplitude")
    fig.suptitle(pair_title(correlogram.meta))
    return fig
