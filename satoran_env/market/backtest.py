"""SLAs against a record's own demand samples, in place of the curve that sized the reserves."""

from dataclasses import dataclass

import numpy as np

from satoran_env.market.model import Array, Market, class_terms
from satoran_env.market.scenario import Scenario

_LEAST_EXPECTED = 3  # violations at the target rate; with none seen, 3 over the count is the 95% limit


def class_scale(usage_ratio: Array, share: Array) -> Array:
    """(tenants, classes) A class's deviation for each unit of its tenant's: independent classes divide the variance."""
    return np.asarray(usage_ratio * np.sqrt(share))


def measured_deviations(market: Market, samples: Array) -> Array:
    """(tenants, classes, windows, most) Samples in units of each class's ``demand_std``; NaN where there is none."""
    scale = np.where(market.share > 0, class_scale(market.usage_ratio, market.share) / market.demand_std, np.nan)
    return np.asarray(samples[:, None] * scale[..., None, None])


def distinct_windows(samples: Array) -> np.ndarray:
    """The windows that repeat no earlier one, since demand that was repeated to fill a record is no more evidence.

    A window whose samples never vary says nothing of where it came from, so it always counts.
    """
    by_window = np.nan_to_num(samples, nan=np.inf).swapaxes(0, 1).reshape(samples.shape[1], -1)
    steady = np.flatnonzero(~np.nan_to_num(samples).any(axis=(0, 2)))
    return np.union1d(np.unique(by_window, axis=0, return_index=True)[1], steady)


@dataclass(frozen=True, kw_only=True)
class ClassTest:
    """How often one class's samples exceeded a reserve at its SLA margin, before the buffer."""

    name: str
    target: float
    margin: float  # in standard deviations
    samples: int
    exceeded: float  # a share of the samples
    interval: tuple[float, float]  # 95%

    @property
    def too_short(self) -> bool:
        """Whether even a record with no violation at all could not show that the target is met."""
        return self.samples * self.target < _LEAST_EXPECTED


def backtest(scenario: Scenario) -> list[ClassTest]:
    """Over the held-out samples."""
    if scenario.demand_samples is None:
        return []
    distinct = distinct_windows(scenario.demand_samples)
    deviations, classes = measured_deviations(scenario, scenario.demand_samples[:, distinct]), class_terms(scenario)
    margins, tests = classes.margin / classes.spread, []
    for k, name in enumerate(scenario.class_names):
        counts = np.isfinite(deviations[:, k]).sum(axis=2)
        if total := int(counts.sum()):
            over = (deviations[:, k] > margins[:, k, None, None]).sum(axis=(0, 2))
            weights = counts.sum(axis=1) / total
            tests.append(
                ClassTest(
                    name=name,
                    target=float(f"{weights @ scenario.violation_target[:, k]:.12g}"),
                    margin=float(weights @ margins[:, k]),
                    samples=total,
                    exceeded=float(over.sum() / total),
                    interval=share_interval(over, counts.sum(axis=0)),
                )
            )
    return tests


def share_interval(hits: Array, counts: Array) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval, widened as Korn and Graubard (1998) do for samples that come in clusters.

    ``hits`` and ``counts`` are by window. Bursts come together, so runs of windows are the clusters.
    """
    from scipy.special import betaincinv  # slow to import

    hits, counts = hits[counts > 0], counts[counts > 0]
    total, share, runs = counts.sum(), hits.sum() / counts.sum(), int(np.ceil(np.sqrt(len(counts))))
    residuals = np.add.reduceat(hits - share * counts, np.arange(runs) * len(counts) // runs)
    variance = runs / max(runs - 1, 1) * (residuals @ residuals) / total**2
    effective = min(total, share * (1 - share) / variance) if variance > 0 else total
    seen = share * effective
    low = betaincinv(seen, effective - seen + 1, 0.025) if share > 0 else 0.0
    return float(low), float(betaincinv(seen + 1, effective - seen, 0.975) if share < 1 else 1.0)
