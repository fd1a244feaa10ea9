"""A new import's forecasts follow the clock, and rest on earlier data alone."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from markets import views_of
from satoran_env import Decision, Strategy, import_scenario, load_scenario, plan
from satoran_env.market.copies import PROFILES
from satoran_env.pricing.play.episode import play
from satoran_env.pricing.worlds.record import RecordSource

pytestmark = pytest.mark.filterwarnings("ignore:.*too few past samples")


def by_hour(times):
    return 100.0 + 10 * times.hour.to_numpy()


def imported(cli, table, *flags):
    table.rename_axis("time").to_csv("d.csv")
    flags = ["--capacity", "9Gbit/s", "--demand-unit", "Mbit/s", "--contract-length", "1d", *flags]
    said = cli("scenario", "import", "--demand", "d.csv", *flags, "--out", "s.toml", "--force")
    assert "warning" not in said.text
    return load_scenario("s.toml")


def test_each_series_gets_the_method_that_suits_it(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2026-01-05", periods=24 * 42, freq="h")
    shapes = {
        "running mean": 200.0,
        "daily profile": by_hour(times),
        "weekly profile of workdays and weekends": by_hour(times) * np.where(times.day_of_week < 5, 1, 0.4),
        "weekly profile": by_hour(times) * (1 + times.day_of_week.to_numpy()),
    }
    table = pd.DataFrame({f"t{n}": own + rng.normal(0, 3, len(times)) for n, own in enumerate(shapes.values())}, times)
    decided = plan(imported(cli, table), keep_prices=True)
    assert decided.tenant_methods == list(shapes)
    monday = np.array([np.broadcast_to(own, len(times))[:24] for own in shapes.values()])
    assert decided.forecast.mean_demand(330.0) == pytest.approx(monday, abs=6)


@pytest.mark.parametrize("written", ["by the wall clock", "with offsets", "as elapsed seconds"])
def test_gaps_and_a_change_of_the_clocks_do_not_shift_the_cycle(cli, written):
    zone = "UTC" if written == "as elapsed seconds" else "Europe/Berlin"
    times = pd.date_range("2026-03-16", "2026-03-31 23:00", freq="h", tz=zone).delete([40, 41, 42, 300, 360])
    table, flags = pd.DataFrame({"a": by_hour(times)}, times), []
    if written == "by the wall clock":
        table, flags = table.tz_localize(None), ["--timezone", zone]
    elif written == "as elapsed seconds":
        table.index = (times - times[0]).total_seconds().astype(int)
    decided = plan(imported(cli, table, *flags), keep_prices=True)
    bursts = 3.090232 * 0.0115  # the assumed spread, at a target of 0.1%
    assert decided.minimums[0] == pytest.approx(1.05 * (1 + bursts) * (100 + 10 * np.arange(24)))


@pytest.mark.parametrize(("zone", "name"), [("America/Phoenix", "UTC-7"), ("Asia/Tokyo", "UTC+9")])
def test_the_weekend_is_that_of_the_logs_own_offset(cli, zone, name):
    times = pd.date_range("2026-03-02", "2026-03-12 23:00", freq="h", tz=zone)  # to a Thursday
    record = imported(cli, pd.DataFrame({"a": np.where(times.day_of_week < 5, 100, 20)}, times))
    assert plan(record, keep_prices=True).forecast.mean_demand(330.0)[0] == pytest.approx(100)
    assert f"follow the clock of {name};" in " ".join(record.notes)


@pytest.fixture
def record(cli):
    rng, times = np.random.default_rng(0), pd.date_range("2026-01-05", periods=48 * 20, freq="30min")
    table = pd.DataFrame(by_hour(times)[:, None] * rng.gamma(400, 1 / 400, (len(times), 2)), times, ["a", "b"])
    return imported(cli, table, "--window", "1h", "--episode-length", "3d", "--train-share", 0.7)


def test_a_replays_forecast_and_outlook_show_the_cycle_in_every_term(record):
    world = RecordSource(record).in_order(0, np.array([0]))[0]
    view = views_of(world)[0]
    for shown, windows in [(view.scenario, slice(24)), (view.outlook, slice(24, 72))]:
        for closed_form in ("mean_demand", "minimum_reserves", "requests"):
            expected, actual = (getattr(market, closed_form)(300.0) for market in (shown, world.truth))
            assert expected == pytest.approx(actual[:, windows], rel=0.15)
        assert shown.traffic is shown.demand_samples is None
        assert (shown.price_ceiling > 363).all()
    futures = view.futures(400)
    truth = world.truth.baseline_request[:, :24]
    low, high = np.quantile(futures.baseline_request, [0.05, 0.95], axis=0)
    assert 0.75 < ((low < truth) & (truth < high)).mean() < 1


@pytest.mark.parametrize("period", [0, 1])
def test_nothing_that_a_strategy_sees_depends_on_what_is_to_come(record, period):
    later = np.arange(record.windows) >= int(0.7 * record.windows) + 24 * period
    traffic = dataclasses.replace(record.traffic, means=record.traffic.means * (1 + later))
    views = []
    for own in (record, record.replace(traffic=traffic, capacity=record.capacity * (1 + later))):
        views.append(views_of(RecordSource(own).in_order(0, np.array([0]))[0])[period])
    for name in ("capacity", "baseline_request", *PROFILES):
        for shown in ("scenario", "outlook"):
            assert np.array_equal(*(getattr(getattr(view, shown), name) for view in views))
    assert views[0].scenario.forecast_error == views[1].scenario.forecast_error
    assert np.array_equal(*(view.futures(50).baseline_request for view in views))


def test_doubt_about_the_sensitivity_leaves_the_traffic_at_the_going_price(record):
    doubtful = record.replace(forecast_error=dataclasses.replace(record.forecast_error, price_sensitivity=0.3))
    truth = RecordSource(doubtful).in_order(0, np.array([0]))[0].truth
    assert truth.price_sensitivity != pytest.approx(record.price_sensitivity, rel=0.01)
    assert truth.mean_demand(330.0) == pytest.approx(record.mean_demand(330.0)[:, 336:408])


def test_futures_turn_about_the_going_price_as_the_truth_does(record):
    doubtful = record.replace(forecast_error=dataclasses.replace(record.forecast_error, price_sensitivity=0.3))

    def requests_at_the_going_price(scenario):
        view = views_of(RecordSource(scenario).in_order(0, np.array([0]))[0])[0]
        futures = view.futures(2_000)
        deterred = 330.0 * futures.price_sensitivity[..., None] * futures.sensitivity_profile
        return (futures.baseline_request - deterred).sum(axis=2), futures.price_sensitivity

    sure, _ = requests_at_the_going_price(record)
    unsure, sensitivities = requests_at_the_going_price(doubtful)
    assert np.log(sensitivities).std(axis=0) == pytest.approx(0.3, rel=0.05)
    assert unsure.std(axis=0) == pytest.approx(sure.std(axis=0), rel=0.05)


@pytest.mark.parametrize(("price", "is_learnt"), [(330.0, False), (200.0, True)])
def test_only_another_price_than_the_going_one_shows_the_sensitivity(record, price, is_learnt):
    doubtful = record.replace(forecast_error=dataclasses.replace(record.forecast_error, price_sensitivity=0.3))
    world = RecordSource(doubtful).in_order(0, np.array([0]))[0]
    beliefs = []

    class Steady(Strategy):
        def decide(self, view):
            beliefs.append(np.log(view.futures(500).price_sensitivity / world.truth.price_sensitivity))
            return Decision(np.full(record.tenants, price), np.zeros_like(view.scenario.baseline_request))

    play(Steady(), world)
    if is_learnt:
        assert np.sqrt(np.mean(beliefs[-1] ** 2)) < 0.1
    else:
        assert beliefs[-1].std(axis=0) == pytest.approx(0.3, rel=0.05)


def test_futures_that_are_in_step_repeat_the_misses_of_the_same_time_of_day():
    hours = pd.date_range("2026-03-02", periods=24 * 30, freq="h")
    noise = np.where(hours.hour < 12, 0.001, 0.3) * np.random.default_rng(0).uniform(-1, 1, len(hours))
    usage = pd.Series((100 + 60 * np.sin(hours.hour / 24 * 2 * np.pi)) * (1 + noise), hours, name="a_mbps")
    source = RecordSource(import_scenario(demand=usage, capacity="1Gbit/s", window="1h", contract_length="1d"))
    in_step, anyhow = (
        source.forecast.misses(len(hours), 24, 200, own)["baseline_request"][:, 0].std(axis=0) for own in (True, False)
    )
    assert in_step[1:11].max() < 0.01 < 0.1 < in_step[13:23].min()
    assert anyhow.min() > 0.05
