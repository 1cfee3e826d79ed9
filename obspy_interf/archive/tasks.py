"""One piece of work: read a day of some sensors, correlate some of their pairs, write the results.

A task needs nothing but the file system, so it runs the same here and on a cluster.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from obspy import Trace

from ..core.errors import InterfError, Omission
from ..core.geometry import Site
from ..core.ids import split_id
from ..core.resources import in_background, limit_threads, progress, thread_map
from ..io.miniseed import overrun
from ..io.waveforms import read_file
from ..noise.options import NoiseOptions
from ..noise.plan import Pairing, find_members
from ..noise.products import tile_order
from ..noise.spectra import Spectra
from ..records.metadata import Metadata
from ..records.segments import own_grid
from .catalog import DAY, SPILL, Entry
from .layout import Inputs, ResultIndex, Rows, SensorRecord, Settings, chunk_folder, digest, write_result

_ONE_AT_A_TIME = threading.Lock()  # a task uses all of a worker's threads, and all of its memory allowance


class Source(NamedTuple):
    """Where one sensor's day is."""

    id: str
    entries: list[Entry]
    inputs: Inputs


@dataclass
class Outcome:
    """What some work came to."""

    pairs: int = 0
    results: int = 0
    left_out: list[Omission] = field(default_factory=list)
    bad_files: list[Omission] = field(default_factory=list)
    failures: list[Omission] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        """Count another outcome in."""
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    def note(self, sensor: SensorRecord) -> None:
        """Count in what went wrong with a sensor."""
        self.add(Outcome(0, 0, sensor.left_out, sensor.bad_files, sensor.failures))


def window_numbers(options: NoiseOptions, start: int, end: int) -> range:
    """Return the windows that start between two times in ns. So each window belongs to exactly one day."""
    return range(*(math.ceil(options.grid.position(time) / options.step) for time in (start, end)))


