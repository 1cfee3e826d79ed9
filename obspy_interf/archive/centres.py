"""Which channels there are, and at which data centres: from their station services, and from routing services."""

import io
import itertools
import json
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import obspy
from obspy import UTCDateTime

from ..core.errors import InterfError, Omission, warn
from ..core.ids import split_id
from ..io.files import safe_name
from .cache import save
from .credentials import Login, Logins, without_login
from .fdsn import Provider, RequestError
from .layout import digest
from .restrictions import CODES, Restrictions, matches

ROUTERS = ("eida-routing", "earthscope-federator", "iris-federator")
_FRESH = 86400  # s for which a list of stations or routes is not asked for again


def channel_id(network: Any, station: Any, channel: Any) -> str:
    """Return the id of a channel of an Inventory."""
    return ".".join(split_id(f"{network.code}.{station.code}.{channel.location_code.strip()}.{channel.code}"))


def _is_router(given: Any) -> bool:
    return given.lower() in ROUTERS if isinstance(given, str) else hasattr(given, "_split_routing_response")


class _Route(NamedTuple):
    """A data centre, and the lines of a bulk request that it answers."""

    provider: Provider
    lines: list[str]

    def serves(self, seed_id: str, start: int, end: int) -> bool:
        for line in self.lines:
            fields = [*line.split(), "*", "*"]
            if all(matches(code, [pattern]) for code, pattern in zip(split_id(seed_id), fields[:4], strict=True)):
                first, last = (None if text == "*" else UTCDateTime(text).ns for text in fields[4:6])
                if (first is None or first < end) and (last is None or last > start):
                    return True
        return False


