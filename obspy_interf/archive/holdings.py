"""What a store holds of one day, and what a run has to add to that."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from obspy import UTCDateTime

from ..core.arrays import true_runs
from ..core.errors import Omission, warn
from ..io.interf import DamagedFileError
from .days import Calendar
from .inputs import Source, compare, group_of
from .layout import result_files
from .ledger import Ledger, Numbering, components_of, ends_of, first_holders
from .results import ResultFile, read_index
from .settings import Settings


class Holder(NamedTuple):
    """A result file, and the keys for which it holds, in a common numbering."""

    file: ResultFile
    keys: np.ndarray

    def ledger(self, start: int, numbering: Numbering) -> Ledger:
        """Return those keys' entries on a day."""
        ledger = self.file.ledger(start)
        return ledger if self.complete else ledger.select(np.isin(ledger.keys_in(numbering), self.keys))

    def results(self, numbering: Numbering) -> np.ndarray:
        """Tell which of the file's results are those keys'."""
        return np.isin(self.file.numbered(self.file.keys, numbering), self.keys)

    @property
    def complete(self) -> bool:
        """Whether the file holds for all its keys."""
        return len(self.keys) == len(self.file.settled)

    def only(self, keys: np.ndarray, invert: bool = False) -> "Holder":
        """Keep some of the keys, or the others."""
        return Holder(self.file, self.keys[np.isin(self.keys, keys, invert=invert)])


def read_folder(folder: Path | None, settings: Settings, numbering: Numbering, damaged: str = "raise") -> list[Holder]:
    """Read a folder's result files. One that is ``damaged`` can "raise", or we "skip" it or set it "aside"."""
    files = []
    for path in result_files(folder):
        try:
            files.append(read_index(path, settings))
        except DamagedFileError:
            if damaged == "raise":
                raise
            aside = damaged == "aside"
            warn(f"{path} is damaged. Its pairs are computed again{'; it is kept as *.damaged' * aside}.")
            if aside:
                path.replace(f"{path}.damaged")
    keys = first_holders([file.numbered(file.settled, numbering) for file in files])
    return [Holder(*item) for item in zip(files, keys, strict=True)]


def _letters(keys: np.ndarray) -> np.ndarray:
    return np.frombuffer(components_of(keys).tobytes(), np.uint8).reshape(-1, 2)


def judge(ledger: Ledger, sources: Mapping[str, Source]) -> np.ndarray:
    """Return the `Standing` of each end of each entry, as (known, whole and changed; entries; 2)."""
    cases, places = np.unique(ends_of(ledger.keys) << 8 | _letters(ledger.keys), return_inverse=True)
    ends = ((ledger.sensors[case >> 8], group_of(chr(case & 255))) for case in cases.tolist())
    found = [compare(sensor.inputs, sensor.site.known, sources.get(sensor.id), group) for sensor, group in ends]
    return np.array(found, bool).reshape(-1, 3).T[:, places.reshape(-1, 2)]


@dataclass(frozen=True)
class Earlier:
    """What the store has of keys that a task works on."""

    own: Ledger
    """The entries in the day's own files. The task's results replace those files for these keys."""
    summed: Ledger
    """The entries that have been summed with other days. Their windows must not be added again."""
    files: list[tuple[ResultFile, np.ndarray]]
    """The day's own files, each with a mask of the results that are in force."""


class Holdings:
    """The entries that are in force on one day: those of its ``own`` files, and those ``summed`` with other days."""

    def __init__(self, day: Calendar, files: Sequence[Holder], sums: Sequence[Holder], numbering: Numbering) -> None:
        self.day, self.numbering, self.files = day, numbering, list(files)
        self.summed = Ledger.join(holder.ledger(day.start, numbering) for holder in sums)
        self.own = Ledger.join(holder.ledger(day.start, numbering) for holder in files)
        if len(self.summed) and len(self.own):
            # A run that was killed after adding a day to a sum has left the day's file behind.
            own = self.own.keys_in(numbering)
            keys = np.unique(own)
            both = self.own.union(own, keys, day.width) & self.summed.union(
                self.summed.keys_in(numbering), keys, day.width
            )
            twice = keys[both.any(axis=1)]
            self.files = [holder.only(twice, invert=True) for holder in files]
            self.own = self.own.select(~np.isin(own, twice))

    def remaining(self, keys: np.ndarray, sources: Mapping[str, Source]) -> tuple[np.ndarray, Ledger]:
        """Return those of some sorted keys that need work, and the entries of the rest that came from these inputs."""
        ledger = Ledger.join([self.own, self.summed])
        if not len(ledger):
            return keys, ledger
        entries, (known, whole, _) = ledger.keys_in(self.numbering), judge(ledger, sources).min(axis=2)
        every = np.unique(entries)
        held = ledger.union(entries, every, self.day.width)[np.searchsorted(every, entries)]
        done = entries[known & ~(ledger.offered & ~held).any(axis=1)]
        own = np.arange(len(ledger)) < len(self.own)
        outdated = np.setdiff1d(entries[own & whole & ~known], entries[own & ~whole & ledger.held.any(axis=1)])
        done = np.intersect1d(np.setdiff1d(done, outdated), keys)
        return keys[~np.isin(keys, done)], ledger.select(known & whole & np.isin(entries, done))

    def omissions(self) -> list[Omission]:
        """Return what was left out, less the gaps that another run's files have filled."""
        ledger = Ledger.join([self.summed, self.own])
        runs, found = Counter(sensor.id for sensor in ledger.sensors), []
        for item in ledger.omissions():
            group = item.reason.partition(" windows ")[0]
            if runs[item.what] < 2 or group not in ("Z", "NE") or item.starttime is None or item.endtime is None:
                found.append(item)
                continue
            own = np.array([sensor.id == item.what for sensor in ledger.sensors])[ends_of(ledger.keys)]
            own &= np.isin(_letters(ledger.keys), [code for code in range(65, 91) if group_of(chr(code)) == group])
            lost = self.day.between(item.starttime.ns, item.endtime.ns)
            lost &= ~self.day.unpack(ledger.held[own.any(axis=1)]).any(axis=0)
            for first, stop in true_runs(lost).tolist():
                start, end = int(self.day.starts[first]), int(self.day.starts[stop - 1]) + self.day.length
                found.append(replace(item, starttime=UTCDateTime(ns=start), endtime=UTCDateTime(ns=end)))
        return found

    def earlier(self, keys: np.ndarray) -> Earlier | None:
        """Return what there is of some keys, if anything."""
        own, summed = (part.select(np.isin(part.keys_in(self.numbering), keys)) for part in (self.own, self.summed))
        if not (len(own) or len(summed)):
            return None
        files = [(holder.file, holder.only(keys).results(self.numbering)) for holder in self.files]
        return Earlier(own, summed, [(file, mask) for file, mask in files if mask.any()])
