"""The ridge through the peaks of an image's rows."""

import numpy as np

from .jit import kernel


@kernel
def strongest_ridge(
    places: np.ndarray, slack: np.ndarray, worth: np.ndarray, axis: np.ndarray, rules: np.ndarray
) -> np.ndarray:
    """Return which peak of each row is on the ridge of most total worth, or -1.

    ``places``, ``slack`` and ``worth`` are (rows, peaks), and a peak of no worth is passed over. From each row's first
    peak a ridge is followed both ways, to the peak of most worth near where it is heading. The ``rules`` are:

    0. how much further than their mean slack two peaks may be apart, for each unit of ``axis`` between their rows;
    1. the longest gap along ``axis``;
    2. the share of the slack that holds where places fall along ``axis``;
    3. the share of each step's slope that goes into the heading.
    """
    rows = len(places)
    best, ridge, tried = np.empty(rows, np.int64), np.empty(rows, np.int64), np.zeros(rows, np.bool_)
    most = 0.0
    for row in range(rows):
        best[row] = -1
    for seed in range(rows):
        if tried[seed] or worth[seed, 0] <= 0:
            continue
        for row in range(rows):
            ridge[row] = -1
        ridge[seed], total = 0, worth[seed, 0]
        for way in range(-1, 2, 2):
            last, row, slope = seed, seed + way, 0.0
            while 0 <= row < rows and (abs(row - last) == 1 or abs(axis[row] - axis[last]) <= rules[1]):
                step, highest = axis[row] - axis[last], 0.0
                for peak in range(places.shape[1]):
                    away = places[row, peak] - places[last, ridge[last]] - slope * step
                    loose = 0.5 * (slack[row, peak] + slack[last, ridge[last]]) * (rules[2] if away * way < 0 else 1)
                    merit = worth[row, peak] * (1 - (away / (loose + rules[0] * abs(step))) ** 2)
                    if merit > highest:
                        highest, ridge[row] = merit, peak
                if highest > 0:
                    slope += rules[3] * ((places[row, ridge[row]] - places[last, ridge[last]]) / step - slope)
                    last, total = row, total + worth[row, ridge[row]]
                    tried[row] |= ridge[row] == 0
                row += way
        if total > most:
            best, ridge, most = ridge, best, total
    return best
