"""A back-test as JSON, as rows and on a terminal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from satoran_env.core.errors import counted
from satoran_env.harness.report.wording import amount, money, some_of
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.report.next_period import TRY_FILL
from satoran_env.planning.report.quantities import fine_percent, percent_range
from satoran_env.planning.report.statement import print_statement, statement_line
from satoran_env.records.misses import MissCount
from satoran_env.records.record import window_means, window_peaks
from satoran_env.records.slas import BROKEN, HELD

_MOST_TENANTS = 40
_KEYS = (
    *("tenants", "total", "overbooked_share", "overbooked_interval", "flat_overbooked_share", "short_share"),
    *("availability", "traffic_moved", "period_starts", "profit", "breach_penalty", "sizer", "every", "pool"),
    *("sla_period", "statement", "unlogged", "verdicts", "fill", "flat_verdicts"),
)


def backtest_document(strategy: str, scenario: Scenario, result: Backtest) -> dict[str, Any]:
    """What ``backtest --json`` prints."""
    times = record_of(scenario).clock.times(result.period_starts) or None
    return {"strategy": strategy, **{key: getattr(result, key) for key in _KEYS}, "period_times": times}


def backtest_rows(scenario: Scenario, result: Backtest) -> Iterator[dict[str, Any]]:
    """One for each window and tenant. Windows are numbered from 1, as in a plan's rows."""
    series = {
        "price": result.prices,
        "minimum": result.minimums,
        "reserve": result.reserves,
        "flat_reserve": result.flat_reserves,
        "mean_traffic": window_means(result.samples),
        "peak_traffic": window_peaks(result.samples),
        "samples": np.isfinite(result.samples).sum(axis=2),
        "above_minimum": result.misses,
        "above_reserve": result.reserve_misses,
        "above_flat": result.flat_misses,
    }
    times = record_of(scenario).clock.times(result.windows.tolist())
    capacity = record_of(scenario).capacity
    assert capacity is not None
    for t, window in enumerate(result.windows.tolist()):
        for i, name in enumerate(scenario.tenant_names):
            yield {
                "window": window + 1,
                "tenant": name,
                **{key: _blank_if_unmeasured(values[i, t]) for key, values in series.items()},
                "capacity": _blank_if_unmeasured(capacity[window]),
                "firm_capacity": float(result.firm_capacity[t]),
                **({"time": times[t]} if times else {}),
                "link_misses": int(result.link_misses[i, t]),
            }


def _blank_if_unmeasured(value: np.generic) -> object:
    return "" if np.isnan(value) else value.item()


def print_backtest(strategy: str, scenario: Scenario, result: Backtest) -> None:
    """Whether the SLAs held, a row for each tenant, the statement, and how the reserves fitted the capacity."""
    from satoran_env.harness.report.terminal import print_table, remark, say  # rich is slow to import

    times = record_of(scenario).clock.times(result.period_starts[:1])
    start = f" from {times[0]}" if times else ""
    remark(statement_line(result), style="bold")
    for line in traffic_lines(result):
        remark(line)
    rows = [
        [
            row["tenant"],
            fine_percent(row["target"]),
            fine_percent(row["exceeded"]),
            percent_range(row["exceeded_interval"]),
            amount(row["mean_minimum"]),
            amount(row["mean_reserve"]),
            fine_percent(row["flat_exceeded"]),
            amount(row["flat_reserve"]),
        ]
        for row in result.tenants[:_MOST_TENANTS]
    ]
    say(f"\n{scenario.name}, {strategy}: {counted(len(result.period_starts), 'period')}{start}")
    headings = ["Tenant", "Target", "Above", "95% interval", "Minimum", "Reserve", "Above flat", "Flat"]
    if result.pool:
        headings[2] = "Not served"
        headings[5] = "Guarantee"
        for cells in [headings, *rows]:
            del cells[4]
    elif result.fill:
        headings[2] = "Missed"
        headings[6] = "Flat missed"
        for cells in [headings, *rows]:
            del cells[4]
    print_table(headings, rows, ["Tenant"])
    if scenario.tenants > _MOST_TENANTS:
        say(f"... and {scenario.tenants - _MOST_TENANTS:,} more; --json has them all.")
    if not (result.pool or result.fill):
        remark("Above is the share of samples that lay above the minimum, or were missed.", style="dim")
    print_statement(result)
    say("")
    for line in [_target_line(result), *_caveats(result)]:
        remark(line)
    remark(_capacity_line(result, int(record_of(scenario).capacity_measured[result.windows].sum())))
    if result.profit is not None and result.breach_penalty is not None and not (result.pool or result.fill):
        remark(
            f"The plans earned a profit of {f'{money(result.profit)} {scenario.currency}'.strip()}, before breach "
            f"penalties of {money(result.breach_penalty)}."
        )


