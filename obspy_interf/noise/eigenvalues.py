"""Equalization across an array: no wave may be stronger than even noise would make it.

At each frequency, a dominant direction of noise is one large eigenvalue of the stations' cross-spectral matrix. Noise
from all round would give the matrix J0(k d). The measured eigenvalues are capped at those of that matrix, and the cap
is applied as a filter on the window spectra. Seydoux, de Rosny and Shapiro (2017) flatten the eigenvalues instead,
which also distorts noise that was even. Only the model's eigenvalues are used, never its vectors, so no wavelength is
preferred to another.
"""

import math

import numpy as np

from ..core.errors import InterfError
from ..core.operators import Transform

LEAST_STATIONS = 6
"""Fewer have no middle eigenvalues to tell a dominant one from."""

_LEAST_MODES = 4.0  # that even noise fills. With fewer, their ratios are the velocity itself, and a cap would set it
_WIDEST_SPACING = 1.0  # wavelengths between neighbours: beyond it, even noise looks incoherent and has no scale
_LEAST_CROSSINGS = 2  # of the array by a wave, in a window: or its two ends record different waves

_STEP = 0.05  # cycles that the phase across the array turns between two matrices: a wave stays one eigenvector
_WIDEST_STEP = 0.25  # the same, where a short record needs more bins to fill a matrix
_LEAST_STEPS = 12  # across the band, so that the filter follows the noise as it changes with frequency
_SNAPSHOTS = 8  # spectra for each station that are wanted in a matrix. Chance then spreads its eigenvalues little

_VELOCITY_DOUBT = (0.8, 1.0, 1.25)  # the cap is the highest that these multiples give, so a rough velocity does no harm
_DISPERSION = 2.5  # times the given velocity: the longest waves in a band may be this fast
_IN_PHASE = (0.3, 0.5)  # a wave that the array resolves has less of its power in phase; over this range the cap fades
_SIGNIFICANT = 0.1  # of the largest modelled eigenvalue: the middle half of those above it set the scale
_EMPTY = 0.01  # of the largest: the middle one of those below it shows the incoherent noise
_LEAST_POWER = 1e-3  # of a station's: the floor of the eigenvalues, which are divided by
_ROUNDS = 2  # of predicting what is missing and measuring again, so that all pairs cover the same time


Gaps = list[tuple[np.ndarray, np.ndarray]]


class Equalizer:
    """The equalization of stations at ``distances`` (stations, stations; m), for a rough phase ``velocity`` in m/s.

    An array that is too small or too sparse for the whole band raises an `InterfError` that says why.
    """

    def __init__(self, distances: np.ndarray, velocity: float, transform: Transform) -> None:
        self._delays, self._transform = distances / velocity, transform
        self._crossing = float(self._delays.max(initial=0))
        low, high = transform.frequencies[transform.inside][[0, -1]]
        start = f"equalize={velocity:g} m/s"
        if len(distances) < LEAST_STATIONS:
            raise InterfError(
                f"The array is too small: {start} needs at least {LEAST_STATIONS} stations with coordinates and data, "
                f"and there are {len(distances)}."
            )
        if self._modes(high) < _LEAST_MODES:
            raise InterfError(
                f"The array is too small for the band: it spans {distances.max():.4g} m, and with {start} the shortest "
                f"wavelength is {velocity / high:.4g} m. Its stations must spread over about a wavelength or more."
            )
        spacing = float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))
        if spacing * low > _WIDEST_SPACING * velocity:
            raise InterfError(
                f"The array is too sparse for the band: neighbours are typically {spacing:.4g} m apart, and with "
                f"{start} the longest wavelength is {velocity / low:.4g} m. They must be within that: lower the band."
            )
        if transform.npts * transform.delta < _LEAST_CROSSINGS * self._crossing:
            raise InterfError(
                f"With {start} a wave takes {self._crossing:.4g} s to cross the array, and the window is only "
                f"{transform.npts * transform.delta:g} s. It must be {_LEAST_CROSSINGS} times as long; 10 is better."
            )
        self.lowest = self._lowest_frequency(high)
        """The frequency in Hz below which the array is too small, and the spectra stay as they are."""

    def _even_noise(self, frequency: float) -> np.ndarray:
        from scipy.special import j0

        return j0(2 * np.pi * frequency * self._delays)

    def _modes(self, frequency: float) -> float:
        """Return how many equal eigenvalues would spread the power as widely as those of even noise do."""
        return len(self._delays) ** 2 / float((self._even_noise(frequency) ** 2).sum())

    def _lowest_frequency(self, high: float) -> float:
        low = 0.0
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if self._modes(middle) < _LEAST_MODES else (low, middle)
        return high

    def _bins(self, cycles: float) -> float:
        """Return the bins over which the phase across the array turns by so many cycles."""
        return cycles / self._crossing * self._transform.nfft * self._transform.delta

    @property
    def least_windows(self) -> int:
        """The fewest windows that give a matrix as many spectra as it has stations."""
        return math.ceil(len(self._delays) / max(self._bins(_WIDEST_STEP), 1))

    def apply(self, values: np.ndarray, stations: np.ndarray, present: np.ndarray) -> None:
        """Filter spectra in place. ``values`` is float32 (channels, real and imaginary, windows, bins).

        ``stations`` are the array's channels, and ``present`` tells which windows each has, as (stations, windows). The
        others are zero, and stay so. Filters are made every few bins, and fade into each other: steps would echo.
        """
        wanted = _SNAPSHOTS * len(stations) / present.any(axis=0).sum()
        hop = max(
            round(min(max(wanted, self._bins(_STEP)), self._bins(_WIDEST_STEP), values.shape[-1] / _LEAST_STEPS)), 1
        )
        frequencies, gaps = self._transform.frequencies, _gaps(present)
        waiting = np.zeros((*present.shape, 0), np.complex64)
        for centre in range(0, len(frequencies) + hop, hop):
            first, stop = max(centre - hop, 0), min(centre + hop, len(frequencies))
            spectra = values[stations, 0, :, first:stop] + 1j * values[stations, 1, :, first:stop]
            fade = (1 - np.abs(np.arange(first, stop) - centre) / hop).astype(np.float32)
            frequency = frequencies[min(centre, len(frequencies) - 1)]
            if frequency >= self.lowest and fade.any():
                spectra = self._filtered(spectra, fade, present, gaps, frequency)
            spectra *= fade
            done, waiting = waiting + spectra[..., : waiting.shape[-1]], spectra[..., waiting.shape[-1] :]
            for part, new in enumerate((done.real, done.imag)):
                values[stations, part, :, first : first + done.shape[-1]] = new

    def _filtered(
        self, spectra: np.ndarray, fade: np.ndarray, present: np.ndarray, gaps: Gaps, frequency: float
    ) -> np.ndarray:
        """Return (stations, windows, bins) with their eigenvalues capped. The sum is kept, so white stays white."""
        rms, coherence = _coherence(spectra, fade, present)
        spectra = spectra / rms
        if gaps:
            for _ in range(_ROUNDS):
                _predict_missing(spectra, gaps, coherence)
                rows = (spectra * np.sqrt(fade)).reshape(len(spectra), -1)
                coherence = rows @ rows.conj().T / np.count_nonzero(present.any(axis=0))
        powers, vectors = np.linalg.eigh(coherence.astype(complex))
        powers, vectors = np.maximum(powers[::-1], _LEAST_POWER), vectors[:, ::-1]
        models = (np.linalg.eigvalsh(self._even_noise(frequency / factor))[::-1] for factor in _VELOCITY_DOUBT)
        capped = np.max([_capped(powers, model) for model in models], axis=0)
        if frequency < _DISPERSION * self.lowest:
            # If the strongest vector is in phase everywhere, the array is too small for the true wavelength.
            in_phase = abs(vectors[:, 0].sum()) ** 2 / len(powers)
            capped *= (powers / capped) ** np.interp(in_phase, _IN_PHASE, (0, 1))
        gains = np.sqrt(capped / powers * powers.sum() / capped.sum())
        matrix = ((vectors * gains) @ vectors.conj().T).astype(np.complex64)
        return np.tensordot(matrix, spectra, 1) * (rms * present[..., None])


