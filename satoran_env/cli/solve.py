from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli.common import AsJson, Plot, Plugins, json_output, load_plugins
from satoran_env.cli.output_files import A1, Csv, OutputFiles, Policies
from satoran_env.core.errors import InfeasibleError, InputError, describe


def solve(
    file: Annotated[Path, typer.Argument(help="A scenario file.")],
    strategy: Annotated[str, typer.Option(help="A name, with options after colons.")] = "ao",
    plugin: Plugins = None,
    allow_breaches: Annotated[
        bool, typer.Option("--allow-breaches", help="Plan even if some windows cannot be served.")
    ] = False,
    a1: A1 = None,
    csv: Csv = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Set one scenario's prices and reserves, taking its numbers as known. Exits 1 if it is infeasible."""
    from satoran_env.harness.entrants import make_entrant
    from satoran_env.market.files.reading import load_scenario
    from satoran_env.planning.report.solution import minimums_of, plan_document, plan_rows, print_plan
    from satoran_env.pricing.play.solve import solve_entrant
    from satoran_env.pricing.plugin import STRATEGY

    with json_output(as_json) as emit:
        scenario = load_scenario(file)
        entrant = make_entrant(strategy, STRATEGY, load_plugins(plugin))
        files = OutputFiles(csv, plot, a1)
        files.check(scenario)
        try:
            plan = solve_entrant(scenario, entrant, allow_breaches)
        except InfeasibleError as error:
            emit({"strategy": entrant.label, "feasible": False, "reason": str(error)})
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"strategy {entrant.label}: {describe(error)}") from None
        assert plan.requests is not None
        minimums = minimums_of(scenario, plan)
        policies = Policies(scenario, scenario, plan.reserves, minimums, plan.requests)
        files.write(plan_rows(scenario, plan, minimums), policies)
        if plot:
            from satoran_env.harness.report.figures import save_figure
            from satoran_env.planning.report.solution_plot import plan_figure

            save_figure(plan_figure(scenario, plan), plot)
        emit(plan_document(entrant.label, scenario, plan, minimums))
        if not as_json:
            print_plan(entrant.label, scenario, plan)
