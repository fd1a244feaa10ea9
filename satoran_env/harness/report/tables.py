"""Results as JSON, CSV, Markdown and LaTeX, with users' names kept as text in each."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from satoran_env.core.errors import visible
from satoran_env.core.text import printable, write_file
from satoran_env.harness.report import boards, notes, wording
from satoran_env.harness.report.boards import Board
from satoran_env.harness.report.presentation import Presentation
from satoran_env.harness.report.wording import Summary
from satoran_env.harness.standings.rows import head_to_head_rows, leaderboard_rows, score_rows

_PAGE_WIDTH = 120  # about as many characters of a table as fit across a page
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "\n": " "},
}


def write_leaderboards(
    summary: Summary, presentation: Presentation, folder: Path, shown: Summary | None = None
) -> None:
    """Write the standings in every format. The JSON is always whole; the tables have the rows of ``shown``."""
    write_file(folder / "leaderboard.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    shown = shown or summary
    write_csv(folder / "leaderboard.csv", leaderboard_rows(shown))
    write_csv(folder / "head_to_head.csv", head_to_head_rows(shown))
    if "suite" in shown:
        write_csv(folder / "suite.csv", score_rows(shown))
    else:
        (folder / "suite.csv").unlink(missing_ok=True)
    tables = []
    if "suite" in shown:
        tables = [presentation.score_board(shown), *presentation.suite_boards(shown), presentation.track_board(shown)]
    for title, standings in boards.sections(shown):
        remarks = [notes.verdict_key(shown["reference"]), *presentation.footnotes(standings)]
        columns = presentation.columns(standings) | presentation.also_printed
        tables.append(boards.board(title, standings["leaderboard"], columns, remarks))
    write_file(folder / "leaderboard.md", "\n".join(map(_markdown_section, [*tables, boards.code_board(shown)])))
    write_file(folder / "leaderboard.tex", "\n".join(map(_latex_table, tables)))
    _write_paper_tables(presentation.paper_boards(shown), folder)
    matrices = (boards.matrix_board(*section) for section in boards.sections(shown))
    write_file(folder / "head_to_head.tex", "\n".join(map(_latex_table, matrices)))


def _write_paper_tables(tables: list[Board], folder: Path) -> None:
    for name, format_board in [("by_setting.md", _markdown_section), ("by_setting.tex", _latex_column)]:
        if tables:
            write_file(folder / name, "\n".join(map(format_board, tables)))
        else:
            (folder / name).unlink(missing_ok=True)


def write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    write_file(path, csv_text(rows))


def csv_text(rows: Iterable[dict[str, Any]]) -> str:
    """With a byte-order mark, which is how spreadsheets know that it is UTF-8."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for n, row in enumerate(rows):
        if n == 0:
            writer.writerow(map(_spreadsheet_cell, row))
        writer.writerow(map(_spreadsheet_cell, row.values()))
    return "\ufeff" + buffer.getvalue()


def _spreadsheet_cell(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if value is None:
        return wording.NOT_DEFINED
    if isinstance(value, dict | list):
        return visible(json.dumps(value, ensure_ascii=False)) if value else ""
    if not isinstance(value, str):
        return value
    text = visible(value)
    return "'" + text if re.match(r"\s*[=+\-@]", text) else text


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", printable(text).replace("\n", " "))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[str]) -> str:
    rule = ["---" if heading in left else "--:" for heading in headings]
    lines = [[markdown(heading) for heading in headings], rule, *([markdown(cell) for cell in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _markdown_section(board: Board) -> str:
    table = markdown_table(board.headings, board.cells, board.left)
    return "\n".join([f"## {markdown(board.title)}\n", table, *(f"{markdown(note)}\n" for note in board.notes)])


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _latex_table(board: Board) -> str:
    """Across both columns of a page. Only a table that may not fit needs graphicx."""
    columns = zip(board.headings, *board.cells, strict=True)
    if sum(max(map(len, column)) for column in columns) > _PAGE_WIDTH:
        return _shrunk_to_fit(board, "table*", r"\textwidth")
    opening = r"\begin{table*} % needs \usepackage{booktabs}"
    return "\n".join([opening, *_latex_caption(board), *_tabular(board), r"\end{table*}", ""])


def _latex_column(board: Board) -> str:
    return _shrunk_to_fit(board, "table", r"\columnwidth")


def _shrunk_to_fit(board: Board, kind: str, width: str) -> str:
    """It shrinks only if it is wider than ``width``."""
    opening = rf"\begin{{{kind}}} % needs \usepackage{{booktabs,graphicx}}"
    fit = rf"\resizebox{{\ifdim\width>{width}{width}\else\width\fi}}{{!}}{{%"
    *rows, last = _tabular(board)
    return "\n".join([opening, *_latex_caption(board), fit, *rows, last + "}", rf"\end{{{kind}}}", ""])


def _latex_caption(board: Board) -> list[str]:
    caption = _latex(f"{board.title}. {board.caption}".strip())
    notes = ["% " + _latex(note) for note in board.notes if note != board.caption]
    return [r"\centering\footnotesize\setlength{\tabcolsep}{3pt}", *notes, rf"\caption{{{caption}}}"]


def _tabular(board: Board) -> list[str]:
    alignment = "".join("l" if heading in board.left else "r" for heading in board.headings)
    heading, *body = (" & ".join(map(_latex, row)) + r" \\" for row in [board.headings, *board.cells])
    if board.set_apart:
        body.insert(-board.set_apart, r"\midrule")
    opening = rf"\begin{{tabular}}{{{alignment}}}"
    return [opening, r"\toprule", heading, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
