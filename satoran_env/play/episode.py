"""One strategy through one episode."""

import time
from dataclasses import dataclass

import numpy as np

from satoran_env.engine.episodes import Episodes
from satoran_env.errors import InputError
from satoran_env.market.model import Array, read_only, unchecked
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import period_of
from satoran_env.plugin.strategy import Decision, History, MarketView, Strategy
from satoran_env.rules import books as at
from satoran_env.worlds.streams import Stream, generator
from satoran_env.worlds.world import World


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Series are (tenants, windows). Money is summed over the episode, with expected shortfall."""

    prices: Array
    requests: Array
    reserves: Array
    minimums: Array
    shadow_prices: Array | None  # (windows,), at the prices played; None if the strategy sized any reserves itself
    reward: float
    breach_penalty: float
    decision_seconds: float  # the mean per decision
    plans: list[Plan | None]  # one per contract period


def play(strategy: Strategy, world: World) -> Outcome:
    episode = Episodes([world.as_batch()], traced=True)
    rng = generator(world.key, Stream.STRATEGY)
    totals, seconds, plans, projected = np.zeros(at.BREACH), 0.0, [], True
    for period in world.forecast.periods:
        view = _view(world, episode, period, rng)
        started = time.perf_counter()
        decision = strategy.decide(view)
        seconds += time.perf_counter() - started
        if not isinstance(decision, Decision):
            raise InputError(f"decide() returned {decision!r:.60}; return Decision(prices=...) instead")
        prices = _checked("prices", decision.prices, (episode.tenants,), "one per tenant")[None]
        if decision.reserves is None:
            episode.settle(period.start, period.stop, prices, at.PRICES)
        else:
            shape = (episode.tenants, period.stop - period.start)
            reserves = _checked("reserves", decision.reserves, shape, "tenants by this period's windows").T.copy()
            episode.settle(period.start, period.stop, prices, at.OWN_RESERVES, own_reserves=reserves)
            projected = False
        totals += episode.ledgers[0, : at.BREACH]
        plans.append(decision.plan)
    series = episode.trace.transpose(1, 2, 0)
    return Outcome(
        prices=series[at.PRICE],
        requests=series[at.REQUEST],
        reserves=series[at.RESERVE],
        minimums=series[at.MINIMUM],
        shadow_prices=series[at.TRACE_ROWS, 0] if projected else None,
        reward=float(totals[at.REWARD]),
        breach_penalty=float(totals[at.BREACH_PENALTY]),
        decision_seconds=seconds / len(plans),
        plans=plans,
    )


def _view(world: World, episode: Episodes, period: slice, rng: np.random.Generator) -> MarketView:
    """Every array is a copy, since a NumPy view would lead back to the whole episode."""
    past = slice(period.start)
    series = episode.trace[past].transpose(1, 2, 0)
    observation = episode.observations[0].copy()
    observation.flags.writeable = False
    return MarketView(
        scenario=unchecked(
            period_of(world.forecast, period), breach_penalty=float(episode.constants[0, at.BREACH_RATE])
        ),
        prices=read_only(episode.states[0, at.PRICE]),
        history=History(
            capacity=read_only(world.truth.capacity[past]),
            forecast_capacity=read_only(world.forecast.capacity[past]),
            forecast_baseline=read_only(world.forecast.baseline_request[:, past]),
            prices=read_only(series[at.PRICE]),
            requests=read_only(series[at.REQUEST]),
            reserves=read_only(series[at.RESERVE]),
        ),
        observation=observation,
        window=period.start,
        horizon=episode.windows,
        rng=rng,
    )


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
