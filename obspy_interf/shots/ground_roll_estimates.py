"""The surface waves of one shot, estimated from the others (Halliday, 2009, chapters 2 and 8)."""

from typing import NamedTuple

import numpy as np

from ..core.errors import InterfError
from ..core.operators import Transform, combine
from ..stacking.signals import ramp
from ..surveys.places import position_numbers
from ..surveys.survey import Survey
from .direct_waves import DirectWaves
from .ground_roll_matching import smooth
from .records import prepared

BEHIND, BETWEEN, BEYOND = range(3)
"""Where another shot is, seen from the virtual source towards a receiver."""

_MOST_DIRECT, _MOST_SCATTERED = 16, 200  # shots that go into one estimate


class Estimates(NamedTuple):
    """Spectra (estimates, receivers, bins), zero where ``valid`` (estimates, receivers) is not, and each one's side."""

    spectra: np.ndarray
    valid: np.ndarray
    sides: np.ndarray


def sectors(vectors: np.ndarray) -> list[np.ndarray]:
    """Group vectors from a shot to its receivers by direction, and order each group by offset. A line has two."""
    offsets = np.linalg.norm(vectors, axis=1)
    azimuths = np.degrees(np.arctan2(vectors[:, 0], vectors[:, 1]))
    at_shot = offsets < 1e-3
    azimuths[at_shot] = azimuths[np.argmin(np.where(at_shot, np.inf, offsets))]
    labels = np.full(len(vectors), -1)
    leaders: list[int] = []
    while (labels < 0).any():  # the farthest receiver that is left leads the next group
        leader = int(np.argmax(np.where(labels < 0, offsets, -1)))
        turns = np.abs((azimuths - azimuths[leader] + 180) % 360 - 180)
        members = (labels < 0) & (turns <= 20)
        # A few receivers abreast of the shot cannot show a moveout on their own: they join the closest direction.
        if members.sum() < 6 and turns[leaders].min(initial=180) < 135:
            labels[members] = leaders[turns[leaders].argmin()]
        else:
            labels[members] = leader
            leaders.append(leader)
    order = np.argsort(offsets, kind="stable")
    return [order[labels[order] == leader] for leader in leaders]


