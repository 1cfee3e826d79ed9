"""Taking a plan's days in turn: have the files ready, see what the store lacks, and tidy up when that is done."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from .days import Calendar
from .execution import Cluster, Local, cannot_write
from .feed import Feed
from .inputs import Source
from .ledger import Numbering
from .plan import Day, Plan
from .report import Report
from .sums import Keeper
from .tasks import Task

_FILE_BYTES = 4.5e4  # of a result file, without its rows


class Schedule:
    """Plans just ahead of the work, so that neither memory nor downloads grow with the number of days."""

    def __init__(self, plan: Plan, feed: Feed, report: Report) -> None:
        self._plan, self._feed, self._report, plan.current = plan, feed, report, feed.current
        self._keeper = Keeper(plan.request.store, plan.settings, Numbering(plan.ids), report.dry)
        self._unfinished: Counter[int] = Counter()
        self._summed: dict[Path, int] = {}
        self._readers = Counter(path for start in plan.days for path in plan.files_of(start))
        """How many unfinished days need each file."""

    def _sources(self, start: int, ids: Collection[str]) -> dict[str, Source]:
        self._feed.bring(list(self._plan.files_of(start, ids).values()))
        return self._plan.sources(start, ids)

    def _day(self, start: int, following: int | None) -> Day:
        if (folder := self._keeper.sum_folder(start)) is not None and folder not in self._summed:
            self._keeper.reopen(folder, self._plan.keys, self._sources)
        self._feed.bring(list(self._plan.files_of(start).values()), list(self._plan.files_of(following).values()))
        held = self._keeper.holdings(start)
        day = self._plan.day(start, held)
        while self._feed.restore([entry for task in day.tasks for source in task.sources for entry in source.entries]):
            day = self._plan.day(start, held)
        return day

    def _count(self, start: int, day: Day) -> None:
        report, plan = self._report, self._plan
        keys, row = sum(len(task.keys) for task in day.tasks), 4 * len(plan.options.transform.lags) + 24
        report.kept, report.planned = report.kept + day.found.pairs, report.planned + keys
        report.memory = max(report.memory, day.size)
        report.outcome.add(replace(day.found, pairs=0))
        if (folder := self._keeper.sum_folder(start)) is None:
            report.disk += keys * (Calendar(plan.settings, start).rows * row + 20) + _FILE_BYTES * len(day.tasks)
        else:  # a row for each key of the substack, and one more for the day in hand
            more = max(keys - self._summed.get(folder, 0), 0)
            report.disk += (more * row + _FILE_BYTES * bool(more)) * (1 if self._summed else 2) + 4 * keys
            self._summed[folder] = self._summed.get(folder, 0) + more

    def tasks(self) -> Iterator[Task]:
        """Yield the tasks that remain, counting them in the report."""
        starts = list(self._plan.days)
        for start, following in zip(starts, [*starts[1:], None], strict=True):
            self._count(start, day := self._day(start, following))
            self._unfinished[start] = len(day.tasks)
            if not day.tasks and not self._report.dry:
                self._release(start)
            yield from day.tasks

    def _release(self, start: int) -> None:
        for path, entry in self._plan.files_of(start).items():
            self._readers[path] -= 1
            if not self._readers[path]:
                self._feed.release(entry)

    def finished_days(self, runner: Local | Cluster) -> Iterator[int]:
        """Do the work, and yield the start of each day when it is stored."""
        last_days = self._plan.last_days()
        with cannot_write(self._keeper.store):
            tasks = (replace(task, remote=self._feed.remote) for task in self.tasks())
            for task, outcome in runner.run(tasks, self._plan.processes()):
                self._report.outcome.add(outcome)
                self._unfinished[task.start] -= 1
                for start in [start for start, count in self._unfinished.items() if not count]:
                    del self._unfinished[start]
                    if start == task.start:
                        self._keeper.tidy(start, last_days)
                        self._release(start)
                    yield start
            self._keeper.tidy_all(last_days)
