"""Yao's text: two lines of longitude, latitude and height, then lag, first to second, and second to first."""

import io
import re

import numpy as np
from obspy import Trace

from ...core.errors import InterfError
from ...measurements.lags import on_grid, trace_lags
from ...measurements.sac import site_of
from ..text import read_text, rough_ascii
from .names import any_name
from .stacks import Saved

_NUMBER = r"[-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|[nN]a[nN])"
_START = re.compile(rf"\s*(?:{_NUMBER}(?:[ \t]+{_NUMBER}){{1,2}}[ \t]*\n\s*){{3}}")


def looks_like_yao(start: bytes) -> bool:
    """Tell whether a file starts with three lines of two or three numbers."""
    return bool(_START.match(rough_ascii(start)))


def read_yao(path: str) -> list[Saved]:
    """Read a file. The names are those of the file, and the components are ZZ unless it names others."""
    *places, body = re.split(r"\n\s*", read_text(path).lstrip(), maxsplit=2)
    try:
        ends = [site_of(lat, lon, *height) for lon, lat, *height in (map(float, line.split()) for line in places)]
        lags, causal, acausal = np.loadtxt(io.StringIO(body), ndmin=2).T
    except ValueError:
        raise InterfError("not Yao's text: after two lines of coordinates, each line must hold three numbers") from None
    if not all(site.known for site in ends):
        raise InterfError("not Yao's text: its first two lines are not a longitude and a latitude each")
    delta = (lags[-1] - lags[0]) / max(len(lags) - 1, 1)
    if not (delta > 0 and np.abs(lags - delta * np.arange(len(lags))).max() < 0.25 * delta):
        raise InterfError(f"not Yao's text: its lags must rise from 0 in equal steps, and they start {lags[:3]}")
    rate = float(f"{1 / delta:.5g}")  # the lags are rounded, and most rates are round
    delta = 1 / rate if on_grid(lags[-1], 1 / rate) == (len(lags) - 1) * (1 / rate) else delta
    data = np.concatenate([acausal[:0:-1], [(causal[0] + acausal[0]) / 2], causal[1:]])
    fields = {"components": "ZZ"} | any_name(path)
    return [Saved(data, -(len(lags) - 1) * delta, delta, fields).place(*ends)]


def yao_text(trace: Trace) -> str:
    """Return a result as Yao's text."""
    info, lags = trace.stats.interf, trace_lags(trace)
    name = f"{info.get('source')} to {info.get('receiver')}"
    if any(info.get(f"{end}_latitude") is None for end in ("source", "receiver")):
        raise InterfError(
            f"Yao's text needs latitudes and longitudes, and {name} has none: correlate with an inventory or a station "
            "table that has them, or write SAC."
        )
    middle = len(lags) // 2
    if len(lags) % 2 == 0 or abs(lags[middle]) > 0.01 * trace.stats.delta:
        raise InterfError(f"Yao's text needs equal lags on both sides, and {name} has {lags[0]:g} to {lags[-1]:g} s.")
    text = io.StringIO()
    for end in ("source", "receiver"):
        longitude, latitude, height = (info.get(f"{end}_{axis}") for axis in ("longitude", "latitude", "elevation"))
        text.write(f"{longitude:.9f} {latitude:.9f} {height or 0:.3f}\n")
    columns = [np.arange(middle + 1) * trace.stats.delta, trace.data[middle:], trace.data[middle::-1]]
    np.savetxt(text, np.column_stack(columns), ["%.12g", "% .8e", "% .8e"])
    return text.getvalue()
