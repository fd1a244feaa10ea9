"""Results as JSON, CSV, Markdown and LaTeX, with users' names kept as text in each."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from satoran_env.files.text import printable, write_file
from satoran_env.report import wording
from satoran_env.standings.rows import leaderboard_rows

_PRINTED = (*wording.RANKING, "Breaches", "Failures")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "\n": " "},
}


def write_leaderboards(summary: dict[str, Any], folder: Path) -> None:
    write_file(folder / "leaderboard.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_csv(folder / "leaderboard.csv", leaderboard_rows(summary))
    pages: dict[str, list[str]] = {"md": [], "tex": []}
    for title, standings in wording.sections(summary):
        rows = standings["leaderboard"]
        cells, notes = [[wording.COLUMNS[column](row) for column in _PRINTED] for row in rows], wording.footnotes(rows)
        pages["md"] += [f"## {markdown(title)}\n", markdown_table(_PRINTED, cells, wording.TEXT_COLUMNS)]
        pages["md"] += [f"{markdown(note)}\n" for note in notes]
        pages["tex"].append(_latex_table(title, cells, notes))
    for ending, parts in pages.items():
        write_file(folder / f"leaderboard.{ending}", "\n".join(parts))


def write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    """UTF-8 with a byte-order mark, which is how spreadsheets know that it is UTF-8."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for n, row in enumerate(rows):
        if n == 0:
            writer.writerow(map(_spreadsheet_cell, row))
        writer.writerow(map(_spreadsheet_cell, row.values()))
    write_file(path, "\ufeff" + buffer.getvalue())


def _spreadsheet_cell(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if value is None:
        return wording.NOT_DEFINED
    return "'" + value if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", printable(text).replace("\n", " "))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[str]) -> str:
    rule = ["---" if heading in left else "--:" for heading in headings]
    lines = [headings, rule, *([markdown(cell) for cell in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _latex_table(title: str, rows: list[list[str]], notes: list[str]) -> str:
    alignment = "".join("l" if heading in wording.TEXT_COLUMNS else "r" for heading in _PRINTED)
    heading, *body = (" & ".join(map(_latex, row)) + r" \\" for row in [_PRINTED, *rows])
    lines = [r"\begin{table*} % needs \usepackage{booktabs}", r"\centering\footnotesize"]
    lines += [rf"\caption{{{_latex(' '.join([title + '.', *notes]))}}}", rf"\begin{{tabular}}{{{alignment}}}"]
    return "\n".join(
        [*lines, r"\toprule", heading, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""]
    )
