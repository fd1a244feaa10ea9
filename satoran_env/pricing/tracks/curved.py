from typing import ClassVar

import numpy as np

from satoran_env.market.conditions import ForecastError
from satoran_env.market.scenario import Scenario
from satoran_env.pricing.tracks.track import ContractLength, Windows
from satoran_env.pricing.tracks.volatile import Volatile
from satoran_env.pricing.worlds.response import Response

# Prices are shares of the one at which the stated line ends the mean request.
# docs/reference/tracks.md gives the reasons.
_KNOTS = np.linspace(0, 1, 11)
_MOST_BEND = 1.5
_MOST_SCALE = 1.15
_CLIFF_CHANCE = 0.5
_CLIFF_PRICES = (0.4, 0.8)
_CLIFF_LOSSES = (0.3, 0.7)
_CLIFF_WIDTH = 0.02


class Curved(Volatile):
    """Each tenant's response to price is a hidden curve, and half have a cliff where a rival's offer wins them over."""

    name = "curved"

    windows: Windows = 96
    contract_length: ContractLength = 4

    floor_share: ClassVar = 0.15

    def stated_error(self) -> ForecastError:
        return ForecastError(
            capacity=0.06 * self.error_scale,
            capacity_correlation=0.35,
            request=0.03 * self.error_scale,
            request_correlation=0.35,
            price_sensitivity=0.2 * self.error_scale,
        )

    def respond(self, forecast: Scenario, rng: np.random.Generator) -> Response:
        each = (forecast.tenants, 1)
        bend = _MOST_BEND ** rng.uniform(-1, 1, each)
        scale = _MOST_SCALE ** rng.uniform(-1, 1, each)
        cliff = rng.uniform(*_CLIFF_PRICES, each)
        loss = rng.uniform(*_CLIFF_LOSSES, each) * (rng.random(each) < _CLIFF_CHANCE)

        prices = np.sort(np.hstack([np.tile(_KNOTS, each), cliff, cliff + _CLIFF_WIDTH]))
        kept = np.maximum(1 - scale * prices**bend, 0.0)
        kept *= 1 - loss * np.clip((prices - cliff) / _CLIFF_WIDTH, 0, 1)
        size = forecast.baseline_request.mean(axis=1, keepdims=True)
        return Response(prices * size / forecast.price_sensitivity[:, None], size * (1 - kept))
