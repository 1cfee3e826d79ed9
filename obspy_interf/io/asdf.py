"""Waveforms in ASDF files, with the station metadata that lie beside them.

Only the samples that are asked for are read, so a file may be larger than memory.
"""

import io
import itertools
import math
import os
import threading
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import obspy
from obspy import Trace, UTCDateTime
from obspy.core.util import AttribDict

from ..records.segments import Grid

_CODES = ("network", "station", "location", "channel")
_RAW = "raw_recording"  # the tag that the standard reserves for records as they came
_PARSING = threading.Lock()


def is_asdf(path: "str | os.PathLike[str]") -> bool:
    """Tell whether a file is in ASDF."""
    with open(path, "rb") as file:
        if file.read(4) != b"\x89HDF":
            return False
    import h5py

    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return file.attrs.get("file_format") in (b"ASDF", "ASDF")
    return False


@lru_cache(64)
def _inventory(xml: bytes) -> obspy.Inventory:
    with _PARSING:
        return obspy.read_inventory(io.BytesIO(xml.strip(b"\0 \n")), "STATIONXML")


def _station_xml(station: Any) -> bytes | None:
    """Return the StationXML in a station's group."""
    return station["StationXML"][()].tobytes() if "StationXML" in station else None


def read_inventory(path: str) -> obspy.Inventory:
    """Return the metadata of all the stations in a file."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        texts = [_station_xml(station) for station in file.get("Waveforms", {}).values()]
    return obspy.Inventory([network for text in texts if text for network in _inventory(text)])


def _epochs(inventory: obspy.Inventory | None, seed_id: str) -> list[tuple[float, float, dict[str, Any]]]:
    """Return when (ns) each epoch of a channel starts and ends, and what it adds to a trace's header."""
    codes, found, homes = seed_id.split("."), list[Any](), list[Any]()
    for station in (s for n in inventory or () if n.code == codes[0] for s in n if s.code == codes[1]):
        for node in [station, *(c for c in station if [c.location_code.strip(" -"), c.code] == codes[2:])]:
            place = node if node.latitude or node.longitude else station
            header: dict[str, Any] = {
                "coordinates": AttribDict(latitude=place.latitude, longitude=place.longitude, elevation=place.elevation)
            }
            if node is not station:
                header["orientation"] = AttribDict(azimuth=node.azimuth, dip=node.dip)
                header |= {} if node.response is None else {"response": node.response}
            first = -math.inf if node.start_date is None else node.start_date.ns
            last = math.inf if node.end_date is None else node.end_date.ns + 10**9
            (homes if node is station else found).append((first, last, header))
    return found or homes


def _traces(
    seed_id: str, dataset: Any, inventory: obspy.Inventory | None, headonly: bool, span: tuple[int, int] | None
) -> Iterator[Trace]:
    """Yield the part of a record that is within ``span``, cut where its metadata change."""
    rate = float(dataset.attrs["sampling_rate"])
    grid, epochs = Grid.at(rate, int(dataset.attrs["starttime"])), _epochs(inventory, seed_id)

    def place(time: float) -> int:
        return grid.count_before(int(time), len(dataset))

    first, stop = (0, len(dataset)) if span is None else map(place, span)
    cuts = {place(epoch[0]) for epoch in epochs if math.isfinite(epoch[0])}
    for start, end in itertools.pairwise(sorted({first, stop, *(cut for cut in cuts if first < cut < stop)})):
        time = grid.ns(start)
        header: dict[str, Any] = dict(zip(_CODES, seed_id.split("."), strict=True))
        header |= {"starttime": UTCDateTime(ns=time), "sampling_rate": rate, "npts": end - start, "asdf": {}}
        if epochs:
            begins, ends, own = min(epochs, key=lambda epoch: (max(epoch[0] - time, time - epoch[1], 0), -epoch[0]))
            header |= {
                name: value for name, value in own.items() if name != "response" or begins - 10**9 <= time < ends
            }
        trace = Trace(header=header)
        if not headonly:
            trace.data = dataset[start:end]
        yield trace


def read_asdf(
    path: str, headonly: bool, span: tuple[int, int] | None, channels: Collection[str] | None
) -> tuple[list[Trace], str | None]:
    """Return the records of some ``channels`` within ``span`` (ns), and what is wrong with the file, if anything.

    Where a channel has raw recordings, its processed versions are passed over.
    """
    import h5py

    traces, problems = list[Trace](), []
    with h5py.File(path, "r", locking=False) as file:
        for code, station in file.get("Waveforms", {}).items():
            names = [name for name in station if "__" in name and (channels is None or name.split("__")[0] in channels)]
            raw = {name.split("__")[0] for name in names if name.endswith(f"__{_RAW}")}
            try:
                inventory = _inventory(xml) if names and (xml := _station_xml(station)) else None
            except Exception:
                inventory = None
                problems.append(f"the StationXML of {code} cannot be read")
            for name in (name for name in names if name.split("__")[0] not in raw or name.endswith(f"__{_RAW}")):
                try:
                    traces += _traces(name.split("__")[0], station[name], inventory, headonly, span)
                except (OSError, LookupError, ValueError, ArithmeticError):
                    problems.append(f"{name} cannot be read")
    if not (traces or problems or span or channels):
        return [], "an ASDF file without waveforms"
    return traces, f"damaged: {', '.join(problems[:3])}; the rest was used" if problems else None
