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
    """Each array is (tenants,)."""

    stakes: Stakes
    reserved: Array
    shortfall_penalty: Array
    credit: Array
    misses: np.ndarray

    @classmethod
    def of(cls, samples: Array, reserves: Array, stakes: Stakes) -> "Costs":
        """``reserves`` are (tenants, windows), for the same windows as ``samples``."""
        reserved, penalty = (by_window.sum(axis=1) for by_window in stakes.running_costs(samples, reserves))
        misses = MissCount(samples, reserves).misses.sum(axis=1)
        credit = stakes.credits(misses)
        return cls(stakes=stakes, reserved=reserved, shortfall_penalty=penalty, credit=credit, misses=misses)

    @property
    def total(self) -> Array:
        return self.reserved + self.shortfall_penalty + self.credit

    @property
    def kept(self) -> Mask:
        """Whose SLA held, among the tenants that have samples."""
        return within_allowance(self.misses, self.stakes.allowances) & (self.stakes.samples > 0)
