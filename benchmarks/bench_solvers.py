"""The solvers against general ones, and their growth. Ours are timed through solve(), with all its overhead."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from peers import prepare_ipopt, solve_with_gurobi
from timing import Row, in_a_process, shown, side_by_side

from satoran_env import Scenario, load_scenario, solve
from satoran_env.paper.formulation import solve_with_scip
from satoran_env.tracks.paper import Paper

CASES = Path(__file__).parents[1] / "tests" / "cases"
_PEER_SECONDS = 60.0


def against_peers() -> Iterator[Row]:
    for tenants in (8, 64):
        scenario = load_scenario(CASES / f"paper-{tenants}.json")
        ipopt = prepare_ipopt(scenario)
        assert abs(ipopt() / solve(scenario, "optimal").profit - 1) < 1e-4
        ours, theirs = side_by_side(partial(solve, scenario, "optimal"), ipopt, repeats=25)
        yield (
            f"`optimal` / one IPOPT solve, {tenants} by 14",
            shown(ours, theirs),
            f"{theirs / ours:.0f} times faster",
            "10",
        )
    scenario = load_scenario(CASES / "paper-8.json")
    times = side_by_side(partial(solve, scenario, "optimal"), partial(solve, scenario, "ao"), repeats=101)
    scip_runs = [solve_with_scip(scenario, _PEER_SECONDS, seed) for seed in range(3)]  # its time is erratic
    for peer, result in [
        ("SCIP", min(scip_runs, key=lambda run: run.seconds)),
        ("Gurobi", solve_with_gurobi(scenario, _PEER_SECONDS)),
    ]:
        if isinstance(result, str):
            yield f"{peer}, 8 by 14", "", result, ""
            continue
        assert abs(result.profit / solve(scenario, "optimal").profit - 1) < 1e-3
        for name, ours in zip(("optimal", "ao"), times, strict=True):
            ratio = f"{'' if result.finished else 'over '}{result.seconds / ours:,.0f} times faster"
            yield f"`{name}` / {peer} to 1e-4, 8 by 14", shown(ours, result.seconds), ratio, "1,000" * (peer == "SCIP")


def _draws(tenants: int, windows: int) -> list[Scenario]:
    return [Paper(tenants=tenants, windows=windows).draw(np.random.default_rng(seed)) for seed in range(5)]


def _prove(scenarios: list[Scenario]) -> None:
    for scenario in scenarios:
        assert (solve(scenario, "optimal").gap or 0) <= 1e-4


def scaling() -> Iterator[Row]:
    small, large = np.divide(side_by_side(*(partial(_prove, _draws(n, 96)) for n in (100, 1000)), repeats=3), 5)
    yield "`optimal`, 100 / 1,000 tenants by 96", shown(small, large), f"{large / small:.1f} times the time", "15"
    draw = "Paper(tenants=1000, windows=96).draw(numpy.random.default_rng(0))"
    _, peak = in_a_process(
        f"import numpy, satoran_env\nfrom satoran_env.tracks.paper import Paper\nsatoran_env.solve({draw}, 'optimal')"
    )
    yield "`optimal`, 1,000 by 96: the whole process", "", f"{peak:.0f} MB", "1 GB"
    for tenants in (8, 100):
        times = np.divide(side_by_side(*(partial(_prove, _draws(tenants, n)) for n in (96, 360, 1440)), repeats=3), 5)
        yield (
            f"`optimal`, {tenants} tenants by 96 / 360 / 1,440",
            shown(*times),
            f"{times[-1] / times[0]:.1f} times the time",
            "",
        )
