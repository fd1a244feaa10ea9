"""The account of an input: each of its columns, rows and values is used, or is left out for a stated reason.

A table is entered with all that it holds. Each later step that drops values says how many and why, and each sample
remembers how many values it stands for. So a step that drops one in silence leaves an account that does not balance.
"""

import warnings
from collections import Counter
from collections.abc import Collection, Sequence

from satoran_env.core.errors import counted
from satoran_env.importing.tables.cells import BLANK, CLOCK, DATE, TEXT, kind_of
from satoran_env.importing.tables.table import Table

_MOST_NAMED = 100  # a judgement: a longer list is not read


class Account:
    """A value is one row's cell in a column of traffic."""

    def __init__(self) -> None:
        self._tables = 0
        self._rows = 0
        self._values = 0
        self._left_out: Counter[str] = Counter()
        self._skipped_lines: Counter[str] = Counter()
        self._unused_columns: dict[tuple[str, str], list[str]] = {}  # the files, by a column's name and its reason

    def enter(self, table: Table, used: Collection[int], *, rows: int, values_a_row: int = 1) -> None:
        """``rows`` is how many the table gave. Every column but the ``used`` ones is left out."""
        self._tables += 1
        self._rows += rows
        self._values += rows * values_a_row
        self._skipped_lines["above the table"] += sum(map(bool, table.titles))
        self._skipped_lines.update(table.skipped_lines.values())
        for column in table.other_than(list(used)):
            reason = table.reasons.get(column) or _evident_reason(table, column)
            self._unused_columns.setdefault((table.names[column], reason), []).append(table.path.name)

    def leave_out(self, count: int, reason: str) -> None:
        """The ``reason`` follows a number, as "blank" or "with no time" does."""
        self._left_out[reason] += int(count)

    def values_left_out(self) -> str:
        """Such as "2 blank, 1 with no time". Empty if none was."""
        return _tallied(self._left_out)

    def reconcile(self, title: str, used: int) -> str:
        """The sentences on what became of the tables, given how many of their values stand behind the result."""
        if lost := self._values - used - self._left_out.total():
            self.leave_out(lost, "for no known reason")
            warnings.warn(
                f"{title}: the importer cannot account for {counted(lost, 'value')}. Please report this bug.",
                RuntimeWarning,
                stacklevel=2,
            )
        columns = counted(len(self._unused_columns), "column") if self._unused_columns else ""
        left_out = ", ".join(filter(None, [self.values_left_out(), columns])) or "none"
        return f"{title}: {used:,} samples used; left out: {left_out}. That accounts for {counted(self._rows, 'row')}."

    def notes_on_layout(self, title: str, advice: str = "") -> list[str]:
        """The columns and the lines that gave no values. ``advice`` says how to choose other columns."""
        notes = []
        if self._unused_columns:
            listed = all_named([self._described(*column) for column in self._unused_columns])
            notes.append(f"{title}: columns left out: {listed}. {advice}".strip())
        if lines := _tallied(self._skipped_lines):
            notes.append(f"{title}: lines left out: {lines}.")
        return notes

    def _described(self, name: str, reason: str) -> str:
        files = self._unused_columns[name, reason]
        if len(files) >= self._tables:
            return f"{name} ({reason})"
        place = files[0] if len(files) == 1 else f"{len(files):,} files"
        return f"{name} ({reason}, in {place})"


def all_named(names: Sequence[str]) -> str:
    """With commas between them. The end of a very long list is only counted."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _tallied(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)


def _evident_reason(table: Table, column: int) -> str:
    """Why a column was not read, where no reader gave a reason."""
    kind = table.kinds[column]
    if kind == TEXT:
        return "text, not numbers"
    if kind in (DATE, CLOCK):
        return "other times"
    if kind != BLANK:
        return "not chosen"
    is_filled = any(kind_of(row[column]) != BLANK for row in table.sample)
    return "a row number" if is_filled else "blank in its first rows"
