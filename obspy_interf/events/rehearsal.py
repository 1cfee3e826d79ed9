"""What a network can give at best: its sum of modelled fundamental modes, against the strain of the same modes.

No record is looked at. This finds what resampling cannot: stations that agree with one another but lie to one side of
the line or across a node, and components that miss one of the two waves.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..earth.waves import Fundamental
from ..mechanisms.moment_tensor import MomentTensor
from .cone import Cone
from .ensemble import Ensemble
from .options import EventOptions
from .quake import Quake
from .summation import WAVES, StrainSum
from .trust import MIDDLE, Arrival, Doubt, Resampling

_VELOCITY_ERROR = {False: 0.05, True: 0.02}  # how far off a phase velocity may be, without layers and with them
_DEPTH_SCALES = (0.75, 1.0, 1.3)  # Rayleigh waves vanish at a depth that the crust decides, so others are tried too
_TRIALS = 12  # random double couples that stand in for a mechanism that is not known
_UNLUCKY = 25  # the percentile of those trials that counts


def velocity_error(options: EventOptions) -> float:
    """Return the fraction by which the phase velocities that the options give may be wrong."""
    return _VELOCITY_ERROR[options.layers is not None]


def mechanisms(*quakes: Quake) -> Iterator[list[np.ndarray]]:
    """Yield the events' tensors in north, east and down: once if all are known, else with trial ones for the rest."""
    rng = np.random.default_rng(0)
    for _ in range(1 if all(quake.tensor for quake in quakes) else _TRIALS):
        faults = [(rng.uniform(0, 360), np.degrees(np.arccos(rng.random())), rng.uniform(0, 360)) for _ in quakes]
        yield [(q.tensor or MomentTensor.from_fault(*f)).matrix("NED") for q, f in zip(quakes, faults, strict=True)]


def _far_field(wave: Fundamental) -> np.ndarray:
    """Return a mode's size at 1 m from a unit excitation (Aki and Richards, 2002, section 7.4), without its phase."""
    return np.sqrt(2 * wave.wavenumber / np.pi) / (4 * wave.omega * wave.group_velocity)


class Rehearsal(NamedTuple):
    """What the model says of a sum over stations."""

    doubts: list[Doubt]
    scatter: np.ndarray
    """The variance that resampling gives without any noise, as a share of the wave's energy."""
    energy: float
    """That of the wave, in the middle of the band."""


class Trial(NamedTuple):
    """Energies of modelled waves, each as `Arrival.energy` gives it. They add over the kinds of wave."""

    found: np.ndarray
    true: np.ndarray
    common: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, found: Resampling, true: np.ndarray, arrival: Arrival) -> "Trial":
        """Compare a modelled sum with the spectrum that it should give."""
        ours, theirs = arrival.energy(found.whole), arrival.energy(true)
        common = arrival.likeness(found.whole, true) * np.sqrt(ours) * np.sqrt(theirs)
        return cls(ours, theirs, common, arrival.energy(found.errors).sum(axis=0))


def summary(trials: Sequence[Sequence[Trial]]) -> Rehearsal:
    """Sum up the waves and velocities within each trial of `mechanisms`, and then the trials."""
    found, true, common, variance = np.sum(trials, axis=1).transpose(1, 0, 2)
    scores = np.percentile(common / np.sqrt(found) / np.sqrt(true), _UNLUCKY, axis=0)
    cause = f"{_these(trials)}, stations placed like these give r = {scores[MIDDLE]:.2f} without noise"
    return Rehearsal([Doubt(scores, cause)], np.median(variance / found, axis=0), float(np.median(found[:, MIDDLE])))


