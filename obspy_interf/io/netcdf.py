"""Maps as classic NetCDF with the CF conventions, which GMT, xarray and GDAL read."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._version import __version__
from ..maps.grid import Grid
from ..maps.result import Layer
from .files import atomic

VERSION = 1
"""Written as the global attribute ``format_version``."""


def _axes(grid: Grid) -> list[Layer]:
    if grid.geographic:
        return [Layer("latitude", grid.y, "degrees_north"), Layer("longitude", grid.x, "degrees_east")]
    return [Layer("y", grid.y, "m", "north"), Layer("x", grid.x, "m", "east")]


def _add(file: Any, layer: Layer, dimensions: Sequence[str]) -> Any:
    values, unit = np.asarray(layer.values), layer.unit
    if values.dtype.kind == "M":
        values, unit = values.astype("M8[us]").astype(np.int64) / 1e6, "seconds since 1970-01-01 00:00:00"
    variable = file.createVariable(layer.name, {"b": "b", "i": "i"}.get(values.dtype.kind, "d"), dimensions)
    variable[:] = values
    variable.long_name, variable.units = layer.title or layer.name, unit or "1"
    if (finite := values[np.isfinite(values)].astype(float)).size:
        variable.actual_range = np.array([finite.min(), finite.max()])
    return variable


def write_map(
    path: "str | os.PathLike[str]",
    grid: Grid,
    layers: Sequence[Layer],
    series: Sequence[Layer],
    attributes: Mapping[str, Any],
) -> None:
    """Save layers with their nodes at the centres of the cells. Of one map, ``series`` become global attributes."""
    from scipy.io import netcdf_file

    several = layers[0].values.ndim == 3
    axes = [*series[:several], *_axes(grid)]
    names = [axis.name for axis in axes]
    described = {"Conventions": "CF-1.7", "source": f"obspy_interf {__version__}", "format_version": VERSION}
    described |= {} if several else {layer.heading: layer.values for layer in series}
    with atomic(path) as temporary, netcdf_file(temporary, "w", version=2) as file:
        for name, value in (described | dict(attributes)).items():
            value = str(value) if np.asarray(value).dtype.kind == "M" else value
            setattr(file, name, value.encode() if isinstance(value, str) else np.asarray(value, float))
        for axis, letter in zip(axes[::-1], ("X", "Y", None), strict=False):
            file.createDimension(axis.name, len(axis.values))
            variable = _add(file, axis, [axis.name])
            if letter:
                variable.axis = letter
        for layer in series[1:] if several else ():
            _add(file, layer, names[:1])
        for layer in layers:  # GMT takes the first unless it is told another
            variable = _add(file, layer, names[-layer.values.ndim :])
            if layer.values.dtype.kind == "f":
                variable._FillValue = np.float64(np.nan)
