"""Dispersion picks in tables: those of a network, and single curves."""

import io
import os
import warnings

import numpy as np

from ..core.errors import InterfError
from .measurements import check_version, saved_table
from .tables import Column, Table, parse_table
from .text import read_text

VERSION = 1
"""The latest that can be read."""

_TEXTS = ("source", "receiver", "components", "kind")
_PLACES = [f"{end}_{axis}" for end in ("source", "receiver") for axis in ("longitude", "latitude", "x_m", "y_m")]
_NUMBERS = ("distance_m", "frequency_hz", "velocity_m_s", "uncertainty_m_s", "snr", "wavelengths", "valid", *_PLACES)
_NEEDED = ("source", "receiver", "frequency_hz", "velocity_m_s")
_SPEEDS = ("velocity", "phasevelocity", "groupvelocity", "vel", "c", "v")
_CURVE = {
    "frequency": ["frequencyhz", "frequency", "freqhz", "freq", "fhz", "f"],
    "period": ["periods", "period", "periodsec", "ts", "t"],
    "velocity": [word + per for word in _SPEEDS for per in ("s", "sec", "")],
    "valid": ["valid"],
}


def _as_written(path: "str | os.PathLike[str]") -> dict[str, np.ndarray] | None:
    """Read a table that is just as we write it, many times faster than `_as_edited`; None for any other."""
    text = io.StringIO(content := read_text(path))
    headings = text.readline().strip().split(",")
    if headings[-1] != "format_version" or not {*_NEEDED} <= {*headings} <= {
        *_TEXTS,
        *_NUMBERS,
        "period_s",
        headings[-1],
    }:
        return None
    if any(mark in content for mark in " '\""):
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of an empty table
            kinds = [(name, object if name in _TEXTS else float) for name in headings]
            table = np.loadtxt(text, kinds, None, ",", ndmin=1)
    except ValueError:
        return None
    return {name: table[name] for name in headings} if len(table) else None


def _as_edited(path: "str | os.PathLike[str]") -> dict[str, np.ndarray]:
    if (table := saved_table(path, _NEEDED)) is None:
        return {}
    texts = {name: table.columns[name] for name in _TEXTS if name in table.columns}
    found = {name: np.array([table.cell(row, c) for row in table.rows], object) for name, c in texts.items()}
    for name in (*_NUMBERS, "format_version"):
        small = name.endswith(("itude", "_hz"))
        for title, size in ((name, 1), (name.replace("_m", "_km"), 1000)):
            if title in table.columns and name not in found:
                found[name] = size * np.array(table.numbers(table.columns[title], title, small=small))
    if "frequency_hz" not in found and "period_s" in table.columns:
        found["frequency_hz"] = _frequencies(table, table.columns["period_s"])
    return found if table.rows else {}


def _frequencies(table: Table, periods: Column) -> np.ndarray:
    if min(values := table.filled(periods, "the period", small=True), default=1) <= 0:
        raise InterfError(f"{table.name} has a period of {min(values):g} s.")
    return 1 / np.array(values)


def read_picks(path: "str | os.PathLike[str]") -> dict[str, np.ndarray]:
    """Return the known columns of a table by name, in SI units."""
    table = _as_written(path) or _as_edited(path)
    if absent := [name for name in _NEEDED if name not in table]:
        raise InterfError(f"{path} is not a table of dispersion curves: it has no column {absent[0]}, or no rows.")
    check_version(path, np.unique(table.get("format_version", [])), VERSION)
    return table


def read_curve(path: "str | os.PathLike[str]") -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and velocities of one curve: a table with headings, or two columns in Hz and m/s."""
    table = parse_table(read_text(path), os.fspath(path), _CURVE)
    if table.headings and not ("velocity" in table.columns and table.columns.keys() & {"frequency", "period"}):
        raise InterfError(
            f"{path} must have the headings frequency_hz or period_s, and velocity_m_s or velocity_km_s; or none."
        )
    columns = table.columns or {"frequency": Column(0), "velocity": Column(1)}
    if "frequency" in columns:
        frequencies = np.array(table.filled(columns["frequency"], "the frequency", small=True))
    else:
        frequencies = _frequencies(table, columns["period"])
    velocities = np.array(table.numbers(columns["velocity"], "the velocity", small=columns["velocity"].unit == 1000))
    valid = velocities > 0
    if "valid" in columns:
        valid &= [cell.lower() not in ("", "0", "0.0", "0,0", "false", "no") for cell in table.cells(columns["valid"])]
    return frequencies[valid], velocities[valid]
