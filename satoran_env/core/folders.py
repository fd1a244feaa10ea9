"""Run folders, which one process at a time may write."""

import errno
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from satoran_env.core.errors import InputError

_NO_LOCKING = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold a folder. Where the drive can lock files, the system releases the lock when its process dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquire(folder)
    except Timeout as busy:
        raise InputError(
            f"{folder}: another run is using this folder. Wait for it, or choose another with --out. If none is, a "
            f"run that died on a drive without file locking has left its lock: delete {busy.lock_file}"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror or error}") from None
    try:
        yield
    finally:
        lock.release()


def _acquire(folder: Path) -> BaseFileLock:
    """Lock a folder.

    On a drive that cannot lock, the presence of a file stands in for the lock.
    """
    try:
        return FileLock(folder / ".lock").acquire(timeout=0).lock
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKING:
            raise
        return SoftFileLock(folder / ".held").acquire(timeout=0).lock


def versions(*extra: str) -> dict[str, str]:
    """The versions of Python, satoran, its numerical libraries and any ``extra`` packages that are installed."""
    found = {"python": platform.python_version()}
    for package in ("satoran", "numpy", "scipy", "numba", "gymnasium", *extra):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
