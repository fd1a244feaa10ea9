"""An entrant may let another decide in its place. Its notes then say so, and every table names the other."""

import re
from collections.abc import Iterable

# Stored runs hold these notes, so the wording is part of their format.
_NOTE = re.compile(r"warning: .+? falls back to (.+?)(?:, since .*)?")


def stand_in_note(name: str, stand_in: str) -> str:
    return f"warning: {name} falls back to {stand_in}"


def stand_ins_in(notes: Iterable[str]) -> str:
    """Their names, or nothing."""
    return " and ".join(sorted({found[1] for note in notes if (found := _NOTE.fullmatch(note))}))


def with_stand_in(name: str, stand_in: str | None) -> str:
    return f"{name} ({stand_in} stood in)" if stand_in else name
