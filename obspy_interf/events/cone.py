"""The stationary-phase geometry of two events: which stations count, by how much, and what their sum does to a wave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Site, paths, wrap
from ..stacking.signals import ramp
from .options import EventOptions
from .records import HALF_WAY_ROUND

NOTCH = 0.7
"""The share of a full cone down to which a sum is made up, where the velocity is known well enough to say why."""

_RADIUS = HALF_WAY_ROUND / np.pi
_REACH = 0.7  # how far a station stands for its neighbourhood, in half-widths of the Fresnel zone
_BLUR = 0.05  # in the same units: stations this close have the same phase, and share their angles evenly
_NEAR_FIELD = 0.25  # wavelengths from an epicentre, within which amplitudes stop growing as far-field waves would
_STEPS = 2000  # of the angles that are shared out: several to each station of a dense network
_MOST_COVERED = 4.0  # times the mean angle; or a lone station would outweigh a whole array
_MARGIN = 3.0  # station spacings by which the taper outruns the network, so that its outermost stations still count
_LEAST_MARGIN = 0.1  # degrees, so that a station on the very edge keeps a weight
_HALVING_TURN = 0.5  # cycles of phase across a station's angles at which its weight is halved: no row cancels it then
_OTHER_SIDE = (70.0, 100.0)  # degrees off the line, over which a station's wave passes to the opposite lags
_LEAST_SHARE = 1e-3  # of its weight that such a station keeps in the aperture filter, in case there is no other


def off_line(difference: np.ndarray, distance: np.ndarray | float, angles: np.ndarray) -> np.ndarray:
    """Return the angle in degrees at which an infinitely distant station would have each path difference.

    It, and not the azimuth, sets the phase of a station's correlation: the nearer the station, the smaller it is.
    """
    return np.copysign(np.degrees(np.arccos(np.clip(difference / distance, -1, 1))), angles)


def fresnel_angle(distance: np.ndarray | float, wavelength: float) -> np.ndarray:
    """Return the `off_line` angle in degrees at which the path difference falls half a wavelength short."""
    return np.degrees(np.arccos(np.maximum(1 - wavelength / (2 * np.maximum(distance, 1e-9)), 0)))


class Cone(NamedTuple):
    """Where stations lie in relation to two events. Lengths are in m, angles in degrees, arrays one per station."""

    distance: float
    """Between the events; 0 if they are too close to define a line."""
    from_source: np.ndarray
    from_receiver: np.ndarray
    leaving: np.ndarray
    """The azimuth from the source."""
    azimuth: np.ndarray
    """From the receiver."""
    side: np.ndarray
    """1 beyond the receiver, -1 behind the source."""
    angle: np.ndarray
    """From the axis of that side's cone, at its apex."""

    @classmethod
    def of(cls, source: Site, receiver: Site, sites: Sequence[Site], options: EventOptions) -> "Cone":
        """Place stations on the side or sides that the options ask for."""
        everyone, stations = [source, receiver, *sites], np.arange(len(sites)) + 2
        distance, forward, back = paths(everyone, np.array([0]), np.array([1]))[:, 0]
        first, second = (np.nan_to_num(paths(everyone, 0 * stations + end, stations)) for end in (0, 1))
        if distance < options.negligible:
            return cls(0.0, first[0], second[0], first[1], second[1], np.ones(len(sites), int), wrap(second[1]))
        beyond, behind = wrap(second[1] - back - 180), wrap(first[1] - forward - 180)
        ahead = first[0] >= second[0] if options.side == "both" else np.full(len(sites), options.side == "causal")
        sides, angles = np.where(ahead, 1, -1), np.where(ahead, beyond, behind)
        return cls(float(distance), first[0], second[0], first[1], second[1], sides, angles)

    def take(self, index: np.ndarray | list[int]) -> "Cone":
        """Keep some stations."""
        return Cone(self.distance, *(values[index] for values in self[1:]))

    def clockwise(self) -> np.ndarray:
        """Return the order of increasing azimuth that starts after the widest gap."""
        order = np.argsort(self.azimuth, kind="stable")
        return np.roll(order, -int(np.diff(self.azimuth[order], prepend=self.azimuth.max() - 360).argmax()))

    def inside(self, aperture: float) -> np.ndarray:
        """Tell which stations are within the half-angle ``aperture``. Without a line, all are."""
        return np.abs(self.angle) <= (aperture if self.distance else 180)

    @property
    def wrapped(self) -> np.ndarray:
        """Which stations are past the antipode of the farther event, so that its waves come the other way round."""
        return self.distance + np.where(self.side > 0, self.from_receiver, self.from_source) > HALF_WAY_ROUND

    @property
    def difference(self) -> np.ndarray:
        """How much farther each station is from the event at the back than from the one at the apex."""
        return self.side * (self.from_source - self.from_receiver)

    @property
    def position(self) -> np.ndarray:
        """The coordinate that the sum over stations runs along: `off_line`, or the azimuth if there is no line."""
        return off_line(self.difference, self.distance, self.angle) if self.distance else self.angle

    def spreading(self, options: EventOptions) -> tuple[np.ndarray, np.ndarray]:
        """Return the factors in root m that undo surface waves' spreading on a sphere, from source and receiver."""
        least = _NEAR_FIELD * options.speed * options.period
        first, second = (
            np.sqrt(np.maximum(_RADIUS * np.sin(length / _RADIUS), least))
            for length in (self.from_source, self.from_receiver)
        )
        return first, second

    def zone(self, options: EventOptions) -> float:
        """Return the half-width of the first Fresnel zone at the middle of the band, as a `position`."""
        return float(fresnel_angle(self.distance, options.speed * options.period))

    def weights(self, options: EventOptions) -> np.ndarray:
        """Return the angle in radians that each station stands for, tapered towards the cone's edge."""
        zone, position = self.zone(options), self.position
        if not self.distance:
            return np.radians(_intervals(position, zone, None)[0])
        weights = np.empty(len(position))
        for side in np.unique(self.side):
            own = self.side == side
            covered, tapered = _intervals(
                position[own], zone, _edges(self.angle[own], position[own], zone, options.aperture)
            )
            turning = covered * position[own] / zone**2  # cycles of phase across each station's angles
            weights[own] = tapered / (1 + (turning / _HALVING_TURN) ** 2)
        return np.radians(weights)

    def aperture_filter(self, weights: np.ndarray, k: np.ndarray, notch: float = 1.0) -> np.ndarray:
        """Return the spectrum that turns the stations' weighted sum into that of a full cone, at wavenumbers ``k``.

        Over a full cone, exp(i k shortfall) integrates to sqrt(2 pi / k distance) exp(i pi / 4). The phase of the same
        sum over the real stations is replaced by that one. So is its size, except where the stations cancel one
        another to under ``notch`` of it: dividing by that would turn an error in the velocity into spectral peaks.
        """
        first, last = _OTHER_SIDE
        weights = weights * np.maximum(ramp((last - np.abs(self.position)) / (last - first)), _LEAST_SHARE)
        own = weights @ np.exp(1j * np.outer(self.distance - self.difference, k))
        full = np.minimum(np.sqrt(2 * np.pi / (k * self.distance)), np.pi) * len(np.unique(self.side))
        size = np.maximum(np.abs(own), notch * np.minimum(weights.sum(), full))
        return full / size * np.exp(1j * (np.pi / 4 - np.angle(own)))


