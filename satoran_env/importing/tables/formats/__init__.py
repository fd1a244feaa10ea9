"""File formats. Each module here defines one ``FORMAT``, and is found by itself."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.header import EmptyTableError
from satoran_env.importing.tables.table import Table

_NOTHING = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"  # spaces and byte-order marks


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str  # as the refusal of an unknown file lists it
    recognises: Callable[[Content], bool]
    read: Callable[[Content], Table]
    breadth: int = 1  # of several that recognise a file, the lowest reads it: 0 for a binary signature, 5 for any text
    capacity_only: bool = False


@cache
def formats() -> list[Format]:
    modules = (import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__))
    return sorted((module.FORMAT for module in modules), key=lambda file_format: file_format.breadth)


def read_table(content: Content, *, as_capacity: bool = False) -> Table:
    if as_capacity and content.path.suffix.lower() == ".tle":
        raise InputError(f"{content.path}: import orbital elements with --orbits")
    for file_format in formats():
        if (as_capacity or not file_format.capacity_only) and file_format.recognises(content):
            return file_format.read(content)
    is_empty = not content.data.strip(_NOTHING)
    reason = "its format is not supported" if content.text.strip() else "it holds binary data or nothing"
    raise unsupported(content, reason, is_empty=is_empty)


def unsupported(content: Content, reason: str, *, is_empty: bool = False) -> InputError:
    names = "; ".join(file_format.name for file_format in reversed(formats()))
    error = EmptyTableError if is_empty else InputError
    return error(f"{content.path}: {reason}. These can be read: {names}; and any of them in gzip or zip.")
