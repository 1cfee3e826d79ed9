"""The steps of a phase-matched analysis, between the scans of `filter_bank`, whose terms these are.

They are small, but there are thousands of pairs, and compiled they let go of the GIL.
"""

import numpy as np

from .filter_bank import REACH
from .jit import inlined, kernel

SPACING = 0.7
"""Between filters, in widths: close enough to interpolate between them."""

_FIRST_FILTER = 3  # of the lattice: those before it are at under a tenth of a wavelength
_MOST_WAVELENGTHS = 100  # a ridge is followed further only for frequencies that were asked for
_HEADROOM = 1.3  # the lattice goes on by this factor past the highest frequency asked for
_IN_BAND = 1e-5  # of the highest power: the lattice covers what is above this, whatever was asked for
_WIDEST = 12.0  # the lowest alpha chosen by default: the filter is then still clear of zero frequency
_MATCHED_ALPHA = 0.7  # of the default: with the dispersion taken out, wider filters lose little and scatter less
_VISIBLE = 2.5  # the signal-to-noise ratio from which a peak can be on a ridge: noise is that high 4% of the time
_CLEAR = 8.0  # the ratio at which a peak counts half as much as a clean one in choosing between ridges
_FAINTEST = 0.01  # of the best peak's merit: below this, a peak is taken for its side lobe
_PARTED = 1.4  # in durations: an earlier arrival overlaps its mirror image at negative lags
_SLACK = 1.6  # in durations: how much later a ridge may come at the next filter; the steepest soils give 1
_SMOOTHED = 2  # filters either way, over which a ridge is smoothed before it is matched: about a width
_PULSE_LENGTHS = (0.6, 1.6)  # in durations: a compressed pulse outside these is two arrivals that interfere
_OFF_CENTRE = 0.7  # in widths: a filter at a sharp edge of the band has its energy 0.8 off its centre
_CLEARANCE = 2.0  # the durations that an arrival must lie before the end of the trace, which makes a peak of its own
_SLIP = 1.0  # between filters, in radians or durations: after matching, a larger step may hide a whole cycle
_POOLED = 4  # filters either way, over which noise is averaged: that doubles its independent samples
_INDEPENDENT = 2.5  # widths between filters whose noise is independent
_CHANCE = 3.0  # the surprise, -ln(probability), of the highest of the twenty or so peaks that noise offers a filter
_EVIDENCE = 9.5  # the surprise beyond that which a stretch must sum to: that of one peak five times the noise
# The next three make the errors equal to the scatter on modelled crust and soil, at ratios from 5 to 1000.
_MATCHING_NOISE = 1.1  # the filter is matched to the noisy data themselves, which scatters the picks this much more
_TIME_BIAS = 0.85  # what the filters round off a bend in the curve, over the delay that matching left
_PHASE_BIAS = 0.5  # the same for the phase, in radians for each duration


@inlined
def _between(axis: np.ndarray, value: float, right: int) -> tuple[int, float]:
    """Return the next point of ``axis`` after ``value``, looking from ``right``, and how far towards it that is."""
    while right < len(axis) - 1 and axis[right] < value:
        right += 1
    return right, min(max((value - axis[right - 1]) / (axis[right] - axis[right - 1]), 0.0), 1.0)


@inlined
def _mixed(values: np.ndarray, right: int, share: float) -> float:
    return values[right - 1] + share * (values[right] - values[right - 1])


@inlined
def _width(centre: float, time: float, alpha: float, df: float) -> float:
    return max(centre / np.sqrt(2 * (alpha if alpha > 0 else max(2 * np.pi * centre * time, _WIDEST))), df)


@kernel
def filter_widths(centres: np.ndarray, times: np.ndarray, alpha: float, df: float) -> np.ndarray:
    """Return widths in Hz. With ``alpha`` 0, they balance a filter's own length against the dispersion within it."""
    widths = np.empty(len(centres))
    for row in range(len(centres)):
        widths[row] = _width(centres[row], times[row], alpha, df)
    return widths


