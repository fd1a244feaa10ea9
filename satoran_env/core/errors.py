"""The errors that users meet, and the helpers that word them."""

import difflib
import importlib.util
import itertools
import re
import traceback
from collections.abc import Iterable
from pathlib import Path

from satoran_env.core.sources import PACKAGE

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*[A-Za-z]"  # a terminal's colours
    r"|[\x00-\x1f\x7f-\x9f\xad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufeff\ufff9-\ufffb]"
)


class InputError(ValueError):
    """A mistake in a file, an argument or an option.

    The message names the cause and, where there is one, the fix. The command line prints it with no traceback, and
    exits with status 2.
    """


class InfeasibleError(ValueError):
    """No plan meets every floor and SLA of a scenario.

    The message says where, by how much and what to relax. The command line prints it, and exits with status 1.
    """


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to a mistyped one, or else all of them."""
    names = sorted(known)
    close = difflib.get_close_matches(name.strip().lower(), names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."


def first_few(names: Iterable[str], most: int) -> str:
    """Up to ``most`` names with commas between them, and dots if there are more.

    Examples:
        >>> first_few(["north", "south", "east"], 2)
        'north, south, ...'
    """
    shown = list(itertools.islice(names, most + 1))
    if len(shown) > most:
        shown[most] = "..."
    return ", ".join(shown)


def visible(text: str) -> str:
    r"""A user's text without control, zero-width or direction characters. A tab or a line break becomes a space.

    Examples:
        >>> visible("north\u200b\teast\x07")
        'north east'
    """
    return _INVISIBLE.sub("", re.sub(r"[\t-\r\x85\u2028\u2029]+", " ", text))


def counted(count: int, noun: str) -> str:
    """Such as "1 tenant" or "1,200 windows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def describe(error: BaseException) -> str:
    """An error in one line, with the last place in the user's code that it passed through."""
    if isinstance(error, InputError):
        return str(error)
    ours = str(PACKAGE)
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith((ours, "<f"))
    ]
    frames = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error!s:.400}{place}"


def full_traceback(error: BaseException) -> str:
    """As Python prints it. Only the middle of a very long one is dropped."""
    text = "".join(traceback.format_exception(error))
    return text if len(text) <= 20_000 else f"{text[:10_000]}\n[...]\n{text[-10_000:]}"


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Refuse, with the install command, work that needs an optional dependency which is absent."""
    if importlib.util.find_spec(module) is None:
        command = f'pip install ".[{extra}]" -c constraints.txt'
        raise InputError(f"{purpose} needs the {extra} extra. In a clone of satoran, run: {command}")


def check_count(name: str, value: object, least: int, most: int) -> int:
    """Return a whole number within limits, or refuse it by name."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value.__index__() <= most:
        raise InputError(f"{name}: expected a whole number from {least:,} to {most:,}, got {value!r}")
    return int(value.__index__())


def flag_of(keyword: str) -> str:
    """Such as ``--sla-period`` for ``sla_period``."""
    return "--" + keyword.replace("_", "-")
