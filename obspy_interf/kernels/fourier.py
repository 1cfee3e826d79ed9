"""Real FFTs of `WIDTH` float32 rows side by side, for when only some bins and some lags are wanted.

A row of ``2 * half`` samples is taken as ``half`` complex numbers, which go through an in-place transform of radices
2 to 5 in ``work``, of shape (samples, `WIDTH`). A plan is the passes of that transform; ``turns``, whose row ``k`` is
the cosine and sine of ``-pi k / half``; and the places where its digit-reversed output lies.
"""

from typing import Any

import numpy as np

from .jit import inlined, lean_kernel
from .simd import WIDTH, from_lanes, load, splat, store, to_lanes


@inlined
def get(work: np.ndarray, place: int) -> Any:
    """Return the real and the imaginary vector at a place."""
    return load(work, 2 * WIDTH * place), load(work, 2 * WIDTH * place + WIDTH)


@inlined
def put(work: np.ndarray, place: int, z: Any) -> None:
    """Write what `get` returns."""
    store(work, 2 * WIDTH * place, z[0])
    store(work, 2 * WIDTH * place + WIDTH, z[1])


@inlined
def _turned(z: Any, turns: np.ndarray, k: int) -> Any:
    cosine, sine = splat(turns[np.uintp(k), 0]), splat(turns[np.uintp(k), 1])
    return z[0] * cosine - z[1] * sine, z[0] * sine + z[1] * cosine


@inlined
def _mixed(a: Any, u: float, b: Any, v: float) -> Any:
    """Return ``u a + v b``."""
    first, second = splat(np.float32(u)), splat(np.float32(v))
    return first * a[0] + second * b[0], first * a[1] + second * b[1]


@inlined
def _both(a: Any, b: Any) -> Any:
    """Return ``a + b`` and ``a - b``."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _crossed(a: Any, b: Any) -> Any:
    """Return ``a - i b`` and ``a + i b``."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@lean_kernel
def transform(work: np.ndarray, passes: np.ndarray, turns: np.ndarray) -> None:
    """Run each pass (start, stop, length, radix), which splits transforms of ``length`` into ``radix`` shorter ones."""
    for row in range(len(passes)):
        length, radix = passes[row, 2], passes[row, 3]
        m, stride = length // radix, len(turns) // length
        for block in range(passes[row, 0], passes[row, 1], length):
            for j in range(m):
                at, k = block + j, j * stride
                x0, x1 = get(work, at), get(work, at + m)
                if radix == 2:
                    y0, y1 = _both(x0, x1)
                elif radix == 3:
                    total, gap = _both(x1, get(work, at + 2 * m))
                    y0 = _both(x0, total)[0]
                    y1, y2 = _crossed(_mixed(x0, 1.0, total, -0.5), _mixed(gap, 0.8660254037844386, gap, 0.0))
                    put(work, at + 2 * m, _turned(y2, turns, 2 * k))
                elif radix == 4:
                    even, even_gap = _both(x0, get(work, at + 2 * m))
                    odd, odd_gap = _both(x1, get(work, at + 3 * m))
                    y0, y2 = _both(even, odd)
                    y1, y3 = _crossed(even_gap, odd_gap)
                    put(work, at + 2 * m, _turned(y2, turns, 2 * k))
                    put(work, at + 3 * m, _turned(y3, turns, 3 * k))
                else:
                    outer, outer_gap = _both(x1, get(work, at + 4 * m))
                    inner, inner_gap = _both(get(work, at + 2 * m), get(work, at + 3 * m))
                    total, gap = _both(outer, inner)
                    y0 = _both(x0, total)[0]
                    near, far = _both(_mixed(x0, 1.0, total, -0.25), _mixed(gap, 0.5590169943749475, gap, 0.0))
                    y1, y4 = _crossed(near, _mixed(outer_gap, 0.9510565162951535, inner_gap, 0.5877852522924731))
                    y2, y3 = _crossed(far, _mixed(outer_gap, 0.5877852522924731, inner_gap, -0.9510565162951535))
                    put(work, at + 2 * m, _turned(y2, turns, 2 * k))
                    put(work, at + 3 * m, _turned(y3, turns, 3 * k))
                    put(work, at + 4 * m, _turned(y4, turns, 4 * k))
                put(work, at, y0)
                put(work, at + m, _turned(y1, turns, k))


@inlined
def _unfolded(z: Any, mirror: Any, turns: np.ndarray, k: int) -> Any:
    """Return ``z + conj(mirror) - i turns[k] (z - conj(mirror))``, which links the real and the complex transform."""
    total, gap = (z[0] + mirror[0], z[1] - mirror[1]), (z[0] - mirror[0], z[1] + mirror[1])
    return _crossed(total, _turned(gap, turns, k))[0]


@lean_kernel
def forward(rows: np.ndarray, first: int, plan: Any, work: np.ndarray, bins: np.ndarray, out: np.ndarray) -> None:
    """Write the orthonormal spectra of ``rows`` from bin ``first`` on, as interleaved real and imaginary parts.

    ``bins`` is scratch space of shape (columns of ``out``, `WIDTH`).
    """
    passes, turns, places = plan
    half, scale = len(work) // 2, splat(np.float32(0.5 / np.sqrt(len(work))))
    for row in range(0, len(rows), WIDTH):
        to_lanes(rows, row, len(work), work)
        transform(work, passes, turns)
        for f in range(len(bins) // 2):
            value = _unfolded(get(work, places[first + f]), get(work, places[half - first - f]), turns, first + f)
            put(bins, f, (value[0] * scale, value[1] * scale))
        from_lanes(out, row, len(bins), bins)


@inlined
def _conjugate_bin(bins: np.ndarray, f: int, gains: np.ndarray) -> Any:
    if not 0 <= f < len(gains):
        return splat(np.float32(0)), splat(np.float32(0))
    real, imag = get(bins, f)
    return real * splat(gains[f, 0]), imag * splat(-gains[f, 1])


@lean_kernel
def inverse(
    spectra: np.ndarray,
    first: int,
    gains: np.ndarray,
    lag: int,
    plan: Any,
    work: np.ndarray,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the unscaled inverse of spectra, as `forward` lays them out, from sample ``lag`` on (wrapping round).

    ``gains`` is (bins, 2): a factor for each real and each imaginary part. All other bins are zero. ``spare`` is
    scratch space of shape (the more columns of ``spectra`` and ``out``, `WIDTH`).
    """
    passes, turns, places = plan
    half = len(work) // 2
    for row in range(0, len(spectra), WIDTH):
        to_lanes(spectra, row, spectra.shape[1], spare)
        for k in range(half // 2 + 1):
            low, high = _conjugate_bin(spare, k - first, gains), _conjugate_bin(spare, half - k - first, gains)
            put(work, k, _unfolded(low, high, turns, k))
            if k:
                put(work, half - k, _unfolded(high, low, turns, half - k))
        transform(work, passes, turns)
        t = lag % (2 * half)
        for column in range(out.shape[1]):
            sign = splat(np.float32(1 - 2 * (t & 1)))
            store(spare, column * WIDTH, load(work, (2 * places[t >> 1] + (t & 1)) * WIDTH) * sign)
            t = t + 1 if t + 1 < 2 * half else 0
        from_lanes(out, row, out.shape[1], spare)
