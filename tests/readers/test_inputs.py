"""Each file in tests/inputs stands for a kind that people have. All values are invented, and in Mbit/s."""

import pytest
from importing import REF, imported, refusal, tenants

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
        ("iperf_old_udp.json --window 1s", "the rate that was sent, not what arrived"),
    ],
)
def test_refusals(cli, arguments, words):
    assert words in refusal(cli, f"--capacity {arguments}")
