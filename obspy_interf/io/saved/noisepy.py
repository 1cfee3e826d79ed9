"""NoisePy's correlations and stacks, in ASDF and in its NumPy store. Its lags, R and T run as ours do."""

import io
import json
import re
import tarfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from obspy import UTCDateTime

from ...core.errors import InterfError
from ...measurements.sac import site_of
from .hdf5 import attributes, datasets
from .names import channel_pair
from .stacks import Saved

_SPAN = re.compile(r"(\d{4}(?:_\d\d){5})T(\d{4}(?:_\d\d){5})")
_STATIONS = re.compile(r"(\w*\.[^_]+)_(\w*\.[^_]+)")
_CHANNELS = re.compile(r"(\w{3})(?:_(\w\w))?_(\w{3})(?:_(\w\w))?")
_OPERATORS = {"xcorr": "correlation", "deconv": "deconvolution", "coherency": "coherence"}
_ROUND_TIME = 300  # s
_NOTCH = 0.05  # of its neighbours; NoisePy leaves about 1e-4 of them at zero lag


class _Entry(NamedTuple):
    """One array of a store: a stack, or rows of substacks."""

    fields: dict[str, Any]
    parameters: Mapping[str, Any]
    data: np.ndarray


def _late_by(rows: Iterable[np.ndarray]) -> int:
    """Return how many samples after the middle zero lag lies: one, or two if the length of the FFT was odd.

    The files do not hold that length. But NoisePy takes the mean off each cross-spectrum, which empties the sample at
    zero lag, and that shows.
    """
    near = [np.abs(row[len(row) // 2 - 1 : len(row) // 2 + 4]) for row in rows if len(row) > 8]
    level = np.sum([values / values.max() for values in near if values.max() > 0] or [np.ones(5)], axis=0)
    return next((late for late in (1, 2, 0) if level[late + 1] < _NOTCH * min(level[late], level[late + 2])), 1)


def _correlation(stations: Iterable[str], channels: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Describe a pair from each end's NET.STA, and its (channel, location)."""
    ends = zip(stations, channels, strict=True)
    return channel_pair(*(f"{station}.{place}.{code.upper()}" for station, (code, place) in ends))


def _stack(path: str, name: str, components: str) -> dict[str, Any]:
    """Describe a stack, whose pair is only in the name of its file or of its two folders."""
    named = _STATIONS.fullmatch(Path(path).stem)
    ends = named.groups() if named else Path(path).parts[-3:-1]
    fields = dict(zip(("source", "receiver"), ends, strict=True)) if all("." in end for end in ends) else {}
    # A substack that was kept is named after its time.
    return fields | {"components": components, "series": "substacks" if re.fullmatch(r"T\d+", name) else name}


def _start(time: float) -> UTCDateTime | None:
    """Return a substack's start. Most are stored in single precision, which moves a round time by up to 64 s."""
    nearest = round(time / _ROUND_TIME) * _ROUND_TIME
    return UTCDateTime(nearest if float(np.float32(nearest)) == time else time) if time else None


def _saved(entries: list[_Entry], path: str) -> Iterator[Saved]:
    match = _SPAN.search(Path(path).name)
    span = [UTCDateTime(*map(int, time.split("_"))) for time in match.groups()] if match else [None, None]
    # The rotated stacks come with a second copy of ZZ.
    entries = [entry for entry in entries if entry.fields["components"] != "ZZ_R"]
    tables = [np.atleast_2d(entry.data) for entry in entries]
    tables = [rows[~np.isnan(rows).all(axis=1)][:, ~np.isnan(rows).all(axis=0)] for rows in tables]  # the padding
    late = _late_by(row for rows in tables for row in rows)
    for (fields, held, _), rows in zip(entries, tables, strict=True):
        delta, ends = float(held["dt"]), [site_of(held.get(f"lat{end}"), held.get(f"lon{end}")) for end in "SR"]
        times, counts = (np.resize(held.get(name, 0), len(rows)).tolist() for name in ("time", "ngood"))
        whole = match and np.ndim(held.get("time", 0)) == 0 and fields.get("series") != "substacks"
        for row, time, count in zip(rows, times, counts, strict=True):
            start, end = span if whole else (_start(time), None)
            known = {"starttime": start, "endtime": end, "windows": int(count) or None, "kind": "noise"}
            known["operator"] = _OPERATORS.get(str(held.get("cc_method")))
            yield Saved(row, -(len(row) // 2 + late) * delta, delta, fields | known).place(*ends)


def read_asdf(file: Any, path: str) -> Iterator[Saved]:
    """Read an ASDF file of correlations or of stacks."""
    entries = []
    for dataset in datasets(file["AuxiliaryData"]) if "AuxiliaryData" in file else ():
        if "maxlag" not in (held := attributes(dataset)):
            continue
        group, name = dataset.name.split("/")[-2:]
        if (stations := _STATIONS.fullmatch(group)) and (channels := _CHANNELS.fullmatch(name)):
            codes = channels.groups("")
            fields = _correlation(stations.groups(), [(codes[0], codes[1]), (codes[2], codes[3])])
        else:
            fields = _stack(path, group, name)
        entries.append(_Entry(fields, held, dataset[()]))
    if not entries:
        raise InterfError(
            "it is ASDF, but holds " + ("records, not" if len(file.get("Waveforms", ())) else "no") + " correlations"
        )
    return _saved(entries, path)


def read_numpy_store(path: str) -> Iterator[Saved]:
    """Read one .tar.gz of the NumPy store. Nothing is unpacked to disk, or unpickled."""
    with tarfile.open(path) as archive:
        if not {"array.npy", "params.json"} <= set(archive.getnames()):
            raise InterfError("it is an archive, but not one of NoisePy's, with array.npy and params.json")
        array, text = (file.read() for file in map(archive.extractfile, ("array.npy", "params.json")) if file)
    entries, stations = [], Path(path).parts[-3:-1]
    for data, (*names, held) in zip(np.load(io.BytesIO(array)), json.loads(text)["metadata"], strict=True):
        if len(names) == 2:
            fields = _stack(path, names[1], names[0])
        else:
            fields = _correlation(stations, [(names[0], names[1]), (names[2], names[3])])
            if not all("." in station for station in stations):  # the file was taken out of its folders
                fields |= {"source": None, "receiver": None}
        entries.append(_Entry(fields, held, data))
    return _saved(entries, path)
