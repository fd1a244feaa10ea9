"""The shipped sizer."""

import dataclasses
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from conftest import run_process
from planning.logs import random_traffic
from satoran_env import InputError, load_sizer, plan
from satoran_env.harness.plugins.registry import installed
from satoran_env.sizing.play import play_sizer
from satoran_env.sizing.plugin import SIZER
from satoran_env.sizing.scores import costs_of
from sizing.periods import generated, record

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


def test_a_plan_hears_of_that_too():
    usage = random_traffic(np.random.default_rng(0), 2, days=10)
    with pytest.warns(UserWarning, match="windows of 3600 s, and not 1200"):
        plan(record(usage, window="20min"), sizer="learned", every="20min")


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
    script += "play_sizer(Learned(), m(None, None, {}, every=24).draw(0)); print('torch' in sys.modules)"
    assert run_process(sys.executable, "-c", script) == "False\n"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"version": 1', '"version": 2', "[Uu]pgrade"),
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
