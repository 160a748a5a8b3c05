"""What every solver in the table must do."""

from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli.lazy import load
from homogcli.linalg.blackbox.levels import UnsuitedSystem
from homogcli.linalg.blackbox.solver import BlackBox
from homogcli.linalg.choice import SOLVERS
from homogcli.linalg.dissection import two_level
from homogcli.linalg.dissection.two_level import TwoLevel
from homogcli.linalg.sparse_lu import SparseLU
from homogcli.linalg.system import Side
from homogcli.model.arrays import cut_into_cells

FREE, WRAPPED, HELD, LEVEL = Side.FREE, Side.WRAPPED, Side.HELD, Side.LEVEL
DRIVEN = (LEVEL, Side.OTHER_LEVEL)
KINDS = ["scalar", "tensor", "skewed", "links"]
LATTICES = {
    "driven-x": ((5, 7), (DRIVEN, FREE)),
    "driven-y-wrapped": ((6, 4), (WRAPPED, DRIVEN)),
    "held": ((4, 9), (HELD, HELD)),
    "mixed": ((5, 3), ((HELD, FREE), (LEVEL, LEVEL))),
    "one-element-wide": ((1, 5), ((FREE, HELD), WRAPPED)),
    "driven-z": ((4, 3, 2), (FREE, WRAPPED, DRIVEN)),
    "held-3d": ((3, 2, 4), ((HELD, FREE), HELD, (FREE, LEVEL))),
}
CELLS = {
    "periodic": ((4, 5), (WRAPPED, WRAPPED)),
    "uniform": ((5, 3), (LEVEL, HELD)),
    "confined": ((3, 4), (FREE, LEVEL)),
    "one-box": ((1, 1), (WRAPPED, WRAPPED)),
    "periodic-3d": ((2, 3, 2), (WRAPPED,) * 3),
    "confined-3d": ((3, 2, 2), (FREE, LEVEL, FREE)),
    "uniform-3d": ((2, 2, 3), (HELD, LEVEL, HELD)),
    "one-box-3d": ((1, 1, 1), (WRAPPED,) * 3),
}
# Volumes with several elements in a box, which are what the two-level solver iterates on.
REFINED = {
    "driven-x": ((2, 2, 3), (DRIVEN, FREE, FREE), (2, 2, 2)),
    "driven-y-wrapped": ((2, 3, 1), (WRAPPED, DRIVEN, WRAPPED), (2, 2, 3)),
    "driven-z": ((2, 1, 2), (FREE, WRAPPED, DRIVEN), (3, 2, 2)),
    "held": ((2, 2, 2), (HELD,) * 3, (2, 3, 2)),
    "mixed": ((1, 2, 3), ((HELD, FREE), HELD, (FREE, LEVEL)), (2, 2, 2)),
}


def over(table):
    return pytest.mark.parametrize(("boxes", "sides"), table.values(), ids=table)


class BlackBoxOrRefusal(BlackBox):
    """It must refuse all but symmetric planes without zeros or sharp contrasts. LU then solves those."""

    def _chosen(self, system, use):
        sizes = system.weights[..., 0]
        is_mild = sizes.all() and all(
            (abs(np.diff(np.log(sizes), axis=a)) < np.log(2000)).all() for a in (1, 2)
        )
        if system.dim == 2 and system.symmetric and is_mild:
            return use(BlackBox())
        with pytest.raises(UnsuitedSystem):
            use(BlackBox())
        return use(SparseLU())

    def prepare(self, system):
        return self._chosen(system, lambda solver: solver.prepare(system))

    def condense(self, system, columns):
        return self._chosen(system, lambda solver: solver.condense(system, columns))


class TwoLevelItself(TwoLevel):
    """It must iterate on refined symmetric volumes without ground, and may pass on only the other systems."""

    def _counted(self, systems, use):
        own = [s for s in systems if s.dim == 3 and min(s.repeat) > 1 and s.symmetric and s.ground is None]
        solved, run = [], two_level._BatchSetup.run

        def counting(*arguments):
            solved.extend(lanes := run(*arguments))
            return lanes

        with patch.object(two_level._BatchSetup, "run", counting):
            result = use(TwoLevel())
        assert sum(solved) == sum(map(len, own))
        return result

    def solve(self, systems, values):
        single = [system for system, own in zip(systems, values, strict=True) if own.shape[1] == 1]
        self._counted(single, lambda solver: solver.solve(systems, values))

    def condense(self, system, columns):
        return self._counted([system], lambda solver: solver.condense(system, columns))


@pytest.fixture(params=sorted({path for path, _ in SOLVERS}), ids=lambda path: path.split(":")[1])
def solver(request):
    kind = load(request.param)
    return {BlackBox: BlackBoxOrRefusal, TwoLevel: TwoLevelItself}.get(kind, kind)()


