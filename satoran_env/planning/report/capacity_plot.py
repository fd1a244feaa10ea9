"""The plot of how much capacity is needed."""

import numpy as np
from matplotlib.figure import Figure

from satoran_env.core.errors import counted
from satoran_env.harness.report.figures import label, styled
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.capacity_needed import CapacityNeeded
from satoran_env.planning.report.timeline import Timeline
from satoran_env.records.sample_times import weights_of

_MOST_NAMED = 8
_NEAR = 3  # times the capacity that is needed, beyond which the link or a burst is off the scale


@styled()
def capacity_figure(scenario: Scenario, result: CapacityNeeded) -> Figure:
    """The total traffic under the capacities, and then each tenant's misses at each size of a pool."""
    figure = Figure(figsize=(9, 6.5))
    traffic, misses = figure.subplots(2)
    unit = f" ({label(scenario.capacity_unit)})" if scenario.capacity_unit else ""
    most = max(result.pooled, result.separate) or 1.0
    lines = {"pool": (result.pooled, "#0072b2", "-"), "separate reserves": (result.separate, "#e69f00", "--")}
    if result.link <= _NEAR * most:
        lines["present link"] = (result.link, "black", ":")
    timeline = Timeline(record_of(scenario).clock)
    zeros = np.zeros(len(result.ticks))
    timeline.band(traffic, result.ticks, zeros, result.peaks, color="#999999", label="highest total traffic")
    for name, (value, colour, style) in lines.items():
        traffic.axhline(value, color=colour, linestyle=style, label=name)
        misses.axvline(value, color=colour, linestyle=style)
    timeline.finish(traffic, 10)
    traffic.set(title=f"{label(scenario.name, 50)}: the capacity that meets every SLA", ylabel=f"all tenants{unit}")
    traffic.set_ylim(top=min(traffic.get_ylim()[1], 1.05 * _NEAR * most))
    traffic.legend(loc="upper left", bbox_to_anchor=(1, 1))

    sizes = np.linspace(0.4 * (result.pooled or 1.0), 1.15 * max(value for value, _, _ in lines.values()), 200)
    curves = {}
    for row, needs, weights in zip(result.tenants, result.needs, weights_of(result.needs), strict=True):
        if weights.any():
            known = weights > 0
            unserved = np.bincount(np.searchsorted(sizes, needs[known]), weights[known], minlength=len(sizes) + 1)
            curves[row["tenant"]] = (1 - np.cumsum(unserved)[:-1] / weights.sum()) / row["target"]
    worst_first = sorted(curves, key=lambda name: -np.interp(result.pooled, sizes, curves[name]))
    handles = [misses.plot(sizes, curves[name], linewidth=1)[0] for name in worst_first[:_MOST_NAMED]]
    for name in worst_first[_MOST_NAMED:]:
        misses.plot(sizes, curves[name], color="#bbbbbb", linewidth=0.5, zorder=0)
    handles.append(misses.axhline(1, color="#d7191c", linewidth=0.8))
    misses.set(xlabel=f"the pool's capacity{unit}", ylabel="samples not served, over the target", ylim=(0, 5))
    names = [*(label(name, 22) for name in worst_first[:_MOST_NAMED]), "the target"]
    misses.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled()
def kept_figure(scenario: Scenario, result: CapacityNeeded) -> Figure:
    """The share of past SLAs that each size of link would have kept, with a line for each way to use it."""
    assert result.sizes is not None
    assert result.keep is not None
    figure = Figure(figsize=(9, 5))
    axes = figure.subplots()
    ways = {
        "pooled": ("a pool", "#0072b2"),
        "divided": (f"divided by {label(result.sizer or '')}", "#009e73"),
        "separate": ("separate reserves", "#e69f00"),
    }
    bought = [getattr(result, way) for way in ways]
    capacities = np.linspace(0.5 * min(bought), 1.3 * max(bought), 400)
    for (way, (name, colour)), capacity in zip(ways.items(), bought, strict=True):
        sizes = np.sort(result.sizes[way])
        axes.plot(capacities, 100 * np.searchsorted(sizes, capacities, "right") / len(sizes), color=colour, label=name)
        axes.plot(capacity, 100 * np.mean(sizes <= capacity * (1 + 1e-9)), "o", color=colour, clip_on=False)
    axes.plot([], [], "o", color="#555555", label="what to buy")
    axes.axhline(100 * result.keep, color="#d7191c", linewidth=0.8, label="the share to keep")
    if capacities[0] <= result.link <= capacities[-1]:
        axes.axvline(result.link, color="black", linestyle=":", label="present link")
    unit = f" ({label(scenario.capacity_unit)})" if scenario.capacity_unit else ""
    title = f"{label(scenario.name, 40)}: SLAs kept in {counted(result.periods, result.sla_period)}, at today's traffic"
    axes.set(title=title, xlabel=f"a steady link's size{unit}", ylabel="SLAs kept (%)", ylim=(50, 101))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
