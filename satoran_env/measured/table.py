"""Tables as people save them: find the delimiter, the header and the data, and hand back cells as text."""

import csv
import datetime
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from satoran_env.errors import InputError, nearest
from satoran_env.files.text import MAX_BYTES, decode, read_bytes

MAX_CELLS = 40_000_000  # rows x columns in use
NUMBER, DATE, CLOCK, TEXT, BLANK = "number", "date", "clock", "text", "blank"
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "-", "--", "?", "\u2013", "\u2014"}

_SAMPLE_ROWS = 300
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_KINDS = {
    DATE: re.compile(
        rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{{4}}|\d\d))(?![\d.])|\d{{8}}T\d"
        rf"|(\w+,? )?(\d\d?\.?[- ]?({_MONTH})[a-z]*\W+\d|({_MONTH})[a-z]*\.? +\d\d?\b)",
        re.IGNORECASE,
    ),
    CLOCK: re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?$", re.IGNORECASE),
    NUMBER: re.compile(r"[-+\u2212]?(inf(inity)?|[.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?)$", re.IGNORECASE),
}
_UNIT_CELL = re.compile(r"|[(\[].*[)\]]|[kmg]?(bit|byte|b)s?(/s|ps)?|m?s|utc|%", re.IGNORECASE)

Rows = Iterator[tuple[int, list[str]]]  # each with its line number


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


def kind_of(cell: str) -> str:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return BLANK
    return next((kind for kind, pattern in _KINDS.items() if len(cell) < 80 and pattern.match(cell)), TEXT)


def read_table(path: Path, *, encoding: str | None = None, sheet: str | None = None) -> Table:
    data, notes, delimiter = read_bytes(path), [], None
    if data.startswith(b"PK\x03\x04"):
        source = _workbook(data, path, sheet)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel file; save it as .xlsx or .csv")
    else:
        text, guessed = decode(data, path, encoding)
        if guessed:
            notes.append(f"{path.name} is not valid UTF-8; its names were read as {guessed}, which --encoding changes.")
        delimiter = _delimiter(text, path)

        def source() -> Rows:
            return _split(text, delimiter, path)

    head = list(itertools.islice(((line, row) for line, row in source() if _filled(row)), _SAMPLE_ROWS))
    if not head:
        raise InputError(f"{path}: there are no rows")
    names, kinds, header, start = _layout([row for _, row in head], path)
    first_line = head[start][0]

    def rows() -> Rows:
        return ((n, row) for n, row in source() if n >= first_line and row != header and not _is_filler(row))

    sample = [(row + [""] * len(names))[: len(names)] for _, row in head[start:]]
    return Table(path, names, kinds, header is not None, delimiter, sample, rows, notes)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold() or name


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_filler(row: list[str]) -> bool:
    joined = "".join(row).lstrip()
    return not joined or (joined.startswith("# ") or row[0] == "#")


def _split(text: str, delimiter: str | None, path: Path) -> Rows:
    lines = (found[0] for found in re.finditer(r"[^\n]+\n?|\n", text))
    if delimiter is None:
        yield from ((n, [line.strip().strip('"')]) for n, line in enumerate(lines, 1))
    elif delimiter == " ":  # a date and its time of day are one cell
        cell = re.compile(r'\d+[-/.]\d+[-/.]\d+ \d+:\S+|"[^"]*"|\S+')
        yield from ((n, [found.strip('"') for found in cell.findall(line)]) for n, line in enumerate(lines, 1))
    else:
        reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), 1
        try:
            for row in reader:
                if reader.line_num > start + 20 or (
                    reader.line_num > start and row[-1].endswith("\n") and reader.line_num > text.count("\n") - 1
                ):
                    raise csv.Error("a quotation mark is never closed")
                yield start, row
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{path}, line {start}: {error}") from None


