"""Downloading from an FDSN data centre into a cache of day files, through ObsPy's client."""

import io
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from http.client import HTTPException
from pathlib import Path
from typing import Any, TypeVar

import obspy
from obspy import UTCDateTime

from ..core.errors import InterfError, Omission, warn
from ..core.ids import sensor_id, split_id
from ..core.resources import limit_threads, thread_map
from ..io.files import atomic, safe_name
from ..io.miniseed import looks_like_miniseed
from ..io.stations import load_metadata
from ..noise.options import NoiseOptions
from ..records.metadata import FOREVER, Epoch, Metadata
from ..records.sensors import channel_objection, rate_objection
from .catalog import Entry
from .layout import DAY, digest
from .sensors import needed_channels

T = TypeVar("T")

PAUSES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""The waits before each new try, in s."""

_CONNECTIONS = 3  # data centres ask for no more than about five
_SETTLED = 7 * 86400  # s; until then a data centre may still be receiving a day's data
_sleep = time.sleep
_SHORTEST = 60 * 10**9


def _status(error: Exception) -> int | None:
    """Return the HTTP status behind one of ObsPy's exceptions, if there is one."""
    text = str(error)
    return int(text.split()[3]) if text.startswith("Unknown HTTP code: ") else getattr(error, "status_code", None)


def _patiently(request: Callable[[], T]) -> T | None:
    """Return a request's answer, or None for no data. Wait and try again when the service is busy or unreachable."""
    from obspy.clients.fdsn.header import FDSNException

    for pause in (*PAUSES, None):
        try:
            return request()
        except (FDSNException, HTTPException, OSError, EOFError) as error:
            if _status(error) in (204, 404):
                return None
            if pause is None or _status(error) not in (None, 408, 429, 500, 502, 503, 504):
                raise
            _sleep(pause)
    raise AssertionError


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:240] or type(error).__name__


