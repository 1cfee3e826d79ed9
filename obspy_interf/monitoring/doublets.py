"""Changes without a reference: every row is measured against every other, and inverted (Brenguier et al., 2014)."""

from dataclasses import replace

import numpy as np

from ..core.errors import InterfError
from ..core.resources import require_memory
from ..measurements.results import vertex
from .coda import Coda, Rows
from .comparison import SHARP, Comparison, filtered
from .uncertainty import regress, standard_errors
from .warping import STRETCH, Fit, invalid_rows

_BLOCK = 4e6  # samples of stretched rows held at a time
_SIGNIFICANCE = 3.6  # standard errors by which two rows must resemble each other
_REWEIGHTINGS = 4  # enough to cast out the doublets that are a cycle off
_PASSES = 3  # that refine the warps from the grid on which the doublets were found


def invert_doublets(coda: Coda, limits: tuple[float, float]) -> Fit:
    """Fit the warps that best explain those between all pairs of rows, each of which may be as large as ``limits``."""
    fit = _invert(coda, limits)
    warps, weights = fit.warps(), fit.valid / fit.valid.sum()
    rows, shares = coda.rows.read(coda.lags, warps), np.minimum(weights * coda.overlap, 0.5)
    comparison = Comparison(coda, rows, weights.astype(np.float32) @ rows, shares, [STRETCH])
    # Two rows are far noisier than a mean, so the lags and frequencies that hold only noise cost them more.
    if comparison.sharpness()[0] < SHARP or np.median(fit.correlation[fit.valid]) < SHARP:
        by_lag, by_frequency = comparison.signal_shares(of_rows=True)
        weighted = _invert(coda.derive(filtered(coda.rows.data, np.sqrt(by_frequency)), emphasis=by_lag), limits)
        return replace(weighted, correlation=fit.correlation)
    return fit


def _invert(coda: Coda, limits: tuple[float, float]) -> Fit:
    count, step = len(coda.live), 1 / (8 * coda.band[1] * coda.window[1])
    require_memory(100.0 * count**2, f"All pairs of {count} intervals", "Use a longer step.")
    stretches, likeness = _doublets(coda, step, int(np.ceil(limits[STRETCH] / step)) + 1)
    weights, valid = _weights(coda, likeness)
    if valid.sum() < 2:
        raise InterfError("No two intervals resemble each other. Stack for longer with moving=.")
    warps, trust = np.zeros((count, 2)), weights
    for _ in range(_REWEIGHTINGS):
        warps[:, STRETCH] = found = _solve(trust, stretches[None])[:, 0]
        trust = weights / (1 + ((stretches - (found[:, None] - found)) / (2 * step)) ** 4)
    free = np.flatnonzero(limits).tolist()
    for _ in range(_PASSES):
        rows = coda.rows.read(coda.lags, warps)
        mean = rows[valid].mean(axis=0)
        comparison = Comparison(coda, rows, mean / np.sqrt(mean**2 @ coda.taper), np.zeros(count), free)
        warps[:, free] += _solve(trust, _remainders(comparison, trust))
    errors, correlation = _errors(comparison, trust, valid)
    spread = np.full((count, 2), np.inf)
    spread[np.ix_(valid, np.array(free))] = errors[valid]
    reasons = np.where(coda.live, "too unlike the other intervals", "no signal in the window")
    left_out = invalid_rows(valid, reasons)
    warps[:, STRETCH] = np.expm1(warps[:, STRETCH])
    return Fit(warps, spread, correlation, valid, left_out)


