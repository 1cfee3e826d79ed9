"""How far a sum over stations can be trusted: by what it is without each station, and by what precedes its wave."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.filters import bandpass_gain, fast_length
from ..core.ids import split_id
from ..core.operators import Transform

GOOD = 0.82
"""The quality under which a result gets a caution. benchmarks/earthquake_trust.py shows what that catches."""

MIDDLE = 1
"""Where the middle octave is in what `Arrival` returns. The whole band is ahead of it."""

ONE_STATION = "There is only one station, so nothing checks its polarity or its clock, and there is no uncertainty."

_POOR_EDGES = 0.5  # the quality over the whole band under which its edges, not its middle, make up the trace
_FORESEEN = 0.8  # the most of the variance that a model may explain away: it is never quite the real earth
_SINGLY = 12  # the heaviest stations are left out one at a time, and the rest in as many groups
_DECISIVE = 0.7  # the correlation with the whole under which a sum without one station is another waveform
_BLAMED = 0.93  # a cause that alone would lower the quality to this is named
_WINDOW = (0.65, 1.25)  # of the phase velocity: from slow Rayleigh groups to the first Love waves
_OVERSAMPLING = 4  # samples in the shortest period, enough to interpolate an envelope


class Doubt(NamedTuple):
    """The correlation with the truth that one cause of error would leave on its own, and that cause in words."""

    scores: np.ndarray
    """Over the whole band, and in its middle octave."""
    cause: str


class Arrival:
    """Compares spectra within the lags of a wave that goes ``distance`` m at about ``speed`` m/s.

    Each comparison is made twice: as they are, and in the middle octave of the band. Earthquakes' spectra rise with
    frequency, so the first is ruled by the shortest periods, where the stations are too sparse first.
    """

    def __init__(self, transform: Transform, band: tuple[float, float], distance: float, speed: float) -> None:
        self._bins, self._size = transform.bins, fast_length(_OVERSAMPLING * transform.bins.stop)
        self.lags = np.fft.fftshift(np.fft.fftfreq(self._size)) * transform.nfft * transform.delta
        middle = np.sqrt(band[0] * band[1])
        octave = bandpass_gain(transform.frequencies, (middle / np.sqrt(2), middle * np.sqrt(2)), 1e-3 / middle)
        self._filters = transform.taper * np.array([np.ones_like(octave), octave])
        self.first, self.last = distance / speed / _WINDOW[1] - 0.5 / middle, distance / speed / _WINDOW[0] + 1 / middle
        self._within = (self.lags >= self.first) & (self.lags <= self.last)

    def analytic(self, spectra: np.ndarray) -> np.ndarray:
        """Return the analytic signals of (..., bins) at `lags`, as (..., both filters, lags)."""
        full = np.zeros((*spectra.shape[:-1], 2, self._size), complex)
        full[..., self._bins] = spectra[..., None, :] * self._filters
        return 2 * np.fft.fftshift(np.fft.ifft(full, norm="forward"), axes=-1)

    def cut(self, spectra: np.ndarray) -> np.ndarray:
        """Return the part of `analytic` that holds the wave."""
        return self.analytic(spectra)[..., self._within]

    def energy(self, spectra: np.ndarray) -> np.ndarray:
        """Return the mean squared envelope at the wave's lags, as (..., both filters)."""
        return np.mean(np.abs(self.cut(spectra)) ** 2, axis=-1) + np.finfo(float).tiny

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the correlation coefficient at the wave's lags, as (..., both filters)."""
        product = np.mean(self.cut(first) * self.cut(second).conj(), axis=-1).real
        return product / np.sqrt(self.energy(first)) / np.sqrt(self.energy(second))


