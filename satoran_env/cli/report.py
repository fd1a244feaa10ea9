from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(help="A tournament's run folder.")]) -> None:
    """Write a tournament's tables, vector plots and HTML page into its folder."""
    from satoran_env.report.page import write_report
    from satoran_env.report.terminal import say
    from satoran_env.tournament.loading import load_results

    say(f"Wrote {write_report(load_results(folder), folder)}, with tables beside it and plots in {folder / 'plots'}.")