def _capped(measured: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Cap falling eigenvalues at the model's, scaled to the middle of the measured ones, plus the incoherent floor."""
    significant, filled = (int((model > share * model[0]).sum()) for share in (_SIGNIFICANT, _EMPTY))
    middle = slice(max(significant // 4, 1), max(3 * significant // 4 + 1, 2))
    tail = min((filled + len(model)) // 2, len(model) - 1)
    slopes = (measured[middle] - measured[tail]) / np.maximum(model[middle] - model[tail], 1e-9)
    scale = min(float(np.median(slopes)), float(np.median(measured[middle] / np.maximum(model[middle], 1e-9))))
    floor = max(measured[tail] - scale * model[tail], _LEAST_POWER)
    cap = scale * np.maximum(model, 0) + floor
    # What stands far above its cap is a single wave. Even noise gives such a wave the typical power, not the largest.
    typical = np.minimum(scale * (model @ model) / model.sum() + floor, cap)
    return np.minimum(measured, typical + (cap - typical) * cap / measured)


def _coherence(spectra: np.ndarray, weights: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each station's rms, and the cross-spectral matrix at unit power, over the windows that each pair shares.

    ``spectra`` is (stations, windows, bins), and ``weights`` is for the bins.
    """
    weighted = spectra * np.sqrt(weights)
    energy = (weighted.real**2 + weighted.imag**2).sum(axis=-1, dtype=float)
    rows, shared = weighted.reshape(len(spectra), -1), energy @ present.T
    norms = np.sqrt(shared * shared.T)
    rms = np.sqrt(energy.sum(axis=1) / present.sum(axis=1))
    coherence = rows @ rows.conj().T / np.where(norms > 0, norms, np.inf)
    return np.where(rms > 0, rms, 1).astype(np.float32)[:, None, None], coherence


def _gaps(present: np.ndarray) -> Gaps:
    """Return each set of stations that some windows lack, with those windows."""
    patterns, kinds = np.unique(present.T, axis=0, return_inverse=True)
    return [
        (np.flatnonzero(~pattern), np.flatnonzero(kinds.ravel() == kind))
        for kind, pattern in enumerate(patterns)
        if pattern.any() and not pattern.all()
    ]


def _predict_missing(spectra: np.ndarray, gaps: Gaps, coherence: np.ndarray) -> None:
    """Give each missing spectrum, in place, the value that the other stations predict by least squares.

    A zero there would let the dominant wave through the filter, to all the others.
    """
    powers, vectors = np.linalg.eigh(coherence.astype(complex))
    error = max(-powers[0], _LEAST_POWER)  # pairs that cover different times disagree by about this much
    inverse = vectors / np.maximum(powers, error) @ vectors.conj().T
    for missing, windows in gaps:
        spectra[np.ix_(missing, windows)] = 0
        predictor = np.linalg.solve(inverse[np.ix_(missing, missing)], inverse[missing])
        spectra[np.ix_(missing, windows)] = -np.tensordot(predictor, spectra[:, windows], 1)
