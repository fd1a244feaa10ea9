"""Runs that are stopped, starved or shared, on this machine and on a real Dask cluster."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest

from conftest import COMMAND, RELEASED, run_process, scores, until, write_plugin

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

# Slow only while the file exists, so that a test can catch a run midway without changing its source.
GATED = "open('calls', 'a').write('x')\nwhile os.path.exists('hold') and os.path.getsize('calls') > 12: {wait}"
ARGUMENTS = [
    "tournament",
    "--plugin",
    "plugin.py",
    "--strategies",
    "gated",
    "--episodes",
    "150",
    "--workers",
    "2",
    "--json",
]


def stored():
    with closing(sqlite3.connect("o/results.sqlite", timeout=30)) as store:
        return set(store.execute("SELECT * FROM results"))


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def started(*command, **options):
    with subprocess.Popen([str(part) for part in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def held_midway(*extra, wait="time.sleep(0.02)"):
    write_plugin(gated=GATED.format(wait=wait))
    Path("hold").touch()
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}  # a background shell ignores it
    with started(
        *COMMAND, *ARGUMENTS, "--out", "o", *extra, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **restore
    ) as run:
        until(lambda: Path("calls").exists() and Path("calls").stat().st_size > 12 and len(stored()) > 25)
        yield run


@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_run_leaves_no_worker_and_resumes_with_nothing_lost_or_doubled(cli, stop, status):
    # This wait never gives up the interpreter lock. Only Linux can end such a worker the moment its parent dies.
    with held_midway(wait="sum(range(10**12))" if sys.platform == "linux" else "time.sleep(1)") as run:
        workers = psutil.Process(run.pid).children(recursive=True)
        assert len(workers) == 2
        run.send_signal(getattr(signal, stop))
        assert run.wait(30) == status
        until(lambda: not any(map(alive, workers)), seconds=10)
        assert "Traceback" not in run.stderr.read()
    Path("hold").unlink()
    before = stored()
    assert "unfinished" in cli("report", "o", status=2).err
    resumed = cli(*ARGUMENTS, "--out", "o").json
    assert before < stored()
    assert len(stored()) == 150 * 5  # four strategies and the bound
    assert scores(resumed) == scores(cli(*ARGUMENTS, "--out", "fresh").json)


def test_a_suspended_run_blames_no_strategy():
    with held_midway("--timeout", 4) as run:
        run.send_signal(signal.SIGSTOP)
        Path("hold").unlink()
        time.sleep(4.5)
        run.send_signal(signal.SIGCONT)
        assert all(row["failures"] == 0 for row in json.loads(run.communicate(timeout=100)[0])["leaderboard"])


def test_a_second_run_on_one_folder_is_turned_away(cli):
    with held_midway() as run:
        assert "another run is using this folder" in cli(*ARGUMENTS, "--out", "o", status=2).err
        Path("hold").unlink()
        assert all(row["failures"] == 0 for row in json.loads(run.communicate(timeout=100)[0])["leaderboard"])


def test_a_full_disk_stops_the_run_cleanly_and_it_resumes(cli):
    import resource

    write_plugin(gated="pass")
    fresh = cli(*ARGUMENTS, "--out", "fresh").json
    # The first round must fit, since a quick machine stores all of it at once.
    room = Path("fresh/results.sqlite").stat().st_size * 3 // 4
    done = subprocess.run(
        [*COMMAND, *ARGUMENTS, "--out", "o"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 2
    assert "free some space" in done.stderr
    assert 0 < len(stored()) < 750
    assert scores(cli(*ARGUMENTS, "--out", "o").json) == scores(fresh)


def test_a_cluster_gives_the_same_scores_though_a_worker_is_killed(cli, tmp_path):
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stderr": subprocess.DEVNULL, "env": os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}}
    shutil.copytree(RELEASED / "training", "model")
    with started(*dask, "scheduler", *local, "--port", 0, "--scheduler-file", "scheduler.json", **quiet):
        until(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
        address = json.loads(Path("scheduler.json").read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny"]
        extra = ["--strategies", "ppo:model=model"]
        with started(*worker, **quiet) as first, started(*worker, **quiet) as second:
            write_plugin(gated=GATED.format(wait="time.sleep(0.02)"))
            Path("hold").touch()
            with started(
                *COMMAND, *ARGUMENTS, *extra, "--out", "o", "--cluster", address, stdout=subprocess.PIPE
            ) as run:
                until(lambda: Path("calls").exists() and Path("calls").stat().st_size > 13)  # both are mid-episode
                for shipped in ("plugin.py", "model"):  # the workers must not need the files themselves
                    Path(shipped).rename(f"{shipped}.away")
                orphans = psutil.Process(first.pid).children()
                first.kill()
                Path("hold").unlink()
                summary = json.loads(run.communicate(timeout=200)[0])
            assert orphans
            until(lambda: not any(map(alive, orphans + psutil.Process(second.pid).children())), seconds=10)
    for shipped in ("plugin.py", "model"):
        Path(f"{shipped}.away").rename(shipped)
    assert scores(summary) == scores(cli(*ARGUMENTS, *extra, "--out", "local").json)


RACER = """
import pathlib, sys, time
from satoran_env.core.compiling import kernel

@kernel
def total(count):
    return count * (count + 1) // 2

if __name__ == "__main__":
    import numba
    numba.njit(lambda: 0)()  # Numba's own start is over before the race
    pathlib.Path(sys.argv[1] + ".ready").touch()
    while len(list(pathlib.Path().glob("*.ready"))) < 3:
        time.sleep(0.001)
    print(total(100))
"""


def test_workers_that_race_on_a_cold_cache_do_no_harm():
    """They wait for each other, so that they write the cache at the same moment."""
    Path("racer.py").write_text(RACER)
    cold = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    command = [sys.executable, "racer.py"]
    racers = [subprocess.Popen([*command, name], env=cold, stdout=subprocess.PIPE, text=True) for name in "abc"]
    answers = {racer.communicate(timeout=400)[0] for racer in racers}
    assert list(Path("cache").rglob("*.nbi"))
    assert answers == {run_process(*command, "late", env=cold)} == {"5050\n"}
