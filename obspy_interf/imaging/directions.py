"""Noise that crosses an array from a few directions only: every pair that is not in line with it seems too fast."""

from collections.abc import Sequence

import numpy as np

from ..core.medians import ROUGH_MAD_TO_SIGMA
from ..core.pairs import Key
from .ridge import Picks

_FEWEST_PAIRS = 8  # with a wave: three numbers are fitted to them
_SPREAD = 0.02  # the least variance of the directions, as cosines and sines of twice their azimuth: not a line
_STRONG = 0.16  # the swing of log velocity with direction: anisotropy rarely gives 10%, and one plane wave 60%
_EXPLAINED = 0.6  # the share of the pairs' variance that direction must explain; structure explains little
_NEIGHBOURS = 4  # in azimuth, on either side, among which a pair's like are sought
_ALIKE = 8.0  # degrees within which they must lie
_FEWEST_ALIKE = 20  # pairs that have their like: fewer may agree by chance
_SHARP = 0.2  # the swing from which a pattern of any shape counts: the arms of an array may differ by less
_UNEXPLAINED = 0.6  # of the pairs' mean deviation, which may be left once that of their like is taken out
_TOO_FAST = 0.05  # the excess over the slowest direction from which a pair's picks are not valid
_SECTOR = 15.0  # degrees either way: about the width of a pair's Fresnel zone
_DARK = 0.6  # a sector is dark if its pairs have picks less than this times as often as the others
_TOO_SHORT = 20  # the percentile of the distances with picks, under which a pair may have none for being short
_STANDS_OUT = 3.0, 0.02  # robust standard deviations, and the least excess, from which a pair there is too fast
_IN_LINE = 1 / 8  # in cycles: a plane wave along a pair is this much later than noise from all round


def _anomalies(speeds: np.ndarray) -> np.ndarray:
    """Return by how much each row is faster than the others, in logs; NaN for a row with no velocity."""
    logs = np.ma.masked_invalid(np.log(speeds))
    return np.ma.median(logs - np.ma.median(logs, axis=0), axis=1).filled(np.nan)


def _smooth_pattern(anomalies: np.ndarray, azimuths: np.ndarray) -> np.ndarray | None:
    """Return the anomalies as a sine of twice the azimuth has them, if that is strong and explains them."""
    harmonics = np.column_stack([np.cos(np.radians(2 * azimuths)), np.sin(np.radians(2 * azimuths))])
    if np.linalg.eigvalsh(np.cov(harmonics.T))[-1] < _SPREAD:
        return None
    centred = harmonics - harmonics.mean(axis=0)
    fitted = centred @ np.linalg.lstsq(centred, anomalies - anomalies.mean(), rcond=_SPREAD)[0]
    return fitted if np.ptp(fitted) >= _STRONG and fitted.var() >= _EXPLAINED * anomalies.var() else None


def _sharp_pattern(anomalies: np.ndarray, azimuths: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
    """Return the anomalies as those of parallel pairs between other stations predict them, if they do; else None."""
    order = np.argsort(azimuths % 180)
    near = order[(np.argsort(order)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)) % len(order)]
    angles = np.abs((azimuths[near] - azimuths[:, None] + 90) % 180 - 90)
    alike = (angles < _ALIKE) & (ends[near][..., None] != ends[:, None, None]).all(axis=(2, 3))
    if (known := alike.any(axis=1)).sum() < _FEWEST_ALIKE:
        return None
    weights = alike / (1 + angles) + 1e-9 * (near == np.arange(len(near))[:, None])
    fitted = np.sum(weights * anomalies[near], axis=1) / weights.sum(axis=1)
    left, whole = (np.abs(anomalies - guess)[known].mean() for guess in (fitted, np.median(anomalies[known])))
    return fitted if np.ptp(fitted[known]) >= _SHARP and left <= _UNEXPLAINED * whole else None


def _beside_the_noise(anomalies: np.ndarray, azimuths: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Tell which pairs are fast where most have no wave: what they see is the edge of the noise, from the side."""
    if (seen := np.isfinite(anomalies)).sum() < _FEWEST_ALIKE:
        return np.zeros(len(seen), bool)
    order = np.argsort(azimuths % 180)
    order = order[(seen | (distances > np.percentile(distances[seen], _TOO_SHORT)))[order]]
    around = np.add.outer([-180, 0, 180], azimuths[order] % 180).ravel()
    low, high = (np.searchsorted(around, azimuths % 180 + way * _SECTOR) for way in (-1, 1))
    counts = np.append(0, np.cumsum(np.tile(seen[order], 3)))
    lit = (counts[high] - counts[low] - seen) / np.maximum(high - low - 1, 1)
    limit = max(_STANDS_OUT[0] * ROUGH_MAD_TO_SIGMA * np.median(np.abs(anomalies[seen])), _STANDS_OUT[1])
    return (anomalies > limit) & (lit < _DARK * np.median(lit[seen])) & (high - low > _NEIGHBOURS)


def screen_directions(
    picks: Picks, speeds: np.ndarray, rows: np.ndarray, paths: np.ndarray, keys: Sequence[Key], kind: str, name: str
) -> str | None:
    """If the velocities of some rows go by azimuth, widen their errors and drop the fast ones, in place; and say so.

    ``speeds`` are the group velocities, which need no branch, and NaN where there is no wave. ``paths`` holds the
    distances and the azimuths.
    """
    distances, azimuths = paths
    if len(rows := rows[np.isfinite(azimuths[rows])]) < _FEWEST_PAIRS:
        return None
    for values in (speeds[rows], np.where(picks.valid[rows], picks.velocity[rows], np.nan)):
        anomalies = _anomalies(values)
        seen, anomalies = rows[np.isfinite(anomalies)], anomalies[np.isfinite(anomalies)]
        if len(seen) < _FEWEST_PAIRS:
            continue
        ends = np.unique([keys[row][:2] for row in seen], return_inverse=True)[1].reshape(-1, 2)
        fitted = _smooth_pattern(anomalies, azimuths[seen])
        if (fitted := _sharp_pattern(anomalies, azimuths[seen], ends) if fitted is None else fitted) is not None:
            break
    else:
        own = _anomalies(np.where(picks.valid[rows], picks.velocity[rows], np.nan))
        picks.valid[rows[_beside_the_noise(own, azimuths[rows], distances[rows])]] = False
        return None
    excess = np.maximum(anomalies - np.percentile(anomalies, 10), 0)[:, None]
    doubt = np.hypot(excess, _IN_LINE / picks.wavelengths[seen] * (kind == "phase"))
    picks.uncertainty[seen] = np.hypot(picks.uncertainty[seen], doubt * picks.velocity[seen])
    picks.valid[seen] &= excess < _TOO_FAST
    slowest = azimuths[seen][fitted.argmin()] % 180
    return (
        f"The velocities of {name} change by {np.expm1(np.ptp(fitted)):.0%} with the pair's direction, as when noise "
        f"comes from a few directions only, and are slowest along the azimuth {slowest:.0f}°. Only the slowest pairs "
        "are valid, and they may still be too fast. Correlate longer records, or with equalize=."
    )
