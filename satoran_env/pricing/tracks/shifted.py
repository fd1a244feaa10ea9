from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from satoran_env.core.arrays import Array
from satoran_env.core.streams import BatchRandom
from satoran_env.market.conditions import ForecastError
from satoran_env.market.tails import Tail
from satoran_env.pricing.tracks.batches import Fields
from satoran_env.pricing.tracks.diverse import Diverse


class Shifted(Diverse):
    """The stated error model is wrong: biases, a change of regime, heavy tails and common shocks. For testing only."""

    name = "shifted"

    error_scale: Annotated[float, "Multiplies how far the truth strays; the stated errors stay.", Ge(0), Le(2)] = 1.0

    def stated_error(self, rng: BatchRandom) -> ForecastError:
        return ForecastError(
            capacity=0.08, capacity_correlation=0.35, request=0.03, request_correlation=0.5, price_sensitivity=0.05
        )

    def realise_batch(self, forecast: Fields, rng: BatchRandom) -> Fields:
        if not self.error_scale:
            return {}
        tenants = self.tenants
        windows = self.windows
        changed = np.arange(windows) >= windows * rng.uniform(0.2, 0.8, 1)
        shocked = rng.random(windows) < 0.05
        # Each of these is the logarithm of a factor.
        capacity = rng.uniform(-0.25, 0.15, 1) + np.where(changed, rng.uniform(-0.35, 0.25, 1), 0.0)
        capacity -= np.where(shocked, 0.35, 0.0)
        capacity += 0.1 * _student(rng.random(windows))
        everyone = rng.uniform(-0.06, 0.06, 1) + np.where(changed, rng.uniform(-0.08, 0.08, 1), 0.0)
        everyone += np.where(shocked, 0.12, 0.0)
        requests = everyone[:, None] + 0.03 * _student(rng.random(tenants, windows))
        sensitivity = rng.uniform(-0.15, 0.15, 1) + 0.08 * rng.standard_normal(tenants)
        strays = {"capacity": capacity, "baseline_request": requests, "price_sensitivity": sensitivity}
        truth = {name: forecast[name] * np.exp(self.error_scale * stray) for name, stray in strays.items()}
        return truth | {"tails": Tail(threshold=1.0, scale=0.55, shape=0.15)}


def _student(ranks: Array) -> Array:
    """Student's t with 2 degrees of freedom, from its closed-form quantiles, cut off at 8 and scaled to variance 1."""
    centred = 2 * ranks - 1
    return np.asarray(np.clip(centred * np.sqrt(2 / (1 - centred**2)), -8, 8) / 1.97)
