"""Plan each period of a record's later part from earlier data alone, and hold the plans against what then happened."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.arrays import TOLERANCE, Array
from satoran_env.errors import InputError
from satoran_env.market.scenario import Scenario, record_of, require_scenario
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.cautions import cut_floors, replaced_reserves
from satoran_env.planning.episode import record_episode
from satoran_env.planning.needs import needs_of, response_to
from satoran_env.planning.outset import Outset, planning_source
from satoran_env.planning.schedule import at_going_prices, by_strategy, checked_availability, price_setter
from satoran_env.planning.sizers import RecordSizer, Sizing, chosen_sizing
from satoran_env.play.entrants import Entrant, SizerLike, StrategyLike
from satoran_env.play.episode import HeldDecision, Outcome, play
from satoran_env.play.solve import warn_of
from satoran_env.plugin.strategy import Decision, MarketView, Strategy
from satoran_env.progress import progress_bar
from satoran_env.records.durations import Length
from satoran_env.records.misses import MissCount
from satoran_env.records.record import moved_samples
from satoran_env.worlds.record import RecordSource

_LEAST_KNOWN = 2  # windows to plan from


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    """How plans fared on a record's later part. Quantities are in the capacity's unit.

    Attributes:
        tenants: A row for each. ``tenant`` is its name, ``target`` its strictest violation target, and ``samples``
            the number of its raw samples. ``exceeded`` is the share of those above the minimum, or above the reserve
            where capacity left that lower; ``reserve_exceeded`` the share above the reserve; and ``flat_exceeded`` the
            share above the flat reserve. Each has a 95% interval, such as ``exceeded_interval``. ``mean_price``,
            ``mean_minimum``, ``mean_reserve`` and ``flat_reserve`` are means over the windows.
        total: The same row over all tenants, whose reserves are summed.
        profit: What the plans earned, in money. As in a tournament, a tenant pays for no more than it requested.
        breach_penalty: Money owed for reserves under what their windows turned out to need. It is not in the profit.
        overbooked_share: Of the windows with a measured capacity, those whose reserves were above it.
        overbooked_interval: Its 95% interval.
        flat_overbooked_share: The same share for the flat reserves.
        short_share: Of the windows, those whose minimums did not fit the capacity that was counted on.
        availability: At which capacity was counted on.
        traffic_moved: Whether prices were not the going ones, so that samples were moved by the assumed response.
        period_starts: The first window of each period that was planned, counted from 0.
        windows: (windows,) Those that were tested, counted from 0.
        prices: (tenants, windows) As planned.
        minimums: (tenants, windows) As planned.
        reserves: (tenants, windows) As planned.
        flat_reserves: (tenants, windows) The usual practice: the target's percentile of all of a tenant's past samples.
        firm_capacity: (windows,) What was counted on.
        samples: (tenants, windows, most) The traffic, padded with NaN.
        sizer: What sized the minimums.
        every: The windows that it sized at a time.
    """

    tenants: list[dict[str, Any]]
    total: dict[str, Any]
    profit: float
    breach_penalty: float
    overbooked_share: float
    overbooked_interval: tuple[float, float]
    flat_overbooked_share: float
    short_share: float
    availability: float
    traffic_moved: bool
    period_starts: list[int]
    windows: np.ndarray
    prices: Array
    minimums: Array
    reserves: Array
    flat_reserves: Array
    firm_capacity: Array
    samples: Array
    sizer: str
    every: int


def backtest(
    scenario: Scenario,
    strategy: StrategyLike | None = None,
    *,
    keep_prices: bool = False,
    availability: float | None = None,
    sizer: SizerLike | None = None,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
) -> Backtest:
    """Find out how ``plan`` would have done on a record's own past.

    Each contract period after the record's ``train_share`` is planned from the windows before it. They are played as
    one episode, so a strategy's ``view.history`` holds the record's past. A terminal shows a progress bar.

    Args:
        scenario: A record that ``satoran scenario import`` wrote.
        strategy: What sets the prices: a name with options, a Strategy class or an instance. By default ``hedged``.
        keep_prices: Size reserves at the going prices, with no strategy. Only then are the samples as they were logged.
        availability: How often the reserves are to fit the real capacity. By default the scenario's, or 0.95.
        sizer: What sizes a record's reserves: a name with options, a Sizer class or an instance. Only a contracted
            floor raises its amounts, and only capacity cuts them. By default ``seasonal`` sizes the minimums.
        every: How long reserves hold, as a duration such as ``"1h"`` or a number of windows. By default the contract
            period. With less, the going prices are kept unless a strategy is named.
        sla_period: The calendar ``"day"``, ``"week"`` or ``"month"`` over which an SLA is judged. By default a week.
        credit: What the sizer is told that a second allowance of misses costs. By default 0.5 of a flat reserve.

    Returns:
        The results by tenant, and the series behind them.

    Raises:
        InputError: If the scenario is no record of measured traffic.
    """
    require_scenario(scenario)
    sizing = chosen_sizing(scenario, sizer, every, sla_period, credit)
    return backtest_entrant(scenario, price_setter(strategy, keep_prices, sizing), availability, sizing)


def backtest_entrant(
    scenario: Scenario, entrant: Entrant | None, availability: float | None, sizing: Sizing | None
) -> Backtest:
    """With no entrant, the going prices are kept."""
    source = _testable(scenario)
    assert sizing is not None
    availability = checked_availability(scenario, availability)
    ticks = record_of(scenario).ticks
    split = _first_tested(source)
    first_ticks = ticks - (ticks - ticks[split]) % source.period  # of each window's period
    starts = split + np.flatnonzero(np.diff(first_ticks[split:], prepend=-1))
    with progress_bar("Forecasts") as progress:
        outsets = []
        for start in starts.tolist():
            outsets.append(Outset.within(source, start, int(first_ticks[start])))
            progress(len(outsets), len(starts))
    world, played_ticks = record_episode(outsets, source.period)
    with progress_bar("Periods") as progress:
        strategy = entrant.prepared_for(outsets[0].source).create() if entrant else None
        sizer = RecordSizer(scenario, sizing, int(first_ticks[split]), int(first_ticks[-1]) + source.period - 1)
        planner = _Planner(outsets, strategy, sizer, availability, progress)
        outcome = play(planner, world)
    warn_of(outcome.notes)
    recorded = np.isin(played_ticks[world.lead_in :], ticks)
    series = {
        name: np.concatenate([own[name] for own in planner.planned], axis=-1)[..., recorded]
        for name in planner.planned[0]
    }
    floors = series.pop("floors")
    own = series.pop("own_reserves")
    result = _summary(source.scenario, starts, availability, outcome, sizing, **series)
    own_misses = MissCount(np.where(np.isnan(own)[..., None], np.nan, result.samples), own)
    for caution in cut_floors(scenario, floors, result.reserves) + replaced_reserves(
        own, result.reserves, own_misses.share
    ):
        warnings.warn(caution, stacklevel=3)
    return result


class _Planner(Strategy):
    """Plans each period as ``plan`` would have, and keeps what it planned."""

    def __init__(
        self,
        outsets: list[Outset],
        strategy: Strategy | None,
        sizer: RecordSizer,
        availability: float,
        progress: Callable[[int, int], None],
    ) -> None:
        self._outsets = outsets
        self._strategy = strategy
        self._sizer = sizer
        self._availability = availability
        self._progress = progress
        self.planned: list[dict[str, Array]] = []

    def decide(self, view: MarketView) -> Decision:
        outset = self._outsets[len(self.planned)]
        assert outset.past is not None
        needs = needs_of(outset, self._availability, self._sizer.sized(outset.past.first_tick, outset.period.windows))
        if self._strategy is None:
            schedule = at_going_prices(outset, needs)
        else:
            schedule = by_strategy(outset, needs, self._strategy, view)
        responses = response_to(outset.period, schedule.prices)
        by_tenant = {"prices": schedule.prices, "responses": responses, "flat": _flat_reserves(outset, responses)}
        own = schedule.own_reserves
        self.planned.append(
            {name: np.repeat(values[:, None], outset.period.windows, axis=1) for name, values in by_tenant.items()}
            | {
                "floors": needs.floors,
                "own_reserves": np.full(schedule.reserves.shape, np.nan) if own is None else own,
                "minimums": schedule.minimums,
                "reserves": schedule.reserves,
                "firm_capacity": needs.firm_capacity.amounts,
            }
        )
        self._progress(len(self.planned), len(self._outsets))
        return HeldDecision(
            schedule.prices, schedule.reserves, notes=schedule.decision.notes if schedule.decision else ()
        )


def _flat_reserves(outset: Outset, responses: Array) -> Array:
    """(tenants,) The target's percentile of each one's past samples; 0 for one that has none."""
    assert outset.past is not None
    scenario = outset.past.scenario
    earlier = _samples(scenario, slice(outset.past.known), responses[:, None])
    measured = (own[np.isfinite(own)] for own in earlier)
    pairs = zip(measured, strictest_targets(scenario), strict=True)
    return np.array([np.quantile(own, 1 - target) if len(own) else 0.0 for own, target in pairs])


def _samples(scenario: Scenario, windows: slice | np.ndarray, responses: Array) -> Array:
    record = record_of(scenario)
    assert record.samples is not None
    assert record.traffic is not None
    return moved_samples(record.samples[:, windows], record.traffic.means[:, windows], responses)


def _first_tested(source: RecordSource) -> int:
    """The first window after the ``train_share``, or later if the capacity's log has not yet begun by then."""
    scenario = source.scenario
    assert scenario.replay is not None
    split = int(scenario.windows * scenario.replay.train_share)
    logged = np.flatnonzero(record_of(scenario).capacity_measured)
    if split < _LEAST_KNOWN or len(logged) <= _LEAST_KNOWN:
        raise InputError(f"scenario {scenario.name!r}: its earlier part has under two windows to plan from")
    return max(split, int(logged[_LEAST_KNOWN - 1]) + 1)


