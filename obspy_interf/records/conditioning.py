"""The one conditioning stage: a sensor's raw traces in, band-passed windows of Z, N and E on a common grid out.

A window depends only on the samples in it (and on the resampling filter's reach), never on how the record was cut.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.errors import InterfError, Omission
from ..core.filters import butterworth, fast_length
from ..core.fourier import series, spectrum, to_single
from ..kernels import filtering
from ..kernels.simd import scratch
from ..kernels.weighting import widen
from ..stacking.signals import ramp
from .response import inverse_filter, is_complete
from .segments import Grid, Segment, grid_channel
from .sensors import Sensor, Setup

Starts = Sequence[int] | np.ndarray


class Runs(NamedTuple):
    """Samples ``start:stop`` of window ``row``, recorded without a break by all the channels that are needed."""

    row: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    setup: np.ndarray
    """The number of the sensor's setup at the time."""

    def where(self, mask: np.ndarray) -> "Runs":
        """Keep some of the runs."""
        return Runs(*(values[mask] for values in self))


def require_responses(sensor: Sensor, letters: str) -> None:
    """Raise unless every channel that goes into these components has a response whenever it has data."""
    for setup in sensor.setups:
        for name in sorted({name for letter in letters for name in setup.mixing.get(letter, ())}):
            for stats in (trace.stats for trace in sensor.channels[name]):
                recording = stats.starttime.ns < setup.end and stats.endtime.ns >= setup.start
                if recording and not is_complete(setup.responses[name]):
                    raise InterfError(
                        f"{name} has no instrument response at {UTCDateTime(ns=max(stats.starttime.ns, setup.start))}. "
                        "Give an inventory with responses (level='response' from FDSN), or do not ask for removal."
                    )


def _plain(data: np.ndarray) -> np.ndarray:
    """Return samples as a read-only view of one of the three types that the kernels are compiled for."""
    kind = data.dtype if data.dtype in (np.int32, np.float32) else np.float32 if data.itemsize < 4 else float
    view = np.ascontiguousarray(data, kind).view()
    view.flags.writeable = False
    return view


