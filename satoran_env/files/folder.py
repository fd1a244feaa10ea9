"""Run folders, which one process at a time may write."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import FileLock, Timeout

from satoran_env.errors import InputError


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold a folder. The operating system releases the lock when its process dies, so none is ever stale."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another run is using this folder. Wait for it, or choose another with --out."
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror or error}") from None
    try:
        yield
    finally:
        lock.release()


def versions(*extra: str) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("satoran", "numpy", "scipy", "numba", "gymnasium", *extra):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
