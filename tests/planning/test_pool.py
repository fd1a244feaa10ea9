"""The pool, and the capacity that it needs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import SHARED, needs_shared
from planning.logs import random_traffic
from planning.pools import not_served
from satoran_env import InputError, backtest, capacity, load_scenario, plan, save_scenario
from satoran_env.planning.pool import pool_needs
from sizing.periods import record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def bursty(seed, tenants=4, days=28):
    rng = np.random.default_rng(seed)
    usage = random_traffic(rng, tenants, days)
    return (usage * rng.lognormal(0, 0.6, usage.shape)).round(2)


def link(rate):
    return {"capacity": f"{rate:f}Mbit/s"}


@pytest.mark.parametrize("seed", range(20))
def test_a_sample_is_served_exactly_when_the_scheduler_serves_it(seed):
    rng = np.random.default_rng(seed)
    usage = pd.DataFrame(rng.lognormal(0, 1, (60, 5)) * (rng.random((60, 5)) > 0.1))
    guarantees = rng.uniform(0.1, 3, 5) * [seed % 2, 1, 1, 1, 1]
    room = rng.uniform(0.5, 2) * guarantees.sum()
    missed = room < pool_needs(usage.to_numpy().T[:, :, None], guarantees[:, None])[..., 0].T
    assert np.array_equal(missed, not_served(usage, guarantees, room))
    if room >= guarantees.sum():
        assert not missed[usage <= guarantees].any()


def test_the_pooled_capacity_is_the_least_that_meets_every_target():
    usage = bursty(0)
    targets = [0.01, 0.05, 0.002, 0.01]
    found = capacity(record(usage, terms={"violation_target": targets, "floor": [0, 300, 0, 0]}))
    guarantees = np.maximum(usage.mean(), [0, 300, 0, 0]).to_numpy()
    assert [row["guarantee"] for row in found.tenants] == pytest.approx(guarantees)
    assert (not_served(usage, guarantees, found.pooled * 1.000001).mean() <= targets).all()
    assert (not_served(usage, guarantees, found.pooled * 0.9999).mean() > targets).any()
    percentiles = [usage.iloc[:, n].quantile(1 - own, interpolation="higher") for n, own in enumerate(targets)]
    assert found.separate == pytest.approx(np.maximum(percentiles, [0, 300, 0, 0]).sum(), rel=0.01)
    assert found.pooled < 0.9 * found.separate


def test_identical_tenants_gain_nothing_from_a_pool():
    one = bursty(1).iloc[:, 0]
    found = capacity(record(pd.DataFrame({"north_mbps": one, "south_mbps": one, "east_mbps": one})))
    assert found.pooled == pytest.approx(found.separate)


def test_a_back_test_is_a_simulation_of_the_raw_file_though_samples_are_missing():
    usage = bursty(2, days=12)
    usage = usage.mask(np.random.default_rng(0).random(usage.shape) < [0.1, 0, 0.1, 0])
    room = 1.3 * usage.mean().sum()
    save_scenario(record(usage, **link(room)), "s.toml")
    result = backtest(load_scenario("s.toml"), pool=True)
    tested = usage.iloc[3 * result.windows[0] :]
    assert result.reserves[:, 0] == pytest.approx(usage.iloc[: 3 * result.windows[0]].mean().to_numpy())
    missed = not_served(tested, result.reserves.repeat(3, axis=1).T, room)
    assert missed.to_numpy().sum() > 50
    assert np.array_equal(result.misses.T, missed.resample("1h").sum())
    assert result.total["exceeded"] == pytest.approx(missed.to_numpy().sum() / tested.count().sum())


def test_a_tenant_that_is_sampled_less_often_counts_until_its_next_sample():
    samples = np.array([[[1.0, 1.0, 9.0, 1.0]], [[2.0, 6.0, np.nan, np.nan]]])
    needs = pool_needs(samples, np.ones((2, 1)))
    assert needs[0, 0].tolist() == [2, 2, 15, 2]
    assert needs[1, 0, :2].tolist() == [3, 12]


def test_growth_scales_the_need_and_its_limit_is_where_the_link_runs_out():
    usage = bursty(3)
    today = capacity(record(usage))
    scenario = record(usage, **link(1.25 * today.pooled))
    found = capacity(scenario, growth=0.2)
    assert (found.pooled, found.separate) == pytest.approx((1.2 * today.pooled, 1.2 * today.separate))
    assert found.pooled_growth == pytest.approx(0.25, abs=0.002)
    assert found.separate_growth == pytest.approx(1.25 * today.pooled / today.separate - 1, abs=0.002)
    assert (found.pooled_fits, found.separate_fits, capacity(scenario, growth=0.26).pooled_fits) == (True, False, False)


def test_a_prospect_is_its_models_traffic_of_a_week_earlier(cli):
    usage = bursty(4)
    room = 1.02 * capacity(record(usage)).pooled
    save_scenario(record(usage, **link(room)), "s.toml")
    found = cli("capacity", "s.toml", "--add", "t1_mbps=2", "--plot", "c.svg", "--json").json
    joined = usage.assign(new=2 * np.roll(usage.t1_mbps, 7 * 72))
    shares = not_served(joined, joined.mean().to_numpy(), room).mean()
    assert [row["exceeded"] for row in found["tenants"]] == pytest.approx(shares.tolist())
    assert [row["held"] for row in found["tenants"]] == (shares <= 0.01).tolist() != [True] * 5
    assert all(row["exceeded_before"] <= 0.01 for row in found["tenants"][:4])
    assert (
        found["pooled"]
        < found["pooled_together"]
        == pytest.approx(capacity(record(usage.assign(x_mbps=2 * usage.t1_mbps))).pooled)
    )
    assert "would miss their SLA" in cli("capacity", "s.toml", "--add", "t1_mbps=2").text


def test_a_glitch_a_leaver_and_a_newcomer():
    usage = bursty(5)
    usual = capacity(record(usage))
    glitched = usage.copy()
    glitched.iloc[900, 0] = 9e6
    assert capacity(record(glitched)).pooled == pytest.approx(usual.pooled, rel=0.02)
    left = capacity(record(usage, terms={"end": [None, None, None, "2026-03-29"]}))
    assert left.pooled == pytest.approx(capacity(record(usage.iloc[:, :3])).pooled)
    assert len(left.tenants) == 3
    late = usage.copy()
    late.iloc[: 21 * 72, usage.mean().argmax()] = np.nan
    with pytest.warns(UserWarning, match="joined lately"):
        assert capacity(record(late)).pooled == pytest.approx(usual.pooled, rel=0.1)


def test_an_outage_and_a_full_link_are_not_hidden():
    usage = bursty(6)
    rates = pd.Series(1e4, usage.index, name="capacity_mbps")
    rates.iloc[100:160] = 0
    found = capacity(record(usage, capacity=rates))
    assert (found.link, found.pooled_fits, found.pooled_growth) == (1e4, False, None)
    most = usage.sum(axis=1).quantile(0.8)
    with pytest.warns(UserWarning, match="understates demand"):
        capacity(record(usage.mul(np.minimum(most / usage.sum(axis=1), 1), axis=0), **link(most)))


def test_a_pools_policies_guarantee_the_mean_and_allow_the_whole_link(cli):
    usage = bursty(7, tenants=2)
    save_scenario(record(usage, terms={"floor": [0, 400]}, **link(2000)), "s.toml")
    found = cli("plan", "s.toml", "--pool", "--a1", "a1.json", "--json").json
    objectives = [own["policy"]["sliceSlaObjectives"] for own in json.loads(Path("a1.json").read_text())[:2]]
    assert [own["guaDlThptPerSlice"] for own in objectives] == [int(1e3 * usage.t0_mbps.mean()), 400_000]
    assert [own["maxDlThptPerSlice"] for own in objectives] == [2_000_000] * 2
    shares = not_served(usage, np.array(found["reserves"])[:, 0], 2000).mean()
    assert found["expected_exceeded"] == pytest.approx(shares.tolist())
    named = plan(load_scenario("s.toml"), pool=True, sizer="flat:safety=0.1")
    assert named.reserves[0, 0] == pytest.approx(0.1 * usage.t0_mbps.quantile(0.99))


@needs_shared
def test_abilene_at_6_gbit_has_no_miss_in_a_pool():
    usage = pd.read_csv(SHARED / "data" / "abilene_two_weeks.csv", index_col=0, parse_dates=True)
    assert backtest(record(usage, demand_unit="Mbit/s", **link(6000)), pool=True).total["exceeded"] == 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--growth", "1.2"], "with its sign"),
        (["--growth", "-100%"], "above -1"),
        (["--growth", "nan%"], "above -1"),
        (["--add", "t0_mbps"], "such as north=1.5"),
        (["--add", "t9_mbps=1"], "no tenant named"),
        (["--add", "t0_mbps=0"], "above 0"),
    ],
)
def test_bad_flags_are_refused(cli, flags, said):
    save_scenario(record(bursty(0, 2, days=3)), "s.toml")
    assert said in cli("capacity", "s.toml", *flags, status=2).text


def test_a_market_with_no_traffic_is_refused(cli):
    cli("scenario", "new", "--out", "m.toml")
    assert "no measured traffic" in cli("capacity", "m.toml", status=2).text
    with pytest.raises(InputError, match="--pool needs a record"):
        plan(load_scenario("m.toml"), pool=True)
