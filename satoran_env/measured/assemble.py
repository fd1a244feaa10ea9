"""Complete measured series into a scenario, and write down everything that had to be assumed."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from satoran_env.errors import InputError, check_count
from satoran_env.market.feasibility import name_windows, unservable_tenants
from satoran_env.market.limits import MAX_TENANTS, MAX_WINDOWS, check_size
from satoran_env.market.model import Array, unchecked
from satoran_env.market.scenario import Replay, Scenario
from satoran_env.measured.align import align
from satoran_env.measured.capacity import Capacity
from satoran_env.measured.demand import Demand
from satoran_env.readers.units import RATE
from satoran_env.worlds.replay import ReplaySource, episode_starts
from satoran_env.worlds.streams import Purpose

# Near the paper's optimum, tenants request about 100 at a price of about 330, having given up 180.
_GOING_PRICE, _ELASTICITY = 330.0, 1.8
_FLOOR_SHARE, _STD_SHARE = 0.4, 0.0115
_USAGE, _SHARES = np.array([0.65, 0.7]), np.array([0.5, 0.5])
_EPISODE_LENGTH, _TENANTS = 14, 4
_OUTAGE = 0.01  # of the median working capacity


@dataclass(frozen=True, kw_only=True)
class Terms:
    name: str
    tenants: int | None = None
    scale: float = 1.0
    load: float | None = None
    episode_length: int | None = None  # 0 is no replay
    contract_length: int | None = None
    train_share: float = Replay.train_share
    relax: bool = True

    def __post_init__(self) -> None:
        for flag, value in [("--scale", self.scale), ("--load", self.load)]:
            if value is not None and not 1e-12 <= value <= 1e12:
                raise InputError(f"{flag}: expected a positive number, got {value}")
        if not 0 < self.train_share < 1:
            raise InputError(f"--train-share: expected a share between 0 and 1, got {self.train_share}")
        if self.tenants is not None:
            check_count("--tenants", self.tenants, 1, MAX_TENANTS)
        if self.episode_length is not None:
            check_count("--episode-length", self.episode_length, 0, MAX_WINDOWS)


def assemble(capacity: Capacity | None, demand: Demand | None, terms: Terms) -> Scenario:
    notes = [note for part in (capacity, demand) if part for note in part.notes]
    if capacity is None:
        assert demand is not None
        capacity = _flat_capacity(demand, terms)
        notes.append("Assumed capacity: constant, at the mean total demand divided by --load.")
    elif demand is None:
        demand = _flat_demand(capacity, terms.tenants or _TENANTS)
        notes.append(f"Assumed baseline_request: {len(demand.names)} tenants with constant demand, in unequal parts.")
    else:
        capacity, demand, note = align(capacity, demand, None if terms.episode_length == 0 else terms.train_share)
        notes.append(note)
    if terms.scale != 1:
        capacity = dataclasses.replace(capacity, budget=capacity.budget * terms.scale)
        notes.append(f"Assumed scale: the beam has {terms.scale:g} times that capacity, and fades as it does.")
    if not capacity.budget.any():
        raise InputError(
            "every window has zero capacity. Check the column, or for orbits the site and --min-elevation."
        )
    gaps = tuple((np.flatnonzero((np.diff(capacity.windows) != 1) | (np.diff(demand.windows) != 1)) + 1).tolist())
    if gaps:
        missing = int(np.diff(capacity.windows).sum()) + 1 - len(capacity.windows)
        notes.append(
            f"The record has {len(gaps):,} gaps, with {missing:,} windows of capacity missing. Nothing was filled in."
        )
    replay = _replay(len(capacity.windows), gaps, terms, notes)
    scenario = _with_assumptions(capacity, demand, terms, gaps, replay, notes)
    if terms.relax:
        scenario = _relaxed(scenario, notes)
    if replay:
        ReplaySource(scenario)  # refuses a length that the record cannot supply
    if len(short := np.flatnonzero(scenario.short_windows)):
        outages = int((scenario.capacity[short] == 0).sum())
        notes.append(
            f"Infeasible in {len(short):,} windows, {outages:,} of them with no capacity at all: {name_windows(short)}."
        )
    return scenario.replace(notes=tuple(notes))


def _flat_capacity(demand: Demand, terms: Terms) -> Capacity:
    earlier = demand.means[:, : max(int(len(demand.windows) * terms.train_share), 1)]
    budget = np.full(len(demand.windows), earlier.sum(axis=0).mean() / (terms.load or 1.0))
    unit = RATE if demand.absolute else ""
    return Capacity(
        windows=demand.windows,
        budget=budget,
        window_seconds=demand.window_seconds,
        dated=demand.dated,
        unit=unit,
        notes=[],
    )


def _flat_demand(capacity: Capacity, tenants: int) -> Demand:
    check_size(tenants, len(capacity.windows), 2)
    return Demand(
        names=[f"tenant-{n + 1}" for n in range(tenants)],
        windows=capacity.windows,
        means=np.linspace(1.2, 0.8, tenants)[:, None] * np.ones(len(capacity.windows)),
        variances=None,
        window_seconds=capacity.window_seconds,
        dated=capacity.dated,
        absolute=False,
        notes=[],
    )


def _replay(windows: int, gaps: tuple[int, ...], terms: Terms, notes: list[str]) -> Replay | None:
    if terms.episode_length == 0:
        return None
    length = terms.episode_length or _EPISODE_LENGTH
    starts = episode_starts(windows, gaps, length, terms.train_share)
    episodes = len(starts[Purpose.TOURNAMENT])
    if terms.episode_length is None and min(map(len, starts.values())) < 2:
        notes.append(
            f"Too few runs of {length} windows to replay, so it is one known episode; "
            "--episode-length sets a shorter run."
        )
        return None
    notes.append(
        f"Replay: the first {terms.train_share:.0%} is for training; "
        f"the rest holds {episodes:,} episodes of {length} windows."
    )
    return Replay(episode_length=length, train_share=terms.train_share)


def _with_assumptions(
    capacity: Capacity, demand: Demand, terms: Terms, gaps: tuple[int, ...], replay: Replay | None, notes: list[str]
) -> Scenario:
    """Demand is taken as what tenants request at the going price. Levels come from the training part alone."""
    known = slice(max(int(len(capacity.budget) * replay.train_share), 1) if replay else None)
    factor, sizes = 1.0, demand.means[:, known].mean(axis=1)
    sizes = np.where(sizes > 0, sizes, demand.means.mean(axis=1))
    if not sizes.all():
        raise InputError(f"tenant {demand.names[int(np.argmin(sizes))]!r} has no demand in the windows that are used")
    if not (demand.absolute and capacity.unit and terms.load is None):
        factor = (terms.load or 1.0) * (capacity.budget[known].mean() or capacity.budget.mean()) / sizes.sum()
        notes.append(f"Assumed level of demand: on average {terms.load or 1:g} times the capacity; --load changes it.")
    sizes = sizes * factor
    if replay and (later := capacity.budget[known.stop :].sum()):
        load = factor * demand.means[:, known.stop :].sum() / later
        notes.append(f"In the part that tournaments play, demand averages {load:.2f} times the capacity.")
    std = np.outer(_STD_SHARE * sizes, np.ones(2))
    if demand.variances is not None and np.isfinite(demand.variances[:, known]).mean(axis=1).min() > 0.5:
        within = np.sqrt(np.nanmean(demand.variances[:, known], axis=1)) * factor
        std = np.outer(np.maximum(within, 1e-6 * sizes), _USAGE * np.sqrt(_SHARES))
        notes.append("Fitted demand_std: from the spread of each tenant's samples within a window.")
    else:
        notes.append(f"Assumed demand_std: {_STD_SHARE:.2%} of each tenant's mean demand, as in the paper.")
    length = (
        terms.contract_length if terms.contract_length is not None or not replay else (replay.episode_length + 1) // 2
    )
    notes += [
        f"Assumed price_sensitivity: that demand is what tenants request at a price of {_GOING_PRICE:g}, where a 1% "
        f"rise loses {_ELASTICITY:g}% of it. "
        f"Each baseline_request is the demand plus {_GOING_PRICE:g} x price_sensitivity.",
        f"Assumed floor: {_FLOOR_SHARE:.0%} of each tenant's mean demand.",
        "Assumed from the paper: unit_cost, sla_buffer, severity, penalty_weight, "
        "share, usage_ratio and violation_target.",
        f"Assumed contract_length: {length or 'all'} windows. Assumed breach_penalty: the default.",
    ]
    return Scenario(
        name=terms.name,
        capacity=_tidy(capacity.budget),
        baseline_request=_tidy(demand.means * factor + _ELASTICITY * sizes[:, None]),
        price_sensitivity=_tidy(_ELASTICITY * sizes / _GOING_PRICE),
        penalty_weight=np.array(1.25),
        floor=_tidy(_FLOOR_SHARE * sizes),
        share=_SHARES,
        usage_ratio=_USAGE,
        demand_std=_tidy(std),
        violation_target=np.array([1e-3, 5e-2]),
        severity=np.array([4.0, 1.0]),
        unit_cost=0.8,
        sla_buffer=1.05,
        tenant_names=tuple(demand.names),
        class_names=("urllc", "embb"),
        contract_length=length,
        window_seconds=float(capacity.window_seconds),
        capacity_unit=capacity.unit,
        gaps=gaps,
        replay=replay,
    )


def _relaxed(scenario: Scenario, notes: list[str]) -> Scenario:
    """Promise tenants less, until every window but the outages can be served. Measured series are never changed."""
    working = scenario.capacity > _OUTAGE * np.median(scenario.capacity[scenario.capacity > 0])
    for share in 0.8 ** np.arange(60):
        promises = {name: _tidy(share * getattr(scenario, name)) for name in ("floor", "usage_ratio", "demand_std")}
        trial = unchecked(scenario, **promises)
        if not (unservable_tenants(trial).any() or (trial.short_windows & working).any()):
            break
    if share < 1:
        notes.append(
            f"Assumed, so that the deepest fades can be served: floor, usage_ratio and demand_std are "
            f"{share:.3g} times the values above. --no-relax keeps them whole."
        )
    return trial


def _tidy(values: Array) -> Array:
    """Seven significant digits, which keeps files short."""
    return np.array([float(f"{value:.7g}") for value in np.ravel(values).tolist()]).reshape(np.shape(values))
