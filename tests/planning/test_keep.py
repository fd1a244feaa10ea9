"""The link to buy, for a share of SLAs to keep."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from planning.logs import random_traffic
from satoran_env import InputError, capacity, run_tournament, save_scenario
from satoran_env.planning.margins import PastRatios
from sizing.periods import record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"sizer": "flat", "every": "1d"}


def drifting(tenants=4, weeks=12, seed=0):
    rng = np.random.default_rng(seed)
    usage = random_traffic(rng, tenants, 7 * weeks, step="1h")
    return usage * rng.lognormal(0, 0.1, (weeks, tenants)).repeat(168, axis=0)


def covering(usage):
    """The least reserve that 1% of the rows exceed at most."""
    return np.sort(usage.to_numpy(), axis=0)[-1 - int(0.01 * len(usage))]


def weekly_ratios(usage):
    weeks = range(168, len(usage), 168)
    return np.array([covering(usage[at : at + 168]) / covering(usage[max(at - 672, 0) : at]) for at in weeks])


def test_with_no_margin_the_figures_stay_and_the_share_kept_is_a_recount():
    usage = drifting()
    needed = capacity(record(usage))
    assert needed.separate == pytest.approx(covering(usage[-672:]).sum(), rel=1e-5)
    assert needed.separate_kept == pytest.approx((weekly_ratios(usage) <= 1).mean())
    assert (needed.periods, needed.divided, needed.keep) == (11, None, None)


def test_the_margin_and_the_share_that_it_kept_are_recounts():
    usage = drifting()
    ratios = weekly_ratios(usage)

    def margin(past):
        return np.sort(past.ravel())[min(int(np.ceil(0.9 * (past.size + 1))), past.size) - 1]

    needed = capacity(record(usage), keep="90%", **QUICK)
    assert needed.separate == pytest.approx(margin(ratios) * covering(usage[-672:]).sum(), rel=1e-5)
    assert needed.separate == pytest.approx(sum(row["reserve"] for row in needed.tenants))
    assert needed.separate_kept == pytest.approx(np.mean([ratios[n] <= margin(ratios[:n]) for n in range(4, 11)]))
    assert needed.pooled < needed.separate
    assert needed.divided == pytest.approx(needed.separate, rel=0.06)  # flat shares are flat reserves
    assert needed.intervals["separate"][0] < needed.separate <= needed.intervals["separate"][1]


def test_a_tournament_on_a_link_of_that_size_keeps_about_as_many():
    scenario = record(drifting(6, 8), train_share=0.01)
    needed = capacity(scenario, keep=0.8, every="1d")
    factor = needed.divided / capacity(scenario).separate
    table = run_tournament(sizers=["learned"], scenario=scenario, capacity=f"{factor}x", every="1d", workers=1)
    assert table.set_index("strategy").kept["learned"] == pytest.approx(0.8, abs=0.13)


def test_the_margin_keeps_its_share_of_the_next_period_in_simulation():
    rng = np.random.default_rng(0)
    draws = rng.lognormal(0, 0.3, (400, 11, 5))
    kept = [draw[-1] <= PastRatios(list(draw[:-1])).margin(0.95) for draw in draws]
    assert 0.945 < np.mean(kept) < 0.975
    ends = [PastRatios(list(rng.lognormal(0, 0.3, (26, 5)))).interval(0.95) for _ in range(30)]
    assert np.mean([low <= np.exp(0.3 * 1.645) <= high for low, high in ends]) >= 0.9


def test_a_tenant_that_was_idle_and_starts_does_not_set_the_margin_for_all():
    usage = drifting(weeks=8)
    usual = capacity(record(usage), keep=0.95, **QUICK)
    usage.iloc[100 : 6 * 168, 0] *= 1e-4
    with pytest.warns(UserWarning, match="over ten times"):
        needed = capacity(record(usage), keep=0.95, **QUICK)
    assert needed.separate < 1.1 * usual.separate
    assert needed.separate_kept < 0.95


def test_growth_scales_every_capacity_and_a_prospect_raises_it():
    scenario = record(drifting(3, 7))
    today, grown, added = (
        capacity(scenario, keep=0.9, **QUICK, **more) for more in ({}, {"growth": 0.5}, {"add": {"t0": 30}})
    )
    for way in ("separate", "divided", "pooled"):
        assert getattr(grown, way) == pytest.approx(1.5 * getattr(today, way))
        assert getattr(added, way) > getattr(today, way)


def test_a_link_that_fits_only_with_no_margin_is_not_called_enough():
    usage = drifting()
    bare = capacity(record(usage))
    scenario = record(usage, capacity=f"{1.01 * bare.separate:.0f}Mbit/s")
    assert capacity(scenario).separate_fits
    needed = capacity(scenario, keep=0.95, **QUICK)
    assert not needed.separate_fits
    assert needed.separate_growth < 0


def test_a_short_record_says_so_first_and_a_shorter_one_is_refused(cli):
    save_scenario(record(drifting(weeks=3)), "s.toml")
    said = cli("capacity", "s.toml", "--keep", "95%", "--every", "1d", "--plot", "kept.png").out
    assert said.startswith("This record is too short to show that 95% is met")
    assert Path("kept.png").exists()
    assert "These have no margin. In 2 weeks" in cli("capacity", "s.toml").out
    by_day = cli("capacity", "s.toml", "--keep", "90%", "--sla-period", "day", "--sizer", "flat", "--json").json
    assert (by_day["too_short"], by_day["periods"], by_day["sizer"]) == (False, 20, "flat")
    with pytest.raises(InputError, match="too short for --keep"):
        capacity(record(drifting(weeks=2)[: pd.Timestamp("2026-03-12")]), keep=0.95)


@pytest.mark.parametrize(
    ("options", "said"),
    [({"keep": 95}, "such as 95%"), ({"keep": "100%"}, "under 100%"), ({"sizer": "flat"}, "only with --keep")],
)
def test_a_wrong_argument_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        capacity(record(drifting(weeks=1)), **options)


def test_a_link_with_outages_is_not_enough_to_divide():
    usage = drifting(weeks=7)
    link = pd.DataFrame({"download_mbps": 20 * usage.sum(axis=1).max()}, usage.index)
    assert capacity(record(usage, capacity=link), keep=0.9, **QUICK).divided_fits
    link.iloc[::30] = 0.0
    needed = capacity(record(usage, capacity=link), keep=0.9, **QUICK)
    assert needed.divided < needed.link
    assert needed.divided_fits is False


def test_a_margin_that_one_week_sets_is_named():
    usage = drifting(weeks=7)
    usage.iloc[:336, 0] *= 0.2
    with pytest.warns(UserWarning, match=f"the week from {usage.index[336]:%F} alone raises the margin"):
        capacity(record(usage), keep=0.95, **QUICK)


def test_with_floors_the_room_to_grow_agrees_with_asking_for_that_growth():
    usage = drifting(weeks=7)
    floors = (1.3 * covering(usage) * [1, 1, 0, 0]).tolist()
    scenario = record(usage, terms={"floor": floors}, capacity=f"{2.5 * covering(usage).sum():.0f}Mbit/s")
    today = capacity(scenario, keep=0.9, **QUICK)
    for way in ("pooled", "separate"):
        room = 1 + getattr(today, f"{way}_growth")
        grown = [capacity(scenario, keep=0.9, growth=room * nudge - 1, **QUICK) for nudge in (0.99, 1.01)]
        assert [getattr(needed, f"{way}_fits") for needed in grown] == [True, False]


def test_traffic_that_the_link_could_never_have_carried_is_named():
    usage = drifting(weeks=5)
    usage.iloc[-300::20, 1] = 4e6
    with pytest.warns(UserWarning, match="over ten times the link's highest rate"):
        capacity(record(usage, capacity="2000Mbit/s"))
