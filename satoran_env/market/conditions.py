"""Optional conditions of a market, beyond the paper's: wrong forecasts, and tenants who remember."""

from dataclasses import dataclass

import numpy as np

MOST_LOST = 0.5  # under loyalty, the share of its period's lowest baseline request that a tenant can take elsewhere


@dataclass(frozen=True, kw_only=True)
class ForecastError:
    """How the truth strays from a scenario's numbers. Every error is a factor with mean 1, so forecasts are unbiased.

    ``capacity``, ``request`` and ``price_sensitivity`` are standard deviations of the factor's logarithm. The first two
    follow an AR(1) process with the given lag-1 correlation; the last is drawn once per tenant and episode.
    A fade starts in a clear window with ``fade_probability``, removes ``fade_depth`` of the capacity, and lasts
    ``fade_length`` windows on average.
    """

    capacity: float = 0.0
    capacity_correlation: float = 0.0
    fade_probability: float = 0.0
    fade_depth: float = 0.0
    fade_length: float = 1.0
    request: float = 0.0
    request_correlation: float = 0.0
    price_sensitivity: float = 0.0

    @property
    def fade_share(self) -> float:
        """The long-run share of windows that are in a fade."""
        return self.fade_probability / (self.fade_probability + 1.0 / self.fade_length)

    @property
    def exact(self) -> bool:
        total = self.capacity + self.request + self.price_sensitivity + self.fade_share * self.fade_depth
        return not (total.any() if isinstance(total, np.ndarray) else total)  # a batch has one for each market


@dataclass(frozen=True, kw_only=True)
class Loyalty:
    """Tenants remember. When a contract period opens, the request that a tenant has taken elsewhere becomes

        memory x the amount so far + breach_aversion x its mean breach + rise_aversion x sensitivity x its price rise

    with the breach and the rise of the period that has just ended. The amount comes off its baseline request in every
    window of the new period, and is at most half of the lowest. Adelman and Mersereau (2013) study such customers.
    """

    memory: float = 0.8
    breach_aversion: float = 2.0
    rise_aversion: float = 0.5
