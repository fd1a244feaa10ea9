"""The harness: what a tournament measures, and that no strategy can spoil it."""

import json
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import markets
from conftest import CASES, COMMAND, RELEASED, by_name, run_process, scores, write_plugin
from satoran_env import Decision, InputError, Strategy, load_scenario, run_tournament, solve
from satoran_env.harness.runs.loading import load_results
from satoran_env.pricing.contest import PRICING

TROUBLE = {
    "raises": "raise ValueError('no')",
    "nonsense": "return 'cheap'",
    "hangs": "time.sleep(1000)",
    "spins": "sum(range(10**15))",
    "exits": "os._exit(7)",
    "quits": "sys.exit(0)",
    "crashes": "import ctypes; ctypes.string_at(0)",
    "asks": "input()",
}


def test_a_broken_strategy_loses_only_its_own_episodes(cli):
    bodies = {name: f"if view.rng.random() < 0.2:\n    {body}" for name, body in TROUBLE.items()}
    plugin = write_plugin(steady="pass", **bodies)
    field = ",".join(["steady", *TROUBLE])
    rows = by_name(
        cli(
            "tournament",
            "--plugin",
            plugin,
            "--strategies",
            field,
            "--episodes",
            8,
            "--timeout",
            1,
            "--workers",
            2,
            "--out",
            "o",
            "--json",
        ).json
    )
    played = {entrant.label: entrant for entrant in load_results(Path("o"), PRICING).settings[0].entrants}
    lost = list(played["raises"].causes)
    assert 0 < len(lost) < 5
    expected = np.where(np.isin(np.arange(8), lost), 0, played["steady"].scores["reward"])
    for name in TROUBLE:
        assert list(played[name].causes) == lost
        assert rows[name]["failures"] == len(lost)
        assert rows[name]["reward"] == pytest.approx(expected.mean())
        assert rows[name]["rank"] > rows["random"]["rank"]
    causes = {name: next(iter(rows[name]["failure_causes"])) for name in TROUBLE}
    assert causes["raises"].startswith("ValueError: no (plugin.py, line")
    assert causes["hangs"] == causes["spins"] == "timed out after 1 s"
    for name in ("hangs", "spins", "crashes") if sys.platform != "win32" else ():
        assert re.search(r'plugin.py", line \d+ in decide', rows[name]["first_failure"]["traceback"])
    assert causes["exits"] == "exited with status 7"
    assert "SIGSEGV" in causes["crashes"] or sys.platform == "win32"
    assert rows["steady"]["failures"] == rows["ao"]["failures"] == 0


def test_a_strategy_that_always_fails_is_stopped_early(cli):
    plugin = write_plugin(never="open('calls', 'a').write('x'); 1 / 0")
    said = cli("tournament", "--plugin", plugin, "--strategies", "never", "--episodes", 50, "--json")
    row = said.json["leaderboard"][-1]
    assert (row["strategy"], row["failures"], row["reward"], row["decision_seconds"]) == ("never", 50, 0, None)
    assert Path("calls").read_text() == "xxxxx"
    assert (
        "never failed 50 of 50" in cli("tournament", "--plugin", plugin, "--strategies", "never", "--episodes", 50).text
    )


def test_failing_is_no_gain_where_everyone_loses_money():
    class Broken(Strategy):
        name = "broken"

        def decide(self, view):
            raise ValueError

    ruinous = load_scenario(CASES / "infeasible-sla.json").replace(breach_penalty=1e6)
    with pytest.warns(UserWarning, match=r"(?s)broken failed episode 0.*in decide"):
        table = run_tournament([Broken], scenario=ruinous, episodes=2, workers=1).set_index("strategy")
    assert table.reward["broken"] == min(table.reward["random"], table.reward["constant"]) < 0


def test_what_a_plugin_prints_does_not_corrupt_json():
    noise = "print('a'); os.write(1, b'b'); sys.__stdout__.write('c')"
    plugin = write_plugin(preamble=noise, noisy=noise)
    out = run_process(
        *COMMAND, "tournament", "--plugin", plugin, "--strategies", "noisy", "--episodes", 2, "--workers", 1, "--json"
    )
    assert by_name(json.loads(out))["noisy"]["failures"] == 0
    out = run_process(*COMMAND, "solve", CASES / "paper-2.json", "--plugin", plugin, "--strategy", "noisy", "--json")
    assert json.loads(out)["strategy"] == "noisy"


