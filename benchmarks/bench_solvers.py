"""The solvers against general ones, and their growth. Ours are timed through solve(), with all its overhead."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from peers import prepare_ipopt, solve_with_gurobi
from timing import SATORAN, Row, faster, in_a_process, rough, run, shown, side_by_side, slower

from satoran_env import Scenario, Tail, certified_optimum, load_scenario, solve
from satoran_env.pricing.paper.formulation import solve_with_scip
from satoran_env.pricing.tracks.paper import Paper

CASES = Path(__file__).parents[1] / "tests" / "cases"
_PEER_SECONDS = 60.0
_LOOP = 20


def _solver(scenario: Scenario, strategy: str, calls: int) -> Callable[[], object]:
    """Each call meets a fresh copy, since a scenario keeps what was worked out from it."""
    copies = [scenario.replace() for _ in range(calls + 1)]
    return lambda: solve(copies.pop(), strategy)


def against_ipopt() -> Iterator[Row]:
    for tenants, repeats in [(8, 101), (64, 25)]:
        scenario = load_scenario(CASES / f"paper-{tenants}.json")
        ipopt = prepare_ipopt(scenario)
        assert abs(ipopt() / solve(scenario, "optimal").profit - 1) < 1e-4
        times = side_by_side(_solver(scenario, "optimal", repeats), ipopt, repeats=repeats)
        yield faster(f"`optimal` / one IPOPT solve, {tenants} by 14", *times)
    scenario = load_scenario(CASES / "paper-8.json")
    ipopt = prepare_ipopt(scenario)
    loops = (partial(_loop, work) for work in (_solver(scenario, "optimal", 12 * _LOOP), ipopt))
    yield faster(f"`optimal` / IPOPT, 8 by 14, each in a loop of {_LOOP}", *side_by_side(*loops, repeats=11) / _LOOP)


def _loop(work: Callable[[], object]) -> None:
    for _ in range(_LOOP):
        work()


def against_global_solvers() -> Iterator[Row]:
    scenario = load_scenario(CASES / "paper-8.json")
    times = side_by_side(_solver(scenario, "optimal", 101), _solver(scenario, "ao", 101), repeats=101)
    scip = min((solve_with_scip(scenario, _PEER_SECONDS, seed) for seed in range(3)), key=lambda run: run.seconds)
    for peer, result in [("SCIP", scip), ("Gurobi", solve_with_gurobi(scenario, _PEER_SECONDS))]:
        if isinstance(result, str) or not result.finished:
            yield f"{peer} to 1e-4, 8 by 14", "", result if isinstance(result, str) else "not proved in a minute"
            continue
        assert abs(result.profit / solve(scenario, "optimal").profit - 1) < 1e-3
        for name, ours in zip(("optimal", "ao"), times, strict=True):
            yield faster(f"`{name}` / {peer} to 1e-4, 8 by 14", ours, np.array([result.seconds]))


def _draws(tenants: int, windows: int) -> list[Scenario]:
    return [Paper(tenants=tenants, windows=windows).draw(np.random.default_rng(seed)) for seed in range(5)]


def _prove(scenarios: list[Scenario]) -> None:
    for scenario in scenarios:
        assert (solve(scenario, "optimal").gap or 0) <= 1e-4


def scaling() -> Iterator[Row]:
    for title, sizes in [
        ("1,000 / 100 tenants by 96", [(1000, 96), (100, 96)]),
        ("8 tenants by 1,440 / 96", [(8, 1440), (8, 96)]),
        ("100 tenants by 1,440 / 96", [(100, 1440), (100, 96)]),
    ]:
        yield slower(
            f"`optimal`, {title}", *side_by_side(*(partial(_prove, _draws(*size)) for size in sizes), repeats=5) / 5
        )
    draw = "Paper(tenants=1000, windows=96).draw(numpy.random.default_rng(0))"
    _, peak = in_a_process(
        "import numpy, satoran_env\nfrom satoran_env.pricing.tracks.paper import Paper\n"
        f"satoran_env.solve({draw}, 'optimal')"
    )
    yield "`optimal`, 1,000 by 96: the whole process", "", f"{rough(peak)} MB"


def harder_markets() -> Iterator[Row]:
    tail = Tail(threshold=1.0, scale=0.55, shape=0.15)  # about Abilene's
    for name in ("paper-8", "heavy-penalty"):
        normal = load_scenario(CASES / f"{name}.json")
        heavy = normal.replace(tails=tail, capacity=1.1 * normal.capacity)  # its margins are larger
        times = side_by_side(*(_solver(s, "optimal", 41) for s in (heavy, heavy.replace(tails=()))), repeats=41)
        yield slower(f"`optimal` on `{name}`, with a heavy / a normal tail", *times)
    for name in ("paper-8", "paper-64"):
        steady = load_scenario(CASES / f"{name}.json")
        times = side_by_side(*(_solver(s, "optimal", 41) for s in (_with_a_cycle(steady), steady)), repeats=41)
        yield slower(f"`optimal` on `{name}`, with / without terms that vary by window", *times)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "outage.toml")
        run([*SATORAN, "scenario", "import", "--capacity", CASES / "outage.csv", "--episode-length", 0, "--out", path])
        market = load_scenario(path)
        for title, soft in [("as imported", False), ("with breaches allowed everywhere", True)]:
            prove = partial(certified_optimum, market, gap=1e-3, allow_breaches=soft)
            (times,) = side_by_side(prove)
            yield f"Proving 1e-3 on `outage.csv`, {title}", shown(times), f"a gap of {prove().gap:.0e}"
        (times,) = side_by_side(lambda: _tournament(path), repeats=1, warm_up=False)
        yield "A default tournament on it, as a whole command", shown(times), ""


def _with_a_cycle(market: Scenario) -> Scenario:
    """Each window at a size of its own, which swings fivefold, with a usage and a spread that do not just follow it."""
    phase = np.linspace(0, 2 * np.pi, market.windows)
    size = 0.6 + 0.4 * np.sin(phase)
    return market.replace(
        capacity=size * market.capacity,
        baseline_request=size * market.baseline_request,
        sensitivity_profile=size,
        floor_profile=size,
        usage_profile=0.95 + 0.05 * np.cos(phase),
        spread_profile=size * (0.9 + 0.1 * np.cos(phase)),
    )


def _tournament(scenario: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run([*SATORAN, "tournament", "--scenario", scenario, "--out", folder])
