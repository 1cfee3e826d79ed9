"""The response of the usual instrument stages, as evalresp computes it.

ObsPy reaches evalresp through ``obspy.signal``, whose import takes longer than a day of data. Whatever is unusual in a
response is still left to it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from .units import derivatives, response_unit

Shape = Callable[[np.ndarray], np.ndarray]


def _poles_and_zeros(stage: Any) -> Shape | None:
    unit = {"LAPLACE (RADIANS/SECOND)": 2j * np.pi, "LAPLACE (HERTZ)": 1j}.get(stage.pz_transfer_function_type)
    if unit is None:
        return None
    zeros, poles = (np.array([complex(value) for value in values])[:, None] for values in (stage.zeros, stage.poles))
    return lambda f: np.prod(unit * f - zeros, axis=0) / np.prod(unit * f - poles, axis=0)


def _fir(stage: Any) -> Shape | None:
    taps = np.array(stage.coefficients if hasattr(stage, "symmetry") else stage.numerator, float)
    symmetry = getattr(stage, "symmetry", "NONE")
    if not taps.size:
        return np.ones_like
    if not stage.decimation_input_sample_rate or stage.decimation_correction is None:
        return None
    taps = np.concatenate([taps, {"NONE": [], "ODD": taps[-2::-1], "EVEN": taps[::-1]}[symmetry]])
    if symmetry == "NONE" and abs(taps.sum() - 1) > 0.02:
        return None
    delta = 1 / float(stage.decimation_input_sample_rate)
    # A symmetric filter counts as having zero phase. For any other, the logger has taken out a stated delay.
    advance = (len(taps) - 1) / 2 * delta if (taps == taps[::-1]).all() else float(stage.decimation_correction)

    def shape(frequencies: np.ndarray) -> np.ndarray:
        # There may be a thousand taps, but their spectrum is no rougher than their duration allows.
        points = int(150 * np.ptp(frequencies) * (len(taps) * delta + abs(advance))) + 50
        f = np.linspace(frequencies.min(), frequencies.max(), points) if points < len(frequencies) else frequencies
        values = polyval(np.exp(-2j * np.pi * f * delta), taps) * np.exp(2j * np.pi * f * advance)
        return values if f is frequencies else np.interp(frequencies, f, values)

    return shape


def _shape(stage: Any) -> Shape | None:
    kind = type(stage).__name__
    if kind == "PolesZerosResponseStage":
        return _poles_and_zeros(stage)
    digital = (
        kind == "CoefficientsTypeResponseStage"
        and not stage.denominator
        and stage.cf_transfer_function_type == "DIGITAL"
    )
    return _fir(stage) if digital or kind == "FIRResponseStage" else np.ones_like if kind == "ResponseStage" else None


def evaluate(response: Any, frequencies: np.ndarray, output: str) -> np.ndarray | None:
    """Return counts per SI unit of ``output`` at frequencies in Hz, or None for a response of an unusual kind."""
    stages, overall = response.response_stages, response.instrument_sensitivity
    unit = response_unit(response)
    in_order = [stage.stage_sequence_number for stage in stages] == list(range(1, len(stages) + 1))
    if unit is None or not in_order or overall is None or not overall.value or not overall.frequency:
        return None
    total = (2j * np.pi * frequencies) ** derivatives(unit, output) / unit.size
    for stage in stages:
        shape = _shape(stage)
        if shape is None or not stage.stage_gain or stage.stage_gain_frequency is None:
            return None
        factor = float(getattr(stage, "normalization_factor", 1))
        if (
            not overall.frequency
            == stage.stage_gain_frequency
            == getattr(stage, "normalization_frequency", overall.frequency)
        ):
            # The stated gain then holds at its own frequency, whatever the normalisation factor says.
            with np.errstate(all="ignore"):
                at_gain = float(abs(shape(np.array([float(stage.stage_gain_frequency)]))[0]))
            if not 0 < at_gain < np.inf or factor < 0:
                return None
            factor = 1 / at_gain
        total = total * (float(stage.stage_gain) * factor * shape(frequencies))
    return total
