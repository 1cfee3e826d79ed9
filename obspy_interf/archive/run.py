"""A run from end to end: gather the inputs, prepare the store, do what remains, and say what came of it."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..core.errors import InterfError, Omission, nothing_left, summarize
from ..core.ids import split_id
from ..core.resources import progress
from ..io.encoding import dumps
from ..io.files import PARTIAL, atomic
from ..io.interf import DamagedFileError
from ..io.stations import load_metadata
from ..io.waveforms import find_files
from ..records.metadata import Metadata
from . import layout
from .catalog import Catalog, save_cache, scan
from .days import Calendar
from .execution import Cluster, Local, cannot_write
from .fdsn import Download
from .ledger import Numbering
from .places import may_be_displaced
from .plan import Plan, Request
from .report import Report
from .results import GoneError, read_index
from .settings import Settings, find_settings, read_stations, save_settings
from .store import Store
from .sums import Keeper
from .tasks import Task


def _existing(request: Request) -> Settings | None:
    """Return the settings of a store that holds results. One that holds none may start again with others."""
    asked = asdict(request.options) | request.choices[-1] | {"substack": request.substack}
    if (settings := find_settings(request.store, asked)) is None:
        return None
    for path in layout.all_result_files(request.store):
        with suppress(DamagedFileError, GoneError):
            if not read_index(path, settings).samples.windows.any():
                continue
        return settings
    return None


def _save_left_out(store: Path, left_out: list[Omission]) -> None:
    """Keep what no result file records: the files and channels that never reached a task."""
    path, text = store / layout.LEFT_OUT, dumps({"format": "INTERF-LEFT-OUT", "version": 1, "left_out": left_out})
    if (path.read_bytes() != text.encode()) if path.exists() else left_out:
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
    stored = _existing(request)
    if stored is None and not any(entry.rate for entry in entries):  # the metadata need not give rates
        assumed = replace(request, options=options.at_rate(2.5 * options.band[1]))
        request = assumed if report.dry else request
    else:
        assumed = request
    plan = Plan(assumed, entries, stored)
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
    _existing(request)
    if isinstance(source, Download):
        request, catalog = _download(request, source, report)
    else:
        if request.options.remove_response and request.metadata is None:
            raise InterfError("Removing responses needs an inventory that holds them.")
        paths = find_files(source, [store, *exclude], skip_folders_with=layout.ROOT_FILE)
        catalog = scan(paths, store / layout.HEADER_CACHE, "reading headers" if request.progress else None)
    report.outcome.bad_files += catalog.bad_files
    stored = _existing(request)
    plan = _plan(request, catalog, stored, report)
    if dry:
        report.outcome.left_out += [*plan.left_out, *plan.absences()]
        for _ in _tasks(plan, Keeper(store, plan.settings, Numbering(plan.ids), dry), report, Counter()):
            pass
        return report.tidied()
    store.mkdir(parents=True, exist_ok=True)
    with layout.locked(store, lambda: print(f"Waiting for another run on {store} to end.", file=sys.stderr)) as alone:
        if (now := _existing(request)) != stored:
            plan = _plan(request, catalog, now, report)
        for path in (
            list(layout.all_result_files(store)) if now is None and find_settings(store) != plan.settings else ()
        ):
            path.unlink()  # none of them holds a result
        for path in (
            [
                *store.glob(f".*{PARTIAL}"),
                *(path for kind in (layout.RESULTS, layout.SUMS) for path in store.glob(f"{kind}/*/.*{PARTIAL}")),
            ]
            if alone
            else ()
        ):
            path.unlink(missing_ok=True)
        displaced = _may_be_displaced(request, catalog, now is not None)
        save_settings(store, plan.settings, request.metadata)
        save_cache(catalog, store / layout.HEADER_CACHE)
        report.outcome.left_out += [*plan.left_out, *plan.absences()]
        _save_left_out(store, report.lost)
        for _ in progress(_finished_days(plan, runner, report), len(plan.days), "days" if request.progress else None):
            pass
        if _existing(request) is None:
            raise nothing_left(f"No pair shares a usable window of {plan.options.window:g} s.", report.lost)
        if displaced:
            with suppress(InterfError):  # a damaged file of another day is for whoever opens the store to hear of
                report.outcome.left_out += Store(store, False)._notices
    return report.tidied()


def _may_be_displaced(request: Request, catalog: Catalog, existing: bool) -> bool:
    """Tell whether a sensor may have moved or been corrected, without opening the results."""
    earlier = read_stations(request.store, responses=False) if existing else None
    places = [*(request.metadata or Metadata()).places, *(earlier or Metadata()).places]
    places += [(split_id(entry.id)[1], entry.site) for entry in catalog.entries if entry.latitude is not None]
    return may_be_displaced(places) or (existing and earlier is None and bool(places))


def _plan(request: Request, catalog: Catalog, stored: Settings | None, report: Report) -> Plan:
    try:
        plan = Plan(request, catalog.entries, stored)
    except InterfError as error:
        lost = report.outcome.failures + catalog.bad_files
        raise InterfError(f"{error}\nUnusable:\n{summarize(lost)}" if lost else str(error)) from None
    if not plan.days:
        raise nothing_left(
            f"The records have no common time that fills a window of {plan.options.window:g} s.",
            [*plan.absences(), *plan.left_out, *catalog.bad_files],
        )
    report.channels, report.sensors = sorted(plan.channels), len(plan.entries)
    report.pairs, report.sampling_rate = len(plan.keys), plan.options.sampling_rate
    report.span = (min(plan.days), max(plan.days) + plan.settings.chunk)
    report.days = len({start // layout.DAY for start in plan.days})
    return plan


def _tasks(plan: Plan, keeper: Keeper, report: Report, unfinished: Counter[int]) -> Iterator[Task]:
    """Plan one day at a time, counting in ``unfinished`` each day's tasks."""
    row, reviewed = 4 * len(plan.options.transform.lags) + 20, dict[Path, int]()
    for start in plan.days:
        if (folder := keeper.sum_folder(start)) is not None and folder not in reviewed:
            keeper.reopen(folder, plan.keys, plan.sources)
        day = plan.day(start, keeper.holdings(start))
        keys = sum(len(task.keys) for task in day.tasks)
        report.kept += day.found.pairs
        report.planned += keys
        if folder is None:
            report.disk += keys * (Calendar(plan.settings, start).rows * row + 40) + 3e4 * len(day.tasks)
        else:  # one row for each key of the substack, and one more for the day in hand
            more = max(keys - reviewed.get(folder, 0), 0)
            report.disk += more * row * (1 if reviewed else 2) + 4 * keys + 3e4 * bool(more)
            reviewed[folder] = reviewed.get(folder, 0) + more
        report.memory = max(report.memory, day.size)
        report.outcome.add(replace(day.found, pairs=0))
        unfinished[start] = len(day.tasks)
        yield from day.tasks


def _finished_days(plan: Plan, runner: Local | Cluster, report: Report) -> Iterator[int]:
    unfinished: Counter[int] = Counter()
    keeper, last_days = Keeper(plan.request.store, plan.settings, Numbering(plan.ids)), plan.last_days()
    with cannot_write(keeper.store):
        for task, outcome in runner.run(_tasks(plan, keeper, report, unfinished)):
            report.outcome.add(outcome)
            unfinished[task.start] -= 1
            for start in [start for start, count in unfinished.items() if not count]:
                del unfinished[start]
                if start == task.start:
                    keeper.tidy(start, last_days)
                yield start
        keeper.tidy_all(last_days)
