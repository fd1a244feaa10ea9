"""Model folders, which need no torch."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

import satoran_strategies
from conftest import CASES, ROOT
from satoran_env import InputError, load_pricer, load_scenario, solve
from satoran_env.market.limits import AXES

SHIPPED = Path(satoran_strategies.__file__).parent / "weights"
RELEASED = ROOT / "tests" / "released" / "v3"
STOCK = RELEASED / "stock-training"


@pytest.mark.filterwarnings("ignore:some markets lie far outside")
def test_a_released_stock_model_sets_the_same_prices():
    plan = solve(load_scenario(CASES / "paper-4.json"), {"strategy": "trained", "model": STOCK})
    assert plan.prices == pytest.approx(json.loads((RELEASED / "stock-prices.json").read_text()), rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda about: about["layers"][0].update(activations=["rellu"]), "Did you mean 'relu'"),
        (lambda about: about["layers"][0].update(width=10**12), "not those of the network"),
        (lambda about: about["layers"].pop(), "last layer must have a width of 1"),
        (lambda about: about.update(environment="SatORAN-v0"), "does not observe"),
        (lambda about: about.pop("residual_action"), "residual_action"),
    ],
)
def test_a_bad_description_of_a_plain_network_gets_a_clear_error(change, words):
    about = json.loads((shutil.copytree(STOCK, Path("model")) / "model.json").read_text())
    change(about)
    Path("model/model.json").write_text(json.dumps(about))
    with pytest.raises(InputError, match=words):
        load_pricer("model")


def test_one_model_serves_tenants_in_any_order():
    scenario, order = load_scenario(CASES / "paper-16.json"), np.random.default_rng(0).permutation(16)
    shuffled = scenario.replace(
        **{name: getattr(scenario, name)[order] for name in AXES if name not in ("capacity", "unit_cost")}
    )
    assert solve(shuffled, "ppo").prices == pytest.approx(solve(scenario, "ppo").prices[order], rel=1e-5)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda weights, about: weights.write_bytes(weights.read_bytes()[:-99]), "truncated"),
        (lambda weights, about: weights.write_bytes(weights.read_bytes()[:-4096] + bytes(4096)), "damaged"),
        (lambda weights, about: weights.write_bytes(b"\x80\x04cos\nsystem\n."), "not a safetensors file"),
        (lambda weights, about: save_file({"w": np.ones(3, "f")}, weights), "not those of the network"),
        (lambda weights, about: save_file({k: v * np.nan for k, v in load_file(weights).items()}, weights), "finite"),
        (lambda weights, about: weights.unlink(), "expected a folder that holds"),
        (lambda weights, about: about.write_text('{"model_type": "bert"}'), "not a satoran model"),
        (lambda weights, about: about.write_text(about.read_text()[:40]), "not valid JSON"),
        (lambda weights, about: about.write_text(about.read_text().replace('"version": 2', '"version": 5')), "Upgrade"),
    ],
)
def test_a_bad_model_gets_a_clear_error(damage, words):
    shutil.copytree(SHIPPED, "model")
    damage(Path("model/model.safetensors"), Path("model/model.json"))
    with pytest.raises(InputError, match=words):
        load_pricer("model")
