"""The plan for the period after a record, or for a forecast's first."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from conftest import CASES, ROOT, write_plugin
from satoran_env import ForecastError, InputError, Replay, backtest, load_scenario, plan, save_scenario, solve
from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.plugin import STRATEGY
from satoran_env.pricing.worlds.record import RecordSource

INPUTS = ROOT / "tests" / "inputs"


@pytest.fixture
def record(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-01", periods=300, freq="min", name="time")
    pd.DataFrame({"mbps": rng.uniform(120, 300, 300) * (rng.random(300) > 0.03)}, times).to_csv("log.csv")
    pd.DataFrame(100 + rng.normal(0, 3, (300, 2)).cumsum(axis=0), times, ["north", "south"]).to_csv("demand.csv")
    cli("scenario", "import", "--capacity", "log.csv", "--demand", "demand.csv", "--out", "s.toml")
    return load_scenario("s.toml")


@pytest.mark.parametrize("strategy", ["ppo", "ao"])
def test_an_older_record_cut_short_gives_the_prices_of_the_replayed_episode_that_starts_there(strategy):
    rng, market = np.random.default_rng(0), load_scenario(CASES / "paper-2.json")
    capacity, baseline = rng.uniform(120, 300, 300), 280 + rng.normal(0, 3, (2, 300)).cumsum(axis=1)
    record = market.replace(capacity=capacity, baseline_request=baseline, replay=Replay(episode_length=14))
    source = RecordSource(record)
    end = int(source.starts[Purpose.TOURNAMENT][5])
    cut = record.replace(
        capacity=capacity[:end],
        baseline_request=baseline[:, :end],
        replay=Replay(episode_length=14, train_share=180.5 / end),  # the same earlier part
    )
    replayed = play(installed().find(STRATEGY, strategy)(), source.in_order(0, np.array([5]))[0])
    assert plan(cut, strategy).prices == pytest.approx(replayed.prices[:, 0], rel=1e-12)


def test_the_command_plans_with_a_plugin_and_tells_the_time(cli, record):
    flags = ["--plugin", write_plugin(mine="pass"), "--strategy", "mine"]
    found = cli("plan", "s.toml", *flags, "--csv", "plan.csv", "--plot", "plan.svg", "--json").json
    assert np.shape(found["reserves"]) == (2, 7)
    assert found["times"][::6] == ["2026-03-01T05:00:00Z", "2026-03-01T05:06:00Z"]
    rows = list(csv.DictReader(Path("plan.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert (rows[-1]["time"], float(rows[-1]["reserve"])) == (found["times"][-1], found["reserves"][-1][-1])
    # The futures are the record's own, so its outages show as breaches.
    with_outage = np.lib.stride_tricks.sliding_window_view(record.capacity[1:] == 0, 7).any(axis=1).mean()
    assert 1 > min(found["breach_chances"]) >= 0.9 * with_outage > 0.1
    assert found["reward_range"][0] < found["expected_reward"] < found["reward_range"][1]
    shown = cli("plan", "s.toml").text
    assert all(words in shown for words in ("05:06", "Expected misses", "one more Mbit/s", "from a price of 330"))
    assert shown.startswith("Expected misses are")


def test_risks_agree_with_closed_forms():
    """One tenant and window, a given price, and log-normal capacity."""
    market = load_scenario(CASES / "one-tenant.json")
    market = market.replace(capacity=[120.0], baseline_request=[[300.0]], floor=0, penalty_weight=0, breach_penalty=500)
    found = plan(market.replace(forecast_error=ForecastError(capacity=0.25)), "constant:action=0.2")
    margin, request, least = (
        found.prices[0] - market.unit_cost,
        found.requests[0, 0],
        market.minimum_reserves(found.prices)[0, 0],
    )
    capacity = stats.lognorm(0.25, scale=120 * np.exp(-(0.25**2) / 2))

    def reward(available):
        return margin * np.minimum(available, request) - 500 * np.maximum(least - available, 0)

    assert found.breach_chances[0] == pytest.approx(capacity.cdf(least), abs=0.03)
    assert found.expected_reward == pytest.approx(capacity.expect(reward), rel=0.03)
    assert found.reward_range == pytest.approx(reward(capacity.ppf([0.05, 0.95])), abs=0.05 * margin * request)
    assert found.shadow_prices[0] == pytest.approx(margin * capacity.cdf(request) + 500 * capacity.cdf(least), rel=0.06)


@pytest.mark.parametrize("case", ["one-tenant", "identical-tenants", "ample-8"])
def test_capacity_that_earns_nothing_has_a_shadow_price_of_exactly_0(case):
    market = load_scenario(CASES / f"{case}.json")
    for found in (plan(market, "ao"), solve(market, "ao"), solve(market, "optimal")):
        assert not np.signbit(found.shadow_prices).any()
        assert not found.shadow_prices[found.shadow_prices < 1e-6].any()


def test_a_known_market_is_planned_as_solve_would_and_the_sensitivity_turns_about_the_going_price():
    market = load_scenario(CASES / "paper-4.json").replace(going_price=300.0)
    found, solved = plan(market, "optimal"), solve(market, "optimal")
    assert found.reserves == pytest.approx(solved.reserves)
    assert found.shadow_prices == pytest.approx(solved.shadow_prices)
    assert found.reward_range == pytest.approx((solved.profit,) * 2)
    for row in found.sensitivity:
        changed = row["factor"] * market.price_sensitivity
        baseline = market.requests(300.0) + 300 * changed[:, None]
        best = solve(market.replace(price_sensitivity=changed, baseline_request=baseline), "optimal")
        assert (row["informed_reward"], row["informed_price"]) == pytest.approx((best.profit, best.prices.mean()))
        assert row["expected_reward"] < row["informed_reward"]


def test_the_risks_of_fixed_reserves_agree_with_closed_forms():
    """The reserve is the capacity's lower quantile, and so is all that the tenant gets where there is more."""
    market = load_scenario(CASES / "one-tenant.json").replace(
        capacity=[120.0] * 3, baseline_request=[[300.0] * 3], price_sensitivity=1, floor=0, penalty_weight=0
    )
    market = market.replace(going_price=180.0, breach_penalty=500, forecast_error=ForecastError(capacity=0.25))
    found = plan(market, keep_prices=True, availability=0.6)
    capacity, least = stats.lognorm(0.25, scale=120 * np.exp(-(0.25**2) / 2)), market.minimum_reserves(180.0)[0, 0]
    assert least < capacity.ppf(0.4) < 120
    assert found.minimums == pytest.approx(np.full((1, 3), least))
    assert found.reserves == pytest.approx(np.full((1, 3), capacity.ppf(0.4)), rel=0.02)
    assert found.overbooked_share == pytest.approx(0.4, abs=0.001)
    risks, chance = found.as_written, capacity.cdf(least)
    earned = capacity.expect(lambda c: (180 - market.unit_cost) * min(c, capacity.ppf(0.4)) - 500 * max(least - c, 0))
    assert risks.expected_reward == pytest.approx(3 * earned, rel=0.03)
    assert risks.expected_reward < found.expected_reward
    assert risks.breach_chances[0] == pytest.approx(1 - (1 - chance) ** 3, abs=0.03)
    assert risks.breach_shares[0] == pytest.approx(chance, abs=0.02)
    assert risks.breach_lengths[0] == pytest.approx(3 * chance / (chance + 2 * chance * (1 - chance)), rel=0.05)
    assert risks.breach_depths[0] == pytest.approx(1 - capacity.expect(ub=least, conditional=True) / least, rel=0.1)
    assert (found.gain, found.sensitivity) == (None, [])


