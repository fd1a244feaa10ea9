"""The link that an SLA period's tenants share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.grid import WEEK
from satoran_env.records.record import window_means
from satoran_env.records.sample_times import evened
from satoran_env.records.service import Service, divided
from satoran_env.records.slas import percentile_reserves

LOOK_BACK = 4 * WEEK  # before a period, from which sizes and a link's factor come


@dataclass(frozen=True, kw_only=True, eq=False)
class SharedLink:
    """Amounts are shares of it. Arrays are of the period's own windows, unless they say otherwise."""

    capacity: Array  # (windows of the past and the period,) each window's figure; NaN where it was not measured
    rates: Array  # (tenants, windows, most) the lowest in each sample's time
    traffic: Array  # (tenants, windows, most) the samples, with zeros for an outage that was not logged
    parts: np.ndarray  # (tenants, windows) into which each window falls
    contracted: Mask  # (tenants, windows)
    floors: Array  # (tenants,)
    priorities: Array  # (tenants,)
    past_sizes: Array  # (tenants,) NaN for one with no sample
    load: float  # the sum of the past weeks' flat reserves, over the link's median in them

    @cached_property
    def known_fees(self) -> Array:
        """(tenants,) As the past alone gives them."""
        return fees_for(self.past_sizes, self.priorities)

    def given(self, amounts: Array, windows: slice, rates: Array) -> Array:
        """(tenants, windows, most) What each tenant gets of its (tenants, windows) amounts at these rates."""
        present = self.contracted[:, windows]
        return divided(amounts * present, self.floors[:, None] * present, self.known_fees[:, None] * present, rates)

    def at_figures(self, amounts: Array, windows: slice) -> Array:
        """(tenants, windows) The same at each window's figure, or at the last one that was measured."""
        figures = self._figures[-self.parts.shape[1] :][windows]
        return self.given(amounts, windows, figures[:, None])[..., 0]

    def service(self, amounts: Array, windows: slice = slice(None)) -> Service:
        rates = self.rates[:, windows]
        return Service(
            needs=self.traffic[:, windows],
            given=self.given(amounts, windows, rates),
            link=rates,
            promised=self.at_figures(amounts, windows),
            parts=self.parts[:, windows],
        )

    @cached_property
    def _figures(self) -> Array:
        places = np.where(np.isfinite(self.capacity), np.arange(len(self.capacity)), 0)
        return np.nan_to_num(self.capacity[np.maximum.accumulate(places)])


def sizes_of(samples: Array, targets: Array) -> Array:
    """(tenants,) The flat reserve or the mean traffic, whichever is more; NaN for a tenant with no sample."""
    samples = evened(samples)
    return np.maximum(percentile_reserves(samples, targets), window_means(samples.reshape(len(samples), -1)))


def fees_for(sizes: Array, priorities: Array) -> Array:
    """Half of a fee goes by the average size, so that neither a large tenant nor a small one is cheap to drop."""
    present = np.isfinite(sizes)
    average = sizes[present].mean() if present.any() else 0.0
    return np.where(present, priorities * (sizes + average) / 2, 0.0)


def weeks_before(samples: Array, start: int, window_seconds: float) -> Array:
    return samples[:, max(start - round(LOOK_BACK / window_seconds), 0) : start]


def flat_total(samples: Array, targets: Array) -> float:
    """The sum of the tenants' flat reserves."""
    return float(percentile_reserves(evened(samples), targets).sum())
