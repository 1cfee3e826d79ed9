"""The modes of a layered earth at one wavenumber, by Rayleigh-Ritz (Aki and Richards, 2002, section 7.3)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

_ORDER = 4  # of the polynomials within a finite element: one element then spans an octave of depth
_FINEST = 1 / 8  # wavelengths: the top element, which each one below doubles
_BASE = 60  # wavelengths into the half-space, where a rigid base stands in for it


class Modes(NamedTuple):
    """Arrays have a last axis of modes, the fundamental first."""

    omega: np.ndarray
    """The angular frequency, in rad/s."""
    group_velocity: np.ndarray
    edges: np.ndarray
    """The depths of the elements' edges, in m."""
    shapes: np.ndarray
    """Displacement as (nodes, axes, modes), scaled so that density times its square integrates to 1 over depth.

    The axes are r1 and r2 of Aki and Richards for Rayleigh waves, and l1 for Love waves.
    """

    def at(self, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the displacement (axes, modes) at a depth in m, and its derivative with depth."""
        i = int(np.searchsorted(self.edges, depth, "right")) - 1
        if i >= len(self.edges) - 1:
            return 0 * self.shapes[0], 0 * self.shapes[0]
        half, nodes = (self.edges[i + 1] - self.edges[i]) / 2, self.shapes[_ORDER * i : _ORDER * (i + 1) + 1]
        values, slopes = _basis(np.array((depth - self.edges[i]) / half - 1))
        return np.tensordot(values, nodes, 1), np.tensordot(slopes, nodes, 1) / half


def _mesh(interfaces: np.ndarray, wavelength: float, modes: int) -> np.ndarray:
    """Return element edges in depth: fine near the surface and through the layers, ever coarser in the half-space."""
    tops = np.concatenate([[0], interfaces])
    edges = list(tops)
    graded = _FINEST * wavelength * 2.0 ** np.arange(np.log2((tops[-1] / wavelength + _BASE) / _FINEST) + 1)
    pieces = -(-4 * modes // max(len(interfaces), 4))
    edges += list(np.linspace(tops[:-1], tops[1:], pieces + 1)[1:-1].ravel())
    for depth in graded:
        if np.abs(np.array(edges) - depth).min() > 0.2 * depth:
            edges.append(depth)
    return np.sort(edges)


@lru_cache(maxsize=1)
def _series() -> tuple[np.ndarray, np.ndarray]:
    series = np.linalg.inv(legendre.legvander(-np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER), _ORDER))
    return series, legendre.legder(series)


def _basis(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape functions of an element, and their slopes, at points from -1 to 1."""
    values, slopes = _series()
    return legendre.legval(points, values), legendre.legval(points, slopes)


@lru_cache(maxsize=1)
def _element() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the integrals over (-1, 1) of the products of shape functions: plain, with one slope, and with two."""
    points, weights = legendre.leggauss(_ORDER + 1)
    shapes, slopes = _basis(points)
    return shapes * weights @ shapes.T, shapes * weights @ slopes.T, slopes * weights @ slopes.T


def solve(layers: np.ndarray, k: float, modes: int = 1, love: bool = False) -> Modes:
    """Return the first Rayleigh or Love modes at a wavenumber in rad/m. ``layers`` are those of `check_layers`."""
    from scipy.linalg import eigh

    interfaces = np.cumsum(layers[:-1, 0])
    edges = _mesh(interfaces, 2 * np.pi / k, modes)
    plain, mixed, sloped = _element()
    axes = 1 if love else 2
    size = axes * (_ORDER * (len(edges) - 1) + 1)
    mass, square, linear, constant = np.zeros((4, size, size))
    for i, (top, half) in enumerate(zip(edges[:-1], np.diff(edges) / 2, strict=True)):
        _, vp, vs, density = layers[np.searchsorted(interfaces, top + half)]
        stiff, shear = density * vp**2, density * vs**2
        x, z = (slice(axes * _ORDER * i + j, axes * (_ORDER * (i + 1) + 1), axes) for j in (0, 1))
        for part, along, down in [(x, shear, shear)] if love else [(x, stiff, shear), (z, shear, stiff)]:
            mass[part, part] += density * half * plain
            square[part, part] += along * half * plain
            constant[part, part] += down / half * sloped
        if not love:
            linear[x, z] += (stiff - 2 * shear) * mixed - shear * mixed.T
    # The last node, on the base, does not move.
    mass, square, linear, constant = (each[:-axes, :-axes] for each in (mass, square, linear + linear.T, constant))
    values, shapes = eigh(k * k * square + k * linear + constant, mass, subset_by_index=(0, modes - 1))
    omega = np.sqrt(values)
    group = np.einsum("im,im->m", shapes, (2 * k * square + linear) @ shapes) / (2 * omega)
    return Modes(omega, group, edges, np.vstack([shapes, np.zeros((axes, modes))]).reshape(-1, axes, modes))
