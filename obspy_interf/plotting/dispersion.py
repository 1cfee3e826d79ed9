"""Dispersion curves over the images that they were picked from."""

from typing import TYPE_CHECKING

import numpy as np

from .style import ACCENT, get_axes, literal, pair_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..imaging.group import GroupVelocity
    from ..imaging.phase import PhaseVelocity


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of cells round increasing positive values."""
    if len(centres) == 1:
        return centres * [0.98, 1.02]
    logs = np.pad(np.log(centres), 1, "reflect", reflect_type="odd")
    return np.exp((logs[1:] + logs[:-1]) / 2)


def _draw_image(ax: "Axes", result: "PhaseVelocity | GroupVelocity", label: str) -> None:
    (frequencies, rows), (velocities, columns) = (
        np.unique(values, return_index=True) for values in (result.frequencies, result.velocities)
    )
    across, up, values = _edges(frequencies), _edges(velocities), result.image[np.ix_(rows, columns)].T
    mesh = ax.pcolormesh(across, up, values, cmap="Blues", vmin=0, vmax=1.15, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02).ax.set_ylim(0, 1)
    ax.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
    if not result.valid.all():
        doubtful = result.frequencies[~result.valid], result.velocity[~result.valid]
        ax.plot(*doubtful, "x", color="k", markersize=4, label="Not valid")


def _draw_curve(ax: "Axes", result: "PhaseVelocity | GroupVelocity", name: str, image: bool, label: str | None) -> None:
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    x, y, error = (values[result.valid] for values in (result.frequencies, result.velocity, result.uncertainty))
    style = {"color": ACCENT, "markeredgecolor": "white", "markeredgewidth": 0.5} if image else {}
    text = literal(label) if label else "Measured" if image else None
    ax.errorbar(x, y, error, fmt="o", markersize=5, elinewidth=1, label=text, **style)  # type: ignore[arg-type]
    ax.set(xlabel="Frequency (Hz)", ylabel=f"{name} velocity (m/s)")
    steps = np.diff(np.log(np.unique(result.frequencies)))
    if len(steps) > 2 and np.ptp(steps) < 0.01 * steps[0] and steps.sum() > np.log(5):
        ax.set_xscale("log")
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5)), major_formatter=FormatStrFormatter("%g"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    if text:
        ax.legend(loc="upper right")


def plot_phase_velocity(result: "PhaseVelocity", ax: "Axes | None", image: bool, label: str | None) -> "Axes":
    """Draw the result of `phase_velocity`."""
    ax = get_axes(ax)
    if image:
        _draw_image(ax, result, "Correlation with J0" if result.method == "j0" else "Coherence")
        frequencies = np.geomspace(*ax.get_xlim(), 200)
        for limit, dashes, name in (
            (result.aperture_limit, "--", "Aperture"),
            (result.aliasing_limit, ":", "Aliasing"),
        ):
            wavelength = limit[0] / result.frequencies[0]
            ax.plot(frequencies, frequencies * wavelength, "k" + dashes, label=f"{name} limit, λ = {wavelength:.4g} m")
    _draw_curve(ax, result, "Phase", image, label)
    return ax


def plot_group_velocity(result: "GroupVelocity", ax: "Axes | None", image: bool, label: str | None) -> "Axes":
    """Draw the result of `group_velocity`."""
    ax = get_axes(ax)
    if image:
        _draw_image(ax, result, "Energy over its peak")
        if count := result.min_wavelengths:
            frequencies = np.geomspace(*ax.get_xlim(), 200)
            ax.plot(frequencies, frequencies * result.distance / count, "k--", label=f"{count:g} wavelengths")
        ax.set_title(pair_title(result.meta))
    _draw_curve(ax, result, "Group", image, label)
    return ax
