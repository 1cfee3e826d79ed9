"""The in-band spectra of every window of some sensors, and the correlations that follow from them."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..core.errors import Omission
from ..core.operators import IMPULSIVE, combine, rescale
from ..core.resources import progress, reuse_freed_memory, thread_map
from ..kernels.cross import add_windows
from .common_mode import CommonMode
from .options import NoiseOptions, batch_size
from .plan import Links, Member
from .products import Products, links_at_a_time, quotients, tile_order
from .windows import Batch, Windower, transformed, whitened_parts


def _as_slice(places: np.ndarray) -> np.ndarray | slice:
    """Return sorted places as a slice if they are consecutive: NumPy then copies faster, and without the GIL."""
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] == len(places) - 1 else places


class Spectra:
    """Room for the windows ``numbers`` (sorted) of ``sensors`` sensors. Its size does not depend on the pairs.

    With ``autos``, pairs of a sensor with itself may be asked for. Unit-modulus whitening would make every
    autocorrelation the same pulse, so those use a second set of spectra, whitened with smoothed weights. So do they
    under adaptive weighting, whose finer weights would remove early echoes, and under equalization, which mixes them.
    """

    def __init__(self, sensors: int, numbers: np.ndarray, options: NoiseOptions, autos: bool) -> None:
        reuse_freed_memory()
        self.numbers, self.options = numbers, options
        channels = sensors * len(options.letters)
        self._sets = self._set_count(options, autos)
        self.values = np.zeros((self._sets * channels, 2, len(numbers), len(options.transform.frequencies)), np.float32)
        """(channels, real and imaginary, windows, bins); zero where a window is missing."""
        self.present = np.zeros((channels, len(numbers)), bool)
        self.gains = np.ones(channels)
        """What each channel's values were divided by to fit float32."""

    @staticmethod
    def _set_count(options: NoiseOptions, autos: bool) -> int:
        return 2 if autos and (options.whitening in (True, "adaptive") or options.equalize) else 1

    @classmethod
    def sensor_bytes(cls, windows: float, options: NoiseOptions, autos: bool) -> float:
        """Return the memory that one sensor takes."""
        return (
            8.0 * cls._set_count(options, autos) * len(options.letters) * windows * len(options.transform.frequencies)
        )

    def channel(self, sensor: int, letter: str) -> int:
        """Return the row of ``values`` that holds a sensor's Z, N or E."""
        return sensor * len(self.options.letters) + self.options.letters.index(letter)

    def clear(self, slot: int) -> None:
        """Empty the place of one sensor."""
        for channel in (self.channel(slot, letter) for letter in self.options.letters):
            if self.present[channel].any():
                self.values[channel :: len(self.present)] = 0
            self.present[channel], self.gains[channel] = False, 1

    def fill(
        self, slot: int, member: Member, within: range | None = None, common: Mapping[str, CommonMode] | None = None
    ) -> list[Omission]:
        """Compute a sensor's spectra into an empty place, and return what was left out. Threads may share the work."""
        left_out = list(member.lacking)
        for letters in member.groups:
            windower = Windower(member.sensor, letters, self.options, common)
            batches = windower.batches(self.numbers, within)
            self.take([slot], letters, ((np.searchsorted(self.numbers, b.numbers), b) for b in batches))
            left_out += windower.left_out
        return left_out

    def take(self, slots: Sequence[int], letters: str, batches: Iterable[tuple[np.ndarray, Batch]]) -> None:
        """Transform and keep windows of the sensors at ``slots``. Each batch comes with its windows' places.

        Places are sorted, and count through all the windows of one sensor and then through those of the next.
        """
        options, count = self.options, len(self.numbers)
        channels = [slice(first := self.channel(slot, letters[0]), first + len(letters)) for slot in slots]
        scales = np.zeros((len(slots), count))
        compared = options.weighting == options.whitening == "adaptive"
        levels = np.zeros((len(slots), count, options.adaptive.sub_bands if compared else 0))
        for places, batch in batches:
            (spectra, level), (sensors, windows) = transformed(batch, options), np.divmod(places, count)
            edges = [0, *(np.flatnonzero(np.diff(sensors)) + 1).tolist(), len(places)]
            for second_set in range(self._sets):
                parts = whitened_parts(spectra, options, bool(second_set))
                values = self.values[second_set * len(self.present) :]
                for start, stop in itertools.pairwise(edges):
                    values[channels[sensors[start]], :, _as_slice(windows[start:stop])] = parts[:, :, start:stop]
            scales[sensors, windows] = batch.scales
            if compared:
                levels[sensors, windows] = level
        for own, scale, level in zip(channels, scales, levels, strict=True):
            self.present[own] = scale > 0
            if compared:
                self._turn_down_loud(own, level)
            if not options.whitening and options.weighting in ("none", "clip") and scale.any():
                self.gains[own] = scale.max()
                self.values[own] *= (scale / scale.max()).astype(np.float32)[:, None]

    def _turn_down_loud(self, channels: slice, levels: np.ndarray) -> None:
        for first in range(0, len(self.values), len(self.present)):
            self.options.adaptive.turn_down_loud(self.values[first:][channels], levels, self._level_periods)

    @cached_property
    def _level_periods(self) -> np.ndarray:
        return self.options.periods(self.numbers, self.options.level_period)

    def drop(self, channels: np.ndarray, places: np.ndarray) -> None:
        """Make some windows of some channels missing."""
        for first in range(0, len(self.values), len(self.present)):
            self.values[first + channels[:, None], :, places] = 0
        self.present[channels[:, None], places] = False

    def _channels(self, links: Links) -> np.ndarray:
        """Return the two channels (links, ends, 2) of each end: N and E for R and T, Z for P, S and J, or its own."""
        letters, places = self.options.letters, np.zeros((len(links), 2, 2), int)
        for letter in set(letters) | set("RT"):
            places[links.letters == letter] = [letters.find(n) for n in ("NE" if letter in "RT" else letter * 2)]
        return links.ends[..., None] * len(letters) + places

    def _terms(self, links: Links) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of ``values`` that make up each end, and their weights, both (links, ends, 2)."""
        angles = np.radians(links.radials + 90 * (links.letters == "T"))
        turned = (links.letters == "R") | (links.letters == "T")
        weights = np.where(turned[..., None], np.stack([np.cos(angles), np.sin(angles)], axis=-1), [1, 0])
        autos = links.ends[:, 0] == links.ends[:, 1]
        return self._channels(links) + ((self._sets - 1) * len(self.present) * autos)[:, None, None], weights

    def availability(self, links: Links) -> np.ndarray:
        """Tell which windows each end of each link has, as (2, links, windows)."""
        first, second = self._channels(links).T
        return self.present[first] & self.present[second]

    def shared(self, links: Links) -> np.ndarray:
        """Tell which windows both ends of each link have, as (links, windows)."""
        return np.logical_and(*self.availability(links))

    def _scales(self, links: Links) -> np.ndarray:
        """Return the factors that make rows mean lagged products, or 1 at most where amplitudes are divided out."""
        options, (source, receiver) = self.options, self.gains[self._channels(links)[..., 0]].T
        if options.whitening or options.operator in IMPULSIVE:
            ratios = receiver / source if options.operator == "deconvolution" else np.ones(len(links))
            return ratios / options.transform.impulse_height
        return source * receiver / options.npts

    def _cross(self, channels: np.ndarray, weights: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return the cross-spectra (windows, bins) of one link, given its terms."""
        ends = np.zeros((2, len(places), self.values.shape[-1]), np.complex64)
        for end, term in zip(*np.nonzero(weights), strict=True):
            add_windows(
                self.values[channels[end, term]], places, np.float32(weights[end, term]), ends[end].view(np.float32)
            )
        operator = self.options.operator if self.options.operator in IMPULSIVE else "correlation"
        return combine(ends[0], ends[1], operator, self.options.water_level)

    def rows(self, link: Links, places: np.ndarray) -> np.ndarray:
        """Return one link's correlation in each of the windows at ``places``, as (windows, lags)."""
        options, transform, scale = self.options, self.options.transform, float(self._scales(link)[0])
        (channels,), (weights,) = self._terms(link)
        batches = np.split(places, range(batch_size(transform), len(places), batch_size(transform)))
        rows = np.concatenate([transform.inverse(self._cross(channels, weights, batch), scale) for batch in batches])
        if options.arcsine:
            overlap = 1 - np.abs(np.arange(transform.first, transform.last + 1)) / (options.npts + 0.5)
            rows = np.sin(np.pi / 2 * np.clip(rows / overlap, -1, 1)).astype(np.float32)
        return rows

    def means(
        self, links: Links, spans: Sequence[tuple[int, int]], label: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's mean row over each (start, stop) span of places, and how many windows are in it.

        The shapes are (links, spans, lags) and (links, spans). Each mean costs one inverse FFT.
        """
        options = self.options
        data = np.zeros((len(links), len(spans), len(options.transform.lags)), np.float32)
        counts = np.zeros((len(links), len(spans)), np.int32)
        order, size = tile_order(links.ends), links_at_a_time(options)
        tiles = [order[first : first + size] for first in range(0, len(order), size)]
        for members in progress(tiles, len(tiles), label):
            group = links[members]
            shared = self.shared(group)
            products = None if options.operator in IMPULSIVE or options.arcsine else self._products(group)
            for k, (start, stop) in enumerate(spans):
                counts[members, k] = count = shared[:, start:stop].sum(axis=1)
                if not count.any():
                    continue
                if products is not None:
                    sums = products.correlations(start, stop)
                elif options.arcsine:  # it is taken of each row
                    jobs = [(group[[i]], start + np.flatnonzero(own[start:stop])) for i, own in enumerate(shared)]
                    sums = np.array(list(thread_map(lambda job: self._sum_of_rows(*job), jobs)))
                else:
                    within = np.zeros(len(self.numbers), bool)
                    within[start:stop] = True
                    sums = quotients(self.values, self._terms(group), np.ascontiguousarray(shared & within), options)
                sums /= np.maximum(count, 1, dtype=np.float32)[:, None]
                data[members, k] = sums
        scales = np.ones(len(links)) if options.arcsine else self._scales(links)
        return rescale(data, scales[:, None, None], in_place=True), counts

    def _sum_of_rows(self, link: Links, places: np.ndarray) -> np.ndarray:
        return (
            self.rows(link, places).sum(axis=0)
            if places.size
            else np.zeros(len(self.options.transform.lags), np.float32)
        )

    def _products(self, links: Links) -> Products:
        channels, weights = self._terms(links)
        terms = [(a, b) for a, b in np.ndindex(2, 2) if (weights[:, 0, a] * weights[:, 1, b]).any()]
        first, second = np.array(terms).T
        factors = np.stack([channels[:, 0, first], channels[:, 1, second]], axis=-1)
        return Products(self.values, factors, weights[:, 0, first] * weights[:, 1, second], self.options.transform)
