"""Tables of layers: checked, or given by name."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import SLOWEST_WAVE, InterfError, check_choice

Layers = tuple[tuple[float, ...], ...]
"""Rows of thickness (m), P and S velocity (m/s) and density (kg/m³). The last is the half-space, of thickness 0."""

STANDARD: dict[str, Layers] = {
    # Kennett, Engdahl and Buland (1995), with the mantle's gradients averaged between its discontinuities.
    "ak135": (
        (20e3, 5800, 3460, 2720),
        (15e3, 6500, 3850, 2920),
        (175e3, 8110, 4500, 3370),
        (200e3, 8660, 4700, 3490),
        (250e3, 9780, 5340, 3910),
        (0, 10920, 6090, 4400),
    ),
}

_LIGHTEST = 50.0  # kg/m³: fresh snow. Less was meant in g/cm³


def check_layers(layers: ArrayLike) -> np.ndarray:
    """Return a table of solid layers as (layers, 4), with 0 for the thickness of the half-space."""
    wanted = "rows of thickness (m), P velocity, S velocity (m/s) and density (kg/m³), the half-space last"
    try:
        table = np.array(layers, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InterfError(f"layers must be {wanted}; got {layers!r}.") from None
    if table.ndim != 2 or table.shape[1] != 4:
        raise InterfError(f"layers must be {wanted}; got shape {table.shape}.")
    table[-1, 0] = 1
    if not (np.isfinite(table).all() and table.min() > 0 and (table[:, 1] > 1.16 * table[:, 2]).all()):
        raise InterfError(f"layers must be {wanted}, all positive and with P over 1.16 times S; got {layers!r}.")
    table[-1, 0] = 0
    return table


def as_layers(layers: Any) -> Layers:
    """Return a standard earth by its name, or a table in SI units, in a form that can be hashed."""
    if isinstance(layers, str):
        return STANDARD[check_choice("layers", layers, STANDARD)]
    table = check_layers(layers)
    if table[:, 2].max() < SLOWEST_WAVE or table[:, 3].max() < _LIGHTEST:
        raise InterfError(
            f"layers has S velocities up to {table[:, 2].max():g} and densities up to {table[:, 3].max():g}, which "
            "looks like km/s or g/cm³: give m, m/s and kg/m³."
        )
    return tuple(map(tuple, table.tolist()))
