"""The two ends of every tournament's scale: the best constant action, and the bound."""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import cast

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.entrants import BUILT_IN_PACKAGE, Entrant
from satoran_env.market.conditions import MOST_LOST
from satoran_env.market.copies import unchecked
from satoran_env.market.feasibility import is_feasible, unservable_windows
from satoran_env.market.model import breach_penalty_of, guaranteed, price_reach
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import period_of
from satoran_env.market.terms import window_sensitivity, window_terms
from satoran_env.pricing.engine.episodes import Episodes, source_shape
from satoran_env.pricing.plugin import CONSTANT
from satoran_env.pricing.rules import slots
from satoran_env.pricing.solvers.optimum import optimise
from satoran_env.pricing.solvers.problem import Problem
from satoran_env.pricing.worlds.world import Source, World

_BOUND_GAP = 1e-4
_BOUND_WORK = 50_000  # boxes x cells per period. Not a time limit, so the bound is the same on every machine.
_MOST_BOXES = 100
_TUNING_CELLS = 100_000  # episodes x cells on which the constant is tuned. All three are judgements of cost


def batch_rewards(episodes: Episodes, policy: Callable[[np.ndarray], np.ndarray]) -> Array:
    """(episodes,) The reward in money of a policy from observations to actions."""
    episodes.rewind()
    totals = np.zeros(episodes.count)
    for start in range(0, episodes.windows, episodes.length):
        totals += episodes.play_period(start, policy(episodes.observations))
    return totals


def best_constant(source: Source) -> float:
    """The action with the highest mean reward on training episodes, to four decimals."""
    count = int(np.clip(_TUNING_CELLS // source_shape(source).cells, 1, 256))
    episodes = Episodes(source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(count))))

    @cache
    def reward(action: float) -> float:
        total = batch_rewards(episodes, lambda _: np.full((count, episodes.tenants), action)).sum()
        scaled = total / episodes.constants[:, slots.REWARD_SCALE].sum()
        return float(f"{scaled:.10g}")  # so that rounding breaks no tie

    best = max(np.linspace(1, -1, 21), key=reward)
    for step in 0.05 / 2.0 ** np.arange(8):
        best = max([best, min(best + step, 1.0), max(best - step, -1.0)], key=reward)
    return round(float(best), 4)


def compulsory_windows(world: World) -> Mask:
    """(windows,) Where a breach has no excuse: the guaranteed windows of each known and feasible contract period.

    Under loyalty there are none, since what is feasible then depends on the play so far.
    """
    market = world.truth
    if not world.exact or market.loyalty:
        return np.zeros(market.windows, dtype=np.bool_)
    if is_feasible(market):
        return guaranteed(market)
    promised = guaranteed(market)
    period = np.arange(market.windows) // (market.contract_length or market.windows)
    return np.asarray(promised & ~np.isin(period, period[unservable_windows(market) & promised]))


def hindsight_plans(world: World) -> list[Plan]:
    """For each contract period, the best plan for the true future, with a proven limit on any strategy's reward.

    It covers any prices in the forecast's range and any reserves within requests and capacity, breach penalty included,
    except for breaches in the ``compulsory_windows``. Under loyalty it is the market with no memory, which
    docs/explanations/model.md shows to be no worse.
    """
    forecast = world.forecast
    compulsory = compulsory_windows(world)
    truth = unchecked(world.truth, breach_penalty=float(breach_penalty_of(forecast)))
    promised = guaranteed(forecast)
    plans = []
    for period in truth.periods:
        hard = compulsory[period]
        highest = None if hard.any() else _price_range(world, period, promised)
        problem = Problem(period_of(truth, period, compulsory), ~hard, highest, world.curves)
        boxes = min(_BOUND_WORK // problem.baseline.size, _MOST_BOXES)
        plans.append(optimise(problem, _BOUND_GAP, time_limit=None, node_limit=boxes))
    return plans


def _price_range(world: World, period: slice, promised: Mask) -> Array:
    """(tenants,) The highest prices that the bound must cover. docs/explanations/model.md derives loyalty's."""
    forecast = period_of(world.forecast, period, promised)
    if not forecast.loyalty:
        return price_reach(forecast)
    terms = window_terms(forecast)
    most_lost = MOST_LOST * forecast.price_limit * forecast.price_sensitivity
    highest = price_reach(forecast)
    if (forecast.baseline_request - most_lost[:, None] * terms.response < terms.least_request).any():
        # A lost request may leave a window unable to serve its tenant, and so with no say in the prices.
        sensitivity = window_sensitivity(forecast)
        highest = (forecast.baseline_request / np.where(sensitivity > 0, sensitivity, np.inf)).max(axis=1)
    overstated = np.maximum(forecast.price_sensitivity / world.truth.price_sensitivity - 1, 0.0)
    return np.asarray(highest * (1 + MOST_LOST * overstated))


def hindsight_bound(world: World) -> float:
    return sum(cast(float, plan.upper_bound) for plan in hindsight_plans(world))


def bound_scores(world: World) -> dict[str, float]:
    """What a tournament keeps of an episode itself."""
    return {
        "bound": hindsight_bound(world),
        "must_comply": bool(compulsory_windows(world).any()),
        "unservable_windows": int(unservable_windows(world.truth).sum()),
        "windows": world.truth.windows,
    }


def tuned(entrant: Entrant, source: Source) -> Entrant:
    """The constant control with its action tuned, unless one was given; any other entrant as it is."""
    if entrant.strategy.__module__ != f"{BUILT_IN_PACKAGE}.{CONSTANT}" or entrant.options:
        return entrant
    return dataclasses.replace(entrant, options={"action": best_constant(source)})
