"""Reading back the table of a network's dispersion curves."""

import csv
import os
import warnings

import numpy as np

from ..core.errors import InterfError
from .tables import Column, parse_table
from .text import read_text

VERSION = 1
"""The latest that can be read."""

_TEXTS = ("source", "receiver", "components", "kind")
_PLACES = [f"{end}_{axis}" for end in ("source", "receiver") for axis in ("longitude", "latitude", "x_m", "y_m")]
_NUMBERS = ("distance_m", "frequency_hz", "velocity_m_s", "uncertainty_m_s", "snr", "wavelengths", "valid", *_PLACES)
_CURVE = {"frequency": ["frequencyhz", "frequency"], "velocity": ["velocitys", "velocity"], "valid": ["valid"]}
_NEEDED = ("source", "receiver", "frequency_hz", "velocity_m_s")


def read_picks(path: "str | os.PathLike[str]") -> dict[str, np.ndarray]:
    """Return the known columns of a CSV file by name."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            headings = [name.strip() for name in next(csv.reader(file), [])]
        if absent := [name for name in _NEEDED if name not in headings]:
            raise ValueError(f"it has no column {absent[0]}")
        known = [name for name in (*_TEXTS, *_NUMBERS, "format_version") if name in headings]
        kinds, places = [(name, object if name in _TEXTS else float) for name in known], map(headings.index, known)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of an empty table
            table = np.loadtxt(
                path, kinds, None, ",", skiprows=1, usecols=list(places), ndmin=1, encoding="utf-8-sig", quotechar='"'
            )
        if not len(table):
            raise ValueError("it has no rows")
    except (ValueError, csv.Error) as error:
        raise InterfError(f"{os.fspath(path)} is not a table of dispersion curves: {error}.") from None
    if "format_version" in known and (version := table["format_version"].max()) > VERSION:
        raise InterfError(f"{os.fspath(path)} has format version {version:g}: upgrade obspy_interf to read it.")
    return {name: table[name] for name in known}


def read_curve(path: "str | os.PathLike[str]") -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and velocities of one curve: a table of ours, or two plain columns in Hz and m/s."""
    table = parse_table(read_text(path), os.fspath(path), _CURVE)
    if table.headings and not {"frequency", "velocity"} <= table.columns.keys():
        raise InterfError(f"{os.fspath(path)} must have the headings frequency_hz and velocity_m_s, or none.")
    columns = table.columns or {"frequency": Column(0), "velocity": Column(1)}
    values = {name: np.array(table.numbers(Column(column.place), name, small=True)) for name, column in columns.items()}
    valid = values.get("valid", values["velocity"]) > 0
    return values["frequency"][valid], values["velocity"][valid]
