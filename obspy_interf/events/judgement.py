"""The quality, the uncertainty and the cautions of a virtual receiver."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from obspy import Trace

from ..measurements.lags import trace_lags
from .cone import Cone
from .ensemble import Ensemble
from .nodes import node_cautions
from .options import EventOptions
from .quake import Quake
from .rehearsal import rehearse
from .summation import StrainSum
from .trust import MIDDLE, ONE_STATION, Arrival, Doubt, Resampling, verdict

_ABREAST = 70.0  # degrees off the line, beyond which a station's own wave reaches negative lags
_RIGHT_SIZE = (0.08, 5.0)  # of the modelled strain: what errors in moments and depths explain, with attenuation


def judge(
    trace: Trace,
    linear: Trace | None,
    ensemble: Ensemble,
    sum_: StrainSum,
    parts: np.ndarray,
    wavelet: np.ndarray,
    quakes: tuple[Quake, Quake],
    options: EventOptions,
) -> tuple[Mapping[str, Any], list[str]]:
    """Return a trace's fields of trust, and its cautions.

    ``parts`` are the rows that ``sum_`` made it from, and ``wavelet`` all that multiplies a step's strain in them.
    ``linear`` is their linear stack, if the trace is another.
    """
    cone, lags = ensemble.cone, trace_lags(trace)
    arrival = Arrival(ensemble.transform, options.band, cone.distance, options.speed)
    resampling = Resampling.of(lambda keep: sum_.total(parts, keep), ensemble.rows["station"], ensemble.weights)
    cautions = node_cautions(trace.stats.interf) + geometry_cautions(cone, options, "events") + sum_.cautions()
    if cone.distance:
        model = rehearse(ensemble, sum_, resampling, quakes, wavelet, options, arrival)
        doubts = [resampling.noise(arrival, one_way(cone, arrival, options), model.scatter), *model.doubts]
        if options.layers and ensemble.meta["assumptions"] and all(q.tensor and q.moment for q in quakes):
            cautions += _size_cautions(np.sqrt(arrival.energy(resampling.whole)[MIDDLE] / model.energy), ensemble)
    else:
        doubts = [resampling.noise(arrival, False)]
    if lags[-1] < (due := cone.distance / options.speed):
        cautions.append(f"max_lag={lags[-1]:g} s ends before the wave, which is due at about {due:.0f} s.")
    elif linear is not None:
        doubts.append(_reshaping(trace, linear, (lags >= arrival.first) & (lags <= arrival.last)))
    fields, doubtful = verdict(resampling, arrival, doubts, lags)
    if ONE_STATION in doubtful and not ensemble.left_out:  # whoever gives one station alone knows that
        doubtful.remove(ONE_STATION)
        fields = {**fields, "assumptions": [*trace.stats.interf.assumptions, ONE_STATION]}
    return fields, cautions + doubtful


def one_way(cone: Cone, arrival: Arrival, options: EventOptions) -> bool:
    """Tell whether the stations give a wave at positive lags only, clear of its own mirror image."""
    return bool(arrival.first > options.period / 2 and np.abs(cone.position).max() < _ABREAST)


def _reshaping(trace: Trace, linear: Trace, within: np.ndarray) -> Doubt:
    """Judge a stack by the linear one, which the theory and the other checks are about."""
    first, second = (each.data[within] / (np.abs(each.data).max() or 1) for each in (trace, linear))
    score = float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1))
    return Doubt(np.full(2, score), f"this stack reshapes the wave (r = {score:.2f} with the linear one)")


def _size_cautions(ratio: float, ensemble: Ensemble) -> list[str]:
    """Question records of an assumed kind whose strain does not fit the events' moments."""
    if _RIGHT_SIZE[0] < ratio < _RIGHT_SIZE[1]:
        return []
    return [
        f"The strain is {ratio:.2g} times what the events' moments give in these layers. The records were assumed to "
        f"be {ensemble.meta['input_motion']} in SI units: if they are not, scale them or pass motion=."
    ]


def geometry_cautions(cone: Cone, options: EventOptions, ends: str) -> list[str]:
    """Say so if the two ``ends`` are too close for stationary phase, or no station is stationary."""
    wavelength, cautions = options.speed * options.period, []
    if 0 < cone.distance < wavelength:
        cautions.append(
            f"The {ends} are {cone.distance:.0f} m apart, less than the band's central wavelength of about "
            f"{wavelength:.0f} m. Waves in the two directions overlap, and one cone gives only a rough phase."
        )
    if cone.distance and np.abs(cone.position).min() > cone.zone(options):
        cautions.append(
            f"No station is in the first Fresnel zone (the nearest is {np.abs(cone.angle).min():.1f} degrees off the "
            "line), so the trace's time and phase rest on the reference velocity more than on the records."
        )
    return cautions
