"""A back-test's statement on a terminal: each tenant's misses in each SLA period."""

from typing import Any

import numpy as np

from satoran_env.core.errors import counted
from satoran_env.harness.report.wording import amount, some_of
from satoran_env.planning.backtest_result import Backtest
from satoran_env.records.slas import BROKEN, HELD, OPEN

_TENANTS_ACROSS = 5
_MOST_TENANTS = 15
_MOST_PERIODS = 16
_MARKS = {HELD: " ", BROKEN: "!", OPEN: "?"}


def statement_line(result: Backtest) -> str:
    """How many SLAs held and broke. Those that are open are counted apart."""
    counts = result.verdicts
    unit = f"tenant-{result.sla_period}"
    settled = counts[HELD] + counts[BROKEN]
    if settled:
        sentences = [f"The SLA held in {counts[HELD]:,} of {counted(settled, unit)}."]
    else:
        sentences = [f"No {unit} has a verdict."]
    if broken := [row for row in result.statement if row["verdict"] == BROKEN]:
        sentences.append(f"It was broken for {_tenants_of(broken)}.")
    if counts[OPEN]:
        more = " more" if settled else ""
        sentences.append(f"{counts[OPEN]:,}{more} {'is' if counts[OPEN] == 1 else 'are'} open.")
    if behind := [row for row in result.statement if row["verdict"] == OPEN and row["exceeded"] > row["target"]]:
        sentences.append(f"So far, an open one is over its target for {_tenants_of(behind)}.")
    if result.unlogged:
        sentences.append(f"A whole {result.sla_period} has no judged traffic for {_tenants_of(result.unlogged)}.")
    return " ".join(sentences)


def _tenants_of(rows: list[dict[str, Any]]) -> str:
    return some_of([repr(name) for name in dict.fromkeys(row["tenant"] for row in rows)])


def print_statement(result: Backtest) -> None:
    """A row for each of the latest periods, and a column for each tenant. Those with broken SLAs come first."""
    from satoran_env.harness.report.terminal import print_table, remark, say  # rich is slow to import

    cells = {(row["period"], row["tenant"]): "no log ?" for row in result.unlogged}
    for row in result.statement:
        misses = row["allowance_spent"] * row["allowance"]  # as samples of the usual length
        spent = f"{misses:,.0f}" if np.isclose(misses, round(misses)) else f"{misses:,.1f}"
        cells[row["period"], row["tenant"]] = f"{spent}/{amount(row['allowance'], 3)} {_MARKS[row['verdict']]}"
    whole = {row["period"] for row in result.statement if row["whole"]}
    in_order = sorted({period for period, _ in cells}, key=lambda period: (len(period), period))
    periods = {period: period if period in whole else f"{period} (part)" for period in in_order}
    broken = dict.fromkeys((row["tenant"] for row in [*result.statement, *result.unlogged]), 0)
    for row in result.statement:
        broken[row["tenant"]] += row["verdict"] == BROKEN
    tenants = sorted(broken, key=lambda name: not broken[name])[:_MOST_TENANTS]
    shown = list(periods)[-_MOST_PERIODS:]
    say("")
    remark(
        f"These are the misses in each {result.sla_period}, beside those that the whole {result.sla_period} allows. "
        "The mark ! is a broken SLA. The mark ? is an open one, which is not over, or was not all judged."
    )
    for first in range(0, len(tenants), _TENANTS_ACROSS):
        across = tenants[first : first + _TENANTS_ACROSS]
        rows = [[periods[period], *(cells.get((period, name), "") for name in across)] for period in shown]
        if first:
            say("")
        print_table([result.sla_period.capitalize(), *across], rows, [result.sla_period.capitalize()])
    if len(tenants) < len(broken) or len(shown) < len(periods):
        part = f"{len(tenants):,} of {len(broken):,} tenants and {len(shown):,} of {len(periods):,} periods"
        say(f"That is {part}; --json has them all.")
