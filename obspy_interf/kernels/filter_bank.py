"""Gaussian filters on a spectrum, and the peaks of their envelopes.

A spectrum's bin ``b`` is at ``b * df`` Hz. A filter is ``exp(-((f - centre) / width) ** 2 / 2)``, and its *duration* is
the standard deviation of its envelope in time, ``1 / (2 π width)``.
"""

import numpy as np

from .jit import inlined, kernel
from .simd import WIDTH, load, splat, store

PEAKS = 4
"""Kept of each envelope: enough for the fundamental mode, two overtones and a stray."""

REACH = 4.0
"""Of a filter, in widths: it has fallen to 3e-4 there."""

_LEVELLING = 0.15  # the width of a spectrum's smoothing over the frequency: it spans J0's ripple from one wavelength on
_LEVELLINGS = 4  # smoothing lessens a steep slope, so each round leaves about half of it for the next
_BLOCK = 0.25  # of that width: bins this close are smoothed as one
_ROUNDING = 1e-15  # of a sum in double precision
_WATER_LEVEL = 1e-11  # of the highest power: near the rounding of single precision
_SAMPLES_PER_DURATION = 2  # a parabola through the logarithm of a Gaussian is exact, so few are needed
_NOISE_REACH = 25.0  # in durations, either way: the lags that are looked at beyond the window
_NOISE_SCALE = 10.0  # in durations: the noise this far from the arrival counts half, as noise fades with lag
_APART = 3.0  # in the arrival's own durations: its power is down to 1e-4 there
_INDEPENDENT = 2.5  # durations between independent samples of the power of filtered noise: sqrt(2 π)


@inlined
def _bins(count: int, df: float, centre: float, width: float) -> tuple[int, int]:
    return max(int((centre - REACH * width) / df) + 1, 1), min(int((centre + REACH * width) / df) + 1, count)


@inlined
def _gaussian(first: float, df: float, centre: float, width: float) -> tuple[float, float, float]:
    """Return a filter's gain at bin ``first``, its ratio to the next bin's, and the ratio of successive ratios."""
    u, step = (first * df - centre) / width, df / width
    return np.exp(-0.5 * u * u), np.exp(-u * step - 0.5 * step * step), np.exp(-step * step)


@kernel
def levelling(power: np.ndarray, df: float, centres: np.ndarray) -> np.ndarray:
    """Return the gain of each bin that levels a spectrum, so that its slope moves no filter off its frequency."""
    floor, gains, logs = 1e-60, np.ones(len(power)), np.zeros(len(centres))
    for b in range(len(power)):
        floor = max(floor, _WATER_LEVEL * power[b])
    above = np.zeros(len(power) + 1)
    for _ in range(_LEVELLINGS):
        for b in range(len(power) - 1, -1, -1):
            above[b] = above[b + 1] + (power[b] + floor) * gains[b] * gains[b]
        for row in range(len(centres)):
            width = max(_LEVELLING * centres[row], df)
            first, last = _bins(len(power), df, centres[row], width)
            size = int(_BLOCK * width / df) + 1
            gain, ratio, bend = _gaussian((first + (size - 1) / 2) / size, df * size, centres[row], width)
            total, weight = 1e-300, 1e-300
            for b in range(first, last, size):
                end = min(b + size, len(power))
                block = max(above[b] - above[end], _ROUNDING * above[b])
                total, weight = total + gain * block, weight + gain * (end - b)
                gain, ratio = gain * ratio, ratio * bend
            logs[row] = -0.5 * np.log(total / weight)
        b = 0
        for row in range(len(centres)):  # between two centres, the gain grows by one ratio from bin to bin
            rate = (logs[row] - logs[row - 1]) / (centres[row] - centres[row - 1]) if row else 0.0
            factor, ratio = np.exp(logs[row] - rate * (centres[row] - b * df)), np.exp(min(rate * df, 100.0))
            while b < len(power) and b * df < centres[row]:
                gains[b], factor, b = gains[b] * factor, factor * ratio, b + 1
        factor = np.exp(logs[-1])
        for rest in range(b, len(power)):
            gains[rest] *= factor
    return gains


