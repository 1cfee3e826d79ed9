"""Downloading from data centres a day at a time, ahead of the correlation or alone."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import obspy
from obspy import UTCDateTime

from ..core.errors import InterfError, Omission, nothing_left
from ..core.geometry import Site
from ..core.ids import KIND_LETTERS, MOTION, sensor_id
from ..core.resources import progress
from ..core.times import DAY
from ..io.files import safe_name
from ..io.stations import load_metadata
from ..noise.kinds import for_channels, wanted_kinds
from ..noise.options import NoiseOptions
from ..records.metadata import FOREVER, Metadata
from ..records.sensors import channel_objection, rate_objection
from .cache import DayFile
from .catalog import Catalog, Entry
from .centres import Centres, channel_id
from .credentials import SECRETS
from .fdsn import CONNECTIONS, RequestError
from .feed import Feed
from .plan import Request
from .remote import Remote
from .restrictions import Restrictions
from .sensors import needed_channels
from .settings import Settings

_MOST_THREADS = 12  # that download at once, however many centres there are
_MOST_FILES = 5e6  # of one run: their list alone takes gigabytes


class Download(Feed):
    """A selection of channels and a span of time (ns) at some providers, and the folder that caches them.

    Requests run on daemon threads, so that Ctrl-C need not wait for a reply or a pause.
    """

    def __init__(
        self,
        fdsn: Any,
        restrictions: Restrictions,
        limits: tuple[int, int],
        cache: Path,
        secrets: dict[str, Any],
        drop: bool = False,
        dry: bool = False,
    ) -> None:
        super().__init__((), restrictions, Remote(cache))
        if FOREVER in map(abs, limits):
            raise InterfError("Downloading needs a span of time: give starttime and endtime, between 1678 and 2261.")
        if not (restrictions.codes.get("network") or restrictions.codes.get("station") or restrictions.region):
            raise InterfError(
                "Downloading needs a selection of stations: give network or station, with wildcards if you like, or a "
                "box (minlatitude and so on), or latitude, longitude and maxradius."
            )
        self._limits, self._drop, self._dry, self._stop = limits, drop, dry, threading.Event()
        self._centres = Centres(fdsn, cache, self._stop, **dict.fromkeys(SECRETS) | secrets)
        self._expected: dict[str, Entry] = {}
        self._jobs: dict[tuple[str, bool], Future[None]] = {}
        self._known: dict[str, list[Entry]] = {}
        self._queue: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = 0

    def expected(self, options: NoiseOptions | None, responses: bool) -> tuple[Metadata, list[Entry]]:
        """Return the metadata and the day files: of the channels that suit some options, or of all."""
        job = self._submit(self._centres.inventory, self.restrictions, self._limits, responses, not self._dry)
        self._finish([job])
        inventory = job.result()
        self.failures += self._centres.failures
        metadata, vertical = load_metadata(inventory) or Metadata(), options is None or "Z" in options.letters
        entries = self.restrictions.choose(self._day_files(inventory, options), lambda entry: entry.site, vertical)
        if options is not None:
            sensors: dict[str, dict[str, Any]] = {}
            for name in {entry.id for entry in entries}:
                sensors.setdefault(sensor_id(name), {})[name] = metadata.epochs(name)
            needed = {name for channels in sensors.values() for name in needed_channels(channels, options.letters)}
            entries = [entry for entry in entries if entry.id in needed]
        if not entries:
            message = f"None of the channels at {self._centres.name} matches {self.restrictions} and can be used."
            raise nothing_left(message, self.failures + self.left_out)
        self._expected = {entry.path: entry for entry in entries}
        return metadata, list(self._expected.values())

    def _day_files(self, inventory: obspy.Inventory, options: NoiseOptions | None) -> list[Entry]:
        codes = {channel.code for network in inventory for station in network for channel in station}
        kinds = (
            {MOTION, *KIND_LETTERS.values()} if options is None else wanted_kinds(for_channels(options, codes), codes)
        )
        entries, limits = list[Entry](), self._limits
        for network, station, channel in ((n, s, c) for n in inventory for s in n for c in s):
            name, rate = channel_id(network, station, channel), float(channel.sample_rate or 0) or None
            place = channel if channel.latitude or channel.longitude else station
            site = Site(float(place.latitude), float(place.longitude))
            if not (self.restrictions.allows(name) and self.restrictions.holds(site)):
                continue
            if reason := channel_objection(channel.code, kinds) or (
                rate and options and rate_objection(rate, options.band[1])
            ):
                self.left_out.append(Omission(name, reason))
                continue
            first = max(limits[0], channel.start_date.ns if channel.start_date else -FOREVER)
            last = min(limits[1], channel.end_date.ns if channel.end_date else FOREVER, time.time_ns())
            if len(entries) + (last - first) / DAY > _MOST_FILES:
                raise InterfError(f"The selection has over {_MOST_FILES:.0f} channel-days. Take less at a time.")
            unrouted = []
            for day in range(first // DAY * DAY, last, DAY) if first < last else ():
                start, end = max(day, limits[0]), min(day + DAY, limits[1])
                if not (providers := self._centres.providers(name, start, end)):
                    unrouted += [start, end]
                    continue
                stamps = "-".join(time.strftime("%Y%m%dT%H%M%S", time.gmtime(t // 10**9)) for t in (start, end))
                path = self._centres.folder(providers[0]) / safe_name(name) / f"{safe_name(name)}.{stamps}.mseed"
                samples = round((rate or 0) * (end - start) / 1e9)
                entries.append(
                    Entry(str(path), 2 * samples, 0, name, start, end, rate, samples, site.latitude, site.longitude)
                )
            if unrouted:
                span = UTCDateTime(ns=unrouted[0]), UTCDateTime(ns=unrouted[-1])
                self.left_out.append(Omission(name, "the routing service knows no centre for its waveforms", *span))
        return entries

    def catalogue(self, request: Request, stored: Settings | None) -> tuple[Request, Catalog]:
        """Return the files that are to come. Planning refuses a bad request before any is fetched."""
        options = request.options
        metadata, entries = self.expected(options, bool(options.remove_response) and request.metadata is None)
        request = request if request.metadata is not None else replace(request, metadata=metadata)
        firsts = {entry.id: entry for entry in entries[::-1]}
        rates = {name: entry.rate for name, entry in firsts.items()}
        if not options.sampling_rate and stored is None and (None in rates.values() or len(set(rates.values())) > 1):
            # The default is the lowest rate of a live channel, and the metadata need not give rates at all.
            highest = max(rate or 0 for rate in rates.values())
            self.bring(doubtful := [entry for entry in firsts.values() if entry.rate != highest])
            rates |= {entry.id: entry.rate for first in doubtful for entry in self.current(first)}
        assumed = max(*(rate or 0 for rate in rates.values()), 0) or 2.5 * options.band[1]
        return request, Catalog([e if e.rate else _at_rate(e, rates[e.id] or assumed) for e in entries], [])

    def current(self, entry: Entry) -> list[Entry]:
        """Return what the cache has, or had, for an expected file; in a dry run, else what it is expected to hold."""
        if entry.path not in self._known:
            file = DayFile(entry)
            owed = self._dry and not file.entries and not all(map(file.is_final, self._providers(entry)))
            self._known.setdefault(entry.path, [entry] if owed else file.entries)
        return self._known[entry.path]

    def _providers(self, entry: Entry) -> list[Any]:
        return self._centres.providers(entry.id, entry.start, entry.end)

    def _update(self, entry: Entry, again: bool) -> None:
        file, span = DayFile(entry), (UTCDateTime(ns=entry.start), UTCDateTime(ns=entry.end))
        try:
            file.update(self._providers(entry), again)
            if not file.entries:
                self.left_out.append(Omission(entry.id, "the data centre has no data", *span))
            elif again and not file.present:
                self.left_out.append(
                    Omission(entry.id, "the data centre no longer has the data that were dropped", *span)
                )
        except RequestError as error:
            self.failures.append(Omission(entry.id, f"download failed: {error}", *span))
        self._known[entry.path] = file.entries if file.present or not again else []

    def _work(self) -> None:
        while (job := self._queue.get()) is not None and not self._stop.is_set():
            future, function, arguments = job
            try:
                future.set_result(function(*arguments))
            except BaseException as error:
                future.set_exception(error)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._queue.put((future := Future[Any](), function, arguments))
        if self._threads < min(CONNECTIONS * max(len(self._centres), 1), _MOST_THREADS):
            self._threads += 1
            threading.Thread(target=self._work, daemon=True).start()
        return future

    def _start(self, entries: Sequence[Entry], again: bool = False) -> list[Future[None]]:
        for entry in (entry for entry in entries if (entry.path, again) not in self._jobs):
            self._jobs[entry.path, again] = self._submit(self._update, self._expected[entry.path], again)
        return [self._jobs[entry.path, again] for entry in entries]

    @staticmethod
    def _finish(jobs: Sequence[Future[None]], label: str | None = None) -> None:
        for job in progress(jobs, len(jobs), label):
            while not job.done():
                wait([job], 0.2)  # only a timed wait can be interrupted on every system
            job.result()

    def bring(self, entries: Sequence[Entry], ahead: Sequence[Entry] = (), label: str | None = None) -> None:
        """Download what the cache lacks of some files, and start on those ``ahead``."""
        if not self._dry:
            jobs = self._start(entries)
            self._start(ahead)
            self._finish(jobs, label)

    def restore(self, entries: Sequence[Entry]) -> bool:
        """Download again those of some files that have been dropped."""
        gone = [] if self._dry else [entry for entry in entries if not Path(entry.path).exists()]
        gone = [entry for entry in gone if (entry.path, True) not in self._jobs]
        self._finish(self._start(gone, again=True))
        return bool(gone)

    def release(self, entry: Entry) -> None:
        """Drop a file's data, if that was asked for."""
        if self._drop:
            with suppress(OSError):
                DayFile(entry).drop()

    def to_fetch(self, entries: Sequence[Entry]) -> float:
        """Estimate the bytes of the files that the cache lacks."""
        return sum(entry.size for entry in entries if self.current(entry) == [entry])

    def close(self) -> None:
        """Let no further request begin."""
        self._stop.set()
        for _ in range(self._threads):
            self._queue.put(None)


def _at_rate(entry: Entry, rate: float) -> Entry:
    samples = round(rate * (entry.end - entry.start) / 1e9)
    return entry._replace(rate=rate, samples=samples, size=2 * samples)
