"""The stretch and the shift that map a reference on to each row: what velocity changes and clock errors share.

A row is modelled as ``reference((lag - shift) * exp(stretch))``. A grid search finds the right cycle. The rows are then
read back along their warps and what is left is measured, over and over, so that neither windows nor a blurred mean
pull the answer towards zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InterfError, Omission
from ..core.resources import require_memory
from ..measurements.results import vertex
from ..stacking.svd import decompose
from .coda import Coda, Rows

STRETCH, SHIFT = 0, 1

_CHANCE = 0.02  # sets by how many standard errors a row must resemble the reference: 3.6 for a typical search
_PASSES = 12


class Comparison(NamedTuple):
    """Aligned rows beside their reference, of which row ``i`` is the fraction ``shares[i]``."""

    coda: Coda
    rows: np.ndarray
    reference: np.ndarray
    shares: np.ndarray
    free: list[int]

    def delays(self, lags: np.ndarray) -> np.ndarray:
        """Return how much later the waves at ``lags`` arrive for a unit of each free parameter: (free, lags)."""
        return np.array([-lags, np.ones(len(lags))])[self.free]

    def likeness(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's product with the reference made without it, and their correlation coefficient."""
        taper, shares = self.coda.taper, self.shares
        weighted = self.reference * taper
        cross, own = (self.rows @ weighted).astype(float), self.rows**2 @ taper
        others = self.reference @ weighted - 2 * shares * cross + shares**2 * own
        product = cross - shares * own
        return product / (1 - shares), np.clip(product / np.sqrt(np.maximum(own * others, 1e-20)), -1, 1)

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted squared slope of the reference at each lag, and the part of it that the rows share."""
        weights = (self.coda.live / self.coda.live.sum() if not self.shares.any() else self.shares).astype(np.float32)
        rows, reference = np.diff(self.rows), np.diff(self.reference)
        shared = reference * (weights @ rows) - (weights * self.shares).astype(np.float32) @ rows**2
        shared /= 1 - weights @ self.shares
        return np.append(reference**2, 0) * self.coda.taper, np.append(shared, 0) * self.coda.taper


Estimator = Callable[[Comparison], tuple[np.ndarray, np.ndarray]]
"""Returns what is left of each row's free parameters, and their standard errors: both (rows, free)."""


def _regression(comparison: Comparison) -> tuple[np.ndarray, np.ndarray]:
    """Fit each row by the reference and its derivatives. Errors come from how blocks of the window disagree."""
    coda, rows, reference = comparison[:3]
    basis = np.vstack([reference, -comparison.delays(coda.lags) * coda.derivative(reference)])
    sizes = np.sqrt(basis**2 @ coda.taper)[:, None] + 1e-30
    duals = np.linalg.pinv((basis / sizes * coda.taper) @ (basis / sizes).T) @ (basis / sizes) / sizes
    blocks = coda.blocks(reference)
    parts = (duals[:, None] * blocks).reshape(-1, len(reference))
    sums = (rows @ parts.T.astype(np.float32)).reshape(len(rows), len(basis), -1).astype(float)
    fitted = sums.sum(axis=2)
    residuals = sums - (fitted @ (basis @ parts.T)).reshape(sums.shape)
    # The fit absorbs some of each block's noise, and most of it where one block holds most of the signal.
    leverage = np.minimum((duals * basis) @ blocks.T, 0.9)
    return fitted, np.sqrt((residuals**2 / (1 - leverage)).sum(axis=2))


def by_correlation(comparison: Comparison) -> tuple[np.ndarray, np.ndarray]:
    """Take a Gauss-Newton step towards the highest correlation coefficient."""
    fitted, errors = _regression(comparison)
    energy = comparison.reference**2 @ comparison.coda.taper
    amplitudes = np.maximum(comparison.likeness()[0] / max(energy, 1e-20), 1e-6)[:, None]
    # Noise in the reference, mostly at late lags and high frequencies, makes the peak seem sharper than it is.
    whole, shared = (comparison.delays(comparison.coda.lags) ** 2 @ slope for slope in comparison.slopes())
    usual = np.average(amplitudes[:, 0], weights=comparison.shares if comparison.shares.any() else comparison.coda.live)
    sharpness = np.clip(shared / (whole * usual + 1e-30), 0.25, 1)
    return fitted[:, 1:] / amplitudes, errors[:, 1:] / amplitudes / sharpness


