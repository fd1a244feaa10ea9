"""The oracle ``informed``: an estimate of the most that can be earned without seeing the future.

Its JSON key is ``yardstick``, and so is its name in the code that writes that key.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, describe
from satoran_env.core.streams import Purpose, Stream, episode_keys, generator
from satoran_env.market.batch import MarketBatch
from satoran_env.market.copies import unchecked
from satoran_env.market.feasibility import is_feasible
from satoran_env.market.scenario import with_series
from satoran_env.market.terms import window_sensitivity, window_terms
from satoran_env.pricing.engine.outcomes import Simulation
from satoran_env.pricing.observation.features import LAYOUTS, per_tenant
from satoran_env.pricing.strategy import Decision, MarketView, Strategy
from satoran_env.pricing.tracks.continuations import Continuations, in_period, process_of
from satoran_env.pricing.worlds.world import Source, World, each_world

INFORMED = "informed"

_MOST_CELLS = 8_000_000  # futures x tenants x the episode's windows, which bounds its memory
_LEAST_FUTURES = 16
_TRIED_EPISODES = 3  # when a source is examined
_TRIED_FUTURES = 8
_LEAST_SHARE = 1e-9  # of a baseline request, since none at all would mean that its tenant is absent
# For curves. All three are judgements.
_CAPACITY_SHARES = (0.85, 1.0, 1.15)  # of the mean future's, for a start each
_MOST_CLIMBS = 3
_NUDGE = 1e-7  # the share of a price by which it keeps off a knot

_Simulate = Callable[[Array], Simulation]


class Informed(Strategy):
    """An oracle, not a strategy: it is told the true error process and its hidden state so far, but not the future.

    After the first period it also knows the true price sensitivity. Where tenants respond along curves, it knows those
    from the start. It maximises the mean reward over futures that the true process draws from the true past.
    """

    name = INFORMED

    futures: Annotated[int, "Futures to average over in each period.", Ge(1), Le(100_000)] = 256
    steps: Annotated[int, "Most tries of prices in each period.", Ge(1), Le(100_000)] = 30

    def brief(self, source: Source, world: World) -> None:
        """Tell it the episode that it is about to play, and where that came from."""
        self._world = world
        if not world.exact:
            self._continuations = Continuations(process_of(source), world, generator(world.key, Stream.STRATEGY))

    def decide(self, view: MarketView) -> Decision:
        from satoran_env.pricing.engine.simulation import (
            Simulator,  # it imports Numba, which listing strategies does not need
        )

        if self._world.exact:
            return _proven_decision(view)
        count = min(self.futures, max(_MOST_CELLS // self._world.truth.baseline_request.size, _LEAST_FUTURES))
        period = slice(view.window, view.window + view.scenario.windows)
        truths = in_period(self._continuations.draw(view.window, count), period)
        simulator = Simulator(view.scenario, _net_of_lost(truths, view.lost_request), count, self._world.curves)

        def simulate(prices: Array) -> Simulation:
            return simulator.settle(prices).simulation

        if self._world.curves is not None:
            return Decision(_best_on_curves(view, truths, self._world.curves, simulate, self.steps))
        clearing = view.observation_v1[len(LAYOUTS[1].shared) :].reshape(view.scenario.tenants, -1)[
            :, per_tenant.clearing_action
        ]
        box = np.array([np.zeros_like(view.price_ceiling), view.price_ceiling])
        return Decision(_climb(view, simulate, simulate(view.prices_for(clearing)).prices, box, self.steps))


def why_unavailable(source: Source) -> str | None:
    """Why ``informed`` cannot play a source's episodes, if it cannot. A few training episodes are tried."""
    try:
        process = process_of(source)
        keys = episode_keys(Purpose.TRAINING, 0, np.arange(2 * _TRIED_EPISODES))
        for world in each_world(source.worlds(keys[:_TRIED_EPISODES])):
            if not world.exact:
                source.worlds(keys[-1:])  # a truth that rests on what draw_batch() last kept must not pass
                continuations = Continuations(process, world, generator(world.key, Stream.STRATEGY))
                for period in world.forecast.periods[:8]:
                    continuations.draw(period.start, _TRIED_FUTURES)
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"its realise_batch() cannot be called apart from draw_batch(): {describe(error)}"
    return None


