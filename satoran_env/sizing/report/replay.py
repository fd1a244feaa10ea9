"""A sizer's replayed episode as a document, beside the reference and the best reserves in hindsight."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.core.arrays import Array
from satoran_env.harness.report.terminal import print_table, remark, say
from satoran_env.planning.report.quantities import amount
from satoran_env.pricing.report.replay import Replayed, players
from satoran_env.records.misses import MissCount
from satoran_env.records.record import window_means, window_peaks
from satoran_env.sizing.bound import hindsight
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import Sized, costs_of, sizing_trace, stakes_of

_MOST_TENANTS = 40


def period_document(period: SlaPeriod, sized: Sized) -> dict[str, Any]:
    """All but the reference. Traffic is None in a window with no sample."""
    samples = period.own_samples
    stakes = stakes_of(period)
    best = Sized(hindsight(samples, stakes).reserves, 0.0)
    return {
        "contest": "sizing",
        "tenants": list(period.names),
        "times": np.datetime_as_string(period.times[period.start : period.stop], unit="s").tolist(),
        "allowances": stakes.allowances.tolist(),
        "mean_traffic": _with_none(window_means(samples)),
        "peak_traffic": _with_none(window_peaks(samples)),
        **reserves_document(period, sized),
        "trace": sizing_trace(sized, period),
        "hindsight": {"strategy": "hindsight", "reward": reward_of(period, best), **reserves_document(period, best)},
    }


def reward_of(period: SlaPeriod, sized: Sized) -> float:
    return -float(costs_of(sized.reserves, period).total.sum())


def reserves_document(period: SlaPeriod, sized: Sized) -> dict[str, Any]:
    costs = costs_of(sized.reserves, period)
    return {
        "reserves": sized.reserves.tolist(),
        "misses": MissCount(period.own_samples, sized.reserves).misses.tolist(),
        "costs": {name: getattr(costs, name).tolist() for name in ("reserved", "shortfall_penalty", "credit")},
    }


def _with_none(values: Array) -> list:
    return list(np.where(np.isnan(values), np.array(None), values).tolist())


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