def _intersection(first: list[tuple[int, int]], second: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return what two sorted lists of disjoint spans have in common."""
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        start, stop = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        common += [(start, stop)] * (start < stop)
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return common


def taper_length(npts: int, low: float, delta: float, longest: float = math.inf) -> int:
    """Return the samples in a window's taper: two periods of ``low`` Hz, but at most a twentieth, or ``longest`` s."""
    return max(min(npts // 20, round(min(2 / low, longest) / delta)), 1)


class Conditioner:
    """Cuts windows of ``npts`` samples from some of a sensor's Z, N and E.

    Each unbroken run in a window is detrended and tapered, then the window is band-passed with zero phase, with the
    response removed if ``output`` names a ground motion. Missing samples come back as zeros. The taper is two of the
    longest periods, but no more than a twentieth of the window, or ``taper`` s. ``segments`` takes the place of
    the traces of a sensor with one channel: they are clean, sorted and on the grid already. With ``single``,
    responses are removed in float32, whose rounding is that of a 24-bit digitiser, in a third of the time.
    """

    def __init__(
        self,
        sensor: Sensor,
        letters: str,
        grid: Grid,
        band: tuple[float, float],
        npts: int,
        output: str | None = None,
        *,
        flat_is_missing: bool = True,
        taper: float = math.inf,
        segments: list[Segment] | None = None,
        single: bool = False,
    ) -> None:
        if output:
            require_responses(sensor, letters)
        self.letters, self.grid, self.band, self.npts, self.output = letters, grid, band, npts, output
        self.left_out: list[Omission] = []
        self._segments: dict[str, list[Segment]] = {}
        for name in sensor.needs(letters):
            own = segments
            if own is None:
                own, lost = grid_channel(sensor.channels[name], grid, band, flat_is_missing=flat_is_missing)
                self.left_out += lost
            self._segments[name] = [Segment(first, _plain(data)) for first, data in own]
        self._firsts = {name: np.array([part.first for part in own]) for name, own in self._segments.items()}
        self._setups, self._single = sensor.setups, single
        spans = [(*span, i) for i, setup in enumerate(sensor.setups) for span in self._recorded(setup)]
        self._spans = np.array(spans, np.int64).reshape(-1, 3).T.copy()
        self._inverses: dict[tuple[str, int], np.ndarray] = {}
        self._sections = butterworth((band[0], band[1]), grid.delta)
        length = taper_length(npts, band[0], grid.delta, taper)
        self._rise = ramp((np.arange(length) + 0.5) / length)

    def _recorded(self, setup: Setup) -> list[tuple[int, int]]:
        if not set(self.letters) <= setup.mixing.keys():
            return []
        spans = [(math.ceil(self.grid.position(setup.start)), math.ceil(self.grid.position(setup.end)))]
        for name in {name for letter in self.letters for name in setup.mixing[letter]}:
            spans = _intersection(spans, [(segment.first, segment.stop) for segment in self._segments[name]])
        return spans

    @property
    def extent(self) -> tuple[int, int] | None:
        """The grid numbers of the first usable sample and of the one after the last, if there are any."""
        return (int(self._spans[0, 0]), int(self._spans[1, -1])) if self._spans.size else None

    def _runs(self, starts: np.ndarray) -> Runs:
        """Return the recorded stretches of the windows that begin at these grid numbers."""
        firsts, stops, setups = self._spans
        lowest = stops.searchsorted(starts, "right")
        counts = firsts.searchsorted(starts + self.npts) - lowest
        rows = np.arange(len(starts)).repeat(counts)
        spans = np.arange(len(rows)) + (lowest + counts - counts.cumsum())[rows]
        start, stop = np.maximum(firsts[spans] - starts[rows], 0), np.minimum(stops[spans] - starts[rows], self.npts)
        return Runs(rows, start, stop, setups[spans])

    def coverage(self, starts: Starts) -> np.ndarray:
        """Return the recorded fraction of each window."""
        runs = self._runs(np.asarray(starts, np.int64))
        return np.bincount(runs.row, runs.stop - runs.start, len(starts)) / self.npts

    def tapers(self, starts: Starts) -> np.ndarray:
        """Return the weight that each sample of each window was given: 0 where it is missing."""
        weights = np.zeros((len(starts), self.npts))
        for row, start, stop, _ in zip(*self._runs(np.asarray(starts, np.int64)), strict=True):
            weights[row, start:stop] = 1
            filtering.taper(weights[row, start:stop], self._rise)
        return weights

    def kinds_of_taper(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `tapers` with just one row for all unbroken windows, and the row of each window."""
        runs, labels = self._runs(starts), np.arange(len(starts))
        labels[runs.row[runs.stop - runs.start == self.npts]] = -1
        _, firsts, which = np.unique(labels, return_index=True, return_inverse=True)
        return self.tapers(starts[firsts]), which

    def windows(self, starts: Starts) -> np.ndarray:
        """Return the windows that begin at these grid numbers, as float64 (components, windows, samples)."""
        starts = np.asarray(starts, np.int64)
        runs = self._runs(starts)
        result = np.empty((len(self.letters), len(starts), self.npts))
        fresh = [True] * len(self.letters)
        for number in dict.fromkeys(runs.setup.tolist()):
            setup, own = self._setups[number], runs.where(runs.setup == number)
            mixing = [setup.mixing[letter] for letter in self.letters]
            for name in sorted({name for weights in mixing for name in weights}):
                users = [i for i, weights in enumerate(mixing) if name in weights]
                direct = len(users) == 1 and fresh[users[0]]  # the usual case needs no copy
                data = result[users[0]] if direct else np.empty(result.shape[1:])
                self._channel(name, setup, own, starts, data)
                for i in users:
                    if not fresh[i]:
                        result[i] += mixing[i][name] * data
                    elif not direct or mixing[i][name] != 1:
                        np.multiply(data, mixing[i][name], out=result[i])
                    fresh[i] = False
        if any(fresh):
            result[fresh] = 0
        return result

    def _channel(self, name: str, setup: Setup, runs: Runs, starts: np.ndarray, out: np.ndarray) -> None:
        broken = np.ones(len(out), bool)
        broken[runs.row[runs.stop - runs.start == self.npts]] = False
        out[broken] = 0
        begins = starts[runs.row] + runs.start
        homes = self._firsts[name].searchsorted(begins, "right") - 1
        cuts = np.array([runs.row, runs.start, runs.stop, begins - self._firsts[name][homes]]).T.copy()
        for home in set(homes.tolist()):
            filtering.cut_runs(self._segments[name][home].data, cuts[homes == home], self._rise, out)
        if self.output:
            self._deconvolve(name, setup, out)
        else:
            filtering.filter_both_ways(out, self._sections, scratch(self.npts, float))
        for row in np.flatnonzero(broken):  # the filter has rung into the gaps
            edges = [0, *cuts[runs.row == row, 1:3].ravel(), self.npts]
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                out[row, start:stop] = 0

    def _deconvolve(self, name: str, setup: Setup, windows: np.ndarray) -> None:
        """Band-pass windows of counts and turn them into ground motion, in place."""
        assert self.output
        nfft = fast_length(self.npts + min(self.npts, round(10 / self.band[0] / self.grid.delta)))
        if (name, id(setup)) not in self._inverses:
            frequencies = np.fft.rfftfreq(nfft, self.grid.delta)
            self._inverses[name, id(setup)] = inverse_filter(
                setup.responses[name], self.output, frequencies, self.band, self.grid.delta, name
            )
        inverse = self._inverses[name, id(setup)]
        if not self._single:
            windows[:] = np.fft.irfft(np.fft.rfft(windows, nfft) * inverse, nfft)[:, : self.npts]
            return
        padded, size, used = np.empty((len(windows), nfft), np.float32), np.abs(inverse).max(), np.flatnonzero(inverse)
        padded[:, self.npts :] = 0
        scales, bins = to_single(windows[None], padded[None]), slice(int(used[0]), int(used[-1]) + 1)
        spectra = spectrum(padded, bins)
        spectra *= (inverse[bins] / size).astype(np.complex64)
        widen(series(spectra, bins, nfft, self.npts), size * scales, windows)
