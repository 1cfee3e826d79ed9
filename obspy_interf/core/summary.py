"""The short table that a notebook shows for pairs, stores and results."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from html import escape
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from obspy import Stream

T = TypeVar("T", bound=type)

_MOST_SCANNED = 1 << 20  # values; a larger array may be a memory map, and only its shape is given
_MOST_ITEMS, _MOST_LINES, _WIDTH = 6, 12, 400  # of a list; of a heading or a mapping; characters in a line
_JUDGED = ("velocity", "dvv", "shift", "uncertainty")  # what a result's `valid` is about
_LEFT = ' style="text-align: left"'


def summarized(cls: T) -> T:
    """Give a class and its subclasses a table in notebooks.

    It is headed by what ``print`` shows, and has a row for each public field and for what ``_summary()`` returns, if
    the class has that. No property is evaluated, so nothing lazy is computed.
    """
    cls._repr_html_ = _table  # type: ignore[attr-defined]
    return cls


def _table(self: Any) -> str:
    values, name, text = _fields(self), type(self).__name__, str(self)
    generated = text.startswith(f"{name}({next(iter(values), '')}=")  # a dataclass's, which only repeats the rows
    lines = [name] if generated else _some(text.splitlines(), _MOST_LINES)
    heading = "<br>".join(_safe(line.strip().removeprefix("<").removesuffix(">")) for line in lines)
    rows, valid = [], values.get("valid")
    for key, value in values.items():
        judged = key in _JUDGED and valid is not None and np.shape(value) == np.shape(valid)
        if cell := "<br>".join(map(_safe, [_array(value, valid)] if judged else _describe(value))):
            rows.append(f"<tr><th{_LEFT}>{escape(key)}</th><td{_LEFT}>{cell}</td></tr>")
    return f'<table><thead><tr><th colspan="2"{_LEFT}>{heading}</th></tr></thead><tbody>{"".join(rows)}</tbody></table>'


def _fields(item: Any) -> dict[str, Any]:
    if is_dataclass(item):
        found = {field.name: getattr(item, field.name) for field in fields(item)}
    else:
        found = item._asdict() if isinstance(item, tuple) else vars(item)  # type: ignore[attr-defined]
    found = getattr(item, "_summary", dict)() | found
    return {name: value for name, value in found.items() if not name.startswith("_") and name != "processing"}


def _safe(line: str) -> str:
    """Return a line as HTML in which no name can become markup, or mathematics between dollar signs."""
    return escape(line if len(line) <= _WIDTH else f"{line[:_WIDTH]}...").replace("$", "<span>$</span>")


def _some(items: Any, most: int) -> list[str]:
    return [*map(_word, islice(items, most)), *[f"and {len(items) - most} more"] * (len(items) > most)]


def _describe(value: Any) -> list[str]:
    """Return the lines of a cell; none for what is empty."""
    if isinstance(value, Mapping):
        return [", ".join(f"{key}={_word(item)}" for key, item in value.items() if item is not None)]
    if isinstance(value, list | tuple):
        words = _some(value, _MOST_ITEMS)
        return words if any(" " in word for word in words[:_MOST_ITEMS]) else [", ".join(words)]
    return [] if value is None else [_word(value)]


def _word(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, Stream):
        return f"{len(value)} traces"
    if isinstance(value, list | tuple):
        return f"({', '.join(_some(value, _MOST_ITEMS))})"
    if isinstance(value, np.datetime64):
        return str(value.astype("M8[s]"))
    return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value).partition("\n")[0]


def _array(values: np.ndarray, valid: np.ndarray | None = None) -> str:
    """Describe an array by its shape and its range, over what is ``valid``."""
    shape = " \N{MULTIPLICATION SIGN} ".join(map(str, np.shape(values))) or "1"
    if np.size(values) > _MOST_SCANNED or np.asarray(values).dtype.kind not in "biufM":
        return f"{shape} of {values.dtype}"
    known = np.ma.compressed(values if valid is None else values[valid])
    if known.dtype == bool:
        return f"{known.sum()} of {shape} true"
    if not (known := known[np.isfinite(known)]).size:
        return f"{shape}, none {'known' if valid is None else 'valid'}" if values.size else ""
    ends = dict.fromkeys((_word(known.min()), _word(known.max())))
    return f"{' to '.join(ends)}{' where valid' * (valid is not None)} ({shape})"
