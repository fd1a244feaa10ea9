"""Tables as people save them: find the delimiter, the header and the data, and hand back cells as text."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from satoran_env.core.errors import InputError, first_few, nearest, visible
from satoran_env.importing.tables.cells import DATE, SAMPLE_ROWS, Rows, filled, is_filler, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.header import EmptyTableError, commonest_kind, find_layout, layout_under
from satoran_env.importing.tables.names import words

MAX_CELLS = 40_000_000  # rows x columns in use
_BLOCK = 50_000  # rows that are read between two searches for repeated cells
_SAMPLE_CELLS = 600_000  # a very wide table shows its layout in fewer rows; a judgement, as is the next
_LEAST_SAMPLE = 20  # rows


@dataclass(frozen=True)
class Table:
    """The columns and rows of one file, as text."""

    path: Path
    names: list[str]
    kinds: list[str]  # what most of each column's cells are: see cells.kind_of
    has_header: bool
    delimiter: str | None
    sample: list[list[str]]  # the first rows of data, each with a cell for every column
    rows: Callable[[], Rows]  # goes through all the rows of data, afresh at each call
    notes: list[str]  # remarks for the user, which readers add to
    typed: bool = False  # the format fixes how numbers are written
    sparse: bool = False  # a row fills only the columns that it is about
    packets: bool = False  # each row is so many bytes at its time
    aliases: Mapping[str, int] = field(default_factory=dict)  # other names for columns
    rivalry: str | None = None  # why several columns could be meant
    absent: Mapping[str, str] = field(default_factory=dict)  # why a column that a user may ask for is not there
    titles: Sequence[str] = ()  # the lines above the header
    lengths: Mapping[int, float] = field(default_factory=dict)  # by line: seconds from a row's start to its time stamp
    doubt: str | None = None  # if it looks more like a log than a table: the refusal, should it not read as one
    guessed_encoding: str | None = None  # the code page, if its names may be garbled
    from_pandas: bool = False
    # Readers add to these two, for the account.
    reasons: dict[int, str] = field(default_factory=dict)  # by column: why it is left out
    skipped_lines: dict[int, str] = field(default_factory=dict)  # by line: why ``rows`` passes over it

    def find(self, name: str, flag: str) -> int:
        """As ``search``, but a column that is not there is refused."""
        if (column := self.search(name, flag)) is None:
            why = self.absent.get(name.strip().lower()) or nearest(name, self.names)
            raise InputError(f"{self.path}: {flag}: there is no column {name!r}. {why}{self._if_garbled()}")
        return column

    def find_each(self, names: str, flag: str) -> list[int]:
        """The columns in a list with commas between them. A column's own name may hold commas too."""
        pieces = names.split(",")
        longest = 1 + max(name.count(",") for name in self.names)
        columns = []
        while pieces:
            counts = range(min(longest, len(pieces)), 1, -1)
            count = next((n for n in counts if self._is_one_name(",".join(pieces[:n]), flag)), 1)
            columns.append(self.find(",".join(pieces[:count]), flag))
            del pieces[:count]
        return columns

    def _is_one_name(self, text: str, flag: str) -> bool:
        column = self.search(text, flag)
        return column is not None and self.names[column].count(",") >= text.count(",")

    def _if_garbled(self) -> str:
        if self.guessed_encoding is None or "".join(self.names).isascii():
            return ""
        return f" (The names were read as {self.guessed_encoding}. If they are garbled, give --encoding.)"

    def require_plain(self) -> None:
        """Refuse to guess at the columns of what may be no table."""
        if self.doubt:
            raise InputError(f"{self.doubt} If one of its fields is the traffic, give that column's number.")

    def search(self, name: str, flag: str) -> int | None:
        """A column by its name, in any case and spacing and with or without its unit, or by its number from 1."""
        for wanted, columns in zip([name, plain(name), plain(name)], self._by_spelling, strict=True):
            matches = columns.get(wanted, [])
            if len(matches) > 1:
                raise InputError(f"{self.path}: several columns are called {name!r}; give {flag} a column's number")
            if matches:
                return matches[0]
        if re.fullmatch(r"\s*\d{1,9}\s*", name) and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        return self.aliases.get(name.strip().lower())

    @cached_property
    def _by_spelling(self) -> list[dict[str, list[int]]]:
        """The columns by their very names, by their plain names, and by those without their units."""
        indexes: list[dict[str, list[int]]] = [{}, {}, {}]
        for column, name in enumerate(self.names):
            spellings = [name, plain(name), plain(re.sub(r"\s*[(\[].*", "", name))]
            for index, spelling in zip(indexes, spellings, strict=True):
                index.setdefault(spelling, []).append(column)
        return indexes

    @cached_property
    def called_unit(self) -> list[int]:
        """The columns whose name is just "unit"."""
        return [n for n, name in enumerate(self.names) if words(name) in (["unit"], ["units"])]

    def other_than(self, columns: Sequence[int]) -> list[int]:
        return sorted(set(range(len(self.names))).difference(columns))

    def is_unnamed(self, column: int) -> bool:
        return self.names[column] == f"column {column + 1}"

    def is_constant(self, column: int) -> bool:
        """Whether all the rows that hold a value like the column's hold the same one."""
        seen: set[str] = set()
        for _, row in self.rows():
            cell = row[column].strip() if column < len(row) else ""
            if cell not in seen and kind_of(cell) == self.kinds[column]:
                seen.add(cell)
                if len(seen) > 1:
                    return False
        return True

    def choose(self, candidates: Sequence[int], what: str, flag: str) -> int:
        """The only candidate for ``what``. Of several or none, the user is asked to choose with ``flag``."""
        if len(candidates) == 1:
            return candidates[0]
        fault = (
            (self.rivalry or f"several columns could hold {what}") if candidates else f"no column seems to hold {what}"
        )
        raise InputError(f"{self.path}: {fault}. Choose with {flag}, from: {self.listed(candidates)}")

    def listed(self, columns: Sequence[int] = ()) -> str:
        """The names of these columns, or of all, for a message. A name that several share gets its number."""
        listed = first_few(map(self._label, columns or range(len(self.names))), 40)
        return listed + self._if_garbled()

    def _label(self, column: int) -> str:
        name = self.names[column]
        return name if self.names.count(name) == 1 else f"{column + 1} ({name})"

    def read(self, columns: Sequence[int], only: Container[int] | None = None) -> pd.DataFrame:
        """These columns as text, indexed by line number; of every row, or ``only`` of those at some positions."""
        width = len(self.names)
        lines: list[int] = []
        cells: list[list[str]] = [[] for _ in columns]
        for position, (line, row) in enumerate(self.rows()):
            if only is not None and position not in only:
                continue
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise self._too_wide(line, row)
            if len(lines) * len(columns) >= MAX_CELLS:
                raise InputError(f"{self.path}: over {MAX_CELLS:,} values are in use; import a shorter stretch")
            lines.append(line)
            if len(lines) % _BLOCK == 0:
                for kept in cells:
                    _share_repeats(kept)
            for kept, column in zip(cells, columns, strict=True):
                kept.append(row[column].strip() if column < len(row) else "")
        return pd.DataFrame(dict(zip(columns, cells, strict=True)), index=lines, dtype=object)

    def _too_wide(self, line: int, row: list[str]) -> InputError:
        if self.doubt:
            return InputError(self.doubt)
        advice = "Fix or remove that line"
        if self.delimiter is not None:
            advice += ", or put quotation marks around a value that holds the delimiter"
        return InputError(
            f"{self.path}, line {line}: it has {len(row)} fields where the table has {len(self.names)}. {advice}."
        )


