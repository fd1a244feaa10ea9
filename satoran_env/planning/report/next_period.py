"""The next period's plan as JSON and on a terminal."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.core.errors import counted
from satoran_env.harness.report.wording import amount, money, rough_percent
from satoran_env.market.scenario import record_of
from satoran_env.planning.next_period import NextPlan
from satoran_env.planning.report.expected_misses import outlook_line, print_outlook
from satoran_env.planning.report.quantities import clock_labels, duration_of, fine_percent, percent_range
from satoran_env.planning.report.solution import plan_document, plan_rows
from satoran_env.records.clock import clock_name

TRY_FILL = "A cut in proportion can starve a steady tenant beside a bursty one, so try --fill on a short link."
_MOST_TENANTS = 40
_MOST_WINDOWS = 24
_MOST_STRETCHES = 8


def next_plan_document(strategy: str, plan: NextPlan) -> dict[str, Any]:
    """What ``plan --json`` prints."""
    market = plan.forecast
    as_written = {name: np.asarray(value).tolist() for name, value in vars(plan.as_written).items()}
    return plan_document(strategy, market, plan, plan.minimums) | {
        "times": record_of(market).clock.times(range(market.windows)) or None,
        "going_prices": None if market.going_prices is None else market.going_prices.tolist(),
        **{name: getattr(plan, name).tolist() for name in ("minimums", "maximums", "firm_capacity", "shortfalls")},
        **{name: getattr(plan, name) for name in ("availability", "availability_interval", "overbooked_share", "gain")},
        "as_written": as_written,
        "expected_reward": plan.expected_reward,
        "reward_range": list(plan.reward_range),
        "breach_chances": plan.breach_chances.tolist(),
        **{name: getattr(plan, name) for name in ("futures", "sensitivity", "capacity_method", "tenant_methods")},
        "sizer": plan.sizer,
        "pool": plan.pool,
        "fill": plan.fill,
        **{name: _listed(getattr(plan, name)) for name in ("allowance_left", "targets", "expected_exceeded")},
    }


def _listed(values: Array | None) -> list[float | None] | None:
    return None if values is None else [None if np.isnan(value) else value for value in values.tolist()]


def next_plan_rows(plan: NextPlan) -> Iterator[dict[str, Any]]:
    """A solved plan's rows, each with its window's firm capacity. A last column shows a pool's plan, or shares."""
    for row, most in zip(plan_rows(plan.forecast, plan, plan.minimums), plan.maximums.T.ravel().tolist(), strict=True):
        row["firm_capacity"] = float(plan.firm_capacity[row["window"] - 1])
        if plan.pool:
            row["pool_maximum"] = most
        if plan.fill:
            row["link_share"] = row["reserve"] / (row["firm_capacity"] or 1.0)
        yield row


def print_next_plan(strategy: str, plan: NextPlan) -> None:
    """The schedule as it is written and its risks; then what resizing would add, and what the prices rest on."""
    from satoran_env.harness.report.terminal import remark, say  # rich is slow to import, and --json does without

    market = plan.forecast
    times = record_of(market).clock.times([0])
    start = f" from {times[0]}" if times else ""
    title = f"{market.name}, {strategy}: the next {counted(market.windows, 'window')}{start}"
    measured = plan.expected_exceeded is not None
    answers = [*([outlook_line(plan)] if measured else []), *([] if plan.pool or plan.fill else _money_lines(plan))]
    for n, line in enumerate(answers):
        remark(line, style="" if n else "bold")
    say(f"\n{title}")
    if measured:
        print_outlook(plan)
    else:
        _print_tenants(plan)
    say("")
    for line in [*_capacity_lines(plan), *_forecast_lines(plan)]:
        remark(line)
    if plan.shortfalls.any() or not (plan.pool or plan.fill):
        _print_windows(plan)
    if plan.futures > 1 and not measured:
        say("")
        remark(_resizing_line(plan))
    if plan.sensitivity and not plan.pool:
        _print_sensitivity(plan)
    for note in plan.notes:
        if not note.startswith("warning: "):
            remark(f"{strategy}: {note}", style="dim")


