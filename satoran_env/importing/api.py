"""``import_scenario``: the steps from logs to a scenario, in order."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from satoran_env.core.errors import InputError
from satoran_env.core.progress import progress_bar
from satoran_env.importing.options import ConstantRate, Duration, ImportOptions, PathLike, constant_rate
from satoran_env.importing.record.windows import Capacity, capacity_on, demand_on, grid_for
from satoran_env.importing.scenario.assemble import assemble
from satoran_env.importing.scenario.contracts import Contracts
from satoran_env.importing.scenario.contracts_table import read_contracts
from satoran_env.importing.series.counters import warn_of_narrow_counters
from satoran_env.importing.series.demand_log import DemandLog, read_demand
from satoran_env.importing.series.link_log import LinkLog, read_capacity
from satoran_env.importing.series.raw import DEFAULT_WINDOW
from satoran_env.importing.tables.frames import zone_of
from satoran_env.importing.tables.inputs import Input
from satoran_env.importing.tables.reading import Reading
from satoran_env.market.scenario import Scenario
from satoran_env.records.durations import Length, parse_duration
from satoran_env.records.grid import Grid

Data: TypeAlias = PathLike | pd.DataFrame | pd.Series


class Imported(NamedTuple):
    """A scenario, and the logs as they were read."""

    scenario: Scenario
    demand: DemandLog | None
    link: LinkLog | None


def import_scenario(
    *,
    demand: Data | Sequence[Data] | None = None,
    capacity: Data | Sequence[Data] | float | None = None,
    contracts: PathLike | pd.DataFrame | None = None,
    target: str | float | None = None,
    window: Duration | None = None,
    contract_length: Length | None = None,
    name: str = "scenario",
    timezone: str | None = None,
    episode_length: Length | None = None,
    train_share: float = 0.6,
    tenants: int | None = None,
    load: float | None = None,
    scale: float = 1.0,
    relax: bool = True,
    tail: str | None = None,
    demand_columns: str | Sequence[str] | None = None,
    demand_time_column: str | None = None,
    demand_time_unit: str | None = None,
    demand_step: Duration | None = None,
    demand_unit: str | None = None,
    demand_group: int = 1,
    demand_sheet: str | None = None,
    tenant_column: str | None = None,
    counters: bool | None = None,
    column: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    step: Duration | None = None,
    unit: str | None = None,
    quantile: float = 0.25,
    min_samples: int = 1,
    orbits: PathLike | None = None,
    site: str | None = None,
    start: str | None = None,
    duration: Duration = "1h",
    min_elevation: float = 25.0,
    link: PathLike | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Scenario:
    """Turn measurements or orbits into a scenario, as ``satoran scenario import`` does.

    A DataFrame or a Series is read by the same rules as a file, and its index counts as a column. A duration is a text
    such as "15min", a timedelta, or a number of seconds. Messages call each keyword by its flag, such as --demand-unit.

    Args:
        demand: The tenants' traffic, as a wide or a long table: a path, a DataFrame, a Series, or a list of those.
        capacity: The link's measured throughput, in the same forms. Or a constant rate, such as "350Mbit/s" or 350.
        contracts: A table with a row for each tenant: price, elasticity, floor, violation_target, start, end,
            priority, mcc, mnc, sst, sd and cells.
        target: The violation target of every tenant that has none in that table, such as "1%" or 0.01.
        window: A window's duration. By default 60 s, or the sampling step if that is longer.
        contract_length: How long a price holds: a number of windows, or a duration.
        name: What tables and plots call the scenario.
        timezone: The local clock, such as "Europe/Berlin". By default it is that of the times, or UTC.
        episode_length: A replayed episode, in windows or as a duration; 0 for none. By default two contract periods.
        train_share: The earlier share of the record, which is kept for training.
        tenants: Keep only so many of the largest tenants. With no demand, assume so many.
        load: Scale the mean demand to this times the mean capacity.
        scale: A factor on the capacity, as from one terminal to a beam.
        relax: Whether to lower the assumed floors and load, so that more windows can be served.
        tail: Demand's tail: "normal", or "fitted" to its samples. By default it is fitted, given enough.
        demand_columns: The demand's columns, as a list or with commas between them.
        demand_time_column: The demand's column of times, or several, as in "date,hour".
        demand_time_unit: The unit of the demand's elapsed times, such as "ms".
        demand_step: The duration between rows of demand that have no times.
        demand_unit: The demand's unit, such as "Mbit/s", where its columns' names have none.
        demand_group: Sum each run of this many columns, as for a traffic matrix.
        demand_sheet: The demand's sheet in a workbook, if it is not ``sheet``.
        tenant_column: The column that names tenants in a long table, or "none".
        counters: Whether the demand's values are running totals.
        column: The capacity's column, by name or number.
        time_column: The capacity's column of times, or several.
        time_unit: The unit of the capacity's elapsed times.
        step: The duration between rows of capacity that have no times.
        unit: The capacity's unit, where its column's name has none.
        quantile: A window's capacity is this quantile of its samples.
        min_samples: A window with fewer samples of capacity has none.
        orbits: A file of orbital elements, from which the capacity is worked out instead.
        site: For orbits, "latitude,longitude" in degrees, and optionally ",metres".
        start: For orbits, an ISO time. By default the elements' newest epoch.
        duration: For orbits, how long the scenario lasts.
        min_elevation: For orbits, the lowest usable elevation in degrees.
        link: For orbits, a TOML file with the link budget.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2026.
        decimal: The decimal mark, for numbers such as 1,234.
        encoding: The code page of text that is not Unicode, such as "cp1251".
        sheet: The sheet of a workbook that has several.

    Returns:
        The scenario. Its ``notes`` say what was read and what was assumed.

    Raises:
        InputError: If an input cannot be read, or is ambiguous. The message says what settles it.

    Examples:
        >>> import pandas as pd
        >>> from satoran_env import import_scenario
        >>> hours = pd.date_range("2026-03-02", periods=14 * 24, freq="h")
        >>> usage = pd.DataFrame({"north": 100 + hours.hour, "south": 40.0}, index=hours)
        >>> record = import_scenario(
        ...     demand=usage, demand_unit="Mbit/s", capacity="500Mbit/s", window="1h", contract_length="1d"
        ... )
        >>> record.tenant_names, record.windows, record.contract_length
        (('north', 'south'), 336, 24)
    """
    return run_import(dict(locals())).scenario


def run_import(keywords: dict[str, Any]) -> Imported:
    """``keywords`` are those of ``import_scenario``."""
    options = _options(keywords)
    options.require_their_inputs()
    rate = constant_rate(options.capacity, options.unit)
    if rate:
        options.refuse_for_a_constant_rate()
    window = None if options.window is None else parse_duration(options.window, "--window")
    reading = Reading(
        encoding=options.encoding,
        sheet=options.sheet,
        decimal=options.decimal,
        date_order=options.date_order,
        timezone=options.timezone or next(filter(None, map(zone_of, [*options.demand, *options.capacity])), None),
    )
    contracts = _contracts(options, reading)
    options.check_market_flags()

    # From tables to series.
    link = None
    if options.capacity and not rate:
        link = read_capacity(options, reading, window)
        window = link.window
    capacity = None
    if options.orbits:
        capacity = _from_orbits(Path(options.orbits), options, reading, window or DEFAULT_WINDOW)
        window = capacity.grid.length
    log = None
    if options.demand:
        log = read_demand(options, replace(reading, sheet=options.demand_sheet or options.sheet), window)
        window = log.window
        link_rate = options.scale * _fastest(rate, link, capacity)
        warn_of_narrow_counters(log.fastest_shown, link_rate, log.notes)

    # From series to the windows of one clock.
    assert window is not None
    zone = reading.local_clock()
    grid = undated = Grid(window)
    if capacity:
        grid = capacity.grid
    elif log and log.dated:
        grid = grid_for(window, zone, list(log.series.values()))
    elif link and link.dated:
        grid = grid_for(window, zone, [link.samples])
    if link:
        capacity = capacity_on(grid if link.dated else undated, link, options.quantile, options.min_samples)
    demand = demand_on(grid if log.dated else undated, log, zone) if log else None

    if options.orbits and options.episode_length is None:
        options = replace(options, episode_length=0)
    left_out = log.left_out if log else {}
    scenario = assemble(rate or capacity, demand, contracts, replace(options, timezone=zone), left_out)
    if scenario.timezone and (scenario.replay or grid != undated):  # its forecasts or its windows follow that clock
        reading.confirm("timezone", scenario.timezone)
    options.warn_of_idle_answers(reading)
    if options.train_share != ImportOptions.train_share and not (scenario.replay or demand):
        warnings.warn("--train-share has no effect, since there is no replay and no held-out check", stacklevel=3)
    return Imported(scenario, log, link)


def _options(keywords: dict[str, Any]) -> ImportOptions:
    capacity = keywords["capacity"]
    inputs: dict[str, Any] = {
        "demand": _inputs("demand", keywords["demand"]),
        "capacity": _inputs("capacity", str(capacity) if pd.api.types.is_number(capacity) else capacity),
    }
    return ImportOptions(**keywords | inputs)


def _fastest(rate: ConstantRate | None, link: LinkLog | None, orbits: Capacity | None) -> float:
    """The link's highest rate, from whichever was given. With none, it is 0."""
    if link:
        return float(link.samples.values.max())
    if orbits:
        return float(orbits.budget.max())
    return rate.value if rate else 0.0


