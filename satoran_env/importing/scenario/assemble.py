"""Complete measured series into a scenario, and write down everything that had to be assumed."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from satoran_env.core.arrays import read_only, significant
from satoran_env.core.errors import InputError, counted, first_few
from satoran_env.core.streams import Purpose
from satoran_env.importing.options import ConstantRate, ImportOptions
from satoran_env.importing.record.align import joined_by_time, laid_along, moved_to
from satoran_env.importing.record.windows import Capacity, Demand
from satoran_env.importing.scenario.assumptions import FLOOR_SHARE, TenantTerms
from satoran_env.importing.scenario.builder import FITTED_DIGITS, Builder, bearable_floor_factor
from satoran_env.importing.scenario.contracts import Contracts
from satoran_env.importing.tables.account import all_named
from satoran_env.importing.tables.units import RATE
from satoran_env.market.feasibility import unservable_windows
from satoran_env.market.limits import check_size
from satoran_env.market.network import Network
from satoran_env.market.scenario import Scenario, network_of
from satoran_env.records.clock import Clock, clock_name
from satoran_env.records.durations import in_windows
from satoran_env.records.grid import DAY
from satoran_env.records.parts import episode_starts, first_held_out, require_episodes
from satoran_env.records.record import Record, Replay
from satoran_env.records.traffic import usual_level

_ASSUMED_TENANTS = 4
_USUAL_EPISODE = 14  # windows, as in the paper


def assemble(
    given: Capacity | ConstantRate | None,
    logged: Demand | None,
    contracts: Contracts,
    options: ImportOptions,
    left_out: Mapping[str, bool],
) -> Scenario:
    """The scenario for a capacity, a demand or both. Its notes say what was read and what was assumed.

    ``left_out`` are the names of the demand's other series, and whether each is idle.
    """
    notes = [note for part in (given, logged) if isinstance(part, Capacity | Demand) for note in part.notes]
    capacity, demand = _over_the_same_windows(given, logged, contracts, options, notes)
    notes += _unused_windows(given, logged, capacity, demand)
    log_start = float(demand.grid.starts(demand.windows[:1])[0]) if logged and logged.dated else -np.inf
    contracts = contracts.for_tenants(demand.names, left_out, log_start).per_window(capacity.grid.length)
    contracts = contracts.with_target(options.common_target)
    if contracts.in_megabits and not capacity.unit:
        raise InputError(f"{contracts.path} gives a unit, and the capacity has none. Give --unit or --demand-unit.")
    if idle := [name for name, is_idle in left_out.items() if is_idle and name not in contracts.tenants]:
        notes.append(f"Left out, since they have no demand and no floor: {all_named(idle)}.")
    if floors_only := contracts.tenants[len(demand.names) :]:
        notes.append(f"These have no traffic, and keep their floors: {first_few(floors_only, 10)}.")
    demand = demand.with_idle(floors_only)
    record, fields = _record_and_fields(capacity, demand, options, notes)
    record = dataclasses.replace(record, dates=contracts.dates(options.timezone))
    if ((priorities := np.nan_to_num(contracts.column("priority"), nan=1.0)) != 1).any():
        record = dataclasses.replace(record, priorities=tuple(priorities.tolist()))
    notes += contracts.notes
    terms = TenantTerms.of(contracts)
    builder = Builder(record, fields, demand, logged is not None, terms, options, notes)

    factor = 1.0
    if isinstance(given, Capacity | ConstantRate) and not _keeps_its_size(given, logged, options, notes):
        factor = builder.assumed_factor(options, notes)
    scenario = builder.build(factor, FLOOR_SHARE)
    floor_share = FLOOR_SHARE
    if options.relax and (lowering := bearable_floor_factor(scenario, terms.floor_is_assumed)) < 1:
        floor_share = float(significant(lowering * FLOOR_SHARE, 3))
        scenario = builder.build(factor, floor_share)
    played = record.capacity_measured & (np.arange(record.windows) >= first_held_out(record, options.train_share))
    if scenario.replay and (later := scenario.capacity[played].sum()):
        load = factor * np.nansum(demand.means[:, played]) / later
        notes.append(f"In the part that tournaments play, traffic averages {load:.2f} times the capacity.")
    notes += terms.notes(floor_share)
    if options.contract_length is None:
        notes.append(f"Assumed contract_length: {scenario.contract_length or 'all'} windows.")
    unservable = tuple(np.flatnonzero(unservable_windows(scenario)).tolist())
    network = dataclasses.replace(network_of(scenario), tenant_cells=contracts.cells())
    return dataclasses.replace(scenario, notes=tuple(notes), best_effort=unservable, _network=network)


def _unused_windows(
    given: Capacity | ConstantRate | None, logged: Demand | None, capacity: Capacity, demand: Demand
) -> list[str]:
    """What was lost of either log when the two were brought to the same windows."""
    if not isinstance(given, Capacity) or logged is None:
        return []
    counts = {
        "demand": (len(logged.windows), len(np.unique(demand.windows))),
        "capacity": (len(given.windows), int(np.isfinite(capacity.budget).sum())),
    }
    return [
        f"Left out {measured - used:,} of the {measured:,} windows of {log}, which the other log does not cover."
        for log, (measured, used) in counts.items()
        if used < measured
    ]


def _over_the_same_windows(
    given: Capacity | ConstantRate | None,
    demand: Demand | None,
    contracts: Contracts,
    options: ImportOptions,
    notes: list[str],
) -> tuple[Capacity, Demand]:
    """Capacity and demand, window by window. The one that was not measured is constant."""
    if isinstance(given, Capacity) and demand is None:
        capacity = dataclasses.replace(given, samples=None)  # there is no traffic to hold against them
        demand = _constant_demand(capacity, contracts, options)
        notes.append(f"Assumed traffic: {counted(len(demand.names), 'tenant')} with constant demand, in unequal parts.")
    elif demand is None:
        raise InputError("a constant --capacity needs --demand, which gives the record its windows")
    elif isinstance(given, Capacity):
        capacity, demand, note = _aligned(given, demand, options)
        notes.append(note)
    elif given is None:
        earlier = max(int(len(demand.windows) * options.train_share), 1)
        level = usual_level(np.nan_to_num(demand.means), earlier).sum() / (options.load or 1.0)
        capacity = _constant_capacity(demand, ConstantRate(level, ""))
        notes.append("Assumed capacity: constant, at the mean total demand divided by --load; --capacity sets it.")
    else:
        capacity = _constant_capacity(demand, given)
        notes.append(f"The capacity is constant, at {f'{given.value:g} {capacity.unit}'.strip()}.")
    if options.scale != 1:
        capacity = capacity.times(options.scale)
        notes.append(f"Assumed scale: the beam has {options.scale:g} times that capacity, and fades as it does.")
    if not (capacity.budget > 0).any():
        raise InputError(
            "every window has zero capacity. Check the column, or for orbits the site and --min-elevation."
        )
    return capacity, demand


def _aligned(capacity: Capacity, demand: Demand, options: ImportOptions) -> tuple[Capacity, Demand, str]:
    """A dated log of real traffic keeps all its windows. Any other demand is a pattern to lay along the capacity."""
    replayed = in_windows(options.episode_length, "--episode-length", capacity.grid.length, 0) != 0
    joined = joined_by_time(capacity, demand)
    if joined is None and replayed and demand.dated and demand.absolute and options.load is None:
        joined = moved_to(demand, capacity)
    if joined is not None:
        return joined
    has_later_part = replayed or demand.samples.shape[2] > 1  # for tournaments, or for the held-out check
    return capacity, *laid_along(capacity, demand, options.train_share if has_later_part else None, options.timezone)


def _constant_capacity(demand: Demand, rate: ConstantRate) -> Capacity:
    return Capacity(
        windows=demand.windows,
        budget=np.full(len(demand.windows), rate.value),
        grid=demand.grid,
        dated=demand.dated,
        unit=RATE if demand.absolute else rate.unit,
        notes=[],
    )


def _constant_demand(capacity: Capacity, contracts: Contracts, options: ImportOptions) -> Demand:
    names = [f"tenant-{n + 1}" for n in range(options.tenants or _ASSUMED_TENANTS)]
    if contracts.tenants and options.tenants in (None, len(contracts.tenants)):
        names = contracts.tenants
    check_size(len(names), len(capacity.windows), 2)
    means = np.linspace(1.2, 0.8, len(names))[:, None] * np.ones(len(capacity.windows))
    return Demand(
        names=names,
        windows=capacity.windows,
        means=means,
        variances=np.full(means.shape, np.nan),
        samples=means[..., None],
        grid=capacity.grid,
        dated=capacity.dated,
        absolute=False,
        notes=[],
    )


def _record_and_fields(
    capacity: Capacity, demand: Demand, options: ImportOptions, notes: list[str]
) -> tuple[Record, dict[str, Any]]:
    """The record, as yet without its traffic; and a Scenario's keywords for its capacity and its periods."""
    length = capacity.grid.length
    missing = np.diff(capacity.windows) - 1
    gaps = np.flatnonzero((missing != 0) | (np.diff(demand.windows) != 1)) + 1
    if len(gaps):
        notes.append(
            f"The record has {counted(len(gaps), 'gap')}, with {counted(missing.sum(), 'window')} missing. "
            "Nothing was filled in."
        )
    budget = read_only(significant(capacity.budget, FITTED_DIGITS))
    clock = Clock.on(capacity.grid, capacity.windows, gaps, options.timezone, dated=capacity.dated)
    link = capacity.samples and dataclasses.replace(
        capacity.samples,
        windows=np.searchsorted(capacity.windows, capacity.samples.windows),
        rates=significant(capacity.samples.rates, FITTED_DIGITS),
    )
    record = Record(clock=clock, capacity=budget, link_samples=link)
    if unmeasured := np.isnan(budget).sum():
        notes.append(
            f"The capacity was not measured in {counted(unmeasured, 'window')} of demand. Tournaments leave those "
            "out, plans use their traffic, and solve and scenario check take the median capacity for them."
        )
    replay, contract_length = _choose_lengths(
        in_windows(options.episode_length, "--episode-length", length, 0),
        in_windows(options.contract_length, "--contract-length", length, 1),
        record,
        options.train_share,
        notes,
    )
    if capacity.dated and replay and record.windows * length >= 2 * DAY:
        zone = clock_name(options.timezone)
        if zone.startswith("UTC"):
            zone += "; --timezone names a clock that changes in summer"
        notes.append(f"Daily and weekly forecasts follow the clock of {zone}.")
    fields = {
        "name": options.name,
        "capacity": np.where(np.isnan(budget), np.nanmedian(budget), budget),
        "capacity_unit": capacity.unit,
        "contract_length": contract_length,
        "_network": Network(uplink=demand.uplink or capacity.uplink),
    }
    if demand.uplink or capacity.uplink:
        notes.append("A log is named as the uplink's, so A1 policies will be for the uplink. The key uplink sets that.")
    return dataclasses.replace(record, replay=replay), fields


