"""Metadata as JSON. Types that JSON lacks become ``{"$type": ..., "value": ...}``; nothing is pickled."""

import io
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.core.util import AttribDict

from ..core.errors import InterfError, Omission

_AS_THEY_ARE = {type(None), bool, int, float, str}


def _tag(kind: str, value: Any, **more: Any) -> dict[str, Any]:
    return {"$type": kind, "value": value, **more}


def _plain(value: Any, where: str) -> Any:
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcUSMm":
        kind, array = value.dtype.kind, np.asarray(value)
        flat = array.ravel().astype(np.int64) if kind in "Mm" else array.ravel()
        shape = list(array.shape) if isinstance(value, np.ndarray) else None
        return _tag("numpy", _plain(flat.tolist(), where), dtype=array.dtype.str, shape=shape)
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, Mapping):
        if "$type" in value or not all(isinstance(key, str) for key in value):
            return _tag("items", _plain([[key, value[key]] for key in value], where))
        return {key: _plain(value[key], f"{where}.{key}") for key in value}
    if isinstance(value, list | tuple):
        items = [_plain(item, where) for item in value]
        return _tag("tuple", items) if isinstance(value, tuple) else items
    if isinstance(value, obspy.UTCDateTime):
        return _tag("time", value.ns)
    if isinstance(value, datetime):
        return _tag("datetime", value.isoformat())
    if isinstance(value, bytes):
        return _tag("bytes", value.hex())
    if isinstance(value, complex):
        return _tag("complex", [value.real, value.imag])
    if isinstance(value, Omission):
        return _tag("omission", _plain(vars(value), where))
    if isinstance(value, Response):
        channel, xml = Channel("XXX", "", 0, 0, 0, 0, response=value), io.BytesIO()
        Inventory([Network("XX", [Station("X", 0, 0, 0, [channel])])]).write(xml, "STATIONXML")
        return _tag("response", xml.getvalue().decode())
    raise InterfError(f"{where} holds a {type(value).__name__}, which cannot be saved. Convert it or delete it.")


def _restored(item: dict[str, Any]) -> Any:
    if "$type" not in item:
        return item
    kind, value = item["$type"], item["value"]
    if kind == "numpy":
        array = np.array(value, np.dtype(item["dtype"]))
        return array[0] if item["shape"] is None else array.reshape(item["shape"])
    return _READERS[kind](value)


_READERS: dict[str, Any] = {
    "items": dict,
    "tuple": tuple,
    "time": lambda ns: obspy.UTCDateTime(ns=ns),
    "datetime": datetime.fromisoformat,
    "bytes": bytes.fromhex,
    "complex": lambda parts: complex(*parts),
    "omission": lambda fields: Omission(**fields),
    "response": lambda xml: obspy.read_inventory(io.BytesIO(xml.encode()), "STATIONXML")[0][0][0].response,
}


def dumps(value: Mapping[str, Any] | AttribDict, where: str = "metadata") -> str:
    """Encode a mapping. ``where`` names it in the error for a value that cannot be saved."""
    return json.dumps(_plain(value, where))


def loads(text: str | bytes, responses: bool = True) -> Any:
    """Decode what `dumps` wrote. Without ``responses``, which are slow to decode, None stands for each."""

    def without(item: dict[str, Any]) -> Any:
        return None if item.get("$type") == "response" else _restored(item)

    return json.loads(text, object_hook=_restored if responses else without)
