"""The share of each tenant's samples that a plan is expected not to serve."""

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.market.scenario import Scenario
from satoran_env.planning.needs import MeasuredNeeds, response_to
from satoran_env.planning.pool import pool_needs
from satoran_env.planning.recent import RecentTraffic
from satoran_env.planning.schedule import Schedule
from satoran_env.records.misses import MissCount
from satoran_env.records.record import moved_samples, window_means


def expected_exceeded(scenario: Scenario, period: Scenario, needs: MeasuredNeeds, schedule: Schedule) -> Array:
    """(tenants,) NaN for one with too little history to tell."""
    responses = response_to(period, schedule.prices)
    if not needs.sizing.pool:
        rows = zip(needs.tenants, responses.tolist(), schedule.reserves, strict=True)
        return np.array([tenant.exceeded(response, reserves) for tenant, response, reserves in rows])
    # The last four weeks, as they would have gone with these guarantees.
    recent = RecentTraffic.of(scenario)
    contracted = np.array([tenant.contracted.any() for tenant in needs.tenants])
    samples = moved_samples(recent.samples, window_means(recent.samples), responses[:, None])
    samples[~contracted] = np.nan
    count = MissCount(pool_needs(samples, schedule.reserves.mean(axis=1, keepdims=True)), recent.capacity)
    counted = count.samples.sum(axis=1)
    return np.asarray(count.misses.sum(axis=1) / np.where(counted > 0, counted, np.nan))
