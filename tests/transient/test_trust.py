"""Offsets, extreme sides and files of values give the right number, or a warning."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import homogcli
from homogcli import HomogWarning, InputError, Transfer
from homogcli.model.problem import SEALED, Problem
from homogcli.model.transient import Transient
from homogcli.schemes import scheme_for
from homogcli.solving.transient import solve_in_time
from tests.support import forced_solver

SLAB = np.ones((6, 40))


@pytest.mark.parametrize("outside", [0, 300])
@pytest.mark.parametrize("H", [1e3, 1e6, 1e9, 1e12, 1e16, 1e200])
def test_any_transfer_coefficient_gives_the_slabs_rate(scheme, H, outside):
    sides, rate = {"xmin": Transfer(H, outside + 1), "xmax": Transfer(H, outside)}, 6 / (40 + 2 / H)
    assert_allclose(homogcli.simulate(SLAB, sides, scheme=scheme).rates[0], [rate, -rate], 1e-5)
    late = homogcli.simulate(SLAB, sides, times=[1e4], initial=outside, scheme=scheme)
    assert_allclose(late.outflow, rate, 1e-4)


def test_an_iteration_is_as_exact_beside_an_offset(scheme):
    D = np.exp(2 * np.random.default_rng(0).normal(size=(12, 12, 12)))
    with forced_solver("iterative"):
        low, high = (
            homogcli.simulate(D, {"xmin": Transfer(1, u + 1), "xmax": Transfer(1, u)}, scheme=scheme)
            for u in (0, 1e5)
        )
    assert_allclose(high.rates, low.rates, 1e-7)


@pytest.mark.parametrize("offset", [1e3, 1e5])
def test_rates_that_rounding_has_worn_get_a_warning(scheme, offset):
    D = SLAB.copy()
    D[:, 10:17] = 1e-10
    with pytest.warns(HomogWarning, match="rates through the sides may be off"):
        homogcli.simulate(D, {"xmin": offset, "xmax": offset - 1}, scheme=scheme)


def test_so_does_a_history_that_does_not_balance():
    sides = (Transfer(1e16, 1), Transfer(1e16, 0)), (SEALED, SEALED)
    transient = Transient.of(Problem(homogcli.Medium(SLAB), sides), [1e4])
    with pytest.warns(HomogWarning, match="rates through the sides may be off"):
        solve_in_time(transient, scheme_for(transient.problem.medium, None))


@pytest.mark.parametrize("how", [{"source": 1}, {"times": [10], "initial": 1}])
def test_a_cell_that_loses_its_dead_ends_gets_a_warning(scheme, how):
    D = np.ones((8, 16))
    D[:, 12:], D[1:3, 12:15] = 0, 1
    with pytest.warns(HomogWarning, match="lacks their source and what they store"):
        homogcli.compare(D, 4, bc={"xmin": 0}, scheme=scheme, **how)


@pytest.mark.filterwarnings("ignore:some cells do not conduct")
@pytest.mark.parametrize("low", [0, 0.1])
def test_the_errors_do_not_depend_on_the_order_of_the_axes(clumps, low):
    D = clumps((16, 24), 0.3)
    D[4:8, 8:16] = low
    one, other = (
        homogcli.compare(medium, 4, bc=sides, mesh="varying", scheme="two-point").errors
        for medium, sides in ((D, "xmin=flux:1,ymax=0"), (D.T, "ymin=flux:1,xmax=0"))
    )
    assert one == pytest.approx(other, rel=1e-9, nan_ok=True)


def test_an_offset_that_flatters_every_model_gets_a_warning(clumps):
    D, heads = clumps((8, 12)), {"xmin": 101, "xmax": 100}
    for ask in (
        lambda: homogcli.compare(D, 4, bc=heads),
        lambda: homogcli.recommend(D, tolerance=0.01, bc=[heads]),
        lambda: homogcli.recommend(D, tolerance=0.01, bc=[{"all": 100}], initial=101, times=[10]),
    ):
        with pytest.warns(HomogWarning, match="Subtract a common offset"):
            ask()


def test_there_is_no_advice_without_an_error_to_judge_by(clumps):
    with pytest.raises(InputError, match="Give earlier times"):
        homogcli.recommend(clumps((8, 12)), tolerance=0.05, bc=[{"all": 0}], initial=1, times=[1e6])


def save_map(name, values, y, east=0):
    coordinates = {"y": y, "x": east + 10.0 * np.arange(values.shape[1])}
    xarray.Dataset({"v": (("y", "x"), values)}, coordinates).to_netcdf(name, engine="h5netcdf")


@pytest.mark.parametrize("options", [[], ["--flip-y"], ["--crop", "y=0:5"]])
def test_a_file_of_values_is_matched_by_its_coordinates(homog, data, options):
    K, source = np.random.default_rng(0).uniform(1, 9, (2, 8, 6))
    y = 500 - 10.0 * np.arange(8)
    save_map("K.nc", K, y)
    save_map("same.nc", source, y)
    save_map("turned.nc", source[::-1], y[::-1])
    save_map("far.nc", source, y, east=1e5)
    words = ["solve", "K.nc", "--side", "y=0", *options, "--source"]
    rates = data(*words, "same.nc")["rates"]
    assert "same.nc" not in homog(*words, "same.nc").stderr
    for name, warning in (("turned.nc", "runs the other way along y"), ("far.nc", "other coordinates")):
        assert data(*words, name)["rates"] == rates
        assert warning in homog(*words, name).stderr


@pytest.mark.parametrize("options", [[], ["--flip-y", "--crop", "y=1:7"]])
def test_a_steady_solution_stays_as_it_is(homog, data, options):
    K = np.random.default_rng(0).uniform(1, 9, (8, 6))
    K[2, 2] = 0
    save_map("K.nc", K, 500 - 10.0 * np.arange(8))
    words = ["solve", "K.nc", "--scheme", "two-point", "--bc", "BC2", *options]
    assert homog(*words, "-o", "steady.h5").exit_code == 0
    found = data(*words, "--initial", "steady.h5:u", "--times", "1")
    assert_allclose(found["rates_t"][0], found["rates"], 1e-9)


def test_a_fitted_method_names_the_refinement_that_it_used(homog, data, clumps):
    np.save("medium.npy", clumps((8, 12)))
    words = ["solve", "medium.npy", "-k", 4, "--method", "global"]
    assert (data(*words)["refine"], data(*words, "--refine-fine", 2)["refine"]) == (1, 2)
    assert "Use --refine-fine" in homog(*words, "--refine", 3).stderr
