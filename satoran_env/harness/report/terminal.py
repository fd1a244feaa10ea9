"""Tables for an 80-column terminal. Everything is printed as plain text, never as markup."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from satoran_env.core.text import printable
from satoran_env.harness.report.short_names import short_names

_GAP = 2  # between columns
_TIGHT_TEXT = len("2026-03-02")
_ROOMY_TEXT = len("2026-03-02 (part)")
_MARKS = len(" * !")  # which may follow an entrant's name
# These are judgements.
_NARROWEST = 6
_NAME_LINES = 2


def say(text: str, *, stderr: bool = False, style: str = "") -> None:
    Console(stderr=stderr).print(Text(printable(text), style), soft_wrap=True)


def remark(text: str, *, style: str = "") -> None:
    """Prose, wrapped between words. ``say`` leaves a line whole, so that a command can be copied."""
    console = Console()
    console.print(Text(textwrap.fill(printable(text), console.width, break_on_hyphens=False), style), soft_wrap=True)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[str] = (), set_apart: int = 0
) -> None:
    """Print rows under their headings, with a gap before the last ``set_apart`` of them.

    Columns in ``left`` are text and may wrap. The rest are numbers, and are never cut. Names that would crowd them out
    are shortened, and a shortened heading is given in full under the table.
    """
    listed = [[printable(cell) for cell in row] for row in rows]
    columns = [
        _Column(printable(heading), [row[n] for row in listed], is_text=heading in left)
        for n, heading in enumerate(headings)
    ]
    gaps = _GAP * (len(columns) - 1)
    width = Console().width
    full_headings = _fit_headings(columns, width - gaps)
    width = max(width, gaps + _needed(columns, _NARROWEST))  # a line that is too long is better than a lost column
    _fit_names(columns, width - gaps)

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        justify: JustifyMethod = "left" if column.is_text else "right"
        table.add_column(Text(column.heading), justify=justify, no_wrap=not column.is_text, overflow="fold")
    for n in range(len(listed)):
        if n == len(listed) - set_apart:
            table.add_section()
        table.add_row(*(Text(column.cells[n]) for column in columns))
    Console(width=width).print(table)
    for short, full in full_headings.items():
        remark(f"{short} is {full}.", style="dim")


@dataclass
class _Column:
    heading: str
    cells: list[str]
    is_text: bool

    @property
    def width(self) -> int:
        return _widest([self.heading, *self.cells])


def _widest(texts: Iterable[str]) -> int:
    return max((cell_len(line) for text in texts for line in text.split("\n")), default=0)


def _needed(columns: Iterable[_Column], text_width: int) -> int:
    """Their width together, with text wrapped at ``text_width``."""
    return sum(min(column.width, text_width) if column.is_text else column.width for column in columns)


def _fit_headings(columns: list[_Column], room: int) -> dict[str, str]:
    """Narrow the numbers' headings if they leave too little room. Return the full form of each that was shortened."""
    if _needed(columns, _TIGHT_TEXT) <= room:
        return {}
    numbers = [column for column in columns if not column.is_text]
    room -= _needed((column for column in columns if column.is_text), _ROOMY_TEXT)
    widths = [(_widest(column.cells), column.width) for column in numbers]
    limit = max(room, _NARROWEST)
    while limit > _NARROWEST and sum(max(least, min(most, limit)) for least, most in widths) > room:
        limit -= 1
    too_long = []
    for column in numbers:
        allowed = max(limit, _widest(column.cells))
        lines = textwrap.wrap(column.heading, allowed, break_long_words=False)
        if len(lines) <= 2 and _widest(lines) <= allowed:
            column.heading = "\n".join(lines)
        else:
            too_long.append(column)
    if not too_long:
        return {}
    allowed = max(limit, min(_widest(column.cells) for column in too_long))
    shown = short_names([column.heading for column in too_long], allowed)
    for column in too_long:
        column.heading = shown[column.heading]
    return {short: full for full, short in shown.items() if short != full}


def _fit_names(columns: list[_Column], room: int) -> None:
    """Beside numbers, the first column of text names the rows. Shorten what would wrap over too many lines there."""
    texts = [column for column in columns if column.is_text]
    if not 0 < len(texts) < len(columns):
        return
    names = texts[0]
    room -= _needed((column for column in columns if column is not names), _TIGHT_TEXT)
    shown = short_names(names.cells, _NAME_LINES * max(room, _NARROWEST), ending=_MARKS)
    names.cells = [shown[name] for name in names.cells]
