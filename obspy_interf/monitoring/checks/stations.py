"""`check_stations`: the faults of sensors, from their correlations alone."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.correlogram import Correlogram
from ...core.errors import check_band, check_number, check_speeds, warn_left_out
from ...core.pairs import Pairs
from ...core.traces import provenance
from ...measurements.each import attempt_each, pair_of
from .arrivals import Stack, Waves, find_dead, strength
from .asymmetry import constant_clocks
from .cautions import undecided_cautions
from .correction import HeldPairs
from .graph import Solution, known_median, stand_out
from .history import History, PairHistory, station_history
from .network import Network
from .orientation import CROSS_TERMS, Orientation, Projection, Sighting, orientation, project, sighting
from .polarity import polarities
from .result import StationCheck

_TOLERANCE = 1 / 25  # of the shortest period: uneven noise alone moves arrivals by nearly as much
_LEAST_TURN = 8.0  # degrees: paths bend by nearly as much
_FEWEST_PAIRS = 6  # for polarities to be judged: those of four stations
_RIGHT_ROUND = 135  # degrees from which a turn is nearer to a half than to a quarter
_SIGMAS = 3  # standard errors within which a value is taken for a round one nearby


def check_stations(
    pairs: Any,
    *,
    band: tuple[float, float],
    velocities: tuple[float, float],
    step: float | None = None,
    max_shift: float | None = None,
    tolerance: float | None = None,
) -> StationCheck:
    """Find the sensors that are dead, reversed, mistimed or turned. Most must be sound, since they set the standard.

    Parameters
    ----------
    pairs : Pairs, store, obspy.Stream or list of Correlogram
        Correlations with distances. ZZ is checked, or else the first with like components. Rows with times show
        changes over time. ZR, ZT, RZ and TZ, or the same with N and E, show turned horizontals.
    band : (float, float)
        In Hz: where surface waves cross the network, best two octaves wide.
    velocities : (float, float)
        The slowest and the fastest that those waves may be, in m/s.
    step : float, optional
        The length of the intervals of time, in s. By default a day, or less for records of under 24 days.
    max_shift : float, optional
        The largest clock error to look for, in s. By default, a quarter of the longest lag.
    tolerance : float, optional
        The largest clock error that is no fault, in s. By default, a 25th of the shortest period.

    Returns
    -------
    StationCheck
        With ``dead``, ``reversed``, ``clocks``, ``jumps``, ``turned`` and ``undecided``; ``correct()``, ``plot()`` and
        ``write()``.
    """
    waves, pairs = Waves(check_band(band), check_speeds("velocities", velocities)), HeldPairs.of(pairs)
    tolerance = _TOLERANCE / waves.band[1] if tolerance is None else check_number("tolerance", tolerance, unit="s")
    with threadpool_limits(1, "blas"):
        net = Network(pairs, waves, step, max_shift)
        silent, dead = find_dead(net.graph, [strength(stack, waves) for stack in net.stacks], net.distances)
        dead |= net.flat
        live = ~(silent | dead)[net.graph.ends].any(axis=1)
        graph = net.graph.take(live)

        history = station_history(graph, PairHistory(*net.histories[:, live]), waves.period, tolerance)
        source = net.restack(history, dead)
        stacks = [net.stacks[i] for i in np.flatnonzero(live)]
        constant, dispersed = constant_clocks(graph, stacks, waves, net.max_shift)
        offsets = _offsets(constant, history, tolerance)
        shifts = net.graph.differences(offsets)
        signs = (
            polarities(graph, stacks, shifts[live], waves)
            if len(stacks) >= _FEWEST_PAIRS
            else np.zeros(graph.size, int)
        )
        angles, remarks = _orientations(net, source, live, shifts, signs)

    turned = _rotations(angles, signs)
    corrections = replace(
        net.corrections(history, dead),
        flipped=history.signs * np.where(signs < 0, -1, 1)[:, None] < 0,
        clock=history.model + offsets[:, None],
        rotation=turned,
        mirrored=np.array([own.mirrored for own in angles or [Orientation()] * graph.size]),
    )
    doubts = {"signal": silent, "polarity": signs == 0, "clock": np.isnan(constant.values) | net.unfollowed(history)}
    doubts |= {"orientation": np.isnan([own.angle for own in angles])} if angles else {}
    undecided = tuple(
        tuple(what for what, mask in doubts.items() if mask[i] and not dead[i]) for i in range(graph.size)
    )
    clock, errors = _clock_series(history, constant, offsets)
    given = {"step": net.step, "max_shift": net.max_shift, "tolerance": tolerance}
    check = StationCheck(
        sensors=net.sensors,
        times=net.times,
        coverage=net.coverage,
        snr=net.snr(shifts, dead),
        clock=clock,
        clock_uncertainty=errors,
        orientation=np.array([own.angle for own in angles] or [np.nan] * graph.size),
        orientation_uncertainty=np.array([own.error for own in angles] or [np.nan] * graph.size),
        cautions=(*undecided_cautions(net, graph, undecided, history, constant, dispersed), *remarks),
        left_out=tuple(net.left_out),
        processing=(provenance("check_stations", **waves._asdict(), **given),),
        _corrections=corrections,
        _jumps=history.jumps,
        _undecided=undecided,
    )
    warn_left_out(check.left_out, cautions=check.cautions)
    return check


def _offsets(constant: Solution, history: History, tolerance: float) -> np.ndarray:
    """Return each faulty clock's error at the start. One that is right for a part of the time is exactly so then."""
    offsets = np.where(stand_out(*constant, tolerance), constant.values, 0)
    for station in np.flatnonzero(offsets):
        levels, counts = np.unique(history.model[station], return_counts=True)
        misses = np.where(counts > 1, np.abs(levels + offsets[station]), np.inf)
        if misses.min() < min(tolerance, _SIGMAS * constant.errors[station]):
            offsets[station] = -levels[misses.argmin()]
    return offsets


