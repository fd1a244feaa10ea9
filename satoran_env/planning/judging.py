"""Hold reserves against the samples that came: in all, by tenant, and by SLA period."""

from dataclasses import replace
from typing import Any

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array, Mask
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import strictest_targets
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.pool import pool_needs
from satoran_env.planning.statement import statement_rows
from satoran_env.records.misses import MissCount
from satoran_env.records.record import moved_samples
from satoran_env.records.sample_times import evened, parts_of
from satoran_env.records.service import Service, divided, lowest_rates, under_plans, with_unlogged_outages
from satoran_env.records.slas import BROKEN, HELD, OPEN, percentile_reserves
from satoran_env.sizing.period import SlaTerms


def flat_reserves(scenario: Scenario, known: int, responses: Array) -> Array:
    """(tenants,) The target's percentile of each one's samples in the first windows; 0 for one that has none."""
    return percentile_reserves(
        evened(_samples(scenario, slice(known), responses[:, None])), strictest_targets(scenario)
    )


def _samples(scenario: Scenario, windows: slice | np.ndarray, responses: Array) -> Array:
    record = record_of(scenario)
    assert record.samples is not None
    assert record.traffic is not None
    if (responses == 1).all():
        return record.samples[:, windows]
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
    filled: Mask,
    planned: Mask,
    prices: Array,
    responses: Array,
    flat: Array,
    minimums: Array,
    reserves: Array,
    firm_capacity: Array,
) -> Backtest:
    """Series are of these windows, of which the ``pooled`` are judged as a pool, and the ``filled`` as shares.

    ``planned`` is (tenants, all windows). It is False where a plan was due and none was issued.
    """
    record = record_of(scenario)
    assert record.samples is not None
    assert record.traffic is not None
    contracted = record.contracted(record.ticks[windows]) & planned[:, windows]
    samples = np.where(contracted[..., None], _samples(scenario, windows, responses), np.nan)
    flat = np.where(contracted, flat, 0.0)
    parts = parts_of(record.samples)[:, windows]
    link = lowest_rates(record, windows, parts, samples.shape[2])
    samples = with_unlogged_outages(samples, link, parts, contracted & record.has_come[:, windows])

    floors = record.traffic.floor[:, None]
    if filled.any():
        shares = divided(flat, floors * contracted, contracted.astype(float), firm_capacity[:, None])[..., 0]
        flat = np.where(filled, shares, flat)
    service = Service(
        needs=samples, given=under_plans(reserves, floors, link, filled), link=link, promised=reserves, parts=parts
    )
    of_flat = replace(service, given=under_plans(flat, floors, link, filled), promised=flat)
    if pooled.any():
        service = replace(
            service,
            needs=np.where(pooled[:, None], pool_needs(samples, reserves), samples),
            given=np.where(pooled[:, None], link, service.given),
            promised=np.where(pooled, firm_capacity, reserves),
        )
    within_minimums = np.minimum(service.given, np.where(pooled | filled, np.inf, minimums)[..., None])
    counts = {
        "exceeded": replace(service, given=within_minimums),
        "reserve_exceeded": service,
        "flat_exceeded": of_flat,
    }
    sizes = {"mean_minimum": minimums, "mean_reserve": reserves, "flat_reserve": flat}
    targets = strictest_targets(scenario)

    def row(name: str, tenants: slice) -> dict[str, Any]:
        weights = service.samples[tenants].sum(axis=1)
        target = np.average(targets[tenants], weights=weights if weights.any() else None)
        found = {"tenant": name, "target": float(f"{target:.12g}"), "samples": int(weights.sum())}
        found["not_judged"] = int(weights.sum() - service.judged[tenants].sum())
        found["link_misses"] = int(service.link_misses[tenants].sum())
        for key, count in counts.items():
            chosen = count[tenants]
            found[key] = chosen.share
            found[f"{key}_interval"] = list(chosen.interval)
        found["mean_price"] = float(prices[tenants].mean())
        return found | {key: float(values[tenants].sum(axis=0).mean()) for key, values in sizes.items()}

    measured = np.where(record.capacity_measured[windows], 1.0, np.nan)[:, None]
    overbooked, flat_overbooked = (
        MissCount(measured * given.sum(axis=0)[:, None], scenario.capacity[windows]) for given in (reserves, flat)
    )
    rows = statement_rows(scenario, windows, terms, service, planned)
    flat_rows = statement_rows(scenario, windows, terms, of_flat, planned)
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
        fill=bool(filled.any()),
        flat_verdicts={
            verdict: sum(row["verdict"] == verdict for row in flat_rows) for verdict in (HELD, BROKEN, OPEN)
        },
        sla_period=terms.sla_period,
        statement=[row for row in rows if row["samples"]],
        unlogged=[{key: row[key] for key in ("tenant", "period")} for row in rows if not row["samples"]],
        misses=counts["exceeded"].misses,
        reserve_misses=service.misses,
        link_misses=service.link_misses,
        flat_misses=of_flat.misses,
    )
