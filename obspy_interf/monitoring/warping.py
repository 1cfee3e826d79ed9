"""The stretch and the shift that map a reference on to each row: what velocity changes and clock errors share.

A row is modelled as ``reference((lag - shift) * exp(stretch))``. A grid search finds the right cycle. The rows are then
read back along their warps and what is left is measured, over and over, so that neither windows nor a blurred mean
pull the answer towards zero.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import is_peak
from ..core.errors import InterfError, Omission
from ..core.resources import require_memory
from ..measurements.results import vertex
from ..stacking.svd import decompose
from .coda import Coda, Rows
from .comparison import SHARP, Comparison, Estimator, by_correlation, filtered

STRETCH, SHIFT = 0, 1

_CHANCE = 0.02  # sets by how many standard errors a row must resemble the reference: 3.6 for a typical search
_PASSES = 12  # the most refinements of the warps
_DOUBT = 1.5  # a rival cycle's odds are taken to this root, since one wrong cycle costs more than many wide errors


@dataclass(frozen=True)
class Fit:
    """Each row's (dv/v, shift) with standard errors, its correlation coefficient, and whether it can be trusted."""

    values: np.ndarray
    errors: np.ndarray
    correlation: np.ndarray
    valid: np.ndarray
    left_out: tuple[Omission, ...]

    def warps(self) -> np.ndarray:
        """Return each row's (logarithm of the stretch, shift), by which it is read back on to the reference."""
        return np.column_stack([np.log1p(self.values[:, STRETCH]), self.values[:, SHIFT]])


def invalid_rows(valid: np.ndarray, reasons: np.ndarray) -> tuple[Omission, ...]:
    """List the rows that are not valid, each with its reason."""
    return tuple(Omission(f"row {row}", str(reasons[row])) for row in np.flatnonzero(~valid))


class Search(NamedTuple):
    """Warps within a small part of a cycle, and for each free parameter the (rows, trials) correlations on its grid."""

    warps: np.ndarray
    scores: dict[int, np.ndarray]


def _rivalry(scores: np.ndarray, significance: np.ndarray) -> np.ndarray:
    """Return the rms distance in grid steps to the other peaks of the correlation, each counted by how likely it is."""
    best = scores.max(axis=1, keepdims=True)
    odds = np.exp(significance[:, None] ** 2 * (np.maximum(scores, 0) ** 2 / (best**2 + 1e-30) - 1) / (2 * _DOUBT))
    apart = np.abs(np.arange(scores.shape[1]) - scores.argmax(axis=1)[:, None])
    odds = odds * is_peak(scores) + 1e-300
    return np.sqrt((odds * apart**2).sum(axis=1) / odds.sum(axis=1))


