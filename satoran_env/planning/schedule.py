"""A contract period's prices, and reserves that are fixed before it starts."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.harness.entrants import Entrant, make_entrant
from satoran_env.harness.plugins.registry import Registry, installed
from satoran_env.market.batch import batch_of
from satoran_env.market.reserves.solver import best_reserves
from satoran_env.market.scenario import Scenario
from satoran_env.planning.needs import MeasuredNeeds, Needs
from satoran_env.planning.outset import Outset
from satoran_env.planning.sizers import Sizing
from satoran_env.pricing.engine.simulation import Simulator
from satoran_env.pricing.play.episode import checked_decision
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.strategy import Decision, MarketView, Strategy, StrategyLike

USUAL_AVAILABILITY = 0.95
USUAL_STRATEGY = "hedged"
_FINE_ENOUGH = 1e-3  # of the way to the price ceilings


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The series are (tenants, windows)."""

    prices: Array  # (tenants,)
    requests: Array  # those that are forecast, or the minimums if they are more
    minimums: Array
    reserves: Array
    decision: Decision | None  # the strategy's, if one set the prices
    raised: bool = False  # whether its prices were raised, so that the minimums fit

    @property
    def own_reserves(self) -> Array | None:
        """Those that the strategy asked for, if it did."""
        if self.decision is None or self.decision.reserves is None:
            return None
        return np.asarray(self.decision.reserves, dtype=np.float64)


def checked_availability(scenario: Scenario, availability: float | None) -> float:
    """The one that was asked for, or else the scenario's, or else the usual one."""
    if availability is None:
        return scenario.availability or USUAL_AVAILABILITY
    if isinstance(availability, bool) or not isinstance(availability, int | float) or not 0 < availability <= 1:
        raise InputError(f"availability: expected a share above 0 and at most 1, such as 0.95; got {availability!r}")
    return float(availability)


def price_setter(
    strategy: StrategyLike | None, keep_prices: bool, sizing: Sizing | None, registry: Registry | None = None
) -> Entrant | None:
    """The entrant that was asked for, or None if the going prices are kept."""
    if keep_prices and strategy is not None:
        raise InputError("strategy sets prices, and keep_prices leaves them. Drop one of the two.")
    if strategy is not None and sizing is not None and sizing.fill:
        raise InputError("--fill divides the link at the going prices, so --strategy has no part. Drop one of the two.")
    if keep_prices or (strategy is None and sizing is not None and sizing.keeps_prices):
        return None
    return make_entrant(USUAL_STRATEGY if strategy is None else strategy, STRATEGY, registry or installed())


def at_going_prices(outset: Outset, needs: Needs) -> Schedule:
    """Size the reserves, and leave the prices as they are."""
    prices = outset.period.going_prices
    if prices is None:
        raise InputError(
            "this scenario has no going_price to keep. Set one in the file, or import it with --contracts."
        )
    return _sized(outset.period, needs, prices, outset.period.requests(prices), None)


def by_strategy(outset: Outset, needs: Needs, strategy: Strategy, view: MarketView) -> Schedule:
    """The strategy decides as it would in a tournament, and the reserves are then sized at its prices.

    It expects reserves to be resized in each window. For measured traffic, its prices are therefore raised as far as
    fixed minimums need.
    """
    period = outset.period
    decision = strategy.decide(dataclasses.replace(view, _misses=outset.misses()))
    asked, own_reserves = checked_decision(decision, period.tenants, period.windows)
    as_forecast = Simulator(period, batch_of(period), 1).settle(asked, reserves=own_reserves)
    settled = as_forecast.simulation
    prices = settled.prices
    if outset.past is None and period.forecast_error.exact:  # nothing can turn out otherwise
        return Schedule(
            prices=prices,
            requests=settled.requests[0],
            minimums=as_forecast.minimums[0],
            reserves=settled.reserves[0],
            decision=decision,
        )
    if period.going_prices is not None:  # a tenant that is absent throughout gives no ground for a new price
        prices = np.where(period.baseline_request.any(axis=1), prices, period.going_prices)
    fitting = prices
    if isinstance(needs, MeasuredNeeds) and not needs.sizing.keeps_prices:
        fitting = _raised_to_fit(prices, period.price_ceiling, needs)
    wanted = period.requests(fitting)
    if decision.reserves is not None:
        wanted = np.minimum(wanted, settled.reserves[0])
    return _sized(period, needs, fitting, wanted, decision, raised=fitting is not prices)


def _raised_to_fit(prices: Array, ceilings: Array, needs: Needs) -> Array:
    """Move all prices the least common share of the way to their ceilings at which the minimums fit.

    That is the market's own projection, for minimums that it does not know. A window that no price can fix has no say.
    """

    def fit(way: float) -> np.ndarray:
        tried = prices + way * np.maximum(ceilings - prices, 0.0)
        return np.asarray(needs.minimums(tried).sum(axis=0) <= needs.firm_capacity.amounts)

    mendable = fit(1.0)
    if fit(0.0)[mendable].all():
        return prices
    short = 0.0
    enough = 1.0
    while enough - short > _FINE_ENOUGH:
        middle = (short + enough) / 2
        if fit(middle)[mendable].all():
            enough = middle
        else:
            short = middle
    return np.asarray(prices + enough * np.maximum(ceilings - prices, 0.0))


def _sized(
    period: Scenario, needs: Needs, prices: Array, wanted: Array, decision: Decision | None, raised: bool = False
) -> Schedule:
    minimums = needs.minimums(prices)
    capacity = needs.firm_capacity.amounts
    reserves = needs.reserves(prices, minimums)
    if not (isinstance(needs, MeasuredNeeds) and needs.sizing.named):
        reserves = best_reserves(period, prices, capacity, reserves, np.maximum(wanted, minimums))
    requests = np.maximum(period.requests(prices), minimums)
    return Schedule(
        prices=prices, requests=requests, minimums=minimums, reserves=reserves, decision=decision, raised=raised
    )
