"""Bounds from pieces enclose the two-point value of the whole, whatever the medium and whenever they stop."""

from itertools import islice, pairwise

import numpy as np
import pytest

import homogcli
from homogcli import Medium
from homogcli.model.scan import lone_phase
from homogcli.pieces import passes, scratch
from homogcli.pieces.layout import ColumnLayout, best_layout
from homogcli.pieces.percolation import percolates
from homogcli.pieces.resources import resources

SHAPE = (17, 29, 22)
TWO_POINT = {"cell_bc": "confined", "refine": 1, "scheme": "two-point"}


def media(blobs):
    pores, rng = blobs(SHAPE), np.random.default_rng(1)
    diagonal = np.exp(rng.standard_normal((*SHAPE, 3))) * (rng.random((*SHAPE, 3)) > 0.1)
    return {
        "zeros": Medium(3e-9 * pores, 1e-6),
        "barely connected": Medium(1.0 * (rng.random(SHAPE) < 0.4)),
        "flat voxels": Medium(1.0 * pores, (1, 3, 0.7)),
        "contrast": Medium(np.where(pores, 1, 1e-6)),
        "good inclusions": Medium(np.where(blobs(SHAPE, 0.15), 1e6, 1)),
        "diagonal": Medium(diagonal[..., None] * np.eye(3), [rng.uniform(1, 3, n) for n in SHAPE[::-1]]),
        "plane": Medium(blobs((45, 61), 0.75) * rng.uniform(1, 9, (45, 61))),
    }


def sweeps(medium, axis, count):
    """Return the lower and the upper bounds of some passes over narrow columns."""
    counts = tuple(1 if a == axis else 2 + a % 2 for a in reversed(range(medium.dim)))
    phase = lone_phase(medium) if medium.dim == 3 else None
    with resources() as using:
        found = passes.Passes(medium, phase, axis, ColumnLayout(medium.shape, counts), 0.0025, using)
        values = list(islice(found.bounds(), 2 * count))
    return [[value for _, bound, value in values if bound == side] for side in (passes.LOWER, passes.UPPER)]


NAMES = ["zeros", "barely connected", "flat voxels", "contrast", "good inclusions", "diagonal", "plane"]


@pytest.mark.parametrize(("name", "axis"), list(zip(NAMES, [2, 0, 1, 2, 0, 1, 0], strict=True)))
def test_both_bounds_hold_and_tighten_with_every_pass(blobs, name, axis):
    medium = media(blobs)[name]
    truth = homogcli.effective_diffusivity(medium, **TWO_POINT)[axis, axis]
    lows, highs = np.divide(sweeps(medium, axis, 4), truth)
    assert lows.max() <= 1 + 1e-9 and highs.min() >= 1 - 1e-9
    assert all(later < 1.001 * earlier for earlier, later in pairwise(highs - lows))
    assert highs[-1] - lows[-1] < 0.5 * (highs[0] - lows[0])


@pytest.mark.parametrize("name", ["zeros", "contrast"])
def test_the_bounds_hold_with_solves_that_are_far_from_converged(blobs, monkeypatch, name):
    medium = media(blobs)[name]
    truth = homogcli.effective_diffusivity(medium, **TWO_POINT)[2, 2]
    exact = sweeps(medium, 2, 3)
    monkeypatch.setattr(passes, "SOLVE_SHARES", dict.fromkeys(passes.SOLVE_SHARES, 200))
    monkeypatch.setattr(passes, "_MOST_DETOURS", np.inf)
    lows, highs = sweeps(medium, 2, 3)
    assert max(lows) <= truth <= min(highs)
    assert lows[0] < exact[0][0] and highs[0] > exact[1][0]


@pytest.mark.parametrize("memory", ["200kB", "400kB"])
def test_a_closed_direction_is_exactly_zero_and_layers_are_exact(memory):
    D = np.ones((24, 25, 26))
    D[11] = 0
    found = homogcli.tensor(D, **TWO_POINT, bounds=False, memory=memory)
    assert found.pieces.count > 1 and found.percolates.tolist() == [True, True, False]
    for values in (found.pieces.low, found.pieces.high, np.diagonal(found.tensor)):
        assert values == pytest.approx([23 / 24, 23 / 24, 0], rel=1e-5, abs=0)


def test_a_path_that_crosses_every_cut_is_not_taken_for_a_closed_direction():
    D = np.zeros((24, 25, 26))
    D[:12, 1, 1] = D[11, 1, 1:25] = D[11, 1:24, 24] = D[11:, 23, 24] = 1
    truth = homogcli.effective_diffusivity(D, **TWO_POINT, axis="z")[2, 2]
    with pytest.warns(homogcli.LooseBoundsWarning, match=r"memory='.*' solves it whole"):
        found = homogcli.tensor(D, **TWO_POINT, axis="z", bounds=False, memory="150kB")
    assert found.pieces.low[2] <= truth <= found.pieces.high[2] and found.percolates[2]


@pytest.mark.parametrize("seed", range(6))
def test_slabs_find_the_paths_that_the_whole_has(seed):
    medium = Medium(1.0 * (np.random.default_rng(seed).random((9, 8, 7)) < 0.36))
    whole = homogcli.tensor(medium, **TWO_POINT, bounds=False).percolates
    assert [percolates(medium, axis, 130) for axis in range(3)] == whole.tolist()


def test_the_columns_of_every_pass_cover_the_scan_once_and_fit():
    layout = best_layout((50, 37, 41), 1, lambda shape: np.prod(shape) <= 9000)
    for turn in range(5):
        covered = np.zeros(layout.shape, int)
        for _, box in layout.columns(turn):
            covered[box] += 1
            assert covered[box].size <= 9000 and covered[box].shape[1] == 37
        assert (covered == 1).all()


def test_a_disk_without_room_is_refused_before_any_solve(blobs, monkeypatch):
    monkeypatch.setattr(scratch.shutil, "disk_usage", lambda path: type("Usage", (), {"free": 1000}))
    monkeypatch.setattr(passes, "solve_column", None)
    with pytest.raises(homogcli.InputError, match=r"of scratch files.* set TMPDIR"):
        homogcli.tensor(1.0 * blobs(SHAPE), **TWO_POINT, memory="150kB")
