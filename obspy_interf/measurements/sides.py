"""Whether traces that do not say where zero lag is look as if it were in their middle."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from obspy import Trace

from .lags import first_lag, is_bare

_BLOCKS = 16  # on each side of the middle: enough to show an envelope's shape, and few enough to smooth its ripple
_MOST_TRACES = 200  # more add nothing to the mean envelope but time
_OCTAVES = 7  # below the Nyquist frequency; an arrival often stands out in only one or two of them
_FAINT = 1e-3  # of the energy: an octave with less holds only what a filter let through
_QUARTILE = 0.67  # standard deviations from the median
_CLEAR = 2.5  # standard deviations: a block's amplitude beyond this is taken for an arrival
_ENOUGH = 1.5  # standard deviations beyond that, summed over blocks and octaves, which noise seldom gives
_RIPPLE = 0.05  # of the amplitude: an envelope that varies by less has no shape
_MIRRORED = 0.8  # the correlation of the two halves, or of their envelopes, above which they mirror each other
_CENTRAL = 0.14  # of the length: how near the middle half the arrivals must have come
_EARLY = 0.15  # of the arrivals: so much more in the first quarter than in the last is a gather that starts at zero


class Evidence(IntEnum):
    """The signs that zero lag is in the middle, from the weakest."""

    NONE = 0
    POSSIBLE = 1
    """Nothing speaks against it: no arrival stands out, or none comes early."""
    CENTRED = 2
    """There is a middle sample, and the arrivals are around it."""
    MIRRORED = 3
    """The two halves mirror each other."""


def _unit(data: np.ndarray) -> np.ndarray:
    """Return samples with no mean and unit energy; zeros if they are dead."""
    values = np.nan_to_num(np.ma.filled(data.astype(float), np.nan), posinf=0, neginf=0)
    values = (values - values.mean()) / (np.abs(values - values.mean()).max() or 1)
    return values / (np.linalg.norm(values) or 1)


def _blocks(values: np.ndarray) -> np.ndarray:
    """Return the energy in each block."""
    energy = np.concatenate([[0], np.cumsum(np.abs(values) ** 2)])
    edges = np.linspace(0, len(values), 2 * _BLOCKS + 1)
    return np.diff(np.interp(edges, np.arange(len(energy)), energy)).clip(0)


def _octaves(values: np.ndarray) -> np.ndarray:
    """Return the energy in each octave and block."""
    spectrum = np.fft.rfft(values, 2 * len(values))  # padded, so that an arrival at the start does not reach the end
    octave = np.log2(len(spectrum) / np.arange(1, len(spectrum) + 1))
    energy = np.zeros((_OCTAVES, 2 * _BLOCKS))
    for number in range(_OCTAVES):
        top = len(spectrum) >> max(number - 1, 0)
        band = spectrum[:top] * np.cos(np.pi / 2 * (octave[:top] - number - 0.5).clip(-1, 1))
        energy[number] = _blocks(np.fft.ifft(band, 2 * top)[:top]) * top
    return energy


def _arrivals(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Return how far each block stands out of the noise, in standard deviations, summed over the octaves."""
    energy = np.sum([_octaves(values) for values in rows], axis=0)
    held = np.flatnonzero(energy.sum(axis=1) > _FAINT * energy.sum())
    amplitude = np.sqrt(energy[held])
    # The quieter half of the blocks gives the noise. So few may agree by chance, better than their cycles allow.
    low, level = np.percentile(amplitude, [25, 50], axis=1, keepdims=True)
    cycles = np.median([len(values) for values in rows]) / (4 * _BLOCKS) / 2.0 ** (held[:, None] + 1)
    chance = 0.5 / np.sqrt(len(rows) * cycles.clip(1))
    spread = np.maximum((level - low) / _QUARTILE, level * chance.clip(_RIPPLE)) + _FAINT * amplitude.max(initial=0)
    return ((amplitude - level) / spread - _CLEAR).clip(0).sum(axis=0)


def _halves_mirror(rows: Sequence[np.ndarray], energy: np.ndarray) -> bool:
    left, right = np.sqrt(energy[:_BLOCKS][::-1]), np.sqrt(energy[_BLOCKS:])
    shaped = min(left.std(), right.std()) > _RIPPLE * max(left.std(), right.std(), left.mean(), right.mean())
    alike = abs(np.mean([values @ values[::-1] for values in rows]))
    return bool(alike > _MIRRORED or (shaped and np.corrcoef(left, right)[0, 1] > _MIRRORED))


def _offset(weights: np.ndarray) -> float:
    """Return how far after the middle half of the weight has come, as a fraction of the length."""
    return float(np.interp(0.5, np.cumsum(weights) / weights.sum(), np.linspace(-0.5, 0.5, 2 * _BLOCKS + 1)[1:]))


def evidence_in(samples: Sequence[np.ndarray]) -> Evidence:
    """Return what some traces' samples together show of a zero lag in their middle."""
    usable = [data for data in samples if data.dtype.kind in "iuf" and len(data) >= 4 * _BLOCKS]
    rows = [values for values in map(_unit, usable[:: len(usable) // _MOST_TRACES + 1]) if values.any()]
    if not rows:
        return Evidence.NONE
    energy = np.sum([_blocks(values) for values in rows], axis=0)
    if _halves_mirror(rows, energy):
        return Evidence.MIRRORED
    arrivals, odd = _arrivals(rows), all(len(values) % 2 for values in rows)
    if arrivals.sum() < _ENOUGH:
        return Evidence.POSSIBLE if odd and abs(_offset(energy)) <= _CENTRAL else Evidence.NONE
    early = (arrivals[: _BLOCKS // 2].sum() - arrivals[-_BLOCKS // 2 :].sum()) / arrivals.sum()
    if early > _EARLY or (offset := _offset(arrivals)) < -_CENTRAL:
        return Evidence.NONE
    return Evidence.CENTRED if odd and offset <= _CENTRAL else Evidence.POSSIBLE


def _from_msnoise(trace: Trace) -> bool:
    """Tell MSNoise's miniSEED by its codes: the start of NET_STA as the station, and a count as the location."""
    stats = trace.stats
    return not (stats.network or stats.channel) and stats.location.isdigit() and bool(set(stats.station) & set("._"))


def two_sidedness(traces: Sequence[Trace]) -> Evidence:
    """Return the evidence of two sides in those traces that do not say where zero lag is.

    Traces with a date are probably records, and count only if they are mirrored.
    """
    bare = [trace for trace in traces if is_bare(trace)]
    if any(map(_from_msnoise, bare)):
        return Evidence.MIRRORED
    found = evidence_in([trace.data for trace in bare])
    dated = any(first_lag(trace, correlation=True) is None for trace in bare)
    return Evidence.NONE if dated and found < Evidence.MIRRORED else found
