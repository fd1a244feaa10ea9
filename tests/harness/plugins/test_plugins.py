import itertools
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, ClassVar, Literal

import pytest
from annotated_types import Gt

from conftest import CASES, COMMAND, ROOT, by_name, run_process, write_plugin
from satoran_env import Decision, InputError, Strategy, check_strategy, load_scenario, solve
from satoran_env.harness.plugins.specs import parse_spec, split_specs
from satoran_env.harness.workers.supervisor import Supervisor

CASE = CASES / "paper-2.json"


@pytest.fixture(scope="module")
def two_workers():
    workers = [Supervisor(), Supervisor()]
    yield workers
    for worker in workers:
        worker.close()


@pytest.fixture
def started_workers(two_workers, monkeypatch):
    """Starting its two processes is most of a check's time, so checks of different strategies share them."""
    kept_open = itertools.cycle(SimpleNamespace(run=worker.run, close=lambda: None) for worker in two_workers)
    monkeypatch.setattr("satoran_env.harness.conformance.Supervisor", lambda: next(kept_open))


def install(folder):
    """Install a package beside the test's own environment, and return the variables that let a process see it."""
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    run_process(*pip, "--target", "site", Path(folder).absolute())
    paths = [str(Path("site").absolute()), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def test_a_new_plugin_passes_its_test_installs_and_plays(cli):
    cli("plugin", "new", "my-pricer")
    strategy = Path("my-pricer/satoran_my_pricer.py")
    strategy.write_text("import pricer_helpers\n" + strategy.read_text())
    Path("my-pricer/pricer_helpers.py").write_text("K = 1")
    assert "1 passed" in run_process(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", cwd="my-pricer")
    played = run_process(
        *COMMAND,
        "tournament",
        "--strategies",
        "my-pricer:overbooking=1.1",
        "--episodes",
        2,
        "--workers",
        1,
        env=install("my-pricer"),
    )
    assert "my-pricer:overbooking=1.1" in played
    assert "failed" not in played
    assert sorted(path.name for path in Path("site").rglob("*.py")) == ["pricer_helpers.py", "satoran_my_pricer.py"]
    assert "not empty" in cli("plugin", "new", "my-pricer", status=2).err
    assert "already taken" in cli("plugin", "new", "ao", status=2).err
    assert "expected a name" in cli("plugin", "new", "../up", status=2).err


def test_the_installable_example_adds_a_track_and_a_strategy():
    import json

    command = [*COMMAND, "tournament", "--track", "storms:depth=0.5", "--tenants", 3, "--strategies", "umbrella"]
    summary = json.loads(
        run_process(
            *command, "--episodes", 12, "--workers", 1, "--json", env=install(ROOT / "plugins" / "satoran-storms")
        )
    )
    rows = by_name(summary)
    assert summary["settings"][0]["name"] == "storms depth=0.5 tenants=3"
    assert rows["umbrella"]["failures"] == 0
    assert rows["umbrella"]["reward"] > rows["ao"]["reward"]


def test_the_single_file_example_enters_twice_with_different_options(cli):
    plugin = ROOT / "plugins" / "discount.py"
    field = "discount,discount:rate=0.02,discount:rate=0.1:label=twin"
    rows = by_name(
        cli("tournament", "--plugin", plugin, "--strategies", field, "--episodes", 3, "--workers", 1, "--json").json
    )
    assert rows["discount"]["reward"] == rows["twin"]["reward"] != rows["discount:rate=0.02"]["reward"]
    assert "FAIL" not in cli("plugin", "check", plugin).out


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_module", "ModuleNotFoundError: No module named 'no_such_module' (broken.py, line 2)"),
        ("def oops(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("@hookimpl\ndef satoran_strategys(): return []", "Did you mean 'satoran_strategies'?"),
        ("def satoran_strategies(): return []", "put @hookimpl above it"),
        ("x = 1", "it has no hook"),
        ("@hookimpl\ndef satoran_strategies(extra): return []", "PluginValidationError"),
        ("@hookimpl\ndef satoran_strategies(): return 1 / 0", "ZeroDivisionError"),
        ("@hookimpl\ndef satoran_strategies(): return Strategy", "must return a list"),
        ("@hookimpl\ndef satoran_strategies(): [Strategy]", "satoran_strategies() returned nothing"),
        ("@hookimpl\ndef satoran_strategies(): return [int]", "expected a subclass of Strategy"),
        ("class S(Strategy): pass\n@hookimpl\ndef satoran_strategies(): return [S]", "needs a name"),
        (
            "class S(Strategy):\n name='ao'\n def decide(s, v): pass\n@hookimpl\ndef satoran_strategies(): return [S]",
            "already taken (built in)",
        ),
    ],
)
def test_a_broken_plugin_is_reported_with_its_source_and_the_rest_work(cli, source, words):
    Path("broken.py").write_text("from satoran_env import Strategy, hookimpl\n" + source)
    said = cli("strategies", "--plugin", "broken.py", "--plugin", write_plugin(fine="pass"), "--json")
    (fault,) = said.json["faults"]
    assert fault.startswith("plugin broken.py: ")
    assert words in fault
    assert fault in said.err
    sources = {item["name"]: item["source"] for item in said.json["strategies"]}
    assert (sources["ao"], sources["fine"]) == ("built in", "plugin.py")
    assert words in cli("plugin", "check", "broken.py", status=1).out


def test_installed_plugins_that_share_an_entry_point_name_all_load(cli, monkeypatch):
    for package in ("one", "two", "bad"):
        Path(f"{package}-1.dist-info").mkdir()
        Path(f"{package}-1.dist-info/METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        Path(f"{package}-1.dist-info/entry_points.txt").write_text(f"[satoran]\nbuiltin = example_{package}\n")
    write_plugin("example_one.py", first="pass"), write_plugin("example_two.py", second="pass")
    monkeypatch.syspath_prepend(Path.cwd())
    listing = cli("strategies", "--json").json
    assert {"first", "second", "ao"} <= {item["name"] for item in listing["strategies"]}
    assert listing["faults"][0].startswith("plugin bad (example_bad)")


def test_code_in_the_working_folder_is_never_loaded_unasked():
    for name in ("plugin", "numpy", "satoran_strategies", "random"):
        Path(f"{name}.py").write_text("open('loaded', 'w')")
    assert "constant" in run_process(*COMMAND, "tournament", "--strategies", "ao", "--episodes", 1, "--workers", 1)
    assert not Path("loaded").exists()


def test_mistyped_names_and_options_get_the_nearest_match(cli):
    assert "Did you mean 'optimal'?" in cli("solve", CASE, "--strategy", "optiml", status=2).err
    assert "Did you mean 'gap'?" in cli("solve", CASE, "--strategy", "optimal:gapp=1", status=2).err
    assert "less than 1" in cli("solve", CASE, "--strategy", "optimal:gap=2", status=2).err
    assert ":gap (float, default 0.0001)" in cli("strategies").out


def test_a_track_that_raises_is_named_without_a_traceback(cli):
    source = "class T(Track):\n name = 't'\n def draw(self, rng): 1 / 0\n@hookimpl\ndef satoran_tracks(): return [T]"
    said = cli("tournament", "--plugin", write_plugin(preamble=source), "--track", "t", status=2).err
    assert "track 't': draw() failed: ZeroDivisionError: division by zero (plugin.py, line 6)" in said


def test_options_are_typed_and_validated():
    class Tuned(Strategy):
        name = "tuned"
        rate: Annotated[float, "Help.", Gt(0)]
        mode: Literal["a", "b"] = "a"
        fast: bool = False
        table: ClassVar[tuple] = ()
        _private: "NotImportable"  # noqa: F821

    assert vars(Tuned(rate="0.5", fast="yes")) == {"rate": 0.5, "fast": True}
    for options, words in [
        ({}, "needs the option rate"),
        ({"rate": "nan"}, "finite"),
        ({"rate": 1, "mode": "c"}, "'a' or 'b'"),
        ({"table": 1}, "give it a type"),
    ]:
        with pytest.raises(InputError, match=words):
            Tuned(**options)


def test_specs_keep_paths_whole():
    assert split_specs(r'ao, ppo:model=C:\a b:label="x,y=z",hedged:samples=8,caution=2') == [
        "ao",
        r'ppo:model=C:\a b:label="x,y=z"',
        "hedged:samples=8,caution=2",
    ]
    assert parse_spec(r'ppo:model=C:\a b:label="x,y=z"') == ("ppo", {"model": r"C:\a b", "label": "x,y=z"})


def test_own_reserves_are_held_to_physical_limits_only():
    class Greedy(Strategy):
        name = "greedy"

        def decide(self, view):
            return Decision([-5, 1e9], [[1e9] * 14, [-1] * 14])

    scenario = load_scenario(CASE)
    plan = solve(scenario, Greedy)
    assert plan.prices == pytest.approx([0, scenario.price_limit[1]])
    assert plan.reserves[0] == pytest.approx(scenario.capacity)
    assert not plan.reserves[1].any()
    assert plan.breach_penalty > 0


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return Decision(np.ones((8, 1)))", "has shape (8, 1); make it (8,), one per tenant"),
        ("return Decision(view.price_ceiling * np.nan)", "NaN or infinity; look for"),
        ("return view.price_ceiling", "return Decision(prices=...) instead"),
        ("return Decision(view.prices, np.ones((8, 8)))", "make it (8, 4)"),
        ("return Decision(view.price_ceiling * np.random.default_rng().uniform(0.9, 1))", "from view.rng"),
        ("SEEN.append(1); return Decision(view.price_ceiling * (1 - 0.001 * len(SEEN)))", "Set state on self"),
        ("view.price_ceiling[1]", "1 tenant: IndexError"),
        ("np.ones(10)[view.scenario.tenants]", "64 tenants: IndexError"),
        ("os._exit(4)", "exited with status 4. Look for"),
        ("time.sleep(100)", "timed out after 2 s. Look for"),
    ],
)
def test_each_failed_check_says_how_to_fix_it(cli, started_workers, body, words):
    assert words in cli("plugin", "check", write_plugin(preamble="SEEN = []", mine=body), "--timeout", 2, status=1).text