def _keeps_its_size(
    capacity: Capacity | ConstantRate, demand: Demand | None, options: ImportOptions, notes: list[str]
) -> bool:
    """Whether the demand's own numbers are used, and not only its shape. A unit that was stated is never dropped."""
    if demand is None or options.load is not None:
        return False
    if isinstance(capacity, ConstantRate):  # to scale the demand to a typed rate would make that rate meaningless
        if bool(capacity.unit) != demand.absolute:
            remark = (
                f"both are taken to be in {RATE}, though only the {'demand' if demand.absolute else 'capacity'} says so"
            )
            notes.append(f"Assumed unit: {remark}.")
            warnings.warn(f"of capacity and demand, {remark}; --unit and --demand-unit name them", stacklevel=2)
        return True
    if demand.absolute and not capacity.unit:
        raise InputError(
            f"The demand is in {RATE}, but the capacity's unit is not stated, so the two cannot be compared. "
            "Give --unit, such as --unit Mbit/s, or --load to use only the demand's shape."
        )
    return demand.absolute


def _choose_lengths(
    episode: int | None, contract: int | None, record: Record, train_share: float, notes: list[str]
) -> tuple[Replay | None, int | None]:
    """The replay, and the contract's length. An episode holds two contract periods, unless both lengths are given."""

    windows = record.windows

    def fewest_episodes(length: int, of: Record = record) -> int:
        return min(map(len, episode_starts(of, length, train_share).values()))

    if episode == 0:
        return None, contract
    if episode is not None:
        if contract is not None and contract > episode:
            warnings.warn(
                f"an episode has only {counted(episode, 'window')}, so no price will hold for longer", stacklevel=2
            )
        require_episodes(episode_starts(record, episode, train_share), episode, "--episode-length")
    elif contract is not None:
        if contract > windows:
            raise InputError(f"--contract-length is {contract:,} windows, and the whole record only {windows:,}")
        episode = 2 * contract if fewest_episodes(2 * contract) >= 2 else contract
    elif fewest_episodes(_USUAL_EPISODE, dataclasses.replace(record, capacity=np.ones(windows))) >= 2:
        # However short the capacity's log is, the demand's can be planned from.
        episode = _USUAL_EPISODE
    else:
        notes.append(
            f"Too few runs of {_USUAL_EPISODE} windows to replay, so it is one known episode; "
            "--episode-length sets a shorter run."
        )
        return None, None

    if fewest_episodes(episode):
        episodes = len(episode_starts(record, episode, train_share)[Purpose.TOURNAMENT])
        notes.append(
            f"Replay: the first {train_share:.0%} is for training; "
            f"the rest holds {counted(episodes, 'episode')} of {episode:,} windows."
        )
    else:
        notes.append(
            f"Too few runs of {episode:,} windows for training or tournaments; plan and backtest can still use it."
        )
    return Replay(episode_length=episode, train_share=train_share), contract or (episode + 1) // 2
