"""Errors, warnings and the record of what was left out."""

import difflib
import math
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import UTCDateTime

SLOWEST_WAVE = 20.0
"""In m/s. A velocity under this was probably meant in km/s."""


class InterfError(ValueError):
    """Input that cannot be used. The message names the cause and what would be accepted."""


class UnknownPairError(InterfError, KeyError):
    """A key that matches no pair, or more than one."""

    def __str__(self) -> str:
        return str(self.args[0])


class InterfWarning(UserWarning):
    """Something was left out of a result, or the result needs care."""


@dataclass(frozen=True)
class Omission:
    """Something left out of a result: a file, a channel, a station, a pair or a stretch of time, and why."""

    what: str
    reason: str
    starttime: UTCDateTime | None = None
    endtime: UTCDateTime | None = None

    def __hash__(self) -> int:  # a UTCDateTime has no hash
        return hash((self.what, self.reason))

    def __str__(self) -> str:
        span = "" if self.starttime is None else f" from {self.starttime} to {self.endtime}"
        return f"{self.what}{span}: {self.reason}"


def summarize(left_out: Sequence[Omission], most: int = 6) -> str:
    """List omissions as indented lines, one for each distinct subject and reason.

    Where there are more than ``most``, the reasons take turns, so that a common one hides no rare one.
    """
    groups: dict[tuple[str, str], list[Omission]] = {}
    turns, subjects = dict[tuple[str, str], int](), Counter[str]()
    for item in left_out:
        if (key := (item.what, item.reason)) not in groups:
            subjects[item.reason] += 1
            groups[key], turns[key] = [], subjects[item.reason]
        groups[key].append(item)
    shown = set(sorted(turns, key=turns.__getitem__)[:most])
    lines = [
        f"  {items[0]}" + f" (and {len(items) - 1} more like it)" * (len(items) > 1)
        for key, items in groups.items()
        if key in shown
    ]
    return "\n".join(lines + [f"  and {len(groups) - most} more"] * (len(groups) > most))


def first_few(names: Sequence[str], most: int) -> str:
    """List some names in a message, and count those past the ``most``."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def abridged(names: Sequence[str], most: int) -> str:
    """List some names in a message that has no need of their number, with dots for those past the ``most``."""
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)


def warn(message: str) -> None:
    """Issue an `InterfWarning` that points at the caller's line, however deep in the package it arises."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InterfWarning, stacklevel=level)


def warn_left_out(
    left_out: Sequence[Omission], where: str = "the result's .left_out", *, cautions: Sequence[str] = ()
) -> None:
    """Issue the one summary warning, if anything was left out or there are ``cautions``, which come first."""
    lost = [f"Left out ({where} has the whole list):\n{summarize(left_out)}"] if left_out else []
    if cautions or lost:
        warn("\n".join([*cautions, *lost]))


def nothing_left(message: str, left_out: Sequence[Omission]) -> InterfError:
    """Make the error for a result that would be empty, with the reasons."""
    return InterfError(message + (f"\nLeft out:\n{summarize(left_out, 12)}" if left_out else ""))


def suggestion(value: object, known: Iterable[str]) -> str:
    """Return a sentence naming the closest of ``known``, or nothing if none is close."""
    close = difflib.get_close_matches(str(value), list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """Return the one of ``allowed`` that ``value`` spells, in any letter case."""
    allowed = list(allowed)
    spelt = next((word for word in allowed if isinstance(value, str) and word.lower() == value.lower()), None)
    if spelt is None:
        raise InterfError(
            f"{name}={value!r} is not one of {', '.join(map(repr, allowed))}.{suggestion(value, allowed)}"
        )
    return spelt


def check_flag(name: str, value: Any, *words: str) -> Any:
    """Return ``value`` if it is True, False or one of ``words``."""
    if isinstance(value, str) and value.lower() in words:
        return value.lower()
    if np.ndim(value) == 0 and value in (True, False):
        return bool(value)
    raise InterfError(f"{name}={value!r} must be True or False{''.join(f', or {word!r}' for word in words)}.")


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, ends: str = "()", unit: str = ""
) -> float:
    """Return ``value`` as a float if it lies in the interval, whose ``ends`` are open ``()`` or closed ``[]``."""
    low, high = float(low), float(high)
    try:
        number = math.nan if isinstance(value, bool | str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    above = number > low or (number == low and ends[0] == "[")
    below = number < high or (number == high and ends[1] == "]")
    if not (above and below):
        limits = [f"{'at least' if ends[0] == '[' else 'above'} {low:g}"] * (low > -math.inf)
        limits += [f"{'at most' if ends[1] == ']' else 'below'} {high:g}"] * (high < math.inf)
        wanted = " ".join(filter(None, ["a finite number", " and ".join(limits), unit and f"(in {unit})"]))
        raise InterfError(f"{name}={value!r} must be {wanted}.")
    return number


def check_range(name: str, value: Any, unit: str, low: float = 0, *, ends: str = "()") -> tuple[float, float]:
    """Return ``value`` as two increasing floats."""
    try:
        first, last = value
    except (TypeError, ValueError):
        raise InterfError(f"{name}={value!r} must be two numbers, (low, high) in {unit}.") from None
    first, last = (check_number(f"{name}[{i}]", v, low, ends=ends, unit=unit) for i, v in enumerate((first, last)))
    if first >= last:
        raise InterfError(f"{name}=({first:g}, {last:g}) is reversed or empty: give (low, high) in {unit}.")
    return first, last


def check_speeds(name: str, value: Any) -> tuple[float, float]:
    """Return ``value`` as the slowest and the fastest velocity in m/s."""
    slowest, fastest = check_range(name, value, "m/s")
    question_speed(name, fastest)
    return slowest, fastest


def question_speed(name: str, fastest: float) -> None:
    """Warn of velocities too slow for any seismic wave."""
    if fastest < SLOWEST_WAVE:
        warn(f"{name} reaches only {fastest:g} m/s, which looks like km/s: velocities are in m/s.")


def check_band(band: Any, sampling_rate: float | None = None) -> tuple[float, float]:
    """Return ``band`` as (low, high) in Hz, if it is in order and not past the Nyquist frequency."""
    low, high = check_range("band", band, "Hz")
    if sampling_rate is not None and high > sampling_rate / 2 * (1 + 1e-9):
        raise InterfError(
            f"band=({low:g}, {high:g}) Hz reaches past the Nyquist frequency, {sampling_rate / 2:g} Hz at a sampling "
            f"rate of {sampling_rate:g} Hz. Lower the band (it is in Hz, not periods) or use a higher rate."
        )
    return low, high
