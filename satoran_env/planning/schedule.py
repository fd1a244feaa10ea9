"""A contract period's prices, and reserves that are fixed before it starts."""

from dataclasses import dataclass

import numpy as np

from satoran_env.engine.episodes import Episodes
from satoran_env.engine.simulation import Simulator
from satoran_env.errors import InputError
from satoran_env.market.batch import batch_of
from satoran_env.market.copies import unchecked
from satoran_env.market.model import SLACK, Array
from satoran_env.market.scenario import Scenario
from satoran_env.planning.needs import MeasuredNeeds, Needs
from satoran_env.planning.outset import Outset
from satoran_env.play.entrants import Entrant, StrategyLike, make_entrant
from satoran_env.play.episode import settle_decision
from satoran_env.play.view import Viewer
from satoran_env.plugin.registry import installed
from satoran_env.plugin.strategy import Decision
from satoran_env.rules import slots

USUAL_AVAILABILITY = 0.95
USUAL_STRATEGY = "hedged"
_FINE_ENOUGH = 1e-3  # of the way to the price ceilings
_NEGLIGIBLE = 1e-12  # a factor that must be positive, and is to have no effect


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The series are (tenants, windows)."""

    prices: Array  # (tenants,)
    requests: Array  # those that are forecast, or the minimums if they are more
    minimums: Array
    reserves: Array
    decision: Decision | None  # the strategy's, if one set the prices
    raised: bool = False  # whether its prices were raised, so that the minimums fit


def checked_availability(scenario: Scenario, availability: float | None) -> float:
    """The one that was asked for, or else the scenario's, or else the usual one."""
    if availability is None:
        return scenario.availability or USUAL_AVAILABILITY
    if isinstance(availability, bool) or not isinstance(availability, int | float) or not 0 < availability <= 1:
        raise InputError(f"availability: expected a share above 0 and at most 1, such as 0.95; got {availability!r}")
    return float(availability)


def price_setter(strategy: StrategyLike | None, keep_prices: bool) -> Entrant | None:
    """The entrant that a Python caller asked for, or None if the going prices are kept."""
    if not keep_prices:
        return make_entrant(USUAL_STRATEGY if strategy is None else strategy, installed())
    if strategy is not None:
        raise InputError("strategy sets prices, and keep_prices leaves them. Drop one of the two.")
    return None


def at_going_prices(outset: Outset, needs: Needs) -> Schedule:
    """Size the reserves, and leave the prices as they are."""
    prices = outset.period.going_prices
    if prices is None:
        raise InputError(
            "this scenario has no going_price to keep. Set one in the file, or import it with --contracts."
        )
    return _sized(outset.period, needs, prices, outset.period.requests(prices), None)


def by_strategy(outset: Outset, needs: Needs, entrant: Entrant) -> Schedule:
    """The strategy decides as it would in a tournament, and the reserves are then sized at its prices.

    It expects reserves to be resized in each window. For measured traffic, its prices are therefore raised as far as
    fixed minimums need.
    """
    world = outset.world
    period = outset.period
    episode = Episodes([world.as_batch()], traced=True, version=1)
    windows = slice(0, period.windows)
    decision = entrant.create().decide(Viewer(world, episode).at(windows))
    settle_decision(episode, windows, decision)
    settled = episode.traced_states[..., windows]
    prices = settled[slots.PRICE, :, 0].copy()
    if outset.past is None and period.forecast_error.exact:  # nothing can turn out otherwise
        return Schedule(
            prices=prices,
            requests=settled[slots.REQUEST].copy(),
            minimums=settled[slots.MINIMUM].copy(),
            reserves=settled[slots.RESERVE].copy(),
            decision=decision,
        )
    if period.going_prices is not None:  # a tenant that is absent throughout gives no ground for a new price
        prices = np.where(period.baseline_request.any(axis=1), prices, period.going_prices)
    fitting = _raised_to_fit(prices, period.price_ceiling, needs) if isinstance(needs, MeasuredNeeds) else prices
    wanted = period.requests(fitting)
    if decision.reserves is not None:
        wanted = np.minimum(wanted, settled[slots.RESERVE])
    return _sized(period, needs, fitting, wanted, decision, raised=fitting is not prices)


def _raised_to_fit(prices: Array, ceilings: Array, needs: Needs) -> Array:
    """Move all prices the least common share of the way to their ceilings at which the minimums fit.

    That is the market's own projection, for minimums that it does not know. A window that no price can mend has no say.
    """

    def fit(way: float) -> np.ndarray:
        tried = prices + way * np.maximum(ceilings - prices, 0.0)
        return np.asarray(needs.minimums(tried).sum(axis=0) <= needs.firm_capacity)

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
    reserves = _share_capacity(period, needs.firm_capacity, prices, minimums, np.maximum(wanted, minimums))
    requests = np.maximum(period.requests(prices), minimums)
    return Schedule(
        prices=prices, requests=requests, minimums=minimums, reserves=reserves, decision=decision, raised=raised
    )


def _share_capacity(period: Scenario, capacity: Array, prices: Array, least: Array, most: Array) -> Array:
    """The market's own reserves, in a copy of it whose floors are ``least`` and whose requests are ``most``.

    Its SLA minimums are made negligible, since the floors hold them.
    """
    used = np.divide(period.requests(prices), most, out=np.ones_like(most), where=most > 0)
    usage = 1.0 if period.usage_profile is None else period.usage_profile
    spread = 1.0 if period.spread_profile is None else period.spread_profile
    fixed = unchecked(
        period,
        capacity=capacity,
        baseline_request=most * SLACK + (period.price_sensitivity * prices)[:, None],
        sensitivity_profile=None,
        floor=np.ones(period.tenants),
        floor_profile=least,
        usage_profile=np.maximum(usage * np.minimum(used, 1.0), _NEGLIGIBLE),
        spread_profile=np.broadcast_to(np.maximum(spread, _NEGLIGIBLE), most.shape),
        sla_buffer=_NEGLIGIBLE,
    )
    settled = Simulator(fixed, batch_of(fixed), 1).settle(prices, hold_prices=True)
    reserves = np.minimum(settled.simulation.reserves[0], most)
    # Rounding must not leave a sum above the capacity.
    total = reserves.sum(axis=0)
    return np.asarray(
        reserves * np.divide(capacity, total * (1 + 1e-14), out=np.ones_like(total), where=total > capacity)
    )
