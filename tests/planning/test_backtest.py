"""Plans held against a record's own later samples."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import CASES, ROOT, SHARED, needs_shared
from satoran_env import Decision, Strategy, import_scenario, load_scenario, plan
from satoran_env.planning.backtest import backtest
from satoran_env.records.margins import Margin

HOURLY = ["--window", "1h", "--contract-length", "1d", "--demand-unit", "Mbit/s", "--contracts", "c.csv"]


def import_hourly(cli, raw, *flags, capacity="900Gbit/s"):
    raw.to_csv("d.csv")
    pd.DataFrame({"tenant": raw.columns, "violation_target": 0.01}).to_csv("c.csv", index=False)
    cli(
        "scenario", "import", "--capacity", capacity, "--demand", "d.csv", *HOURLY, *flags, "--out", "s.toml", "--force"
    )


def traffic(days):
    rng, times = np.random.default_rng(0), pd.date_range("2026-03-02", periods=96 * days, freq="15min", name="time")
    daily = 1.1 + np.sin(times.hour.to_numpy() / 24 * 2 * np.pi)
    columns = {"daily": 100 * daily * rng.gamma(30, 1 / 30, len(times)), "bursty": 10 + 10 * rng.pareto(3, len(times))}
    return pd.DataFrame(columns, times).round(3)


def test_cutting_the_raw_file_and_planning_gives_the_same_counts(cli):
    raw = traffic(10)
    raw = raw.drop(raw.loc["2026-03-09 05:00":"2026-03-09 08:45"].index)  # a gap in a period that is tested
    import_hourly(cli, raw, "--train-share", 168.5 / 236)
    found = cli("backtest", "s.toml", "--keep-prices", "--csv", "rows.csv", "--plot", "plot.svg", "--json").json
    minimums, flat = [], []
    for day in pd.date_range("2026-03-09", periods=3):
        import_hourly(cli, raw[raw.index < day])
        planned = cli("plan", "s.toml", "--keep-prices", "--json").json
        hours = pd.to_datetime(planned["times"]).tz_localize(None)
        minimums.append(pd.DataFrame(np.transpose(planned["minimums"]), hours, raw.columns))
        flat.append(pd.DataFrame([raw[raw.index < day].quantile(0.99)] * 24, hours))
    later = raw.loc["2026-03-09":]
    minimums, flat = (pd.concat(own).loc[later.index.floor("h")].set_index(later.index) for own in (minimums, flat))
    for row in found["tenants"]:
        name = row["tenant"]
        assert (row["samples"], row["target"]) == (len(later), 0.01)
        assert row["exceeded"] == pytest.approx((later > minimums)[name].mean())
        assert row["flat_exceeded"] == pytest.approx((later > flat)[name].mean())
        assert (row["mean_minimum"], row["flat_reserve"]) == pytest.approx((minimums[name].mean(), flat[name].mean()))
    assert 0 < found["total"]["exceeded"] < 0.03
    assert (found["overbooked_share"], found["traffic_moved"]) == (0, False)
    rows = pd.read_csv("rows.csv")
    assert rows["above_minimum"].sum() == (later > minimums).sum().sum()
    assert rows["time"].iloc[-1] == "2026-03-11T23:00:00Z"
    assert "bursty" in Path("plot.svg").read_text()


@pytest.mark.parametrize("availability", [0.7, 0.95])
def test_reserves_fit_a_fading_link_as_often_as_was_asked(cli, availability):
    raw = traffic(60)
    hours = raw.index[::4]
    evening = np.where(hours.hour >= 18, 0.5, 1.0)
    capacity = pd.DataFrame({"mbps": (150 * evening * np.random.default_rng(1).beta(4, 2, len(hours))).round(2)}, hours)
    capacity.to_csv("link.csv")
    import_hourly(cli, 5 * raw, capacity="link.csv")
    result = backtest(load_scenario("s.toml"), keep_prices=True, availability=availability)
    overbooked = result.reserves.sum(axis=0) > capacity["mbps"].to_numpy()[result.windows]
    assert result.overbooked_share == overbooked.mean() == pytest.approx(1 - availability, abs=0.035)
    assert result.short_share > 0.9
    assert result.total["exceeded"] > 0.5  # it is the lower reserve that counts, and not the minimum


def test_minimums_that_were_cut_are_called_so_and_the_flat_reserve_is_compared_with_uncut_ones(cli):
    raw = traffic(10)
    import_hourly(cli, raw, capacity="120Mbit/s")
    said = cli("backtest", "s.toml", "--keep-prices", "--csv", "rows.csv", "--plot", "plot.svg").text
    minimums = pd.read_csv("rows.csv").pivot(index="window", columns="tenant", values="minimum")[raw.columns]
    uncut = (raw.iloc[-4 * len(minimums) :].to_numpy() > minimums.to_numpy().repeat(4, axis=0)).mean()
    assert "the minimums were cut to fit the firm capacity" in said
    assert f"they would have been exceeded in {100 * uncut:.2g}% of samples" in said
    assert "as cut to fit" in Path("plot.svg").read_text()


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_traffic_that_was_not_measured_is_called_assumed(cli, command):
    capacity = ROOT / "tests" / "inputs" / "fixed_120.csv"
    cli("scenario", "import", "--capacity", capacity, "--contract-length", "2d", "--out", "s.toml")
    assert "the traffic was assumed" in cli(command, "s.toml", "--keep-prices", "--json").err


def test_other_prices_move_the_traffic_and_that_is_said(cli):
    raw = traffic(20)
    import_hourly(cli, raw)
    result = backtest(load_scenario("s.toml"), "ao")
    later = raw.iloc[4 * 288 :]
    means = later.groupby(later.index.floor("h")).transform("mean")
    moved = later + means * -1.8 * (result.prices.T.repeat(4, axis=0) / 330 - 1)
    assert result.prices.max() < 300
    assert result.total["exceeded"] == pytest.approx((moved > result.minimums.T.repeat(4, axis=0)).mean().mean())
    assert result.total["exceeded"] < 0.02
    assert "moved by the assumed response" in cli("backtest", "s.toml", "--strategy", "ao").text
    assert "moved" not in cli("backtest", "s.toml", "--keep-prices").text


@pytest.mark.parametrize("power", [0, 0.5, 1])
@pytest.mark.parametrize(("samples", "risk"), [(2_000, 0.02), (100, 0.002)])
def test_margins_are_exceeded_at_their_risk_even_beyond_the_samples(power, samples, risk):
    rng, chances = np.random.default_rng(0), []
    coming = np.linspace(10, 100, 10)
    for _ in range(100):
        forecasts = rng.uniform(10, 100, samples)
        margin = Margin.fitted(forecasts, forecasts**power * rng.exponential(size=samples), risk).over(coming)
        chances.append(np.exp(-margin / coming**power))
    assert np.mean(chances) == pytest.approx(risk, rel=0.1 if samples * risk > 1 else 1.5)


def test_a_file_with_nothing_to_test_on_is_refused(cli):
    assert "no measured traffic" in cli("backtest", CASES / "paper-2.json", status=2).text
    demand = ROOT / "tests" / "inputs" / "flat_100.csv"
    cli("scenario", "import", "--demand", demand, "--episode-length", 0, "--out", "s.toml")
    assert "--contract-length" in cli("backtest", "s.toml", status=2).text


@needs_shared
@pytest.mark.parametrize(("name", "days", "size"), [("abilene_two_weeks", 14, 1.05), ("lte_cells_hourly", 60, 0.9)])
def test_public_traffic_stays_under_minimums_that_cost_no_more_than_a_flat_reserve(cli, name, days, size):
    raw = pd.read_csv(SHARED / "data" / f"{name}.csv", index_col=0, parse_dates=True).dropna()
    import_hourly(cli, raw[raw.index > raw.index[-1] - pd.Timedelta(days=days)])
    total = backtest(load_scenario("s.toml"), keep_prices=True).total
    assert total["exceeded"] <= 0.02
    assert total["mean_minimum"] <= size * total["flat_reserve"]


@needs_shared
def test_reserves_fit_a_public_link(cli):
    flags = ["--column", "download_mbps", "--window", "1h", "--contract-length", "1d", "--out", "s.toml"]
    cli("scenario", "import", "--capacity", SHARED / "data" / "starlink_oman_speedtest.csv", *flags)
    found = cli("backtest", "s.toml", "--keep-prices", "--json").json
    assert found["overbooked_interval"][0] < 0.05 < found["overbooked_share"] <= 0.09  # the link worsens at its end


class Watcher(Strategy):
    """Raises its prices by 1% in each period, and keeps what it was shown."""

    name = "watcher"

    def decide(self, view):
        SEEN.append(view)
        return Decision(1.01 * view.prices)


SEEN = []


def watched(function, raw, **keywords):
    SEEN.clear()
    record = import_scenario(demand=raw, demand_unit="Mbit/s", window="1h", contract_length="1d", **keywords)
    return record, function(record, Watcher), list(SEEN)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_strategy_sees_the_real_history_and_the_prices_in_force():
    record, result, views = watched(backtest, traffic(10), capacity="9Gbit/s")
    going = record.going_prices
    assert [view.window for view in views] == [144, 168, 192, 216]
    assert views[0].history.requests == pytest.approx(record.requests(going)[:, :144])
    assert (views[0].history.prices == going[:, None]).all()
    for n, view in enumerate(views):
        yesterday = slice(view.window - 24, view.window)
        assert view.prices == pytest.approx(going * 1.01**n)
        assert view.history.requests[:, -24:] == pytest.approx(record.requests(view.prices)[:, yesterday])
    assert result.prices[:, -1] == pytest.approx(going * 1.01**4)
    _, _, (view, *_) = watched(plan, traffic(10), capacity="9Gbit/s")
    assert view.history.requests == pytest.approx(record.requests(going))
    assert view.prices == pytest.approx(going)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nothing_that_a_strategy_sees_depends_on_later_traffic():
    raw = traffic(25)
    other = raw.copy()
    other.loc["2026-03-18":] *= 3
    before, after = (watched(backtest, table, capacity="9Gbit/s")[2][1] for table in (raw, other))
    np.testing.assert_array_equal(before.observation_v1, after.observation_v1)
    for part, name in [("scenario", "baseline_request"), ("outlook", "baseline_request"), ("history", "requests")]:
        np.testing.assert_array_equal(getattr(getattr(before, part), name), getattr(getattr(after, part), name))


def test_the_profit_and_the_overbooking_agree_with_closed_forms():
    raw = traffic(10).drop(pd.date_range("2026-03-09 05:00", periods=8, freq="15min"))
    link = pd.Series(np.where(raw.index.hour == 3, 250.0, 900.0), raw.index, name="capacity_mbps")
    record = import_scenario(demand=raw, demand_unit="Mbit/s", capacity=link, window="1h", contract_length="1d")
    result = backtest(record, keep_prices=True)
    capacity = link.resample("h").min().dropna().to_numpy()[result.windows]
    assert 0 < result.flat_overbooked_share == np.mean(result.flat_reserves.sum(axis=0) > capacity) < 0.1
    assert result.overbooked_share == 0
    going = record.going_prices
    paid_for = np.zeros(record.baseline_request.shape)
    paid_for[:, result.windows] = np.minimum(result.reserves, record.requests(going)[:, result.windows])
    assert result.profit == pytest.approx(record.expected_profits(going, paid_for)[:, result.windows].sum())
    lacking = np.maximum(record.minimum_reserves(going) - paid_for, 0)[:, result.windows].sum()
    assert result.breach_penalty == pytest.approx(2 * record.price_limit.max() * lacking)
