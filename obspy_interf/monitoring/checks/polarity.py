"""Reversed sensors. An upside-down correlation is as symmetric as any, so only the network can show it.

The pairs of the other stations give the phase velocity and the directions of the noise, as plane waves. Those predict a
station's own pairs (Aki, 1957), which come out upside down if it is reversed.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...kernels.path import best_path
from .arrivals import Stack, Waves
from .graph import FEWEST_PARTNERS, Graph

_NEAREST = 16  # of each station's pairs are used: over longer paths the ground differs too much from the mean
_FREQUENCIES, _SLOWNESSES, _SUBSTEPS = 32, 300, 8  # of the table of fits; its ridge takes so many steps a frequency
_LONG = 40.0  # radians of phase along a path, from which on it counts for less
_LONGEST = 130.0  # and from which on the directions below no longer sample it
_DIRECTIONS, _HARMONICS = 192, 32  # plane waves in the model, and the harmonics of azimuth in their strengths
_MOST_PAIRS = 400  # that find the wavenumbers: more add only time
_FEW_PAIRS = 100  # among fewer, one reversed station can mislead that search, so each is tried both ways
_FOLDS = 12  # groups of stations that are left out of the model together
_MISFIT = 0.5  # the share of the data's power that plane waves are not expected to explain
_PREDICTED = 0.45  # the correlation that the model must reach on the other stations to judge one
_MARGIN = 0.75  # by which a reversal must improve the fit among four stations; it falls as there are more
_SHARE = 0.5  # of that must a station's own reach, with either sign


def polarities(graph: Graph, stacks: Sequence[Stack], shifts: np.ndarray, waves: Waves) -> np.ndarray:
    """Return 1 for each station that is upright, -1 if it is reversed, and 0 if that cannot be told."""
    distances, keep = np.array([stack.distance for stack in stacks]), np.zeros(len(stacks), bool)
    for _, pairs, _, _ in graph.stations():
        keep[pairs[np.argsort(distances[pairs])[:_NEAREST]]] = True
    graph, stacks, distances = graph.take(keep), list(compress(stacks, keep)), distances[keep]
    frequencies = np.linspace(*waves.band, _FREQUENCIES)
    spectra = np.array([_spectrum(*both, waves, frequencies) for both in zip(stacks, shifts[keep], strict=True)])
    for axis in (1, 0, 1):  # neither a loud pair nor a loud frequency is to rule
        spectra /= np.sqrt(np.mean(np.abs(spectra) ** 2, axis, keepdims=True)) + 1e-30
    azimuths = np.radians(np.array([stack.azimuth for stack in stacks], float))
    if blind := bool(np.isnan(azimuths).any() or any(stack.folded for stack in stacks)):
        spectra, azimuths = spectra.real.astype(complex), np.zeros(len(stacks))
    signs = np.ones(graph.size, int)
    for _ in range(4):  # a reversed station spoils the model for the rest, until it is put right
        data = spectra * signs[graph.ends].prod(axis=1)[:, None]
        wavenumbers, needed = _wavenumbers(graph, data, distances, frequencies, waves)
        phases = np.outer(distances, wavenumbers)
        predicted = _predictions(graph, data, phases, azimuths, 0 if blind else _HARMONICS)
        verdicts, scores = _verdicts(graph, data, predicted, phases, frequencies)
        if not (wrong := verdicts < 0).any():
            break
        signs[wrong if graph.size > 2 * _FOLDS else np.where(wrong, scores, 0).argmin()] *= -1
    signs *= 1 if signs.sum() >= 0 else -1
    return signs * (verdicts > 0) * (signs.sum() != 0) * ((signs > 0) | needed)


def _spectrum(stack: Stack, shift: float, waves: Waves, frequencies: np.ndarray) -> np.ndarray:
    last = min(waves.arrival(stack.distance)[1], stack.reach)
    lags = waves.lags(last)
    return np.exp(-2j * np.pi * np.outer(frequencies, lags)) @ (stack.at(lags, shift)[0] * waves.window(lags, 0, last))


def _weights(phases: np.ndarray) -> np.ndarray:
    return (phases < _LONGEST) / (1 + (phases / _LONG) ** 2)


def _envelope(phases: np.ndarray) -> np.ndarray:
    """Return about the rms of J0 near its argument."""
    return 1 / np.sqrt(1 + np.pi * phases)


def _wavenumbers(
    graph: Graph, data: np.ndarray, distances: np.ndarray, frequencies: np.ndarray, waves: Waves
) -> tuple[np.ndarray, np.ndarray]:
    """Follow the ridge along which J0 fits best. Among few stations, one reversed would cancel it: each is tried.

    Say also which stations need the sign that they have. For a remote one, the other sign may fit another velocity.
    """
    from scipy.special import j0

    slownesses = np.geomspace(1 / (1.2 * waves.velocities[1]), 1 / waves.velocities[0], _SLOWNESSES)
    used = slice(None, None, -(-len(data) // _MOST_PAIRS))
    suspects = [-1, *(np.unique(graph.ends) if len(data) < _FEW_PAIRS else ())]
    flips = np.array([1 - 2.0 * (graph.ends[used] == station).any(axis=1) for station in suspects])
    scores = np.empty((len(suspects), len(frequencies), _SLOWNESSES))
    for i, frequency in enumerate(frequencies):
        phases = 2 * np.pi * frequency * np.outer(distances[used], slownesses)
        model, weights = j0(phases) / _envelope(phases), _weights(phases[:, [_SLOWNESSES // 2]])
        scores[:, i] = (flips * data[used, i].real) @ (weights * model) / np.sqrt(weights.T @ model**2 + 1e-30)
    ridges, path = [], np.empty(len(frequencies) * _SUBSTEPS, np.int64)
    for table in scores:
        best_path(np.repeat(table / (scores.max() + 1e-30), _SUBSTEPS, axis=0).astype(np.float32), 0.1, 1e3, path)
        ridge = path[_SUBSTEPS // 2 :: _SUBSTEPS].copy()
        ridges.append((table[np.arange(len(ridge)), ridge].sum(), ridge))
    needed, fits = np.ones(graph.size, bool), np.array([fit for fit, _ in ridges])
    needed[suspects[1:]] = fits[0] > fits[1:] * (1 + _MARGIN / max(len(suspects) - 1 - FEWEST_PARTNERS, 1))
    return 2 * np.pi * frequencies * slownesses[ridges[fits.argmax()][1]], needed


def _predictions(graph: Graph, data: np.ndarray, phases: np.ndarray, azimuths: np.ndarray, order: int) -> np.ndarray:
    """Predict each pair by plane waves fitted without its source, and without its receiver: (pairs, 2, frequencies)."""
    angles, orders = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS, np.arange(1, order + 1)
    sizes = 0.8 / np.sqrt(1 + (orders / 4) ** 2)  # expected beforehand: noise varies smoothly with direction
    basis = np.column_stack([angles**0, *(sizes * wave(np.outer(angles, orders)) for wave in (np.cos, np.sin))])
    cosines, folds = np.cos(angles - azimuths[:, None]), graph.ends % _FOLDS
    predicted = np.zeros((len(data), 2, data.shape[1]), complex)
    for i, own in enumerate(phases.T):
        delays = (own[:, None] * cosines).astype(np.float32)
        design = np.stack([np.cos(delays) @ basis, -np.sin(delays) @ basis], 1) / _DIRECTIONS
        design /= _envelope(own)[:, None, None]
        root = np.sqrt(_weights(own))[:, None]
        rows, sides = design * root[..., None], np.column_stack([data[:, i].real, data[:, i].imag]) * root
        for fold in np.unique(folds):
            others = (folds != fold).all(axis=1)
            matrix = rows[others].reshape(-1, basis.shape[1])
            fitted = np.linalg.solve(
                matrix.T @ matrix + _MISFIT * np.eye(basis.shape[1]), matrix.T @ sides[others].ravel()
            )
            if not others.any() or fitted[0] < 0.1:  # the power of the noise is positive, whatever a few pairs say
                fitted = np.eye(len(fitted))[0]
            pairs, ends = np.nonzero(folds == fold)
            predicted[pairs, ends, i] = design[pairs] @ fitted @ [1, 1j]
    return predicted


def _verdicts(
    graph: Graph, data: np.ndarray, predicted: np.ndarray, phases: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each station's verdict and its correlation with the model, over paths as long as the others vouch for."""
    products, sizes = data[:, None] * predicted.conj(), np.abs(data[:, None] * predicted) + 1e-30
    bins = np.clip(2 * np.log2(phases / _LONGEST + 1e-9) + 12, 0, 12).astype(int)  # half octaves of path length

    def binned(values: np.ndarray, pairs: np.ndarray | slice) -> np.ndarray:
        return np.bincount(bins[pairs].ravel(), values[pairs].sum(axis=1).ravel(), 13)

    parts = products.real, sizes, np.ones(sizes.shape) / 2
    totals = np.array([binned(values, slice(None)) for values in parts])
    delays = np.exp(2j * np.pi * np.outer(frequencies, np.linspace(-1, 1, 81) / frequencies[0]))
    verdicts, scores = np.zeros(graph.size, int), np.zeros(graph.size)
    for station, pairs, _, signs in graph.stations():
        agreed, size, count = totals - [binned(values, pairs) for values in parts]
        coherence = np.where(count > _FREQUENCIES / 4, agreed / (size + 1e-30), 0)
        weights = (np.maximum(coherence - 0.2, 0) ** 2 * (np.arange(13) < 12))[bins[pairs]]
        own, size = (weights * values[pairs, (signs + 1) // 2] for values in (products, sizes))
        shares = size.sum(axis=1)
        if np.count_nonzero(shares > 0.1 * shares.max()) < FEWEST_PARTNERS:
            continue
        usual, scores[station] = np.sum(size * coherence[bins[pairs]]) / size.sum(), own.real.sum() / size.sum()
        # A clock error of half a period, or slow ground, would fit better once undone than a reversal does.
        delayed = (np.where(signs[:, None] > 0, own, own.conj()).sum(axis=0) @ delays).real.max() / size.sum()
        upside_down = shares @ (own.real.sum(axis=1) < 0) > 0.75 * shares.sum() and -scores[station] > delayed
        if usual > _PREDICTED and abs(scores[station]) > _SHARE * usual:
            verdicts[station] = 1 if scores[station] > 0 else -int(upside_down)
    return verdicts, scores
