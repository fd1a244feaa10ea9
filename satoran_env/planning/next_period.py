"""Decide the next contract period, and weigh what may come of it."""

import os
import warnings
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.errors import InputError
from satoran_env.harness.entrants import Entrant
from satoran_env.market.batch import MarketBatch
from satoran_env.market.model import breach_penalty_of
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario, record_of, require_scenario
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.cautions import cautions
from satoran_env.planning.episode import next_episode
from satoran_env.planning.expected_misses import expected_exceeded
from satoran_env.planning.needs import MeasuredNeeds, Needs, needs_of
from satoran_env.planning.outset import Outset
from satoran_env.planning.recent import RecentTraffic
from satoran_env.planning.risks import Outcomes, Risks, settle
from satoran_env.planning.schedule import Schedule, at_going_prices, by_strategy, checked_availability, price_setter
from satoran_env.planning.sizers import SizedPeriod, Sizing, chosen_sizing, next_sized
from satoran_env.pricing.play.controls import tuned
from satoran_env.pricing.play.episode import first_view
from satoran_env.pricing.play.solve import warn_of
from satoran_env.pricing.strategy import StrategyLike
from satoran_env.records.durations import Length
from satoran_env.records.record import Record
from satoran_env.sizing.sizer import SizerLike

# These are judgements.
_SENSITIVITY_FACTORS = (0.75, 1.25)
_MORE_CAPACITY = 1e-3  # of the mean baseline request: the step over which a shadow price is measured
_ROUNDING = 1e-13  # of a window's reward. A smaller gain from that step is no gain
_FAR_FROM_GOING = 0.1  # of a going price. Beyond it, a straight line through one measured point is a guess


@dataclass(frozen=True, kw_only=True, eq=False)
class NextPlan(Plan):
    """A Plan whose reserves are fixed in advance, and what may come of it.

    Its ``profit`` is for the case that the forecast comes true, and its ``breach_penalty`` for reserves that are
    written under their minimums. A reward is the profit less breach penalties.

    Attributes:
        forecast: The period's market, as it is expected.
        minimums: (tenants, windows) What meets the floors and SLAs, the forecast's error included.
        maximums: (tenants, windows) The most that a tenant may ask for.
        firm_capacity: (windows,) What the real capacity reaches with the chance ``availability``. Reserves fit it.
        availability: That chance.
        availability_interval: For a measured link, the 95% interval of how often it truly reaches the firm capacity.
        as_written: The risks of these reserves.
        overbooked_share: Of the futures' windows, those whose capacity is under these reserves.
        gain: The expected reward as written, less that at the going prices. None if they are kept, or there are none.
        expected_reward: The mean reward if reserves were instead resized to each window's truth, as in a tournament.
        reward_range: What 90% of the futures would then fall in.
        breach_chances: (tenants,) The share of futures in which some reserve would then be under its minimum.
        futures: How many the figures rest on.
        sensitivity: A row for each ``factor`` by which tenants might respond more strongly than assumed. It has this
            plan's ``written_reward`` and resized ``expected_reward`` then, and the mean ``informed_price`` and
            resized ``informed_reward`` of the plan that would be made if that were known. Kept prices have no rows.
        capacity_method: For a record, how its capacity was forecast; otherwise None.
        tenant_methods: Likewise for each tenant.
        sizer: For measured traffic, what sized the minimums; otherwise None.
        allowance_left: (tenants,) How many more samples may be missed in this SLA period. None unless ``sizer``,
            ``every``, ``sla_period``, ``credit``, ``fill`` or ``issued`` was given.
        pool: Whether the reserves are guarantees in a pool. The figures of money and breaches still count them as all
            that a tenant gets.
        fill: Whether the reserves are shares of the whole link.
        targets: (tenants,) The strictest violation target of each.
        expected_exceeded: (tenants,) For measured traffic, the share of samples that are expected not to be fully
            served, given the latest traffic and the link's recent dips; NaN for a tenant that is too new to tell.
    """

    forecast: Scenario
    minimums: Array
    maximums: Array
    firm_capacity: Array
    availability: float
    availability_interval: tuple[float, float] | None
    as_written: Risks
    overbooked_share: float
    gain: float | None
    expected_reward: float
    reward_range: tuple[float, float]
    breach_chances: Array
    futures: int
    sensitivity: list[dict[str, float]]
    capacity_method: str | None
    tenant_methods: list[str] | None
    sizer: str | None = None
    allowance_left: Array | None = None
    pool: bool = False
    fill: bool = False
    targets: Array | None = None
    expected_exceeded: Array | None = None

    @property
    def shortfalls(self) -> Array:
        """(windows,) By how much the minimums are above the firm capacity; 0 where they fit."""
        needed = self.minimums.sum(axis=0)
        return np.where(needed > self.firm_capacity * (1 + TOLERANCE), needed - self.firm_capacity, 0.0)


