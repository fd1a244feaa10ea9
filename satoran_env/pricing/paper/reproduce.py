"""Run the paper's experiments, and write its figures and the table of its claims."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from satoran_env.core.folders import exclusive, versions
from satoran_env.core.text import write_file
from satoran_env.harness.report.figures import FORMATS, save_figure
from satoran_env.harness.report.tables import markdown_table
from satoran_env.pricing.paper.claims import judge
from satoran_env.pricing.paper.experiments import FULL, QUICK, run_experiments
from satoran_env.pricing.paper.figures import all_figures
from satoran_env.pricing.play.scores import DEMAND_SAMPLES

VERSION = 1
_CALIBRATED = (
    "Calibrated, since the paper does not publish them: the capacity profile (100 per tenant, with a 16% swing), the "
    "baseline requests (280 per tenant within 10%, with a 3% wave) and the split of the usage ratio's range between "
    "the classes. No baseline was adjusted."
)


def reproduce(folder: Path, quick: bool, progress: Callable[[int, int, str], None]) -> dict[str, Any]:
    """Write the results, figures and claims in ``folder``, and return what claims.json holds."""
    effort = QUICK if quick else FULL
    with exclusive(folder):
        runs = run_experiments(effort, folder, progress)
        claims = [claim.as_row() for claim in judge(runs)]
        kept = effort.episodes * (len(effort.tenants) + len(effort.scales))
        rejected = runs.tenants.rejected + runs.capacity.rejected
        notes = [
            f"Each point has {effort.episodes} feasible scenarios, with {DEMAND_SAMPLES:,} demand samples each. "
            f"{rejected:,} of {kept + rejected:,} draws were rejected as infeasible. Intervals are 95%.",
            _CALIBRATED,
        ]
        summary = {"version": VERSION, "claims": claims, "rejected": rejected, "notes": notes, "versions": versions()}
        write_file(folder / "claims.json", json.dumps(summary, indent=2) + "\n")
        headings = [key.capitalize() for key in claims[0]]
        table = markdown_table(headings, [list(claim.values()) for claim in claims], headings)
        write_file(folder / "claims.md", table + "\n" + "\n\n".join(notes) + "\n")
        for name, figure in all_figures(runs):
            for ending in FORMATS:
                save_figure(figure, folder / f"{name}.{ending}")
    return summary