def why_no_ceiling(source: Source) -> str | None:
    """Why a real strategy could beat ``informed`` in a source's episodes, if one could."""
    worlds = each_world(source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(_TRIED_EPISODES))))
    if any(world.forecast.loyalty and len(world.forecast.periods) > 1 for world in worlds):
        return "under loyalty it pays to look ahead, and it plans one period at a time"
    return None


def _net_of_lost(truths: MarketBatch, lost: Array) -> MarketBatch:
    """The truths without the request that each tenant has taken elsewhere under loyalty."""
    if not lost.any():
        return truths
    gross = truths.baseline_request
    elsewhere = lost[:, None] * window_terms(truths).response
    return unchecked(truths, baseline_request=np.maximum(gross - elsewhere, _LEAST_SHARE * gross))


def _proven_decision(view: MarketView) -> Decision:
    """The best plan for a period that is known. Where it breaches, it chooses whose reserves to cut."""
    from satoran_env.pricing.solvers.optimum import certified_optimum

    feasible = bool(is_feasible(view.scenario))
    plan = certified_optimum(view.scenario, time_limit=None, node_limit=200, allow_breaches=not feasible)
    return Decision(plan.prices, None if feasible and not view.scenario.best_effort else plan.reserves)


def _best_on_curves(view: MarketView, truths: MarketBatch, curves: Array, simulate: _Simulate, steps: int) -> Array:
    """A climb cannot cross a cliff. So it starts from the optimum of a mean future, and goes segment by segment."""
    from satoran_env.pricing.solvers.optimum import optimise
    from satoran_env.pricing.solvers.problem import Problem, segments_at

    market = view.scenario
    capacity = truths.capacity.reshape(-1, market.windows).mean(axis=0)
    baseline = truths.baseline_request.reshape(-1, market.tenants, market.windows).mean(axis=0)
    starts = []
    for share in _CAPACITY_SHARES:
        mean = with_series(market, {"capacity": share * capacity, "baseline_request": baseline})
        starts.append(simulate(optimise(Problem(mean, True, view.price_ceiling, curves), 1e-3, None, 20).prices))
    best = max(starts, key=lambda tried: tried.reward)
    prices = best.prices
    for _ in range(_MOST_CLIMBS):
        box = segments_at(curves, prices)[0].clip(0.0, view.price_ceiling)
        prices = _climb(view, simulate, prices, box * [[1 + _NUDGE], [1 - _NUDGE]], steps)
        best = max(best, simulate(prices), key=lambda tried: tried.reward)
        ways = np.isclose(prices, box[1], 2 * _NUDGE, 0) * 1.0 - np.isclose(prices, box[0], 2 * _NUDGE, 0)
        if not ways.any():
            break
        prices = prices * (1 + 3 * _NUDGE * ways)  # into the next segment
    return best.prices


def _climb(view: MarketView, simulate: _Simulate, start: Array, box: Array, steps: int) -> Array:
    """The prices at a peak of the mean reward, within ``box`` (low and high, tenants)."""
    from scipy.optimize import minimize  # slow to import

    market = view.scenario
    # In these units the reward curves about as much in every price.
    sensitivity = np.maximum(window_sensitivity(market).mean(axis=1), 1e-12 * market.price_sensitivity)
    money = float(sensitivity @ view.price_ceiling**2) * market.windows or 1.0
    unit = np.sqrt(money / (sensitivity * market.windows))

    def loss(scaled: Array) -> tuple[float, Array]:
        simulation = simulate(scaled * unit)
        return -simulation.reward / money, -simulation.gradient * unit / money

    limits = np.sort(box / unit, axis=0).T
    options = {"maxfun": steps, "ftol": 1e-7, "gtol": 1e-6}
    return np.asarray(
        minimize(loss, start / unit, jac=True, method="L-BFGS-B", bounds=limits, options=options).x * unit
    )