@inlined
def _add_power(terms: np.ndarray, bins: int, work: np.ndarray, count: int) -> None:
    """Add to the last row of ``work`` the squared modulus of a polynomial, at the points in its first two.

    Horner's rule is applied to every fourth term at a time, so that no product waits for the one before.
    """
    reals, imags, cosines, sines, power = terms[0], terms[1], work[0], work[1], work[2]
    for j in range(0, count, WIDTH):
        cosine, sine = load(cosines, j), load(sines, j)
        c, s = cosine * cosine - sine * sine, (cosine + cosine) * sine
        c, s = c * c - s * s, (c + c) * s
        u0 = v0 = u1 = v1 = u2 = v2 = u3 = v3 = splat(np.float32(0))
        for i in range(0, bins, 4):
            b = np.uint64(i)  # unsigned, so that no index is tested for counting from the end
            u0, v0 = splat(reals[b]) + u0 * c - v0 * s, splat(imags[b]) + u0 * s + v0 * c
            b += np.uint64(1)
            u1, v1 = splat(reals[b]) + u1 * c - v1 * s, splat(imags[b]) + u1 * s + v1 * c
            b += np.uint64(1)
            u2, v2 = splat(reals[b]) + u2 * c - v2 * s, splat(imags[b]) + u2 * s + v2 * c
            b += np.uint64(1)
            u3, v3 = splat(reals[b]) + u3 * c - v3 * s, splat(imags[b]) + u3 * s + v3 * c
        u1, v1 = u1 + u0 * cosine - v0 * sine, v1 + u0 * sine + v0 * cosine
        u2, v2 = u2 + u1 * cosine - v1 * sine, v2 + u1 * sine + v1 * cosine
        u3, v3 = u3 + u2 * cosine - v2 * sine, v3 + u2 * sine + v2 * cosine
        store(power, j, load(power, j) + u3 * u3 + v3 * v3)


@kernel
def envelope(spectra: np.ndarray, df: float, centre: float, width: float, turns: np.ndarray) -> np.ndarray:
    """Return the filtered power summed over (sides, bins) spectra, at times given as ``exp(2 π i df time)``."""
    first, last = _bins(spectra.shape[1], df, centre, width)
    bins = max(last - first, 0)
    work, terms = np.zeros((3, len(turns) + WIDTH), np.float32), np.zeros((3, bins + 4), np.float32)
    for j in range(len(turns)):
        work[0, j], work[1, j] = turns[j].real, -turns[j].imag
    gain, ratio, bend = _gaussian(first, df, centre, width)
    for b in range(bins):
        terms[2, b], gain, ratio = gain, gain * ratio, ratio * bend
    for side in range(len(spectra)):
        values = spectra[side, first:]
        for b in range(bins):
            terms[0, b], terms[1, b] = terms[2, b] * values[b].real, terms[2, b] * values[b].imag
        _add_power(terms, bins, work, len(turns))
    return work[2, : len(turns)]


@inlined
def _keep(peaks: np.ndarray, time: float, power: float, duration: float, merit: float) -> None:
    """Put a peak among the best, which are in order of merit."""
    place = PEAKS
    while place and merit > peaks[place - 1, 3]:
        place -= 1
    for slot in range(PEAKS - 1, place, -1):
        for k in range(4):
            peaks[slot, k] = peaks[slot - 1, k]
    if place < PEAKS:
        peaks[place, 0], peaks[place, 1], peaks[place, 2], peaks[place, 3] = time, power, duration, merit


