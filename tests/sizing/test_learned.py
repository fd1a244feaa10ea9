"""The shipped sizer."""

import dataclasses
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import by_name, run_process
from planning.logs import random_traffic
from satoran_env import InputError, backtest, load_sizer, plan
from satoran_env.contests.choice import entrants_to_check
from satoran_env.core.streams import Purpose
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of
from satoran_env.sizing.sources import make_sizing_source
from sizing.periods import generated, generated_links, record, write_sizers

LEARNED = installed().find(SIZER, "learned")


def totals(name, periods):
    sized = [play_sizer(installed().find(SIZER, name)(), period) for period in periods]
    assert not any(own.notes for own in sized)
    costs = [costs_of(own.reserves, period) for own, period in zip(sized, periods, strict=True)]
    return {key: sum(getattr(own, key).sum() for own in costs) for key in ("total", "reserved", "kept")}


@pytest.mark.parametrize(
    "options",
    [{}, {"every": 24, "target": 0.05}, {"every": 24, "sla_period": "month"}, {"sla_period": "day", "weeks": 1}],
)
def test_it_costs_less_than_tracking(options):
    periods = generated(4, tenants=16, **options)
    assert totals("learned", periods)["total"] < totals("tracking", periods)["total"]


def test_a_higher_credit_keeps_more_slas():
    usual, dear = (totals("learned", generated(4, every=24, tenants=16, credit=credit)) for credit in (0.5, 5))
    assert dear["kept"] > usual["kept"]
    assert dear["reserved"] > usual["reserved"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"target": 0.2}, "targets of 0.001 to 0.05, and not 0.2"),
        ({"credit": 100}, "credits of 0.1 to 10, and not 100"),
        ({"every": 84}, "sizing 1 to 24 windows at a time, and not 84"),
    ],
)
def test_outside_its_training_it_falls_back_and_says_so(options, said):
    (period,) = generated(1, tenants=2, **{"every": 24} | options)
    sized = play_sizer(LEARNED(), period)
    assert sized.notes == (f"warning: learned falls back to tracking, since it was trained for {said}",)
    assert np.array_equal(sized.reserves, play_sizer(installed().find(SIZER, "tracking")(), period).reserves)


def test_a_plan_and_a_backtest_name_the_sizer_that_stood_in():
    scenario = record(random_traffic(np.random.default_rng(0), 2, days=10), window="2h")
    for command in (plan, backtest):
        with pytest.warns(UserWarning, match="windows of 3600 s, and not 7200"):
            assert command(scenario, sizer="learned", every="1d").sizer == "learned (tracking stood in)"


@pytest.mark.parametrize(("track", "other"), [("traffic", "tracking"), ("link", "balancing")])
def test_every_table_names_the_sizer_that_stood_in(cli, track, other):
    flags = ["--track", f"{track}:target=0.2", "--tenants", 3, "--every", "1d", "--episodes", 3, "--out", "o"]
    said = cli("tournament", "--sizers", "learned", *flags).out
    cli("report", "o")
    name = f"learned ({other} stood in)"
    assert name in " ".join(said.split()[:40])
    assert not re.search(r"^\d? *learned +[\d-]", said, re.MULTILINE)
    assert name in Path("o/report.html").read_text(encoding="utf-8")
    assert by_name(json.loads(Path("o/leaderboard.json").read_text()))["learned"]["stand_in"] == other


def test_a_users_sizer_can_name_its_stand_in_too(cli):
    plugin = write_sizers(mine="self.stand_in = 'peak'")
    flags = ["--track", "traffic", "--every", "1d", "--episodes", 2, "--plugin", plugin, "--sizers", "mine"]
    assert "mine (peak stood in)" in cli("tournament", *flags).out


@pytest.mark.parametrize("capacity", [None, "0.9x"])
@pytest.mark.parametrize("every", ["1h", "6h"])
def test_short_windows_get_the_reserves_of_the_same_log_in_hours(capacity, every):
    usage = random_traffic(np.random.default_rng(0), 3, days=21)

    def reserves(window):
        source = make_sizing_source(None, record(usage, window=window), {}, every=every, capacity=capacity)
        sized = play_sizer(LEARNED(), source.periods(Purpose.TOURNAMENT, 0, [0])[0])
        assert not sized.notes
        return sized.reserves

    assert reserves("20min") == pytest.approx(reserves("1h").repeat(3, axis=1), rel=1e-3)


