"""Black box multigrid on lattices with several levels and strips, against sparse LU."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from homogcli import machine
from homogcli.errors import SolveError
from homogcli.linalg import choice
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.blackbox import levels, solver
from homogcli.linalg.blackbox.solver import BlackBox
from homogcli.linalg.sparse_lu import SparseLU
from homogcli.linalg.system import Side

FREE, WRAPPED, HELD, LEVEL = Side.FREE, Side.WRAPPED, Side.HELD, Side.LEVEL
DRIVEN, PERIODIC = (LEVEL, Side.OTHER_LEVEL), (WRAPPED, WRAPPED)
BLACK_BOX = "linalg.blackbox.solver:BlackBox"


@pytest.fixture(autouse=True)
def many_levels_and_strips(monkeypatch):
    monkeypatch.setattr(levels, "_COARSEST_NODES", 50)
    monkeypatch.setattr(levels, "_STRIP_NODES", 500)


@pytest.fixture
def steps(monkeypatch):
    taken, take = [], solver._Steps.take
    monkeypatch.setattr(solver._Steps, "take", lambda *args: taken.append(1) or take(*args))
    return taken


def smooth_noise(shape, width=2):
    noise = gaussian_filter(np.random.default_rng(1).normal(size=shape), width, mode="wrap")
    return noise / noise.std()


@pytest.fixture
def image(build):
    def two_phases(kind, boxes, sides, ratio=100, **options):
        system = build(kind, boxes, sides, **options)
        D = np.where(smooth_noise(boxes) > 0, 1, 1 / ratio)[..., None]
        system.weights[:] = D * (system.weights / system.weights[..., :1] if kind == "tensor" else 1)
        system = system.expanded()
        if kind == "links":  # as for two-point fluxes: none along the rim
            system.weights[:, 0, :, 0] = system.weights[:, :, 0, 1] = 0
        return system

    return two_phases


def plane_fluxes(system, values):
    outflows = system.outflows(values)
    return np.concatenate([outflows.sum(axis).cumsum(-1) for axis in (-1, -2)], -1)


def close(found, true, tolerance):
    assert_allclose(found, true, rtol=0, atol=tolerance * np.abs(true).max())


@pytest.mark.parametrize("kind", ["scalar", "tensor", "links"])
@pytest.mark.parametrize(
    ("boxes", "sides", "columns"),
    [
        ((64, 48), PERIODIC, [0, 1]),
        ((65, 43), PERIODIC, [1, 0]),
        ((50, 67), (HELD, HELD), [0, 1]),
        ((67, 50), (LEVEL, FREE), [0]),
        ((41, 70), (WRAPPED, LEVEL), [1]),
    ],
)
def test_tensors(image, kind, boxes, sides, columns):
    system = image(kind, boxes, sides, uneven=True)
    found, true = (method.condense(system, columns)[0] for method in (BlackBox(), SparseLU()))
    close(found[columns], true[columns], 3e-9)
    close(found, true, 1e-6)


@pytest.mark.parametrize("kind", ["scalar", "tensor", "links"])
@pytest.mark.parametrize("sides", [(DRIVEN, FREE), (WRAPPED, DRIVEN), (HELD, WRAPPED)])
@pytest.mark.parametrize("ground", [False, True])
def test_fields(image, given, kind, sides, ground):
    system = image(kind, (33, 23), sides, repeat=(2, 3), ground=ground)
    loads = np.random.default_rng(0).normal(size=(1, 2, *system.nodes)) if ground else None
    found, true = given(system, 2), given(system, 2)
    BlackBox().prepare(system).solve(found, loads)
    SparseLU().prepare(system).solve(true, loads)
    joined = system.outflows(np.random.default_rng(0).random(true.shape)) != 0
    close(found[joined], true[joined], 1e-7)
    close(plane_fluxes(system, found), plane_fluxes(system, true), 1e-6)


@pytest.mark.parametrize("kind", ["scalar", "links"])
@pytest.mark.parametrize("size", [128, 129, 131, 255, 257])
def test_steps_are_few_at_any_size(image, steps, kind, size):
    BlackBox().condense(image(kind, (size, size), PERIODIC), [0, 1])
    assert len(steps) <= 12


def test_a_smooth_field_of_many_decades(build):
    system = build("scalar", (150, 150), PERIODIC)
    field = smooth_noise((150, 150), 4)
    poorest = np.unravel_index(
        field.argmin(), field.shape
    )  # goes to the first node, which must not be the one held
    system.weights[0, ..., 0] = np.exp(3 * np.roll(field, np.negative(poorest), (0, 1)))
    close(BlackBox().condense(system, [0, 1]), SparseLU().condense(system, [0, 1]), 1e-8)


def test_a_uniform_medium_and_a_constant_solution(build, given):
    system = build("scalar", (40, 50), (LEVEL, FREE))
    values = given(system)
    BlackBox().prepare(system).solve(values)
    close(values, np.ones(values.shape), 1e-10)
    system.weights[:] = 3
    close(
        BlackBox().condense(replace(system, sides=(PERIODIC,) * 2), [0, 1])[0], np.diag([6000, 13500]), 1e-12
    )


def test_the_cycle_is_symmetric(image):
    top = solver._Plane(image("scalar", (67, 45), (WRAPPED, (HELD, FREE)))).top
    b, u = top.vector(2), top.vector(2)
    b[..., 1:-1] = np.random.default_rng(0).normal(size=b[..., 1:-1].shape)
    top.cycle(u, b)
    products = np.einsum("yix,yjx->ij", b, u, dtype=float)
    assert len(top.strips.all) > 2
    close(products, products.T, 1e-5)


def test_threads_change_nothing(image):
    system, tensors = image("scalar", (131, 77), PERIODIC), []
    try:
        for threads in (1, 2):
            machine.limit_threads(threads)
            tensors.append(BlackBox().condense(system, [0, 1]))
    finally:
        machine.limit_threads(None)
    assert_array_equal(*tensors)


@pytest.mark.parametrize("weight", [0, 1e-6])
@pytest.mark.parametrize(
    "where", [np.s_[20:30, 20:30], np.s_[:, 31], np.s_[31]], ids=["hole", "wall", "floor"]
)
def test_high_contrast_is_declined_before_any_step(image, weight, where):
    system = image("scalar", (60, 60), PERIODIC, ratio=1)
    system.weights[0][where] = weight
    with pytest.raises(levels.UnsuitedSystem):
        BlackBox().prepare(system)


@pytest.mark.parametrize("weight", [0, 1e-9, 1e-5])
@pytest.mark.parametrize("sides", [PERIODIC, (LEVEL, FREE)])
def test_a_wall_on_the_rim_gives_the_right_answer_or_none(image, weight, sides):
    system = image("scalar", (60, 60), sides)
    system.weights[0, :, 0] = weight
    try:
        found = BlackBox().condense(system, [0])
    except SolveError:
        assert weight < 1e-6
    else:
        assert_allclose(found[0, 0], SparseLU().condense(system, [0])[0, 0], rtol=1e-8)


def test_slow_convergence_is_noticed_early_and_another_solver_takes_over(build, steps, monkeypatch):
    system = build("links", (100, 100), PERIODIC)
    system.weights[:] = np.random.default_rng(0).uniform(0.9, 1.1, system.weights.shape) * [1, 1500]
    monkeypatch.setattr(choice, "candidates", lambda work: [BLACK_BOX, "linalg.sparse_lu:SparseLU"])
    auto = AutoSolver()
    auto.condense(system, [0, 1])
    assert auto.used == "sparse-lu"
    assert 0 < len(steps) <= 8


def test_it_is_chosen_for_large_planes_only_and_never_last():
    for elements in ((512, 512), (1000, 1531), (5000, 5000)):
        first, *others = choice.candidates(choice.Workload(elements, 1))
        assert first == BLACK_BOX
        assert others
    for work in (((60, 60), 100_000), ((20, 100_000), 1), ((200, 200, 200), 1)):
        assert BLACK_BOX not in choice.candidates(choice.Workload(*work))