@kernel
def band(
    spectra: np.ndarray, df: float, time: float, highest: float, earliest: float, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Lay filters over the band of (sides, bins) spectra and past ``highest`` Hz, for a wave that takes about ``time``.

    Returns the power of the bins that those reach for any wave from ``earliest`` s on, and their centres.
    """
    power, most, last = np.zeros(spectra.shape[1]), 0.0, spectra.shape[1]
    for side in range(len(spectra)):
        for b in range(len(power)):
            power[b] += np.float64(spectra[side, b].real) ** 2 + np.float64(spectra[side, b].imag) ** 2
    for b in range(len(power)):
        most = max(most, power[b])
    while last > 1 and power[last - 1] < _IN_BAND * most:
        last -= 1
    top = min(max(min(df * last, _MOST_WAVELENGTHS / time), _HEADROOM * highest), df * len(power))
    step = SPACING / np.sqrt(16 * np.pi * time)  # the default filters are evenly spaced in the root of frequency
    centres = np.empty(max(int(np.sqrt(top) / step) - _FIRST_FILTER, 3) + 1)
    for row in range(len(centres)):
        centres[row] = (step * (row + _FIRST_FILTER)) ** 2
    return power[: int((centres[-1] + REACH * _width(centres[-1], earliest / 2, alpha, df)) / df) + 8], centres


@kernel
def candidates(peaks: np.ndarray, noise: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the log time, the slack and the worth of a scan's peaks. ``noise`` is the power of one side."""
    found = np.zeros((3, peaks.shape[0], peaks.shape[1]))
    for row in range(peaks.shape[0]):
        duration = 1 / (2 * np.pi * widths[row])
        for peak in range(peaks.shape[1]):
            time, power, merit = peaks[row, peak, 0], peaks[row, peak, 1], peaks[row, peak, 3]
            squared, found[1, row, peak] = 2 * power / (noise[row] + 1e-300), 1
            if merit > _FAINTEST * peaks[row, 0, 3] and squared > _VISIBLE**2 and time > _PARTED * duration:
                found[0, row, peak], found[1, row, peak] = np.log(time), _SLACK * duration / time
                share = merit / peaks[row, 0, 3] * np.sqrt(merit / power)
                found[2, row, peak] = share * squared / (squared + _CLEAR**2) * widths[row] / centres[row]
    return found


@kernel
def smoothed(peaks: np.ndarray, ridge: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Return a ridge's times, bridged over its gaps and smoothed over about a width; and 1 where it has a peak."""
    rows = len(ridge)
    track, times, last = np.zeros((2, rows)), np.empty(rows), -1
    for row in range(rows):
        if ridge[row] >= 0:
            times[row], track[1, row] = peaks[row, ridge[row], 0], 1
            for gap in range(last + 1, row):
                times[gap] = times[row] + (0 if last < 0 else (times[last] - times[row]) * (row - gap) / (row - last))
            last = row
        elif last >= 0:
            times[row] = times[last]
        else:
            times[row] = peaks[row, 0, 0] if peaks[row, 0, 3] > 0 else fallback[row]
    for row in range(rows):
        reach, total, weight = min(_SMOOTHED, row, rows - 1 - row), 0.0, 0.0
        for other in range(row - reach, row + reach + 1):
            share = reach + 1 - abs(other - row)
            total, weight = total + share * times[other], weight + share
        track[0, row] = total / weight
    return track


@kernel
def compressed(
    spectra: np.ndarray, df: float, lattice: np.ndarray, track: np.ndarray, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Take the delays of a `smoothed` track out of some spectra, and lay filters that suit those delays.

    Returns the spectra, and rows of each filter's centre, width, delay and phase taken out, and nearness to a peak.
    """
    bins = spectra.shape[2]
    out, phases = np.empty(spectra.shape, np.complex64), np.zeros(bins)
    right, before = 1, track[0, 0]
    for b in range(bins):
        right, share = _between(lattice, b * df, right)
        time = _mixed(track[0], right, share)
        phases[b], before = (phases[b - 1] + np.pi * df * (time + before) if b else 0), time
        turn = np.exp(1j * phases[b])
        for k in range(spectra.shape[0]):
            for side in range(spectra.shape[1]):
                out[k, side, b] = spectra[k, side, b] * turn
    filters = np.empty((5, 0))
    for _ in range(2):  # once to count them
        centre, right, count = lattice[0], 1, 0
        while centre <= lattice[-1] or count < 3:
            right, share = _between(lattice, centre, right)
            time = _mixed(track[0], right, share)
            width, b = _width(centre, time * _MATCHED_ALPHA, alpha, df), min(int(centre / df), bins - 1)
            if filters.shape[1]:
                filters[0, count], filters[1, count], filters[2, count] = centre, width, time
                filters[3, count] = phases[b] + 2 * np.pi * time * (centre - b * df)
                filters[4, count] = _mixed(track[1], right, share)
            centre, count = centre + SPACING * width, count + 1
        if not filters.shape[1]:
            filters = np.empty((5, count))
    return out, filters


@inlined
def _pooled(values: np.ndarray, weights: np.ndarray, row: int) -> tuple[float, float]:
    """Return a weighted mean over the filters round ``row``, and the sum of its weights."""
    total, weight = 0.0, 1e-300
    for other in range(max(row - _POOLED, 0), min(row + _POOLED + 1, len(values))):
        share = weights[other] * (1 - abs(other - row) / (_POOLED + 1))
        total, weight = total + share * values[other], weight + share
    return total / weight, weight


@kernel
def _pulses(sums: np.ndarray, sides: int) -> np.ndarray:
    """Return rows of each pulse's power, phase and offset from its filter's centre in widths; and the variances that
    the deviations give its phase and its time in durations.
    """  # noqa: D205
    pulses = np.zeros((5, sums.shape[2]))
    for row in range(sums.shape[2]):
        pulses[1, row] = np.arctan2(sums[0, 0, row].imag, sums[0, 0, row].real)
        for k in range(0, sums.shape[1], sides):
            level, tilt = 0j, 0j
            for side in range(sides):
                level += np.conj(sums[0, side, row]) * sums[0, k + side, row]
                tilt += np.conj(sums[0, side, row]) * sums[1, k + side, row]
            if k == 0:
                pulses[0, row], pulses[2, row] = level.real + 1e-40, tilt.real / (level.real + 1e-40)
            else:
                pulses[3, row] += (level.imag / pulses[0, row]) ** 2
                pulses[4, row] += ((tilt.imag - pulses[2, row] * level.imag) / pulses[0, row]) ** 2
    return pulses


@kernel
def judged(
    filters: np.ndarray, peaks: np.ndarray, noise: np.ndarray, sums: np.ndarray, sides: int, end: float
) -> np.ndarray:
    """Return rows of each filter's time, its error, phase, its error, signal-to-noise ratio and stretch.

    The arguments are what `compressed`, and a scan and the moments of its spectra gave. The trace ends at ``end``.
    """
    rows, pulses = filters.shape[1], _pulses(sums, sides)
    ridge, work = np.zeros((6, rows)), np.zeros((7, rows))
    density, looks, weights, delays, leftover, evidence, sound = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    )  # fmt: skip
    for row in range(rows):
        density[row], looks[row] = noise[0, row] / filters[1, row], noise[1, row] + 1e-9
        ridge[0, row], delays[row] = filters[2, row] + peaks[row, 0, 0], 2 * np.pi * filters[1, row] * peaks[row, 0, 0]
        leftover[row] = delays[row] ** 2
    for row in range(rows):
        level = _pooled(density, looks, row)[0] * filters[1, row] + 1e-12 * pulses[0, row]
        ridge[4, row] = np.sqrt(2 * sides * pulses[0, row] / level)
        weights[row] = min(ridge[4, row], _CLEAR) ** 2 * (peaks[row, 0, 3] > 0) + 1e-9
    left, number = 0.0, 0
    for row in range(rows):
        duration, snr, found = 1 / (2 * np.pi * filters[1, row]), ridge[4, row], peaks[row, 0, 3] > 0
        length = peaks[row, 0, 2] / duration if found else 1.0
        samples = _pooled(density, looks, row)[1] * sides * SPACING / _INDEPENDENT
        # The noise round the arrival or the scatter of the substacks, whichever is larger; then what is not noise.
        variance, bends = (1 + 2 / max(samples, 1)) / snr**2, _pooled(leftover, weights, row)[0]
        turned, moved = max(variance, _pooled(pulses[3], weights, row)[0]), _pooled(pulses[4], weights, row)[0]
        low, high = max(row - 1, 0), min(row + 1, rows - 1)
        misplaced = (ridge[0, high] - ridge[0, low]) / ((high - low) * SPACING * duration) * pulses[2, row]
        scatter = max(variance / 2, moved) * length**4 * _MATCHING_NOISE**2
        ridge[1, row] = duration * np.sqrt(scatter + _TIME_BIAS**2 * bends + misplaced**2)
        ridge[3, row] = np.sqrt(turned + _PHASE_BIAS**2 * bends)

        step = pulses[1, row] - left
        step -= 2 * np.pi * np.rint(step / (2 * np.pi))
        left += step
        ridge[2, row] = filters[3, row] - left

        whole = _PULSE_LENGTHS[0] < length < _PULSE_LENGTHS[1] and ridge[0, row] + _CLEARANCE * length * duration < end
        if found and whole and filters[4, row] > 0 and snr > _VISIBLE and abs(pulses[2, row]) < _OFF_CENTRE:
            slipped = abs(delays[row] - delays[low]) > _SLIP or (sides == 1 and abs(step) > _SLIP)
            number += 1 if slipped or not sound[low] else 0
            sound[row] = number
            # A peak is the less surprising, the fewer samples its noise has, and if it had two sides to draw on.
            surprise = samples * np.log1p(snr**2 / (2 * samples))
            evidence[number - 1] += (surprise - (sides - 1) * np.log1p(surprise) - _CHANCE) * SPACING / _INDEPENDENT
    for row in range(rows):
        ridge[5, row] = sound[row] if sound[row] and evidence[int(sound[row]) - 1] > _EVIDENCE else 0
    return ridge


@kernel
def sampled(ridge: np.ndarray, centres: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Interpolate the rows of `judged`. The phase bends as the time changes, and a stretch holds only inside it."""
    out = np.empty((6, len(frequencies)))
    for column in range(len(frequencies)):
        right, share = _between(centres, frequencies[column], 1)
        for k in range(5):
            out[k, column] = _mixed(ridge[k], right, share)
        bend = np.pi * (ridge[0, right] - ridge[0, right - 1]) * (centres[right] - centres[right - 1])
        out[2, column] -= bend * share * (1 - share)
        inside = centres[0] <= frequencies[column] <= centres[-1] and ridge[5, right] == ridge[5, right - 1]
        out[5, column] = ridge[5, right] if inside else 0
    return out
