"""Plans that a spreadsheet saved again."""

from pathlib import Path

import pytest

from satoran_env import InputError
from satoran_env.planning.plan_files import plans_in
from satoran_env.records.clock import Clock

CLOCK = Clock(window_seconds=3600, start_times=("2026-03-02T00:00:00Z",))


def reserves_read(delimiter, reserves, price="2", above=""):
    rows = [["window", "tenant", "time", "price", "minimum", "reserve", "firm_capacity"]]
    for hour, reserve in enumerate(reserves):
        rows.append([str(hour + 1), "north", f"2026-03-02T0{hour}:00:00Z", price, "1", reserve, "400"])
    Path("issued").mkdir()
    Path("issued/plan.csv").write_text(above + "\n".join(map(delimiter.join, rows)), encoding="utf-8")
    (plan,) = plans_in(Path("issued"), CLOCK)
    return [amounts[2] for amounts in plan.rows.values()]


@pytest.mark.parametrize(
    ("delimiter", "written", "meant"),
    [
        (",", ["1.234", "5.678"], [1.234, 5.678]),
        (",", ['"1,234.5"', "12.25"], [1234.5, 12.25]),
        (",", ['"1,234"', '"12,25"'], [1.234, 12.25]),
        (";", ["1,234", "0,125"], [1.234, 0.125]),
        (";", ["1.234", "12.25"], [1.234, 12.25]),
        (";", ["1.234,50", "1,5E-05"], [1234.5, 1.5e-5]),
        (";", ["1\u202f234,5", "12"], [1234.5, 12]),
        (";", ["1'234.5", "12"], [1234.5, 12]),
        ("\t", ["1234", "12"], [1234, 12]),
    ],
)
def test_numbers_are_read_as_they_were_meant(delimiter, written, meant):
    assert reserves_read(delimiter, written) == meant


def test_another_column_can_show_the_decimal_mark():
    assert reserves_read(";", ["1.234", "987"], price="2,5") == [1234, 987]


@pytest.mark.parametrize(
    ("delimiter", "above"),
    [(";", "sep=;\n"), (",", '"sep=,"\r\n'), ("\t", "sep=\t\n"), ("|", "SEP=|\n"), (";", "sep=,;;\n")],
)
def test_a_sep_line_is_understood(delimiter, above):
    assert reserves_read(delimiter, ["12.25"], above=above) == [12.25]


@pytest.mark.parametrize(
    ("delimiter", "written", "said"),
    [
        (";", ["1,234", "987"], "line 3: reserve: '1,234' could have a decimal mark or a thousands separator"),
        (";", ["1.234", "987"], "could have"),
        (",", ['"1,234"', "987"], "could have"),
        (",", ["12.25", '"1,234"'], "could have"),
        (";", ["12,25", "13,5", "14.5"], "line 5: reserve: expected a number of 0 or more, with a decimal comma"),
        (",", ["12,25"], "expected 7 cells, got 8"),
        (";", ["574.412.345.678.901"], "expected a number"),
        (";", ["5,74412E+14"], "lost its decimal point"),
        (";", ["-1,5"], "0 or more"),
        (";", [""], "expected a number"),
    ],
)
def test_a_number_that_could_be_misread_is_refused(delimiter, written, said):
    with pytest.raises(InputError, match=said):
        reserves_read(delimiter, written, above=f"sep={delimiter}\n")
