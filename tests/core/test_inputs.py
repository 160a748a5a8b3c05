import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import bounds, effective_diffusivity, solve, upscale
from homogcli.errors import InputError
from homogcli.model.medium import Medium
from homogcli.model.sizes import cell_refine
from homogcli.upscaling.methods import method_cost

ONES = np.ones((4, 6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve([[1, np.nan]]), "NaN at row 1, column 2"),
        (lambda: solve([[1], [-2]]), "negative value -2 at row 2, column 1"),
        (lambda: solve([[1, 2], [3]]), "rectangular"),
        (lambda: solve("medium.csv"), "read_medium"),
        (lambda: solve(ONES + 0j), "real numbers"),
        (lambda: solve([1, 2]), "has shape"),
        (lambda: solve(np.ones((2, 2, 3, 3))), "has shape"),
        (lambda: solve(np.ma.masked_equal([[1, 2]], 2)), "masked"),
        (lambda: solve([[[[1, 2], [2, 1]]]]), "negative principal value"),
        (lambda: solve(ONES, "BC3"), "BC1, BC2"),
        (lambda: solve(ONES, spacing=(1, 0)), "spacing"),
        (lambda: solve(ONES, spacing=(1, 1, 1)), "spacing"),
        (lambda: bounds(ONES, "sealed"), "periodic, uniform, confined"),
        (lambda: bounds(ONES, refine=0), "whole number"),
        (lambda: bounds(ONES, refine=1.5), "whole number"),
        (lambda: bounds(ONES, refine=10**6), "needs about .* lower refine"),
        (lambda: upscale(ONES, 2, refine=10**6), "needs about"),
        (lambda: upscale(ONES, 2, "oversampled", refine=10**6), "needs about"),
        (lambda: solve(ONES, refine=10**200), "needs about"),
        (lambda: upscale(np.ones((2, 2, 2)), (2, 2)), "3D medium"),
        (lambda: upscale(ONES, 2, "multiscale"), "oversampled"),
        (lambda: effective_diffusivity([[[[2, 1], [1, 2]]]], scheme="two-point"), "off-diagonal"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_small_integers_do_not_overflow():
    D = np.array([[200, 250]], dtype=np.uint8)
    assert_allclose(effective_diffusivity(D, scheme="two-point"), np.diag([2000 / 9, 225]), atol=1e-10)


def test_inputs_are_left_alone(media):
    D = media("zeros", (8, 8))
    D.flags.writeable = False
    assert upscale(D, 4).shape == (2, 2, 2, 2)
    assert solve(D).shape == (9, 9)


def test_a_medium_brings_its_spacing(media):
    D = media("two-phase", (6, 6))
    assert_allclose(effective_diffusivity(Medium(D, (5, 1))), effective_diffusivity(D, spacing=(5, 1)))
    assert not np.allclose(effective_diffusivity(Medium(D, (5, 1))), effective_diffusivity(D))


def test_k_goes_x_first():
    assert upscale(np.ones((4, 6, 10)), (5, 2, 4), refine=1).shape == (1, 3, 2, 3, 3)


def test_default_refine():
    assert [cell_refine(None, cell) for cell in [(333, 333), (334, 334), (33,) * 3, (34,) * 3]] == [
        3,
        1,
        3,
        1,
    ]


def test_costs():
    plain, corrected = (
        method_cost((60, 60), 6, m, "varying") for m in ("multiscale", "multiscale-corrected")
    )
    assert plain.coarse_unknowns == corrected.coarse_unknowns == 121
    assert (plain.local_unknowns, corrected.local_unknowns) == (49, 169)
    assert plain.work < corrected.work
    assert (
        method_cost((60, 60), 6, "periodic", "constant").work
        > 1
        == method_cost((60, 60), 1, "uniform", "varying").work
    )


def test_the_public_names():
    assert all(hasattr(homogcli, name) for name in homogcli.__all__)
    assert not hasattr(homogcli, "compare_models")
