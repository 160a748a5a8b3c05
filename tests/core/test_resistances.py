"""Resistances and multipliers on faces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import InputError, Medium

LAYERS, WIDTHS, FACES = np.array([1, 0.1, 4, 2]), np.array([1, 2, 0.5, 1]), np.array([0.3, 0, 7, 2])


@pytest.fixture
def laminate():
    return Medium(np.tile(LAYERS, (3, 1)), (WIDTHS, 1), resistances=(np.tile(FACES, (3, 1)), 0))


@pytest.mark.parametrize("refine", [1, 4])
@pytest.mark.parametrize(("cell_bc", "faces"), [("periodic", FACES), ("confined", FACES[:-1])])
def test_a_laminate_is_exact_at_every_refine(path, laminate, cell_bc, faces, refine):
    exact = [WIDTHS.sum() / (np.sum(WIDTHS / LAYERS) + faces.sum()), np.average(LAYERS, weights=WIDTHS)]
    assert_allclose(homogcli.effective_diffusivity(laminate, cell_bc, refine), np.diag(exact), atol=1e-9)


@pytest.mark.parametrize("method", ["periodic", "confined", "oversampled"])
@pytest.mark.parametrize("mesh", ["constant", "varying"])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_coarse_models_keep_the_resistances(laminate, method, mesh, k):
    assert homogcli.compare(laminate, k, method, mesh=mesh).E_J_eff == pytest.approx(0, abs=1e-10)


def test_only_the_lower_bound_is_claimed(laminate):
    found = homogcli.bounds(laminate)
    assert (found.upper, found.estimate) == (None, None)
    assert found.lower[0, 0] == pytest.approx(4.5 / (21.625 + 9.3))
    with pytest.raises(InputError, match="scheme='two-point'"):
        homogcli.solve(laminate, scheme="cvfe")


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_a_closed_face_stops_the_flow(cell_bc):
    medium = Medium(np.ones((2, 3))).with_multipliers((np.tile([1, 0, 1], (2, 1)), 1))
    found = homogcli.tensor(medium, cell_bc)
    assert found.percolates.tolist() == [False, True]
    assert_allclose(found.tensor, np.diag([0, 1]), atol=1e-12)
    assert_allclose(homogcli.solve(medium), [[1, 1, 0]] * 2)


def test_a_multiplier_above_1_holds_block_by_block():
    medium = Medium(np.ones((2, 2))).with_multipliers((np.tile([4, 1], (2, 1)), 1))
    found = homogcli.tensor(medium, "confined")
    assert (found.refine, found.lower, found.tensor[0, 0]) == (1, None, pytest.approx(2 / 1.25))
    with pytest.raises(InputError, match="refine=1"):
        homogcli.tensor(medium, refine=3)
