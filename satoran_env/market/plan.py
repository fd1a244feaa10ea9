"""What a solver returns."""

from dataclasses import dataclass

from satoran_env.core.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Prices and reserves for a scenario, with what they earn.

    Attributes:
        window_prices: (tenants, windows) The price in force in each window.
        reserves: (tenants, windows) In the capacity's unit.
        profit: Expected revenue, less reserve cost and shortfall penalty, in money.
        shadow_prices: (windows,) Money per extra unit of capacity. None if the strategy sized its own reserves.
        breach_penalty: Money owed for reserves under their minimums. It is not part of the profit.
        upper_bound: A proven limit on any plan's profit less breach penalty. Only the certified solver gives one.
        history: The AO's profit at its start and after each sweep. Empty for other solvers.
        requests: (tenants, windows) What tenants asked for at those prices. Only ``solve`` and ``plan`` give them.
        notes: The strategy's remarks, from ``solve`` and ``plan``.
    """

    window_prices: Array
    reserves: Array
    profit: float
    shadow_prices: Array | None
    breach_penalty: float = 0.0
    upper_bound: float | None = None
    history: tuple[float, ...] = ()
    requests: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def prices(self) -> Array:
        """(tenants,) The contract prices. With several contract periods, those of the first."""
        return self.window_prices[:, 0]

    @property
    def gap(self) -> float | None:
        """The proven share of this plan's value that any other plan could add. None without an ``upper_bound``."""
        if self.upper_bound is None:
            return None
        value = self.profit - self.breach_penalty
        return max(self.upper_bound - value, 0.0) / (abs(value) or abs(self.upper_bound) or 1.0)
