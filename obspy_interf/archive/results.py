"""Result files. They never change: where two of a folder settle the same key, the higher sequence number holds."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InterfError
from ..core.geometry import Site
from ..io.interf import DamagedFileError, get_json, put_json, reading, writing
from .days import Calendar
from .inputs import Inputs, group_of, short_hash
from .layout import FORMAT, VERSION, folder_start
from .ledger import Ledger, Numbering, SensorRecord, components_of, encode, ends_of, renumbered
from .settings import Settings, unpacked

_SMALL = ("windows", "starttime", "endtime")


class GoneError(InterfError):
    """A result file that a run has replaced."""


class Rows(NamedTuple):
    """Substacks (results, rows, lags); and for each row its count of windows and its span in ns (results, rows)."""

    data: np.ndarray
    windows: np.ndarray
    starttime: np.ndarray
    endtime: np.ndarray

    def take(self, index: Any) -> "Rows":
        """Index all four alike."""
        return Rows(*(values[index] for values in self))

    @classmethod
    def zeros(cls, shape: tuple[int, ...], lags: int) -> "Rows":
        """Make rows that hold no window."""
        return cls(np.zeros((*shape, lags), np.float32), np.zeros(shape, np.int32), *np.zeros((2, *shape), np.int64))

    def add(self, index: Any, other: "Rows") -> None:
        """Average other windows into the rows at ``index``, which names no row twice."""
        own = self.take(index)
        total, first, extra = own.windows + other.windows, own.windows == 0, other.windows > 0
        share = (other.windows / np.maximum(total, 1)).astype(np.float32)[..., None]
        self.data[index] = np.where(first[..., None], other.data, own.data + share * (other.data - own.data))
        self.starttime[index] = np.where(
            first | (extra & (other.starttime < own.starttime)), other.starttime, own.starttime
        )
        self.endtime[index] = np.where(first | (extra & (other.endtime > own.endtime)), other.endtime, own.endtime)
        self.windows[index] = total


class Results(NamedTuple):
    """The rows of some keys. A sensor that has stood in two places is listed twice, and its results stay apart."""

    sensors: Sequence[tuple[str, Site]]
    keys: np.ndarray
    rows: Rows

    @classmethod
    def join(cls, parts: Sequence["Results"]) -> "Results":
        """Average results that hold different windows, where they have the same key and positions."""
        if len(parts) == 1:
            return parts[0]
        numbering = Numbering()
        own = [renumbered(part.keys, numbering.of(part.sensors)) for part in parts]
        keys, (_, count, lags) = np.unique(np.concatenate(own)), parts[0].rows.data.shape
        rows = Rows.zeros((len(keys), count), lags)
        for part, places in zip(parts, own, strict=True):
            rows.add(np.searchsorted(keys, places), part.rows)
        return cls(list(numbering.numbers), keys, rows)


class Samples(NamedTuple):
    """What it takes to read a file's rows. From version 2 on that needs no HDF5, whose every opening takes long."""

    path: Path
    shape: tuple[int, int, int]
    windows: np.ndarray
    starttime: np.ndarray
    endtime: np.ndarray
    offset: int | None
    checksums: np.ndarray

    def read(self, results: np.ndarray) -> Rows:
        """Read some results, by their sorted numbers. Their checksums are verified."""
        data = np.empty((len(results), *self.shape[1:]), "<f4")
        edges = [0, *(np.flatnonzero(np.diff(results) > 1) + 1).tolist(), len(results)] if len(results) else []
        runs = [(int(results[first]), data[first:stop]) for first, stop in itertools.pairwise(edges)]
        if self.offset is None:
            with _opened(self.path) as file:
                stored = file["data"]
                for first, part in runs:
                    part[:] = stored[first : first + len(part)]
        else:
            with _explained(self.path), self.path.open("rb") as file:
                for first, part in runs:
                    file.seek(self.offset + first * part[0].nbytes)
                    if file.readinto(part.data) < part.nbytes:
                        raise DamagedFileError(f"{self.path} is damaged: it is cut short.")
                if (_checksums(data) != self.checksums[results]).any():
                    raise DamagedFileError(f"{self.path} is damaged: its samples do not match their checksums.")
        return Rows(data, self.windows[results], self.starttime[results], self.endtime[results])


