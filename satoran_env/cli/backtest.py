from pathlib import Path
from typing import Annotated

import typer

from satoran_env.cli import plan_flags
from satoran_env.cli.common import AsJson, Credit, Plugins, SlaPeriod, complain, json_output
from satoran_env.cli.output_files import Csv, OutputFiles


def backtest(
    file: Annotated[Path, typer.Argument(help="A scenario file that holds a measured record.")],
    strategy: plan_flags.Strategy = None,
    keep_prices: plan_flags.KeepPrices = False,
    availability: plan_flags.Availability = None,
    sizer: plan_flags.Sizer = None,
    every: plan_flags.Every = None,
    sla_period: SlaPeriod = None,
    credit: Credit = None,
    pool: plan_flags.Pool = False,
    fill: plan_flags.Fill = False,
    issued: Annotated[Path | None, typer.Option(help="Judge the CSV files of satoran plan in this folder.")] = None,
    plugin: Plugins = None,
    csv: Csv = None,
    plot: Annotated[Path | None, typer.Option(help="Draw reserves over the traffic, as .png, .svg or .pdf.")] = None,
    pages: Annotated[Path | None, typer.Option(help="Write a page for the operator and for each tenant here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Test plans on a record's own past. Each later period is planned from earlier data, and held against what came."""
    from satoran_env.market.files.reading import load_scenario
    from satoran_env.planning.backtest import backtest_entrant, backtest_issued
    from satoran_env.planning.report.backtest import backtest_document, backtest_rows, print_backtest

    with json_output(as_json) as emit:
        scenario = load_scenario(file)
        files = OutputFiles(csv, plot)
        files.check(scenario)
        sizing_flags = {"sizer": sizer, "every": every, "credit": credit}
        if issued:
            label = "issued plans"
            others = sizing_flags | {"strategy": strategy}
            result = backtest_issued(scenario, issued, sla_period, availability, others, pool=pool, fill=fill)
        else:
            entrant, sizing = plan_flags.chosen_players(
                scenario, strategy, keep_prices, plugin, sla_period=sla_period, pool=pool, fill=fill, **sizing_flags
            )
            label = plan_flags.label_of(entrant)
            with plan_flags.blaming(entrant):
                result = backtest_entrant(scenario, entrant, availability, sizing)
        plan_flags.warn_of_unmeasured(scenario)
        files.write(backtest_rows(scenario, result))
        if plot:
            from satoran_env.harness.report.figures import save_figure
            from satoran_env.planning.report.schedule_plots import backtest_figure

            save_figure(backtest_figure(scenario, result), plot)
        if pages:
            from satoran_env.planning.report.pages import write_pages

            complain(f"Wrote {write_pages(scenario, result, pages)}, and a page for each tenant beside it.")
        emit(backtest_document(label, scenario, result))
        if not as_json:
            print_backtest(label, scenario, result)
