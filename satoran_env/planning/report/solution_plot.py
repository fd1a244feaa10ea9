"""The plot of a solved plan."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from satoran_env.harness.report.figures import label, styled
from satoran_env.market.feasibility import unservable_windows
from satoran_env.market.model import least_needs
from satoran_env.market.plan import Plan
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.report.solution import minimums_of
from satoran_env.planning.report.timeline import Timeline
from satoran_env.records.clock import clock_name

_MOST_NAMED = 10  # tenants; Matplotlib's colours then repeat
_TODAY = "#8b0000"


@styled()
def plan_figure(scenario: Scenario, plan: Plan) -> Figure:
    """Capacity, minimums and reserves; then prices; then shadow prices."""
    figure = Figure(figsize=(9, 6.5))
    volume, prices, shadows = figure.subplots(3, sharex=True, height_ratios=[2.2, 1, 1])
    edges = np.arange(scenario.windows + 1) + 0.5
    width = min(1.0, max(150 / scenario.windows, 0.15))  # or a long record is all line
    named = scenario.tenants <= _MOST_NAMED
    layers = plan.reserves if named else plan.reserves.sum(axis=0, keepdims=True)
    handles = volume.stackplot(edges, np.hstack([layers, layers[:, -1:]]), step="post", alpha=0.6, linewidth=0)
    names = [label(name) for name in scenario.tenant_names] if named else ["reserves"]
    minimums = minimums_of(scenario, plan).sum(axis=0)
    lines: dict[str, Artist] = {
        "capacity": volume.stairs(scenario.capacity, edges, baseline=None, color="black", linewidth=width),
        "minimums": volume.stairs(minimums, edges, baseline=None, color="black", linestyle="--", linewidth=0.8 * width),
        "minimums at the ceilings": volume.stairs(
            least_needs(scenario).sum(axis=0), edges, baseline=None, color="dimgray", linestyle=":"
        ),
    }
    title = label(scenario.name, 80)
    if scenario.traffic is not None:
        today = scenario.traffic.means.sum(axis=0)
        lines["traffic at today's prices"] = volume.stairs(today, edges, baseline=None, color=_TODAY, linewidth=1.0)
        title = f"{label(scenario.name, 30)}: at the prices below, if tenants respond as assumed"
    if len(short := np.flatnonzero(unservable_windows(scenario))):
        lines["cannot be served"] = volume.plot(short + 1, np.zeros(len(short)), "x", color="red", clip_on=False)[0]
    for gap in scenario.gaps[:500]:
        lines["gap in the record"] = volume.axvline(gap + 0.5, color="gray", linewidth=0.3 * width, zorder=0)
    figure.legend([*lines.values(), *handles], [*lines, *names], loc="outside right upper")
    for series in plan.window_prices[:50]:  # in the reserves' colours, if those are named
        prices.stairs(series, edges, baseline=None, linewidth=max(width, 0.5), **({} if named else {"color": "C0"}))
    if plan.shadow_prices is None:
        shadows.text(0.5, 0.5, "none: the strategy sized its own reserves", ha="center", transform=shadows.transAxes)
    else:
        shadows.stairs(plan.shadow_prices, edges, fill=True, color="#d55e00")
    unit = f" ({label(scenario.capacity_unit)})" if scenario.capacity_unit else ""
    currency = f" ({label(scenario.currency)})" if scenario.currency else ""
    volume.set(title=title, ylabel=f"reserves{unit}", xlim=(edges[0], edges[-1]))
    prices.set(ylabel=f"price{currency}")
    middle = float(plan.window_prices.mean())
    prices.update_datalim([(1, 0.95 * middle), (1, 1.05 * middle)])  # or near-equal prices would look far apart
    prices.autoscale_view()
    length = f" of {scenario.window_seconds:g} s" if scenario.window_seconds else ""
    start = f", from {scenario.start_times[0]}" if scenario.start_times else ""
    shadows.set(ylabel=f"shadow price{currency}", xlabel=f"window{length}{start}")
    if (clock := record_of(scenario).clock).dated:
        Timeline(clock).date_windows(shadows, scenario.windows)
        shadows.set_xlabel(f"time by the clock of {clock_name(clock.timezone)}{start}")
    return figure
