"""A velocity map, its checkerboard test, and the dispersion curve at one of its points."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.errors import InterfError, Omission, check_choice, check_number
from ..maps.inversion import Inversion
from ..maps.result import Layer, Map
from ..measurements.results import Measurement
from .rays import courses, ray_kernels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARES = 2  # a checkerboard's default, in median resolutions: squares need both directions at once to return
_FEWEST_SQUARES = 3  # along the map: a single one comes back whatever the paths
_SHOWN = ("velocity", "uncertainty", "coverage", "resolution", "paths")


class Paths(NamedTuple):
    """The paths that one map was made of: their ends, how they scatter about it, and the errors that weighted them."""

    ends: np.ndarray
    scatter: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class LocalCurve(Measurement):
    """The dispersion curve at one point of some maps. Each array has one value for each frequency.

    Attributes
    ----------
    kind, components : str
        As of the maps.
    frequencies : ndarray
        In Hz.
    velocity, uncertainty : ndarray
        In m/s; NaN where not ``valid``.
    valid : ndarray of bool
        Whether the map resolves the point.
    left_out : tuple
        What the maps left out.
    """

    kind: str
    components: str
    frequencies: np.ndarray
    velocity: np.ndarray
    uncertainty: np.ndarray
    valid: np.ndarray
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        return (
            f"<LocalCurve: {self.kind} velocity of {self.components} | {self.valid.sum()} of {len(self.valid)} valid>"
        )

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        return {
            "frequency_hz": self.frequencies,
            "period_s": 1 / self.frequencies,
            "velocity_m_s": self.velocity,
            "uncertainty_m_s": self.uncertainty,
            "valid": self.valid,
        }

    def write(self, path: str | PathLike[str]) -> None:
        """Save the valid points as text for Dinver if the name ends in ``.txt``; otherwise save `table` as CSV."""
        if not fspath(path).lower().endswith(".txt"):
            return super().write(path)
        from ..io.dinver import write_dinver

        columns = (values[self.valid] for values in (self.frequencies, self.velocity, self.uncertainty))
        return write_dinver(path, f"{self.kind} velocity of {self.components}", *columns)

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the valid velocities with their errors, and return the axes."""
        from ..plotting.dispersion import plot_local_curve

        return plot_local_curve(self, ax, label)


@dataclass(frozen=True, eq=False, repr=False)
class _FrequencyMap(Map):
    kind: str
    components: str
    frequency: Any
    _paths: tuple[Paths, ...]

    def _series(self) -> list[Layer]:
        return [Layer("frequency", self.frequency, "Hz"), Layer("period", 1 / self.frequency, "s")]

    def _attributes(self) -> dict[str, Any]:
        return {"title": f"{self.kind} velocity of {self.components}"}

    def _panels(self, frequency: float | None, ax: Axes | None) -> list[int]:
        """Return which of the maps to draw."""
        hertz = np.atleast_1d(self.frequency)
        if frequency is None and (ax is None or len(hertz) == 1):
            return list(range(len(hertz)))
        if frequency is None or not np.isclose(hertz, check_number("frequency", frequency), 0.01, 0).any():
            raise InterfError(f"Choose one map with frequency=: they are at {', '.join(f'{f:.4g}' for f in hertz)} Hz.")
        return [int(np.abs(hertz - frequency).argmin())]


@dataclass(frozen=True, eq=False, repr=False)
class Checkerboard(_FrequencyMap):
    """The result of `VelocityMap.checkerboard`, on the same grid.

    Attributes
    ----------
    pattern, recovered : ndarray
        The change of velocity that went in and that came back, as fractions; the second is NaN off the map.
    size : float
        The width of a square, in m.
    correlation : float or ndarray
        Between the two, for each frequency.
    left_out : tuple
        What the map left out.
    """

    pattern: np.ndarray
    recovered: np.ndarray
    size: float
    correlation: Any
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        return f"<Checkerboard of {self.size:.4g} m squares | correlation {np.round(self.correlation, 2)}>"

    def _layers(self) -> list[Layer]:
        return [Layer("recovered", self.recovered), Layer("pattern", self.pattern)]

    def plot(self, ax: Axes | None = None, *, frequency: float | None = None) -> Axes:
        """Draw what came back, under the outlines of the squares, and return the axes."""
        from ..plotting.velocity_maps import plot_checkerboard

        return plot_checkerboard(self, ax, self._panels(frequency, ax))


