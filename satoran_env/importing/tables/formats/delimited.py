"""Text with a row to a line, and cells set apart by a delimiter or by spaces."""

import csv
import itertools
import re
import statistics
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

from satoran_env.core.errors import InputError
from satoran_env.importing.tables.cells import MEASURE, NUMBER, SAMPLE_ROWS, TEXT, TIME_NAME, Rows, filled, kind_of
from satoran_env.importing.tables.content import Content
from satoran_env.importing.tables.formats import Format, unsupported
from satoran_env.importing.tables.header import EmptyTableError, NoTableError, is_prose
from satoran_env.importing.tables.table import Table, find_table
from satoran_env.importing.tables.units import unit_in_name

_COMMENT = re.compile(r"\s*(?:#+|%+|//)\s*(?:(?:columns|fields|format)\s*:\s*|fields\t)?", re.IGNORECASE)
_OTHER_FORMATS = re.compile(r"\s*<[?!A-Za-z][^\n,;]*>|%PDF|\{\\rtf")  # XML, HTML, PDF and RTF
_ROWS_TO_COMPARE = 12  # above a last row that may be unfinished; a judgement
_PLAIN = r"[0-9]+([.,][0-9]+)?"
_HEAD = 50_000  # characters in which comments are looked for
_DATE_AND_CLOCK = r"\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M\b)?|[A-Z][a-z]{2} +\d\d? \d\d:\S+"
_WORD = r'\d+:\S+ [AP]M\b|"[^"]*"|[^\s\d]\S* [(\[][^\s)\]]+[)\]]|\S+'  # a name keeps its unit, as in "Down (Mbps)"
_NUMBER_AND_UNIT = r"[\d.,]+ [kKMGT]?i?[bB][A-Za-z/]*(?!\S)"
# Spaces set cells apart, but also stand inside them. These ways to find the cells are tried until the header fits.
_SPACED_CELLS = [
    re.compile(f"{_DATE_AND_CLOCK}|{_WORD}"),
    re.compile(_WORD),
    re.compile(f"{_DATE_AND_CLOCK}|{_NUMBER_AND_UNIT}|{_WORD}"),
    re.compile(f"{_NUMBER_AND_UNIT}|{_WORD}"),
    re.compile(r"\S+(?: \S+)*"),  # only two spaces set cells apart
]


def _recognises(content: Content) -> bool:
    is_tar = content.data[257:262] == b"ustar"
    return bool(content.text.strip()) and not is_tar and not _OTHER_FORMATS.match(content.head)


def _read(content: Content) -> Table:
    delimiter = _find_delimiter(content.text, content.path)
    text = content.text if delimiter is None else _with_plain_header(content.text, delimiter, content.path)
    text = _without_an_unfinished_row(text, delimiter, content)
    reasons: list[NoTableError] = []
    for cell in _SPACED_CELLS if delimiter == " " else _SPACED_CELLS[:1]:
        try:
            table = find_table(content, partial(_split_rows, text, delimiter, content.path, cell), delimiter)
        except NoTableError as reason:
            reasons.append(reason)
            continue
        if delimiter == " " and _has_lost_its_clock(table):
            reasons.append(NoTableError("its header and its rows have different fields"))
            continue
        doubt = str(unsupported(content, "it looks like a tool's log, not a table")) if _is_log(table) else None
        titles = [*_dropped_comments(content.text, text), *table.titles]
        return replace(table, doubt=doubt, titles=titles, guessed_encoding=content.guessed_encoding)
    raise unsupported(content, str(reasons[0]), is_empty=isinstance(reasons[0], EmptyTableError))


def _without_an_unfinished_row(text: str, delimiter: str | None, content: Content) -> str:
    """A log that is read while it is written may end within a row, so that 110.5 would be read as 11."""
    if delimiter is None or content.is_header or text.endswith("\n") or text.count("\n") <= _ROWS_TO_COMPARE:
        return text
    _, *above, last = text.rsplit("\n", _ROWS_TO_COMPARE + 1)
    rows = [line.strip().split(None if delimiter == " " else delimiter) for line in above]
    cells = last.strip().split(None if delimiter == " " else delimiter)
    if (
        not cells
        or len({len(row) for row in rows}) > 1
        or not all(re.fullmatch(_PLAIN, row[-1].strip()) for row in rows)
    ):
        return text
    if len(cells) < len(rows[0]):
        is_cut = above[-1].startswith(cells[0][:2])  # as a time would, and a footer would not
    else:
        digits = min(len(row[-1].strip()) for row in rows)
        have_decimals = not any(row[-1].strip().isdigit() for row in rows)
        is_cut = cells[-1].strip().isdigit() and (have_decimals or len(cells[-1].strip()) < digits)
    if not is_cut:
        return text
    content.notes.append(f"{content.path.name}: left out its last row, {last!r:.60}, which seems to be unfinished.")
    warnings.warn(content.notes[-1], stacklevel=2)
    return text.removesuffix(last)


def _has_lost_its_clock(table: Table) -> bool:
    """Whether a date and its clock were taken for one cell, though the header names both."""
    pairs = itertools.pairwise(name.lower() for name in table.names)
    return any(pair == ("date", "time") and ":" in table.sample[0][n] for n, pair in enumerate(pairs))


