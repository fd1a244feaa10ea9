"""Running totals that wrap or are reset."""

import numpy as np
import pandas as pd
import pytest

from conftest import LOGS
from importing import imported, refusal

TIMES = pd.date_range("2026-03-02", periods=289, freq="5min", name="time")
BYTES_A_STEP = 300 * 1e6 / 8  # at 1 Mbit/s


def rates(mean, seed=0):
    return mean * np.random.default_rng(seed).uniform(0.8, 1.2, len(TIMES) - 1).round(2)


def readings(mbps, bits=32, start=10**9):
    totals = np.cumsum([start, *(round(rate * BYTES_A_STEP) for rate in mbps)], dtype=object)
    return [str(total % 2**bits) for total in totals]


def log(**columns):
    return {"d.csv": pd.DataFrame(columns, TIMES).to_csv()}


def test_a_counter_is_followed_through_its_wraps(cli):
    assert "--counters" in refusal(cli, "--demand logs/counter_wraps.csv")
    found = imported(cli, "--demand logs/counter_wraps.csv --counters")
    raw = pd.read_csv(LOGS / "counter_wraps.csv")["ifInOctets"].diff().dropna() % 2**32 / BYTES_A_STEP
    assert found.demand.means[0] == pytest.approx(raw.to_numpy())
    assert (len(raw), raw.mean(), raw.max()) == pytest.approx((288, 12.24, 40.22), abs=0.005)
    assert "31 wraps" in found.said


@pytest.mark.parametrize(
    ("bits", "start", "mean"), [(32, 10**9, 2), (32, 10**9, 30), (32, 10**9, 80), (64, 2**64 - 10**12, 400)]
)
def test_counters_of_either_width_wrap_at_any_pace(cli, bits, start, mean):
    files = log(a_bytes=readings(rates(mean), bits, start), b_bytes=readings(rates(mean, 1), bits, start))
    assert "--counters" in refusal(cli, "--demand d.csv", files)
    assert "running total" in refusal(cli, "--capacity d.csv --column a_bytes")
    means = imported(cli, "--demand d.csv --counters").demand.means
    assert means == pytest.approx(np.array([rates(mean), rates(mean, 1)]), rel=1e-5)


def test_counters_wrap_in_a_long_table(cli):
    wide = pd.DataFrame({"a": readings(rates(30)), "b": readings(rates(5))}, TIMES)
    files = {"d.csv": wide.rename_axis(columns="customer").stack().rename("octets").to_csv()}
    assert "--counters" in refusal(cli, "--demand d.csv", files)
    assert imported(cli, "--demand d.csv --counters").demand.means == pytest.approx(np.array([rates(30), rates(5)]))


@pytest.mark.parametrize(("bits", "restart"), [(32, 0), (32, 10**8), (64, 10**8)])
def test_a_reset_among_wraps_is_left_out(cli, bits, restart):
    mbps = rates(12)
    totals = readings(mbps[:104], bits) + readings(mbps[105:], bits, restart)
    found = imported(cli, "--demand d.csv --counters", log(octets=totals))
    assert found.demand.means[0] == pytest.approx(np.delete(mbps, 104))
    assert "1 counter resets" in found.said


def test_a_counter_that_goes_round_between_rows_is_refused(cli):
    assert "--counters" in refusal(cli, "--demand d.csv", log(octets=readings(rates(600))))
    assert "64-bit" in refusal(cli, "--demand d.csv --counters")


@pytest.mark.parametrize("mean", [20, 60, 90])
def test_amounts_near_a_registers_size_are_no_counter(cli, mean):
    files = log(octets=np.append(rates(mean), mean) * BYTES_A_STEP)
    assert imported(cli, "--demand d.csv", files).demand.means[0, :-1] == pytest.approx(rates(mean))
    assert "drop --counters" in refusal(cli, "--demand d.csv --counters")


@pytest.mark.parametrize("name", ["IFINOCTETS", "ifhcoutoctets"])
def test_a_counters_name_gives_its_unit_in_any_case(cli, name):
    found = imported(cli, "--demand d.csv --counters", log(**{name: readings(rates(12))}))
    assert found.demand.means[0] == pytest.approx(rates(12))


def in_unit(totals, size, digits=1):
    return [round(int(total) / size, digits) for total in totals]