def _checksums(data: np.ndarray) -> np.ndarray:
    return data.view("<u4").sum(axis=(1, 2), dtype=np.uint32)


@dataclass(frozen=True)
class ResultFile:
    """A result file without its samples. Its keys are by places in ``sensors``."""

    path: Path
    sequence: int
    sensors: list[tuple[str, Site]]
    settled: np.ndarray
    """Every key that was worked on, with or without a result."""
    keys: np.ndarray
    """The key of each result."""
    samples: Samples
    days: dict[int, Any]
    """By the start of each day: its ledger, or the bytes that it takes in the file."""

    def numbered(self, keys: np.ndarray, numbering: Numbering) -> np.ndarray:
        """Return some of its keys in a common numbering of ids."""
        return renumbered(keys, numbering.of(name for name, _ in self.sensors))

    def ledger(self, start: int) -> Ledger:
        """Return the ledger of a day."""
        if not isinstance(place := self.days.get(start, Ledger()), slice):
            return place
        with _opened(self.path) as file:
            return Ledger.unpack(file["ledger"][place].tobytes())

    def packed_ledgers(self) -> dict[int, bytes]:
        """Return the ledger of each day, not decoded."""
        with _opened(self.path) as file:
            content = file["ledger"][()].tobytes()
            return {start: content[first:stop] for start, first, stop in file["days"][()].tolist()}

    def results(self, wanted: np.ndarray) -> Results:
        """Read the results of a mask."""
        return Results(self.sensors, self.keys[wanted], self.samples.read(np.flatnonzero(wanted)))


def write_result(
    folder: Path,
    sequence: int,
    settings: Settings,
    settled: tuple[Sequence[str], np.ndarray],
    results: Results,
    ledgers: Mapping[int, bytes],
) -> None:
    """Write a result file, whole or not at all. ``settled`` is some ids, and keys by places among those."""
    ids, keys = settled[0], np.unique(settled[1])
    named = [ids[i] for i in np.unique(ends_of(keys))]
    used = np.unique(ends_of(results.keys))
    sensors = [results.sensors[i] for i in used]
    sensors += [(name, Site()) for name in sorted(set(named) - {name for name, _ in sensors})]
    places = {name: i for i, (name, _) in enumerate(sensors)}
    keys = np.unique(renumbered(keys, [places.get(name, 0) for name in ids]))
    stops = np.cumsum([len(packed) for packed in ledgers.values()], dtype=np.int64)
    rate, reach = settings.recipe["sampling_rate"], results.rows.data.shape[-1] // 2
    data = np.ascontiguousarray(results.rows.data, "<f4")
    small = {
        "sensors": np.array([name.encode() for name, _ in sensors]),
        "settled": ends_of(keys).astype(np.int32),
        "settled_components": components_of(keys),
        "pairs": np.searchsorted(used, ends_of(results.keys)).astype(np.int32),
        "components": components_of(results.keys),
        **{name: getattr(results.rows, name) for name in _SMALL},
        "days": np.column_stack([list(ledgers), np.append(0, stops)[:-1], stops]).astype(np.int64),
    }
    content = b"".join(ledgers.values())
    folder.mkdir(parents=True, exist_ok=True)
    with writing(folder / f"{sequence:06d}-{short_hash(content)}.h5", FORMAT, VERSION) as file:
        for name, values in small.items():
            file.create_dataset(
                name, data=values, **({"chunks": values.shape, "fletcher32": True} if values.size else {})
            )
        file.create_dataset("data", data=data, chunks=data.shape if data.size else None)
        file["checksums"], file["lags"] = _checksums(data), np.arange(-reach, reach + 1) / rate
        for name, packed in (("ledger", content), ("settings", settings.packed)):  # zlib has checksums of its own
            file[name] = np.frombuffer(packed, np.uint8)
        put_json(file, "metadata", {"sequence": sequence, "sites": [site.fields() for _, site in sensors]})