def test_a_minimum_covers_the_stated_error_and_the_bursts_together():
    market = load_scenario(CASES / "one-tenant.json").replace(
        capacity=[1e4], baseline_request=[[300.0]], price_sensitivity=1, floor=0, going_price=100.0, sla_buffer=1.0
    )
    market = market.replace(share=0.5, usage_ratio=0.7, demand_std=3, violation_target=0.02)
    found = plan(market.replace(forecast_error=ForecastError(request=0.04)), keep_prices=True)
    rng = np.random.default_rng(0)
    demand = 0.7 * (300 * rng.lognormal(-(0.04**2) / 2, 0.04, 200_000) - 100) + rng.normal(0, 6, 200_000)
    assert (demand > market.minimum_reserves(100.0)[0, 0]).mean() > 0.1
    assert 0.015 < (demand > found.minimums[0, 0]).mean() < 0.022


def test_minimums_follow_the_day_and_the_hours_that_fall_short_are_named(cli):
    flags = ["--capacity", INPUTS / "fixed_120.csv", "--demand", INPUTS / "daily_demand.csv"]
    cli("scenario", "import", *flags, "--episode-length", 24, "--contract-length", 24, "--out", "s.toml")
    traffic = pd.read_csv(INPUTS / "daily_demand.csv")["north_mbps"].to_numpy()[-24:]
    found = cli("plan", "s.toml", "--keep-prices", "--a1", "a1.json", "--json").json
    (minimums,), (reserves,) = np.array(found["minimums"]), np.array(found["reserves"])
    assert ((traffic <= minimums) & (minimums <= 1.15 * traffic)).all()
    assert ((np.minimum(minimums, 120) <= reserves + 1e-9) & (reserves <= 120)).all()
    assert found["shortfalls"] == pytest.approx(np.maximum(minimums - 120, 0))
    assert (found["prices"], found["tenant_methods"], found["feasible"]) == ([330], ["daily profile"], False)
    objectives = pd.DataFrame(
        entry["policy"]["sliceSlaObjectives"] for entry in json.loads(Path("a1.json").read_text())
    )
    guaranteed, most = objectives.to_numpy().T
    assert guaranteed == pytest.approx(1000 * reserves, abs=1)
    assert (most > 1000 * minimums).all()
    assert "10:00 to 20:00, by up to 54 Mbit/s" in cli("plan", "s.toml", "--keep-prices").text


