"""Nothing is lost, and nothing is computed twice."""

import errno
import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

from homogcli import version
from homogcli.study import dispatch
from homogcli.study.design import count_points
from homogcli.study.jobs import compute
from homogcli.study.store.journal import locked_journal

RESULTS, JOURNAL = Path("results/study.h5"), Path("results/study.h5.journal")
SAME_MEDIA = "generator: aggregated, blocks: 12, count: 3, length: 1.5, diffusivity_ratio: [10, 100]"


@pytest.fixture
def run(homog, config, monkeypatch):
    """Run the small study in this process. The result's `computed` counts what the jobs were really asked."""
    config()

    def run(*overrides, flags=(), stop_after=None):
        asked = []

        def counting(job):
            if len(asked) == stop_after:
                raise KeyboardInterrupt
            asked.append(count_points(job.designs))
            return compute(job)

        monkeypatch.setattr(dispatch, "compute", counting)
        result = homog("run", "study.yaml", "-j", 1, *flags, *(f"--set={word}" for word in overrides))
        result.computed = sum(asked)
        return result

    return run


def test_a_finished_study_is_left_alone_without_loading_the_solver(run, processes):
    assert run().computed == 216
    before = RESULTS.stat()
    out, imports = processes.python("-X", "importtime", "-m", "homogcli", "run", "study.yaml").communicate()
    assert "reused 216 of 216 (100%)" in out and out.endswith("Results: results/study.h5\n")
    assert "h5py" in imports and "numba" not in imports
    assert os.path.samestat(RESULTS.stat(), before) and list(RESULTS.parent.iterdir()) == [RESULTS]


@pytest.mark.parametrize(
    ("overrides", "new"),
    [
        (["ensembles.a.count=4"], 72),
        (["k=[6, 3, 2, 1]"], 72),
        (["ensembles.a.diffusivity_ratio=[1e2, 30, 10.0]"], 108),
        (["compare=oversampled"], 72),
        (["compare=oversampled", "k=[1, 2, 3, 4]", "ensembles.a.count=4"], 8 * 64 - 216),
        (["ensembles.a.volume_fraction=[0.5]", "bc=[BC2, BC1]", "figures={kind: cells}"], 0),
        ([f"ensembles={{renamed: {{{SAME_MEDIA}}}}}"], 0),
    ],
)
def test_growth_computes_only_the_new_part(run, assert_same, overrides, new):
    run()
    assert f"Would reuse 216 and compute {new} " in run(*overrides, flags=["--dry-run"]).stdout
    grown = run(*overrides)
    assert (grown.exit_code, grown.computed) == (0, new) and "reused 216 of" in grown.stdout
    run(*overrides, flags=["-o", "clean.h5"])
    assert_same(RESULTS, "clean.h5")


def test_growth_across_blocks_of_geometries(run, assert_same, monkeypatch):
    run("ensembles.a.count=7", flags=["-o", "clean.h5"])
    for module in ("write", "earlier", "datasets"):
        monkeypatch.setattr(f"homogcli.study.store.{module}.block_length", lambda points: 2)
    run("ensembles.a.count=5", "mesh=varying")
    assert run("ensembles.a.count=7").computed == 14 * 36 - 10 * 18
    assert_same(RESULTS, "clean.h5")


def test_equal_media_are_computed_once(run):
    result = run("ensembles.a={generator: checkerboard, blocks: 6, count: 4}")
    assert result.computed == 36 and "share the other 108" in result.stdout


def test_an_edited_file_is_recomputed_without_force(run, assert_same):
    files = "ensembles.a={files: '*.npy'}"
    for name, seed in ("one", 1), ("two", 2), ("two", 3):
        np.save(name, np.random.default_rng(seed).uniform(0.1, 1, (6, 6)))
        assert run(files).computed == 36
    run(files, flags=["-o", "clean.h5"])
    assert_same(RESULTS, "clean.h5")
    assert "would drop 72" in run(files, "ensembles.a.spacing=[1, 2]").stderr
    assert "inputs" in run(files, flags=["-o", "one.npy", "--force"]).stderr


def test_work_of_other_numerics_is_not_reused(run, monkeypatch):
    run()
    monkeypatch.setattr(version, "NUMERICS_VERSION", version.NUMERICS_VERSION + 1)
    again = run()
    assert again.computed == 216 and "Replaced 216 stored results" in again.stdout


