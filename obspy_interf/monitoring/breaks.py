"""Where a coda turns into another, as after a huge clock jump or a move of the sensor.

The mean of the rows then holds both codas. Each part matches its own, with small errors, and the step between the two
is arbitrary.
"""

from dataclasses import replace

import numpy as np

from ..core.errors import Omission
from .coda import Coda
from .warping import Fit

_WHOLE = 0.8  # the rows of two codas cannot all correlate this well with their mean
_UNLIKE = 0.4  # of the likeness within the two sides: unrelated codas, once aligned, reach nearly as much
_SIGNIFICANCE = 5.0  # the standard errors by which each side must resemble itself
_SIDE = 6  # independent rows that are compared on each side
_REASON = "its coda is another than at most times. If a clock jumped, raise max_shift"


def longest_unbroken(coda: Coda, fit: Fit) -> Fit:
    """Return a fit in which only the longest run of rows with one coda is valid."""
    places, apart = np.flatnonzero(fit.valid), int(np.ceil(coda.overlap - 0.01))
    if len(places) < 5 * apart or fit.correlation[places].min() > _WHOLE:
        return fit
    rows = (coda.rows.read(coda.lags, fit.warps()) * np.sqrt(coda.taper))[places]
    # Rows that are `apart` share no noise. Each trial leaves out the stacks that would straddle a break.
    sums, likeness = np.zeros((len(rows) + 1, rows.shape[1]), np.float32), np.zeros(len(rows) - apart + 1)
    np.cumsum(rows, axis=0, out=sums[1:])
    np.cumsum(np.einsum("ij,ij->i", rows[apart:], rows[:-apart]), out=likeness[1:])
    ends = np.arange(2 * apart, len(rows) - 3 * apart + 2)
    firsts = np.array([np.maximum(ends - _SIDE * apart, 0), ends + apart - 1])
    stops = np.array([ends, np.minimum(firsts[1] + _SIDE * apart, len(rows))])
    counts = stops - firsts
    within = (likeness[stops - apart] - likeness[firsts]) / (counts - apart)
    across = np.einsum("ij,ij->i", *(sums[stops] - sums[firsts])) / counts.prod(axis=0)
    sure = (within * np.sqrt(coda.freedom(sums[-1]) * (counts - apart) / apart) > _SIGNIFICANCE).all(axis=0)
    ratios = np.where(sure, across / np.sqrt(np.abs(within.prod(axis=0)) + 1e-30), 1)
    kept = np.ones(len(rows), bool)
    pieces = np.zeros(len(rows), int)
    while ratios.min() < _UNLIKE:
        end = ends[ratios.argmin()]
        pieces[end:] += 1
        kept[end - 1 : end + apart] = False
        ratios[np.abs(ends - end) <= _SIDE * apart] = 1
    kept &= pieces == np.bincount(pieces).argmax()
    lost = tuple(Omission(f"row {row}", _REASON) for row in places[~kept])
    return replace(fit, valid=np.isin(np.arange(len(fit.valid)), places[kept]), left_out=fit.left_out + lost)
