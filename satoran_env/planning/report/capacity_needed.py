"""The capacity that is needed, as JSON and on a terminal."""

import math
from collections.abc import Callable
from typing import Any

from satoran_env.core.errors import counted
from satoran_env.harness.report.wording import amount, some_of
from satoran_env.market.scenario import Scenario
from satoran_env.planning.capacity_needed import CapacityNeeded
from satoran_env.planning.report.quantities import fine_percent
from satoran_env.records.slas import BROKEN, HELD, OPEN

_MOST_TENANTS = 40
_SAID = {HELD: "held", BROKEN: "missed", OPEN: "open"}
_ONLY_IN_PYTHON = ("ticks", "peaks", "needs", "sizes")


def capacity_document(scenario: Scenario, result: CapacityNeeded) -> dict[str, Any]:
    """What ``capacity --json`` prints."""
    found = {name: value for name, value in vars(result).items() if name not in _ONLY_IN_PYTHON}
    return found | {"capacity_unit": scenario.capacity_unit}


def print_capacity(scenario: Scenario, result: CapacityNeeded) -> None:
    """The two capacities, whether the link is enough, and a row for each tenant."""
    from satoran_env.harness.report.terminal import print_table, remark, say  # rich is slow to import

    def rate(value: float) -> str:
        return f"{amount(value)} {scenario.capacity_unit}".strip()

    if result.keep is None:
        grown = f"With {100 * result.growth:g}% growth, you" if result.growth else "You"
        need = f"{grown} need {rate(result.pooled)} with a pool, or {rate(result.separate)} with separate reserves."
        remark(need, style="bold")
        remark(_with_no_margin(result))
    else:
        _print_purchase(result, rate)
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
    days = f"the last {amount(result.days, 3)} days"
    basis = f"A steady link of either size would have met every target over {days} as a whole, with nothing to spare."
    if result.keep is not None:
        basis = f"The capacities are for a steady link. Each is what {days} needed, times a margin."
    remark(f"{basis} Not served is the share that a pool on the present link would have cut.", style="dim")


def _with_no_margin(result: CapacityNeeded) -> str:
    period = result.sla_period
    if result.separate_kept is None or result.pooled_kept is None:
        return f"These have no margin, and the record is too short to try them on a {period} that they have not seen."
    return (
        f"These have no margin. In {counted(result.unseen_periods, period)} that it had not seen, such a pool would "
        f"have kept {_kept(result.pooled_kept)} of the SLAs, and such reserves {_kept(result.separate_kept)}. "
        "--keep 95% adds a margin."
    )


def _kept(share: float | None) -> str:
    """Rounded down, so that it never seems to reach a share that it missed."""
    return "not tried" if share is None else f"{math.floor(100 * share + 1e-9)}%"


def _print_purchase(result: CapacityNeeded, rate: Callable[[float], str]) -> None:
    from satoran_env.harness.report.terminal import print_table, remark, say

    assert result.keep is not None
    assert result.divided is not None
    assert result.intervals is not None
    period = result.sla_period
    keep = f"{100 * result.keep:g}%"
    ways = {"pooled": "A pool", "divided": f"Divided by {result.sizer}", "separate": "Separate reserves"}
    kept = {way: getattr(result, f"{way}_kept") for way in ways}
    grown = f" after {100 * result.growth:g}% growth" if result.growth else ""
    answer = (
        f"To keep {keep} of the SLAs{grown}, buy {rate(result.pooled)} for a pool, {rate(result.divided)} for "
        f"{result.sizer} to divide, or {rate(result.separate)} for separate reserves."
    )
    if result.too_short:
        answer = f"This record is too short to show that {keep} is met, so take this as a least figure. {answer}"
    elif (least := min(kept.values())) < result.keep:
        answer += f" Bought in this way, a link would have kept as few as {_kept(least)} in the past."
    remark(answer, style="bold")
    say("")
    rows = []
    for way, name in ways.items():
        low, high = result.intervals[way]
        interval = f"{amount(low)} or more" if high is None else f"{amount(low)} to {amount(high)}"
        rows.append([name, amount(getattr(result, way)), interval, _kept(kept[way])])
    print_table(["The link's use", "Buy", "95% interval", "Kept"], rows, ["The link's use"])
    tried = f" Kept is for the last {result.unseen_periods:,} of them, each bought on earlier data alone."
    remark(f"The margins rest on {counted(result.periods, period)}.{tried if result.unseen_periods else ''}")
    say("")


def _verdict(result: CapacityNeeded) -> str:
    if result.divided is not None:
        fits = {"a pool": result.pooled_fits, "a divided link": bool(result.divided_fits)}
        fits["separate reserves"] = result.separate_fits
        if len(set(fits.values())) == 1:
            return "It is enough in each way." if result.pooled_fits else "It is not enough in any way."
        return f"It is enough only for {' or '.join(way for way, is_enough in fits.items() if is_enough)}."
    if result.pooled_fits == result.separate_fits:
        return "It is enough either way." if result.pooled_fits else "It is not enough either way."
    return f"It is enough only with {'a pool' if result.pooled_fits else 'separate reserves'}."


def _limit(subject: str, growth: float | None, fits: bool) -> str:
    if growth is None:
        return f"{subject} would fit at any growth." if fits else f"{subject} would not fit even with no traffic."
    if growth < 0:
        return f"{subject} would fit only with {-100 * growth:.3g}% less traffic than today."
    return f"{subject} would run out at {amount(100 * growth, 3)}% more traffic than today."
