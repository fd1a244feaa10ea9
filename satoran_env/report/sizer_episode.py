"""A sizer's replayed episode as rows and on a terminal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.report.episode import Replayed, players
from satoran_env.report.quantities import amount
from satoran_env.report.terminal import print_table, remark, say

_MOST_TENANTS = 40


def period_rows(replay: Replayed) -> Iterator[dict[str, Any]]:
    """One row per window and tenant."""
    series = {"reserve": replay["reserves"], **{key: replay[key] for key in ("mean_traffic", "peak_traffic", "misses")}}
    series |= {f"{key}_reserve": replay[key]["reserves"] for key in ("reference", "hindsight") if replay[key]}
    for t, time in enumerate(replay["times"]):
        for i, tenant in enumerate(replay["tenants"]):
            values = {key: "" if own[i][t] is None else own[i][t] for key, own in series.items()}
            yield {"window": t + 1, "tenant": tenant, **values, "local_time": time}


def print_period(replay: Replayed) -> None:
    costs = replay["costs"]
    totals = {name[:14]: np.sum(list(player["costs"].values()), axis=0) for name, player in players(replay)[1:]}
    columns = {
        "Misses": np.sum(replay["misses"], axis=1),
        "Allowed": replay["allowances"],
        "Reserved": costs["reserved"],
        "Shortfall": costs["shortfall_penalty"],
        "Credit": costs["credit"],
        "Cost": np.sum(list(costs.values()), axis=0),
        **totals,
    }
    costliest = np.sort(np.argsort(-np.array(columns["Cost"]), kind="stable")[:_MOST_TENANTS])
    say("")
    rows = [[replay["tenants"][i], *(amount(own[i], 3) for own in columns.values())] for i in costliest]
    print_table(["Tenant", *columns], rows, ["Tenant"])
    if len(costliest) < len(replay["tenants"]):
        say(f"Those are the {len(costliest)} costliest tenants; --csv writes them all.")
    best = replay["hindsight"]["reward"]
    remark(
        f"The period starts at {replay['times'][0]}. A cost is the mean reserve, the shortfall penalty and the SLA "
        "credit. The last columns are others' costs. Hindsight knows the samples, and its reward is within "
        f"{amount(max(replay['bound'] - best, 0.0), 2)} of the bound.",
        style="dim",
    )