def test_reused_work_repeats_its_warnings(homog, run, jobs, monkeypatch):
    def warn_then_stop(job):
        if JOURNAL.stat().st_size:
            raise KeyboardInterrupt
        return jobs.warn_all(job)

    monkeypatch.setattr(dispatch, "compute", warn_then_stop)
    assert homog("run", "study.yaml", "-j", 1).exit_code == 130
    warning = "a, geometry 0, diffusivity_ratio 10.0: the least D is 0.1."
    for later in run(), run(), run("ensembles.a.count=4"):  # resumed, finished, and grown
        assert later.exit_code == 0 and later.stderr.count(warning) == 1


@pytest.mark.parametrize("output", ["new/", ".", "", "study.yaml", "study.yaml/a.h5", "x" * 300])
def test_an_output_that_cannot_be_is_refused_before_any_work(run, output):
    result = run(flags=["-o", output, "--force"])
    assert (result.exit_code, result.computed) == (2, 0) and os.listdir() == ["study.yaml"]


@pytest.mark.parametrize(
    ("override", "named", "new"),
    [
        ("k=[1, 2]", "72 results stored for results/study.h5, those of: k = 3.", 0),
        ("cell_bc=[periodic, uniform]", "method confined", 0),
        ("ensembles.a.count=2", "drop 72 ", 0),
        ("ensembles.a.seed=5", "drop 216 ", 216),
        ("refine.cell=2", "another refine", 216),
        ("refine.fine=2", "another refine", 216),
    ],
)
def test_results_are_dropped_only_by_force(run, override, named, new):
    run()
    before = RESULTS.read_bytes()
    refused = run(override)
    assert refused.exit_code == 2 and named in refused.stderr and "--force" in refused.stderr
    assert RESULTS.read_bytes() == before and not JOURNAL.exists()
    forced = run(override, flags=["--force"])
    assert (forced.exit_code, forced.computed) == (0, new)


@pytest.mark.parametrize("path", [RESULTS, JOURNAL])
def test_a_file_that_is_not_ours_is_replaced_only_by_force(run, path):
    path.parent.mkdir()
    path.write_text("my thesis")
    assert run().exit_code == 2 and path.read_text() == "my thesis"
    assert run(flags=["--force"]).exit_code == 0 and list(path.parent.iterdir()) == [RESULTS]


def test_damaged_numbers_are_not_reused(run, assert_same):
    run(flags=["-o", "clean.h5"])
    run()
    with h5py.File(RESULTS) as file:
        offset = file["a/E_U_G"].id.get_chunk_info(1).byte_offset
    with open(RESULTS, "r+b") as file:
        file.seek(offset + 200)
        file.write(b"rot")
    assert "damaged" in run("k=[1, 2, 3, 4]").stderr
    assert run(flags=["--force"]).computed == 108
    assert_same(RESULTS, "clean.h5")


def test_an_interrupted_run_resumes_from_its_whole_records(run, assert_same):
    stopped = run(stop_after=3)
    assert stopped.exit_code == 130 and "same command again" in stopped.stderr and not RESULTS.exists()
    assert "would drop 36" in run("ensembles.a.count=2").stderr
    JOURNAL.write_bytes(JOURNAL.read_bytes()[:-5])
    run(stop_after=1)
    JOURNAL.write_bytes(JOURNAL.read_bytes() + bytes(100))
    assert run().computed == 3 * 36 and not JOURNAL.exists()
    run(flags=["-o", "clean.h5"])
    assert_same(RESULTS, "clean.h5")


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_that_a_callback_swallows_still_stops_the_run(homog, run, monkeypatch):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def swallowing(job):
        Finalised()
        return compute(job)

    monkeypatch.setattr(dispatch, "compute", swallowing)
    assert homog("run", "study.yaml", "-j", 1).exit_code == 130
    assert run().computed == 5 * 36


def test_a_second_run_on_the_same_output_is_refused(run):
    Path("link.h5").symlink_to(RESULTS)
    with locked_journal(RESULTS):
        for flags in [], ["--force"], ["-o", "link.h5"]:
            result = run(flags=flags)
            assert result.exit_code == 2 and "another run is writing" in result.stderr and JOURNAL.exists()
    assert run(flags=["-o", "link.h5"]).exit_code == 0 and Path("link.h5").is_symlink() and RESULTS.exists()


def test_a_file_system_without_locks_gives_a_warning(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    result = run()
    assert result.exit_code == 0 and "cannot lock" in result.stderr


def test_results_that_a_notebook_holds_open_can_grow(run):
    run()
    with h5py.File(RESULTS) as held:
        assert run("ensembles.a.count=4").computed == 72
        assert held["a/E_U_G"][()].shape[1] == 3
