"""Text files as people, spreadsheets and Windows editors save them."""

import bz2
import codecs
import gzip
import os
import re
import string
import unicodedata
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..core.errors import InterfError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2212: "-"}
_LOOKALIKES |= {ord(plain) + 0xFEE0: plain for plain in string.digits + string.ascii_letters + ".-+"}  # full width
# Windows, DOS and Mac in the west, then central Europe, Cyrillic, Greek, Turkish, China, Japan and Korea.
_CODE_PAGES = (
    *("cp1252", "latin-1", "cp850", "mac_roman", "cp1250", "cp852", "cp1251", "cp866", "koi8_r", "cp1253", "cp1254"),
    *("gb18030", "cp932", "euc_jp", "cp950", "cp949"),
)
_DECLARATION = re.compile(r"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_DEGREES = re.compile(r"[\d(\[] ?°")
_SAMPLE = 20_000  # characters: enough to hold a header and its first rows


def read_bytes(path: "str | os.PathLike[str]") -> bytes:
    """Return a file's content, unpacked if it is compressed with gzip or bzip2."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InterfError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        return gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else bz2.decompress(raw) if raw[:3] == b"BZh" else raw
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InterfError(f"Cannot unpack {path}: {error}.") from None


def _readings(raw: bytes, encodings: Iterable[str]) -> Iterator[str]:
    for encoding in encodings:
        with suppress(UnicodeError, LookupError):
            if "\0" not in (text := raw.decode(encoding).rstrip("\0")):
                yield text


def _legacy(raw: bytes, words: Collection[str]) -> str | None:
    """Read text in the code page that makes the most degree signs and known ``words`` of it; Windows-1252 if none."""

    def sense(text: str) -> int:
        sample = folded(text[:_SAMPLE])
        return len(_DEGREES.findall(text[:_SAMPLE])) + sum(len(w) for w in words if not w.isascii() and w in sample)

    text = max(_readings(raw, _CODE_PAGES), key=sense, default=None)
    # Within a word, what looks like a no-break space is a letter of another code page.
    return text and re.sub(r"(?<=[^\W\d])[\x85\xa0](?=[^\W\d])", "\ufffd", text)


def other_spellings(word: str) -> list[str]:
    """Return what a word says in other code pages, if it was read as Windows-1252 for want of a sign of its own."""
    for encoding in () if word.isascii() else _CODE_PAGES[:2]:
        with suppress(UnicodeError):
            return list(
                dict.fromkeys(_readings(word.replace("\ufffd", "\xa0").encode(encoding), ("utf-8", *_CODE_PAGES)))
            )
    return []


def decode(raw: bytes, name: str, words: Collection[str] = ()) -> str:
    """Return text with plain line ends and spaces, by its byte-order mark, its XML declaration or its content."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InterfError(f"{name} is a spreadsheet or an archive, not text. Save it as CSV.")
    wide = [encoding for mark, encoding in _MARKS if raw.startswith(mark) and encoding != "utf-8-sig"][:1]
    if not wide and (body := raw.rstrip(b"\0")).count(0) > len(body) / 4:
        order = "le" if body[1::2].count(0) > body[::2].count(0) else "be"
        wide = [f"utf-16-{order}", f"utf-32-{order}"]
    raw = raw.removeprefix(codecs.BOM_UTF8)
    declared = [match[1]] if (match := _DECLARATION.match(raw[:200].decode("latin-1"))) else []
    # An editor that converts a file leaves its declaration as it was.
    narrow = [*(encoding for encoding in declared if not re.match("(?i)utf|ucs", encoding)), "utf-8"]
    text = next(_readings(raw, wide or narrow), None)
    if text is None and (wide or (text := _legacy(raw, words)) is None):
        raise InterfError(f"{name} is not a text file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").translate(_LOOKALIKES)


def read_text(path: "str | os.PathLike[str]", words: Collection[str] = ()) -> str:
    """Return a file's text, in whichever encoding it has. `folded` ``words`` that it may hold settle its code page."""
    return decode(read_bytes(path), str(path), words)


def rough_ascii(start: bytes) -> str:
    """Return enough of a file's start, in any encoding, to tell its format by."""
    # Only ASCII tells formats apart, and without their zeros and marks the wide encodings are ASCII too.
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1").replace("\r", "\n")


def as_utf8(raw: bytes, name: str) -> bytes:
    """Return text of any encoding, XML included, as ObsPy's readers take it: in UTF-8, with nothing ahead of it."""
    text = decode(raw, name).lstrip("\n")
    if match := _DECLARATION.match(text):
        text = (text[: match.start(1)] + "UTF-8" + text[match.end(1) :]).lstrip()
    return text.encode()


def folded(text: str) -> str:
    """Return text in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text.replace("º", "°").replace("ı", "i")).casefold()
    return unicodedata.normalize("NFC", "".join(letter for letter in plain if not unicodedata.combining(letter)))


def csv_cell(value: object) -> str:
    """Write a value for a CSV file, so that a spreadsheet never takes text for a formula."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    return "'" + value if value[:1] in ("=", "+", "-", "@", "\t", "\r") else value
