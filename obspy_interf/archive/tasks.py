"""One piece of work: read a day of some sensors, correlate some of their pairs, write the results.

A task needs nothing but the file system, so it runs the same here and on a cluster.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission
from ..core.geometry import Site
from ..core.ids import split_id
from ..core.resources import in_background, limit_threads, progress, thread_map
from ..core.times import DAY
from ..io.miniseed import overrun
from ..io.waveforms import read_file
from ..noise.equalization import equalize
from ..noise.options import NoiseOptions
from ..noise.plan import Links, Pairing, find_members
from ..noise.products import tile_order
from ..noise.spectra import Spectra
from ..records.metadata import Metadata
from ..records.segments import own_grid
from .catalog import SPILL
from .days import Calendar
from .holdings import Earlier
from .inputs import Source
from .layout import chunk_folder
from .ledger import Ledger, SensorRecord, encode, ends_of, renumbered
from .merging import Merger, kept_as_they_were, mean_rows
from .moves import Move, Stretch, find_move, stretches
from .remote import Remote
from .results import Results, write_result
from .settings import Settings

_ONE_AT_A_TIME = threading.Lock()  # a task uses all of a worker's threads, and all of its memory allowance


@dataclass
class Outcome:
    """What some work came to."""

    pairs: int = 0
    """The keys that were worked on."""
    left_out: list[Omission] = field(default_factory=list)
    bad_files: list[Omission] = field(default_factory=list)
    failures: list[Omission] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        """Count another outcome in."""
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    def note(self, ledger: Ledger) -> None:
        """Count in what went wrong with a ledger's sensors and pairs."""
        self.left_out += ledger.left_out
        for sensor in ledger.sensors:
            self.left_out += sensor.left_out
            self.bad_files += sensor.bad_files
            self.failures += sensor.failures


