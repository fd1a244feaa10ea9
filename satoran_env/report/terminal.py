"""Tables for an 80-column terminal. Everything is printed as plain text, never as markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from satoran_env.files.text import printable
from satoran_env.report import wording

_SIGNS = {"better": "+", "worse": "-", "indistinguishable": "=", "not defined": "?", "reference": ""}


def say(text: str, *, stderr: bool = False, style: str = "") -> None:
    Console(stderr=stderr).print(Text(printable(text), style), soft_wrap=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[str] = ()) -> None:
    """Columns in ``left`` are text and may wrap. The rest are numbers, and are never cut."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in headings:
        text = heading in left
        table.add_column(Text(heading), justify="left" if text else "right", no_wrap=not text, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console().print(table)


def print_standings(summary: dict[str, Any]) -> None:
    sections = wording.sections(summary)
    for n, (title, standings) in enumerate(sections):
        rows = standings["leaderboard"]
        episodes = min(row["episodes"] for row in rows)
        say(
            f"{title}: {episodes:,} episode{'s' * (episodes != 1)}, bound {wording.money(standings['bound'])}",
            style="bold",
        )
        columns = ["#", "Strategy", "Reward", "Of bound", "Headroom", "vs AO"]
        cells = [[*(wording.COLUMNS[column](row) for column in columns), _SIGNS[row["verdict"]]] for row in rows]
        print_table([*columns, ""], cells, ["Strategy"])
        if n == 0:
            say("")
            cells = [[wording.COLUMNS[column](row) for column in wording.SERVICE] for row in rows]
            print_table([heading.replace("Utilisation", "Used") for heading in wording.SERVICE], cells, ["Strategy"])
        say("")
    say("vs AO: + better, - worse, = indistinguishable, ? not defined.", style="dim")
    say("Those allow for comparing every pair, so they are stricter than the 95% margins.", style="dim")
    for note in wording.footnotes(summary["leaderboard"]):
        say(note)