def rehearse(
    ensemble: Ensemble,
    sum_: StrainSum,
    resampling: Resampling,
    quakes: tuple[Quake, Quake],
    wavelet: np.ndarray,
    options: EventOptions,
    arrival: Arrival,
) -> Rehearsal:
    """Put modelled rows through the sum. The two waves are compared apart, as their relative phase is not known."""
    cone, transform = ensemble.cone, ensemble.transform
    waves = {love: options.wave(love, transform.frequencies) for love in WAVES}
    heard = {love: ensemble.present[:, WAVES[love]].any() for love in WAVES}
    path = np.array([[ensemble.meta["azimuth"]], [ensemble.meta["back_azimuth"] + 180]])
    # As the records' transforms are scaled, and shared between the two velocities.
    wavelet = wavelet / (transform.delta * transform.nfft * np.sqrt(2))
    trials: list[list[Trial]] = []
    missed = []
    for tensors in mechanisms(*quakes):
        trials.append([])
        for love, wave in waves.items():
            true = _strain(wave, _excitation(wave, tensors, quakes, path)[0], cone.distance) * wavelet
            seen = _excitation(wave, tensors, quakes, np.array([cone.leaving, cone.azimuth]))
            seen = np.where(cone.side[:, None] > 0, seen, seen.conj()) * wavelet
            for error in (-velocity_error(options), velocity_error(options)) if heard[love] else ():
                found = resampling.again(partial(sum_.total, _rows(wave, seen, cone, error)))
                trials[-1].append(Trial.of(found, true, arrival))
        for scale in () if all(heard.values()) else _DEPTH_SCALES:
            along = [_excitation(wave, tensors, quakes, path, scale)[0] for wave in waves.values()]
            true = np.array(
                [_strain(wave, each, cone.distance) for wave, each in zip(waves.values(), along, strict=True)]
            )
            energies = arrival.energy(true * wavelet)
            missed.append(energies[int(heard[False])] / energies.sum(axis=0))
    result = summary(trials)
    if missed:
        shares = np.reshape(missed, (len(trials), -1, 2)).max(axis=1)
        result.doubts.append(
            _missing(list(shares), "Love" if heard[False] else "Rayleigh", ensemble.meta["components"])
        )
    return result


def _these(trials: Sequence[object]) -> str:
    return "with the mechanisms given" if len(trials) == 1 else "with many of the possible mechanisms"


def _missing(trials: list[np.ndarray], wave: str, components: str) -> Doubt:
    """Judge the components by the share of the energy that they miss, which at worst cancels what they record."""
    share = np.percentile(trials, 100 - _UNLUCKY, axis=0)
    cause = f"{_these(trials)}, {share[MIDDLE]:.0%} of the energy may be in {wave} waves, which {components} misses"
    scores = np.sqrt(np.maximum(1 - 2 * share, 0) / np.maximum(1 - share, share))
    return Doubt(scores, cause + ", so that even the sign may be wrong" * bool(scores[MIDDLE] == 0))


def _excitation(
    wave: Fundamental, tensors: list[np.ndarray], quakes: tuple[Quake, Quake], azimuths: np.ndarray, scale: float = 1.0
) -> np.ndarray:
    """Return what the source sends into a mode times what the receiver takes from it, as (directions, frequencies)."""
    first, second = (wave.coupling(m, scale * q.depth, a) for m, q, a in zip(tensors, quakes, azimuths, strict=True))
    return first.conj() * second


def _rows(wave: Fundamental, excitation: np.ndarray, cone: Cone, error: float) -> np.ndarray:
    """Return one mode's correlations of ground velocity with spreading undone, as (stations, ZRT, frequencies).

    The ``error`` in the wavenumber acts on the stations' phases beside one in line, and leaves that one's time alone.
    """
    paths = cone.distance + (1 + error) * (cone.difference - cone.distance)
    surface = np.array([wave.surface.get(letter, 0 * wave.omega) for letter in "ZRT"])
    return (excitation * np.exp(-1j * np.outer(paths, wave.wavenumber)))[:, None] * surface * _far_field(wave) ** 2


def _strain(wave: Fundamental, excitation: np.ndarray, distance: float) -> np.ndarray:
    """Return the spectrum of M : strain of one mode, for a step in the source's moment."""
    phase = np.exp(-1j * (wave.wavenumber * distance + np.pi / 4))
    return excitation * _far_field(wave) * phase / (1j * wave.omega * np.sqrt(distance))