def _doublets(coda: Coda, step: float, half: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the stretch of row ``i`` from row ``j``, and their correlation: zero if it is at the end of the grid."""
    rows, trials = coda.rows, np.arange(-half, half + 1) * step
    stretches, likeness = np.empty((2, len(rows.data), len(rows.data)))
    size = max(int(_BLOCK / (len(trials) * len(coda.lags))), 1)
    for first in range(0, len(rows.data), size):
        part = Rows(rows.data[first : first + size], rows.start, rows.delta)
        bank = part.read(coda.lags, np.outer(np.repeat(trials, len(part.data)), [-1, 0]))
        bank *= coda.taper / np.sqrt(bank**2 @ coda.taper + 1e-30)[:, None]
        scores = (rows.coarse @ bank.T).reshape(len(rows.data), len(trials), -1)
        best = scores[:, 1:-1].argmax(axis=1) + 1
        before, peak, after = (np.take_along_axis(scores, best[:, None] + k, axis=1)[:, 0] for k in (-1, 0, 1))
        stretches[:, first : first + size] = trials[best] + step * vertex(before, peak, after)
        likeness[:, first : first + size] = peak * (peak >= np.maximum(before, after))
    return (stretches - stretches.T) / 2, np.clip(np.minimum(likeness, likeness.T), 0, 0.999)


def _weights(coda: Coda, likeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the precision of each doublet (Weaver et al., 2011), and the largest group of rows that they join."""
    from scipy.sparse.csgraph import connected_components

    freedom, places = coda.freedom(coda.rows.coarse[likeness.sum(axis=1).argmax()]), np.arange(len(likeness))
    alike = (np.arctanh(likeness) * np.sqrt(freedom) > _SIGNIFICANCE) | (likeness > 0.8)
    alike &= np.abs(places[:, None] - places) > coda.overlap - 0.5  # stacks that share days share their noise
    # Of many doublets some pass by chance, so a row needs a few.
    degrees = alike.sum(axis=1)
    firm = degrees > 0.1 * np.percentile(degrees, 75)
    groups = connected_components(alike & firm & firm[:, None], directed=False)[1]
    sizes = np.bincount(groups)
    valid = (groups == sizes.argmax()) & (sizes.max() > 1)
    return likeness**2 / (1 - likeness**2) * (alike & valid & valid[:, None]), valid


def _solve(weights: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """Return the (rows, parameters) of zero mean whose differences best fit (parameters, rows, rows)."""
    totals = weights.sum(axis=1)
    normal = np.diag(totals + 1e-9 * totals.max()) - weights
    return np.linalg.solve(normal, (weights * differences).sum(axis=2).T)


def _remainders(comparison: Comparison, weights: np.ndarray) -> np.ndarray:
    """Return what is left of the warp between each two aligned rows, by one Newton step: (free, rows, rows)."""
    coda, rows = comparison.coda, comparison.rows
    slopes = (-comparison.delays(coda.lags)[:, None] * coda.derivative(rows)).astype(np.float32)
    likeness = np.maximum(rows * coda.taper @ rows.T, 0.05)
    pulls = rows * coda.taper @ slopes.swapaxes(1, 2)
    # Two rows share their signal and not their noise, so their slopes give the true sharpness of the peak.
    bend = np.einsum("kil,mil->km", slopes * coda.taper, weights.astype(np.float32) @ slopes) / np.sum(
        weights * likeness
    )
    return np.tensordot(np.linalg.pinv(bend), (pulls - pulls.swapaxes(1, 2)) / 2, 1) / likeness


def _errors(comparison: Comparison, weights: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's errors and correlation, against the mean of the rows that it was measured with."""
    coda, rows, mean = comparison.coda, comparison.rows, comparison.reference
    others = (weights / (weights.sum(axis=1, keepdims=True) + 1e-300)).astype(np.float32) @ rows
    others /= np.sqrt(others**2 @ coda.taper + 1e-30)[:, None]
    sizes = (rows * others) @ coda.taper
    regression = regress(coda, rows, np.vstack([mean, -comparison.delays(coda.lags) * coda.derivative(mean)]))
    errors = standard_errors(coda, regression, rows - sizes[:, None] * others, np.maximum(sizes, 1e-6), valid)
    own, theirs = (np.diff(values[valid], append=0) for values in (rows, others))
    weights = comparison.delays(coda.lags) ** 2 * coda.taper
    sharpness = weights @ (own * theirs).sum(axis=0) / (weights @ (sizes[valid] @ theirs**2) + 1e-30)
    errors = comparison.widened(errors / np.clip(sharpness, 0.25, 1), True)
    return errors, np.clip(sizes / np.sqrt(rows**2 @ coda.taper + 1e-30), -1, 1).astype(float)