def test_scores_are_the_same_for_any_workers_order_or_resumption(cli):
    plugin = write_plugin(sloppy="return Decision(view.price_ceiling * np.random.uniform(0.8, 1))")

    def run(out, field, episodes, workers):
        common = ["tournament", "--track", "volatile:windows=16", "--tenants", 3, "--plugin", plugin, "--json"]
        return scores(
            cli(*common, "--strategies", field, "--episodes", episodes, "--workers", workers, "--out", out).json
        )

    run("pieces", "ppo", 7, 1)
    whole = run("whole", "sloppy,ppo,hedged,informed:futures=16", 20, 1)
    assert whole == run("pieces", "informed:futures=16,hedged,random,ppo,sloppy", 20, 2)


def test_only_what_is_missing_is_played_and_changes_are_never_mixed(cli):
    count = "open('calls', 'a').write(self.name)"

    def run(*extra, field="a", episodes=6):
        Path("calls").write_text("")
        said = cli(
            "tournament", "--plugin", "plugin.py", "--strategies", field, "--episodes", episodes, "--json", *extra
        )
        return "".join(sorted(Path("calls").read_text())), by_name(said.json)["a"]["reward"], said.err

    write_plugin(a=count, b=count)
    calls, first, _ = run()
    assert calls == "a" * 6
    assert run()[:2] == ("", first)
    assert run(field="a,b", episodes=8)[0] == "aa" + "b" * 8
    calls, reward, warning = run("--seed", 1)
    assert (calls, reward != first, "have changed" in warning) == ("a" * 6, True, True)
    assert run("--timeout", 30)[0] == "a" * 6
    write_plugin(a=count + "; return Decision(view.price_ceiling)", b=count)
    assert run()[1] != first
    write_plugin(a=count, b=count)
    assert run()[:2] == ("", first)  # the earlier results were kept


def test_changed_weights_are_never_mixed(cli):
    rewards = []
    for run in ("training", "track-training"):
        shutil.copytree(RELEASED / run, "model", dirs_exist_ok=True)
        summary = cli("tournament", "--strategies", "ppo:model=model", "--episodes", 2, "--workers", 1, "--json").json
        rewards.append(by_name(summary)["ppo:model=model"]["reward"])
    assert rewards[0] != rewards[1]


def test_measures_agree_with_a_direct_calculation():
    s = load_scenario(CASES / "heavy-penalty.json")
    row = (
        run_tournament(["uniform-price"], scenario=s, episodes=30, workers=1).set_index("strategy").loc["uniform-price"]
    )
    plan = solve(s, "uniform-price")
    asked, least = markets.requests(s, plan.prices), markets.minimums(s, plan.prices)
    served = plan.reserves.sum(axis=1) / asked.sum(axis=1)
    assert row.profit == pytest.approx(markets.profit(s, plan.prices, plan.reserves))
    assert row.reward == pytest.approx(
        row.profit - 2 * s.price_limit.max() * np.maximum(least - plan.reserves, 0).sum()
    )
    assert row.breach_rate == pytest.approx((plan.reserves < least - 1e-7).mean())
    assert row.utilisation == pytest.approx((plan.reserves.sum(axis=0) / s.capacity).mean())
    assert row.jain_index == pytest.approx(served.mean() ** 2 / (served**2).mean())
    assert row.difference_from_ao == pytest.approx(row.reward - solve(s, "ao").profit)
    assert row.share_of_bound == pytest.approx(row.reward / solve(s, "optimal").upper_bound)
    mean = (s.usage_ratio * s.share)[:, :, None] * asked[:, None]
    demand = np.random.default_rng(0).normal(mean, s.demand_std[:, :, None], (50_000, *mean.shape))
    violated = (demand > s.share[:, :, None] * plan.reserves[:, None]).mean(axis=0)
    assert row.sla_gap == pytest.approx((violated - s.violation_target[:, :, None]).max(), abs=0.008)
    assert row.violation_rate == pytest.approx(violated.mean(), abs=0.001)


def test_a_breach_ranks_below_compliance_however_much_it_earns(cli):
    document = json.loads((CASES / "paper-8.json").read_text()) | {"breach_penalty": 0}
    Path("free.json").write_text(json.dumps(document))
    summary = cli(
        "tournament", "--scenario", "free.json", "--strategies", "no-floor,optimal", "--episodes", 2, "--json"
    ).json
    rows = by_name(summary)
    assert rows["no-floor"]["reward"] > rows["optimal"]["reward"]
    assert (rows["no-floor"]["flagged"], rows["no-floor"]["rank"], rows["optimal"]["rank"]) == (True, 5, 1)
    assert rows["constant"]["headroom_closed"] == 0
    assert rows["optimal"]["headroom_closed"] == pytest.approx(1, abs=1e-4 / (1 - rows["constant"]["share_of_bound"]))


