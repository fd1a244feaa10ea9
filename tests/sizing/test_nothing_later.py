"""Nothing later changes anything earlier, for any sizer."""

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from satoran_env import backtest
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.plugin import SIZER
from sizing.periods import record, spy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SIZERS = sorted(installed().table(SIZER).keys() - {"trained"})  # learned is a trained one
USAGE = random_traffic(np.random.default_rng(2), 2, days=17)
NOW = pd.Timestamp("2026-03-17 09:00")


def later_values(later, rng):
    return later * rng.lognormal(1, 1, later.shape)


def later_times(later, rng):
    kept = later[rng.random(len(later)) < 0.7]
    return kept.set_axis(kept.index + pd.Timedelta(minutes=int(rng.integers(1, 19))))


def later_counts(later, rng):
    extra = later.iloc[-1:].set_axis([later.index[-1] + pd.Timedelta("12min")])
    return pd.concat([later.iloc[:6].resample("2min").ffill(), later.iloc[6:], extra])


def later_tenants(later, rng):
    return later.assign(t0_mbps=np.nan, t9_mbps=rng.uniform(1, 900, len(later)))


def reserves_until_now(usage, sizer, every):
    hours = usage.index.floor("1h").nunique()
    result = backtest(record(usage, train_share=(14 * 24 + 0.5) / hours), keep_prices=True, sizer=sizer, every=every)
    return result.reserves[:2, : 24 + NOW.hour + 1]  # with the window that starts now


@pytest.mark.parametrize("every", ["1h", "1d"])
@pytest.mark.parametrize("sizer", SIZERS)
def test_later_values_times_counts_and_tenants_move_no_earlier_reserve(sizer, every):
    before = reserves_until_now(USAGE, sizer, every)
    for seed, change in enumerate([later_values, later_times, later_counts, later_tenants]):
        changed = pd.concat([USAGE[USAGE.index < NOW], change(USAGE.loc[NOW:], np.random.default_rng(seed))])
        assert reserves_until_now(changed, sizer, every) == pytest.approx(before, rel=1e-4), change.__name__


def test_a_view_is_no_wider_than_its_own_fullest_window():
    sizer, views = spy()
    reserves_until_now(pd.concat([USAGE[USAGE.index < NOW], later_counts(USAGE.loc[NOW:], None)]), sizer, "1h")
    assert {view.samples.shape[2] for view in views if view.times[-1] <= NOW} == {3}


def test_a_sizer_is_not_asked_about_windows_after_the_logs_end_and_cannot_change_its_allowance():
    sizer, views = spy(lambda view: view.samples[:, -1].max(axis=1))  # it would fail in a gap
    backtest(record(USAGE.loc[:"2026-03-17 08:59"], train_share=0.9), sizer=sizer, every="1h")
    assert views[-1].times[-1] == np.datetime64("2026-03-17T08:00")
    with pytest.raises(ValueError, match="read-only"):
        views[0].allowance_left[0] = 99
