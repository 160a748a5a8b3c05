"""The pieces of one scan on the Dask cluster that studies use."""

import json
import tempfile

import numpy as np
import pytest

from homogcli.pieces import scratch

WORDS = ["tensor", "a.npy", "--phases", "0=0,1=1", "--cell-bc", "confined", "--scheme", "two-point"]
WORDS += ["--axis", "z", "--no-bounds", "--memory", "500kB", "--tol", "1%", "--json"]


@pytest.fixture
def local(homog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    np.save("a.npy", (np.random.default_rng(0).random((30, 33, 35)) < 0.7).astype("u1"))
    return json.loads(homog(*WORDS).stdout)


def test_workers_give_the_local_result_even_if_one_is_lost(homog, cluster, local, monkeypatch):
    save = scratch.Scratch.save

    def save_and_kill(self, name, arrays):
        save(self, name, arrays)
        if name.startswith("upper-0-"):
            cluster.workers[0].kill()

    monkeypatch.setattr(scratch.Scratch, "save", save_and_kill)
    monkeypatch.setattr("homogcli.pieces.column.Column.__init__", None)  # Only the workers can solve.
    done = homog(*WORDS, "--scheduler", cluster.file)
    assert done.exit_code == 0, done.stderr
    assert local["pieces"]["count"] > 1 and json.loads(done.stdout) == local
    assert cluster.workers[0].wait(10) != 0
