"""A velocity spectrum with its peaks, and the layers found from it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .style import ACCENT, get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..gathers.layers import Layers
    from ..gathers.moveout import Peak
    from ..gathers.semblance import VelocitySpectrum


def plot_velocity_spectrum(
    spectrum: "VelocitySpectrum", peaks: Sequence["Peak"], ghosts: Sequence["Peak"], ax: "Axes | None"
) -> "Axes":
    """Draw the semblance with time downward, and ring the peaks: in red those that are among ``ghosts``."""
    ax = get_axes(ax, (5.5, 6.5))
    mesh = ax.pcolormesh(
        spectrum.velocities, spectrum.times, spectrum.semblance, cmap="Blues", vmin=0, vmax=1, rasterized=True
    )
    others = [peak for peak in peaks if peak not in ghosts]
    for group, label, marker, colour in ((others, "Peak", "o", "k"), (list(ghosts), "Non-physical", "s", ACCENT)):
        if group:
            places = [peak.velocity for peak in group], [peak.time for peak in group]
            ax.plot(*places, marker, color=colour, markerfacecolor="none", markersize=11, label=label)
    ax.set(xlabel="Velocity (m/s)", ylabel="Zero-offset time (s)", ylim=(spectrum.times[-1], 0))
    if peaks:
        ax.legend(loc="lower right")
    ax.figure.colorbar(mesh, ax=ax, label="Semblance", pad=0.02)
    return ax


def plot_layers(layers: "Layers", ax: "Axes | None") -> "Axes":
    """Draw each layer's velocity over its depths, shaded to its uncertainty: dashed and in red if it is not valid."""
    ax, top, labelled = get_axes(ax, (4.5, 6)), 0.0, set()
    for layer in layers:
        label, colour, line = ("Valid", "k", "-") if layer.valid else ("Not valid", ACCENT, "--")
        depths, spread = [top, top + layer.thickness], layer.uncertainty
        ax.fill_betweenx(
            depths, layer.velocity - spread, layer.velocity + spread, color=colour, alpha=0.15, linewidth=0
        )
        ax.plot([layer.velocity] * 2, depths, line, color=colour, label=None if label in labelled else label)
        ax.axhline(top := depths[1], color="0.8", linewidth=0.8, zorder=0)
        labelled.add(label)
    ax.set(xlabel="Interval velocity (m/s)", ylabel="Depth (m)", ylim=(1.05 * top, 0))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return ax
