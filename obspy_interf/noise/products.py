"""The fast linear stack: sum the products of Z, N and E over windows, rotate the sums, and take one inverse FFT."""

import numpy as np

from ..core.operators import Transform
from ..core.resources import thread_count, thread_map
from ..kernels.cross import BLOCK, mix_products, packed_length, sum_products, sum_quotients
from ..kernels.simd import WIDTH, scratch
from .options import BATCH, NoiseOptions, batch_size

SUMS_SIZE = 24e6
"""About the most memory that the sums of one `Products` take, in bytes."""

_TILE = 24  # sensors along a side of the squares into which the pairs are sorted


def tile_order(pairs: np.ndarray) -> np.ndarray:
    """Return an order of (first, second) pairs in which any stretch has few sensors, so that they stay in cache."""
    return np.lexsort((pairs[:, 1], pairs[:, 0], pairs[:, 1] // _TILE, pairs[:, 0] // _TILE))


def links_at_a_time(options: NoiseOptions) -> int:
    """Return how many links one `Products` should take."""
    terms = max(2 ** sum(letter in "RT" for letter in name) for name in options.components)
    products = min(terms, len(options.letters) ** 2 / len(options.components))
    return max(
        int(SUMS_SIZE / (8 * len(options.transform.frequencies) * products + 4 * len(options.transform.lags))), 1
    )


class Products:
    """Some correlations, each a weighted sum of products of two channels of ``spectra``.

    ``factors`` is (correlations, terms, 2): the two channels of each product. ``weights`` is (correlations, terms).
    """

    def __init__(self, spectra: np.ndarray, factors: np.ndarray, weights: np.ndarray, transform: Transform) -> None:
        self._spectra, self._transform, self._weights = spectra, transform, np.ascontiguousarray(weights, np.float32)
        needed, which = np.unique(factors[..., 0] * len(spectra) + factors[..., 1], return_inverse=True)
        firsts, seconds = np.divmod(needed, len(spectra))
        # The kernel takes a first channel with four partners at a time. Spare places repeat the first.
        leaders, starts, sizes = np.unique(firsts, return_index=True, return_counts=True)
        rows = -(-sizes // 4)
        places = np.arange(len(needed)) + np.repeat(4 * (np.cumsum(rows) - rows) - starts, sizes)
        fours = np.repeat(leaders, 5 * rows).reshape(-1, 5)
        fours[places // 4, 1 + places % 4] = seconds
        self._channels, numbers = np.unique(fours, return_inverse=True)
        self._fours, self._places = numbers.reshape(-1, 5), places[which].reshape(weights.shape)
        blocks = -(-spectra.shape[-1] // BLOCK)
        self._sums = scratch(blocks * 8 * len(fours) * BLOCK // WIDTH, np.float32).reshape(blocks, -1, 2, BLOCK)

    def correlations(self, start: int, stop: int) -> np.ndarray:
        """Return each correlation summed over some windows, as (correlations, lags)."""
        transform, bins = self._transform, self._spectra.shape[-1]
        out, size = np.empty((len(self._places), len(transform.lags)), np.float32), batch_size(transform)

        def multiply(span: tuple[int, int]) -> None:
            packed = scratch(packed_length(len(self._channels), stop - start), np.float32)
            sum_products(self._spectra, self._channels, self._fours, (start, stop), span, packed, self._sums)

        def invert(first: int) -> None:
            rows = slice(first, first + size)
            cross = np.empty((len(out[rows]), BLOCK * len(self._sums)), np.complex64)
            mix_products(self._sums, self._places[rows], self._weights[rows], cross.view(np.float32))
            out[rows] = transform.inverse(cross[:, :bins])

        share = BLOCK * -(-len(self._sums) // thread_count())
        list(thread_map(multiply, [(low, min(low + share, bins)) for low in range(0, bins, share)]))
        list(thread_map(invert, range(0, len(out), size)))
        return out


def quotients(
    spectra: np.ndarray, terms: tuple[np.ndarray, np.ndarray], windows: np.ndarray, options: NoiseOptions
) -> np.ndarray:
    """Return (links, lags): the deconvolutions or coherences of links, summed over a mask (links, windows).

    Each window has its own divisor, so these cannot be made from `Products`. ``terms`` are the channels and the weights
    that make up each end, both (links, ends, 2).
    """
    channels, weights = np.ascontiguousarray(terms[0]), np.ascontiguousarray(terms[1], np.float32)
    bins, by_source = spectra.shape[-1], options.operator == "deconvolution"
    vectors = -(-bins // WIDTH)

    def some(first: int) -> np.ndarray:
        own = slice(first, first + BATCH)
        cross, work = np.empty((len(windows[own]), vectors * WIDTH), np.complex64), scratch(5 * vectors + 1, np.float32)
        sum_quotients(
            spectra,
            channels[own],
            weights[own],
            windows[own],
            by_source,
            options.water_level,
            work,
            cross.view(np.float32),
        )
        return options.transform.inverse(cross[:, :bins])

    return np.concatenate(list(thread_map(some, range(0, len(windows), BATCH))))