@dataclass
class Download:
    """A selection of channels and a span of time (ns) at a provider, and the folder that caches them."""

    provider: Any
    select: dict[str, str]
    limits: tuple[int, int]
    cache: Path

    def __post_init__(self) -> None:
        if FOREVER in map(abs, self.limits):
            raise InterfError("Downloading needs a span of time: give starttime and endtime.")
        if not (self.select.get("network") or self.select.get("station")):
            raise InterfError(
                "Downloading needs a selection of stations: give network or station, with wildcards if you like."
            )
        self.cache = self.cache / safe_name(str(getattr(self.provider, "base_url", self.provider)))
        self._failures_in_a_row = 0

    @cached_property
    def _client(self) -> Any:
        from obspy.clients.fdsn import Client

        try:
            return Client(self.provider, _discover_services=False) if isinstance(self.provider, str) else self.provider
        except ValueError as error:
            raise InterfError(
                f"fdsn={self.provider!r} is neither a provider that ObsPy knows nor a URL: {error}"
            ) from None

    def _fetch(self, service: str, span: tuple[int, int], **query: Any) -> bytes | None:
        def request() -> bytes:
            answer = io.BytesIO()
            times = {"starttime": UTCDateTime(ns=span[0]), "endtime": UTCDateTime(ns=span[1])}
            getattr(self._client, service)(**query, **times, filename=answer)
            return answer.getvalue()

        return _patiently(request) or None

    def inventory(self, responses: bool, keep: bool) -> obspy.Inventory:
        """Return the selected channels, from the cache if that is under a day old or the service fails."""
        query = self.select | {"level": "response" if responses else "channel"}
        path = self.cache / f"stations-{digest([query, self.limits])}.xml"
        if path.exists() and time.time() - path.stat().st_mtime < 86400:
            return obspy.read_inventory(io.BytesIO(path.read_bytes()), "STATIONXML")
        try:
            text = self._fetch("get_stations", self.limits, **query)
            inventory = text and obspy.read_inventory(io.BytesIO(text), "STATIONXML")
        except InterfError:
            raise
        except Exception as error:
            if not path.exists():
                raise InterfError(f"The station service of {self.provider} failed: {_brief(error)}") from error
            warn(f"The station service of {self.provider} failed ({_brief(error)}); using its earlier answer.")
            return obspy.read_inventory(io.BytesIO(path.read_bytes()), "STATIONXML")
        if not text or not inventory:
            span = " to ".join(str(UTCDateTime(ns=limit)) for limit in self.limits)
            raise InterfError(f"{self.provider} has no channels that match {self.select} from {span}.")
        if keep:
            _save(path, text)
        return inventory

    def expected(self, inventory: obspy.Inventory, options: NoiseOptions, left_out: list[Omission]) -> list[Entry]:
        """Return the day files that the selection would fill, leaving out channels that are of no use."""
        metadata = load_metadata(inventory) or Metadata()
        sensors: dict[str, dict[str, list[Epoch]]] = {}
        entries: dict[str, Entry] = {}
        for network, station, channel in ((n, s, c) for n in inventory for s in n for c in s):
            name = ".".join(split_id(f"{network.code}.{station.code}.{channel.location_code.strip()}.{channel.code}"))
            rate = float(channel.sample_rate) if channel.sample_rate else None
            if reason := channel_objection(channel.code) or (rate and rate_objection(rate, options.band[1])):
                left_out.append(Omission(name, reason))
                continue
            sensors.setdefault(sensor_id(name), {})[name] = metadata.epochs(name)
            first = max(self.limits[0], channel.start_date.ns if channel.start_date else -FOREVER)
            last = min(self.limits[1], channel.end_date.ns if channel.end_date else FOREVER, time.time_ns())
            for day in range(first // DAY * DAY, last, DAY):
                start, end = max(day, self.limits[0]), min(day + DAY, self.limits[1])
                stamps = "-".join(UTCDateTime(ns=t).strftime("%Y%m%dT%H%M%S") for t in (start, end))
                path = str(self.cache / safe_name(name) / f"{safe_name(name)}.{stamps}.mseed")
                samples = round((rate or 0) * (end - start) / 1e9)
                entries[path] = Entry(path, 2 * samples, 0, name, start, end, rate, samples)
        needed = {name for channels in sensors.values() for name in needed_channels(channels, options.letters)}
        return [entry for entry in entries.values() if entry.id in needed]

    def _waveforms(self, seed_id: str, start: int, end: int) -> bytes:
        """Fetch a span, in halves if the service finds it too much."""
        network, station, location, channel = split_id(seed_id)
        try:
            codes = {"network": network, "station": station, "location": location or "--", "channel": channel}
            data = self._fetch("get_waveforms", (start, end), **codes) or b""
        except Exception as error:
            if _status(error) != 413 or end - start < 2 * _SHORTEST:
                raise
            middle = start + (end - start) // (2 * 10**9) * 10**9
            return self._waveforms(seed_id, start, middle) + self._waveforms(seed_id, middle, end)
        if data and not looks_like_miniseed(data[:64]):
            raise InterfError(f"the answer is not miniSEED: {data[:40]!r}")
        return data

    def _day(self, entry: Entry) -> Exception | None:
        """Bring one day file up to date. An empty file records that there is no data."""
        path = Path(entry.path)
        fetched = path.stat().st_mtime if path.exists() else 0
        if fetched and (fetched > entry.end / 1e9 + _SETTLED or time.time() - fetched < 3600):
            return None
        if self._failures_in_a_row >= 2 * _CONNECTIONS:
            return InterfError("not tried, as the service keeps failing")
        try:
            data = self._waveforms(entry.id, entry.start, entry.end)
        except Exception as error:
            self._failures_in_a_row += _status(error) not in (400, 401, 403, 413)
            return error
        self._failures_in_a_row = 0
        if not fetched or len(data) > path.stat().st_size or fetched < entry.end / 1e9 + _SETTLED < time.time():
            _save(path, data or (path.read_bytes() if fetched else b""))
        return None

    @staticmethod
    def cached(entry: Entry) -> Entry | None:
        """Return an expected file as it is in the cache, if it is there."""
        if not os.path.exists(entry.path):
            return None
        status = os.stat(entry.path)
        return entry._replace(size=status.st_size, modified=status.st_mtime_ns)

    def fetch(self, expected: list[Entry], label: str | None) -> tuple[list[Entry], list[Omission], list[Omission]]:
        """Download what the cache lacks. Return the files, the days without data, and the downloads that failed."""
        entries, left_out, failures = [], [], []
        with limit_threads(_CONNECTIONS):
            for entry, error in zip(expected, thread_map(self._day, expected, label), strict=True):
                span = UTCDateTime(ns=entry.start), UTCDateTime(ns=entry.end)
                if error is not None:
                    failures.append(Omission(entry.id, f"download failed: {_brief(error)}", *span))
                if (cached := self.cached(entry)) and cached.size:
                    entries.append(cached)
                elif error is None:
                    left_out.append(Omission(entry.id, "the data centre has no data", *span))
        return entries, left_out, failures


def _save(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as temporary:
        temporary.write_bytes(data)