@pytest.fixture
def close(solver):
    """Relative to the largest entry. Iteration stops sooner than rounding would stop it."""
    tolerance = 1e-10 if solver.name in ("sparse-lu", "dissection") else 1e-6
    return lambda found, true: assert_allclose(found, true, rtol=0, atol=tolerance * np.max(np.abs(true)))


def expected(oracle, system, values, loads=None):
    loads = np.zeros(values.shape) if loads is None else loads
    judges = [oracle(system, i) for i in range(len(system))]
    solutions = [judges[i].solve(values[i, case], loads[i, case]) for i, case in np.ndindex(values.shape[:2])]
    return np.reshape(solutions, values.shape)


@over(LATTICES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ground", [False, True])
def test_prepared_systems_solve_again_and_again(
    solver, close, build, given, oracle, kind, boxes, sides, ground
):
    system = build(kind, boxes, sides, count=2, ground=ground)
    if kind == "links":
        system = replace(system, ground=np.ones((2, *system.nodes)))  # the far corner has no link
    prepared = solver.prepare(system)
    for seed, cases in enumerate((2, 1, 1)):
        values = given(system, cases, seed)
        loads = None if seed == 1 else np.random.default_rng(seed).normal(size=values.shape)
        before, true = np.copy(loads), expected(oracle, system, values, loads)
        prepared.solve(values, loads)
        close(values, true)
        assert_array_equal(loads, before)


@pytest.mark.parametrize(("boxes", "sides", "repeat"), REFINED.values(), ids=REFINED)
@pytest.mark.parametrize("kind", ["scalar", "tensor"])
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_batches_of_refined_volumes(solver, close, build, given, oracle, kind, boxes, sides, repeat, scale):
    system = build(kind, boxes, sides, 5, repeat)
    values = given(system)
    true = expected(oracle, system, values)
    solver.solve([replace(system, weights=scale * system.weights)], [values])
    close(values, true)


def test_batches_of_every_kind_are_solved_in_one_call(solver, close, build, given, oracle):
    systems = [
        build(kind, boxes, sides, count, repeat, ground=ground, seed=count)
        for sides in ((DRIVEN, FREE), (FREE, DRIVEN), (HELD, WRAPPED))
        for kind, boxes, count, repeat, ground in (
            ("scalar", (6, 6), 1, None, False),
            ("tensor", (3, 2), 9, (2, 3), False),
            ("skewed", (2, 2), 3, (3, 3), False),
            ("scalar", (2, 3), 2, (2, 2), True),
            ("skewed", (6, 4), 1, None, False),
        )
    ]
    systems += [build("tensor", (1, 2, 2), np.roll([HELD, FREE, WRAPPED], n), 2, (2, 2, 2)) for n in range(3)]
    systems += [build("skewed", (2, 3, 4), np.roll([HELD, FREE, WRAPPED], n)) for n in range(3)]
    values = [given(system, 1 + (number % 7 == 0)) for number, system in enumerate(systems)]
    true = [expected(oracle, *pair) for pair in zip(systems, values, strict=True)]
    solver.solve(systems, values)
    for pair in zip(values, true, strict=True):
        close(*pair)


@over(CELLS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("uneven", "repeat"), [(False, (1, 1, 1)), (False, (2, 2, 2)), (True, (2, 1, 2))])
def test_cell_problems(solver, close, build, oracle, kind, boxes, sides, uneven, repeat):
    system = build(kind, boxes, sides, 2, repeat[: len(boxes)], uneven)
    columns = [len(boxes) - 1, 0]
    close(solver.condense(system, columns), [oracle(system, i).condense()[:, columns] for i in range(2)])


def test_shared_cell_problems_are_those_of_each_cell(solver, close, build, oracle):
    system = build("tensor", (4, 6), (WRAPPED, WRAPPED), repeat=(2, 2))
    conditions = [(system.sides, [0, 1]), (((FREE, FREE), (LEVEL, LEVEL)), [1])]
    found = solver.condense_boxes(system, [(2, 3), (4, 6)], conditions)
    assert len(found) == (4 if solver.name == "dissection" else 0)
    for (box, number), integrals in found.items():
        sides, columns = conditions[number]
        cells = replace(system, weights=cut_into_cells(system.weights[0], box), sides=sides)
        close(integrals, [oracle(cells, i).condense()[:, columns] for i in range(len(cells))])


@pytest.mark.parametrize(("boxes", "repeat"), [((40, 50), 1), ((9, 10, 11), 1), ((2, 3, 11), 2)])
def test_layers_add_in_series_and_in_parallel(solver, close, build, given, boxes, repeat):
    dim = len(boxes)
    system = build("scalar", boxes, (DRIVEN, *[FREE] * (dim - 1)), repeat=(repeat,) * dim)
    layers = 10.0 ** np.random.default_rng(0).uniform(-2, 2, boxes[-1])
    system.weights[..., 0] = layers
    layers = layers.repeat(repeat)
    values, resistance = given(system), np.cumsum([0, *1 / layers])
    solver.solve([system], [values])
    close(values, np.broadcast_to(1 - 1.5 * resistance / resistance[-1], values.shape))

    periodic = replace(system, sides=((WRAPPED, WRAPPED),) * dim)
    means = np.array([len(layers) / resistance[-1], *[layers.mean()] * (dim - 1)])
    true = np.diag(means * np.ravel(system.edges) ** 2) * np.prod(system.elements)
    close(solver.condense(periodic, range(dim))[0], true)


def test_an_even_load_gives_a_parabola(solver, close, build):
    system = build("scalar", (6, 40), (LEVEL, WRAPPED))
    system.weights[:] = 4
    values, loads, x = np.zeros((1, 1, 7, 41)), np.ones((1, 1, 7, 41)), np.arange(41)
    loads[..., [0, -1], :] = 0.5
    solver.prepare(system).solve(values, loads)
    close(values, np.broadcast_to(x * (40 - x) / 8, values.shape))


def test_ground_alone_holds_a_system(solver, close, build, oracle):
    system = build("scalar", (7, 6), (WRAPPED, FREE), ground=True)
    values, loads = np.zeros((1, 1, 8, 7)), np.random.default_rng(0).random((1, 1, 8, 7))
    true = expected(oracle, system, values, loads)
    solver.prepare(system).solve(values, loads)
    close(values, true)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("boxes", "repeat"), [((12, 13), None), ((5, 4, 6), None), ((2, 5, 4), (2, 2, 2))])
