import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from conftest import CASES, ROOT
from satoran_env import ForecastError, InputError, Loyalty, Tail, load_scenario, save_scenario, solve
from satoran_env.core import text
from satoran_env.core.documents import read_document
from satoran_env.market.network import SliceId
from satoran_env.records.record import Replay

CASE = CASES / "paper-2.json"

THIRD = ROOT / "tests" / "released" / "v3"


def same(a, b):
    return all(np.array_equal(getattr(a, field.name), getattr(b, field.name)) for field in dataclasses.fields(a))


def edited(edit):
    document = json.loads(CASE.read_text())
    edit(document, document["tenants"][1])
    Path("bad.json").write_text(json.dumps(document))
    return "bad.json"


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda d, t: d.pop("unit_cost"), "unit_cost: missing key; expected the cost"),
        (lambda d, t: t["classes"]["embb"].pop("share"), "'tenant-2', classes, embb, share: missing key; expected"),
        (lambda d, t: t.update(flor=t.pop("floor")), "'tenant-2', flor: unknown key. Did you mean 'floor'?"),
        (lambda d, t: d.update(forecast_error={"capcity": 1}), "Did you mean 'capacity'?"),
        (lambda d, t: d["capacity"].__setitem__(2, float("nan")), "capacity, entry 3: expected a finite number"),
        (lambda d, t: d["capacity"].__setitem__(2, -1), "capacity, window 3: expected a finite number, 0 or more"),
        (lambda d, t: t["baseline_request"].pop(), "'tenant-2', baseline_request: expected 14 values"),
        (lambda d, t: t["classes"]["embb"].update(share=0.9), "'tenant-2', share: expected the shares"),
        (lambda d, t: t.update(name="tenant-1"), "expected a different name for each, got 'tenant-1'"),
        (lambda d, t: t.update(floor="1,200"), "floor: expected a valid number"),
        (lambda d, t: t.update(floor=True), "floor: expected a valid number"),
        (lambda d, t: t.update(price_sensitivity=0), "price_sensitivity: expected a finite number above 0"),
        (lambda d, t: t["classes"].update(emb=t["classes"].pop("embb")), "Did you mean 'embb'?"),
        (lambda d, t: d.update(tenants=[]), "number of tenants: expected a whole number from 1"),
        (lambda d, t: d.update(contract_length=0), "contract_length: expected a whole number from 1"),
        (lambda d, t: d.update(version=6), "Upgrade satoran"),
    ],
)
def test_a_fault_names_the_file_the_field_and_the_expected_value(cli, edit, words):
    said = cli("scenario", "check", edited(edit), status=2).err
    assert "bad.json: " in said
    assert words in said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{"name": 1, "name": 2}', "appears twice"),
        (b'{"a": ', "not valid JSON"),
        (b"[1]", "top level"),
        (b"\x89PNG\0\0\1x" * 9, "binary"),
    ],
)
def test_a_file_that_is_no_scenario_is_refused(cli, content, words):
    Path("bad.json").write_bytes(content)
    assert words in cli("solve", "bad.json", status=2).err


def test_missing_and_oversized_files_are_refused_before_reading(cli):
    assert "No such file" in cli("solve", "absent.toml", status=2).err
    with Path("huge.json").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    assert "the limit is 512 MiB" in cli("solve", "huge.json", status=2).err