def plan(
    scenario: Scenario,
    strategy: StrategyLike | None = None,
    *,
    keep_prices: bool = False,
    availability: float | None = None,
    sizer: SizerLike | None = None,
    every: Length | None = None,
    sla_period: str | None = None,
    credit: float | None = None,
    pool: bool = False,
    start: str | datetime | None = None,
    fill: bool = False,
    issued: str | os.PathLike[str] | None = None,
) -> NextPlan:
    """Decide the prices of the next contract period, and reserves that can be fixed before it starts.

    For a measured record that is the period after its end. Any other scenario is taken as a forecast with its stated
    errors, and its first period is planned.

    Args:
        scenario: A record or a forecast.
        strategy: What sets the prices: a name with options, a Strategy class or an instance. By default ``hedged``.
        keep_prices: Size reserves at the going prices, with no strategy and so no assumed response to price.
        availability: How often the reserves are to fit the real capacity. By default the scenario's, or 0.95.
        sizer: What sizes a record's reserves: a name with options, a Sizer class or an instance. Only a contracted
            floor raises its amounts, and only capacity cuts them. By default ``seasonal`` sizes the minimums.
        every: How long reserves hold, as a duration such as ``"1h"`` or a number of windows. By default the contract
            period. With less, the going prices are kept, and only that long is planned.
        sla_period: The calendar ``"day"``, ``"week"`` or ``"month"`` over which an SLA is judged. By default a week.
        credit: What the sizer is told that a second allowance of misses costs. By default 0.5 of a flat reserve.
        pool: Share the link. Each reserve is then a guarantee, by default the tenant's mean traffic, and bursts share
            what is left. The going prices are kept unless a strategy is named.
        start: When the period begins, if that is after the record's end. A time with no zone is by the record's clock.
        fill: Divide the whole firm capacity among the tenants, by default with the sizer ``learned``. The reserves are
            then shares of the link, and the going prices are kept.
        issued: A folder of the CSV files of earlier plans, from which the misses left are counted. It is only read.

    Returns:
        The prices, minimums and reserves, with their risks.

    Raises:
        InputError: If an argument is not valid, or ``keep_prices`` is asked of a scenario with no going price.

    Examples:
        >>> from satoran_env import ForecastError, Scenario, plan
        >>> market = Scenario(
        ...     capacity=[300, 100], baseline_request=[[300, 300]], price_sensitivity=1, penalty_weight=1, floor=0,
        ...     share=1, usage_ratio=0.6, demand_std=1, violation_target=0.01, severity=[1], unit_cost=1,
        ...     going_price=100, forecast_error=ForecastError(request=0.05),
        ... )
        >>> decided = plan(market, keep_prices=True)
        >>> decided.reserves.round().tolist()
        [[200.0, 100.0]]
        >>> (decided.shortfalls > 0).tolist()
        [False, True]
    """
    require_scenario(scenario)
    sizing = chosen_sizing(scenario, sizer, every, sla_period, credit, pool, fill=fill, issued=issued)
    return plan_entrant(scenario, price_setter(strategy, keep_prices, sizing), availability, sizing, start)


