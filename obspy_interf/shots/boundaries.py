"""The second boundary of source-receiver interferometry: shots that were fired at or near the receivers."""

from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InterfError
from ..surveys.indices import check_indices
from ..surveys.survey import Survey
from .first_breaks import sample_period, sample_shots

_AT_RECEIVER = 0.25  # of the usual receiver spacing: a shot this close to a receiver is clearly at that one
_NEAR = 0.25  # of a wavelength. A shot that much above the receivers shifts a wave by at most a quarter of a period
_ENOUGH = 0.25  # of the near shots. If so many are at receivers, those alone are the default; by chance, half would be
_STEEP = 90  # the percentile of the records' slopes that is taken for the top layer's slowness; steeper ones are noise
_FASTEST = 6000  # m/s. Records that are flatter than this have too little offset to show a wavelength
_NEIGHBOURS = 4  # receivers, among which to look for the one on a shot's other side


class Boundary(NamedTuple):
    """The ``shots`` that are convolved. Each stands for a point between two receivers, its ``places`` (shots, 2)."""

    shots: np.ndarray
    places: np.ndarray
    shares: np.ndarray
    """(shots, 2): the weight of each of the two."""

    def only(self, kept: np.ndarray) -> "Boundary":
        """Return the part that a mask keeps."""
        return Boundary(*(part[kept] for part in self))

    def between(self, values: np.ndarray) -> np.ndarray:
        """Interpolate the receivers' positions or waves, (receivers, any), to the shots."""
        return (self.shares[..., None] * values[self.places]).sum(axis=1)


def _wavelength(survey: Survey, shots: np.ndarray) -> float:
    """Return the dominant wavelength in m of the steepest waves in some shots, which are nearly the top layer's."""
    if not (samples := sample_shots(survey, shots)):
        return 0.0
    slopes, nfft = [1 / _FASTEST], 8 * len(survey.times)
    for offsets, records in samples:
        spectra = np.fft.rfft(records, nfft // 4)
        peaks = np.fft.irfft(spectra[:-1].conj() * spectra[1:], nfft).argmax(axis=1)
        lags, steps = np.minimum(peaks, nfft - peaks) * survey.delta / 4, np.diff(offsets)
        clear = steps > np.ptp(offsets) / len(offsets) / 2  # not the two sides of a shot
        slopes += (lags[clear] / steps[clear]).tolist()
    return sample_period(samples, survey.delta) / max(float(np.percentile(slopes, _STEEP)), 1 / _FASTEST)


def find_boundary(survey: Survey, boundary: Any) -> Boundary:
    """Return the shots that were fired at the receivers, or near enough: equation 4 needs the two in one place."""
    from scipy.spatial import KDTree

    tree, asked = KDTree(survey.receivers), check_indices("boundary", boundary, len(survey.sources), "shot")
    beside = _AT_RECEIVER * float(np.median(tree.query(survey.receivers, [2])[0]))
    misses, around = tree.query(survey.sources, list(range(1, min(_NEIGHBOURS, len(survey.receivers)) + 1)))
    misses, nearest = misses[:, 0], around[:, 0]

    # The other receiver is the nearest that lies towards the shot. A shot past the end of the spread has none.
    to_shot, steps = (
        survey.sources - survey.receivers[nearest],
        survey.receivers[around] - survey.receivers[nearest, None],
    )
    along = (steps * to_shot[:, None]).sum(axis=-1) / np.maximum((steps**2).sum(axis=-1), 1e-12)
    other, rows = (along > 1e-6).argmax(axis=1), np.arange(len(nearest))
    share = np.clip(along[rows, other], 0, 0.5)
    past_end = (share == 0) & ((along * np.linalg.norm(steps, axis=-1)).min(axis=1) < -beside)

    close, reach = misses <= beside, beside
    if (doubtful := asked & ~close & ~(past_end & (boundary is None))).any():
        reach = max(_NEAR * _wavelength(survey, np.flatnonzero(asked)), beside)
        near = close | (doubtful & (misses <= reach))
        close = near if boundary is not None or close.sum() < _ENOUGH * near.sum() else close
    limit = f"{reach:.3g} m (a quarter of the wavelength or of the receiver spacing, whichever is more)"
    if boundary is not None and (far := np.flatnonzero(asked & ~close)).size:
        raise InterfError(
            f"Shot {far[0]} of the boundary is {misses[far[0]]:g} m from the nearest receiver. Each must be at a "
            f"receiver, to within {limit}."
        )
    if not (asked & close).any():
        raise InterfError(
            f"Source-receiver interferometry needs shots fired at receivers, to within {limit}: there are none."
        )
    places = np.column_stack([nearest, around[rows, other]])
    return Boundary(rows, places, np.column_stack([1 - share, share])).only(asked & close)
