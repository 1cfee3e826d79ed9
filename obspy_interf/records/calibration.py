"""What a record measures, and how to turn it into SI units with whatever is known of its instrument."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from obspy import Trace

from ..core.ids import PRESSURE, sensor_kind
from .history import Setup, was_corrected
from .response import is_complete
from .sensors import Sensor
from .units import OUTPUTS, Unit, response_unit

_SAC_MOTIONS = {6: 0, 7: 1, 8: 2}
_STEP = re.compile(r": (remove_response|integrate|differentiate)\(")


class Calibration(NamedTuple):
    """How to condition some of a sensor's components, and what comes out."""

    sensor: Sensor
    output: str | None
    """What `Conditioner` is to turn counts into, if there is a response to remove."""
    order: int
    """How many times displacement is differentiated in the result. Pressure counts as a velocity."""
    evidence: str
    """Why the result is ground motion: a "response" is removed here, it is "stated" to be, or there is "none"."""


def _history(trace: Trace) -> tuple[int | None, int]:
    """Return the motion that ObsPy's steps gave a trace, and the derivatives taken since."""
    order, derivatives = None, 0
    for line in trace.stats.get("processing", ()):
        step = match[1] if (match := _STEP.search(str(line))) else ""
        derivatives += (step == "differentiate") - (step == "integrate")
        if step == "remove_response" and (output := re.search(r"(?i)output='(DISP|VEL|ACC)'", line)):
            order = OUTPUTS.index(output[1].upper())
    return order, derivatives


def _order(unit: Unit) -> int:
    return 1 if unit.kind == PRESSURE else unit.order


def _sensitivity(response: Any) -> tuple[float, int] | None:
    """Return a response's counts per SI unit, without their sign, and the order of what it takes in."""
    unit = response_unit(response)
    value = unit and getattr(response.instrument_sensitivity, "value", None)
    return (abs(value) / unit.size, _order(unit)) if unit and value else None


def _scaled(sensor: Sensor, letters: str, factor: Callable[[Setup, str], float]) -> Sensor:
    setups = []
    for setup in sensor.setups:
        used = {letter: setup.mixing[letter] for letter in letters if letter in setup.mixing}
        mixing = {letter: {name: w * factor(setup, name) for name, w in own.items()} for letter, own in used.items()}
        setups.append(replace(setup, mixing=mixing))
    return replace(sensor, setups=setups)


def _responses(sensor: Sensor, letters: str) -> list[Any]:
    return [s.responses[name] for s in sensor.setups for letter in letters for name in s.mixing.get(letter, ())]


def has_known_units(sensor: Sensor, letters: str) -> bool:
    """Tell whether every response that goes into these components takes in a unit that we know."""
    return all(map(response_unit, _responses(sensor, letters)))


def calibrate(sensor: Sensor, letters: str, motion: str | None, remove_response: Any) -> Calibration:
    """Decide from a stated ``motion``, the responses, ObsPy's processing history and the headers, in that order.

    ``remove_response`` is None to remove a response if there is one, and otherwise says whether to.
    """
    if motion is not None:  # whoever made ground motion of the counts has used the sign of the gain
        upright = _scaled(sensor, letters, lambda setup, name: -1 if name in setup.reversed else 1)
        return Calibration(upright, None, OUTPUTS.index(motion), "stated")
    first = sensor.traces(letters)[0]
    (order, derivatives), corrected = _history(first), was_corrected(first)
    responses = _responses(sensor, letters)
    removable = remove_response is not False and not corrected
    if removable and (remove_response or all(map(is_complete, responses))):
        return Calibration(sensor, "VEL", 1 + derivatives, "response")
    stated = [pair for pair in map(_sensitivity, responses) if pair is not None]
    if removable and len(stated) == len(responses):  # as from an FDSN request at level="channel"
        divided = _scaled(sensor, letters, lambda s, name: 1 / (_sensitivity(s.responses[name]) or (1, 0))[0])
        return Calibration(divided, None, stated[0][1] + derivatives, "response")
    labelled = None if sensor_kind(sensor.id) == PRESSURE else _SAC_MOTIONS.get(first.stats.get("sac", {}).get("idep"))
    guesses = (order, labelled, stated[0][1] if stated else None, 2 if first.stats.channel[1:2] == "N" else 1)
    order = next(guess for guess in guesses if guess is not None)
    return Calibration(sensor, None, order + derivatives, "stated" if corrected or labelled is not None else "none")
