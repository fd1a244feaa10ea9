"""Tables as people save them: find the delimiter, the header and the data, and hand back cells as text."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from satoran_env.errors import InputError, nearest
from satoran_env.readers.cells import SAMPLE_ROWS, Rows, filled, is_filler, kind_of
from satoran_env.readers.header import commonest_kind, find_layout
from satoran_env.readers.source import Source

MAX_CELLS = 40_000_000  # rows x columns in use


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    kinds: list[str]
    has_header: bool
    delimiter: str | None
    sample: list[list[str]]
    rows: Callable[[], Rows]
    notes: list[str]

    def find(self, name: str, flag: str) -> int:
        """A column by its name, in any case and spacing, or by its number from 1."""
        for compare in (str, _plain):
            matches = [n for n, own in enumerate(self.names) if compare(own) == compare(name)]
            if len(matches) > 1:
                raise InputError(f"{self.path}: several columns are called {name!r}; give {flag} a column's number")
            if matches:
                return matches[0]
        if name.strip().isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(f"{self.path}: {flag}: there is no column {name!r}. {nearest(name, self.names)}")

    def choose(self, candidates: Sequence[int], what: str, flag: str) -> int:
        if len(candidates) == 1:
            return candidates[0]
        fault = f"several columns could hold {what}" if candidates else f"no column seems to hold {what}"
        raise InputError(f"{self.path}: {fault}. Choose with {flag}, from: {self.listed(candidates)}")

    def listed(self, columns: Sequence[int] = ()) -> str:
        names = [self.names[n] for n in columns] or self.names
        return ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")

    def read(self, columns: Sequence[int]) -> pd.DataFrame:
        """Only these columns, as text, indexed by line number."""
        width, lines, cells = len(self.names), [], [[] for _ in columns]  # type: ignore[var-annotated]
        for line, row in self.rows():
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{self.path}, line {line}: it has {len(row)} fields where the table has {width}. "
                    "Put quotation marks around values that hold the delimiter."
                )
            if len(lines) * len(columns) >= MAX_CELLS:
                raise InputError(f"{self.path}: over {MAX_CELLS:,} values are in use; import a shorter stretch")
            lines.append(line)
            for kept, column in zip(cells, columns, strict=True):
                kept.append(row[column].strip() if column < len(row) else "")
        return pd.DataFrame(dict(zip(columns, cells, strict=True)), index=lines, dtype=object)


def find_table(source: Source, every_row: Callable[[], Rows], delimiter: str | None) -> Table:
    """The table among rows that may also hold titles, comments and blanks."""
    path, notes = source.path, source.notes
    head = list(itertools.islice(((line, row) for line, row in every_row() if filled(row)), SAMPLE_ROWS))
    if not head:
        raise InputError(f"{path}: there are no rows")
    names, kinds, header, start = find_layout([row for _, row in head], path, delimiter == " ")
    first_line = head[start][0]

    def rows() -> Rows:
        return ((n, row) for n, row in every_row() if n >= first_line and row != header and not is_filler(row))

    sample = [(row + [""] * len(names))[: len(names)] for _, row in head[start:]]
    return Table(path, names, kinds, header is not None, delimiter, sample, rows, notes)


def named_table(source: Source, names: list[str], rows: list[tuple[int, list[str]]]) -> Table:
    """The table of a format that knows its own columns. Each row has its line number."""
    sample = [row for _, row in rows[:SAMPLE_ROWS]]
    kinds = [commonest_kind(kind_of(row[n]) for row in sample) for n in range(len(names))]
    return Table(source.path, names, kinds, True, ",", sample, lambda: iter(rows), source.notes)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold() or name
