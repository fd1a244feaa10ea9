"""One plan as JSON, as rows and on a terminal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.harness.report.wording import money
from satoran_env.market.feasibility import unservable_windows
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.market.terms import minimums_for

_MOST_TENANTS = 40
_MOST_WINDOWS = 8


def minimums_of(scenario: Scenario, plan: Plan) -> Array:
    """(tenants, windows) The minimum reserves for a solved plan's requests."""
    assert plan.requests is not None
    return minimums_for(scenario, plan.requests)


def count_breaches(reserves: Array, minimums: Array) -> int:
    return int((reserves < minimums * (1 - TOLERANCE)).sum())


def plan_document(strategy: str, scenario: Scenario, plan: Plan, minimums: Array) -> dict[str, Any]:
    """What ``solve --json`` prints."""
    document = {
        "strategy": strategy,
        "feasible": not count_breaches(plan.reserves, minimums),
        "tenants": scenario.tenant_names,
        "prices": plan.prices.tolist(),
        "window_prices": plan.window_prices.tolist(),
        "reserves": plan.reserves.tolist(),
        "profit": plan.profit,
        "breach_penalty": plan.breach_penalty,
        "shadow_prices": None if plan.shadow_prices is None else plan.shadow_prices.tolist(),
    }
    if plan.upper_bound is not None:
        document |= {"upper_bound": plan.upper_bound, "gap": plan.gap}
    if plan.notes:
        document["notes"] = plan.notes
    return document | ({"history": plan.history} if plan.history else {})


def plan_rows(scenario: Scenario, plan: Plan, minimums: Array) -> Iterator[dict[str, Any]]:
    """One for each window and tenant. Windows are numbered from 1."""
    assert plan.requests is not None
    series = {"price": plan.window_prices, "request": plan.requests, "minimum": minimums, "reserve": plan.reserves}
    times = record_of(scenario).clock.times(range(scenario.windows))
    for t in range(scenario.windows):
        shadow_price = None if plan.shadow_prices is None else float(plan.shadow_prices[t])
        for i, name in enumerate(scenario.tenant_names):
            in_window = {key: float(values[i, t]) for key, values in series.items()}
            yield {
                "window": t + 1,
                "tenant": name,
                **in_window,
                "capacity": float(scenario.capacity[t]),
                "shadow_price": shadow_price,
                **({"time": times[t]} if times else {}),
            }


def print_plan(strategy: str, scenario: Scenario, plan: Plan) -> None:
    """The profit, a row for each tenant, and where capacity is tight."""
    from satoran_env.harness.report.terminal import print_table, say  # rich is slow to import, and --json does without

    say(f"{scenario.name}, {strategy}: profit {money(plan.profit)} {scenario.currency}".strip(), style="bold")
    if plan.upper_bound is not None:
        say(f"No plan can earn more than {money(plan.upper_bound)} (proved gap {plan.gap:.1e}).")
    assert plan.requests is not None
    minimums = minimums_of(scenario, plan)
    if breaches := count_breaches(plan.reserves, minimums):
        say(f"{breaches:,} reserves are under their minimum, at a penalty of {money(plan.breach_penalty)}.")
        if plan.upper_bound is not None:
            say("The bound is net of that penalty.")
    if lost := int(unservable_windows(scenario).sum()):
        say(f"In {lost:,} of {scenario.windows:,} windows, no prices could meet every minimum.")
    for note in plan.notes:
        if not note.startswith("warning: "):
            say(f"{strategy}: {note}", style="dim")
    means = np.mean([plan.window_prices, plan.requests, minimums, plan.reserves], axis=2).T
    rows = [[name, *(f"{value:.5g}" for value in row)] for name, row in zip(scenario.tenant_names, means, strict=True)]
    say("")
    price = "Price" if len(scenario.periods) == 1 else "Mean price"
    print_table(["Tenant", price, "Mean request", "Mean minimum", "Mean reserve"], rows[:_MOST_TENANTS], ["Tenant"])
    if len(rows) > _MOST_TENANTS:
        say(f"... and {len(rows) - _MOST_TENANTS:,} more; --csv writes them all.")
    if plan.shadow_prices is not None:
        _print_tight_windows(scenario, plan.reserves, plan.shadow_prices, 1e-4 * plan.window_prices.max())


def _print_tight_windows(scenario: Scenario, reserves: Array, shadow_prices: Array, negligible: float) -> None:
    from satoran_env.harness.report.terminal import print_table, say

    tight = np.flatnonzero(shadow_prices > negligible)
    if not len(tight):
        say("\nMore capacity would earn nothing in any window.")
        return
    say(f"\nCapacity limits profit in {len(tight):,} of {scenario.windows:,} windows. A unit is worth most in these:")
    dearest = tight[np.argsort(-shadow_prices[tight], kind="stable")][:_MOST_WINDOWS]
    columns = (scenario.capacity, reserves.sum(axis=0), shadow_prices)
    cells = [[str(t + 1), *(f"{values[t]:.5g}" for values in columns)] for t in dearest]
    print_table(["Window", "Capacity", "Reserved", "Shadow price"], cells)
