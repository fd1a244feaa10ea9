"""The capacity that is needed, as JSON and on a terminal."""

from typing import Any

from satoran_env.harness.report.wording import amount, some_of
from satoran_env.market.scenario import Scenario
from satoran_env.planning.capacity_needed import CapacityNeeded
from satoran_env.planning.report.quantities import fine_percent
from satoran_env.records.slas import BROKEN, HELD, OPEN

_MOST_TENANTS = 40
_SAID = {HELD: "held", BROKEN: "missed", OPEN: "open"}
_ONLY_IN_PYTHON = ("ticks", "peaks", "needs")


def capacity_document(scenario: Scenario, result: CapacityNeeded) -> dict[str, Any]:
    """What ``capacity --json`` prints."""
    found = {name: value for name, value in vars(result).items() if name not in _ONLY_IN_PYTHON}
    return found | {"capacity_unit": scenario.capacity_unit}


def print_capacity(scenario: Scenario, result: CapacityNeeded) -> None:
    """The two capacities, whether the link is enough, and a row for each tenant."""
    from satoran_env.harness.report.terminal import print_table, remark, say  # rich is slow to import

    def rate(value: float) -> str:
        return f"{amount(value)} {scenario.capacity_unit}".strip()

    grown = f"With {100 * result.growth:g}% growth, you" if result.growth else "You"
    remark(
        f"{grown} need {rate(result.pooled)} with a pool, or {rate(result.separate)} with separate reserves.",
        style="bold",
    )
    remark(f"The present link gives {rate(result.link)}. {_verdict(result)}")
    remark(_limit("A pool", result.pooled_growth, result.pooled_fits))
    remark(_limit("Separate reserves", result.separate_growth, result.separate_fits))
    if missing := [repr(row["tenant"]) for row in result.tenants if row["verdict"] == BROKEN]:
        remark(f"In a pool on the present link, these would miss their SLA: {some_of(missing, 8)}.")
    if unseen := [repr(row["tenant"]) for row in result.tenants if row["verdict"] == OPEN]:
        remark(f"Too little of the traffic or the link was measured to be sure for {some_of(unseen, 8)}.")
    changed = bool(result.growth) or result.pooled_together is not None
    rows = []
    for row in sorted(result.tenants, key=lambda row: row["held"])[:_MOST_TENANTS]:
        before = "" if row["exceeded_before"] is None else fine_percent(row["exceeded_before"])
        misses = [fine_percent(row["exceeded"]), *([before] if changed else []), _SAID[row["verdict"]]]
        rows.append(
            [row["tenant"], amount(row["reserve"]), amount(row["guarantee"]), fine_percent(row["target"]), *misses]
        )
    say("")
    headings = ["Tenant", "Separate", "Guarantee", "Target", "Not served", *(["Today"] if changed else []), "SLA"]
    print_table(headings, rows, ["Tenant", "SLA"])
    if len(result.tenants) > _MOST_TENANTS:
        say(f"... and {len(result.tenants) - _MOST_TENANTS:,} more; --json has them all.")
    say("")
    if result.pooled_together is not None:
        remark(
            "A new tenant copies another's traffic, shifted by a week, or by a day in a short record. If the two "
            f"burst at the same times, the pool would need {rate(result.pooled_together)}."
        )
    remark(
        f"A steady link of either size would have met every target over the last {amount(result.days, 3)} days as a "
        "whole, with nothing to spare. Not served is the share that a pool on the present link would have cut.",
        style="dim",
    )


def _verdict(result: CapacityNeeded) -> str:
    if result.pooled_fits == result.separate_fits:
        return "It is enough either way." if result.pooled_fits else "It is not enough either way."
    return f"It is enough only with {'a pool' if result.pooled_fits else 'separate reserves'}."


def _limit(subject: str, growth: float | None, fits: bool) -> str:
    if growth is None:
        return f"{subject} would fit at any growth." if fits else f"{subject} would not fit even with no traffic."
    if growth < 0:
        return f"{subject} would fit only with {-100 * growth:.3g}% less traffic than today."
    return f"{subject} would run out at {amount(100 * growth, 3)}% more traffic than today."
