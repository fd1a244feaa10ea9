"""What a solver returns."""

from dataclasses import dataclass

from satoran_env.market.model import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Prices and reserves for a scenario, with what they earn."""

    window_prices: Array  # (tenants, windows): the price in force in each window
    reserves: Array  # (tenants, windows)
    profit: float  # expected revenue, less reserve cost and shortfall penalty
    shadow_prices: Array | None  # (windows,): money per extra unit of capacity; None for a strategy's own reserves
    breach_penalty: float = 0.0  # money owed for reserves under their minimums; not part of profit
    upper_bound: float | None = None  # proven limit on profit less breach penalty, from the certified solver
    history: tuple[float, ...] = ()  # the AO's profit at its start and after each sweep
    requests: Array | None = None  # (tenants, windows), from solve(): what tenants asked for at those prices
    notes: tuple[str, ...] = ()  # the strategy's remarks, from solve()

    @property
    def prices(self) -> Array:
        """(tenants,) The contract prices. With several contract periods, those of the first."""
        return self.window_prices[:, 0]

    @property
    def gap(self) -> float | None:
        """The proven share of this plan's value that any other plan could add."""
        if self.upper_bound is None:
            return None
        value = self.profit - self.breach_penalty
        return max(self.upper_bound - value, 0.0) / (abs(value) or abs(self.upper_bound) or 1.0)
