from typing import ClassVar

import numpy as np

from satoran_env.market.conditions import ForecastError
from satoran_env.pricing.tracks.paper import Paper
from satoran_env.pricing.tracks.track import ContractLength, ErrorScale, Windows


class Volatile(Paper):
    """Several contract periods, fading capacity, wrong demand forecasts and unknown price sensitivity."""

    name = "volatile"

    windows: Windows = 48
    contract_length: ContractLength = 8
    error_scale: ErrorScale = 1.0

    floor_share: ClassVar = 0.4
    usage_range: ClassVar = np.array([[0.6, 0.6], [0.7, 0.8]])

    def stated_error(self) -> ForecastError:
        return ForecastError(
            capacity=0.12 * self.error_scale,
            capacity_correlation=0.35,
            fade_probability=0.03 * self.error_scale,
            fade_depth=0.35,
            fade_length=2.0,
            request=0.04 * self.error_scale,
            request_correlation=0.7,
            price_sensitivity=0.10 * self.error_scale,
        )