def substack_spans(options: NoiseOptions, numbers: range, substack: float | str) -> list[tuple[int, int]]:
    """Return the places of the windows that are averaged into each row."""
    if isinstance(substack, str):
        return [(i, i + 1) for i in range(len(numbers))]
    length = round(substack * 1e9)
    sizes = [
        len(list(same)) for _, same in itertools.groupby(numbers, lambda n: options.grid.ns(n * options.step) // length)
    ]
    return list(itertools.pairwise([0, *itertools.accumulate(sizes)]))


@dataclass(frozen=True)
class Task:
    """The first ``resident`` sensors stay in memory while the others pass through, ``passing`` at a time."""

    store: Path
    settings: Settings
    options: NoiseOptions
    metadata: Metadata | None
    start: int
    span: tuple[int, int]
    """The times to read, in ns."""
    sequence: int
    sources: list[Source]
    pairs: np.ndarray
    """(pairs, 2) places in ``sources``. Every pair has a resident end."""
    resident: int
    passing: int
    pairs_per_file: int
    threads: int
    label: str | None = None

    def run(self) -> Outcome:
        """Do the work. Each result file is written while the next is computed, and appears once it is complete."""
        with _ONE_AT_A_TIME, limit_threads(self.threads), in_background() as start:
            return self._run(start)

    def _run(self, start: Callable[..., None]) -> Outcome:
        windows = window_numbers(self.options, self.start, self.start + self.settings.chunk)
        autos = bool((self.pairs[:, 0] == self.pairs[:, 1]).any())
        spectra = Spectra(self.resident + self.passing, np.array(windows), self.options, autos)
        outcome, latest = Outcome(), self.pairs.max(axis=1)
        records: list[SensorRecord] = []
        edges = [0, *range(self.resident, len(self.sources), self.passing or 1), len(self.sources)]
        for first, stop in itertools.pairwise(edges):
            del records[self.resident :]
            jobs = list(enumerate(self.sources[first:stop], len(records)))
            records += thread_map(lambda job: self._load(*job, spectra, windows), jobs, self.label and "conditioning")
            for record in records[-len(jobs) :]:
                outcome.note(record)
            pairs = self.pairs[(latest >= first) & (latest < stop)]
            slots = np.where(pairs < self.resident, pairs, pairs - first + self.resident)
            slots = slots[tile_order(slots)]
            parts = [slots[i : i + self.pairs_per_file] for i in range(0, len(slots), self.pairs_per_file)]
            for part in progress(parts, len(parts), self.label and "correlating"):
                index, rows = self._correlate(part, records, spectra, windows)
                start(write_result, index, rows, self.options.transform.lags, self.settings)
                outcome.add(Outcome(len(part), len(index.pairs), index.left_out))
        return outcome

    def _read(self, source: Source) -> tuple[list[Trace], list[Omission], list[Omission], bool]:
        """Return a sensor's traces, what else lay in its files, the bad files, and whether to try again next time."""
        traces, left_out, bad_files, retry = [], [], [], False
        wanted = {entry.id for entry in source.entries}
        for path, entry in {entry.path: entry for entry in source.entries}.items():
            try:
                found, problem = read_file(path, span=self.span)
            except OSError as error:
                found, problem, retry = [], f"cannot be read: {error.strerror}", True
            ids = [".".join(split_id(trace.id)) for trace in found]
            if entry.rate is None:
                left_out += [
                    Omission(name, f"it lies in {path}, a file of {entry.id}") for name in sorted(set(ids) - {entry.id})
                ]
                if not found and self.span[0] <= entry.start and entry.start + DAY <= self.span[1]:
                    problem = problem or "it holds nothing of the day in its name"
                if found and not problem and (beyond := overrun(path, entry.start, entry.end)) > SPILL:
                    problem = (
                        f"it reaches {beyond / 3.6e12:.3g} h beyond the day in its name, and data there may go unused. "
                        "Move it out of the SDS tree, and it is found by its headers"
                    )
            bad_files += [Omission(path, problem)] if problem else []
            own = wanted if entry.rate is not None else {entry.id}
            traces += [
                part
                for trace, name in zip(found, ids, strict=True)
                if name in own
                for part in _within(trace, self.span)
            ]
        return traces, left_out, bad_files, retry

    def _load(self, slot: int, source: Source, spectra: Spectra, windows: range) -> SensorRecord:
        spectra.clear(slot)
        traces, left_out, bad_files, retry = self._read(source)
        members, lost = find_members(traces, self.metadata, self.options)
        failures = []
        try:
            lost += spectra.fill(slot, members[0], windows) if members else []
        except InterfError as error:
            spectra.clear(slot)
            failures.append(Omission(source.id, str(error)))
        inputs = source.inputs._replace(digest="") if retry else source.inputs
        return SensorRecord(
            source.id, members[0].sensor.site if members else Site(), inputs, left_out + lost, bad_files, failures
        )

    def _correlate(
        self, pairs: np.ndarray, records: Sequence[SensorRecord], spectra: Spectra, windows: range
    ) -> tuple[ResultIndex, Rows]:
        options = self.options
        left_out: list[Omission] = []
        live = spectra.present.reshape(-1, len(options.letters) * len(windows)).max(axis=1)
        pairing = Pairing([r.id for r in records], [r.site for r in records], pairs).among(np.flatnonzero(live))
        links = pairing.with_windows(pairing.links(options, left_out), spectra.availability, left_out)
        spans = substack_spans(options, windows, self.settings.parameters["substack"])
        data, counts = spectra.means(links, spans)
        shared = spectra.shared(links)
        starts = np.array([options.grid.ns(number * options.step) for number in windows])
        times = np.zeros((2, *counts.shape), np.int64)
        for k, (first, stop) in enumerate(spans):
            times[0, :, k] = starts[first + shared[:, first:stop].argmax(axis=1)]
            times[1, :, k] = starts[stop - 1 - shared[:, first:stop][:, ::-1].argmax(axis=1)] + options.grid.ns(
                options.npts
            )
        used = np.unique(pairs)
        sensors, settled = [records[slot] for slot in used], np.searchsorted(used, pairs)
        name = f"{self.sequence:06d}-{digest([[s.id + s.inputs.digest for s in sensors], settled.tobytes()])}.h5"
        index = ResultIndex(
            chunk_folder(self.store, self.start) / name,
            self.sequence,
            sensors,
            settled,
            np.searchsorted(used, np.array([link[:2] for link in links], int).reshape(-1, 2)),
            np.array([link.components for link in links], "S2"),
            left_out,
            int(counts.sum()),
        )
        return index, Rows(data, counts, *times)


def _within(trace: Trace, span: tuple[int, int]) -> list[Trace]:
    """Return the part of a trace that lies within ``span`` (ns), if any. The trace, which is ours, is changed."""
    if not 1e-6 < trace.stats.sampling_rate < 1e12:
        return [trace]
    grid, npts = own_grid(trace.stats), len(trace.data)
    first, stop = (min(max(math.ceil(grid.position(time)), 0), npts) for time in span)
    if stop - first < npts:
        trace.data = trace.data[first:stop].copy() if 2 * (stop - first) < npts else trace.data[first:stop]
        trace.stats.starttime, trace.stats.sampling_rate = grid.time(first), float(grid.rate)
    return [trace] if first < stop else []
