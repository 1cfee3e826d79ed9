"""Noise that crosses an array one way only: every pair that is not in line with it then seems too fast."""

import numpy as np

from .ridge import Picks

_FEWEST_PAIRS = 8  # with a wave: three numbers are fitted to them
_SPREAD = 0.02  # the least variance of the directions, as cosines and sines of twice their azimuth: not a line
_STRONG = 0.08  # half the swing of log velocity with direction: anisotropy rarely gives 5%, and one plane wave 30%
_EXPLAINED = 0.6  # the share of the pairs' variance that direction must explain; structure explains little
_TOO_FAST = 0.05  # the excess over the slowest direction from which a pair's picks are not valid


def screen_directions(
    picks: Picks, speeds: np.ndarray, rows: np.ndarray, azimuths: np.ndarray, name: str
) -> str | None:
    """If the velocities of some rows go by azimuth, widen their errors and drop the fast ones, in place; and say so.

    ``speeds`` are the group velocities, which need no branch, and NaN where there is no wave.
    """
    rows = rows[np.isfinite(speeds[rows]).any(axis=1) & np.isfinite(azimuths[rows])]
    if len(rows) < _FEWEST_PAIRS:
        return None
    logs = np.ma.masked_invalid(np.log(speeds[rows]))
    anomalies = np.ma.median(logs - np.ma.median(logs, axis=0), axis=1).filled()
    doubled = np.radians(2 * azimuths[rows])
    harmonics = np.column_stack([np.cos(doubled), np.sin(doubled)])
    if np.linalg.eigvalsh(np.cov(harmonics.T))[-1] < _SPREAD:
        return None
    centred = harmonics - harmonics.mean(axis=0)
    terms = np.linalg.lstsq(centred, anomalies - anomalies.mean(), rcond=_SPREAD)[0]
    fitted = centred @ terms
    if np.ptp(fitted) < 2 * _STRONG or fitted.var() < _EXPLAINED * anomalies.var():
        return None
    excess = np.maximum(anomalies - np.percentile(anomalies, 10), 0)[:, None]
    picks.uncertainty[rows] = np.hypot(picks.uncertainty[rows], excess * picks.velocity[rows])
    picks.valid[rows] &= excess < _TOO_FAST
    slowest = (np.degrees(np.arctan2(terms[1], terms[0])) / 2 + 90) % 180
    return (
        f"The velocities of {name} change by {np.expm1(np.ptp(fitted)):.0%} with the pair's direction, as when noise "
        f"travels only along the azimuth {slowest:.0f}°. Only the slowest pairs are valid, and they may still be too "
        "fast. Correlate longer records, or with equalize=."
    )