def traffic_lines(result: Backtest) -> list[str]:
    total = result.total
    size = (
        f"{amount(total['mean_minimum'] / total['flat_reserve'], 3)} times its size"
        if total["flat_reserve"]
        else "more"
    )
    samples = f"of {total['samples'] - total['not_judged']:,} samples"
    if result.pool:
        interval = percent_range(total["exceeded_interval"])
        share = fine_percent(total["exceeded"])
        lines = [f"The pool left {share} {samples} not fully served (95% interval {interval})."]
    else:
        interval = percent_range(total["reserve_exceeded_interval"])
        share = fine_percent(total["reserve_exceeded"])
        lines = [f"The reserves missed {share} {samples} (95% interval {interval})."]
    if total["link_misses"]:
        short = "the firm capacity" if result.pool else "the reserves"
        lines.append(
            f"Of the {result.reserve_misses.sum():,} misses, {total['link_misses']:,} were the link's: it was down, or "
            f"fell under {short}."
        )
    if total["not_judged"]:
        unjudged = counted(total["not_judged"], "more sample")
        lines.append(f"The link was not measured during {unjudged}, so those were not judged.")
    if result.fill:
        held = result.flat_verdicts[HELD]
        settled = held + result.flat_verdicts[BROKEN]
        kept = f", and kept {held:,} of {counted(settled, f'tenant-{result.sla_period}')}" if settled else ""
        return [*lines, f"Flat shares of the same link would have missed {fine_percent(total['flat_exceeded'])}{kept}."]
    lines.append(f"A flat reserve for each tenant would have missed {fine_percent(total['flat_exceeded'])}.")
    if not result.pool:
        lines[-1] += f" The minimums average {size}."
    return lines


def _caveats(result: Backtest) -> list[str]:
    lines = []
    if result.profit is not None:  # or the plans were read from files
        sized = f"{counted(result.every, 'window')} at a time, by {result.sizer}"
        lines.append(f"Each period was planned from earlier data alone, {sized}.")
    if result.short_share and not (result.pool or result.fill):
        uncut = MissCount(result.samples, result.minimums).share
        lines.append(
            f"In {fine_percent(result.short_share)} of the windows the minimums were cut to fit the firm capacity. "
            f"Uncut and on an endless link, they would have been exceeded in {fine_percent(uncut)} of samples."
        )
        lines.append(TRY_FILL)
    if result.traffic_moved:
        lines.append(
            "The prices were not the going ones, so the traffic was moved by the assumed response, and the flat "
            "reserves with it. --keep-prices tests the samples as they were logged."
        )
    return lines


def _target_line(result: Backtest) -> str:
    missed = [repr(row["tenant"]) for row in result.tenants if row["exceeded_interval"][0] > row["target"]]
    met = sum(row["exceeded_interval"][1] <= row["target"] for row in result.tenants)
    line = f"Over a longer time, {met:,} of {len(result.tenants):,} tenants would clearly meet the target, and "
    line += f"{len(missed):,} would clearly miss it: {some_of(missed)}." if missed else "none would clearly miss it."
    if unclear := len(result.tenants) - met - len(missed):
        line += f" For {unclear:,}, the record is too short to tell."
    return line


def _capacity_line(result: Backtest, measured_windows: int) -> str:
    if not measured_windows:
        return "The capacity was not measured in any of these windows."
    return (
        f"The reserves were above the real capacity in {fine_percent(result.overbooked_share)} of "
        f"{counted(measured_windows, 'window')} (95% interval {percent_range(result.overbooked_interval)}), at an "
        f"availability of {fine_percent(result.availability)}. The flat ones were in "
        f"{fine_percent(result.flat_overbooked_share)}."
    )
