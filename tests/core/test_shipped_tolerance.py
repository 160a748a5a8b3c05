"""The multigrid as users get it, against the accuracy that docs/method.md states.

Tests that take the `path` fixture tighten its tolerance, to compare more digits than this.
"""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import Transfer, effective_diffusivity
from homogcli.linalg import stopping
from homogcli.linalg.blackbox import solver as black_box
from homogcli.linalg.multigrid import solver as multigrid
from homogcli.schemes import SCHEMES
from tests.support import SOLVERS, forced_solver

LAYERS = np.array([1, 0.01, 5, 0.3, 2, 7, 0.1])


def assert_as_stated(found, true):
    assert_allclose(np.diag(found), np.diag(true), rtol=1e-9)
    assert_allclose(found, true, rtol=0, atol=1e-6 * np.max(true))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_reference_tensors(reference, iterative, scheme):
    for case in json.loads((reference / "tensors.json").read_text()):
        if case.get(scheme):
            how = case["cell_bc"], case["refine"], case["spacing"]
            assert_as_stated(effective_diffusivity(case["D"], *how, scheme=scheme), case[scheme])


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("axis", range(3))
def test_laminates(iterative, cell_bc, scheme, axis):
    D, exact = np.moveaxis(np.broadcast_to(LAYERS, (3, 5, 7)), -1, -1 - axis), np.full(3, LAYERS.mean())
    exact[axis] = 1 / np.mean(1 / LAYERS)
    assert_as_stated(effective_diffusivity(D, cell_bc, 2, (20, 10, 2), scheme=scheme), np.diag(exact))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_layers_between_transfer_sides(iterative, scheme):
    sides = {"xmin": Transfer(0.5, 5), "xmax": Transfer(4, 2)}
    found = homogcli.simulate(np.broadcast_to(LAYERS, (3, 5, 7)), sides, scheme=scheme)
    assert_allclose(found.fluxes[..., 0], 3 / (np.sum(1 / LAYERS) + 2.25), rtol=1e-6)


@pytest.mark.parametrize("solver", ["iterative", "black box"])
def test_the_lower_bound_errs_low_wherever_an_iteration_stops(monkeypatch, media, solver):
    """The tensor itself is the energy as it was found, which is too high."""
    D = media("two-phase", (60, 60))
    with forced_solver("direct"):
        true = homogcli.tensor(D, "uniform", 1, scheme="two-point")
    assert (true.lower == true.tensor).all()
    monkeypatch.setitem(SOLVERS, "black box", "linalg.blackbox.solver:BlackBox")
    for module in (multigrid, black_box):
        monkeypatch.setattr(module, "TENSOR", stopping.Goal(energy=1e-3, imbalance=1e9))
    with forced_solver(solver):
        found = homogcli.tensor(D, "uniform", 1, scheme="two-point")
    assert (np.diag(found.lower) < np.diag(true.lower) * (1 - 1e-8)).all()
    assert (np.diag(found.tensor) > np.diag(true.lower) * (1 + 1e-8)).all()
