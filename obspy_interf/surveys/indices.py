"""Checks of the numbers that choose shots and receivers."""

from numbers import Integral
from typing import Any

import numpy as np

from ..core.errors import InterfError


def check_index(name: str, value: Any, count: int, what: str) -> int:
    """Return the number of one of ``count`` things, counting back from the end if it is negative."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not -count <= int(value) < count:
        raise InterfError(f"{name}={value!r} must be the number of a {what}: a whole number from 0 to {count - 1}.")
    return int(value) % count


def check_indices(name: str, value: Any, count: int, what: str) -> np.ndarray:
    """Return a mask of ``count`` things from their numbers, a slice or a mask. None is all of them."""
    mask = np.zeros(count, bool)
    try:
        mask[slice(None) if value is None else value if isinstance(value, slice) else np.asarray(value)] = True
    except (IndexError, TypeError, ValueError):
        mask[:] = False
    if not mask.any():
        raise InterfError(
            f"{name}={value!r} must choose at least one {what}: give whole numbers from 0 to {count - 1}, a slice, "
            f"or a mask of {count} booleans."
        )
    return mask