def _clock_series(history: History, constant: Solution, offsets: np.ndarray) -> np.ndarray:
    """Return the clocks as measured and their errors: the constant part, and what the intervals add to it."""
    level = np.where((offsets != 0) | np.isnan(constant.values), offsets, constant.values)[:, None]
    over_time = np.array([history.clock + level, np.hypot(history.errors, np.nan_to_num(constant.errors)[:, None])])
    steady = np.array([constant.values, constant.errors])[..., None]
    return np.where(np.isfinite(history.clock).any(axis=1)[:, None], over_time, steady)


def _orientations(
    net: Network, source: Pairs, live: np.ndarray, shifts: np.ndarray, signs: np.ndarray
) -> tuple[list[Orientation], list[str]]:
    """Return each sensor's orientation, or none without the components; and what is to be said of them."""
    places = {net.keys[i][:2]: i for i in np.flatnonzero(live).tolist() if net.keys[i][2] == "ZZ"}
    keys = [key for key in source if key[:2] in places and any(key[2] in names for names in CROSS_TERMS)]
    if not keys:
        return [], []

    def measure(correlogram: Correlogram) -> Projection:
        place = places[pair_of(correlogram)[:2]]
        return project(Stack.of(correlogram, net.waves), net.stacks[place], shifts[place], net.waves)

    results, projections = attempt_each(measure, source._correlograms(keys)), dict[int, dict[str, Projection]]()
    net.left_out += results.left_out
    for key, projection in zip(results.pairs, results, strict=True):
        projections.setdefault(places[key[:2]], {})[key[2]] = projection
    sightings: list[list[Sighting]] = [[] for _ in net.sensors]
    for place, found in projections.items():
        for end, station in enumerate(net.graph.ends[place]):
            if seen := sighting(found, end, net.stacks[place], net.waves):
                sightings[station].append(seen._replace(seen=seen.seen + np.pi * (signs[station] < 0)))
    angles = [orientation(own) for own in sightings]
    if known_median(np.abs([own.angle for own in angles])) < _RIGHT_ROUND:
        return angles, []
    remark = "Most horizontals seem turned right round. The Rayleigh waves are taken to be prograde instead."
    return [own._replace(angle=own.angle % 360 - 180) for own in angles], [remark]


def _rotations(angles: list[Orientation], signs: np.ndarray) -> np.ndarray:
    """Return the angles that are faults. A reversed sensor that is half a turn off is reversed in all its channels."""
    if not angles:
        return np.zeros(len(signs))
    values, errors, support, mirrored = np.array(angles).T
    off = stand_out(values, errors, support, _LEAST_TURN) | (mirrored > 0)
    whole = (signs < 0) & (180 - np.abs(values) < np.maximum(_LEAST_TURN, _SIGMAS * errors)) & (mirrored == 0)
    return np.where(whole, 180.0, np.where(off, values, 0))
