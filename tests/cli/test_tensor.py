import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.io import savemat

from homogcli.media.generators import generate

EXAMPLE_A = [[1, 0.1, 0.1, 0.1], [1, 0.1, 0.1, 0.1], [1, 1, 0.1, 1], [1, 1, 0.1, 1]]
CHECKERBOARD = [[1, 0.01], [0.01, 1]]


def test_ones(data, homog, saved):
    found = data("tensor", saved(np.ones((4, 4))))
    assert [found[key] for key in ("tensor", "lower", "upper", "estimate")] == [[[1, 0], [0, 1]]] * 4
    assert (found["tortuosity_factor"], found["porosity"], found["percolates"]) == ([1, 1], 1, [True, True])
    assert [found[key] for key in ("cell_bc", "scheme", "refine", "shape")] == ["periodic", "cvfe", 3, [4, 4]]
    assert homog("tensor", "medium.npy").stderr == ""


def test_the_text_shows_everything(homog):
    Image.fromarray(np.uint8([[0, 255, 255], [0, 0, 0], [0, 0, 0]])).save("scan.png")
    text = homog("tensor", "scan.png", "--phases", "0=2,255=0", "--refine", 20).stdout
    for words in (
        "3x3 blocks",
        "refine 20",
        "lower bound",
        "upper bound",
        "Principal",
        "0.2222",
        "Porosity 0.777778",
        "harmonic mean",
        "tortuosity",
    ):
        assert words in text


def test_a_table_of_few_values_has_phase_fractions(data, homog, saved):
    assert data("tensor", saved([[1, 0.1, 0.1, 0.1]]))["phase_fractions"] == {"0.1": 0.75, "1.0": 0.25}
    assert "0.75" in homog("tensor", "medium.npy").stdout
    assert data("tensor", saved([np.linspace(0.1, 1, 20)]))["phase_fractions"] is None


def test_what_is_not_computed_is_null(data, saved, blobs):
    found = data(
        "tensor", saved(blobs), "--no-bounds", "--axis", "Y", "--scheme", "two-point", "--cell-bc", "Confined"
    )
    assert [found[key] for key in ("lower", "upper", "estimate", "principal_values", "porosity")] == [
        None
    ] * 5
    assert [row[0] for row in found["tensor"]] == [None, None]
    assert found["tensor"][1][1] > 0
    assert found["shape"] == [36, 24]


def test_principal_axes_of_a_diagonal_laminate(data, saved):
    found = data("tensor", saved(np.where(np.subtract.outer(range(8), range(8)) % 8 < 4, 1, 0.01)))
    assert_allclose(found["principal_directions"][0], [0.5**0.5] * 2)
    assert found["principal_values"][0] > 10 * found["principal_values"][1]


def test_one_picture_in_any_form_has_one_tensor(data, blobs):
    labels = np.uint8(255 * (blobs == 1))
    picture, names = Image.fromarray(labels), ["grey.png", "grey.tif", "labels.npy", "labels.mat"]
    (
        picture.save("grey.png"),
        picture.save("grey.tif"),
        np.save("labels.npy", labels),
        savemat("labels.mat", {"D": labels}),
    )
    for mode in ("RGB", "RGBA", "P", "1"):
        picture.convert(mode).save(f"{mode}.png")
        names.append(f"{mode}.png")
    tensors = [data("tensor", name, "--phases", "0=0.01,255=1")["tensor"] for name in names]
    assert all(tensor == tensors[0] for tensor in tensors)
    flipped = data("tensor", "grey.png", "--phases", "0=0.01,255=1", "--flip-y")["tensor"]
    assert abs(tensors[0][0][1]) > 1e-4
    assert_allclose(flipped, np.multiply(tensors[0], [[1, -1], [-1, 1]]))


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
@pytest.mark.parametrize(
    "D",
    [
        [[0, 0, 0], [1, 1, 0], [0, 0, 0]],
        [[1, 0, 1]],
        [[0, 0, 0], [0, 1, 0], [0, 0, 0]],
        [[0, 0]],
        [[1, 0], [0, 1]],
    ],
)
def test_no_percolation(homog, data, saved, cell_bc, D):
    assert "does not percolate along x" in homog("tensor", saved(D), "--cell-bc", cell_bc).stdout
    found = data("tensor", "medium.npy", "--cell-bc", cell_bc, "--tol", "1e-3")
    assert (found["estimate"][0][0], found["tensor"][0][0], found["percolates"][0]) == (0, 0, False)


