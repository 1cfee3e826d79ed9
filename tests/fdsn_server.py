"""A small FDSN data centre on loopback, serving a Stream, an Inventory and a Catalog from memory."""

import fnmatch
import hashlib
import io
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from obspy import Catalog, Stream, UTCDateTime

_PARAMETERS = {
    "dataselect": "starttime endtime network station location channel quality minimumlength longestonly nodata",
    "station": "starttime endtime network station location channel minlatitude maxlatitude minlongitude maxlongitude latitude longitude minradius maxradius level",
    "event": "starttime endtime minlatitude maxlatitude minlongitude maxlongitude mindepth maxdepth minmagnitude maxmagnitude orderby eventid",
}
_CODES = ("network", "station", "location", "channel")


def _wadl(base, service, tokens):
    auth = '<resource path="auth"><method id="auth" name="POST"/></resource>' * bool(tokens)
    kind = {"time": "dateTime", "tude": "double", "epth": "double"}
    parameters = "".join(
        f'<param name="{name}" style="query" type="xs:{kind.get(name[-4:], "string")}"/>'
        for name in _PARAMETERS[service].split()
    )
    return (
        '<application xmlns="http://wadl.dev.java.net/2009/02" xmlns:xs="http://www.w3.org/2001/XMLSchema">'
        f'<resources base="{base}/fdsnws/{service}/1"><resource path="query"><method id="query" name="GET">'
        f"<request>{parameters}</request></method></resource>{auth}</resources></application>"
    ).encode()


def _matches(query, *codes):
    return all(
        any(
            fnmatch.fnmatchcase(code, "" if pattern == "--" else pattern) for pattern in query.get(name, "*").split(",")
        )
        for name, code in zip(_CODES, codes, strict=True)
    )


def _written(thing, format):
    file = io.BytesIO()
    thing.write(file, format)
    return file.getvalue()


class DataCentre:
    """``answers`` lists statuses, or (status, body, headers), to give before any real answer.

    ``longest`` is the most seconds in one request. ``restricted`` stations have data only for ``users``, whose
    passwords ``tokens`` buy. ``spoil`` may change each reply of waveforms. ``routes`` maps stations to other centres.
    """

    def __init__(self, stream, inventory, catalog=None):
        self.stream, self.inventory, self.catalog = stream, inventory, catalog or Catalog()
        self.answers, self.refused, self.longest, self.no_data = [], {}, float("inf"), 204
        self.restricted, self.users, self.tokens, self.routes = set(), {}, {}, {}
        self.spoil = lambda query, reply: reply
        self.requests, self.url = [], None
        self.lock = threading.Lock()

    def station(self, query):
        inventory = self.inventory.copy()
        for network in inventory:
            for station in network:
                station.channels = [
                    c for c in station if _matches(query, network.code, station.code, c.location_code, c.code)
                ]
                for channel in station.channels if query.get("level") != "response" else ():
                    channel.response = None
            network.stations = [station for station in network if station.channels]
        return _written(inventory, "STATIONXML") if inventory.get_contents()["channels"] else self.no_data

    def dataselect(self, query):
        start, end = UTCDateTime(query["starttime"]), UTCDateTime(query["endtime"])
        if query["station"] in self.refused:
            return self.refused[query["station"]]
        if query["station"] in self.restricted and not query.get("user"):
            return self.no_data
        if end - start > self.longest:
            return 413
        stream = Stream([t for t in self.stream if _matches(query, *t.id.split("."))]).slice(
            start, end, nearest_sample=False
        )
        return self.spoil(query, _written(stream.copy(), "MSEED")) if stream else self.no_data

    def event(self, query):
        start, end = (
            UTCDateTime(query.get(name, default))
            for name, default in (("starttime", "1900-01-01"), ("endtime", "2100-01-01"))
        )
        events = [event for event in self.catalog if start <= event.origins[0].time <= end]
        return _written(Catalog(events), "QUAKEML") if events else self.no_data

    def route(self, body):
        """Answer as EIDA's routing service does, or else as the federator."""
        service, blocks = re.search(r"service=(\w+)", body), []
        for station, url in self.routes.items():
            heads = (
                [f"{url}/fdsnws/{service[1]}/1/query"]
                if service
                else [f"{name.upper()}SERVICE={url}/fdsnws/{name}/1/" for name in ("dataselect", "station")]
            )
            blocks += [*heads, f"SY {station} * * 2019-01-01T00:00:00 2021-01-01T00:00:00", ""]
        return "\n".join(blocks).encode()

    def user(self, header):
        """Return who has signed a request with the right password."""
        said = dict(re.findall(r'(\w+)="?([^",]*)', header or ""))
        if said.get("username") not in self.users:
            return None

        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        secret = md5(said["username"], "FDSN", self.users[said["username"]])
        right = md5(secret, said["nonce"], said["nc"], said["cnonce"], "auth", md5("GET", said["uri"]))
        return said["username"] if said["response"] == right else None

    def answer(self, path, authorization=None, body=None):
        parts = urlsplit(path)
        *_, service, _, resource = ["", "", *parts.path.split("/")]
        query = dict(parse_qsl(parts.query))
        if service == "routing":
            return self.route(body)
        if resource == "auth":
            return self.tokens.get(body.strip(), 403)
        if service not in _PARAMETERS or resource not in ("query", "queryauth", "application.wadl"):
            return 404
        if resource == "application.wadl":
            return _wadl(self.url, service, self.tokens)
        if resource == "queryauth" and not query.setdefault("user", self.user(authorization)):
            return 401, b"", {"WWW-Authenticate": 'Digest realm="FDSN", qop="auth", nonce="abc"'}
        if body:
            query = dict(line.split("=") for line in body.splitlines() if "=" in line)
            query["station"] = ",".join(line.split()[1] for line in body.splitlines() if "=" not in line)
        with self.lock:  # ObsPy's writers are not safe in threads
            self.requests.append((service, query))
            return self.answers.pop(0) if self.answers else getattr(self, service)(query)


@contextmanager
def serve(stream, inventory, catalog=None, tls=None):
    """Run a `DataCentre` for as long as the block lasts. Its ``url`` is what ObsPy's client takes."""
    centre = DataCentre(stream, inventory, catalog)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            posted = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
            answer = centre.answer(self.path, self.headers["Authorization"], posted)
            answer = (
                (answer, b"") if isinstance(answer, int) else (200, answer) if isinstance(answer, bytes) else answer
            )
            status, body, headers = (*answer, {})[:3]
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls is not None:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        centre.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield centre
        finally:
            server.shutdown()