def _delimiter(text: str, path: Path) -> str | None:
    """The first candidate that splits most lines alike. None for a single column."""
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in text[:2_000_000].split("\n")[:_SAMPLE_ROWS] if line.strip() and not line.startswith("#")]
    body = [line.strip("\r ") for line in lines[len(lines) // 2 :]]
    if body and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in body) and any("," in line for line in body):
        above = [line for line in lines if kind_of(line) == TEXT]
        if above and "," not in above[-1]:
            return None
        if not above:
            raise InputError(
                f"{path}: {body[0]!r} could be one number or two. Add a header row that names each column."
            )
    spaced = all(len(line.split()) > 1 and all(re.fullmatch(r"-?\d+(,\d+)?", c) for c in line.split()) for line in body)
    for candidate in " " if spaced and "\t" not in "".join(body) else "\t;|, ":
        widths = [len(row) for _, row in _split("\n".join(body), candidate, path)]
        if widths and sum(width > 1 for width in widths) > 0.6 * len(widths):
            return candidate
    return None


def _layout(rows: list[list[str]], path: Path) -> tuple[list[str], list[str], list[str] | None, int]:
    """Column names and kinds, the header row if any, and the position of the first data row."""
    body = [row for row in rows[len(rows) // 2 :] if not _is_filler(row)] or rows
    width = max(Counter(len(row) for row in body).most_common(), key=lambda found: (found[1], found[0]))[0]
    typed = [[kind_of(cell) for cell in (row + [""] * width)[:width]] for row in rows]
    kinds = [_commonest(row[n] for row in typed[len(rows) // 2 :]) for n in range(width)]
    valued = [n for n, kind in enumerate(kinds) if kind in (NUMBER, DATE, CLOCK)]
    start = next((r for r, row in enumerate(typed) if valued and all(row[n] == kinds[n] for n in valued)), None)
    if start is None:
        start = next((r for r, row in enumerate(typed) if any(row[n] == kinds[n] for n in valued)), None)
    if start is None:
        raise InputError(f"{path}: found no rows of numbers. Cells must hold a plain number, with no unit.")
    headers = [
        r
        for r in range(start)
        if DATE not in typed[r]
        and any(typed[r][n] == TEXT for n in valued)
        and _filled(rows[r]) >= (width + 1) // 2
        and (_filled(rows[r]) > 1 or width == 1)
    ]
    if not headers:
        while start and any(typed[start - 1][n] == kinds[n] for n in valued) and len(rows[start - 1]) == width:
            start -= 1
        return [f"column {n + 1}" for n in range(width)], kinds, None, start
    last = headers[-1]
    has_units = len(headers) > 1 and all(_UNIT_CELL.fullmatch(cell.strip()) for cell in rows[last])
    header = rows[headers[-2] if has_units else last]
    names = [" ".join(name.lstrip("#").split()) for name in header]
    if names[0] == "" and header[0].strip() == "#" and len(names) == width + 1:
        del names[0]
    if has_units:
        names = [
            f"{name} {unit.strip()}".strip() for name, unit in itertools.zip_longest(names, rows[last], fillvalue="")
        ]
    names += [""] * (width - len(names))
    # An unnamed column that counts the rows is an index that a spreadsheet or pandas left behind.
    counts = [row[0].strip() for row in rows[last + 1 : last + 4]]
    if not names[0] and counts in (["0", "1", "2"], ["1", "2", "3"]):
        kinds[0] = BLANK
    kinds += [BLANK] * (len(names) - width)
    return [name or f"column {n + 1}" for n, name in enumerate(names)], kinds, header, last + 1


def _commonest(kinds: Iterable[str]) -> str:
    counts = Counter(kind for kind in kinds if kind != BLANK)
    return max(counts, key=lambda kind: counts[kind] * (1 if kind == TEXT else 2)) if counts else BLANK


def _workbook(data: bytes, path: Path, sheet: str | None) -> Callable[[], Rows]:
    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_BYTES:
            raise InputError(f"{path}: the workbook unpacks to over {4 * MAX_BYTES >> 20} MiB; save it as CSV")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: expected an .xlsx workbook or a text table ({error})") from None
    pages = {}
    for page in book.worksheets:
        page.reset_dimensions()  # some writers record the wrong size
        head = page.iter_rows(max_row=50, values_only=True)
        if any(kind_of(_cell_text(value)) == NUMBER for row in head for value in row) or page.title == sheet:
            pages[page.title] = page
    if sheet is not None and sheet not in pages:
        raise InputError(f"{path}: --sheet: there is no sheet {sheet!r}. {nearest(sheet, book.sheetnames)}")
    if not pages:
        raise InputError(f"{path}: found no rows of numbers in any sheet")
    if sheet is None and len(pages) > 1:
        raise InputError(f"{path}: choose a sheet with --sheet, from: {', '.join(pages)}")
    chosen = pages.get(sheet) or next(iter(pages.values()))

    def rows() -> Rows:
        try:
            for n, row in enumerate(chosen.iter_rows(values_only=True), 1):
                yield n, [_cell_text(value) for value in row]
        except Exception as error:
            raise InputError(f"{path}: the workbook is damaged ({error})") from None

    return rows


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)
