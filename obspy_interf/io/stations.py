"""Station metadata from whatever holds it: an Inventory, a table, or files and folders of any kind."""

import bz2
import glob
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import obspy

from ..core.errors import InterfError, warn
from ..records.metadata import INVENTORY, Metadata
from . import asdf
from .text import as_utf8, decode, read_bytes, read_text, rough_ascii

_HEAD = 16384  # bytes that tell a file's format; some start with pages of comments
_LARGEST_TABLE = 1e7  # bytes
_MOST_NUMBERED = 200  # stations whose codes are bare numbers; a record has more samples than that
_STATION = re.compile(r"[-.\w]*[A-Za-z][-.\w]*")
_NEGATIVE_GAIN = re.compile(rb"<(?:\w+:)?Value>\s*-")
_FORMATS = {
    "STATIONXML": r"(?s)\s*<.*FDSNStationXML",
    "XML": r"\s*<[?!\w]",
    "SEED": r"\d{6}V",
    "STATIONTXT": r"(?i)\s*#\s*Network\s*\|\s*Station\s*\|.*StartTime",
    "RESP": r"(?ms).*^B050F03",
    "SACPZ": r"(?ims).*^[ \t]*(ZEROS|POLES)[ \t]+\d+[ \t]*$",
}


def read_stations(path: "str | os.PathLike[str]", *, columns: Sequence[str] | None = None) -> Metadata:
    """Read a station table. Passing its path as an ``inventory`` does the same, so this is only needed for ``columns``.

    Parameters
    ----------
    path : str or path
        A CSV or text file, in any common encoding, with any common separator and either decimal mark.
    columns : sequence of str, optional
        What each column is, for a table whose header is missing or not understood: ``"station"``, ``"network"``,
        ``"location"``, ``"channel"``, ``"latitude"`` and ``"longitude"`` (degrees), ``"x"`` (east), ``"y"`` (north),
        ``"elevation"`` and ``"depth"`` (m), ``"azimuth"`` and ``"dip"`` (degrees, as in SEED), ``"starttime"`` and
        ``"endtime"``, ``"input_units"``, ``"zone"``, ``"crs"``, or ``"-"`` to skip one.

    Returns
    -------
    object
        Station metadata, accepted wherever an inventory is.
    """
    from .station_columns import WORDS

    return _from_table(read_text(path, WORDS), str(path), columns)


def _from_table(text: str, name: str, columns: Sequence[str] | None = None) -> Metadata:
    from .station_tables import table_metadata  # a run with StationXML need not wait for this import

    return table_metadata(text, name, columns)


def _format(path: Path) -> str | None:
    """Name the format of a file of metadata by how it starts, in any encoding; None for a table or anything else."""
    try:
        with path.open("rb") as file:
            start = file.read(_HEAD)
        if opener := gzip.open if start[:2] == b"\x1f\x8b" else bz2.open if start[:3] == b"BZh" else None:
            with opener(path) as packed:
                start = packed.read(_HEAD)
    except (OSError, EOFError, zlib.error) as error:
        raise InterfError(f"Cannot read the inventory {path}: {getattr(error, 'strerror', None) or error}.") from None
    if start.startswith(b"\x89HDF") and asdf.is_asdf(path):
        return "ASDF"
    text = rough_ascii(start)
    return next((name for name, pattern in _FORMATS.items() if re.match(pattern, text)), None)


def _from_asdf(path: Path) -> Metadata:
    try:
        metadata = Metadata.from_inventory(asdf.read_inventory(str(path)), path.name)
    except Exception as error:
        raise InterfError(f"Cannot read the StationXML in {path}: {error}") from error
    if not metadata:
        raise InterfError(f"{path} is an ASDF file without StationXML.")
    return metadata


def _inventory_reader(format: str) -> Callable[..., obspy.Inventory]:
    """Return ObsPy's reader of a format. To find it, `obspy.read_inventory` searches every installed package."""
    usual = partial(obspy.read_inventory, format=None if format == "XML" else format)
    return (
        getattr(import_module("obspy.io.stationxml.core"), "_read_stationxml", usual)
        if format == "STATIONXML"
        else usual
    )


