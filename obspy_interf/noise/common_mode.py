"""What all channels share at an instant: their median, once each has been band-passed.

Taken from the raw records, the median would follow whichever channel has the middle offset or drift, and put that
channel's own signal into all the others.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..core.errors import InterfError
from ..core.resources import require_memory, thread_map

FEWEST = 8
"""The median of fewer channels is too much like each of them."""

MOST = 2000
"""So many channels, spread evenly, give the median to 3% of their own noise; more would only take time."""

_HELD = 64e6  # bytes of windows held at a time


class CommonMode(NamedTuple):
    """The median of each window, of one component, as (windows, samples)."""

    numbers: np.ndarray
    medians: np.ndarray

    def remove(self, data: np.ndarray, numbers: np.ndarray) -> None:
        """Subtract it from band-passed windows (windows, samples), in place. Gaps stay empty."""
        places = np.searchsorted(self.numbers, numbers).clip(0, len(self.numbers) - 1)
        known = (self.numbers[places] == numbers)[:, None]
        np.subtract(data, self.medians[places], out=data, where=known & (data != 0))


def find_common_mode(
    cut: Callable[[np.ndarray], Iterable[np.ndarray]], numbers: np.ndarray, channels: int, npts: int
) -> CommonMode:
    """Find the common mode of the windows ``numbers``, each of ``npts`` samples.

    ``cut(numbers)`` yields band-passed windows as (channels, windows, samples), a few of the ``channels`` at a time and
    with zeros where samples are missing.
    """
    if channels < FEWEST:
        raise InterfError(
            f"common_mode=True takes the median of all channels, which needs at least {FEWEST}; there are {channels}."
        )
    size = max(int(_HELD / (4 * channels * npts)), 1)
    require_memory(8.0 * npts * (len(numbers) + channels), "The common mode", "Use a shorter window.")

    def medians(some: np.ndarray) -> np.ndarray:
        values, filled, unit = np.empty((len(some), npts, channels), np.float32), 0, None
        for windows in cut(some):
            unit = unit or float(np.abs(windows).max())  # float32 must hold them
            np.multiply(np.moveaxis(windows, 0, -1), 1 / (unit or 1), out=values[..., filled : filled + len(windows)])
            filled += len(windows)
        return _median(values[..., :filled]).astype(float) * (unit or 1)

    parts = np.split(numbers, range(size, len(numbers), size))
    return CommonMode(numbers, np.concatenate(list(thread_map(medians, parts))))


def _median(values: np.ndarray) -> np.ndarray:
    """Return the median along the last axis of what is not zero, or 0 if that is too little. It sorts in place."""
    missing = values == 0
    counts = values.shape[-1] - np.count_nonzero(missing, axis=-1, keepdims=True)
    if not counts.any():
        return np.zeros(values.shape[:-1])
    values[missing] = np.inf
    values.sort()  # vectorised, and so several times faster than a partition
    # Of an odd number, take the middle one's neighbours: it would be left with rounding, which one-bit makes a sign.
    places = ((counts + shift) // 2 for shift in (-2, 1))
    lower, upper = (np.take_along_axis(values, k.clip(0, values.shape[-1] - 1), -1) for k in places)
    return np.where(counts >= FEWEST, (lower + upper) / 2, 0)[..., 0]
