"""Blocks that do not conduct."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import homogcli
from homogcli import bounds, compare, effective_diffusivity, solve, upscale
from homogcli.errors import HomogWarning, SolveError
from homogcli.model.names import BCS
from homogcli.schemes import SCHEMES
from tests.support import error_table


def drawn(*rows):
    return np.array([[float(mark == "o") for mark in row] for row in rows])


CHANNEL = drawn("......", "oooooo", "......", "......", "......")
CLOSED = {
    "short channel": drawn("......", "ooooo.", "......"),
    "one pore": drawn("...", ".o.", "..."),
    "solid": drawn("...", "..."),
    "checkerboard": drawn("o.o.", ".o.o", "o.o.", ".o.o"),
    "edges only": np.array([np.eye(2), np.eye(2)[::-1]]),
}


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_nothing_percolates(path_as_shipped, name, cell_bc):
    found = bounds(CLOSED[name], cell_bc)
    assert not found.estimate.any()
    assert not np.diag(found.upper).any()
    assert not effective_diffusivity(CLOSED[name], cell_bc).any()


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_wall_closes_one_direction(path_as_shipped, cell_bc, scheme):
    tensor = effective_diffusivity(drawn("oo.o", "oo.o", "oo.o"), cell_bc, scheme=scheme)
    assert_array_equal(tensor[:, 0], 0)
    assert_allclose(tensor[:, 1], [0, 0.75], atol=1e-12)


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_isolated_pores_are_harmless(path_as_shipped, cell_bc, scheme):
    D = CHANNEL.copy()
    D[3, 2:4] = D[3, 0] = 5
    assert_allclose(effective_diffusivity(D, cell_bc, scheme=scheme), np.diag([0.2, 0]), atol=1e-12)


def test_percolation_follows_the_cell_bc():
    step = drawn("ooo...", "..o...", "..oooo", "......")  # from side to side, but its ends do not meet
    ring = drawn("oo..oo", ".o..o.", ".oooo.", "......")
    for D, wraps in ((step, False), (ring, True)):
        assert homogcli.tensor(D, "confined").percolates.tolist() == [True, False]
        assert homogcli.tensor(D, "periodic").percolates.tolist() == [wraps, False]


def test_an_oblique_path_conducts_along_itself_only():
    D = drawn("ooo...", "..o...", "..ooo.", "....o.", "o...oo", "o.....")
    tensor = effective_diffusivity(D, spacing=(2, 1))
    # Its only direction is one period along x for one along y, so nothing flows across that.
    assert tensor[0, 0] > 0
    assert_allclose(tensor @ [1, -2], 0, atol=1e-14)
    assert_allclose(bounds(D, spacing=(2, 1)).estimate @ [1, -2], 0, atol=1e-14)
    assert_allclose(effective_diffusivity(D, spacing=(2, 1), axis="y")[:, 1], tensor[:, 1])


def test_uniform_cells_warn_where_no_path_spans():
    with pytest.warns(HomogWarning, match="conducts along its boundary"):
        tensor = effective_diffusivity(drawn("....", "o...", "...."), "uniform")
    assert_array_equal(tensor[0], 0)
    assert tensor[1, 1] > 0


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_blocks_that_conduct_along_some_axes(path_as_shipped, scheme, cell_bc):
    D = np.zeros((3, 4, 2, 2))
    D[..., 0, 0] = [[1, 1, 1, 1], [2, 2, 2, 2], [3, 0, 3, 3]]
    assert_allclose(effective_diffusivity(D, cell_bc, scheme=scheme), np.diag([1, 0]), atol=1e-10)


def test_cut_off_nodes_are_nan(path_as_shipped):
    u = solve(drawn("oooooo", "......", "oo..oo", "......", "..o..."))
    assert_allclose(u[:2], np.tile(np.linspace(1, 0, 7), (2, 1)), atol=1e-12)
    assert_array_equal(u[2:4], [[1, 1, 1, np.nan, 0, 0, 0]] * 2)
    assert_array_equal(u[4:], [[1, *[np.nan] * 5, 0]] * 2)


def test_errors_leave_out_the_nodes_that_are_cut_off():
    D = np.zeros((6, 6))
    D[:2] = 1
    methods = ["periodic", "confined", "oversampled", "multiscale", "multiscale-corrected"]
    found = error_table(D, None, [1, 2], methods, ["BC1", "BC2"], ["varying"])
    assert_allclose(found["E_U"], 0, atol=1e-5)
    assert_array_equal(found["nodes_left_out"][:, :, 0], 4 * 5)
    assert_allclose(found["fine_flux"], [[1 / 18, 0], [0, 0]], atol=1e-15)
    assert_allclose(found["E_J"][:, :, 0], 0, atol=1e-5)
    assert np.isnan(found["E_J"][:, :, 1]).all()


@pytest.mark.parametrize("method", ["periodic", "confined", "oversampled"])
def test_a_wall_survives_upscaling(method):
    D = np.ones((8, 12))
    D[:, 5] = 0
    field = upscale(D, 4, method)
    assert_array_equal(field[:, 1, 0, 0], 0)
    assert_allclose(field[:, 1, 1, 1], 0.75, rtol=1e-5)
    assert_array_equal(compare(D, 4, method, "BC1", "constant").flux_eff, 0)


def test_contrast_beyond_double_precision(path_as_shipped):
    def wall(value):
        return np.where(drawn("oo.o", "oo.o") > 0, 1, value)

    for function in (effective_diffusivity, solve, lambda D: upscale(np.tile(D, (2, 2)), (4, 2))):
        with pytest.raises(SolveError, match="Use 0"):
            function(wall(1e-20))
        with pytest.warns(HomogWarning, match="three or four digits"):
            function(wall(1e-12))
    assert effective_diffusivity(np.where(drawn("ooo", "o.o") > 0, 1, 1e-20))[0, 0] > 0.5


@pytest.mark.parametrize("method", ["periodic", "multiscale-corrected"])
def test_idle_blocks_carry_no_flux_in_coarse_models_either(method):
    D = drawn("oooooo", ".o....", "..oo..", "......")
    without = drawn("oooooo", ".o....", "......", "......")
    found, expected = (error_table(F, None, [(6, 4)], [method], ["BC1"], ["varying"]) for F in (D, without))
    assert_allclose(found["flux"], expected["flux"], atol=1e-12)
    assert_allclose(found["E_J"], expected["E_J"], atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("pore", [[0.3, 0.3, 3e-10], [0.01, 0.5, 0.01, 0.3], [1, 1e-9, 1e-9]])
def test_separate_pores_that_wrap_around_add_up(path_as_shipped, scheme, pore):
    D = np.zeros((len(pore), 8, 8))
    D[:, 1, 1], D[:, 5, 4] = pore, 2 * np.array(pore)
    exact = 3 / np.mean(1 / np.array(pore)) / 64
    assert effective_diffusivity(D, "periodic", 1, scheme=scheme)[2, 2] == pytest.approx(
        exact, rel=1e-4, abs=0
    )


def test_a_path_along_one_axis_is_no_shortcut_for_another():
    """A confined column is the fine model's own problem, whichever other columns are solved."""
    for seed in range(60):
        D = 1.0 * (np.random.default_rng(seed).random((3, 3, 3)) < 0.45)
        fluxes = [3 * compare(D, 1, "periodic", bc, "constant").flux[a] for a, bc in enumerate(BCS)]
        assert_allclose(np.diag(effective_diffusivity(D, "confined", 1)), fluxes, atol=1e-12)


def test_an_oversampled_cell_in_a_blocked_window_keeps_its_own_paths():
    D = np.ones((12, 12))
    D[:, [3, 8]] = D[[3, 8]] = 0
    assert upscale(D, 4, "oversampled")[0, 1, 0, 0] == pytest.approx(0.75)


def test_an_isolated_pore_beside_a_channel_is_closed_when_oversampled():
    D = np.zeros((12, 12))
    D[2], D[5:7, 5:7] = 1, 1
    assert not upscale(D, 4, "oversampled")[1, 1].any()


def test_a_floor_near_a_real_phase_is_warned_of():
    D = np.ones((8, 8))
    D[:4, 2], D[0, 6] = 1e-14, 0
    with pytest.warns(UserWarning, match="let zeros conduct"):
        compare(D, 4, "multiscale", "BC1", "varying")
