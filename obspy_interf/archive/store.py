"""Reading a store, lazily."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission, UnknownPairError
from ..core.geometry import many_pair_fields
from ..core.ids import id_order, unmoved
from ..core.lines import add_offset, along_line, places_of
from ..core.pairs import Key, Pairs
from ..core.resources import progress, require_memory, thread_map
from ..core.traces import provenance
from ..io.encoding import loads
from . import layout
from .days import Calendar, row_numbers
from .holdings import Holder, Holdings, read_folder
from .ledger import Ledger, Numbering, components_of, encode, ends_of, renumbered
from .places import Places
from .results import Rows, Samples, read_index
from .settings import read_settings, read_stations

_BATCH = 64e6  # bytes of rows read at a time
_READ_AHEAD = 16e6  # the same, for a loop over the pairs
_NEVER = 2**63 - 1  # ns: later than any row
_INDEXED_ROWS = 4e6  # past so many, a file's index is read again when it is needed


class _File(NamedTuple):
    """Where to look for a pair."""

    path: Path
    span: tuple[int, int]
    """Its windows start between these times, in ns."""
    sensors: np.ndarray
    """The number of each of its sensors, at its place."""
    replaced: np.ndarray
    """The numbers of the results that are no longer in force."""
    contents: tuple[np.ndarray, Samples] | None


class Store(Pairs):
    """The pairs in a store. Opening it reads the files' indexes; samples are read when a pair is asked for.

    Attributes
    ----------
    path : pathlib.Path
        The store's folder.
    parameters : mapping
        The options that it was made with.
    """

    def __init__(self, path: Path, show_progress: bool = True) -> None:
        self.path, self._settings = path, read_settings(path)
        self.parameters: Mapping[str, Any] = MappingProxyType(self._settings.parameters)
        self._numbering, self._positions, self._files = Numbering(), Numbering(), list[_File]()
        self._uses: list[np.ndarray] = []
        self._rows_indexed, self._days = 0, list[int]()
        self._ahead: tuple[Key | None, dict[Key, Rows]] = None, {}
        codes, left_out = np.empty(0, np.int64), self._run_omissions()
        sources: dict[str, str] = {}
        for held, sums in self._each_day("opening" if show_progress else None):
            self._days.append(held.day.start)
            codes = np.unique(np.concatenate([codes, *map(self._register, [*sums, *held.files])]))
            left_out += held.omissions()
            sources |= {
                sensor.id: sensor.sources for sensor in (*held.summed.sensors, *held.own.sensors) if sensor.sources
            }
        codes = self._place(codes, sources)
        left_out += self._notices
        ids, order = list(self._numbering.numbers), [*self.parameters["components"], ""]
        keys = [
            (ids[a], ids[b], c.decode())
            for (a, b), c in zip(ends_of(codes).tolist(), components_of(codes), strict=True)
        ]
        rank = {name: id_order(name) for name in ids}
        keys.sort(key=lambda key: (rank[key[0]], rank[key[1]], order.index(key[2] if key[2] in order else "")))
        reach = round(self.parameters["max_lag"] * self.parameters["sampling_rate"])
        self._lags = np.arange(-reach, reach + 1) / self.parameters["sampling_rate"]
        self._step = provenance("correlate_archive", **self.parameters)
        super().__init__(keys, list({str(item): item for item in left_out}.values()), len(self._lags), show_progress)

    def _each_day(self, label: str | None = None) -> Iterator[tuple[Holdings, list[Holder]]]:
        """Yield what is in force on each day, in order; and with the first day of a sum, its files."""
        settings, numbering = self._settings, self._numbering
        groups: dict[Path | None, set[int]] = {}
        for start in map(layout.folder_start, layout.folders(self.path)):
            groups.setdefault(
                layout.sum_folder(self.path, start, settings.recipe["substack"], settings.day), set()
            ).add(start)
        groups = {folder: set[int]() for folder in layout.folders(self.path, layout.SUMS)} | groups
        for folder in sorted(groups, key=str):
            sums = read_folder(folder, settings, numbering)
            starts = sorted(groups[folder].union(*(holder.file.days for holder in sums)))
            for start in progress(starts, len(starts), label):
                files = read_folder(layout.chunk_folder(self.path, start), settings, numbering)
                yield Holdings(Calendar(settings, start), files, sums, numbering), sums * (start == starts[0])

    def _register(self, holder: Holder) -> np.ndarray:
        """Note where a file's results are, and return their keys."""
        file, live = holder.file, holder.results(self._numbering)
        sensors, span = self._numbering.of(name for name, _ in file.sensors), (min(file.days), max(file.days))
        self._rows_indexed += file.samples.windows.size
        index = (file.keys, file.samples) if self._rows_indexed < _INDEXED_ROWS else None
        span = span[0], span[1] + self._settings.chunk
        self._files.append(_File(file.path, span, sensors, np.flatnonzero(~live), index))
        filled, ends = file.samples.windows[live] > 0, ends_of(file.keys[live])
        times = np.tile([_NEVER, -_NEVER], (len(sensors), 1))
        for end in ends.T:
            np.minimum.at(times[:, 0], end, file.samples.starttime[live].min(axis=1, where=filled, initial=_NEVER))
            np.maximum.at(times[:, 1], end, file.samples.endtime[live].max(axis=1, where=filled, initial=-_NEVER))
        self._uses.append(np.column_stack([self._positions.of(file.sensors), times]))
        return renumbered(file.keys[live], sensors)

    def _place(self, codes: np.ndarray, sources: Mapping[str, str]) -> np.ndarray:
        """Give every sensor its position, and each later place an id of its own. Return the keys that follow."""
        uses, parameters = np.concatenate([np.empty((0, 3), np.int64), *self._uses]), self.parameters
        used, rotated = uses[:, 1] < _NEVER, bool(set("".join(parameters["components"])) & set("RT"))
        stored, reach = list(self._positions.numbers), round(parameters["window"] * 1e9 / 2)
        if "fibre" in parameters:  # its channels never move: a store refuses others
            self._sites, self._sources, self._notices = dict(stored), {name: "" for name, _ in stored}, []
            return codes
        places = Places(stored, uses[used], sources, read_stations(self.path, responses=False), reach, rotated)
        self._sites, self._sources, self._notices = places.sites, places.sources, places.notices
        self._uses.clear()
        if all(name in self._numbering.numbers for name in places.sites):
            return codes
        numbers, codes = np.concatenate([file.sensors for file in self._files]), np.empty(0, np.int64)
        numbers[used] = self._numbering.of(places.ids)
        stops = np.cumsum([len(file.sensors) for file in self._files])
        for file, own in zip(self._files, np.split(numbers, stops[:-1]), strict=True):
            file.sensors[:] = own
            codes = np.union1d(codes, np.delete(renumbered(self._contents(file)[0], own), file.replaced))
        return codes

    def _contents(self, file: _File) -> tuple[np.ndarray, Samples]:
        return file.contents or ((read := read_index(file.path, self._settings)).keys, read.samples)

    def _run_omissions(self) -> list[Omission]:
        file = self.path / layout.LEFT_OUT
        with suppress(FileNotFoundError):
            try:
                return list(loads(file.read_bytes())["left_out"])
            except (ValueError, LookupError, TypeError) as error:
                raise InterfError(f"{file} is damaged: {error}. Delete it; the next run writes it again.") from error
        return []

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]} | in {self.path}>"

    def _results_in(self, file: _File, wanted: np.ndarray) -> tuple[Samples, np.ndarray, np.ndarray]:
        """Return a file's samples, its results that have one of some sorted keys, and which of those."""
        own, samples = self._contents(file)
        keys = renumbered(own, file.sensors)
        keys[file.replaced] = -1
        which = np.minimum(np.searchsorted(wanted, keys), len(wanted) - 1)
        results = np.flatnonzero(wanted[which] == keys)
        return samples, results, which[results]

    def _rows(self, keys: Sequence[Key], span: tuple[Any, Any] = (None, None)) -> list[Rows]:
        """Return each key's rows that start within a span (datetime64), as they are stored. Each file is read once."""
        numbers = np.array([[self._numbering.numbers[name] for name in key[:2]] for key in keys])
        wanted, order = np.unique(encode(numbers, [key[2] for key in keys]), return_inverse=True)
        first, stop = self._reach(span)
        involved = np.zeros(len(self._numbering.numbers), bool)
        involved[numbers[:, 0]] = True
        hits, owners = [], [np.empty(0, int)]
        for file in self._files:
            if file.span[1] > first and file.span[0] < stop and involved[file.sensors].any():
                samples, results, which = self._results_in(file, wanted)
                starts = samples.starttime[results]
                if (keep := (samples.windows[results] > 0) & (starts >= first) & (starts < stop)).any():
                    hits.append((samples, results, keep))
                    owners.append(which[np.nonzero(keep)[0]])
        owner = np.concatenate(owners)
        targets = np.argsort(np.argsort(owner, kind="stable"))
        found = Rows.zeros((len(owner),), self._npts)
        for (samples, results, keep), end in zip(hits, np.cumsum([len(o) for o in owners[1:]]), strict=True):
            target = targets[end - keep.sum() : end]
            for values, read in zip(found, samples.read(results), strict=True):
                values[target] = read.reshape(-1, *read.shape[2:]) if keep.all() else read[keep]
        edges = np.append(0, np.cumsum(np.bincount(owner, minlength=len(wanted))))
        parts = [slice(edges[i], edges[i + 1]) for i in order]
        return [found.take(part) for part in parts]

    def _reach(self, span: tuple[Any, Any]) -> tuple[int, int]:
        """Return the times in ns between which to read. Where days are summed, substacks are read whole."""
        limits = np.iinfo(np.int64)
        first, stop = (
            end if t is None else int(t.astype("M8[ns]").astype(np.int64))
            for t, end in zip(span, (limits.min, limits.max), strict=True)
        )
        if not self._summed:
            return first, stop
        length = 2**64 if self.parameters["substack"] == "all" else round(self.parameters["substack"] * 1e9)
        return max(first - length, limits.min), min(stop + length, limits.max)

    @cached_property
    def _summed(self) -> bool:
        return any(file.path.parents[1].name == layout.SUMS for file in self._files)

    def _joined(self, found: Rows) -> Rows:
        """Put rows in order of time, and average the parts of each substack."""
        numbers = row_numbers(found.starttime, self.parameters["substack"])
        if (np.diff(numbers) > 0).all():
            return found
        order = np.argsort(found.starttime, kind="stable")
        labels = Numbering().of(numbers[order].tolist())
        rows = Rows.zeros((labels.max() + 1,), self._npts)
        while order.size:
            own, first = np.unique(labels, return_index=True)
            rows.add(own, found.take(order[first]))
            order, labels = np.delete(order, first), np.delete(labels, first)
        return rows

    def _assemble(self, key: Key, found: Rows, span: tuple[Any, Any] = (None, None)) -> Correlogram | None:
        rows = self._joined(found)
        if self._summed and any(time is not None for time in span):
            starts = rows.starttime.view("M8[ns]")
            rows = rows.take((span[0] is None or starts >= span[0]) & (span[1] is None or starts < span[1]))
        if not len(rows.windows):
            return None
        source, receiver, components = key
        sites, sources = [self._sites[name] for name in key[:2]], [self._sources[name] for name in key[:2]]
        meta = next(many_pair_fields(key[:2], sites, np.array([[0, 1]]), sources))
        add_offset(meta, *(self._along.get(name, math.nan) for name in key[:2]))
        times = {"starttime": rows.starttime.view("M8[ns]"), "endtime": rows.endtime.view("M8[ns]")}
        return Correlogram(
            rows.data,
            self._lags,
            rows=times | {"windows": rows.windows},
            weights=rows.windows,
            meta=meta | {"components": components, "kind": "noise", "operator": self.parameters["operator"]},
            processing=[self._step],
            left_out=self._left_out_of(source, receiver),
        )

    @cached_property
    def _along(self) -> dict[str, float]:
        """Where each sensor lies along their line, if they are a fibre's channels or make up gathers."""
        fibre = "fibre" in self.parameters
        if not (fibre or any(choice["source"] for choice in self._settings.choices)):
            return {}
        names = sorted((name for name, site in self._sites.items() if site.known), key=int if fibre else str)
        along = along_line(places_of([self._sites[name] for name in names]), in_order=fibre)
        return {} if along is None else dict(zip(names, along.tolist(), strict=True))

    @cached_property
    def _pair_bytes(self) -> float:
        """About the most that the stored rows of a pair take."""
        rows = Calendar(self._settings, self._days[0]).rows if self._days else 1
        return (4.0 * self._npts + 100) * max(rows, 1) * max(len({file.path.parent for file in self._files}), 1)

    @cached_property
    def _order(self) -> tuple[list[Key], dict[Key, int]]:
        return list(self), {key: i for i, key in enumerate(self)}

    def _stored(self, key: Key) -> Rows:
        """Return a key's rows. If it follows the one that was last asked for, read those after it too."""
        last, ahead = self._ahead
        self._ahead = key, ahead if key in ahead else {}
        if key in ahead:
            return ahead[key]
        del ahead
        keys, places = self._order
        count = max(int(_READ_AHEAD / self._pair_bytes), 1) if last and places[last] + 1 == places[key] else 1
        batch = keys[places[key] : places[key] + count]
        try:
            found = self._rows(batch)
        except InterfError:  # the damage may be to another pair
            return self._rows([key])[0]
        self._ahead = key, dict(zip(batch, found, strict=True)) if count > 1 else {}
        return found[0]

    def _correlogram(self, source: str, receiver: str, components: str) -> Correlogram:
        key = (source, receiver, components)
        if key not in self._keys:
            if self.parameters["operator"] == "deconvolution":
                raise UnknownPairError(f"The store holds {source} deconvolved by {receiver}, which cannot be reversed.")
            return self._correlogram(receiver, source, components[::-1]).reverse()
        require_memory(
            3 * self._pair_bytes, "This correlogram", "Stack a range of dates at a time with `obspy-interf stack`."
        )
        correlogram = self._assemble(key, self._stored(key))
        assert correlogram is not None
        return correlogram

    def _correlograms(self, keys: Sequence[Key], span: tuple[Any, Any] = (None, None)) -> Iterator[list[Correlogram]]:
        """Yield in batches the correlograms of those keys that have rows starting within ``span`` (datetime64)."""
        size = max(int(_BATCH / self._pair_bytes), 1)
        batches = [keys[first : first + size] for first in range(0, len(keys), size)]
        for batch in progress(batches, len(batches), "stacking" if self._progress else None):
            made = [self._assemble(key, found, span) for key, found in zip(batch, self._rows(batch, span), strict=True)]
            yield [correlogram for correlogram in made if correlogram is not None]

    def _stacks(self, method: str, options: dict[str, Any]) -> Iterator[Trace]:
        for batch in self._correlograms(list(self)):
            yield from thread_map(lambda correlogram: correlogram.stack(method, **options), batch)

    def _coverage(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return the sensors, the start of each day, and the most windows that any pair of a sensor has in that day."""
        ids = [name for name in self._numbering.numbers if name == unmoved(name)]
        windows, columns = np.zeros((len(ids), len(self._days)), int), {day: i for i, day in enumerate(self._days)}
        for held, _ in self._each_day():
            if held.day.start in columns and len(ledger := Ledger.join([held.own, held.summed])):
                entries = ledger.keys_in(self._numbering)
                keys = np.unique(entries[(ends_of(entries) < len(ids)).all(axis=1)])
                counts = np.bitwise_count(ledger.union(entries, keys, held.day.width)).sum(axis=1, dtype=int)
                np.maximum.at(windows[:, columns[held.day.start]], ends_of(keys), counts[:, None])
        order = sorted(range(len(ids)), key=lambda i: id_order(ids[i]))
        return [ids[i] for i in order], np.array(self._days, "M8[ns]"), windows[order]


def open_store(path: "str | os.PathLike[str]", *, progress: bool = True) -> Store:
    """Open the results of ``obspy-interf correlate`` or `correlate_archive`.

    Parameters
    ----------
    path : str or path
        The store's folder.
    progress : bool
        Show a bar for long work in a terminal or notebook.

    Returns
    -------
    Pairs
        Like the result of `correlate_noise`, but read from disk on demand. A row is a substack, weighted in stacks by
        the windows that it holds. ``.parameters`` has the options that the store was made with.
    """
    return Store(Path(path).expanduser().absolute(), progress)
