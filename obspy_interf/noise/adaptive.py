"""Adaptive weighting: each cell of time and frequency counts by how quiet it is, and the noise itself stays linear.

Signs and unit moduli protect against transients, but distort all the ordinary noise too. Here every weight is a
smoothed level, which that noise hardly moves. Noise at its usual level is divided by its rms. What stands well above
the level is divided by its power, as in weighted least squares, since it holds no more signal than the rest.

1. `quieten` turns down bursts of the whole band, in time.
2. `steady` evens out each sub-band in time.
3. `flatten` whitens.
4. `turn_down_loud` weighs whole windows against their neighbours.

Arrays are (components, windows, samples or bins), of any number of windows. The components share their weights. The
constants were tuned on the records that ``docs/noise.md`` names, and all lie on broad plateaus.
"""

import numpy as np

from ..core.filters import fast_length
from ..core.fourier import plan
from ..core.operators import Transform
from ..kernels import adaptive
from ..kernels.simd import scratch
from ..records.conditioning import taper_length

# Step 1.
_BURST_CYCLES = 2  # of the bandwidth, in the short-time power: about as long as a spike rings. At least one period
_BURST_LIMIT = 3.5  # times the median: Gaussian noise seldom gets there, and then not by much
_QUIET_SHARE = 0.1  # of a window: the quietest part, which stands in for the median when bursts fill over half
_QUIET_LIMIT = 6  # the median of steady noise is less than this many times the power of that part

# Step 2.
_SUB_BANDS = 4  # to the band's lower edge, or to its width: narrow enough that one source rules each
_LEAST_HOP = 4  # bins between sub-bands, so that a short window still has eight cells
_SHORT_HALF = 2  # cells, or bins in step 3, to either side: the fewest whose harmonic mean is steady
_PEAK_LIMIT = 4.0  # times that harmonic mean, above which a cell is a transient and a bin is a spectral line
_LEVEL_SPAN = 1 / 4  # of a window: the local level follows traffic and wind, but not the noise itself
_LEAST_LEVEL_HALF = 4  # cells. An rms of n independent values loses a pair 1 / (2 n) of its signal-to-noise energy
_LEVEL_LIMIT = 2.0  # times the window's level: beyond the scatter of such a mean

# Step 3.
_FLAT_HALF = 0.5  # of a hop to either side: the resolution of the sub-bands
_LEAST_FLAT_HALF = 4  # bins, for the same reason as the cells
_SKIRT_FLOOR = 0.1  # of the power at the band's edge. Leakage beyond it, which all stations share, must stay weak
_LEAK_MARGIN = 10.0  # times what the window's ends leak into a bin. That has no delay, and must not be whitened either
_LEAK_BLOCKS = 256  # at most, in which the leakage is reckoned: every block is compared with every other

# Step 4.
_WINDOW_LIMIT = 3.0  # times the median window: the microseism's own swell, which is signal, stays below it


