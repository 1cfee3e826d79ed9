"""The lags between two events against azimuth, and their fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .style import ACCENT, get_axes, length_unit, literal
from .sums import show_cautions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..events.located import RelativeLocation

_COLOURS = {"Rayleigh": "#1f5fa8", "Love": ACCENT}


def _rounded(value: float, error: float) -> str:
    """Write a value and its error, both to the error's second digit."""
    places = max(1 - int(np.floor(np.log10(error))), 0)
    return f"{value:.{places}f} ± {error:.{places}f}"


def plot_location(found: RelativeLocation, ax: Axes | None) -> Axes:
    """Draw each kind of wave's lags and cosine. Lags that were not used are crosses, held to the edge if far out."""
    ax, rows = get_axes(ax, (9, 5)), found.rows
    angles, used = np.radians(np.arange(361)), rows["used"]
    shown = [rows["lag"][used]]
    for wave, colour in _COLOURS.items():
        if not (own := used & (rows["wave"] == wave)).any():
            continue
        towards = found.east * np.sin(angles) + found.north * np.cos(angles)
        shown.append(found.time_shift - towards / rows["velocity"][own].mean())
        ax.plot(np.degrees(angles), shown[-1], color=colour, linewidth=1)
        for polarity, face, label in ((1, colour, wave), (-1, "white", f"{wave}, opposite polarity")):
            if (some := own & (rows["polarity"] == polarity)).any():
                style = {"color": colour, "markerfacecolor": face, "markersize": 5 if len(used) < 200 else 2}
                ax.plot(rows["azimuth"][some], rows["lag"][some], "o", label=label, **style)  # type: ignore[arg-type]
    low, high = np.concatenate(shown).min(), np.concatenate(shown).max()
    margin = 0.3 * (high - low) or 1.0
    if not used.all():
        lags = np.clip(rows["lag"][~used], low - margin, high + margin)
        ax.plot(rows["azimuth"][~used], lags, "x", color="0.5", markersize=5, label="Not used")
    scale, unit = length_unit(max(abs(found.east), abs(found.north)))
    east, north, time = found.uncertainty
    ax.set_title(
        literal(f"{found.meta['event']} from {found.meta['reference']}\n")
        + f"east {_rounded(found.east / scale, east / scale)} {unit}, "
        f"north {_rounded(found.north / scale, north / scale)} {unit}, time {_rounded(found.time_shift, time)} s"
    )
    ax.set(xlim=(0, 360), xticks=range(0, 361, 45), xlabel="Azimuth from the event (°)", ylabel="Lag of the event (s)")
    ax.grid(True, alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8, frameon=False)
    show_cautions(ax, found.cautions)
    return ax
