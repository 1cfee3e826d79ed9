"""yam's and SeisMIC's HDF5, which both keep a trace's header in the attributes of its dataset."""

import re
from collections.abc import Iterator
from typing import Any

from obspy import UTCDateTime

from ...core.errors import InterfError
from ...measurements.lags import on_grid
from ...measurements.sac import site_of
from .names import channel_pair
from .stacks import Saved

_CODES = ("network", "station", "location", "channel")
_SECONDS = {"d": 86400, "h": 3600, "": 1}


def datasets(group: Any) -> Iterator[Any]:
    """Yield every dataset under a group, in the order of their names. Links out of the file are not followed."""
    names: list[str] = []
    group.visit(names.append)
    return (item for item in map(group.__getitem__, names) if hasattr(item, "dtype"))


def attributes(dataset: Any) -> dict[str, Any]:
    """Return a dataset's attributes, with text as text."""
    return {name: value.decode() if isinstance(value, bytes) else value for name, value in dataset.attrs.items()}


def _pair(first: list[str], second: list[str]) -> dict[str, Any]:
    """Describe a pair from the four codes of each channel."""
    return channel_pair(".".join(first), ".".join(second)) | {"kind": "noise"}


def _yam_length(key: str) -> float | None:
    """Return the length of a stack in s from the end of its key, such as c1_s10dm5d."""
    match = re.search(r"_s([\d.]+)([dh]?)(m[\d.]+[dh]?)?$", key)
    return float(match[1]) * _SECONDS[match[2]] if match else None


def read_yam(file: Any) -> Iterator[Saved]:
    """Read every correlation and stack. Zero lag is in the middle, and the lags, R and T are the reverse of ours."""
    for dataset in datasets(file):
        held = attributes(dataset)
        if "station1" not in held:
            raise InterfError("it holds waveforms, but not with the two stations that yam gives a correlation")
        fields = _pair(*([str(held[f"{code}{end}"]) for code in _CODES] for end in "12"))
        start, key, delta = UTCDateTime(held["starttime"]), str(held.get("key", "")), float(held["delta"])
        length = _yam_length(key)
        fields |= {"starttime": start, "endtime": None if length is None else start + length, "series": key}
        fields |= {"windows": int(held.get("num", 1))}
        path = {"distance": "dist", "azimuth": "azi", "back_azimuth": "baz"}
        fields |= {name: float(held[theirs]) for name, theirs in path.items() if theirs in held}
        yield Saved(dataset[()], -(len(dataset) // 2) * delta, delta, fields).flip_lags().turn_horizontals()


def _seismic_time(text: str) -> UTCDateTime:
    """Read a time such as 2020001T000000.0000Z."""
    return UTCDateTime(f"{text[:4]}-01-01{text[7:]}") + (int(text[4:7]) - 1) * 86400


def _halves(code: str) -> list[str]:
    """Split A-B. A location of -- or a station with hyphens of its own is cut at the middle one."""
    hyphens = [i for i, letter in enumerate(code) if letter == "-"]
    return [code[: hyphens[len(hyphens) // 2]], code[hyphens[len(hyphens) // 2] + 1 :]]


def read_seismic(file: Any) -> Iterator[Saved]:
    """Read every correlation and stack. The lags run as ours do, but the first station is in SAC's ``st`` names."""
    centred = "'center_correlation': False" not in str(file["co"].attrs.get("co") if "co" in file else "")
    for dataset in datasets(file):
        if "start_lag" not in (held := attributes(dataset)):
            continue
        fields = _pair(*map(list, zip(*(_halves(str(held[code])) for code in _CODES), strict=True)))
        fields |= {"starttime": _seismic_time(held["corr_start"]), "endtime": _seismic_time(held["corr_end"])}
        fields["series"] = dataset.name.split("/")[1]
        delta = 1 / float(held["sampling_rate"])
        first = on_grid(float(held["start_lag"]), delta)
        if centred and abs(first / delta + (len(dataset) + 1) / 2) < 0.01:
            first += delta  # when it swaps a pair into alphabetical order, it states a first lag one sample too early
        ends = (site_of(*(held.get(end + axis) for axis in ("la", "lo", "el"))) for end in ("st", "ev"))
        yield Saved(dataset[()], first, delta, fields).place(*ends)


def is_seismic(file: Any) -> bool:
    """Tell whether an HDF5 file is SeisMIC's."""
    return "co" in file or bool(file.visititems(lambda _, item: "start_lag" in item.attrs or None))
