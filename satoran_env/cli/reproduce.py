from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import common


def reproduce(
    quick: Annotated[bool, typer.Option("--quick", help="A few scenarios per point, within a minute.")] = False,
    out: Annotated[Path, typer.Option(help="The folder for results, figures and claims.")] = Path("runs/reproduce"),
) -> None:
    """Run the paper's experiments, draw its figures and check its claims."""
    from satoran_env.core.progress import progress_bar
    from satoran_env.harness.report.terminal import print_table, say
    from satoran_env.pricing.paper import reproduce as paper

    with common.resumable(), progress_bar("Playing") as progress:
        summary = paper.reproduce(out, quick, progress)
    headings = ["Claim", "Paper", "Measured", "Verdict"]
    print_table(headings, [[claim[key.lower()] for key in headings] for claim in summary["claims"]], headings)
    say("\n" + "\n".join(summary["notes"]))
    say(f"The figures, and claims.md with each rule and reason, are in {out}.")