@dataclass(frozen=True)
class Task:
    """The first ``resident`` sensors stay in memory while the others pass through, ``passing`` at a time."""

    store: Path
    settings: Settings
    options: NoiseOptions
    metadata: Metadata | None
    start: int
    sequence: int
    sources: list[Source]
    keys: np.ndarray
    """What to compute: sorted keys by places in ``sources``. Each has a resident end."""
    earlier: Earlier | None
    resident: int
    passing: int
    pairs_per_file: int
    threads: int
    label: str | None = None
    remote: Remote | None = None

    def run(self) -> Outcome:
        """Do the work. Each result file is written while the next is computed, and appears once it is complete."""
        with _ONE_AT_A_TIME, limit_threads(self.threads), in_background() as start:
            return self._run(start)

    def _run(self, start: Callable[..., None]) -> Outcome:
        day, ends = Calendar(self.settings, self.start), ends_of(self.keys)
        autos = bool((ends[:, 0] == ends[:, 1]).any())
        spectra = Spectra(self.resident + self.passing, np.array(day.numbers), self.options, autos)
        outcome, latest, folder = Outcome(), ends.max(axis=1), chunk_folder(self.store, self.start)
        loaded: list[tuple[SensorRecord, Move | None]] = []
        edges = [0, *range(self.resident, len(self.sources), self.passing or 1), len(self.sources)]
        for first, stop in itertools.pairwise(edges):
            del loaded[self.resident :]
            jobs = list(enumerate(self.sources[first:stop], len(loaded)))
            loaded += self._load_all(jobs, spectra, day)
            records = [record for record, _ in loaded]
            ids, sites = [record.id for record in records], [record.site for record in records]
            lost = equalize(spectra, ids, sites) if self.options.equalize else []
            places = np.arange(len(self.sources))
            slots = np.where(places < self.resident, places, places - first + self.resident)
            keys = renumbered(self.keys[(latest >= first) & (latest < stop)], slots)
            keys, size = keys[tile_order(ends_of(keys))], self.pairs_per_file * len(self.options.components)
            parts = [np.sort(keys[i : i + size]) for i in range(0, len(keys), size)]
            for part in progress(parts, len(parts), self.label and "correlating"):
                ledger, results = self._correlate(part, loaded, spectra, day)
                ledger, settled = replace(ledger, left_out=[*ledger.left_out, *lost]), (ids, part)
                start(
                    write_result, folder, self.sequence, self.settings, settled, results, {day.start: ledger.packed()}
                )
                outcome.pairs += len(part)
                outcome.left_out += ledger.left_out + kept_as_they_were(ledger)
            outcome.note(Ledger(records[-len(jobs) :]))
        return outcome

    def _load_all(
        self, jobs: Sequence[tuple[int, Source]], spectra: Spectra, day: Calendar
    ) -> list[tuple[SensorRecord, Move | None]]:
        """Compute the spectra of some sources, each into its slot."""
        return list(thread_map(lambda job: self._load(*job, spectra, day), jobs, self.label and "conditioning"))

    def _read(self, source: Source) -> tuple[list[Trace], list[Omission], list[Omission], bool]:
        """Return a sensor's traces, what else lay in its files, the bad files, and whether to try again next time."""
        traces, left_out, bad_files, retry, span = [], [], [], False, source.inputs.span
        wanted = {entry.id for entry in source.entries}
        for path, entry in {entry.path: entry for entry in source.entries}.items():
            try:
                local = path if self.remote is None else self.remote.local(entry)
                found, problem = read_file(local, span=span, channels=wanted)
            except OSError as error:
                found, problem, retry = [], f"cannot be read: {error.strerror}", True
            ids = [".".join(split_id(trace.id)) for trace in found]
            if entry.named:
                left_out += [
                    Omission(name, f"it lies in {path}, a file of {entry.id}") for name in sorted(set(ids) - {entry.id})
                ]
                if not found and span[0] <= entry.start and entry.start + DAY <= span[1]:
                    problem = problem or "it holds nothing of the day in its name"
                if found and not problem and (beyond := overrun(local, entry.start, entry.end)) > SPILL:
                    problem = (
                        f"it reaches {beyond / 3.6e12:.3g} h beyond the day in its name, and data there may go unused. "
                        "Move it out of the SDS tree, and it is found by its headers"
                    )
            bad_files += [Omission(path, problem)] if problem else []
            own = {entry.id} if entry.named else wanted
            traces += [
                part for trace, name in zip(found, ids, strict=True) if name in own for part in _within(trace, span)
            ]
        return traces, left_out, bad_files, retry

    def _load(self, slot: int, source: Source, spectra: Spectra, day: Calendar) -> tuple[SensorRecord, Move | None]:
        spectra.clear(slot)
        traces, left_out, bad_files, retry = self._read(source)
        members, lost = find_members(traces, self.metadata, self.options, by_place=False)
        inputs = source.inputs.unread() if retry else source.inputs
        record = SensorRecord(source.id, Site(), inputs, left_out + lost, bad_files, [])
        if not members:
            return record, None
        sensor, sources = members[0].sensor, members[0].sources(self.options)
        try:
            record.left_out.extend(spectra.fill(slot, members[0], day.numbers))
        except InterfError as error:
            spectra.clear(slot)
            record.failures.append(Omission(source.id, str(error)))
        return record._replace(site=sensor.site, sources=sources), find_move(sensor, day, record.left_out)

    def _links(
        self, keys: np.ndarray, ids: list[str], stretch: Stretch, spectra: Spectra, left_out: list[Omission]
    ) -> Links:
        """Return those of some keys that have a window, for the sensors as they stood in one stretch of the day."""
        live = spectra.present.reshape(-1, len(self.options.letters) * len(spectra.numbers))[: len(ids)].max(axis=1)
        live[stretch.moving] = False
        pairing = Pairing(ids, stretch.sites, ends_of(np.unique(keys >> 16) << 16)).among(np.flatnonzero(live))
        links = pairing.links(self.options, left_out, lambda own: np.isin(encode(own.ends, own.components), keys))
        links = pairing.with_windows(links, spectra.availability, left_out)
        return links if stretch.windows is None else links[spectra.shared(links)[:, stretch.windows].any(axis=1)]

    def _correlate(
        self, keys: np.ndarray, loaded: Sequence[tuple[SensorRecord, Move | None]], spectra: Spectra, day: Calendar
    ) -> tuple[Ledger, Results]:
        """Compute some sorted keys of the sensors in memory, and join them to what the store has of them."""
        used, ids, left_out = np.unique(ends_of(keys)), [record.id for record, _ in loaded], list[Omission]()
        moves = {slot: move for slot in used.tolist() if (move := loaded[slot][1])}
        offered, jobs = np.zeros((len(keys), day.width), np.uint8), []
        for stretch in stretches([record.site for record, _ in loaded], moves):
            links = self._links(keys, ids, stretch, spectra, left_out)
            places, shared = np.searchsorted(keys, encode(links.ends, links.components)), spectra.shared(links)
            offered[places] |= np.packbits(shared if stretch.windows is None else shared & stretch.windows, axis=1)
            jobs.append((stretch, links, places))
        own = renumbered(keys, np.searchsorted(used, np.arange(len(loaded))))
        ledger = Ledger([loaded[slot][0] for slot in used], own, offered, offered, list(dict.fromkeys(left_out)))
        merger = self.earlier and Merger(ledger, self.earlier, {source.id: source for source in self.sources}, day)
        parts = []
        for stretch, links, places in jobs:
            barred = day.unpack(merger.barred[places]) if merger else None
            if stretch.windows is not None:
                barred = ~stretch.windows | (np.zeros((len(places), 1), bool) if barred is None else barred)
            ends = [(ids[slot], stretch.sites[slot]) for slot in used]
            parts.append(Results(ends, own[places], mean_rows(spectra, links, day, barred)))
        return merger.merged(Results.join(parts)) if merger else (ledger, Results.join(parts))


def _within(trace: Trace, span: tuple[int, int]) -> list[Trace]:
    """Return the part of a trace that lies within ``span`` (ns), if any. The trace, which is ours, is changed."""
    if not 1e-6 < trace.stats.sampling_rate < 1e12:
        return [trace]
    grid, npts = own_grid(trace.stats), len(trace.data)
    first, stop = (grid.count_before(time, npts) for time in span)
    if stop - first < npts:
        trace.data = trace.data[first:stop].copy() if 2 * (stop - first) < npts else trace.data[first:stop]
        trace.stats.starttime, trace.stats.sampling_rate = grid.time(first), float(grid.rate)
    return [trace] if first < stop else []
