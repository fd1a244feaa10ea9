"""The contest on a link: its rules, its bound and its sizers."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from conftest import SHARED, by_name, needs_shared
from planning.logs import random_traffic
from planning.recount import link_during
from satoran_env import InputError, load_scenario, replay_episode, run_tournament, save_scenario
from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.market.scenario import record_of
from satoran_env.sizing.link.shared import SharedLink
from satoran_env.sizing.period import evenly
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of, in_hindsight
from satoran_env.sizing.sources import make_sizing_source
from satoran_strategies.sizers.balancing import Balancing
from satoran_strategies.sizers.flat import Flat
from sizing.periods import peak_reserves, record, spy, write_sizers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
USAGE = random_traffic(np.random.default_rng(6), 3, days=21)


def on_a_link(count, tenants=4, **options):
    terms = {name: options.pop(name, None) for name in ("every", "sla_period", "capacity")}
    source = make_sizing_source("link", None, options | {"tenants": tenants}, **terms)
    return source.periods(Purpose.VALIDATION, 0, range(count))


def recounted_row(usage, step, link, link_step, days, target, floors, priorities):
    """The leaderboard's row of the sizer PEAK over these days, one sample at a time."""
    amounts = peak_reserves(usage)
    totals = pd.DataFrame(0.0, usage.columns, ["cost", "kept", "counted", "size_kept", "size", "unserved", "traffic"])
    for day in days:
        before, during = usage[day - pd.Timedelta("28D") : day - pd.Timedelta("1s")], usage.loc[str(day.date())]
        sizes = pd.concat(
            [pd.concat([part.quantile(1 - target), part.mean()], axis=1) for part in (before, during)], axis=1
        ).max(axis=1)
        rates = pd.Series(
            [link_during(link, link_step, t, t + pd.Timedelta(step)) for t in during.index], during.index
        ).dropna()
        during = during.loc[rates.index]
        beyond = (amounts.loc[during.index.floor("1h")].set_axis(during.index) - floors).clip(lower=0)
        given = beyond.div(beyond.sum(axis=1), axis=0).mul((rates - sum(floors)).clip(lower=0), axis=0)
        given += np.outer((rates / max(sum(floors), 1e-9)).clip(upper=1), floors)
        misses = (during.gt(given * (1 + 1e-9)) | (rates == 0).to_numpy()[:, None]).sum()
        whole = pd.Timedelta("1D") / pd.Timedelta(step)
        broke = misses > target * whole
        seen = len(during) >= 0.9 * whole
        unserved = (during - given).clip(lower=0).mean()
        totals.cost += broke * priorities * (sizes + sizes.mean()) / 2 + 4 * unserved
        totals.kept += (kept := seen & (misses <= target * len(during)))
        totals.counted += seen | broke
        totals["size_kept"] += kept * sizes
        totals["size"] += (seen | broke) * sizes
        totals.unserved += unserved
        totals.traffic += during.mean()
    sums = totals.sum()
    return {
        "reward": -sums.cost / len(days),
        "kept": sums.kept / sums.counted,
        "kept_by_size": sums.size_kept / sums["size"],
        "worst_kept": (totals.kept / totals.counted).min(),
        "unserved": sums.unserved / sums.traffic,
    }


def played_row(cli, scenario):
    save_scenario(scenario, "s.toml")
    flags = ["--plugin", write_sizers(peak=""), "--sizers", "peak", "--sla-period", "day", "--json"]
    return by_name(cli("tournament", "--scenario", "s.toml", "--capacity", "measured", *flags).json)["peak"]


def test_a_leaderboard_with_floors_priorities_fades_and_outages_is_a_recount(cli):
    rng = np.random.default_rng(0)
    times = pd.date_range(USAGE.index[0], periods=21 * 144, freq="10min")
    shape = np.where(rng.random(len(times)) < 0.03, rng.uniform(-0.2, 1, len(times)).clip(0), 1)
    link = pd.Series((1.1 * USAGE.max().sum() * shape).round(1), times, name="download_mbps")
    link.loc["2026-03-18 02:00":"2026-03-18 07:59"] = np.nan
    terms = {"floor": [20, 0, 5], "priority": [1, 3, 0.5]}
    row = played_row(cli, record(USAGE, 0.03, terms, capacity=link.to_frame(), train_share=2 / 3))
    days = pd.date_range("2026-03-16", "2026-03-22")
    expected = recounted_row(USAGE, "20min", link.dropna(), "10min", days, 0.03, terms["floor"], terms["priority"])
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-6)
    assert row["kept_interval"][0] < row["kept"] < row["kept_interval"][1]