def test_a_plan_that_starts_within_an_hour_needs_no_stand_in():
    usage = random_traffic(np.random.default_rng(0), 2, days=10)
    scenario = record(usage[usage.index < usage.index[-1].floor("1h") + pd.Timedelta("20min")], window="20min")
    assert plan(scenario, sizer="learned", every="1h").sizer == "learned"


@pytest.mark.parametrize("options", [{"tenants": 12}, {"every": 24, "tenants": 24}, {"sla_period": "day"}])
def test_on_a_link_it_costs_less_than_balancing(options):
    periods = generated_links(8, **options)
    assert totals("learned", periods)["total"] < totals("balancing", periods)["total"]


def test_on_a_link_a_higher_priority_gets_more_and_neither_order_nor_unit_counts():
    (period,) = generated_links(1, every=24, tenants=6, capacity="0.8x", kind="steady")
    link = dataclasses.replace(period.link, priorities=np.ones(6))
    usual = play_sizer(LEARNED(), dataclasses.replace(period, link=link)).reserves[:, :24]
    largest = usual.sum(axis=1).argmax()
    favoured = dataclasses.replace(link, priorities=np.where(np.arange(6) == largest, 4.0, 1.0))
    assert (
        play_sizer(LEARNED(), dataclasses.replace(period, link=favoured)).reserves[largest, :24].sum()
        > usual[largest].sum()
    )

    by_tenant = {name: 1e4 * getattr(link, name)[::-1] for name in ("rates", "traffic", "floors", "past_sizes")}
    turned = dataclasses.replace(link, capacity=1e4 * link.capacity, **by_tenant)
    other = dataclasses.replace(period, samples=1e4 * period.samples[::-1], link=turned)
    assert play_sizer(LEARNED(), other).reserves[::-1, :24] == pytest.approx(1e4 * usual, rel=5e-3)


def test_plugin_check_tries_both_the_strategy_and_the_sizer_unless_a_model_settles_it():
    def nouns(name):
        return [contest.kind.noun for contest, _ in entrants_to_check(name, installed())]

    assert nouns("learned") == ["strategy", "sizer"]
    assert nouns({"strategy": "learned", "model": LEARNED()._folder()}) == ["sizer"]


def test_a_newcomer_gets_twice_its_peak_and_a_glitch_fades():
    (period,) = generated(1, tenants=2)
    samples = period.samples.copy()
    samples[0, : period.start - 3] = np.nan
    samples[1, period.start - 50, 0] *= 1e4
    sized = play_sizer(LEARNED(), dataclasses.replace(period, samples=samples))
    assert sized.reserves[0, 0] == pytest.approx(2 * np.nanmax(samples[0, : period.start]))
    assert "under a day of history" in sized.notes[0]
    assert sized.reserves[1].mean() < 1.5 * play_sizer(LEARNED(), period).reserves[1].mean()


def test_it_plays_without_torch():
    script = "import sys, satoran_env; from satoran_env.sizing.play import play_sizer\n"
    script += "from satoran_env.sizing.sources import make_sizing_source as m\n"
    script += "from satoran_strategies.sizers.learned import *\n"
    script += "play_sizer(Learned(), m(None, None, {}, every=24).draw(0))\n"
    script += "play_sizer(Learned(), m('link', None, {}, every=24).draw(0)); print('torch' in sys.modules)"
    assert run_process(sys.executable, "-c", script) == "False\n"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"version": 1', '"version": 3', "[Uu]pgrade"),
        ('"silu"', '"exec"', "no activation"),
        ('"width": 128', '"width": 127', "not those of the network"),
        ('"ahead"', '"behind"', "trained_for"),
    ],
)
def test_a_damaged_model_is_refused(old, new, said):
    described = Path(shutil.copytree(LEARNED()._folder(), "m"), "model.json")
    described.write_text(described.read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        load_sizer("m")
