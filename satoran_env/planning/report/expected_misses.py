"""What a plan for measured traffic is expected to leave unserved, beside each tenant's target."""

import numpy as np

from satoran_env.core.arrays import TOLERANCE
from satoran_env.harness.report.wording import amount, some_of
from satoran_env.planning.next_period import NextPlan
from satoran_env.planning.report.quantities import fine_percent

_MOST_TENANTS = 40


def outlook_line(plan: NextPlan) -> str:
    """Who is expected to miss the target."""
    assert plan.expected_exceeded is not None
    assert plan.targets is not None
    names = np.array([repr(name) for name in plan.forecast.tenant_names])
    missing = names[plan.expected_exceeded > plan.targets].tolist()
    unknown = names[np.isnan(plan.expected_exceeded) & plan.minimums.any(axis=1)].tolist()
    broken = [] if plan.allowance_left is None else names[plan.allowance_left < -TOLERANCE].tolist()
    if missing:
        line = (
            f"Expected misses are above the target for {len(missing):,} of {len(names):,} tenants: {some_of(missing)}."
        )
    else:
        whose = "the other tenants' targets" if unknown else "every tenant's target"
        line = f"Expected misses are within {whose}." if len(unknown) < len(names) else ""
    if unknown:
        line = f"There is too little history to tell for {some_of(unknown)}. {line}".strip()
    return f"This period's SLA is already broken for {some_of(broken)}. {line}" if broken else line


def print_outlook(plan: NextPlan) -> None:
    """A row for each tenant."""
    from satoran_env.harness.report.terminal import print_table, remark, say  # rich is slow to import

    assert plan.expected_exceeded is not None
    assert plan.targets is not None
    market = plan.forecast
    sizes = (
        {"Guarantee": plan.reserves, "Maximum": plan.maximums}
        if plan.pool
        else {"Minimum": plan.minimums, "Reserve": plan.reserves}
    )
    if plan.fill:
        del sizes["Minimum"]
    columns = {
        "Tenant": list(market.tenant_names),
        "Price": [amount(price) for price in plan.prices],
        **{name: [amount(reserves.mean()) for reserves in series] for name, series in sizes.items()},
        "Target": [fine_percent(target) for target in plan.targets],
        "Expected misses": ["" if np.isnan(share) else fine_percent(share) for share in plan.expected_exceeded],
    }
    if plan.allowance_left is not None:
        columns["Misses left"] = [f"{left:,.1f}" for left in plan.allowance_left]
    print_table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)][:_MOST_TENANTS], ["Tenant"])
    if market.tenants > _MOST_TENANTS:
        say(f"... and {market.tenants - _MOST_TENANTS:,} more; --csv writes them all.")
    if plan.pool:
        remark(
            "Expected misses is the share of recent samples that this pool would not have fully served.", style="dim"
        )
    else:
        remark(
            "Amounts are means. Expected misses are samples above the reserve, or not carried by the link.", style="dim"
        )
