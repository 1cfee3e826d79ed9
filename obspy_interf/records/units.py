"""The units that a sensor takes in, as inventories spell them."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from ..core.ids import MOTION, PRESSURE, ROTATION, STRAIN

OUTPUTS = ("DISP", "VEL", "ACC")
"""What a response is removed to, by the number of derivatives in time."""


class Unit(NamedTuple):
    """A kind of quantity, how many times it is differentiated in time, and the unit's size in SI units."""

    kind: str
    order: int
    size: float


_PREFIXES = {
    **{"": 1.0, "K": 1e3, "H": 1e2, "D": 1e-1, "C": 1e-2, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12},
    **{"KILO": 1e3, "HECTO": 1e2, "DECI": 1e-1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6, "NANO": 1e-9},
}
_GRAVITY = 9.80665  # m/s², the standard value
_BASES = {
    "M|METERS?|METRES?": Unit(MOTION, 0, 1.0),
    "MICRONS?": Unit(MOTION, 0, 1e-6),
    "IN|INCH|INCHES": Unit(MOTION, 0, 0.0254),
    "FT|FOOT|FEET": Unit(MOTION, 0, 0.3048),
    "GALS?": Unit(MOTION, 2, 0.01),
    "G": Unit(MOTION, 2, _GRAVITY),
    "%G": Unit(MOTION, 2, _GRAVITY / 100),
    "PA|PASCALS?": Unit(PRESSURE, 0, 1.0),
    "BARS?": Unit(PRESSURE, 0, 1e5),
    "PSI": Unit(PRESSURE, 0, 6894.757),
    "STRAINS?|Ε": Unit(STRAIN, 0, 1.0),
    "STRAINRATE": Unit(STRAIN, 1, 1.0),
    "RAD|RADS|RADIANS?": Unit(ROTATION, 0, 1.0),
    "DEG|DEGREES?": Unit(ROTATION, 0, math.pi / 180),
}
_WHOLE = {
    "1/S": Unit(STRAIN, 1, 1.0),
    "S-1": Unit(STRAIN, 1, 1.0),
    "M/S/M": Unit(STRAIN, 1, 1.0),
    "M3/M3": Unit(STRAIN, 0, 1.0),
    "N/M2": Unit(PRESSURE, 0, 1.0),
}
_PER_SECOND = re.compile(r"(.+?)(?:(/S)(2|/S|S)?|S-([12]))")


def _base(word: str) -> Unit | None:
    for prefix, factor in _PREFIXES.items():
        for spellings, unit in _BASES.items():
            if re.fullmatch(f"{prefix}(?:{spellings})", word):
                return unit._replace(size=unit.size * factor)
    return None


@lru_cache(256)
def parse_unit(spelling: str | None) -> Unit | None:
    """Read a unit such as ``M/S**2``, ``nm s-1``, ``µPa`` or ``nanostrain/s``; None if it is not one that we know."""
    text = unicodedata.normalize("NFKC", spelling or "").replace("μ", "u").replace("\u2212", "-")
    text = re.split(r"\s+-\s+(?=[A-Za-z])", text.strip())[0]  # RESP files add a description
    mega = 1e9 if text == "MPa" else 1  # the one unit in which the prefix's case counts, as SEED has only capitals
    text = re.sub(r"[\s*^().·_{}\[\]]", "", re.sub(r"\s*\bPER\b\s*", "/", text.upper()))
    text = re.sub(r"SEC(OND)?S?", "S", text.replace("SQUARED", "2"))
    if text in _WHOLE:
        return _WHOLE[text]
    order = 0
    if rate := _PER_SECOND.fullmatch(text):
        text, order = rate[1], int(rate[4] or 1 + bool(rate[3]))
    top, slash, bottom = text.partition("/")
    unit, per = _base(top), _base(bottom) if slash else None
    if unit is None or (slash and not (per and unit[:2] == per[:2] == (MOTION, 0))):
        return None
    if per is not None:
        unit = Unit(STRAIN, 0, unit.size / per.size)
    if unit.order + order > (0 if unit.kind == PRESSURE else 2):
        return None
    return Unit(unit.kind, unit.order + order, unit.size * mega)


def stated_units(response: Any) -> list[str]:
    """Return what a response says that it takes in: at its first stage, then in its overall sensitivity."""
    parts = [] if response is None else [*response.response_stages[:1], response.instrument_sensitivity]
    return [str(part.input_units) for part in parts if part is not None and part.input_units]


def response_unit(response: Any) -> Unit | None:
    """Return the first of the `stated_units` that we know."""
    return next(filter(None, map(parse_unit, stated_units(response))), None)


def derivatives(unit: Unit, output: str) -> int:
    """Return how many more derivatives ``unit`` has than ``output``. Pressure stays pressure, whatever is asked."""
    return 0 if unit.kind == PRESSURE else unit.order - OUTPUTS.index(output)