@needs_shared
def test_and_so_it_is_for_abilene_on_the_oman_link(cli):
    path = SHARED / "data" / "starlink_oman_speedtest.csv"
    link = pd.read_csv(path, index_col=0, parse_dates=True).download_mbps.dropna()
    usage = pd.read_csv(SHARED / "data" / "abilene_two_weeks.csv", index_col=0)
    usage = (usage * 70 / usage.sum(axis=1).mean()).round(3).set_axis([f"t{n}_mbps" for n in range(12)], axis=1)
    usage.index = pd.date_range("2026-03-09", periods=len(usage), freq="5min")
    row = played_row(cli, record(usage, 0.05, capacity=path, column="download_mbps", train_share=0.5))
    expected = recounted_row(usage, "5min", link, "15min", pd.date_range("2026-03-16", "2026-03-22"), 0.05, [0] * 12, 1)
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-6)
    assert 0 < row["kept"] < 1


def small_period(rng, tenants, windows, most):
    samples = rng.choice([0.0, 1, 2, 3, 5, 8], (tenants, windows, most)) * rng.uniform(0.5, 1.5, (tenants, windows, 1))
    samples[rng.random(samples.shape) < 0.1] = np.nan
    rates = rng.choice([0, 3, 6, 8, 10, 14], (windows, most), p=[0.05, 0.05, 0.3, 0.3, 0.2, 0.1]).astype(float)
    link = SharedLink(
        capacity=rates.mean(axis=1),
        rates=np.broadcast_to(rates, samples.shape),
        traffic=samples,
        parts=np.full((tenants, windows), most),
        contracted=np.ones((tenants, windows), dtype=bool),
        floors=rng.choice([0, 0, 2.0], tenants),
        priorities=rng.choice([1, 3.0], tenants),
        past_sizes=rng.uniform(1, 8, tenants),
        load=1.0,
    )
    (like,) = on_a_link(1, tenants, weeks=1)
    targets = rng.choice([0.01, 0.2, 0.4], tenants)
    return replace(
        like, samples=samples, start=0, stop=windows, decisions=evenly(0, windows, 1), targets=targets, link=link
    )


def least_by_brute_force(period):
    """For two tenants. A best share lies where some sample of either is just served, or at an end."""
    link = period.link
    by_window = []
    for samples, rates in zip(link.traffic.swapaxes(0, 1), link.rates[0], strict=True):
        with np.errstate(divide="ignore", invalid="ignore"):
            needs = (samples - link.floors[:, None]) / (rates - link.floors.sum())
        shares = np.concatenate([[0, 1], needs[0], 1 - needs[1]])
        by_window.append(np.unique(shares[(shares >= 0) & (shares <= 1)]))
    tried = (
        np.array([shares, 1 - np.array(shares)]) + link.floors[:, None] for shares in itertools.product(*by_window)
    )
    return min(costs_of(amounts, period).total.sum() for amounts in tried)


def test_brute_force_never_beats_the_bound_and_the_bound_is_not_idle():
    bounds, bests = [], []
    for seed in range(40):
        period = small_period(np.random.default_rng(seed), 2, 3, 2)
        bounds.append(in_hindsight(period)[0])
        bests.append(least_by_brute_force(period))
    assert (np.array(bounds) <= np.array(bests) + 1e-9).all()
    assert sum(bounds) > 0.6 * sum(bests)


