"""The tuned paths against the plain one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import effective_diffusivity, solve, upscale
from homogcli.errors import SolveError
from homogcli.linalg import choice
from homogcli.linalg.multigrid.solver import Multigrid
from homogcli.model.names import BCS, CELL_BCS
from tests.support import SOLVERS, forced_solver

KINDS = ["two-phase", "continuous", "contrast", "zeros", "diagonal", "symmetric", "skewed"]
pytestmark = pytest.mark.filterwarnings("ignore:a uniform cell conducts")


def plainly(function, *arguments, **keywords):
    with forced_solver("plain"):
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
            with forced_solver("direct"):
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
        with forced_solver("direct"):
            assert_allclose(solve(D, bc, spacing), u, atol=1e-5 if kind == "contrast" else 1e-9)
    request.getfixturevalue("iterative")
    for bc, u in expected.items():
        assert_allclose(solve(D, bc, spacing), u, atol=1e-5 if kind == "contrast" else 1e-7)


@pytest.mark.parametrize("kind", ["two-phase", "continuous", "zeros", "skewed"])
@pytest.mark.parametrize("k", [2, 7, 14, (1, 7), (14, 2)])
@pytest.mark.parametrize("method", [*CELL_BCS, "oversampled"])
@pytest.mark.filterwarnings("ignore:D is not symmetric")
def test_coarse_fields(media, kind, k, method):
    D = media(kind, (6, 8) if k == 2 else (14, 14))
    with forced_solver("direct"):
        field = upscale(D, k, method, 2, (3, 2))
    assert_allclose(
        field, plainly(upscale, D, k, method, 2, (3, 2)), rtol=1e-7, atol=1e-7 if kind == "zeros" else 1e-11
    )


def test_the_next_solver_takes_over_from_one_that_fails(media, monkeypatch):
    def fail(*arguments):
        raise SolveError("it did not converge")

    for name in ("prepare", "solve", "condense"):
        monkeypatch.setattr(Multigrid, name, fail)
    D = media("two-phase", (30, 30))
    with forced_solver("iterative", "plain"):
        assert_array_equal(solve(D), plainly(solve, D))
        assert_array_equal(effective_diffusivity(D, refine=1), plainly(effective_diffusivity, D, refine=1))
    with forced_solver("iterative"), pytest.raises(SolveError, match="did not converge"):
        solve(D)


def test_elimination_without_pivoting_on_spe10(public_data):
    """Confined tensors of these layers are far from symmetric, and some are not positive definite."""
    indefinite = 0
    for file in sorted((public_data / "spe10").glob("kx_layer*.npy")):
        field = upscale(np.load(file), 5, "confined", spacing=(20, 10))
        indefinite += (np.linalg.eigvalsh(field + field.swapaxes(-1, -2))[..., 0] <= 0).sum()
        for bc in BCS[:2]:
            with forced_solver("direct"):
                assert_allclose(
                    solve(field, bc, (2, 1), refine=2), plainly(solve, field, bc, (2, 1), refine=2), atol=1e-8
                )
    assert indefinite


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
    first, *others = choice.candidates(choice.Workload(elements, problems))
    assert first == SOLVERS[expected] or (first not in SOLVERS.values() and others[0] == SOLVERS[expected])
