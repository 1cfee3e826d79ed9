"""From rows to strain: the weights, the aperture correction and the constant of equation 9.17 of Halliday (2009)."""

import numpy as np

from ..earth.waves import Fundamental
from .cone import NOTCH
from .ensemble import Ensemble, shares
from .options import EventOptions

WAVES = {False: [0, 1], True: [2]}
"""Which of Z, R and T carry Rayleigh waves, and which Love waves."""

_DENSITY = 2700.0  # kg/m³, of the upper crust
_REACH = 1 / 3  # wavelengths: the depth that holds a surface wave's energy, at its size on the surface
_DEEPEST = 10  # times the nominal constant: a wave that needs more is lost among the others at the surface


class StrainSum:
    """The linear map from the rows of some stations, as (rows, ZRT, frequencies), to the spectrum of strain."""

    def __init__(self, ensemble: Ensemble, options: EventOptions, aperture_correction: bool, by_depth: bool) -> None:
        self._ensemble, self._options, self._corrected = ensemble, options, aperture_correction
        frequencies = ensemble.transform.frequencies
        self._waves = {love: options.wave(love, frequencies) for love in WAVES} if options.layers else {}
        # Twice the impedance, times the depth that the waves reach.
        wavelength = options.wavelength(frequencies) if by_depth or options.layers else options.speed * options.period
        self._nominal = 2 * _DENSITY * options.speed * _REACH * wavelength * np.ones(len(frequencies))
        self._wavenumber = 2 * np.pi / options.wavelength(frequencies)
        self._known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def _constant(self, wave: Fundamental, letters: str) -> np.ndarray:
        """Return 2 U times the depth integral of density times squared displacement, over the square at the surface."""
        surface = sum(wave.surface[letter] for letter in letters)
        return 2 * wave.group_velocity / (surface + np.finfo(float).tiny ** 0.5)

    def terms(self, keep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each kept row's share of the sum as (rows, ZRT), and what multiplies each component's sum."""
        if keep.tobytes() in self._known:
            return self._known[keep.tobytes()]
        cone, present = self._ensemble.cone.take(keep), self._ensemble.present[keep]
        weights = cone.weights(self._options)
        portions = weights[:, None] * shares(cone, present, weights, self._options) / len(np.unique(cone.side))
        corrected = self._corrected and cone.distance
        filters = np.zeros((3, len(self._nominal)), complex)
        if not self._waves:
            filters[:] = -self._nominal * (cone.aperture_filter(weights, self._wavenumber) if corrected else 1)
        for love, wave in self._waves.items():
            held = [i for i in WAVES[love] if present[:, i].any()]
            for i in held:
                own = portions[:, i] * len(np.unique(cone.side))
                constant = self._constant(wave, "".join("ZRT"[j] for j in held))
                filters[i] = -np.where(wave.trapped, np.minimum(constant, _DEEPEST * self._nominal), self._nominal)
                filters[i] *= cone.aperture_filter(own, wave.wavenumber, NOTCH) if corrected else 1
        self._known[keep.tobytes()] = portions, filters
        return portions, filters

    def total(self, parts: np.ndarray, keep: np.ndarray) -> np.ndarray:
        """Return the spectrum of strain, times the receiver's moment, that the kept rows give."""
        portions, filters = self.terms(keep)
        return np.sum(np.einsum("rc,rcf->cf", portions, parts[keep]) * filters, axis=0)

    def rows(self, parts: np.ndarray) -> np.ndarray:
        """Return one spectrum for each row, such that their weighted mean is the `total` of all."""
        portions, filters = self.terms(np.arange(len(parts)))
        weights = self._ensemble.weights / self._ensemble.weights.sum()
        return np.einsum("rc,rcf,cf->rf", portions / np.maximum(weights, 1e-300)[:, None], parts, filters)

    def cautions(self) -> list[str]:
        """Say so if the layers do not bring a wave that was recorded to the surface."""
        found, inside = [], self._ensemble.transform.inside
        for love, wave in self._waves.items():
            if letters := "".join("ZRT"[i] for i in WAVES[love] if self._ensemble.present[:, i].any()):
                absent = ~wave.trapped | (self._constant(wave, letters) > _DEEPEST * self._nominal)
                if (where := self._ensemble.transform.frequencies[inside][absent[inside]]).size:
                    found.append(
                        f"In these layers, {'Love' if love else 'Rayleigh'} waves hardly move {letters} at the surface "
                        f"from {where[0]:.3g} to {where[-1]:.3g} Hz, so their part of the strain has no true scale."
                    )
        return found
