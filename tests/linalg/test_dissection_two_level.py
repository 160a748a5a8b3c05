"""The iteration on refined batches, against elimination."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.dissection import two_level
from homogcli.linalg.dissection.solver import Dissection
from homogcli.linalg.dissection.two_level import TwoLevel
from homogcli.linalg.system import Side

FREE, WRAPPED, HELD, LEVEL = Side.FREE, Side.WRAPPED, Side.HELD, Side.LEVEL
DRIVEN = (LEVEL, Side.OTHER_LEVEL)


@pytest.fixture
def passed_on(monkeypatch):
    """How many systems went to other solvers, call by call."""
    counts = []

    class Others(Dissection):
        def solve(self, systems, values):
            counts.extend(map(len, systems))
            super().solve(systems, values)

        def condense(self, system, columns):
            counts.append(len(system))
            return super().condense(system, columns)

    monkeypatch.setattr(two_level, "AutoSolver", Others)
    return counts


def hard_system(build, case, sides):
    system = build("tensor", (3, 4, 2), sides, count=5, repeat=(3, 2, 3), uneven=case == "uneven")
    chance = np.random.default_rng(0).random(system.weights.shape)
    if case == "flat":  # Each block is strong along its own axes.
        system.weights[:] = np.eye(3).ravel() * np.where(chance < 0.4, 1, 1e-3)
    elif case != "uneven":
        system.weights[chance[..., 0] < 0.5] *= {"contrast": 1e-8, "zeros": 0}[case]
    return system


@pytest.mark.parametrize("case", ["uneven", "flat", "contrast", "zeros"])
@pytest.mark.parametrize("sides", [(WRAPPED,) * 3, (FREE, LEVEL, FREE)], ids=["periodic", "confined"])
def test_cell_problems_agree(build, passed_on, case, sides):
    system = hard_system(build, case, sides)
    found, true = (solver.condense(system, range(3)) for solver in (TwoLevel(), Dissection()))
    roots = np.sqrt(abs(np.einsum("iaa->ia", true)))
    assert (abs(found - true) <= 1e-7 * roots[:, None] * roots[..., None] + 1e-11).all()
    assert not passed_on


@pytest.mark.parametrize("case", ["uneven", "flat", "contrast"])
@pytest.mark.parametrize(
    "sides", [(FREE, FREE, DRIVEN), (HELD, WRAPPED, (FREE, HELD))], ids=["driven", "held"]
)
def test_potentials_agree_in_poor_conductors_too(build, given, passed_on, case, sides):
    system = hard_system(build, case, sides)
    found, true = given(system), given(system)
    TwoLevel().solve([system], [found])
    Dissection().solve([system], [true])
    assert_allclose(found, true, atol=2e-7)
    assert_array_equal(found * system.held(), given(system))
    assert not passed_on


def test_what_it_cannot_judge_is_passed_on(build, given, passed_on):
    """Along so weak an axis an error would hide from the correction."""
    system = hard_system(build, "flat", (FREE, FREE, DRIVEN))
    system.weights[2, 1, ..., 0] = 1e-12
    found, true = given(system), given(system)
    TwoLevel().solve([system], [found])
    Dissection().solve([system], [true])
    assert_allclose(found, true, atol=2e-7)
    assert_allclose(TwoLevel().condense(system, [2])[:, 2], Dissection().condense(system, [2])[:, 2], 1e-7)
    assert passed_on == [1, 1]


def test_what_does_not_converge_is_passed_on(build, passed_on, monkeypatch):
    monkeypatch.setattr(two_level, "_MOST_STEPS", 3)
    system = hard_system(build, "uneven", (WRAPPED,) * 3)
    assert_allclose(TwoLevel().condense(system, [0]), Dissection().condense(system, [0]), 1e-12)
    assert passed_on == [5]


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_a_result_depends_on_neither_units_nor_other_lanes(build, passed_on, scale):
    system = hard_system(build, "flat", (WRAPPED,) * 3)
    some = replace(system, weights=scale * system.weights[[3, 4]])
    true = TwoLevel().condense(system, [0, 1])[3:]
    assert_allclose(TwoLevel().condense(some, [0, 1]) / scale, true, atol=1e-11 * true.max())
    assert not passed_on


def test_it_is_chosen_for_refined_batches(build):
    solver = AutoSolver()
    solver.condense(build("scalar", (4, 4, 4), (WRAPPED,) * 3, count=2, repeat=(3, 3, 3)), [0])
    assert solver.used == "two-level"
