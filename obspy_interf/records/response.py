"""Inverse instrument responses."""

import threading
from typing import Any

import numpy as np

from ..core.errors import InterfError, check_choice
from ..core.filters import bandpass_gain
from .stages import evaluate

_EVALRESP = threading.Lock()  # the C library keeps its state in globals


def check_output(remove_response: Any) -> str | None:
    """Return the ground motion that ``remove_response`` asks for: "DISP", "VEL" (also for True), "ACC" or None."""
    if remove_response is None or isinstance(remove_response, bool):
        return "VEL" if remove_response else None
    return check_choice("remove_response", str(remove_response).upper(), ("DISP", "VEL", "ACC"))


def is_complete(response: Any) -> bool:
    """Tell whether a response has the stages needed to remove it."""
    return response is not None and bool(response.response_stages)


def inverse_filter(
    response: Any, output: str, frequencies: np.ndarray, band: tuple[float, float], delta: float, name: str
) -> np.ndarray:
    """Return the spectrum that band-passes counts and turns them into ground motion in SI units.

    There is no water level within the band. Outside it, one keeps the zeros of the response from amplifying noise.
    """
    gain = bandpass_gain(frequencies, band, delta)
    used = gain > 1e-9
    try:
        values = evaluate(response, frequencies[used], output)
        if values is None:
            with _EVALRESP:
                values = response.get_evalresp_response_for_frequencies(frequencies[used], output=output)
    except Exception as error:
        raise InterfError(f"The response of {name} cannot be evaluated: {error}") from error
    size = np.abs(values)
    if not (np.isfinite(size).all() and size.any()):
        raise InterfError(f"The response of {name} is zero or undefined between {band[0]:g} and {band[1]:g} Hz.")
    floor = max(1e-2 * size[gain[used] >= min(0.5, gain.max())].min(), 1e-8 * size.max())
    inverse = np.zeros(len(frequencies), complex)
    inverse[used] = gain[used] * np.exp(-1j * np.angle(values)) / np.maximum(size, floor)
    return inverse
