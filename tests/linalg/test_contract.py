"""What every solver in the table must do."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli.lazy import load
from homogcli.linalg.choice import SOLVERS
from homogcli.linalg.system import Side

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
}


def over(table):
    return pytest.mark.parametrize(("boxes", "sides"), table.values(), ids=table)


@pytest.fixture(params=sorted({path for path, _ in SOLVERS}), ids=lambda path: path.split(":")[1])
def solver(request):
    return load(request.param)()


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


@pytest.mark.parametrize("boxes", [(40, 50), (9, 10, 11)])
def test_layers_add_in_series_and_in_parallel(solver, close, build, given, boxes):
    dim = len(boxes)
    system = build("scalar", boxes, (DRIVEN, *[FREE] * (dim - 1)))
    layers = 10.0 ** np.random.default_rng(0).uniform(-2, 2, boxes[-1])
    system.weights[..., 0] = layers
    values, resistance = given(system), np.cumsum([0, *1 / layers])
    solver.solve([system], [values])
    close(values, np.broadcast_to(1 - 1.5 * resistance / resistance[-1], values.shape))

    periodic = replace(system, sides=((WRAPPED, WRAPPED),) * dim)
    means = np.array([len(layers) / resistance[-1], *[layers.mean()] * (dim - 1)])
    true = np.diag(means * np.ravel(system.edges) ** 2) * np.prod(boxes)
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
@pytest.mark.parametrize("boxes", [(12, 13), (5, 4, 6)])
def test_zeros_and_floating_clusters(solver, close, build, given, oracle, kind, boxes):
    system = build(kind, boxes, (DRIVEN, *[FREE] * (len(boxes) - 1)))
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


def test_a_system_of_zeros_keeps_its_held_values(solver, build, given):
    system = build("scalar", (4, 4), (HELD, FREE))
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
    for kind in ("scalar", "tensor"):
        system = build(kind, (4, 5), (HELD, FREE), count=2)
        weights = np.asfortranarray(system.weights)
        weights.flags.writeable = False
        values = given(system)
        true = expected(oracle, system, values)
        solver.solve([replace(system, weights=weights)], [values])
        close(values, true)
        close(solver.condense(replace(system, weights=weights), [0])[1], oracle(system, 1).condense()[:, :1])
