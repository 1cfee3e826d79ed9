"""The ledger of a day: which windows each stored result holds, and from which inputs they came.

A pair with its components is a *key*. In arrays a key is one integer, made of the numbers of its two sensors.
"""

import zlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import Omission
from ..core.geometry import Site
from ..io.encoding import dumps, loads
from .inputs import Inputs


def encode(pairs: np.ndarray, components: Any) -> np.ndarray:
    """Return one integer for each (first, second) of ``pairs`` with its two letters. They broadcast."""
    pairs = np.asarray(pairs, np.int64)
    return pairs[..., 0] << 40 | pairs[..., 1] << 16 | np.array(components, "S2").view(">u2")


def ends_of(keys: np.ndarray) -> np.ndarray:
    """Return the (first, second) sensor numbers of keys."""
    return np.column_stack([keys >> 40, keys >> 16 & 0xFFFFFF])


def components_of(keys: np.ndarray) -> np.ndarray:
    """Return the two letters of keys, as bytes."""
    return (keys & 0xFFFF).astype(">u2").view("S2")


def renumbered(keys: np.ndarray, numbers: Any) -> np.ndarray:
    """Return keys in which sensor ``i`` has become ``numbers[i]``."""
    return encode(np.asarray(numbers, np.int64)[ends_of(keys)], components_of(keys))


class Numbering:
    """Gives each sensor a number, so that the keys of different files can be compared."""

    def __init__(self, names: Iterable[Hashable] = ()) -> None:
        self.numbers: dict[Any, int] = {name: i for i, name in enumerate(names)}

    def of(self, names: Iterable[Hashable]) -> np.ndarray:
        """Return the numbers of some sensors."""
        return np.array([self.numbers.setdefault(name, len(self.numbers)) for name in names], np.int64)


class SensorRecord(NamedTuple):
    """A sensor on one day, as one run saw it."""

    id: str
    site: Site
    inputs: Inputs
    left_out: list[Omission]
    bad_files: list[Omission]
    failures: list[Omission]
    sources: str = ""
    """Where its metadata came from."""


@dataclass(frozen=True)
class Ledger:
    """An entry for each time that a key was worked on, with or without a result. No window is held by two."""

    sensors: list[SensorRecord] = field(default_factory=list)
    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The key of each entry, by places in ``sensors``."""
    held: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.uint8))
    """(entries, bytes): a bit for each window of the day, set if the entry added it to the result."""
    offered: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.uint8))
    """The same for the windows that its inputs could fill, some of which other entries may hold."""
    left_out: list[Omission] = field(default_factory=list)
    """What concerns no single sensor's record."""

    def __len__(self) -> int:
        return len(self.keys)

    def keys_in(self, numbering: Numbering) -> np.ndarray:
        """Return the key of each entry in a common numbering."""
        return renumbered(self.keys, numbering.of(sensor.id for sensor in self.sensors))

    def select(self, entries: np.ndarray) -> "Ledger":
        """Keep the entries of a mask, and what concerns them."""
        if entries.all():
            return self
        keys = self.keys[entries]
        used, left_out = np.unique(ends_of(keys)), self.left_out
        if left_out:
            pairs = {(self.sensors[a].id, self.sensors[b].id) for a, b in ends_of(keys).tolist()}
            names = {name for pair in pairs for name in (*pair, " to ".join(pair))}
            left_out = [item for item in left_out if item.what in names]
        keys = renumbered(keys, np.searchsorted(used, np.arange(len(self.sensors))))
        return Ledger([self.sensors[i] for i in used], keys, self.held[entries], self.offered[entries], left_out)

    @classmethod
    def join(cls, ledgers: Iterable["Ledger"]) -> "Ledger":
        """Put ledgers of one day together, in order."""
        parts = [ledger for ledger in ledgers if len(ledger)]
        if len(parts) < 2:
            return parts[0] if parts else cls()
        numbering, sensors, keys = Numbering(), dict[int, SensorRecord](), []
        for part in parts:
            numbers = numbering.of((*sensor[:3], *map(str, sensor[3:])) for sensor in part.sensors)
            sensors |= zip(numbers.tolist(), part.sensors, strict=True)
            keys.append(renumbered(part.keys, numbers))
        held, offered = (np.concatenate([getattr(part, name) for part in parts]) for name in ("held", "offered"))
        left_out = list(dict.fromkeys(item for part in parts for item in part.left_out))
        return cls(list(sensors.values()), np.concatenate(keys), held, offered, left_out)

    def union(self, own: np.ndarray, keys: np.ndarray, width: int) -> np.ndarray:
        """Return the windows that each of some sorted ``keys`` holds, given the entries' ``own`` in that numbering."""
        found, mine = np.zeros((len(keys), width), np.uint8), np.isin(own, keys)
        if mine.any():
            np.bitwise_or.at(found, np.searchsorted(keys, own[mine]), self.held[mine])
        return found

    def omissions(self) -> list[Omission]:
        """Return all that was left out."""
        return [*(item for s in self.sensors for item in (*s.failures, *s.bad_files, *s.left_out)), *self.left_out]

    def packed(self) -> bytes:
        """Return it as compressed JSON, a zero byte, and the arrays with like bytes together."""
        sensors = [[s.id, s.site.fields(), [*s.inputs.span, *s.inputs[1:]], *s[3:]] for s in self.sensors]
        head = dumps({"sensors": sensors, "left_out": self.left_out, "entries": len(self)})
        table = np.hstack([self.keys.astype(">i8").view(np.uint8).reshape(-1, 8), self.held, self.offered])
        return zlib.compress(head.encode() + b"\0" + table.T.tobytes())

    @classmethod
    def unpack(cls, packed: bytes) -> "Ledger":
        """Decode what `packed` returned."""
        try:
            text, _, rest = zlib.decompress(packed).partition(b"\0")
        except zlib.error as error:
            raise ValueError(f"its ledger cannot be read ({error})") from error
        head = loads(text)
        table = np.frombuffer(rest, np.uint8).reshape(-1, head["entries"]).T
        sensors = [
            SensorRecord(name, Site(**site), Inputs((first, last), *inputs), *lost)
            for name, site, (first, last, *inputs), *lost in head["sensors"]
        ]
        held, offered = np.hsplit(table[:, 8:].copy(), 2)
        return cls(sensors, table[:, :8].copy().view(">i8")[:, 0].astype(np.int64), held, offered, head["left_out"])

    def without(self, windows: np.ndarray) -> "Ledger":
        """Take some windows (entries, bytes) from the entries, and drop those that are left with none by that."""
        held = self.held & ~windows
        return replace(self, held=held).select(held.any(axis=1) | ~self.held.any(axis=1))


def first_holders(settled: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return for each list of keys those that no earlier list has."""
    if len(settled) < 2:
        return list(settled)
    holds = np.zeros(sum(map(len, settled)), bool)
    holds[np.unique(np.concatenate(settled), return_index=True)[1]] = True
    stops = np.cumsum([len(own) for own in settled])
    return [own[holds[stop - len(own) : stop]] for own, stop in zip(settled, stops, strict=True)]
