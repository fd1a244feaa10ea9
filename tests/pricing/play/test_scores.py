"""What is measured of one played episode."""

import pytest

from satoran_env import Scenario
from satoran_env.harness.entrants import make_entrant
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.play.scores import score
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.worlds.world import World


def test_windows_from_which_a_tenant_is_absent_do_not_flatter_the_rates():
    market = Scenario(
        capacity=[0, 0, 0, 0],
        baseline_request=[[200, 0, 0, 0], [200, 200, 200, 200]],
        price_sensitivity=1,
        penalty_weight=1,
        floor=50,
        share=1,
        usage_ratio=0.8,
        demand_std=1,
        violation_target=0.01,
        severity=[1],
        unit_cost=1,
    )
    world = World(key=0, forecast=market, truth=market)
    found = score(play(make_entrant("constant", STRATEGY, installed()).create(), world), world)
    assert (found["breach_rate"], found["violation_rate"]) == pytest.approx(
        (1, 1)
    )  # an outage fails all that are there
