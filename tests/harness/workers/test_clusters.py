"""Dask clusters that are empty, that grow, or whose workers die or have other code."""

import pickle
import shutil
import subprocess
import sys
import threading
import time
import warnings
from contextlib import closing
from pathlib import Path

import pytest
from distributed import LocalCluster, SchedulerPlugin, get_worker

import satoran_strategies
from conftest import by_name, until, write_plugin
from satoran_env import InputError, run_tournament
from satoran_env.harness.workers import cluster as cluster_module
from satoran_env.harness.workers import supervisor
from satoran_env.harness.workers.jobs import EpisodeResult, Job, Parcel
from satoran_env.pricing.contest import PRICING


@pytest.fixture
def cluster(tmp_path):
    """Its workers are threads of this process, which start real worker processes."""
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "local_directory": tmp_path}
    with LocalCluster(n_workers=0, threads_per_worker=1, **local, **quiet) as started:
        yield started


def test_an_empty_cluster_says_so_and_is_shown_enough_work_to_grow(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_PATIENCE_SECONDS", 0.2)
    jobs_seen, wait = [], cluster_module.Cluster._wait

    def start_a_worker(message, *_):
        assert "the cluster has no workers" in str(message)
        cluster.scale(1)

    def count_and_wait(self, flying):
        jobs_seen.append(flying.count())
        wait(self, flying)

    monkeypatch.setattr(cluster_module.Cluster, "_wait", count_and_wait)
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = start_a_worker
        table = run_tournament(["ao"], tenants=2, episodes=25, cluster=cluster.scheduler_address)
    assert list(table.failures) == [0, 0, 0]
    assert max(jobs_seen) == 30  # all that three entrants have left, in pairs, though there is one thread


def test_neighbours_travel_with_a_plugin_and_other_weights_are_refused(cli, cluster, monkeypatch):
    Path("study").mkdir()
    Path("study/config.py").write_text("K = 0.9")
    write_plugin("study/plugin.py", mine="import config; return Decision(config.K * view.price_ceiling)", twin="pass")

    def start_once_the_files_are_gone():
        until(lambda: cluster.scheduler.tasks)
        shutil.rmtree("study")
        cluster.scale(1)

    threading.Thread(target=start_once_the_files_are_gone, daemon=True).start()
    common = ["tournament", "--episodes", 2, "--cluster", cluster.scheduler_address, "--json"]
    said = cli(*common, "--plugin", "study/plugin.py", "--strategies", "mine,twin", "--workers", 3)
    assert by_name(said.json)["mine"]["reward"] == by_name(said.json)["twin"]["reward"] > 0
    assert "workers has no effect on a cluster" in said.err

    shutil.copytree(Path(satoran_strategies.__file__).parent, "other/satoran_strategies")
    weights = next(Path("other").rglob("*.safetensors"))
    weights.write_bytes(weights.read_bytes()[:-4] + b"\0\0\x80?")
    elsewhere = supervisor.os.pathsep.join([str(Path("other").absolute()), *sys.path])
    monkeypatch.setattr(supervisor, "_import_path", lambda: elsewhere)
    with pytest.raises(InputError, match=r"a worker's satoran_strategies/.*safetensors is not the one"):
        run_tournament(["ppo"], episodes=2, cluster=cluster.scheduler_address)


def test_a_run_outlives_four_killed_workers_and_a_signal_to_a_player(cli, cluster):
    """Dask gives up on every job that four dead workers held, though all but one were only waiting."""
    plugin = write_plugin(mine="if os.path.exists('doom'): os.remove('doom'); os.kill(os.getpid(), 15)", twin="pass")
    Path("doom").touch()
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
    command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command += ["--local-directory", str(Path.cwd())]
    scheduler, given_up = cluster.scheduler, []

    class Watch(SchedulerPlugin):
        def transition(self, key, start, finish, *_, **__):
            given_up.extend([key] if finish == "erred" else [])

    def holds_a_job():
        return any(task.state == "processing" and "play" in task.key for task in list(scheduler.tasks.values()))

    def kill_four_workers_and_start_a_fifth():
        try:
            for _ in range(4):
                with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
                    try:
                        until(holds_a_job)
                    finally:
                        worker.kill()
                until(lambda: not scheduler.workers)
        finally:
            cluster.scale(1)

    scheduler.add_plugin(Watch())
    threading.Thread(target=kill_four_workers_and_start_a_fifth, daemon=True).start()
    field = ["--plugin", plugin, "--strategies", "mine,twin", "--tenants", 2, "--episodes", 4, "--json"]
    rows = by_name(cli("tournament", *field, "--cluster", cluster.scheduler_address).json)
    assert given_up
    assert not Path("doom").exists()
    assert [row["failures"] for row in rows.values()] == [0] * 5
    assert rows["mine"]["reward"] == rows["twin"]["reward"]


@pytest.mark.parametrize("jobs_in_a_life", [2, 0])
def test_workers_may_die_any_number_of_times_while_jobs_still_finish(cluster, monkeypatch, jobs_in_a_life):
    cluster.scheduler.allowed_failures = 0  # so that each death counts as four do
    monkeypatch.setattr(cluster_module, "_play", short_lived)
    monkeypatch.setitem(LIFE, "jobs", jobs_in_a_life)
    monkeypatch.setitem(LIFE, "cluster", cluster)
    cluster.scale(1)
    jobs = (Job(PRICING.rules, Parcel("market"), Parcel("entrant"), 0, (episode,), None) for episode in range(12))
    with closing(cluster_module.Cluster(cluster.scheduler_address)) as workers:
        if jobs_in_a_life:
            assert sorted(result.episode for batch in workers.run(jobs) for result in batch) == list(range(12))
            assert len(cluster.worker_spec) >= 6
        else:
            with pytest.raises(InputError, match="workers keep dying, and no job finishes"):
                list(workers.run(jobs))


LIFE = {}


def short_lived(_run, _rules, job, setting, entrant):
    """A job whose worker is lost to the scheduler after some jobs, and is replaced."""
    worker, cluster = get_worker(), LIFE["cluster"]
    worker.played = getattr(worker, "played", 0) + 1
    if worker.played == LIFE["jobs"] + 1:
        time.sleep(0.15)  # for its results to be gathered
        cluster.sync(cluster.scheduler.remove_worker, worker.address, close=False, stimulus_id="lost")
        cluster.scale(len(cluster.worker_spec) + 1)
    return [EpisodeResult(setting.key, entrant.key, pickle.loads(job).episodes[0], {})]
