"""The cache of downloads: a miniSEED file for each channel and day, and a hidden note of who was given what.

Only a whole answer is final, and only for whoever asked, unless it leaves nothing of the day to ask for. A shorter
answer never replaces a longer one.
"""

import json
import os
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.ids import split_id
from ..core.times import DAY
from ..io.files import atomic
from ..io.miniseed import looks_like_miniseed, records_in
from .catalog import Entry, read_headers
from .fdsn import Provider, RequestError

_SETTLED = 7 * DAY  # until then a data centre may still be receiving a day's data
_AGAIN = 3600  # s; a day that is still filling is asked for again after this
_SHORTEST = 60 * 10**9  # ns; a request that is too large is not halved below this
_SLACK = 2 * 10**9  # ns, and two samples, by which an answer may stop early


def save(path: Path, data: bytes) -> None:
    """Write a file of the cache."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as temporary:
        temporary.write_bytes(data)


class Answer:
    """The whole records of a reply, how much time they cover in ns, and whether anything broke the reply off."""

    def __init__(self, content: bytes = b"") -> None:
        spans, size, step = [], 0, 0
        for start, record in records_in(content):
            step = round(1e9 / record.samprate) if record.samprate > 0 else 0
            spans.append((record.starttime, record.endtime + step))
            size = start + record.reclen
        self.data, self.broken = content[:size], bool(content[size:].strip(b"\0 \r\n"))
        self.covered, self.end, self.step = 0, -(2**63), step
        for first, last in sorted(spans):
            self.covered, self.end = self.covered + max(last - max(first, self.end), 0), max(last, self.end)


class DayFile:
    """One expected file of the cache."""

    def __init__(self, expected: Entry) -> None:
        self.expected, self.path = expected, Path(expected.path)
        self._note_path = self.path.with_name(f".{self.path.stem}.json")
        self._note: dict[str, Any] = {"format": "INTERF-DOWNLOAD", "version": 1, "asked": {}, "file": None}
        with suppress(OSError, ValueError, LookupError, TypeError):
            saved = json.loads(self._note_path.read_bytes())
            self._note |= {"asked": dict(saved["asked"]), "file": saved["file"] and dict(saved["file"])}
        known, status = self._note["file"], self.path.stat() if self.path.exists() else None
        self.present = status is not None and status.st_size > 0
        if (
            status
            and self.present
            and (not known or [known["size"], known["modified"]] != [status.st_size, status.st_mtime_ns])
        ):
            content = self.path.read_bytes()  # it is older than the notes, or has been copied or damaged
            self._note["asked"] = self._note["asked"] if known and known["crc"] == zlib.crc32(content) else {}
            self._describe(content, Answer(content))
        elif known and not self.present and not known.get("dropped"):
            self._note |= {"asked": {}, "file": None}

    def _describe(self, content: bytes, answer: Answer) -> None:
        status, rows = self.path.stat(), read_headers(str(self.path))[0]
        self._note["file"] = {"size": status.st_size, "modified": status.st_mtime_ns, "crc": zlib.crc32(content)}
        whole = (
            not answer.broken and answer.covered + _SLACK + 2 * answer.step >= self.expected.end - self.expected.start
        )
        self._note["file"] |= {
            "covered": answer.covered,
            "full": whole,
            "rows": [r for r in rows if r[0] == self.expected.id],
        }

    def _save_note(self) -> None:
        save(self._note_path, json.dumps(self._note).encode())

    @property
    def entries(self) -> list[Entry]:
        """What the file holds, or held until it was dropped."""
        known = self._note["file"]
        return (
            [Entry(self.expected.path, known["size"], known["modified"], *row) for row in known["rows"]]
            if known
            else []
        )

    def is_final(self, provider: Provider) -> bool:
        """Tell whether there is no point in asking a provider again."""
        asked, known = self._note["asked"].get(provider.asker, 0), self._note["file"]
        return (
            bool(known and known["full"])
            or asked > (self.expected.end + _SETTLED) / 1e9
            or time.time() - asked < _AGAIN
        )

    def _take(self, answer: Answer) -> None:
        """Keep an answer, unless the file has more."""
        known = self._note["file"]
        gain = answer.covered - (known["covered"] if known else -1)
        if not answer.data or gain < 0 or (gain == 0 and self.present and not Answer(self.path.read_bytes()).broken):
            return
        save(self.path, answer.data)
        if known and known["crc"] == zlib.crc32(answer.data):  # as it was before it was dropped: no result is outdated
            os.utime(self.path, ns=(known["modified"], known["modified"]))
        self.present = True
        self._describe(answer.data, answer)

    def update(self, providers: Sequence[Provider], again: bool = False) -> None:
        """Ask the providers in turn until one has data; with ``again``, whatever they said before.

        Raises `RequestError` if an answer is still owed.
        """
        failure = None
        for provider in providers:
            if again or not self.is_final(provider):
                try:
                    self._ask(provider)
                except RequestError as error:
                    failure = failure or (None if error.may_mean_no_data else error)
            if self.present or (self._note["file"] and not again):
                failure = None if self.is_final(provider) else failure
                break
        if failure is not None:
            raise failure

    def _ask(self, provider: Provider) -> None:
        start, end, best = self.expected.start, self.expected.end, [Answer()]
        try:
            best[0] = answer = Answer(self._fetch(provider, start, end, best))
            # Without a length in its header, a reply that is cut between two records looks whole: ask for the rest.
            while answer.data and start < answer.end < min(end, time.time_ns()) - _SLACK - 2 * answer.step:
                longer = Answer(answer.data + self._fetch(provider, answer.end - answer.step // 2, end, [answer]))
                if longer.end <= answer.end:
                    break
                best[0] = answer = longer
            self._note["asked"][provider.asker] = time.time()
        finally:
            self._take(best[0])
            if not self.present:
                self.path.unlink(missing_ok=True)  # an empty file once meant that there is no data
            if self._note["asked"] or self._note["file"]:
                self._save_note()

    def _fetch(self, provider: Provider, start: int, end: int, best: list[Answer]) -> bytes:
        """Fetch a span, in halves if the service finds it too much. ``best`` keeps the longest broken reply."""
        network, station, location, channel = split_id(self.expected.id)
        codes = {"network": network, "station": station, "location": location or "--", "channel": channel}

        def ask(client: Any) -> bytes:
            if (reply := provider.call(client, "get_waveforms", **codes, starttime=start, endtime=end)) is None:
                return b""
            if not reply:
                raise RequestError("the answer is empty", 404)
            if not looks_like_miniseed(reply[:64]) and b"STREAMERROR" not in reply:
                raise RequestError(f"the answer is not miniSEED: {reply[:40]!r}", 200)
            if (answer := Answer(reply)).broken:
                best[0] = max(best[0], answer, key=lambda own: own.covered)
                raise RequestError("the answer broke off")
            return answer.data

        try:
            return provider.patiently(ask)
        except RequestError as error:
            if error.status != 413 or end - start < 2 * _SHORTEST:
                raise
        middle, parts = start + (end - start) // (2 * 10**9) * 10**9, []
        for span in ((start, middle), (middle, end)):
            parts.append(self._fetch(provider, *span, best))
        return b"".join(parts)

    def drop(self) -> None:
        """Delete the data, and keep what is known of them."""
        if self.present:
            self._note["file"]["dropped"], self.present = True, False
            self._save_note()
            self.path.unlink(missing_ok=True)
