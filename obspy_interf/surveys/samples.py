"""The samples of a survey's traces: how they are held, and which are of use."""

from typing import Any

import numpy as np

from ..core.errors import InterfError, Omission
from ..core.resources import require_memory

MIN_COVERAGE = 0.9
"""A trace with a smaller share of its samples is left out."""

_LARGEST = 1e60  # anything beyond is a fill value, and its powers would overflow


class Rows:
    """Traces in memory, a row each, all of them of use. `io.shot_rows` has the kind that stays in its files."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self.npts, self.dtype = values.shape[1], values.dtype

    def take(self, rows: np.ndarray) -> np.ndarray:
        """Return a copy of some rows. Those of no use are zeros."""
        return self._values[rows]

    def usable(self, rows: np.ndarray) -> np.ndarray:
        """Tell which of some rows are of use."""
        return np.ones(len(rows), bool)

    def subset(self, rows: np.ndarray) -> tuple["Rows", np.ndarray]:
        """Return a store that holds at least some rows, and where they are in it."""
        return Rows(self._values[rows]), np.arange(len(rows))

    def remarks(self) -> list[Omission]:
        """Return what has been found wrong with the rows that were looked at."""
        return []

    def report(self, quietly: bool = False) -> list[Omission]:
        """Return the `remarks` that are new since the last call, and warn of them unless the caller will."""
        return []


def repair(samples: np.ndarray) -> tuple[bool, str | None]:
    """Fill a trace's missing samples in place, or zero it if it is of no use. Return whether it is, and a remark."""
    if -_LARGEST < float(samples.min()) < float(samples.max()) < _LARGEST:
        return True, None
    good = np.abs(samples, dtype=float) < _LARGEST
    missing = int(good.size - good.sum())
    if missing > (1 - MIN_COVERAGE) * good.size:
        remark = f"{missing} of its {good.size} samples are NaN or masked"
    elif samples[good].min() == samples[good].max():
        remark = "dead: every sample is the same"
    else:
        samples[~good] = np.median(samples[good])
        return True, f"{missing} NaN or masked samples; the rest of the trace is used"
    samples[:] = 0
    return False, remark


def check_cube(data: Any) -> np.ndarray:
    """Return ``data`` as an array of (shots, receivers, samples)."""
    try:
        values = np.asanyarray(data)
    except (TypeError, ValueError) as error:
        raise InterfError(f"data must be one numeric array, (shots, receivers, samples): {error}") from None
    if values.dtype.kind not in "iuf" or values.ndim != 3 or not values.size or values.shape[2] < 2:
        raise InterfError(
            f"data must be real numbers of shape (shots, receivers, samples), got {values.dtype} of shape "
            f"{values.shape}. For an ObsPy Stream, use Survey.from_stream."
        )
    return values


def clean_cube(given: np.ndarray, recorded: np.ndarray) -> tuple[np.ndarray, list[Omission]]:
    """Return read-only finite samples, and strike the traces that are of no use from ``recorded``."""
    dtype = np.result_type(given.dtype, np.float32) if given.itemsize <= 8 else np.dtype(float)
    values = given
    if type(given) is not np.ndarray or given.flags.writeable or not given.flags.owndata or given.dtype != dtype:
        require_memory(given.size * dtype.itemsize, f"A survey of shape {given.shape}", "Take fewer shots.")
        values = np.array(np.ma.getdata(given), dtype, order="C")
        if np.ma.is_masked(given):
            values[np.ma.getmaskarray(given)] = np.nan
    low, high = values.min(axis=2).astype(float), values.max(axis=2).astype(float)
    suspect = recorded & ~((low < high) & (low > -_LARGEST) & (high < _LARGEST))
    stray = ~recorded & ((low != 0) | (high != 0))
    lost = []
    if suspect.any() or stray.any():
        values = values.copy() if values is given else values
        values[stray] = 0
        for shot, receiver in np.argwhere(suspect):
            recorded[shot, receiver], remark = repair(values[shot, receiver])
            lost.append(Omission(f"shot {shot} at receiver {receiver}", str(remark)))
    values.flags.writeable = False
    return values, lost
