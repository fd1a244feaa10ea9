"""Whether a log is of the uplink."""

import pytest

from conftest import LOGS
from importing import imported, rows
from satoran_env.importing.options import ImportOptions
from satoran_env.importing.series.link_log import read_capacity
from satoran_env.importing.tables.reading import Reading


@pytest.mark.parametrize(("file", "uplink"), [("uplink.csv", True), ("steady.csv", False)])
def test_demand_is_uplink_if_its_columns_say_so(cli, file, uplink):
    assert imported(cli, f"--demand logs/{file}").demand.uplink is uplink


@pytest.mark.parametrize(("flags", "uplink"), [("", False), ("--demand-columns ul_mbps", True)])
def test_only_the_columns_that_are_read_give_the_direction(cli, flags, uplink):
    files = {"d.csv": rows("time,dl_mbps,ul_mbps", "{t},{v},1{n}")}
    assert imported(cli, f"--demand d.csv {flags}", files).demand.uplink is uplink


@pytest.mark.parametrize(("file", "uplink"), [("uplink.csv", True), ("steady.csv", False)])
def test_capacity_is_uplink_if_its_column_says_so(file, uplink):
    assert read_capacity(ImportOptions(capacity=[LOGS / file], column="2"), Reading(), None).uplink is uplink