@pytest.mark.parametrize("ending", ["toml", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*not valid UTF-8")
def test_every_key_survives_saving_in_any_encoding(ending, encoding):
    scenario = load_scenario(CASE).replace(
        tenant_names=("Télé", 'a "b"\n 1,\n 2,\n'),
        contract_length=2,
        breach_penalty=0.0,
        window_seconds=60.0,
        capacity_unit="Mbit/s",
        currency="€",
        gaps=(3,),
        notes=("one", "two"),
        forecast_error=ForecastError(capacity=0.1),
        replay=Replay(episode_length=2),
    )
    path = Path(f"market.{ending}")
    save_scenario(scenario, path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert same(load_scenario(path), scenario)


def test_a_tenant_may_leave_out_a_class():
    def drop(_, tenant):
        tenant["classes"] = {"embb": tenant["classes"]["embb"] | {"share": 1.0}}

    scenario = load_scenario(edited(drop))
    plan = solve(scenario, "optimal")
    embb = json.loads(CASE.read_text())["tenants"][1]["classes"]["embb"]
    least = 1.05 * (embb["usage_ratio"] * scenario.requests(plan.prices)[1] + 1.6448536 * embb["demand_std"])
    assert scenario.minimum_reserves(plan.prices)[1] == pytest.approx(np.maximum(least, 75))
    assert plan.profit == pytest.approx(scenario.expected_profits(plan.prices, plan.reserves).sum())


def test_scenarios_are_immutable_and_checked_in_python_too():
    scenario = load_scenario(CASE)
    with pytest.raises(ValueError, match="read-only"):
        scenario.capacity[0] = 1
    with pytest.raises(InputError, match=r"capacity: expected numbers of shape \(14,\)"):
        scenario.replace(capacity=[1, 2])


def test_a_new_scenario_checks_solves_and_is_not_overwritten(cli):
    cli("scenario", "new", "--out", "m.toml", "--track", "volatile", "--tenants", 3)
    assert "Feasible" in cli("scenario", "check", "m.toml", "--plot", "m.svg").out
    assert "shadow price" in Path("m.svg").read_text(encoding="utf-8")
    plan = cli("solve", "m.toml", "--strategy", "optimal", "--json", "--csv", "plan.csv", "--plot", "plan.png").json
    assert np.shape(plan["reserves"]) == np.shape(plan["window_prices"]) == (3, 48)
    assert plan["profit"] <= plan["upper_bound"] <= plan["profit"] * 1.0001
    with Path("plan.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["reserve"]) for row in rows if row["tenant"] == "tenant-2"] == plan["reserves"][1]
    assert [float(row["shadow_price"]) for row in rows[::3]] == plan["shadow_prices"]
    before = Path("m.toml").read_bytes()
    assert "--force" in cli("scenario", "new", "--out", "m.toml", status=2).err
    assert "ends in .csv" in cli("solve", "m.toml", "--csv", "m.toml", status=2).err
    cli("solve", "m.toml", "--csv", "plan.csv")
    Path("log.csv").write_text("time,mbps")
    assert "would be lost" in cli("solve", "m.toml", "--csv", "log.csv", status=2).err
    assert "scenario import" in cli("solve", "log.csv", status=2).err
    assert "--scenario" in cli("tournament", "m.toml", status=2).err
    assert Path("m.toml").read_bytes() == before


def test_a_failed_write_leaves_the_old_file_whole(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("kept.toml").write_text("old")
    monkeypatch.setattr(text.os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_scenario(load_scenario(CASE), "kept.toml")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept.toml", "old")]


def test_names_cannot_drive_the_terminal(cli):
    said = cli("solve", edited(lambda _, tenant: tenant.update(name="[red]x\x1b[2J"))).out
    assert "[red]x\\x1b[2J" in said


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_every_key_of_the_second_version_comes_back_and_a_plain_scenario_stays_in_the_first(ending):
    plain, samples = load_scenario(CASES / "paper-2.json"), np.full((2, 14, 3), np.nan)
    samples[0, 10], samples[1, 12, :2] = [-1.5, 0.0, 1.5], [2.0, -2.0]
    full = plain.replace(
        best_effort=[3],
        availability=0.8,
        tails=[None, Tail(threshold=1, scale=0.5, shape=0.1)],
        loyalty=Loyalty(memory=0.5),
        going_price=0.0,
        window_seconds=60,
        gaps=(4,),
        start_times=("2026-03-01T00:00:00Z", "2026-03-02T00:00:00+02:00"),
        demand_samples=samples,
        slice_ids=((SliceId("262", "01", 2, "00000A"), SliceId("262", "01")), (SliceId(), SliceId(sst=0))),
    )
    for version, scenario in enumerate([plain, full], 1):
        save_scenario(scenario, f"s.{ending}")
        assert read_document(Path(f"s.{ending}"))["version"] == version
        np.testing.assert_equal(dataclasses.asdict(load_scenario(f"s.{ending}")), dataclasses.asdict(scenario))


def test_numpy_numbers_are_saved_as_numbers():
    scenario = load_scenario(CASES / "paper-2.json")
    numbers = {"breach_penalty": 0.0, "window_seconds": 60.0, "availability": 0.9, "contract_length": 7}
    save_scenario(scenario.replace(**{name: np.array(value)[()] for name, value in numbers.items()}), "s.toml")
    assert {name: getattr(load_scenario("s.toml"), name) for name in numbers} == numbers


@pytest.mark.parametrize("ending", ["toml", "json"])
@pytest.mark.parametrize(
    "changes",
    [
        {"sensitivity_profile": [[1.5], [0.5]], "floor_profile": 0.0, "usage_profile": 0.9, "spread_profile": 2.0},
        {"baseline_request": 300.0 * (np.arange(28).reshape(2, 14) % 5 > 0)},
        {"going_prices": [3.0, 4.0]},
        {"timezone": "Asia/Muscat"},
        {"gaps": (4,), "gap_lengths": (9,)},
        {"cells": [{"nci": 0}, {"eci": 7, "mcc": "262", "mnc": "07"}]},
    ],
)
def test_every_key_of_the_third_version_comes_back(ending, changes):
    scenario = load_scenario(CASES / "paper-2.json").replace(**changes)
    save_scenario(scenario, f"s.{ending}")
    assert read_document(Path(f"s.{ending}"))["version"] == 3
    np.testing.assert_equal(dataclasses.asdict(load_scenario(f"s.{ending}")), dataclasses.asdict(scenario))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("spread_power = 0.5", "spread_power = 2.0", "tenant 'nörth', spread_power: expected a number from 0 to 1"),
        ("traffic = [\n    40.0,", "traffic = [\n    -40.0,", "tenant 'nörth', traffic: expected finite numbers, 0 or"),
        ("traffic = [\n    40.0,", "traffic = [\n", "tenant 'nörth', traffic: expected 72 values"),
        ("going_price = 4.0", "going_price = 0.0", "going_price: expected the price, above 0"),
        ("going_price = 4.0", "", "tenant 'nörth': expected a going_price"),
        ("violation_target = 0.01", "violation_target = 1.0", "class 'urllc', violation_target: expected a probab"),
        ('Europe/Berlin"\n', '../Berlin"\n', "timezone: expected a name"),
        ("share = 0.5", "share = 0.5\nusage_ratio = 0.5", "usage_ratio: unknown key"),
    ],
)
def test_a_fault_in_measured_traffic_is_named(old, new, words):
    text = (THIRD / "scenario.toml").read_text(encoding="utf-8")
    assert old in text
    Path("s.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_scenario("s.toml")


def test_released_measured_traffic_keeps_every_key_and_its_meaning():
    scenario = load_scenario(THIRD / "scenario.toml")
    expected = json.loads((THIRD / "scenario-expected.json").read_text())
    assert (scenario.timezone, scenario.going_prices.tolist(), scenario.gaps) == ("Europe/Berlin", [4, 2.5], (30,))
    assert scenario.cells == ((4097, None, None, None), (None, 77, "901", "70"))
    assert (scenario.traffic.fitted_windows, scenario.traffic.repeated) == (43, True)
    for name in ("mean_demand", "requests", "minimum_reserves"):
        assert getattr(scenario, name)([4.2, 2.0]).sum(axis=1) == pytest.approx(expected[name], rel=1e-9)
    save_scenario(scenario, "again.toml")
    assert read_document(Path("again.toml")) == read_document(THIRD / "scenario.toml")


def test_requests_that_were_set_past_the_traffic_are_saved():
    scenario = load_scenario(THIRD / "scenario.toml")
    doubled = dataclasses.replace(scenario, baseline_request=2 * scenario.baseline_request)
    save_scenario(doubled, "s.toml")
    assert load_scenario("s.toml").baseline_request == pytest.approx(2 * scenario.baseline_request)


def test_released_profiles_keep_their_meaning():
    scenario = load_scenario(THIRD / "scenario-profiles.toml")
    assert scenario.requests([100, 100]).tolist() == [[200, 100, 0], [150, 150, 150]]
    assert scenario.mean_demand([100, 100])[0].tolist() == [100, 25, 0]
    assert scenario.minimum_reserves([100, 100])[0] == pytest.approx([120, 25 + 4 * stats.norm.isf(0.01), 0])
    assert (scenario.gaps, scenario.gap_lengths) == ((2,), (5,))


def test_a_file_of_the_earlier_importer_asks_to_be_imported_again(cli):
    note = "Assumed price_sensitivity: that demand is what tenants request at a price of 330, where a 1% rise loses"
    path = edited(lambda document, _: document.update(notes=[note]))
    said = cli("solve", path, "--json")
    assert "Import the logs again" in said.text
    assert said.json["profit"] == cli("solve", edited(lambda *_: None), "--json").json["profit"]
