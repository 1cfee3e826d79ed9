"""The SAC header of a result, and reading it back. ObsPy writes the file, so the header must hold everything."""

import math
import re
import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from obspy import UTCDateTime

from .errors import InterfError
from .geometry import Site, separation

NULL = -12345
"""SAC's mark of a header without a value."""

VERSION = 2
"""Version 1 has no mark but ``kuser0``, and only the standard headers."""

# SAC has no header for the sample times but b, which ObsPy measures from this reference time: zero lag.
_ZERO_LAG = {"nzyear": 1970, "nzjday": 1, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0, "o": 0.0, "iztype": 11}
_CONSTANT = {**_ZERO_LAG, "lcalda": 0, "kuser0": "count", "kuser1": f"interf{VERSION}"}
_NUMBERS = {
    "source_latitude": ("evla", 1),
    "source_longitude": ("evlo", 1),
    "source_elevation": ("evel", 1),
    "source_depth": ("evdp", 1e-3),
    "receiver_latitude": ("stla", 1),
    "receiver_longitude": ("stlo", 1),
    "receiver_elevation": ("stel", 1),
    "receiver_depth": ("stdp", 1),
    "distance": ("dist", 1e-3),
    "azimuth": ("az", 1),
    "back_azimuth": ("baz", 1),
}
_ENDS = ("source", "receiver")
_COUNTS = {"count": "user0", "windows": "user7"}
# One float32 rounds a northing to half a metre, and a time to two minutes, so these are stored in parts.
_PLACES = {
    "source_x": ("resp0", "resp1"),
    "source_y": ("resp2", "resp3"),
    "receiver_x": ("resp4", "resp5"),
    "receiver_y": ("resp6", "resp7"),
}
_TIMES = {"starttime": ("user1", "user2", "user3"), "endtime": ("user4", "user5", "user6")}
_DAY_OF_1970 = 2440588  # the Julian day number, which unlike days since 1970 is never SAC's null of -12345
_TEXT = (*(f"kt{i}" for i in range(10)), "kinst", "kdatrd", "kf", "ka")
_WIDTH = 8  # characters in a text header
_KINDS = ("noise", "events", "shots")
_OPERATORS = ("correlation", "deconvolution", "coherence", "convolution", "phase")
_GREEN = [f": green_function(geometry={geometry!r}" for geometry in ("surrounding", "inline")]


def stated_reference(sac: Mapping[str, Any]) -> UTCDateTime | None:
    """Return the reference time of any SAC header, if it has one."""
    from obspy.io.sac.util import SacHeaderTimeError, get_sac_reftime

    try:
        return get_sac_reftime(sac)
    except SacHeaderTimeError:
        return None


def ascii_only(text: str) -> str:
    """Return text as SAC and miniSEED can hold it."""
    return re.sub("[^ -~]", "?", text)


@lru_cache(4096)
def _escaped(name: str) -> str:
    return quote(name, safe="/:=").replace("-12345", "%2D12345")


def shortened(names: Sequence[str]) -> list[str]:
    """Return the source, receiver and components as the header keeps them: whole, if there is room.

    Otherwise a long name becomes a checksum and its end, so that different names stay different.
    """
    room = _WIDTH * len(_TEXT) - 2
    if sum(len(_escaped(name)) for name in names) <= room:
        return list(names)
    share = (room - _WIDTH) // 2
    kept = []
    for name, most in zip(names, (share, share, _WIDTH), strict=True):
        short = f"{zlib.crc32(name.encode()):08x}~" + re.sub(r"[^\w./:=]", "_", ascii_only(name))[9 - share :]
        kept.append(name if len(_escaped(name)) <= most else short[:most])
    return kept


def _checksum(text: str, event: str, station: str) -> int:
    """Tie the full names to the standard headers, so that an edit of either shows. It fits a float32."""
    station = "" if station.startswith("-12345") else ascii_only(station)[:_WIDTH]  # as ObsPy reads it back
    return zlib.crc32(f"{text}|{event}|{station}".replace(" ", "").encode()) % 2**24