@dataclass(frozen=True)
class Fit:
    """Each row's (dv/v, shift) with standard errors, its correlation coefficient, and whether it can be trusted."""

    values: np.ndarray
    errors: np.ndarray
    correlation: np.ndarray
    valid: np.ndarray
    left_out: tuple[Omission, ...]


class Search(NamedTuple):
    """Warps within a small part of a cycle, and for each free parameter the (rows, trials) correlations on its grid."""

    warps: np.ndarray
    scores: dict[int, np.ndarray]


def _rivalry(scores: np.ndarray, significance: np.ndarray) -> np.ndarray:
    """Return the rms distance in grid steps to fits far from the best, each counted by how likely it is."""
    best = scores.max(axis=1, keepdims=True)
    odds = np.exp(significance[:, None] ** 2 * (np.maximum(scores, 0) ** 2 / (best**2 + 1e-30) - 1) / 2) + 1e-300
    apart = np.abs(np.arange(scores.shape[1]) - scores.argmax(axis=1)[:, None])
    return np.sqrt((odds * (apart > 2) * apart**2).sum(axis=1) / odds.sum(axis=1))


class Alignment:
    """Fits the warps of a coda's rows.

    ``limits`` are the largest stretch and shift (s); zero holds that one fixed. With a ``rank``, the warps are those of
    the rows rebuilt from that many singular vectors.
    """

    def __init__(self, coda: Coda, reference: Any, limits: tuple[float, float], rank: int | None = None) -> None:
        self.coda, self.limits = coda, np.array(limits)
        self.given = None if reference is None else coda.reference(reference)
        weights = coda.correlogram.weights * coda.live
        if not coda.live.any():
            raise InterfError(f"No row has any signal at lags of {coda.window[0]:g} to {coda.window[1]:g} s.")
        if self.given is None and np.count_nonzero(weights) < 2:
            raise InterfError(
                "A change needs two rows with signal and weight, and there are fewer. Use shorter substacks, or give a "
                "reference."
            )
        self.shares = weights / weights.sum() if self.given is None else np.zeros(len(weights))
        self.shares = np.minimum(self.shares, 1 - 1e-4)
        self.steps = np.array([1 / coda.window[1], 1]) / (8 * coda.band[1])
        self.rows = coda.rows
        if rank is not None:
            left = decompose(coda.rows.data[:, ::2] * np.sqrt(coda.taper))[0][:, :rank].astype(np.float32)
            self.rows = replace(coda.rows, data=left @ (left.T @ coda.rows.data))

    @property
    def free(self) -> list[int]:
        """The parameters that are fitted."""
        return np.flatnonzero(self.limits).tolist()

    def compare(self, warps: np.ndarray, rows: Rows | None = None) -> Comparison:
        """Undo the warps, and set the rows beside the given reference or their own mean."""
        aligned = (rows or self.rows).read(self.coda.lags, warps)
        reference = self.shares.astype(np.float32) @ aligned if self.given is None else self.given
        return Comparison(self.coda, aligned, reference, self.shares, self.free)

    def _centred(self, values: np.ndarray, trust: np.ndarray) -> np.ndarray:
        weights = self.shares * trust
        return values - weights @ values / weights.sum() if weights.any() else values

    def _search(self, warps: np.ndarray, reference: np.ndarray, reach: float = 1) -> Search:
        """Try a grid of each free parameter in turn."""
        coda, warps, found = self.coda, warps.copy(), {}
        for which in reversed(self.free):
            half = int(np.ceil(reach * self.limits[which] / self.steps[which])) + 1
            size = 4.0 * half * (4 * len(coda.lags) + 2 * len(warps))
            require_memory(size, "The search", "Lower max_change or max_shift.")
            trials = np.zeros((2 * half + 1, 2))
            trials[:, which] = np.arange(-half, half + 1) * self.steps[which]
            bank = coda.interpolator(reference).read(coda.lags, -trials)
            energies = bank**2 @ coda.taper
            bank *= coda.taper / np.sqrt(energies + 1e-6 * energies.max() + 1e-30)[:, None]
            warps[:, which] = 0
            scores = (self.rows.read(coda.lags, warps) if warps.any() else self.rows.data[:, ::2].copy()) @ bank.T
            best = scores[:, 1:-1].argmax(axis=1) + 1
            around = np.take_along_axis(scores, best[:, None] + [-1, 0, 1], axis=1).T
            warps[:, which] = trials[best, which] + self.steps[which] * vertex(*around)
            found[which] = scores.astype(float)
        return Search(self._centred(warps, np.maximum(around[1], 0) ** 2), found)

    def search(self) -> Search:
        """Find the cycle of the reference that each row matches."""
        still = np.zeros((len(self.shares), 2))
        if self.given is not None:
            found = self._search(still, self.given)
            return self._search(found.warps, self.given) if len(self.free) > 1 else found
        # Rows a cycle or more apart have a mean that looks like none of them, so one clean row is tried too.
        rows, taper = self.rows.data[:, ::2], self.coda.taper
        neighbours = np.pad((rows[1:] * rows[:-1]) @ taper, 1)
        cleanest = np.where(self.shares > 0, neighbours[1:] + neighbours[:-1], -np.inf).argmax()
        starts = [self._search(still, seed, 2)[0] for seed in (self.shares.astype(np.float32) @ rows, rows[cleanest])]
        warps, mean = max(((w, self.compare(w).reference) for w in starts), key=lambda both: both[1] ** 2 @ taper)
        for _ in range(4):
            found = self._search(warps, mean)
            if (np.abs(found.warps - warps) < 2 * self.steps).all(axis=1) @ self.shares > 0.95:
                break
            warps, mean = found.warps, self.compare(found.warps).reference
        return found

    def fit(self, estimator: Estimator, start: Search | None = None) -> Fit:
        """Refine the result of `search` until the estimator finds nothing left."""
        start = start or self.search()
        warps, free, steps = start.warps.copy(), self.free, self.steps[self.free]
        for _ in range(_PASSES):
            comparison = self.compare(warps)
            change, errors = estimator(comparison)
            precise = (errors < 2 * steps).all(axis=1) & self.coda.live
            change = self._centred(np.clip(change, -steps, steps), precise)
            warps[:, free] = np.clip(warps[:, free] + change, -self.limits[free], self.limits[free])
            inside = (np.abs(warps[:, free]) < self.limits[free]).all(axis=1)
            if (np.abs(change) < 0.2 * errors + 1e-3 * steps)[precise & inside].all():
                break
        if self.rows is not self.coda.rows:  # denoised rows look surer than they are
            comparison = self.compare(warps, self.coda.rows)
            errors = estimator(comparison)[1]
        return self._judged(warps, errors, comparison, start, inside)

    def _judged(
        self, warps: np.ndarray, errors: np.ndarray, comparison: Comparison, start: Search, inside: np.ndarray
    ) -> Fit:
        live, correlation = self.coda.live, comparison.likeness()[1]
        freedom = 2 * self.coda.cells(comparison.reference) * len(self.coda.signs)
        significance = np.arctanh(np.clip(correlation, 0, 1 - 1e-9)) * np.sqrt(freedom)  # Fisher's z
        looks = np.prod(1 + self.limits / (2 * self.steps))  # the wider the search, the better noise alone will fit
        unlike = (significance < np.sqrt(2 * np.log(looks / _CHANCE))) & (correlation < 0.8)
        flipped = np.any([-scores.min(axis=1) > 1.1 * scores.max(axis=1) for scores in start.scores.values()], axis=0)
        faults = {
            "no signal in the window": ~live,
            "its polarity seems reversed": flipped & ~unlike,
            "too unlike the reference": unlike,
            "the best fit is at the end of the range searched": ~inside,
        }
        reasons = np.select(list(faults.values()), list(faults), "")
        valid = reasons == ""
        spread = np.zeros(warps.shape)
        spread[:, self.free] = errors
        for which, scores in start.scores.items():
            spread[:, which] = np.hypot(spread[:, which], self.steps[which] * _rivalry(scores, significance))
        spread[~valid] = np.maximum(spread[~valid], self.limits / np.sqrt(3))  # anywhere in the range
        spread[~live] = np.inf
        left_out = tuple(Omission(f"row {row}", str(reasons[row])) for row in np.flatnonzero(~valid))
        changes = np.column_stack([np.expm1(warps[:, STRETCH]), warps[:, SHIFT]])
        centred = self._centred(changes, valid)
        centred[:, STRETCH] /= 1 + (changes - centred)[:, STRETCH]
        return Fit(centred * live[:, None], spread, correlation * live, valid, left_out)
