"""Dask clusters that are empty, that grow, or whose workers have other code."""

import shutil
import sys
import threading
import warnings
from pathlib import Path

import pytest
from distributed import LocalCluster

import satoran_strategies
from conftest import by_name, until, write_plugin
from satoran_env import InputError, run_tournament
from satoran_env.workers import cluster as cluster_module
from satoran_env.workers import supervisor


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
