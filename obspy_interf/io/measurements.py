"""Measurements as CSV: a line of headings, then a line for each frequency or row."""

import csv
import os
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

import numpy as np

from .files import atomic
from .text import csv_cell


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