def test_far_bounds_warn(homog, saved):
    assert "far apart" in homog("tensor", saved(CHECKERBOARD)).stderr
    assert "far apart" not in homog("tensor", saved(EXAMPLE_A)).stderr


def test_tol_refines(data, saved):
    found = data("tensor", saved(EXAMPLE_A), "--tol", "1e-4")
    assert found["lower"][0][0] < 0.23643 < found["upper"][0][0]
    assert max(found["half_width"]) <= 1e-4


def test_tol_out_of_reach_gives_the_best_bracket(homog, saved):
    result = homog("tensor", saved(CHECKERBOARD), "--tol", "0.1%", "--max-elements", "1e4", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["refine"]) == (1, 48)
    assert found["lower"][0][0] < 0.1 < found["upper"][0][0]
    assert "--max-elements" in result.stderr


def test_no_guarantee_is_said(homog, saved):
    result = homog("tensor", saved([[[[2, 0.5], [0, 1]]]]))
    assert "no bounds hold" in result.stderr
    assert "lower bound" not in result.stdout
    assert homog("tensor", "medium.npy", "--tol", 0.1).exit_code == 2


def test_a_section_keeps_its_axes(homog, data, saved):
    saved(np.array([1, 0.01]).reshape(2, 1, 1) * np.ones(3))
    found = data("tensor", "medium.npy", "--axis", "z")
    assert found["axes"] == ["x", "z"]
    assert found["estimate"][1][1] == pytest.approx(2 / 101)
    assert "x, z" in homog("tensor", "medium.npy", "--axis", "y").stderr
    assert "1x2 cells" in homog("upscale", "medium.npy", "-k", "3x2x1", "-o", "out.h5").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--refine", "100000"], "lower --refine"),
        (["--refine", "0"], "range"),
        (["--tol", "nan"], "relative error"),
        (["--tol", "0.1", "--no-bounds"], "--no-bounds"),
        (["--tol", "0.1", "--max-elements", "nan"], "range"),
        (["--cell-bc", "sealed"], "periodic, uniform, confined"),
    ],
)
def test_bad_options(homog, saved, words, message):
    result = homog("tensor", saved(EXAMPLE_A), *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_seam_in_the_default_periodic_cell_is_warned_of(homog, saved):
    whole = generate("aggregated", (60, 120), 3, 0, volume_fraction=0.6, diffusivity_ratio=100)
    assert "do not match" not in homog("tensor", saved(whole)).stderr
    assert "do not match along x, so" in homog("tensor", saved(whole[:, :60])).stderr
    assert "do not match" not in homog("tensor", "medium.npy", "--cell-bc", "periodic").stderr
    laminate = np.tile(np.repeat([1, 0.01], 10), (20, 1))
    assert homog("tensor", saved(laminate)).stderr == ""


def test_the_tortuosity_factor_has_a_bracket(data, saved):
    D = np.ones((6, 6))
    D[2:5, 1:4] = 0
    found = data("tensor", saved(D))
    exact = 0.75 / np.sqrt(1 / 3)  # Obnosov's square of area 1/4
    assert found["tortuosity_lower"][0] < exact < found["tortuosity_upper"][0] < 1.1 * exact


def test_many_files_are_taken_for_slices(homog, saved):
    result = homog("tensor", saved([[1]], "a.npy"), saved([[1]], "b.npy"))
    assert result.exit_code == 2
    assert "give their folder" in result.stderr
