"""Tables with users' long names, at 80 columns."""

import re

import pytest
from rich.cells import cell_len

from satoran_env.harness.report.short_names import short_names
from satoran_env.harness.report.terminal import print_table

PORTS = [f"Mean inbound Mbps on edge-router-one, port ge-0/0/{n}, wholesale transit circuit" for n in range(1, 6)]
CROSSED = [f"The circuit from {a} by way of the long northern route to {b} and onward" for a in "AB" for b in "CD"]
WIDE = [f"{'東京都' * 8}{n}{'回線' * 9}" for n in range(5)]
NESTED = ["x" * length for length in (40, 41, 42, 80)]


@pytest.fixture
def printed(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def lines(*table):
        print_table(*table)
        return capsys.readouterr().out.splitlines()

    return lines


@pytest.mark.parametrize("names", [PORTS[:1], PORTS[:2], PORTS, CROSSED, WIDE, NESTED])
def test_long_headings_differ_and_leave_the_other_columns_whole(printed, names):
    row = ["2026-03-30 (part)", *(f"{n}/1.68 !" for n in range(len(names)))]
    lines = printed(["Week", *names], [row], ["Week"])
    rule = next(n for n, line in enumerate(lines) if "──" in line)
    assert re.split(r"\s{2,}", lines[rule + 1].strip()) == row
    assert len(set(re.split(r"\s{2,}", lines[rule - 1].strip()))) == len(row)
    assert max(map(cell_len, lines[: rule + 2])) <= 80


def test_a_shortened_heading_is_given_in_full(printed):
    lines = printed(["Week", *PORTS[:2]], [["2026-03-30", "1", "2"]], ["Week"])
    short = re.split(r"\s{2,}", lines[0].strip())[1]
    assert "ge-0/0/1" in short
    assert f"{short} is {PORTS[0]}." in " ".join(lines)


def test_long_names_of_rows_differ_and_keep_their_marks_and_numbers(printed):
    headings = ["Tenant", *["A number"] * 6]
    lines = printed(headings, [[f"{name} * !", *["1,234,567"] * 6] for name in PORTS], ["Tenant"])
    text = "\n".join(lines)
    assert (text.count("1,234,567"), text.count("*"), text.count("!")) == (30, 5, 5)
    assert all(f"ge-0/0/{n}" in text for n in range(1, 6))
    assert len(lines) <= 2 + 3 * len(PORTS)
    assert max(map(len, lines)) <= 80


def test_numbers_that_cannot_fit_make_a_long_line_and_lose_no_column(printed):
    row = ["north", *["1,234,567,890"] * 7]
    assert printed(["Tenant", *"abcdefg"], [row], ["Tenant"])[-1].split() == row


@pytest.mark.parametrize("width", [6, 10, 30])
def test_short_names_fit_and_differ(width):
    names = ["north", *PORTS, *CROSSED, *WIDE, *NESTED]
    shown = short_names(names, width)
    assert len(set(shown.values())) == len(names)
    assert max(map(cell_len, shown.values())) <= width
    assert shown["north"] == "north"
