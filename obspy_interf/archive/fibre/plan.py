"""The plan for a fibre. All its channels have the same files, so what concerns files is worked out once."""

import bisect
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import UTCDateTime

from ...core.errors import InterfError, Omission
from ...core.times import DAY
from ...io.fibre import read_layout
from ...noise.blocks import dense_options
from ...noise.effort import check_effort
from ...noise.spectra import Spectra
from ...records.dense import Sites
from .. import budget
from ..catalog import Entry
from ..choices import choose_keys
from ..days import Calendar
from ..inputs import Inputs, Part, Source, short_hash
from ..ledger import ends_of
from ..plan import Plan, Request
from ..settings import Settings
from ..tasks import Task
from .tasks import ALL, FibreTask

_LONGEST_CHUNK = DAY // 96  # a quarter of an hour: an interrupted run loses no more
_LIBRARIES = 130e6  # bytes that DASCore and what it imports take
_READING_SHARE = 0.3  # of the memory that the libraries leave, for the samples of the channels that are read together


class _Shared(Mapping[int, list[Entry]]):
    """The same files for each of some channels."""

    def __init__(self, channels: Mapping[int, Any], entries: list[Entry]) -> None:
        self._channels, self.entries = channels, entries

    def __getitem__(self, channel: int) -> list[Entry]:
        self._channels[channel]
        return self.entries

    def __iter__(self) -> Iterator[int]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)


