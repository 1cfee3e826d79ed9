"""The options that the earthquake functions share, checked before any work."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import SLOWEST_WAVE, InterfError, check_band, check_choice, check_number, check_range
from ..core.ids import MOTION
from ..core.operators import WATER_LEVEL
from ..earth.layers import STANDARD, Layers, as_layers
from ..earth.waves import Fundamental
from ..records.response import check_output

MOTIONS = ("DISP", "VEL", "ACC")
"""Kinds of ground motion. The index of each is how many times displacement is differentiated."""

# Round figures for the phase velocity of Rayleigh waves on continents: period in s, m/s.
_PERIODS, _VELOCITIES = (1, 10, 20, 50, 100, 200), (2700, 3100, 3400, 3900, 4100, 4600)
_CRUSTAL = 10.0  # s. Shorter periods miss the Moho, and are given a thinner crust, to stand for what does guide them
_ONE_PLACE = 0.1  # of the shortest wavelength: a phase of 36 degrees at most
_SLOWEST = 0.5  # of the phase velocity: the group velocity of a strongly dispersed wave
_UNFELT = 0.005  # of the shortest S wavelength: a crust whose km were read as m is a few times thinner still
_RINGING = 4  # longest periods that the band's edges ring for


@dataclass(frozen=True)
class EventOptions:
    """`correlate_events` documents the fields."""

    band: tuple[float, float]
    components: str = "ZRT"
    aperture: float = 45.0
    side: str = "causal"
    max_lag: float | None = None
    duration: float | None = None
    group_velocities: tuple[float, float] | None = None
    velocity: float | None = None
    layers: Any = None
    origin: str = "centroid"
    remove_response: bool | str | None = None
    motion: str | None = None
    sampling_rate: float | None = None
    min_coverage: float = 0.9
    operator: str = "correlation"
    water_level: float = WATER_LEVEL

    kinds = frozenset({MOTION})
    """The kinds of sensor that serve. It is no option: the strain of a virtual receiver follows only from motion."""

    def __post_init__(self) -> None:
        def put(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        for name, unit in (("max_lag", "s"), ("duration", "s"), ("velocity", "m/s"), ("sampling_rate", "Hz")):
            if getattr(self, name) is not None:
                put(name, check_number(name, getattr(self, name), unit=unit))
        put("band", check_band(self.band, self.sampling_rate))
        put("components", _check_components(self.components))
        put("aperture", check_number("aperture", self.aperture, 0, 180, ends="(]", unit="degrees"))
        put("min_coverage", check_number("min_coverage", self.min_coverage, 0, 1, ends="(]"))
        put("water_level", check_number("water_level", self.water_level))
        put("origin", "hypocenter" if self.origin == "hypocentre" else self.origin)
        check_choice("origin", self.origin, ("centroid", "hypocenter"))
        check_choice("side", self.side, ("causal", "acausal", "both"))
        check_choice("operator", self.operator, ("correlation", "deconvolution", "coherence"))
        if self.remove_response is not None:
            put("remove_response", check_output(self.remove_response) or False)
        if self.motion is not None:
            put("motion", check_choice("motion", str(self.motion).upper(), MOTIONS))
            if self.remove_response:
                raise InterfError(
                    f"motion={self.motion!r} says that the records are ground motion already, so they have no response "
                    "to remove. Give motion or remove_response, not both."
                )
        if self.layers is not None:
            put("layers", as_layers(self.layers))
            depth, wavelength = sum(row[0] for row in self.layers), min(row[2] for row in self.layers) / self.band[1]
            if 0 < depth < _UNFELT * wavelength:
                raise InterfError(
                    f"layers has its half-space {depth:g} m down, and waves {wavelength:.0f} m long or more do not "
                    "feel what is above it. That looks like km: give thicknesses in m, or the half-space alone."
                )
        if self.group_velocities is not None:
            put("group_velocities", check_range("group_velocities", self.group_velocities, "m/s"))
        speeds = {"velocity": self.velocity, "group_velocities": self.group_velocities}
        for name, value in speeds.items():
            if value is not None and np.max(value) < SLOWEST_WAVE:
                raise InterfError(f"{name}={value!r} looks like km/s: give it in m/s.")
        if self.duration is not None and self.duration * self.band[0] < 1:
            raise InterfError(
                f"duration={self.duration:g} s is under the band's longest period, {1 / self.band[0]:g} s."
            )
        if self.duration is not None and self.max_lag is not None and self.max_lag >= self.duration:
            raise InterfError(f"max_lag={self.max_lag:g} s must be less than duration={self.duration:g} s.")

    def phase_velocity(self, frequencies: ArrayLike) -> np.ndarray:
        """Return the reference velocity in m/s at frequencies in Hz."""
        if self.layers is not None and self.velocity is None:
            return self.wave(False, np.atleast_1d(frequencies)).phase_velocity.reshape(np.shape(frequencies))
        speeds = np.interp(-np.log(frequencies), np.log(_PERIODS), _VELOCITIES)
        return speeds if self.velocity is None else np.full_like(speeds, self.velocity)

    def wave(self, love: bool, frequencies: np.ndarray) -> Fundamental:
        """Return the Rayleigh or the Love wave of the layers, or failing those of a crust that has the right speed."""
        return Fundamental(self.layers or self._likely_layers, love, frequencies)

    @cached_property
    def _likely_layers(self) -> Layers:
        table = np.array(STANDARD["ak135"], float)
        table[:, 0] *= min(self.period / _CRUSTAL, 1)
        own = Fundamental(as_layers(table), False, np.array([1 / self.period])).phase_velocity[0]
        table[:, :3] *= self.speed / own
        return tuple(map(tuple, table.tolist()))

    def wavelength(self, frequencies: ArrayLike) -> np.ndarray:
        """Return the reference wavelength in m at frequencies in Hz."""
        return self.phase_velocity(frequencies) / frequencies

    @property
    def period(self) -> float:
        """The period at the middle of the band, in s."""
        return 1 / math.sqrt(self.band[0] * self.band[1])

    @cached_property
    def speed(self) -> float:
        """The reference velocity at the middle of the band, in m/s."""
        return float(self.phase_velocity(1 / self.period))

    @cached_property
    def negligible(self) -> float:
        """The distance in m under which two places are one: a tenth of the shortest wavelength."""
        return _ONE_PLACE * float(self.wavelength(self.band[1]))

    def passed(self, distance: float) -> float:
        """Return the time in s by which waves have gone a distance in m, and died down."""
        slowest = min(_SLOWEST * self.speed, math.inf if self.group_velocities is None else self.group_velocities[0])
        return distance / slowest + _RINGING / self.band[0]


def _check_components(components: Any) -> str:
    listed = isinstance(components, str | list | tuple)
    letters = "".join(map(str, components)).upper() if listed else ""
    if not letters or not set(letters) <= set("ZRT") or len(set(letters)) < len(letters):
        raise InterfError(
            f"components={components!r} must be some of Z, R and T, each once, such as 'ZRT' or 'Z'. Each is "
            "correlated with itself and the results are summed; records are rotated as needed."
        )
    return "".join(letter for letter in "ZRT" if letter in letters)


def check_quantity(quantity: Any) -> str:
    """Return "strain" or "strain_rate", reading a hyphen or a space as the underscore."""
    return check_choice("quantity", str(quantity).replace("-", "_").replace(" ", "_"), ("strain", "strain_rate"))