class Alignment:
    """Fits the warps of a coda's rows.

    ``limits`` are the largest stretch and shift (s); zero holds that one fixed. With a ``rank``, the warps are those of
    the rows rebuilt from that many singular vectors. Rows that are ``timed`` are on the right cycle of their shift.
    """

    def __init__(
        self, coda: Coda, reference: Any, limits: tuple[float, float], rank: int | None = None, timed: bool = False
    ) -> None:
        self.coda, self.limits, self._timed = coda, np.array(limits), timed
        self._reference, self._rank = reference, rank
        self.given = None if reference is None else coda.reference(reference)
        weights = coda.weights * coda.live
        if not coda.live.any():
            raise InterfError(f"No row has any signal at lags of {coda.window[0]:g} to {coda.window[1]:g} s.")
        if self.given is None and np.count_nonzero(weights) < 2:
            raise InterfError(
                "A change needs two rows with signal and weight, and there are fewer. Use shorter substacks, or give a "
                "reference."
            )
        self.weights = weights / weights.sum() if self.given is None else np.zeros(len(weights))
        self.shares = np.minimum(self.weights * coda.overlap, np.maximum(self.weights, 0.5)).clip(0, 1 - 1e-4)
        self.steps = np.array([1 / coda.window[1], 1]) / (8 * coda.band[1])
        self.rows = coda.rows
        if rank is not None:
            left = decompose(coda.rows.data[:, ::2] * np.sqrt(coda.taper))[0][:, :rank].astype(np.float32)
            self.rows = replace(coda.rows, data=left @ (left.T @ coda.rows.data))

    def of(self, coda: Coda) -> "Alignment":
        """Return the same alignment, for stretches alone, of other rows."""
        return Alignment(coda, self._reference, (self.limits[STRETCH], 0), self._rank)

    @property
    def free(self) -> list[int]:
        """The parameters that are fitted."""
        return np.flatnonzero(self.limits).tolist()

    def compare(self, warps: np.ndarray, rows: Rows | None = None) -> Comparison:
        """Undo the warps, and set the rows beside the given reference or their own mean."""
        aligned = (rows or self.rows).read(self.coda.lags, warps)
        reference = self.weights.astype(np.float32) @ aligned if self.given is None else self.given
        return Comparison(self.coda, aligned, reference, self.shares, self.free)

    def _centred(self, values: np.ndarray, trust: np.ndarray) -> np.ndarray:
        weights = self.weights * trust
        return values - weights @ values / weights.sum() if weights.any() else values

    def _search(self, warps: np.ndarray, reference: np.ndarray, reach: float = 1) -> Search:
        """Try a grid of each free parameter in turn."""
        coda, warps, found = self.coda, warps.copy(), {}
        for which in [STRETCH] if self._timed else reversed(self.free):
            half = int(np.ceil(reach * self.limits[which] / self.steps[which])) + 1
            size = 4.0 * half * (4 * len(coda.lags) + 2 * len(warps))
            require_memory(size, "The search", "Lower max_change or max_shift.")
            trials = np.zeros((2 * half + 1, 2))
            trials[:, which] = np.arange(-half, half + 1) * self.steps[which]
            bank = coda.interpolator(reference).read(coda.lags, -trials)
            energies = bank**2 @ coda.taper
            bank *= coda.taper / np.sqrt(energies + 1e-6 * energies.max() + 1e-30)[:, None]
            warps[:, which] = 0
            scores = (self.rows.read(coda.lags, warps) if warps.any() else self.rows.coarse) @ bank.T
            best = scores[:, 1:-1].argmax(axis=1) + 1
            around = np.take_along_axis(scores, best[:, None] + [-1, 0, 1], axis=1).T
            warps[:, which] = trials[best, which] + self.steps[which] * vertex(*around)
            found[which] = scores.astype(float)
        return Search(self._centred(warps, np.maximum(around[1], 0) ** 2), found)

    def _agree(self, warps: np.ndarray, others: np.ndarray) -> bool:
        """Tell whether nearly all rows are on the same cycle in both."""
        return bool((np.abs(warps - others) < 2 * self.steps).all(axis=1) @ self.weights > 0.95)

    def search(self) -> Search:
        """Find the cycle of the reference that each row matches."""
        still = np.zeros((len(self.shares), 2))
        if self.given is not None:
            found = self._search(still, self.given)
            return self._search(found.warps, self.given) if len(self.free) > 1 else found
        # Rows a cycle or more apart have a mean that looks like none of them, so one clean row is tried too.
        rows, taper = self.rows.coarse, self.coda.taper
        neighbours = np.pad((rows[1:] * rows[:-1]) @ taper, 1)
        cleanest = np.where(self.shares > 0, neighbours[1:] + neighbours[:-1], -np.inf).argmax()
        starts = [self._search(still, seed, 2)[0] for seed in (self.weights.astype(np.float32) @ rows, rows[cleanest])]
        starts = starts[:1] if self._agree(*starts) else starts
        warps, mean = max(((w, self.compare(w).reference) for w in starts), key=lambda both: both[1] ** 2 @ taper)
        for _ in range(4):
            found = self._search(warps, mean)
            if self._agree(found.warps, warps):
                break
            warps, mean = found.warps, self.compare(found.warps).reference
        return found

    def fit(self, estimator: Estimator, start: Search | None = None) -> Fit:
        """Refine the result of `search` until the estimator finds nothing left."""
        start = first = start or self.search()
        own = self
        if self._rank is None and self.compare(start.warps).sharpness().min() < SHARP:
            # Where the reference is mostly noise, rows line their own noise up with it, and seem sure of that.
            for _ in range(2):  # the first weights still hold some of that
                own = self._emphasized(*self.compare(start.warps).signal_shares())
                start = own.search() if start.scores else start
        warps, departure, comparison = own._refine(estimator, start.warps)
        if self._rank is not None:  # denoised rows look surer than they are
            comparison = self.compare(warps, self.coda.rows)
        plain = comparison if own is self else self.compare(warps)
        reasons = self._faults(warps, plain, first)
        return self._result(warps, own._errors(comparison, departure, start, reasons == ""), plain, reasons)

    def _emphasized(self, by_lag: np.ndarray, by_frequency: np.ndarray) -> "Alignment":
        """Return this alignment with weights on the products of rows and reference."""
        other, gains = copy(self), np.sqrt(by_frequency)
        other.coda = self.coda.derive(filtered(self.rows.data, gains), emphasis=by_lag)
        other.rows, other.given = other.coda.rows, None if self.given is None else filtered(self.given, gains)
        return other

    def _refine(self, estimator: Estimator, warps: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, Comparison]:
        """Return the settled warps, how far they are from the best correlation's, and the last comparison."""
        warps, free, steps, errors = warps.copy(), self.free, self.steps[self.free], None
        for _ in range(_PASSES):
            comparison = self.compare(warps)
            change = left = estimator(comparison)
            errors = self._rough_errors(comparison) if errors is None else errors
            precise = (errors < 2 * steps).all(axis=1) & self.coda.live
            change = self._centred(np.clip(change, -steps, steps), precise)
            warps[:, free] = np.clip(warps[:, free] + change, -self.limits[free], self.limits[free])
            if (np.abs(change) < 0.2 * errors + 1e-3 * steps)[precise & self._inside(warps)].all():
                break
        return warps, None if estimator is by_correlation else by_correlation(comparison) - left, comparison

    def _inside(self, warps: np.ndarray) -> np.ndarray:
        return (np.abs(warps[:, self.free]) < self.limits[self.free]).all(axis=1)

    def _rough_errors(self, comparison: Comparison) -> np.ndarray:
        """Return errors from the correlation coefficients alone (Weaver et al., 2011), to tell when to stop."""
        coda, reference = self.coda, comparison.reference
        bend = (comparison.delays(coda.lags) * coda.derivative(reference)) ** 2 @ coda.taper + 1e-30
        noise = 1 / np.maximum(comparison.likeness[1], 1e-3) ** 2 - 1
        return np.sqrt(np.outer(noise, reference**2 @ coda.taper / (bend * max(coda.freedom(reference), 1))))

    def _faults(self, warps: np.ndarray, comparison: Comparison, start: Search) -> np.ndarray:
        """Return why each row is not valid, or nothing."""
        looks = np.prod(1 + self.limits / (2 * self.steps))  # the wider the search, the better noise alone will fit
        unlike = (comparison.significance() < np.sqrt(2 * np.log(looks / _CHANCE))) & (comparison.likeness[1] < 0.8)
        flipped = np.any([-scores.min(axis=1) > 1.1 * scores.max(axis=1) for scores in start.scores.values()], axis=0)
        faults = {
            "no signal in the window": ~self.coda.live,
            "its polarity seems reversed": flipped & ~unlike,
            "too unlike the reference": unlike,
            "the best fit is at the end of the range searched": ~self._inside(warps),
        }
        return np.select(list(faults.values()), list(faults), "")

    def _errors(
        self, comparison: Comparison, departure: np.ndarray | None, start: Search, valid: np.ndarray
    ) -> np.ndarray:
        """Return the standard errors of (stretch, shift): from noise, from the method, and from doubt of the cycle."""
        errors, spread = comparison.errors(valid), np.zeros(start.warps.shape)
        if departure is not None and valid.any():
            # Another method has the errors of the best one, and its own on top: a third from this row, the rest usual.
            excess = (departure / errors) ** 2
            errors = errors * np.sqrt(1 + (excess + 2 * np.minimum(excess[valid], 9).mean(axis=0)) / 3)
        spread[:, self.free] = errors
        for which, scores in start.scores.items():
            doubt = self.steps[which] * _rivalry(scores, comparison.significance())
            spread[:, which] = np.hypot(spread[:, which], doubt)
        spread[~valid] = np.maximum(spread[~valid], self.limits / np.sqrt(3))  # anywhere in the range
        spread[~self.coda.live] = np.inf
        return spread

    def _result(self, warps: np.ndarray, errors: np.ndarray, comparison: Comparison, reasons: np.ndarray) -> Fit:
        live, valid = self.coda.live, reasons == ""
        left_out = invalid_rows(valid, reasons)
        changes = np.column_stack([np.expm1(warps[:, STRETCH]), warps[:, SHIFT]])
        centred = self._centred(changes, valid)
        centred[:, STRETCH] /= 1 + (changes - centred)[:, STRETCH]
        return Fit(centred * live[:, None], errors, comparison.likeness[1] * live, valid, left_out)
