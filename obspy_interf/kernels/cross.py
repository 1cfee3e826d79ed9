"""Products of spectra: the pair loops."""

from typing import Any

import numpy as np

from .jit import inlined, lean_kernel
from .simd import WIDTH, load, load_first, root, splat, store, store_complex

BLOCK = 32
"""Bins that are gathered at a time: two lines of the cache, which memory delivers together."""

_WINDOWS = 97  # at a time; odd, so that the channels do not fall on the same lines of the cache


@lean_kernel
def add_windows(spectra: np.ndarray, windows: np.ndarray, weight: np.float32, out: np.ndarray) -> None:
    """Add some windows of one channel's (2, windows, bins), times ``weight``, to interleaved complex rows."""
    for row in range(len(windows)):
        real, imag, target = spectra[0, windows[row]], spectra[1, windows[row]], out[row]
        for f in range(real.size):
            target[2 * f] += weight * real[f]
            target[2 * f + 1] += weight * imag[f]


@lean_kernel
def multiply(a: np.ndarray, b: np.ndarray, conjugate: bool, out: np.ndarray) -> None:
    """Multiply two (rows, bins) complex arrays, taking the conjugate of ``a`` if asked."""
    for row in range(out.shape[0]):
        for f in range(out.shape[1]):
            out[row, f] = (a[row, f].conjugate() if conjugate else a[row, f]) * b[row, f]


@inlined
def _add_cross(total: Any, real: Any, imag: Any, packed: np.ndarray, at: int) -> Any:
    other_real, other_imag = load(packed, at), load(packed, at + WIDTH)
    return total[0] + real * other_real + imag * other_imag, total[1] + real * other_imag - imag * other_real


