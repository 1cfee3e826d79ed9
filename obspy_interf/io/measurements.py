"""Measurements as CSV: a line of headings, then a line for each frequency or row."""

import csv
import os
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

import numpy as np

from ..core.errors import InterfError
from .files import atomic
from .text import csv_cell, read_text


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


def read_table(path: "str | os.PathLike[str]", kind: str, heading: str, version: int) -> dict[str, np.ndarray]:
    """Return the columns of a saved table as text. It must have ``heading``, and be of ``version`` or earlier."""
    headings, *lines = [line for line in csv.reader(read_text(path).splitlines()) if line] or [[]]
    if not {heading, "format_version"} <= set(headings) or not lines:
        raise InterfError(f"{path} is no saved {kind}: that is a CSV file with lines under a heading {heading}.")
    if short := [number for number, line in enumerate(lines, 2) if len(line) != len(headings)]:
        raise InterfError(f"{path} is damaged: line {short[0]} does not have {len(headings)} cells.")
    cells = [[cell[1:] if cell[1:] and csv_cell(cell[1:]) == cell else cell for cell in line] for line in lines]
    table = dict(zip(headings, np.array(cells).T, strict=True))
    if later := set(table["format_version"].tolist()) - {str(number + 1) for number in range(version)}:
        raise InterfError(f"{path} has format version {min(later)}, and this release reads {version}: upgrade it.")
    return table
