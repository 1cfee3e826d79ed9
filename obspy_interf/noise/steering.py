"""Delay-and-sum beams as a non-uniform Fourier transform.

The beam at the slowness vector s is the sum, over pairs and frequencies, of each cross-spectrum times
exp(2 pi i f d.s), where d joins the pair. That is a Fourier transform from the scattered points f d to the scattered
points s. So the cross-spectra are spread on a grid, transformed once, and read off at each s: the cost is the sum of
the two numbers of points, not their product.
"""

import numpy as np

from ..core.filters import fast_length
from ..kernels.gridding import TAPS, exchange

_OVERSAMPLING = 2  # of the grid, which leaves room for the window's aliases
_SHAPE = 9.0  # of the Kaiser window: with four taps and twofold oversampling, aliases stay near 1e-3
_PHASES = 2048  # of a cell, to which points are rounded


def _window(offsets: np.ndarray) -> np.ndarray:
    return np.i0(_SHAPE * np.sqrt(np.clip(1 - (2 * offsets / TAPS) ** 2, 0, None))) / np.i0(_SHAPE)


def _window_gain(cycles: np.ndarray) -> np.ndarray:
    """Return the window's Fourier transform at so many cycles a cell."""
    root = np.sqrt(_SHAPE**2 - (np.pi * TAPS * cycles) ** 2)
    return TAPS * np.sinh(root) / root / np.i0(_SHAPE)


class Steering:
    """Beams of stations at ``places`` (n, 2) in m, at ``frequencies`` in Hz, for ``slownesses`` (m, 2) in s/m."""

    def __init__(self, places: np.ndarray, frequencies: np.ndarray, slownesses: np.ndarray) -> None:
        self._places, self._table = (
            places,
            _window(np.arange(TAPS) - 1 - np.linspace(0, 1, _PHASES + 1)[:, None]).astype(np.float32),
        )
        cell = 1 / (2 * _OVERSAMPLING * np.abs(slownesses).max())  # of f d, in Hz m
        self._cells_per_metre = frequencies / cell
        self._half = int(np.ptp(places, axis=0).max() * self._cells_per_metre.max()) + TAPS
        self.size = fast_length(_OVERSAMPLING * (2 * self._half + 1))
        """The length of the transforms."""
        self._reach = self.size // (2 * _OVERSAMPLING) + TAPS
        self._targets = slownesses * cell * self.size + self._reach
        self._gains = _window_gain(slownesses * cell).prod(axis=1, keepdims=True).astype(np.float32)

    def sums(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return (slownesses, windows): over all pairs, their correlations at the lags of each plane wave, summed.

        The two are complex64 (stations, frequencies, windows). Each pair takes its earlier station from ``first``.
        """
        count, cells = first.shape[-1], 2 * self._half + 1
        grid = np.zeros((cells, cells, count), np.complex64)
        for i in range(len(first) - 1):
            cross = np.ascontiguousarray(first[i].conj() * second[i + 1 :]).reshape(-1, count)
            points = (self._places[i + 1 :, None] - self._places[i]) * self._cells_per_metre[:, None] + self._half
            exchange(cross.view(np.float32), points.reshape(-1, 2), self._table, grid.view(np.float32), True)
        plane = np.ascontiguousarray(self._transformed(self._transformed(grid)).real)
        out = np.zeros((len(self._targets), count), np.float32)
        exchange(out, self._targets, self._table, plane, False)
        return out / self._gains

    def _transformed(self, grid: np.ndarray) -> np.ndarray:
        """Transform the first axis to slowness, ready to be read off, and swap it with the second."""
        numbers, kept = np.arange(-self._half, self._half + 1), np.arange(-self._reach, self._reach + 1)
        padded = np.zeros((self.size, *grid.shape[1:]), np.complex64)
        padded[numbers] = (
            grid * (np.sqrt(self.size) / _window_gain(numbers / self.size)).astype(np.float32)[:, None, None]
        )
        return np.fft.ifft(padded, axis=0, norm="ortho")[kept].swapaxes(0, 1)
