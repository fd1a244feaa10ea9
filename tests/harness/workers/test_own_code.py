"""Whatever of the user's code a strategy loads must count, here and on a cluster."""

import sys
from pathlib import Path

import pytest

from conftest import CASES, by_name, run_process, write_plugin
from satoran_env import load_scenario, solve

CASE = CASES / "paper-2.json"
ASK = "open('calls', 'a').write(self.name); return Decision({} * view.price_ceiling)"


def earned(share):
    return pytest.approx(solve(load_scenario(CASE), f"constant:action={2 * share - 1}").profit)


def test_an_edit_to_any_module_that_was_loaded_replays_only_those_that_use_it(cli):
    ways = {
        "top": ("from config import K", ASK.format("K")),
        "late": ("", "from parts.inner import K; " + ASK.format("K")),
        "named": ("import importlib", ASK.format("importlib.import_module('con' + self.name[:0] + 'fig').K")),
        "run": ("import runpy", ASK.format("runpy.run_path('run/config.py')['K']")),
    }
    for name, (preamble, body) in ways.items():
        Path(name).mkdir()
        write_plugin(f"{name}/plugin.py", preamble, **{name: body})
    Path("late/parts").mkdir()
    Path("late/parts/__init__.py").touch()
    Path("late/parts/inner.py").write_text("from .deep import K")
    files = {name: Path(name, "parts/deep.py" if name == "late" else "config.py") for name in ways}

    def run(**shares):
        for name, share in shares.items():
            files[name].write_text(f"K = {share}")
        Path("calls").write_text("")
        plugins = [word for name in ways for word in ("--plugin", f"{name}/plugin.py")]
        market = ["--scenario", CASE, "--episodes", 1, "--workers", 1, "--json"]
        said = cli("tournament", *plugins, "--strategies", ",".join(ways), *market)
        return {name: by_name(said.json)[name]["reward"] for name in ways}, Path("calls").read_text(), said.err

    first = {"top": 0.99, "late": 0.98, "named": 0.97, "run": 0.96}  # three modules of one name, each its plugin's own
    assert run(**first)[0] == {name: earned(share) for name, share in first.items()}
    assert run()[1] == ""
    rewards, calls, warning = run(late=0.955, named=0.945, run=0.935)
    assert rewards == {"top": earned(0.99), "late": earned(0.955), "named": earned(0.945), "run": earned(0.935)}
    assert calls == "latenamedrun"
    assert "have changed for late, named, run;" in warning
    Path("late/parts/weights.json").write_text("[]")
    rewards, calls, _ = run(top=0.925)
    assert (rewards["top"], calls) == (earned(0.925), "toplate")


def test_a_class_from_a_script_follows_its_imports_though_the_path_holds_a_path_object():
    Path("pricer.py").write_text(
        "from config import K\nfrom satoran_env import *\nclass Imported(Strategy):\n    name = 'imported'\n"
        "    def decide(self, view): return Decision(K * view.price_ceiling)"
    )
    Path("script.py").write_text(
        "import pathlib, sys\nfrom pricer import Imported\nfrom satoran_env import *\nsys.path.append(pathlib.Path())\n"
        "class Inline(Strategy):\n    name = 'inline'\n    def decide(self, view):\n        import config\n"
        "        return Decision(config.K * view.price_ceiling)\n"
        "table = run_tournament([Imported, Inline], scenario=sys.argv[1], episodes=1, workers=1, out='o')\n"
        "print(*table.set_index('strategy').reward[['imported', 'inline']])"
    )
    for share in (0.99, 0.975):
        Path("config.py").write_text(f"K = {share}")
        assert list(map(float, run_process(sys.executable, "script.py", CASE).split())) == [earned(share)] * 2


def test_a_plugins_neighbour_never_hides_a_library(cli):
    for name in ("numpy", "colorsys"):
        Path(f"{name}.py").write_text("raise SystemExit('the wrong module')")
    plugin = write_plugin(preamble="import colorsys", mine="pass")
    assert cli("strategies", "--plugin", plugin, "--json").json["faults"] == []
