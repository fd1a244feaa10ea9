import numpy as np

from satoran_env.core.streams import BatchRandom
from satoran_env.market.conditions import ForecastError, Loyalty
from satoran_env.pricing.tracks.batches import Fields
from satoran_env.pricing.tracks.diverse import wave
from satoran_env.pricing.tracks.track import ContractLength
from satoran_env.pricing.tracks.volatile import Volatile


class Loyal(Volatile):
    """Tenants remember breaches and price rises, and capacity swings predictably, so it pays to look ahead."""

    name = "loyalty"

    contract_length: ContractLength = 4

    def draw_batch(self, rng: BatchRandom) -> Fields:
        fields = super().draw_batch(rng)
        swing = wave(rng.uniform(16, 32, 1), rng.uniform(0, 2 * np.pi, 1), self.windows)  # over 4 to 8 periods
        capacity = 100 * self.tenants * self.capacity_scale * (1 + 0.25 * swing)
        return fields | {"capacity": capacity, "loyalty": Loyalty(memory=0.8, breach_aversion=2.0, rise_aversion=0.5)}

    def stated_error(self) -> ForecastError:
        return ForecastError(
            capacity=0.06 * self.error_scale,
            capacity_correlation=0.35,
            request=0.02 * self.error_scale,
            request_correlation=0.7,
            price_sensitivity=0.05 * self.error_scale,
        )
