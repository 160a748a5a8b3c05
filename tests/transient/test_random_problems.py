"""Random zeros, sides, sources, capacities and times give a balanced, right answer, or a clear error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import Flux, Held, InputError, Transfer
from tests.support import SOLVERS, forced_solver
from tests.transient.dense_model import expected

# Some clusters that fill for ever, or cannot store, are left out with a warning. No other is allowed.
pytestmark = pytest.mark.filterwarnings("ignore:.* clusters have an? (source|inflow)")


def random_problem(seed):
    """The arguments of `expected`, but for the scheme."""
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 7, 2) if rng.random() < 0.75 else rng.integers(1, 4, 3))
    labels = rng.integers(0, 3, shape)

    def by_phase(*values):
        return rng.choice(values, 3)[labels]

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def side():
        value = one_of(0.0, 1.0, 1.0, -2.0)
        return one_of(Held(value), Held(value), Flux(value), Transfer(one_of(0.5, 3.0), value))

    ones, capacity, is_open = np.ones(shape), by_phase(0, 0, 1, 1, 0.2, 1e-6), one_of(0, 0.3, 0.7)
    ends = [(axis, end) for axis in reversed(range(len(shape))) for end in (0, -1)]
    return {
        "D": by_phase(1, 1, 0.3, 1e-4) * (rng.random(shape) > one_of(0, 0.2, 0.45)),
        "spacing": list(10 ** rng.uniform(-0.5, 0.5, len(shape))),
        "sides": [(axis, end, side() if rng.random() < is_open else Flux()) for axis, end in ends],
        "source": one_of(0 * ones, 0 * ones, 0.1 * ones, by_phase(0, 1), 0.3 * capacity.round(1)),
        "capacity": capacity,
        "initial": one_of(0 * ones, 0.7 * ones, by_phase(0, 1, -2), rng.random(shape)),
        "times": [None] if rng.random() < 0.2 else list(10 ** rng.uniform(-3, 9, rng.integers(1, 4))),
    }


def simulate(scheme, D, spacing, sides, times, source, **in_time):
    bc = {"zyx"[axis - D.ndim] + ("max" if end else "min"): side for axis, end, side in sides}
    more = {} if times == [None] else in_time | {"times": times}
    return homogcli.simulate(D, bc, spacing, scheme=scheme, source=source, **more)


def refusal(D, sides, capacity, times, **_):
    """The words of the error that a problem must give, if it has no solution."""
    if times == [None]:
        return "no unique solution" if all(isinstance(side, Flux) for *_, side in sides) else None
    return "nothing depends on time" if D.any() and not capacity[D > 0].any() else None


@pytest.mark.parametrize("seed", range(150))
def test_a_random_problem_is_solved_or_clearly_refused(seed):
    problem, solver, scheme = random_problem(seed), list(SOLVERS)[seed % 3], ["cvfe", "two-point"][seed % 2]
    if words := refusal(**problem):
        with pytest.raises(InputError, match=words):
            simulate(scheme, **problem)
        return
    with forced_solver(solver):
        found = simulate(scheme, **problem)
    true, compared = expected(scheme, **problem)
    for values, its_true in zip(np.reshape(found.values, true.shape), true, strict=True):
        size = max(2, np.nan_to_num(abs(its_true)).max())
        assert_allclose(values[compared], its_true[compared], rtol=0, atol=1e-5 * size)
    if problem["times"] != [None]:
        assert abs(found.balance).max() < 1e-5


def test_a_closed_pore_fills_from_its_source(scheme):
    D = [[1, 1, 1, 1, 1], [0, 0, 0, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 0]]
    history = homogcli.simulate(D, source=0.1, times=10, scheme=scheme)
    assert_allclose(history[0].means[2, 1:4], 1, rtol=1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_source_in_proportion_to_the_capacity_only_raises_the_mean(clumps, scheme, solver):
    capacity = clumps((23, 22), 0)
    how = {"capacity": capacity, "source": 0.3 * capacity, "initial": 0.7, "scheme": scheme}
    with forced_solver(solver):
        history = homogcli.simulate(clumps((23, 22)), {}, times=[1, 1e3], **how)
    assert_allclose(history.values.T, np.broadcast_to([1, 300.7], history.values.T.shape), rtol=1e-12)


@pytest.mark.parametrize("capacity", [0, 1e-15])
def test_a_phase_without_capacity_settles_at_once(scheme, capacity):
    labels = np.random.default_rng(0).integers(0, 2, (30, 30))
    how = {"capacity": np.maximum(labels, capacity), "initial": labels, "times": [1, 100], "scheme": scheme}
    history = homogcli.simulate(np.where(labels, 1, 0.01), {"xmin": 1}, **how)
    assert_allclose(history.values, 1, atol=1e-9)


def test_a_medium_that_starts_at_rest_stays_so(clumps, scheme):
    sides = {"xmin": 0.7, "xmax": Transfer(3, 0.7)}
    history = homogcli.simulate(
        clumps((7, 3)), sides, (0.26, 1.01), times=[1, 1e4], initial=0.7, scheme=scheme
    )
    assert (history.values == 0.7).all()
    assert not history.passed.any()


def test_an_iteration_evens_out_closed_pores_after_any_time(clumps, scheme):
    D = clumps((8, 9, 10))
    initial = np.random.default_rng(0).random(D.shape)
    with forced_solver("iterative"):
        history = homogcli.simulate(D, {}, times=[1e9, 1e30], initial=initial, scheme=scheme)
    assert_allclose(history.values, initial.mean(), atol=1e-6)


def test_what_has_passed_each_side_stays_once_all_is_at_rest(clumps, scheme):
    history = homogcli.simulate(clumps((12, 12)), {"all": 0.7}, times=[1e5, 1e12, 1e20], scheme=scheme)
    assert_allclose(history.passed[1:], history.passed[[0, 0]], rtol=1e-5)
    assert_allclose(history.passed.sum(axis=(1, 2)), 0.7 * 144, rtol=1e-6)


def test_a_multigrid_level_that_relaxation_leaves_in_single_nodes():
    sides = {"ymin": -2, "ymax": Flux(1), "zmin": Transfer(0.5, 0.7), "zmax": Transfer(3, 1)}
    how = {"times": 3.198e-5, "capacity": 0.2, "scheme": "two-point"}
    found = []
    for solver in ("iterative", "direct"):
        with forced_solver(solver):
            found.append(homogcli.solve(np.full((10, 7, 4), 1.961), sides, (6.19, 1.211, 0.88), **how))
    assert_allclose(*found, atol=1e-7)
