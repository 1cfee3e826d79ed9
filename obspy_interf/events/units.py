"""What a record measures, and how to turn it into ground motion."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from obspy import Trace

from ..records.response import is_complete
from ..records.sensors import Sensor
from .options import MOTIONS, EventOptions

_SAC_MOTIONS = {6: 0, 7: 1, 8: 2}
_STEP = re.compile(r": (remove_response|remove_sensitivity|simulate|integrate|differentiate)\(")
_UNITS = re.compile(r"(?P<prefix>[NCM]?)M(?P<first>/S(EC)?(?P<second>\*\*2|\^?2|/S(EC)?)?)?")
_PREFIXES = {"": 1.0, "C": 1e-2, "M": 1e-3, "N": 1e-9}


class Calibration(NamedTuple):
    """How to condition some of a sensor's components, and what comes out."""

    sensor: Sensor
    output: str | None
    """What `Conditioner` is to turn counts into, if there is a response to remove."""
    order: int
    """How many times displacement is differentiated in the result."""
    evidence: str
    """Why the result is ground motion: a "response" is removed here, it is "stated" to be, or there is "none"."""


def _history(trace: Trace) -> tuple[int | None, int, bool]:
    """Return the motion that ObsPy's steps gave a trace, the derivatives taken since, and whether it was corrected."""
    order, derivatives, corrected = None, 0, False
    for line in trace.stats.get("processing", ()):
        step = match[1] if (match := _STEP.search(str(line))) else ""
        derivatives += (step == "differentiate") - (step == "integrate")
        corrected |= step.startswith(("remove", "simulate"))
        if step == "remove_response" and (output := re.search(r"(?i)output='(DISP|VEL|ACC)'", line)):
            order = MOTIONS.index(output[1].upper())
    return order, derivatives, corrected


def _sensitivity(response: Any) -> tuple[float, int] | None:
    """Return a response's counts per SI unit and the order of the motion that it takes in, if it states them."""
    stated = None if response is None else response.instrument_sensitivity
    units = None if stated is None or not stated.value else _UNITS.fullmatch(str(stated.input_units).upper())
    if stated is None or units is None:
        return None
    return stated.value / _PREFIXES[units["prefix"]], bool(units["first"]) + bool(units["second"])


def calibrate(sensor: Sensor, letters: str, options: EventOptions) -> Calibration:
    """Decide from the options, the responses, ObsPy's processing history and the headers, in that order."""
    if options.motion is not None:
        return Calibration(sensor, None, MOTIONS.index(options.motion), "stated")
    first, names = sensor.traces(letters)[0], sensor.needs(letters)
    order, derivatives, corrected = _history(first)
    responses = [setup.responses[name] for setup in sensor.setups for name in names]
    removable = options.remove_response is not False and not corrected
    if removable and (options.remove_response or all(map(is_complete, responses))):
        return Calibration(sensor, "VEL", 1 + derivatives, "response")
    stated = [pair for pair in map(_sensitivity, responses) if pair is not None]
    if removable and len(stated) == len(responses):  # as from an FDSN request at level="channel"
        setups = []
        for setup in sensor.setups:
            gains = {name: pair[0] for name in names if (pair := _sensitivity(setup.responses[name]))}
            used = [letter for letter in letters if letter in setup.mixing]
            mixing = {letter: {name: w / gains[name] for name, w in setup.mixing[letter].items()} for letter in used}
            setups.append(replace(setup, mixing=mixing))
        return Calibration(replace(sensor, setups=setups), None, stated[0][1] + derivatives, "response")
    labelled = _SAC_MOTIONS.get(first.stats.get("sac", {}).get("idep"))
    guesses = (order, labelled, stated[0][1] if stated else None, 2 if first.stats.channel[1:2] == "N" else 1)
    order = next(guess for guess in guesses if guess is not None)
    return Calibration(sensor, None, order + derivatives, "stated" if corrected or labelled is not None else "none")
