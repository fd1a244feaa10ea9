"""The ways that a function is compiled, and the cache that keeps kernels between runs."""

import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from satoran_env.core.sources import with_imports

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: F) -> F:
    """Compile a function that only kernels call, and that allocates nothing.

    With no memory runtime there is no reference counting, which otherwise costs more than these functions' arithmetic.
    """
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile an ``inner`` function into each of its callers. That is slow to compile, so it is for the hottest."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk.

    Call each with one set of argument types only: processes that race to fill a cold cache then write the same entry.
    """
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a ``kernel`` that allocates nothing. With no memory runtime, a call passes its arrays more quickly."""
    return _cached(function, _nrt=False)


def _cached(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    function.__qualname__ += "_" + source_digest(Path(sys.modules[function.__module__].__file__ or ""))
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError, OSError):  # neither the install folder nor the user's cache folder can be written
        compiled._cache = _ForgivingCache(function)  # noqa: SLF001 - Numba has no public way to choose a cache
    return cast(F, compiled)


def _interpreted(function: F) -> F:
    """For NUMBA_DISABLE_JIT=1. Compiled code divides by zero without a word, so this must too."""
    return np.errstate(all="ignore")(function)


def is_ready(compiled: Any) -> bool:
    """Whether a kernel can be called without compiling it, since this process or the cache has it."""
    if numba.config.DISABLE_JIT:
        return True
    return bool(compiled.signatures) or (can_share(compiled) and compiled._cache.has_entry())  # noqa: SLF001


def can_share(compiled: Any) -> bool:
    """Whether a kernel has a cache, through which one process can compile it for another."""
    return isinstance(getattr(compiled, "_cache", None), _ForgivingCache)


def source_digest(file: Path) -> str:
    """Of a file and of all that it imports from this package, directly or not.

    A kernel freezes every function and constant that it uses, but Numba notices a change only in the kernel's own file.
    """
    return hashlib.sha256(b"".join(map(Path.read_bytes, with_imports([file])))).hexdigest()[:8]


class _ForgivingCache(FunctionCache):
    """A cache only saves time, so a damaged or unwritable file is no reason to stop."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own would first import all that it can compile, which is a third of a worker's time to start."""
        try:
            rtsys.initialize(context)  # the memory runtime is all that finished code needs
            return self._load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()  # an empty index, so that the next save replaces what was damaged
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def has_entry(self) -> bool:
        """A hint only: the entry may yet prove damaged, or be another processor's."""
        try:
            return bool(self._cache_file._load_index())  # noqa: SLF001
        except Exception:
            return False


class _WhileCompiling(event.Listener):
    """Shows that a kernel is being compiled, whichever call has caused it. Numba compiles in one thread at a time."""

    def __init__(self) -> None:
        self._kernel: Any = None
        self._exits = ExitStack()
        self._functions = 0

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self._kernel is None and str(dispatcher.py_func.__module__).startswith("satoran_env."):
            from satoran_env.core.progress import progress_bar

            self._kernel = dispatcher
            self._functions = 0
            self._exits.enter_context(_seldom_collecting())
            module = dispatcher.py_func.__module__.removeprefix("satoran_env.")
            self._update = self._exits.enter_context(progress_bar(f"First run: compiling {module}"))

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._kernel:
            self._kernel = None
            self._exits.close()
        elif self._kernel is not None:
            self._functions += 1
            self._update(self._functions, None)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Searching the compiler's many objects for garbage would take 6% of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


event.register("numba:compile", _WhileCompiling())


@inner
def copy(source: Any, target: Any) -> None:
    """Slice assignment would do, but takes Numba seconds to compile."""
    for n in range(len(source)):
        target[n] = source[n]
