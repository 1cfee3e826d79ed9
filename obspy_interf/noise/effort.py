"""Refusing windows so short or so dense that the work would never end."""

from ..core.errors import InterfError
from .options import NoiseOptions

_SHORTEST_STEP = 0.0864  # s; a million windows in a day
_MOST_WINDOWS = 1e6  # of a sensor at such a step: each costs tens of microseconds, however short it is
_MOST_COPIES = 150  # windows that share a sample; overlap=0.99 makes 100, and nothing is gained beyond 4
_MOST_SAMPLES = 1e8  # a few seconds of work for a sensor, which even such an overlap may have


def check_effort(options: NoiseOptions, seconds: float) -> None:
    """Refuse options that make an absurd amount of work of so many seconds of each sensor."""
    step = options.step * options.grid.delta
    windows = seconds / step
    if options.npts > _MOST_COPIES * options.step and windows * options.npts > _MOST_SAMPLES:
        raise InterfError(
            f"overlap={options.overlap:g} puts each sample in {options.npts // options.step} windows, which makes "
            f"{windows:.3g} windows of {seconds:g} s of each sensor. An overlap above 0.75 gains nothing: lower it."
        )
    if step < _SHORTEST_STEP and windows > _MOST_WINDOWS:
        raise InterfError(
            f"window={options.window:g} s with overlap={options.overlap:g} makes {windows:.3g} windows of {seconds:g} "
            f"s of each sensor, and the limit is {_MOST_WINDOWS:g}. Use a longer window (it is in s), or less data."
        )
