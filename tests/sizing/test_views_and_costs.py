"""What a sizer sees, what a period costs, and the bound."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest

from conftest import SHARED, needs_shared
from planning.logs import random_traffic
from satoran_env import InputError
from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.bound import hindsight
from satoran_env.sizing.cost import Costs, Stakes
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of, period_scores
from satoran_env.sizing.sources import make_sizing_source
from sizing.periods import BASELINES, generated, peak_reserves, record, recounted_cost, spy, write_sizers


def first_period(scenario, **terms):
    return make_sizing_source(None, scenario, {}, **terms).periods(Purpose.TOURNAMENT, 0, [0])[0]


def test_a_cost_by_hand():
    samples = np.array([[[1.0, 2.0], [3.0, 10.0], [np.nan, np.nan]]])
    stakes = Stakes.of(samples, np.array([0.25]), 0.5)
    costs = Costs.of(samples, np.array([[1.5, 3.0, 1e6]]), stakes)
    assert costs.reserved == pytest.approx(2.25)
    assert costs.shortfall_penalty == pytest.approx(4 * (0.5 + 7) / 4)
    assert costs.credit == pytest.approx(0.5 * 4.75)  # two allowances, of a size of 4.75
    assert not costs.kept.any()


def entered(cli, log, *flags):
    """The rewards of the sizer peak, after two commands."""
    demand = ["--demand", log, "--demand-unit", "Mbit/s", "--capacity", "10Gbit/s", "--window", "1h"]
    cli("scenario", "import", *demand, "--out", "s.toml")
    cli(
        "tournament",
        "--scenario",
        "s.toml",
        "--plugin",
        write_sizers(peak=""),
        "--sizers",
        "peak",
        "--out",
        "o",
        *flags,
    )
    cli("report", "o")
    return pd.read_csv("o/episodes.csv").query("strategy == 'peak'").reward.tolist()


@pytest.mark.parametrize(("period", "rule", "credit"), [("week", "W", 0.5), ("day", "D", 5), ("month", "M", 0.5)])
def test_a_tournaments_costs_are_a_recount_of_the_raw_file(cli, period, rule, credit):
    usage = random_traffic(np.random.default_rng(1), 3, days={"day": 14, "week": 42, "month": 91}[period])
    usage.iloc[-40:-20, 1] = np.nan
    usage = usage.drop(usage.index[-100:-90])
    usage.to_csv("d.csv", index_label="time")
    rewards = entered(cli, "d.csv", "--sla-period", period, "--credit", credit)
    periods = [own for _, own in usage.groupby(usage.index.to_period(rule))][-len(rewards) :]
    assert rewards == pytest.approx([-recounted_cost(own, peak_reserves(usage), 0.001, credit) for own in periods])


@needs_shared
def test_and_so_they_are_on_a_public_record(cli):
    log = SHARED / "data" / "cesnet_hosts.csv"
    rewards = entered(cli, log)
    usage = pd.read_csv(log, index_col=0, parse_dates=True)
    weeks = [own for _, own in usage.groupby(usage.index.to_period("W"))][-len(rewards) - 1 : -1]
    assert rewards == pytest.approx([-recounted_cost(own, peak_reserves(usage), 0.001) for own in weeks])


@pytest.mark.parametrize("seed", range(4))
def test_later_samples_change_nothing_that_a_sizer_sees(seed):
    rng = np.random.default_rng(seed)
    usage = random_traffic(rng, 2, days=21)
    hour = int(rng.integers(1, 160))
    changed = usage.copy()
    changed.iloc[3 * (336 + hour) :] *= rng.choice([0, 1e3, np.nan], p=[0.3, 0.6, 0.1], size=(3 * (168 - hour), 2))
    seen = []
    for own in (usage, changed):
        sizer, views = spy(lambda view: view.forecast(0.05) + view.reserves_for(view.observation.mean(axis=2)))
        play_sizer(sizer(), first_period(record(own)))
        seen.append(views)
    for one, other in zip(seen[0][: hour + 1], seen[1], strict=False):
        for field in dataclasses.fields(one):
            if field.name not in ("rng", "_seasonal", "_observers"):
                np.testing.assert_array_equal(getattr(one, field.name), getattr(other, field.name))
    assert not np.array_equal(seen[0][-1].samples, seen[1][-1].samples, equal_nan=True)


def test_a_views_arrays_are_read_only_and_lead_to_no_later_sample():
    def look(view):
        assert np.isnan(view.samples.base[:, view.samples.shape[1] :]).all()
        assert not any(own.flags.writeable for own in (view.samples, view.times, view.targets, view.reserves))
        return np.ones(2)

    sizer, views = spy(look)
    play_sizer(sizer(), generated(1, every=24, tenants=2)[0])
    assert [view.windows_left for view in views] == [168, 144, 120, 96, 72, 48, 24]


def test_the_allowance_falls_by_each_miss_and_times_are_local():
    usage = random_traffic(np.random.default_rng(0), 2, days=21)
    sizer, views = spy(lambda view: usage.quantile(0.9).to_numpy())
    play_sizer(sizer(), first_period(record(usage, timezone="Asia/Kolkata")))
    assert views[0].times[-1] == np.datetime64("2026-03-16T00:00")
    misses = (usage.loc["2026-03-16":"2026-03-19 23:59"] > usage.quantile(0.9)).sum()
    assert views[96].allowance_left == pytest.approx(0.01 * 504 - misses.to_numpy())


@pytest.mark.parametrize("seed", range(30))
def test_brute_force_lies_between_the_bound_and_its_stated_gap(seed):
    rng = np.random.default_rng(seed)
    samples = rng.lognormal(0, rng.uniform(0.1, 2), (1, 4, 3)).round(seed % 3)
    samples[rng.random(samples.shape) < 0.15] = np.nan
    stakes = Stakes.of(samples, rng.uniform(0.01, 0.5, 1), rng.choice([0, 0.5, 5]))
    choices = [[0.0, *own[np.isfinite(own)]] for own in samples[0]]
    best = min(Costs.of(samples, np.array([own]), stakes).total[0] for own in itertools.product(*choices))
    least, reserves = hindsight(samples, stakes)
    assert least[0] <= best <= Costs.of(samples, reserves, stakes).total[0] + 1e-12
    assert best - least[0] <= stakes.miss_prices[0] * 3 + 1e-6  # the gap is at most one window's misses
    assert all(Costs.of(samples, rng.lognormal(0, 1, (1, 4)), stakes).total >= least for _ in range(20))


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_stays_over_the_bound_in_any_unit(name):
    for period in generated(2, every=24, tenants=3):
        reserves = play_sizer(installed().find(SIZER, name)(), period).reserves
        assert costs_of(reserves, period).total.sum() > -period_scores(period)["bound"]
        larger = dataclasses.replace(period, samples=1024 * period.samples)
        assert play_sizer(installed().find(SIZER, name)(), larger).reserves == pytest.approx(1024 * reserves, rel=1e-4)


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_copes_with_tenants_that_join_leave_sleep_and_idle(name):
    (period,) = generated(1, every=6, tenants=5)
    samples = period.samples.copy()
    samples[0, : period.start + 30] = np.nan
    samples[1, 50:] = np.nan
    samples[2, np.arange(samples.shape[1]) % 24 < 8] = np.nan
    samples[3] = 0
    reserves = play_sizer(installed().find(SIZER, name)(), dataclasses.replace(period, samples=samples)).reserves
    assert reserves[3].max() < 1e-9
    assert (samples[0, -48:] > reserves[0, -48:, None]).mean() < 0.2
    assert reserves[4] == pytest.approx(play_sizer(installed().find(SIZER, name)(), period).reserves[4])


def test_tracking_reserves_more_when_its_allowance_is_spent():
    sizer, views = spy(lambda view: np.full(4, 1e6))
    play_sizer(sizer(), generated(1, every=24, tenants=4, target=0.05)[0])
    spent, ample = (dataclasses.replace(views[3], allowance_left=np.full(4, left)) for left in (0.0, 500.0))
    tracking = installed().find(SIZER, "tracking")
    assert (tracking().size(spent).mean(axis=1) > tracking().size(ample).mean(axis=1)).all()


@pytest.mark.parametrize(
    ("amounts", "said"),
    [
        ([1, -1], "-1 for tenant 'tenant-2'"),
        ([np.nan, 1], "nan for tenant 'tenant-1'"),
        ([np.inf, 1], "inf for tenant"),
        (np.ma.array([1.0, 1.0], mask=[0, 1]), "nan for tenant 'tenant-2'"),
        (None, "returned None"),
        (["1", "2"], "return an amount"),
        (5.0, r"shape \(\)"),
        (np.ones((24, 2)), r"shape \(24, 2\)"),
    ],
)
def test_a_bad_amount_is_named(amounts, said):
    with pytest.raises(InputError, match=said):
        play_sizer(spy(lambda view: amounts)[0](), generated(1, every=24, tenants=2)[0])
