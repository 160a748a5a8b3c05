"""The paths that small systems do not reach: staged merges, dense fronts, chunks and shared boxes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli.errors import SolveError
from homogcli.linalg.dissection import solver as module
from homogcli.linalg.dissection.solver import Dissection
from homogcli.linalg.sparse_lu import SparseLU
from homogcli.linalg.system import Side
from homogcli.model.arrays import cut_into_cells

FREE, WRAPPED, HELD, LEVEL = Side.FREE, Side.WRAPPED, Side.HELD, Side.LEVEL
DRIVEN = (LEVEL, Side.OTHER_LEVEL)
LARGE = [
    ("scalar", (125, 131), (DRIVEN, FREE), False),
    ("skewed", (123, 127), (WRAPPED, HELD), True),
    ("tensor", (11, 13, 10), (WRAPPED, WRAPPED, DRIVEN), True),
    ("skewed", (10, 11, 12), (FREE, HELD, FREE), False),
]


@pytest.mark.parametrize(("kind", "boxes", "sides", "ground"), LARGE)
def test_large_systems_agree_with_lu(build, given, kind, boxes, sides, ground):
    system = build(kind, boxes, sides, count=len(boxes) - 1, ground=ground)
    ours, plain = Dissection().prepare(system), SparseLU().prepare(system)
    for seed in range(4):
        found, true = given(system, 2, seed), given(system, 2, seed)
        loads = None if seed == 2 else np.random.default_rng(seed).normal(size=true.shape)
        ours.solve(found, loads)
        plain.solve(true, loads)
        assert_allclose(found, true, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "boxes", "repeat"),
    [("links", (70, 61), (2, 2)), ("skewed", (3, 2), (34, 18)), ("scalar", (4, 3, 5), (3, 3, 3))],
)
def test_large_cells_agree_with_lu(build, kind, boxes, repeat):
    system = build(kind, boxes, (WRAPPED,) * len(boxes), repeat=repeat, uneven=kind == "links")
    system = replace(system, weights=np.round(system.weights) if kind == "links" else system.weights)
    true = SparseLU().condense(system, [0, 1])
    assert_allclose(Dissection().condense(system, [0, 1]), true, atol=1e-10 * true.max())


@pytest.mark.parametrize("kind", ["scalar", "skewed"])
def test_boxes_are_the_cells_of_a_medium(build, kind):
    system, boxes = (
        build(kind, (12, 12), (FREE, FREE), repeat=(2, 2)),
        [(12, 12), (2, 2), (4, 6), (1, 1), (6, 6)],
    )
    conditions = [(((WRAPPED, WRAPPED),) * 2, (0, 1)), (((FREE, FREE), (LEVEL, LEVEL)), (1,))]
    found = Dissection().condense_boxes(system, boxes, conditions)
    for box in boxes:
        for index, (sides, columns) in enumerate(conditions):
            cells = replace(system, weights=cut_into_cells(system.weights[0], box)[-3:], sides=sides)
            assert_allclose(found[box, index][-3:], SparseLU().condense(cells, columns), atol=1e-9)


def test_chunks_change_nothing(build, given, monkeypatch):
    systems = [build(kind, (3, 4), (DRIVEN, FREE), 21, uneven=True) for kind in ("tensor", "skewed")]

    def results():
        values = [given(system) for system in systems]
        Dissection().solve(systems, values)
        return np.append(values, Dissection().condense(systems[0], [0]))

    whole = results()
    monkeypatch.setattr(module, "_ELEMENTS_AT_ONCE", 100)
    monkeypatch.setattr(module, "_BOXES_AT_ONCE", {2: 100})
    assert_allclose(results(), whole, atol=1e-12)


def test_a_matrix_that_needs_pivoting_is_refused(build, given):
    system = replace(build("skewed", (9, 9), (HELD, HELD)), definite=False)
    Dissection().solve([system], [given(system)])
    system.weights[..., [0, 3]] *= 1e-13
    system.weights[..., 2] = -system.weights[..., 1]
    values = given(system)
    with pytest.raises(SolveError, match="pivoting"):
        Dissection().solve([system], [values])
    assert_allclose(values * system.held(), given(system))
