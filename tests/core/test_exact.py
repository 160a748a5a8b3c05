"""Media whose tensor or solution is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import effective_diffusivity, solve, upscale
from homogcli.model.names import BCS, CELL_BCS
from homogcli.schemes import SCHEMES
from homogcli.upscaling.methods import TENSOR_METHODS


def laminate(layers, shape, axis):
    return np.broadcast_to(np.reshape(layers, (-1, *[1] * axis)), shape)


def laminate_tensor(layers, dim, axis):
    return np.diag([1 / np.mean(1 / layers) if a == axis else np.mean(layers) for a in range(dim)])


@pytest.mark.parametrize("cell_bc", CELL_BCS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_ones_give_exactly_the_identity(cell_bc, scheme):
    assert_array_equal(effective_diffusivity(np.ones((4, 4)), cell_bc, scheme=scheme), np.eye(2))


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("shape", "axis"), [((5, 7), 0), ((5, 7), 1), ((7, 5, 3), 0), ((7, 5, 3), 1), ((7, 5, 3), 2)]
)
def test_laminates(path, cell_bc, scheme, shape, axis):
    layers = np.array([1, 0.01, 5, 0.3, 2, 7, 0.1])[: shape[-1 - axis]]
    tensor = effective_diffusivity(
        laminate(layers, shape, axis), cell_bc, 2, (20, 10, 2)[: len(shape)], scheme=scheme
    )
    assert_allclose(tensor, laminate_tensor(layers, len(shape), axis), rtol=1e-9, atol=1e-10)


def test_uniform_is_too_high_across_layers(path_as_shipped):
    layers = np.array([1, 0.01, 1, 0.01])
    tensor, exact = (
        effective_diffusivity(laminate(layers, (4, 4), 0), "uniform"),
        laminate_tensor(layers, 2, 0),
    )
    assert tensor[0, 0] > 2 * exact[0, 0]
    assert tensor[1, 1] == pytest.approx(exact[1, 1])


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize("shape", [(6, 40), (4, 4, 40)])
def test_laminate_at_contrast_1e8(path_as_shipped, cell_bc, shape):
    layers = np.where(np.arange(40) % 5 == 2, 1e-8, 1)
    tensor = effective_diffusivity(laminate(layers, shape, 0), cell_bc, 2)
    assert_allclose(np.diag(tensor), np.diag(laminate_tensor(layers, len(shape), 0)), rtol=1e-5)


@pytest.mark.parametrize("method", ["periodic", "confined", "oversampled"])
@pytest.mark.parametrize("shape", [(8, 12), (4, 4, 12)])
def test_upscaled_laminate(method, shape):
    layers = np.exp(np.random.default_rng(1).normal(size=12))
    field = upscale(laminate(layers, shape, 0), 4, method, refine=1)
    expected = [laminate_tensor(cell, len(shape), 0) for cell in layers.reshape(3, 4)]
    assert_allclose(field, np.broadcast_to(expected, field.shape), atol=1e-11)


@pytest.mark.parametrize("method", [name for name in TENSOR_METHODS if name != "wells"])
@pytest.mark.filterwarnings("ignore:these tensors lack")
def test_a_uniform_diagonal_tensor_is_its_own_upscaling(method):
    field = upscale(np.broadcast_to(np.diag([3.0, 0.2]), (6, 8, 2, 2)), (4, 3), method, spacing=(2, 5))
    assert_allclose(field, np.broadcast_to(np.diag([3.0, 0.2]), (2, 2, 2, 2)), atol=1e-12)


@pytest.mark.parametrize("cell_bc", ["periodic", "uniform"])
def test_a_uniform_non_symmetric_tensor_is_kept(path_as_shipped, cell_bc):
    tensor = np.array([[2.0, 0.7], [-0.2, 1.0]])
    assert_allclose(effective_diffusivity(np.broadcast_to(tensor, (3, 4, 2, 2)), cell_bc), tensor, atol=1e-12)


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_extrusion(path, media, cell_bc, scheme):
    plane = media("two-phase", (6, 8))
    expected = np.diag([0, 0, plane.mean()])
    expected[:2, :2] = effective_diffusivity(plane, cell_bc, 1, (2, 1), scheme=scheme)
    volume = np.broadcast_to(plane, (3, 6, 8))
    assert_allclose(effective_diffusivity(volume, cell_bc, 1, (2, 1, 5), scheme=scheme), expected, atol=1e-10)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_solution_across_layers(path_as_shipped, axis):
    shape = (7, 5, 3)
    layers = np.array([1, 0.01, 5, 0.3, 2, 7, 0.1])[: shape[-1 - axis]]
    profile = 1 - np.cumsum([0, *1 / layers]) / np.sum(1 / layers)
    u = solve(laminate(layers, shape, axis), BCS[axis], (3, 1, 2))
    assert_allclose(u, laminate(profile, (8, 6, 4), axis), atol=1e-11)


def test_second_order_convergence():
    """For D = (1 + 3x)·b(y), the solution under BC1 is 1 - log(1 + 3x)/log 4."""
    sizes, errors = np.array([8, 16, 32, 64]), []
    for n in sizes:
        centres, nodes = (np.arange(n) + 0.5) / n, np.linspace(0, 1, n + 1)
        D = np.outer(1 + 0.5 * np.sin(2 * np.pi * centres), 1 + 3 * centres)
        errors.append(abs(solve(D) - (1 - np.log(1 + 3 * nodes) / np.log(4))).max())
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.1)
    assert errors[-1] < 2e-5


def test_second_order_convergence_in_two_dimensions():
    """D = exp(sin x·sin y) is 1/D shifted, and symmetric in x and y, so its tensor is the identity."""
    sizes, errors = np.array([8, 16, 32, 64]), []
    for n in sizes:
        wave = np.sin(2 * np.pi * (np.arange(n) + 0.5) / n)
        errors.append(abs(effective_diffusivity(np.exp(np.outer(wave, wave)), refine=1) - np.eye(2)).max())
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.1)
    assert errors[-1] < 3e-4


def test_a_wide_wall_at_contrast_1e10(path_as_shipped):
    """Rounding in an assembled diagonal grows with the mesh, and would cost this 0.3%."""
    D = np.kron([[1, 1, 1e-10, 1]], np.ones((30, 30)))
    assert effective_diffusivity(D)[0, 0] == pytest.approx(4e-10, rel=1e-4, abs=0)


@pytest.mark.usefixtures("iterative")
def test_rounding_in_a_periodic_cell_does_not_derail_the_iteration():
    layers = np.where(np.arange(48) % 7 < 2, 1e-10, 1) * (1 + np.arange(48) % 3 * 0.3)
    with pytest.warns(UserWarning, match="three or four digits"):
        tensor = effective_diffusivity(laminate(layers, (48, 48, 48), 0), "periodic", 1, (20, 10, 2))
    assert_allclose(np.diag(tensor), np.diag(laminate_tensor(layers, 3, 0)), rtol=1e-3)
