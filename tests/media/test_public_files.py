"""Other people's files, each read or refused. Their effective tensors are tested with the solver."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from homogcli import read_medium


@pytest.mark.parametrize(("name", "blocks"), [("Example_B.mat", 10), ("Example_C.mat", 50)])
def test_the_authors_examples(public_data, name, blocks):
    D = read_medium(public_data / "march" / name).D
    assert D.shape == (blocks, blocks)
    assert_array_equal(D, loadmat(public_data / "march" / name)["D"])


def test_the_authors_picture_needs_a_threshold(public_data, refusal):
    path = public_data / "march" / "unit_cell_cropped.png"
    assert "199 grey levels" in refusal(path)
    assert "--threshold otsu" in refusal(path, phases="0=0.1,255=1")
    medium = read_medium(path, threshold="otsu", phases="0=0.1,1=1")
    assert np.unique(medium.D).tolist() == [0.1, 1]


@pytest.mark.parametrize("layer", ["01", "36", "85"])
def test_spe10_layers(public_data, layer):
    path = public_data / "spe10" / f"kx_layer{layer}_ny220_nx60.npy"
    medium = read_medium(path, spacing="20,10")
    assert (medium.shape, medium.spacing) == ((220, 60), (20, 10))
    assert_array_equal(medium.D, np.load(path))


def test_spe10_model_1_is_a_vertical_section(public_data, refusal):
    deck, values, geometry = (
        public_data / "spe10" / name
        for name in ("SPE10_MODEL1.DATA", "PERM_SPE10MODEL1.INC", "SPE10MODEL1.GRDECL")
    )
    permx = values.read_text().partition("\nPERMX")[2].partition("/")[0]
    expected = np.array(permx.split(), float).reshape(20, 100)
    for medium in (read_medium(deck), read_medium(values, shape="100,1,20", spacing="25,25,2.5")):
        assert_array_equal(medium.D, expected)
        assert (medium.axes, medium.spacing, medium.thickness) == (("x", "z"), (25, 2.5), 25)
    assert "--shape" in refusal(values)
    assert "only geometry" in refusal(geometry)


def test_opm_grids(public_data):
    medium = read_medium(public_data / "opm" / "EightCells.grdecl")
    assert medium.D.tolist() == [[[19, 2], [25, 20]], [[5, 4], [2, 7]]]
    assert medium.spacing == (0.5, 0.5, 0.5)
    folded = read_medium(public_data / "opm" / "Hummocky.grdecl")
    assert folded.grid.lengths == pytest.approx((0.09, 0.1, 0.0564))
    assert np.average(folded.capacity, weights=folded.grid.volumes) == pytest.approx(0.263508, rel=1e-4)


def test_the_raw_picture(public_data, refusal):
    path = public_data / "images" / "100x100.raw"
    assert "--shape 100,100 --dtype uint8" in refusal(path)
    medium = read_medium(path, shape="100,100", dtype="uint8", phases="0=1,255=10")
    assert_array_equal(medium.D, np.where(np.fromfile(path, np.uint8), 10, 1).reshape(100, 100))


def test_the_electrode(public_data, refusal):
    path = public_data / "images" / "electrode.tiff"
    assert "labels (0, 85, 170)" in refusal(path)
    medium = read_medium(path, phases="0=1,85=0,170=0")
    assert medium.shape == (256, 256, 256)
    # TauFactor's effective diffusivity times its tortuosity factor.
    assert medium.D.mean() == medium.fractions[0] == pytest.approx(0.21655 * 2.0776, rel=1e-4)


@pytest.mark.filterwarnings("default::homogcli.errors.HomogWarning")
def test_files_that_state_a_size_or_scale_give_their_tensors_or_name_what_is_unused(public_data, homog):
    folder = public_data.parent / "cases" / "stated"
    if not folder.is_dir():
        pytest.skip("the sample files are not beside the project")
    how = ["--cell-bc", "confined", "--scheme", "two-point", "--refine", "1", "--json"]
    for case in json.loads((folder / "cases.json").read_text()):
        result = homog("tensor", folder / case["file"], *case["options"], *how)
        if case["error_names"] and case["error_names"] in result.stderr:
            assert result.exit_code in (0, 2), case["file"]
        else:
            assert result.exit_code == 0, result.stderr
            found = np.diag(json.loads(result.stdout)["tensor"])
            assert found == pytest.approx(case["diagonal"], rel=1e-6), case["file"]
