"""Parallel work on child processes, and on a real Dask cluster on loopback."""

import os
import threading
import time

import pandas as pd
import pytest

from mines import UNTIL_PROVEN, write_uncertain_project
from pitgraph import project
from pitgraph.formats import InputError
from pitgraph.scheduling import workers

QUICK = {"search.time_limit_s": 1}


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "memory_limit": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def kill_a_busy_worker(cluster):
    """Without warning, as a power cut would. Returns whether one was busy."""
    for state in list(cluster.scheduler.workers.values()):
        if any("loads" not in str(task.key) for task in list(state.processing)):
            os.kill(cluster.workers[state.name].pid, 9)
            return True
    return False


def test_starts_on_a_cluster_give_the_local_plan_even_if_a_worker_is_lost(uncertain, cluster, tmp_path):
    killed = []

    def progress(step):
        if step.objective is not None and not killed and kill_a_busy_worker(cluster):
            killed.append(True)

    remote = project.run(
        write_uncertain_project(tmp_path / "mine"), scheduler=cluster.scheduler_address, progress=progress
    )
    assert killed
    pd.testing.assert_frame_equal(remote.moves, uncertain.moves)


def test_a_comparison_on_a_cluster_survives_a_lost_worker_and_resumes_after_ctrl_c(mine_file, cluster, tmp_path):
    vary, out, killed = {"carbon.price": [0, 50, 100]}, tmp_path / "out", []

    def progress(step):
        if not killed and kill_a_busy_worker(cluster):
            killed.append(True)
        if list(out.glob("*/summary.json")):
            raise KeyboardInterrupt

    options = {"overrides": QUICK, "scheduler": cluster.scheduler_address}
    with pytest.raises(KeyboardInterrupt):
        project.compare(mine_file, vary, out, progress=progress, **options)
    kept = {file: file.stat().st_mtime_ns for file in out.glob("*/summary.json")}
    table = project.compare(mine_file, vary, out, **options)
    assert killed and 0 < len(kept) < 3 and all(file.stat().st_mtime_ns == when for file, when in kept.items())
    assert table["violations"].tolist() == [0] * 3 and (table["carbon_cost"] > 0).tolist() == [False, True, True]


def test_local_workers_plan_scenarios_in_processes_of_their_own(mine_file, tmp_path, monkeypatch):
    monkeypatch.setattr("pitgraph.scheduling.plan", None)
    vary = {"destinations.mill.min_t": [None, 250_000], "mining.max_t": [200_000]}
    table = project.compare(mine_file, vary, tmp_path / "out", overrides=UNTIL_PROVEN, workers=2)
    assert table["npv"][0] > 0 and table["status"][1] == "infeasible"


def test_a_child_passes_on_its_error_and_ends_when_told():
    stop = threading.Event()
    with pytest.raises(ValueError, match="invalid literal"):
        workers.in_child(stop, int, "one")
    stop.set()
    with pytest.raises(InputError, match="was killed"):
        workers.in_child(stop, time.sleep, 600)


def test_a_cluster_without_workers_and_then_without_its_scheduler_is_named(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_DESERTED_S", 0)
    monkeypatch.setattr(workers, "_CONNECT_S", 1)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, silence_logs=50) as empty:
        address = empty.scheduler_address
        with pytest.raises(InputError, match="has no workers"), workers.open_workers(None, address, 1) as pool:
            pool.pause()
    with pytest.raises(InputError, match="No Dask scheduler answers"), workers.open_workers(None, address, 1):
        pass
