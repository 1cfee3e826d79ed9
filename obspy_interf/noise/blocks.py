"""The spectra of a `DenseArray`, a block of channels at a time.

Sound channels are laid end to end, far apart in time, as one record. So they go through the same code as a Stream's
sensors, at the cost of one. A channel with gaps, or a dead one, goes alone, to be reported under its own name.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission, check_band
from ..core.resources import thread_count, thread_map
from ..records.dense import Channels, DenseArray, Sites
from ..records.resampling import reach, resample
from ..records.segments import ZERO_RUN, Segment, nominal_rate, sound_rows
from .common_mode import MOST, CommonMode, find_common_mode
from .options import NoiseOptions
from .plan import Member, Pairing, find_members
from .selection import Selection
from .spectra import Spectra
from .windows import Windower, candidate_windows

_BLOCK_SAMPLES = 1 << 21  # read at a time: some MB, and enough to hide Python's own time
_APART = 10 * 86400  # s
_LINE = 16  # channels; in an array that is stored sample by sample, so many share a line of the cache


def dense_options(options: NoiseOptions, rate: float) -> NoiseOptions:
    """Return the options at the rate of an array, in Hz, unless they name one; refuse those that need a station."""
    if options.components != ("ZZ",):
        raise InterfError(f"The channels of a dense array have one component, named Z: got {options.components}.")
    if options.remove_response:
        raise InterfError("A dense array has no responses to remove. If all channels share one, it cancels in phase.")
    check_band(options.band, rate)
    return options.at_rate(nominal_rate(rate))


def dense_pairing(
    positions: np.ndarray, selection: Selection, options: NoiseOptions, left_out: list[Omission]
) -> tuple[np.ndarray, Pairing]:
    """Return which channels of an array are in a pair, and their pairs."""
    pairs = Pairing.choose(Channels(np.arange(len(positions))), Sites(positions), selection, options, left_out).pairs
    rows = np.flatnonzero(np.bincount(pairs.ravel()))
    return rows, Pairing(Channels(rows), Sites(positions[rows]), np.searchsorted(rows, pairs))


def spread_channels(count: int) -> np.ndarray:
    """Return which of so many channels give the common mode."""
    return np.linspace(0, count - 1, min(count, MOST)).round().astype(int)


class Blocks:
    """Cuts the windows of a dense array. ``options`` have their rate, and ``names`` are the channels' indexes."""

    def __init__(self, array: DenseArray, options: NoiseOptions, names: np.ndarray | None = None) -> None:
        self._names = np.arange(len(array)) if names is None else names
        self.array, self.options = array, options
        self._samples = slice(0, array.data.shape[1])
        first, stop = (options.grid.position(array._grid.ns(index)) for index in (0, self._samples.stop))
        self.numbers = candidate_windows(np.array([[first // 1, -(-stop // 1)]], np.int64), options)
        """The windows that the record could fill."""
        # Channels are laid a whole number of steps and of windows apart, and further than any method looks.
        self._period = options.npts * (
            int(stop - first + _APART * options.sampling_rate) // (options.npts * options.step) + 9
        )
        self._lowest = int(first) // options.step - self._period // 2

    def fill(
        self,
        spectra: Spectra,
        slots: np.ndarray,
        channels: np.ndarray,
        common: Mapping[str, CommonMode],
        within: range | None,
        label: str | None,
    ) -> list[Omission]:
        """Compute the spectra of some channels into these slots, and return what was left out."""

        def fill(part: np.ndarray) -> list[Omission]:
            block, names, left_out = self._read(channels[part], self._samples), self._names[channels[part]], []
            sound = sound_rows(block)
            for row in np.flatnonzero(~sound):
                lost = spectra.fill(slots[part[row]], self._member(block[row], 0), within, common)
                left_out += [replace(item, what=str(names[row])) for item in lost]
            if rows := [block[row] for row in np.flatnonzero(sound)]:
                windower = _BlockWindower(self, rows, 0, names[sound], common)
                numbers = self._laid_out(spectra.numbers, len(rows))
                batches = ((np.searchsorted(numbers, batch.numbers), batch) for batch in windower.batches(numbers))
                spectra.take(slots[part[sound]].tolist(), "Z", batches)
                left_out += windower.left_out
            return left_out

        parts = self._parts(len(channels), self._samples, 4 * thread_count())
        return [item for lost in thread_map(fill, parts, label) for item in lost]

    def common_mode(self) -> CommonMode:
        """Return what all channels share in each window."""
        channels = spread_channels(len(self.array))
        return find_common_mode(lambda some: self.cut(channels, some), self.numbers, len(channels), self.options.npts)

    def cut(self, channels: np.ndarray, numbers: np.ndarray) -> Iterator[np.ndarray]:
        """Yield band-passed windows as (channels, windows, samples), a few channels at a time and in any order."""
        samples = self._samples_of(numbers)
        for part in self._parts(len(channels), samples, 1) if samples.stop > samples.start else ():
            block = self._read(channels[part], samples)
            sound = sound_rows(block)
            for row in np.flatnonzero(~sound):
                yield Windower(self._member(block[row], samples.start).sensor, "Z", self.options).cut(numbers)
            if rows := [block[row] for row in np.flatnonzero(sound)]:
                windower = _BlockWindower(self, rows, samples.start, channels[part[sound]], {})
                yield windower.cut(self._laid_out(numbers, len(rows))).reshape(len(rows), len(numbers), -1)

    def _samples_of(self, numbers: np.ndarray) -> slice:
        """Return the samples that these windows depend on."""
        options, own = self.options, self.array._grid
        margin = reach(1, min(options.sampling_rate, self.array.sampling_rate)) + 1 / options.band[0]
        edges = numbers[0] * options.step, numbers[-1] * options.step + options.npts
        first, stop = (int(own.position(options.grid.ns(edge))) for edge in edges)
        extra = int(margin * own.rate) + ZERO_RUN
        return slice(max(first - extra, 0), min(stop + extra, self._samples.stop))

    @staticmethod
    def _parts(count: int, samples: slice, fewest: int) -> list[np.ndarray]:
        size = min(_BLOCK_SAMPLES // (samples.stop - samples.start), count // fewest)
        size = size // _LINE * _LINE or max(size, 1)
        return np.split(np.arange(count), range(size, count, size))

    def _read(self, channels: np.ndarray, samples: slice) -> np.ndarray:
        """Return some channels, each contiguous, and with NaN for masked samples."""
        consecutive = (np.diff(channels) == 1).all()
        block = self.array.data[slice(channels[0], channels[-1] + 1) if consecutive else channels, samples]
        if np.ma.isMaskedArray(block):
            block = np.ma.filled(block.astype(np.result_type(block.dtype, np.float32)), np.nan)
        if block.strides[1] == block.itemsize:
            return block
        out = np.empty(block.shape, block.dtype)
        for first in range(0, block.shape[1], 512):  # in pieces, so that each line of the cache is fetched once
            out[:, first : first + 512] = block[:, first : first + 512]
        return out

    def _member(self, samples: np.ndarray, first: int) -> Member:
        """Return a channel, from its sample ``first`` on, as a sensor that has just a vertical."""
        header = {
            "channel": "HHZ",
            "sampling_rate": self.array.sampling_rate,
            "starttime": self.array._grid.time(first),
        }
        return find_members([Trace(samples, header)], None, self.options)[0][0]

    def _laid_out(self, numbers: np.ndarray, channels: int) -> np.ndarray:
        return (numbers + self._period * np.arange(channels)[:, None]).ravel()


class _BlockWindower(Windower):
    """The windows of some sound channels, laid end to end. ``rows`` begin at the array's sample ``first``."""

    def __init__(
        self,
        blocks: Blocks,
        rows: Sequence[np.ndarray],
        first: int,
        channels: np.ndarray,
        shared: Mapping[str, CommonMode],
    ) -> None:
        options, own = blocks.options, blocks.array._grid
        self._channels, self._period = channels, blocks._period
        self._lowest = blocks._lowest
        start, step = options.grid.position(own.origin + first * 10**9 / own.rate), own.rate / options.grid.rate
        top = options.band[1] / float(min(own.rate, options.grid.rate) / 2)
        gridded = (resample(row, start, step, top) for row in rows)
        segments = [Segment(at + k * self._period * options.step, data) for k, (at, data) in enumerate(gridded)]
        super().__init__(blocks._member(rows[0], first).sensor, "Z", options, shared, segments)

    def _true_numbers(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers - self._lowest) % self._period + self._lowest

    def _report_gaps(self, covered: np.ndarray, within: range | None) -> None:
        """Sound channels have no gaps."""

    def _report(self, first: int, last: int, reason: str) -> None:
        start, end = self._true_numbers(np.array([first, last])).tolist()
        super()._report(start, end, reason)
        self.left_out[-1] = replace(self.left_out[-1], what=str(self._channels[(first - self._lowest) // self._period]))
