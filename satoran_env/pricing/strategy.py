"""What a strategy is, what it sees and what it returns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import InputError, check_count
from satoran_env.core.options import Configurable, require_method
from satoran_env.market.feasibility import is_feasible
from satoran_env.market.limits import MAX_CELLS
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.engine.outcomes import Simulation
from satoran_env.pricing.observation.past_requests import Openings
from satoran_env.pricing.worlds.drawing import draw_futures
from satoran_env.pricing.worlds.futures import Futures, as_markets
from satoran_env.pricing.worlds.history import History
from satoran_env.pricing.worlds.world import Misses

# How many futures ``simulate`` draws by itself: a judgement, which keeps a call under a tenth of a second.
_USUAL_FUTURES = 256
_LEAST_FUTURES = 8
_MOST_CELLS = 500_000  # futures x tenants x windows


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketView:
    """All that a strategy may know when a contract period starts. It is read-only and holds nothing of the future.

    Attributes:
        scenario: The forecast for this period alone, net of any lost request.
        prices: (tenants,) The prices in force until now. At first, they are the ceilings.
        history: The windows that have been settled so far.
        observation: What SatORAN-v0 would show an agent now.
        window: The period's first window, counted from 0.
        horizon: The windows in the whole episode.
        rng: A generator that is seeded for this episode. A strategy should use no other randomness.
        outlook: What is forecast now of up to 8 later periods, before any lost request. None in the last period.
        rolling: Whether each period's forecast is made afresh from the past, as in a replay.
        lost_request: (tenants,) What each has taken elsewhere under loyalty, in the capacity's unit.
        observation_v1: What SatORAN-v1 would show an agent now.
    """

    scenario: Scenario
    prices: Array
    history: History
    observation: NDArray[np.float32]
    window: int
    horizon: int
    rng: np.random.Generator
    outlook: Scenario | None = None
    rolling: bool = False
    lost_request: Array = field(default_factory=lambda: np.zeros(1))
    observation_v1: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))
    _misses: Misses | None = field(default=None, repr=False)
    _openings: Openings | None = field(default=None, repr=False)

    @property
    def price_ceiling(self) -> Array:
        """(tenants,) The highest price at which each tenant's forecast request covers its minimum reserve."""
        return self.scenario.price_ceiling

    @property
    def feasible(self) -> bool:
        """Whether some prices meet every floor and SLA in the guaranteed windows, if the forecast comes true."""
        return bool(is_feasible(self.scenario))

    @property
    def observation_with_past(self) -> NDArray[np.float32]:
        """What SatORAN-v1 would show an agent now, inside the wrapper ``PastRequests``."""
        return (self._openings or Openings((self.observation_v1,))).memory().beside(self.observation_v1)

    def prices_for(self, action: ArrayLike) -> Array:
        """Turn an environment's action into prices.

        Args:
            action: (tenants,) or one number for all. -1 is a price of zero, and 1 is the ceiling.

        Returns:
            (tenants,) The prices that it asks for.
        """
        return np.asarray((np.clip(np.asarray(action, dtype=np.float64), -1.0, 1.0) + 1) / 2 * self.price_ceiling)

    def futures(self, count: int) -> Futures:
        """Draw ways in which this period may turn out, under the stated error model and given the history.

        What the history shows of sensitivities, lasting errors and fades counts. A record's futures repeat the misses
        of its earlier forecasts. They are drawn with ``rng``, so each call gives new ones.

        Args:
            count: How many to draw.

        Returns:
            Equally likely futures. If the forecast is stated to be exact, each is the forecast.

        Raises:
            InputError: If ``count`` is under 1, or too large to hold.
        """
        count = check_count("count", count, 1, max(MAX_CELLS // self.scenario.baseline_request.size, 1))
        return draw_futures(self.scenario, self.history, self.lost_request, self._misses, count, self.rng)

    def simulate(self, prices: ArrayLike, futures: Futures | None = None) -> Simulation:
        """Try prices without playing them: project them, and settle this period in each future by the market's rules.

        Under loyalty it counts what has been lost so far, but not what these prices and their breaches will lose in
        later periods.

        Args:
            prices: (tenants,) The prices to try.
            futures: From ``futures``, or your own. By default up to 256 are drawn once, and every call uses those.

        Returns:
            The rewards, their mean and its gradient, and what would be requested, reserved and breached.

        Raises:
            InputError: If the prices or the futures do not fit this period.
        """
        from satoran_env.pricing.engine.simulation import (
            Simulator,  # it imports Numba, which listing strategies does not need
        )

        futures = self._usual_futures if futures is None else futures
        packed_futures, simulator = vars(self).get("_packed", (None, None))  # an optimiser tries the same many times
        if packed_futures is not futures:
            simulator = Simulator(self.scenario, as_markets(futures, self.scenario), len(futures))
            vars(self)["_packed"] = futures, simulator
        return simulator.settle(prices).simulation

    @cached_property
    def _usual_futures(self) -> Futures:
        if self.scenario.forecast_error.exact and self._misses is None:
            return self.futures(1)
        return self.futures(
            min(max(_MOST_CELLS // self.scenario.baseline_request.size, _LEAST_FUTURES), _USUAL_FUTURES)
        )


@dataclass(frozen=True, eq=False)
class Decision:
    """Prices for one contract period.

    Attributes:
        prices: (tenants,) With prices alone, the market projects them into the feasible set, and its exact solver
            sizes the reserves.
        reserves: (tenants, the period's windows) Reserves of the strategy's own. Both they and the prices are then
            held only to physical limits, and any breach is the strategy's.
        plan: The solver's result behind the prices, if any. ``solve`` reports its bound, shadow prices and history.
        notes: Remarks for whoever reads the results, where each is shown once. ``solve`` and ``plan`` raise one that
            starts with "warning: " as a warning.
    """

    prices: ArrayLike
    reserves: ArrayLike | None = None
    plan: Plan | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)


class Strategy(Configurable):
    """A pricing strategy. Subclass it, set ``name`` and write ``decide``. Each episode gets a new instance.

    Annotated class attributes are typed options, set as ``name:option=value``. Keep state on ``self``, under names
    that are not annotated on the class or that start with an underscore.

    Args:
        **options: Values for its options.

    Attributes:
        name: What commands and tables call it.
        tenant_counts: The only numbers of tenants that it fits. None is all.

    Raises:
        InputError: If an option is unknown, missing or out of range.

    Examples:
        >>> from satoran_env import Decision, Scenario, Strategy, solve
        >>> class BestOfThree(Strategy):
        ...     name = "best-of-three"
        ...
        ...     def decide(self, view):
        ...         tries = [share * view.price_ceiling for share in (0.25, 0.5, 0.75)]
        ...         return Decision(max(tries, key=lambda prices: view.simulate(prices).reward))
        >>> market = Scenario(
        ...     capacity=[500], baseline_request=[[200]], price_sensitivity=1, penalty_weight=1, floor=20, share=1,
        ...     usage_ratio=0.5, demand_std=1, violation_target=0.01, severity=[1], unit_cost=0,
        ... )
        >>> solve(market, BestOfThree).prices.tolist()
        [90.0]
    """

    tenant_counts: ClassVar[Collection[int] | None] = None

    def decide(self, view: MarketView) -> Decision:
        """Set the prices of the contract period that starts now.

        Args:
            view: All that may be known of the market now.

        Returns:
            The decision.
        """
        raise NotImplementedError(f"{type(self).__name__} must define decide(self, view)")

    @classmethod
    def _check_definition(cls) -> None:
        require_method(cls, Strategy, "decide")
        counts = cls.tenant_counts
        if counts is not None and not (isinstance(counts, Collection) and len(counts) and all(map(_is_count, counts))):
            raise InputError(f"{cls.__name__}: expected tenant_counts such as (8,) or range(2, 17), got {counts!r:.60}")


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 1


StrategyLike = str | Strategy | type[Strategy] | Mapping[str, Any]
