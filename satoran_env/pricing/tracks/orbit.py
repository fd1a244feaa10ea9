from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.core.streams import BatchRandom
from satoran_env.market.conditions import ForecastError
from satoran_env.market.limits import check_size
from satoran_env.market.orbits import Constellation, LinkBudget, Rain
from satoran_env.pricing.tracks.batches import Fields
from satoran_env.pricing.tracks.diverse import wave
from satoran_env.pricing.tracks.track import BatchTrack, ContractLength, Windows

_WINDOW_SECONDS = 300.0
_MOMENTS = 4  # a window's budget is the worst rate at this many moments in it. It may dip lower between them
_DAY = 86_400.0
_OUTAGE_CHANCE = 0.015  # for each window
_SKY = Constellation()
_LINK = LinkBudget()
_RAIN = Rain()


class Orbit(BatchTrack):
    """One beam of a low-orbit constellation under daily demand. Passes are forecast; rain and outages are not."""

    name = "orbit"

    windows: Windows = 48
    contract_length: ContractLength = 6

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        check_size(self.tenants, self.windows, 2)

    def draw_batch(self, rng: BatchRandom) -> Fields:
        tenants = self.tenants
        sizes = 4 ** rng.random(tenants)
        sizes *= rng.uniform(1_600, 2_600, 1) / sizes.sum(axis=1, keepdims=True)  # Mbit/s requested at price zero
        hour = rng.uniform(0, 2 * np.pi, 1, 1) + rng.uniform(-0.8, 0.8, tenants, 1)  # peaks within three hours
        daily = wave(np.array(_DAY / _WINDOW_SECONDS), hour, self.windows)
        urllc = rng.uniform(0.3, 0.7, tenants)
        share = np.stack([urllc, 1 - urllc], axis=-1)
        return {
            "capacity": self._clear_sky(rng),
            "baseline_request": sizes[..., None] * (1 + 0.25 * daily),
            "price_sensitivity": sizes / rng.uniform(400, 600, tenants),
            "penalty_weight": 1.0 + 0.5 * urllc,
            "floor": 0.08 * sizes,
            "share": share,
            "usage_ratio": rng.uniform(0.5, 0.75, tenants, 2),
            "demand_std": 0.008 * share * sizes[..., None],
            "violation_target": [1e-3, 5e-2],
            "severity": [4.0, 1.0],
            "class_names": ("urllc", "embb"),
            "unit_cost": 0.8,
            "sla_buffer": 1.05,
            "window_seconds": _WINDOW_SECONDS,
            "capacity_unit": "Mbit/s",
            "contract_length": self.contract_length,
            # The nearest that the error model comes to rain and outages.
            "forecast_error": ForecastError(
                capacity=0.08,
                capacity_correlation=0.85,
                fade_probability=_OUTAGE_CHANCE,
                fade_depth=0.99,
                request=0.04,
                request_correlation=0.7,
                price_sensitivity=0.1,
            ),
        }

    def realise_batch(self, forecast: Fields, rng: BatchRandom) -> Fields:
        rain = _RAIN.attenuation_db(rng.standard_normal(self.windows), _WINDOW_SECONDS)
        working = rng.random(self.windows) >= _OUTAGE_CHANCE
        capacity = np.where(working, _LINK.attenuated(forecast["capacity"], rain), 0.0)
        return super().realise_batch(forecast, rng) | {"capacity": capacity}

    def _clear_sky(self, rng: BatchRandom) -> Array:
        latitude = np.radians(rng.uniform(15, 55, 1))
        longitude = rng.uniform(0, 2 * np.pi, 1)
        seconds = rng.uniform(0, _DAY, 1) + np.arange(self.windows * _MOMENTS) * (_WINDOW_SECONDS / _MOMENTS)
        ranges = _SKY.nearest_range(latitude, longitude, seconds)
        return _LINK.rate(ranges.reshape(-1, self.windows, _MOMENTS).max(axis=2))
