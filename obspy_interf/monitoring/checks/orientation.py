"""Turned horizontals. A Rayleigh wave moves along its path, a quarter period from its vertical (Zha et al., 2013)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...stacking.signals import analytic
from .arrivals import Stack, Waves
from .graph import FEWEST_PARTNERS, spread

CROSS_TERMS = (("RZ", "TZ"), ("NZ", "EZ"), ("ZR", "ZT"), ("ZN", "ZE"))
"""The components that show the horizontals of the source, and of the receiver."""

_POLARIZED = 3.0  # standard errors by which a pair's horizontal motion must resemble its shifted vertical
_AGREED = 0.6  # the least length of the mean of the pairs' unit vectors
_MIRRORED = 0.2  # by which that length must grow for a left-handed sensor to be believed
_BEST = 0.5  # degrees: no station's angle is known better


class Projection(NamedTuple):
    """How much of a horizontal stack is the radial motion that the vertical one predicts; and its whole energy."""

    along: float
    energy: float


def project(stack: Stack, vertical: Stack, shift: float, waves: Waves) -> Projection:
    """Compare a stack of a vertical with a horizontal to that of the two verticals, among the direct waves."""
    first, last = waves.arrival(stack.distance)
    lags = waves.lags(last + 2 * waves.period)
    window = waves.window(lags, max(first, waves.period / 2), last)
    # Retrograde motion: forward comes a quarter period before up. On the acausal side the waves run backward.
    radial = -analytic(vertical.at(lags, shift)[0]).imag * np.sign(lags)
    values = stack.at(lags, shift)[0] * stack.scale
    return Projection(radial * values @ window / np.sqrt(radial**2 @ window + 1e-30), values**2 @ window)


class Sighting(NamedTuple):
    """The azimuth in radians in which a wave moved at a station, the one that its channels gave, and their weight."""

    path: float
    seen: float
    weight: float


def sighting(found: Mapping[str, Projection], end: int, vertical: Stack, waves: Waves) -> Sighting | None:
    """Return what a pair's projections, by their components, say of its source (0) or its receiver (1)."""
    azimuth = vertical.back_azimuth + 180 if end and vertical.back_azimuth is not None else vertical.azimuth
    for names in CROSS_TERMS[2 * end : 2 * end + 2]:
        if azimuth is not None and all(name in found for name in names):
            first, second = (found[name] for name in names)
            motion = complex(first.along, second.along) * (1 if end else -1)
            likeness = abs(motion) / np.sqrt(first.energy + second.energy + 1e-300)
            seen = np.angle(motion) + np.radians(azimuth) * ("R" in names[0])
            sure = likeness * np.sqrt(8 * np.ptp(waves.band) * np.ptp(waves.arrival(vertical.distance))) > _POLARIZED
            return Sighting(np.radians(azimuth), seen, float(min(likeness, 0.9) ** 2 * sure))
    return None


class Orientation(NamedTuple):
    """The azimuth of what a sensor calls north and its standard error, in degrees; and whether its east is west."""

    angle: float = np.nan
    error: float = np.nan
    support: int = 0
    mirrored: bool = False


def orientation(sightings: Sequence[Sighting]) -> Orientation:
    """Average a station's sightings, without the outliers."""
    paths, seen, weights = np.array([item for item in sightings if item.weight]).reshape(-1, 3).T
    if len(weights) < FEWEST_PARTNERS:
        return Orientation()
    vectors = np.exp(1j * np.array([paths - seen, paths + seen]))
    lengths = np.abs(vectors @ weights) / weights.sum()
    count = weights.sum() ** 2 / (weights @ weights)
    mirrored = bool(lengths[1] > max(lengths[0], _AGREED) + _MIRRORED and count > 2.5)
    if lengths[int(mirrored)] < max(_AGREED, lengths.max() - _MIRRORED):
        return Orientation()
    vectors, trust = vectors[int(mirrored)], weights
    for _ in range(4):
        misfits = np.angle(vectors / (vectors @ trust))
        trust = weights / (1 + (misfits / (2.5 * spread(misfits) + 0.02)) ** 4)
    count = trust.sum() ** 2 / (trust @ trust)
    error = np.degrees(np.sqrt(trust @ misfits**2 / trust.sum() / max(count - 1, 0.5)))
    return Orientation(
        float(np.angle(vectors @ trust, deg=True)), max(error, _BEST), int(np.sum(trust > weights / 2)), mirrored
    )
