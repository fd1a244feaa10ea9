"""A back-test as pages: one for the operator, and one for each tenant that shows nothing of the others."""

import hashlib
from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from satoran_env.core.arrays import runs_of
from satoran_env.core.errors import InputError, counted
from satoran_env.core.text import slug, write_files
from satoran_env.harness.report.figures import render
from satoran_env.harness.report.templates import embedded, template
from satoran_env.harness.report.wording import amount
from satoran_env.market.scenario import Scenario, record_of
from satoran_env.planning.backtest_result import Backtest
from satoran_env.planning.report.backtest import traffic_lines
from satoran_env.planning.report.quantities import fine_percent
from satoran_env.planning.report.schedule_plots import backtest_figure, tenant_figure
from satoran_env.planning.report.statement import statement_line
from satoran_env.records.clock import clock_name
from satoran_env.records.record import window_peaks
from satoran_env.records.slas import BROKEN, HELD, OPEN
from satoran_env.sizing.period import local_times

_MARK = '<meta name="generator" content="satoran">'
_MOST_STRETCHES = 300  # of misses, on one page; a judgement

Table = dict[str, Any]  # a title, headings, rows and a note, as page.html takes them


def write_pages(scenario: Scenario, result: Backtest, folder: Path) -> Path:
    """Write them all or none, and return the operator's."""
    page = template(Path(__file__).with_name("page.html"))
    files = _file_names(scenario.tenant_names)
    index = folder / "index.html"
    contents: dict[Path, str | bytes] = {index: page.render(_of_the_operator(scenario, result, files))}
    for tenant, name in enumerate(scenario.tenant_names):
        contents[folder / "tenants" / files[name]] = page.render(_of_a_tenant(scenario, result, tenant))
    for path in contents:
        if path.is_file() and _MARK.encode() not in path.read_bytes()[:1_000]:
            raise InputError(f"{path} exists and is not an earlier page, so it would be lost. Choose another folder.")
    write_files(contents)
    return index


def _file_names(names: tuple[str, ...]) -> dict[str, str]:
    """Names that would share a file, on any system, get a digest."""
    uses = Counter(slug(name).casefold() for name in names)
    digests = {name: hashlib.sha256(name.encode("utf-8", "replace")).hexdigest()[:8] for name in names}
    return {
        name: slug(name) + (f"-{digests[name]}" if uses[slug(name).casefold()] > 1 else "") + ".html" for name in names
    }


def _of_the_operator(scenario: Scenario, result: Backtest, files: dict[str, str]) -> dict[str, Any]:
    rows = []
    for row in result.tenants:
        verdicts = Counter(period["verdict"] for period in _periods_of(result, row["tenant"]))
        shares = [fine_percent(row[key]) for key in ("target", "reserve_exceeded")]
        counts = [f"{count:,}" for count in (row["link_misses"], *(verdicts[name] for name in (HELD, BROKEN, OPEN)))]
        rows.append([row["tenant"], amount(row["mean_reserve"]), *shares, *counts])
    tenants = {
        "title": "Tenants",
        "headings": [
            "Tenant",
            _with_unit("Mean reserve", scenario),
            "Target",
            "Missed",
            "The link's misses",
            "Held",
            "Broken",
            "Open",
        ],
        "rows": rows,
        "note": "Each name leads to that tenant's own page, which shows nothing of the others.",
        "links": [f"tenants/{quote(files[row['tenant']])}" for row in result.tenants],
    }
    not_held = [[row["tenant"], *_cells(row)] for row in _periods_of(result) if row["verdict"] != HELD]
    troubles = _verdict_table("SLAs that are broken or open", not_held, result)
    troubles["headings"].insert(0, "Tenant")
    return {
        "title": scenario.name,
        "answer": statement_line(result),
        "lines": [*traffic_lines(result), _origin(result)],
        "image": embedded(render(backtest_figure(scenario, result), "svg")),
        "tables": [tenants, *([troubles] if not_held else [])],
    }


