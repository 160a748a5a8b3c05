import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

STAND_INS = Path(__file__).parent / "stand_ins"
ROOT = Path(__file__).parents[2]

SMALL = """\
ensembles:
  a:
    generator: aggregated
    blocks: 12
    count: 3
    length: 1.5
    diffusivity_ratio: [10, 100]
k: [1, 2, 3]
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    """config(text) writes study.yaml into the working folder, which is a temporary one."""
    monkeypatch.chdir(tmp_path)

    def write(text=SMALL, name="study.yaml"):
        path = Path(name)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    write.small = SMALL
    return write


@pytest.fixture
def jobs(monkeypatch):
    """Functions that worker processes can import."""
    monkeypatch.syspath_prepend(STAND_INS)
    import study_jobs

    return study_jobs


def _datasets(path):
    with h5py.File(path) as file:
        return {f"{name}/{key}": data[()] for name, group in file.items() for key, data in group.items()}


@pytest.fixture
def assert_same():
    """Two results files hold the same datasets, to 1e-10."""

    def check(path, expected):
        ours, theirs = _datasets(path), _datasets(expected)
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            if values.dtype.kind == "f":
                np.testing.assert_allclose(ours[name], values, rtol=1e-10, atol=1e-10, err_msg=name)
            else:
                np.testing.assert_array_equal(ours[name], values, err_msg=name)

    return check


def _wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return found


@pytest.fixture(scope="session")
def wait_until():
    return _wait_until


class Processes:
    """Python processes that end with the test, as do their children."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def python(self, *words, path=(), **options):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*path, STAND_INS, ROOT]))}
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        command = [sys.executable, *map(str, words)]
        self.started.append(subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **options))
        return self.started[-1]

    def close(self):
        for process in self.started:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()
            process.communicate()


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.close()


class Cluster(Processes):
    """A Dask scheduler and its workers, on loopback and in a folder of their own."""

    def __init__(self, folder):
        super().__init__(folder)
        self.file = folder / "scheduler.json"
        self.workers = []
        self.scheduler = self._dask("scheduler", "--port", 0, "--scheduler-file", self.file)
        _wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))

    def _dask(self, role, *words, **options):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self.python("-m", f"distributed.cli.dask_{role}", *local, *words, **quiet, **options)

    def scale(self, count, **options):
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            files = "--scheduler-file", self.file, "--local-directory", self.folder
            self.workers.append(self._dask("worker", *files, "--nthreads", 1, "--no-nanny", **options))
        with Client(scheduler_file=str(self.file), set_as_default=False) as client:
            client.wait_for_workers(count, timeout=90)
        return self


@pytest.fixture(scope="session")
def _shared_cluster(tmp_path_factory):
    pytest.importorskip("distributed")
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.close()


@pytest.fixture
def cluster(_shared_cluster):
    return _shared_cluster.scale(2)


@pytest.fixture
def empty_cluster(tmp_path_factory):
    pytest.importorskip("distributed")
    started = Cluster(tmp_path_factory.mktemp("empty_cluster"))
    yield started
    started.close()
