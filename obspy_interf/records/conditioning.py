"""The one conditioning stage: a sensor's raw traces in, band-passed windows of Z, N and E on a common grid out.

A window depends only on the samples in it (and on the resampling filter's reach), never on how the record was cut.
"""

import bisect
import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.errors import InterfError, Omission
from ..core.filters import butterworth, fast_length, ramp
from ..kernels import filtering
from ..kernels.simd import scratch
from .response import inverse_filter, is_complete
from .segments import Grid, Segment, grid_channel
from .sensors import Sensor, Setup

_FIRST, _STOP = itemgetter(0), itemgetter(1)


class Run(NamedTuple):
    """Samples ``start:stop`` of window ``row``, recorded without a break by all the channels that are needed."""

    row: int
    start: int
    stop: int
    setup: Setup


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
    view = np.ascontiguousarray(data, data.dtype if data.dtype in (np.int32, np.float32) else float).view()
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


class Conditioner:
    """Cuts windows of ``npts`` samples from some of a sensor's Z, N and E.

    Each unbroken run in a window is detrended and tapered, then the window is band-passed with zero phase, with the
    response removed if ``output`` names a ground motion. Missing samples come back as zeros. The taper is two of the
    longest periods, but no more than a twentieth of the window, or ``taper`` s.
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
    ) -> None:
        if output:
            require_responses(sensor, letters)
        self.letters, self.grid, self.band, self.npts, self.output = letters, grid, band, npts, output
        self.left_out: list[Omission] = []
        self._segments: dict[str, list[Segment]] = {}
        for name in sensor.needs(letters):
            segments, lost = grid_channel(sensor.channels[name], grid, band, flat_is_missing=flat_is_missing)
            self._segments[name] = [Segment(first, _plain(data)) for first, data in segments]
            self.left_out += lost
        self._spans = [(*span, setup) for setup in sensor.setups for span in self._recorded(setup)]
        self._inverses: dict[tuple[str, int], np.ndarray] = {}
        self._sections = butterworth(band, grid.delta)
        length = max(min(npts // 20, round(min(2 / band[0], taper) / grid.delta)), 1)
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
        return (self._spans[0][0], self._spans[-1][1]) if self._spans else None

    def runs(self, starts: Sequence[int]) -> list[Run]:
        """Return the recorded stretches of the windows that begin at these grid numbers."""
        found = []
        for row, start in enumerate(starts):
            i = bisect.bisect_right(self._spans, start, key=_STOP)
            while i < len(self._spans) and self._spans[i][0] < start + self.npts:
                first, stop, setup = self._spans[i]
                found.append(Run(row, max(first - start, 0), min(stop - start, self.npts), setup))
                i += 1
        return found

    def coverage(self, starts: Sequence[int]) -> np.ndarray:
        """Return the recorded fraction of each window."""
        runs = self.runs(starts)
        rows = np.array([run.row for run in runs], dtype=int)
        return np.bincount(rows, [run.stop - run.start for run in runs], len(starts)) / self.npts

    def tapers(self, starts: Sequence[int]) -> np.ndarray:
        """Return the weight that each sample of each window was given: 0 where it is missing."""
        weights = np.zeros((len(starts), self.npts))
        for run in self.runs(starts):
            weights[run.row, run.start : run.stop] = 1
            filtering.taper(weights[run.row, run.start : run.stop], self._rise)
        return weights

    def windows(self, starts: Sequence[int]) -> np.ndarray:
        """Return the windows that begin at these grid numbers, as float64 (components, windows, samples)."""
        runs = self.runs(starts)
        setups = list({id(run.setup): run.setup for run in runs}.values())
        result = np.empty((len(self.letters), len(starts), self.npts))
        fresh = [True] * len(self.letters)
        for setup in setups:
            own = [run for run in runs if run.setup is setup]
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
        result[fresh] = 0
        return result

    def _channel(self, name: str, setup: Setup, runs: list[Run], starts: Sequence[int], out: np.ndarray) -> None:
        segments = self._segments[name]
        broken = sorted(set(range(len(out))) - {run.row for run in runs if run.stop - run.start == self.npts})
        out[broken] = 0
        jobs: dict[int, list[tuple[int, int, int, int]]] = {}
        for row, start, stop, _ in runs:
            i = bisect.bisect_right(segments, starts[row] + start, key=_FIRST) - 1
            jobs.setdefault(i, []).append((row, start, stop, starts[row] + start - segments[i].first))
        for i, cuts in jobs.items():
            filtering.cut_runs(segments[i].data, np.array(cuts), self._rise, out)
        if self.output:
            nfft = fast_length(self.npts + min(self.npts, round(10 / self.band[0] / self.grid.delta)))
            if (name, id(setup)) not in self._inverses:
                frequencies = np.fft.rfftfreq(nfft, self.grid.delta)
                self._inverses[name, id(setup)] = inverse_filter(
                    setup.responses[name], self.output, frequencies, self.band, self.grid.delta, name
                )
            out[:] = np.fft.irfft(np.fft.rfft(out, nfft) * self._inverses[name, id(setup)], nfft)[:, : self.npts]
        else:
            filtering.filter_both_ways(out, self._sections, scratch(self.npts, float))
        if broken:  # the filter has rung into the gaps
            recorded = np.zeros(out.shape, bool)
            for run in runs:
                recorded[run.row, run.start : run.stop] = True
            out *= recorded
