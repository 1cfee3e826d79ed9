"""Whether traces that do not say where zero lag is look as if it were in their middle."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from obspy import Trace

from .lags import first_lag, is_bare

_BLOCKS = 16  # on each side of the middle: enough to show an envelope's shape, and few enough to smooth its ripple
_MIRRORED = 0.8  # the correlation of the two halves' envelopes above which they are each other's mirror image
_CENTRAL = 0.12  # of the length: how near the middle half the energy must have come for a trace to be balanced
_GATHERED = 0.65  # of the energy, in the middle half of the trace; plain noise has 0.5 there


class Evidence(IntEnum):
    """The signs that zero lag is in the middle, from the weakest. The weaker two need a middle sample."""

    NONE = 0
    BALANCED = 1
    """Half the energy is on each side. So it is in plain noise, but not in a one-sided coda."""
    GATHERED = 2
    """Most of it is near the middle, too."""
    MIRRORED = 3
    """The envelopes of the two halves mirror each other."""


def _energy(data: np.ndarray) -> np.ndarray:
    """Return the share of a trace's energy in each of its blocks; zeros if it is dead."""
    values = np.nan_to_num(np.ma.filled(data.astype(float), np.nan), posinf=0, neginf=0)
    values = (values - values.mean()) / (np.abs(values - values.mean()).max() or 1)
    energy = np.concatenate([[0], np.cumsum(values**2)])
    edges = np.linspace(0, len(values), 2 * _BLOCKS + 1)
    return np.diff(np.interp(edges, np.arange(len(energy)), energy)) / (energy[-1] or 1)


def _from_msnoise(trace: Trace) -> bool:
    """Tell MSNoise's miniSEED by its codes: the start of NET_STA as the station, and a count as the location."""
    stats = trace.stats
    return not (stats.network or stats.channel) and stats.location.isdigit() and bool(set(stats.station) & set("._"))


def _evidence(traces: Sequence[Trace]) -> Evidence:
    usable = [t.data for t in traces if t.data.dtype.kind in "iuf" and len(t.data) >= 4 * _BLOCKS]
    energy = np.sum([np.zeros(2 * _BLOCKS), *map(_energy, usable)], axis=0)
    if not energy.any():
        return Evidence.NONE
    energy = energy.clip(0) / energy.sum()
    left, right = np.sqrt(energy[:_BLOCKS][::-1]), np.sqrt(energy[_BLOCKS:])
    shaped = min(left.std(), right.std()) > 0.05 * max(left.std(), right.std(), left.mean(), right.mean())
    if shaped and np.corrcoef(left, right)[0, 1] > _MIRRORED:
        return Evidence.MIRRORED
    balance = np.interp(0.5, np.cumsum(energy), np.linspace(0, 1, 2 * _BLOCKS + 1)[1:])
    if abs(balance - 0.5) > _CENTRAL or not all(len(data) % 2 for data in usable):
        return Evidence.NONE
    return Evidence.GATHERED if energy[_BLOCKS // 2 : -_BLOCKS // 2].sum() > _GATHERED else Evidence.BALANCED


def look_two_sided(traces: Sequence[Trace], least: Evidence) -> bool:
    """Tell whether the mean envelope of the traces that do not say where zero lag is gives this much evidence.

    Traces with a date are probably records, and count only if they are mirrored.
    """
    bare = [trace for trace in traces if is_bare(trace)]
    dated = any(first_lag(trace, correlation=True) is None for trace in bare)
    return any(map(_from_msnoise, bare)) or _evidence(bare) >= (Evidence.MIRRORED if dated else least)
