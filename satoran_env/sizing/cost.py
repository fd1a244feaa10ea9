"""What an SLA period costs, in the capacity's unit and counted on raw samples. For each tenant it is

mean reserve  +  4 x mean unserved traffic  +  credit x size x max(0, missed share / target - 1)
"""

from dataclasses import dataclass

import numpy as np

from satoran_env.core.arrays import Array, Mask
from satoran_env.records.misses import MissCount
from satoran_env.records.slas import allowances_of, percentile_reserves, within_allowance

SHORTFALL_WEIGHT = 4.0  # the severity of the paper's strictest class


@dataclass(frozen=True, kw_only=True)
class Stakes:
    """What a period's own samples put at stake. Each array is (tenants,), and 0 for a tenant with no sample."""

    samples: np.ndarray  # how many
    sizes: Array  # the larger of the percentile at the target and the mean
    allowances: Array  # the misses that the target allows
    miss_prices: Array  # the credit for each further one

    @classmethod
    def of(cls, samples: Array, targets: Array, credit: float | Array) -> "Stakes":
        """``samples`` are (tenants, windows, most)."""
        measured = [tenant_samples[np.isfinite(tenant_samples)] for tenant_samples in samples]
        counts = np.array([len(values) for values in measured])
        means = np.array([values.mean() if len(values) else 0.0 for values in measured])
        sizes = np.maximum(percentile_reserves(samples, targets), means)
        allowances = allowances_of(targets, counts)
        prices = np.divide(credit * sizes, allowances, out=np.zeros(len(sizes)), where=counts > 0)
        return cls(samples=counts, sizes=sizes, allowances=allowances, miss_prices=prices)

    def credits(self, misses: Array) -> Array:
        """What is owed for so many misses."""
        return self.miss_prices * np.maximum(misses - self.allowances, 0.0)

    def running_costs(self, samples: Array, reserves: Array) -> tuple[Array, Array]:
        """(tenants, windows) What each of some windows adds to the mean reserve, and to the shortfall penalty."""
        total = np.maximum(self.samples, 1)[:, None]
        unserved = np.fmax(samples - reserves[..., None], 0.0).sum(axis=2)
        return np.isfinite(samples).sum(axis=2) * reserves / total, SHORTFALL_WEIGHT * unserved / total


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Each array is (tenants,) unless it says otherwise."""

    stakes: Stakes
    reserves: Array  # (tenants, windows)
    window_misses: np.ndarray  # (tenants, windows)
    traffic: Array  # the mean
    reserved: Array
    shortfall_penalty: Array
    credit: Array

    @classmethod
    def of(cls, samples: Array, reserves: Array, stakes: Stakes) -> "Costs":
        """``reserves`` are (tenants, windows), for the same windows as ``samples``."""
        reserved, penalty = (by_window.sum(axis=1) for by_window in stakes.running_costs(samples, reserves))
        misses = MissCount(samples, reserves).misses
        return cls(
            stakes=stakes,
            reserves=reserves,
            window_misses=misses,
            traffic=np.nansum(samples, axis=(1, 2)) / np.maximum(stakes.samples, 1),
            reserved=reserved,
            shortfall_penalty=penalty,
            credit=stakes.credits(misses.sum(axis=1)),
        )

    @property
    def misses(self) -> np.ndarray:
        return np.asarray(self.window_misses.sum(axis=1))

    @property
    def sizes(self) -> Array:
        return self.stakes.sizes

    @property
    def samples(self) -> np.ndarray:
        return self.stakes.samples

    @property
    def allowances(self) -> Array:
        return self.stakes.allowances

    @property
    def unserved(self) -> Array:
        return self.shortfall_penalty / SHORTFALL_WEIGHT

    @property
    def counted(self) -> Mask:
        """Who had an SLA to keep."""
        return self.stakes.samples > 0

    @property
    def parts(self) -> dict[str, Array]:
        return {"reserved": self.reserved, "shortfall_penalty": self.shortfall_penalty, "credit": self.credit}

    @property
    def total(self) -> Array:
        return self.reserved + self.shortfall_penalty + self.credit

    @property
    def kept(self) -> Mask:
        """Whose SLA held, among the tenants that have samples."""
        return within_allowance(self.misses, self.stakes.allowances) & self.counted
