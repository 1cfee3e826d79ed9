"""The stationary-phase stack, after Poliannikov and Willis (2011)."""

import itertools
from typing import NamedTuple

import numpy as np

from .signals import analytic, dominant_period, moving_sum, ramp

_FAINT = 0.01  # an event is followed from row to row until its energy has fallen to this fraction
_CURVATURES = np.outer([-1, 1], np.arange(1, 8) * 0.05).ravel()  # in periods over rows squared
_APEXES = ((-1, 0), (-1, 0.3), (0, -0.35), (0, 0), (0, 0.35), (1, -0.3), (1, 0))  # the middle row, and the apex from it
_CURVED_HANDICAP = 0.25  # the best of many curves fits noise, or part of a flank, by chance
_CURVED_LEAD, _CURVED_SURE = 0.1, 0.85  # so a parabola counts only if its semblance is this much higher, and this high
_TAPER = 0.1  # of the line at each end, by default: a sudden end leaves an arrival of its own


class Search(NamedTuple):
    """The weight map (rows, lags); and for each lag the stack, its stationary row, the semblance there and the gate."""

    weight_map: np.ndarray
    stack: np.ndarray
    row: np.ndarray
    semblance: np.ndarray
    gate: np.ndarray
    window: int


def _follow(signals: np.ndarray, strong: np.ndarray, start: np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
    """Follow the event at each lag from row ``start`` over the ``strong`` rows.

    Return the nearest row where it turns (``start`` if it does not), and its least dip in cycles over the whole line.
    """
    count, npts = signals.shape
    if count < 3:
        return start, np.zeros(npts)
    breaks = np.cumsum(~strong, axis=0)
    event = strong & (breaks == breaks[start, np.arange(npts)])
    inside = event[1:] & event[:-1]
    dips = np.angle(moving_sum(signals[1:] * signals[:-1].conj(), half)) * count / (2 * np.pi)
    turns = inside[1:] & inside[:-1] & (dips[1:] * dips[:-1] <= 0)
    nearest = 1 + np.where(turns, np.abs(np.arange(1, count - 1)[:, None] - start), count).argmin(axis=0)
    turning = turns.any(axis=0)
    least = np.abs(dips).min(axis=0, where=inside, initial=count)
    return np.where(turning, nearest, start), np.where(turning | ~inside.any(axis=0), 0, least)


def _curved_semblance(signals: np.ndarray, row: np.ndarray, neighbours: int, half: int) -> np.ndarray:
    """Return for each lag the best semblance along parabolas whose apex is within one row of ``row``."""
    count, npts = signals.shape
    steps = np.arange(-neighbours, neighbours + 1)[:, None]
    margin = half + int(_CURVATURES.max() * 2 * half * (neighbours + 0.5) ** 2) + 1
    padded = np.pad(signals.astype(np.complex64), ((neighbours + 1, neighbours + 1), (margin, margin)))
    columns = margin + np.arange(npts) + np.array([-half, 0, half])[:, None, None]
    best = np.zeros(npts)
    for curvature, (move, apex) in itertools.product(_CURVATURES * 2 * half, _APEXES):
        centre, bend = row + move, np.round(curvature * (steps - apex) ** 2).astype(int)
        values = padded[centre + neighbours + 1 + steps, columns + bend]
        energy = len(steps) * (np.abs(values) ** 2).sum(axis=(0, 1))
        semblance = (np.abs(values.sum(axis=1)) ** 2).sum(axis=0) / (energy + 1e-12)
        best = np.maximum(best, semblance * ((centre >= neighbours) & (centre < count - neighbours)))
    return best


def search(
    data: np.ndarray,
    weights: np.ndarray,
    window: int | None = None,
    neighbours: int = 2,
    threshold: float = 0.5,
    taper: float | None = None,
) -> Search:
    """Find the row that is stationary at each lag, and how well the rows around it agree.

    The weight map is the paper's equation 2. Its own maximum lies on the flank of an event, where the rows have the
    stack's phase, 45 degrees from that at the stationary point. So the search uses the modulus of its analytic form,
    summed over ``neighbours`` rows to each side.

    The gate is open where those rows agree, which aliased flanks do not, and where their event flattens somewhere,
    which one that is merely cut off by the end of the line does not. Where shots are so sparse that the event bends
    within those rows, they must agree along a parabola instead, and more closely.
    """
    count, npts = data.shape
    peak = float(np.abs(data).max()) or 1.0
    rows = data.astype(float) / peak
    if taper is None:
        taper = _TAPER if np.ptp(weights) == 0 else 0.0
    if taper:
        place = (np.arange(count) + 0.5) / count
        weights = weights * ramp(np.minimum(place, 1 - place) / taper)
    stack = weights @ rows / weights.sum()
    half = min(max((window or dominant_period(rows)) // 2, 1), npts)

    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    signals = analytic(rows / np.where(sizes > 0, sizes, 1))  # shots of unequal strength can still agree
    beams = moving_sum(signals, neighbours, 0)
    members = moving_sum(np.ones(count), neighbours)[:, None]
    strength = moving_sum(sizes, neighbours, 0) / members
    row = (strength * np.abs(moving_sum(beams * analytic(stack).conj(), half))).argmax(axis=0)
    picked = row, np.arange(npts)
    coherent = moving_sum(np.abs(beams) ** 2, half)
    energy = moving_sum(members * moving_sum(np.abs(signals) ** 2, neighbours, 0), half)
    semblance = np.clip(coherent[picked] / (energy[picked] + 1e-12 * energy.max() + 1e-300), 0, 1)
    strong = (coherent >= _FAINT * coherent[picked]) & (coherent >= threshold * energy)
    strong &= members == members.max()  # at the ends a beam has fewer rows, and its centre stops moving
    curved = _curved_semblance(signals, row, neighbours, half)
    row, dips = _follow(beams, strong, row, half)
    # Where a parabola fits better, the event turns within these rows.
    dips[curved > np.maximum(semblance + _CURVED_LEAD, _CURVED_SURE)] = 0
    semblance = np.maximum(semblance, curved - _CURVED_HANDICAP)

    gate = ramp((semblance / threshold - 0.8) / 0.4) * ramp(1.5 - dips) if threshold else np.ones(npts)
    gate = moving_sum(gate, half // 2) / moving_sum(np.ones(npts), half // 2)
    weight_map = moving_sum(rows * stack, half)
    return Search(weight_map / (np.abs(weight_map).max() or 1), stack * peak, row, semblance, gate, 2 * half + 1)


def stationary(data: np.ndarray, weights: np.ndarray, literal: bool = False, **options: float) -> np.ndarray:
    """Return the tapered stack, shut wherever no stationary row is found. ``options`` are those of `search`.

    ``literal`` gives the paper's sum instead: pieces of the row of greatest weight, times that weight, which is
    scaled to a peak of 1. It cubes the amplitudes.
    """
    found = search(data, weights, **options)  # type: ignore[arg-type]
    if not literal:
        return found.stack * found.gate
    shares = np.zeros(data.shape)
    shares[found.weight_map.argmax(axis=0), np.arange(data.shape[1])] = found.weight_map.max(axis=0)
    return (moving_sum(shares, found.window // 2) * data).sum(axis=0) / found.window
