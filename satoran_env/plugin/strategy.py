"""What a strategy is, what it sees and what it returns."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satoran_env.market.feasibility import is_feasible
from satoran_env.market.model import Array
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario
from satoran_env.options import Configurable


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The windows settled so far in this episode, oldest first."""

    capacity: Array  # (windows,)
    forecast_capacity: Array  # (windows,)
    forecast_baseline: Array  # (tenants, windows): the baseline requests that were forecast, net of any lost request
    prices: Array  # (tenants, windows)
    requests: Array  # (tenants, windows)
    reserves: Array  # (tenants, windows)


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketView:
    """All that a strategy may know when a contract period starts. It is read-only and holds nothing of the future."""

    scenario: Scenario  # the forecast for this period alone, net of any lost request
    prices: Array  # (tenants,): in force until now; at first, the ceilings
    history: History
    observation: NDArray[np.float32]  # what SatORAN-v0 would show an agent now
    window: int  # the period's first window, counted from 0
    horizon: int  # windows in the whole episode
    rng: np.random.Generator  # seeded for this episode; a strategy should use no other randomness
    outlook: Scenario | None = None  # what is forecast now of up to 8 later periods, before any lost request
    rolling: bool = False  # whether each period's forecast is made afresh from the past, as in a replay
    lost_request: Array = field(default_factory=lambda: np.zeros(1))  # (tenants,): taken elsewhere under loyalty
    observation_v1: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))  # of SatORAN-v1

    @property
    def price_ceiling(self) -> Array:
        """(tenants,) The highest price at which each tenant's forecast request covers its minimum reserve."""
        return self.scenario.price_ceiling

    @property
    def feasible(self) -> bool:
        """Whether some prices meet every floor and SLA in the guaranteed windows, if the forecast comes true."""
        return bool(is_feasible(self.scenario))

    def prices_for(self, action: ArrayLike) -> Array:
        """(tenants,) The prices that an action of SatORAN-v0 asks for: -1 is zero and 1 is the ceiling."""
        return np.asarray((np.clip(np.asarray(action, dtype=np.float64), -1.0, 1.0) + 1) / 2 * self.price_ceiling)


@dataclass(frozen=True, eq=False)
class Decision:
    """Prices for one contract period.

    With prices alone, they are projected into the feasible set and the exact solver sizes the reserves. With
    ``reserves`` (tenants by the period's windows), both are held only to physical limits, and breaches are the
    strategy's own. ``plan`` is the solver's result behind the prices, if any; ``solve`` reports its bound, shadow
    prices and history. ``notes`` are remarks for whoever reads the results, where each is shown once.
    """

    prices: ArrayLike
    reserves: ArrayLike | None = None
    plan: Plan | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)


class Strategy(Configurable):
    """A pricing strategy. Subclass it, set ``name`` and write ``decide``. Each episode gets a new instance.

    Annotated class attributes are typed options, set as ``name:option=value``. Keep state on ``self``, under names
    that are not annotated on the class or that start with an underscore.
    """

    tenant_counts: ClassVar[Collection[int] | None] = None  # the only numbers of tenants that it fits, if not all

    def decide(self, view: MarketView) -> Decision:
        """Called at the start of each contract period."""
        raise NotImplementedError(f"{type(self).__name__} must define decide(self, view)")
