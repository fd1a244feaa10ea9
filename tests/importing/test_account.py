"""Every column, row and value of an input is used or is named as left out, and the output starts with what was read."""

import csv
import re
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from importing import imported
from satoran_env import import_scenario, load_scenario
from satoran_env.importing.series import demand_log

EXTRAS = {"comment": "fine", "is_holiday": "0", "cpu_percent": "17", "spare": "", "burst_mbps": "(3.5)"}


def write_untidy_log(rng, layout):
    """A log with faults at random, and with some columns that are no traffic."""
    tenants = ["link"] if layout == "capacity" else ["alder", "birch", "cedar", "elm"][: rng.integers(2, 5)]
    extras = [name for name in EXTRAS if rng.random() < 0.5 and (name != "spare" or layout != "wide")]
    traffic = {"wide": [f"{name}_mbps" for name in tenants], "long": ["mbps"], "capacity": ["download_mbps"]}[layout]
    header = ["time", *(["tenant"] if layout == "long" else []), *traffic, *extras]
    step = timedelta(seconds=int(rng.choice([10, 60, 300, 3600])))

    def value():
        return rng.choice([f"{rng.uniform(10, 99):.2f}", "", "n/a", "-4.5", "0"], p=[0.88, 0.04, 0.02, 0.03, 0.03])

    rows = [["Traffic report"]] * rng.integers(2) + [header]
    for n in range(rng.integers(60, 400)):
        for tenant in tenants if layout == "long" else [None]:
            time = "" if n > 2 and rng.random() < 0.02 else f"{datetime(2026, 3, 2, 6) + n * step}Z"
            owner = [] if tenant is None else ["" if n > 2 and rng.random() < 0.02 else tenant]
            row = [time, *owner, *(value() if n else "50.25" for _ in traffic), *map(EXTRAS.get, extras)]
            rows += [row] * (2 if n % 60 == 50 else 1)
            if n > 2 and rng.random() < 0.01:
                rows.append([["# the poller was restarted"], header, []][rng.integers(3)])
    with Path("log.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return traffic, extras


def recount(traffic):
    """What should become of each line and value of the file, and each series' usable values."""
    with Path("log.csv").open(newline="") as file:
        lines = [line for line in csv.reader(file) if line]
    header = next(line for line in lines if line[0] == "time")
    rows = [dict(zip(header, line, strict=True)) for line in lines if len(line) > 1 and line != header]
    fates = Counter()
    usable = {}
    for row in rows:
        for column in traffic:
            series = usable.setdefault(row.get("tenant", column), {})
            if row.get("tenant") == "":
                fates["with no tenant"] += 1
            elif not row["time"]:
                fates["with no time"] += 1
            elif row[column] in ("", "n/a"):
                fates["blank"] += 1
            elif float(row[column]) < 0:
                fates["impossible"] += 1
            elif row["time"] in series:
                fates["repeated"] += 1
            else:
                series[row["time"]] = float(row[column])
    return (
        len(rows),
        len(lines) - len(rows) - 1,
        fates,
        {name: [*kept.values()] for name, kept in usable.items() if name},
    )


def counts_in(text):
    listed = re.sub(r" \(such as .*?\)|(?<=\d),(?=\d)", "", text)
    return {reason: int(count) for count, reason in re.findall(r"(\d+) ([a-z ]+)", listed)}


@pytest.mark.parametrize("layout", ["wide", "long", "capacity"])
@pytest.mark.parametrize("seed", range(8))
def test_the_account_equals_a_count_of_the_raw_file(cli, layout, seed):
    traffic, extras = write_untidy_log(np.random.default_rng(seed), layout)
    rows, other_lines, fates, usable = recount(traffic)
    flags = "--capacity log.csv" if layout == "capacity" else "--capacity 1Gbit/s --demand log.csv"
    said = imported(cli, f"{flags} --episode-length 0").said
    notes = "\n".join(load_scenario("s.toml").notes)

    used, left_out, accounted = re.search(
        r"(\S+) samples used; left out: (.*)\. That accounts for (\S+) r", notes
    ).groups()
    assert (used, accounted) == (f"{sum(map(len, usable.values())):,}", f"{rows:,}")
    assert counts_in(left_out.replace("columns", "column")) == fates + Counter(column=len(extras))
    assert re.findall(r"(\w+) \(", "".join(re.findall(r"columns left out: .*", notes))) == extras
    assert sum(counts_in("".join(re.findall(r"lines left out: (.*)", notes))).values()) == other_lines
    for name, values in usable.items():
        label = "The link" if layout == "capacity" else name
        shown = re.search(rf"{label} \d+ \w+ (\S+) (\S+) Mbit/s (\S+)", said).groups()
        assert list(map(float, shown)) == pytest.approx([np.mean(values), max(values), len(values)], rel=1e-3)


TIMES = pd.date_range("2026-03-02", periods=96, freq="15min", name="time")
USAGE = pd.DataFrame({"north_mbps": [10, 30] * 48, "south_mbps": [4, 5, 9] * 32, "west_mbps": 1}, TIMES)


def test_a_value_that_is_dropped_in_silence_shows(monkeypatch):
    kept = demand_log._kept
    monkeypatch.setattr(demand_log, "_kept", lambda *given: {n: s.at(slice(1, None)) for n, s in kept(*given).items()})
    with pytest.warns(RuntimeWarning, match="cannot account for 3 values"):
        import_scenario(demand=USAGE)


def test_whole_series_that_are_left_out_are_named_and_counted():
    usage = USAGE.assign(total_mbps=USAGE.sum(axis=1), idle_mbps=0)
    notes = " ".join(import_scenario(demand=usage, tenants=2).notes)
    assert "192 samples used; left out: 96 of idle tenants, 96 of a total, 96 of the smallest tenants." in notes
    for named in ["Left out 'total_mbps'", "and left out west_mbps", "no demand and no floor: idle_mbps"]:
        assert named in notes


def test_windows_that_the_other_log_does_not_cover_are_counted():
    link = pd.Series(100.0, TIMES, name="download_mbps")
    notes = import_scenario(demand=USAGE, capacity=link[:40].shift(freq="-30D"), load=0.5).notes
    assert "Left out 56 of the 96 windows of demand, which the other log does not cover." in notes
    notes = import_scenario(demand=USAGE[:40], capacity=link).notes
    assert "Left out 56 of the 96 windows of capacity, which the other log does not cover." in notes


def test_a_table_of_contracts_is_accounted_for(cli):
    table = "Our terms\ntenant,price,manager\nnorth,4,Ann\n# south,9,Bo\nsouth,2,Bo\nwest,1,\n,,Cy\ngone,3,Di\n"
    with_terms = imported(cli, "--demand d.csv --contracts c.csv", {"d.csv": USAGE.to_csv(), "c.csv": table})
    assert "c.csv: read price for 4 tenants." in with_terms.said
    assert "left out 1 row with no tenant in the demand: 'gone'" in with_terms.said
    assert "columns left out: manager (no term of a contract)" in with_terms.said
    assert "lines left out: 1 above the table, 1 with a comment, 1 with no tenant and no terms" in with_terms.said


def test_the_output_starts_with_each_series_as_it_was_read(cli):
    USAGE.rename(columns={"west_mbps": "[red]west_mbps"}).to_csv("d.csv")
    lines = cli("scenario", "import", "--demand", "d.csv", "--window", "6h", "--load", 0.5, "--out", "s.toml").out
    assert [line.split() for line in lines.splitlines()[:5] if "─" not in line] == [
        ["Tenant", "Step", "Mean", "Peak", "Unit", "Samples"],
        ["north_mbps", "15", "min", "20", "30", "Mbit/s", "96"],
        ["south_mbps", "15", "min", "6", "9", "Mbit/s", "96"],
        ["[red]west_mbps", "15", "min", "1", "1", "Mbit/s", "96"],
    ]


def test_the_assumed_terms_take_one_line_unless_asked_for(cli):
    USAGE.to_csv("d.csv")
    said = cli("scenario", "import", "--demand", "d.csv", "--capacity", "1Gbit/s", "--out", "s.toml")
    assert "- Assumed prices, floors and targets; see satoran scenario check s.toml --notes" in said.out.splitlines()
    assert "going_price" not in said.text + cli("scenario", "check", "s.toml").text
    listed = cli("scenario", "check", "s.toml", "--notes").text
    assert "Assumed going_price: 330" in listed
    assert all(note in listed for note in load_scenario("s.toml").notes)
