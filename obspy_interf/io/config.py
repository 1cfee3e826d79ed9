"""Options in a TOML file."""

import datetime
import os
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..core.errors import InterfError, suggestion
from .text import read_text

_CURLY_QUOTES = {0x201C: '"', 0x201D: '"', 0x201E: '"', 0x2018: "'", 0x2019: "'"}
_ADDRESS = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")


def _without_secrets(line: str) -> str:
    """Return a line of the file as a message may show it."""
    line = re.sub(r"(?is)(password|token|secret|credentials|storage.options?)(\w*).*", r"\1\2 ...", line)
    return re.sub(r"[^\s=]*:.*@", "***@", line)


def _parsed(text: str, path: Path) -> dict[str, Any]:
    # Python's spelling of the booleans is not TOML's, but nobody means anything else by it.
    text = re.sub(r"(?im)^([^#\"'\n]*=\s*)(true|false)\b", lambda match: match[1] + match[2].lower(), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if text != (straight := text.translate(_CURLY_QUOTES)):
            return _parsed(straight, path)
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rsplit("\n", 1)[-1]
        line = _without_secrets(line)
        hint = "Numbers take a decimal point, text goes in quotes, and lists go in [brackets]."
        hint = "Write paths with / or put them in 'single quotes'." if "\\" in line else hint
        raise InterfError(f"{path} is not valid TOML: {error}\n  {line.strip()}\n{hint}") from None


def read_config(path: Path, keys: Collection[str], paths: Collection[str], section: str) -> dict[str, Any]:
    """Read options, at the top of the file or under ``[section]``. Keys are matched in any case, with - or _.

    The values of ``paths`` are taken relative to the file's folder, unless they are addresses such as ``s3://``.
    """
    table = _parsed(read_text(path), path)
    items = [(key, value) for key, value in table.items() if key.lower() != section or not isinstance(value, dict)]
    items += [
        item
        for key, value in table.items()
        if key.lower() == section and isinstance(value, dict)
        for item in value.items()
    ]
    options: dict[str, Any] = {}
    for key, value in items:
        name = re.sub(r"[-\s]", "_", key.strip().lower())
        if name not in keys:
            raise InterfError(
                f"{path}: there is no option {key!r}.{suggestion(name, keys) or f' The options are {sorted(keys)}.'}"
            )
        if name in options:
            raise InterfError(f"{path}: {name} is given twice.")
        if name in paths:
            listed = value if isinstance(value, list) else [value]
            if not all(isinstance(item, str) and item.isprintable() for item in listed):
                shown = _without_secrets(f"{key} = {value!r}")
                raise InterfError(f"{path}: {shown} is not a path. Write paths with / or in 'single quotes'.")
            resolved = [p if _ADDRESS.match(p) else os.path.join(path.parent, os.path.expanduser(p)) for p in listed]
            value = resolved if isinstance(value, list) else resolved[0]
        options[name] = value.isoformat() if isinstance(value, datetime.date) else value
    return options
