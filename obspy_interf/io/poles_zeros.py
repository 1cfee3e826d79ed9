"""SAC pole-zero files, with or without the comments that data centres put ahead of each response."""

import math
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from obspy.core.inventory import InstrumentSensitivity, PolesZerosResponseStage, Response

from ..core.errors import InterfError
from ..core.ids import split_channel
from ..core.times import SECOND
from ..records.metadata import FOREVER, POLES_AND_ZEROS, Codes, Epoch, as_dip, geographic_site, number
from .dates import is_open, parse_date

_KEYWORD = re.compile(r"(?im)^[ \t]*(ZEROS|POLES|CONSTANT)[ \t]+([-+]?[\d.]\S*)[ \t]*\r?$")
_COMMENT = re.compile(
    r"\*\s*(NETWORK|STATION|LOCATION|CHANNEL|COMPONENT|START|EFFECTIVE|ENDDATE|END|LATITUDE|LAT-SEED|LONGITUDE|LONG-SEED|"
    r"ELEVATION|ELEV-SEED|DEPTH|DIP \(SEED\)|DIP|AZIMUTH|INPUT UNIT|SENSITIVITY|SENS-SEED)"
    r"(?![\w(])\s*(?:\(\w+\))?\s*:?(.*)",
    re.IGNORECASE,
)
_SYNONYMS = {
    **{"COMPONENT": "CHANNEL", "EFFECTIVE": "START", "ENDDATE": "END", "SENS-SEED": "SENSITIVITY"},
    **{"LAT-SEED": "LATITUDE", "LONG-SEED": "LONGITUDE", "ELEV-SEED": "ELEVATION"},
}
_CODE = r"[A-Za-z0-9]"
_FILE_NAMES = (
    rf"SAC_?PZs?_(?P<NETWORK>{_CODE}*)_(?P<STATION>{_CODE}+)_(?P<CHANNEL>{_CODE}{{3}})(_(?P<LOCATION>{_CODE}{{2}}|--|__|))?"
    r"((_+(?P<START>\d{4}\.\d{3}[\d.]*))(_(?P<END>\d{4,5}\.\d{3,4}[\d.]*))?)?(\.\w+)?",
    rf"((SAC_?PZs?|PZ)[._])?(?P<NETWORK>{_CODE}{{0,2}})[._](?P<STATION>{_CODE}+)([._](?P<LOCATION>{_CODE}{{2}}|--|))?"
    rf"[._](?P<CHANNEL>{_CODE}{{3}})([._](SAC_?)?PZs?|\.txt)?",
    rf"((SAC_?PZs?|PZ)[._])?(?P<STATION>{_CODE}{{3,}})[._](?P<CHANNEL>{_CODE}{{3}})([._](SAC_?)?PZs?|\.txt)?",
)
_NORMAL = 1.0  # Hz; the frequency at which the sensitivity is given, which changes no value of the response


def _blocks(text: str, name: str) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """Yield the comments and the numbers of each response in a file."""
    comments: dict[str, str] = {}
    values: dict[str, Any] = {}
    roots: list[complex] = []
    filled = 0
    for line_number, line in enumerate((line.strip() for line in text.split("\n")), 1):
        keyword, comment = _KEYWORD.match(line), _COMMENT.match(line)
        if (comment and "CONSTANT" in values and len(values) > 1) or (keyword and keyword[1].upper() in values):
            yield comments, values
            comments, values = {}, {}
        try:
            if comment:
                comments[_SYNONYMS.get(comment[1].upper(), comment[1].upper())] = comment[2].strip()
            elif keyword and keyword[1].upper() == "CONSTANT":
                values["CONSTANT"], roots = float(keyword[2].upper().replace("D", "E")), []
            elif keyword:
                if not 0 <= int(keyword[2]) <= 1000:
                    raise ValueError
                values[keyword[1].upper()] = roots = [0j] * int(keyword[2])  # those not listed are at the origin
                filled = 0
            elif line and line[0] not in "*#":
                real, imaginary = map(float, line.upper().replace("D", "E").replace(",", " ").split()[:2])
                roots[filled], filled = complex(real, imaginary), filled + 1
        except (ValueError, IndexError):
            raise InterfError(
                f"{name}, line {line_number}: {line!r} is not a pole or a zero that was announced."
            ) from None
    if values:
        yield comments, values


