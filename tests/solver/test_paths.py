"""The tuned paths against the plain one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import effective_diffusivity, machine, solve, upscale
from homogcli.errors import SolveError
from homogcli.solver import cells, potentials
from homogcli.solver.direct import potentials as direct_potentials
from homogcli.solver.iterative import krylov
from homogcli.solver.names import BCS, CELL_BCS
from homogcli.solver.paths import choose_path, forced_path

KINDS = ["two-phase", "continuous", "contrast", "zeros", "diagonal", "symmetric", "skewed"]
pytestmark = pytest.mark.filterwarnings("ignore:a uniform cell conducts")


def plainly(function, *arguments, **keywords):
    with forced_path("plain"):
        return function(*arguments, **keywords)


def schemes(kind):
    return ["cvfe"] if kind in ("symmetric", "skewed") else ["cvfe", "two-point"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "refine"), [((7, 9), 3), ((1, 5), 17), ((101, 113), 1), ((5, 6, 7), 2), ((13, 11, 14), 1)]
)
def test_condensed_tensors(media, kind, shape, refine):
    D, spacing = media(kind, shape), (2, 1, 0.5)[: len(shape)]
    for cell_bc in CELL_BCS:
        for scheme in schemes(kind):
            with forced_path("direct"):
                tensor = effective_diffusivity(D, cell_bc, refine, spacing, scheme=scheme)
            expected = plainly(effective_diffusivity, D, cell_bc, refine, spacing, scheme=scheme)
            assert_allclose(tensor, expected, rtol=0, atol=1e-10 * expected.max() + 1e-13 * D.max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(50, 43), (9, 12, 10), (1, 20, 21)])
def test_iterated_tensors(iterative, media, kind, shape):
    D, spacing = media(kind, shape), (20, 10, 2)[: len(shape)]
    for cell_bc in CELL_BCS:
        for scheme in schemes(kind):
            tensor = effective_diffusivity(D, cell_bc, 1, spacing, scheme=scheme)
            expected = plainly(effective_diffusivity, D, cell_bc, 1, spacing, scheme=scheme)
            assert_allclose(np.diag(tensor), np.diag(expected), rtol=1e-9, atol=1e-11 * D.max())
            assert_allclose(tensor, expected, rtol=0, atol=1e-6 * expected.max() + 1e-11 * D.max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(23, 31), (131, 127), (11, 12, 13)])
def test_solutions(request, media, kind, shape):
    D, spacing = media(kind, shape), (2, 1, 0.5)[: len(shape)]
    expected = {bc: plainly(solve, D, bc, spacing) for bc in BCS[: len(shape)]}
    # At contrast 1e8 it is LU that loses digits.
    for bc, u in expected.items():
        with forced_path("direct"):
            assert_allclose(solve(D, bc, spacing), u, atol=1e-5 if kind == "contrast" else 1e-9)
    request.getfixturevalue("iterative")
    for bc, u in expected.items():
        assert_allclose(solve(D, bc, spacing), u, atol=1e-5 if kind == "contrast" else 1e-7)


@pytest.mark.parametrize("kind", ["two-phase", "continuous", "zeros", "skewed"])
@pytest.mark.parametrize("k", [2, 7, 14, (1, 7), (14, 2)])
@pytest.mark.parametrize("method", [*CELL_BCS, "oversampled"])
@pytest.mark.filterwarnings("ignore:D is not symmetric")
def test_coarse_fields(media, kind, k, method):
    D = media(kind, (14, 14))
    with forced_path("direct"):
        field = upscale(D, k, method, 2, (3, 2))
    assert_allclose(
        field, plainly(upscale, D, k, method, 2, (3, 2)), rtol=1e-7, atol=1e-7 if kind == "zeros" else 1e-11
    )


def test_cells_in_several_batches(media, monkeypatch):
    D = media("continuous", (30, 42))
    whole = upscale(D, 3, "confined")
    monkeypatch.setitem(cells._BLOCKS_AT_ONCE, 2, 100)
    assert_allclose(upscale(D, 3, "confined"), whole, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("shape", [(60, 90), (16, 16, 30)])
@pytest.mark.parametrize("wall", [1e-8, 0])
@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_thin_neck_at_contrast_1e8(iterative, shape, wall, cell_bc):
    """Nearly all the resistance is in one block, which a small residual alone would not notice."""
    D = np.ones(shape)
    D[..., 10:13] = wall
    D[(3,) * (len(shape) - 1)] = 1
    D[(3,) * (len(shape) - 1)][11] = 1e-8
    for scheme in ("cvfe", "two-point"):
        with forced_path("direct"):
            expected = effective_diffusivity(D, cell_bc, 1, scheme=scheme)[0, 0]
        assert expected < 1e-6
        tensor = effective_diffusivity(D, cell_bc, 1, scheme=scheme, axis="x")
        assert tensor[0, 0] == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("shape", [(420, 400), (56, 52, 50)])
def test_results_do_not_depend_on_the_threads(media, shape):
    D, results = media("two-phase", shape), []
    try:
        for threads in (1, 3):
            machine.limit_threads(threads)
            with forced_path("iterative"):
                results.append(effective_diffusivity(D, refine=1, axis="y")[:, 1])
    finally:
        machine.limit_threads(None)
    assert_allclose(*results, rtol=1e-13, atol=1e-16)


@pytest.mark.parametrize("kind", ["two-phase", "skewed"])
def test_no_convergence_is_an_error(iterative, media, monkeypatch, kind):
    monkeypatch.setattr(krylov, "MOST_STEPS", 8)
    with pytest.raises(SolveError, match="did not converge"):
        solve(media(kind, (60, 60)))


def test_lu_takes_over_from_a_failed_iteration(media, monkeypatch):
    monkeypatch.setattr(krylov, "MOST_STEPS", 2)
    D = media("two-phase", (30, 30))
    with forced_path("iterative"):
        assert_array_equal(solve(D), plainly(solve, D))
        assert_array_equal(effective_diffusivity(D, refine=1), plainly(effective_diffusivity, D, refine=1))


def test_elimination_without_pivoting_on_spe10(public_data):
    """Confined tensors of these layers are far from symmetric, and some are not positive definite."""
    indefinite = 0
    for file in sorted((public_data / "spe10").glob("kx_layer*.npy")):
        field = upscale(np.load(file), 5, "confined", spacing=(20, 10))
        indefinite += (np.linalg.eigvalsh(field + field.swapaxes(-1, -2))[..., 0] <= 0).sum()
        for bc in BCS[:2]:
            with forced_path("direct"):
                assert_allclose(
                    solve(field, bc, (2, 1), refine=2), plainly(solve, field, bc, (2, 1), refine=2), atol=1e-8
                )
    assert indefinite


def test_a_spoilt_elimination_is_noticed(media, monkeypatch):
    D = media("skewed", (12, 12))
    D[5, 5] = [[1, 5], [0, 1]]
    eliminate = direct_potentials.fill_potentials

    def spoil(parts, sides, u):
        eliminate(parts, sides, u)
        u[..., 4, 4] += 1e-6

    monkeypatch.setattr(direct_potentials, "fill_potentials", spoil)
    with forced_path("direct"):
        assert_allclose(solve(D), plainly(solve, D), atol=1e-12)
        monkeypatch.setattr(potentials, "_BACKWARD_ERROR", 1)
        assert abs(solve(D) - plainly(solve, D)).max() > 1e-7


@pytest.mark.parametrize(
    ("elements", "problems", "expected"),
    [
        ((12, 12), 1, "plain"),
        ((6, 6), 900, "direct"),
        ((1024, 1024), 1, "direct"),
        ((4096, 4096), 1, "iterative"),
        ((9, 9, 9), 512, "direct"),
        ((256, 256, 256), 1, "iterative"),
    ],
)
def test_choice_of_path(elements, problems, expected):
    assert choose_path(elements, problems) == expected
