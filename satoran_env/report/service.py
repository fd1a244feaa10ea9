"""What a planner must know of a scenario first: how much of it can be served, and whether its SLAs hold on real
demand."""

import textwrap
from typing import Any

import numpy as np

from satoran_env.market.backtest import ClassTest, backtest
from satoran_env.market.feasibility import is_feasible, name_windows, unservable_windows
from satoran_env.market.model import guaranteed, least_needs, unservable_cells
from satoran_env.market.scenario import Scenario
from satoran_env.report.terminal import say

_AVAILABILITIES = (0.95, 0.99, 0.999)
_NAMED = 5


def capacity_factors(scenario: Scenario) -> dict[float, float | None]:
    """By how much all capacity must be multiplied to cover the minimums in a share of windows; None if nothing can."""
    needed = least_needs(scenario).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        strains = np.where(needed > 0, needed / scenario.capacity, 0.0)
    factors = np.quantile(strains, _AVAILABILITIES, method="inverted_cdf").tolist()
    return {
        share: factor if np.isfinite(factor) else None for share, factor in zip(_AVAILABILITIES, factors, strict=True)
    }


def service_document(scenario: Scenario) -> dict[str, Any]:
    document: dict[str, Any] = {
        "feasible": bool(is_feasible(scenario)),
        "windows": scenario.windows,
        "servable_windows": int((~unservable_windows(scenario)).sum()),
        "best_effort_windows": int((~guaranteed(scenario)).sum()),
    }
    rows = [
        {"class": test.name, "target": test.target, "samples": test.samples, "exceeded": test.exceeded}
        | {"exceeded_interval": list(test.interval), "margin": test.margin}
        for test in backtest(scenario)
    ]
    return document | ({"backtest": rows} if rows else {})


def print_service(scenario: Scenario) -> None:
    for n, line in enumerate(_service_lines(scenario)):
        say(textwrap.fill(line, 80, subsequent_indent="  ", break_on_hyphens=False), style="" if n else "bold")


def _service_lines(scenario: Scenario) -> list[str]:
    lost, short, spared = unservable_windows(scenario), scenario.short_windows, ~guaranteed(scenario)
    served = scenario.windows - int(lost.sum())
    lines = [f"{served:,} of {scenario.windows:,} windows can be served ({_percent(served / scenario.windows)})."]
    if lost.any() and (spared == lost).all():
        lines[0] += " The others are best effort, and count as breaches."
    elif spared.any():
        lines[0] += f" {spared.sum():,} are best effort."
    if (cells := unservable_cells(scenario)).any():
        names = [repr(scenario.tenant_names[i]) for i in np.flatnonzero(cells.any(axis=1))]
        lines.append(
            f"In {cells.any(axis=0).sum():,}, a tenant's minimum reserve is more than it requests at any price: "
            f"{', '.join(names[:_NAMED])}{', ...' * (len(names) > _NAMED)}. No capacity mends that, but a higher "
            "violation_target or a lower floor would. If such a tenant gets only its request, capacity suffices in "
            f"{(~short).sum():,} windows ({_percent((~short).mean())}), and the next figures assume that."
        )
    if short.any():
        outages = int((scenario.capacity[short] == 0).sum())
        lines.append(
            f"Capacity is short at any price in {short.sum():,}, and zero in {outages:,} of those: "
            f"{name_windows(np.flatnonzero(short), 8)}."
        )
    lines.append(_capacity_line(scenario))
    return lines + [_backtest_line(test) for test in backtest(scenario)]


def _capacity_line(scenario: Scenario) -> str:
    def needs(factor: float | None) -> str:
        return "is out of reach for the outages" if factor is None else f"needs {factor:.3g} times the capacity"

    parts = [f"{100 * share:g}% {needs(factor)}" for share, factor in capacity_factors(scenario).items()]
    return f"An availability of {'; '.join(parts)}."


def _backtest_line(test: ClassTest) -> str:
    low, high = test.interval
    line = (
        f"Back-test, {test.name}: {_percent(test.exceeded)} of {test.samples:,} held-out samples exceeded the SLA "
        f"margin of {test.margin:.1f} deviations (95% interval {_percent(low)} to {_percent(high)}). "
        f"The target is {_percent(test.target)}"
    )
    if low > test.target:
        return f"{line}, so it is missed."
    return f"{line}; the record is too short to support that." if test.too_short else f"{line}."


def _percent(share: float) -> str:
    return f"{100 * share:.{4 if 0.99 < share < 1 else 3 if share > 0.1 else 2}g}%"
