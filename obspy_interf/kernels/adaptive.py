"""The loops of adaptive weighting, which `noise.adaptive` explains.

Those on spectra take `WIDTH` windows side by side. Spectra are float32 (one or two components, windows, interleaved
real and imaginary parts), and every weight is shared by the components.
"""

from typing import Any

import numpy as np

from .fourier import get, put, transform
from .jit import inlined, kernel
from .simd import WIDTH, from_lanes, load, minimum, root, splat, store, to_lanes

_NO_POWER = 1e-18  # far below the rounding error of windows of unit level, and its square still fits float32
_NO_SHARE = 1e-4  # of a cell: keeps the level finite in a gap


@kernel
def block_powers(x: np.ndarray, size: int, energy: np.ndarray, filled: np.ndarray) -> None:
    """Add the squares of ``x`` (components, windows, samples), and count those above 0, in blocks of ``size``."""
    for c in range(x.shape[0]):
        for w in range(x.shape[1]):
            for block in range(energy.shape[1]):
                part, total, count = x[c, w, block * size : (block + 1) * size], 0.0, 0.0
                for t in range(part.size):
                    total += np.float64(part[t]) ** 2
                    count += 1.0 if part[t] != 0 else 0.0
                energy[w, block] += total
                filled[w, block] += count


@kernel
def apply_gains(x: np.ndarray, size: int, gains: np.ndarray, out: np.ndarray) -> None:
    """Multiply ``x`` by (windows, blocks) of gains, joined by straight lines between the middles of the blocks."""
    last = gains.shape[1] - 1
    for c in range(x.shape[0]):
        for w in range(x.shape[1]):
            for block in range(-1, last + 1):
                start, stop = max(block * size + size // 2, 0), min((block + 1) * size + size // 2, x.shape[2])
                gain = gains[w, max(block, 0)]
                slope = (gains[w, min(block + 1, last)] - gain) / size
                source, target = x[c, w, start:stop], out[c, w, start:stop]
                for t in range(source.size):
                    target[t] = source[t] * (gain + slope * np.int32(t))


@inlined
def _at(values: np.ndarray, i: int) -> Any:
    return load(values, WIDTH * i)


@inlined
def _set(values: np.ndarray, i: int, vector: Any) -> None:
    store(values, WIDTH * i, vector)


@inlined
def _all(value: float) -> Any:
    return splat(np.float32(value))


@inlined
def _power(lanes: np.ndarray, place: int) -> Any:
    """Return the mean over the components of the squared modulus at one place."""
    a, b = get(lanes, place), get(lanes, (len(lanes) - 1) * (lanes.shape[1] // 2) + place)
    return (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1]) * _all(0.5)


@kernel
def _smooth(values: np.ndarray, half: int, out: np.ndarray) -> None:
    """Average over ``2 * half + 1`` vectors, or as many as there are near the ends.

    A running sum would subtract, and lose in float32 what lies beside a peak. So each sum is the tail of one block of
    that length, plus the head of the next.
    """
    n, size = len(values), 2 * half + 1
    for first in range(0, n, size):
        total, whole = _all(0), _all(1 / size)
        for i in range(min(first + half, n - 1), first - half - 1, -1):
            if i >= 0:
                total = total + _at(values, i)
            if i + half < n:
                _set(out, i + half, total)
        total = _all(0)
        for i in range(first, min(first + size, n)):
            if i > first and i + half < n:
                total = total + _at(values, i + half)
            share = whole if half <= i < n - half else _all(1 / (min(i + half + 1, n) - max(i - half, 0)))
            _set(out, i, (_at(out, i) + total) * share)


@kernel
def _levels(power: np.ndarray, shares: np.ndarray, half: int, out: np.ndarray, spare: np.ndarray) -> Any:
    """Write the local level of cells that hold only ``shares`` of their power. Return its harmonic mean."""
    _smooth(power, half, out)
    _smooth(shares, half, spare)
    total, information = _all(_NO_SHARE), _all(_NO_POWER)
    for t in range(len(power)):
        level = (_at(out, t) + _all(_NO_POWER)) / (_at(spare, t) + _all(_NO_SHARE))
        _set(out, t, level)
        total, information = total + _at(shares, t), information + _at(shares, t) / level
    return total / information


@inlined
def _weigh_cells(work: np.ndarray, shares: np.ndarray, halves: Any, limits: Any) -> Any:
    """Turn the power of a sub-band's cells, ``work[0]``, into their weights, ``work[1]``. Return its level."""
    power, weights, kept, local, spare = work[0], work[1], work[2], work[3], work[4]
    ceiling = _levels(power, shares, halves[0], local, spare) * _all(limits[0])
    for t in range(len(power)):
        cut = minimum(ceiling / _at(local, t), _all(1))
        _set(weights, t, cut)
        _set(power, t, _at(power, t) * cut * cut)
        _set(kept, t, _at(shares, t) * cut)
    level = _levels(power, kept, halves[1], local, spare)
    for t in range(len(power)):
        ratio = level / _at(local, t)
        _set(weights, t, _at(weights, t) * root(ratio * minimum(ratio * _all(limits[1]), _all(1))))
    return level


@kernel
def steady(
    spectra: np.ndarray,
    shares: np.ndarray,
    taper: np.ndarray,
    plan: Any,
    halves: tuple[int, int],
    limits: tuple[float, float],
    lanes: np.ndarray,
    work: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Even out each sub-band of ``spectra`` in time, in place, and write its level to (windows, sub-bands).

    ``taper`` cuts out a sub-band, whose inverse transform has as many cells. ``shares`` is (windows, cells). ``halves``
    and ``limits`` are for the short and the long mean. Scratch space: ``lanes`` is (components, 2 * bins, `WIDTH`), and
    ``work`` is (6 + 5 * components, cells, `WIDTH`).
    """
    passes, turns, places = plan
    components, cells, hop, bins = len(spectra), len(taper), len(taper) // 2, spectra.shape[2] // 2
    series = work[6 : 6 + 2 * components].reshape(components, 2 * cells, WIDTH)
    weighted = work[6 + 2 * components : 6 + 4 * components].reshape(components, 2 * cells, WIDTH)
    waiting = work[6 + 4 * components :]  # the upper half of the sub-band before
    for row in range(0, spectra.shape[1], WIDTH):
        to_lanes(shares, row, 0, cells, work[5])
        for c in range(components):
            to_lanes(spectra[c], row, 0, 2 * bins, lanes[c])
        for band in range(levels.shape[1]):
            first = (band - 1) * hop
            for c in range(components):  # conjugated, so that the forward transform serves as the inverse
                source, target = lanes[c], series[c]
                for k in range(cells):
                    z = get(source, first + k) if 0 <= first + k < bins else (_all(0), _all(0))
                    put(target, k, (z[0] * splat(taper[k]), z[1] * splat(-taper[k])))
                transform(target, passes, turns)
            power, weights = work[0], work[1]
            for t in range(cells):
                _set(power, t, _power(series, places[t]))
            _set(power, 0, _weigh_cells(work, work[5], halves, limits))
            for lane in range(min(WIDTH, len(levels) - row)):
                levels[row + lane, band] = power[0, lane]
            for c in range(components):
                source, target, result, before = series[c], weighted[c], lanes[c], waiting[c]
                for t in range(cells):
                    z, weight = get(source, places[t]), _at(weights, t) * _all(1 / cells)
                    put(target, t, (z[0] * weight, _all(0) - z[1] * weight))
                transform(target, passes, turns)
                for k in range(hop):
                    if 0 <= first + k < bins:
                        z, old, weight = get(target, places[k]), get(before, k), splat(taper[k])
                        put(result, first + k, (old[0] + z[0] * weight, old[1] + z[1] * weight))
                    z, weight = get(target, places[hop + k]), splat(taper[hop + k])
                    put(before, k, (z[0] * weight, z[1] * weight))
        for c in range(components):
            from_lanes(spectra[c], row, 0, 2 * bins, lanes[c])


@kernel
def _leakage(power: np.ndarray, size: int, leaks: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """Write what leaks into each block of ``size`` bins. ``leaks`` is the share of a block's power at each distance."""
    for block in range(len(leaks)):
        total = _all(0)
        for f in range(block * size, min((block + 1) * size, len(power))):
            total = total + _at(power, f)
        _set(sums, block, total)
    for block in range(len(leaks)):
        total = _all(_NO_POWER)
        for other in range(len(leaks)):
            total = total + _at(sums, other) * splat(leaks[abs(block - other)])
        _set(out, block, total)


@kernel
def flatten(
    spectra: np.ndarray,
    inside: tuple[int, int],
    halves: tuple[int, int],
    limits: tuple[float, float],
    size: int,
    leaks: np.ndarray,
    lanes: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Cut the lines of ``spectra`` down, and divide by the smoothed rms. ``out`` is (components, 2, windows, bins).

    ``halves`` are for the short and the long mean. ``limits`` are the height of a line, and the least level beyond the
    bins ``inside`` as a fraction of that within. What is under the `_leakage` is turned down. Scratch: ``lanes`` as
    for `steady`, and (5, bins, `WIDTH`).
    """
    bins = out.shape[3]
    power, cuts, level, spare, floors = work[0], work[1], work[2], work[3], work[4]
    for row in range(0, spectra.shape[1], WIDTH):
        for c in range(len(spectra)):
            to_lanes(spectra[c], row, 0, 2 * bins, lanes[c])
        for f in range(bins):
            _set(power, f, _power(lanes, f) + _all(_NO_POWER))
        _leakage(power, size, leaks, spare, floors)
        _smooth(power, halves[0], cuts)
        for f in range(bins):
            _set(cuts, f, _all(1) / _at(cuts, f))
        _smooth(cuts, halves[1], spare)
        for f in range(bins):
            cut = minimum(_all(limits[0]) * _at(cuts, f) / _at(spare, f), _all(1))
            _set(cuts, f, cut)
            _set(power, f, _at(power, f) * cut)
        _smooth(power, halves[1], level)
        low = _all(1 / limits[1]) / _at(level, min(inside[0] + inside[0] // 2, inside[1] - 1))
        high = _all(1 / limits[1]) / _at(level, max(inside[1] - 1 - (bins - inside[1]) // 2, inside[0]))
        for block in range(len(leaks)):
            most = _all(1) / _at(floors, block)
            for f in range(block * size, min((block + 1) * size, bins)):
                above = minimum(_at(level, f) * most, _all(1))
                gain = minimum(_at(cuts, f) / _at(level, f), most) * above
                if not inside[0] <= f < inside[1]:
                    gain = minimum(gain, _at(cuts, f) * (low if f < inside[0] else high))
                _set(cuts, f, root(gain))
        for c in range(len(spectra)):
            source = lanes[c]
            for f in range(bins):
                z = get(source, f)
                _set(power, f, z[0] * _at(cuts, f))
                _set(spare, f, z[1] * _at(cuts, f))
            from_lanes(out[c, 0], row, 0, bins, power)
            from_lanes(out[c, 1], row, 0, bins, spare)


@kernel
def scale_bands(values: np.ndarray, hop: int, gains: np.ndarray) -> None:
    """Multiply (windows, bins) by (windows, sub-bands) of gains, ``hop`` bins apart and joined by straight lines."""
    for w in range(len(values)):
        for band in range(gains.shape[1] - 1):
            gain, slope = gains[w, band], (gains[w, band + 1] - gains[w, band]) / np.float32(hop)
            if gain != 1 or slope != 0:
                part = values[w, band * hop : (band + 1) * hop]
                for k in range(part.size):
                    part[k] *= gain + slope * np.float32(k)