def _of_a_tenant(scenario: Scenario, result: Backtest, tenant: int) -> dict[str, Any]:
    name = scenario.tenant_names[tenant]
    row = result.tenants[tenant]
    periods = _periods_of(result, name)
    verdicts = Counter(period["verdict"] for period in periods)
    answer = f"Your SLA held in {verdicts[HELD]:,} of {counted(len(periods), result.sla_period)}."
    answer += f" It was broken in {verdicts[BROKEN]:,}." if verdicts[BROKEN] else ""
    answer += f" It is open in {verdicts[OPEN]:,}." if verdicts[OPEN] else ""
    misses = int(result.reserve_misses[tenant].sum())
    lines = [
        f"Of your {counted(row['samples'] - row['not_judged'], 'sample')} of traffic that could be judged, {misses:,} "
        f"{'was' if misses == 1 else 'were'} missed. Your SLA allows {fine_percent(row['target'])} of each "
        f"{result.sla_period}'s samples to be missed.",
        _origin(result),
    ]
    if result.fill or result.pool:
        lines.append("Traffic above your reserve was served where the link had room for it.")
    tables = [_verdict_table(f"Each {result.sla_period}", [_cells(period) for period in periods], result)]
    return {
        "title": name,
        "answer": answer,
        "lines": lines,
        "image": embedded(render(tenant_figure(scenario, result, tenant), "svg")),
        "tables": [*tables, _misses_table(scenario, result, tenant)] if misses else tables,
    }


def _origin(result: Backtest) -> str:
    if result.profit is None:
        return "The reserves are those that were issued."
    moved = " The traffic was moved by an assumed response to price." if result.traffic_moved else ""
    return f"This is a simulation: these reserves were not issued, but planned afterwards from earlier data.{moved}"


def _periods_of(result: Backtest, tenant: str | None = None) -> list[dict[str, Any]]:
    """Of one tenant or of all, in order. A period with no log is open."""
    rows = [*result.statement, *(row | {"verdict": OPEN} for row in result.unlogged)]
    chosen = [row for row in rows if tenant in (None, row["tenant"])]
    return sorted(chosen, key=lambda row: (len(row["period"]), row["period"]))


def _cells(row: dict[str, Any]) -> list[str]:
    if "samples" not in row:
        return [row["period"], row["verdict"], "no log", "", ""]
    period = row["period"] if row["whole"] else f"{row['period']} (part)"
    return [period, row["verdict"], f"{row['samples']:,}", f"{row['misses']:,}", amount(row["allowance"], 3)]


def _verdict_table(title: str, rows: list[list[str]], result: Backtest) -> Table:
    period = result.sla_period
    return {
        "title": title,
        "headings": [period.capitalize(), "Verdict", "Samples", "Missed", "Allowed"],
        "rows": rows,
        "note": f"An SLA is broken once its misses pass what the whole {period} allows. An open one is not over, or "
        "was not all judged.",
    }


def _misses_table(scenario: Scenario, result: Backtest, tenant: int) -> Table:
    """A row for each stretch of windows that have misses."""
    record = record_of(scenario)
    ticks = record.ticks[result.windows]
    misses, of_the_link = result.reserve_misses[tenant], result.link_misses[tenant]
    peaks = window_peaks(result.samples[tenant])
    stretches = [
        stretch
        for first, end in runs_of(misses > 0)
        for stretch in np.split(np.arange(first, end), np.flatnonzero(np.diff(ticks[first:end]) > 1) + 1)
    ]

    def when(tick: int) -> str:
        if not record.clock.dated:
            return f"window {tick + 1:,}"
        return str(local_times(record.clock, np.array(tick)).astype("datetime64[m]")).replace("T", " ")

    own_cause = "the shared link was full" if result.pool else "traffic exceeded the reserve"
    rows = []
    for windows in stretches[-_MOST_STRETCHES:]:
        count, links = int(misses[windows].sum()), int(of_the_link[windows].sum())
        causes = {own_cause: count - links, "the link was down or slow": links}
        named = [cause if part == count else f"{cause} ({part:,})" for cause, part in causes.items() if part]
        sizes = amount(np.fmax.reduce(peaks[windows], initial=0.0)), amount(result.reserves[tenant, windows].min())
        rows.append([when(ticks[windows[0]]), when(ticks[windows[-1]] + 1), "; ".join(named), f"{count:,}", *sizes])
    note = f"Times are by the clock of {clock_name(record.clock.timezone)}." if record.clock.dated else ""
    if len(stretches) > len(rows):
        note += f" These are the last {len(rows):,} of {len(stretches):,} stretches."
    sizes = _with_unit("Highest traffic", scenario), _with_unit("Lowest reserve", scenario)
    return {"title": "Misses", "headings": ["From", "Until", "Cause", "Missed", *sizes], "rows": rows, "note": note}


def _with_unit(heading: str, scenario: Scenario) -> str:
    return f"{heading} ({scenario.capacity_unit})" if scenario.capacity_unit else heading