def test_one_episode_or_no_headroom_is_not_defined_and_never_nan(cli):
    arguments = [
        "tournament",
        "--scenario",
        CASES / "one-tenant.json",
        "--strategies",
        "optimal",
        "--episodes",
        1,
        "--out",
        "o",
    ]
    for row in cli(*arguments, "--json").json["leaderboard"]:
        assert row["headroom_closed"] is row["reward_interval"] is None
        assert row["verdict"] in ("not defined", "reference")
    shown = cli(*arguments).out
    cli("report", "o")
    for text in [shown, *(Path("o", f"leaderboard.{end}").read_text(encoding="utf-8") for end in ("csv", "md", "tex"))]:
        assert "not defined" in text
        assert not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_a_fixed_market_says_so_and_a_reused_folder_is_never_stale(cli):
    cli("tournament", "--strategies", "ao", "--episodes", 2, "--out", "o"), cli("report", "o")
    arguments = ["--scenario", CASES / "slack-capacity.json", "--strategies", "optimal", "--episodes", 7, "--out", "o"]
    said = cli("tournament", *arguments).text
    assert "Every episode is the same market" in said
    assert "last held paper" in said
    assert "slack-capacity" in Path("o/report.html").read_text(encoding="utf-8")
    assert by_name(json.loads(Path("o/leaderboard.json").read_text()))["optimal"]["verdict"] == "indistinguishable"


def test_a_class_defined_on_the_spot_plays_and_resumes_from_a_script_with_no_main_guard():
    Path("script.py").write_text(
        "import sys\nfrom satoran_env import *\nRATE = float(sys.argv[1])\n"
        "class Mine(Strategy):\n    name = 'mine'\n    cut: float = 0.0\n    def decide(self, view):\n"
        "        open('calls', 'a').write('x')\n        return Decision((RATE - self.cut) * view.price_ceiling)\n"
        "table = run_tournament([Mine, Mine(cut=0.01)], episodes=2, workers=1, out='o').set_index('strategy')\n"
        "print(table.reward['mine'], table.reward['mine:cut=0.01'])"
    )
    first, again, changed = (run_process(sys.executable, "script.py", rate).split() for rate in (0.99, 0.99, 0.98))
    assert first == again
    assert float(changed[0]) == pytest.approx(float(first[1]))
    assert Path("calls").read_text() == "x" * 8


def test_edits_to_helper_modules_and_default_files_are_never_mixed():
    Path("mine").mkdir()  # with no __init__.py
    Path("mine/pricer.py").write_text(
        "from pathlib import Path\nfrom helpers import share\nfrom satoran_env import *\nclass Mine(Strategy):\n"
        "    name = 'mine'\n    cut: Path = Path('cut.txt')\n    def decide(self, view):\n"
        "        return Decision((share() - float(self.cut.read_text())) * view.price_ceiling)\n"
    )
    script = "from mine.pricer import *; t = run_tournament([Mine], episodes=1, workers=1, out='o')"
    rewards = []
    for share, cut in [(0.99, 0), (0.98, 0), (0.98, 0.01)]:
        Path("helpers.py").write_text(f"def share(): return {share}")
        Path("cut.txt").write_text(str(cut))
        rewards.append(
            float(run_process(sys.executable, "-B", "-c", f"{script}; print(*t[t.strategy == 'mine'].reward)"))
        )
    assert 0 < rewards[0] < rewards[1] < rewards[2]


def test_an_instance_plays_with_all_that_it_holds_and_starts_each_episode_afresh():
    class Held(Strategy):
        name = "held"

        def __init__(self, share=1.0):
            self._shares = [0.1, share]

        def decide(self, view):
            return Decision(self._shares.pop() * view.price_ceiling)

    scenario = load_scenario(CASES / "paper-2.json")
    table = run_tournament([Held(0.97)], scenario=scenario, episodes=3, workers=1).set_index("strategy")
    assert table.reward["held"] == pytest.approx(solve(scenario, "constant:action=0.94").profit)


def test_one_strategys_global_settings_cannot_fail_another(cli):
    rude = "import warnings; warnings.simplefilter('error'); np.seterr(all='raise'); os.chdir('/')"
    plugin = write_plugin(rude=rude, victim="np.ones(1) / 0; open('plugin.py').close()")
    summary = cli(
        "tournament", "--plugin", plugin, "--strategies", "rude,victim", "--episodes", 7, "--workers", 1, "--json"
    ).json
    assert [row["failures"] for row in summary["leaderboard"]] == [0] * 5


