"""What every map offers: values at a point, a table, and files."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InterfError
from ..measurements.results import Measurement
from .grid import Grid


class Layer(NamedTuple):
    """One quantity of a map: its name in files, its values, its unit as UDUNITS spells it, and its name in words."""

    name: str
    values: np.ndarray
    unit: str = ""
    title: str = ""

    @property
    def heading(self) -> str:
        """The name of its column in a table, with the unit."""
        return "_".join([self.name, *filter(None, self.unit.lower().split("/"))])


@dataclass(frozen=True, eq=False, repr=False)
class Map(Measurement):
    """Quantities on a grid, each (rows, columns), or (n, rows, columns) for a series of maps."""

    _grid: Grid

    @abstractmethod
    def _layers(self) -> list[Layer]:
        """Return the quantities, the main one first, with NaN where that is not resolved."""

    def _series(self) -> list[Layer]:
        """Return what is known of each map as a whole. For a series, the first is the axis that it runs along."""
        return []

    def _attributes(self) -> dict[str, Any]:
        """Return the texts and numbers that describe the map in a NetCDF file."""
        return {}

    def _axis(self, name: str, geographic: bool) -> np.ndarray:
        if geographic != self._grid.geographic:
            raise AttributeError(f"This map has {' and '.join(self._axis_names)}, as its stations do, not {name}.")
        return self._grid.x if name in ("x", "longitude") else self._grid.y

    @property
    def _axis_names(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self._grid.geographic else ("x", "y")

    @property
    def x(self) -> np.ndarray:
        """The centres of the columns in m east, if the stations have local coordinates."""
        return self._axis("x", False)

    @property
    def y(self) -> np.ndarray:
        """The centres of the rows in m north, if the stations have local coordinates."""
        return self._axis("y", False)

    @property
    def longitude(self) -> np.ndarray:
        """The centres of the columns in degrees, if the stations have latitudes and longitudes."""
        return self._axis("longitude", True)

    @property
    def latitude(self) -> np.ndarray:
        """The centres of the rows in degrees, if the stations have latitudes and longitudes."""
        return self._axis("latitude", True)

    @property
    def cell(self) -> float:
        """The width of a cell, in m."""
        return self._grid.cell

    def _points(self, **given: Any) -> np.ndarray:
        """Return the points that keywords name, if they are in the map's own coordinates."""
        named, (first, second) = [name for name, value in given.items() if value is not None], self._axis_names
        if set(named) != {first, second}:
            raise InterfError(
                f"This map is in its stations' own coordinates: give {first}= and {second}=; got "
                f"{', '.join(named) or 'neither'}."
            )
        try:
            return np.stack(np.broadcast_arrays(np.asarray(given[first], float), np.asarray(given[second], float)), -1)
        except (TypeError, ValueError):
            raise InterfError(f"{first} and {second} must be numbers, or arrays of one shape.") from None

    def at(
        self,
        *,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
    ) -> Any:
        """Return the map's value at a point or at arrays of points, interpolated; NaN where nothing is resolved.

        Give ``x`` and ``y`` in m or ``latitude`` and ``longitude`` in degrees, whichever the stations have. A series of
        maps gives a value for each, along the first axis.
        """
        points = self._points(x=x, y=y, latitude=latitude, longitude=longitude)
        values = self._grid.interpolate(self._layers()[0].values, points)
        return values if values.ndim else float(values)

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them: a line for each cell."""
        grid, layers = self._grid, self._layers()
        shape, (first, second) = layers[0].values.shape, self._axis_names if grid.geographic else ("x_m", "y_m")
        columns = {first: grid.x, second: grid.y[:, None]} | {layer.heading: layer.values for layer in layers}
        columns |= {layer.heading: np.asarray(layer.values)[..., None, None] for layer in self._series()}
        return {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}

    def write(self, path: str | PathLike[str]) -> None:
        """Save as NetCDF if the name ends in ``.nc`` or ``.grd``, for GMT and xarray; otherwise save `table` as CSV."""
        if not fspath(path).lower().endswith((".nc", ".grd")):
            return super().write(path)
        from ..io.netcdf import write_map

        return write_map(path, self._grid, self._layers(), self._series(), self._attributes())
