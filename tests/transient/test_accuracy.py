"""The error in time, against the same equations solved another way."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu

import homogcli
from homogcli import Flux, Transfer
from homogcli.errors import SolveError
from homogcli.linalg import choice, exponential
from homogcli.linalg.sparse_lu import assemble
from tests.support import forced_solver

OWN = {"bc": {"xmin": Flux(0.3), "xmax": 2, "ymax": Transfer(0.1, -1)}, "source": 1e-3, "initial": 1}


def contour_errors(history):
    """At each time, relative to the range of u. Talbot's parabola with 24 points is good to 1e-11."""
    discrete, start = history[0].discrete, history.initial.copy()
    system, masses = discrete.system, discrete.lumped(history.transient.capacity).ravel()
    discrete.hold(start)
    A = assemble(system)
    inflows = (0 if discrete.loads is None else discrete.loads) - system.outflows(start[None, None])
    inflows = (inflows - (0 if system.ground is None else system.ground * start)).ravel()
    free = np.flatnonzero(~discrete.held().ravel() & (A.diagonal() + masses > 0))
    A, C, angles = A[free][:, free], sparse.diags_array(masses[free]), (np.arange(12) + 0.5) * np.pi / 12
    z, dz = 24 * (0.1309 - 0.1194 * angles**2 + 0.25j * angles), 24 * (0.25j - 0.2388 * angles)
    for time, solution in zip(history.times, history, strict=True):
        terms = (splu((A + s / time * C).tocsc()).solve(inflows[free] + 0j) for s in z)
        u = start.ravel()[free] + sum(w * x for w, x in zip(np.exp(z) * dz / z, terms, strict=True)).imag / 12
        yield abs(solution.nodes.ravel()[free] - u).max() / np.ptp(np.append(u, start))


def test_the_reference(reference):
    (case,) = json.loads((reference / "beyond.json").read_text())["in_time"]
    how = {name: case[name] for name in ("times", "capacity", "scheme")}
    assert_allclose(homogcli.solve(case["D"], case["bc"], **how), case["values"], atol=1e-6)
    assert_allclose(homogcli.simulate(case["D"], case["bc"], **how).uptake, case["uptake"], atol=1e-6)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(
    ("shape", "low", "times", "own"),
    [
        ((24, 28), 1e-6, "0.1..1e5:7", {}),
        ((24, 28), 1e-6, "100..1e8:7", OWN),
        ((6, 7, 8), 0.01, "1..1e6:4", OWN),
    ],
)
def test_six_decades(clumps, scheme, solver, shape, low, times, own):
    capacity = np.random.default_rng(0).uniform(0.05, 1, shape)
    with forced_solver(solver):
        history = homogcli.simulate(clumps(shape, low), times=times, capacity=capacity, scheme=scheme, **own)
    assert max(contour_errors(history)) < 1e-5
    assert abs(history.balance).max() < 1e-8


def test_no_oscillation_after_the_jump(clumps, scheme):
    u = homogcli.solve(clumps((20, 20), 1e-6), times="1e-3..1e9:120", scheme=scheme)
    assert (u.min() > -2e-6, u.max() < 1 + 2e-6, np.diff(u, axis=0).min() > -2e-6) == (True,) * 3


def test_tensors_that_are_not_symmetric():
    rng = np.random.default_rng(0)
    D = np.exp(rng.normal(size=(9, 11, 1, 1))) * (np.eye(2) + rng.uniform(-0.3, 0.3, (9, 11, 2, 2)))
    history = homogcli.simulate(D, times="0.01..1e4:7", spacing=(1, rng.uniform(0.5, 2, 9)), **OWN)
    assert max(contour_errors(history)) < 1e-5
    assert abs(history.balance).max() < 1e-8


def test_a_phase_without_capacity(clumps, scheme):
    D = clumps((16, 16))
    history = homogcli.simulate(D, times="1e-3..1e3:7", capacity=D < 1, scheme=scheme)
    assert max(contour_errors(history)) < 1e-5


def test_a_source_is_as_accurate_early_as_late(clumps, scheme):
    how = {"bc": {"all": 0}, "source": 1, "times": "1e-4..1e4:5", "scheme": scheme}
    assert max(contour_errors(homogcli.simulate(clumps((12, 12)), **how))) < 1e-5


@pytest.mark.parametrize(("length", "D"), [(1e-9, 1e-18), (1e6, 1e-3)])
def test_units_do_not_matter(clumps, scheme, length, D):
    medium, times = clumps((10, 12)), np.array([1, 30, 1000])
    scaled = homogcli.simulate(D * medium, spacing=length, times=times * length**2 / D, scheme=scheme)
    plain = homogcli.simulate(medium, times=times, scheme=scheme)
    assert_allclose(scaled.values, plain.values, atol=1e-6)
    assert scaled.time_lag == pytest.approx(plain.time_lag * length**2 / D)


def test_times_keep_their_order_and_more_of_them_cost_no_solves(clumps):
    D = clumps((20, 20))
    few, many = (homogcli.simulate(D, times=times) for times in ([100, 0, 1, 100], "1..100:500"))
    assert_allclose(few.values[[2, 0, 3]], many.values[[0, -1, -1]], atol=1e-5)
    assert (few.values[1, :, 0] == 1).all()
    assert not few.values[1, :, 1:].any()
    assert many.solves <= few.solves + 4


def test_not_converging_is_an_error(clumps, monkeypatch):
    monkeypatch.setattr(exponential, "_MOST_VECTORS", 8)
    with pytest.raises(SolveError, match="does not converge"):
        homogcli.solve(clumps((12, 12)), times=[1, 100])


def test_many_solves_on_a_large_plane_use_factors():
    once, often = (choice.candidates(choice.Workload((512, 512), 1, solves=n))[0] for n in (1, 10))
    assert (once.split(":")[1], often.split(":")[1]) == ("BlackBox", "Dissection")
