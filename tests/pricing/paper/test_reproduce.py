import json
from pathlib import Path

import pytest

from conftest import CASES
from satoran_env import load_scenario, solve
from satoran_env.pricing.paper.claims import judge
from satoran_env.pricing.paper.formulation import solve_with_scip


def test_the_quick_reproduction_writes_figures_and_verdicts_that_follow_the_data(cli, monkeypatch):
    judged = []
    monkeypatch.setattr("satoran_env.pricing.paper.reproduce.judge", lambda runs: judged.append(runs) or judge(runs))
    assert "rejected as infeasible" in cli("reproduce", "--quick", "--out", "o").text
    for name in ("profit", "sla-utilisation", "runtime"):
        assert "ppo" in Path("o", f"{name}.svg").read_text(encoding="utf-8")
    assert "SCIP" in Path("o/runtime.svg").read_text(encoding="utf-8")
    verdicts = {row["claim"]: row["verdict"] for row in json.loads(Path("o/claims.json").read_text())["claims"]}
    assert (verdicts["AO's SLA gap"], verdicts["Reserve-Only's largest loss"]) == ("agrees", "differs")

    (runs,) = judged
    for best, own in zip(
        runs.tenants.series("optimal", "profit"), runs.tenants.series("reserve-only", "profit"), strict=True
    ):
        own[:] = 0.955 * best
    runs.capacity.series("ao", "sla_gap")[0][:] = 0.01
    agrees = {claim.claim: claim.agrees for claim in judge(runs)}
    assert (agrees["AO's SLA gap"], agrees["Reserve-Only's largest loss"]) == (False, True)


@pytest.mark.parametrize("name", ["paper-2", "local-optima-1", "local-optima-2"])
def test_scips_global_search_finds_the_same_optimum(name):
    scenario = load_scenario(CASES / f"{name}.json")
    theirs, ours = solve_with_scip(scenario, time_limit=200), solve(scenario, "optimal")
    assert theirs.finished
    assert ours.profit * (1 - 1e-4) <= theirs.profit <= ours.upper_bound * (1 + 1e-6)
