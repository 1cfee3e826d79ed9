"""The fundamental Rayleigh and Love waves of a layered earth, against frequency."""

from functools import lru_cache
from itertools import count

import numpy as np

from .elements import Modes, solve
from .layers import Layers

_PER_OCTAVE = 6  # wavenumbers that are solved for: between them, a cubic is good to a part in a thousand


@lru_cache(maxsize=512)
def _node(layers: Layers, love: bool, step: int) -> Modes:
    return solve(np.array(layers, float), 2 ** (step / _PER_OCTAVE), love=love)


class Fundamental:
    """One wave at some frequencies in Hz. Its displacement is scaled so that density times its square integrates to 1.

    Attributes
    ----------
    omega, wavenumber, group_velocity : ndarray
        In rad/s, rad/m and m/s.
    surface : dict of ndarray
        The squared displacement at the surface, by component: R and Z, or T.
    trapped : ndarray
        Where the wave is slower than the half-space's S wave, as a surface wave must be.
    """

    def __init__(self, layers: Layers, love: bool, frequencies: np.ndarray) -> None:
        self.love, self.omega = love, 2 * np.pi * np.asarray(frequencies, float)
        first = int(np.floor(_PER_OCTAVE * np.log2(self.omega.min() / max(row[2] for row in layers)))) - 1
        self._nodes: list[Modes] = []
        self._shapes: dict[float, np.ndarray] = {}
        for step in count(first):
            self._nodes.append(_node(layers, love, step))
            if len(self._nodes) > 3 and self._nodes[-2].omega[0] > self.omega.max():
                break
        # An eigenvector's sign is arbitrary, and must not jump from one wavenumber to the next.
        tops = np.array([node.shapes[0, :, 0] for node in self._nodes])
        self._signs = np.cumprod([1, *np.where(np.sum(tops[1:] * tops[:-1], axis=1) < 0, -1, 1)])
        self.wavenumber = 2 ** self._between((first + np.arange(len(tops))) / _PER_OCTAVE)
        self.group_velocity = self._between(np.array([node.group_velocity[0] for node in self._nodes]))
        self.surface = dict(zip("T" if love else "RZ", self._shape(0.0)[0] ** 2, strict=True))
        self.trapped = self.omega < self.wavenumber * layers[-1][2]

    @property
    def phase_velocity(self) -> np.ndarray:
        """In m/s."""
        return self.omega / self.wavenumber

    def _between(self, values: np.ndarray) -> np.ndarray:
        """Interpolate from the nodes, along the first axis, to the frequencies, along the last."""
        from scipy.interpolate import CubicSpline

        known = np.log([node.omega[0] for node in self._nodes])
        return CubicSpline(known, np.moveaxis(values, 0, -1), axis=-1)(np.log(self.omega))

    def _shape(self, depth: float) -> np.ndarray:
        """Return the displacement and its derivative with depth, as (2, axes, frequencies)."""
        shapes = [sign * np.array(node.at(depth))[..., 0] for node, sign in zip(self._nodes, self._signs, strict=True)]
        return self._between(np.array(shapes))

    def coupling(self, tensor: np.ndarray, depth: float, azimuths: np.ndarray) -> np.ndarray:
        """Return M : strain, as (azimuths, frequencies), of the wave that travels towards each azimuth in degrees.

        ``tensor`` is 3 x 3 in north, east and down, at ``depth`` m. As a source, it excites the conjugate of this.
        """
        angles = np.radians(azimuths)
        ahead = np.array([np.cos(angles), np.sin(angles), 0 * angles])
        across = np.array([-np.sin(angles), np.cos(angles), 0 * angles])
        if depth not in self._shapes:
            self._shapes[depth] = self._shape(depth)
        (motion, slope), k = self._shapes[depth], self.wavenumber
        if self.love:
            twist = np.sum(ahead * (tensor @ across), axis=0)
            return np.outer(twist, -1j * k * motion[0]) + np.outer(tensor[2] @ across, slope[0])
        stretch = np.outer(np.sum(ahead * (tensor @ ahead), axis=0), k * motion[0]) + tensor[2, 2] * slope[1]
        return -1j * stretch + np.outer(tensor[2] @ ahead, slope[0] - k * motion[1])