def _forecast_lines(plan: NextPlan) -> list[str]:
    if plan.tenant_methods is None:
        return []
    if plan.pool:
        return ["Each minimum is a guarantee. Beyond it, bursts share the link in proportion to the guarantees."]
    if plan.fill:
        return [f"The link is divided by {plan.sizer}. Capacity is forecast by a {plan.capacity_method}."]
    if plan.allowance_left is not None:
        return [f"The minimums are sized by {plan.sizer}. Capacity is forecast by a {plan.capacity_method}."]
    uses = Counter(plan.tenant_methods).most_common()
    if len(uses) == 1:
        tenants = f"traffic by a {uses[0][0]}"
    else:
        tenants = "of the tenants, " + ", ".join(f"{count:,} by a {name}" for name, count in uses)
    return [f"Capacity is forecast by a {plan.capacity_method}; {tenants}."]


def _capacity_lines(plan: NextPlan) -> list[str]:
    firm = f"The firm capacity is what the link reaches {fine_percent(plan.availability)} of the time"
    if plan.availability_interval is not None:
        firm += f" (95% interval {percent_range(plan.availability_interval)})"
    lines = [_fit_line(plan), f"{firm}."]
    if plan.futures > 1 and not plan.pool:
        lines[-1] += (
            f" Expect the reserves to exceed the real capacity in {fine_percent(plan.overbooked_share)} of windows."
        )
    return lines


def _fit_line(plan: NextPlan) -> str:
    market = plan.forecast
    short = np.flatnonzero(plan.shortfalls)
    if not len(short):
        return "The reserves fill the firm capacity." if plan.fill else "Every minimum fits the firm capacity."
    cut = "the minimums do not fit the firm capacity, so they are cut, " + (
        "margins first" if plan.expected_exceeded is None else "floors last"
    )
    advice = " A lower --availability counts on more." if (plan.firm_capacity < 0.99 * market.capacity).any() else ""
    if plan.expected_exceeded is not None and not (plan.fill or plan.pool):
        advice += f" {TRY_FILL}"
    if len(short) == market.windows:
        most = f"{amount(plan.shortfalls.max(), 3)} {market.capacity_unit}".strip()
        return f"In every window {cut}. They lack up to {most}.{advice}"
    labels = clock_labels(market)
    stretches = np.split(short, np.flatnonzero(np.diff(short) > 1) + 1)
    worst = sorted(stretches, key=lambda stretch: -plan.shortfalls[stretch].max())[:_MOST_STRETCHES]
    parts = []
    for windows in sorted(worst, key=lambda stretch: stretch[0]):
        span = " to ".join(dict.fromkeys([labels[windows[0]], labels[windows[-1]]]))
        most = f"{amount(plan.shortfalls[windows].max(), 3)} {market.capacity_unit}".strip()
        parts.append(f"{span}, by {'up to ' if len(windows) > 1 else ''}{most}")
    if len(stretches) > len(worst):
        parts.append(f"and {len(stretches) - len(worst):,} lesser stretches")
    named = "They are windows"
    if market.start_times:
        named = f"By the clock of {clock_name(market.timezone)}, they start at"
    return f"In {len(short):,} of {market.windows:,} windows {cut}. {named} {'; '.join(parts)}.{advice}"


def _money_lines(plan: NextPlan) -> list[str]:
    currency = f" {plan.forecast.currency}".rstrip()
    line = f"The expected profit after breach penalties is {money(plan.as_written.expected_reward)}{currency}"
    if plan.futures == 1:
        lines = [f"{line}. No forecast error is stated, so there is no range."]
    else:
        low, high = plan.as_written.reward_range
        lines = [f"{line}. It is between {money(low)} and {money(high)} in 90% of {plan.futures:,} futures."]
    if plan.gain is not None:
        gain = _difference(plan.gain, plan)
        lines.append(
            f"Against keeping today's prices, that is a {'gain' if gain >= 0 else 'loss'} of "
            f"{money(abs(gain))}{currency}, if tenants respond as assumed."
        )
    return lines