def test_prices_are_raised_until_fixed_minimums_fit_and_are_compared_with_todays(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-01", periods=500, freq="h", name="time")
    pd.DataFrame({"a_mbps": rng.uniform(40, 100, 500)}, times).to_csv("d.csv")
    cli(
        "scenario",
        "import",
        "--capacity",
        "90Mbit/s",
        "--demand",
        "d.csv",
        "--contract-length",
        "1d",
        "--out",
        "s.toml",
    )
    kept, said = (
        cli("plan", "s.toml", "--keep-prices", "--json").json,
        cli("plan", "s.toml", "--strategy", "ao", "--json"),
    )
    assert min(kept["shortfalls"]) > 10
    assert (said.json["feasible"], np.max(said.json["minimums"])) == (True, pytest.approx(90, rel=0.005))
    rewards = [own["as_written"]["expected_reward"] for own in (said.json, kept)]
    assert said.json["gain"] == pytest.approx(rewards[0] - rewards[1])
    assert "prices were raised" in said.json["notes"][0]
    assert "Most of its gain is breach penalties" in said.json["notes"][-1]
    assert kept["breach_penalty"] > said.json["profit"] - kept["profit"]
    assert "far from the going ones" in cli("plan", "s.toml", "--strategy", "constant:action=1").text


def test_a_tenant_that_is_absent_from_the_whole_period_keeps_its_price(cli):
    times = pd.date_range("2026-03-02", "2026-03-13 23:00", freq="h", name="time")  # to a Friday
    pd.DataFrame({"office_mbps": np.where(times.day_of_week < 5, 50, 0), "homes_mbps": 40}, times).to_csv("d.csv")
    flags = ["--capacity", "1Gbit/s", "--demand", "d.csv", "--contract-length", "1d"]
    cli("scenario", "import", *flags, "--out", "s.toml")
    found = cli("plan", "s.toml", "--json").json
    assert found["prices"] == [330, pytest.approx(257, rel=0.01)]
    assert not any("breach penalties" in note for note in found["notes"])


def test_steady_traffic_whose_minimums_fit_has_no_breach_as_written(cli):
    cli("scenario", "import", "--capacity", "107Mbit/s", "--demand", INPUTS / "flat_100.csv", "--out", "s.toml")
    for flags in (["--keep-prices"], ["--strategy", "ao"]):
        found = cli("plan", "s.toml", *flags, "--json").json
        assert found["feasible"] == (found["as_written"]["breach_chances"] == [0])


def test_a_higher_availability_never_counts_on_more_and_one_beyond_the_evidence_is_warned_of(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-01", periods=240, freq="h", name="time")
    pd.DataFrame({"mbps": rng.normal(300, 10, 240)}, times).to_csv("link.csv")
    cli("scenario", "import", "--capacity", "link.csv", "--contract-length", "1d", "--out", "s.toml")
    command = ["plan", "s.toml", "--keep-prices", "--availability"]
    said = [cli(*command, share, "--json") for share in (0.99, 0.999, 0.99999, 1)]
    assert (np.diff([own.json["firm_capacity"][0] for own in said]) < 0).all()
    assert ["rests on 216 outcomes, which are too few" in own.err for own in said] == [False, True, True, True]
    assert "what the link reaches 99.999% of the time" in cli(*command, 0.99999).text
    cli("scenario", "import", "--capacity", "107Mbit/s", "--demand", INPUTS / "flat_100.csv", "--out", "fixed.toml")
    assert "outcomes" not in cli("plan", "fixed.toml", "--keep-prices", "--availability", 1).err

    market = load_scenario(CASES / "one-tenant.json").replace(going_price=180.0)
    with pytest.warns(UserWarning, match="rests on 2,000 outcomes.* 99.99% of the time"):
        plan(market.replace(forecast_error=ForecastError(capacity=0.1)), keep_prices=True, availability=0.9999)


def test_a_rare_breach_is_not_shown_as_none(cli):
    market = load_scenario(CASES / "one-tenant.json").replace(
        capacity=[140.0], baseline_request=[[300.0]], price_sensitivity=1, floor=100, going_price=180.0
    )
    save_scenario(market.replace(forecast_error=ForecastError(capacity=0.12)), "s.toml")
    (chance,) = cli("plan", "s.toml", "--keep-prices", "--json").json["as_written"]["breach_chances"]
    assert 0 < chance < 0.005
    shown = re.search(r"([\d.]+)% 1 win.* breach would be ([\d.]+)%", cli("plan", "s.toml", "--keep-prices").text)
    assert [float(own) for own in shown.groups()] == pytest.approx([100 * chance] * 2)


def test_reserves_that_a_strategy_sets_are_not_passed_off_as_resized(cli, record):
    assert "the figures with resizing keep those" in cli("plan", "s.toml", "--strategy", "pricing-only").text
    assert "keep those" not in cli("plan", "s.toml", "--strategy", "ao").text


def test_kept_prices_rest_on_no_sensitivity(record):
    with pytest.warns(UserWarning, match="too few past samples"):
        plans = [plan(record.replace(price_sensitivity=f * record.price_sensitivity), keep_prices=True) for f in (1, 3)]
    assert plans[0].reserves == pytest.approx(plans[1].reserves)
    assert plans[0].profit == pytest.approx(plans[1].profit)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--keep-prices", "no going_price to keep"),
        ("--keep-prices --strategy ao", "Drop one of the two"),
        ("--availability 95", "a share above 0 and at most 1"),
        ("--availability nan", "a share above 0 and at most 1"),
    ],
)
def test_flags_that_cannot_be_met_are_refused(cli, flags, words):
    assert words in cli("plan", CASES / "paper-2.json", *flags.split(), status=2).text


@pytest.mark.parametrize("function", [plan, backtest])
def test_a_strategy_is_not_dropped_in_silence_for_the_going_prices(function):
    with pytest.raises(InputError, match="Drop one of the two"):
        function(load_scenario(CASES / "paper-2.json"), "ao", keep_prices=True)
