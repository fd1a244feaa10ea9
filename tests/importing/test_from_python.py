"""``import_scenario`` with pandas objects gives what the command gives for the same data in files."""

import inspect
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from satoran_env import InputError, import_scenario, load_scenario
from satoran_env.cli.scenario_import import run
from satoran_env.market.files.writing import scenario_document

TIMES = pd.date_range("2026-03-02", periods=6 * 24 * 5, freq="10min")
USAGE = pd.DataFrame(np.random.default_rng(0).gamma(9, 5, (len(TIMES), 2)).round(3), TIMES, ["north", "south"])
HOURLY = {"window": "1h", "contract_length": "1d", "demand_unit": "Mbit/s"}


def market(scenario):
    return scenario_document(scenario) | {"notes": None, "name": None}


def test_every_flag_is_a_keyword_with_the_same_default():
    flags = {name: own.default for name, own in inspect.signature(run).parameters.items()}
    keywords = {name: own.default for name, own in inspect.signature(import_scenario).parameters.items()}
    del flags["out"], flags["force"], keywords["name"]
    assert flags == keywords


def test_frames_give_what_their_files_give(cli):
    link = pd.Series(300 + 50 * np.sin(np.arange(len(TIMES))), TIMES, name="download_mbps").round(1)
    contracts = pd.DataFrame({"price": [2.5, 3.125], "floor": [10, None]}, pd.Index(["north", "south"]))
    for name, table in {"d.csv": USAGE, "l.csv": link, "c.csv": contracts.rename_axis("tenant")}.items():
        table.to_csv(name)
    flags = "--demand d.csv --capacity l.csv --contracts c.csv --window 1h --contract-length 1d --demand-unit Mbit/s"
    cli("scenario", "import", *flags.split(), "--decimal", ".", "--out", "s.toml")
    from_frames = import_scenario(demand=USAGE, capacity=link, contracts=contracts, **HOURLY)
    assert market(from_frames) == market(load_scenario("s.toml"))


LONG = USAGE.rename_axis(index="time", columns="tenant").stack().rename("traffic")


@pytest.mark.parametrize(
    "demand",
    [
        LONG,
        LONG.reset_index(),
        LONG.reset_index().astype({"tenant": "category"}).sample(frac=1, random_state=0),
        USAGE.reset_index(names="when"),
        USAGE.to_period(),
        USAGE.tz_localize("UTC"),
        USAGE.astype("Float64"),
        [USAGE.iloc[:300], USAGE.iloc[300:]],
    ],
)
def test_any_layout_gives_the_means_that_pandas_does(demand):
    record = import_scenario(demand=demand, capacity=500, unit="Mbit/s", **HOURLY | {"window": timedelta(hours=1)})
    assert (record.tenant_names, record.start_times) == (("north", "south"), ("2026-03-02T00:00:00Z",))
    assert record.traffic.means == pytest.approx(USAGE.resample("h").mean().to_numpy().T)


def test_an_index_gives_its_zone_or_its_elapsed_time():
    local = import_scenario(demand=USAGE["north"].tz_localize("Asia/Kathmandu"), capacity="1Gbit/s", **HOURLY)
    assert (local.timezone, local.start_times) == ("Asia/Kathmandu", ("2026-03-01T18:15:00Z",))
    elapsed = import_scenario(demand=USAGE.set_axis(TIMES - TIMES[0]), capacity="1Gbit/s", **HOURLY)
    assert (elapsed.windows, elapsed.start_times) == (120, ())


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"demand": USAGE.to_numpy()}, "demand: expected a path, a DataFrame or a Series"),
        ({"demand": USAGE.iloc[:0]}, "demand: there are no rows"),
        ({"demand": USAGE, "window": "soon"}, "--window: expected a duration"),
        ({"demand": USAGE, "contract_length": 2.5}, "--contract-length: expected a whole number"),
        ({"demand": USAGE, "capacity": ["500Mbit/s", USAGE["north"]]}, "cannot be joined"),
        ({"demand": USAGE, "capacity": -5}, "expected a rate above 0"),
        ({}, "give --capacity"),
    ],
)
def test_what_cannot_be_imported_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        import_scenario(**keywords)
