"""The contract of a scheme, on every one in the table and with every solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import Medium
from homogcli.errors import HomogWarning, InputError
from homogcli.model.problem import SEALED, Flux, Held, Problem, Transfer
from homogcli.schemes import SCHEMES, scheme_named
from homogcli.solving.steady import solve_steady

WIDTHS = ([1, 2, 0.5, 3, 1], [2, 1, 1, 4], [0.5, 1, 2])
pytestmark = pytest.mark.parametrize("scheme", SCHEMES)


def solved(problem, scheme, refine=1):
    return solve_steady([problem], scheme_named(scheme), problem.medium.grid.refine(refine))[0]


def uneven(D, dim):
    shape = tuple(map(len, WIDTHS[:dim]))[::-1]
    return Medium(D(shape) if callable(D) else np.broadcast_to(D, shape), WIDTHS[:dim])


@pytest.mark.parametrize("dim", [2, 3])
def test_a_linear_function_is_exact(path_as_shipped, scheme, dim):
    medium = uneven(3.0, dim)
    found = solved(Problem.diagonal(medium), scheme, 2)
    gradient = -1 / dim / np.array(medium.grid.lengths)
    centres = np.meshgrid(*(found.mesh.centres(a) for a in reversed(range(dim))), indexing="ij")[::-1]
    assert_allclose(found.means, 1 + np.tensordot(gradient, centres, 1), atol=1e-9)
    assert_allclose(found.fluxes, np.broadcast_to(-3 * gradient, found.fluxes.shape), atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("low", "high", "outer_resistance"),
    [(Held(5), Held(2), 0), (Transfer(0.5, 5), Transfer(4, 2), 2.25), (None, Held(2), 0)],
)
def test_layers_in_series(path, scheme, dim, low, high, outer_resistance):
    layers = np.array([1, 0.01, 5, 0.3, 2])
    medium, flux = uneven(layers, dim), 3 / (np.sum(WIDTHS[0] / layers) + outer_resistance)
    found = solved(Problem(medium, ((low or Flux(flux), high), *[(SEALED, SEALED)] * (dim - 1))), scheme)
    assert_allclose(found.fluxes[..., 0], flux, rtol=1e-7)
    assert_allclose(found.rates[0], flux * np.prod(medium.grid.lengths[1:]) * np.array([1, -1]), rtol=1e-7)
    first = 5 - flux * (2 * bool(outer_resistance) + 0.5)
    assert_allclose(found.means[..., 0], first, rtol=1e-7)
    assert np.isfinite(found.nodes).all()


@pytest.mark.parametrize("kind", ["continuous", "zeros"])
@pytest.mark.parametrize("dim", [2, 3])
def test_what_the_source_gives_leaves_through_the_sides(path_as_shipped, media, scheme, dim, kind):
    medium = uneven(lambda shape: media(kind, shape, 1), dim)
    conditions = ((Held(1), Transfer(2, -1)), (Flux(0.3), Held(0)), (SEALED, Transfer(1)))[:dim]
    found = solved(Problem(medium, conditions, source=2.0), scheme, 2)
    assert -found.rates.sum() == pytest.approx(2 * medium.grid.volumes[medium.D > 0].sum(), rel=1e-6)


def test_second_order_with_a_source(scheme):
    errors = []
    for n in (8, 16, 32):
        x = (np.arange(n) + 0.5) / n
        mode = np.outer(np.sin(np.pi * x), np.sin(np.pi * x))
        problem = Problem(Medium(np.ones((n, n)), 1 / n), ((Held(), Held()),) * 2, 2 * np.pi**2 * mode)
        errors.append(abs(solved(problem, scheme).means - mode).max())
    assert np.polyfit(np.log([8, 16, 32]), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.15)
    assert errors[-1] < 3e-3


@pytest.mark.parametrize("cell_bc", ["periodic", "uniform", "confined"])
@pytest.mark.parametrize("kind", ["continuous", "zeros"])
@pytest.mark.filterwarnings("ignore:a uniform cell conducts")
def test_a_cell_problems_mean_flux_is_a_column_of_the_tensor(path, media, scheme, cell_bc, kind):
    medium = uneven(lambda shape: media(kind, shape), 2)
    column = homogcli.effective_diffusivity(medium, cell_bc, 2, scheme=scheme)[:, 1]
    assert_allclose(-solved(Problem.cell(medium, cell_bc, 1), scheme, 2).mean_flux, column, atol=1e-7)


def test_interpolation_keeps_the_mean_flux_and_linear_functions(media, scheme):
    medium = uneven(lambda shape: media("continuous", shape), 3)
    coarse, finer = solved(Problem.driven(medium, "BC2"), scheme), medium.grid.refine(3)
    assert_allclose(coarse.on(finer).mean_flux, coarse.mean_flux, atol=1e-12)
    linear = solved(Problem.driven(uneven(1.0, 3), "BC2"), scheme).on(finer)
    assert_allclose(
        linear.nodes, np.broadcast_to(1 - linear.coordinates[1][:, None] / 8, linear.nodes.shape), atol=1e-12
    )


def test_a_problem_without_a_level_is_refused(scheme):
    with pytest.raises(InputError, match="no unique solution"):
        solved(Problem(uneven(1.0, 2), ((Flux(1), Flux(-1)), (SEALED, SEALED))), scheme)


def test_a_source_in_an_isolated_pore_is_warned_of(scheme):
    medium = Medium([[1, 1, 1, 1, 1], [0, 0, 0, 0, 0], [0, 0, 1, 0, 0]])
    with pytest.warns(HomogWarning, match="no side to drain to"):
        found = solved(Problem(medium, ((Held(), Held()), (SEALED, SEALED)), 1.0), scheme)
    assert np.isnan(found.means[2, 2])
    assert_allclose(found.rates[0], -2.5)


@pytest.mark.parametrize("factor", [1e200, 1e-200])
def test_extreme_values_in_3d(path_as_shipped, media, scheme, factor):
    D = media("two-phase", (3, 4, 4))
    found, expected = (homogcli.tensor(f * D, "periodic", 1, scheme=scheme) for f in (factor, 1))
    for name in ("tensor", "lower", "upper", "estimate"):
        assert_allclose(getattr(found, name) / factor, getattr(expected, name), atol=1e-8)


def test_flat_blocks_are_not_taken_for_a_high_contrast(scheme):
    with pytest.warns(HomogWarning, match=r"aspect ratio, 1e\+06"):
        homogcli.effective_diffusivity([[1, 2], [2, 1]], spacing=(1e6, 1), scheme=scheme)
