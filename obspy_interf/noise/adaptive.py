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
_BURST_CYCLES = 2  # of the bandwidth, in the short-time power: about as long as a spike rings
_BURST_PERIODS = 0.5  # of the longest, at least: over less, the square of a steady wave would swing
_BURST_LIMIT = 4.0  # times the level: Gaussian noise seldom gets there, and then not by much
_SURE_BURST = 25.0  # times the level, which not even a narrow band of it reaches. Windows below it stay linear
_LEVEL_ROUNDS = 4  # of the median without the bursts. Each can halve what is left, so they may fill 15/16 of a window

# Step 2.
_SUB_BANDS = 4  # to the band's lower edge, or to its width: narrow enough that one source rules each
_LEAST_HOP = 4  # bins between sub-bands, so that a short window still has eight cells
_SHORT_HALF = 2  # cells, or bins in step 3, to either side: the fewest whose harmonic mean is steady
_PEAK_LIMIT = 4.0  # times that harmonic mean, above which a cell is a transient and a bin is a spectral line
_LEVEL_SPAN = 1 / 4  # of a window: the local level follows traffic and wind, but not the noise itself
_LEAST_LEVEL_HALF = 4  # cells, if half the window has as many. An rms of n values loses a pair 1 / (2 n) of its gain
_LEVEL_LIMIT = 2.0  # times the window's level: beyond the scatter of such a mean

# Step 3.
_FLAT_HALF = 0.5  # of a hop to either side: the resolution of the sub-bands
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
        self._block = max(int(min(max(_BURST_CYCLES / width, _BURST_PERIODS / low), transform.npts / 4) / 3), 1)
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
        windows, block = data.shape[1], self._block
        power, filled = np.empty((2, windows, -(-data.shape[2] // block)), np.float32)
        peaks, levels, shares = np.empty(windows), np.empty(windows), np.empty((windows, self._cells), np.float32)
        adaptive.short_powers(data, block, power, filled, peaks)
        adaptive.quiet_levels(np.sort(power, axis=1), _BURST_LIMIT, _LEVEL_ROUNDS, levels)
        # Levels are fractions of the peak. The limit comes down as that rises, so that no window is on an edge.
        ceilings = (levels * np.maximum(_SURE_BURST**2 * levels, _BURST_LIMIT)).astype(np.float32)
        cut, rms, gains = ceilings < 1, np.sqrt(levels * peaks), np.empty_like(power)
        gains[cut] = ceilings[cut, None] / np.maximum(power[cut], ceilings[cut, None])
        filled[cut] *= gains[cut]
        adaptive.apply_gains(data, block, gains, cut, (1 / rms).astype(data.dtype), out)
        adaptive.cell_means(filled, self._transform.nfft / self._cells / block, shares)
        return rms, shares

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
            (_SHORT_HALF, min(half, cells // 4)),
            (_PEAK_LIMIT, _LEVEL_LIMIT),
            _room(components, 2 * bins),
            _room(6 + 5 * components, cells),
            levels,
        )
        return levels

    def flatten(self, spectra: np.ndarray, out: np.ndarray) -> None:
        """Divide by the smoothed rms spectrum, with narrow lines cut down first so that they neither ring nor mask.

        ``out`` is float32 (components, 2, windows, bins): the real parts, then the imaginary parts.
        """
        inside, (components, _, bins) = self._transform.inside, spectra.shape
        adaptive.flatten(
            spectra.view(np.float32),
            (inside.start, inside.stop),
            (_SHORT_HALF, max(round(_FLAT_HALF * self._hop), _SHORT_HALF)),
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
            ceiling = _WINDOW_LIMIT * _medians(own)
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


def _medians(values: np.ndarray) -> np.ndarray:
    """Return the median of each column without its zeros, or zero if it holds nothing else."""
    return np.sort(values, axis=0)[-1 - np.count_nonzero(values, axis=0) // 2, np.arange(values.shape[1])]
