"""Running tasks on this machine's cores, or on a Dask cluster."""

import errno
import itertools
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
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


def _outcome(task: Task, result: Callable[[], Outcome]) -> tuple[Task, Outcome]:
    try:
        return task, result()
    except Exception as error:
        return task, _failed(task, error)


class Local:
    """Runs tasks on this machine's cores."""

    def __init__(self) -> None:
        self.threads = thread_count()

    def run(self, tasks: Iterable[Task], processes: int = 1) -> Iterator[tuple[Task, Outcome]]:
        """Yield each task with its outcome. One runs at a time on all cores, or else one in each of some processes."""
        waiting: Iterator[Task] = iter(tasks)
        # The first task loads the kernels, which forked processes then have.
        yield from (_outcome(task, task.run) for task in itertools.islice(waiting, 1))
        waiting = itertools.chain(list(itertools.islice(waiting, 1)), waiting)  # planning may start threads
        # A lock that another thread holds would stay locked in the copy, and only Linux's libraries allow for a fork.
        if processes > 1 and sys.platform == "linux" and threading.active_count() == 1:
            yield from _forked(waiting, processes)
        yield from (_outcome(task, task.run) for task in waiting)


def _forked(tasks: Iterator[Task], processes: int) -> Iterator[tuple[Task, Outcome]]:
    """Run tasks in copies of this process. If one of those dies, finish what was begun here, and take no more."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    if multiprocessing.current_process().daemon:  # it may have no children
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _follow_parent)
    running: deque[tuple[Task, Any]] = deque()

    def oldest() -> tuple[Task, Outcome]:
        task, future = running.popleft()
        lost = future is None or isinstance(future.exception(), BrokenProcessPool)
        return _outcome(task, task.run if lost else future.result)

    try:
        for task in tasks:
            try:
                running.append((task, pool.submit(replace(task, threads=1).run)))
            except (BrokenProcessPool, OSError):
                running.append((task, None))
                break
            if len(running) > processes:
                yield oldest()
        while running:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent process, and end with it, however it ends."""
    import multiprocessing

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()


def _on_worker(task: Task) -> Outcome:
    if not task.store.is_dir():
        raise InterfError(f"a worker cannot see {task.store}: workers must share the file system, under the same paths")
    return task.run()


class Cluster:
    """Runs tasks on Dask workers, which read and write the shared file system themselves."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.threads = min(client.nthreads().values(), default=1)

    def run(self, tasks: Iterable[Task], processes: int = 1) -> Iterator[tuple[Task, Outcome]]:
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
                yield _outcome(task, future.result)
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
