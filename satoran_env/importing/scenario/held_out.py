"""The held-out check: whether the bursts that an import fitted cover the samples that it did not use.

Reserves are sized for each window's true mean here. ``planning.backtest`` tests those that are fixed in advance.
"""

from dataclasses import dataclass

import numpy as np

from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import class_terms, scaled_deviations
from satoran_env.records.misses import MissCount, distinct_windows

_LEAST_EXPECTED = 3  # violations at the target rate; with none seen, 3 over the count is the 95% limit


@dataclass(frozen=True, kw_only=True)
class ClassCheck:
    """How often held-out samples missed one class's SLA."""

    name: str
    target: float  # the mean over the samples
    targets_differ: bool  # between tenants
    margin: float  # that the target needs, in standard deviations
    count: MissCount

    @property
    def too_short(self) -> bool:
        """Whether even a record with no violation at all could not show that the target is met."""
        return self.count.total * self.target < _LEAST_EXPECTED


def held_out_checks(scenario: Scenario) -> list[ClassCheck]:
    """Hold the samples against the minimum reserves at the going prices; in format 2, against the margins."""
    terms = class_terms(scenario)
    margins = terms.margin / terms.spread
    if scenario.traffic is not None:
        count = _raw_misses(scenario)
    elif (deviations := scenario.demand_samples) is not None:
        scaled = scaled_deviations(scenario, deviations[:, distinct_windows(deviations)])
        count = MissCount(scaled, margins[..., None])
    else:
        return []
    checks = []
    for k, name in enumerate(scenario.class_names):
        class_count = count[:, k]
        if class_count.total:
            weights = class_count.samples.sum(axis=1) / class_count.total
            checks.append(
                ClassCheck(
                    name=name,
                    target=float(f"{weights @ scenario.violation_target[:, k]:.12g}"),
                    targets_differ=len(set(scenario.violation_target[weights > 0, k].tolist())) > 1,
                    margin=float(weights @ margins[:, k]),
                    count=class_count,
                )
            )
    return checks


def _raw_misses(scenario: Scenario) -> MissCount:
    """(tenants, classes, held-out windows) Measured traffic has no classes, so each that is carried has every miss."""
    record = record_of(scenario)
    assert record.traffic is not None
    assert record.samples is not None
    assert scenario.going_prices is not None
    windows = np.arange(record.traffic.fitted_windows, record.windows)
    if record.traffic.repeated and len(windows):
        windows = windows[distinct_windows(record.samples[:, windows])]
    minimums = scenario.minimum_reserves(scenario.going_prices)
    samples = np.where(scenario.share[..., None, None] > 0, record.samples[:, None, windows], np.nan)
    return MissCount(samples, minimums[:, None, windows])
