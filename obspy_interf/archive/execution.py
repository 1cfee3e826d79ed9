"""Running tasks on this machine's cores, or on a Dask cluster."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from obspy import UTCDateTime

from ..core.errors import InterfError, Omission
from ..core.resources import thread_count
from .tasks import Outcome, Task

_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)


@contextmanager
def cannot_write(store: Path) -> Iterator[None]:
    """Explain a full or locked disk."""
    try:
        yield
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        advice = "What was finished is safe, and the same command goes on from there"
        raise OSError(error.errno, f"Cannot write to {error.filename or store}: {error.strerror}. {advice}") from error


def _failed(task: Task, error: BaseException) -> Outcome:
    """Record a task's failure so that the others go on, unless they would all fail the same way."""
    if isinstance(error, OSError) and error.errno in _UNWRITABLE:
        raise error
    span = (UTCDateTime(ns=task.start), UTCDateTime(ns=task.start + task.settings.chunk))
    return Outcome(failures=[Omission(f"{len(task.keys)} pairs", f"{type(error).__name__}: {error}", *span)])


class Local:
    """Runs one task at a time, on all cores."""

    def __init__(self) -> None:
        self.threads = thread_count()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Yield each task with its outcome."""
        for task in tasks:
            try:
                outcome = task.run()
            except Exception as error:
                outcome = _failed(task, error)
            yield task, outcome


def _on_worker(task: Task) -> Outcome:
    if not task.store.is_dir():
        raise InterfError(f"a worker cannot see {task.store}: workers must share the file system, under the same paths")
    return task.run()


class Cluster:
    """Runs tasks on Dask workers, which read and write the shared file system themselves."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.threads = min(client.nthreads().values(), default=1)

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Outcome]]:
        """Yield each task with its outcome as it ends. Dask gives the task of a worker that dies to another."""
        from distributed import as_completed

        waiting, running, finished = iter(tasks), dict[Any, Task](), as_completed(loop=self._client.loop)
        try:
            while True:
                # Planning stays just ahead of the cluster, however many days there are and as workers come and go.
                room = 2 * max(len(self._client.nthreads()), 1) - len(running)
                for _, task in zip(range(room), waiting, strict=False):
                    future = self._client.submit(_on_worker, replace(task, label=None), pure=False)
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                task = running.pop(future := next(finished))
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = _failed(task, error)
                yield task, outcome
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))


@contextmanager
def executor(scheduler: Any) -> Iterator[Local | Cluster]:
    """Give the local cores for None; otherwise the cluster of a scheduler's address, a Client or a cluster object."""
    if scheduler is None:
        yield Local()
    elif hasattr(scheduler, "submit") and hasattr(scheduler, "nthreads"):
        yield Cluster(scheduler)
    else:
        try:
            from distributed import Client
        except ImportError:
            raise InterfError("A scheduler needs Dask: install it with `pip install distributed`.") from None
        try:
            client = Client(scheduler, timeout=20, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InterfError(f"Cannot connect to the Dask scheduler {scheduler}: {error}") from error
        with client:
            yield Cluster(client)