def _edges(angles: np.ndarray, positions: np.ndarray, zone: float, aperture: float) -> tuple[float, float]:
    """Return the positions at which the sum ends: the cone's edges, or just past the network's if that ends first."""
    margin = _MARGIN * max(np.ptp(angles), np.abs(angles).max()) / len(np.unique(angles))
    ends = []
    for sign in (-1, 1):
        angle, position = (max((sign * values).max(), 0) or np.abs(values).max() for values in (angles, positions))
        ends.append(max(min(aperture, angle + margin, position + _REACH * zone), position + _LEAST_MARGIN))
    return -ends[0], ends[1]


def _intervals(positions: np.ndarray, zone: float, edges: tuple[float, float] | None) -> tuple[np.ndarray, np.ndarray]:
    """Share out the angles between ``edges``, or all round, among the nearest stations. Return them plain and tapered.

    Stations that nearly coincide share evenly. An angle that is most of a Fresnel ``zone`` from all goes to none. The
    taper is there because an abrupt end would add an arrival of its own, ahead of the true one.
    """
    reach, blur = _REACH * zone, _BLUR * zone
    distinct, index, counts = np.unique(positions.round(3), return_inverse=True, return_counts=True)
    low, high = edges or (-180, 180)
    step = (high - low) / _STEPS
    grid = low + step * (np.arange(_STEPS) + 0.5)
    gaps = np.abs(wrap(grid[:, None] - distinct))
    nearest = gaps.min(axis=1, keepdims=True)
    shares = np.exp((nearest - gaps) / max(blur, step))
    shares *= step * (nearest <= max(reach, step)) / shares.sum(axis=1, keepdims=True)
    if edges:  # the outermost stations stand for one more spacing outward, and for the way to the axis
        spacing, farthest = max(np.ptp(distinct) / len(distinct), blur, step), np.abs(distinct).max()
        first, last = distinct[0] if distinct[0] < 0 else -farthest, distinct[-1] if distinct[-1] > 0 else farthest
        shares[(grid < first - spacing) | (grid > last + spacing)] = 0
    covered, tapered = shares.sum(axis=0), ramp(1 - grid / np.where(grid > 0, high, low)) @ shares
    limit = np.minimum(_MOST_COVERED * covered.mean() / covered, 1) / counts
    return (covered * limit)[index], (tapered * limit)[index]