def plan_entrant(
    scenario: Scenario,
    entrant: Entrant | None,
    availability: float | None,
    sizing: Sizing | None,
    start: str | datetime | None = None,
) -> NextPlan:
    """With no entrant, the going prices are kept."""
    availability = checked_availability(scenario, availability)
    overlap = 0
    if sizing is not None and sizing.within_contracts:
        overlap = sizing.terms.every  # a job may run when the log has begun the time that it plans
        if entrant is not None:
            raise InputError("--every is shorter than the contract period, whose prices stand. Drop it or --strategy.")
        scenario = scenario.replace(contract_length=sizing.terms.every)
    outset = Outset.of(scenario, start, overlap)
    period = outset.period
    sized = next_sized(scenario, sizing, availability, outset.past.first_tick) if sizing and outset.past else None
    pool = sizing is not None and sizing.pool
    needs = needs_of(outset, availability, sized)
    if entrant is None:
        schedule = at_going_prices(outset, needs)
    else:
        entrant = tuned(entrant, outset.source)
        schedule = _decided(outset, needs, entrant)
    for caution in cautions(scenario, outset, needs, schedule, availability, has_start=start is not None):
        warnings.warn(caution, stacklevel=3)
    notes = _notes(period, schedule)
    warn_of(notes)

    futures = outset.futures()
    as_written = Outcomes.as_written(schedule)
    resized = Outcomes.resized(schedule)
    if entrant is None or period.going_prices is None:
        settle(period, futures, as_written, resized)
        gain = None
    else:
        today = Outcomes.as_written(at_going_prices(outset, needs))
        settle(period, futures, as_written, resized, today)
        gain = as_written.expected_reward - today.expected_reward
        notes += _notes_on_gain(period, gain, today.expected_lack - as_written.expected_lack)

    paid_for = np.minimum(schedule.reserves, period.requests(schedule.prices))
    lacking = np.where(
        schedule.reserves < schedule.minimums * (1 - TOLERANCE), schedule.minimums - schedule.reserves, 0
    )
    methods = [method.name for method in outset.past.methods] if outset.past else None
    if methods and sized:
        methods[1:] = [forecast.fit.method.name for forecast in sized.forecasts]
    maximums = needs.maximums(schedule.prices)
    if pool and outset.past:  # whatever the others leave may be used
        coming = outset.past.first_tick + np.arange(period.windows)
        maximums = np.where(
            record_of(scenario).contracted(coming),
            np.nanmax(RecentTraffic.of(scenario).capacity),
            0.0,
        )
    return NextPlan(
        window_prices=np.repeat(schedule.prices[:, None], period.windows, axis=1),
        requests=schedule.requests,
        reserves=schedule.reserves,
        profit=float(period.expected_profits(schedule.prices, paid_for).sum()),
        breach_penalty=float(breach_penalty_of(period) * lacking.sum()),
        shadow_prices=_capacity_values(period, futures, schedule, resized.window_rewards),
        notes=notes,
        forecast=period.replace(_record=Record(clock=outset.clock.before(period.windows))),
        minimums=schedule.minimums,
        maximums=np.maximum(maximums, schedule.reserves),
        firm_capacity=needs.firm_capacity.amounts,
        availability=availability,
        availability_interval=needs.firm_capacity.interval,
        as_written=as_written.risks,
        overbooked_share=float((schedule.reserves.sum(axis=0) > futures.capacity * (1 + TOLERANCE)).mean()),
        gain=gain,
        expected_reward=resized.expected_reward,
        reward_range=resized.risks.reward_range,
        breach_chances=resized.risks.breach_chances,
        futures=len(futures.capacity),
        sensitivity=[] if entrant is None else _sensitivity_rows(outset, entrant, schedule, availability, sized),
        capacity_method=methods[0] if methods else None,
        tenant_methods=methods[1:] if methods else None,
        sizer=sized.sizer if sized else None,
        allowance_left=sized.allowance_left if sized and not pool else None,
        pool=pool,
        fill=sizing is not None and sizing.fill,
        targets=strictest_targets(period),
        expected_exceeded=expected_exceeded(scenario, period, needs, schedule)
        if isinstance(needs, MeasuredNeeds)
        else None,
    )


