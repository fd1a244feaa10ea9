"""Shorten users' names so that they still differ. Widths are in a terminal's columns."""

from collections.abc import Sequence

from rich.cells import cell_len


def short_names(names: Sequence[str], width: int, ending: int = 0) -> dict[str, str]:
    """What to show for each name. One that fits is left whole, and the others keep their last ``ending`` characters."""
    whole = {name: name for name in names if cell_len(name) <= width}
    long = [name for name in dict.fromkeys(names) if name not in whole]
    by_ends = {name: _both_ends(name, width) for name in long}
    by_difference = {name: _around_difference(name, long, width, ending) for name in long}
    for shortened in (by_ends, by_difference):
        shown = whole | shortened
        if len(set(shown.values())) == len(shown):
            return shown
    return whole | {name: _both_ends(f"{n}:{name}", width) for n, name in enumerate(long, 1)}


def _both_ends(name: str, width: int) -> str:
    start = _start_of(name, width // 2)
    end = _start_of(name[::-1], width - cell_len(start) - 1)[::-1]
    return f"{start.rstrip()}…{end.lstrip()}"


def _around_difference(name: str, names: Sequence[str], width: int, ending: int) -> str:
    """The part in which it first differs from the name that is most like it."""
    differs_at = max((_shared_length(name, other) for other in names if other != name), default=0)
    end = name[len(name) - ending :]
    room = width - 2 - cell_len(end)
    word_starts_at = name.rfind(" ", 0, differs_at) + 1
    first = max(word_starts_at, differs_at + 2 - room, 0)
    part = _start_of(name[first:], room)
    before = "…" if first else ""
    after = "" if first + len(part) >= len(name) else f"…{end}"
    return before + part.strip() + after


def _shared_length(name: str, other: str) -> int:
    """How many characters two different names share at their start."""
    return next(n for n in range(len(name) + 1) if name[n : n + 1] != other[n : n + 1])


def _start_of(text: str, width: int) -> str:
    start = text[: max(width, 0)]
    while cell_len(start) > max(width, 0):
        start = start[:-1]
    return start
