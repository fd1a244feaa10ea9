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
