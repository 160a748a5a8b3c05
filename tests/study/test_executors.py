"""One contract for every executor."""

import os
import socket
import sys
from functools import partial
from pathlib import Path

import pytest

from homogcli.executors.base import ExecutorError, stream
from homogcli.executors.cluster import cluster_executor
from homogcli.executors.pool import pool_executor
from homogcli.executors.serial import serial_executor
from homogcli.study import dispatch
from homogcli.study.results import open_results

KINDS = ["serial", "pool", "dask"]


@pytest.fixture
def executor(request):
    if request.param == "dask":
        start = partial(cluster_executor, str(request.getfixturevalue("cluster").file))
    else:
        start = partial(serial_executor, 1) if request.param == "serial" else partial(pool_executor, 2)
    request.getfixturevalue("jobs")
    with start() as started:
        yield started


@pytest.fixture
def options(request):
    """The command line's words for an executor."""
    if request.param == "dask":
        return ["--scheduler", request.getfixturevalue("cluster").file]
    return ["-j", 1 if request.param == "serial" else 2]


@pytest.mark.parametrize("executor", KINDS, indirect=True)
def test_each_item_returns_once_with_few_in_flight_and_failures_stay_local(executor, jobs):
    drawn, results = [], []
    items = (drawn.append(n) or n % 20 for n in range(40))
    for pair in stream(executor, jobs.square, items):
        assert len(drawn) - len(results) <= 8
        results.append(pair)
    assert sorted(results) == sorted((n % 20, (n % 20) ** 2) for n in range(40))

    results = dict(stream(executor, jobs.square_but_3, range(6)))
    assert "three" in str(results.pop(3))
    assert results == {n: n * n for n in (0, 1, 2, 4, 5)}


@pytest.mark.parametrize("executor", KINDS[1:], indirect=True)
def test_a_killed_worker_costs_at_most_its_job(executor, jobs, tmp_path):
    marker = tmp_path / "killed"
    results = {
        n: result for (n, _), result in stream(executor, jobs.die_once, ((n, marker) for n in range(20)))
    }
    assert marker.exists()
    third = results.pop(3)
    assert third == 9 or "killed by signal 9" in str(third)  # Dask tries again, and the pool reports it.
    assert results == {n: n * n for n in range(20) if n != 3}


@pytest.mark.parametrize("options", KINDS, indirect=True)
def test_a_failed_job_is_named_and_retried_alone(homog, config, jobs, options, monkeypatch, assert_same):
    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "compute", jobs.fail_one)
        failed = homog("run", config(), *options)
    assert failed.exit_code == 1
    assert "1 of 6 jobs failed" in failed.stderr
    assert "a, geometry 1, diffusivity_ratio 100.0: AttributeError" in failed.stderr
    with open_results("results/study.h5") as results:
        ensemble = results.ensembles["a"]
        assert not results.complete
        assert ensemble.done.all(axis=(2, 3, 4, 5)).tolist() == [[1, 1, 1], [1, 0, 1]]
        assert ensemble.array("E_U_count")[:, 1, 0, 0, 0].tolist() == [3, 2]
        assert ensemble.array("E_U")[1] == pytest.approx(ensemble.array("E_U_G")[1, ::2].mean(axis=0))

    assert "36 results in 1 job and reused 180" in homog("run", "study.yaml", "-j", 1).stdout
    homog("run", "study.yaml", "-j", 1, "-o", "clean.h5")
    assert_same("results/study.h5", "clean.h5")


@pytest.mark.parametrize("options", KINDS, indirect=True)
def test_a_warning_reaches_the_user_once(homog, config, jobs, options, monkeypatch):
    monkeypatch.setattr(dispatch, "compute", jobs.warn_all)
    result = homog("run", config(), *options)
    assert result.exit_code == 0
    assert result.stderr.count("the least D is") == 1 and "and 3 more" in result.stderr


def test_a_run_on_dask_outlives_a_killed_worker(homog, config, jobs, cluster, monkeypatch, assert_same):
    homog("run", config(), "-j", 1, "-o", "clean.h5")
    monkeypatch.setattr(dispatch, "compute", partial(jobs.kill_once, Path("killed").resolve()))
    assert homog("run", "study.yaml", "--scheduler", cluster.file).exit_code == 0 and Path("killed").exists()
    assert_same("results/study.h5", "clean.h5")


def test_one_worker_compiles_before_any_job_starts(homog, config, jobs, monkeypatch):
    log = Path("log").resolve()
    monkeypatch.setattr(dispatch, "compile_solver", partial(jobs.note_slowly, log))
    monkeypatch.setattr(dispatch, "compute", partial(jobs.note_job, log))
    homog("run", config(), "-j", 2)
    assert log.read_text().split() == ["2"] + ["job"] * 6


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_is_a_worker_for_each_core_that_we_may_use(monkeypatch):
    monkeypatch.setattr(dispatch, "pool_executor", lambda workers, threads: (workers, threads))
    monkeypatch.setattr(dispatch, "serial_executor", lambda threads: (1, threads))
    monkeypatch.setattr(dispatch, "machine_memory", lambda: 1e12)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 2, 4, 6})
    shares = {tasks: dispatch.local_executor(1e9, tasks, None) for tasks in (1, 2, 100)}
    assert shares == {1: (1, 4), 2: (2, 2), 100: (4, 1)}
    assert dispatch.local_executor(4e11, 100, None) == (2, 2)


def test_a_run_names_the_job_of_a_killed_worker(homog, config, jobs, monkeypatch):
    monkeypatch.setattr(dispatch, "compute", jobs.kill_one)
    result = homog("run", config(), "-j", 2)
    assert result.exit_code == 1 and "1 of 6 jobs failed" in result.stderr
    assert "geometry 1, diffusivity_ratio 100.0: its worker was killed by signal 9" in result.stderr


def test_an_unreachable_scheduler(homog, config, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("homogcli.executors.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:  # bound, and not listening
        reserved.bind(("127.0.0.1", 0))
        result = homog("run", config(), "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert result.exit_code == 1 and "cannot reach a Dask scheduler" in result.stderr
    assert not list(Path("results").iterdir())
    assert "as a scheduler file" in homog("run", "study.yaml", "--scheduler", "absent.json").stderr


def test_without_dask_the_error_says_how_to_install_it(homog, config, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = homog("run", config(), "--scheduler", "scheduler.json")
    assert result.exit_code == 2 and "pip install 'homogcli[cluster]'" in result.stderr


def test_a_worker_of_another_version_and_a_lost_scheduler(
    homog, config, jobs, empty_cluster, tmp_path, capsys
):
    old = tmp_path / "old" / "homogcli"
    old.mkdir(parents=True)
    (old / "__init__.py").touch()
    (old / "version.py").write_text("__version__ = '0.0.1'\nNUMERICS_VERSION = 1\n")
    with cluster_executor(str(empty_cluster.file)) as executor:
        executor.capacity()
        assert "Waiting for workers" in capsys.readouterr().err
        empty_cluster.scale(1, path=[old.parent])
        with pytest.raises(ExecutorError, match=r"has homogcli 0\.0\.1"):  # It joined late.
            list(stream(executor, jobs.square, [1]))

        result = homog("run", config(), "--scheduler", empty_cluster.file)
        assert result.exit_code == 1 and "has homogcli 0.0.1" in result.stderr

        empty_cluster.scheduler.kill()
        with pytest.raises(ExecutorError, match="lost the Dask scheduler"):
            list(stream(executor, jobs.square, [1]))
