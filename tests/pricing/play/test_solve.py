import pytest

from conftest import ROOT
from satoran_env import load_scenario, solve

RECORD = ROOT / "tests" / "released" / "v1" / "scenario.toml"


def test_solve_says_what_it_ignores(cli):
    assert "ignores forecast_error and replay" in cli("solve", RECORD).err
    with pytest.warns(UserWarning, match=r"ignores forecast_error\. To decide the next period"):
        solve(load_scenario(RECORD).replace(replay=None))
