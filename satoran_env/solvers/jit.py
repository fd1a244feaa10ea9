"""The two ways that a function is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Numba notices a change only in a kernel's own file, not in the files of the functions that it calls.
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: F) -> F:
    """Compile a function that only kernels call, and that allocates nothing.

    With no memory runtime there is no reference counting, which otherwise costs more than these functions' arithmetic.
    """
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk.

    Call each with one set of argument types only: processes that race to fill a cold cache then write the same entry.
    """
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:8]
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder can be written
        return cast(F, numba.njit(**_OPTIONS)(function))


@inner
def copy(source: Any, target: Any) -> None:
    """Slice assignment would do, but takes Numba seconds to compile."""
    for n in range(len(source)):
        target[n] = source[n]
