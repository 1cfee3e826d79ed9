"""The weighted median, and spreads from medians."""

import numpy as np

MAD_TO_SIGMA = 1.4826
"""A normal distribution's standard deviation over its median absolute deviation."""

ROUGH_MAD_TO_SIGMA = 1.48
"""The same to the three digits with which the thresholds of dispersion curves and maps were set."""


def weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the first values, in order of size along the first axis, at which half the weight is reached."""
    order = np.argsort(values, axis=0)
    totals = np.cumsum(np.take_along_axis(weights, order, 0), axis=0)
    return np.take_along_axis(np.take_along_axis(values, order, 0), (totals >= totals[-1] / 2).argmax(0)[None], 0)[0]
