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
def short_powers(x: np.ndarray, size: int, power: np.ndarray, filled: np.ndarray, peaks: np.ndarray) -> None:
    """Write the mean square of ``x`` (components, windows, samples) over each block of ``size`` and the two beside it.

    ``power`` is (windows, blocks), as a fraction of each window's largest, which goes to ``peaks``. Zeros are missing
    samples: ``filled`` is the share of each block that is not, and an empty block has no power.
    """
    blocks = power.shape[1]
    energy, counts = np.zeros(blocks + 2), np.zeros(blocks + 2)
    for w in range(x.shape[1]):
        energy[:], counts[:], peak = 0.0, 0.0, 0.0
        for c in range(x.shape[0]):
            row = x[c, w]
            for block in range(blocks):
                start, total, count = np.uint64(block * size), 0.0, 0.0
                for t in range(np.uint64(min(size, len(row) - block * size))):
                    total += np.float64(row[start + t]) ** 2
                    count += 1.0 if row[start + t] != 0 else 0.0
                energy[block + 1] += total
                counts[block + 1] += count
        for block in range(blocks):
            mean = (energy[block] + energy[block + 1] + energy[block + 2]) / max(
                counts[block] + counts[block + 1] + counts[block + 2], 1.0
            )
            energy[block] = mean if counts[block + 1] else 0.0
            filled[w, block], peak = counts[block + 1] / (size * len(x)), max(peak, energy[block])
        peaks[w] = peak if peak else 1.0
        for block in range(blocks):
            power[w, block] = max(energy[block] / peaks[w], _NO_POWER) if energy[block] else 0.0


@kernel
def quiet_levels(ordered: np.ndarray, limit: float, rounds: int, out: np.ndarray) -> None:
    """Write the median of each sorted row without its zeros, taken again without what is ``limit`` times above it."""
    for w in range(len(ordered)):
        row, first, stop = ordered[w], 0, ordered.shape[1]
        while first < stop - 1 and row[first] == 0:
            first += 1
        for _ in range(rounds):
            ceiling = limit * row[(first + stop) // 2]
            while row[stop - 1] > ceiling:
                stop -= 1
        out[w] = row[(first + stop) // 2] if row[first] else 1.0


@kernel
def apply_gains(
    x: np.ndarray, size: int, gains: np.ndarray, cut: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    """Multiply ``x`` by each window's scale, and those that are ``cut`` by a quadratic spline of their blocks' gains.

    The corners of straight lines would copy a strong wave to far frequencies, with a delay of the blocks' own.
    """
    last = gains.shape[1] - 1
    for c in range(x.shape[0]):
        for w in range(x.shape[1]):
            source, target, scale = x[c, w], out[c, w], scales[w]
            if not cut[w]:
                for t in range(len(source)):
                    target[t] = source[t] * scale
                continue
            for block in range(last + 1):
                before, own, after = gains[w, max(block - 1, 0)], gains[w, block], gains[w, min(block + 1, last)]
                start, count = np.uint64(block * size), np.uint64(min(size, len(source) - block * size))
                # In this form nothing is subtracted, so a tiny gain beside a large one keeps its digits.
                for t in range(count):
                    late = (np.float32(np.int32(t)) + np.float32(0.5)) / np.float32(size)
                    early = np.float32(1) - late
                    ends = (before + own) * early * early + (own + after) * late * late
                    gain = np.float32(0.5) * ends + np.float32(2) * own * early * late
                    target[start + t] = source[start + t] * scale * gain


@kernel
def cell_means(shares: np.ndarray, size: float, out: np.ndarray) -> None:
    """Average (windows, blocks) over cells of ``size`` blocks, of which the first is centred on the window's start."""
    for w in range(len(shares)):
        for cell in range(out.shape[1]):
            start, stop, total = max(cell - 0.5, 0) * size, min((cell + 0.5) * size, shares.shape[1]), 0.0
            for block in range(int(start), int(np.ceil(stop))):
                total += shares[w, block] * max(min(block + 1, stop) - max(block, start), 0)
            out[w, cell] = total / size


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
    """Write 1 over the local level of cells that hold only ``shares`` of their power. Return the harmonic mean."""
    _smooth(power, half, out)
    _smooth(shares, half, spare)
    total, information = _all(_NO_SHARE), _all(_NO_POWER)
    for t in range(len(power)):
        inverse = (_at(spare, t) + _all(_NO_SHARE)) / (_at(out, t) + _all(_NO_POWER))
        _set(out, t, inverse)
        total, information = total + _at(shares, t), information + _at(shares, t) * inverse
    return total / information


@inlined
def _weigh_cells(work: np.ndarray, shares: np.ndarray, halves: Any, limits: Any) -> Any:
    """Turn the power of a sub-band's cells, ``work[0]``, into their weights, ``work[1]``. Return its level."""
    power, weights, kept, inverse, spare = work[0], work[1], work[2], work[3], work[4]
    ceiling = _levels(power, shares, halves[0], inverse, spare) * _all(limits[0])
    for t in range(len(power)):
        cut = minimum(ceiling * _at(inverse, t), _all(1))
        _set(weights, t, cut)
        _set(power, t, _at(power, t) * cut * cut)
        _set(kept, t, _at(shares, t) * cut)
    level = _levels(power, kept, halves[1], inverse, spare)
    for t in range(len(power)):
        ratio = level * _at(inverse, t)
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
        to_lanes(shares, row, cells, work[5])
        for c in range(components):
            to_lanes(spectra[c], row, 2 * bins, lanes[c])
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
            from_lanes(spectra[c], row, 2 * bins, lanes[c])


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
            to_lanes(spectra[c], row, 2 * bins, lanes[c])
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
            from_lanes(out[c, 0], row, bins, power)
            from_lanes(out[c, 1], row, bins, spare)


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
