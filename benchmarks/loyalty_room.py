"""How much more than hedged can be earned under loyalty: python benchmarks/loyalty_room.py

The bound there is that of a market with no memory, so it has slack. This searches all of an episode's prices at once,
knowing its future, on the suite's own episodes. It finds a play and proves nothing, so the best lies between the two.
"""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.contest import PRICING
from satoran_env.pricing.engine.episodes import Episodes
from satoran_env.pricing.play.controls import hindsight_plans
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.rules import slots
from satoran_env.pricing.sources import make_source
from satoran_env.pricing.worlds.world import World, each_world

_PAIRS = 16  # of mirrored tries in each round
_ROUNDS = 250


def _rewards(episodes: Episodes, prices: Array) -> Array:
    """(tries,) For prices (tries, periods, tenants). They are not projected, as with a strategy's own reserves."""
    episodes.rewind()
    totals = np.zeros(len(prices))
    for period, start in enumerate(range(0, episodes.windows, episodes.length)):
        episodes.settle(start, episodes.period_end(start), prices[:, period].copy(), slots.OWN_RESERVES)
        totals += episodes.ledgers[:, slots.REWARD]
    return totals


def _climbed(episodes: Episodes, start: Array, rng: np.random.Generator) -> float:
    """The best reward on the way of an evolution strategy, whose steps shrink from 1% of a price to 0.02%."""
    prices = start
    momentum = np.zeros_like(start)
    best = -np.inf
    for spread in np.geomspace(0.01, 0.0002, _ROUNDS):
        moves = rng.standard_normal((_PAIRS, *start.shape))
        rewards = _rewards(episodes, prices * (1 + spread * np.concatenate([moves, -moves, 0 * moves[:1]])))
        best = max(best, rewards.max())
        slope = np.tensordot(rewards[:_PAIRS] - rewards[_PAIRS:-1], moves, 1)
        momentum = 0.7 * momentum + 0.3 * slope / (np.sqrt(np.mean(slope**2)) + 1e-12)
        prices = prices * (1 + spread * momentum)
    return float(best)


def _measured(world: World, rng: np.random.Generator) -> list[float]:
    """The rewards of hedged and of the search, and the bound. The search starts from the prices of both."""
    hedged = play(installed().find(STRATEGY, "hedged")(), world)
    plans = hindsight_plans(world)
    episodes = Episodes([world.as_batch()] * (2 * _PAIRS + 1))
    starts = [hedged.prices[:, :: hedged.contract_length].T, np.array([plan.prices for plan in plans])]
    found = max(hedged.reward, *(_climbed(episodes, start, rng) for start in starts))
    return [hedged.reward, found, sum(plan.upper_bound or 0.0 for plan in plans)]


def main() -> None:
    rng = np.random.default_rng(0)
    suite = PRICING.suites["standard"].make_settings(PRICING.rules, installed())
    settings = [setting for setting in suite if setting.group == "loyalty"]
    print("| Forecasts | Tenants | hedged | The search |")
    for forecasts, scale, share in [("As in the suite", 1, 1), ("Exact", 0, 1 / 4)]:
        for setting in settings:
            tenants = setting.rules.size(setting.source)[0]
            source = make_source("loyalty", None, {"tenants": tenants, "error_scale": scale})
            numbers = np.arange(int(share * (setting.planned_episodes or 0)))
            worlds = each_world(source.worlds(episode_keys(Purpose.TOURNAMENT, setting.seed_offset, numbers)))
            hedged, found, bound = np.sum([_measured(world, rng) for world in worlds], axis=0)
            print(f"| {forecasts} | {tenants} | {hedged / bound:.2%} | {found / bound:.2%} |", flush=True)


if __name__ == "__main__":
    main()
