from typing import Annotated

import typer

from satoran_env.cli import common


def report(
    folder: common.RunFolder,
    strategies: Annotated[
        list[str] | None, typer.Option(help="Show only these rows and the reference, separated by commas.")
    ] = None,
    column_width: Annotated[
        bool, typer.Option("--column-width", help="Save the plots 3.5 inches wide, for one column of a paper.")
    ] = False,
    worst: Annotated[bool, typer.Option("--worst", help="Also draw each strategy's worst episode.")] = False,
) -> None:
    """Write a tournament's tables, vector plots and HTML page into its folder."""
    from satoran_env.plugin.specs import split_specs
    from satoran_env.report.page import write_report
    from satoran_env.report.terminal import say
    from satoran_env.standings.results import members_of
    from satoran_env.tournament.loading import load_results

    results = load_results(folder)
    rows = members_of(results.settings[0])
    chosen = [name for text in strategies or () for name in ([text] if text in rows else split_specs(text))]
    page = write_report(results, folder, chosen=chosen, column_width=column_width, worst=worst)
    say(f"Wrote {page}, with tables beside it and plots in {folder / 'plots'}.")