@pytest.mark.parametrize("name", sorted(installed().table(SIZER).keys() - {"trained"}))
def test_every_sizer_fills_the_link_and_stays_over_the_bound(name):
    for period in on_a_link(2, every=6, sla_period="day", capacity="0.7x"):
        costs = costs_of(play_sizer(installed().find(SIZER, name)(), period).reserves, period)
        assert costs.reserves.sum(axis=0) == pytest.approx(period.link.capacity[period.start :])
        assert costs.total.sum() >= in_hindsight(period)[0]


def test_amounts_of_nothing_go_by_fee_after_the_floors_and_the_view_shows_what_was_given():
    scenario = record(USAGE, terms={"floor": [10, 0, 0], "priority": [1, 1, 2]})
    (period,) = make_sizing_source(None, scenario, {}, capacity="0.1Gbit/s").periods(Purpose.TOURNAMENT, 0, [0])
    sizer, views = spy(lambda view: np.zeros(3))
    play_sizer(sizer(), period)
    sizes = USAGE.loc[:"2026-03-15"].quantile(0.99).to_numpy()
    fees = [1, 1, 2] * (sizes + sizes.mean()) / 2
    view = views[-1]
    assert (view.fees, view.floors, view.firm_capacity) == (pytest.approx(fees), pytest.approx([10, 0, 0]), [100])
    assert view.reserves[:, -1] == pytest.approx([10, 0, 0] + 90 * fees / fees.sum())
    assert view.capacity.shape == view.samples.shape[1:2]
    assert not any(getattr(view, name).flags.writeable for name in ("capacity", "firm_capacity", "floors", "fees"))


def test_a_factor_scales_the_links_median_to_the_flat_reserves():
    link = pd.DataFrame({"download_mbps": np.resize([300.0, 400, 500], len(USAGE))}, USAGE.index)
    source = make_sizing_source(None, record(USAGE, capacity=link), {}, capacity="1.1x")
    (period,) = source.periods(Purpose.TOURNAMENT, 0, [0])
    flat = USAGE.loc[:"2026-03-15"].quantile(0.99).sum()
    assert period.link.rates[0, 0] == pytest.approx(1.1 * flat * np.array([0.75, 1, 1.25]))


@pytest.mark.parametrize("sizer", ["balancing", "water-filling"])
def test_later_traffic_and_a_later_fade_move_no_earlier_share(sizer):
    link = pd.DataFrame({"download_mbps": np.random.default_rng(0).uniform(300, 500, len(USAGE))}, USAGE.index)
    later = (USAGE.index >= "2026-03-22 12:00")[:, None]
    found = []
    for usage, rates in [(USAGE, link), (USAGE * (1 + 4 * later), link * (1 - 0.8 * later))]:
        source = make_sizing_source(
            None, record(usage, capacity=rates, train_share=0.95), {}, capacity="0.9x", sla_period="day"
        )
        (period,) = source.periods(Purpose.TOURNAMENT, 0, [0])
        found.append(costs_of(play_sizer(installed().find(SIZER, sizer)(), period).reserves, period).reserves)
    assert found[1][:, :12] == pytest.approx(found[0][:, :12])
    assert found[1][:, 12] / found[1][:, 12].sum() == pytest.approx(found[0][:, 12] / found[0][:, 12].sum())
    assert found[1][:, 12].sum() < found[0][:, 12].sum()


def test_water_filling_is_the_least_expected_shortfall_that_meets_the_minimums():
    sizer, views = spy()
    play_sizer(sizer(), on_a_link(1, 3, kind="steady", every=24, sla_period="day")[0])
    view = replace(views[0], targets=np.array([0.001, 0.2, 0.2]), floors=np.zeros(3))
    room = view.firm_capacity[0]
    means, deviations = room * np.array([0.3, 0.2, 0.1]), room * np.array([0.05, 0.1, 0.04])
    minimums = means + norm.isf(view.targets) * deviations

    def shortfall(reserves):
        scores = (reserves - means) / deviations
        return deviations @ (norm.pdf(scores) - scores * norm.sf(scores))

    fits = {"type": "eq", "fun": lambda reserves: reserves.sum() - room}
    best = minimize(shortfall, minimums, bounds=[(least, None) for least in minimums], constraints=fits, tol=1e-12).x
    assert view.water_filling(means, deviations)[:, 0] == pytest.approx(best, rel=1e-3)
    assert view.water_filling(3 * means, 3 * deviations)[:, 0] == pytest.approx(room * minimums / minimums.sum())
    with pytest.raises(InputError, match="deviations: expected finite"):
        view.water_filling(means, -deviations)


