"""What is measured of one played episode."""

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.streams import Stream, generator
from satoran_env.market.terms import scaled_deviations, shortfall_risk, window_terms
from satoran_env.pricing.play.controls import compulsory_windows
from satoran_env.pricing.play.episode import Outcome
from satoran_env.pricing.worlds.world import World
from satoran_env.records.misses import MissCount
from satoran_env.records.record import moved_traffic

DEMAND_SAMPLES = 50_000  # as in the paper's Monte Carlo test of its SLAs


def score(outcome: Outcome, world: World) -> dict[str, float]:
    """An episode's row in a tournament's results."""
    reserves = outcome.reserves
    breached = reserves < outcome.minimums * (1 - TOLERANCE)
    inexcusable = breached & compulsory_windows(world) if breached.any() else breached
    measured = world.samples is not None and np.isfinite(world.samples).any()
    slas = _measured_slas(outcome, world) if measured else _simulated_slas(outcome, world)
    working = world.truth.capacity > 0
    filled = reserves.sum(axis=0)[working] / world.truth.capacity[working]
    present = int(np.count_nonzero(world.truth.baseline_request)) or 1  # an absent tenant cannot breach
    return {
        "reward": outcome.reward,
        "profit": outcome.reward + outcome.breach_penalty,
        "breach_rate": np.count_nonzero(breached) / present,
        "guaranteed_breach_rate": np.count_nonzero(inexcusable) / present,
        "sla_measured": float(measured),
        **slas,
        "utilisation": float(filled.sum() / max(len(filled), 1)),
        "jain_index": _jain_index(outcome, world),
        "decision_seconds": outcome.decision_seconds,
    }


def _jain_index(outcome: Outcome, world: World) -> float:
    """Over the share of each tenant's requests that was reserved. One that was absent throughout does not count."""
    requested = outcome.requests.sum(axis=1)
    served = np.divide(outcome.reserves.sum(axis=1), requested, out=np.zeros_like(requested), where=requested > 0)
    served = served[world.truth.baseline_request.any(axis=1)]
    return float(served.sum() ** 2 / (len(served) * (served @ served))) if served.any() else 1.0


def _simulated_slas(outcome: Outcome, world: World) -> dict[str, float]:
    """The number of violations among independent demand samples is binomial, so it is drawn as one number."""
    market = world.truth
    carried = market.share > 0
    chance = shortfall_risk(market, outcome.requests, outcome.reserves)[0][carried]
    violated = generator(world.key, Stream.SLA_SAMPLES).binomial(DEMAND_SAMPLES, chance) / DEMAND_SAMPLES
    present = (market.baseline_request > 0)[np.nonzero(carried)[0]]
    return {
        "sla_gap": float((violated.max(axis=1) - market.violation_target[carried]).max()),
        "violation_rate": float(violated[present].sum() / max(present.sum(), 1)),
    }


def _measured_slas(outcome: Outcome, world: World) -> dict[str, float]:
    """From a record's own samples. One episode has few, so each class's counts are kept, to be pooled."""
    market = world.truth
    counts, violations = _count_samples(outcome, world)
    totals = counts.sum(axis=0)
    exceeded = violations.sum(axis=0)
    targets = (counts * market.violation_target).sum(axis=0) / np.maximum(totals, 1)
    scores = {
        "sla_gap": float((exceeded / np.maximum(totals, 1) - targets)[totals > 0].max()),
        "violation_rate": float(exceeded.sum() / totals.sum()),
    }
    for k in np.flatnonzero(totals):
        by_kind = {"violations": exceeded[k], "samples": totals[k], "target": targets[k]}
        scores |= {f"{kind}:{market.class_names[k]}": float(value) for kind, value in by_kind.items()}
    return scores


def _count_samples(outcome: Outcome, world: World) -> tuple[Array, Array]:
    """(tenants, classes) How many samples there are, and how many of them missed the SLA."""
    assert world.samples is not None
    market = world.truth
    terms = window_terms(market)
    if not world.samples_are_traffic:
        count = MissCount(scaled_deviations(market, world.samples), terms.slack(outcome.requests, outcome.reserves))
        return count.samples.sum(axis=2), count.misses.sum(axis=2)
    # The world keeps the bursts alone, about a mean of 0. At the going price, these are the raw samples.
    means = (market.share[..., None] * terms.usage).sum(axis=1) * outcome.requests
    count = MissCount(moved_traffic(world.samples, means[..., None]), outcome.reserves)
    carried = market.share > 0  # measured traffic has no classes, so each that is carried has every miss
    samples, misses = (
        np.where(carried, counts.sum(axis=1, keepdims=True), 0) for counts in (count.samples, count.misses)
    )
    return samples, misses


def trace(outcome: Outcome, world: World, most_tenants: int = 16, most_windows: int = 2_000) -> dict[str, list]:
    """The start of an episode over time, small enough to keep for the report."""
    windows = slice(most_windows)
    return {
        "capacity": world.truth.capacity[windows].tolist(),
        "forecast_capacity": world.forecast.capacity[windows].tolist(),
        "minimums": outcome.minimums[:, windows].sum(axis=0).tolist(),
        "reserves": outcome.reserves[:, windows].sum(axis=0).tolist(),
        "prices": outcome.prices[:most_tenants, windows].tolist(),
        "breaches": breaches_of(outcome).sum(axis=0)[windows].tolist(),
    }


def breaches_of(outcome: Outcome) -> Array:
    """(tenants, windows) How far each reserve fell under its tenant's minimum, where the market counts a breach."""
    breached = outcome.reserves < outcome.minimums * (1 - TOLERANCE)
    return np.where(breached, outcome.minimums - outcome.reserves, 0.0)