@lean_kernel
def sum_products(
    spectra: np.ndarray,
    channels: np.ndarray,
    fours: np.ndarray,
    windows: tuple[int, int],
    bins: tuple[int, int],
    packed: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum ``conj(a) * b`` over spans (start, stop) of windows and bins. Bins start at a multiple of `BLOCK`.

    ``spectra`` is (all channels, 2, windows, bins): real parts, then imaginary. Each row of ``fours`` is five places in
    ``channels``: one ``a``, then four ``b``. ``out`` is (blocks, fours * 4, 2, `BLOCK`). ``packed`` is scratch space of
    `packed_length` vectors, in which one block of bins lies side by side to stay in cache.
    """
    _, _, all_windows, all_bins = spectra.shape
    size = 2 * WIDTH * (min(windows[1] - windows[0], _WINDOWS) | 1)
    plane = len(channels) * size
    zero = splat(np.float32(0))
    for low in range(bins[0], bins[1], BLOCK):
        for start in range(windows[0], windows[1], _WINDOWS):
            count = min(_WINDOWS, windows[1] - start)
            for c in range(2 * len(channels)):
                for w in range(count):
                    source = ((2 * channels[c // 2] + c % 2) * all_windows + start + w) * all_bins + low
                    target = c // 2 * size + (2 * w + c % 2) * WIDTH
                    for part in range(BLOCK // WIDTH):
                        left = all_bins - low - part * WIDTH
                        store(packed, target + part * plane, load_first(spectra, source + part * WIDTH, left))
            for part in range(BLOCK // WIDTH):
                for row in range(len(fours)):
                    a, b0, b1 = fours[row, 0] * size, fours[row, 1] * size, fours[row, 2] * size
                    b2, b3 = fours[row, 3] * size, fours[row, 4] * size
                    t0 = t1 = t2 = t3 = (zero, zero)
                    for w in range(count):
                        at = part * plane + 2 * WIDTH * w
                        real, imag = load(packed, a + at), load(packed, a + at + WIDTH)
                        t0 = _add_cross(t0, real, imag, packed, b0 + at)
                        t1 = _add_cross(t1, real, imag, packed, b1 + at)
                        t2 = _add_cross(t2, real, imag, packed, b2 + at)
                        t3 = _add_cross(t3, real, imag, packed, b3 + at)
                    at = (low // BLOCK * len(fours) + row) * 8 * BLOCK + part * WIDTH
                    for total in (t0[0], t0[1], t1[0], t1[1], t2[0], t2[1], t3[0], t3[1]):
                        store(out, at, load(out, at) + total if start > windows[0] else total)
                        at += BLOCK


def packed_length(channels: int, windows: int) -> int:
    """Return how many vectors of scratch space `sum_products` needs."""
    return BLOCK // WIDTH * channels * 2 * (min(windows, _WINDOWS) | 1)


@lean_kernel
def mix_products(sums: np.ndarray, products: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add up weighted results of `sum_products`. ``products`` and ``weights`` are (rows, terms).

    ``out`` is (rows, blocks * `BLOCK` * 2): interleaved real and imaginary parts.
    """
    for row in range(out.shape[0]):
        for block in range(sums.shape[0]):
            for part in range(0, BLOCK, WIDTH):
                real = imag = splat(np.float32(0))
                for term in range(products.shape[1]):
                    at, weight = (block * sums.shape[1] + products[row, term]) * 2 * BLOCK + part, weights[row, term]
                    real, imag = real + splat(weight) * load(sums, at), imag + splat(weight) * load(sums, at + BLOCK)
                store_complex(out, row * out.shape[1] + 2 * (block * BLOCK + part), real, imag)


@inlined
def _end(spectra: np.ndarray, channels: Any, weights: Any, at: int, left: int) -> Any:
    """Return some bins of a weighted sum of two channels."""
    size = spectra.shape[2] * spectra.shape[3]
    first, second = 2 * channels[0] * size + at, 2 * channels[1] * size + at
    real, imag = load_first(spectra, first, left), load_first(spectra, first + size, left)
    if weights[1] == 0:
        return splat(weights[0]) * real, splat(weights[0]) * imag
    return (
        splat(weights[0]) * real + splat(weights[1]) * load_first(spectra, second, left),
        splat(weights[0]) * imag + splat(weights[1]) * load_first(spectra, second + size, left),
    )


@lean_kernel
def sum_quotients(
    spectra: np.ndarray,
    channels: np.ndarray,
    weights: np.ndarray,
    windows: np.ndarray,
    by_source: bool,
    water_level: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum ``conj(a) b / (d + water_level mean(d))`` over windows, where d is ``|a|^2`` if ``by_source`` or ``|a||b|``.

    ``channels`` and ``weights`` are (links, ends, 2): a and b are each a weighted sum of two channels of ``spectra``.
    ``windows`` is a mask (links, all windows). ``out`` is (links, 2 * bins, rounded up to vectors), interleaved, and
    ``work`` is scratch space of 5 vectors for each vector of bins, and one more.
    """
    bins, zero, tiny = spectra.shape[3], splat(np.float32(0)), np.float32(1e-37)
    vectors = (bins + WIDTH - 1) // WIDTH
    for link in range(len(out)):
        a = (channels[link, 0, 0], channels[link, 0, 1]), (weights[link, 0, 0], weights[link, 0, 1])
        b = (channels[link, 1, 0], channels[link, 1, 1]), (weights[link, 1, 0], weights[link, 1, 1])
        for v in range(5 * vectors):
            store(work, v * WIDTH, zero)
        for w in range(windows.shape[1]):
            if not windows[link, w]:
                continue
            total = zero
            for v in range(vectors):
                a_real, a_imag = _end(spectra, a[0], a[1], w * bins + v * WIDTH, bins - v * WIDTH)
                b_real, b_imag = _end(spectra, b[0], b[1], w * bins + v * WIDTH, bins - v * WIDTH)
                divisor = a_real * a_real + a_imag * a_imag
                if not by_source:
                    divisor = root(divisor) * root(b_real * b_real + b_imag * b_imag)
                store(work, 5 * v * WIDTH, a_real * b_real + a_imag * b_imag)
                store(work, (5 * v + 1) * WIDTH, a_real * b_imag - a_imag * b_real)
                store(work, (5 * v + 2) * WIDTH, divisor)
                total = total + divisor
            store(work, 5 * vectors * WIDTH, total)
            level = 0.0
            for lane in range(WIDTH):
                level += work[5 * vectors, lane]
            floor = splat(max(np.float32(water_level * level / bins), tiny))
            for at in range(0, 5 * vectors * WIDTH, 5 * WIDTH):
                share = splat(np.float32(1)) / (load(work, at + 2 * WIDTH) + floor)
                store(work, at + 3 * WIDTH, load(work, at + 3 * WIDTH) + share * load(work, at))
                store(work, at + 4 * WIDTH, load(work, at + 4 * WIDTH) + share * load(work, at + WIDTH))
        for v in range(vectors):
            real, imag = load(work, (5 * v + 3) * WIDTH), load(work, (5 * v + 4) * WIDTH)
            store_complex(out, link * out.shape[1] + 2 * v * WIDTH, real, imag)
