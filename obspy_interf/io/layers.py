"""Tables of layers in text files."""

import os
import re
from typing import Any

import numpy as np

from ..core.errors import InterfError
from ..earth.layers import STANDARD
from .tables import Column, Table, parse_table
from .text import read_text

_ORDER = ("thickness", "vp", "vs", "density")
_DENSITY = ("density", "rho", "dens", "ρ")


def _speeds(*words: str) -> list[str]:
    return [word + per for word in words for per in ("", "s", "sec")]


_HEADINGS = {
    "thickness": ["thickness", "thick", "thk", "h", "dz", "layerthickness"],
    "top": ["top", "depthtotop", "topdepth", "depth", "z"],
    "vp": _speeds("vp", "pvelocity", "pwavevelocity", "alpha"),
    "vs": _speeds("vs", "svelocity", "swavevelocity", "beta"),
    "density": [word + unit for word in _DENSITY for unit in ("", "kgm3", "kg3")],
    "grams": [word + unit for word in _DENSITY for unit in ("gcm3", "gcc", "gmcc", "g3")],
}


def load_layers(word: str) -> Any:
    """Return the name of a standard earth as it is, or the rows of a file in SI units."""
    if word.lower() in STANDARD:
        return word
    if not os.path.exists(word):
        raise InterfError(f"The layers {word!r} are neither a file nor one of {', '.join(STANDARD)}.")
    table = parse_table(re.sub(r"(?m)(?<=\d)[ \t]*#.*", "", read_text(word)), word, _HEADINGS)
    columns = _columns(table)
    values = {name: np.array(table.filled(c, name, small=c.unit == 1000)) for name, c in columns.items()}
    if "grams" in values:
        values["density"] = 1000 * values["grams"]
    if "thickness" not in values:
        if values["top"][0] != 0 or (np.diff(values["top"]) <= 0).any():
            raise InterfError(f"{word}: depths must be those of the layers' tops, rising from 0. Or give thicknesses.")
        values["thickness"] = np.append(np.diff(values["top"]), 0)
    return np.column_stack([values[name] for name in _ORDER]).tolist()


def _columns(table: Table) -> dict[str, Column]:
    """Return the columns by their headings, or if these do not name all four, in the usual order."""
    named = {
        name: column for name, column in table.columns.items() if name != "top" or "thickness" not in table.columns
    }
    if "grams" in named:
        named["grams"] = Column(named["grams"].place)  # whose cm is no length
    widths = {row.line: max(i for i, cell in enumerate(row.cells, 1) if cell) for row in table.rows}
    is_header = len(table.headings) in {len(row.cells) for row in table.rows} | set(widths.values())
    if (
        is_header
        and len(named) == len(_ORDER)
        and {"vp", "vs"} <= named.keys()
        and not {"grams", "density"} <= named.keys()
    ):
        return named
    usual = {name: Column(place) for place, name in enumerate(_ORDER)}
    if is_header and any(name not in usual or usual[name].place != c.place for name, c in named.items()):
        raise InterfError(f"{table.name}: head the columns thickness, vp, vs and density; they are {table.headings}.")
    if odd := [line for line, width in widths.items() if width != len(_ORDER)]:
        raise InterfError(f"Line {odd[0]} of {table.name} is not four numbers: thickness, vp, vs and density.")
    return usual | (named if is_header else {})
