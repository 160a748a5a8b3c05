"""Exact solutions, conservation, limits and zeros."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import Flux, HomogWarning, InputError, Medium, Transfer


def order(errors):
    return -np.polyfit(np.log(2) * np.arange(len(errors)), np.log(errors), 1)[0]


def places(solution):
    """x of the values."""
    return (solution.mesh.centres if solution.scheme.cell_centred else solution.mesh.edges)(0)


def test_a_slabs_series_and_time_lag(scheme):
    L, D, c, times, n = 3.0, 0.5, 0.4, np.array([0.2, 1.0]), np.arange(1, 60)[:, None, None]
    decay, errors = np.exp(-((n * np.pi / L) ** 2) * D / c * times[:, None]), []
    outflow = D / L * (1 + 2 * ((-1.0) ** n * decay).sum(axis=0)[:, 0])
    uptake = 1 - (8 / (n * np.pi) ** 2 * decay)[::2].sum(axis=0)[:, 0]
    for count in (16, 32, 64):
        how = {"spacing": (L / count, 1), "times": times, "capacity": c, "scheme": scheme}
        slab = homogcli.simulate(np.full((1, count), D), **how)
        x = places(slab[0])
        u = 1 - x / L - (2 / (n * np.pi) * np.sin(n * np.pi * x / L) * decay).sum(axis=0)
        misses = (slab.values[:, 0] - u, slab.outflow - outflow, slab.uptake - uptake)
        errors.append([*(abs(miss).max() for miss in misses), abs(slab.time_lag / (L**2 * c / 6 / D) - 1)])
    assert_allclose(order(errors), 2, atol=0.1)
    assert max(errors[-1]) < 6e-4


def test_a_laminates_time_lag(scheme):
    """Frisch: the lag is R·∫c·u·(1 − u) dx for the steady u and the total resistance R."""
    widths, D, c = np.array([[1, 0.5, 2], [1, 0.02, 0.3], [0.2, 1, 3]])
    total = np.sum(widths / D)
    a, b = (np.cumsum([0, *(widths / D)]) / total)[[[0, 1, 2], [1, 2, 3]]]
    exact = total * np.sum(c * widths * ((a + b) / 2 - (a * a + a * b + b * b) / 3))
    medium = Medium([D], (widths, 1), capacity=[c])
    lags = [homogcli.simulate(medium, times=1, refine=n, scheme=scheme).time_lag for n in (8, 16, 32)]
    assert order(abs(np.array(lags) - exact)) == pytest.approx(2, abs=0.05)
    assert lags[-1] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("kind", ["held", "flux", "transfer"])
def test_manufactured_solutions(scheme, kind):
    """u = 2 + sin(x + ½) + exp(−D·w²·t/c)·cos(w·x) on [0, 1], with w chosen for the side at x = 1."""
    D, c, t, errors = 0.7, 1.3, 0.1, []
    value, inflow = 2 + np.sin(1.5), D * np.cos(1.5)
    w, side = {"held": (np.pi / 2, value), "flux": (np.pi, Flux(inflow))}.get(kind, (1.0, None))
    side = side or Transfer(D * np.tan(1), value + inflow / (D * np.tan(1)))
    for count in (8, 16, 32):
        x = (np.arange(count)[None] + 0.5) / count
        own = {"source": D * np.sin(x + 0.5), "initial": 2 + np.sin(x + 0.5) + np.cos(w * x), "capacity": c}
        sides = {"xmin": Flux(-D * np.cos(0.5)), "xmax": side}
        found = homogcli.simulate(0 * x + D, sides, 1 / count, times=t, scheme=scheme, **own)[0]
        x = places(found)
        errors.append(
            abs(found.values - 2 - np.sin(x + 0.5) - np.exp(-D * w * w * t / c) * np.cos(w * x)).max()
        )
    assert order(errors) == pytest.approx(2, abs=0.2)
    assert errors[-1] < 1.5e-3


@pytest.mark.parametrize("shape", [(12, 14), (5, 6, 7)])
@pytest.mark.parametrize("low", [0.01, 0])
def test_mass_balance(clumps, scheme, shape, low):
    """What is stored comes from the values, and what has passed is the integral of the rates."""
    D, rng = clumps(shape, low), np.random.default_rng(1)
    own = {"capacity": rng.uniform(0.1, 1, shape), "initial": rng.uniform(size=shape), "source": 0.01}
    sides = {"xmin": 2, "xmax": Flux(-0.1), "ymin": 1, "ymax": Transfer(0.5, 3)}
    points, weights = np.polynomial.legendre.leggauss(8)
    history = homogcli.simulate(D, sides, times=[4, 6, *(5 + points)], scheme=scheme, **own)
    assert history.produced == pytest.approx(0.01 * (D > 0).sum())
    gain = history.passed.sum(axis=(1, 2)) + history.produced * history.times
    assert_allclose(history.stored, gain, rtol=1e-8)
    assert_allclose(
        history.passed[1] - history.passed[0], np.tensordot(weights, history.rates[2:], 1), atol=1e-8
    )
    if low or scheme == "two-point":
        stored = [np.nansum(own["capacity"] * (solution.means - own["initial"])) for solution in history]
        assert_allclose(stored, gain, rtol=1e-8)


@pytest.mark.parametrize("low", [1e-6, 0])
@pytest.mark.parametrize("bc", ["BC2", {"xmin": Transfer(0.2, 3), "ymax": -1}])
def test_the_limit_is_the_steady_solution(clumps, scheme, low, bc):
    D = clumps((18, 16), low)
    history, steady = (homogcli.simulate(D, bc, times=times, scheme=scheme) for times in ([1e12], None))
    defined = ~np.isnan(steady.values)
    assert_allclose(history.values[0][defined], steady.values[defined], atol=1e-6)
    assert_allclose(history.rates[0], steady.rates, atol=1e-7)
    assert history.uptake[0] == pytest.approx(1, abs=1e-6)
    assert history.outflow[0] * (1e12 - history.time_lag) == pytest.approx(
        -history.passed[0][history.outlets].sum()
    )


def test_the_time_lag_is_the_intercept_with_dead_ends_too(clumps, scheme):
    history = homogcli.simulate(clumps((14, 14), 0), times=[3e4], initial=0.25, scheme=scheme)
    assert history.time_lag == pytest.approx(3e4 + history.passed[0, 0, 1] / history.outflow[0], rel=1e-4)


def test_dead_ends_store_and_do_not_leak_through_corners(scheme):
    D = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1], [0, 0, 0, 0, 0], [0, 1, 1, 0, 0]])
    history = homogcli.simulate(D, times=[1, 1e4], initial=0.25, scheme=scheme)
    assert history.stored[1] == pytest.approx(2 * 0.75 - 3 * 0.25)
    assert_allclose(history.rates[1], 0, atol=1e-9)
    assert_allclose(history[1].means[3, 1:3], 0.25)
    assert np.isnan([history.time_lag, history[1].means[3, 4]]).all()


def test_sealed_pores_keep_their_amounts_for_ever(scheme):
    D, initial = np.array([[1, 1e-6, 1, 0, 0, 2, 2]]), np.array([[3, 0, 0, 9, 9, 1, 5]])
    history = homogcli.simulate(D, {}, times=[1e10, 1e30], initial=initial, scheme=scheme)
    for solution in history:
        assert_allclose(solution.means[D > 0], [1, 1, 1, 3, 3], atol=1e-6)
    assert np.isnan(history.uptake).all()
    assert abs(history.balance).max() < 1e-8


def test_an_inflow_without_a_way_out_has_no_steady_state(scheme):
    how = {"bc": {"xmin": Flux(2)}, "source": 0.5, "scheme": scheme}
    found = homogcli.compare(np.ones((2, 4)), 2, times=[1, 1e9], **how)
    assert_allclose([found.fine.stored, found.coarse.stored], [[8, 8e9]] * 2)
    assert found.steady is None
    assert np.isnan([*found.uptake, found.E_U]).all()
    with pytest.raises(InputError, match="no unique solution"):
        homogcli.solve(np.ones((2, 4)), **how)


def test_a_pore_that_can_neither_store_nor_drain():
    with pytest.warns(HomogWarning, match="neither capacity nor a side"):
        u = homogcli.solve(
            [[1, 0, 1]], {"xmin": 1}, times=1, source=1, capacity=[[1, 1, 0]], scheme="two-point"
        )
    assert np.isnan(u[0, 0]).tolist() == [False, True, True]


def test_a_release_mirrors_an_uptake(clumps):
    D, times = clumps((12, 12)), [1, 100, 1e6]
    filling = homogcli.compare(D, 3, bc={"all": 1}, times=times)
    drying = homogcli.compare(D, 3, bc={"all": 0}, times=times, initial=1)
    assert_allclose(drying.uptake, filling.uptake, atol=1e-6)
    assert_allclose(drying.E_change_t, filling.E_U_t, atol=1e-5)
    assert np.isnan(drying.E_U_t).tolist() == [False, False, True]
    assert_allclose(pickle.loads(pickle.dumps(drying.fine)).uptake, drying.fine.uptake)


@pytest.mark.parametrize("mesh", ["constant", "varying"])
@pytest.mark.parametrize("method", ["periodic", "uniform", "confined", "oversampled"])
def test_coarse_models_tend_to_their_steady_error(clumps, scheme, method, mesh):
    found = homogcli.compare(clumps((10, 13), 0.1), 4, method, mesh=mesh, times=[1, 1e6], scheme=scheme)
    assert found.E_U_t[1] == pytest.approx(found.E_U, abs=1e-6)
    assert found.E_U_t[0] > 2 * found.E_U > 0


def test_a_fitted_method_and_a_volume(clumps):
    found = homogcli.compare(clumps((6, 6, 8)), 2, "global", "BC3", times=[1, 1e7])
    assert found.E_U_t[1] == pytest.approx(found.E_U, abs=1e-6)
    assert found.coarse.values.shape == (2, 6, 6, 8)


def test_cells_store_and_take_in_what_their_pores_do(scheme):
    D = np.tile([[1.0], [0.0], [0.0]], (2, 12))
    own = {
        "bc": {"xmin": Flux(1), "xmax": Transfer(0.3, 2)},
        "source": 0.1,
        "initial": 4 * D,
        "capacity": 0.5,
    }
    found = homogcli.compare(D, "1x3", times=[1, 10, 100], scheme=scheme, **own)
    assert_allclose(found.coarse.stored, found.fine.stored, rtol=1e-6)
    assert_allclose(found.coarse.rates, found.fine.rates, atol=1e-6)
    assert_allclose(found.steady.coarse.rates, found.steady.fine.rates, atol=1e-6)


def test_recommend_answers_for_the_worst_time(clumps):
    D, how = clumps((24, 24), 0.2), {"tolerance": 0.1, "k": [2, 4, 12], "bc": "BC1"}
    early, steady = homogcli.recommend(D, times=[20, 1e5], **how), homogcli.recommend(D, **how)
    assert early.exportable.k < steady.exportable.k
    best = early.exportable
    assert_allclose(
        best.E_U_t, homogcli.compare(D, best.k, best.method, mesh="varying", times=[20, 1e5]).E_U_t
    )
    assert max(best.E_U_t) == best.E_U <= 0.1