class VirtualShot:
    """The receiver nearest to a shot, as a virtual source made from the ``allowed`` shots at other positions."""

    def __init__(
        self, survey: Survey, shot: int, allowed: np.ndarray, waves: DirectWaves, band: tuple[float, float] | None
    ) -> None:
        self.survey, self.shot, self.waves = survey, shot, waves
        self.offsets = np.linalg.norm(survey.receivers - survey.sources[shot], axis=1)
        apart = np.linalg.norm(survey.sources - survey.sources[shot], axis=1)
        # A repeat of the shot holds the same reflections, and would predict them too.
        others = np.flatnonzero(allowed & (apart > 0.02 * waves.wavelength))
        shared = survey.recorded[shot] & survey.recorded[others].any(axis=0)
        if not shared.any():
            raise InterfError(
                f"The ground roll of shot {shot} is predicted from other shots, and no shot at another position shares "
                f"a receiver with it ({len(others)} of the {len(apart)} shots are elsewhere and allowed)."
            )
        self.receiver = int(np.argmin(np.where(shared, self.offsets, np.inf)))
        others = others[survey.recorded[others, self.receiver]]
        places = position_numbers(survey.sources[others])
        repeat = np.array([np.count_nonzero(places[:i] == place) for i, place in enumerate(places)])
        self._others = others[np.lexsort((apart[others], repeat))]
        npts = len(survey.times)
        self.band = band or (1e-3 * waves.frequency, waves.highest)
        self.transform = Transform(npts, survey.delta, 0, npts - 1, self.band)
        if len(self.transform.frequencies) < 3:
            raise InterfError(f"band={self.band} Hz is too narrow for records of {npts * survey.delta:g} s.")
        self._scale = float(np.abs(survey._records(shot, survey._live(shot))).max())
        # A correlation loses the time of the source's wavelet, and a convolution has it twice.
        self._delay = np.exp(-2j * np.pi * self.transform.frequencies * (waves.start - survey.delay))

    def cone(self, offsets: np.ndarray) -> np.ndarray:
        """Return weights (offsets, samples) that hold all that could be direct ground roll, weak modes included."""
        waves, times = self.waves, self.survey.times
        return waves.after(offsets, times, waves.earliest, -1.7) - waves.after(offsets, times, waves.latest, 2)

    def _distances(self, shot: int, receivers: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.survey.receivers[receivers] - self.survey.sources[shot], axis=1)

    def spectra(self, shot: int, receivers: np.ndarray, window: np.ndarray | None = None) -> np.ndarray:
        """Return the spectra of some records within ``window``, by default the `cone`, in units of the shot's peak."""
        window = self.cone(self._distances(shot, receivers)) if window is None else window
        records = prepared(self.survey._records(shot, receivers), self.band) / self._scale
        return self.transform.forward(records * window)

    def records(self, spectra: np.ndarray) -> np.ndarray:
        """Undo `spectra`, within the band."""
        return self.transform.inverse(spectra, self._scale / np.sqrt(self.transform.nfft))

    def _combine(self, source: np.ndarray, receivers: np.ndarray, side: int) -> np.ndarray:
        """Return waves that travel from the virtual source to the receivers, on the shot's time axis."""
        if side == BETWEEN:
            return combine(source, receivers, "convolution") * self._delay.conj()
        cross = combine(source, receivers, "correlation")
        return (cross if side == BEHIND else cross.conj()) * self._delay

    def _sides(self, receivers: np.ndarray) -> np.ndarray:
        """Return the side of each other shot for each receiver, or -1 where it is not recorded or not in line."""
        survey = self.survey
        a, b, shots = survey.receivers[self.receiver], survey.receivers[receivers], survey.sources[self._others]
        to_a, to_b = np.linalg.norm(shots - a, axis=1)[:, None], np.linalg.norm(shots[:, None] - b, axis=-1)
        length = np.linalg.norm(b - a, axis=1)
        detours = np.array([to_a + length - to_b, to_a + to_b - length, to_b + length - to_a])
        sides = detours.argmin(axis=0)
        # The virtual source lies in no direction from itself: it goes with the receivers that lead away from it.
        outward = (shots - a) @ (b[-1] - survey.sources[self.shot]) > 0
        sides[:, length < 1e-3] = np.where(outward, BEYOND, BEHIND)[:, None]
        stationary = detours.min(axis=0) < self.waves.wavelength / 2
        return np.where(stationary & survey.recorded[np.ix_(self._others, receivers)], sides, -1)

    def direct(self, receivers: np.ndarray) -> Estimates:
        """Return each stationary shot's estimate of the direct waves at some receivers of one sector."""
        sides, rows = self._sides(receivers), []
        for i in np.flatnonzero((sides >= 0).any(axis=1))[:_MOST_DIRECT]:
            spectra = self.spectra(self._others[i], np.append(receivers, self.receiver))
            for side in (BEHIND, BETWEEN, BEYOND):
                if (valid := (sides[i] == side) & spectra[:-1].any(axis=1)).any() and spectra[-1].any():
                    rows.append((self._combine(spectra[-1], spectra[:-1], side) * valid[:, None], valid, side))
        shape = (len(rows), len(receivers))
        return Estimates(
            np.array([row[0] for row in rows], complex).reshape(*shape, len(self._delay)),
            np.array([row[1] for row in rows], bool).reshape(shape),
            np.array([row[2] for row in rows], int),
        )

    def scattered(self, receivers: np.ndarray) -> np.ndarray:
        """Return the scattered waves by correlation and by convolution, as spectra (2, receivers, bins).

        The direct waves at the virtual source meet what follows the direct waves at each receiver: the term T2. A
        scatterer may lie in any direction, so the shots come from a ring all round the virtual source. Those behind it
        are stationary for correlation, and those in front for convolution. The ring's smooth edges cancel reflections.
        """
        survey, waves, source = self.survey, self.waves, np.array([self.receiver])
        radii = (
            np.linalg.norm(survey.sources[self._others] - survey.receivers[self.receiver], axis=1) / waves.wavelength
        )
        ranked = np.sort(radii)
        reach = min(max(3, 1.3 * ranked[:8][-1]), ranked[_MOST_SCATTERED] if len(ranked) > _MOST_SCATTERED else np.inf)
        weights = ramp(3 * radii / reach) * ramp(2 - 2 * radii / reach)
        total = np.zeros((2, len(receivers), len(self._delay)), complex)
        counts = np.zeros(len(receivers))
        for i in np.flatnonzero(weights):
            shot = self._others[i]
            direct = self.spectra(shot, source, waves.direct(self._distances(shot, source), survey.times))[0]
            if not direct.any():
                continue
            later = self.spectra(shot, receivers, waves.later(self._distances(shot, receivers), survey.times))
            # Divide out the shot's strength and, roughly, one of the two wavelets.
            level = np.sqrt(smooth(np.abs(direct) ** 2, self.transform.frequencies, 0.2 * waves.frequency))
            direct /= (level + 0.1 * level.max()) * level.max() * np.sqrt(radii[i])
            total += weights[i] * np.array([self._combine(direct, later, side) for side in (BEHIND, BETWEEN)])
            counts += weights[i] * survey.recorded[shot, receivers]
        return total / np.where(counts > 0, counts, 1)[:, None]
