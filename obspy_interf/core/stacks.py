"""The stacks by name, with their options checked and put in samples."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ..stacking import classic, local_svd, stationary, svd, time_frequency
from .errors import InterfError, check_choice, check_flag, check_number, suggestion

Shape = tuple[int, ...]
Check = Callable[[str, Any, Shape, float], Any]


def _at_least(low: float) -> Check:
    return lambda name, value, shape, delta: check_number(name, value, low, ends="[)")


def _fraction(name: str, value: Any, shape: Shape, delta: float) -> float:
    return check_number(name, value, 0, 1, ends="[]")


def _samples(name: str, value: Any, shape: Shape, delta: float) -> int:
    return round(check_number(name, value, 4 * delta, ends="[)", unit="s") / delta)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InterfError(f"{name}={value!r} must be a whole number from {low} to {high} for this correlogram.")
    return int(value)


def _vectors(name: str, value: Any, shape: Shape, delta: float) -> list[int]:
    if not np.size(value):
        raise InterfError(f"{name} is empty: name at least one.")
    return sorted({_whole(name, index, 0, min(shape) - 1) for index in np.ravel(value).tolist()})


STACKS: dict[str, tuple[Callable[..., np.ndarray], dict[str, Check]]] = {
    "linear": (classic.linear, {}),
    "median": (classic.median, {}),
    "tf_phase_weighted": (time_frequency.tf_phase_weighted, {"power": _at_least(0)}),
    "phase_weighted": (classic.phase_weighted, {"power": _at_least(0)}),
    "nth_root": (classic.nth_root, {"n": _at_least(1)}),
    "robust": (classic.robust, {}),
    "svd": (
        svd.svd_stack,
        {
            "rank": lambda name, value, shape, delta: _whole(name, value, 1, min(shape)),
            "vectors": _vectors,
            "threshold": _fraction,
            "drop": lambda name, value, shape, delta: _whole(name, value, 1, min(shape) - 1),
        },
    ),
    "local_svd": (local_svd.local_svd, {"window": _samples}),
    "stationary": (
        stationary.stationary,
        {
            "window": _samples,
            "neighbours": lambda name, value, shape, delta: _whole(name, value, 1, max(shape[0], 2)),
            "threshold": lambda name, value, shape, delta: check_number(name, value, 0, 0.8, ends="[]"),
            "taper": lambda name, value, shape, delta: check_number(name, value, 0, 0.5, ends="[]"),
            "literal": lambda name, value, shape, delta: check_flag(name, value),
        },
    ),
}
"""Each stack's function of (rows, weights that sum to 1, options), and a check for each of its options."""

_ALIASES = {"pws": "phase_weighted", "tf_pws": "tf_phase_weighted", "tfpws": "tf_phase_weighted", "mean": "linear"}


def check_method(method: Any) -> str:
    """Return the name of a stack, reading ``phase-weighted`` and ``pws`` as ``phase_weighted``."""
    name = method.replace("-", "_") if isinstance(method, str) else repr(method)
    return check_choice("method", _ALIASES.get(name, name), STACKS)


def check_options(method: str, options: Mapping[str, Any], shape: Shape, delta: float) -> dict[str, Any]:
    """Return a stack's options as its function takes them."""
    checks = STACKS[method][1]
    for name in options.keys() - checks.keys():
        takes = ", ".join(checks) or "no options"
        raise InterfError(f"The {method!r} stack takes {takes}, not {name!r}.{suggestion(name, checks)}")
    given = {name: checks[name](name, value, shape, delta) for name, value in options.items() if value is not None}
    if method == "svd" and len(given) > 1:
        raise InterfError(f"Choose the vectors in one way, not by {' and '.join(given)}.")
    return given


def stack_rows(
    method: Any, data: np.ndarray, weights: np.ndarray, delta: float, options: Mapping[str, Any]
) -> np.ndarray:
    """Stack (rows, lags) by the named method. Rows of zero weight take no part."""
    method = check_method(method)
    if not weights.all():
        data, weights = data[weights > 0], weights[weights > 0]
    options = check_options(method, options, data.shape, delta)
    return STACKS[method][0](data, weights / weights.sum(), **options).astype(data.dtype)
