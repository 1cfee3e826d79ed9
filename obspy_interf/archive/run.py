"""A run from end to end: gather the inputs, prepare the store, do what remains, and say what came of it."""

import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.errors import InterfError, nothing_left, summarize, warn
from ..core.ids import split_id
from ..core.resources import progress
from ..core.times import DAY
from ..io.encoding import dumps
from ..io.files import PARTIAL, atomic
from ..io.interf import DamagedFileError
from ..records.metadata import Metadata
from . import layout
from .catalog import Catalog, save_cache
from .corrections import unapplied
from .execution import Cluster, Local
from .feed import Feed
from .fibre.plan import FibrePlan
from .places import may_be_displaced
from .plan import Plan, Request
from .report import Report
from .results import GoneError, read_index
from .schedule import Schedule
from .settings import Settings, find_settings, read_stations, save_settings
from .store import Store
from .tasks import Outcome


def _asked(request: Request) -> dict[str, Any]:
    return asdict(request.options) | request.choices[-1] | {"substack": request.substack}


def _existing(request: Request) -> Settings | None:
    """Return the settings of a store that holds results. One that holds none may start again with others."""
    if (settings := find_settings(request.store, _asked(request))) is None:
        return None
    for path in layout.all_result_files(request.store):
        with suppress(DamagedFileError, GoneError):
            if not read_index(path, settings).samples.windows.any():
                continue
        return settings
    return None


def _lacks_its_inventory(request: Request, catalog: Catalog, stored: Settings) -> bool:
    """Tell whether a store of version 1 has positions, and this run has nothing that they could have come from."""
    if not stored.legacy or request.metadata is not None or any(entry.site.known for entry in catalog.entries):
        return False
    for path in (path for folder in layout.folders(request.store)[:1] for path in layout.result_files(folder)):
        with suppress(DamagedFileError, GoneError):
            return any(site.known for _, site in read_index(path, stored).sensors)
    return False


def _save_left_out(store: Path, outcome: Outcome) -> None:
    left_out = [*outcome.failures, *outcome.bad_files, *outcome.left_out]
    path, text = store / layout.LEFT_OUT, dumps({"format": "INTERF-LEFT-OUT", "version": 1, "left_out": left_out})
    if (path.read_bytes() != text.encode()) if path.exists() else left_out:
        with atomic(path) as temporary:
            temporary.write_text(text)


def _prepare(request: Request, plan: Plan, catalog: Catalog, fresh: bool, alone: bool) -> None:
    """Clear away what killed or fruitless runs have left, and save the settings and the headers."""
    store = request.store
    if fresh and find_settings(store, _asked(request)) != plan.settings:
        for path in list(layout.all_result_files(store)):
            path.unlink()  # none of them holds a result
    folders = ("", f"{layout.RESULTS}/*/", f"{layout.SUMS}/*/", "downloads/objects/")
    for path in (path for folder in folders for path in store.glob(f"{folder}.*{PARTIAL}")) if alone else ():
        path.unlink(missing_ok=True)
    save_settings(store, plan.settings, request.metadata)
    save_cache(catalog, store / layout.HEADER_CACHE)


def run(request: Request, feed: Feed, runner: Local | Cluster, *, dry: bool = False) -> Report:
    """Correlate what a feed has into the store."""
    store, report, stored = request.store, Report(request.store, dry), _existing(request)
    request, catalog = feed.catalogue(request, stored)
    if stored is not None and _lacks_its_inventory(request, catalog, stored):
        warn(
            f"{store} was made with an inventory, of which a store of version 1 has no copy. Its days stay as they "
            "are, and in new ones each channel points as its name says. Give the inventory once, and it is remembered."
        )
    plan = _plan(request, catalog, stored, feed, report)
    if dry:
        for _ in Schedule(plan, feed, report).tasks():
            pass
        report.download = feed.to_fetch([entry for start in plan.days for entry in plan.files_of(start).values()])
        report.outcome.add(_outside_tasks(plan, catalog, feed))
        return report.tidied()
    store.mkdir(parents=True, exist_ok=True)
    with layout.locked(store, lambda: print(f"Waiting for another run on {store} to end.", file=sys.stderr)) as alone:
        if (now := _existing(request)) != stored:
            plan = _plan(request, catalog, now, feed, report)
        displaced = _may_be_displaced(request, catalog, now is not None)
        report.outcome.left_out += [] if now is None else unapplied(plan)
        _prepare(request, plan, catalog, now is None, alone)
        _save_left_out(store, _outside_tasks(plan, catalog, feed))
        days = Schedule(plan, feed, report).finished_days(runner)
        for _ in progress(days, len(plan.days), "days" if request.progress else None):
            pass
        _save_left_out(store, outside := _outside_tasks(plan, catalog, feed))
        report.outcome.add(outside)
        if _existing(request) is None:
            raise nothing_left(f"No pair shares a usable window of {plan.options.window:g} s.", report.lost)
        if displaced:
            with suppress(InterfError):  # a damaged file of another day is for whoever opens the store to hear of
                report.outcome.left_out += Store(store, False)._notices
    return report.tidied()


def _outside_tasks(plan: Plan, catalog: Catalog, feed: Feed) -> Outcome:
    """Return what no result file records: the files, channels and downloads that never reached a task."""
    left_out = [*sorted(feed.left_out, key=str), *plan.left_out, *plan.absences()]
    return Outcome(0, left_out, catalog.bad_files, sorted(feed.failures, key=str))


def _may_be_displaced(request: Request, catalog: Catalog, existing: bool) -> bool:
    """Tell whether a sensor may have moved or been corrected, without opening the results."""
    earlier = read_stations(request.store, responses=False) if existing else None
    places = [*(request.metadata or Metadata()).places, *(earlier or Metadata()).places]
    places += [(split_id(entry.id)[1], entry.site) for entry in catalog.entries if entry.latitude is not None]
    return may_be_displaced(places) or (existing and earlier is None and bool(places))


def _plan(request: Request, catalog: Catalog, stored: Settings | None, feed: Feed, report: Report) -> Plan:
    try:
        plan = (FibrePlan if request.fibre else Plan)(request, catalog.entries, stored)
    except InterfError as error:
        lost = feed.failures + catalog.bad_files
        raise InterfError(f"{error}\nUnusable:\n{summarize(lost)}" if lost else str(error)) from None
    if not plan.days:
        raise nothing_left(
            f"The records have no common time that fills a window of {plan.options.window:g} s.",
            [*plan.absences(), *plan.left_out, *catalog.bad_files],
        )
    report.channels, report.sensors = list(plan.channels) if request.fibre else sorted(plan.channels), len(plan.entries)
    report.pairs, report.sampling_rate = len(plan.keys), plan.options.sampling_rate
    report.span = (min(plan.days), max(plan.days) + plan.settings.chunk)
    report.days = len({start // DAY for start in plan.days})
    return plan
