"""Plans after a rise, a fall, an outage or under a cap."""

import re

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from satoran_env import backtest, plan, save_scenario
from sizing.periods import record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
USAGE = random_traffic(np.random.default_rng(8), 2, days=35)  # three samples an hour


def shifted(factor, hours, usage=USAGE):
    usage = usage.copy()
    usage.iloc[-3 * hours :, 0] *= factor
    return usage


@pytest.mark.parametrize(("factor", "hours"), [(3, 2), (3, 12), (2, 30)])
@pytest.mark.parametrize("sizer", ["seasonal", "hour-of-day"])
def test_the_first_line_names_a_tenant_whose_traffic_has_risen_past_its_reserve(cli, sizer, factor, hours):
    usage = shifted(factor, hours + 1)
    scenario = record(usage.iloc[:-3])
    decided = plan(scenario, sizer=f"{sizer}:safety=1", every="1h")
    if decided.reserves[0, 0] < usage.iloc[-3:, 0].mean():
        assert decided.expected_exceeded[0] > 0.2
        save_scenario(scenario, "s.json")
        said = cli("plan", "s.json", "--sizer", f"{sizer}:safety=1", "--every", "1h").out
        opening = " ".join(said.splitlines()[:2])
        assert re.match(r"(This period's SLA is already broken[^.]*\. )?Expected misses are above the target", opening)
        assert "tenants: 't0_mbps'" in opening
    else:
        assert hours > 24  # only then can a sizer that is fitted daily have caught up


def test_a_pool_is_expected_to_miss_once_the_risen_traffic_does_not_fit():
    link = f"{USAGE.sum(axis=1).max():.0f}Mbit/s"
    before, after = (plan(record(usage, capacity=link), pool=True) for usage in (USAGE, shifted(4, 4)))
    assert before.expected_exceeded.max() < 0.01 < 0.2 < after.expected_exceeded[0]


@pytest.mark.parametrize("options", [{}, {"sizer": "tracking"}, {"every": "1h"}, {"pool": True}])
@pytest.mark.parametrize(
    "outage", [("2026-04-02", "2026-04-03"), ("2026-03-24", "2026-04-01"), ("2026-04-05 08:00", "2026-04-05 21:59")]
)
def test_an_outage_that_has_ended_does_not_lower_a_plan(outage, options):
    usage = USAGE.copy()
    link = pd.DataFrame({"download_mbps": 2000.0}, usage.index)
    usage.loc[slice(*outage)] = link.loc[slice(*outage)] = 0.0
    usual = plan(record(USAGE), keep_prices=True, **options)
    after = plan(record(usage, capacity=link), keep_prices=True, **options)
    assert after.reserves.mean(axis=1) == pytest.approx(usual.reserves.mean(axis=1), rel=0.08)
    assert after.firm_capacity == pytest.approx(2000)


def test_idle_weekends_are_no_outage():
    usage = USAGE.loc[:"2026-04-03"].copy()
    usage.loc[usage.index.weekday >= 5, "t0_mbps"] = 0.0
    saturday = plan(record(usage), keep_prices=True).minimums[0]
    assert saturday.mean() < 0.5 * USAGE.t0_mbps.mean()


@pytest.mark.parametrize(("factor", "hours"), [(4, 5), (2, 10), (0.1, 8), (0.5, 24)])
def test_tracking_follows_a_lasting_shift_within_hours(factor, hours):
    usual, moved = (
        backtest(record(usage, train_share=0.9), sizer="tracking", every="1h").reserves
        for usage in (USAGE, shifted(factor, 47))
    )
    following = slice(hours - 47, None)
    assert 0.9 < moved[0, following].mean() / (factor * usual[0, following].mean()) < 1.6
    assert moved[1] == pytest.approx(usual[1], rel=1e-9)  # only the tenant that shifted is fitted again


def test_tracking_has_forgotten_the_old_level_two_weeks_after_a_fall():
    usage = shifted(0.08, 14 * 24)
    reserves = plan(record(usage, 0.001), keep_prices=True, sizer="tracking").reserves
    assert reserves[0].max() < 2 * usage.iloc[-14 * 72 :, 0].max()


def test_a_plan_that_passes_a_cap_says_so(recwarn):
    cap = round(USAGE.t0_mbps.quantile(0.8))
    with pytest.warns(UserWarning, match=f"seems to be capped: 't0_mbps' at {cap} \\([^)]*\\)\\. "):
        plan(record(USAGE.clip(upper=[cap, 1e9], axis=1)), keep_prices=True)
