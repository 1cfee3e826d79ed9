"""The stations that carry an earthquake's wave to a sensor: where they lie, and the sum over them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.geometry import Site, wrap
from .cone import NOTCH, Cone
from .options import EventOptions
from .quake import Quake
from .rehearsal import Rehearsal, Trial, mechanisms, summary, velocity_error
from .trust import Arrival, Resampling

BEYOND, BETWEEN = 1, -1

_NEAR_LINE = 0.5  # half-widths of the Fresnel zone, within which a phase is 45 degrees from the stationary one


class Backbone(NamedTuple):
    """Stations in relation to an event and a sensor.

    A wave that goes by way of a station between the two is late by a detour. One that is traced back from a station
    beyond the sensor is early by a shortfall. Either sets a phase as a virtual receiver's shortfall does, so each
    station is given the place in a `Cone` that has the same one, and the cone's weights serve for both.
    """

    cone: Cone
    """Its two sides are `BEYOND` and `BETWEEN`."""
    from_sensor: np.ndarray
    """In m."""

    @classmethod
    def of(cls, event: Site, sensor: Site, sites: Sequence[Site], options: EventOptions) -> "Backbone":
        """Place stations on the side of the sensor that they are nearer to being in line on."""
        cone = Cone.of(event, sensor, sites, options)
        between = np.abs(cone.angle) > 90
        detour = cone.from_source + cone.from_receiver - cone.distance
        mapped = cone._replace(
            from_receiver=np.where(between, cone.from_source + cone.distance - detour, cone.from_receiver),
            side=np.where(between, BETWEEN, BEYOND),
            angle=np.where(between, wrap(cone.angle + 180), cone.angle),
        )
        # Close to the event, or behind it, a station can be in line as seen from the sensor and far from stationary.
        angle = np.copysign(np.maximum(np.abs(mapped.angle), between * np.abs(mapped.position)), mapped.angle)
        angle = np.where(between & (cone.from_receiver >= cone.distance), 180, angle)
        return cls(mapped._replace(angle=angle), cone.from_receiver)

    def take(self, index: np.ndarray | list[int]) -> "Backbone":
        """Keep some stations."""
        return Backbone(self.cone.take(index), self.from_sensor[index])

    @property
    def paths(self) -> np.ndarray:
        """The length in m that a wave has gone, once it is carried from each station to the sensor."""
        return self.cone.from_source - self.cone.side * self.from_sensor


class BackboneSum:
    """The linear map from the rows of some stations to the spectrum at the sensor, at wavenumbers ``k`` in rad/m."""

    def __init__(self, backbone: Backbone, k: np.ndarray, options: EventOptions) -> None:
        self._backbone, self._k, self._options = backbone, k, options
        self._known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self.weights = self._terms(np.arange(len(backbone.from_sensor)))[0]

    def _terms(self, keep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each kept station's weight, and what multiplies its row at each frequency.

        For a row of record times the root of its distance times the correlation's unit spectrum, the factor
        (k / 2) ds cos(angle) sqrt(2 / (π k r)) of the representation theorem is sqrt(k / 2π) times the angle that the
        station stands for. Each side gives the whole wave, so the two are averaged, the less noisy counting for more.
        """
        if keep.tobytes() in self._known:
            return self._known[keep.tobytes()]
        cone, k, options = self._backbone.cone.take(keep), self._k, self._options
        weights, factors = cone.weights(options), np.zeros((len(keep), len(k)), complex)
        total = 0.0
        for side in np.unique(cone.side):
            own = np.flatnonzero(cone.side == side)
            correction = cone.take(own).aperture_filter(weights[own], k, NOTCH)
            factors[own] = np.outer(weights[own], correction if side == BEYOND else correction.conj())
            share = 1 / np.mean(np.sum(np.abs(factors[own]) ** 2, axis=0) * k)
            # A side with no station near the line rests on the wavenumber, and counts only for want of another.
            share /= 1 + (np.abs(cone.position[own]).min() / (_NEAR_LINE * cone.zone(options))) ** 4
            factors[own] *= share
            weights[own] *= share / weights[own].sum()
            total += share
        self._known[keep.tobytes()] = weights / total, factors * np.sqrt(k / (2 * np.pi)) / total
        return self._known[keep.tobytes()]

    def total(self, rows: np.ndarray, keep: np.ndarray) -> np.ndarray:
        """Return the spectrum that the kept rows give."""
        return np.sum(self._terms(keep)[1] * rows[keep], axis=0)

    def rehearse(
        self, resampling: Resampling, quake: Quake, azimuth: float, frequencies: np.ndarray, arrival: Arrival
    ) -> Rehearsal:
        """Put the event's modelled Rayleigh wave through the sum, and compare it with that towards ``azimuth``."""
        cone, wave, error = self._backbone.cone, self._options.wave(False, frequencies), velocity_error(self._options)
        trials = []
        for (tensor,) in mechanisms(quake):
            sent = wave.coupling(tensor, quake.depth, np.append(cone.leaving, azimuth)).conj()
            sent *= np.exp(-1j * self._k * cone.distance)
            extra = np.outer(self._backbone.paths - cone.distance, self._k)
            rows = [
                sent[:-1] * np.exp(-1j * (extra * (1 + e) + cone.side[:, None] * np.pi / 4)) for e in (-error, error)
            ]
            true = sent[-1] / np.sqrt(cone.distance)
            trials.append([Trial.of(resampling.again(partial(self.total, each)), true, arrival) for each in rows])
        return summary(trials)
