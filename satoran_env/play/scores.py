"""What is measured of one played episode."""

import numpy as np

from satoran_env.market.backtest import measured_deviations
from satoran_env.market.model import TOLERANCE, class_terms, shortfall_risk
from satoran_env.play.controls import compulsory_windows
from satoran_env.play.episode import Outcome
from satoran_env.worlds.streams import Stream, generator
from satoran_env.worlds.world import World

DEMAND_SAMPLES = 50_000


def score(outcome: Outcome, world: World) -> dict[str, float]:
    market, reserves = world.truth, outcome.reserves
    breached = reserves < outcome.minimums * (1 - TOLERANCE)
    measured = world.samples is not None and np.isfinite(world.samples).any()
    asked, working = outcome.requests.sum(axis=1), market.capacity > 0
    served = np.divide(reserves.sum(axis=1), asked, out=np.zeros_like(asked), where=asked > 0)
    return {
        "reward": outcome.reward,
        "profit": outcome.reward + outcome.breach_penalty,
        "breach_rate": np.count_nonzero(breached) / reserves.size,
        "guaranteed_breach_rate": np.count_nonzero(breached & compulsory_windows(world)) / reserves.size
        if breached.any()
        else 0.0,
        "sla_measured": float(measured),
        **(_measured_slas if measured else _simulated_slas)(outcome, world),
        "utilisation": float((reserves.sum(axis=0)[working] / market.capacity[working]).sum() / max(working.sum(), 1)),
        "jain_index": float(served.sum() ** 2 / (len(served) * (served @ served))) if served.any() else 1.0,
        "decision_seconds": outcome.decision_seconds,
    }


def _simulated_slas(outcome: Outcome, world: World) -> dict[str, float]:
    """The number of violations among independent demand samples is binomial, so it is drawn as one number."""
    market, carried = world.truth, world.truth.share > 0
    chance = shortfall_risk(market, outcome.requests, outcome.reserves)[0][carried]
    violated = generator(world.key, Stream.SLA_SAMPLES).binomial(DEMAND_SAMPLES, chance) / DEMAND_SAMPLES
    return {
        "sla_gap": float((violated.max(axis=1) - market.violation_target[carried]).max()),
        "violation_rate": float(violated.sum() / violated.size),
    }


def _measured_slas(outcome: Outcome, world: World) -> dict[str, float]:
    """From a record's own samples. One episode has few, so each class's counts are kept, to be pooled."""
    assert world.samples is not None
    market, deviations = world.truth, measured_deviations(world.truth, world.samples)
    slack = class_terms(market).slack(outcome.requests, outcome.reserves)
    counts, violations = np.isfinite(deviations).sum(axis=(2, 3)), (deviations > slack[..., None]).sum(axis=(2, 3))
    totals, exceeded = counts.sum(axis=0), violations.sum(axis=0)
    targets = (counts * market.violation_target).sum(axis=0) / np.maximum(totals, 1)
    scores = {
        "sla_gap": float((exceeded / np.maximum(totals, 1) - targets)[totals > 0].max()),
        "violation_rate": float(exceeded.sum() / totals.sum()),
    }
    for k in np.flatnonzero(totals):
        by_kind = {"violations": exceeded[k], "samples": totals[k], "target": targets[k]}
        scores |= {f"{kind}:{market.class_names[k]}": float(value) for kind, value in by_kind.items()}
    return scores


def trace(outcome: Outcome, world: World, most_tenants: int = 16, most_windows: int = 2_000) -> dict[str, list]:
    """The start of an episode over time, small enough to keep for the report."""
    windows = slice(most_windows)
    return {
        "capacity": world.truth.capacity[windows].tolist(),
        "forecast_capacity": world.forecast.capacity[windows].tolist(),
        "minimums": outcome.minimums[:, windows].sum(axis=0).tolist(),
        "reserves": outcome.reserves[:, windows].sum(axis=0).tolist(),
        "prices": outcome.prices[:most_tenants, windows].tolist(),
    }
