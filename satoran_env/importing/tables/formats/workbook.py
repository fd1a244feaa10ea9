"""Excel workbooks."""

import datetime
import io
import itertools
import re
import zipfile
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError, nearest
from satoran_env.core.text import MAX_BYTES
from satoran_env.importing.tables.cells import DATE, MEASURE, NUMBER, Rows, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format
from satoran_env.importing.tables.header import EmptyTableError, NoTableError
from satoran_env.importing.tables.table import Table, find_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_HEAD = 50  # rows in which a sheet shows what it holds


def _recognises(content: Content) -> bool:
    return content.data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def _read(content: Content) -> Table:
    import openpyxl

    data = content.data
    path = content.path
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or encrypted Excel file; save it as .xlsx or .csv")
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_BYTES:
            raise InputError(f"{path}: the workbook unpacks to over {4 * MAX_BYTES >> 20} MiB; save it as CSV")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: expected an .xlsx workbook ({error!s:.200}); save it as .xlsx or .csv") from None
    chosen = _sheet_with_header(book, content) or _sheet_of_numbers(book, content)
    try:
        return find_table(content, lambda: _rows(chosen, path, as_shown=content.is_header is not None), None)
    except NoTableError as reason:
        raise type(reason)(f"{path}: {reason}") from None


def _sheet_with_header(book: Any, content: Content) -> Any:
    """The only sheet with the header that is looked for, or None. That leaves --sheet free for the logs."""
    if content.is_header is None:
        return None
    heads = ((page, itertools.islice(_rows(page, content.path), _HEAD)) for page in book.worksheets)
    pages = [page for page, head in heads if any(content.is_header(row) for _, row in head)]
    return pages[0] if len(pages) == 1 else None


def _sheet_of_numbers(book: Any, content: Content) -> Any:
    path = content.path
    sheet = content.reading.ask("sheet")
    kinds = {
        page: {kind_of(cell) for _, row in itertools.islice(_rows(page, path), _HEAD) for cell in row}
        for page in book.worksheets
    }
    pages = {page.title: page for page in kinds if kinds[page] & {NUMBER, MEASURE} or page.title == sheet}
    pages = pages or {page.title: page for page in kinds if DATE in kinds[page]}  # its numbers may start later
    if sheet is not None and sheet not in pages:
        raise InputError(f"{path}: --sheet: there is no sheet {sheet!r}. {nearest(sheet, book.sheetnames)}")
    if not pages:
        raise EmptyTableError(f"{path}: found no rows of numbers in any sheet")
    if sheet is None and len(pages) > 1:
        raise InputError(f"{path}: choose a sheet with --sheet, from: {', '.join(pages)}")
    return pages.get(sheet) or next(iter(pages.values()))


def _rows(page: Any, path: Path, as_shown: bool = False) -> Rows:
    """``as_shown`` writes a percentage with its sign and a code with its zeros, which the workbook does not store."""
    text = _shown_text if as_shown else _cell_text
    try:
        page.reset_dimensions()  # some writers record the wrong size
        for n, row in enumerate(page.iter_rows(values_only=not as_shown), 1):
            yield n, [text(cell) for cell in row]
    except Exception as error:
        raise InputError(f"{path}: the workbook is damaged ({error!s:.200})") from None


def _shown_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and re.search("[0#]%", cell.number_format):
        return _cell_text(round(100 * cell.value, 12)) + "%"
    if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format):  # a code, such as 030
        return str(cell.value).zfill(len(cell.number_format))
    return _cell_text(cell.value)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", str(value)):
        return f"{value}0"  # a stored number must not look like one with a thousands mark
    return "" if value is None else str(value)


FORMAT = Format(name=".xlsx workbooks", recognises=_recognises, read=_read, breadth=0)