def _testable(scenario: Scenario) -> RecordSource:
    if scenario.traffic is None:
        raise InputError(
            f"scenario {scenario.name!r} holds no measured traffic to test on. satoran scenario import makes one that "
            "does; a file from an earlier release must be imported again."
        )
    if scenario.replay is None:
        raise InputError(
            f"scenario {scenario.name!r} has no periods to walk through. Import it with --contract-length."
        )
    if scenario.traffic.repeated:
        warnings.warn(
            "the demand was repeated to fill this record, so later periods are planned from copies of themselves, "
            "and too few samples exceed their reserves. To test the demand, import it with a constant --capacity.",
            stacklevel=4,
        )
    return planning_source(scenario)


def _summary(
    scenario: Scenario,
    starts: np.ndarray,
    availability: float,
    outcome: Outcome,
    sizing: Sizing,
    *,
    prices: Array,
    responses: Array,
    flat: Array,
    minimums: Array,
    reserves: Array,
    firm_capacity: Array,
) -> Backtest:
    record = record_of(scenario)
    windows = np.arange(starts[0], scenario.windows)
    contracted = record.contracted(record.ticks[windows])
    samples = np.where(contracted[..., None], _samples(scenario, windows, responses), np.nan)
    flat_reserves = np.where(contracted, flat, 0.0)
    counts = {
        "exceeded": MissCount(samples, np.minimum(minimums, reserves)),
        "reserve_exceeded": MissCount(samples, reserves),
        "flat_exceeded": MissCount(samples, flat_reserves),
    }
    sizes = {"mean_minimum": minimums, "mean_reserve": reserves, "flat_reserve": flat_reserves}
    targets = strictest_targets(scenario)

    def row(name: str, tenants: slice) -> dict[str, Any]:
        weights = counts["exceeded"].samples[tenants].sum(axis=1)
        target = np.average(targets[tenants], weights=weights if weights.any() else None)
        found = {"tenant": name, "target": float(f"{target:.12g}"), "samples": int(weights.sum())}
        for key, count in counts.items():
            found[key] = count[tenants].share
            found[f"{key}_interval"] = list(count[tenants].interval)
        found["mean_price"] = float(prices[tenants].mean())
        return found | {key: float(values[tenants].sum(axis=0).mean()) for key, values in sizes.items()}

    measured = np.where(record.capacity_measured[windows], 1.0, np.nan)[:, None]
    overbooked, flat_overbooked = (
        MissCount(measured * own.sum(axis=0)[:, None], scenario.capacity[windows]) for own in (reserves, flat_reserves)
    )
    return Backtest(
        tenants=[row(name, slice(i, i + 1)) for i, name in enumerate(scenario.tenant_names)],
        total=row("all", slice(None)),
        profit=outcome.reward + outcome.breach_penalty,
        breach_penalty=outcome.breach_penalty,
        overbooked_share=overbooked.share,
        overbooked_interval=overbooked.interval,
        flat_overbooked_share=flat_overbooked.share,
        short_share=float((minimums.sum(axis=0) > firm_capacity * (1 + TOLERANCE)).mean()),
        availability=availability,
        traffic_moved=bool((responses != 1).any()),
        period_starts=starts.tolist(),
        windows=windows,
        prices=prices,
        minimums=minimums,
        reserves=reserves,
        flat_reserves=flat_reserves,
        firm_capacity=firm_capacity,
        samples=samples,
        sizer=sizing.sizer.label,
        every=sizing.terms.every,
    )
