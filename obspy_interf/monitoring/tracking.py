"""Following a pair's clock error and polarity from row to row, even where one row is too noisy to tell.

Each row is correlated with a reference at every shift. The answer is the likeliest path through those correlations,
given that clocks seldom jump. Moving each row to its own best shift would line its noise up with the reference instead.
"""

from typing import NamedTuple

import numpy as np

from ..core.filters import fast_length
from ..kernels.path import best_path
from .coda import Coda

_SLIDE = 2.0  # the cost in log-likelihood of drifting by an eighth of the shortest period from one row to the next
_JUMP = 5.0  # and that of a jump, beyond the log of the number of jumps that there are to choose from
_SEED_RATIO = 4.0  # the power of signal over noise that the first reference is stacked for
_CLEAR = 8.0  # a row with this log-likelihood, four standard errors, is on its own cycle
_ONE_ROW = 1.2  # the gain in the energy of the aligned mean that a single row needs to be the reference
_STEADY = 2  # a path that wanders by no more steps than this has found no clock error


class Track(NamedTuple):
    """How far each row has moved towards positive lags in s, to an eighth of the shortest period; and its sign."""

    shifts: np.ndarray
    signs: np.ndarray

    def undo(self, coda: Coda) -> Coda:
        """Return a coda with its rows moved back and upright."""
        if not self.shifts.any() and (self.signs > 0).all():
            return coda
        return coda.derive(coda.moved(self.shifts) * self.signs[:, None].astype(np.float32))


def follow_clock(coda: Coda, max_shift: float, max_change: float) -> Track:
    """Find the shifts, up to ``max_shift`` s, and the signs of a coda's rows, beside changes up to ``max_change``."""
    rows, count = coda.rows.coarse, len(coda.live)
    still = Track(np.zeros(count), np.ones(count, int))
    if coda.live.sum() < 2:
        return still
    search, (runs, strong, cleanest) = _Search(coda, max_shift), _seeds(coda)
    seeds = [rows[run].mean(axis=0) for run in runs]
    tracks, scores = map(list, zip(*map(search.path, seeds), strict=True))
    clear = np.median(scores[0][coda.live]) > _CLEAR
    if clear and all(map(search.steady, tracks)):
        return still
    # A fast drift blurs any run of rows, so one row is tried too. It has to do much better, since it fits more noise.
    seeds.append(rows[cleanest])
    tracks.append(search.path(rows[cleanest])[0])
    means = np.array([track.undo(coda).rows.coarse.mean(axis=0) for track in tracks])
    best = int(np.argmax(means**2 @ coda.taper / np.append(np.ones(len(runs)), _ONE_ROW)))
    seed, track = (seeds[best], tracks[best]) if strong or best == len(runs) else (means[best], None)
    track = track or search.path(seed)[0]
    if not search.steady(track):  # a change of velocity, seen on one side, looks like a shift
        track = search.path(seed, max_change)[0]
    return still if search.steady(track) else track


def _seeds(coda: Coda) -> tuple[list[slice], bool, int]:
    """Return runs of like rows, whether their means stand well above their noise, and the cleanest row.

    A run may hold a jump, and then matches the rows on both sides of it. So there is a second, apart from the first.
    """
    rows = coda.rows.coarse
    likeness = (rows[1:] * rows[:-1]) @ coda.taper
    signal = max(float(np.median(likeness[coda.live[1:] | coda.live[:-1]])), 1e-3)
    wanted = int(np.ceil(_SEED_RATIO * max(1 - signal, 1e-3) / signal))
    length = min(wanted, max(len(rows) // 3, 1))
    cleanest = int(np.where(coda.live, np.convolve(likeness, [1, 1]), -np.inf).argmax())
    if length == 1:
        return [slice(cleanest, cleanest + 1)], wanted == 1, cleanest
    sums = np.convolve(likeness, np.ones(length - 1), "valid")
    apart = np.abs(np.arange(len(sums)) - sums.argmax()) >= length
    firsts = sums.argmax(), np.where(apart, sums, -np.inf).argmax()
    return [slice(first, first + length) for first in firsts], length == wanted, cleanest


class _Search:
    """Correlates a coda's rows with references, at every shift on the grid of its samples."""

    def __init__(self, coda: Coda, max_shift: float) -> None:
        from scipy import fft

        self._coda, self._reach = coda, int(np.ceil(max_shift / coda.rows.delta))
        self._nfft = fast_length(len(coda.lags) + self._reach // 2 + 1)
        self._spectra = fft.rfft(coda.rows.coarse, self._nfft)
        # A shift may bring the direct waves into the window, so each has its own scale. That varies slowly.
        shifts = np.arange(-self._reach, self._reach + 1)
        knots = np.linspace(-self._reach, self._reach, self._reach // 2 + 2)
        tapers = [np.interp(coda.lags - knot * coda.rows.delta, coda.lags, coda.taper) for knot in knots]
        energies = coda.rows.coarse**2 @ np.array(tapers, np.float32).T
        scales = 1 / np.sqrt(np.maximum(energies, 0.01 * energies.max(axis=1, keepdims=True)) + 1e-20)
        self._scales = scales[:, np.round(np.interp(shifts, knots, np.arange(len(knots)))).astype(int)]

    def steady(self, track: Track) -> bool:
        """Tell whether a path shows neither a clock error nor a change of polarity."""
        return bool(np.ptp(track.shifts) < (_STEADY + 0.5) * self._coda.rows.delta and (track.signs > 0).all())

    def path(self, reference: np.ndarray, max_change: float = 0) -> tuple[Track, np.ndarray]:
        """Return the likeliest path, and each row's log-likelihood on it."""
        from scipy import fft

        coda, reach = self._coda, self._reach
        step = 1 / (2 * sum(coda.band) * coda.window[1])  # a quarter of the middle period at the last lag
        half = int(np.ceil(max_change / step))
        bank = coda.interpolator(reference).read(coda.lags, np.outer(np.arange(-half, half + 1), [step, 0]))
        bank *= 2 * coda.taper / np.sqrt(bank**2 @ coda.taper + 1e-30)[:, None]
        # Upright states, a few that no path takes, and upside-down states.
        scores = np.zeros((len(coda.live), 2, 2 * reach + 2), np.float32)
        for spectrum in fft.rfft(bank, self._nfft).conj():
            whole = fft.irfft(self._spectra * spectrum, 2 * self._nfft)
            found = np.hstack([whole[:, -reach:], whole[:, : reach + 1]]) * self._scales
            np.maximum(scores[:, 0, :-1], found, out=scores[:, 0, :-1])
            np.maximum(scores[:, 1, :-1], -found, out=scores[:, 1, :-1])
        scores = np.log(1 - np.minimum(scores**2, 0.99)) * np.float32(-max(coda.freedom(reference), 4) / 2)
        scores[:, :, -1] = -1e6
        scores, states = scores.reshape(len(scores), -1), np.empty(len(scores), np.int64)
        best_path(scores.copy(), _SLIDE, _JUMP + np.log(scores.size / 8), states)
        flipped, places = np.divmod(states, 2 * reach + 2)
        signs = np.where(flipped == (flipped.mean() > 0.5), 1, -1)
        shifts = (places - np.sort(places)[len(places) // 2]) * coda.rows.delta
        return Track(shifts, signs), scores[np.arange(len(states)), states]
