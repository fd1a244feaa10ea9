"""What ``scenario import`` prints: first each series as it was read, so that a wrong reading shows."""

import shlex
import textwrap
from collections.abc import Iterable
from pathlib import Path

from satoran_env.core.errors import counted
from satoran_env.harness.report.terminal import print_table, say
from satoran_env.harness.report.wording import amount
from satoran_env.importing.scenario.assumptions import in_brief
from satoran_env.importing.series.demand_log import DemandLog
from satoran_env.importing.series.link_log import LinkLog
from satoran_env.importing.series.samples import Samples
from satoran_env.importing.tables.units import RATE
from satoran_env.market.scenario import Scenario
from satoran_env.records.grid import DAY, HOUR


def print_series(demand: DemandLog | None, link: LinkLog | None) -> None:
    """The samples' own figures, before any window or scale."""
    rows = []
    if demand:
        unit = RATE if demand.absolute else ""
        rows += [_row(name, samples, demand.steps[name], unit) for name, samples in demand.series.items()]
    if link:
        rows.append(_row("The link", link.samples, link.samples.step, link.unit))
    if rows:
        subject = "Tenant" if demand else "Log"
        headings = [subject, "Step", "Mean", "Peak", "Unit", "Samples"]
        print_table(headings, rows, left=[subject, "Unit"], set_apart=int(bool(demand and link)))
        say("")


def print_notes(scenario: Scenario, out: Path) -> None:
    """The assumed terms take one line, which says how to see them all."""
    notes, assumed = in_brief(scenario.notes)
    say("")
    print_list(notes)
    subjects = " and ".join(filter(None, [", ".join(assumed[:-1]), assumed[-1]]))
    say(f"- Assumed {subjects}; see satoran scenario check {shlex.quote(str(out))} --notes")
    say(f"Wrote {out}: {counted(scenario.tenants, 'tenant')}, {counted(scenario.windows, 'window')}.", style="bold")


def print_list(notes: Iterable[str]) -> None:
    for note in notes:
        say(textwrap.fill(note, 80, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))


def _row(name: str, samples: Samples, step: float | None, unit: str) -> list[str]:
    figures = [amount(float(samples.values.mean())), amount(float(samples.values.max()))]
    return [name, _duration(step) if step else "unknown", *figures, unit or "not stated", f"{len(samples.values):,}"]


def _duration(seconds: float) -> str:
    """In the largest unit that it is a whole number of."""
    whole = ((size, unit) for size, unit in [(DAY, "d"), (HOUR, "h"), (60.0, "min")] if seconds % size == 0)
    size, unit = next(whole, (1.0, "s"))
    return f"{amount(seconds / size)} {unit}"
