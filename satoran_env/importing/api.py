"""``import_scenario``: the steps from logs to a scenario, in order."""

import datetime
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import pandas as pd

from satoran_env.core.errors import InputError
from satoran_env.core.progress import progress_bar
from satoran_env.importing import flags
from satoran_env.importing.record.capacity import Capacity, capacity_on
from satoran_env.importing.record.demand import demand_on
from satoran_env.importing.record.grids import grid_for
from satoran_env.importing.scenario.assemble import assemble
from satoran_env.importing.scenario.constant_rate import constant_rate
from satoran_env.importing.scenario.contracts import Contracts
from satoran_env.importing.scenario.contracts_table import read_contracts
from satoran_env.importing.scenario.import_options import ImportOptions
from satoran_env.importing.series.capacity import read_capacity
from satoran_env.importing.series.demand import read_demand
from satoran_env.importing.series.demand_columns import DemandOptions
from satoran_env.importing.series.raw import DEFAULT_WINDOW, Timing
from satoran_env.importing.tables.frames import zone_of
from satoran_env.importing.tables.inputs import Input
from satoran_env.importing.tables.reading import Reading
from satoran_env.importing.tables.units import parse_time_unit
from satoran_env.market.scenario import Scenario
from satoran_env.records.durations import Length, parse_duration
from satoran_env.records.grid import Grid

PathLike = str | os.PathLike[str]
Data: TypeAlias = PathLike | pd.DataFrame | pd.Series
Duration = str | float | datetime.timedelta


def import_scenario(
    *,
    demand: Data | Sequence[Data] | None = None,
    capacity: Data | Sequence[Data] | float | None = None,
    contracts: PathLike | pd.DataFrame | None = None,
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
        contracts: A table with a row for each tenant: price, elasticity, floor, violation_target, start, end, mcc, mnc.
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
    given = SimpleNamespace(**locals())
    given.demand = _inputs("demand", demand)
    given.capacity = _inputs("capacity", str(capacity) if pd.api.types.is_number(capacity) else capacity)
    flags.require_their_inputs(given, import_scenario.__kwdefaults__ or {})
    return _imported(given)


def _imported(given: SimpleNamespace) -> Scenario:
    rate = constant_rate(given.capacity, given.unit)
    if rate:
        flags.refuse_for_a_constant_rate(given, import_scenario.__kwdefaults__ or {})
    window = _seconds(given.window, "--window")
    zone = given.timezone or next(filter(None, map(zone_of, [*given.demand, *given.capacity])), None)
    answers = {name: getattr(given, name) for name in ("encoding", "sheet", "decimal", "date_order")}
    reading = Reading(**answers, timezone=zone)
    options = _market_options(given, reading)

    # From tables to series.
    link = None
    if given.capacity and not rate:
        timing = Timing(
            flags="--",
            column=given.time_column,
            unit=_time_unit(given.time_unit, "--time-unit"),
            step=_seconds(given.step, "--step"),
            window=window,
        )
        link = read_capacity(given.capacity, reading, timing, given.column, given.unit)
        window = link.window
    capacity = None
    if given.orbits:
        capacity = _from_orbits(given, reading, window or DEFAULT_WINDOW)
        window = capacity.grid.length
    log = None
    if given.demand:
        demand_reading = replace(reading, sheet=given.demand_sheet or given.sheet)
        log = read_demand(given.demand, demand_reading, _demand_options(given), window)
        window = log.window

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
        capacity = capacity_on(grid if link.dated else undated, link, given.quantile, given.min_samples)
    demand = demand_on(grid if log.dated else undated, log, zone) if log else None

    scenario = assemble(rate or capacity, demand, replace(options, timezone=zone), log.left_out if log else {})
    if scenario.timezone and (scenario.replay or grid != undated):  # its forecasts or its windows follow that clock
        reading.confirm("timezone", scenario.timezone)
    flags.warn_of_idle_answers(given, reading)
    if given.train_share != ImportOptions.train_share and not (scenario.replay or demand):
        warnings.warn("--train-share has no effect, since there is no replay and no held-out check", stacklevel=3)
    return scenario


def _inputs(keyword: str, given: Any) -> list[Input]:
    if given is None:
        return []
    items = given if isinstance(given, list | tuple) else [given]
    for item in items:
        if not isinstance(item, str | os.PathLike | pd.DataFrame | pd.Series):
            raise InputError(f"{keyword}: expected a path, a DataFrame or a Series, got {item!r:.60}")
    return [item if isinstance(item, pd.DataFrame | pd.Series) else Path(item) for item in items]


def _seconds(duration: Duration | None, flag: str) -> float | None:
    return None if duration is None else parse_duration(duration, flag)


def _time_unit(unit: str | None, flag: str) -> float | None:
    return None if unit is None else parse_time_unit(unit, flag)


def _market_options(given: SimpleNamespace, reading: Reading) -> ImportOptions:
    tables = _inputs("contracts", given.contracts)
    if len(tables) > 1:
        raise InputError("contracts: expected one table")
    return ImportOptions(
        **{name: getattr(given, name) for name in ("name", "tenants", "scale", "load", "train_share", "relax", "tail")},
        episode_length=0 if given.orbits and given.episode_length is None else given.episode_length,
        contract_length=given.contract_length,
        contracts=read_contracts(tables[0], reading) if tables else Contracts(),
    )


def _demand_options(given: SimpleNamespace) -> DemandOptions:
    columns = [] if given.demand_columns is None else given.demand_columns
    return DemandOptions(
        columns=(columns or [""]) if isinstance(columns, str) else [*map(str, columns)],
        time_column=given.demand_time_column,
        time_unit=_time_unit(given.demand_time_unit, "--demand-time-unit"),
        tenant_column=given.tenant_column,
        group=given.demand_group,
        step=_seconds(given.demand_step, "--demand-step"),
        unit=given.demand_unit,
        counters=given.counters,
        tenants=given.tenants,
    )


def _from_orbits(given: SimpleNamespace, reading: Reading, window: float) -> Capacity:
    from satoran_env.importing.record.link import load_link
    from satoran_env.importing.record.orbits import Site, orbit_capacity  # it needs an extra

    if given.site is None:
        raise InputError("--orbits needs --site, such as --site 52.28,8.02")
    with progress_bar("Satellites") as progress:
        return orbit_capacity(
            Path(given.orbits),
            reading,
            site=Site.parse(given.site),
            start=given.start,
            duration=parse_duration(given.duration, "--duration"),
            window=window,
            min_elevation=given.min_elevation,
            link=load_link(given.link and Path(given.link)),
            progress=progress,
        )
