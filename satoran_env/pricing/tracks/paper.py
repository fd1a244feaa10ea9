from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Gt, Le

from satoran_env.core.streams import BatchRandom
from satoran_env.market.conditions import ForecastError
from satoran_env.market.limits import check_size
from satoran_env.pricing.tracks.batches import Fields
from satoran_env.pricing.tracks.track import BatchTrack, ContractLength, Windows

_CYCLE = 14  # windows in one swing of the capacity profile


class Paper(BatchTrack):
    """The paper's set-up: one price per tenant, exact forecasts, feasible draws only."""

    name = "paper"
    feasible_only = True

    windows: Windows = 14
    capacity_scale: Annotated[float, "The paper's rho: mean capacity is 100 x this per tenant.", Gt(0), Le(1e6)] = 1.0
    contract_length: ContractLength = None

    floor_share: ClassVar = 0.75
    usage_range: ClassVar = np.array([[0.6, 0.7], [0.75, 0.9]])  # (low and high, classes)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        check_size(self.tenants, self.windows, 2)

    def draw_batch(self, rng: BatchRandom) -> Fields:
        draws = rng.random(self.tenants, 7)
        phase = 2 * np.pi * np.arange(self.windows) / _CYCLE
        urllc = 0.3 + 0.4 * draws[..., 0]
        level = 280 * (0.9 + 0.2 * draws[..., 1, None])
        shift = 2 * np.pi * draws[..., 2, None]
        swing = 0.03 * level
        low, high = self.usage_range
        return {
            "capacity": 100 * self.tenants * self.capacity_scale * (1 + 0.16 * np.sin(phase)),
            "baseline_request": level
            + (swing * np.cos(shift)) * np.sin(phase)
            + (swing * np.sin(shift)) * np.cos(phase),
            "price_sensitivity": 0.5 + 0.1 * urllc,
            "penalty_weight": 1.0 + 0.5 * urllc,
            "floor": self.floor_share * 100 * self.capacity_scale,
            "share": np.stack([urllc, 1 - urllc], axis=-1),
            "usage_ratio": low + (high - low) * draws[..., 3:5],
            "demand_std": 0.8 + 0.7 * draws[..., 5:7],
            "violation_target": [1e-3, 5e-2],
            "severity": [4.0, 1.0],
            "class_names": ("urllc", "embb"),
            "unit_cost": 0.8,
            "sla_buffer": 1.05,
            "window_seconds": 60.0,
            "contract_length": self.contract_length,
            "forecast_error": self.stated_error(),
        }

    def stated_error(self) -> ForecastError:
        return ForecastError()