def _difference(value: float, plan: NextPlan) -> float:
    """Zero, where a difference of two rewards is only rounding error."""
    return value if abs(value) > TOLERANCE * abs(plan.as_written.expected_reward) else 0.0


def _print_tenants(plan: NextPlan) -> None:
    from satoran_env.harness.report.terminal import print_table, remark, say

    market = plan.forecast
    risks = plan.as_written
    rows = []
    for i, name in enumerate(market.tenant_names[:_MOST_TENANTS]):
        sizes = [amount(value) for value in (plan.prices[i], plan.minimums[i].mean(), plan.reserves[i].mean())]
        breach = ["", ""]
        if risks.breach_chances[i]:
            breach = [duration_of(risks.breach_lengths[i], market), rough_percent(risks.breach_depths[i])]
        rows.append([name, *sizes, rough_percent(risks.breach_chances[i]), *breach])
    print_table(["Tenant", "Price", "Minimum", "Reserve", "Chance of a breach", "Lasts", "Depth"], rows, ["Tenant"])
    if market.tenants > _MOST_TENANTS:
        say(f"... and {market.tenants - _MOST_TENANTS:,} more; --csv writes them all.")
    remark(
        "These are means. A breach is a reserve under what some window turns out to need, margin included, and its "
        "depth is the share that is lacking.",
        style="dim",
    )


def _print_windows(plan: NextPlan) -> None:
    from satoran_env.harness.report.terminal import print_table, remark, say

    assert plan.shadow_prices is not None
    market = plan.forecast
    needed = plan.minimums.sum(axis=0)
    reserved = plan.reserves.sum(axis=0)
    full = reserved >= plan.firm_capacity * (1 - 1e3 * TOLERANCE)
    worth = np.where(plan.shadow_prices > 1e-4 * plan.prices.max(), plan.shadow_prices, 0.0)
    series = {"Capacity": market.capacity, "Firm": plan.firm_capacity, "Minimums": needed, "Reserves": reserved}
    line = f"The reserves fill the firm capacity in {full.sum():,} of {market.windows:,} windows."
    if plan.shortfalls.any():
        series["Short by"] = plan.shortfalls
    if worth.any():
        series["Worth"] = worth
        line += f" Worth is what one more {market.capacity_unit or 'unit'} would earn"
        line += "." if plan.futures == 1 else " if reserves were resized."
    shown = np.sort(np.argsort(plan.firm_capacity - needed, kind="stable")[:_MOST_WINDOWS])
    labels = clock_labels(market)
    heading = f"Time ({clock_name(market.timezone)})" if market.start_times else "Window"
    say("")
    remark(line)
    print_table([heading, *series], [[labels[t], *(amount(values[t]) for values in series.values())] for t in shown])
    if market.windows > _MOST_WINDOWS:
        say(f"Those are the {_MOST_WINDOWS} tightest windows; --csv writes them all.")


def _resizing_line(plan: NextPlan) -> str:
    added = _difference(plan.expected_reward - plan.as_written.expected_reward, plan)
    change = f"{'add' if added >= 0 else 'cost'} {money(abs(added))}"
    chances = " to ".join(
        dict.fromkeys(rough_percent(chance) for chance in (plan.breach_chances.min(), plan.breach_chances.max()))
    )
    return (
        f"If reserves could be resized to each window's true capacity and requests, that would {change}, "
        f"and a tenant's chance of a breach would be {chances}."
    )


def _print_sensitivity(plan: NextPlan) -> None:
    from satoran_env.harness.report.terminal import print_table, say

    market = plan.forecast
    pivot = ""
    if market.going_prices is not None:
        pivot = " from their going prices" if market.going_price is None else f" from a price of {market.going_price:g}"
    assumed = {"factor": 1.0, "written_reward": plan.as_written.expected_reward, "informed_price": plan.prices.mean()}
    cells = [
        [f"{row['factor']:g} times", money(row["written_reward"]), amount(row["informed_price"])]
        for row in sorted([assumed, *plan.sensitivity], key=lambda row: row["factor"])
    ]
    say(f"\nIf tenants respond to price more or less than assumed{pivot}:")
    print_table(["Sensitivity", "This plan earns", "Its mean price, if that were known"], cells)
