from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import BatchRandom
from satoran_env.market.conditions import ForecastError
from satoran_env.market.limits import check_size
from satoran_env.pricing.tracks.batches import Fields
from satoran_env.pricing.tracks.track import BatchTrack, ContractLength, ErrorScale, Windows

_SIZE_RANGE = 30.0  # at most, the largest tenant over the smallest
_WORTH_RANGE = 6.0  # at most, the richest over the poorest


class Diverse(BatchTrack):
    """Very unequal tenants, scarce to slack capacity, and a different, truly stated error model in each episode."""

    name = "diverse"
    feasible_only = True

    windows: Windows = 48
    contract_length: ContractLength = 8
    error_scale: ErrorScale = 1.0

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        check_size(self.tenants, self.windows, 2)

    def draw_batch(self, rng: BatchRandom) -> Fields:
        tenants = self.tenants
        sizes = _SIZE_RANGE ** (np.sqrt(rng.random(1)) * rng.random(tenants))
        sizes *= 280 / sizes.mean(axis=1, keepdims=True)
        worth = 500 * _WORTH_RANGE ** (np.sqrt(rng.random(1)) * rng.uniform(-0.5, 0.5, tenants))  # stops its request
        swell = wave(rng.uniform(8, 48, 1, 1), rng.uniform(0, 2 * np.pi, tenants, 1), self.windows)
        capacity = self._capacity(rng)
        urllc = rng.uniform(0.2, 0.8, tenants)
        share = np.stack([urllc, 1 - urllc], axis=-1)
        fair_share = capacity.min(axis=1, keepdims=True) / (280 * tenants)  # of a baseline, in the worst window
        thin_margins = rng.random() < 0.25
        return {
            "capacity": capacity,
            "baseline_request": sizes[..., None] * (1 + rng.uniform(0, 0.12, 1, 1) * swell),
            "price_sensitivity": sizes / worth,
            "penalty_weight": 0.5 * 200 ** rng.random(tenants),
            "floor": sizes * np.minimum(fair_share, 0.4) * rng.uniform(0, 0.8, 1) * rng.uniform(0.5, 1, tenants),
            "share": share,
            "usage_ratio": np.clip(rng.uniform(0.1, 0.8, 1, 1) + rng.uniform(-0.2, 0.2, tenants, 2), 0.1, 0.8),
            "demand_std": share * sizes[..., None] * 0.002 * 8 ** rng.random(tenants, 2),
            "violation_target": [1e-3, 5e-2],
            "severity": [4.0, 1.0],
            "class_names": ("urllc", "embb"),
            "unit_cost": np.where(thin_margins, rng.uniform(0.1, 0.5) * worth.min(axis=1), 0.8),
            "sla_buffer": 1.05,
            "window_seconds": 60.0,
            "contract_length": self.contract_length,
            "forecast_error": self.stated_error(rng),
        }

    def _capacity(self, rng: BatchRandom) -> Array:
        level = 280 * self.tenants * rng.uniform(0.2, 0.65, 1)  # a monopolist would sell half of the baseline
        swing = rng.uniform(0, 0.5, 1) * wave(rng.uniform(6, 48, 1), rng.uniform(0, 2 * np.pi, 1), self.windows)
        fading = (rng.random(1) < 0.3) & (rng.random(self.windows) < 0.08)  # these fades are forecast
        return np.asarray(level * (1 + swing) * np.where(fading, 1 - rng.uniform(0.2, 0.6, 1), 1.0))

    def stated_error(self, rng: BatchRandom) -> ForecastError:
        def scaled(most: float) -> Any:
            return np.minimum(self.error_scale * rng.uniform(0, most), 0.99)

        persistence: dict[str, Any] = {
            "capacity_correlation": rng.uniform(0, 0.9),
            "request_correlation": rng.uniform(0, 0.95),
            "fade_depth": rng.uniform(0.1, 0.8),
            "fade_length": rng.uniform(1, 5),
        }
        return ForecastError(
            capacity=scaled(0.25),
            fade_probability=scaled(0.05),
            request=scaled(0.08),
            price_sensitivity=scaled(0.2),
            **persistence,
        )


def wave(cycle: Array, phase: Array, windows: int) -> Array:
    """A sine over the windows. As a sum of two products, it takes one sine for each phase and not for each window."""
    angle = 2 * np.pi * np.arange(windows) / cycle
    return np.asarray(np.cos(phase) * np.sin(angle) + np.sin(phase) * np.cos(angle))
