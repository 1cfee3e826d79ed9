"""Measurements as CSV: a line of headings, then a line for each frequency or row."""

import csv
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from ..core.errors import InterfError
from .files import atomic
from .tables import Column, Table, heading_key, is_numeric, parse_table
from .text import csv_cell, folded, read_text

_WORDS = re.compile(r'(?<![^\t;,|\n" -])((?i:true|false)|[iI]nf)(?![^\t;,|\n" ])')  # that stand for numbers


def _cells(values: np.ndarray) -> list[Any]:
    if values.dtype.kind == "M":
        return ["" if text == "NaT" else text for text in np.datetime_as_string(values, "us", "UTC").tolist()]
    if values.dtype.kind == "f":
        return [f"{value:.8g}" for value in values.tolist()]
    return [csv_cell(value) for value in (values.astype(int) if values.dtype == bool else values).tolist()]


def print_tables(tables: Iterable[Mapping[str, np.ndarray]], file: TextIO, version: int = 1) -> None:
    """Write tables that have the same columns one below the other, under one line of headings.

    Each kind of table has its own ``version``. It goes in a last column, where it troubles no reader of plain CSV.
    """
    writer = csv.writer(file, lineterminator="\n")
    for number, table in enumerate(tables):
        if not number:
            writer.writerow([*table, "format_version"])
        writer.writerows([*line, version] for line in zip(*map(_cells, table.values()), strict=True))


def write_tables(tables: Iterable[Mapping[str, np.ndarray]], path: "str | os.PathLike[str]", version: int = 1) -> None:
    """Save what `print_tables` writes, whole or not at all."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        print_tables(tables, file, version)


def _name(heading: str) -> str:
    """Return a heading as we write it, whatever its case and punctuation: ``Velocity (m/s)`` is velocity_m_s."""
    return "_".join(re.findall(r"[^\W_]+", folded(heading)))


def saved_table(path: "str | os.PathLike[str]", needed: Collection[str]) -> Table | None:
    """Parse a table of ours that a spreadsheet or pandas may have saved again; None if it is not one."""
    text = _WORDS.sub(lambda word: {"t": "1", "f": "0", "i": "1e999"}[word[0][0].lower()], read_text(path))
    table = parse_table(text, os.fspath(path), {name: [heading_key(name)] for name in needed})
    if not table.columns:
        return None
    width = max(place for place, title in enumerate(table.headings) if title) + 1
    for row in table.rows:
        if len(row.cells) < width or any(row.cells[len(table.headings) :]):
            raise InterfError(f"{path} is damaged: line {row.line} does not have {width} cells.")
    return replace(table, columns={_name(title): Column(place) for place, title in enumerate(table.headings) if title})


def check_version(path: "str | os.PathLike[str]", found: Iterable[float], version: int) -> None:
    """Refuse a table whose ``format_version`` is later than ``version``."""
    if later := {number for number in found if number > version}:
        raise InterfError(f"{path} has format version {min(later):g}, and this release reads {version}: upgrade it.")


def read_table(path: "str | os.PathLike[str]", kind: str, heading: str, version: int) -> dict[str, np.ndarray]:
    """Return the columns of a saved table as the text that we would write. It must have ``heading``."""
    if (table := saved_table(path, (heading, "format_version"))) is None or not table.rows:
        raise InterfError(f"{path} is no saved {kind}: that is a CSV file with lines under a heading {heading}.")
    check_version(path, table.numbers(table.columns["format_version"], "format_version"), version)
    columns = {}
    for name, column in table.columns.items():
        cells = table.cells(column)
        if name == "time":
            micro = np.array([round(moment.time * 1e6) for moment in table.moments(cells)], "M8[us]")
            cells = _cells(micro)
        elif any(cells) and all(is_numeric(cell) for cell in cells if cell):
            cells = list(map(repr, table.numbers(column, name)))
        columns[name] = np.array(cells)
    return columns
