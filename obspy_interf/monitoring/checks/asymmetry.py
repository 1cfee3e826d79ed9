"""Constant clock errors. Waves take as long from A to B as back, so a correlation is symmetric about its error.

One side is often too faint to pick, so nothing is picked in a pair: all of a station's pairs are summed first.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import is_peak
from .arrivals import Stack, Waves
from .graph import FEWEST_PARTNERS, Graph, Solution, known_median, spread, stand_out

_FINE = 4  # trial errors in each interval of the lags: sixteen to the shortest period
_SURE_CYCLE = 1.25  # the symmetry about a station's error must beat that about any other cycle by this factor
_FAR = 3.0  # periods of travel time: nearer pairs count for less, since uneven noise shifts their waves
_FREQUENCIES = 48  # across the band, at which a pair's two sides are compared
_FAINTEST = 0.01  # of the strongest frequency: what is weaker is not raised any further
_ALIKE = 0.2  # the least mean coherence between the two sides of a station's pairs
_SIGNIFICANCE = 5.0  # and the standard errors by which that must beat chance
_RESPONSE = 1.02  # a seismometer's phase must explain a station better than a clock error does by this factor
_UNEVEN = 0.05  # of a period: the standard error of a clock under noise that is nearly all from one side
_MOST_LACKING = 0.7  # if more stations than this have no second side, the others' may be chance
_SWEEPS = 8  # over the stations, since each one's shift depends on the others'


def constant_clocks(
    graph: Graph, stacks: Sequence[Stack], waves: Waves, max_shift: float
) -> tuple[Solution, np.ndarray]:
    """Return how far each station's clock is ahead of the median one, in s; NaN where the two sides cannot tell.

    With it come the stations whose waves are shifted as by another instrument response, and not by a clock.
    """
    if not stacks:
        unknown = np.full(graph.size, np.nan)
        return Solution(unknown, unknown, np.zeros(graph.size, int)), np.zeros(graph.size, bool)
    step = waves.delta / _FINE
    periods = np.array([stack.distance for stack in stacks]) / np.mean(waves.velocities) / waves.period
    weights = np.minimum(periods / _FAR, 1) ** 2
    scores = np.array([_symmetry(stack, waves, int(max_shift / step) + 1) for stack in stacks])
    cycles, doubtful = _right_cycles(graph, scores * weights[:, None], max(int(waves.period / 4 / step), 2))

    frequencies, shifts = np.linspace(*waves.band, _FREQUENCIES), graph.differences(cycles) * step
    cross = np.array([_cross_spectrum(*both, waves, frequencies) for both in zip(stacks, shifts, strict=True)])
    cells = np.array([np.ptp(_arrival(stack, waves)) * np.ptp(waves.band) for stack in stacks])
    weights = weights * cross.any(axis=1) * ~doubtful[graph.ends].any(axis=1)
    (values, errors, support), dispersed = _refined(graph, cross, frequencies, weights, cells, cycles * step)
    values = np.where((support >= FEWEST_PARTNERS) & (errors < waves.period / 8), values, np.nan)
    values -= known_median(values)
    # Waves from one side are symmetric too, about errors that grow along their path. Most clocks must be right.
    # Where even those scatter, several that are far off are more likely the waves' doing.
    several = np.count_nonzero(np.abs(values) > waves.period / 4) > 1
    if spread(values) > waves.period / (24 if several else 8):
        values[:] = np.nan
    # The more stations lack a second side, the more uneven the noise, and the further it moves the rest.
    lacking = np.isnan(values[np.unique(graph.ends)]).mean()
    if lacking > _MOST_LACKING or np.isfinite(values).sum() < FEWEST_PARTNERS:
        values[:] = np.nan
    errors = np.hypot(errors, waves.period * min(lacking**2 / 4, _UNEVEN))
    dispersed &= stand_out(values, errors, support, 0)
    values, errors = np.where(np.isnan(values) | dispersed, np.nan, [values, errors])
    return Solution(values, errors, support), dispersed


def _arrival(stack: Stack, waves: Waves) -> tuple[float, float]:
    """Return the lags to compare. They keep away from zero, since any peak is symmetric about itself."""
    first, last = waves.arrival(stack.distance)
    first = max(first, waves.period)
    return first, first if stack.folded else max(min(last, stack.reach), first)


def _symmetry(stack: Stack, waves: Waves, half: int) -> np.ndarray:
    """Return the correlation between the two sides about each trial error, less where they are weak."""
    first, last = _arrival(stack, waves)
    if last <= first:
        return np.zeros(2 * half + 1, np.float32)
    lags = waves.lags(last)
    lags = lags[lags >= 0]
    count = _FINE * (len(lags) - 1)
    values = stack.at(np.arange(-half - count, half + count + 1) * waves.delta / _FINE)[0]
    views = sliding_window_view(_flattened(values, waves.delta / _FINE, waves), 2 * count + 1)
    causal, acausal, window = views[:, count::_FINE], views[:, count::-_FINE], waves.window(lags, first, last)
    sizes = np.sqrt((causal**2 @ window) * (acausal**2 @ window))
    return ((causal * acausal) @ window / (np.sqrt(sizes * sizes.max()) + 1e-30)).astype(np.float32)


def _flattened(values: np.ndarray, delta: float, waves: Waves) -> np.ndarray:
    """Give each octave of the band the same energy. The loudest microseisms are often the most one-sided."""
    spectrum, frequencies = np.fft.rfft(values, 2 * len(values)), np.fft.rfftfreq(2 * len(values), delta)
    centres = np.geomspace(*waves.band, 3 + int(5 * np.log2(waves.band[1] / waves.band[0])))
    bells = np.exp(-0.5 * (np.log((frequencies + 1e-30) / centres[:, None]) / np.log(centres[1] / centres[0])) ** 2)
    levels = np.sqrt(bells @ np.abs(spectrum) ** 2 / (bells.sum(axis=1) + 1e-30))
    gains = 1 / (np.maximum(levels, _FAINTEST * levels.max()) * np.sqrt(centres) + 1e-30)
    return np.fft.irfft(spectrum * np.interp(frequencies, centres, gains))[: len(values)]


def _right_cycles(graph: Graph, scores: np.ndarray, near: int) -> tuple[np.ndarray, np.ndarray]:
    """Move each station in turn to where its pairs together are most symmetric. Say whose cycle is in doubt."""
    half = scores.shape[1] // 2
    cycles, doubtful, trials = np.zeros(graph.size, int), np.zeros(graph.size, bool), np.arange(-half, half + 1)
    for _ in range(3):
        for station, pairs, others, signs in graph.stations():
            places = signs[:, None] * (trials - cycles[others, None]) + half
            totals = (scores[pairs[:, None], np.clip(places, 0, 2 * half)] * (np.abs(places - half) <= half)).sum(0)
            best, peaks = int(totals.argmax()), is_peak(totals)
            rival = totals[peaks & (np.abs(trials - trials[best]) > near)].max(initial=0)
            sure = len(pairs) >= FEWEST_PARTNERS and totals[best] > _SURE_CYCLE * rival and 0 < best < 2 * half
            cycles[station], doubtful[station] = trials[best] * sure, not sure and abs(trials[best]) > near
    return cycles, doubtful


def _cross_spectrum(stack: Stack, shift: float, waves: Waves, frequencies: np.ndarray) -> np.ndarray:
    """Return the acausal side's spectrum times the conjugate of the causal one's, with a modulus near 1."""
    first, last = _arrival(stack, waves)
    if last <= first:
        return np.zeros(len(frequencies), complex)
    lags = waves.lags(stack.reach if stack.reach < 3 * last else 3 * last)
    values = _flattened(stack.at(lags, shift)[0], waves.delta, waves) * waves.window(lags, first, last)
    middle, count = len(lags) // 2, len(waves.lags(last)) // 2 + 1
    sides = np.array([values[middle:][:count], values[middle::-1][:count]])
    spectra = sides @ np.exp(-2j * np.pi * np.outer(lags[middle:][:count], frequencies))
    bells = np.exp(-0.5 * (np.log(frequencies / frequencies[:, None]) / 0.15) ** 2)
    powers = np.abs(spectra) ** 2 @ bells / bells.sum(axis=0)
    return spectra[1] * spectra[0].conj() / (np.sqrt(powers.prod(axis=0)) + 1e-300)


def _refined(
    graph: Graph, cross: np.ndarray, frequencies: np.ndarray, weights: np.ndarray, cells: np.ndarray, start: np.ndarray
) -> tuple[Solution, np.ndarray]:
    """Move the stations from ``start`` (s) until no phase is left. Say for which a response would fit better."""
    rates, dispersed = 4 * np.pi * frequencies, np.zeros(graph.size, bool)  # an error counts twice between the sides
    # Above its corner a seismometer's phase falls as one over the frequency, where a clock's grows with it.
    responses = np.exp(1j * np.outer(frequencies[0] / frequencies, np.linspace(-2, 2, 81) * np.pi))

    def precision(coherence: np.ndarray) -> np.ndarray:
        coherence = np.clip(coherence, 0.02, 0.9)
        return coherence / (1 - coherence**2)

    def step(turned: np.ndarray, own: np.ndarray, trust: np.ndarray) -> tuple[float, float]:
        """Return the Newton step of a station, and its error from how its pairs disagree."""
        pulls, bends = own * (turned.imag @ (trust * rates)), own * (turned.real @ (trust * rates**2))
        if bends.sum() <= 0:
            return 0.0, np.inf
        change, leverage = pulls.sum() / bends.sum(), np.clip(bends / bends.sum(), 0, 0.8)
        return change, np.sqrt(np.sum((pulls - change * bends) ** 2 / (1 - leverage))) / bends.sum()

    moves, errors, support = np.zeros(graph.size), np.full(graph.size, np.inf), np.zeros(graph.size, int)
    for sweep in range(_SWEEPS):
        # Frequencies and pairs count by how alike their two sides are, across the network.
        aligned = (cross * np.exp(-1j * np.outer(graph.differences(moves), rates))).real
        trust = precision(np.convolve(weights @ aligned / (weights.sum() + 1e-30), np.ones(5) / 5, "same"))
        likeness = aligned @ trust / trust.sum()
        own = weights * precision(likeness)
        for station, pairs, others, signs in graph.stations():
            turned = np.where(signs[:, None] > 0, cross[pairs], cross[pairs].conj())
            turned *= np.exp(-1j * np.outer(moves[station] - moves[others], rates))
            change, errors[station] = step(turned, own[pairs], trust)
            moves[station] += np.clip(change, -1 / rates[-1], 1 / rates[-1])
            if sweep < _SWEEPS - 1 or not weights[pairs].any():
                continue
            mean = np.average(likeness[pairs], weights=weights[pairs])
            freedom = 2 * weights[pairs].sum() ** 2 / np.sum(weights[pairs] ** 2 / (cells[pairs] + 1e-9))
            summed = own[pairs] @ turned * trust
            recorded = summed * np.exp(1j * rates * (start[station] + moves[station]))
            dispersed[station] = (recorded @ responses).real.max() > _RESPONSE * summed.real.sum()
            alike = mean > _ALIKE and mean * np.sqrt(freedom) > _SIGNIFICANCE
            support[station] = alike * np.count_nonzero((likeness[pairs] > _ALIKE) & (weights[pairs] > 0))
    return Solution(start + moves, errors, support), dispersed
