"""The way from a backbone of stations to a sensor, from their noise correlations: its phase, and its wavenumber."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError
from ..core.filters import fast_length
from ..core.geometry import Site
from ..core.pairs import Names, Pairs
from ..measurements.each import pair_of, stack_batches
from ..measurements.series import series_of
from ..stacking.signals import ramp

_VERTICAL = ("ZZ", "Z", "")
_SPEEDS = np.geomspace(50, 6000, 600)  # m/s: the group velocities that are tried, from soft soil to the mantle
_WINDOW = (0.55, 1.7)  # of the group velocity: wide enough for any dispersion within one band
_PADDING = 16  # times a correlation's length, so that its spectrum can be interpolated linearly
_PHASE_OVER_GROUP = 1.08  # at the longest periods, where the branches of the phase lie farthest apart
_LEEWAY = 0.3  # the scatter of the logarithm of that ratio
_BAND = re.compile(r"correlate_\w+\(.*?\bband=[(\[]([\d.e+-]+), ([\d.e+-]+)")


class Crossing(NamedTuple):
    """The causal, symmetrised correlation of one station's vertical with the sensor's."""

    station: str
    data: np.ndarray
    lags: np.ndarray
    distance: float | None
    sensor_site: Site
    band: tuple[float, float] | None
    """That in which it was made, if it says."""

    def spectrum(self, frequencies: np.ndarray, window: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the transform at frequencies in Hz, with the time origin at zero lag."""
        delta, size = self.lags[1] - self.lags[0], fast_length(_PADDING * len(self.lags))
        halved = np.where(self.lags < delta / 2, 0.5, 1)  # zero lag belongs to both sides
        full = np.fft.rfft(self.data * window * halved, size)
        own = np.interp(frequencies, np.fft.rfftfreq(size, delta), full, right=0)
        return own * np.exp(-2j * np.pi * frequencies * self.lags[0])

    def phase(self, frequencies: np.ndarray, arrival: float, period: float) -> np.ndarray:
        """Return the unit spectrum of the wave that arrives at about ``arrival`` s: exp(-i (k r - π/4))."""
        first, last = arrival / _WINDOW[1] - period, arrival / _WINDOW[0] + period
        spectrum = self.spectrum(frequencies, ramp(1 + np.minimum(self.lags - first, last - self.lags) / (2 * period)))
        return np.exp(1j * np.angle(spectrum)) * (spectrum != 0)


def crossings(pairs: Any, sensor: str) -> tuple[str, list[Crossing]]:
    """Return the sensor's full id, and its vertical correlation with each other station."""
    if isinstance(pairs, Pairs):
        name = pairs._names(sensor)
        stacks = [pairs[key].stack() for key in pairs if _joins(key, name)]
    else:
        every = [stack for batch in stack_batches(pairs) for stack in batch]
        name = Names(sorted({end for stack in every for end in pair_of(stack)[:2] if end}))(sensor)
        stacks = [stack for stack in every if _joins(pair_of(stack), name)]
    if not stacks:
        raise InterfError(f"There is no ZZ correlation between {name} and another station.")
    stacks = [_blank(stack) for stack in stacks]
    steps = {pair_of(stack): stack.stats.get("processing", ()) for stack in stacks}
    return name, [_crossing(series, steps[pair_of(series)], name) for series in series_of(stacks)]


def _blank(stack: Trace) -> Trace:
    """Return zeros for a stack with NaN or a gap in it, so that it is left out by name as an empty one is."""
    if np.isfinite(np.ma.filled(stack.data.astype(float), np.nan)).all():
        return stack
    return Trace(np.zeros(len(stack)), stack.stats)


def _joins(key: tuple[str, str, str], name: str) -> bool:
    return (key[0] == name) != (key[1] == name) and key[2] in _VERTICAL


