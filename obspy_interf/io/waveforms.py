"""Finding and reading waveform files of any format, from any thread."""

import bz2
import glob
import gzip
import os
import tempfile
import threading
import warnings
import zlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import obspy

from ..core.errors import InterfError
from .asdf import is_asdf, read_asdf
from .miniseed import looks_like_miniseed, read_miniseed, records_in, salvage

_OBSPY = threading.Lock()  # its readers keep state in C globals, and crash when threads share them
_SEARCHED = 1 << 17  # bytes at the start of an unreadable file in which to look for a miniSEED record


def find_files(inputs: Any, exclude: Iterable["str | os.PathLike[str]"] = (), skip_folders_with: str = "") -> list[str]:
    """Return the absolute paths of files, patterns and folders, in order and once each, but no hidden names."""
    barred = {os.path.realpath(path) for path in exclude}
    found: dict[str, str] = {}

    def walk(path: str, real: str) -> None:
        if real in barred:
            return
        try:
            with os.scandir(path) as listing:
                entries = {entry.name: entry for entry in listing}
        except OSError:  # a file; or a folder that cannot be listed, which the reader will then report
            found.setdefault(real, path)
            return
        barred.add(real)  # links may lead back here
        for name, entry in () if skip_folders_with in entries else sorted(entries.items()):
            if not name.startswith("."):
                walk(entry.path, os.path.realpath(entry.path) if entry.is_symlink() else os.path.join(real, name))

    for item in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        if not isinstance(item, str | os.PathLike):
            raise InterfError(f"Expected the path of a file or a folder, or a pattern; got {type(item).__name__}.")
        path = os.path.abspath(os.path.expanduser(item))
        matches = [path] if os.path.lexists(path) else sorted(glob.glob(path, recursive=True))
        if not matches:
            raise InterfError(f"{item} is not a file or a folder, and matches none as a pattern.")
        for match in matches:
            walk(match, os.path.realpath(match))
    return list(found.values())


def read_file(
    path: str, *, headonly: bool = False, span: tuple[int, int] | None = None, channels: Collection[str] | None = None
) -> tuple[list[obspy.Trace], str | None]:
    """Return a file's traces, and what is wrong with it, if anything. Only failures of the system raise (`OSError`).

    Where the format allows, only those ``channels`` and what touches ``span`` (ns) are decoded. Pickled streams are
    never loaded.
    """
    if not os.path.isfile(path) and os.path.exists(path) and not os.path.isdir(path):
        return [], "not a regular file"
    with open(path, "rb") as file:
        start = file.read(64)
    if not start:
        return [], "empty"
    try:
        if start.startswith(b"\x89HDF") and is_asdf(path):
            return read_asdf(path, headonly, span, channels)
        if looks_like_miniseed(start):
            traces, problem = read_miniseed(path, headonly, span)
            # Records that libmseed 3 no longer takes, such as those without blockette 1000, are ObsPy's to try.
            if not traces and problem and (found := _read_by_obspy(path, headonly, span))[0]:
                return found[0], found[1] if problem.startswith("damaged: some of it") else problem
            return traces, problem
        return _read_packed(path, start, headonly, span) or _read_by_obspy(path, headonly, span)
    except Exception as error:
        return [], _problem(error)


def _problem(error: Exception) -> str:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno):
        raise error
    if str(error).startswith("Unknown format"):
        return "not in a waveform format that ObsPy recognises"
    return f"damaged: {' '.join(str(error).split())[:200]}"


def _read_by_obspy(path: str, headonly: bool, span: tuple[int, int] | None) -> tuple[list[obspy.Trace], str | None]:
    """Read any format. If that fails on a file with miniSEED records in it, such as full SEED, use the sound ones."""
    try:
        with _OBSPY, warnings.catch_warnings(record=True, action="always") as caught:
            traces = list(obspy.read(glob.escape(path), headonly=headonly))
        if not any(item.category.__name__ == "InternalMSEEDWarning" for item in caught):
            return traces, None
        problem = "damaged: some of it is not valid miniSEED"
    except Exception as error:
        traces, problem = [], _problem(error)
    with open(path, "rb") as file:
        start = file.read(_SEARCHED)
        if start[:8] == b"000001V " or any(records_in(start)):
            traces = salvage(start + file.read(), headonly, span) or traces
            problem = "damaged: some of it is not valid miniSEED"
    return traces, problem + "; the sound records were used" * bool(traces)


def _read_packed(
    path: str, start: bytes, headonly: bool, span: tuple[int, int] | None
) -> tuple[list[obspy.Trace], str | None] | None:
    """Read compressed miniSEED, as far as it can be unpacked. Returns None for anything else."""
    if not (opener := gzip.open if start[:2] == b"\x1f\x8b" else bz2.open if start[:3] == b"BZh" else None):
        return None
    with tempfile.TemporaryDirectory() as folder, opener(path) as packed:
        broken, name = None, os.path.join(folder, "unpacked")
        with open(name, "wb") as file:
            try:
                while block := packed.read1(1 << 20):
                    if not file.tell() and not looks_like_miniseed(block[:64]):
                        return None
                    file.write(block)
            except (EOFError, zlib.error, OSError) as error:
                broken = f"{_problem(error)}; the records before that were used"
        traces, problem = read_file(name, headonly=headonly, span=span)
    return traces, broken or problem


def read_stream(inputs: Any) -> obspy.Stream:
    """Read files, patterns and folders into one stream, refusing any file that cannot be read whole."""
    traces = []
    for path in find_files(inputs):
        found, problem = read_file(path)
        if problem:
            raise InterfError(f"Cannot use {Path(path)}: {problem}.")
        traces += found
    if not traces:
        raise InterfError(f"There are no waveforms in {inputs}.")
    return obspy.Stream(traces)
