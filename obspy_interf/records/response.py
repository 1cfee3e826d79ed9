"""Instrument responses: their signs, their units and their inverses."""

import copy
import math
import threading
from typing import Any

import numpy as np

from ..core.errors import InterfError, check_choice
from ..core.filters import bandpass_gain
from .stages import evaluate
from .units import OUTPUTS, derivatives, parse_unit, response_unit, stated_units

_SAME_GAIN = 0.01  # a sensitivity that was written with three digits still agrees
_EVALRESP = threading.Lock()  # the C library keeps its state in globals


def check_output(remove_response: Any) -> str | None:
    """Return the ground motion that ``remove_response`` asks for: "DISP", "VEL" (also for True), "ACC" or None."""
    if remove_response is None or isinstance(remove_response, bool):
        return "VEL" if remove_response else None
    return check_choice("remove_response", str(remove_response).upper(), OUTPUTS)


def is_complete(response: Any) -> bool:
    """Tell whether a response has the stages needed to remove it."""
    return response is not None and bool(response.response_stages)


def gain_signs(response: Any) -> tuple[int, int]:
    """Return the sign of a response's overall sensitivity and that of its stages' gains together; 0 if it has none.

    A normalisation factor does not count: a negative one only makes up for zeros in the right half plane.
    """
    if response is None:
        return 0, 0
    overall = getattr(response.instrument_sensitivity, "value", None) or 0
    signs = [1 if stage.stage_gain > 0 else -1 for stage in response.response_stages if stage.stage_gain]
    return int(overall > 0) - int(overall < 0), math.prod(signs) if signs else 0


def polarity(response: Any) -> int | None:
    """Return -1 if either of the `gain_signs` marks a reversed sensor, 1 if neither does, and None without a gain."""
    return min(filter(None, gain_signs(response)), default=None)


def with_units(response: Any, units: str) -> Any:
    """Return a copy of a response that takes in ``units``."""
    changed = copy.copy(response)
    changed.instrument_sensitivity = copy.copy(response.instrument_sensitivity)
    changed.response_stages = [*map(copy.copy, response.response_stages[:1]), *response.response_stages[1:]]
    for part in filter(None, [*changed.response_stages[:1], changed.instrument_sensitivity]):
        part.input_units = units
    return changed


def same_response(first: Any, second: Any) -> bool:
    """Compare two responses by their unit, their sensitivity and their poles."""
    if first is second:
        return True
    (unit, gain, poles), (other_unit, other_gain, other_poles) = map(_outline, (first, second))
    return (
        unit == other_unit
        and math.isclose(gain, other_gain, rel_tol=_SAME_GAIN)
        and len(poles) == len(other_poles)
        and all(math.isclose(a, b, rel_tol=_SAME_GAIN) for a, b in zip(poles, other_poles, strict=True))
    )


def _outline(response: Any) -> tuple[Any, float, list[float]]:
    poles = sorted(abs(complex(pole)) for stage in response.response_stages for pole in getattr(stage, "poles", ()))
    return response_unit(response), _gain(response), poles


def _gain(response: Any) -> float:
    stated = getattr(response.instrument_sensitivity, "value", None)
    return float(stated or math.prod(stage.stage_gain or 1 for stage in response.response_stages))


def describe_response(response: Any) -> str:
    """Say in a few words what a response is."""
    units = stated_units(response)
    stages = len(response.response_stages)
    detail = f"in {stages} stage{'s' * (stages > 1)}" if stages else "without stages"
    return f"{_gain(response):.4g} per {next(filter(parse_unit, units), units[0] if units else '?')} {detail}"


def _values(response: Any, frequencies: np.ndarray, output: str) -> np.ndarray:
    """Return counts per SI unit of ``output``, as if the gain were positive: a sensor's `Setup` holds its sign."""
    if (unit := response_unit(response)) is None:
        said = " or ".join(map(repr, dict.fromkeys(stated_units(response))))
        raise ValueError(
            f"{f'its input unit {said} is not one that we know' if said else 'it states no input unit'}. Give the "
            "unit, such as m/s, m/s**2, Pa, strain or rad/s, in the inventory or in a table's column 'input_units'."
        )
    values = evaluate(response, frequencies, output)
    if values is None:  # evalresp knows few units, so it is given one that asks nothing of it
        with _EVALRESP:
            values = with_units(response, "M/S").get_evalresp_response_for_frequencies(frequencies, output="VEL")
        values = values * (2j * np.pi * frequencies) ** derivatives(unit, output) / unit.size
    overall, stages = gain_signs(response)
    return values * (stages or overall or 1)


def inverse_filter(
    response: Any, output: str, frequencies: np.ndarray, band: tuple[float, float], delta: float, name: str
) -> np.ndarray:
    """Return the spectrum that band-passes counts and turns them into SI units of what the sensor measures.

    There is no water level within the band. Outside it, one keeps the zeros of the response from amplifying noise.
    """
    gain = bandpass_gain(frequencies, band, delta)
    used = gain > 1e-9
    try:
        values = _values(response, frequencies[used], output)
    except Exception as error:
        raise InterfError(f"The response of {name} cannot be evaluated: {error}") from error
    size = np.abs(values)
    if not (np.isfinite(size).all() and size.any()):
        raise InterfError(f"The response of {name} is zero or undefined between {band[0]:g} and {band[1]:g} Hz.")
    floor = max(1e-2 * size[gain[used] >= min(0.5, gain.max())].min(), 1e-8 * size.max())
    inverse = np.zeros(len(frequencies), complex)
    inverse[used] = gain[used] * np.exp(-1j * np.angle(values)) / np.maximum(size, floor)
    return inverse
