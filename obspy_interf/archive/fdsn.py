"""Asking one FDSN data centre, patiently, through ObsPy's client."""

import copy
import email.utils
import io
import re
import threading
import time
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPException
from typing import Any, TypeVar
from urllib.error import HTTPError

from obspy import UTCDateTime

from ..core.errors import InterfError
from .credentials import Login
from .layout import digest

T = TypeVar("T")

PAUSES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""The waits before each new try, in s."""

CONNECTIONS = 3
"""Requests at a time: data centres ask for no more than about five."""

_LONGEST_WAIT = 900.0  # s; a centre that asks for more is down, and the run says so
_PASSING = (None, 408, 429, 500, 502, 503, 504)  # statuses that may be gone at the next try
_sleep = time.sleep


class RequestError(Exception):
    """A request that brought no whole answer. Its text holds no secret."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def may_mean_no_data(self) -> bool:
        """Whether it is a 404 that is no web page. Some centres say "no data" so, but it is never taken as final."""
        return self.status == 404 and not re.search(r"(?i)<(html|body|h1|!doctype)", str(self))


def _status(error: Exception) -> int | None:
    """Return the HTTP status behind one of ObsPy's exceptions, if there is one."""
    if unknown := re.match(r"Unknown HTTP code: (\d+)", str(error)):
        return int(unknown[1])
    return error.status if isinstance(error, RequestError) else getattr(error, "status_code", None)


def _seconds(retry_after: str) -> float:
    """Read a Retry-After header, which is a number of seconds or a date."""
    with suppress(ValueError):
        return max(0.0, float(retry_after))
    with suppress(ValueError, TypeError):
        return email.utils.parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0.0


class _Opener:
    """Stands in for a client's opener, to see the headers of refusals and to give each request its own handlers.

    urllib's digest handler counts every failure of every thread as a wrong password, and gives up for good at six.
    """

    def __init__(self, opener: Any, asked_to_wait: Callable[[float], None]) -> None:
        self._opener, self._asked_to_wait = opener, asked_to_wait

    def open(self, *arguments: Any, **options: Any) -> Any:
        handlers = [copy.copy(handler) for handler in self._opener.handlers]
        for handler in handlers:
            if isinstance(handler, urllib.request.AbstractDigestAuthHandler):
                handler.reset_retry_count()
        try:
            return urllib.request.build_opener(*handlers).open(*arguments, **options)
        except HTTPError as error:
            if error.code in _PASSING and error.headers and error.headers.get("Retry-After"):
                self._asked_to_wait(_seconds(error.headers["Retry-After"]))
            raise


class Provider:
    """A data centre by its name, its URL or a client, and who we are there. Threads may share it."""

    def __init__(self, given: Any, login: Login, stop: threading.Event) -> None:
        self.name = given if isinstance(given, str) else str(getattr(given, "base_url", type(given).__name__))
        self._given, self._login, self._stop = given, login, stop
        user = login.user or login.token if isinstance(given, str) else getattr(given, "user", None)
        self.asker = digest([self.name, str(user)]) if user else self.name
        """Stands for the centre and the user in the cache."""
        self._client: Any = None
        self._logged_in = self._not_before = 0.0
        self._failures_in_a_row = 0
        self._lock, self._connections = threading.Lock(), threading.Semaphore(CONNECTIONS)
        if isinstance(given, str):
            self._new_client()  # which checks the name

    def _new_client(self, discover: bool = False) -> Any:
        from obspy.clients.fdsn import Client

        try:
            return Client(
                self._given, user=self._login.user, password=self._login.password, _discover_services=discover
            )
        except ValueError:
            shown = re.sub(r".*@", "***@", self.name)
            raise InterfError(
                f"fdsn={shown!r} is neither a provider that ObsPy knows, such as 'GEOFON', nor a URL."
            ) from None

    def _connected(self) -> Any:
        """Return our own copy of the client, logged in."""
        with self._lock:
            if self._client is None:
                client = self._new_client(bool(self._login.token)) if isinstance(self._given, str) else self._given
                if self._login.token and isinstance(self._given, str):
                    if client._has_eida_auth:
                        client.set_eida_token(self._login.token, validate=False)
                    elif self._login.needed:
                        raise RequestError("it takes no EIDA token", 401)
                if hasattr(client, "_url_opener"):
                    client = copy.copy(client)
                    client._url_opener = _Opener(client._url_opener, self._asked_to_wait)
                self._client, self._logged_in = client, time.monotonic()
            return self._client

    def _asked_to_wait(self, seconds: float) -> None:
        self._not_before = max(self._not_before, time.monotonic() + seconds)

    def _wait(self, pause: float) -> None:
        """Pause, and until the time that the centre has named to any of our threads."""
        seen = None
        while seen != self._not_before:
            seen = self._not_before
            if (pause := max(pause, seen - time.monotonic())) > _LONGEST_WAIT:
                raise RequestError(f"the data centre asks us to come back in {pause / 60:.0f} minutes", 503)
            if pause > 0:
                _sleep(pause)
            pause = 0
        if self._stop.is_set():
            raise RequestError("the run was stopped")

    def _explained(self, error: Exception) -> RequestError:
        text = " ".join(self._login.hidden(str(error), getattr(self._client, "user", None)).split())
        return RequestError(text[:240] or type(error).__name__, _status(error))

    def patiently(self, request: Callable[[Any], T], tries: int | None = None) -> T:
        """Return ``request(client)``. Wait and try again when the service is busy, or a reply breaks off."""
        from obspy.clients.fdsn.header import FDSNException, FDSNRedirectException

        if self._failures_in_a_row >= 2 * CONNECTIONS:
            raise RequestError("not tried, as the service keeps failing")
        with self._connections:
            for pause in (0, *PAUSES)[:tries]:
                self._wait(pause)
                try:
                    answer, self._failures_in_a_row = request(self._connected()), 0
                    return answer
                except InterfError:
                    raise
                except Exception as error:
                    failure = self._explained(error)
                    passing = isinstance(error, FDSNException | HTTPException | OSError | EOFError | RequestError)
                    if failure.status == 401 and self._login.token and time.monotonic() - self._logged_in > 60:
                        self._client = None  # the password that a token buys lasts for a day
                    elif not passing or failure.status not in _PASSING or isinstance(error, FDSNRedirectException):
                        break
            else:
                self._failures_in_a_row += 1
        raise failure from None

    @staticmethod
    def call(client: Any, service: str, *arguments: Any, **query: Any) -> bytes | None:
        """Return a service's reply as it came, or None if it says that it has no data."""
        answer = io.BytesIO()
        query |= {name: UTCDateTime(ns=query[name]) for name in ("starttime", "endtime") if name in query}
        try:
            getattr(client, service)(*arguments, **query, filename=answer)
        except Exception as error:
            if _status(error) == 204:
                return None
            raise
        return answer.getvalue()
