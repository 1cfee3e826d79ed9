"""The linear, median, phase-weighted, Nth-root and robust stacks."""

import numpy as np

from .signals import analytic

_WILD = 2  # times the typical residual. Noise seldom differs by more, so beyond it a row holds something else
_ROUNDING = 1e-6  # of a row's length: a smaller residual is no residual, and a smaller change is no change
_MOST_ROUNDS = 50  # it settles in under ten


def linear(data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean."""
    return weights @ data


def median(data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return, at each lag, the value that has half of the weight on either side."""
    if weights.min() == weights.max():
        return np.median(data, axis=0)
    order = np.argsort(data, axis=0)
    below = np.cumsum(weights[order], axis=0)
    middles = np.array([(below < 0.5 + slack).sum(axis=0) for slack in (-1e-12, 1e-12)])
    return np.take_along_axis(data, np.take_along_axis(order, middles, axis=0), axis=0).mean(axis=0)


def phase_weighted(data: np.ndarray, weights: np.ndarray, power: float = 2) -> np.ndarray:
    """Return the mean times the coherence of the instantaneous phases to ``power`` (Schimmel and Paulssen, 1997)."""
    signal = analytic(data)
    size = np.abs(signal)
    return linear(data, weights) * np.abs(weights @ (signal / np.where(size > 0, size, 1))) ** power


def nth_root(data: np.ndarray, weights: np.ndarray, n: float = 2) -> np.ndarray:
    """Return the mean of the signed Nth roots, raised to the Nth power."""
    mean = weights @ (np.sign(data) * np.abs(data, dtype=float) ** (1 / n))
    return np.sign(mean) * np.abs(mean) ** n


def robust(data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Reweight rows by their residuals from the stack, starting from the median (after Pavlis and Vernon, 2010).

    A residual is what no positive multiple of the stack explains. No row counts for more than the typical one, so a few
    cannot take over. The paper also multiplies each weight by the row's likeness to the stack. That feeds on itself:
    unless the signal rules every row, it ends on whatever a few rows share, or on noise.
    """
    rows = data.astype(float)
    lengths = np.linalg.norm(rows, axis=1)
    live, stack = lengths > 0, median(rows, weights)
    for _ in range(_MOST_ROUNDS * bool(live.any())):
        along = np.maximum(rows @ stack, 0) / (np.linalg.norm(stack) or 1)
        residuals = np.sqrt(np.maximum(lengths**2 - along**2, (_ROUNDING * lengths) ** 2))
        excess = residuals / median(residuals[live, None], weights[live] / weights[live].sum())
        trust = weights / (np.maximum(excess, 1) * np.maximum(excess / _WILD, 1)) ** 2
        stack, previous = trust @ rows / trust.sum(), stack
        if np.linalg.norm(stack - previous) <= _ROUNDING * np.linalg.norm(stack):
            break
    return stack