class Adaptive:
    """The weighting of windows that go through ``transform``, band-passed to ``band`` (Hz). Threads may share it."""

    def __init__(self, transform: Transform, band: tuple[float, float]) -> None:
        low, width = band[0] * transform.delta, (band[1] - band[0]) * transform.delta  # cycles a sample
        self._transform = transform
        self._block = max(int(min(max(_BURST_CYCLES / width, 1 / low), transform.npts / 4) / 3), 1)
        self._cells = fast_length(2 * max(round(min(low, width) / _SUB_BANDS * transform.nfft), _LEAST_HOP))
        self._hop = self._cells // 2
        self.sub_bands = -(-len(transform.frequencies) // self._hop) + 1
        # The squares of these half-overlapping tapers sum to 1, so equal weights give the spectrum back.
        self._taper = np.sin(np.pi * (np.arange(self._cells) + 0.5) / self._cells).astype(np.float32)
        self._leaks = _leaks(transform, taper_length(transform.npts, band[0], transform.delta))

    def quieten(self, data: np.ndarray, out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Write windows of unit level with their bursts turned down, before these can leak through the transform.

        ``data`` is band-passed, and its missing samples are zeros. Returns the rms by which each window was divided,
        and the share of the usual power that is left in each of its cells, as (windows, cells).
        """
        energy, filled = np.zeros((2, data.shape[1], -(-data.shape[2] // self._block)))
        adaptive.block_powers(data, self._block, energy, filled)
        power = _with_neighbours(energy) / np.maximum(_with_neighbours(filled), 1)
        median, quiet = _quantiles(np.where(filled > 0, power, 0), 0.5, _QUIET_SHARE)
        level = np.minimum(median, _QUIET_LIMIT * quiet)
        level[level == 0] = 1
        gains = _BURST_LIMIT / np.maximum(power / level[:, None], _BURST_LIMIT)
        adaptive.apply_gains(data, self._block, gains / np.sqrt(level)[:, None], out)
        return np.sqrt(level), self._in_cells(gains * filled / (len(data) * self._block))

    def steady(self, spectra: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Weigh each cell against its sub-band's level, in place. Return (windows, sub-bands) of levels.

        The cells come from short inverse transforms of the bins in the band, so the record is transformed only once.
        A level is a harmonic mean, which the quiet times decide. The weights leave the colour of the spectrum alone:
        whitening it sub-band by sub-band would leave a ripple, and so a false echo of every arrival.
        """
        transform, cells, (components, windows, bins) = self._transform, self._cells, spectra.shape
        half = max(round(_LEVEL_SPAN / 2 * cells * transform.npts / transform.nfft), _LEAST_LEVEL_HALF)
        levels = np.empty((windows, self.sub_bands), np.float32)
        adaptive.steady(
            spectra.view(np.float32),
            shares,
            self._taper,
            plan(2 * cells),
            (_SHORT_HALF, half),
            (_PEAK_LIMIT, _LEVEL_LIMIT),
            _room(components, 2 * bins),
            _room(6 + 5 * components, cells),
            levels,
        )
        return levels

    def _in_cells(self, shares: np.ndarray) -> np.ndarray:
        """Average (windows, blocks) over the cells, of which the first is centred on the window's start."""
        size = self._transform.nfft / self._cells / self._block
        edges = np.clip((np.arange(self._cells + 1) - 0.5) * size, 0, shares.shape[1])
        blocks = np.minimum(edges.astype(int), shares.shape[1] - 1)
        before = np.cumsum(shares, axis=1)[:, blocks] - shares[:, blocks] * (blocks + 1 - edges)
        return np.ascontiguousarray(np.maximum(np.diff(before), 0) / size, np.float32)

    def flatten(self, spectra: np.ndarray, out: np.ndarray) -> None:
        """Divide by the smoothed rms spectrum, with narrow lines cut down first so that they neither ring nor mask.

        ``out`` is float32 (components, 2, windows, bins): the real parts, then the imaginary parts.
        """
        inside, (components, _, bins) = self._transform.inside, spectra.shape
        adaptive.flatten(
            spectra.view(np.float32),
            (inside.start, inside.stop),
            (_SHORT_HALF, max(round(_FLAT_HALF * self._hop), _LEAST_FLAT_HALF)),
            (_PEAK_LIMIT, _SKIRT_FLOOR),
            *self._leaks,
            _room(components, 2 * bins),
            _room(5, bins),
            out,
        )

    def turn_down_loud(self, values: np.ndarray, levels: np.ndarray, periods: np.ndarray) -> None:
        """Turn down, in place, the sub-bands that are loud throughout a window. Flattening has hidden that.

        ``values`` is as `flatten` writes it. ``levels`` are on one scale, and zero for a missing window. ``periods``
        (sorted) numbers the stretch of time that each window is in, with whose median it is compared.
        """
        gains = np.ones(levels.shape, np.float32)
        edges = np.flatnonzero(np.diff(periods)) + 1
        for own, target in zip(np.split(levels, edges), np.split(gains, edges), strict=True):
            ceiling = _WINDOW_LIMIT * _quantiles(own.T, 0.5)[0]
            target[:] = np.sqrt(np.divide(ceiling, own, out=np.ones(own.shape), where=own > ceiling))
        for component in values:
            for part in component:
                adaptive.scale_bands(part, self._hop, gains)


def _leaks(transform: Transform, taper: int) -> tuple[int, np.ndarray]:
    """Return the bins in a block, and the least level that a block's power allows at each distance in blocks.

    A window's two ends leak as the inverse square of the distance, and as its sixth power once the ``taper`` tells.
    """
    nfft, bins = transform.nfft, len(transform.frequencies)
    size = max(nfft // (4 * taper), -(-bins // _LEAK_BLOCKS), 1)
    distances = size * np.arange(1.0, -(-bins // size))
    leaks = nfft / transform.npts / (2 * (np.pi * distances) ** 2) / (1 + 32 * (distances * taper / nfft) ** 4)
    return size, np.append(0, _LEAK_MARGIN * leaks).astype(np.float32)


def _room(count: int, length: int) -> np.ndarray:
    return scratch(count * length, np.float32).reshape(count, length, -1)


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    """Return the sum of each column and the two beside it."""
    total = values.copy()
    total[:, 1:] += values[:, :-1]
    total[:, :-1] += values[:, 1:]
    return total


def _quantiles(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Return quantiles of each row without its zeros, or zero if it holds nothing else. Each is one of the values."""
    count, ordered = np.count_nonzero(values, axis=1), np.sort(values, axis=1)
    return [ordered[np.arange(len(values)), -1 - (count * (1 - share)).astype(int)] for share in shares]
