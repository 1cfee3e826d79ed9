"""How kernels are compiled.

Kernels release the GIL and are spread over cores by Python threads. Numba's own ``parallel=True`` is avoided: its
fallback threading layer aborts the process when two threads enter it at once, as they do in a Dask worker.
"""

import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

LONG_WAIT = 3.0
"""After compiling for so many seconds, say why."""

_QUICK_CACHE_TESTED = ((0, 61), (0, 68))

# Reordering and fused multiply-add let loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: Any = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
_INLINED: Any = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compile ``function`` on first use, and cache it on disk if there is anywhere to write."""
    return _compiled(function, _OPTIONS)


def lean_kernel(function: F) -> F:
    """Make a `kernel` that creates no array. It counts no references, and so compiles sooner."""
    return _compiled(function, _OPTIONS | {"_nrt": False})


def _compiled(function: F, options: Any) -> F:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(F, numba.njit(**options)(function))
    quick = _QUICK_CACHE_TESTED[0] <= numba.version_info.short <= _QUICK_CACHE_TESTED[1]
    compiled._cache = (_QuickCache if quick else _Cache)(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Make ``function`` a part of the kernels that call it."""
    return cast(F, numba.njit(**_INLINED)(function))


class _Cache(caching.FunctionCache):
    """A cache whose failures, as on a full disk, cost a compilation and nothing more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._forget()
            return None

    def _load(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            self._forget()

    def _forget(self) -> None:
        """Delete the index, which is written first and may name the code of an older version of the kernel."""
        with suppress(OSError, AttributeError):
            os.unlink(self._cache_file._index_path)


class _QuickCache(_Cache):
    """Loads a cached kernel without first setting up numba's whole compiler, which takes over half a second.

    Kernels on plain arrays need only the runtime. This leans on numba's internals, so other versions go the slow way.
    """

    def _load(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _Notice(event.Listener):
    """Explains the pause when kernels are not in the cache yet, once it has grown long."""

    said, waited, began, depth = False, 0.0, 0.0, 0

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self._count(1)

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self._count(-1)

    def _count(self, step: int) -> None:
        now = time.monotonic()
        self.waited += (now - self.began) * bool(self.depth)
        self.began, self.depth = now, self.depth + step
        if self.depth and self.waited >= LONG_WAIT and not self.said:
            self.said = True
            print("obspy_interf: compiling kernels for this machine (a few seconds, first run only)", file=sys.stderr)


event.register("numba:compile", _Notice())
