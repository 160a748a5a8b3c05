import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from numpy.testing import assert_allclose

from homogcli import effective_diffusivity, solve, upscale
from homogcli.model.names import CELL_BCS
from homogcli.upscaling.methods import METHODS, TENSOR_METHODS
from tests.support import SOLVERS, forced_solver


@st.composite
def fields(draw):
    shape = draw(array_shapes(min_dims=2, max_dims=3, max_side=5))
    return np.exp(2 * np.random.default_rng(draw(st.integers(0, 999))).normal(size=shape))


paths, cell_bcs = st.sampled_from(list(SOLVERS)[:2]), st.sampled_from(CELL_BCS)


def tensor(path, D, cell_bc="periodic", spacing=None):
    with forced_solver(path):
        return effective_diffusivity(D, cell_bc, 2, spacing)


@given(fields(), paths)
def test_harmonic_periodic_uniform_arithmetic_are_in_order(D, path):
    periodic, uniform, identity = tensor(path, D), tensor(path, D, "uniform"), np.eye(D.ndim)
    chain = [identity / np.mean(1 / D), periodic, uniform, identity * D.mean()]
    assert np.linalg.eigvalsh(np.diff(chain, axis=0)).min() > -1e-11 * D.max()
    with forced_solver(path):  # One column at a time, since a whole tensor is made symmetric.
        columns = [
            effective_diffusivity(D, refine=2, axis=axis)[:, j] for j, axis in enumerate("xyz"[: D.ndim])
        ]
    assert_allclose(columns, np.transpose(columns), atol=1e-12 * D.max())


@given(fields(), paths, cell_bcs)
def test_transposing_swaps_the_axes(D, path, cell_bc):
    spacing = (1, 2, 3)[: D.ndim]
    swapped = tensor(path, D.T, cell_bc, spacing[::-1])
    assert_allclose(swapped[::-1, ::-1], tensor(path, D, cell_bc, spacing), atol=1e-11 * D.max())


@given(fields(), paths, st.tuples(st.integers(0, 4), st.integers(0, 4)))
def test_shifting_and_tiling_leave_the_periodic_tensor(D, path, shift):
    moved = np.tile(np.roll(D, shift, (0, -1)), 2)
    assert_allclose(tensor(path, moved), tensor(path, D), atol=1e-11 * D.max())


@given(fields(), st.sampled_from(list(SOLVERS)), cell_bcs, st.sampled_from([1e-18, 1e12, 1e-200, 1e200]))
def test_scaling(D, path, cell_bc, factor):
    scaled = tensor(path, factor * D, cell_bc, 1e-9) / factor
    assert_allclose(scaled, tensor(path, D, cell_bc), atol=(1e-6 if path == "iterative" else 1e-11) * D.max())


@given(fields())
def test_mirroring_mirrors_the_solution(D):
    assert_allclose(solve(D[..., ::-1]), 1 - solve(D)[..., ::-1], atol=1e-10)


@pytest.mark.parametrize("method", [name for name in TENSOR_METHODS if name != "wells"])
@pytest.mark.parametrize("factor", [1e-18, 1e12])
@pytest.mark.filterwarnings("ignore:these tensors lack")
def test_scaling_a_coarse_field(media, method, factor):
    D = media("continuous", (12, 8))
    rtol = 1e-2 if METHODS[method].fitted else 1e-7  # a fit stops after a number of steps
    assert_allclose(upscale(factor * D, 4, method) / factor, upscale(D, 4, method), rtol=rtol, atol=1e-12)


@pytest.mark.parametrize("kind", ["two-phase", "continuous", "contrast", "skewed"])
@pytest.mark.parametrize("shape", [(24, 18), (6, 6, 6)])
@pytest.mark.filterwarnings("ignore:D is not symmetric")
def test_oversampled_tensors_are_clipped_to_be_positive_definite(media, kind, shape):
    assert np.linalg.eigvalsh(upscale(media(kind, shape), 3, "oversampled", refine=1)).min() > 0


def test_oversampling_says_that_it_drops_the_skew_part():
    with pytest.warns(UserWarning, match="D is not symmetric"):
        tensors = upscale(np.tile([[2, 0.5], [-0.5, 1]], (8, 8, 1, 1)), 4, "oversampled")
    assert not (tensors - tensors.swapaxes(-1, -2)).any()