class Centres:
    """The providers of a run. Where several list a channel, the first describes it, and the others stand in for it."""

    def __init__(self, fdsn: Any, cache: Path, stop: threading.Event, **secrets: Any) -> None:
        listed = list(fdsn) if isinstance(fdsn, list | tuple) else [fdsn]
        listed = [
            part
            for item in listed
            for part in (item.split(",") if isinstance(item, str) and "@" not in item else [item])
        ]
        if not listed or not all(isinstance(item, str) or hasattr(item, "get_waveforms") for item in listed):
            raise InterfError("fdsn must be a provider's name, a URL, one of ObsPy's clients, or a list of these.")
        self._given = [without_login(item.strip()) if isinstance(item, str) else (item, None) for item in listed]
        named = [item for item, _ in self._given if isinstance(item, str) and not _is_router(item)]
        self._logins = Logins(named, any(_is_router(item) for item, _ in self._given), **secrets)
        self._cache, self._stop = cache, stop
        self._providers: dict[Any, Provider] = {}
        self._sources = [
            self._router(item) if _is_router(item) else self._provider(item, own) for item, own in self._given
        ]
        self.name = ", ".join(s.name if isinstance(s, Provider) else s._url for s in self._sources)
        self._routes: dict[str, list[Provider | list[_Route]]] = {}
        self.failures: list[Omission] = []

    @staticmethod
    def _router(given: Any) -> Any:
        from obspy.clients.fdsn import RoutingClient

        return RoutingClient(given) if isinstance(given, str) else given

    def _provider(self, given: Any, login: Login | None = None, router: Any = None) -> Provider:
        key = given if isinstance(given, str) else id(given)
        if key not in self._providers:
            login = login or (self._logins.at(given, router) if isinstance(given, str) else Login())
            self._providers[key] = Provider(given, login, self._stop)
        return self._providers[key]

    def __len__(self) -> int:
        return len(self._providers)

    def folder(self, provider: Provider) -> Path:
        """Return where a provider's answers are kept."""
        return self._cache / safe_name(provider.name)

    def providers(self, seed_id: str, start: int, end: int) -> list[Provider]:
        """Return the centres to ask for a channel between two times in ns, in order."""
        found: list[Provider] = []
        for item in self._routes.get(seed_id, ()):
            found += (
                [item] if isinstance(item, Provider) else [r.provider for r in item if r.serves(seed_id, start, end)]
            )
        return list(dict.fromkeys(found))

    def _remembered(
        self, paths: list[Path], provider: Provider, ask: Callable[[Any], bytes | None], keep: bool
    ) -> bytes | None:
        """Return the cache's answer if that is under a day old or the service fails. A new one goes to ``paths[0]``."""
        cached = sorted(filter(Path.exists, paths), key=lambda path: -path.stat().st_mtime)
        if cached and time.time() - cached[0].stat().st_mtime < _FRESH:
            return cached[0].read_bytes()
        try:
            answer = provider.patiently(ask, 3 if cached else None)
        except RequestError as error:
            if not cached:
                raise
            warn(f"{provider.name} failed ({error}); using its earlier list of stations.")
            return cached[0].read_bytes()
        if answer and keep:
            save(paths[0], answer)
        return answer

    def _stations(
        self, provider: Provider, query: dict[str, Any], limits: tuple[int, int], keep: bool, lines: Any = None
    ) -> obspy.Inventory:
        """Ask one centre: for the codes in ``query``, or for the ``lines`` that a router gave."""

        def ask(client: Any) -> bytes | None:
            if lines is None:
                text = provider.call(client, "get_stations", **query, starttime=limits[0], endtime=limits[1])
            else:
                bulk = [f"{name}={value}" for name, value in query.items() if name not in CODES] + lines
                text = provider.call(client, "get_stations_bulk", "\n".join(bulk) + "\n")
            if text and b"FDSNStationXML>" not in text[-200:]:
                raise RequestError(
                    "the answer is cut short, or is not StationXML", None if b"<?xml" in text[:9] else 200
                )
            return text

        who = [] if provider.asker == provider.name and lines is None else [provider.asker, lines]
        levels = dict.fromkeys((query["level"], "response"))
        paths = [
            self.folder(provider) / f"stations-{digest([query | {'level': level}, limits, *who])}.xml"
            for level in levels
        ]
        try:
            text = self._remembered(paths, provider, ask, keep)
            return obspy.read_inventory(io.BytesIO(text), "STATIONXML") if text else obspy.Inventory()
        except (InterfError, PermissionError):
            raise
        except Exception as error:
            if not (isinstance(error, RequestError) and error.may_mean_no_data):
                self.failures.append(Omission(f"The station service of {provider.name}", f"it failed: {error}"))
            return obspy.Inventory()

    def _routed(
        self, router: Any, service: str, query: dict[str, Any], limits: tuple[int, int], keep: bool
    ) -> list[_Route]:
        """Ask a routing service which centres have a selection. Its client would hide their failures from us."""
        eida, times = not hasattr(router, "kwargs_of_interest"), [UTCDateTime(ns=t).isoformat() for t in limits]
        head = {"service": service, "format": "post", "alternative": "false"} if eida else {"format": "request"}
        head |= {} if eida else {name: v for name, v in query.items() if name not in CODES and name != "level"}
        codes = itertools.product(*(query.get(name, "*").split(",") for name in CODES))
        body = "\n".join(
            [*(f"{k}={v}" for k, v in head.items()), *(" ".join([*(c or "--" for c in own), *times]) for own in codes)]
        )

        def ask(_: Any) -> bytes | None:
            try:
                text = router._download(router._url + "/query", data=body.encode(), content_type="text/plain").text
            except Exception as error:
                if getattr(error, "status_code", None) == 204:
                    return None
                raise
            return json.dumps(router._split_routing_response(text, *[service] * (not eida))).encode()

        provider = Provider(_Named(router._url), Login(), self._stop)
        try:
            answer = self._remembered(
                [self.folder(provider) / f".routes-{digest([body, service])}.json"], provider, ask, keep
            )
        except RequestError as error:
            self.failures.append(Omission(f"The routing service {router._url}", f"it failed: {error}"))
            return []
        split = router._filter_requests({url: text for url, text in json.loads(answer or "{}").items() if "://" in url})
        return [_Route(self._provider(url, router=router), split[url].splitlines()) for url in sorted(split)]

    def _inventories(
        self, query: dict[str, Any], limits: tuple[int, int], keep: bool
    ) -> Iterator[tuple[obspy.Inventory, Any]]:
        for source in self._sources:
            if isinstance(source, Provider):
                yield self._stations(source, query, limits, keep), source
            elif stations := self._routed(source, "station", query, limits, keep):
                data = self._routed(source, "dataselect", query, limits, keep)
                for route in stations:
                    yield self._stations(route.provider, query, limits, keep, route.lines), data

    def inventory(
        self, restrictions: Restrictions, limits: tuple[int, int], responses: bool, keep: bool
    ) -> obspy.Inventory:
        """Return the selected channels, and note who has each."""
        query, found = restrictions.query() | {"level": "response" if responses else "channel"}, obspy.Inventory()
        for inventory, source in self._inventories(query, limits, keep):
            listed = set(self._routes)
            for network, station in ((n, s) for n in inventory for s in n):
                names = [channel_id(network, station, channel) for channel in station]
                station.channels = [channel for channel, name in zip(station, names, strict=True) if name not in listed]
                for name in dict.fromkeys(names):
                    self._routes.setdefault(name, []).append(source)
            for network in inventory:
                network.stations = [station for station in network if station.channels]
            found.networks += inventory.networks
        if not self._routes:
            if self.failures:
                raise InterfError("\n".join(f"{item.what}{item.reason.removeprefix('it')}" for item in self.failures))
            span = " to ".join(str(UTCDateTime(ns=limit)) for limit in limits)
            raise InterfError(f"{self.name} has no channels that match {restrictions} from {span}.")
        return found


class _Named(NamedTuple):
    """A service that is asked without one of ObsPy's plain clients."""

    base_url: str