def _from_file(path: Path, responses: bool = True) -> Metadata:
    format = _format(path)
    if format is None:
        return read_stations(path)
    if format == "ASDF":
        return _from_asdf(path)
    if format == "SACPZ":
        from .poles_zeros import pole_zero_entries

        return Metadata(pole_zero_entries(read_text(path), str(path)))
    raw = read_bytes(path)
    if format != "SEED" and not (raw.isascii() and re.match(rb"<\?xml[^>]*(?i:UTF-8)", raw)):
        raw = as_utf8(raw, str(path))
    try:
        # Responses take most of the time. Without them, the sign of a gain still counts.
        level = "response" if responses or format != "STATIONXML" or _NEGATIVE_GAIN.search(raw) else "channel"
        inventory = _inventory_reader(format)(io.BytesIO(raw), level=level)
        return Metadata.from_inventory(inventory, path.name)
    except Exception as error:
        if format == "STATIONTXT":  # it has been edited out of the standard, but is still a table
            return _from_table(decode(raw, str(path)), str(path))
        cause = "its format is unknown" if str(error).startswith("Unknown format") else error
        raise InterfError(f"ObsPy cannot read the inventory {path}: {cause}") from error


def is_metadata_file(path: Path) -> bool:
    """Tell whether a file is an inventory or a station table, and not a waveform file that cannot be read."""
    try:
        if (format := _format(path)) == "ASDF":
            return False
        if format is not None:
            return (format in ("STATIONXML", "RESP") and path.stat().st_size > 1e5) or bool(_from_file(path, False))
        if path.stat().st_size > _LARGEST_TABLE:
            return False
        if _has_station_header(path):
            return bool(read_stations(path))
        # A logger's export also has a name and some numbers in each line, but its names count the samples.
        names = [".".join(filter(None, codes[:2])) for codes, epoch in read_stations(path) if not epoch.guessed]
        return all(_STATION.fullmatch(name) or (name.isdigit() and len(names) < _MOST_NUMBERED) for name in names)
    except InterfError:
        return False


def _has_station_header(path: Path) -> bool:
    """Tell whether a file is text whose header names a column of stations."""
    from .station_columns import HEADINGS, WORDS
    from .tables import parse_table

    try:
        if path.stat().st_size > _LARGEST_TABLE:
            return False
        return "station" in parse_table(read_text(path, WORDS)[:_HEAD], str(path), HEADINGS, numbers=0).columns
    except InterfError:
        return False


def _from_folder(path: Path, responses: bool) -> Metadata:
    """Read the inventories in a folder and the tables that have a header; or, if there are none, every file."""
    files = [file for file in sorted(path.rglob("*")) if file.is_file() and not file.name.startswith(".")]

    def holds_metadata(file: Path) -> bool:
        try:
            return _format(file) is not None
        except InterfError:
            return True  # its failure is reported

    inventories = set(filter(holds_metadata, files))
    parts, failures = [], []
    for file in (file for file in files if not inventories or file in inventories or _has_station_header(file)):
        try:
            parts.append(_from_file(file, responses))
        except InterfError as error:
            failures.append(f"\n  {error}")
    if not parts:
        raise InterfError(f"The folder {path} holds no station metadata." + "".join(failures[:3]))
    if failures:
        warn(f"Skipped in the folder {path}:" + "".join(failures))
    return Metadata(entry for part in parts for entry in part)


def _load(inventory: Any, responses: bool) -> Metadata | None:
    if inventory is None or isinstance(inventory, Metadata):
        return inventory
    if isinstance(inventory, obspy.Inventory):
        return Metadata.from_inventory(inventory)
    if hasattr(inventory, "to_csv"):
        return _from_table(inventory.to_csv(index=inventory.index.name is not None), "The station table")
    if isinstance(inventory, list | tuple) and inventory:
        return Metadata(entry for part in inventory for entry in _load(part, responses) or ())
    if not isinstance(inventory, str | os.PathLike):
        raise InterfError(
            f"inventory must be an obspy Inventory, or the path of one or of a station table; got {inventory!r:.80}."
        )
    path = Path(inventory).expanduser()
    if path.is_dir():
        return _from_folder(path, responses)
    matches = [] if path.exists() else sorted(glob.glob(str(path)))
    return _load(matches, responses) if matches else _from_file(path, responses)


def load_metadata(inventory: Any, responses: bool = True) -> Metadata | None:
    """Return the metadata in an Inventory, a file, a folder, a pattern, a DataFrame, or a list of these.

    Files are read several times faster if their ``responses`` are not needed.
    """
    metadata = _load(inventory, responses)
    if metadata is not None and not responses:
        signs = {epoch.polarity for codes, epoch in metadata if codes[3] and epoch.rank >= INVENTORY}
        if signs >= {-1, None}:  # a gain that was not read may contradict a negative one
            return _load(inventory, True)
    return metadata