def _stated(comments: dict[str, str], key: str) -> float | None:
    try:
        return number(float(comments[key].split()[0]))
    except (KeyError, IndexError, ValueError):
        return None


def _response(comments: dict[str, str], values: dict[str, Any], name: str) -> tuple[Response, int]:
    """Return a response and the sign of its gain. SAC's convention is displacement in m, unless the file says else."""
    zeros, poles, constant = values.get("ZEROS", []), values.get("POLES", []), values.get("CONSTANT")
    s = 2j * np.pi * _NORMAL
    with np.errstate(all="ignore"):
        size = float(abs(np.prod(s - np.array(zeros)) / np.prod(s - np.array(poles))))
    if not constant or not 0 < size * abs(constant) < math.inf:
        raise InterfError(f"{name}: a response has no CONSTANT, or is zero or infinite. Is the file cut short?")
    # Each real zero in the right half plane turns the sign over, and a negative constant may only turn it back.
    turns = sum(zero.imag == 0 and zero.real > 0 for zero in zeros)
    sign = int(math.copysign(1, _stated(comments, "SENSITIVITY") or constant * (-1) ** turns))
    gain, unit = sign * size * abs(constant), comments.get("INPUT UNIT") or "M"
    stage = PolesZerosResponseStage(
        1, gain, _NORMAL, unit, "COUNTS", "LAPLACE (RADIANS/SECOND)", _NORMAL, zeros, poles, constant / gain
    )
    return Response(
        instrument_sensitivity=InstrumentSensitivity(gain, _NORMAL, unit, "COUNTS"), response_stages=[stage]
    ), sign


def _time(comments: dict[str, str], key: str, name: str) -> int | None:
    cell = re.sub(r"^(\d{4}\.\d{3})\.(\d\d)\.(\d\d)\.(\d\d[\d.]*)$", r"\1 \2:\3:\4", comments.get(key, ""))
    if is_open(cell) or cell.startswith(("99999", "None")):
        return None
    if (moment := parse_date(cell.rstrip("."), True)) is None:
        raise InterfError(f"{name}: its {key} {cell!r} is not a date.")
    return round(moment.time * 1e3) * 10**6


def pole_zero_entries(text: str, name: str) -> Iterator[tuple[Codes, Epoch]]:
    """Yield the responses of a file, each under the codes that its comments give, or else the file's name."""
    source = os.path.basename(name)
    named = next(filter(None, (re.fullmatch(pattern, source, re.IGNORECASE) for pattern in _FILE_NAMES)), None)
    for stated, values in _blocks(text, name):
        comments = {key: value for key, value in (named.groupdict() if named else {}).items() if value is not None}
        comments = stated if stated.get("STATION") and stated.get("CHANNEL") else comments | stated
        if not (comments.get("STATION") and comments.get("CHANNEL")):
            raise InterfError(
                f"{name} does not say whose response it holds. Name it SAC_PZs_NET_STA_CHA_LOC or NET.STA.LOC.CHA.pz, "
                "or give it the comments '* STATION : ...' and '* CHANNEL : ...'."
            )
        location = comments["LOCATION"].strip("-_? ") if "LOCATION" in comments else None
        site = geographic_site(*(_stated(comments, key) for key in ("LATITUDE", "LONGITUDE", "ELEVATION")))
        dip, angle = _stated(comments, "DIP (SEED)"), _stated(comments, "DIP")
        if dip is None and angle is not None:  # most data centres write SAC's inclination under that name
            letter = split_channel(comments["CHANNEL"])[1]
            dip = as_dip(angle, "N" if letter in "12" else letter, letter == "Z")
        response, sign = _response(comments, values, name)
        start, end = _time(comments, "START", name), _time(comments, "END", name)
        span = -FOREVER if start is None else start, FOREVER if end is None else end + SECOND
        epoch = Epoch(
            *(site, _stated(comments, "AZIMUTH"), dip, response, *span),
            polarity=sign,
            burial=_stated(comments, "DEPTH") or None,
            source=source,
            rank=POLES_AND_ZEROS,
        )
        yield (comments.get("NETWORK") or None, comments["STATION"], location, comments["CHANNEL"]), epoch
