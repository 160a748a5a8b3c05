"""Limits that a shell or a batch system sets, and what a log receives."""

import errno
import io
import os
import subprocess
import sys
from contextlib import redirect_stderr
from contextvars import copy_context
from pathlib import Path

import numpy as np
import pytest

import homogcli
from homogcli import machine, progress

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces limits on memory")


@pytest.fixture
def under(tmp_path):
    np.save(tmp_path / "small.npy", np.ones((4, 4)))
    np.save(tmp_path / "large.npy", np.ones((1500, 1500), "u1"))

    def run(limit, words):
        shell = ["bash", "-c", f'ulimit {limit}; exec "$0" -Bm homogcli {words}', sys.executable]
        environment = os.environ | {"PYTHONPATH": str(Path(homogcli.__file__).parents[1])}
        environment.pop("OPENBLAS_NUM_THREADS", None)
        done = subprocess.run(
            shell, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=90
        )
        assert done.stderr.count("\n") == (done.returncode != 0), done.stderr
        return done

    return run


@linux
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_memory_limit_refuses_large_work_before_it_starts_and_allows_small_work(under, flag):
    large = under(f"{flag} 800000", "tensor large.npy --phases 1=1 --refine 4")
    assert large.returncode == 2 and f"`ulimit {flag}` leaves" in large.stderr
    assert under(f"{flag} 500000", "tensor small.npy").returncode == 0
    tight = under(f"{flag} 100000", "tensor small.npy")
    assert tight.returncode == 1 and f"`ulimit {flag}` allows 102 MB" in tight.stderr


@linux
def test_a_limit_that_would_kill_the_workers_is_refused(under, tmp_path):
    (tmp_path / "a.yaml").write_text("ensembles: {a: {generator: random, blocks: 12, count: 2}}\nk: [2]")
    done = under("-v 400000", "run a.yaml -j 2")
    assert done.returncode == 1 and "`ulimit -v` allows 410 MB" in done.stderr


def test_a_failed_hdf5_write_does_not_crash_at_exit(under):
    done = under("-f 1", "upscale small.npy -k 1 -o coarse.h5")
    assert done.returncode == 1 and "cannot write coarse.h5: File too large" in done.stderr


def test_a_lack_of_memory_is_known_in_its_disguises():
    wrapped = RuntimeError("could not load the library")
    wrapped.__cause__ = OSError("libllvmlite.so: failed to map segment from shared object")
    hdf5 = OSError("Can't synchronously read data (memory allocation failed for raw data chunk)")
    assert all(map(machine.is_out_of_memory, [MemoryError(), OSError(errno.ENOMEM, ""), hdf5, wrapped]))
    assert not machine.is_out_of_memory(OSError("Can't read data (filter returned failure during read)"))


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_gets_a_bar_and_a_log_gets_plain_lines(monkeypatch, terminal):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    stream = io.StringIO()
    stream.isatty = lambda: terminal

    def work():
        progress.show_progress.set(True)
        with redirect_stderr(stream), progress.progress("Jobs") as advance:
            for step in range(1, 101):
                now[0] += 1.5
                advance(step / 100, f"{step} of 100")

    copy_context().run(work)
    if terminal:
        assert "\rJobs:  50%|" in stream.getvalue()
    else:
        assert stream.getvalue() == "Jobs: 40% done, 40 of 100\nJobs: 80% done, 80 of 100\n"
