"""Tables for an 80-column terminal. Everything is printed as plain text, never as markup."""

import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from satoran_env.core.text import printable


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

    Columns in ``left`` are text and may wrap. The rest are numbers, and are never cut.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in headings:
        text = heading in left
        table.add_column(
            Text(printable(heading)), justify="left" if text else "right", no_wrap=not text, overflow="fold"
        )
    listed = list(rows)
    for n, row in enumerate(listed):
        if n == len(listed) - set_apart:
            table.add_section()
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console().print(table)