def _share_repeats(cells: list[str]) -> None:
    """Make equal cells of the last block one object. A long table repeats each time and name, and would fill memory."""
    first_seen: dict[str, str] = {}
    cells[-_BLOCK:] = [first_seen.setdefault(cell, cell) for cell in cells[-_BLOCK:]]


def find_table(content: Content, every_row: Callable[[], Rows], delimiter: str | None) -> Table:
    """The table among rows that may also hold titles, comments and blanks."""
    path = content.path
    notes = content.notes
    head = _first_rows(every_row())
    if not head:
        raise EmptyTableError("there are no rows")
    first_rows = [row for _, row in head]
    spaced = delimiter == " "  # then only the rows can show whether the header was split rightly
    known = [n for n, row in enumerate(first_rows) if content.is_header and content.is_header(row)]
    if known and not spaced:
        names, kinds, header, start = layout_under(first_rows, known[0])
    else:
        names, kinds, header, start = find_layout(first_rows, path, spaced)
    if start == len(head):
        raise EmptyTableError("found no rows of numbers")
    first_line = head[start][0]

    skipped: dict[int, str] = {}

    def rows() -> Rows:
        in_summary = False
        for line, row in every_row():
            if line < first_line:
                continue
            if is_filler(row):
                if filled(row):
                    skipped[line] = "with a comment"
            elif row == header:
                in_summary = False
                skipped[line] = "with the header again"
            elif in_summary or (kinds[0] == DATE and row[0].startswith("Summary")):  # as nfdump ends its flows
                in_summary = True
                skipped[line] = "of a summary under the rows"
            else:
                yield line, row

    data = (row for _, row in itertools.islice(rows(), len(head) - start))
    sample = [(row + [""] * len(names))[: len(names)] for row in data]
    if not sample:
        raise EmptyTableError("found no rows of numbers")
    above = itertools.takewhile(lambda numbered: numbered[1] != header, head[:start])
    titles = [" ".join(row).strip() for _, row in above]
    return Table(
        path, names, kinds, header is not None, delimiter, sample, rows, notes, titles=titles, skipped_lines=skipped
    )


def _first_rows(rows: Rows) -> list[tuple[int, list[str]]]:
    """Enough rows that are not empty to tell a table's layout."""
    head: list[tuple[int, list[str]]] = []
    cells = 0
    for line, row in rows:
        if filled(row):
            head.append((line, row))
            cells += len(row)
        if len(head) == SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(head) >= _LEAST_SAMPLE):
            break
    return head


def named_table(
    content: Content, names: list[str], rows: list[tuple[int, list[str]]], *, typed: bool = True, packets: bool = False
) -> Table:
    """The table of a format that knows its own columns. Each row has its line number."""
    names = list(map(visible, names))
    depth = min(SAMPLE_ROWS, max(_SAMPLE_CELLS // max(len(names), 1), _LEAST_SAMPLE))
    sample = [row for _, row in rows[:depth]]
    filled_cells = ((row[n] for _, row in rows if row[n]) for n in range(len(names)))
    kinds = [commonest_kind(map(kind_of, itertools.islice(cells, depth))) for cells in filled_cells]
    return Table(
        content.path, names, kinds, True, ",", sample, lambda: iter(rows), content.notes, typed, packets=packets
    )


def plain(name: str) -> str:
    """A name without its case, spacing and punctuation, and with one spelling of each accent."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFC", name)).casefold() or name