@dataclass(frozen=True, eq=False, repr=False)
class VelocityMap(_FrequencyMap):
    """The result of `velocity_map`. Arrays are (rows from the south, columns from the west), after any frequencies.

    Attributes
    ----------
    kind, components : str
        As of the curves.
    frequency : float or ndarray
        In Hz, as it was asked for.
    velocity, uncertainty : ndarray
        In m/s, and NaN where not ``valid``. The uncertainty is one standard error, of noise and of smoothing.
    coverage : ndarray of int
        The number of paths that cross each cell.
    resolution : ndarray
        The width in m of the finest stripes that come back at half their strength.
    valid : ndarray of bool
        Whether the cell lies among the paths, and anything is resolved there.
    smoothing, misfit : float or ndarray
        For each frequency: the smoothing in m, and the rms fraction by which the paths' velocities miss the map.
    processing, left_out
        The steps taken, and the paths that were dropped and why.
    """

    velocity: np.ndarray
    uncertainty: np.ndarray
    coverage: np.ndarray
    resolution: np.ndarray
    valid: np.ndarray
    smoothing: Any
    misfit: Any
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __repr__(self) -> str:
        hertz, (rows, columns) = np.atleast_1d(self.frequency), self._grid.shape
        band = (
            f"{hertz[0]:.4g}"
            if len(hertz) == 1
            else f"{len(hertz)} frequencies, {hertz.min():.4g} to {hertz.max():.4g}"
        )
        return (
            f"<VelocityMap: {self.kind} velocity of {self.components} at {band} Hz | {columns} by {rows} cells of "
            f"{self.cell:.0f} m, from {max(len(paths.ends) for paths in self._paths)} paths>"
        )

    def _layers(self) -> list[Layer]:
        return [
            Layer("velocity", self.velocity, "m/s", f"{self.kind} velocity"),
            Layer("uncertainty", self.uncertainty, "m/s", "standard error"),
            Layer("coverage", self.coverage, "", "paths through the cell"),
            Layer("resolution", self.resolution, "m"),
            Layer("valid", self.valid),
        ]

    def _series(self) -> list[Layer]:
        return [*super()._series(), Layer("smoothing", self.smoothing, "m")]

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"history": "\n".join(self.processing)}

    def _courses(self, ends: np.ndarray) -> np.ndarray:
        return courses(ends, self._grid.geographic)

    def curve(
        self,
        *,
        x: float | None = None,
        y: float | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
    ) -> LocalCurve:
        """Return the dispersion curve at a point: ``x`` and ``y`` in m, or ``latitude`` and ``longitude``."""
        point = self._points(x=x, y=y, latitude=latitude, longitude=longitude)
        if point.ndim != 1:
            raise InterfError("A curve is of one point: for several, use .at().")
        velocity, errors = (np.atleast_1d(self._grid.interpolate(v, point)) for v in (self.velocity, self.uncertainty))
        if not (valid := np.isfinite(velocity)).any():
            low, high = self._grid.centres[[0, -1]]
            ranges = (f"{name} {a:.6g} to {b:.6g}" for name, a, b in zip(self._axis_names, low, high, strict=True))
            raise InterfError(f"Nothing is resolved at that point. The map spans {' and '.join(ranges)}.")
        hertz = np.atleast_1d(self.frequency)
        return LocalCurve(self.kind, self.components, hertz, velocity, errors, valid, self.left_out)

    def checkerboard(self, size: float | None = None, *, amplitude: float = 0.05) -> Checkerboard:
        """Invert a known pattern with this map's paths, weights and smoothing, and noise as strong as its misfit.

        Parameters
        ----------
        size : float, optional
            The width of a square in m. By default twice the median resolution, and at most a third of the map.
        amplitude : float
            The squares are faster and slower by this fraction.
        """
        grid, amplitude = self._grid, check_number("amplitude", amplitude, 0, 1)
        if size is None:
            usual = _SQUARES * np.median(self.resolution[self.valid]) if self.valid.any() else grid.cell
            size = grid.cell * min(np.ceil(usual / grid.cell), max(max(grid.shape) // _FEWEST_SQUARES, 1))
        size = check_number("size", size, 0.999 * grid.cell, ends="[)", unit="m")
        squares = np.floor((grid.centres - grid.centres[0]) / grid.steps * grid.cell / size + 1e-6).sum(axis=1)
        pattern, rng = amplitude * (1 - 2 * (squares % 2)), np.random.default_rng(0)
        valid = self.valid.reshape(-1, grid.size)
        recovered, correlation = np.full(valid.shape, np.nan), np.full(len(valid), np.nan)
        for i in np.flatnonzero(valid.any(axis=1)):
            paths, kernels = self._paths[i], ray_kernels(grid, self._paths[i].ends)
            data = kernels @ (1 / (1 + pattern) - 1) + rng.normal(0, paths.scatter)
            slowness = Inversion(grid, kernels, paths.errors).sharpened(data, np.atleast_1d(self.smoothing)[i])
            recovered[i, valid[i]] = found = 1 / (1 + slowness[valid[i]]) - 1
            correlation[i] = found @ pattern[valid[i]] / (np.linalg.norm(found) * amplitude * np.sqrt(len(found)))
        return Checkerboard(
            *(grid, self.kind, self.components, self.frequency, self._paths),
            pattern=np.broadcast_to(pattern.reshape(grid.shape), self.valid.shape),
            recovered=recovered.reshape(self.valid.shape),
            size=size,
            correlation=correlation if np.ndim(self.frequency) else float(correlation[0]),
            left_out=self.left_out,
        )

    def plot(self, ax: Axes | None = None, *, show: str = "velocity", frequency: float | None = None) -> Axes:
        """Draw the map with its stations, grey where nothing is resolved, and return the axes.

        ``show`` may also be ``"uncertainty"``, ``"coverage"``, ``"resolution"`` or ``"paths"``. Of several maps, that
        at ``frequency`` is drawn, or else each in a panel of its own.
        """
        from ..plotting.velocity_maps import plot_velocity_map

        return plot_velocity_map(self, ax, self._panels(frequency, ax), check_choice("show", show, _SHOWN))
