"""A velocity spectrum with its peaks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .style import ACCENT, get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..gathers.semblance import Peak, VelocitySpectrum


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
