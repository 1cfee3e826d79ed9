"""A regular grid of cells, in local coordinates or in longitude and latitude.

A point is (x, y) in m, or (longitude, latitude) in degrees. Cells are numbered along x first, from the south-west.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import frozen
from ..core.errors import InterfError
from ..core.geometry import wrap

if TYPE_CHECKING:
    from scipy.sparse import csr_array

RADIUS = 6371e3
"""The Earth's, in m. A sphere is good enough for the size of cells and the course of paths; distances are WGS84."""

_DEGREE = RADIUS * np.pi / 180
_NARROWEST = 0.2  # the cosine of latitude beyond which cells are made no wider in longitude
_WIDEST_SPAN = 300  # degrees of longitude: a network that spans more gets a grid that closes round the globe
_MOST_CELLS = 1_000_000  # more comes of a cell size given in km or degrees


def pair_points(metas: Sequence[Mapping[str, Any]]) -> tuple[np.ndarray, bool]:
    """Return both ends of each pair as (pairs, 2, 2), with NaN if unknown, and whether they are geographic.

    Of the two kinds of coordinates, that which more pairs have is taken.
    """
    ends = ("source", "receiver")
    local, geographic = (
        np.array([[meta.get(f"{end}_{axis}") for end in ends for axis in axes] for meta in metas], float)
        for axes in (("x", "y"), ("longitude", "latitude"))
    )
    on_globe = bool(np.isfinite(geographic).all(axis=-1).sum() >= np.isfinite(local).all(axis=-1).sum())
    return (geographic if on_globe else local).reshape(-1, 2, 2), on_globe


def unit_vectors(points: np.ndarray) -> np.ndarray:
    """Return (..., 2) longitudes and latitudes as (..., 3) points on the unit sphere."""
    longitude, latitude = np.radians(points[..., 0]), np.radians(points[..., 1])
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def separations(first: np.ndarray, second: np.ndarray, geographic: bool) -> np.ndarray:
    """Return the distances in m between two arrays of points, which broadcast."""
    if not geographic:
        return np.linalg.norm(first - second, axis=-1)
    chords = np.linalg.norm(unit_vectors(first) - unit_vectors(second), axis=-1)
    return 2 * RADIUS * np.arcsin(np.minimum(chords / 2, 1))


def _longitude_span(longitudes: np.ndarray) -> tuple[float, float]:
    """Return the west and east ends of the shortest arc that holds all longitudes. The east end may pass 180."""
    around = np.unique(wrap(longitudes))
    gaps = np.diff(around, append=around[0] + 360)
    west = around[(gaps.argmax() + 1) % len(around)]
    return west, west + 360 - gaps.max()


