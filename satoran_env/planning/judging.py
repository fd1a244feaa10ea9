"""Hold reserves against the samples that came: in all, by tenant, and by SLA period."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array, Mask
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.pool import pool_needs
from satoran_env.records.misses import MissCount
from satoran_env.records.record import moved_samples
from satoran_env.records.slas import allowances_of, percentile_reserves, within_allowance
from satoran_env.sizing.period import SlaTerms
from satoran_env.sizing.record import RecordPeriods


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    """How plans fared on a record's later part. Quantities are in the capacity's unit.

    Attributes:
        tenants: A row for each. ``tenant`` is its name, ``target`` its strictest violation target, and ``samples``
            the number of its raw samples. ``exceeded`` is the share of those above the minimum, or above the reserve
            where capacity left that lower; ``reserve_exceeded`` the share above the reserve; and ``flat_exceeded`` the
            share above the flat reserve. Each has a 95% interval, such as ``exceeded_interval``. ``mean_price``,
            ``mean_minimum``, ``mean_reserve`` and ``flat_reserve`` are means over the windows.
        total: The same row over all tenants, whose reserves are summed.
        profit: What the plans earned, in money. As in a tournament, a tenant pays for no more than it requested.
        breach_penalty: Money owed for reserves under what their windows turned out to need. It is not in the profit.
            Both are None for issued plans.
        overbooked_share: Of the windows with a measured capacity, those whose reserves were above it.
        overbooked_interval: Its 95% interval.
        flat_overbooked_share: The same share for the flat reserves.
        short_share: Of the windows, those whose minimums did not fit the capacity that was counted on.
        availability: At which capacity was counted on.
        traffic_moved: Whether prices were not the going ones, so that samples were moved by the assumed response.
        period_starts: The first window of each period that was planned, counted from 0.
        windows: (windows,) Those that were tested, counted from 0.
        prices: (tenants, windows) As planned.
        minimums: (tenants, windows) As planned.
        reserves: (tenants, windows) As planned.
        flat_reserves: (tenants, windows) The usual practice: the target's percentile of all of a tenant's past samples.
        firm_capacity: (windows,) What was counted on.
        samples: (tenants, windows, most) The traffic, padded with NaN.
        sizer: What sized the minimums.
        every: The windows that it sized at a time.
        pool: Whether the reserves were guarantees in a pool. ``exceeded`` and ``reserve_exceeded`` then count the
            samples that the real capacity did not fully serve.
        sla_period: What the statement goes by.
        statement: A row for each ``tenant`` and ``period``, which is named for its first day. It has the ``samples``,
            the ``misses`` above the reserve, their share as ``exceeded``, the ``target``, whether the SLA ``held``, and
            whether the test covered the ``whole`` period.
        misses: (tenants, windows) The samples that ``exceeded`` counts.
        reserve_misses: (tenants, windows) Those that ``reserve_exceeded`` counts.
    """

    tenants: list[dict[str, Any]]
    total: dict[str, Any]
    profit: float | None = None
    breach_penalty: float | None = None
    overbooked_share: float
    overbooked_interval: tuple[float, float]
    flat_overbooked_share: float
    short_share: float
    availability: float
    traffic_moved: bool
    period_starts: list[int]
    windows: np.ndarray
    prices: Array
    minimums: Array
    reserves: Array
    flat_reserves: Array
    firm_capacity: Array
    samples: Array
    sizer: str
    every: int
    pool: bool
    sla_period: str
    statement: list[dict[str, Any]]
    misses: np.ndarray
    reserve_misses: np.ndarray


def flat_reserves(scenario: Scenario, known: int, responses: Array) -> Array:
    """(tenants,) The target's percentile of each one's samples in the first windows; 0 for one that has none."""
    return percentile_reserves(_samples(scenario, slice(known), responses[:, None]), strictest_targets(scenario))


def _samples(scenario: Scenario, windows: slice | np.ndarray, responses: Array) -> Array:
    record = record_of(scenario)
    assert record.samples is not None
    assert record.traffic is not None
    return moved_samples(record.samples[:, windows], record.traffic.means[:, windows], responses)


def judged(
    scenario: Scenario,
    windows: np.ndarray,
    terms: SlaTerms,
    *,
    starts: list[int],
    availability: float,
    sizer: str,
    pooled: Mask,
    planned: Mask,
    prices: Array,
    responses: Array,
    flat: Array,
    minimums: Array,
    reserves: Array,
    firm_capacity: Array,
) -> Backtest:
    """Series are of these windows. Only what is ``planned`` is judged, and the ``pooled`` windows as a pool."""
    record = record_of(scenario)
    contracted = record.contracted(record.ticks[windows]) & planned
    samples = np.where(contracted[..., None], _samples(scenario, windows, responses), np.nan)
    flat = np.where(contracted, flat, 0.0)
    link = np.where(record.capacity_measured[windows], scenario.capacity[windows], firm_capacity)
    needs = np.where(pooled[:, None], pool_needs(samples, reserves), samples) if pooled.any() else samples
    counts = {
        "exceeded": MissCount(needs, np.where(pooled, link, np.minimum(minimums, reserves))),
        "reserve_exceeded": MissCount(needs, np.where(pooled, link, reserves)),
        "flat_exceeded": MissCount(samples, flat),
    }
    sizes = {"mean_minimum": minimums, "mean_reserve": reserves, "flat_reserve": flat}
    targets = strictest_targets(scenario)

    def row(name: str, tenants: slice) -> dict[str, Any]:
        weights = counts["exceeded"].samples[tenants].sum(axis=1)
        target = np.average(targets[tenants], weights=weights if weights.any() else None)
        found = {"tenant": name, "target": float(f"{target:.12g}"), "samples": int(weights.sum())}
        for key, count in counts.items():
            found[key] = count[tenants].share
            found[f"{key}_interval"] = list(count[tenants].interval)
        found["mean_price"] = float(prices[tenants].mean())
        return found | {key: float(values[tenants].sum(axis=0).mean()) for key, values in sizes.items()}

    measured = np.where(record.capacity_measured[windows], 1.0, np.nan)[:, None]
    overbooked, flat_overbooked = (
        MissCount(measured * given.sum(axis=0)[:, None], scenario.capacity[windows]) for given in (reserves, flat)
    )
    return Backtest(
        tenants=[row(name, slice(i, i + 1)) for i, name in enumerate(scenario.tenant_names)],
        total=row("all", slice(None)),
        overbooked_share=overbooked.share,
        overbooked_interval=overbooked.interval,
        flat_overbooked_share=flat_overbooked.share,
        short_share=float((minimums.sum(axis=0) > firm_capacity * (1 + TOLERANCE)).mean()),
        availability=availability,
        traffic_moved=bool((responses != 1).any()),
        period_starts=starts,
        windows=windows,
        prices=prices,
        minimums=minimums,
        reserves=reserves,
        flat_reserves=flat,
        firm_capacity=firm_capacity,
        samples=samples,
        sizer=sizer,
        every=terms.every,
        pool=bool(pooled.any()),
        sla_period=terms.sla_period,
        statement=_statement(scenario, windows, terms, counts["reserve_exceeded"]),
        misses=counts["exceeded"].misses,
        reserve_misses=counts["reserve_exceeded"].misses,
    )


def _statement(scenario: Scenario, windows: np.ndarray, terms: SlaTerms, count: MissCount) -> list[dict[str, Any]]:
    record = record_of(scenario)
    ticks = record.ticks[windows]
    periods = RecordPeriods(scenario, terms)
    targets = strictest_targets(scenario).tolist()
    rows = []
    first = 0
    while first < len(ticks):
        start, stop = periods.around(int(ticks[first]))
        end = int(np.searchsorted(ticks, stop))
        name = periods.name_of(start)
        totals = (counts[:, first:end].sum(axis=1).tolist() for counts in (count.samples, count.misses))
        for tenant, target, samples, misses in zip(scenario.tenant_names, targets, *totals, strict=True):
            if samples:
                row = {"tenant": tenant, "period": name, "whole": bool(ticks[0] <= start and ticks[-1] >= stop - 1)}
                row |= {"samples": samples, "misses": misses, "exceeded": misses / samples, "target": target}
                rows.append(row | {"held": bool(within_allowance(misses, allowances_of(target, samples)))})
        first = end
    return rows
