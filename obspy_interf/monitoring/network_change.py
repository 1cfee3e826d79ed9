"""The result of `monitor`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.errors import InterfError, Omission, check_choice
from ..core.pairs import Key, Names
from ..measurements.each import pair_of
from ..measurements.results import Measurement
from .averaging import Network, Series
from .change import band_columns
from .wavelet import wavelet_frequencies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .change_map import ChangeMap

KINDS = ("all", "cross", "single")
LEVELS = ("network", "cross", "single", "station", "pair")


def choose_pairs(keys: Sequence[Key], kind: str, components: Any, *, once: bool = False) -> list[Key]:
    """Return the keys of a kind and of some components. With ``once``, not those that mirror an earlier one."""
    kind, held = check_choice("kind", kind, KINDS), list(dict.fromkeys(key[2] for key in keys))
    names = held if components is None else components
    names = [str(name).upper() for name in (names.replace(",", " ").split() if isinstance(names, str) else names)]
    if components is not None and (absent := [name for name in names if name not in held]):
        raise InterfError(f"There is no {', '.join(absent)} among the components, which are {', '.join(held)}.")
    chosen: dict[Key, None] = {}
    for source, receiver, name in keys:
        wanted = kind in ("all", "single" if source == receiver else "cross") and (components is None or name in names)
        if wanted and not (once and (receiver, source, name[::-1]) in chosen):
            chosen[source, receiver, name] = None
    if not chosen:
        hint = " A station is correlated with itself by auto=True." * (kind == "single")
        raise InterfError(f"No pair is of kind={kind!r} with the components {', '.join(names)}.{hint}")
    return list(chosen)


class Tied(NamedTuple):
    """Every pair on one grid and one zero: a `Series` for each band, and for each frequency of the wavelet method."""

    metas: Sequence[Mapping[str, Any]]
    codas: np.ndarray
    bands: list[Series]
    correlation: np.ndarray
    frequencies: np.ndarray
    spectra: list[Series]
    period: np.ndarray
    overlap: float

    def take(self, keep: np.ndarray) -> Tied:
        """Return some of the pairs."""
        return self._replace(
            metas=list(compress(self.metas, keep)),
            codas=self.codas[keep],
            bands=[series.take(keep) for series in self.bands],
            correlation=self.correlation[:, keep],
            spectra=[series.take(keep) for series in self.spectra],
        )


@dataclass(frozen=True, eq=False, repr=False)
class NetworkChange(Measurement):
    """The result of `monitor`. dv/v is a fraction, positive when faster, and NaN where there is nothing.

    Attributes
    ----------
    times : ndarray of datetime64
        The middles of the intervals, evenly spaced.
    bands : tuple
        The (low, high) of each band, in Hz.
    dvv, uncertainty, count : ndarray, shape (bands, times)
        The network's change, its standard error, and the number of pairs in it.
    stations : tuple of str
        The sensors' ids.
    station_dvv, station_uncertainty : ndarray, shape (bands, stations, times)
        The mean of each station's pairs, and its standard error.
    pairs : tuple
        The (source, receiver, components) of each pair.
    pair_dvv, pair_uncertainty, pair_correlation : ndarray, shape (bands, pairs, times)
        Each pair's change, its standard error, and the correlation coefficient of its coda once that is undone.
    codas : ndarray, shape (pairs, 2)
        The first and last lag that was used of each pair, in s.
    frequencies, spectrum, spectrum_uncertainty : ndarray, or None
        From the wavelet method: frequencies in Hz across the bands, and the network's change at each with its standard
        error, as (frequencies, times).
    cautions, left_out, processing
        What was put right on the way, what could not be measured and why, and the parameters.
    """

    times: np.ndarray
    bands: tuple[tuple[float, float], ...]
    dvv: np.ndarray
    uncertainty: np.ndarray
    count: np.ndarray
    stations: tuple[str, ...]
    station_dvv: np.ndarray
    station_uncertainty: np.ndarray
    pairs: tuple[Key, ...]
    pair_dvv: np.ndarray
    pair_uncertainty: np.ndarray
    pair_correlation: np.ndarray
    codas: np.ndarray
    frequencies: np.ndarray | None
    spectrum: np.ndarray | None
    spectrum_uncertainty: np.ndarray | None
    cautions: tuple[str, ...]
    left_out: tuple[Omission, ...]
    processing: tuple[str, ...]
    _tied: Tied
    _failed: bool
    """Whether a whole pair could not be measured in a band."""

    def __repr__(self) -> str:
        first, last = np.datetime_as_string(self.times[[0, -1]], "D")
        bands = ", ".join(f"{low:g}-{high:g}" for low, high in self.bands)
        return (
            f"<NetworkChange of {len(self.stations)} stations, {len(self.pairs)} pairs | {len(self.times)} times, "
            f"{first} to {last} | {bands} Hz | {np.nanmin(self.dvv):+.3%} to {np.nanmax(self.dvv):+.3%}>"
        )

    def select(
        self,
        *,
        kind: str = "all",
        components: str | Sequence[str] | None = None,
        stations: Sequence[str] | None = None,
    ) -> NetworkChange:
        """Average some of the pairs afresh, without measuring again. They keep their zero.

        Parameters
        ----------
        kind : {"all", "cross", "single"}
            Pairs of two stations, correlations of a station with itself, or both.
        components : str or sequence of str, optional
            Only these, such as ``"ZZ"``.
        stations : sequence of str, optional
            Only the pairs with both ends among these.
        """
        chosen = set(choose_pairs(self.pairs, kind, components))
        if stations is not None:
            among = set(map(Names(self.stations), [stations] if isinstance(stations, str) else stations))
            if not (chosen := {key for key in chosen if {*key[:2]} <= among}):
                raise InterfError(f"None of the chosen pairs has both its ends among {', '.join(sorted(among))}.")
        kept = {
            name: getattr(self, name) for name in ("times", "bands", "cautions", "left_out", "processing", "_failed")
        }
        return network_change(self._tied.take(np.array([key in chosen for key in self.pairs])), **kept)

    def _kinds(self) -> dict[str, NetworkChange]:
        """Return the pairs of two stations and the single stations apart, if there are both."""
        both = len({source == receiver for source, receiver, _ in self.pairs}) == 2
        return {kind: self.select(kind=kind) for kind in KINDS[1:]} if both else {}

    def _frequency_counts(self) -> list[int]:
        return [len(wavelet_frequencies(band)) for band in self.bands]

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them.

        There is a line for each curve, band and time. ``level`` is "network", "station" or "pair"; with both kinds of
        pairs, also "cross" and "single" for their means.
        """
        parts = list(self._tables(LEVELS))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _tables(self, levels: Sequence[str]) -> Iterator[dict[str, np.ndarray]]:
        for level, result in ({"network": self} | self._kinds()).items():
            if level in levels:
                yield self._lines(level, ("", "", ""), result.dvv, result.uncertainty, result.count)
            if level in levels and result.frequencies is not None:
                yield self._lines(level, ("", "", ""), result.spectrum, result.spectrum_uncertainty, resolved=True)
        known = np.isfinite(self.pair_dvv)
        for i, name in enumerate(self.stations if "station" in levels else ()):
            count = known[:, [name in key[:2] for key in self.pairs]].sum(axis=1)
            yield self._lines("station", (name, "", ""), self.station_dvv[:, i], self.station_uncertainty[:, i], count)
        for i, key in enumerate(self.pairs if "pair" in levels else ()):
            lines = self._lines("pair", key, self.pair_dvv[:, i], self.pair_uncertainty[:, i], known[:, i])
            yield lines | {"correlation": self.pair_correlation[:, i].ravel()}

    def _lines(
        self, level: str, key: Key, dvv: Any, uncertainty: Any, count: Any = np.nan, resolved: bool = False
    ) -> dict[str, np.ndarray]:
        bands, frequencies = np.array(self.bands), np.full(len(dvv), np.nan)
        if resolved:
            bands, frequencies = np.repeat(bands, self._frequency_counts(), axis=0), self._tied.frequencies
        names = dict(zip(("level", "source", "receiver", "components"), (level, *key), strict=True))
        return {
            **{name: np.full(dvv.size, value) for name, value in names.items()},
            **band_columns(bands, len(self.times)),
            "frequency_hz": np.repeat(frequencies, len(self.times)),
            "time": np.tile(self.times, len(dvv)),
            "dvv": dvv.ravel(),
            "uncertainty": uncertainty.ravel(),
            "correlation": np.full(dvv.size, np.nan),
            "pairs": np.broadcast_to(count, dvv.shape).ravel().astype(float),
        }

    def plot(self, fig: Figure | None = None) -> Figure:
        """Draw a panel for each band: the network's mean and two standard errors, over the faint pairs."""
        from ..plotting.changes import plot_network

        return plot_network(self, fig)

    def map(
        self,
        time: Any,
        *,
        velocity: float,
        mean_free_path: float,
        band: tuple[float, float] | None = None,
        cell: float | None = None,
        smoothing: float | None = None,
    ) -> ChangeMap:
        """Locate the change at a time, from where each pair's coda has spent its time.

        Parameters
        ----------
        time : time or (time, time)
            The nearest interval is used; or the mean of those from a start to an end.
        velocity : float
            That of the scattered waves' energy, in m/s.
        mean_free_path : float
            The transport mean free path, in m.
        band : (float, float), optional
            Which of ``bands``, if there are several.
        cell, smoothing : float, optional
            The size of a cell and the length of smoothing, in m. By default the smoothing is chosen from the data,
            and is no finer than the waves have diffused.

        Returns
        -------
        ChangeMap
            With ``dvv``, ``uncertainty``, ``at()``, ``plot()`` and ``write()``.
        """
        from .change_map import change_map

        return change_map(self, time, velocity, mean_free_path, band, cell, smoothing)


def network_change(tied: Tied, **described: Any) -> NetworkChange:
    """Average tied pairs into stations and the network."""
    pairs = tuple(pair_of(meta) for meta in tied.metas)
    network = Network(pairs)
    means, spectra = ([network.means(s, tied.period, tied.overlap) for s in own] for own in (tied.bands, tied.spectra))
    dvv, uncertainty, count, station_dvv, station_uncertainty = map(np.array, zip(*means, strict=True))
    return NetworkChange(
        dvv=dvv,
        uncertainty=uncertainty,
        count=count,
        stations=network.stations,
        station_dvv=station_dvv,
        station_uncertainty=station_uncertainty,
        pairs=pairs,
        pair_dvv=np.array([series.dvv for series in tied.bands]),
        pair_uncertainty=np.array([series.uncertainty for series in tied.bands]),
        pair_correlation=tied.correlation,
        codas=tied.codas,
        frequencies=tied.frequencies if spectra else None,
        spectrum=np.array([mean.dvv for mean in spectra]) if spectra else None,
        spectrum_uncertainty=np.array([mean.uncertainty for mean in spectra]) if spectra else None,
        _tied=tied,
        **described,
    )