def test_balancing_gives_a_tenant_more_as_its_allowance_runs_out_and_less_once_it_is_spent():
    sizer, views = spy()
    play_sizer(sizer(), on_a_link(1, kind="steady", every=24, capacity="0.9x")[0])
    view = views[3]
    ample = np.full(4, 0.01 * view.samples.shape[2] * 168)
    shares = [
        Balancing().size(replace(view, allowance_left=np.append(left, ample[1:])))[0].mean()
        for left in (-1, ample[0], 0)
    ]
    assert shares[0] < shares[1] < shares[2]


class Starving(Flat):
    name = "starving"
    whom: str = "largest"

    def size(self, view):
        amounts = super().size(view)
        order = np.argsort(amounts)
        amounts[order[-1:] if self.whom == "largest" else order[:2]] = 0
        return amounts


def test_starving_anyone_costs_more_and_the_row_says_whom():
    sizers = [Starving(whom="largest"), Starving(whom="smallest")]
    table = run_tournament(sizers=sizers, track="link", tenants=6, every="1d", episodes=10, capacity="1.3x")
    flat, largest, smallest = (
        table[table.strategy.str.endswith(name)].iloc[0] for name in ("flat", "largest", "smallest")
    )
    assert flat["rank"] == 1
    assert (largest.worst_tenant, smallest.worst_tenant) == ("the largest", "the smallest")
    assert largest.kept_by_size < largest.kept < flat.kept
    assert smallest.kept < smallest.kept_by_size
    assert min(largest.unserved, smallest.unserved) > flat.unserved


def test_a_sizer_that_fails_serves_nobody(cli):
    flags = ["--plugin", write_sizers(raises="1 / 0"), "--sizers", "raises", "--every", "1d", "--episodes", 2, "--json"]
    row = by_name(cli("tournament", "--track", "link", "--tenants", 3, *flags).json)["raises"]
    assert [row[key] for key in ("kept", "kept_by_size", "worst_kept", "unserved", "exceeded")] == [0, 0, 0, 1, 1]


def test_a_tournament_with_no_link_says_when_its_reserves_exceed_the_records(cli):
    for capacity, warned in [("100Mbit/s", True), ("50Gbit/s", False)]:
        save_scenario(record(USAGE, capacity=capacity), "s.toml")
        said = cli("tournament", "--scenario", "s.toml", "--sizers", "flat", "--every", "1d").text
        assert ("exceed the record's capacity in some of its windows: flat in 100%" in said) == warned
        assert "Worst tenant" in said


def test_a_run_on_a_records_link_replays_from_its_folder():
    scenario = record(USAGE, terms={"priority": [2, None, 1]})
    run_tournament(sizers=["balancing"], scenario=scenario, capacity="0.8x", every="1d", out="o")
    replay = replay_episode("o", "balancing", 0)
    assert replay["replayed_reward"] == replay["reward"] == pytest.approx(-np.sum(list(replay["costs"].values())))
    assert replay["reward"] <= replay["hindsight"]["reward"] <= replay["bound"]


def test_a_priority_that_means_something_else_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="priority is not used"):
        save_scenario(record(USAGE, terms={"priority": ["gold", "silver", "2"]}), "s.toml")
    assert record_of(load_scenario("s.toml")).priorities == ()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"track": "link", "credit": 2}, "does not apply on a link"),
        ({"track": "link", "capacity": "400Mbit/s"}, "only a factor"),
        ({"track": "link", "capacity": "0x"}, "expected measured, a rate"),
        ({"track": "traffic", "capacity": "1x"}, "has no link"),
        ({"suite": "link", "capacity": "1x"}, "a suite or capacity"),
        ({"track": "paper", "capacity": "1x"}, "--capacity is for sizers"),
    ],
)
def test_what_does_not_fit_a_link_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        run_tournament(**options)