def _inputs(keyword: str, given: Any) -> list[Input]:
    if given is None:
        return []
    items = given if isinstance(given, list | tuple) else [given]
    for item in items:
        if not isinstance(item, str | os.PathLike | pd.DataFrame | pd.Series):
            raise InputError(f"{keyword}: expected a path, a DataFrame or a Series, got {item!r:.60}")
    return [item if isinstance(item, pd.DataFrame | pd.Series) else Path(item) for item in items]


def _contracts(options: ImportOptions, reading: Reading) -> Contracts:
    tables = _inputs("contracts", options.contracts)
    if len(tables) > 1:
        raise InputError("contracts: expected one table")
    return read_contracts(tables[0], reading) if tables else Contracts()


def _from_orbits(path: Path, options: ImportOptions, reading: Reading, window: float) -> Capacity:
    from satoran_env.importing.record.orbits import Site, load_link, orbit_capacity  # it needs an extra

    if options.site is None:
        raise InputError("--orbits needs --site, such as --site 52.28,8.02")
    with progress_bar("Satellites") as progress:
        return orbit_capacity(
            path,
            reading,
            site=Site.parse(options.site),
            start=options.start,
            duration=parse_duration(options.duration, "--duration"),
            window=window,
            min_elevation=options.min_elevation,
            link=load_link(None if options.link is None else Path(options.link)),
            progress=progress,
        )
