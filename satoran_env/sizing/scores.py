"""What is measured of a sizer's SLA period, with or without a link."""

from dataclasses import replace

import numpy as np

from satoran_env.core.arrays import TOLERANCE, Array
from satoran_env.records.record import window_means, window_peaks
from satoran_env.sizing.bound import hindsight
from satoran_env.sizing.cost import Costs, Stakes
from satoran_env.sizing.link.bound import foresighted_amounts, least_cost
from satoran_env.sizing.link.cost import LinkCosts
from satoran_env.sizing.period import SlaPeriod
from satoran_env.sizing.play import Sized

_MOST_TRACED = 2_000  # windows
_MOST_TRACED_TENANTS = 8


def stakes_of(period: SlaPeriod) -> Stakes:
    return Stakes.of(period.own_samples, period.targets, period.credit)


def costs_of(amounts: Array, period: SlaPeriod) -> Costs | LinkCosts:
    if period.link is None:
        return Costs.of(period.own_samples, amounts, stakes_of(period))
    return LinkCosts.of(period.link.service(amounts), period)


def costs_of_failing(period: SlaPeriod) -> Costs | LinkCosts:
    """A sizer that fails serves nobody."""
    nothing = np.zeros(period.own_samples.shape[:2])
    if period.link is None:
        return costs_of(nothing, period)
    return LinkCosts.of(replace(period.link.service(nothing), given=nothing[..., None], promised=nothing), period)


def in_hindsight(period: SlaPeriod) -> tuple[float, Array]:
    """The least cost that is proven, and the best amounts that were found."""
    if period.link is None:
        found = hindsight(period.own_samples, stakes_of(period))
        return float(found.least_costs.sum()), found.reserves
    return least_cost(period), min(
        foresighted_amounts(period), key=lambda amounts: costs_of(amounts, period).total.sum()
    )


def sizing_scores(sized: Sized, period: SlaPeriod) -> dict[str, float]:
    """An episode's row in a tournament's results. Each but the time is a sum over the tenants."""
    costs = costs_of(sized.reserves, period)
    scores = {
        "reward": -float(costs.total.sum()),
        "mean_reserve": float(costs.reserved.sum()),
        "misses": float(costs.misses.sum()),
        "slas_kept": float(costs.kept.sum()),
        "decision_seconds": sized.decision_seconds,
        "size_kept": float(costs.sizes @ costs.kept),
        "unserved": float(costs.unserved.sum()),
    }
    if period.recorded_capacity is not None:
        scores["overbooked"] = float((sized.reserves.sum(axis=0) > period.recorded_capacity * (1 + TOLERANCE)).sum())
    scores |= _by_group("kept", costs.kept, costs, period) | _by_group("misses", costs.misses, costs, period)
    return scores | _slas_counted(costs, period)


def period_scores(period: SlaPeriod) -> dict[str, float]:
    """What a tournament keeps of an episode itself, and of a failure in it."""
    failing = costs_of_failing(period)
    scores = {
        "bound": 0.0 - in_hindsight(period)[0],  # never -0
        "failure_reward": -float(failing.total.sum()),
        "samples": float(failing.samples.sum()),
        "slas": float(failing.counted.sum()),
        "size": float(failing.sizes.sum()),
        "traffic": float(failing.traffic.sum()),
    }
    if period.recorded_capacity is not None:
        scores["measured_windows"] = float(np.isfinite(period.recorded_capacity).sum())
    if period.link is not None and np.isfinite(period.link.load):
        scores["load"] = period.link.load
    return scores | _slas_counted(failing, period) | _by_group("samples", failing.samples, failing, period)


def _slas_counted(costs: Costs | LinkCosts, period: SlaPeriod) -> dict[str, float]:
    """On a link, a period that was not well seen counts only if it broke, so these can differ between sizers."""
    totals = {"slas_counted": float(costs.counted.sum()), "size_counted": float(costs.sizes @ costs.counted)}
    return totals | _by_group("counted", costs.counted, costs, period)


def _by_group(name: str, values: np.ndarray, costs: Costs | LinkCosts, period: SlaPeriod) -> dict[str, float]:
    """By a record's tenants. Generated ones are new in each period, so they go by their size."""
    groups = list(period.names)
    if period.is_generated:
        groups = ["the others"] * period.tenants
        groups[int(costs.sizes.argmin())] = "the smallest"
        groups[int(costs.sizes.argmax())] = "the largest"
    counts = dict.fromkeys((f"{name}:{group}" for group in groups), 0.0)
    for group, value in zip(groups, values.tolist(), strict=True):
        counts[f"{name}:{group}"] += value
    return counts


def sizing_trace(sized: Sized, period: SlaPeriod) -> dict[str, list]:
    """The period of the tenant with most traffic, small enough to keep for the report. No sample shows as 0.

    On a link it also has the ``capacity`` and the number of ``slas``. Each of the largest tenants has ``share:N``,
    ``misses:N`` and ``broken:N``, where ``tenant:NAME`` gives its N, counted from 0. The rest are together, with
    ``others`` for their N and for how many they are.
    """
    costs = costs_of(sized.reserves, period)
    shown = slice(_MOST_TRACED)
    tenant = int(np.nansum(period.own_samples, axis=(1, 2)).argmax())
    samples = period.own_samples[tenant, shown]
    trace = {
        "tenant": [tenant],
        "window_seconds": [period.clock.window_seconds],
        "means": np.nan_to_num(window_means(samples)).tolist(),
        "peaks": np.nan_to_num(window_peaks(samples)).tolist(),
        "reserves": costs.reserves[tenant, shown].tolist(),
        "misses": costs.window_misses[tenant, shown].tolist(),
    }
    if period.link is None:
        return trace
    trace["capacity"] = costs.reserves[:, shown].sum(axis=0).tolist()
    largest_first = np.argsort(-costs.sizes, kind="stable")
    groups = {str(n): [n] for n in largest_first[:_MOST_TRACED_TENANTS].tolist()}
    trace |= {f"tenant:{period.names[n]}": [n] for (n,) in groups.values()}
    if others := largest_first[_MOST_TRACED_TENANTS:].tolist():
        groups["others"] = others
        trace["others"] = [len(others)]
    trace["slas"] = [int(period.link.contracted.any(axis=1).sum())]
    broken = costs.parts["fee"] > 0
    for name, tenants in groups.items():
        trace[f"share:{name}"] = costs.reserves[tenants, shown].sum(axis=0).tolist()
        trace[f"misses:{name}"] = costs.window_misses[tenants, shown].sum(axis=0).tolist()
        trace[f"broken:{name}"] = [int(broken[tenants].sum())]
    return trace