class Resampling(NamedTuple):
    """A sum over stations, and the same sum without each station or group of stations, weighted afresh."""

    whole: np.ndarray
    partial: np.ndarray
    without: list[list[str]]
    kept: list[np.ndarray]
    """All the rows, and then those of each partial sum."""

    @classmethod
    def of(cls, total: Callable[[np.ndarray], np.ndarray], ids: Sequence[str], weights: np.ndarray) -> "Resampling":
        """Make it from the spectrum that ``total`` gives for some of the rows. A station's sensors go together."""
        names, index = np.unique([".".join(split_id(name)[:2]) for name in ids], return_inverse=True)
        order = np.argsort(-np.bincount(index, weights), kind="stable")
        groups = [order[[i]] for i in range(min(len(order), _SINGLY))]
        groups += [order[first::_SINGLY] for first in range(_SINGLY, min(len(order), 2 * _SINGLY))]
        groups = groups if len(groups) > 1 else []
        kept = [np.arange(len(ids)), *(np.flatnonzero(~np.isin(index, group)) for group in groups)]
        return cls(np.empty(0), np.empty(0), [names[group].tolist() for group in groups], kept).again(total)

    def again(self, total: Callable[[np.ndarray], np.ndarray]) -> "Resampling":
        """Resample another sum over the same stations."""
        spectra = np.array([total(keep) for keep in self.kept])
        return self._replace(whole=spectra[0], partial=spectra[1:])

    @property
    def errors(self) -> np.ndarray:
        """Spectra whose squares add up to the jackknife's variance."""
        count = len(self.partial)
        return (self.partial - self.partial.mean(axis=0)) * np.sqrt(1 - 1 / count) if count else self.partial

    def uncertainty(self, arrival: Arrival, lags: np.ndarray) -> np.ndarray:
        """Return the standard error at some lags, from the errors' envelopes."""
        variance = sum(np.abs(arrival.analytic(error)[0]) ** 2 / 2 for error in self.errors)
        return np.interp(lags, arrival.lags, np.sqrt(variance))

    def noise(self, arrival: Arrival, one_way: bool, foreseen: np.ndarray | float = 0.0) -> Doubt:
        """Judge the wave by its standard error or, if it goes ``one_way`` only, by the same lags before zero.

        The ``foreseen`` share of the variance comes from the stations' places alone, and is judged elsewhere.
        """
        energy = arrival.energy(self.whole)
        share = arrival.energy(self.errors).sum(axis=0) / energy
        mirrored = one_way * arrival.energy(self.whole.conj()) / energy
        if mirrored[MIDDLE] > share[MIDDLE]:
            cause = f"the wave is only {mirrored[MIDDLE] ** -0.5:.1f} times as strong as the noise at negative times"
        else:
            cause = f"the stations disagree, leaving a standard error of {np.sqrt(share[MIDDLE]):.0%} of the wave"
        return Doubt(
            np.sqrt(np.maximum(1 - np.maximum(share - np.minimum(foreseen, _FORESEEN * share), mirrored), 0)), cause
        )

    def cautions(self, arrival: Arrival) -> list[str]:
        """Say so if the result rests on one station."""
        if not self.without:
            return [ONE_STATION]
        scores = arrival.likeness(self.partial, self.whole)[:, MIDDLE]
        if scores.min() >= _DECISIVE:
            return []
        names = ", ".join(self.without[scores.argmin()])
        return [f"The result rests on {names}: without it, the wave is another (r = {scores.min():.2f})."]


def verdict(
    resampling: Resampling, arrival: Arrival, doubts: Sequence[Doubt], lags: np.ndarray
) -> tuple[Mapping[str, Any], list[str]]:
    """Return the entries of ``stats.interf`` that say how good a trace at these lags is, and its cautions."""
    whole, quality = np.prod([np.clip(doubt.scores, 0, 1) for doubt in doubts], axis=0).tolist()
    cautions = []
    if quality < GOOD:
        ranked = sorted(doubts, key=lambda doubt: doubt.scores[MIDDLE])
        causes = [doubt.cause for i, doubt in enumerate(ranked) if not i or doubt.scores[MIDDLE] < _BLAMED]
        cautions.append(f"The quality is {min(quality, GOOD - 0.01):.2f}, under {GOOD:g}: {'; '.join(causes)}.")
    elif whole < _POOR_EDGES:
        cautions.append(
            f"The quality is {quality:.2f} in the band's middle octave, but {whole:.2f} overall: narrow it."
        )
    # A list, because ObsPy compares stats item by item.
    uncertainty = resampling.uncertainty(arrival, lags).tolist() if resampling.without else None
    fields = {"quality": quality, "uncertainty": uncertainty, "uncertainty_times": [float(lags[0]), float(lags[-1])]}
    return fields, cautions + resampling.cautions(arrival)