@kernel
def scan(
    spectra: np.ndarray, df: float, centres: np.ndarray, widths: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the peaks of each filter's envelope, and the noise round the best.

    The rows of ``times`` are, for each filter: the first and last time that the trace has, the first and last at which
    to look for a peak, the time expected, and how far from it a peak has a quarter of the merit.

    Returns (filters, `PEAKS`, 4) of time, power, duration and merit, which is zero where there is no peak; and
    (2, filters) of the mean power of the noise and the number of independent samples of it.
    """
    peaks, noise = np.zeros((len(centres), PEAKS, 4)), np.zeros((2, len(centres)))
    for row in range(len(centres)):
        duration = 1 / (2 * np.pi * widths[row])
        step = duration / _SAMPLES_PER_DURATION
        start = max(times[0, row], times[2, row] - _NOISE_REACH * duration)
        count = int((min(times[1, row], times[3, row] + _NOISE_REACH * duration) - start) / step) + 1
        if count < 3:
            continue
        turns = np.empty(count, np.complex128)
        turn, onward = np.exp(2j * np.pi * df * start), np.exp(2j * np.pi * df * step)
        for j in range(count):
            turns[j], turn = turn, turn * onward
        power = envelope(spectra, df, centres[row], widths[row], turns)
        for j in range(1, count - 1):
            near = times[2, row] - step < start + j * step < times[3, row] + step
            if near and power[j] > power[j - 1] > 0 and power[j] >= power[j + 1] > 0:
                rise, fall = np.log(float(power[j]) / power[j - 1]), np.log(float(power[j]) / power[j + 1])
                shift = 0.5 * (rise - fall) / (rise + fall)
                time, height = start + (j + shift) * step, power[j] * np.exp(0.25 * (rise - fall) * shift)
                if times[2, row] <= time <= times[3, row]:
                    merit = height / (1 + ((time - times[4, row]) / times[5, row]) ** 2) ** 2
                    _keep(peaks[row], time, height, step * np.sqrt(2 / (rise + fall)), merit)
        apart = _APART * min(max(peaks[row, 0, 2], duration), 2 * duration)
        total, weights, squares, everything = 0.0, 0.0, 1e-300, 0.0
        for j in range(count):
            away = abs(start + j * step - peaks[row, 0, 0])
            weight = (away > apart) / (1 + (away / (_NOISE_SCALE * duration)) ** 2)
            total, weights, squares = total + weight * power[j], weights + weight, squares + weight * weight
            everything += power[j]
        noise[0, row] = total / weights if weights else everything / count
        noise[1, row] = weights**2 / squares / (_SAMPLES_PER_DURATION * _INDEPENDENT)
    return peaks, noise


@kernel
def moments(spectra: np.ndarray, df: float, centres: np.ndarray, widths: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return (2, spectra, filters): each filtered signal at its time, and that weighted by ``(f - centre) / width``.

    The phase is that at the filter's centre, with the delay taken out.
    """
    sums, work = np.zeros((2, len(spectra), len(centres)), np.complex128), np.empty((3, spectra.shape[1]))
    cosines, sines, offsets = work[0], work[1], work[2]
    for row in range(len(centres)):
        first, last = _bins(spectra.shape[1], df, centres[row], widths[row])
        gain, ratio, bend = _gaussian(first, df, centres[row], widths[row])
        turn = np.exp(2j * np.pi * (first * df - centres[row]) * times[row])
        onward, offset = np.exp(2j * np.pi * df * times[row]), (first * df - centres[row]) / widths[row]
        for b in range(last - first):
            cosines[b], sines[b], offsets[b] = gain * turn.real, gain * turn.imag, offset + b * (df / widths[row])
            gain, ratio, turn = gain * ratio, ratio * bend, turn * onward
        for k in range(len(spectra)):
            values, u0, v0, u1, v1 = spectra[k, first:], 0.0, 0.0, 0.0, 0.0
            for b in range(last - first):
                x, y = values[b].real, values[b].imag
                u, v = cosines[b] * x - sines[b] * y, cosines[b] * y + sines[b] * x
                u0, v0, u1, v1 = u0 + u, v0 + v, u1 + u * offsets[b], v1 + v * offsets[b]
            sums[0, k, row], sums[1, k, row] = complex(u0, v0), complex(u1, v1)
    return sums
