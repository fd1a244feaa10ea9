"""The share of each tenant's samples that a plan is expected not to serve."""

from dataclasses import replace

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.needs import MeasuredNeeds, response_to
from satoran_env.planning.pool import pool_needs
from satoran_env.planning.recent import RecentTraffic
from satoran_env.planning.rises import rises_of
from satoran_env.planning.schedule import Schedule
from satoran_env.records.record import Record, moved_samples, window_means

OUTAGE = 0.1  # of the firm capacity; a judgement


def is_still_down(record: Record, firm_capacity: Array) -> bool:
    """Whether the link's last window was an outage, and its last sample too."""
    assert record.capacity is not None
    last = np.flatnonzero(record.capacity_measured)[-1]
    link = record.link_samples
    latest = link.rates[link.windows == last][-1:] if link else []
    return bool(max([record.capacity[last], *latest]) < OUTAGE * firm_capacity.min())


def expected_exceeded(scenario: Scenario, period: Scenario, needs: MeasuredNeeds, schedule: Schedule) -> Array:
    """(tenants,) NaN for one with too little history to tell. The link is taken to go on as in the last four weeks."""
    record = record_of(scenario)
    if is_still_down(record, needs.firm_capacity.amounts):
        return np.array([1.0 if tenant.contracted.any() else np.nan for tenant in needs.tenants])
    responses = response_to(period, schedule.prices)
    rises = rises_of(record)
    recent = RecentTraffic.of(scenario)
    samples = moved_samples(recent.samples, window_means(recent.samples), responses[:, None])
    samples[[not tenant.contracted.any() for tenant in needs.tenants]] = np.nan
    for tenant_samples, rise in zip(samples, rises, strict=True):
        if rise and rise.is_lasting:
            tenant_samples[recent.ticks < rise.start] *= rise.factor
    recent = replace(recent, samples=samples)
    reserves = schedule.reserves.mean(axis=1)
    if needs.sizing.pool:
        service = recent.in_a_pool(pool_needs(samples, reserves[:, None]))
        return np.where(service.judged.any(axis=1), service.shares_of(service.misses), np.nan)

    scheduled = schedule.reserves
    if needs.sizing.fill:  # shares grow with the link, which usually gives more than its firm capacity
        scheduled = scheduled * np.maximum(period.capacity / np.maximum(scheduled.sum(axis=0), 1e-300), 1.0)
        reserves = scheduled.mean(axis=1)
    above = [
        tenant.exceeded(response, tenant_reserves, rise.expected(needs.ticks) if rise else 0.0)
        for tenant, response, tenant_reserves, rise in zip(needs.tenants, responses, scheduled, rises, strict=True)
    ]
    service = recent.with_reserves(reserves)
    within = 1 - service.shares_of(service.misses - service.link_misses)
    not_carried = service.shares_of(service.link_misses) / np.where(within > 0, within, 1.0)
    return np.asarray(above + (1 - np.array(above)) * not_carried)
