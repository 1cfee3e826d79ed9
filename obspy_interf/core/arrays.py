"""Small operations on arrays that several layers need."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def frozen(values: ArrayLike, dtype: Any = None) -> np.ndarray:
    """Return a read-only copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Return the (start, stop) of each run of true values, as a (runs, 2) array."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def is_peak(values: np.ndarray) -> np.ndarray:
    """Tell which values are local maxima along the last axis. An end that is above its neighbour is one."""
    return np.diff(np.sign(np.diff(values, prepend=-np.inf, append=-np.inf))) < 0
