"""From a catalogue of files and what a store already holds to the tasks that remain."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.correlogram import as_datetime
from ..core.errors import InterfError, Omission, check_band, nothing_left
from ..core.geometry import Site
from ..core.ids import sensor_id, split_id
from ..noise.options import NoiseOptions
from ..noise.plan import Pairing
from ..noise.selection import Selection
from ..records.metadata import FOREVER, Epoch, Metadata, epoch_at
from ..records.resampling import reach
from ..records.segments import ZERO_RUN, lowest_live_rate
from ..records.sensors import channel_objection, rate_objection
from . import budget
from .catalog import DAY, SPILL, Entry, peek_alive, peek_rate
from .layout import Inputs, Numbering, ResultIndex, SensorRecord, Settings, digest, in_force
from .tasks import Outcome, Source, Task, substack_spans, window_numbers


@dataclass(frozen=True)
class Request:
    """What a run is asked to do."""

    store: Path
    options: NoiseOptions
    selection: Selection
    substack: float | str
    metadata: Metadata | None
    limits: tuple[int, int]
    """The times to which the data are cut, in ns."""
    memory: float
    threads: int
    progress: bool


class Day(NamedTuple):
    """The work of one chunk of time."""

    tasks: list[Task]
    found: Outcome
    """The pairs that the store holds already, and what was left out of them."""
    size: float
    """The memory that the tasks need, in bytes."""


def needed_channels(channels: dict[str, list[Epoch]], letters: str) -> list[str]:
    """Return which of a sensor's channels must be read to form these of Z, N and E: all, unless it stands level."""

    def is_vertical(name: str, dip: float | None) -> bool | None:
        if dip is None:
            return True if name[-1] == "Z" else False if name[-1] in "NE12" else None
        return True if abs(dip) == 90 else False if dip == 0 else None

    kinds = {name: {is_vertical(name, epoch.dip) for epoch in epochs or [Epoch()]} for name, epochs in channels.items()}
    if letters == "ZNE" or any(None in kind for kind in kinds.values()):
        return list(channels)
    return [name for name, kind in kinds.items() if (letters == "Z") in kind] or list(channels)


