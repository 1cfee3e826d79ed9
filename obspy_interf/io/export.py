"""Writing results one to a file, for other programs."""

import io
import os
import warnings
from pathlib import Path

import numpy as np
from obspy import Trace

from ..core.errors import InterfError
from ..core.sac import ascii_only
from ..core.traces import LONGEST_CODE
from .files import atomic, safe_name
from .saved.yao import yao_text

ENDINGS = {"SAC": ".sac", "MSEED": ".mseed", "INTERF": ".h5", "YAO": ".dat"}


def pair_file_name(trace: Trace, label: str = "") -> str:
    """Return a file name, without its ending, from a result's source, receiver and components."""
    info = trace.stats.interf
    parts = (info.source, info.receiver, info.components, label)
    return "_".join(safe_name(str(part)).replace("_", "%5F") for part in parts if part)


def write_trace(trace: Trace, path: "str | os.PathLike[str]", format: str | None = None) -> None:
    """Write a result as SAC, MSEED, INTERF or YAO, whole or not at all. The name's ending gives the default format."""
    endings = {ending: name for name, ending in ENDINGS.items()} | {".miniseed": "MSEED", ".hdf5": "INTERF"}
    format = format or endings.get(Path(path).suffix.lower())
    if format is None:
        raise InterfError(f"Cannot tell the format of {path}: end the name in {', '.join(ENDINGS.values())}.")
    if format == "SAC" and trace.data.any() and not 1e-32 < float(np.abs(trace.data).max()) < 1e38:
        raise InterfError(
            f"{path}: a peak of {np.abs(trace.data).max():g} does not fit SAC's float32. Use INTERF or MSEED."
        )
    image = yao_text(trace).encode() if format == "YAO" else _image(trace, format)
    with atomic(path) as temporary:
        temporary.write_bytes(image)


def _image(trace: Trace, format: str) -> bytes:
    """Return the bytes of a file that ObsPy writes. It cuts long codes; the file's name has them whole."""
    if format != "INTERF":
        trace = trace.copy()
        for name in ("network", "station", "location"):
            trace.stats[name] = ascii_only(trace.stats[name])[:LONGEST_CODE]
    image = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        trace.write(image, format)
    return image.getvalue()
