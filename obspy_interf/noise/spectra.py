"""The in-band spectra of every window of some sensors, and the correlations that follow from them."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import Omission
from ..core.geometry import projection
from ..core.operators import IMPULSIVE, combine, rescale
from ..core.resources import progress, reuse_freed_memory, thread_map
from ..kernels.cross import add_windows
from . import normalization
from .options import BATCH, NoiseOptions
from .plan import Link, Member
from .products import Products, links_at_a_time, tile_order
from .windows import Windower, whitening_half_width


def _as_slice(places: np.ndarray) -> np.ndarray | slice:
    """Return sorted places as a slice if they are consecutive: NumPy then copies faster, and without the GIL."""
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] == len(places) - 1 else places


class Spectra:
    """Room for the windows ``numbers`` (sorted) of ``sensors`` sensors. Its size does not depend on the pairs.

    With ``autos``, pairs of a sensor with itself may be asked for. Unit-modulus whitening would make every
    autocorrelation the same pulse, so those use a second set of spectra, whitened with smoothed weights.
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
        return 2 if autos and options.whitening is True else 1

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

    def fill(self, slot: int, member: Member, within: range | None = None) -> list[Omission]:
        """Compute a sensor's spectra into an empty place, and return what was left out. Threads may share the work."""
        options, left_out = self.options, list(member.lacking)
        for letters in member.groups:
            first = self.channel(slot, letters[0])
            channels, windower = slice(first, first + len(letters)), Windower(member.sensor, letters, options)
            scales = np.zeros(len(self.numbers))
            for batch in windower.batches(self.numbers, within):
                spectra, places = options.transform.forward(batch.data), np.searchsorted(self.numbers, batch.numbers)
                for second_set in range(self._sets):
                    parts = np.empty((len(letters), 2, *spectra.shape[1:]), np.float32)
                    if options.whitening:
                        smooth = options.whitening == "smooth" or bool(second_set)
                        normalization.whiten(
                            spectra, options.transform.inside, whitening_half_width(options, smooth), parts
                        )
                    else:
                        normalization.split(spectra, parts)
                    self.values[second_set * len(self.present) :][channels, :, _as_slice(places)] = parts
                scales[places] = batch.scales
            self.present[channels] = scales > 0
            if not options.whitening and options.weighting in ("none", "clip") and scales.any():
                self.gains[channels] = scales.max()
                self.values[channels] *= (scales / scales.max()).astype(np.float32)[:, None]
            left_out += windower.left_out
        return left_out

    def _terms(self, link: Link, end: int) -> dict[int, float]:
        """Return the channels, with weights, that make up a link's component at its first (0) or second (1) end."""
        weights = projection(link.components[end], link.radials[end])
        return {self.channel(link[end], letter): weight for letter, weight in weights.items()}  # type: ignore[arg-type]

    def _offset(self, link: Link) -> int:
        return (self._sets - 1) * len(self.present) if link.first == link.second else 0

    def availability(self, links: Sequence[Link]) -> np.ndarray:
        """Tell which windows each end of each link has, as (2, links, windows)."""
        letters = self.options.letters
        # R and T need both N and E; any other component needs its own channel, which is then named twice.
        needs = {c: [letters.find(n) for n in ("NE" if c in "RT" else c * 2)] for c in "ZNERT"}
        sensors = np.array([link[:2] for link in links], int).reshape(-1, 2, 1)
        places = np.array([[needs[c] for c in link.components] for link in links], int).reshape(-1, 2, 2)
        return self.present[sensors * len(letters) + places].all(axis=2).transpose(1, 0, 2)

    def shared(self, links: Sequence[Link]) -> np.ndarray:
        """Tell which windows both ends of each link have, as (links, windows)."""
        return np.logical_and(*self.availability(links))

    def rotated(self, link: Link, end: int, places: np.ndarray) -> np.ndarray:
        """Return the complex spectra (windows, bins) of a link's component at one end."""
        spectra = np.zeros((len(places), self.values.shape[-1]), np.complex64)
        for channel, weight in self._terms(link, end).items():
            add_windows(self.values[self._offset(link) + channel], places, np.float32(weight), spectra.view(np.float32))
        return spectra

    def _scale(self, link: Link) -> float:
        """Return the factor that makes a row the mean lagged product, or 1 at most where amplitudes are divided out."""
        options = self.options
        source, receiver = (float(self.gains[next(iter(self._terms(link, end)))]) for end in (0, 1))
        if options.whitening or options.operator in IMPULSIVE:
            return (receiver / source if options.operator == "deconvolution" else 1) / options.transform.impulse_height
        return source * receiver / options.npts

    def _cross(self, link: Link, places: np.ndarray) -> np.ndarray:
        operator = self.options.operator if self.options.operator in IMPULSIVE else "correlation"
        return combine(self.rotated(link, 0, places), self.rotated(link, 1, places), operator, self.options.water_level)

    def rows(self, link: Link, places: np.ndarray) -> np.ndarray:
        """Return a link's correlation in each of the windows at ``places``, as (windows, lags)."""
        options, transform, scale = self.options, self.options.transform, self._scale(link)
        batches = [places[first : first + BATCH] for first in range(0, len(places), BATCH)]
        rows = np.concatenate([transform.inverse(self._cross(link, batch), scale) for batch in batches])
        if options.arcsine:
            overlap = 1 - np.abs(np.arange(transform.first, transform.last + 1)) / (options.npts + 0.5)
            rows = np.sin(np.pi / 2 * np.clip(rows / overlap, -1, 1)).astype(np.float32)
        return rows

    def means(
        self, links: Sequence[Link], spans: Sequence[tuple[int, int]], label: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's mean row over each (start, stop) span of places, and how many windows are in it.

        The shapes are (links, spans, lags) and (links, spans). Each mean costs one inverse FFT.
        """
        options = self.options
        data = np.zeros((len(links), len(spans), len(options.transform.lags)), np.float32)
        counts = np.zeros((len(links), len(spans)), np.int32)
        order = tile_order(np.array([link[:2] for link in links], int).reshape(-1, 2))
        size = links_at_a_time(options)
        tiles = [order[first : first + size] for first in range(0, len(order), size)]
        for members in progress(tiles, len(tiles), label):
            group = [links[i] for i in members]
            shared = self.shared(group)
            products = None if options.operator in IMPULSIVE or options.arcsine else self._products(group)
            for k, (start, stop) in enumerate(spans):
                counts[members, k] = count = shared[:, start:stop].sum(axis=1)
                if not count.any():
                    continue
                if products is None:
                    jobs = [
                        (link, start + np.flatnonzero(own[start:stop])) for link, own in zip(group, shared, strict=True)
                    ]
                    sums = np.array(list(thread_map(lambda job: self._sum(*job), jobs)))
                else:
                    sums = products.correlations(start, stop)
                sums /= np.maximum(count, 1, dtype=np.float32)[:, None]
                data[members, k] = sums
        scales = np.array([1.0 if options.arcsine else self._scale(link) for link in links])
        return rescale(data, scales[:, None, None], in_place=True), counts

    def _sum(self, link: Link, places: np.ndarray) -> np.ndarray:
        """Return the sum of a link's rows the slow way, window by window: unscaled, except under the arcsine law."""
        if self.options.arcsine and places.size:
            return self.rows(link, places).sum(axis=0)
        return self.options.transform.inverse(self._cross(link, places).sum(axis=0))

    def _products(self, links: list[Link]) -> Products:
        recipes = [
            {
                (self._offset(link) + a, self._offset(link) + b): u * v
                for a, u in self._terms(link, 0).items()
                for b, v in self._terms(link, 1).items()
            }
            for link in links
        ]
        return Products(self.values, recipes, self.options.transform)