@dataclass(frozen=True, eq=False)
class Grid:
    """The centres of evenly spaced cells: ``x`` and ``y`` in m or, if ``geographic``, longitudes and latitudes."""

    x: np.ndarray
    y: np.ndarray
    geographic: bool

    @classmethod
    def covering(cls, points: np.ndarray, geographic: bool, cell: float, margin: float = 0) -> Grid:
        """Make square cells ``cell`` m wide over some points, and at least ``margin`` m beyond them."""
        xs, ys = points.reshape(-1, 2).T
        spans, units = [(xs.min(), xs.max()), (ys.min(), ys.max())], [1.0, 1.0]
        if geographic:
            spans[0] = _longitude_span(xs)
            units = [_DEGREE * max(np.cos(np.radians(np.mean(spans[1]))), _NARROWEST), _DEGREE]
        counts = [int(((b - a) * unit + 2 * margin) / cell) + 2 for (a, b), unit in zip(spans, units, strict=True)]
        if counts[0] * counts[1] > _MOST_CELLS:
            raise InterfError(f"Cells of {cell:g} m would make a grid of {counts[0]} by {counts[1]}: give them in m.")
        x, y = (
            np.mean(span) + (np.arange(count) - (count - 1) / 2) * cell / unit
            for span, count, unit in zip(spans, counts, units, strict=True)
        )
        if geographic and np.ptp(x) > _WIDEST_SPAN:
            count = max(round(360 * units[0] / cell), 3)
            x = (np.arange(count) + 0.5) * 360 / count - 180
        if geographic and np.abs(y).max() + cell / _DEGREE / 2 > 90:
            south, north = np.clip(y[[0, -1]] + np.array([-0.5, 0.5]) * cell / _DEGREE, -90, 90)
            edges = np.linspace(south, north, len(y) + 1)
            y = (edges[1:] + edges[:-1]) / 2
        return cls(frozen(x), frozen(y), geographic)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows, from south to north, and the columns."""
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.y) * len(self.x)

    @property
    def steps(self) -> tuple[float, float]:
        """The size of a cell along x and y, in their own units."""
        return float(self.x[1] - self.x[0]), float(self.y[1] - self.y[0])

    @property
    def cell(self) -> float:
        """The size of a cell from south to north, in m."""
        return self.steps[1] * (_DEGREE if self.geographic else 1)

    @property
    def closed(self) -> bool:
        """Whether the columns go right round the globe."""
        return self.geographic and abs(len(self.x) * self.steps[0] - 360) < 1e-6

    @cached_property
    def centres(self) -> np.ndarray:
        """The middle of every cell, as (cells, 2) points."""
        return np.stack(np.meshgrid(self.x, self.y), -1).reshape(-1, 2)

    def _widths(self, y: np.ndarray) -> np.ndarray:
        return self.steps[0] * (_DEGREE * np.cos(np.radians(y)) if self.geographic else np.ones(len(y)))

    @property
    def areas(self) -> np.ndarray:
        """The area of every cell, in m²."""
        return np.repeat(self._widths(self.y) * self.cell, len(self.x))

    @cached_property
    def flat(self) -> np.ndarray:
        """The cells' centres in m east and north of the grid's middle, at their true distance and azimuth from it."""
        middle = np.array([self.x.mean(), self.y.mean()])
        if not self.geographic:
            return self.centres - middle
        axes = unit_vectors(np.array([[middle[0] + 90, 0], [middle[0], middle[1] + 90]]))
        towards = unit_vectors(self.centres) @ axes.T
        lengths = np.maximum(np.linalg.norm(towards, axis=1), 1e-12)
        return towards * (separations(self.centres, middle, True) / lengths)[:, None]

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return the distance in m from each of (n, 2) points to each cell, as (n, cells)."""
        return separations(points[:, None], self.centres, self.geographic)

    def unwrapped(self, points: np.ndarray) -> np.ndarray:
        """Return points with their longitudes moved by whole turns to where the grid is."""
        if not self.geographic:
            return points
        turns = np.round((points[..., 0] - self.x.mean()) / 360)
        return np.stack([points[..., 0] - 360 * turns, points[..., 1]], -1)

    def indices(self, points: np.ndarray) -> np.ndarray:
        """Return points as (..., 2) columns and rows, with fractions. Whole numbers are the centres of cells."""
        return (self.unwrapped(points) - [self.x[0], self.y[0]]) / self.steps

    def interpolate(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return (..., rows, columns) values at some points, bilinearly; NaN off the grid and in cells of NaN."""
        places, last = self.indices(points), np.array(self.shape[::-1]) - 1
        inside = (np.abs(places - last / 2) <= last / 2 + 0.5 + 1e-9).all(axis=-1)
        places = np.where(inside[..., None], places, 0)

        def at(index: np.ndarray) -> np.ndarray:
            columns, rows = np.moveaxis(index.astype(int), -1, 0)
            columns = columns % len(self.x) if self.closed else columns.clip(0, last[0])
            return values[..., rows.clip(0, last[1]), columns]

        total, weight = np.zeros((2, *values.shape[:-2], *inside.shape))
        for corner in np.ndindex(2, 2):
            found = at(index := np.floor(places) + corner)
            share = (1 - np.abs(places - index)).prod(axis=-1) * np.isfinite(found)
            total, weight = total + share * np.nan_to_num(found), weight + share
        return np.where(inside & np.isfinite(at(np.round(places))), total / np.maximum(weight, 1e-300), np.nan)

    def gradient(self) -> csr_array:
        """Return the differences between neighbours, scaled so that their squares sum to the area integral of ∇m²."""
        from scipy import sparse

        cells = np.arange(self.size).reshape(self.shape)
        columns = slice(None if self.closed else -1)
        first = np.concatenate([cells[:, columns].ravel(), cells[:-1].ravel()])
        second = np.concatenate([np.roll(cells, -1, axis=1)[:, columns].ravel(), cells[1:].ravel()])
        eastward = np.repeat(self.cell / self._widths(self.y), cells[:, columns].shape[1])
        northward = np.repeat(self._widths((self.y[1:] + self.y[:-1]) / 2) / self.cell, len(self.x))
        scales, rows = np.sqrt(np.concatenate([eastward, northward])), np.arange(len(first))
        entries = np.concatenate([-scales, scales]), (np.tile(rows, 2), np.concatenate([first, second]))
        return sparse.csr_array(entries, shape=(len(rows), self.size))
