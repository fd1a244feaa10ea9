from pathlib import Path
from typing import Annotated

import typer

from satoran_env.core.errors import InputError

_MOST_NAMED = 3  # runs in the name of their joint folder


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER...", help="A run folder, or several that played the same episodes.")
    ],
    strategies: Annotated[
        list[str] | None, typer.Option(help="Show only these rows and the reference, separated by commas.")
    ] = None,
    column_width: Annotated[
        bool, typer.Option("--column-width", help="Save the plots 3.5 inches wide, for one column of a paper.")
    ] = False,
    worst: Annotated[bool, typer.Option("--worst", help="Also draw each strategy's worst episode.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Where to write (default: the run's folder, or A+B beside the runs A and B).")
    ] = None,
) -> None:
    """Write a tournament's tables, vector plots and HTML page. Several runs are merged, and judged as one field."""
    from satoran_env.contests.choice import contest_of_run
    from satoran_env.harness.plugins.specs import split_specs
    from satoran_env.harness.report.boards import only
    from satoran_env.harness.report.page import write_report
    from satoran_env.harness.report.standings_text import print_standings
    from satoran_env.harness.report.terminal import say
    from satoran_env.harness.runs.loading import load_results
    from satoran_env.harness.runs.merging import merge_runs
    from satoran_env.harness.standings.leaderboard import summarise
    from satoran_env.harness.standings.results import members_of

    results = merge_runs([load_results(folder, contest_of_run(folder)) for folder in folders])
    target = _target(folders, out)
    rows = members_of(*results.settings)
    chosen = [name for text in strategies or () for name in ([text] if text in rows else split_specs(text))]
    summary = summarise(results)
    page = write_report(results, summary, target, chosen=chosen, column_width=column_width, worst=worst)
    if len(folders) > 1:  # no tournament has printed these standings
        print_standings(only(summary, chosen), results.contest.presentation)
    say(f"Wrote {page}, with tables beside it and plots in {target / 'plots'}.")


def _target(folders: list[Path], out: Path | None) -> Path:
    """A run's own tables always describe that run alone."""
    from satoran_env.harness.runs.store import FILE

    if len(folders) == 1 and (out is None or out.resolve() == folders[0].resolve()):
        return folders[0]
    if out is None:
        names = [folder.resolve().name for folder in folders]
        if len(names) > _MOST_NAMED:
            names = [names[0], f"{len(names) - 1}-more"]
        out = folders[0].parent / "+".join(names)
    if (out / FILE).exists():
        raise InputError(f"{out} holds a run, whose own tables would be lost. Choose another folder with --out.")
    return out