def sac_header(fields: Mapping[str, Any], station: str, processing: Sequence[str]) -> dict[str, Any]:
    """Return ``stats.sac`` for a result with this ``stats.interf`` and station code."""
    names = [str(fields.get(name) or "") for name in ("source", "receiver", "components")]
    text, event = "|".join(map(_escaped, shortened(names))), ascii_only(names[0][-16:]).replace("-12345", "_12345")
    sac: dict[str, Any] = _CONSTANT | {"kevnm": event, "user9": _checksum(text, event, station)}
    sac.update(zip(_TEXT, (text[i : i + _WIDTH] for i in range(0, len(text), _WIDTH)), strict=False))
    sac["kuser2"] = ascii_only(f"{fields.get('kind') or ''!s:.3}/{fields.get('operator') or ''!s:.4}")
    sac |= {key: fields[name] * unit for name, (key, unit) in _NUMBERS.items() if fields.get(name) is not None}
    sac |= {key: fields[name] for name, key in _COUNTS.items() if fields.get(name) is not None}
    for name, (whole, rest) in _PLACES.items():
        if (value := fields.get(name)) is not None and math.isfinite(value):
            sac[whole] = float(np.float32(2 * round(value / 2)))  # even, so never SAC's null
            sac[rest] = value - sac[whole]
    for name, keys in _TIMES.items():
        if isinstance(time := fields.get(name), UTCDateTime):
            day, microseconds = divmod((time.ns + 500) // 1000, 86400 * 10**6)
            sac.update(zip(keys, (day + _DAY_OF_1970, *divmod(microseconds, 10**6)), strict=True))
    for number, mark in enumerate(_GREEN, 1):
        if any(mark in step for step in processing):
            sac["user8"] = number
    if fields.get("doubt"):  # names that were incomplete must not come back as whole ones
        del sac["user9"]
    return sac


def own_version(sac: Mapping[str, Any]) -> int:
    """Return the version of a header that we wrote, or 0 for another program's."""
    if sac.get("kuser0") != "count":
        return 0
    mark = re.fullmatch(r"interf(\d+)", str(sac.get("kuser1", "")))
    if mark and int(mark[1]) > VERSION:
        raise InterfError(f"This SAC header has version {mark[1]}, newer than our {VERSION}. Upgrade obspy_interf.")
    return int(mark[1]) if mark else 1


def standard_fields(sac: Mapping[str, Any]) -> dict[str, float]:
    """Return the entries of ``stats.interf`` that any SAC header may hold: the two ends and the path, in SI units."""
    held = ((name, sac.get(key), unit) for name, (key, unit) in _NUMBERS.items())
    # The text of a float32 is the shortest decimal that it stands for.
    return {name: float(f"{float(str(v)) / unit:.12g}") for name, v, unit in held if v is not None and np.isfinite(v)}


def own_fields(sac: Mapping[str, Any], station: str) -> dict[str, Any]:
    """Return ``stats.interf`` from a header of ours. It has no names if they are not whole, or were edited since."""
    fields: dict[str, Any] = dict(standard_fields(sac))
    fields |= {name: int(sac[key]) for name, key in _COUNTS.items() if key in sac}
    if own_version(sac) < 2:
        return fields
    fields |= {name: sum(float(sac[key]) for key in keys) for name, keys in _PLACES.items() if keys[1] in sac}
    for name, keys in _TIMES.items():
        if all(key in sac for key in keys):
            day, second, microsecond = (int(sac[key]) for key in keys)
            fields[name] = UTCDateTime(ns=((day - _DAY_OF_1970) * 86400 + second) * 10**9 + microsecond * 1000)
    kind, _, operator = str(sac.get("kuser2", "")).partition("/")
    for name, start, words in (("kind", kind, _KINDS), ("operator", operator, _OPERATORS)):
        fields.update((name, word) for word in words if start and word.startswith(start))
    if fields.get("kind") == "noise":
        ends = (Site(elevation=fields.get(f"{end}_elevation"), depth=fields.get(f"{end}_depth")) for end in _ENDS)
        fields["separation"] = separation(fields.get("distance"), *ends)
    text = ""
    for key in _TEXT:  # picks may have been labelled in the headers that the names left free
        text += str(sac.get(key, ""))
        if _checksum(text, str(sac.get("kevnm", "")), station) == sac.get("user9") and text.count("|") == 2:
            names = [unquote(name) or None for name in text.split("|")]
            return fields | dict(zip(("source", "receiver", "components"), names, strict=True))
    return fields


def own_steps(sac: Mapping[str, Any]) -> list[str]:
    """Return what a header of ours keeps of ``stats.processing``: whether the phase is a Green's function's."""
    return [
        f"obspy_interf{mark})" for n, mark in enumerate(_GREEN, 1) if own_version(sac) > 1 and sac.get("user8") == n
    ]
