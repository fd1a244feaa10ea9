from pathlib import Path
from typing import Annotated

from typer import Option

from satoran_env.cli import common
from satoran_env.cli.scenario import Force, Out
from satoran_env.core.errors import InputError


def run(
    out: Out,
    capacity: Annotated[
        list[Path] | None,
        Option(help="Measured throughput: a table, a log or a folder (repeatable). Or a rate, such as 350Mbit/s."),
    ] = None,
    orbits: Annotated[Path | None, Option(help="Capacity from orbits instead: TLE, or OMM as JSON or CSV.")] = None,
    demand: Annotated[
        list[Path] | None, Option(help="Measured demand: a wide or long table, or a folder. Repeatable.")
    ] = None,
    contracts: Annotated[
        Path | None,
        Option(help="A row for each tenant, with terms such as price, floor, violation_target, priority and cells."),
    ] = None,
    target: Annotated[
        str | None, Option(help="Each tenant's violation target, such as 1%, if no table gives it.")
    ] = None,
    window: Annotated[
        str | None, Option(help="Window length, such as 60s (default: 60s, or the sampling step).")
    ] = None,
    column: Annotated[str | None, Option(help="Capacity: the column, by name or number.")] = None,
    time_column: Annotated[
        str | None, Option(help="Capacity: the column of times, or several, as in date,hour.")
    ] = None,
    time_unit: Annotated[str | None, Option(help="Capacity: the unit of elapsed times, such as ms.")] = None,
    step: Annotated[str | None, Option(help="Capacity: the time between rows that have no times.")] = None,
    unit: Annotated[str | None, Option(help="Capacity: its unit, such as bit/s, where the header has none.")] = None,
    quantile: Annotated[float, Option(help="Capacity: a window's budget is this quantile of its samples.")] = 0.25,
    min_samples: Annotated[int, Option(help="Capacity: a window with fewer samples is a gap.")] = 1,
    scale: Annotated[float, Option(help="Multiply capacity, as from one terminal to a beam.")] = 1.0,
    site: Annotated[str | None, Option(help="Orbits: latitude,longitude in degrees, and optionally ,metres.")] = None,
    start: Annotated[
        str | None, Option(help="Orbits: an ISO time, UTC unless stated (default: the newest epoch).")
    ] = None,
    duration: Annotated[str, Option(help="Orbits: how long.")] = "1h",
    min_elevation: Annotated[float, Option(help="Orbits: the lowest usable elevation, in degrees.")] = 25.0,
    link: Annotated[Path | None, Option(help="Orbits: a TOML link budget.")] = None,
    demand_columns: Annotated[str | None, Option(help="Demand: the columns, separated by commas.")] = None,
    demand_time_column: Annotated[
        str | None, Option(help="Demand: the column of times, or several, as in date,hour.")
    ] = None,
    demand_time_unit: Annotated[str | None, Option(help="Demand: the unit of elapsed times, such as ms.")] = None,
    tenant_column: Annotated[
        str | None, Option(help="Demand: the column that names tenants in a long table, or none.")
    ] = None,
    demand_group: Annotated[
        int, Option(help="Demand: sum each run of this many columns, as for a traffic matrix.")
    ] = 1,
    demand_step: Annotated[str | None, Option(help="Demand: the time between rows that have no times.")] = None,
    demand_unit: Annotated[str | None, Option(help="Demand: its unit. Without one, only its shape is used.")] = None,
    counters: Annotated[
        bool | None, Option("--counters/--no-counters", help="Demand: values are running totals.")
    ] = None,
    tenants: Annotated[
        int | None, Option(help="Keep the largest tenants; with no demand, assume this many (default 4).")
    ] = None,
    load: Annotated[float | None, Option(help="Scale mean demand to this times mean capacity (default 1).")] = None,
    episode_length: Annotated[
        str | None,
        Option(help="A replayed episode: windows or a duration; 0 for none (default: two contracts; orbits 0)."),
    ] = None,
    contract_length: Annotated[
        str | None,
        Option(help="How long a price holds, in windows or as a duration such as 1d (default: half an episode, or 7)."),
    ] = None,
    train_share: Annotated[float, Option(help="The earlier share of the record, kept for training.")] = 0.6,
    relax: Annotated[
        bool, Option(help="Lower the assumed floors and load, so that more windows can be served.")
    ] = True,
    tail: Annotated[
        str | None, Option(help="Demand's tail: normal, or fitted to its samples (the default, given enough).")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd, for dates such as 01/02/2026.")] = None,
    timezone: Annotated[
        str | None,
        Option(help="The local clock, such as Europe/Berlin: for times that name no zone, windows and daily cycles."),
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, for numbers such as 1,234.")] = None,
    encoding: Annotated[str | None, Option(help="The code page of text that is not Unicode, such as cp1251.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook that has several.")] = None,
    demand_sheet: Annotated[str | None, Option(help="The sheet for demand, if it is another.")] = None,
    force: Force = False,
) -> None:
    """Turn measurements or orbits into a scenario. What was read, left out and assumed is written in its notes."""
    keywords = {name: value for name, value in locals().items() if name not in ("out", "force")}

    from satoran_env.importing.api import run_import
    from satoran_env.importing.report import print_notes, print_series
    from satoran_env.market.files.writing import save_scenario
    from satoran_env.planning.report.service import print_service

    _protect_inputs(out, [*(capacity or []), *(demand or []), orbits, link, contracts])
    common.refuse_to_replace(out, force)
    scenario, demand_log, link_log = run_import(keywords | {"name": out.stem})
    save_scenario(scenario, out)
    print_series(demand_log, link_log)
    print_service(scenario, at_other_prices=False)
    print_notes(scenario, out)


def _protect_inputs(out: Path, inputs: list[Path | None]) -> None:
    for path in filter(None, inputs):
        if out.exists() and path.exists() and out.samefile(path):
            raise InputError(f"{out} is also an input, and would be lost. Choose another name.")
        if path.is_dir() and path.resolve() in out.resolve().parents and out.exists():
            raise InputError(f"{out} is in the folder {path}, where every file is an input. Keep it elsewhere.")
