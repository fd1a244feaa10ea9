"""A market's parameters."""

from dataclasses import dataclass, field

from satoran_env.core.arrays import Array
from satoran_env.market.conditions import ForecastError, Loyalty
from satoran_env.market.tails import Tail


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """``Scenario`` explains each field. In a batch of markets, an array may have a further, leading axis."""

    capacity: Array  # (windows,)
    baseline_request: Array  # (tenants, windows)
    price_sensitivity: Array  # (tenants,)
    penalty_weight: Array  # (tenants,)
    floor: Array  # (tenants,)
    share: Array  # (tenants, classes)
    usage_ratio: Array  # (tenants, classes)
    demand_std: Array  # (tenants, classes)
    violation_target: Array  # (tenants, classes)
    severity: Array  # (classes,)
    unit_cost: float
    sla_buffer: float = 1.0
    contract_length: int | None = None
    breach_penalty: float | None = None
    forecast_error: ForecastError = field(default_factory=ForecastError)
    tenant_names: tuple[str, ...] = ()
    class_names: tuple[str, ...] = ()
    best_effort: tuple[int, ...] = ()
    availability: float | None = None
    tails: tuple[Tail | None, ...] = ()
    loyalty: Loyalty | None = None
    sensitivity_profile: Array | None = None  # (tenants, windows)
    floor_profile: Array | None = None  # (tenants, windows)
    usage_profile: Array | None = None  # (tenants, windows)
    spread_profile: Array | None = None  # (tenants, windows)

    @property
    def tenants(self) -> int:
        """The number of tenants."""
        return self.baseline_request.shape[-2]

    @property
    def windows(self) -> int:
        """The number of windows."""
        return self.baseline_request.shape[-1]

    @property
    def periods(self) -> list[slice]:
        """The windows of each contract period. The last may be short."""
        length = self.contract_length or self.windows
        return [slice(start, min(start + length, self.windows)) for start in range(0, self.windows, length)]