def next_sequence(files: Iterable[ResultFile]) -> int:
    """Return the number of a file that is to hold over these."""
    return 1 + max((file.sequence for file in files), default=0)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except DamagedFileError as error:
        raise DamagedFileError(
            f"{error}\nDelete it, and the command that made the store computes its pairs again."
        ) from error
    except FileNotFoundError:
        raise GoneError(f"{path} is gone: a run has replaced it since the store was opened. Open it again.") from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _explained(path), reading(path, FORMAT, VERSION) as file:
        yield file


def read_index(path: Path, settings: Settings) -> ResultFile:
    """Read what a result file holds, without its samples."""
    with _opened(path) as file:
        described, old, data = get_json(file, "metadata"), file.attrs["version"] == 1, file["data"]
        if old:
            ours = described["settings"] == settings.legacy
        else:
            own = unpacked(file["settings"][()].tobytes())
            ours = (own.recipe, own.chunk) == (settings.recipe, settings.chunk)
        if not ours:
            raise InterfError(f"{path} was made with other parameters than its store's. Move it away.")
        keys = encode(file["pairs"][()].reshape(-1, 2), file["components"][()])
        windows, first, last = (file[name][()] for name in _SMALL)
        plain = not old and data.size and data.chunks == data.shape and not data.id.get_create_plist().get_nfilters()
        place = (data.id.get_chunk_info(0).byte_offset, file["checksums"][()]) if plain else (None, np.empty(0))
        samples = Samples(path, data.shape, windows, first, last, *place)
        if old:
            start = folder_start(path.parent)
            ledger = _ledger_of_version_1(file, described, keys, Calendar(settings, start))
            sensors = [sensor[:2] for sensor in ledger.sensors]
            return ResultFile(path, described["sequence"], sensors, ledger.keys, keys, samples, {start: ledger})
        names = [name.decode() for name in file["sensors"][()]]
        sensors = [(name, Site(**site)) for name, site in zip(names, described["sites"], strict=True)]
        days: dict[int, Any] = {start: slice(first, stop) for start, first, stop in file["days"][()].tolist()}
        if len(days) == 1:
            days = {start: Ledger.unpack(file["ledger"][()].tobytes()) for start in days}
        settled = encode(file["settled"][()], file["settled_components"][()])
        return ResultFile(path, described["sequence"], sensors, settled, keys, samples, days)


def _ledger_of_version_1(file: Any, described: dict[str, Any], keys: np.ndarray, day: Calendar) -> Ledger:
    """Work out the windows of each result: those from its rows' first to their last, less those that were left out."""
    sensors = [
        SensorRecord(**s | {"site": Site(**s["site"]), "inputs": Inputs((0, 0), "", s["inputs"]["digest"] or "unread")})
        for s in described["sensors"]
    ]
    settled = np.unique(encode(file["settled"][()][:, None], day.settings.choices[0]["components"]))
    held = np.zeros((len(settled), day.width), np.uint8)
    if keys.size:
        counts, first, last = (file[name][()] for name in _SMALL)
        windows = day.between(day.spread(first), day.spread(last)) & day.spread(counts > 0)
        for i in np.flatnonzero(windows.sum(axis=1) > counts.sum(axis=1)):
            trimmed = windows[i].copy()
            for end, letter in zip(
                ends_of(keys[i : i + 1])[0], components_of(keys[i : i + 1])[0].decode(), strict=True
            ):
                for item in sensors[end].left_out:
                    if item.starttime and item.endtime and item.reason.startswith(f"{group_of(letter)} windows"):
                        trimmed &= ~day.between(item.starttime.ns, item.endtime.ns)
            if trimmed.sum() >= counts[i].sum():
                windows[i] = trimmed
        held[np.searchsorted(settled, keys)] = np.packbits(windows, axis=1)
    return Ledger(sensors, settled, held, held, described["left_out"])