def test_a_worker_killed_from_outside_is_tried_again_by_the_next_run(cli):
    plugin = write_plugin(unlucky="if os.path.exists('doom'): os.remove('doom'); os.kill(os.getpid(), 15)")
    Path("doom").touch()
    command = ["tournament", "--plugin", plugin, "--strategies", "unlucky", "--episodes", 2, "--json"]
    assert [by_name(cli(*command).json)["unlucky"]["failures"] for _ in range(2)] == [1, 0]


def test_python_gets_pandas_tables_and_pools_seeds():
    class Noisy(Strategy):
        name = "noisy"
        share: float = 0.9

        def decide(self, view):
            return Decision(self.share * view.price_ceiling)

    field = [{"strategy": Noisy, "share": share, "pool": "both"} for share in (0.93, 0.99)]
    options = {"tenants": 2, "episodes": 6, "workers": 1, "out": "o"}
    episodes, board = run_tournament(field, per_episode=True, **options), run_tournament(field, **options)
    assert isinstance(board, pd.DataFrame)
    assert list(board["rank"]) == [1, 2, 3, 4]
    pooled = board.set_index("strategy").loc["both"]
    assert pooled.reward == pytest.approx(episodes[episodes.strategy.str.startswith("noisy")].reward.mean())
    assert pooled.episodes == 12


def test_pandas_measures_stay_floats_and_undefined_ones_are_na():
    board = run_tournament(["optimal"], tenants=2, episodes=1, workers=1)
    assert all(value is pd.NA for value in [*board.reward_low, *board.share_of_bound_high])
    assert list(board.breach_rate) == [0.0] * 4
    assert board.breach_rate.dtype == board.reward_low.dtype == "Float64"
    assert board.failures.dtype == "Int64"


def test_a_recipe_sweeps_track_options_with_paths_from_its_own_folder(cli):
    Path("study").mkdir()
    write_plugin("study/mine.py", mine="pass")
    recipe = 'plugins = ["mine.py"]\nstrategies = [{strategy = "mine", label = "m"}]\n'
    recipe += "episodes = 9\n[sweep]\ntenants = [2, 4]\ncapacity_scale = [0.9, 1.2]\n"
    Path("study/sweep.toml").write_text(recipe, encoding="utf-16")
    summary = cli("tournament", "study/sweep.toml", "--episodes", 3, "--json").json
    rewards = {tuple(setting["swept"].values()): by_name(setting)["m"]["reward"] for setting in summary["settings"]}
    assert list(rewards) == [(2, 0.9), (2, 1.2), (4, 0.9), (4, 1.2)]
    assert rewards[2, 0.9] < rewards[2, 1.2] < rewards[4, 0.9] < rewards[4, 1.2]
    assert by_name(summary)["m"]["reward"] == pytest.approx(np.mean(list(rewards.values())))
    assert by_name(summary)["m"]["episodes"] == 12
    cli("report", "runs/sweep")
    assert "capacity_scale" in Path("runs/sweep/plots/sweep-2.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--episodes", 0], "episodes: expected a whole number from 1"),
        (["--workers", 0], "workers: expected"),
        (["--timeout", 0], "timeout: expected"),
        (["--seed", -1], "seed: expected"),
        (["--strategies", "ppo:model=nowhere"], "expected a folder that holds model.json"),
        (["--strategies", "optimal:label=ao"], "two different strategies are called 'ao'"),
        (["--track", "paper", "--scenario", CASES / "paper-2.json"], "not both"),
        (["--suite", "standard", "--track", "paper"], "give a suite or track, not both"),
        (["--suite", "standard", "--tenants", 3], "give a suite or tenants, not both"),
        (["--suite", "standrd"], "Did you mean 'standard'?"),
        (["--reference", "randm"], "Did you mean 'random'?"),
        (["--plugin", "absent.py"], "absent.py: cannot read it"),
        (["recipe.toml"], "episods: unknown key. Did you mean 'episodes'?"),
        (["--out", "recipe.toml/x"], "cannot write there"),
    ],
)
def test_mistakes_are_refused_by_name(cli, arguments, words):
    Path("recipe.toml").write_text("episods = 3")
    assert words in cli("tournament", *arguments, status=2).err


def test_a_foreign_damaged_or_newer_store_is_refused(cli):
    assert "expected a tournament's folder" in cli("report", ".", status=2).err
    Path("results.sqlite").write_text("not a database, though long enough to be taken for one" * 9)
    assert "damaged" in cli("report", ".", status=2).err
    run_tournament(["ao"], episodes=1, workers=1, out="o")
    with closing(sqlite3.connect("o/results.sqlite")) as store:
        store.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade satoran"):
        run_tournament(["ao"], episodes=1, out="o")
