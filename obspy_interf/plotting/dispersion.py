"""Dispersion curves over the images that they were picked from."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .style import ACCENT, get_axes, legend_below, literal, pair_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    from ..imaging.group import GroupVelocity
    from ..imaging.phase import PhaseVelocity
    from ..imaging.velocity_maps import LocalCurve

_IMAGES = {"j0": "Correlation with J0", "frequency_bessel": "Frequency-Bessel transform", "phase_shift": "Coherence"}
_MOST_MARKERS = 60  # more would run together and cover the ridge, so they shrink, and only some have bars


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of cells round increasing positive values."""
    if len(centres) == 1:
        return centres * [0.98, 1.02]
    logs = np.pad(np.log(centres), 1, "reflect", reflect_type="odd")
    return np.exp((logs[1:] + logs[:-1]) / 2)


def plain_log_ticks(axis: "Axis", ratio: float) -> None:
    """Label a logarithmic axis that spans this ratio with a handful of plain numbers."""
    from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

    locator = MaxNLocator(6) if ratio < 4 else LogLocator(subs=(1, 2, 3, 5) if ratio < 100 else (1, 3))
    axis.set(major_locator=locator, major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())


def _draw_image(ax: "Axes", result: "PhaseVelocity | GroupVelocity", label: str) -> None:
    (frequencies, rows), (velocities, columns) = (
        np.unique(values, return_index=True) for values in (result.frequencies, result.velocities)
    )
    across, up, values = cell_edges(frequencies), cell_edges(velocities), result.image[np.ix_(rows, columns)].T
    mesh = ax.pcolormesh(across, up, values, cmap="Blues", vmin=0, vmax=1.7, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02).ax.set_ylim(0, 1)
    ax.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
    if not result.valid.all():
        doubtful = result.frequencies[~result.valid], result.velocity[~result.valid]
        ax.plot(*doubtful, "x", color="k", markersize=3, markeredgewidth=0.6, label="Not valid")


def _draw_limit(ax: "Axes", wavelength: float, dashes: str, label: str) -> None:
    """Draw the velocities of one wavelength, if any are on the plot."""
    frequencies, (low, high) = np.geomspace(*ax.get_xlim(), 200), ax.get_ylim()
    if frequencies[0] * wavelength < high and frequencies[-1] * wavelength > low:
        ax.plot(frequencies, frequencies * wavelength, "k" + dashes, linewidth=1, label=label)


def _draw_curve(
    ax: "Axes", result: "PhaseVelocity | GroupVelocity | LocalCurve", name: str, image: bool, label: str | None
) -> None:
    x, y, error = (values[result.valid] for values in (result.frequencies, result.velocity, result.uncertainty))
    style: dict[str, Any] = {"markersize": min(3, 3 * _MOST_MARKERS / max(len(x), 1)), "elinewidth": 0.7}
    if image:
        style |= {"color": ACCENT, "markerfacecolor": "none", "markeredgewidth": 0.7}
    text = literal(label) if label else "Measured" if image else None
    drawn = ax.errorbar(x, y, error, fmt="o", errorevery=len(x) // _MOST_MARKERS + 1, label=text, **style)
    if not image:
        order = np.argsort(result.frequencies)
        line = result.frequencies[order], np.where(result.valid, result.velocity, np.nan)[order]
        ax.plot(*line, color=drawn.lines[0].get_color(), linewidth=0.8)
    ax.set(xlabel="Frequency (Hz)", ylabel=f"{name} velocity (m/s)")
    steps = np.diff(np.log(np.unique(result.frequencies)))
    if len(steps) > 2 and np.ptp(steps) < 0.01 * steps[0] and steps.sum() > np.log(5):
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, np.exp(steps.sum()))
    if text:
        legend_below(ax)


def plot_phase_velocity(result: "PhaseVelocity", ax: "Axes | None", image: bool, label: str | None) -> "Axes":
    """Draw the result of `phase_velocity`."""
    ax = get_axes(ax)
    if image:
        _draw_image(ax, result, _IMAGES[result.method])
        for limit, dashes, name in (
            (result.aperture_limit, "--", "Aperture"),
            (result.aliasing_limit, ":", "Aliasing"),
        ):
            wavelength = limit[0] / result.frequencies[0]
            length = f"{wavelength:.4g} m" if wavelength < 1e4 else f"{wavelength / 1000:.4g} km"
            _draw_limit(ax, wavelength, dashes, f"{name} limit, λ = {length}")
    _draw_curve(ax, result, "Phase", image, label)
    return ax


def plot_group_velocity(result: "GroupVelocity", ax: "Axes | None", image: bool, label: str | None) -> "Axes":
    """Draw the result of `group_velocity`."""
    ax = get_axes(ax)
    if image:
        _draw_image(ax, result, "Energy over its peak")
        if count := result.min_wavelengths:
            _draw_limit(ax, result.distance / count, "--", f"{count:g} wavelengths")
        ax.set_title(pair_title(result.meta))
    _draw_curve(ax, result, "Group", image, label)
    return ax


def plot_local_curve(result: "LocalCurve", ax: "Axes | None", label: str | None) -> "Axes":
    """Draw the curve at one point of some maps."""
    _draw_curve(ax := get_axes(ax), result, result.kind.capitalize(), False, label)
    return ax