@pytest.mark.parametrize(("bits", "mean"), [(64, 80), (32, 12), (32, 45), (32, 80)])
@pytest.mark.parametrize("failed", [[100], [1], [288], [50, 51, 52], list(range(5, 280, 9))])
def test_a_poll_that_wrote_zero_is_no_burst_and_no_outage(cli, bits, mean, failed):
    totals = np.array(readings(rates(mean), bits, 4 * 10**11), dtype=object)
    totals[failed] = "0"
    assert "--counters" in refusal(cli, "--demand d.csv", log(octets=totals))
    whole = [step for step in range(288) if step not in failed and step + 1 not in failed]
    assert imported(cli, "--demand d.csv --counters").demand.means[0] == pytest.approx(rates(mean)[whole])


def test_a_first_poll_that_wrote_zero_is_no_burst(cli):
    totals = ["0", *readings(rates(80), 64, 4 * 10**11)[1:]]
    assert imported(cli, "--demand d.csv --counters", log(octets=totals)).demand.means[0] == pytest.approx(
        rates(80)[1:]
    )


@pytest.mark.parametrize("garbled", [1, 123_456, 10**13])
def test_one_reading_that_is_out_of_line_is_left_out(cli, garbled):
    totals = readings(rates(80), 64, 4 * 10**11)
    totals[100] = garbled
    found = imported(cli, "--demand d.csv --counters", log(octets=totals))
    assert found.demand.means[0] == pytest.approx(np.delete(rates(80), [99, 100]))
    assert "1 from failed polls" in found.said


@pytest.mark.parametrize(("mean", "burst"), [(10, 90), (2, 60), (0.3, 75), (25, 100), (10, 108)])
@pytest.mark.parametrize("seed", range(3))
def test_bursts_that_wrap_are_kept(cli, mean, burst, seed):
    mbps = rates(mean, seed)
    mbps[np.random.default_rng(seed).choice(288, 11, replace=False)] = burst
    assert "--counters" in refusal(cli, "--demand d.csv", log(octets=readings(mbps)))
    assert imported(cli, "--demand d.csv --counters").demand.means[0] == pytest.approx(mbps)


@pytest.mark.parametrize(
    ("name", "size", "bits", "mean", "read_as"),
    [
        ("sent_kB", 1e3, 32, 24, 1),
        ("sent_kB", 1e3, 32, 70, 1),
        ("sent_kB", 1024, 32, 24, 1000 / 1024),
        ("sent_KiB", 1024, 32, 24, 1),
        ("sent_MB", 1e6, 32, 5, 1),
        ("sent_bytes", 1, 31, 12, 1),
        ("sent_bytes", 1, 24, 0.1, 1),
        ("sent_bytes", 1, 36, 400, 1),
    ],
)
def test_a_counter_wraps_in_any_unit_and_at_any_width(cli, name, size, bits, mean, read_as):
    files = log(**{name: in_unit(readings(rates(mean), bits), size, 4)})
    assert "--counters" in refusal(cli, "--demand d.csv", files)
    found = imported(cli, "--demand d.csv --counters")
    assert found.demand.means[0] == pytest.approx(read_as * rates(mean), rel=1e-4)
    assert "left out: none" in found.said


def test_a_total_that_starts_afresh_each_hour_never_wraps(cli):
    mbps = rates(8)
    totals = [total for hour in mbps.reshape(24, 12) for total in readings(hour, start=0)[1:]]
    found = imported(cli, "--demand d.csv --counters", log(octets=[*totals, 3 * 10**8]))
    assert found.demand.means[0] == pytest.approx(mbps.reshape(24, 12)[:, 1:].ravel())


@pytest.mark.parametrize(
    ("bits", "mean", "capacity", "warned"),
    [
        (32, 150, "1Gbit/s", True),
        (32, 20, "120Mbit/s", True),
        (32, 0.1, "1Gbit/s", True),
        (32, 20, "link.csv", True),
        (32, 20, "100Mbit/s", False),
        (64, 150, "1Gbit/s", False),
    ],
)
def test_a_link_that_is_faster_than_a_counter_can_show_gets_a_warning(cli, bits, mean, capacity, warned):
    link = pd.Series(500, TIMES, name="download_mbps").to_csv()
    files = log(octets=readings(rates(mean), bits)) | {"link.csv": link}
    said = imported(cli, f"--demand d.csv --counters --capacity {capacity}", files).said
    assert ("warning: The link carries" in said) == warned
    assert ("'octets' (114.5 Mbit/s)" in said) == warned
