import hashlib
import json
import pickle
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from satoran_env.cli import main
from satoran_env.core.streams import Purpose, episode_keys
from satoran_env.pricing.play.controls import best_constant

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
CASES = ROOT / "tests" / "cases"
LOGS = ROOT / "tests" / "inputs" / "logs"
RELEASED = ROOT / "tests" / "released" / "v1"
COMMAND = [sys.executable, "-P", "-m", "satoran_env.cli"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder of outside data is absent")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(autouse=True)
def _one_worker_unless_asked(monkeypatch):
    """Starting a worker costs more than most of the tests' tournaments do."""
    monkeypatch.setattr("satoran_env.harness.runs.playing.default_workers", lambda: 1)


_BEST_CONSTANTS = {}


@pytest.fixture(autouse=True)
def _each_market_tunes_its_constant_once(monkeypatch):
    """Most tournaments here share a few markets. A market is known by its first training episodes."""

    def remembered(source):
        episodes = source.worlds(episode_keys(Purpose.TRAINING, 0, np.arange(4)))
        market = hashlib.sha256(pickle.dumps(episodes)).digest()
        if market not in _BEST_CONSTANTS:
            _BEST_CONSTANTS[market] = best_constant(source)
        return _BEST_CONSTANTS[market]

    monkeypatch.setattr("satoran_env.pricing.play.controls.best_constant", remembered)


@pytest.fixture
def cli(capfd):
    """Run the command in this process. Any exception but an exit is a traceback for the user, and fails the test."""

    def run(*arguments, status=0):
        if arguments[:1] == ("train",) and status == 0:
            pytest.importorskip("stable_baselines3")
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        assert (stop.value.code or 0) == status, err
        document = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(out=out, err=err, json=document, text=" ".join((out + err).split()))

    return run


def run_process(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=500, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def write_plugin(path="plugin.py", preamble="", **bodies):
    """A plugin file with one strategy per keyword, whose value is the start of its decide method."""
    lines = [
        "import os, sys, time",
        "import numpy as np",
        "from satoran_env import Decision, Strategy, Track, hookimpl",
        preamble,
    ]
    for name, body in bodies.items():
        lines += [f"class S_{name}(Strategy):", f"    name = {name!r}", "    def decide(self, view):"]
        lines += [textwrap.indent(body, " " * 8), "        return Decision(0.9 * view.price_ceiling)"]
    lines += ["@hookimpl", "def satoran_strategies():", f"    return [{', '.join('S_' + name for name in bodies)}]"]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def by_name(summary):
    return {row["strategy"]: row for row in summary["leaderboard"]}


def scores(summary):
    """A tournament's leaderboard without its timings."""
    return [row | {"decision_seconds": 0} for row in summary["leaderboard"]], summary["head_to_head"]


def assert_same(before, now, place=(), rel=1e-6):
    """Every saved value, wherever it stands. Keys may have been added."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_same(value, now[key], (*place, key), rel)
    elif isinstance(before, list):
        for old, new in zip(before, now, strict=True):
            assert_same(old, new, place, rel)
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=rel, abs=1e-6), place
    else:
        assert now == before, place
