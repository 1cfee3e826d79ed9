"""A run from end to end: gather the inputs, prepare the store, do what remains, and say what came of it."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from obspy import UTCDateTime

from ..core.errors import InterfError, Omission, nothing_left, summarize, warn
from ..core.resources import format_bytes, progress
from ..io.encoding import dumps
from ..io.files import PARTIAL, atomic
from ..io.interf import DamagedFileError
from ..io.stations import load_metadata
from ..io.waveforms import find_files
from . import layout
from .catalog import Catalog, save_cache, scan
from .execution import Cluster, Local
from .fdsn import Download
from .layout import Numbering, ResultIndex, Settings
from .plan import Plan, Request
from .tasks import Outcome, Task


@dataclass
class Report:
    """What a run did, or in a dry run would do."""

    store: Path
    dry: bool
    channels: list[str] = field(default_factory=list)
    sensors: int = 0
    pairs: int = 0
    span: tuple[int, int] = (0, 0)
    days: int = 0
    sampling_rate: float = 0
    planned: int = 0
    """Pairs times days that needed work."""
    kept: int = 0
    """Pairs times days that the store held already."""
    disk: float = 0
    download: float = 0
    memory: float = 0
    outcome: Outcome = field(default_factory=Outcome)

    def __str__(self) -> str:
        first, last = (str(UTCDateTime(ns=time))[:10] for time in (self.span[0], self.span[1] - 10**9))
        names = ", ".join(self.channels[:8]) + ", ..." * (len(self.channels) > 8)
        lines = [
            f"Channels: {len(self.channels)} of {self.sensors} sensors, at {self.sampling_rate:g} Hz ({names})",
            f"Days:     {self.days}, from {first} to {last}",
            f"Pairs:    {self.pairs}",
        ]
        if self.dry:
            lines.append(f"Work:     {self.planned} pair-days to compute, {self.kept} already in {self.store}")
            lines.append(
                f"Disk:     about {format_bytes(self.disk)}"
                + f", and {format_bytes(self.download)} of downloads" * bool(self.download)
            )
            lines.append(f"Memory:   about {format_bytes(self.memory)} for each worker")
        else:
            lines.append(f"Work:     {self.outcome.pairs} pair-days computed, {self.kept} already in {self.store}")
        outcome = self.outcome
        for title, items, most in (
            ("Left out", outcome.left_out, 10),
            ("Bad files", outcome.bad_files, 50),
            ("FAILED", outcome.failures, 20),
        ):
            lines += [f"{title}:\n{summarize(items, most)}"] if items else []
        return "\n".join(lines)


def _existing(store: Path) -> Settings | None:
    """Return the parameters of a store that holds results. One that holds none may start again with others."""
    if store.exists() and not store.is_dir():
        raise InterfError(f"out={store} is a file; a store is a folder.")
    files = (path for folder in layout.chunk_folders(store) for path in layout.result_files(folder))
    if not (store / layout.ROOT_FILE).exists() and next(files, None) is None:
        return None
    settings = layout.read_settings(store)
    for path in files:
        with suppress(DamagedFileError):
            if not layout.read_index(path, settings).windows:
                continue
        return settings
    return None


def _check_same(stored: Settings, asked: Settings, store: Path) -> None:
    old, new = stored.parameters, asked.parameters
    if changes := [
        f"\n  {name}: {old.get(name)!r} in the store, {new[name]!r} now" for name in new if old.get(name) != new[name]
    ]:
        raise InterfError(
            f"{store} was made with different parameters:{''.join(changes)}\nUse the same, or another folder."
        )


def _held(store: Path, start: int, settings: Settings, dry: bool) -> list[ResultIndex]:
    """Read a day's result files. A damaged one is set aside, so that its work is done again."""
    held = []
    for path in layout.result_files(layout.chunk_folder(store, start)):
        try:
            held.append(layout.read_index(path, settings))
        except DamagedFileError:
            warn(f"{path} is damaged. Its pairs are computed again" + ("." if dry else "; it is kept as *.damaged."))
            if not dry:
                path.replace(f"{path}.damaged")
    return held


def _prune(store: Path, start: int, settings: Settings) -> None:
    """Delete the files of a day whose every pair a later file settles."""
    for index, codes in layout.in_force(_held(store, start, settings, False), Numbering()):
        if not codes.size:
            index.path.unlink(missing_ok=True)


def _save_left_out(store: Path, left_out: list[Omission]) -> None:
    """Keep what no result file records: the files and channels that never reached a task."""
    path, text = store / layout.LEFT_OUT, dumps({"format": "INTERF-LEFT-OUT", "version": 1, "left_out": left_out})
    if (path.read_text() != text) if path.exists() else left_out:
        with atomic(path) as temporary:
            temporary.write_text(text)


def _download(request: Request, download: Download, report: Report) -> tuple[Request, Catalog]:
    options, outcome = request.options, report.outcome
    inventory = download.inventory(bool(options.remove_response) and request.metadata is None, keep=not report.dry)
    request = request if request.metadata is not None else replace(request, metadata=load_metadata(inventory))
    entries = download.expected(inventory, options, outcome.left_out)
    if not entries:
        raise nothing_left(f"None of the channels at {download.provider} can be used.", outcome.left_out)
    # Planning first refuses a bad request before anything is fetched, and says which channels the pairs need.
    stored = _existing(request.store)
    if stored is None and not any(entry.rate for entry in entries):  # the metadata need not give rates
        assumed = replace(request, options=options.at_rate(2.5 * options.band[1]))
        request = assumed if report.dry else request
    else:
        assumed = request
    plan = Plan(assumed, entries, stored)
    _check_same(stored or plan.settings, plan.settings, request.store)
    entries = [entry for entry in entries if entry.id in plan.channels]
    if report.dry:
        report.download = sum(entry.size for entry in entries if not Path(entry.path).exists())
        known = [download.cached(entry) or entry for entry in entries]
        return request, Catalog([entry for entry in known if entry.size or not Path(entry.path).exists()], [])
    entries, absent, outcome.failures = download.fetch(entries, "downloading" if request.progress else None)
    outcome.left_out += absent
    if not entries:
        raise nothing_left(f"Nothing could be downloaded from {download.provider}.", outcome.failures + absent)
    return request, Catalog(entries, [])


