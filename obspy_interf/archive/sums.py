"""Keeping a store as small as its rows: deleting what was replaced, and summing the days of a long substack.

Every step writes a whole new file before it deletes an old one, so a kill at any moment loses nothing.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from .days import Calendar, row_numbers
from .holdings import Holder, Holdings, judge, read_folder
from .inputs import Source
from .layout import SUMS, chunk_folder, folder_start, folders, result_files, sum_folder
from .ledger import Ledger, Numbering, ends_of
from .results import Results, Rows, next_sequence, write_result
from .settings import Settings

_RECENT_DAYS = 5  # are kept apart, since most late data come within them
_SMALL_FILE = 2e6  # bytes; a sum under this size takes in new pairs, which otherwise get a file of their own


class Keeper:
    """Reads and tidies the folders of a store. Only the process that holds the lock changes anything."""

    def __init__(self, store: Path, settings: Settings, numbering: Numbering, dry: bool = False) -> None:
        self.store, self.settings, self.numbering, self.dry = store, settings, numbering, dry
        self._void: dict[Path, np.ndarray] = {}

    def sum_folder(self, start: int) -> Path | None:
        """Return the folder in which a day is summed, if it is."""
        return sum_folder(self.store, start, self.settings.recipe["substack"], self.settings.day)

    def _read(self, folder: Path | None) -> list[Holder]:
        holders = read_folder(folder, self.settings, self.numbering, "skip" if self.dry else "aside")
        return [holder.only(self._void[folder], invert=True) for holder in holders] if folder in self._void else holders

    def holdings(self, start: int, sums: Sequence[Holder] | None = None) -> Holdings:
        """Return what there is of a day."""
        sums = self._read(self.sum_folder(start)) if sums is None else sums
        return Holdings(
            Calendar(self.settings, start), self._read(chunk_folder(self.store, start)), sums, self.numbering
        )

    def _write(
        self, folder: Path, sequence: int, keys: np.ndarray, results: Results, ledgers: dict[int, bytes]
    ) -> None:
        write_result(folder, sequence, self.settings, (list(self.numbering.numbers), keys), results, ledgers)

    def _shrink(self, holders: Sequence[Holder], exactly: bool) -> None:
        """Rid files of the results for which they do not hold: of all, or where that halves a file. Oldest first."""
        sequence = next_sequence(holder.file for holder in holders)
        for holder in holders[::-1]:
            file = holder.file
            if holder.complete or (not exactly and 2 * len(holder.keys) > len(file.settled)):
                continue
            if len(holder.keys):
                ledgers = {start: holder.ledger(start, self.numbering) for start in file.days}
                packed = {start: ledger.packed() for start, ledger in ledgers.items() if len(ledger)}
                self._write(
                    file.path.parent, sequence, holder.keys, file.results(holder.results(self.numbering)), packed
                )
            file.path.unlink(missing_ok=True)

    def reopen(
        self, folder: Path, wanted: np.ndarray, sources: Callable[[int, set[str]], Mapping[str, Source]]
    ) -> None:
        """Empty the sums whose inputs have changed, if this run has all that it takes to make them again.

        ``sources`` gives what some sensors have for a day.
        """
        holders = self._read(folder)
        days = sorted({start for holder in holders for start in holder.file.days})
        outdated = partial = np.empty(0, np.int64)
        for start in days:
            ledger = Ledger.join(holder.ledger(start, self.numbering) for holder in holders)
            keys, filled = ledger.keys_in(self.numbering), ledger.held.any(axis=1)
            known, whole, _ = judge(ledger, sources(start, {sensor.id for sensor in ledger.sensors})).min(axis=2)
            outdated, partial = np.union1d(outdated, keys[filled & ~known]), np.union1d(partial, keys[filled & ~whole])
            if np.isin(wanted, partial).all():
                return
        if not (void := np.intersect1d(np.setdiff1d(outdated, partial), wanted)).size:
            return
        if self.dry:
            self._void[folder] = void
            return
        for start in set(days) & set(map(folder_start, folders(self.store))):
            self._shrink(self.holdings(start, holders).files, exactly=True)
        self._shrink([holder.only(void, invert=True) for holder in holders], exactly=True)

    def tidy(self, start: int, last_days: Mapping[str, int]) -> None:
        """Delete what a day's later files have replaced, and add the day to its sums if rows are that long.

        Days that are likely to change stay apart, since a sum can only be made again as a whole: those of the last
        few days, and the last of each sensor, whose final windows need the day after it.
        """
        folder = self.sum_folder(start)
        if folder is None or start > time.time_ns() - _RECENT_DAYS * self.settings.day:
            if len(result_files(chunk_folder(self.store, start))) > 1:
                self._shrink(self.holdings(start).files, exactly=False)
            return
        sums = self._read(folder)
        held = self.holdings(start, sums)
        stays = np.array([s.inputs.legacy != "" or last_days.get(s.id, start) <= start for s in held.own.sensors], bool)
        keys = held.own.keys_in(self.numbering)
        closing = np.setdiff1d(keys, keys[stays[ends_of(held.own.keys)].any(axis=1)])
        if closing.size:
            self._add(folder, held, closing, sums)
        self._shrink([holder.only(closing, invert=True) for holder in held.files], exactly=True)
        with suppress(OSError):
            chunk_folder(self.store, start).rmdir()

    def _add(self, folder: Path, held: Holdings, closing: np.ndarray, sums: list[Holder]) -> None:
        """Add a day's results for some keys to the files that hold their sums, and make files for new keys."""
        if not all(holder.complete for holder in sums):
            self._shrink(sums, exactly=True)
            sums = self._read(folder)
        sequence = next_sequence(holder.file for holder in sums)
        new = np.setdiff1d(closing, np.concatenate([np.empty(0, np.int64), *(holder.keys for holder in sums)]))
        jobs: list[tuple[Holder | None, np.ndarray]] = [
            (holder, np.intersect1d(holder.keys, closing)) for holder in sums
        ]
        fresh = [keys for holder in held.files if (keys := holder.only(new).keys).size]
        if fresh and sums and sums[0].file.path.stat().st_size < _SMALL_FILE:
            jobs[0] = sums[0], np.union1d(jobs[0][1], fresh.pop())
        start, entries = held.day.start, held.own.keys_in(self.numbering)
        for target, keys in [*jobs, *((None, keys) for keys in fresh)]:
            if not keys.size:
                continue
            mine = [holder.only(keys) for holder in held.files]
            parts = [
                self._in_sum_rows(h.file.results(h.results(self.numbering)), held.day) for h in mine if h.keys.size
            ]
            ledger, ledgers = held.own.select(np.isin(entries, keys)), {}
            if target is not None:
                parts.insert(0, target.file.results(np.ones(len(target.file.keys), bool)))
                ledger, ledgers = Ledger.join([target.file.ledger(start), ledger]), target.file.packed_ledgers()
                keys = np.union1d(keys, target.keys)
            self._write(folder, sequence, keys, Results.join(parts), ledgers | {start: ledger.packed()})
            if target is not None:
                target.file.path.unlink(missing_ok=True)

    def _in_sum_rows(self, results: Results, day: Calendar) -> Results:
        """Lay a day's rows out as its sum has them: with a second row where substacks end in the middle of a day."""
        substack = self.settings.recipe["substack"]
        if substack == "all" or round(substack * 1e9) % self.settings.chunk == 0:
            return results
        rows = Rows.zeros((len(results.keys), 2), results.rows.data.shape[-1])
        places = row_numbers(day.starts[day.edges[:-1]], substack) - row_numbers(np.array(day.start), substack)
        for new, old in zip(rows, results.rows, strict=True):
            new[:, places] = old
        return results._replace(rows=rows)

    def tidy_all(self, last_days: Mapping[str, int]) -> None:
        """Sum the days that earlier runs kept apart, where later ones have come since."""
        if self.sum_folder(0) is None:
            return
        last, days = dict(last_days), folders(self.store)
        for folder in [*days, *folders(self.store, SUMS)]:
            for holder in self._read(folder):
                latest = max(holder.file.days)
                last |= {name: latest for name, _ in holder.file.sensors if last.get(name, latest) <= latest}
        for folder in days:
            self.tidy(folder_start(folder), last)
