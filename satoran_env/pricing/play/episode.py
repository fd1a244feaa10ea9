"""One strategy through one episode."""

import time
from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError
from satoran_env.market.plan import Plan
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.view import Viewer
from satoran_env.pricing.rules import slots
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.pricing.worlds.world import World


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Series are (tenants, windows). Money is with expected shortfall, and is summed over the episode unless said."""

    prices: Array
    price_changes: Array  # what the market added to the prices that were asked for
    requests: Array
    reserves: Array
    minimums: Array
    shadow_prices: Array | None  # (windows,), at the prices played; None if the strategy sized any reserves itself
    money: dict[str, Array]  # each of MONEY_PARTS, by window
    contract_length: int
    reward: float
    breach_penalty: float
    decision_seconds: float  # the mean per decision
    plans: list[Plan | None]  # one per contract period
    notes: tuple[str, ...]


class HeldDecision(Decision):
    """A planner's. Its prices stand as they are, even for a tenant of which nothing is expected."""


def first_view(world: World) -> MarketView:
    """What a strategy is shown when it is first asked."""
    _, viewer, periods = _opened(world)
    return viewer.at(periods[0])


def _opened(world: World) -> tuple[Episodes, Viewer, list[slice]]:
    """The episode after its lead-in, and the periods that are left."""
    episode = Episodes([world.as_batch()], traced=True, version=1)
    periods = world.forecast.periods
    bygone = world.lead_in // episode.length
    for period in periods[:bygone]:
        episode.settle(period.start, period.stop, np.array(world.forecast.going_prices, ndmin=2), slots.BYGONE)
    return episode, Viewer(world, episode), periods[bygone:]


def play(strategy: Strategy, world: World) -> Outcome:
    """Ask the strategy for each period's decision in turn, and settle it. A lead-in earns nothing."""
    episode, viewer, periods = _opened(world)
    decisions = []
    seconds = 0.0
    totals = np.zeros(len(slots.MONEY_PARTS))
    for period in periods:
        view = viewer.at(period)
        started = time.perf_counter()
        decisions.append(strategy.decide(view))
        seconds += time.perf_counter() - started
        _settle(episode, period, decisions[-1])
        totals += episode.ledgers[0, : len(totals)]
    series = episode.traced_states
    ledger = episode.traced_ledger
    return Outcome(
        prices=series[slots.PRICE],
        price_changes=series[slots.PRICE_CHANGE],
        requests=series[slots.REQUEST],
        reserves=series[slots.RESERVE],
        minimums=series[slots.MINIMUM],
        shadow_prices=ledger[slots.SHADOW_PRICE] if all(decision.reserves is None for decision in decisions) else None,
        money=dict(zip(slots.MONEY_PARTS, episode.traced_money(episode.windows), strict=True)),
        contract_length=episode.length,
        reward=float(totals[slots.REWARD]),
        breach_penalty=float(totals[slots.BREACH_PENALTY]),
        decision_seconds=seconds / len(periods),
        plans=[decision.plan for decision in decisions],
        notes=tuple(dict.fromkeys(note for decision in decisions for note in decision.notes)),
    )


def _settle(episode: Episodes, period: slice, decision: object) -> None:
    prices, reserves = checked_decision(decision, episode.tenants, period.stop - period.start)
    if reserves is None:
        episode.settle(period.start, period.stop, prices[None], slots.PRICES)
    else:
        kind = slots.HELD if isinstance(decision, HeldDecision) else slots.OWN_RESERVES
        episode.settle(period.start, period.stop, prices[None], kind, own_reserves=reserves.T.copy())


def checked_decision(decision: object, tenants: int, windows: int) -> tuple[Array, Array | None]:
    """The prices and any reserves in what a strategy returned."""
    if not isinstance(decision, Decision):
        raise InputError(f"decide() returned {decision!r:.60}; return Decision(prices=...) instead")
    if not isinstance(decision.notes, tuple | list) or not all(isinstance(note, str) for note in decision.notes):
        raise InputError(f"Decision.notes must be a tuple of texts, got {decision.notes!r:.60}")
    prices = _checked("prices", decision.prices, (tenants,), "one per tenant")
    if decision.reserves is None:
        return prices, None
    return prices, _checked("reserves", decision.reserves, (tenants, windows), "tenants by this period's windows")


def _checked(name: str, values: object, shape: tuple[int, ...], meaning: str) -> Array:
    try:
        array = np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"Decision.{name} must be real numbers, got {values!r:.60}") from None
    if array.shape != shape:
        raise InputError(f"Decision.{name} has shape {array.shape}; make it {shape}, {meaning}")
    if not np.isfinite(array).all():
        raise InputError(f"Decision.{name} holds NaN or infinity; look for a division by zero or an empty history")
    return array