def _decided(outset: Outset, needs: Needs, entrant: Entrant) -> Schedule:
    return by_strategy(outset, needs, entrant.create(), first_view(next_episode(outset)))


def _notes(period: Scenario, schedule: Schedule) -> tuple[str, ...]:
    """The strategy's remarks, and ours on its prices."""
    if schedule.decision is None:
        return ()
    notes = list(schedule.decision.notes)
    if schedule.raised and (schedule.reserves < schedule.minimums * (1 - TOLERANCE)).any():
        notes.append("Its prices were raised to make room, but in some windows no prices make the minimums fit.")
    elif schedule.raised:
        notes.append("Its prices were raised, so that minimums which are fixed in advance fit the firm capacity.")
    if schedule.decision.reserves is not None and not period.forecast_error.exact:
        notes.append("It sets reserves of its own, and the figures with resizing keep those, as a tournament would.")
    if period.going_prices is not None and period.going_prices.all():
        changes = schedule.prices / period.going_prices - 1
        far = np.abs(changes) > _FAR_FROM_GOING
        if far.any():
            farthest = int(np.argmax(np.abs(changes)))
            notes.append(
                f"warning: {far.sum():,} of {period.tenants:,} prices are far from the going ones, as far as "
                f"{changes[farthest]:+.0%} for {period.tenant_names[farthest]!r}. The response to that is assumed, "
                "not measured; --keep-prices does without it."
            )
    return tuple(notes)


def _notes_on_gain(period: Scenario, gain: float, lack_avoided: float) -> tuple[str, ...]:
    """A gain would be taken for profit, so say where it mostly is not."""
    penalty = float(breach_penalty_of(period))
    if not 0 < gain < 2 * penalty * lack_avoided:
        return ()
    return (
        f"Most of its gain is breach penalties that it avoids, at {penalty:.4g} for each unit that a reserve lacks in "
        "a window. Set breach_penalty in the file to what your contracts say.",
    )


def _capacity_values(period: Scenario, futures: MarketBatch, schedule: Schedule, window_rewards: Array) -> Array:
    """(windows,) What one more unit would add to the resized reward. A proof also counts the prices that it allows."""
    proof = schedule.decision and schedule.decision.plan
    if len(window_rewards) == 1 and proof and proof.upper_bound is not None and proof.shadow_prices is not None:
        return proof.shadow_prices
    step = _MORE_CAPACITY * float(period.baseline_request.mean()) or 1.0
    roomier = Outcomes.resized(schedule)
    settle(period, futures, roomier, more_capacity=step)
    gains = (roomier.window_rewards - window_rewards).mean(axis=0)
    rounding = _ROUNDING * np.abs(window_rewards).mean(axis=0).max()
    return np.where(np.abs(gains) > rounding, gains / step, 0.0)


def _sensitivity_rows(
    outset: Outset, entrant: Entrant, schedule: Schedule, availability: float, sized: SizedPeriod | None
) -> list[dict[str, float]]:
    rows = []
    for factor in _SENSITIVITY_FACTORS:
        actual = outset.with_sensitivity(factor)
        as_written = Outcomes.as_written(schedule)
        resized = Outcomes.resized(schedule)
        settle(outset.period, outset.futures(actual), as_written, resized)
        informed = Outcomes.resized(_decided(actual, needs_of(actual, availability, sized), entrant))
        settle(actual.period, actual.futures(), informed)
        rows.append(
            {
                "factor": factor,
                "written_reward": as_written.expected_reward,
                "expected_reward": resized.expected_reward,
                "informed_price": float(informed.prices.mean()),
                "informed_reward": informed.expected_reward,
            }
        )
    return rows
