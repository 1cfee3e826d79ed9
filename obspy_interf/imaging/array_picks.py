"""Picking an array's phase velocity: the strongest wave at each frequency, or one mode all along."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.resources import thread_map
from ..gathers.gather import Gather
from .array_fits import Bessel, Model, PlaneWave, fit_in_parts, highest_peak
from .modes import PER_OCTAVE, Mode, find_modes, leeway, log_lattice, separate_waves

_CHANCE = 0.05  # how often noise alone may give a peak that counts as valid
_CONTEXT = 2  # modes are followed this factor beyond the frequencies asked for, so that they are counted alike
_NEAR = 1.5 / PER_OCTAVE * np.log(2)  # in log frequency: how close a mode must have been seen, for a pick on it
_GAIN_WIDTH = 0.4  # in log frequency: a trace's gain is taken over this, so that the beating of modes averages out


class Pick(NamedTuple):
    """What is measured of one wave at one frequency."""

    velocity: float
    uncertainty: float
    quality: float
    valid: bool

    def is_on(self, mode: Mode, frequency: float) -> bool:
        """Tell whether the pick lies where a mode's ridge could be."""
        return not mode.above(
            np.log(frequency), np.log(self.velocity), float(leeway(np.array(self.uncertainty / self.velocity)))
        )


_UNSEEN = Pick(np.nan, np.nan, 0.0, False)


def _modes(frequencies: np.ndarray, picks: list[list[Pick]]) -> list[Mode]:
    table = np.tile([1.0, 0, 0, 0], (len(picks), max(map(len, picks)), 1))
    for row, found in zip(table, picks, strict=True):
        row[: len(found)] = found
    velocity, errors, quality, valid = table.transpose(2, 0, 1)
    return find_modes(frequencies, velocity, errors / velocity, quality * valid)


@dataclass
class Picker:
    """Picks from a gather within the trial velocities, for wavelengths from ``shortest`` to ``longest`` m."""

    gather: Gather
    method: str
    side: str
    trials: np.ndarray
    shortest: float
    longest: float
    _spectra: dict[float, np.ndarray] = field(default_factory=dict)

    def _spectrum(self, frequency: float) -> np.ndarray:
        if frequency not in self._spectra:
            outgoing = self.method == "phase_shift"
            self._spectra[frequency] = (
                self.gather.outgoing(frequency, self.side) if outgoing else self.gather.spectrum(frequency)
            )
        return self._spectra[frequency]

    def _model(self, frequency: float) -> Model:
        """Return the traces' spectra at one frequency, ready to be fitted with trial waves."""
        offsets, spectrum = self.gather.offsets, self._spectrum(frequency)
        if self.method == "phase_shift":
            return PlaneWave(offsets, spectrum / np.maximum(np.abs(spectrum), 1e-300))
        return Bessel(offsets, spectrum, self.gather.components in ("RR", "TT"), self.method == "frequency_bessel")

    def _search(self, frequency: float) -> tuple[float, float, float]:
        """Return the lowest and the highest trial wavenumber, and that from which waves are aliased."""
        turn = 2 * np.pi * frequency
        return turn / self.trials.max(), turn / self.trials.min(), 2 * np.pi / self.shortest

    def _judged(self, model: Model, frequency: float, wavenumber: float, quality: float) -> Pick:
        """Judge a wave against the two limits of wavelength and against chance."""
        low, high, aliased = self._search(frequency)
        resolved = max(low, 2 * np.pi / self.longest) < wavenumber < min(high, aliased)
        significant = model.chance(quality, min(high - low, aliased)) < _CHANCE
        velocity = 2 * np.pi * frequency / wavenumber
        return Pick(velocity, velocity * model.error(wavenumber) / wavenumber, quality, resolved and significant)

    def _lattice(self, frequencies: np.ndarray, factor: float) -> np.ndarray:
        nyquist = self.gather.sampling_rate / 2
        return log_lattice(
            min(frequencies.min(), nyquist / 1.01) / factor, min(1.001 * frequencies.max() * factor, nyquist)
        )

    def image(self, frequency: float) -> np.ndarray:
        """Return how well each trial velocity fits."""
        return fit_in_parts(self._model(frequency), 2 * np.pi * frequency / self.trials)

    def _highest(self, frequency: float) -> Pick:
        model = self._model(frequency)
        return self._judged(model, frequency, *highest_peak(model, *self._search(frequency)))

    def strongest(self, frequencies: np.ndarray) -> list[Pick]:
        """Pick the highest peaks. Those that have jumped off the slowest branch are not valid."""
        picks = list(thread_map(self._highest, frequencies.tolist()))
        if len(picks) == 1:
            return picks
        lattice = self._lattice(frequencies, 1)
        modes = _modes(lattice, [[pick] for pick in thread_map(self._highest, lattice.tolist())])
        on = [not modes or pick.is_on(modes[0], frequency) for pick, frequency in zip(picks, frequencies, strict=True)]
        return [pick._replace(valid=pick.valid and stays) for pick, stays in zip(picks, on, strict=True)]

    def _linear(self, frequency: float) -> np.ndarray:
        """Return spectra in which modes add. Where two sides were mixed by their amplitudes, those are squared."""
        spectrum = self._spectrum(frequency)
        if self.side == "both" and self.gather.must_cut("both"):
            spectrum = spectrum / np.sqrt(np.abs(spectrum) + 1e-300)
        return spectrum / max(float(np.linalg.norm(spectrum)), 1e-300)

    def of_mode(self, frequencies: np.ndarray, number: int) -> list[Pick]:
        """Part the waves at each frequency, link them into modes, and pick those of one."""
        lattice = self._lattice(frequencies, _CONTEXT)
        if plane := self.method == "phase_shift":
            powers = np.abs(list(thread_map(self._linear, lattice.tolist()))) ** 2

        def waves(frequency: float) -> list[Pick]:
            model = whole = self._model(frequency)
            if plane:  # setting each amplitude to 1 would make ghosts of two modes, so only the gains are evened out
                gains = np.sqrt(np.exp(-0.5 * (np.log(lattice / frequency) / _GAIN_WIDTH) ** 2) @ powers + 1e-300)
                model = PlaneWave(model.offsets, self._linear(frequency) / gains)
            picks = []
            for wavenumber, alone in separate_waves(model, *self._search(frequency)):
                clean, mixed = (float(fitted.fit(np.array([wavenumber]))[0]) for fitted in (alone, whole))
                picks.append(self._judged(alone, frequency, wavenumber, clean)._replace(quality=max(mixed, 1e-3)))
            return picks

        modes = _modes(lattice, list(thread_map(waves, lattice.tolist())))

        def on_mode(frequency: float) -> Pick:
            if number >= len(modes) or modes[number].gap(np.log(frequency)) > _NEAR:
                return _UNSEEN
            mode, found = modes[number], waves(frequency)
            expected = float(np.exp(np.interp(np.log(frequency), mode.logs, mode.places)))
            pick = min(found, key=lambda pick: abs(np.log(pick.velocity / expected)))
            return pick if pick.is_on(mode, frequency) else _UNSEEN

        return list(thread_map(on_mode, frequencies.tolist()))
