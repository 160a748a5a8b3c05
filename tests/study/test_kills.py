"""Real signals and real write failures, on real processes."""

import os
import random
import resource
import signal
import time
from pathlib import Path

import psutil
import pytest

from homogcli.study.results import open_results

RESULTS, JOURNAL = Path("results/study.h5"), Path("results/study.h5.journal")
TEMPORARY = Path("results/.study.h5.tmp")


def size(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_twenty_kills_then_the_numbers_of_a_clean_run(homog, config, processes, wait_until, assert_same):
    config()
    rng = random.Random(6)
    server = processes.python("-m", "forked_runs", stdin=-1, stderr=None)
    killed = {"computing": 0, "writing": 0}
    count = 3
    homog("run", "study.yaml", "-j", 1)
    while sum(killed.values()) < 20:
        count += 6  # Each run grows the study, so each has work left and an earlier file to keep whole.
        assert count < 300
        in_write, saved = sum(killed.values()) % 3 == 2, size(JOURNAL)
        if in_write:
            TEMPORARY.unlink(missing_ok=True)  # an earlier kill's, which would look like this run's
        print(f"run study.yaml -j 1 --set ensembles.a.count={count}", file=server.stdin, flush=True)
        run = psutil.Process(int(server.stdout.readline()))

        def ready(run=run, in_write=in_write, saved=saved):
            return is_gone(run) or (TEMPORARY.exists() if in_write else size(JOURNAL) > saved)

        wait_until(ready)
        time.sleep(rng.uniform(0, 0.03))
        run.kill()
        print("reap", file=server.stdin, flush=True)
        if int(server.stdout.readline()) == -signal.SIGKILL and JOURNAL.exists():
            killed["writing" if in_write and TEMPORARY.exists() else "computing"] += 1
        with open_results(RESULTS) as results:
            assert results.complete and results.ensembles["a"].done.all()
    assert killed["writing"] >= 3

    last = homog("run", "study.yaml", "-j", 1, "--set", f"ensembles.a.count={count}")
    homog("run", "study.yaml", "-j", 1, "--set", f"ensembles.a.count={count}", "-o", "clean.h5")
    assert int(last.stdout.split("(")[1].split("%")[0]) > 80
    assert_same(RESULTS, "clean.h5")
    assert list(RESULTS.parent.iterdir()) == [RESULTS]


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name
)
def test_a_signal_leaves_no_worker_and_no_lock(homog, config, processes, wait_until, number):
    words = "-m", "homog_with", "hang_from_geometry_2", "run", config(), "-j", 2
    run = processes.python(*words, process_group=0)
    wait_until(lambda: size(JOURNAL) > 5000)  # two jobs
    workers = psutil.Process(run.pid).children()
    assert len(workers) == 2 and "another run is writing" in homog("run", "study.yaml").stderr
    (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)  # Ctrl-C goes to the whole group.
    messages = run.communicate(timeout=30)[1]
    wait_until(lambda: all(map(is_gone, workers)), seconds=30)
    if number != signal.SIGKILL:
        assert run.returncode == 130 and "again to resume" in messages and "Traceback" not in messages
    resumed = homog("run", "study.yaml", "-j", 1)
    assert resumed.exit_code == 0 and "reused 0 " not in resumed.stdout


def test_ctrl_c_ends_a_run_that_is_fetching_from_dask(config, cluster, processes, wait_until):
    script = """if True:
        import pathlib, time, distributed, homogcli.cli.main
        distributed.Future.result = lambda future: (pathlib.Path("fetching").touch(), time.sleep(600))
        homogcli.cli.main.main()
    """
    run = processes.python("-c", script, "run", config(), "--scheduler", cluster.file)
    wait_until(Path("fetching").exists)
    run.send_signal(signal.SIGINT)
    assert "again to resume" in run.communicate(timeout=30)[1] and run.returncode == 130


@pytest.mark.parametrize(
    ("limit", "unwritten"), [(8_000, JOURNAL), (40_000, RESULTS)], ids=["journal", "results"]
)
def test_a_failed_write_loses_nothing(homog, config, processes, assert_same, limit, unwritten):
    homog("run", config(), "-j", 1)
    before = RESULTS.read_bytes()
    grown = "run", "study.yaml", "-j", 1, "--set", "ensembles.a.count=6"
    # -B, since Python would keep a .pyc that the limit cut short.
    full = processes.python(
        "-Bm",
        "homogcli",
        *grown,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    messages = full.communicate()[1]
    assert full.returncode == 1 and f"cannot write {unwritten}: " in messages and "Traceback" not in messages
    assert RESULTS.read_bytes() == before and not TEMPORARY.exists()
    assert f" in {4 if unwritten == JOURNAL else 0} jobs" in homog(*grown).stdout
    homog(*grown, "-o", "clean.h5")
    assert_same(RESULTS, "clean.h5")


def test_closing_the_cluster_mid_run_gives_one_message(homog, config, empty_cluster, processes, wait_until):
    empty_cluster.scale(1)
    words = "-m", "homog_with", "hang_from_geometry_2", "run", config(), "--scheduler", empty_cluster.file
    run = processes.python(*words)
    wait_until(lambda: size(JOURNAL) > 2000)
    empty_cluster.scheduler.send_signal(signal.SIGINT)
    lines = [line for line in run.communicate(timeout=60)[1].splitlines() if "Waiting for" not in line]
    assert run.returncode == 1 and len(lines) == 1 and "lost the Dask scheduler" in lines[0]
    assert "reused 0 " not in homog("run", "study.yaml", "-j", 1).stdout
