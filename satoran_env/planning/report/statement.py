"""A back-test's statement on a terminal: each tenant's misses in each SLA period."""

from satoran_env.harness.report.wording import amount, some_of
from satoran_env.planning.judging import Backtest

_TENANTS_ACROSS = 5
_MOST_TENANTS = 15
_MOST_PERIODS = 16


def statement_line(result: Backtest) -> str:
    """How many SLAs held. A period that was only partly tested counts only where none is whole."""
    whole = [row for row in result.statement if row["whole"]]
    rows = whole or result.statement
    broken = [repr(name) for name in dict.fromkeys(row["tenant"] for row in rows if not row["held"])]
    line = f"The SLA held in {sum(row['held'] for row in rows):,} of {len(rows):,} tenant-{result.sla_period}s"
    line += "." if whole else ", as far as they were tested."
    return f"{line} It was broken for {some_of(broken)}." if broken else line


def print_statement(result: Backtest) -> None:
    """A row for each of the latest periods, and a column for each tenant. Those with broken SLAs come first."""
    from satoran_env.harness.report.terminal import print_table, remark, say  # rich is slow to import

    cells = {}
    periods = {}
    broken = dict.fromkeys((row["tenant"] for row in result.statement), 0)
    for row in result.statement:
        allowed = amount(row["target"] * row["samples"], 3)
        cells[row["period"], row["tenant"]] = f"{row['misses']:,}/{allowed}{'  ' if row['held'] else ' !'}"
        periods[row["period"]] = row["period"] + ("" if row["whole"] else " (part)")
        broken[row["tenant"]] += not row["held"]
    tenants = sorted(broken, key=lambda name: not broken[name])[:_MOST_TENANTS]
    shown = list(periods)[-_MOST_PERIODS:]
    say("")
    remark(
        f"The misses in each {result.sla_period}, beside those that the target allows. A broken SLA is marked with !"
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
