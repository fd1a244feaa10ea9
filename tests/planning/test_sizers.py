"""Plans and back-tests whose minimums come from a sizer."""

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from satoran_env import Decision, InputError, Strategy, backtest, plan, save_scenario
from sizing.periods import peak_reserves, record, spy, write_sizers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

USAGE = random_traffic(np.random.default_rng(3), 2, days=24)


def constant(*amounts):
    return spy(lambda view: np.array(amounts))[0]


def test_a_sizer_that_reserves_nothing_is_reported_as_that():
    result = backtest(record(USAGE), keep_prices=True, sizer=constant(0.0, 0.0))
    assert (result.total["exceeded"], result.total["reserve_exceeded"], result.reserves.max()) == (1, 1, 0)


def test_only_a_contracted_floor_raises_an_amount_and_only_capacity_cuts_it():
    scenario = record(USAGE, terms={"floor": [50, 5]}, capacity="400Mbit/s")
    assert plan(scenario, keep_prices=True, sizer=constant(1.0, 7.0)).reserves.tolist() == [[50] * 24, [7] * 24]
    cut = plan(scenario, keep_prices=True, sizer=constant(1.0, 900.0))
    assert cut.minimums[:, 0].tolist() == [50, 900]
    assert cut.reserves[:, 0] == pytest.approx([50, 350])


def test_an_hourly_back_test_is_a_recount_of_the_raw_file(cli):
    save_scenario(record(USAGE), "s.toml")
    flags = ["--plugin", write_sizers(peak=""), "--sizer", "peak", "--every", "1h", "--csv", "b.csv", "--json"]
    found = cli("backtest", "s.toml", *flags).json
    written = pd.read_csv("b.csv", parse_dates=["time"]).pivot(index="time", columns="tenant").reserve.tz_localize(None)
    expected = peak_reserves(USAGE).loc[written.index]
    assert written.to_numpy() == pytest.approx(expected.to_numpy())
    tested = USAGE.loc[written.index[0] :]
    assert found["total"]["exceeded"] == pytest.approx(
        (tested > expected.reindex(tested.index).ffill()).mean(axis=None)
    )
    assert (found["sizer"], found["every"], found["traffic_moved"]) == ("peak", 1, False)


@pytest.mark.parametrize(("every", "length"), [("1h", 1), ("6h", 6), ("1d", 24)])
def test_a_back_test_is_what_plans_from_cron_would_have_written(every, length):
    options = {"keep_prices": True, "sizer": "tracking", "every": every}
    result = backtest(record(USAGE), **options)
    for first in (0, 120, 144, 168):  # a new week starts between the last two
        decided = plan(record(USAGE.iloc[: 3 * result.windows[first]]), **options)
        assert decided.reserves == pytest.approx(result.reserves[:, first : first + length])


def test_an_hourly_plan_writes_the_next_hour_and_the_allowance_that_is_left(cli):
    usage = USAGE.iloc[:-30].copy()  # until 14:00 on a Wednesday
    usage.iloc[[-300, -100, -5], 0] *= 3
    save_scenario(record(usage), "s.toml")
    flags = ["plan", "s.toml", "--plugin", write_sizers(peak=""), "--sizer", "peak", "--every", "1h"]
    found = cli(*flags, "--json").json
    assert found["times"] == ["2026-03-25T14:00:00Z"]
    assert np.ravel(found["reserves"]) == pytest.approx(1.1 * usage.iloc[-72:].max().to_numpy())
    week = usage.loc["2026-03-23":]
    misses = (week > peak_reserves(usage).reindex(week.index).ffill()).sum().to_numpy()
    assert misses.any()
    assert found["allowance_left"] == pytest.approx(0.01 * 504 - misses)
    assert "Misses left" in cli(*flags, "--a1", "a1.json", "--plot", "p.png").text


def test_the_default_is_seasonal_at_the_files_buffer():
    scenario = record(USAGE)
    named = plan(scenario, keep_prices=True, sizer=f"seasonal:safety={scenario.sla_buffer}")
    assert plan(scenario, keep_prices=True).minimums == pytest.approx(named.minimums)


def test_a_strategy_sets_prices_once_while_reserves_change_hourly():
    result = backtest(record(USAGE), "constant:action=0.9", sizer="recent-peak", every="1h")
    assert not np.ptp(result.prices[:, :24], axis=1).any()
    assert np.ptp(result.reserves[:, :24], axis=1).all()
    assert result.traffic_moved


def test_a_strategys_own_reserves_are_not_replaced_in_silence():
    class Nothing(Strategy):
        name = "nothing"

        def decide(self, view):
            return Decision(view.prices, reserves=np.zeros((2, 24)))

    with pytest.warns(UserWarning, match="not the strategy's own: of 48, 48 were raised"):
        plan(record(USAGE), Nothing)
    with pytest.warns(UserWarning, match="Its own would have been exceeded by 100% of the samples"):
        backtest(record(USAGE), Nothing)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"every": "5h"}, "no multiple of 5"),
        ({"every": "2d"}, "no multiple of 48"),
        ({"every": "1h", "strategy": "hedged"}, "whose prices stand"),
        ({"sizer": constant(1.0, -1.0)}, "sizer spy: size.. returned -1 for tenant 't1_mbps'"),
        ({"sizer": spy(lambda view: 1 / 0)[0]}, "sizer spy: ZeroDivisionError"),
    ],
)
def test_what_cannot_be_planned_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        plan(record(USAGE), **options)


def test_a_forecast_has_nothing_for_a_sizer():
    with pytest.raises(InputError, match="--sizer needs a record"):
        plan(record(USAGE).replace(replay=None), sizer="flat")
