"""The whole report of a run folder: tables, vector plots and one self-contained HTML page."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from satoran_env.files.text import printable, write_file
from satoran_env.report import wording
from satoran_env.report.figures import render
from satoran_env.report.tables import write_csv, write_leaderboards
from satoran_env.report.tournament_plots import all_figures
from satoran_env.standings.leaderboard import summarise
from satoran_env.standings.results import Results
from satoran_env.standings.rows import episode_rows


def write_report(results: Results, folder: Path) -> Path:
    summary, images = summarise(results), {}
    write_leaderboards(summary, folder)
    write_csv(folder / "episodes.csv", episode_rows(results))
    for stale in folder.glob("plots/sweep-[0-9]*.*"):
        stale.unlink()
    for name, figure in all_figures(results, summary):
        drawing = render(figure, "svg")
        write_file(folder / "plots" / f"{name}.svg", drawing)
        write_file(folder / "plots" / f"{name}.pdf", render(figure, "pdf"))
        images[name] = "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()
    template = _templates().get_template("report.html")
    page = template.render(results=results, summary=summary, images=images, wording=wording)
    write_file(folder / "report.html", page)
    return folder / "report.html"


def _templates() -> jinja2.Environment:
    def plain(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, finalize=plain, trim_blocks=True
    )
