"""Tables of layers in text files."""

import os
import re
from typing import Any

from ..core.errors import InterfError
from ..earth.layers import STANDARD
from .text import read_text


def load_layers(word: str) -> Any:
    """Return the name of a standard earth as it is, or the rows of a file. Comments and a heading are passed over."""
    if word.lower() in STANDARD:
        return word
    if not os.path.exists(word):
        raise InterfError(f"The layers {word!r} are neither a file nor one of {', '.join(STANDARD)}.")
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(word).splitlines(), 1):
        text = line.split("#")[0].strip()
        cells = re.split(r"[\s,;]+", text.replace(",", ".") if ";" in text else text)
        try:
            rows += [[float(cell) for cell in cells if cell]] if text else []
        except ValueError:
            if rows:
                raise InterfError(f"Line {number} of {word} is not four numbers: {line!r}.") from None
    return rows