def _response_values(value: Any) -> Any:
    """Return the numbers and units of a response as plain values, to tell when it changes."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_response_values(item) for item in value]
    if hasattr(value, "response_stages") or hasattr(value, "stage_gain") or hasattr(value, "input_units"):
        return {name: _response_values(item) for name, item in sorted(vars(value).items()) if "resource" not in name}
    if hasattr(value, "amplitude"):
        return [float(value.frequency), float(value.amplitude), float(value.phase)]
    return complex(value) if isinstance(value, int | float | complex) else value if isinstance(value, str) else None


class Plan:
    """The sensors, pairs and days of a request."""

    def __init__(self, request: Request, entries: Sequence[Entry], stored: Settings | None) -> None:
        self.request = request
        self.left_out: list[Omission] = []
        self._responses: dict[int, str] = {}
        self._index_bytes = 700.0 * len(entries)
        sensors = self._usable(entries)
        self.ids = sorted(sensors)
        sites = [self._site(sensors[name]) for name in self.ids]
        self.pairing = Pairing.choose(self.ids, sites, request.selection, request.options, self.left_out)
        self.entries = {i: sensors[self.ids[i]] for i in self.pairing.used}
        self.channels: dict[str, list[Entry]] = {}
        for entry in (entry for entries in self.entries.values() for entry in entries):
            self.channels.setdefault(entry.id, []).append(entry)
        self._rates: dict[str, float | None] = {}
        self.options = request.options.at_rate(request.options.sampling_rate or self._default_rate(stored))
        self._autos = self.pairing.autos
        parameters = asdict(self.options) | asdict(request.selection) | {"substack": request.substack}
        for chunk in [stored.chunk] if stored else budget.chunk_lengths(self.options):
            self.settings = Settings(parameters, chunk)
            self.days = self._by_day()
            size = max((self._allowance(start, len(active)).size for start, active in self.days.items()), default=0)
            if size <= request.memory:
                break
        else:
            raise budget.too_little(size, request.memory, "Even one pair at a time")

    def _epochs(self, seed_id: str) -> list[Epoch]:
        return [] if self.request.metadata is None else self.request.metadata.epochs(seed_id)

    def _site(self, entries: list[Entry]) -> Site:
        listed = (epoch_at(epochs, entry.start).site for entry in entries[:9] if (epochs := self._epochs(entry.id)))
        return next((site for site in (*listed, entries[0].site) if site.known), Site())

    def _usable(self, entries: Sequence[Entry]) -> dict[str, list[Entry]]:
        request, sensors = self.request, dict[str, list[Entry]]()
        lost: dict[Omission, None] = {}
        for entry in sorted(entries, key=lambda entry: (entry.start, entry.id, entry.path)):
            if entry.end <= request.limits[0] or entry.start >= request.limits[1]:
                continue
            reason = channel_objection(split_id(entry.id)[3])
            if reason := reason or (
                None if entry.rate is None else rate_objection(entry.rate, request.options.band[1])
            ):
                lost[Omission(entry.id, reason)] = None
            elif entry.end - entry.start > 200 * 365 * DAY or abs(entry.start) >= 2**62:
                lost[Omission(entry.id, f"the times in {entry.path} are not credible")] = None
            else:
                sensors.setdefault(sensor_id(entry.id), []).append(entry)
        for name, own in list(sensors.items()):
            if request.metadata is not None and not self._site(own).known:
                lost[Omission(name, "its station is not in the inventory")] = None
                del sensors[name]
            elif not any(entry.whole for entry in own):  # otherwise their headers may say how they point
                channels = {entry.id: self._epochs(entry.id) for entry in {e.id: e for e in own}.values()}
                needed = set(needed_channels(channels, request.options.letters))
                sensors[name] = [entry for entry in own if entry.id in needed]
        self.left_out += lost
        if not sensors:
            if rates := [entry.rate for entry in entries if entry.rate]:
                check_band(request.options.band, max(rates))
            times = [
                UTCDateTime(ns=t)
                for t in (min(e.start for e in entries), max(e.end for e in entries))
                if abs(t) < 2**62
            ]
            raise nothing_left(
                f"No usable channel has data in the time asked for; the files span {' to '.join(map(str, times))}.",
                self.left_out,
            )
        return sensors

    def _rate(self, channel: str) -> float | None:
        if channel not in self._rates:
            self._rates[channel] = peek_rate(self.channels[channel])
        return self._rates[channel]

    def _default_rate(self, stored: Settings | None) -> float:
        top = self.request.options.band[1]
        if stored is not None and top <= stored.parameters["sampling_rate"] / 2:
            return stored.parameters["sampling_rate"]
        rates = {name: rate for name in self.channels if (rate := self._rate(name)) is not None}
        reasons = {name: rate_objection(rate, top) for name, rate in rates.items()}
        if all(reasons.values()):
            lost = [Omission(name, str(reason)) for name, reason in reasons.items()]
            raise nothing_left("No channel can be read at a rate that suits the band.", lost + self.left_out)
        usable = ((rate, self.channels[name]) for name, rate in rates.items() if not reasons[name])
        return lowest_live_rate(usable, peek_alive)

    def _windows(self, start: int) -> range:
        return window_numbers(self.options, start, start + self.settings.chunk)

    def _span(self, start: int) -> tuple[int, int]:
        """Return the times to read for a day: its windows, and what resampling and the search for flat runs look at."""
        options, windows, (low, high) = self.options, self._windows(start), self.options.band
        margin = round(1e9 * (reach(1, 2 * high) + 1.25 / low + ZERO_RUN / high))
        first, last = (
            options.grid.ns(windows[0] * options.step),
            options.grid.ns(windows[-1] * options.step + options.npts),
        )
        return max(first - margin, self.request.limits[0]), min(last + margin, self.request.limits[1])

    def _by_day(self) -> dict[int, dict[int, list[Entry]]]:
        """Return, for each day in which a pair could fill a window, the entries of each sensor that could."""
        chunk, options, limits = self.settings.chunk, self.options, self.request.limits
        reaching = round(1e9 * (options.window + 200 / options.band[0])) + SPILL
        near: dict[int, dict[int, list[Entry]]] = {}
        for sensor, entries in self.entries.items():
            for entry in entries:
                first, last = max(entry.start, limits[0]) - reaching, min(entry.end, limits[1]) + reaching
                for start in range(first // chunk * chunk, last, chunk):
                    near.setdefault(start, {}).setdefault(sensor, []).append(entry)
        days = {}
        for start in sorted(filter(self._windows, near)):
            span, windows, active = self._span(start), self._windows(start), {}
            slack = round((1 - options.min_coverage) * options.npts) + 2
            earliest, latest = (
                options.grid.ns(windows[0] * options.step + options.npts - slack),
                options.grid.ns(windows[-1] * options.step + slack),
            )
            for sensor, entries in near[start].items():
                spills = [SPILL * (entry.rate is None) for entry in entries]
                own = [
                    e
                    for e, spill in zip(entries, spills, strict=True)
                    if e.start - spill < span[1] and e.end + spill > span[0]
                ]
                if own and max(own[0].start, span[0]) <= latest and min(max(e.end for e in own), span[1]) >= earliest:
                    active[sensor] = own
            if len(self.pairing.among(active).pairs):
                days[start] = active
        return days

    def rows_per_day(self, start: int) -> int:
        """Return the substacks that each pair has in a day."""
        return len(substack_spans(self.options, self._windows(start), self.request.substack))

    def _allowance(self, start: int, sensors: int) -> budget.Allowance:
        span, request = self._span(start), self.request
        reading = max(budget.reading_bytes(entries, span, self.options) for entries in self.days[start].values())
        held = self._index_bytes + 40 * len(self.pairing.pairs)
        windows, rows = len(self._windows(start)), self.rows_per_day(start)
        allowance = budget.allot(
            request.memory - held, request.threads, self.options, sensors, windows, rows, reading, self._autos
        )
        return allowance._replace(size=allowance.size + held)

    def _inputs(self, entries: list[Entry], span: tuple[int, int]) -> Inputs:
        names = sorted(map(os.path.basename, {entry.path for entry in entries}))
        stamps = sorted({(os.path.basename(entry.path), entry.size, entry.modified) for entry in entries})
        described = []
        for channel in sorted({entry.id for entry in entries}):
            epochs = self._epochs(channel)
            current = (
                [e for e in epochs if e.start < span[1] and e.end > span[0]] or [epoch_at(epochs, span[0])]
                if epochs
                else []
            )
            for epoch in current:
                if self.options.remove_response and id(epoch.response) not in self._responses:
                    self._responses[id(epoch.response)] = digest(_response_values(epoch.response))
                times = [max(epoch.start, span[0]), min(epoch.end, span[1])]
                described.append(
                    [
                        channel,
                        *times,
                        epoch.site.fields(),
                        epoch.azimuth,
                        epoch.dip,
                        self._responses.get(id(epoch.response)),
                    ]
                )
        covered, reached = 0, dict[str, int]()
        for entry in entries:
            first, last = max(entry.start, reached.get(entry.id, span[0])), min(entry.end, span[1])
            covered, reached[entry.id] = covered + max(last - first, 0), max(first, last)
        return Inputs(digest([stamps, span, described]), digest([names, span]), covered / 1e9)

    def day(self, start: int, held: Sequence[ResultIndex]) -> Day:
        """Plan a day, given the result files that the store has for it, in the order of `result_files`."""
        span = self._span(start)
        sources = {
            i: Source(self.ids[i], entries, self._inputs(entries, span)) for i, entries in self.days[start].items()
        }
        remaining, found = self._remaining(start, sources, held)
        if not len(remaining):
            return Day([], found, 0)
        allowance = self._allowance(start, len(np.unique(remaining)))
        if allowance.size > self.request.memory:
            raise budget.too_little(allowance.size, self.request.memory, f"A day of {len(sources)} sensors")
        sequence = 1 + max((index.sequence for index in held), default=0)
        return Day(self._tasks(start, sources, remaining, allowance, sequence), found, allowance.size)

    def _remaining(
        self, start: int, sources: dict[int, Source], held: Sequence[ResultIndex]
    ) -> tuple[np.ndarray, Outcome]:
        """Return the pairs of a day that the store lacks or holds for other inputs, and what it has of the rest."""
        pairs, numbering, found = self.pairing.among(sources).pairs, Numbering(self.ids), Outcome()
        done, records = [np.empty(0, np.int64)], dict[int, SensorRecord]()
        for index, codes in in_force(held, numbering):
            numbers = numbering.of(index.sensors).tolist()
            now = [sources[n].inputs if n in sources else None for n in numbers]
            same = [
                n
                for n, new, old in zip(numbers, now, index.sensors, strict=True)
                if new and new.digest == old.inputs.digest
            ]
            # Files that are no longer given do not take their results with them.
            gone = [
                n
                for n, new, old in zip(numbers, now, index.sensors, strict=True)
                if new and new.names != old.inputs.names and new.seconds < old.inputs.seconds
            ]
            ends = np.column_stack([codes >> 24, codes & 0xFFFFFF])
            done.append(codes[np.isin(ends, same).all(axis=1) | np.isin(ends, gone).any(axis=1)])
            records |= {n: old for n, old in zip(numbers, index.sensors, strict=True) if n in same}
            when = UTCDateTime(ns=start), UTCDateTime(ns=start + self.settings.chunk)
            reason = "these inputs hold less than an earlier run had, so its results are kept"
            found.left_out += [Omission(self.ids[n], reason, *when) for n in gone if codes.size]
            found.left_out += index.left_out if done[-1].size else []
        remaining = pairs[~np.isin(numbering.codes(pairs), np.concatenate(done))]
        found.pairs = len(pairs) - len(remaining)
        for record in records.values():
            found.note(record)
        return remaining, found

    def _tasks(
        self, start: int, sources: dict[int, Source], remaining: np.ndarray, allowance: budget.Allowance, sequence: int
    ) -> list[Task]:
        """Share some pairs of a day among tasks that fit in memory."""
        span, request, tasks = self._span(start), self.request, []
        for order, places, resident, passing in budget.tile(remaining, allowance.sensors, allowance.threads):
            own = [sources[i] for i in order.tolist()]
            stations = (split_id(source.id)[1] for source in own)
            metadata = (
                None
                if request.metadata is None
                else request.metadata.only(stations, bool(self.options.remove_response))
            )
            place = (request.store, self.settings, self.options, metadata, start, span, sequence)
            label = "day" if request.progress and len(self.days) == 1 else None
            tasks.append(
                Task(*place, own, places, resident, passing, allowance.pairs_per_file, allowance.threads, label)
            )
        return tasks

    def absences(self) -> Iterator[Omission]:
        """Yield the sensors that share no day with another, and the days missing between a sensor's first and last."""
        chunk = self.settings.chunk
        for sensor in self.entries:
            starts = [start for start, active in self.days.items() if sensor in active]
            if not starts:
                first, last = self.entries[sensor][0].start, max(entry.end for entry in self.entries[sensor])
                yield Omission(
                    self.ids[sensor], "it shares no window with a partner", UTCDateTime(ns=first), UTCDateTime(ns=last)
                )
            longest = chunk * math.ceil(self.options.step * self.options.grid.delta * 1e9 / chunk)
            for before, after in itertools.pairwise(starts):
                if after - before > longest:
                    yield Omission(
                        self.ids[sensor],
                        "no data, or none of a partner",
                        UTCDateTime(ns=before + chunk),
                        UTCDateTime(ns=after),
                    )


def time_limits(starttime: Any, endtime: Any) -> tuple[int, int]:
    """Return a span of time in ns; either end may be open."""
    first, last = (
        open_end if time is None else int(as_datetime(time).astype(np.int64))
        for time, open_end in ((starttime, -FOREVER), (endtime, FOREVER))
    )
    if first >= last:
        raise InterfError(f"starttime={starttime} must be before endtime={endtime}.")
    return first, last
