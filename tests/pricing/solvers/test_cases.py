"""The reference scenarios, against their best known profits (from IPOPT with several starts)."""

import json
import sys

import numpy as np
import pytest

import markets
from conftest import CASES, SHARED, needs_shared, run_process
from satoran_env import load_scenario, solve

BEST = json.loads((CASES / "best-known.json").read_text())
FEASIBLE = [name for name, profit in BEST.items() if profit]


@pytest.mark.parametrize("name", FEASIBLE)
@pytest.mark.parametrize("strategy", ["ao", "optimal", "pricing-only", "reserve-only", "random", "constant", "ppo"])
def test_plan_is_feasible_and_states_its_own_profit(name, strategy):
    scenario = load_scenario(CASES / f"{name}.json")
    plan = solve(scenario, strategy)
    assert markets.worst_violation(scenario, plan.prices, plan.reserves) < 1e-8
    assert plan.profit == pytest.approx(markets.profit(scenario, plan.prices, plan.reserves), rel=1e-9)
    assert plan.breach_penalty == 0


@pytest.mark.parametrize("name", FEASIBLE)
def test_optimal_proves_the_best_known_profit(name):
    plan = solve(load_scenario(CASES / f"{name}.json"), "optimal")
    assert plan.profit >= BEST[name] * (1 - 1e-4)
    assert plan.upper_bound >= BEST[name]
    assert plan.upper_bound - plan.profit <= 1e-4 * plan.profit


@pytest.mark.parametrize("name", [name for name in FEASIBLE if name.startswith("paper-")])
def test_ao_is_within_one_percent_on_the_papers_set_up(name):
    assert solve(load_scenario(CASES / f"{name}.json"), "ao").profit >= 0.99 * BEST[name]


def test_infeasible_floors_are_explained(cli):
    said = cli("solve", CASES / "infeasible-floors.json", "--json", status=1)
    assert "Window 11" in said.err
    assert f"short by {4 * 95 - 337.605:.4g}" in said.err  # floors against the tightest capacity
    assert "floors alone" in said.err
    assert said.json["feasible"] is False


def test_the_advised_capacity_is_just_enough(cli):
    said = cli("scenario", "check", CASES / "infeasible-sla.json", status=1)
    assert "raise violation_target" in said.text
    rise = float(said.text.split("raise capacity by ")[1].split("%")[0]) / 100
    scenario = load_scenario(CASES / "infeasible-sla.json")
    needed = markets.minimums(scenario, scenario.price_ceiling).sum(axis=0)
    assert np.max(needed / scenario.capacity) == pytest.approx(1 + rise, abs=1e-3)


@needs_shared
@pytest.mark.parametrize("strategy", ["ao", "optimal"])
def test_the_outside_referee_accepts_a_measured_case(cli, strategy):
    case = SHARED / "cases" / "measured-starlink.json"
    plan = cli("solve", case, "--strategy", strategy, "--json").out
    verdict = json.loads(run_process(sys.executable, SHARED / "referee.py", case, input=plan))
    assert verdict["feasible"]
    assert verdict["profit_agrees"]
