"""A task's rows, and how they join what earlier runs stored: no window is lost, and none is counted twice."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.arrays import true_runs
from ..core.errors import Omission
from ..noise.plan import Links
from ..noise.spectra import Spectra
from .days import Calendar
from .holdings import Earlier, judge
from .inputs import Source
from .ledger import Ledger, Numbering, components_of, encode, ends_of
from .results import Results, Rows

_KEPT = (
    "its files or metadata are not those of the stored windows, which are kept: their rows also hold data that this "
    "run was not given. Give all the files of those rows to have them computed again"
)


def mean_rows(spectra: Spectra, links: Links, day: Calendar, barred: np.ndarray | None = None) -> Rows:
    """Return the links' rows from the windows that both ends have, less any that are ``barred`` (links, windows)."""
    shared, spans = spectra.shared(links), list(itertools.pairwise(day.edges.tolist()))
    if barred is None or not (barred := barred & shared).any():
        return Rows(*spectra.means(links, spans), *day.times(shared))
    rows = Rows.zeros((len(links), len(spans)), len(spectra.options.transform.lags))
    patterns, numbers = np.unique(barred, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        members = np.flatnonzero((numbers.ravel() == number) & (shared & ~pattern).any(axis=1))
        runs = [
            (k, a + start, b + start)
            for k, (start, stop) in enumerate(spans)
            for a, b in true_runs(~pattern[start:stop]).tolist()
        ]
        if members.size:
            data, counts = spectra.means(links[members], [run[1:] for run in runs])
            for i, (row, _, _) in enumerate(runs):
                rows.add((members, row), Rows(data[:, i], counts[:, i], *np.zeros((2, len(members)), np.int64)))
    return Rows(rows.data, rows.windows, *day.times(shared & ~barred))


def kept_as_they_were(ledger: Ledger) -> list[Omission]:
    """Return the notes on the sensors whose new data have not been taken in."""
    return [item for sensor in ledger.sensors for item in sensor.left_out if item.reason == _KEPT]


class Merger:
    """Decides, for the keys of a new ledger, which stored windows stay.

    A key whose earlier inputs are all here again is computed afresh. Otherwise a row is computed afresh only if its
    inputs have changed and all its windows can be filled again; every other stays, and gains the windows that it lacks.
    """

    def __init__(self, new: Ledger, earlier: Earlier, sources: Mapping[str, Source], day: Calendar) -> None:
        self._day, self._numbering = day, Numbering(sensor.id for sensor in new.sensors)
        self._new, self._keys, self._files = new, new.keys, earlier.files
        own, summed = (self._mine(ledger) for ledger in (earlier.own, earlier.summed))
        fixed = summed.union(summed.keys_in(self._numbering), self._keys, day.width)
        # A sensor that could not be read, or whose response is missing, replaces nothing.
        sound = {s.id: sources[s.id] for s in new.sensors if not s.failures and s.inputs == sources[s.id].inputs}
        _, whole, changed = judge(own, sound)
        absent = ~whole.min(axis=1) & own.held.any(axis=1)
        keys, pinned = own.keys_in(self._numbering), absent & ~changed.any(axis=1)
        held = day.unpack(own.union(keys, self._keys, day.width))
        short = day.count(held & day.unpack(new.offered)) < self._counts()
        self._stays: np.ndarray = np.isin(self._keys, keys[absent])[:, None] & short
        self._stays |= day.count(day.unpack(own.union(np.where(pinned, keys, -1), self._keys, day.width))) > 0
        """(keys, rows): the stored rows that stay."""
        staying = np.packbits(held & day.spread(self._stays), axis=1)
        self.barred = fixed | staying
        """(keys, bytes): the windows that the store has, and keeps."""
        if len(own):
            own = own.select(self._stays[self._places(own)].any(axis=1))
            own = replace(own.without(~staying[self._places(own)]), left_out=[]) if len(own) else own
        self._own, self._outdated = own, self._not_taken_in(own, sound) | self._not_taken_in(summed, sound)

    def _mine(self, ledger: Ledger) -> Ledger:
        return ledger.select(np.isin(ledger.keys_in(self._numbering), self._keys))

    def _places(self, ledger: Ledger) -> np.ndarray:
        return np.searchsorted(self._keys, ledger.keys_in(self._numbering))

    def _stored(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """Return each file's number, a mask of its results that have these keys, and their places among the keys."""
        found = []
        for number, (file, live) in enumerate(self._files):
            keys = file.numbered(file.keys, self._numbering)
            mine = live & np.isin(keys, self._keys)
            found.append((number, mine, np.searchsorted(self._keys, keys[mine])))
        return found

    def _counts(self) -> np.ndarray:
        counts = np.zeros((len(self._keys), len(self._day.edges) - 1), np.int32)
        for number, mine, places in self._stored():
            np.add.at(counts, places, self._files[number][0].samples.windows[mine])
        return counts

    def _not_taken_in(self, kept: Ledger, sources: Mapping[str, Source]) -> np.ndarray:
        """Tell the ends (keys, 2) whose windows stay as they are, although this run has other data for them."""
        found = np.zeros((len(self._keys), 2), bool)
        if len(kept):
            places = self._places(kept)
            again = (kept.held & self._new.offered[places]).any(axis=1)
            np.logical_or.at(found, places, judge(kept, sources)[2] & again[:, None])
        return found

    def _noted(self, new: Ledger) -> Ledger:
        """Say so in a record of the sensor that only those keys have, so that it goes when they are computed again."""
        if not self._outdated.any():
            return new
        noted = [s._replace(left_out=[*s.left_out, Omission(s.id, _KEPT, *self._day.span)]) for s in new.sensors]
        used, ends = np.unique(ends_of(new.keys) + len(noted) * self._outdated, return_inverse=True)
        sensors, keys = [*new.sensors, *noted], encode(ends.reshape(-1, 2), components_of(new.keys))
        return replace(new, sensors=[sensors[i] for i in used], keys=keys)

    def merged(self, results: Results) -> tuple[Ledger, Results]:
        """Join the new results, which hold no `barred` window, to the rows that stay."""
        new, parts = self._new, [results]
        for number, mine, places in self._stored():
            stays, file = self._stays[places], self._files[number][0]
            mine[mine] = needed = (stays & (file.samples.windows[mine] > 0)).any(axis=1)
            if needed.any():
                parts.append(old := file.results(mine))
                old.rows.windows[~stays[needed]] = old.rows.data[~stays[needed]] = 0
        ids = [sensor.id for sensor in new.sensors]
        served = {f"{ids[a]} to {ids[b]}" for a, b in ends_of(new.keys[self.barred.any(axis=1)]).tolist()}
        left_out = [item for item in new.left_out if item.what not in served]
        new = self._noted(replace(new, held=new.offered & ~self.barred, left_out=left_out))
        joined = Results.join(parts)
        filled = joined.rows.windows.any(axis=1)
        return Ledger.join([new, self._own]), Results(joined.sensors, joined.keys[filled], joined.rows.take(filled))
