"""Building on the built-ins: copies, subclasses, and names that plugins had first."""

import inspect
import shutil
import sys
from pathlib import Path

import pytest

from conftest import CASES, by_name, run_process, write_plugin
from satoran_env import load_scenario, solve
from satoran_env.harness.plugins.files import PluginFile
from satoran_env.harness.plugins.registry import BUILT_IN, Registry, installed
from satoran_env.pricing.plugin import STRATEGY

BUILT_INS = {name: item for name, item in installed().table(STRATEGY).items() if installed().sources[item] == BUILT_IN}
HOOK = "\nfrom satoran_env import hookimpl\n@hookimpl\ndef satoran_strategies(): return [{}]\n"
QUICK = ["--track", "volatile:windows=8", "--tenants", 2, "--episodes", 2, "--workers", 1, "--json"]


def copy_of(name):
    """As the manual says: copy its file or folder, give it another name, and add the hook."""
    original = Path(inspect.getfile(BUILT_INS[name]))
    if original.name == "__init__.py":
        copy = Path(shutil.copytree(original.parent, original.parent.name, ignore=shutil.ignore_patterns("__py*")))
        main = copy / "__init__.py"
    else:
        copy = main = Path(shutil.copy(original, "."))
    renamed = main.read_text(encoding="utf-8").replace(f'name = "{name}"', f'name = "my-{name}"')
    main.write_text(renamed + HOOK.format(BUILT_INS[name].__name__), encoding="utf-8")
    return copy


def test_a_copy_of_any_built_in_plays_as_the_original_does(cli):
    plugins = [word for name in BUILT_INS for word in ("--plugin", copy_of(name))]
    listed = cli("strategies", *plugins, "--json").json
    assert listed["faults"] == []
    ready = [item["name"] for item in listed["strategies"] if not any(o["required"] for o in item["options"].values())]
    names = ["constant:action=0.7", *(name for name in BUILT_INS if name in ready and name != "constant")]
    field = ",".join([*names, *(f"my-{name}" for name in names)])
    rows = by_name(cli("tournament", *plugins, "--strategies", field, *QUICK).json)
    for name in names:
        assert (rows[f"my-{name}"]["reward"], rows[f"my-{name}"]["failures"]) == (rows[name]["reward"], 0), name


def test_a_copy_of_hedged_runs_each_of_its_own_modules(cli):
    folder = copy_of("hedged")
    modules = sorted(folder.glob("*.py"))
    assert len(modules) > 1
    for module in modules:
        text = module.read_text(encoding="utf-8")
        module.write_text(f"{text}\nraise RuntimeError('my {module.stem}')\n", encoding="utf-8")
        said = cli("tournament", "--plugin", folder, "--strategies", "my-hedged", *QUICK, status=2).err
        assert f"RuntimeError: my {module.stem} ({module.name}" in said
        module.write_text(text, encoding="utf-8")


def test_workers_run_a_folders_own_parts_and_an_edit_to_one_counts(cli):
    for folder in ("one", "two"):  # their main files are the same, letter for letter
        Path(folder).mkdir()
        write_plugin(f"{folder}/__init__.py", "from .random import K", mine="return Decision(K * view.price_ceiling)")
        with Path(folder, "__init__.py").open("a") as main:
            main.write("from .parts.names import NAME\nS_mine.name = NAME\n")
        Path(folder, "parts").mkdir()
        Path(folder, "parts/names.py").write_text(f"NAME = {folder!r}")

    def rewards(**shares):
        for folder, share in shares.items():
            Path(folder, "random.py").write_text(f"K = {share}")
        field = "one,two,constant:action=0.8:label=0.9,constant:action=0.9:label=0.95"
        summary = cli(
            "tournament", "--plugin", "one", "--plugin", "two/__init__.py", "--strategies", field, *QUICK
        ).json
        return {name: round(row["reward"], 3) for name, row in by_name(summary).items()}

    first = rewards(one=0.9, two=0.95)
    assert first["one"] == first["0.9"] != first["two"] == first["0.95"]
    assert rewards(one=0.95)["one"] == first["0.95"]
    assert "expected a plugin's .py file, or a folder that has" in cli("strategies", "--plugin", ".", status=2).err


SUBCLASS = "class Mine({}):\n    name = 'mine'\n"
WRAPPER = (
    "from satoran_env import Strategy\nclass Mine(Strategy):\n    name = 'mine'\n"
    "    def decide(self, view):\n        {}return satoran_strategies.hedged.Hedged().decide(view)\n"
)
PLAIN_IMPORT = "import satoran_strategies.hedged\n"


@pytest.mark.parametrize(
    ("text", "clashes"),
    [
        (PLAIN_IMPORT + WRAPPER.format("") + HOOK.format("Mine"), True),
        (PLAIN_IMPORT + HOOK.format("Mine") + SUBCLASS.format("satoran_strategies.hedged.Hedged"), True),
        (HOOK.format("Mine") + PLAIN_IMPORT + SUBCLASS.format("satoran_strategies.hedged.Hedged"), True),
        (PLAIN_IMPORT + HOOK.format("satoran_strategies.hedged.Hedged"), True),
        (PLAIN_IMPORT + SUBCLASS.format("satoran_strategies.hedged.Hedged") + HOOK.format("Mine"), False),
        (PLAIN_IMPORT + WRAPPER.format("import satoran_strategies.hedged; ") + HOOK.format("Mine"), False),
        ("from satoran_strategies.hedged import Hedged\n" + SUBCLASS.format("Hedged") + HOOK.format("Mine"), False),
    ],
)
def test_the_package_and_the_hook_clash_only_where_python_would_fail(text, clashes):
    Path("mine.py").write_text(text)
    registry = Registry(["mine.py"])
    if clashes:
        (fault,) = registry.faults
        assert "from satoran_strategies.hedged import Hedged" in fault
    else:
        assert registry.faults == []
        market = load_scenario(CASES / "paper-2.json")
        assert solve(market, registry.find(STRATEGY, "mine")).profit == solve(market, "hedged").profit


def test_a_plugin_keeps_a_name_that_a_later_built_in_has():
    registry = Registry([write_plugin(**dict.fromkeys(STRATEGY.later, "pass"))])
    assert registry.faults == []
    assert {registry.sources[registry.find(STRATEGY, name)] for name in STRATEGY.later} == {"plugin.py"}


def test_a_plugins_numba_cache_follows_its_neighbours_and_leaves_the_file_importable(cli):
    jitted = "import numba\nfrom config import K\n@numba.njit(cache=True)\ndef share(): return K"
    write_plugin(preamble=jitted, mine="return Decision(view.price_ceiling * share(), notes=(f'{share()}',))")
    for share in (0.9, 0.95):
        Path("config.py").write_text(f"K = {share}")
        summary = cli("tournament", "--plugin", "plugin.py", "--strategies", "mine", *QUICK).json
        assert by_name(summary)["mine"]["notes"] == [str(share)]
    assert run_process(sys.executable, "-c", "import plugin; print(plugin.share())").strip() == "0.95"


def test_a_plugins_numba_function_is_cached_though_its_file_is_absent():
    text = "import numba\n@numba.njit(cache=True)\ndef double(x): return 2 * x"
    file = PluginFile(str(Path("gone/plugin.py").absolute()), text, imports=frozenset({"numba"}))
    double = file.load().double
    assert double(21) == 42
    assert list(Path(double.stats.cache_path).glob("plugin.double*.nbi"))
    assert not Path("gone").exists()
