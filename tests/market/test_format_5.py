"""Scenario files of format 5, which hold the link's own samples. Every later version must open them whole."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from conftest import RELEASED
from satoran_env import InputError, backtest, import_scenario, load_scenario, save_scenario
from satoran_env.harness.workers.fingerprint import digest
from satoran_env.market.scenario import record_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SAVED = RELEASED.parent / "v5"


def imported(link=SAVED / "link.csv", **options):
    return import_scenario(demand=SAVED / "usage.csv", capacity=link, window="1h", contract_length="6h", **options)


def test_a_saved_scenario_has_every_sample_of_the_hours_in_which_its_link_varied():
    link = record_of(load_scenario(SAVED / "scenario.toml")).link_samples
    raw = pd.read_csv(SAVED / "link.csv", index_col=0, parse_dates=True).squeeze()
    varied = raw[raw.groupby(raw.index.floor("1h")).transform("nunique") > 1]
    assert (3600 * link.windows + link.seconds).tolist() == (varied.index - raw.index[0]).total_seconds().tolist()
    assert (link.rates.tolist(), link.step) == (varied.tolist(), 600)


@pytest.mark.parametrize("ending", ["json", "toml"])
def test_it_is_judged_alike_however_it_is_saved(ending):
    scenario = imported()
    save_scenario(scenario, f"s.{ending}")
    again = load_scenario(f"s.{ending}")
    assert record_of(again).link_samples == record_of(scenario).link_samples
    assert digest(again) == digest(scenario)
    for each in (again, load_scenario(SAVED / "scenario.toml")):
        assert backtest(each, keep_prices=True).total["link_misses"] == 1


def test_a_steady_link_needs_no_new_format():
    steady = pd.read_csv(SAVED / "link.csv", index_col=0, parse_dates=True) * 0 + 400
    save_scenario(imported(steady), "s.json")
    assert json.loads(Path("s.json").read_text())["version"] < 5


def test_the_samples_follow_a_change_of_capacity_and_count_in_its_digest():
    scenario = imported()
    link = record_of(scenario).link_samples
    for doubled in (scenario.replace(capacity=2 * scenario.capacity), imported(scale=2)):
        np.testing.assert_allclose(record_of(doubled).link_samples.rates, 2 * link.rates)
    without = scenario.replace(_record=dataclasses.replace(record_of(scenario), link_samples=None))
    assert digest(without) != digest(scenario)


@pytest.mark.parametrize(
    ("key", "change", "said"),
    [
        ("rates", lambda rates: rates[1:], "as many windows"),
        ("rates", lambda rates: [-1, *rates[1:]], "0 or more"),
        ("windows", lambda windows: [*windows[:-1], 999], "numbers of windows"),
        ("seconds", lambda seconds: seconds[::-1], "time order"),
        ("seconds", lambda seconds: [*seconds[:-1], 3600], "under 3600"),
        ("step", lambda step: 0, "step above 0"),
    ],
)
def test_a_damaged_table_is_refused(key, change, said):
    save_scenario(imported(), "s.json")
    document = json.loads(Path("s.json").read_text())
    document["link_samples"][key] = change(document["link_samples"][key])
    Path("s.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=said):
        load_scenario("s.json")
