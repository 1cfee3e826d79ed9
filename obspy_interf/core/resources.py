"""Cores, memory and the progress bar."""

import gc
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .errors import InterfError

T = TypeVar("T")
R = TypeVar("R")

_local = threading.local()
_GLANCE = 0.2  # s between looks at whether anyone still waits for a call


def thread_count() -> int:
    """Return how many threads work started from this thread may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return getattr(_local, "threads", None) or (max(int(asked), 1) if asked.isdigit() else cores)


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Let work started from this thread use ``count`` threads."""
    before = getattr(_local, "threads", None)
    _local.threads = count or before
    try:
        yield
    finally:
        _local.threads = before


def thread_map(function: Callable[[T], R], items: Sequence[T], label: str | None = None) -> Iterator[R]:
    """Yield ``function(item)`` in order, computed on all cores, with a progress bar if there is a ``label``.

    Few results wait to be collected at a time, and a call from inside another runs on the caller's thread.
    """
    return progress(_mapped(function, items, min(thread_count(), len(items))), len(items), label)


def _mapped(function: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    if threads <= 1:
        yield from map(function, items)
        return
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: vars(_local).update(threads=1, abandoned=abandoned))
    running: deque[Future[R]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def interruptibly(function: Callable[..., R], *args: Any) -> R:
    """Make a call that may stall, as on a network, so that Ctrl-C need not wait for it, even in `thread_map`."""
    future = Future[R]()

    def call() -> None:
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    (thread := threading.Thread(target=call, daemon=True)).start()
    while thread.is_alive():
        thread.join(_GLANCE)
        if hasattr(_local, "abandoned") and _local.abandoned.is_set():
            raise InterruptedError("the run was stopped")
    return future.result()


@contextmanager
def in_background() -> Iterator[Callable[..., None]]:
    """Give ``start(function, *args)``, which waits for the call before it, and then makes this one on another thread.

    A call's error is raised by the next ``start``, or on leaving.
    """
    running: list[Future[Any]] = []

    def wait() -> None:
        if running:
            running.pop().result()

    def start(function: Callable[..., Any], *args: Any) -> None:
        wait()
        running.append(pool.submit(function, *args))

    with ThreadPoolExecutor(1) as pool:
        yield start
        wait()


def progress(items: Iterable[T], total: int, label: str | None, delay: float = 1.5) -> Iterator[T]:
    """Yield ``items``, drawing a bar in a terminal or notebook once they have taken ``delay`` seconds."""
    watched = label is not None and ("ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()))
    bar: Any = None
    started = time.monotonic()
    try:
        for done, item in enumerate(items, 1):
            yield item
            if bar is not None:
                bar.update()
            elif watched and done < total and time.monotonic() - started >= delay:
                from tqdm.auto import tqdm

                bar = tqdm(total=total, initial=done, desc=label, leave=False)
    finally:
        if bar is not None:
            bar.close()


def reuse_freed_memory() -> None:
    """Have glibc recycle arrays of a few MB instead of mapping each afresh, whose page faults cost as much as the FFTs.

    It raises its threshold for mapping to the size of the largest block freed so far. Elsewhere this does nothing.
    """
    np.empty(24_000_000, np.uint8)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold back the garbage collector, which would search a great many new objects again and again for nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def format_bytes(size: float) -> str:
    """Write a size in decimal units."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def _group_limits(root: Path) -> Iterator[int]:
    """Yield the memory limits of this process's control groups and of all above them: SLURM sets the job's."""
    groups = {"": "", "memory": ""}  # by controller: none in version 2
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= {name: path.strip("/") for name in controllers.split(",") if name in groups}
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        for group in (own := Path(groups[controller]), *own.parents):
            with suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / controller / group / name).read_text())


def machine_memory(root: Path = Path("/")) -> float:
    """Return the memory of this machine, or the limit of its container or batch job, in bytes."""
    sizes = list(_group_limits(root))
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(sizes, default=64e9)


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse work that needs more than four fifths of the machine's memory, before anything is allocated."""
    if size > 1e8 and size > 0.8 * machine_memory():
        raise InterfError(
            f"{what} would need about {format_bytes(size)} of memory, and this machine has "
            f"{format_bytes(machine_memory())}. {way_out}"
        )