def test_zeros_and_floating_clusters(solver, close, build, given, oracle, kind, boxes, repeat):
    system = build(kind, boxes, (DRIVEN, *[FREE] * (len(boxes) - 1)), repeat=repeat)
    system.weights[np.random.default_rng(3).random((1, *boxes)) < 0.4] = 0
    island = system.weights[0, ..., :3, 1:4, :]
    middle = island[..., 1, 1, :] + system.weights.max(axis=tuple(range(len(boxes) + 1))) * (kind == "scalar")
    island[:], island[..., 1, 1, :] = 0, middle
    values = given(system)
    true = expected(oracle, system, values)
    solver.solve([system], [values])
    assert np.isfinite(values).all()
    close(system.flux_integrals(values), system.flux_integrals(true))
    close(system.outflows(values), system.outflows(true))
    close(solver.condense(system, [0])[0], oracle(system).condense()[:, :1])


@pytest.mark.parametrize(("boxes", "repeat"), [((4, 4), None), ((2, 2, 2), (2, 2, 2))])
def test_a_system_of_zeros_keeps_its_held_values(solver, build, given, boxes, repeat):
    system = build("scalar", boxes, (HELD, *[FREE] * (len(boxes) - 1)), repeat=repeat)
    system.weights[:] = 0
    values = given(system)
    solver.solve([system], [values])
    assert np.isfinite(values).all()
    assert_array_equal(values * system.held(), given(system))
    assert not solver.condense(system, [0, 1]).any()


@pytest.mark.parametrize("kind", ["scalar", "skewed"])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(solver, close, build, given, oracle, kind, scale):
    system = build(kind, (8, 9), (DRIVEN, WRAPPED), ground=True)
    values, loads = given(system), np.ones((1, 1, 9, 10))
    true = expected(oracle, system, values, loads)
    scaled = replace(system, weights=scale * system.weights, ground=scale * system.ground)
    solver.prepare(scaled).solve(values, scale * loads)
    close(values, true)
    cell = replace(system, ground=None)
    close(solver.condense(replace(scaled, ground=None), [0, 1])[0] / scale, oracle(cell).condense())


def test_weights_may_lie_in_any_order_and_be_read_only(solver, close, build, given, oracle):
    lattices = ((4, 5), (HELD, FREE), 2), ((1, 2, 2), (HELD, FREE, FREE), 2, (2, 2, 2))
    for kind, lattice in product(("scalar", "tensor"), lattices):
        system = build(kind, *lattice)
        weights = np.asfortranarray(system.weights)
        weights.flags.writeable = False
        values = given(system)
        true = expected(oracle, system, values)
        solver.solve([replace(system, weights=weights)], [values])
        close(values, true)
        close(solver.condense(replace(system, weights=weights), [0])[1], oracle(system, 1).condense()[:, :1])
