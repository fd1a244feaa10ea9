"""Plots of cost against service: for all settings together, for each, and for each tenant."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from satoran_env.harness.report import boards, wording
from satoran_env.harness.report.figures import add_legend, fit_scale, label, new_figure, row_looks, styled
from satoran_env.harness.report.sweep_plots import Panel
from satoran_env.harness.report.tournament_plots import finishers
from satoran_env.harness.report.wording import Row, Summary
from satoran_env.harness.standings.results import Results, members_of
from satoran_env.sizing.report.by_setting import name_of

MOST_ROWS = 32  # of a plot that has one for each setting or tenant
_COST = Panel("saving", "cost (% of flat's)", 100, -100, least=10)
_KEPT = Panel("kept", "SLAs kept (%)", 0, 100)
SWEPT = (_COST, _KEPT)
_POINT: dict[str, Any] = {"linestyle": "", "markersize": 5, "elinewidth": 1, "capsize": 2}


class TenantMisses(NamedTuple):
    name: str
    shares: dict[str, float]  # of its samples, by sizer


@styled()
def cost_figure(summary: Summary, narrow: bool) -> Figure:
    """Each sizer's cost against its SLAs kept. Lower and further right is better."""
    figure = new_figure(narrow, 4, 2.5)
    axes = figure.subplots()
    styles = row_looks(summary["leaderboard"])
    rows = [row for row in finishers(summary) if None not in (row["saving"], row["kept"])]
    handles = {}
    for row in rows:
        kept, across = _with_bars(row, _KEPT)
        cost, upwards = _with_bars(row, _COST)
        handles[wording.full_name(row)] = axes.errorbar(kept, cost, upwards, across, **styles[row["strategy"]] | _POINT)
    fit_scale(axes, "y", [_with_bars(row, _COST)[0] for row in rows], 10)
    axes.set(xlabel=_KEPT.title, ylabel=_COST.title, ylim=(0, None))
    add_legend(figure, handles)
    return figure


@styled()
def settings_figure(summary: Summary, narrow: bool) -> Figure:
    """The cost and the SLAs kept in each setting."""
    settings = summary["settings"]
    rows = finishers(summary)
    height = 0.8 + len(settings) * (0.15 + 0.09 * len(rows))
    figure = new_figure(narrow, height, height)
    styles = row_looks(summary["leaderboard"])
    handles = {}
    for axes, panel in zip(figure.subplots(1, 2, sharey=True), SWEPT, strict=True):
        drawn = []
        for place, setting in enumerate(settings):
            for offset, overall in zip(_offsets(len(rows)), rows, strict=True):
                value, bars = _with_bars(boards.rows_by_name(setting)[overall["strategy"]], panel)
                style = styles[overall["strategy"]] | _POINT
                handles[wording.full_name(overall)] = axes.errorbar(value, place + offset, xerr=bars, **style)
                drawn.append(value)
        fit_scale(axes, "x", drawn, 10)
        axes.set(xlabel=panel.title, xlim=(0, None))
        _name_rows(axes, [name_of(setting, summary) for setting in settings], narrow)
    add_legend(figure, handles)
    return figure


def tenants_misses(results: Results, summary: Summary) -> list[TenantMisses]:
    """Those with the most misses, in the records' order. It is empty for a run that stored none by tenant."""
    members = members_of(*results.settings)
    totals: dict[str, dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    for setting, standings in zip(results.settings, summary["settings"], strict=True):
        # Generated tenants go by their size, which means the same in every setting.
        record = f"{name_of(standings, summary)}: " if setting.dependent and len(results.settings) > 1 else ""
        for tenant in [key.removeprefix("samples:") for key in setting.facts if key.startswith("samples:")]:
            samples = setting.facts[f"samples:{tenant}"]
            for name in (row["strategy"] for row in finishers(summary)):
                for entrant in (setting.entrants[n] for n in members[name]):
                    misses = entrant.stored[f"misses:{tenant}"].copy()
                    misses[list(entrant.causes)] = samples[list(entrant.causes)]
                    if np.isfinite(misses).any() and np.nansum(samples):
                        totals[record + tenant][name] += np.nansum([misses, samples], axis=1)
    tenants = [
        TenantMisses(tenant, {name: misses / samples for name, (misses, samples) in by_sizer.items()})
        for tenant, by_sizer in totals.items()
    ]
    worst = sorted(tenants, key=lambda tenant: -max(tenant.shares.values()))[:MOST_ROWS]
    return [tenant for tenant in tenants if tenant in worst]


@styled()
def tenants_figure(tenants: list[TenantMisses], summary: Summary, narrow: bool) -> Figure:
    figure = new_figure(narrow, 1.2 + 0.22 * len(tenants), 0.8 + 0.18 * len(tenants))
    axes = figure.subplots()
    rows = finishers(summary)
    styles = row_looks(summary["leaderboard"])
    handles = {}
    for offset, row in zip(_offsets(len(rows)), rows, strict=True):
        shares = [100 * tenant.shares.get(row["strategy"], np.nan) for tenant in tenants]
        style: dict[str, Any] = styles[row["strategy"]] | {"linestyle": "", "markersize": 4, "clip_on": False}
        handles[wording.full_name(row)] = axes.plot(shares, np.arange(len(tenants)) + offset / 2, **style)[0]
    if len(targets := {target for setting in summary["settings"] for target in setting["sizing"]["targets"]}) == 1:
        handles["the target"] = axes.axvline(100 * targets.pop(), color="black", linestyle="--", linewidth=0.8)
    fit_scale(axes, "x", [100 * share for tenant in tenants for share in tenant.shares.values()], 0.1)
    axes.set(xlabel="samples missed (%)", xlim=(0, None))
    _name_rows(axes, [tenant.name for tenant in tenants], narrow)
    add_legend(figure, handles)
    return figure


def _with_bars(row: Row, panel: Panel) -> tuple[float, np.ndarray]:
    """A row's place on a panel's axis, and how far its interval reaches below and above that."""
    ends = row[f"{panel.key}_interval"] or [row[panel.key]] * 2
    value, *limits = panel.start + panel.factor * np.array([row[panel.key], *ends], dtype=float)
    return value, np.abs(np.sort(limits) - value)[:, None]


def _offsets(count: int) -> np.ndarray:
    """Within a row, so that equal results do not hide each other."""
    return 0.8 * ((np.arange(count) + 0.5) / max(count, 1) - 0.5)


def _name_rows(axes: Axes, names: list[str], narrow: bool) -> None:
    axes.set_yticks(range(len(names)), [label(name, 18 if narrow else 40) for name in names])
    axes.set_yticks(np.arange(len(names)) + 0.5, minor=True)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", which="major", visible=False)
    axes.grid(axis="y", which="minor", visible=True)
    axes.tick_params(axis="y", which="both", length=0)
