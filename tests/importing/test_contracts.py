"""The planner's own terms, from a table."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from satoran_env import load_scenario
from satoran_env.importing.scenario.contracts_table import read_contracts
from satoran_env.importing.tables.reading import Reading

TABLE = "tenant,price,elasticity,floor,violation_target,mcc,mnc\nsouth,2.5,0.6,70,0.1,001,01\nnorth,4,,,0.01,262,007\n"


def run_import(cli, table, status=0, name="c.csv"):
    times = pd.date_range("2026-03-01", periods=4, freq="h", name="time")
    pd.DataFrame({"north_mbps": [90, 110, 5, 100], "south_mbps": [40, 0, 80, 60]}, times).to_csv("d.csv")
    if table is not None:
        Path(name).write_bytes(table.encode() if isinstance(table, str) else table)
    flags = ["--capacity", "1Gbit/s", "--demand", "d.csv", "--contracts", name]
    said = cli("scenario", "import", *flags, "--out", "s.toml", "--force", status=status).text
    return said if status else (load_scenario("s.toml"), said)


def assert_terms_are_the_tables(scenario):
    prices = scenario.going_prices
    assert prices.tolist() == [4, 2.5]
    traffic = scenario.mean_demand(prices)
    assert traffic == pytest.approx(np.array([[90, 110, 5, 100], [40, 0, 80, 60]]), abs=1e-9)
    assert scenario.mean_demand(1.1 * prices) == pytest.approx([[0.82], [0.94]] * traffic, rel=1e-6, abs=1e-9)
    assert scenario.minimum_reserves(prices)[1, [0, 1, 3]] == pytest.approx(70)
    assert scenario.violation_target.tolist() == [[0.01, 0.05], [0.1, 0.1]]
    assert [row[0][:2] for row in scenario.slice_ids] == [("262", "007"), ("001", "01")]


def test_the_tables_terms_are_used_and_the_rest_is_assumed_in_its_money(cli):
    scenario, said = run_import(cli, TABLE)
    assert_terms_are_the_tables(scenario)
    assert scenario.unit_cost == pytest.approx(0.8 / 330 * 2.5, rel=0.01)
    assert "Assumed costs and floors; see satoran scenario check s.toml --notes" in said
    notes = cli("scenario", "check", "s.toml", "--notes").text
    assert "for 1 tenant with no elasticity" in notes
    assert "Assumed going_price" not in notes


@pytest.mark.parametrize(
    "table",
    [
        TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "Our contracts\n\n" + TABLE.replace("0.6", "-0.6").replace("001,01", "1,1") + ",,,,,,\n",
        "MNC,MCC,Tenant,Price (EUR per Gbit/s),Elasticity,Floor (kbit/s),Violation target (%)\n"
        "01,001, SOUTH ,2500,0.6,70000,10\n007,262,North,4000,n/a,-,1\n",
        TABLE.replace("0.1,", "10%,").replace("0.01,", "1 %,").replace(",70,", ",0.07 Gbit/s,"),
        TABLE.replace("2.5", "$2.50").replace(",4,", ",$4,"),
        '[{"tenant": "south", "price": 2.5, "elasticity": 0.6, "floor": 70, "violation_target": 0.1, "mcc": "001", '
        '"mnc": "01"}, {"tenant": "north", "price": 4, "violation_target": 0.01, "mcc": 262, "mnc": "007"}]',
    ],
)
def test_a_table_is_read_however_it_was_saved(cli, table):
    assert_terms_are_the_tables(run_import(cli, table)[0])


@pytest.mark.parametrize(
    ("heading", "price"),
    [
        ("price (EUR per Mbit/s per month)", 2),
        ("Price (€/Mbps/month)", 2),
        ("price (GBP per Mbit/s and day)", 60),
        ("price (EUR/Mbps monthly)", 2),
        ("price (EUR/Mbps/mth)", 2),
        ("price (per megabit per second per window)", 1440),
        ("price_per_hour", 1440),
        ("price/day", 60),
        ("price per 30 min", 2880),
        ("price per Gbit", 1.44),
        ("price per Gbit/day", 0.06),
    ],
)
def test_a_price_is_turned_into_that_of_one_megabit_per_second_in_one_window(cli, heading, price):
    scenario = run_import(cli, f"tenant,{heading}\nnorth,1440\nsouth,\n")[0]
    assert scenario.going_prices == pytest.approx([price, price])


def test_a_row_names_a_column_of_bytes_without_that_word(cli):
    times = pd.date_range("2026-03-01", periods=4, freq="h", name="time")
    pd.DataFrame({"north_bytes": [9e9, 8e9, 9e9, 7e9]}, times).to_csv("d.csv")
    Path("c.csv").write_text("tenant,price\nNorth,4\n")
    cli("scenario", "import", "--demand", "d.csv", "--contracts", "c.csv", "--out", "s.toml")
    assert load_scenario("s.toml").going_prices.tolist() == [4]


def test_a_workbook_is_read(cli):
    Path("c.csv").write_text(TABLE)
    pd.read_csv("c.csv", dtype={"mnc": str}).to_excel("c.xlsx", index=False)
    assert_terms_are_the_tables(run_import(cli, None, name="c.xlsx")[0])


def test_a_table_may_hold_only_percentages(cli):
    scenario = run_import(cli, "tenant,violation_target\nnorth,1%\nsouth,0.5%\n")[0]
    assert scenario.violation_target[:, 0].tolist() == [0.01, 0.005]


@pytest.mark.parametrize(
    ("table", "column", "values"),
    [
        ("tenant,price\na,$4\nb,$3\n", "price", [4, 3]),
        ("tenant,floor\na,50\nb,\nc,\nd,\n", "floor", [50, np.nan, np.nan, np.nan]),
        ("tenant,price,target\na,,1%\nb,3,0.02\nc,3,0.02\n", "violation_target", [0.01, 0.02, 0.02]),
        ("tenant,floor Gbit/s\na,2\n", "floor", [2000]),
        ("tenant,floor\n,Gbit/s\na,2\n", "floor", [2000]),
    ],
)
def test_a_table_is_found_by_its_header_however_few_plain_numbers_it_has(table, column, values):
    Path("c.csv").write_text(table)
    np.testing.assert_allclose(read_contracts(Path("c.csv"), Reading()).column(column), values)


@pytest.mark.parametrize("heading", ["violation target", "violation target (%)"])
def test_a_workbooks_terms_are_found_beside_its_logs_and_read_as_shown(heading):
    book = openpyxl.Workbook()
    book.active.title = "traffic"
    book.active.append(["time", "tenant", "mbps"])
    book.active.append([0, "north", 5])
    terms = book.create_sheet("terms")
    terms.append(["tenant", heading])
    terms.append(["north", 0.01])
    terms["B2"].number_format = "0.0%"
    book.save("c.xlsx")
    assert read_contracts(Path("c.xlsx"), Reading(sheet="traffic")).column("violation_target").tolist() == [0.01]


def test_a_tenant_with_no_row_gets_the_others_price_and_idle_parts_are_named(cli):
    scenario, said = run_import(cli, "tenant,price (EUR),contact\nnorth,4,Ann\n")
    assert (scenario.going_prices.tolist(), scenario.currency) == ([4, 4], "EUR")
    assert "not used: contact" in said
    assert "left out 1 row with no tenant" in run_import(cli, "tenant,price\nnorth,4\nsouth,3\nwest,9\n")[1]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("tenant,price\nnorth,4\nsuoth,3\n", "no tenant 'suoth'. These have no row: south_mbps"),
        ("tenant,price\nnorth,4\nNorth,3\n", "more than one row"),
        ("tenant,prise\nnorth,4\n", "Did you mean 'price'?"),
        ("north,4\nsouth,3\n", "expected a header with tenant"),
        ("tenant,price\nnorth,4\n,3\n", "line 3: the row names no tenant"),
        ("tenant,price\nnorth,4\nsouth,0\n", "line 3, price: expected a price above 0"),
        ("tenant,price\nnorth,4\nsouth,free\n", "line 3, price: expected a price above 0, got 'free'"),
        ("tenant,violation_target\nnorth,1\n", "such as 0.01 or 1%"),
        ("tenant,price,floor\nnorth,$4,1\nsouth,3 €,1\n", "one currency"),
        ("tenant,price (EUR per GB)\nnorth,4\n", "no price for a reserved rate"),
        ("tenant,price per 100 Mbit/s\nnorth,4\n", "cannot tell what rate and time"),
        ("tenant,price (EUR/MHz/month)\nnorth,4\n", "cannot tell what rate and time"),
        ("tenant,price (EUR per Mbps-month)\nnorth,4\n", "cannot tell what rate and time"),
        ("tenant,floor (% of traffic)\nnorth,40\n", "is no rate"),
        ("tenant,price,flor\nnorth,4,50\nsouth,3,\neast,3,\nwest,3,\n", "Did you mean 'floor'?"),
        ("tenant,mcc\nnorth,262\n", "both an mcc and an mnc"),
        ("tenant,floor\nnorth,5 GB\n", "an amount"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(cli, table, words):
    assert words in run_import(cli, table, status=2)
    assert not Path("s.toml").exists()
