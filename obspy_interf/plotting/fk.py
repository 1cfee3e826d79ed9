"""Frequency-wavenumber spectra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .style import get_axes, legend_below, length_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE = 40  # dB


def plot_fk(
    frequencies: np.ndarray,
    wavenumbers: np.ndarray,
    amplitude: np.ndarray,
    velocities: Sequence[float],
    ax: "Axes | None",
) -> "Axes":
    """Draw ``amplitude`` (frequencies, wavenumbers) in dB below its peak, with lines of constant velocity."""
    ax = get_axes(ax, (6.5, 5))
    size, unit = length_unit(20 / wavenumbers[-1])
    decibels = 20 * np.log10(np.maximum(amplitude / (amplitude.max() or 1.0), 1e-9))
    mesh = ax.pcolormesh(
        wavenumbers * size, frequencies, decibels, cmap="magma_r", vmin=-_RANGE, vmax=0, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="Amplitude (dB)")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), xlabel=f"Wavenumber (cycles/{unit})", ylabel="Frequency (Hz)")
    reach = np.array([-1, 0, 1]) * frequencies[-1]
    for number, speed in enumerate(velocities):
        dashes = ("--", ":", "-.")[number % 3]
        if frequencies[0] / speed < np.abs(wavenumbers).max():
            ax.plot(reach / speed * size, np.abs(reach), dashes, color="C0", linewidth=0.8, label=f"{speed:.4g} m/s")
    legend_below(ax)
    return ax
