"""``equalize=``: which stations and windows make up each day's array, and what cannot be equalized."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.errors import InterfError, Omission
from ..core.geometry import Site, paths
from ..core.pairs import WHOLE_ARRAY
from ..core.resources import progress, require_memory
from .eigenvalues import LEAST_STATIONS, Equalizer
from .options import NoiseOptions
from .spectra import Spectra

_UNFIT = "the stations of this day cannot be equalized. "
_MATRIX_BYTES = 160.0  # of the matrices at one frequency, for each ordered pair of stations
_WORKING_SHARE = 1.0  # of the spectra: at most a sixth of the bins are filtered at a time, in about six copies
_THREADED_STATIONS = 200  # on smaller matrices threads only wait for each other, and on a busy machine for long


def working_bytes(sensors: int, windows: int, options: NoiseOptions) -> float:
    """Return the most memory that equalizing a day takes beside its spectra."""
    return _MATRIX_BYTES * sensors**2 + _WORKING_SHARE * sensors * Spectra.sensor_bytes(windows, options, False)


def equalize(spectra: Spectra, ids: Sequence[str], sites: Sequence[Site]) -> list[Omission]:
    """Equalize one day of an archive in place. If its stations cannot serve, the day is left out."""
    try:
        equalization = Equalization(ids, sites, spectra.options)
    except InterfError as error:
        return [_drop(spectra, np.arange(len(spectra.numbers)), _UNFIT + str(error))]
    return equalization.apply(spectra)


class Equalization:
    """The equalization of some sensors, one UTC day at a time. Making it refuses an array that cannot serve."""

    def __init__(self, ids: Sequence[str], sites: Sequence[Site], options: NoiseOptions) -> None:
        self._ids, self._options = ids, options
        self._placed = np.flatnonzero([site.known for site in sites])
        if not self._placed.size:
            raise InterfError("equalize needs coordinates: pass an inventory or a station table.")
        count = len(self._placed)
        require_memory(_MATRIX_BYTES * count**2, f"Equalizing {count} stations", "Pass a part of the array.")
        first, second = np.triu_indices(count, 1)
        self._distances = np.zeros((count, count))
        self._distances[first, second] = paths(sites, self._placed[first], self._placed[second])[0]
        self._distances += self._distances.T
        if np.isnan(self._distances).any():
            raise InterfError("equalize needs one kind of coordinates: some are latitudes, and some are x and y.")
        self._equalizer(np.arange(count))

    def _equalizer(self, stations: np.ndarray) -> Equalizer:
        velocity = self._options.equalize or 0
        return Equalizer(self._distances[np.ix_(stations, stations)], velocity, self._options.transform)

    def apply(self, spectra: Spectra, label: str | None = None) -> list[Omission]:
        """Equalize the sensors' spectra in place, and return what was left out. It would bring the bias back."""
        unplaced = np.setdiff1d(np.flatnonzero(spectra.present.any(axis=1)), self._placed)
        spectra.drop(unplaced, np.arange(len(spectra.numbers)))
        left_out = [Omission(self._ids[i], "it has no coordinates, which equalize needs") for i in unplaced]
        thin = np.flatnonzero(np.isin(spectra.present.sum(axis=0), range(1, LEAST_STATIONS)))
        for run in np.split(thin, np.flatnonzero(np.diff(spectra.numbers[thin]) > 1) + 1) if thin.size else ():
            left_out.append(_drop(spectra, run, f"under {LEAST_STATIONS} stations are too few to equalize"))
        days = self._options.periods(spectra.numbers, self._options.least_period)
        parts = np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1)
        with threadpool_limits(1 if len(self._placed) < _THREADED_STATIONS else None, "blas"):
            for places in progress(parts, len(parts), label):
                left_out += self._day(spectra, places)
        return left_out

    def _day(self, spectra: Spectra, places: np.ndarray) -> list[Omission]:
        present = spectra.present[np.ix_(self._placed, places)]
        stations, used = np.flatnonzero(present.any(axis=1)), places[present.any(axis=0)]
        if not used.size:
            return []
        try:
            equalizer = self._equalizer(stations)
        except InterfError as error:
            return [_drop(spectra, used, _UNFIT + str(error))]
        if len(used) < equalizer.least_windows:
            reason = f"equalize needs {equalizer.least_windows} windows in a day, and there are {len(used)}"
            return [_drop(spectra, used, reason)]
        size = spectra.values.nbytes + working_bytes(len(stations), len(places), self._options)
        require_memory(size, f"Equalizing {len(stations)} stations", "Lower overlap or the band, or pass less data.")
        equalizer.apply(spectra.values[:, :, places[0] : places[-1] + 1], self._placed[stations], present[stations])
        if equalizer.lowest <= self._options.band[0]:
            return []
        reason = f"below {equalizer.lowest:.2g} Hz the array is too small to equalize, so the noise is kept as it came"
        return [_omission(spectra, used, reason)]


def _drop(spectra: Spectra, places: np.ndarray, reason: str) -> Omission:
    spectra.drop(np.arange(len(spectra.present)), places)
    return _omission(spectra, places, reason)


def _omission(spectra: Spectra, places: np.ndarray, reason: str) -> Omission:
    options, (first, last) = spectra.options, spectra.numbers[places[[0, -1]]].tolist()
    span = map(options.grid.time, (first * options.step, last * options.step + options.npts))
    return Omission(WHOLE_ARRAY, reason, *span)
