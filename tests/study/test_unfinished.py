"""A first run that did not end is reported from its journal."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from homogcli.errors import HomogWarning
from homogcli.study import dispatch
from homogcli.study.results import open_results
from homogcli.study.unfinished import open_results_so_far

CONFIG = "ensembles: {'岩 🪨': {files: 'scans/*.npy', spacing: [1, 2]}}\nk: [2]\n"


@pytest.fixture
def stopped(homog, config, monkeypatch):
    """Two of three jobs are done, in a project that has since moved and lost its config."""
    config(CONFIG, "first/study.yaml")
    Path("first/scans").mkdir()
    for seed in range(3):
        np.save(f"first/scans/{seed}.npy", np.random.default_rng(seed).uniform(0.1, 1, (6, 6)))
    words = "run", "first/study.yaml", "-j", 1, "--set", "k=[2, 3]", "-o"
    homog(*words, "clean.h5")

    def stop_at_the_third(job, compute=dispatch.compute):
        if job.label.endswith("2.npy"):
            raise KeyboardInterrupt
        return compute(job)

    monkeypatch.setattr(dispatch, "compute", stop_at_the_third)
    assert homog(*words, "first/results/study.h5").exit_code == 130
    Path("first/study.yaml").unlink()
    monkeypatch.chdir(shutil.move("first", "moved"))
    return Path("results/study.h5.journal")


def test_the_journal_gives_the_numbers_of_a_clean_run(stopped):
    before = stopped.read_bytes()
    with (
        pytest.warns(HomogWarning, match="has not finished"),
        open_results_so_far(Path("results/study.h5")) as results,
        open_results("../clean.h5") as clean,
    ):
        ours, theirs = (file.ensembles["岩 🪨"].array("E_U_G") for file in (results, clean))
        assert not results.complete and results.path == Path("results/study.h5")
    np.testing.assert_array_equal(ours[:2], theirs[:2])
    assert np.isnan(ours[2]).all()
    assert list(stopped.parent.iterdir()) == [stopped] and stopped.read_bytes() == before


@pytest.mark.usefixtures("blank_figures")
def test_the_report_finds_it_and_says_that_it_is_incomplete(homog, stopped):
    result = homog("report")
    assert result.exit_code == 0 and "has not finished" in result.stderr
    assert "incomplete" in Path("results/report/index.html").read_text(encoding="utf-8").lower()

    shutil.rmtree("scans")
    result = homog("report")
    assert result.exit_code == 2 and "needs its media" in result.stderr and "scans/*.npy" in result.stderr
