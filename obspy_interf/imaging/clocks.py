"""Stations whose clocks are off: their correlations are symmetric about another lag than zero.

A correlation convolved with itself peaks at twice that lag, whatever its dispersion. This only keeps such stations out
of the curves. To measure and correct their clocks is the work of `check_stations`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.pairs import Key
from .stacks import Stack

_PAIRS = 8  # of each station: they agree on its clock, but not on the arrivals of uneven noise
_STATIONS_AT_A_TIME = 150  # so that their pairs are no more than one batch of the measurement
_PAST_SLOWEST = 1.5  # times the latest arrival: longer lags would add only noise
# Either will do: the share of their energy that the sides of n pairs have in common, times √n; and that share over the
# traces' height at the centre, for one pulse is symmetric too. Uneven noise and field data stay under both.
_SYMMETRIES = (0.65, 1.8), (0.4, 4.0)
_SIGNIFICANT = 4.5  # times the rms over all lags, which the highest peak of noise does not reach
_HARMLESS = 0.06, 0.2  # in periods: uneven noise gives half of the first, and the second turns a real spectrum over
_SLIGHT = 0.01  # of the travel time: under this, only the second of those counts
_FINER = 8  # samples to the shortest period, so that the highest is on the highest swing


class _Spectrum(NamedTuple):
    """A pair's spectrum, of length 1, in bins ``df`` Hz apart; and about how long its waves take, in s."""

    values: np.ndarray
    df: float
    time: float


def _spectrum(stack: Stack, reach: float, band: tuple[float, float], speed: float) -> _Spectrum:
    values, df, *_ = stack.spectra(reach, rows=1)
    values = values[0, : int(band[1] / df) + 2]
    bins = np.arange(len(values), dtype=np.float32)
    values = values * np.sqrt(bins) * (bins * df > band[0])  # as long waves spread less
    return _Spectrum(values / (np.linalg.norm(values) + np.float32(1e-30)), df, stack.distance / speed)


def _offset(spectra: Sequence[_Spectrum]) -> tuple[float, float] | None:
    """Return how clearly some pairs are symmetric about a lag that is not zero, and that lag in s; or None."""
    if not (grids := [(item.df, len(item.values)) for item in spectra]):
        return None
    df, bins = grid = max(grids, key=grids.count)
    values = np.array([item.values for item, own in zip(spectra, grids, strict=True) if own == grid])
    power = np.cumsum(np.mean(np.abs(values) ** 2, axis=0))
    count = _FINER * 2 ** int(np.log2(np.searchsorted(power, 0.99 * power[-1]) + 1) + 1)
    symmetry = np.abs(np.fft.irfft(np.mean(values**2, axis=0), count)) * count / 2  # a derivative is antisymmetric
    best = int(symmetry.argmax())
    share, lag = float(symmetry[best]), ((best + count // 2) % count - count // 2) / (2 * count * df)
    slight = abs(lag) < _SLIGHT * sum(item.time for item in spectra) / len(spectra)
    if abs(lag) * df * np.searchsorted(power, power[-1] / 2) < _HARMLESS[bool(slight)]:
        return None
    heights = np.abs(values @ np.exp(2j * np.pi * df * lag * np.arange(bins))) / (np.abs(values).sum(axis=1) + 1e-30)
    clarity = share * len(values) ** 0.5
    clear = any(clarity > least and share > ratio * heights.mean() for least, ratio in _SYMMETRIES)
    return (clarity, lag) if clear and share > _SIGNIFICANT * np.sqrt(np.mean(symmetry**2)) else None


def mistimed(
    keys: Mapping[int, Key],
    read: Callable[[Sequence[int]], Mapping[int, Stack | None]],
    band: tuple[float, float],
    velocities: np.ndarray,
) -> dict[str, float]:
    """Return the stations whose clocks are off, and how far ahead they are in s.

    ``keys`` are the pairs by their numbers, and ``read`` gives the stacks of some numbers. The waves are within
    ``band`` Hz and ``velocities`` m/s.
    """
    samples: dict[str, list[int]] = {}
    for number in np.random.default_rng(0).permutation(list(keys)).tolist():
        for station in keys[number][:2]:
            if len(sample := samples.setdefault(station, [])) < _PAIRS:
                sample.append(number)
    stations, suspects, speed = list(samples), [], float(np.sqrt(velocities.min() * velocities.max()))
    for first in range(0, len(stations), _STATIONS_AT_A_TIME):
        some = stations[first : first + _STATIONS_AT_A_TIME]
        held = read(numbers := list({number for station in some for number in samples[station]}))
        stacks = {n: stack for n in numbers if (stack := held[n]) and min(-stack.start, stack.end) > stack.delta}
        reach = _PAST_SLOWEST * max((stack.distance for stack in stacks.values()), default=0) / velocities.min()
        spectra = {number: _spectrum(stack, reach, band, speed) for number, stack in stacks.items()}
        for station in some:
            own = {n: spectra[n] for n in samples[station] if n in spectra}
            own |= {n: item._replace(values=item.values.conj()) for n, item in own.items() if keys[n][0] == station}
            if found := _offset(list(own.values())):
                suspects.append((found[0], station, own))
    clocks: dict[str, float] = {}
    for _, station, own in sorted(suspects, key=lambda suspect: -suspect[0]):  # a partner's fault is not its own
        if found := _offset([item for n, item in own.items() if clocks.keys().isdisjoint(keys[n][:2])]):
            clocks[station] = found[1]
    return clocks
