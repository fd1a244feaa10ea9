from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli.common import AsJson, Plot, Plugins, json_output, load_plugins
from satoran_env.errors import InfeasibleError, InputError, describe
from satoran_env.files.text import read_bytes


def solve(
    file: Annotated[Path, typer.Argument(help="A scenario file.")],
    strategy: Annotated[str, typer.Option(help="A name, with options after colons.")] = "ao",
    plugin: Plugins = None,
    allow_breaches: Annotated[
        bool, typer.Option("--allow-breaches", help="Plan even if some windows cannot be served.")
    ] = False,
    csv: Annotated[Path | None, typer.Option(help="Write the plan as CSV, a row per tenant and window.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Plan one scenario's prices and reserves. Exits 1 if it is infeasible."""
    from satoran_env.files.scenario import load_scenario
    from satoran_env.play.entrants import make_entrant
    from satoran_env.play.solve import solve_entrant
    from satoran_env.report.plans import plan_document, plan_rows, print_plan

    with json_output(as_json) as emit:
        if csv:
            _check_csv_name(csv)
        scenario, entrant = load_scenario(file), make_entrant(strategy, load_plugins(plugin))
        try:
            plan = solve_entrant(scenario, entrant, allow_breaches)
        except InfeasibleError as error:
            emit({"strategy": entrant.label, "feasible": False, "reason": str(error)})
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"strategy {entrant.label}: {describe(error)}") from None
        if plot:
            from satoran_env.report.figures import save_figure
            from satoran_env.report.market_plots import plan_figure

            save_figure(plan_figure(scenario, plan), plot)
        if csv:
            from satoran_env.report.tables import write_csv

            write_csv(csv, plan_rows(scenario, plan))
        emit(plan_document(entrant.label, scenario, plan))
        if not as_json:
            print_plan(entrant.label, scenario, plan)


def _check_csv_name(path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: expected a name that ends in .csv")
    if path.is_file() and path.stat().st_size and b"window,tenant," not in read_bytes(path)[:20]:
        raise InputError(f"{path} exists and is not an earlier plan, so it would be lost. Choose another name.")
