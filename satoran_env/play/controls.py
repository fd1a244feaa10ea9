"""The two ends of every tournament's scale: the best constant action, and the bound."""

from collections.abc import Callable

import numpy as np

from satoran_env.engine.episodes import Episodes, source_shape
from satoran_env.market.feasibility import is_feasible
from satoran_env.market.model import Array, breach_penalty_of
from satoran_env.market.scenario import period_of
from satoran_env.rules import books as at
from satoran_env.solvers.optimum import optimise
from satoran_env.solvers.problem import Problem
from satoran_env.worlds.streams import Purpose, episode_keys
from satoran_env.worlds.world import Source, World

_BOUND_GAP = 1e-4
_BOUND_WORK = 50_000  # boxes x cells per period. Not a time limit, so the bound is the same on every machine.


def batch_rewards(episodes: Episodes, policy: Callable[[np.ndarray], np.ndarray]) -> Array:
    """(episodes,) The reward in money of a policy from observations to actions."""
    episodes.rewind()
    totals = np.zeros(episodes.count)
    for start in range(0, episodes.windows, episodes.length):
        actions = np.array(policy(episodes.observations), dtype=np.float64, order="C")
        episodes.settle(start, episodes.period_end(start), actions)
        totals += episodes.ledgers[:, at.REWARD]
    return totals


def best_constant(source: Source) -> float:
    """The action with the highest mean reward on training episodes, to four decimals."""
    count = int(np.clip(100_000 // source_shape(source).cells, 1, 256))
    episodes = Episodes(source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(count))))

    def reward(action: float) -> float:
        total = batch_rewards(episodes, lambda _: np.full((count, episodes.tenants), action)).sum()
        return float(f"{total / episodes.constants[:, at.REWARD_SCALE].sum():.10g}")  # so that rounding breaks no tie

    best = max(np.linspace(1, -1, 21), key=reward)
    for step in 0.05 / 2.0 ** np.arange(8):
        best = max([best, min(best + step, 1.0), max(best - step, -1.0)], key=reward)
    return round(float(best), 4)


def must_comply(world: World) -> bool:
    """Whether forecasts are exact and a compliant plan exists, so that a breach has no excuse."""
    return world.exact and bool(is_feasible(world.truth))


def hindsight_bound(world: World) -> float:
    """A proven limit on the reward of any strategy that knows the true future.

    Where ``must_comply``, it limits compliant plans. Elsewhere it covers every plan that the market would settle: any
    prices in the forecast's range, and any reserves within requests and capacity, breach penalty included.
    """
    breach_penalty = None if must_comply(world) else float(breach_penalty_of(world.forecast))
    total = 0.0
    for period in world.truth.periods:
        limit = None if breach_penalty is None else period_of(world.forecast, period).price_limit
        problem = Problem(period_of(world.truth, period), breach_penalty, limit)
        bound = optimise(problem, _BOUND_GAP, None, min(_BOUND_WORK // problem.baseline.size, 100)).upper_bound
        assert bound is not None
        total += bound
    return total