class FibrePlan(Plan):
    """Channels are named by their index in the files. ``entries`` are those of one fibre, in order of time."""

    days: dict[int, Any]

    def __init__(self, request: Request, entries: Sequence[Entry], stored: Settings | None) -> None:
        if request.metadata is not None or request.options.equalize:
            what = "equalize, which needs a whole day at once" if request.options.equalize else "inventory"
            raise InterfError(f"Fibre files hold their own positions, and an archive of them takes no {what}.")
        self.request, self.left_out, self._index_bytes = request, [], 700.0 * len(entries) + _LIBRARIES
        self._files = [entry for entry in entries if entry.end > request.limits[0] and entry.start < request.limits[1]]
        if not self._files:
            span = (UTCDateTime(ns=time) for time in (entries[0].start, entries[-1].end))
            raise InterfError("No file has data in the time asked for; they span {} to {}.".format(*span))
        self._layout, self._extras = read_layout(self._files[0].path, self._files[0].start), request.fibre
        self._chosen = range(len(self._layout.labels))[slice(*self._extras["channels"])]
        if not self._chosen:
            raise InterfError(
                f"channels starts at {self._extras['channels'][0]}, and the files have {len(self._layout.labels)}."
            )
        sites, rate = Sites(self._layout.positions), min(entry.rate or 0 for entry in self._files)
        self.ids, earlier = [str(i) for i in self._chosen], stored.choices if stored else ()
        known = stored.recipe["sampling_rate"] if stored else None
        self.options = dense_options(
            replace(request.options, sampling_rate=request.options.sampling_rate or known), rate
        )
        places = [[sites[i]] for i in self._chosen]
        self.keys = choose_keys(self.ids, places, self.options, earlier, request.choices, self.left_out)
        self._ends = ends_of(self.keys)
        self.entries = dict.fromkeys(np.unique(self._ends).tolist(), self._files)
        self.channels = {self.ids[i]: self._files for i in self.entries}
        check_effort(self.options, min(sum(entry.end - entry.start for entry in self._files), DAY) / 1e9)
        self._times = {short_hash(entry.path): (entry.start, entry.end) for entry in self._files}
        self._settle(stored)

    def _chunks(self) -> Iterator[int]:
        """Yield the longest chunk in which all channels can be held at once, or else the shortest."""
        chunks, room = list(budget.chunk_lengths(self.options)), self.request.memory - self._index_bytes
        step, autos = self.options.step * self.options.grid.delta * 1e9, bool((np.diff(self._ends) == 0).any())
        sizes = (len(self.entries) * Spectra.sensor_bytes(chunk / step, self.options, autos) for chunk in chunks)
        fitting = [
            chunk for chunk, size in zip(chunks, sizes, strict=True) if size < 0.4 * room and chunk <= _LONGEST_CHUNK
        ]
        yield (fitting or chunks[-1:])[0]

    def _by_day(self) -> dict[int, Any]:
        chunk, limits, days = self.settings.chunk, self.request.limits, {}
        starts, longest = [entry.start for entry in self._files], max(e.end - e.start for e in self._files)
        reaching = round(1e9 * self.options.window)
        near = (
            range((max(e.start, limits[0]) - reaching) // chunk, min(e.end, limits[1]) // chunk + 1)
            for e in self._files
        )
        for start in (chunk * number for number in sorted(set(itertools.chain.from_iterable(near)))):
            if Calendar(self.settings, start).numbers:
                first, last = self._spans(start)[1]
                own = self._files[bisect.bisect(starts, first - longest) : bisect.bisect_left(starts, last)]
                if self._filling(start)(own := [entry for entry in own if entry.end > first]):
                    days[start] = _Shared(self.entries, own)
        return days

    def files_of(self, start: int | None, ids: Collection[str] | None = None) -> dict[str, Entry]:
        """Return the files of a day."""
        return {entry.path: entry for entry in self.days[start].entries} if start in self.days else {}

    def last_days(self) -> dict[str, int]:
        """Return the start of each channel's last day."""
        return dict.fromkeys(self.channels, max(self.days))

    def _reading(self, start: int) -> tuple[int, float]:
        """Return how many channels of a day to read together, and the bytes that this takes."""
        (first, last), entries = self._spans(start)[1], self.days[start].entries
        samples = (min(last, entries[-1].end) - max(first, entries[0].start)) / 1e9 * entries[0].rate
        # Each sample is held in up to 8 bytes, and a file's own twice more while it is read. So is the common mode's.
        own = 8 * samples + 8 * min(max(entry.samples for entry in entries), samples) * self._chosen.step
        room = _READING_SHARE * (self.request.memory - budget.INTERPRETER - self._index_bytes)
        count = int(np.clip(room // own, 1, len(self.entries)))
        return count, max(count * own, 2.5e8 * self._extras["common_mode"])

    def _allowance(self, start: int, sensors: int) -> budget.Allowance:
        request, day = self.request, Calendar(self.settings, start)
        held, autos = (
            self._index_bytes + 60 * len(self.keys) + self._reading(start)[1],
            bool((np.diff(self._ends) == 0).any()),
        )
        counts = sensors, len(day.numbers), day.rows
        allowance = budget.allot(
            request.memory - held, request.threads, self.options, *counts, 2e7, autos, len(self.keys)
        )
        return allowance._replace(size=allowance.size + held)

    def sources(self, start: int, ids: Collection[str] | None = None) -> dict[str, Source]:
        """Return what each channel has for a day."""
        if start not in self.days:
            return {}
        entries = self.days[start].entries
        inputs = Inputs.of(self._spans(start)[1], (Part.of(entry, "", "Z") for entry in entries))
        return {name: Source(name, entries, inputs, "", self._times) for name in self.channels}

    def _tiles(
        self, pairs: np.ndarray, allowance: budget.Allowance, sources: Mapping[str, Source]
    ) -> Iterable[tuple[np.ndarray, np.ndarray, int, int]]:
        """Split pairs by the two stretches of the fibre that they join, so that few tasks read the files."""
        used = np.unique(pairs)
        size = len(used) if len(used) <= allowance.sensors else max(allowance.sensors // 2, 1)
        stretches = np.sort(np.searchsorted(used, pairs) // size, axis=1) @ [len(used), 1]
        for own in (pairs[stretches == stretch] for stretch in np.unique(stretches)):
            yield (order := np.unique(own)), np.searchsorted(order, own), len(order), 0

    def _task(self, start: int, sequence: int, sources: list[Source], work: tuple[Any, ...]) -> Task:
        first: tuple[Any, ...] = self.request.store, self.settings, self.options, None, start, sequence, sources
        return FibreTask(
            *first,
            *work,
            layout=self._layout,
            chosen=self._chosen,
            at_a_time=self._reading(start)[0],
            margin=self._margin,
        )

    def absences(self) -> Iterator[Omission]:
        """Yield the stretches between the first file and the last for which there is none."""
        for before, after in itertools.pairwise(self.days):
            if after - before > self.settings.chunk:
                yield Omission(ALL, "no data", UTCDateTime(ns=before + self.settings.chunk), UTCDateTime(ns=after))
