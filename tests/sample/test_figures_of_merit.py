"""The numbers that users quote."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import homogcli
from homogcli import InputError, Medium
from homogcli.media.generators import generate
from homogcli.sample.phases import phases_of
from homogcli.sample.surfaces import specific_areas


def test_factors_of_one_conducting_phase():
    D = np.zeros((8, 8))
    D[:2], D[4, 4] = 3, 3
    found = homogcli.tensor(D, "confined")
    assert_allclose(found.formation_factor, [4, np.inf])
    assert_allclose(found.multiphase_tortuosity_factor, found.tortuosity_factor)
    assert (17 / 64) ** found.bruggeman_exponent[0] == pytest.approx(1 / 4)


def test_factors_of_several(data, homog, labelled):
    words = "tensor", labelled([[0, 1]]), "--phases", "0=1,1=3:5"
    found = data(*words)
    assert_allclose(found["multiphase_tortuosity_factor"], [2 / 1.5, 1])
    assert_allclose(found["formation_factor"], [3 / 1.5, 5 / 3])
    assert [found[key] for key in ("tortuosity_factor", "bruggeman_exponent", "flux_shares")] == [None] * 3
    assert "1.33333" in homog(*words).stdout


def test_the_default_output_fits_a_screen(homog, labelled, ball):
    labels = ball(6, 0.2, 3)
    labels[0, 0, 0] = 2
    lines = homog("tensor", labelled(labels), "--phases", "0=1,1=0,2=0").stdout.splitlines()
    assert len(lines) <= 35 and max(map(len, lines)) <= 80


@pytest.mark.parametrize(("cell_bc", "isolated"), [("confined", 1 / 12), ("periodic", 4 / 12)])
def test_shares_of_the_phases(cell_bc, isolated):
    D = np.zeros((8, 8))
    D[1], D[3, :3], D[4, 5], D[7] = 1, 1, 1, 3  # a channel, a dead end, a closed pore, another phase
    found = homogcli.tensor(D, cell_bc, details=True)
    assert (found.isolated_shares[1], found.isolated_shares[3]) == (pytest.approx(isolated), 0)
    assert_allclose(found.spanning_shares[1], [8 / 12, 0])
    assert_allclose(list(found.flux_shares.values()), [[0, np.nan], [0.25, np.nan], [0.75, np.nan]])


def test_details_are_printed(homog, labelled):
    text = homog("tensor", labelled([[0, 0], [1, 1]]), "--phases", "0=1,1=3", "--details").stdout
    rows = [line.split() for line in text.splitlines()]
    assert ["1", "3", "0.5", "0%", "100%", "0%", "75%", "50%"] in rows
    assert ["0:1", "0.5", "0.5"] in rows


@pytest.mark.parametrize(("n", "dim"), [(64, 2), (24, 3)])
def test_the_area_of_a_ball(ball, n, dim):
    labels = ball(n, 0.2, dim)
    found = homogcli.tensor(
        1 + labels, "periodic", 1, 2, axis="x", scheme="two-point", bounds=False, details=True
    )
    radius = 2 * n * (labels.mean() / (np.pi if dim == 2 else 4 * np.pi / 3)) ** (1 / dim)
    exact = labels.mean() * dim / radius
    assert found.specific_areas["1.0:2.0"] == pytest.approx(exact, rel=0.015)
    assert found.specific_face_areas["1.0:2.0"] == pytest.approx(exact * (4 / np.pi, 1.5)[dim - 2], rel=0.04)


def test_the_area_of_fine_features():
    """Lines meet an isotropic surface alike in every direction, so its faces are 3/2 of its area."""
    D = generate("aggregated", (32, 32, 32), length=1.2)
    smooth, faces = specific_areas(phases_of(Medium(D)), Medium(D).grid)
    assert smooth["0.01:1.0"] == pytest.approx(faces["0.01:1.0"] / 1.5, rel=0.03)


def test_the_area_of_a_disc_in_flat_blocks():
    y, x = np.indices((128, 64)) + 0.5
    disc = (2 * x - 64) ** 2 + (y - 64) ** 2 < 40**2
    found = homogcli.tensor(1 + disc, "periodic", 1, (2, 1), bounds=False, details=True)
    assert found.specific_areas["1.0:2.0"] == pytest.approx(2 * np.pi * 40 / 128**2, rel=0.03)


def electrode(D, **options):
    found = homogcli.tensor(
        D, "confined", **{"refine": 1, "axis": "y"} | options, bounds=False, electrode=True
    )
    return found.electrode_tortuosity_factor[1], found.electrode_tortuosity_factor_reversed[1]


def pore(depth):
    D = np.zeros((100, 100))
    D[:depth, 45:55] = 1
    return D


@pytest.mark.parametrize("options", [{}, {"scheme": "cvfe"}, {"refine": 2}])
def test_the_electrode_factor_of_a_through_pore_and_a_dead_end(options):
    assert_allclose(electrode(7 * pore(100), **options), 1, atol=0.003)
    # TauFactor 1.2.1 gives 0.6013. The high side reaches no wall.
    assert_allclose(electrode(pore(75), **options), [0.6013, np.nan], atol=0.002)


def test_the_electrode_factor_in_3d_with_closed_pores_and_long_blocks():
    D = np.zeros((5, 20, 5))
    D[1, :, 1], D[3, 5:15, 3] = 1, 1
    assert_allclose(electrode(D, spacing=(1, 50, 2)), 1.5, rtol=0.002)


def test_the_electrode_factor_needs_walls():
    with pytest.raises(InputError, match="pore walls"):
        electrode(np.ones((2, 2)))


def test_a_deck_has_its_own_porosity(homog, data):
    medium = Medium([[5, 5]], ([1, 3], 1), capacity=[[0.1, 0.3]], stands_for="a corner-point grid")
    homogcli.write_medium("rock.h5", medium)
    text = homog("tensor", "rock.h5").stdout
    assert "Porosity 0.25" in text and "simulator's result on a corner-point grid" in text
    assert "tortuosity" not in text and "lower bound" not in text
    assert data("tensor", "rock.h5")["mean_capacity"] == pytest.approx(0.25)
