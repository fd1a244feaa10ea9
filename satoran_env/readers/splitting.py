"""Delimited text and workbooks, as rows of cells."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from satoran_env.errors import InputError, nearest
from satoran_env.files.text import MAX_BYTES
from satoran_env.readers.cells import NUMBER, SAMPLE_ROWS, TEXT, Rows, kind_of


def split_rows(text: str, delimiter: str | None, path: Path) -> Rows:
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


def find_delimiter(text: str, path: Path) -> str | None:
    """The first candidate that splits most lines alike. None for a single column."""
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in text[:2_000_000].split("\n")[:SAMPLE_ROWS] if line.strip() and not line.startswith("#")]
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
        widths = [len(row) for _, row in split_rows("\n".join(body), candidate, path)]
        if widths and sum(width > 1 for width in widths) > 0.6 * len(widths):
            return candidate
    return None


def workbook_rows(data: bytes, path: Path, sheet: str | None) -> Callable[[], Rows]:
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
