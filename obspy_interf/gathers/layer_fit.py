"""The times and velocities of layers, fitted to all their primaries and non-physical reflections at once."""

from typing import NamedTuple

import numpy as np

from .layer_search import GHOST_REACH, PRIMARY_REACH, Search
from .moveout import Peak, Section, coherence, path, reach_of, travel_times

_SHIFTS = np.linspace(-0.6, 0.6, 25)  # periods by which a reflection is looked for off its predicted time
_SLOPES = np.linspace(-1, 1, 41)  # and off its predicted moveout
_TIMING, _MOVEOUT = 0.08, 0.04  # periods: the errors of a reflection's time and moveout at a semblance of a half
_ROUNDS = 3  # of measuring and fitting, after which the layers hardly move
_PARTS = (0, 1), (0, 0.7), (0.3, 1)  # of a reflection's traces: all, the nearer and the farther
_FAINTEST = 0.15  # semblance, under which a reflection is not there
_CLEAREST = 0.8  # and over which its errors fall no further, since a hyperbola is not exact
_OUTLIER, _REWEIGHTINGS = 1.5, 8  # the errors by which an arrival misses at half weight; and steps to settle that
_FREEDOM = 0.15  # the relative error of a layer of which no arrival says anything
_NUDGE = 1e-4  # for the derivatives
_SIZES = np.array([[0, 1], [1, 1]])  # the logarithms of velocity and thickness, from those of time and velocity
_LEAST = 0.005  # the relative error that is left where everything agrees


class _Arrival(NamedTuple):
    """A reflection that crosses ``layers``: its mean time and its moveout between two ``offsets``, and their errors."""

    layers: slice
    offsets: np.ndarray
    times: np.ndarray
    errors: np.ndarray


def _mean_and_moveout(times: np.ndarray) -> np.ndarray:
    return np.stack([times.mean(axis=-1), times[..., -1] - times[..., 0]], axis=-1)


def _measure(section: Section, own: np.ndarray, depths: float, period: float, layers: slice) -> list[_Arrival | None]:
    """Return the reflection near a path on each of `_PARTS`, or None where it has no peak."""
    near = section.within(float(reach_of(own, depths)))
    curve = travel_times(own, near.offsets)
    bend = (curve - curve.mean()) / (np.ptp(curve) or 1)
    curves = curve + period * (_SHIFTS[:, None, None] + _SLOPES[:, None] * bend)
    values, found = near.values(curves), list[_Arrival | None]()
    for first, last in _PARTS:
        part = slice(int(first * len(curve)), round(last * len(curve)))
        semblance, amplitude = coherence(values[..., part])
        i, j = np.unravel_index((semblance * amplitude).argmax(), semblance.shape)
        clear = np.sqrt(1 / np.clip(semblance[i, j], _FAINTEST, _CLEAREST) - 1)
        errors = period * clear * np.array([_TIMING, _MOVEOUT / (last - first)])
        inside = 0 < i < len(_SHIFTS) - 1 and 0 < j < len(_SLOPES) - 1 and semblance[i, j] > _FAINTEST
        found.append(_Arrival(layers, near.offsets, _mean_and_moveout(curves[i, j]), errors) if inside else None)
    return found


def _arrivals(search: Search, layers: np.ndarray) -> list[list[_Arrival]]:
    """Return the primaries of both gathers and the ghosts, as measured on each of `_PARTS`."""
    paths, found = path(*layers.T), []
    for base in range(1, len(layers) + 1):
        wanted = [(search.after, 0, PRIMARY_REACH), (search.before, 0, PRIMARY_REACH)]
        for section, top, depths in wanted + [(search.before, top, GHOST_REACH) for top in range(1, base)]:
            found.append(_measure(section, paths[top:base].sum(axis=0), depths, search.period, slice(top, base)))
    return [[arrival for arrival in part if arrival is not None] for part in zip(*found, strict=True)]


def _fit(layers: np.ndarray, arrivals: list[_Arrival]) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps in the layers' logarithms that fit some arrivals, and their covariances (layers, 2, 2).

    The steps are (1 + arrivals, layers, 2): with all arrivals, and then without each in turn. They are small, so the
    problem is linear. An arrival counts less the more it misses, since it may be another one.
    """
    nudges = np.vstack([np.zeros(layers.size), _NUDGE * np.eye(layers.size)]).reshape(-1, *layers.shape)
    paths = path(*np.moveaxis(layers * np.exp(nudges), -1, 0))
    rows = [np.zeros((len(nudges), 0))]
    for arrival in arrivals:
        times = travel_times(paths[:, arrival.layers].sum(axis=1), arrival.offsets)
        rows.append((_mean_and_moveout(times) - arrival.times) / arrival.errors)
    table = np.hstack(rows)
    misfits, slopes = table[0], (table[1:] - table[0]) / _NUDGE
    weights = used = 1 - np.eye(len(arrivals) + 1, len(arrivals), -1)
    for _ in range(_REWEIGHTINGS):
        weighted = slopes * weights.repeat(2, axis=1)[:, None]
        covariances = np.linalg.inv(weighted @ slopes.T + np.eye(layers.size) / _FREEDOM**2)
        steps = -np.einsum("nij,nj->ni", covariances, weighted @ misfits)
        misses = ((misfits + steps @ slopes) ** 2).reshape(*used.shape, 2).mean(axis=2)
        weights = used / (1 + misses / _OUTLIER**2)
    return steps.reshape(-1, *layers.shape), np.einsum("ijik->ijk", covariances[0].reshape(layers.shape * 2))


def fit_layers(search: Search, layers: np.ndarray) -> tuple[list[Peak], np.ndarray]:
    """Refine rough times and velocities (layers, 2). Return them, and the relative errors of velocity and thickness.

    An error adds that of the fit, the change on the nearer or the farther offsets alone, and the largest change that
    leaving out one reflection makes.
    """
    for _ in range(_ROUNDS):
        start, (whole, *parts) = layers, _arrivals(search, layers)
        steps, covariance = _fit(start, whole)
        layers = start * np.exp(steps[0])
    over_offsets = ((np.array([_fit(start, part)[0][0] for part in parts]) - steps[0]) @ _SIZES.T) ** 2
    over_arrivals = ((steps - steps[0]) @ _SIZES.T) ** 2
    formal = np.einsum("ai,lij,aj->la", _SIZES, covariance, _SIZES)
    errors = np.sqrt(formal + over_offsets.mean(axis=0) + over_arrivals.max(axis=0) + _LEAST**2)
    peaks = []
    for number, (time, velocity) in enumerate(layers.tolist()):
        near = search.before.within((GHOST_REACH if number else PRIMARY_REACH) * time * velocity / 2)
        peaks.append(Peak(time, velocity, *coherence(near.values(np.hypot(time, near.offsets / velocity))).tolist()))
    return peaks, errors
