from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import plan_flags
from satoran_env.cli.common import AsJson, Credit, Plot, Plugins, SlaPeriod, json_output
from satoran_env.cli.output_files import A1, Csv, OutputFiles, Policies


def plan(
    file: Annotated[Path, typer.Argument(help="A scenario file: a measured record, or a forecast.")],
    strategy: plan_flags.Strategy = None,
    keep_prices: plan_flags.KeepPrices = False,
    availability: plan_flags.Availability = None,
    sizer: plan_flags.Sizer = None,
    every: plan_flags.Every = None,
    sla_period: SlaPeriod = None,
    credit: Credit = None,
    pool: plan_flags.Pool = False,
    fill: plan_flags.Fill = False,
    issued: Annotated[
        Path | None, typer.Option(help="Count the misses left from the CSV files of earlier plans in this folder.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="When the period begins, as in 2026-03-24 (default: at the record's end).")
    ] = None,
    plugin: Plugins = None,
    a1: A1 = None,
    csv: Csv = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Decide the next contract period's prices and reserves. It shows the risks, and what the answer rests on."""
    from satoran_env.market.files.reading import load_scenario
    from satoran_env.planning.next_period import plan_entrant
    from satoran_env.planning.report.next_period import next_plan_document, next_plan_rows, print_next_plan

    with json_output(as_json) as emit:
        scenario = load_scenario(file)
        entrant, sizing = plan_flags.chosen_players(
            scenario,
            strategy,
            keep_prices,
            plugin,
            sizer=sizer,
            every=every,
            sla_period=sla_period,
            credit=credit,
            pool=pool,
            fill=fill,
            issued=issued,
        )
        files = OutputFiles(csv, plot, a1)
        files.check(scenario)
        with plan_flags.blaming(entrant):
            decided = plan_entrant(scenario, entrant, availability, sizing, start)
        plan_flags.warn_of_unmeasured(scenario)
        firm = decided.forecast.replace(capacity=decided.firm_capacity)
        if plot:
            from satoran_env.harness.report.figures import save_figure
            from satoran_env.planning.report.schedule_plots import schedule_figure

            save_figure(schedule_figure(scenario, decided), plot)
        policies = Policies(scenario, firm, decided.reserves, decided.minimums, decided.maximums)
        files.write(next_plan_rows(decided), policies)
        emit(next_plan_document(plan_flags.label_of(entrant), decided))
        if not as_json:
            print_next_plan(plan_flags.label_of(entrant), decided)