def test_the_checks_run_from_pytest_and_measure_speed(started_workers, monkeypatch):
    monkeypatch.setattr("satoran_env.harness.conformance._SLOW_SECONDS", 0.02)
    with pytest.raises(AssertionError, match="speed: a decision for 8 tenants took"):
        check_strategy("slow", plugins=[write_plugin(slow="time.sleep(0.03)")])


@pytest.mark.parametrize(
    "name",
    [
        "ao",
        "optimal",
        "hedged",
        "ppo",
        "clearing",
        "sampling:futures=16",
        "no-floor",
        "uniform-price",
        "pricing-only",
        "reserve-only",
        "random",
        "constant",
    ],
)
def test_every_built_in_strategy_conforms(cli, started_workers, name):
    assert cli("plugin", "check", name).out.count("  ok  ") == 7


def test_a_strategy_may_fit_only_some_sizes(cli, started_workers):
    source = Path(write_plugin(eight="np.ones(8) + view.prices")).read_text()
    Path("plugin.py").write_text(source.replace("    def decide", "    tenant_counts = (8,)\n    def decide"))
    assert cli("plugin", "check", "plugin.py").out.count("  ok  ") == 5
    command = ["tournament", "--plugin", "plugin.py", "--strategies", "eight", "--episodes", 1, "--workers", 1]
    assert "it does not fit 3 tenants: its tenant_counts is (8,)" in cli(*command, "--tenants", 3).text
    Path("plugin.py").write_text(source.replace("    def decide", "    tenant_counts = 8\n    def decide"))
    assert "expected tenant_counts such as (8,)" in cli("plugin", "check", "plugin.py", status=1).text
    Path("plugin.py").write_text(source.replace("    def decide", "    size: int\n    def decide"))
    assert "eight:size=VALUE. Give that name in place of the file" in cli("plugin", "check", "plugin.py", status=2).err
