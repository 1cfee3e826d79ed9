"""Frequency-time analysis along one ridge, with a phase-matched filter.

The method is that of Dziewonski et al. (1969) and Herrin and Goforth (1977), and serves group and phase velocities
alike. The filters lie on a lattice of frequencies that the path sets, so what is found does not depend on which
frequencies were asked for.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..kernels import matching
from ..kernels.filter_bank import envelope, levelling, moments, scan
from ..kernels.ridges import strongest_ridge

_EXPECTED_WITHIN = 0.3  # of the reference's travel time: a peak that far off it has a quarter of the merit
_MATCHED_WITHIN = 1.5  # in durations: where the compressed pulse must lie
# For `strongest_ridge`, in log time against log frequency. Waves may slow steeply with frequency but speed up only
# gently, so a sudden step to an earlier time is an overtone. A gap may be an octave: the trough between the two
# microseisms is narrower. The times are too noisy for a slope.
_RULES = np.array([0.3, 0.7, 0.4, 0.0])

Curve = Callable[[np.ndarray], np.ndarray]
"""A travel time in s or a velocity in m/s, for frequencies in Hz."""


class Signal(NamedTuple):
    """Spectra as (1 + n, sides, bins), in bins ``df`` Hz apart, which hold the times in ``span``.

    The first is to be measured, and the squares of the other n sum to its variance.
    """

    spectra: np.ndarray
    df: float
    span: tuple[float, float]


class Picks(NamedTuple):
    """What is measured of one pair, at each frequency asked for."""

    velocity: np.ndarray
    uncertainty: np.ndarray
    snr: np.ndarray
    wavelengths: np.ndarray
    valid: np.ndarray


class Ridge(NamedTuple):
    """One wave at some frequencies.

    ``time`` is its group delay in s. ``phase`` is its delay in radians, but for whole cycles that are the same all
    along a stretch. ``stretch`` numbers the unbroken stretches that are no noise, and is 0 elsewhere.
    """

    time: np.ndarray
    time_error: np.ndarray
    phase: np.ndarray
    phase_error: np.ndarray
    snr: np.ndarray
    stretch: np.ndarray


class Analysis:
    """The strongest ridge of a signal within a ``window`` of times, favouring one near the ``expected`` times.

    ``typical`` is a time in the middle of those at which the wave may arrive, and ``alpha`` is that of
    `group_velocity`. The ridge can be read up to ``highest`` Hz.
    """

    def __init__(
        self,
        signal: Signal,
        window: tuple[float, float],
        typical: float,
        highest: float,
        expected: Curve | None,
        alpha: float | None = None,
    ) -> None:
        self._df, self._span = signal.df, signal.span
        power, lattice = matching.band(signal.spectra[0], signal.df, typical, highest, window[0], alpha or 0.0)
        self._spectra = signal.spectra[..., : len(power)] * levelling(power, signal.df, lattice).astype(np.float32)
        track = self._track(lattice, window, typical, expected)
        self._centres, self._widths, self._ridge = self._measure(lattice, track, alpha or 0.0)

    def _scan(
        self, spectra: np.ndarray, centres: np.ndarray, widths: np.ndarray, *times: Any
    ) -> tuple[np.ndarray, ...]:
        table = np.empty((len(times), len(centres)))
        for row, values in enumerate(times):
            table[row] = values
        return scan(spectra, self._df, centres, widths, table)

    def _track(
        self, centres: np.ndarray, window: tuple[float, float], typical: float, expected: Curve | None
    ) -> np.ndarray:
        """Return, for each filter, the smoothed time of the ridge and whether it has a peak there."""
        known = np.full(len(centres), typical)
        widths, leeway = matching.filter_widths(centres, known, 0.0, self._df), np.full(len(centres), np.inf)
        if expected is not None:
            known = expected(centres)
            leeway = _EXPECTED_WITHIN * known + 1 / (2 * np.pi * widths)
        peaks, noise = self._scan(self._spectra[0], centres, widths, *self._span, *window, known, leeway)
        places, slack, worth = matching.candidates(peaks, noise[0] / self._spectra.shape[1], centres, widths)
        return matching.smoothed(peaks, strongest_ridge(places, slack, worth, np.log(centres), _RULES), known)

    def _measure(self, lattice: np.ndarray, track: np.ndarray, alpha: float) -> tuple[np.ndarray, ...]:
        """Compress the wave that follows ``track`` into a pulse, and measure what delay and phase are left in that."""
        spectra, filters = matching.compressed(self._spectra, self._df, lattice, track, alpha)
        centres, widths, times = filters[:3]
        first, last, within = self._span[0] - times, self._span[1] - times, _MATCHED_WITHIN / (2 * np.pi * widths)
        peaks, noise = self._scan(spectra[0], centres, widths, first, last, -within, within, 0, np.inf)
        sums = moments(spectra.reshape(-1, spectra.shape[2]), self._df, centres, widths, peaks[:, 0, 0].copy())
        return centres, widths, matching.judged(filters, peaks, noise, sums, spectra.shape[1], float(self._span[1]))

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the rows of a `Ridge` at any frequencies."""
        return matching.sampled(self._ridge, self._centres, frequencies)

    def image(self, frequencies: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the (frequencies, times) squared envelopes without matching, each with a peak of 1."""
        turns, held = np.exp(2j * np.pi * self._df * times), (times >= self._span[0]) & (times <= self._span[1])
        filters = zip(frequencies, np.interp(frequencies, self._centres, self._widths), strict=True)
        rows = held * np.array([envelope(self._spectra[0], self._df, *band, turns) for band in filters], float)
        return rows / np.maximum(rows.max(axis=1, keepdims=True), 1e-300)
