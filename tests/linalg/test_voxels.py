"""The compact solver of masks against sparse LU."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import machine
from homogcli.errors import SolveError
from homogcli.linalg import choice
from homogcli.linalg.voxels import lattice, solver


@pytest.mark.parametrize(
    ("shape", "share", "widths"),
    [
        ((13, 16, 11), 0.6, (1, 1, 1)),
        ((14, 9, 18), 0.38, (2, 2, 2)),
        ((2, 21, 20), 0.8, (1, 1.3, 0.8)),
        ((12, 12, 12), 0.7, (1, 9, 4)),
        ((6, 7, 8), 1.0, (1, 2, 3)),
        ((6, 7, 8), 0.1, (1, 1, 1)),
    ],
)
def test_a_column_of_the_tensor_is_that_of_sparse_lu(monkeypatch, shape, share, widths):
    mask = (np.random.default_rng(0).random(shape) < share).view(np.uint8)
    monkeypatch.setattr(choice, "SOLVERS", choice.SOLVERS[-1:])
    exact = homogcli.tensor(mask, "confined", 1, widths, scheme="two-point", bounds=False)
    for axis in range(3):
        column, percolates, excess = solver.confined_flow(mask, widths, axis)
        diagonal = exact.tensor[axis, axis]
        assert_allclose(column, exact.tensor[:, axis], 0, 1e-6 * diagonal)
        assert column[axis] * (1 - excess - 1e-12) <= diagonal <= column[axis] * (1 + 1e-12)
        assert percolates == exact.percolates.tolist()


def test_bands_and_threads_change_no_digit(monkeypatch):
    mask = (np.random.default_rng(1).random((9, 70, 12)) < 0.7).view(np.uint8)
    expected = solver.confined_flow(mask, (1, 1, 1), 2).column
    monkeypatch.setattr(lattice, "_BAND_NODES", 50)
    monkeypatch.setattr(machine, "_thread_limit", 3)
    assert solver.confined_flow(mask, (1, 1, 1), 2).column.tolist() == expected.tolist()


def test_the_general_solvers_take_over_where_it_fails(monkeypatch):
    D = 3.0 * (np.random.default_rng(2).random((47, 47, 47)) < 0.6)
    compact = homogcli.effective_diffusivity(D, "confined", 1, scheme="two-point", axis="y")
    failures = []

    def fail(*arguments):
        failures.append(arguments)
        raise SolveError("it did not converge")

    monkeypatch.setattr(solver, "confined_flow", fail)
    general = homogcli.effective_diffusivity(D, "confined", 1, scheme="two-point", axis="y")
    assert failures
    assert_allclose(compact, general, 0, 1e-6)
