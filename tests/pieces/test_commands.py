"""The commands on scans that do not fit in a small --memory."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli.model.scan import Scan
from homogcli.pieces import passes

PHASES = ("--phases", "0=0,1=2")
TWO_POINT = ("--cell-bc", "confined", "--scheme", "two-point", "--refine", 1)
SMALL = ("--memory", "600kB")


@pytest.fixture
def truth(blobs):
    """Save a.npy, and return the diagonal of its confined two-point tensor."""
    np.save("a.npy", pores := blobs((31, 38, 35), 0.7).astype("u1"))
    return np.diagonal(homogcli.effective_diffusivity(2.0 * pores, "confined", 1, scheme="two-point"))


@pytest.fixture
def never_loaded(monkeypatch):
    """Make it a failure to load a whole scan."""
    monkeypatch.setattr("homogcli.media.source.FileSource.whole", None)
    monkeypatch.setattr(Scan, "_loaded", None)


def assert_encloses(pieces, truth, within=0.0025):
    low, high = np.array(pieces["low"], float), np.array(pieces["high"], float)
    solved = ~np.isnan(low)
    assert pieces["count"] > 1 and solved.any()
    assert ((low <= truth) & (truth <= high) & (high - low <= within * (high + low)))[solved].all()


def test_tensor_bounds_a_scan_in_pieces_and_says_so(homog, data, truth, scratch, never_loaded):
    done = homog("tensor", "a.npy", *PHASES, "--cell-bc", "confined", *SMALL, "--json")
    found = json.loads(done.stdout)
    assert_encloses(found["pieces"], truth)
    assert_allclose(np.diagonal(found["tensor"]).astype(float), truth, 0.0025)
    assert np.diagonal(found["lower"]).tolist() == found["pieces"]["low"] and found["upper"] is None
    assert (found["scheme"], found["refine"]) == ("two-point", 1)
    assert found["porosity"] == pytest.approx(np.load("a.npy").mean())
    assert "Along z, 35x38x31 blocks are bounded from" in done.stderr and "pass 2: " in done.stderr
    assert "is not measured" in done.stderr and not scratch()


def test_a_scan_that_fits_has_no_pieces(data, truth):
    assert data("tensor", "a.npy", *PHASES, *TWO_POINT, "--no-bounds")["pieces"] is None


def test_tol_is_where_the_passes_stop(homog, data, truth):
    words = ("tensor", "a.npy", *PHASES, *TWO_POINT, *SMALL, "--axis", "y", "--no-bounds", "--tol")
    loose, tight = (data(*words, tol)["pieces"] for tol in ("5%", "0.05%"))
    assert_encloses(loose, truth, 0.05)
    assert_encloses(tight, truth, 0.0005)
    assert loose["passes"] < tight["passes"] and loose["low"][0] is None
    hopeless = homog(*words, 1e-9, "--memory", "260kB")
    assert hopeless.exit_code == 1 and "guaranteed to lie within" in hopeless.stdout
    assert "solves it whole" in hopeless.stderr


def test_an_interrupted_run_resumes_from_its_finished_pieces(homog, data, truth, scratch, monkeypatch):
    words = ("tensor", "a.npy", *PHASES, *TWO_POINT, *SMALL, "--axis", "x", "--no-bounds")
    solved, solve, stop = [], passes.solve_column, None

    def counted(job):
        if len(solved) == stop:
            raise KeyboardInterrupt
        solved.append(job.name)
        return solve(job)

    monkeypatch.setattr(passes, "solve_column", counted)
    expected, every = data(*words), solved.copy()
    solved.clear()
    stop = len(every) - 3
    interrupted = homog(*words)
    assert interrupted.exit_code == 130 and "the same command resumes" in interrupted.stderr and scratch()
    stop = None
    assert data(*words) == expected
    assert solved == every and not scratch()


def test_pieces_of_a_file_that_has_changed_are_not_reused(homog, data, truth, monkeypatch):
    words = ("tensor", "a.npy", *PHASES, *TWO_POINT, *SMALL, "--axis", "x", "--no-bounds")

    def interrupt(self):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(passes.Passes, "discard_planes", interrupt)
        assert homog(*words).exit_code == 130
    np.save("a.npy", np.ones_like(np.load("a.npy")))
    assert data(*words)["tensor"][0][0] == pytest.approx(2, 1e-4)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["tensor"], "Give --cell-bc confined, which can be solved in pieces"),
        (["tensor", "--cell-bc", "confined", "--scheme", "cvfe"], "Give --scheme two-point"),
        (["tensor", "--cell-bc", "confined", "--details"], "--crop"),
        (["tensor", "--cell-bc", "confined", "--memory", "1MB"], "even a column"),
        (["analyse", "--cell-bc", "periodic"], "--cell-bc confined"),
        (["analyse", "--profile", "z"], "leave out --profile"),
        (["rev", "--refine", 2], "Give --refine 1"),
        (["solve"], "Give a -k above 1, for bounds on the rate error"),
        (["solve", "-k", 50, "--times", 1], "steady flow of --bc"),
        (["solve", "-k", 50, "-o", "u.h5"], "--crop"),
        (["recommend", "--tolerance", 0.1, "--scheme", "cvfe"], "Give --scheme two-point"),
        (["upscale", "-k", 1000, "-o", "c.h5"], "Use a smaller -k"),
        (["upscale", "-k", 2, "-o", "c.h5"], "Use a larger -k"),
        (["upscale", "-k", 50, "-o", "c.h5", "--method", "global"], "--crop"),
    ],
)
def test_what_cannot_fit_is_refused_from_the_header(homog, monkeypatch, words, remedy):
    with open("a.raw", "wb") as file:
        file.truncate(2000**3)
    monkeypatch.setattr("homogcli.media.unread._fill", None)  # Nothing may be read.
    described = ("--shape", "2000,2000,2000", "--dtype", "uint8", *PHASES)
    done = homog(words[0], "a.raw", *described, "--memory", "4GB", *words[1:])
    assert done.exit_code == 2 and remedy in done.stderr


def test_analyse_without_a_budget_gives_the_bounds_from_pieces(data, truth, never_loaded):
    (found,) = data("analyse", "a.npy", *PHASES, *SMALL, "--budget", "none", "--axis", "z")
    assert_encloses(found["pieces"], truth)
    assert found["low"] == found["pieces"]["low"] and found["high"] == [None] * 3
    assert found["scheme"] == "two-point" and found["value"][2] == pytest.approx(truth[2], 0.0025)


def test_the_budget_of_a_grey_scan_in_pieces_is_that_of_the_whole(homog, data, blobs, monkeypatch):
    from scipy.ndimage import gaussian_filter

    np.save("g.npy", gaussian_filter(200.0 * blobs((50, 52, 54), 0.7, 2), 0.8).astype("u1"))
    words = ("analyse", "g.npy", *PHASES, "--threshold", "otsu", "--axis", "z")
    (whole,) = data(*words)
    monkeypatch.setattr(Scan, "_loaded", None)
    (cut,) = data(*words, "--memory", "2MB", "--plot", "a.png")
    assert whole["pieces"] is None and cut["pieces"]["count"] > 1 and cut["threshold"] == whole["threshold"]
    assert cut["budget"].keys() == whole["budget"].keys() >= {"resolution", "segmentation"}
    for key in ("value", "low", "high"):
        assert cut[key][2] == pytest.approx(whole[key][2], 0.015)
    assert cut["budget"]["resolution"]["low"][2] < whole["budget"]["resolution"]["low"][2]


def test_rev_goes_through_a_scan_window_by_window(data, blobs, monkeypatch):
    np.save("a.npy", blobs((40, 44, 48), 0.75, 0.7).astype("u1"))
    words = ("rev", "a.npy", *PHASES, *TWO_POINT)
    whole = data(*words)
    monkeypatch.setattr(Scan, "_loaded", None)
    cut = data(*words, "--memory", "20MB")
    assert whole["pieces"] is None and cut["pieces"]["passes"] and not cut["doubts"]
    for key in ("value", "low", "high", "feature_length", "porosity_high", "tortuosity_high"):
        assert_allclose(cut[key], whole[key], 0.003)
    for ours, theirs in zip(cut["windows"], whole["windows"], strict=True):
        assert_allclose(ours["values"], theirs["values"], 0.003)


@pytest.mark.parametrize(
    ("k", "words"),
    [
        (8, ["-o", "c.h5", "--spacing", "1,2,3"]),
        ("9x10:20:8x7", ["-o", "c.grdecl", "--scheme", "two-point", "--cell-bc", "confined"]),
    ],
)
def test_upscale_tile_by_tile_writes_the_same_medium(homog, truth, monkeypatch, k, words):
    def written(*more):
        done = homog("upscale", "a.npy", *PHASES, "-k", k, "--refine", 1, *words, *more)
        assert done.exit_code == 0, done.stderr
        return homogcli.read_medium(words[1])

    whole = written()
    monkeypatch.setattr("homogcli.media.source.FileSource.whole", None)
    monkeypatch.setattr("homogcli.upscaling.cells.tile_blocks", lambda: 3000)
    tiled = written("--memory", "9MB")
    assert tiled.grid == whole.grid and (tiled.capacity is None) == (whole.capacity is None)
    assert_allclose(tiled.D, whole.D, 0, 1e-7)
    if whole.capacity is not None:
        assert_allclose(tiled.capacity, whole.capacity)


@pytest.mark.parametrize("method", ["periodic", "confined"])
def test_the_range_of_the_rate_error_holds_what_the_fine_solve_measures(homog, data, truth, method):
    words = ("solve", "a.npy", *PHASES, "-k", 6, "--bc", "BC2", "--method", method, "--refine", 1)
    words += ("--spacing", "2,1,1.5")
    whole = data(*words, "--scheme", "two-point", "--mesh", "varying")
    cut = data(*words, "--memory", "3MB")
    rate, fine_rate = whole["rates"][1][0], whole["fine_rates"][1][0]
    assert cut["rate"] == pytest.approx(rate) and cut["fine_rate_low"] <= fine_rate <= cut["fine_rate_high"]
    assert (
        cut["rate_error_low"]
        <= rate / fine_rate - 1
        <= cut["rate_error_high"]
        < cut["rate_error_low"] + 0.005
    )
    assert cut["E_U"] is None and cut["pieces"]["passes"] and whole["pieces"] is None
    assert "rate error, guaranteed" in homog(*words, "--memory", "3MB", "--tol", "5%").stdout


def test_a_closed_medium_has_no_rate_error():
    D = np.ones((24, 25, 26))
    D[11] = 0
    found = homogcli.compare(D, 6, "confined", "BC3", refine=1, memory="2MB")
    assert (found.rate, found.fine_rate_high) == (0, 0) and np.isnan(found.rate_error_high)


def test_recommend_judges_by_the_guaranteed_rate_error(homog, data, truth, never_loaded):
    words = ("recommend", "a.npy", *PHASES, "--bc", "BC3", "--refine", 1, "--memory", "3MB", "--tolerance")
    done = homog(*words, "30%", "--json")
    found, D = json.loads(done.stdout), 2.0 * np.load("a.npy")
    best = found["exportable"]
    whole = homogcli.compare(D, best["k"], "confined", "BC3", "varying", scheme="two-point", refine=1)
    error = whole.coarse.rates[2, 0] / whole.fine.rates[2, 0] - 1
    assert -0.3 <= best["rate_error_low"] <= error <= best["rate_error_high"] <= 0.3
    assert found["by_rates"] and best["E_U"] is None and "E_U is not measured" in done.stderr
    assert "None is sure to meet" in homog(*words, "1%", "-k", 5).stdout
