"""From a catalogue of files and what a store already holds to the tasks that remain."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.errors import InterfError, Omission, nothing_left
from ..core.ids import split_id
from ..core.times import DAY, as_nanoseconds
from ..noise.effort import check_effort
from ..noise.equalization import Equalization
from ..noise.kinds import for_channels
from ..noise.options import NoiseOptions
from ..records.metadata import FOREVER, Metadata
from ..records.resampling import reach
from ..records.segments import ZERO_RUN, lowest_live_rate
from ..records.sensors import rate_objection
from . import budget
from .catalog import SPILL, Entry, peek_alive, peek_rate
from .choices import Choice, choose_keys
from .days import Calendar
from .holdings import Holdings
from .inputs import Source, entangled
from .ledger import components_of, encode, ends_of, renumbered
from .results import next_sequence
from .sensors import Sensors, channel_codes
from .settings import Settings, check_same, recipe_of
from .tasks import Outcome, Task

_MANY_DAYS = 10  # fewer gain less from several processes than it takes to start them
_LONGEST_MARGIN = DAY // 4  # whatever the band; no run of equal values needs longer to be told from data


@dataclass(frozen=True)
class Request:
    """What a run is asked to do."""

    store: Path
    options: NoiseOptions
    choices: tuple[Choice, ...]
    substack: float | str
    metadata: Metadata | None
    inventory: tuple[str, ...]
    """The paths that the metadata came from, if it did."""
    limits: tuple[int, int]
    """The times to which the data are cut, in ns."""
    memory: float
    threads: int
    progress: bool
    fibre: dict[str, Any] = field(default_factory=dict)
    """The options of fibre files; empty for stations."""


class Day(NamedTuple):
    """The work of one chunk of time."""

    tasks: list[Task]
    found: Outcome
    """The pairs that the store holds already, and what was left out of them."""
    size: float
    """The memory that the tasks need, in bytes."""


def _components(keys: np.ndarray) -> tuple[str, ...]:
    return tuple(name.decode() for name in components_of(np.unique(keys & 0xFFFF)))


def _touches(entry: Entry, span: tuple[int, int]) -> bool:
    return entry.start - SPILL * entry.named < span[1] and entry.end + SPILL * entry.named > span[0]


def _for_entries(request: Request, entries: Sequence[Entry]) -> Request:
    """Return a request with PP or SS for ZZ, if the files are all of pressure or all of strain."""
    codes, choices = channel_codes(entries), list[Choice]()
    for choice in request.choices:
        components = for_channels(replace(request.options, components=choice["components"]), codes).components
        choices += [choice | {"components": components}] * (choice | {"components": components} not in choices)
    options = replace(request.options, components=[name for choice in choices for name in choice["components"]])
    return replace(request, options=options, choices=tuple(choices))


class Plan:
    """The sensors, pairs and days of a request."""

    def __init__(self, request: Request, entries: Sequence[Entry], stored: Settings | None) -> None:
        self.request = request = _for_entries(request, entries)
        self._index_bytes = 700.0 * len(entries)
        self._sensors = sensors = Sensors(entries, request.metadata, request.options, request.limits)
        self.left_out, self.ids = sensors.left_out, sorted(sensors.entries)
        earlier, by_distance = stored.choices if stored else (), any(choice["distance"] for choice in request.choices)
        sites = [
            sensors.sites(own) if by_distance else [sensors.site(own)]
            for own in map(sensors.entries.__getitem__, self.ids)
        ]
        self.keys = choose_keys(self.ids, sites, request.options, earlier, request.choices, self.left_out)
        self._ends, components = ends_of(self.keys), _components(self.keys)
        self._legacy = earlier[0]["components"] if stored and stored.legacy else ()
        used = set(np.unique(self._ends).tolist())
        if request.options.equalize:  # every sensor counts, whichever pairs are asked for
            used |= {i for i, name in enumerate(self.ids) if sensors.serving(sensors.entries[name], components)}
        self.entries = {i: sensors.serving(sensors.entries[self.ids[i]], components) for i in sorted(used)}
        self.channels: dict[str, list[Entry]] = {}
        for entry in (entry for entries in self.entries.values() for entry in entries):
            self.channels.setdefault(entry.id, []).append(entry)
        rate = request.options.sampling_rate or self._default_rate(stored)
        self.options = replace(request.options, components=components, sampling_rate=rate)
        longest = max(sum(e.end - e.start for e in own) for own in self.channels.values())
        check_effort(self.options, min(longest, DAY, request.limits[1] - request.limits[0]) / 1e9)
        if self.options.equalize:
            Equalization([self.ids[i] for i in self.entries], [sites[i][0] for i in self.entries], self.options)
        self.current: Callable[[Entry], list[Entry]] = lambda entry: [entry]
        """What has become of an entry, where it stood for a file that was yet to be downloaded."""
        self._settle(stored)

    def _settle(self, stored: Settings | None) -> None:
        """Decide the store's settings and the days: whole ones, unless only parts fit in memory."""
        request, recipe = self.request, recipe_of(self.options, self.request.substack) | self.request.fibre
        if stored is not None:
            check_same(stored, recipe, request.store)
        known = stored or Settings(recipe, DAY, ())
        choices = (*known.choices, *(choice for choice in request.choices if choice not in known.choices))
        inventory = known.inventory if request.metadata is None else request.inventory
        for chunk in [stored.chunk] if stored else self._chunks():
            self.settings = replace(known, chunk=chunk, choices=choices, inventory=inventory)
            self.days = self._by_day()
            size = max((self._allowance(start, len(active)).size for start, active in self.days.items()), default=0)
            if size <= request.memory:
                return
        whole = "To be equalized, a day of all the sensors must be held at once. That"
        raise budget.too_little(size, request.memory, whole if self.options.equalize else "Even one pair at a time")

    def _chunks(self) -> Iterator[int]:
        return budget.chunk_lengths(self.options)

    def _default_rate(self, stored: Settings | None) -> float:
        top = self.request.options.band[1]
        if stored is not None and top <= stored.recipe["sampling_rate"] / 2:
            return stored.recipe["sampling_rate"]
        rates = {name: rate for name, own in self.channels.items() if (rate := peek_rate(own)) is not None}
        reasons = {name: rate_objection(rate, top) for name, rate in rates.items()}
        if all(reasons.values()):
            lost = [Omission(name, str(reason)) for name, reason in reasons.items()]
            raise nothing_left("No channel can be read at a rate that suits the band.", lost + self.left_out)
        usable = ((rate, self.channels[name]) for name, rate in rates.items() if not reasons[name])
        return lowest_live_rate(usable, peek_alive)

    @property
    def _margin(self) -> int:
        """How far resampling and the search for flat runs look beyond a window, in ns."""
        low, high = self.options.band
        return round(
            min(1e9 * (reach(1, 2 * high) + 1.25 / low + ZERO_RUN / high), _LONGEST_MARGIN + 1e9 * self.options.window)
        )

    def _spans(self, start: int) -> tuple[tuple[int, int], tuple[int, int]]:
        """Return the times that a day's windows depend on, and the part of those that is within the limits."""
        options, windows, limits = self.options, Calendar(self.settings, start).numbers, self.request.limits
        first = options.grid.ns(windows[0] * options.step) - self._margin
        last = options.grid.ns(windows[-1] * options.step + options.npts) + self._margin
        return (first, last), (max(first, limits[0]), min(last, limits[1]))

    def _among(self, sensors: Iterable[int]) -> np.ndarray:
        """Return the keys that have both ends among some sensors."""
        present = np.zeros(len(self.ids), bool)
        present[list(sensors)] = True
        return self.keys[present[self._ends].all(axis=1)]

    def _by_day(self) -> dict[int, dict[int, list[Entry]]]:
        """Return, for each day in which a pair could fill a window, the entries of each sensor that could."""
        chunk, options, limits = self.settings.chunk, self.options, self.request.limits
        reaching = round(1e9 * options.window) + self._margin + SPILL
        near: dict[int, dict[int, list[Entry]]] = {}
        for sensor in self.entries:
            for entry in self._sensors.entries[self.ids[sensor]]:
                first, last = max(entry.start, limits[0]) - reaching, min(entry.end, limits[1]) + reaching
                for start in range(first // chunk * chunk, last, chunk):
                    near.setdefault(start, {}).setdefault(sensor, []).append(entry)
        days = {}
        for start in sorted(near):
            if not Calendar(self.settings, start).numbers:
                continue
            span, active = self._spans(start)[1], {}
            could_fill = self._filling(start)
            for sensor, entries in near[start].items():
                own = [entry for entry in entries if _touches(entry, span)]
                if could_fill(self._sensors.serving(own, options.components)):
                    active[sensor] = own
            if len(self._among(active)):
                days[start] = active
        return days

    def _filling(self, start: int) -> Callable[[Sequence[Entry]], bool]:
        """Return a test of whether some entries, in order of time, could fill a window of a day."""
        options, windows, (first, last) = self.options, Calendar(self.settings, start).numbers, self._spans(start)[1]
        slack = round((1 - options.min_coverage) * options.npts) + 2
        earliest = options.grid.ns(windows[0] * options.step + options.npts - slack)
        latest = options.grid.ns(windows[-1] * options.step + slack)
        return lambda own: (
            bool(own) and max(own[0].start, first) <= latest and min(max(e.end for e in own), last) >= earliest
        )

    def files_of(self, start: int | None, ids: Collection[str] | None = None) -> dict[str, Entry]:
        """Return the files that all sensors, or some, have on a day."""
        active = {} if start is None else self.days.get(start, {})
        return {e.path: e for i, own in active.items() if ids is None or self.ids[i] in ids for e in own}

    def last_days(self) -> dict[str, int]:
        """Return the start of each sensor's last day."""
        return {self.ids[sensor]: start for start, active in self.days.items() for sensor in active}

    def _allowance(self, start: int, sensors: int) -> budget.Allowance:
        span, request, options, day = self._spans(start)[1], self.request, self.options, Calendar(self.settings, start)
        used = (self._sensors.serving(entries, options.components) for entries in self.days[start].values())
        reading = max(budget.reading_bytes(entries, span, options) for entries in used)
        held, autos = self._index_bytes + 60 * len(self.keys), bool((self._ends[:, 0] == self._ends[:, 1]).any())
        allowance = budget.allot(
            request.memory - held, request.threads, options, sensors, len(day.numbers), day.rows, reading, autos
        )
        return allowance._replace(size=allowance.size + held)

    def processes(self) -> int:
        """Return how many days should be worked on at once, each in a process of its own.

        A day of slow records is mostly Python's work, which threads cannot share.
        """
        files = (entry for start in self.days for entry in self.files_of(start).values())
        if len(self.days) < _MANY_DAYS or not all(map(budget.is_light, files)):
            return 1
        busiest = max(self.days, key=lambda start: len(self.days[start]))
        fitting = int(self.request.memory // self._allowance(busiest, len(self.days[busiest])).size) - 1
        return max(min(self.request.threads, fitting, len(self.days) // 4), 1)

    def sources(self, start: int, ids: Collection[str] | None = None) -> dict[str, Source]:
        """Return what each sensor, or each of some, has for a day."""
        sources = {}
        for i, planned in self.days.get(start, {}).items():
            if ids is not None and self.ids[i] not in ids and not self.options.equalize:
                continue
            day, span = self._spans(start)
            entries = [entry for expected in planned for entry in self.current(expected) if _touches(entry, span)]
            if self._sensors.serving(entries, self.options.components):
                sources[self.ids[i]] = self._sensors.source(self.ids[i], entries, day, span, self._legacy)
        return entangled(sources) if self.options.equalize else sources

    def day(self, start: int, held: Holdings) -> Day:
        """Plan a day, given what the store has of it in a numbering that begins with ``ids``."""
        sources = self.sources(start)
        keys = self._among(i for i in self.days[start] if self.ids[i] in sources)
        remaining, done = held.remaining(keys, sources)
        found = Outcome(len(keys) - len(remaining))
        found.note(done)
        if not len(remaining):
            return Day([], found, 0)
        allowance = self._allowance(start, len(sources if self.options.equalize else np.unique(ends_of(remaining))))
        if allowance.size > self.request.memory:
            raise budget.too_little(allowance.size, self.request.memory, f"A day of {len(sources)} sensors")
        return Day(list(self._tasks(start, sources, remaining, allowance, held)), found, allowance.size)

    def _tasks(
        self, start: int, sources: dict[str, Source], remaining: np.ndarray, allowance: budget.Allowance, held: Holdings
    ) -> Iterator[Task]:
        """Share some keys of a day among tasks that fit in memory."""
        request, sequence = self.request, next_sequence(holder.file for holder in held.files)
        label = "day" if request.progress and len(self.days) == 1 else None
        pairs = ends_of(np.unique(remaining >> 16) << 16)
        for order, places, resident, passing in self._tiles(pairs, allowance, sources):
            keys = remaining[np.isin(remaining >> 16, encode(order[places], b"") >> 16)]
            numbers = np.zeros(len(self.ids), int)
            numbers[order] = np.arange(len(order))
            work = (np.sort(renumbered(keys, numbers)), held.earlier(keys), resident, passing)
            own = [sources[self.ids[i]] for i in order.tolist()]
            yield self._task(start, sequence, own, (*work, allowance.pairs_per_file, allowance.threads, label))

    def _tiles(
        self, pairs: np.ndarray, allowance: budget.Allowance, sources: Mapping[str, Source]
    ) -> Iterable[tuple[np.ndarray, np.ndarray, int, int]]:
        """Split pairs among tasks, as `budget.tile` does."""
        if not self.options.equalize:
            return budget.tile(pairs, allowance.sensors, allowance.threads)
        order = np.searchsorted(self.ids, sorted(sources))
        return [(order, np.searchsorted(order, pairs), len(order), 0)]

    def _task(self, start: int, sequence: int, sources: list[Source], work: tuple[Any, ...]) -> Task:
        """Make a task with just the files and metadata that it needs. ``work`` are its fields from ``keys`` on."""
        request, options = self.request, replace(self.options, components=_components(work[0]))
        own = [s._replace(entries=self._sensors.serving(s.entries, options.components)) for s in sources]
        stations = (split_id(source.id)[1] for source in own)
        metadata = None if request.metadata is None else request.metadata.only(stations, bool(options.remove_response))
        return Task(request.store, self.settings, options, metadata, start, sequence, own, *work)

    def absences(self) -> Iterator[Omission]:
        """Yield the sensors that share no day with another, and the days missing between a sensor's first and last."""
        chunk = self.settings.chunk
        longest = chunk * math.ceil(self.options.step * self.options.grid.delta * 1e9 / chunk)
        for sensor, entries in self.entries.items():
            starts = [start for start, active in self.days.items() if sensor in active]
            if not starts:
                span = UTCDateTime(ns=entries[0].start), UTCDateTime(ns=max(entry.end for entry in entries))
                yield Omission(self.ids[sensor], "it shares no window with a partner", *span)
            for before, after in itertools.pairwise(starts):
                if after - before > longest:
                    span = UTCDateTime(ns=before + chunk), UTCDateTime(ns=after)
                    yield Omission(self.ids[sensor], "no data, or none of a partner", *span)


def time_limits(starttime: Any, endtime: Any) -> tuple[int, int]:
    """Return a span of time in ns; either end may be open."""
    first, last = (end if t is None else as_nanoseconds(t) for t, end in ((starttime, -FOREVER), (endtime, FOREVER)))
    first, last = -FOREVER if first < -(2**62) else first, FOREVER if last > 2**62 else last  # as in the year 2599
    if first > 2**62 or last < -(2**62):
        raise InterfError(f"There are no records from starttime={starttime} to endtime={endtime}: check the years.")
    if first >= last:
        raise InterfError(f"starttime={starttime} must be before endtime={endtime}.")
    return first, last