def run(request: Request, source: Any, runner: Local | Cluster, *, dry: bool = False, exclude: Any = ()) -> Report:
    """Correlate ``source``, which is a `Download` or files, patterns and folders, into the store."""
    store, report = request.store, Report(request.store, dry)
    _existing(store)
    if isinstance(source, Download):
        request, catalog = _download(request, source, report)
    else:
        if request.options.remove_response and request.metadata is None:
            raise InterfError("Removing responses needs an inventory that holds them.")
        paths = find_files(source, [store, *exclude], skip_folders_with=layout.ROOT_FILE)
        catalog = scan(paths, store / layout.HEADER_CACHE, "reading headers" if request.progress else None)
    report.outcome.bad_files += catalog.bad_files
    plan = _plan(request, catalog, report)
    if dry:
        for _ in _tasks(plan, report, Counter()):
            pass
        return _tidied(report)
    store.mkdir(parents=True, exist_ok=True)
    before = (store / layout.ROOT_FILE).exists()
    with layout.locked(store, lambda: print(f"Waiting for another run on {store} to end.", file=sys.stderr)) as alone:
        if (stored := _existing(store)) is not None:
            plan = plan if before and stored == plan.settings else _plan(request, catalog, report)
        elif not (store / layout.ROOT_FILE).exists() or layout.read_settings(store) != plan.settings:
            for path in (path for folder in layout.chunk_folders(store) for path in layout.result_files(folder)):
                path.unlink()  # none of them holds a result
            layout.write_settings(store, plan.settings)
        for path in [*store.glob(f".*{PARTIAL}"), *store.glob(f"{layout.RESULTS}/*/.*{PARTIAL}")] if alone else ():
            path.unlink(missing_ok=True)
        save_cache(catalog, store / layout.HEADER_CACHE)
        report.outcome.left_out += [*plan.left_out, *plan.absences()]
        _save_left_out(store, [*report.outcome.failures, *report.outcome.bad_files, *report.outcome.left_out])
        for _ in progress(_finished_days(plan, runner, report), len(plan.days), "days" if request.progress else None):
            pass
        if _existing(store) is None:
            lost = [*report.outcome.failures, *report.outcome.bad_files, *report.outcome.left_out]
            raise nothing_left(f"No pair shares a usable window of {plan.options.window:g} s.", lost)
    return _tidied(report)


def _plan(request: Request, catalog: Catalog, report: Report) -> Plan:
    stored = _existing(request.store)
    try:
        plan = Plan(request, catalog.entries, stored)
    except InterfError as error:
        lost = report.outcome.failures + catalog.bad_files
        raise InterfError(f"{error}\nUnusable:\n{summarize(lost)}" if lost else str(error)) from None
    _check_same(stored or plan.settings, plan.settings, request.store)
    if not plan.days:
        raise nothing_left(
            f"The records have no common time that fills a window of {plan.options.window:g} s.",
            [*plan.absences(), *plan.left_out, *catalog.bad_files],
        )
    report.channels, report.sensors = sorted(plan.channels), len(plan.entries)
    report.pairs, report.sampling_rate = (
        len(plan.pairing.pairs) * len(plan.options.components),
        plan.options.sampling_rate,
    )
    report.span = (min(plan.days), max(plan.days) + plan.settings.chunk)
    report.days = len({start // layout.DAY for start in plan.days})
    report.outcome.left_out += [*plan.left_out, *plan.absences()] if report.dry else []
    return plan


def _tasks(plan: Plan, report: Report, unfinished: Counter[int], replaced: set[int] | None = None) -> Iterator[Task]:
    """Plan one day at a time, counting in ``unfinished`` each day's tasks."""
    components, lags = len(plan.options.components), len(plan.options.transform.lags)
    for start in plan.days:
        held = _held(plan.request.store, start, plan.settings, report.dry)
        day = plan.day(start, held)
        pairs = components * sum(len(task.pairs) for task in day.tasks)
        report.kept += components * day.found.pairs
        report.planned += pairs
        report.disk += pairs * (plan.rows_per_day(start) * (4 * lags + 20) + 100) + 3e4 * len(day.tasks)
        report.memory = max(report.memory, day.size)
        report.outcome.add(replace(day.found, pairs=0))
        unfinished[start] = len(day.tasks)
        if held and day.tasks and replaced is not None:
            replaced.add(start)
        yield from day.tasks


def _finished_days(plan: Plan, runner: Local | Cluster, report: Report) -> Iterator[int]:
    unfinished: Counter[int] = Counter()
    replaced: set[int] = set()
    for task, outcome in runner.run(_tasks(plan, report, unfinished, replaced)):
        report.outcome.add(replace(outcome, pairs=outcome.pairs * len(plan.options.components)))
        unfinished[task.start] -= 1
        for start in [start for start, count in unfinished.items() if not count]:
            del unfinished[start]
            if start in replaced:
                _prune(plan.request.store, start, plan.settings)
            yield start


def _tidied(report: Report) -> Report:
    """List each omission once: a sensor is read again for each tile, and a file for each day that it touches."""
    for name in ("left_out", "bad_files", "failures"):
        setattr(report.outcome, name, list({str(item): item for item in getattr(report.outcome, name)}.values()))
    return report
