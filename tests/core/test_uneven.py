"""Uneven blocks, remainder cells and the two-point models."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from homogcli import Grid, bounds, coarsen, compare, effective_diffusivity, solve, upscale
from homogcli.model.names import CELL_BCS
from homogcli.schemes import SCHEMES
from tests.support import error_table, forced_solver

pytestmark = pytest.mark.filterwarnings("ignore:a uniform cell conducts")
seeds, shapes = st.integers(0, 999), st.sampled_from([(4, 5), (7, 3), (3, 2, 4)])


@pytest.fixture(scope="module")
def beyond(reference):
    return json.loads((reference / "beyond.json").read_text())


@pytest.fixture
def tolerance(request, path_as_shipped):
    return 1e-6 if request.node.callspec.params["path_as_shipped"] == "iterative" else 1e-8


def widths(shape, seed=0):
    return [np.random.default_rng([seed, n]).uniform(0.3, 3, n) for n in shape[::-1]]


def test_reference_tensors(beyond, tolerance):
    for case in beyond["uneven_cvfe"]:
        for entry in case["tensors"]:
            found = effective_diffusivity(case["D"], entry["cell_bc"], entry["refine"], case["spacing"])
            assert_allclose(found, entry["tensor"], rtol=0, atol=tolerance * np.max(entry["tensor"]))


def test_reference_two_point_models(beyond, tolerance):
    for case in beyond["two_point_models"]:
        for bc, expected in case["errors"].items():
            how = {"scheme": "two-point", "spacing": case["spacing"], "refine": case["refine"]}
            found = compare(case["D"], case["k"], case["method"], bc, case["mesh"], **how)
            assert_allclose(found.medium.diagonal, case["diagonals"], rtol=tolerance)
            assert {name: found.errors[name] for name in expected} == pytest.approx(expected, abs=tolerance)


@given(shapes, seeds, st.sampled_from(CELL_BCS), st.sampled_from(["continuous", "zeros", "diagonal"]))
def test_cutting_a_block_in_two_leaves_the_brackets_overlapping(media, shape, seed, cell_bc, kind):
    D, spacing, axis = media(kind, shape, seed), widths(shape, seed), seed % len(shape)
    at, cut = seed % shape[-1 - axis], list(spacing)
    cut[axis] = np.concatenate(
        [spacing[axis][:at], spacing[axis][at] * np.array([0.3, 0.7]), spacing[axis][at + 1 :]]
    )
    place = len(shape) - 1 - axis
    one, other = (
        bounds(D, cell_bc, 1, spacing),
        bounds(np.insert(D, at, D.take(at, place), place), cell_bc, 2, cut),
    )
    for low, high in ((one, other), (other, one)):
        assert (np.diag(low.lower) <= np.diag(high.upper) + 1e-11 * D.max()).all()


@given(shapes, seeds, st.sampled_from(CELL_BCS), st.sampled_from([*SCHEMES, "estimate"]), st.booleans())
def test_a_remainder_cell_is_the_tensor_of_its_crop(media, shape, seed, cell_bc, scheme, even):
    D, dim = media("zeros" if seed % 3 == 0 else "continuous", shape, seed), len(shape)
    spacing = [np.full(n, 2.0) for n in shape[::-1]] if even else widths(shape, seed)
    field = upscale(D, 3, cell_bc, 2, spacing, scheme=scheme)
    assert field.shape == (*(-(-n // 3) for n in shape), dim, dim)
    last = [slice((n - 1) // 3 * 3, None) for n in shape]
    crop = (D[*last], cell_bc, 2, [along[cut] for along, cut in zip(spacing, last[::-1], strict=True)])
    expected = bounds(*crop).estimate if scheme == "estimate" else effective_diffusivity(*crop, scheme=scheme)
    assert_allclose(field[(-1,) * dim], expected, atol=1e-10 * D.max())


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("shape", "kind"), [((13, 11), "continuous"), ((9, 10), "zeros"), ((4, 5, 7), "diagonal")]
)
def test_fast_and_plain_solvers_agree(media, scheme, shape, kind):
    methods = [*CELL_BCS, "oversampled", *["multiscale-corrected"] * (scheme == "cvfe" and len(shape) == 2)]
    arguments = (media(kind, shape), widths(shape), [3, 5], methods, ["BC1", "BC2"], ["constant", "varying"])
    with forced_solver("direct"):
        found = error_table(*arguments, 2, 1, scheme)
    with forced_solver("plain"):
        for name, expected in error_table(*arguments, 2, 1, scheme).items():
            assert_allclose(found[name], expected, rtol=1e-6, atol=1e-7 if kind == "zeros" else 1e-10)
    assert np.isfinite(found["E_U"][..., 1]).all()


def test_thirteen_blocks_at_k_5():
    assert coarsen(np.ones((2, 13)), 5, spacing=(2, 1)).grid == Grid([[10, 10, 6], [2]])


@pytest.mark.parametrize("method", ["multiscale", "multiscale-corrected"])
def test_multiscale_stays_exact_on_separable_media(method):
    across, along = np.exp(2 * np.random.default_rng(3).normal(size=(2, 13)))
    found = compare(np.outer(across[:11], along), (5, 4), method, spacing=widths((11, 13)))
    assert_allclose([found.E_U, found.E_J, found.E_flux], 0, atol=1e-10)


def test_equal_widths_in_a_list_are_one_spacing(media):
    D = media("continuous", (4, 6))
    assert compare(D, 2, spacing=([2] * 6, 3)).E_U == compare(D, 2, spacing=(2, 3)).E_U


def test_the_error_weighs_nodes_by_their_control_volumes(media):
    D, (wx, wy) = media("continuous", (4, 6)), widths((4, 6))
    found = compare(D, 2, spacing=(wx, wy))
    weights = np.outer(np.r_[wy[0], (wy[1:] + wy[:-1]) / 2, wy[-1]], (wx[1:] + wx[:-1]) / 2)
    u, U = solve(D, spacing=(wx, wy))[:, 1:-1], found.coarse.values[:, 1:-1]
    assert pytest.approx(np.sqrt((weights * (U - u) ** 2).sum() / (weights * u**2).sum())) == found.E_U


def test_a_plane_takes_its_part_of_a_volumes_k():
    section = Grid.of((20, 100), axes=("x", "z"))
    assert section.coarsen("10x7x5").shape == (4, 10)
