"""Checks of what a Correlogram is made of: its rows, their lags, and what is said of each."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import frozen
from .errors import InterfError
from .times import as_datetime


def check_rows(data: ArrayLike, lags: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return read-only copies of (rows, lags) of finite numbers, and of their evenly spaced lags."""
    if np.ma.is_masked(data):
        raise InterfError("data has masked values: fill them, or leave those rows out.")
    try:
        values, times = np.asarray(data), frozen(lags, float)
    except (TypeError, ValueError) as error:
        raise InterfError(f"data and lags must be numeric arrays: {error}") from None
    if values.dtype.kind not in "iuf":
        raise InterfError(f"data must be real numbers, got {values.dtype}.")
    if values.ndim != 2 or times.ndim != 1 or values.shape[1] != times.size or not len(values) or times.size < 2:
        raise InterfError(
            f"data must be (rows, lags), with at least one row and two lags; got shape {values.shape} for lags of "
            f"shape {times.shape}."
        )
    if not np.isfinite(values).all():
        rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
        raise InterfError(f"data holds NaN or infinity in rows {rows[:10].tolist()}: leave those rows out.")
    delta = (times[-1] - times[0]) / (times.size - 1)
    if not (delta > 0 and np.abs(times - np.linspace(times[0], times[-1], times.size)).max() <= 0.01 * delta):
        raise InterfError(f"lags must increase in equal steps, got {times[:3].tolist()} ... {times[-1]}.")
    return frozen(values, np.float32 if values.dtype == np.float32 else float), times


def check_column(name: str, values: Any, count: int) -> np.ndarray:
    """Return a read-only copy of a value for each of ``count`` rows. Times become ``datetime64[ns]``."""
    if name in ("starttime", "endtime") and np.asarray(values).dtype.kind != "M":
        values = [as_datetime(time) for time in values]
    array = frozen(values, "M8[ns]" if name in ("starttime", "endtime") else None)
    if array.shape[:1] != (count,):
        raise InterfError(f"{name} has shape {array.shape}, but there are {count} rows: give one value for each.")
    return array


def check_weights(weights: ArrayLike, count: int) -> np.ndarray:
    """Return a read-only copy of a weight for each of ``count`` rows."""
    values = frozen(check_column("weights", weights, count), float)
    if values.ndim != 1 or not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise InterfError(f"weights must be finite, not negative and not all zero; got {values[:8].tolist()}.")
    return values