def _is_log(table: Table) -> bool:
    """Whether its rows are sentences that happen to hold numbers, or have no common number of fields."""
    rows = [row for _, row in itertools.islice(table.rows(), len(table.sample))]
    if table.delimiter == " " and not table.has_header and table.kinds.count(TEXT) > max(3, len(table.kinds) / 2):
        return True
    if not table.has_header and all(map(is_prose, rows)):
        return True
    if table.delimiter == "|" and all(re.search(r"\S  +\S", row[0]) for row in rows[-10:-5] or rows):  # drawn, as text
        return True
    too_wide = [row for row in rows if filled(row[len(table.names) :])]
    if table.delimiter == " ":
        return len(too_wide) > 0.1 * len(rows) or any(len(row) > len(table.names) + 2 for row in too_wide)
    return len(too_wide) > 0.1 * len(rows) and all(map(is_prose, too_wide))


def _dropped_comments(original: str, text: str) -> list[str]:
    heads = (version[:_HEAD].split("\n")[:SAMPLE_ROWS] for version in (original, text))
    return [line.strip() for line, kept in zip(*heads, strict=False) if _COMMENT.match(line) and not kept]


def _with_plain_header(text: str, delimiter: str, path: Path) -> str:
    """Comments above the data are dropped, except one that names the columns, whatever sets those names apart."""
    *head, rest = text.split("\n", SAMPLE_ROWS)
    comments = list(itertools.takewhile(lambda line: not line.strip() or _COMMENT.match(line), head))
    if not any(comments):
        return text
    body = [line for line in [*head[len(comments) :], rest[:10_000].partition("\n")[0]] if not _COMMENT.match(line)]
    widths = [len(row) for _, row in _split_rows("\n".join(body), delimiter, path) if row]
    width = statistics.mode(widths or [0])
    return "\n".join([*(_as_header(line, delimiter, width) for line in comments), *head[len(comments) :], rest])


def _as_header(comment: str, delimiter: str, width: int) -> str:
    """A comment line as a header row if it names ``width`` columns, and otherwise as a line to skip."""
    words = _COMMENT.sub("", comment, count=1).strip()
    if words.startswith("types\t"):  # Zeek lists its columns' types under their names
        return ""
    if not words or (delimiter != " " and words.startswith(delimiter)):
        return comment  # a first column that is called "#"
    separators = [r"[,;|\t]", r"\s{2,}", r"\s+(?![(\[])"]
    if delimiter != " ":
        separators.insert(0, re.escape(delimiter))
    for separator in separators:
        names = [name.strip(' "') for name in re.split(separator, words)]
        # Any sentence splits at its spaces, so there the names must show what they are.
        plausible = "s" not in separator or any(TIME_NAME.search(name) or unit_in_name(name) for name in names)
        if len(names) == width and plausible and all(kind_of(name) == TEXT for name in names if name):
            return delimiter.join('"' + name.replace('"', "") + '"' for name in names)
    if delimiter == " ":
        return words if len(words.split()) == width and kind_of(words.split()[0]) == TEXT else ""
    return comment if delimiter in words and re.match(r"\W*[^\W\d]", words) else ""


def _split_rows(text: str, delimiter: str | None, path: Path, cell: re.Pattern[str] = _SPACED_CELLS[0]) -> Rows:
    lines = (found[0] for found in re.finditer(r"[^\n]+\n?|\n", text))
    if delimiter is None:
        yield from ((n, [line.strip().strip('"')]) for n, line in enumerate(lines, 1))
    elif delimiter == " ":
        yield from ((n, [found.strip('"') for found in cell.findall(line)]) for n, line in enumerate(lines, 1))
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        start = 1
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
    if declared := re.match(r'"?sep=([^"\n])', text):
        return declared[1]
    lines = [line for line in text[:2_000_000].split("\n")[:SAMPLE_ROWS] if line.strip() and not _COMMENT.match(line)]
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
    joined = "".join(body)
    if spaced and "\t" not in joined:
        candidates = " "
    elif joined.count("\t") == len(re.findall("[;,]\t", joined)):  # any tabs only pad the true delimiter
        candidates = ";|, "
    else:
        candidates = "\t;|, "
    return _best_delimiter("\n".join(body), candidates, path)


def _best_delimiter(body: str, candidates: str, path: Path) -> str | None:
    """One that leaves no number in any cell may only stand inside a cell, as in 2026-03-07 | 14:30."""
    numberless = None
    for candidate in candidates:
        if candidate == " " and numberless:
            break
        if candidate != " " and candidate not in body:
            continue
        rows = [row for _, row in _split_rows(body, candidate, path)]
        if sum(len(row) > 1 for row in rows) > 0.6 * len(rows):
            if any(kind_of(cell) in (NUMBER, MEASURE) for row in rows for cell in row):
                return candidate
            numberless = numberless or candidate
    return numberless


FORMAT = Format(name="CSV and other delimited text", recognises=_recognises, read=_read, breadth=5)
