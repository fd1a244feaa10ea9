"""Text with a row to a line, and cells set apart by a delimiter or by spaces."""

import csv
import re
from pathlib import Path

from satoran_env.errors import InputError
from satoran_env.readers.cells import SAMPLE_ROWS, TEXT, Rows, kind_of
from satoran_env.readers.formats import Format
from satoran_env.readers.source import Source
from satoran_env.readers.table import Table, find_table


def _read(source: Source) -> Table:
    delimiter = _find_delimiter(source.text, source.path)
    return find_table(source, lambda: _split_rows(source.text, delimiter, source.path), delimiter)


def _split_rows(text: str, delimiter: str | None, path: Path) -> Rows:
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


def _find_delimiter(text: str, path: Path) -> str | None:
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
        widths = [len(row) for _, row in _split_rows("\n".join(body), candidate, path)]
        if widths and sum(width > 1 for width in widths) > 0.6 * len(widths):
            return candidate
    return None


FORMAT = Format(name="CSV and other delimited text", recognises=lambda source: True, read=_read, breadth=2)
