"""From a stack of correlations to a Green's function."""

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, check_choice
from ..core.filters import fast_length
from ..core.traces import lag_trace, provenance
from ..io.shots import placed
from ..measurements.lags import trace_lags
from ..measurements.results import SIDES
from ..measurements.saved import as_stack
from ..stacking.signals import ramp
from ..surveys.headers import read_header
from ..surveys.traces import add_headers, single_precision

_ORDERS = {"surrounding": 1.0, "inline": 0.5}


def _differentiate(data: np.ndarray, delta: float, order: float, sign: int) -> np.ndarray:
    """Multiply spectra by ``(sign i ω) ** order``. The ends are continued smoothly first, so that they do not ring."""
    npts = data.shape[-1]
    margin = min(npts - 1, 32)
    extended = np.pad(data, margin, "reflect", reflect_type="odd")
    extended *= ramp(np.minimum(np.arange(len(extended)), np.arange(len(extended))[::-1]) / margin)
    nfft = fast_length(2 * len(extended))
    factor = (sign * 2j * np.pi * np.fft.rfftfreq(nfft, delta)) ** order
    return np.fft.irfft(np.fft.rfft(extended, nfft) * factor, nfft)[margin : margin + npts]


def _convert(trace: Trace, geometry: str, side: str) -> Trace:
    meta, steps = dict(trace.stats.get("interf", {})), list(trace.stats.get("processing", ()))
    lags, delta = trace_lags(trace), trace.stats.delta
    if len(lags) < 2 or not -np.inf < lags[0] < 0.01 * delta or lags[-1] < delta / 2:
        raise InterfError(
            f"{trace.id} runs from {trace.stats.starttime} to {trace.stats.endtime}: green_function takes stacks that "
            "hold zero lag, which is UTCDateTime(0), and positive lags."
        )
    if any(": green_function(" in step for step in steps):
        raise InterfError(f"{trace.id} is a Green's function already: a second conversion would turn its phase again.")
    convolved, one_sided = meta.get("operator") == "convolution", lags[0] > -delta / 2
    if side == "acausal" and (convolved or one_sided):
        raise InterfError(f"{trace.id} has no acausal waves: use side='causal'.")
    series = Correlogram(trace.data[None], lags).data[0].astype(float)
    halves = []
    for name in ["causal"] if convolved or one_sided else ["causal", "acausal"] if side == "both" else [side]:
        # Time runs backward on the acausal side, and with it the derivative.
        sign = 1 if convolved or name == "acausal" else -1
        turned = Correlogram(_differentiate(series, delta, _ORDERS[geometry], sign)[None], lags)
        halves.append(turned.causal() if name == "causal" else turned.acausal())
    if abs(halves[0].lags[0] - halves[-1].lags[0]) > 0.01 * delta:
        raise InterfError(f"{trace.id} has no sample at zero lag, so its sides cannot be averaged: choose one side.")
    npts = min(len(half.lags) for half in halves)
    data = np.mean([half.data[0, :npts] for half in halves], axis=0)
    step = provenance("green_function", geometry=geometry, side=side)
    data = single_precision(data) if trace.data.dtype == np.float32 else data
    result = lag_trace(data, float(halves[0].lags[0]), delta, meta, [*steps, step])
    for name in ("network", "station", "location", "channel", "distance", *(() if meta else ("sac",))):
        if name in trace.stats:
            result.stats[name] = trace.stats.copy()[name]
    if meta and "segy" in trace.stats:
        header = read_header(trace)
        add_headers(result, max(int(header.record), 1) - 1, max(int(header.channel), 1) - 1)
    return result


def green_function(stack: Trace | Stream, *, geometry: str, side: str = "both") -> Trace | Stream:
    """Give stacks the phase of the surface-wave Green's function (Halliday, 2009, chapter 4).

    Parameters
    ----------
    stack : obspy.Trace or obspy.Stream
        Stacks, with zero lag at ``UTCDateTime(0)``.
    geometry : {"surrounding", "inline"}
        Where the sources were. If they surround the pair, or cross its line as a boundary would, the Green's function
        is minus the stack's time derivative: a factor ``-iω``. If they lie only on the pair's line, the factor is
        ``sqrt(-iω)``, a phase delay of 45 degrees. For stacks of convolutions, ``iω`` takes the place of ``-iω``.
    side : {"both", "causal", "acausal"}
        Which lags to use: the mean of both sides, the positive ones, or the negative ones flipped. Convolutions and
        stacks without negative lags have only a causal side.

    Returns
    -------
    obspy.Trace or obspy.Stream
        Like ``stack``, from zero lag up: the displacement due to an impulsive force, convolved with the sources'
        wavelet as the operator leaves it. The scale is arbitrary. Sources in line do not give the right decay with
        distance.
    """
    check_choice("geometry", geometry, _ORDERS)
    check_choice("side", side, SIDES)
    if isinstance(stack, Correlogram):
        raise InterfError("green_function takes stacks, not a Correlogram: call its .stack() first.")
    results = [
        _convert(trace, geometry, side) for trace in ([as_stack(stack)] if isinstance(stack, Trace) else placed(stack))
    ]
    return results[0] if isinstance(stack, Trace) else Stream(results)