def _crossing(pair: Correlogram, steps: Sequence[str], name: str) -> Crossing:
    meta = pair.meta
    if meta.get("operator") == "convolution" or any(": green_function(" in step for step in steps):
        raise InterfError(
            f"The pair {meta['source']} to {meta['receiver']} has been convolved or made a Green's function, which "
            "turns its phase. Give the correlations themselves."
        )
    own, other = ("source", "receiver") if meta["source"] == name else ("receiver", "source")
    stack = Correlogram((pair.weights @ pair.data)[None], pair.lags)
    reaches = -stack.lags[0], stack.lags[-1]
    if min(reaches) >= max(reaches) / 2:
        stack = stack.symmetric()
    else:
        stack = stack.causal() if reaches[1] > reaches[0] else stack.acausal()
    band = next(((float(m[1]), float(m[2])) for step in steps if (m := _BAND.search(step))), None)
    site = Site(meta.get(f"{own}_latitude"), meta.get(f"{own}_longitude"))
    return Crossing(meta[other], stack.data[0].astype(float), stack.lags, meta.get("distance"), site, band)


def _envelopes(found: Sequence[Crossing], band: tuple[float, float]) -> Iterator[np.ndarray]:
    for item in found:
        size = fast_length(2 * len(item.lags))
        frequencies = np.fft.fftfreq(size, item.lags[1] - item.lags[0])
        inside = np.sin(
            np.pi * np.clip(np.log(np.maximum(frequencies, band[0]) / band[0]) / np.log(band[1] / band[0]), 0, 1)
        )
        envelope = np.abs(np.fft.ifft(np.fft.fft(item.data, size) * inside))[: len(item.lags)]
        yield envelope / (envelope.max() or 1)


def group_velocity(found: Sequence[Crossing], distances: np.ndarray, band: tuple[float, float]) -> float:
    """Return the one velocity in m/s at which the correlations' envelopes are greatest."""
    parts = zip(found, distances, _envelopes(found, band), strict=True)
    return float(_SPEEDS[np.argmax(sum(np.interp(r / _SPEEDS, c.lags, envelope, right=0) for c, r, envelope in parts))])


def wavenumbers(
    found: Sequence[Crossing], distances: np.ndarray, band: tuple[float, float], speed: float
) -> np.polynomial.Chebyshev:
    """Return the wavenumber in rad/m as a function of frequency in Hz, from waves of about ``speed`` m/s.

    The slope of each phase gives the wavenumber but for a constant. Of the constants that fit the phases themselves,
    which repeat where all distances are alike, the one taken makes the phase velocity a little above the group's.
    """
    period = 1 / np.sqrt(band[0] * band[1])
    frequencies = np.linspace(*band, max(int(8 * (band[1] - band[0]) * distances.max() / speed), 24))
    phases = np.array([c.phase(frequencies, r / speed, period) for c, r in zip(found, distances, strict=True)])
    even = 2 * np.pi * frequencies / speed
    rest = -np.unwrap(np.angle(phases * np.exp(1j * np.outer(distances, even)))) / distances[:, None]
    shape = even + np.median(rest - np.median(rest, axis=1, keepdims=True), axis=0)
    curve = np.polynomial.Chebyshev.fit(frequencies, shape, 3)

    low = band[0] * (band[1] / band[0]) ** np.array([0, 1 / 6, 1 / 3])
    slowness = np.clip(np.diff(curve(low[::2]))[0] / np.diff(low[::2])[0] / (2 * np.pi), 0.5 / speed, 2 / speed)
    strays = np.linspace(-3, 3, 1201)
    offsets = 2 * np.pi * low[1] * slowness / _PHASE_OVER_GROUP * np.exp(_LEEWAY * strays) - curve(low[1])
    left = np.mean(phases * np.exp(1j * (np.outer(distances, curve(frequencies)) - np.pi / 4)), axis=1)
    fits = (np.exp(1j * np.outer(offsets, distances)) @ left).real / len(left)
    return curve + offsets[np.argmax((1 + fits) ** 2 * np.exp(-(strays**2) / 2))]
