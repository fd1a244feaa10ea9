"""Each file in tests/inputs stands for a kind that people have. All values are invented, and in Mbit/s."""

import pandas as pd
import pytest

from importing import INPUTS, REF, imported, refusal, tenants
from satoran_env import load_scenario

TWO_DAYS = [*REF, 60, 70, 50, 90]


@pytest.mark.parametrize(
    ("arguments", "capacity", "words"),
    [
        ("cap.csv", REF, "4 samples used"),
        ("days/day1.csv --capacity days/day2.csv", TWO_DAYS, "day1.csv, day2.csv"),
        ("days/day2.csv --capacity days/day1.csv", TWO_DAYS, "8 samples used"),
        ("days", TWO_DAYS, "day1.csv, day2.csv"),
        ("mahimahi.txt --window 1s", [1.2, 2.4], "mahimahi"),
        ("speedtest_simple.log --column download", REF, "Download (Mbit/s)"),
        (
            "elapsed_ms.csv --column 1 --time-column 3 --time-unit ms --unit Mbit/s --window 1s",
            [value + 0.5 for value in REF],
            "8 samples used",
        ),
        ("iperf_bidir.json --window 1s --column downlink", [200] * 4, "downlink"),
        ("iperf_bidir.json --window 1s --column upload", [15] * 4, "uplink"),
        ("iperf_sliver.json --window 1s", [10] * 4, "1 too short"),
        ("no_year.csv", REF, "the year 2025 was assumed"),
        ("iperf3.txt --window 1s", [100, 120, 0.8, 110], "downlink"),
        ("cap.zip", REF, "4 samples used"),
        ("cap.csv.gz", REF, "4 samples used"),
        ("nul_run.csv", REF, "1 damaged line"),
        ("speedtest.jsonl --column download --unit bit/s", REF, "4 samples used"),
        ("gnettrack.csv --unit kbit/s", REF, "4 samples used"),
        ("iperf_omit.json --window 1s", [2] * 4, "1 too short"),
        ("iperf_udp_bidir.txt --column uplink --window 1s", [2] * 5, "uplink"),
        ("iperf_udp_bidir.txt --column downlink --window 1s", [2.01, 2, 2, 2, 2], "downlink"),
        ("date_time_spaces.txt --column tcp_speed --unit bit/s", [40, 60] * 30, "60 samples used"),
        ("camel_bps.csv --unit bit/s", [40, 60] * 30, "downlinkThroughputBps"),
    ],
)
def test_capacity(cli, arguments, capacity, words):
    assert words in imported(cli, f"--capacity {arguments}").said
    scenario = load_scenario("s.toml")
    assert scenario.capacity == pytest.approx(capacity)
    assert scenario.gaps == ((4,) if capacity == TWO_DAYS else ())


@pytest.mark.parametrize(
    ("arguments", "demand"),
    [
        ("north.csv --demand south.csv", {"north": [30] * 4, "south": [50] * 4}),
        ("packets.csv --demand-unit bytes", {"video": [0.001, 0.0004, 0.0001, 0.0004]}),
        ("slices_two_ues.csv --demand-columns 4 --tenant-column slice_id", {"0": [40] * 4, "1": [5] * 4}),
        ("bursty.csv", {"site_mbps": [0.01, 10.008, 0.01, 0.01]}),
        ("nfd_name.csv", {"Caf\u00e9": [30] * 4, "Port": [50] * 4}),
    ],
)
def test_demand(cli, arguments, demand):
    found = imported(cli, f"--capacity cap.csv --demand {arguments}")
    assert tenants(found) == demand
    assert found.demand.absolute
    assert load_scenario("s.toml").tenant_names == tuple(demand)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("speedtest_simple.log", "--column, from: Download (Mbit/s), Upload (Mbit/s)"),
        (
            "elapsed_ms.csv --column 1 --time-column 3 --step 500ms --unit Mbit/s",
            "Drop --step. For elapsed times, --time-unit",
        ),
        ("iperf_bidir.json --window 1s", "two directions. Choose with --column, from: downlink"),
        ("camel_bps.csv --demand two_tenants_mbps.csv", "could be bit/s or B/s. Say which with --unit"),
        ("iperf_old_udp.json --window 1s", "the rate that was sent, not what arrived"),
    ],
)
def test_refusals(cli, arguments, words):
    assert words in refusal(cli, f"--capacity {arguments}")


@pytest.mark.parametrize(
    ("arguments", "demand"),
    [
        ("flows_totbytes.csv --window 20min", {"TotBytes": [1, 4]}),
        ("host_metrics.csv", {"net_in_bytes_sec": [0.04, 0.06] * 30}),
        ("units_in_cells.csv --demand-columns RateIn", {"RateIn": [6.4, 9.6] * 30}),
    ],
)
def test_demand_keeps_the_size_that_its_file_states(cli, arguments, demand):
    found = imported(cli, f"--demand {arguments}")
    assert tenants(found) == demand
    assert found.demand.absolute


@pytest.mark.parametrize("flags", ["", "--tenant-column none"])
def test_a_named_column_of_a_packet_list_is_one_tenant(cli, flags):
    found = imported(cli, f"--demand wireshark.csv --demand-columns Length --demand-unit bytes --window 10s {flags}")
    assert found.demand.means.round(3).tolist() == [[0.092, 0.085, 0.108, 0.115]]


def test_a_named_column_of_a_monitors_export_raises_no_other_question(cli):
    speed = "'Traffic Total (Speed)(RAW)'"
    flags = f"--demand-time-column 'Date Time' --demand-columns {speed} --demand-unit B/s"
    demand = imported(cli, f"--demand prtg.csv {flags}").demand
    assert demand.means.mean(axis=1) == pytest.approx([50])
    for column in [f"{speed} --unit B/s", "'Traffic Total (Speed)'", "'Traffic Total (Volume)(RAW)' --unit bytes"]:
        assert imported(cli, f"--capacity prtg.csv --column {column}").capacity.budget.mean() == pytest.approx(50)


def test_demand_keeps_its_size_beside_a_smaller_capacity(cli):
    found = imported(cli, "--capacity camel_bps.csv --unit bit/s --demand two_tenants_mbps.csv")
    raw = pd.read_csv(INPUTS / "two_tenants_mbps.csv").groupby("tenant").traffic_mbps
    assert tenants(found) == {name: values.tolist() for name, values in raw}
    scenario = load_scenario("s.toml")
    assert scenario.mean_demand(scenario.going_prices).sum(axis=0).mean() == pytest.approx(1336, abs=0.5)
    unitless = "--capacity date_time_spaces.txt --column tcp_speed --demand two_tenants_mbps.csv"
    assert "--unit" in refusal(cli, unitless)


def test_an_iperf3_stamp_marks_its_intervals_end(cli):
    imported(cli, "--capacity iperf_stamped.txt")
    scenario = load_scenario("s.toml")
    assert scenario.start_times == ("2026-03-01T10:00:00Z",)
    assert list(scenario.capacity) == [100, 120, 80]
