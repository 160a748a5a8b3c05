import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from homogcli import LooseBoundsWarning, Medium, bounds, effective_diffusivity, upscale
from homogcli.model.batch import Batch
from homogcli.model.names import CELL_BCS
from homogcli.upscaling.bounds import CellProblems

pytestmark = pytest.mark.filterwarnings("ignore:a uniform cell conducts")


def as_solved(D, cell_bc="periodic", refine=3, spacing=None):
    """The lower and the upper tensor, before rounding is kept from crossing them."""
    cell = CellProblems(Batch.of(Medium(D, spacing)), cell_bc, refine)
    return cell.lower_tensors()[0], cell.solved("cvfe").tensors[0]


def four_squares(a, b, c, d):
    """Mortola and Steffé."""
    triples = a * b * c + a * b * d + a * c * d + b * c * d
    return np.array([[a, b], [c, d]]), np.sqrt(
        (a + c) * (b + d) * triples / ((a + b) * (c + d) * (a + b + c + d))
    )


def centred_square(s):
    """Obnosov."""
    return np.pad(np.full((2, 2), s), 1, constant_values=1), np.sqrt((1 + 3 * s) / (3 + s))


EXACT = [
    (np.array([[1, 0.01, 0.01]]), 3 / 201),
    (np.array([[1, 0.01, 0.01]]).T, 0.34),
    (np.array([[1, 0.01], [0.01, 1]]), 0.1),
    *map(centred_square, (0.0, 0.01, 100.0)),
    four_squares(1, 2, 30, 0.4),
    four_squares(1e-3, 5, 1, 1),
]


@pytest.mark.parametrize(("D", "exact"), EXACT)
@pytest.mark.parametrize("refine", [1, 2, 3, 5, 8, 19, 64])
def test_brackets_contain_the_exact_values(D, exact, refine):
    lower, upper = as_solved(D, refine=refine)
    assert lower[0, 0] <= exact * (1 + 1e-10)
    assert upper[0, 0] >= exact * (1 - 1e-10)
    assert bounds(D, refine=refine).estimate[0, 0] == pytest.approx(np.sqrt(lower[0, 0] * upper[0, 0]))
    assert effective_diffusivity(D, refine=refine, scheme="two-point")[0, 0] <= exact * (1 + 1e-10)


@pytest.mark.parametrize(("D", "exact"), EXACT)
def test_extruded_brackets_contain_them_too(D, exact):
    lower, upper = as_solved(D[None], refine=4)
    assert lower[0, 0] * (1 - 1e-10) <= exact <= upper[0, 0] * (1 + 1e-10)


def test_the_checkerboard_shows_the_overestimate():
    found = bounds([[1, 0.01], [0.01, 1]], refine=3)
    assert found.upper[0, 0] == pytest.approx(0.294, abs=5e-4)
    assert_allclose(found.estimate, 0.1 * np.eye(2), atol=1e-12)


@pytest.mark.parametrize("cell_bc", CELL_BCS)
@pytest.mark.parametrize("kind", ["two-phase", "continuous", "zeros", "diagonal"])
@settings(max_examples=10)
@given(shape=st.sampled_from([(4, 5), (6, 3), (2, 3, 3)]), seed=st.integers(0, 999))
def test_every_lower_bound_is_below_every_upper_one(media, cell_bc, kind, shape, seed):
    D, spacing = media(kind, shape, seed), (2, 1, 0.7)[: len(shape)]
    brackets = [as_solved(D, cell_bc, refine, spacing) for refine in (1, 2, 3)]
    gaps = np.array([upper - lower for _, upper in brackets for lower, _ in brackets])
    if cell_bc == "confined":
        assert np.isnan(bounds(D, cell_bc, 1).upper[0, 1])
        gaps = np.where(np.eye(len(shape)), gaps, 0)
    assert np.linalg.eigvalsh(gaps).min() >= -1e-11 * D.max()


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_duality_holds_for_full_tensors(media, cell_bc):
    D = media("symmetric", (4, 5))
    coarse, fine = (bounds(D, cell_bc, refine, (2, 1)) for refine in (2, 32))
    assert (
        np.diff([np.diag(T) for T in (coarse.lower, fine.lower, fine.upper, coarse.upper)], axis=0) > 0
    ).all()
    assert fine.widest < 2e-3


def test_no_guarantee_is_claimed_where_none_holds(media):
    found = bounds(media("skewed", (3, 3)))
    assert (found.lower, found.upper, found.estimate) == (None, None, None)
    found = bounds(media("symmetric", (2, 3, 3)))
    assert (found.lower, found.estimate) == (None, None)
    assert np.isfinite(found.upper).all()


@pytest.mark.parametrize("cell_bc", CELL_BCS)
@pytest.mark.parametrize("kind", ["two-phase", "zeros"])
def test_one_axis(media, cell_bc, kind):
    D = media(kind, (8, 9))
    whole, part = bounds(D, cell_bc), bounds(D, cell_bc, axis="y")
    for name in ("lower", "upper", "estimate"):
        assert getattr(part, name)[1, 1] == pytest.approx(getattr(whole, name)[1, 1])
        assert np.isnan(getattr(part, name)[:, 0]).all()


def test_a_contrast_too_high_for_duality_still_has_bounds():
    D, exact = centred_square(1e-20)
    found = bounds(D, refine=8)
    assert found.lower[0, 0] < exact < found.upper[0, 0]


def test_tensors_that_are_symmetric_but_for_rounding_count_as_symmetric():
    angle = np.random.default_rng(0).uniform(0, 3, (6, 6, 1, 1))
    turn = np.cos(angle) * np.eye(2) + np.sin(angle) * np.array([[0, -1], [1, 0]])
    D = turn @ np.diag([1, 0.1]) @ turn.swapaxes(-1, -2)
    assert (D.swapaxes(-1, -2) != D).any()
    assert 0 < bounds(D).widest < 0.2
    with pytest.raises(ValueError, match="negative principal value"):
        bounds(np.tile([[1, 2], [2 + 1e-15, 1]], (4, 4, 1, 1)))


def test_upscale_warns_of_a_loose_bound_and_offers_the_estimate():
    D = [[1000, 0.001], [0.001, 1000]]
    with pytest.warns(LooseBoundsWarning, match="1 of 1 cells.*far too high.*scheme='estimate'"):
        assert upscale(D, 2)[0, 0, 0, 0] == pytest.approx(282.6, abs=0.05)
    assert_allclose(upscale(D, 2, scheme="estimate")[0, 0], np.eye(2), atol=1e-7)


@pytest.mark.filterwarnings("error::homogcli.errors.LooseBoundsWarning")
def test_upscale_is_silent_where_the_bounds_are_close():
    assert_allclose(upscale(np.tile([1, 0.01], (4, 2)), 2)[..., 1, 1], 0.505)
