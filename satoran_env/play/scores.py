"""What is measured of one played episode."""

import numpy as np
from scipy.special import ndtr

from satoran_env.market.model import TOLERANCE, class_terms
from satoran_env.play.episode import Outcome
from satoran_env.worlds.streams import Stream, generator
from satoran_env.worlds.world import World

DEMAND_SAMPLES = 50_000


def score(outcome: Outcome, world: World) -> dict[str, float]:
    market, reserves = world.truth, outcome.reserves
    carried = market.share > 0
    # The number of violations among independent demand samples is binomial, so it is drawn as one number.
    chance = ndtr(-class_terms(market).slack(outcome.requests, reserves)[carried])
    violated = generator(world.key, Stream.SLA_SAMPLES).binomial(DEMAND_SAMPLES, chance) / DEMAND_SAMPLES
    asked, working = outcome.requests.sum(axis=1), market.capacity > 0
    served = np.divide(reserves.sum(axis=1), asked, out=np.zeros_like(asked), where=asked > 0)
    return {
        "reward": outcome.reward,
        "profit": outcome.reward + outcome.breach_penalty,
        "breach_rate": np.count_nonzero(reserves < outcome.minimums * (1 - TOLERANCE)) / reserves.size,
        "sla_gap": float((violated.max(axis=1) - market.violation_target[carried]).max()),
        "violation_rate": float(violated.sum() / violated.size),
        "utilisation": float((reserves.sum(axis=0)[working] / market.capacity[working]).sum() / max(working.sum(), 1)),
        "jain_index": float(served.sum() ** 2 / (len(served) * (served @ served))) if served.any() else 1.0,
        "decision_seconds": outcome.decision_seconds,
    }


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
