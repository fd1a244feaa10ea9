"""A family for the shipped pricer's training, in which it has the same grounds for doubt as ``hedged``.

The markets are those of ``diverse``, so nothing but their past tells that the stated errors are wrong. The faults are
the ones that ``hedged`` allows for, each from nothing to about twice the size that it assumes.

    satoran tournament --plugin plugins/drifting.py --track drifting
"""

from typing import Any

import numpy as np

from satoran_env import Track, hookimpl
from satoran_env.pricing.tracks.diverse import Diverse


class Drifting(Diverse):
    """The markets of diverse, with errors that nobody stated: lasting drifts, more noise, and sudden drops."""

    name = "drifting"

    def realise_batch(self, forecast: dict[str, Any], rng: Any) -> dict[str, Any]:
        truth = forecast | super().realise_batch(forecast, rng)
        together = rng.random(1, 1)  # the share of the tenants' faults that they have in common

        def of_tenants(most: float, memory: Any, windows: int) -> Any:
            apart = _wander(rng, memory, self.tenants, windows)
            common = _wander(rng, memory, 1, windows)
            return _factor(rng, most, np.sqrt(1 - together) * apart + np.sqrt(together) * common)

        lasting = 1 - 0.1 * 20 ** -rng.random(1)  # a drift halves in 7 to 140 windows
        passing = np.zeros_like(lasting)
        capacity_drift = _factor(rng, 0.3, _wander(rng, lasting, 1, self.windows))
        capacity_noise = _factor(rng, 0.2, _wander(rng, passing, 1, self.windows))
        dropped = rng.random(self.windows) < rng.uniform(0, 0.06, 1)
        left = np.where(dropped, rng.random(self.windows), 1.0)
        request_drift = of_tenants(0.08, lasting, self.windows)
        request_noise = of_tenants(0.06, passing, self.windows)
        return {
            "capacity": truth["capacity"] * (capacity_drift * capacity_noise)[:, 0] * left,
            "baseline_request": truth["baseline_request"] * request_drift * request_noise,
            "price_sensitivity": truth["price_sensitivity"] * of_tenants(0.1, passing, 1)[..., 0],
        }


def _wander(rng: Any, memory: Any, rows: int, windows: int) -> Any:
    """(episodes, rows, windows) Standard AR(1) processes, whose lag-1 correlation is ``memory`` (episodes, 1)."""
    noise = rng.standard_normal(rows, windows)
    if memory.any():
        noise[..., 1:] *= np.sqrt(1 - memory**2)[..., None]
        for t in range(1, windows):
            noise[..., t] += memory * noise[..., t - 1]
    return noise


def _factor(rng: Any, most: float, noise: Any) -> Any:
    """A log-normal factor with mean 1. Each episode draws its deviation, up to ``most``."""
    deviation = rng.uniform(0, most, 1, 1)
    return np.exp(deviation * noise - deviation**2 / 2)


@hookimpl
def satoran_tracks() -> list[type[Track]]:
    return [Drifting]
