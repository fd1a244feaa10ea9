"""What a planner must know of a scenario first: how it stands today, whether its SLAs hold, and what can be served."""

import textwrap
from typing import Any

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array, Mask
from satoran_env.harness.report.terminal import say
from satoran_env.harness.report.wording import amount, some_of
from satoran_env.importing.scenario.held_out import ClassCheck, held_out_checks
from satoran_env.market.feasibility import is_feasible, name_windows, unservable_windows
from satoran_env.market.model import guaranteed, least_needs, unservable_cells
from satoran_env.market.scenario import Scenario
from satoran_env.planning.report.quantities import fine_percent, percent_range, unmeasured_side

_AVAILABILITIES = (0.95, 0.99, 0.999)


def capacity_factors(scenario: Scenario, needed: Array) -> dict[float, float | None]:
    """By how much all capacity must be multiplied to cover what is ``needed`` in a share of the windows.

    None if outages put that share out of reach.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        strains = np.where(needed > 0, needed / scenario.capacity, 0.0)
    factors = np.quantile(strains, _AVAILABILITIES, method="inverted_cdf").tolist()
    return {
        share: factor if np.isfinite(factor) else None for share, factor in zip(_AVAILABILITIES, factors, strict=True)
    }


def service_document(scenario: Scenario) -> dict[str, Any]:
    """What ``scenario check --json`` prints."""
    document: dict[str, Any] = {}
    if scenario.traffic is not None:
        document["overloaded_share"] = float(_overloaded(scenario).mean())
    document |= {
        "feasible": bool(is_feasible(scenario)),
        "windows": scenario.windows,
        "servable_windows": int((~unservable_windows(scenario)).sum()),
        "best_effort_windows": int((~guaranteed(scenario)).sum()),
    }
    if checks := held_out_checks(scenario):
        document["backtest"] = [
            {
                "class": check.name,
                "target": check.target,
                "samples": check.count.total,
                "exceeded": check.count.share,
                "exceeded_interval": list(check.count.interval),
                "margin": check.margin,
            }
            for check in checks
        ]
    return document


def print_service(scenario: Scenario, *, at_other_prices: bool = True) -> None:
    """The market at its going prices, if its traffic was measured, and then at its highest prices."""
    if scenario.traffic is None:
        lines = _lines_at_highest_prices(scenario) + [_margin_check_line(check) for check in held_out_checks(scenario)]
    else:
        lines = _lines_today(scenario)
        if at_other_prices:
            lines += ["", _response_line(scenario), *_lines_at_highest_prices(scenario)]
    for n, line in enumerate(lines):
        say(textwrap.fill(line, 80, subsequent_indent="  ", break_on_hyphens=False), style="" if n else "bold")


def _overloaded(scenario: Scenario) -> Mask:
    """(windows,) Where the measured mean traffic is above the capacity."""
    assert scenario.traffic is not None
    return np.asarray(scenario.traffic.means.sum(axis=0) > scenario.capacity * (1 + TOLERANCE))


def _lines_today(scenario: Scenario) -> list[str]:
    assert scenario.traffic is not None
    overloaded = _overloaded(scenario)
    load = scenario.traffic.means.sum() / (scenario.capacity.sum() or np.nan)
    lines = [
        f"At today's prices, traffic exceeds capacity in {overloaded.sum():,} of {scenario.windows:,} windows "
        f"({fine_percent(overloaded.mean())}). On average it is {amount(load, 3)} times the capacity.",
        "satoran capacity says how much capacity would meet every SLA at those prices.",
    ]
    if subject := unmeasured_side(scenario):
        lines[0] += f" But {subject} was assumed."
    checks = held_out_checks(scenario)
    if checks and scenario.demand_samples is None:
        lines.append(
            "Each window holds one sample, which a reserve that is sized for that window always covers. "
            "satoran backtest tests reserves that are fixed in advance."
        )
    elif checks:
        strictest = min(checks, key=lambda check: check.target)
        lines.append(
            f"Held-out check: {fine_percent(strictest.count.share)} of {strictest.count.total:,} later samples "
            f"lay above their tenant's minimum reserve, as sized for each window's true mean {_verdict(strictest)}"
        )
    return lines


def _response_line(scenario: Scenario) -> str:
    assert scenario.going_prices is not None
    prices = scenario.going_prices
    lost = 1 - scenario.requests(1.01 * prices).sum(axis=1) / scenario.requests(prices).sum(axis=1)
    return (
        f"What follows assumes other prices: that a 1% rise from {_range(prices)} "
        f"loses {_range(100 * lost)}% of the traffic."
    )


def _lines_at_highest_prices(scenario: Scenario) -> list[str]:
    lost = unservable_windows(scenario)
    short = scenario.short_windows
    spared = ~guaranteed(scenario)
    served = scenario.windows - int(lost.sum())
    line = (
        f"At the highest prices, {served:,} of {scenario.windows:,} windows can be served "
        f"({fine_percent(served / scenario.windows)})."
    )
    if lost.any() and (spared == lost).all():
        line += " The others are best effort, and count as breaches."
    elif spared.any():
        line += f" {spared.sum():,} are best effort."
    lines = [line]
    if (cells := unservable_cells(scenario)).any():
        names = [repr(scenario.tenant_names[i]) for i in np.flatnonzero(cells.any(axis=1))]
        lines.append(
            f"In {cells.any(axis=0).sum():,}, a tenant's minimum reserve is more than it requests at any price: "
            f"{some_of(names)}. No capacity fixes that, but a higher "
            "violation_target or a lower floor would. If such a tenant gets only its request, capacity suffices in "
            f"{(~short).sum():,} windows ({fine_percent((~short).mean())})."
        )
    if short.any():
        outages = int((scenario.capacity[short] == 0).sum())
        lines.append(
            f"Capacity is short at any price in {short.sum():,}, and zero in {outages:,} of those: "
            f"{name_windows(np.flatnonzero(short), 8)}."
        )
    if scenario.traffic is not None:
        return lines
    needed = least_needs(scenario).sum(axis=0)
    return [*lines, f"At those prices, an availability of {_capacity_needed(scenario, needed)}."]


def _capacity_needed(scenario: Scenario, needed: Array) -> str:
    """A constant capacity is also given as a rate."""
    constant = scenario.capacity.min() == scenario.capacity.max()
    shares_by_need: dict[str, list[str]] = {}
    for share, factor in capacity_factors(scenario, needed).items():
        need = "is out of reach for the outages" if factor is None else f"needs {amount(factor, 3)} times the capacity"
        if factor is not None and constant:
            need += f" ({amount(factor * scenario.capacity[0], 3)} {scenario.capacity_unit}".rstrip() + ")"
        shares_by_need.setdefault(need, []).append(f"{100 * share:g}%")
    return "; ".join(f"{' or '.join(shares)} {need}" for need, shares in shares_by_need.items())


def _margin_check_line(check: ClassCheck) -> str:
    return (
        f"Held-out check, {check.name}: {fine_percent(check.count.share)} of {check.count.total:,} later samples "
        f"exceeded the SLA margin of {check.margin:.1f} deviations {_verdict(check)}"
    )


def _verdict(check: ClassCheck) -> str:
    interval = check.count.interval
    target = "The mean of the tenants' targets" if check.targets_differ else "The target"
    words = f"(95% interval {percent_range(interval)}). {target} is {fine_percent(check.target)}"
    if interval[0] > check.target:
        return f"{words}, so it is missed."
    return f"{words}; the record is too short to support that." if check.too_short else f"{words}."


def _range(values: Array) -> str:
    return " to ".join(dict.fromkeys([amount(values.min(), 3), amount(values.max(), 3)]))
