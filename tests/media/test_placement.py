"""A coarse grid lies where its Eclipse grid does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli import read_medium

CORNER = np.array([456000.0, 6780000, 2000])
# A 4x2x2 grid that is turned and mirrored: the edges of a block along I, J and K.
EDGES = np.array([[30.0, 40, 0], [16, -12, 0], [0, 0, 2]])


@pytest.fixture
def grid(save):
    j, i, end = np.indices((3, 5, 2))
    pillars = CORNER + np.stack([i, j, 2 * end], axis=-1) @ EDGES
    return save(
        "fine.grdecl",
        "MAPAXES\n0 100 0 0 100 0 /\nGRIDUNIT\n'FEET' /\nSPECGRID\n4 2 2 1 F /\n"
        f"COORD\n{' '.join(map(str, pillars.ravel()))} /\nZCORN\n32*2000 64*2002 32*2004 /\nPERMX\n16*5 /\n",
    )


@pytest.mark.parametrize(("crop", "centre"), [((), [1, 1, 1]), (("--crop", "x=2:4"), [3, 1, 1])])
def test_vtk_finds_the_first_cell_in_place(homog, grid, tmp_path, crop, centre):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLImageDataReader()
    assert homog("upscale", grid, "-k", 2, *crop, "-o", tmp_path / "c.vti").exit_code == 0
    reader.SetFileName(str(tmp_path / "c.vti"))
    reader.Update()
    points = reader.GetOutput().GetCell(0).GetPoints()
    found = np.mean([points.GetPoint(corner) for corner in range(8)], axis=0)
    assert_allclose(found, CORNER + centre @ EDGES, rtol=0, atol=1e-6)


def test_grdecl_keeps_the_place_and_the_units(homog, grid, tmp_path):
    assert (
        homog("upscale", grid, "-k", "2x1x1", "--crop", "x=2:4", "-o", tmp_path / "c.grdecl").exit_code == 0
    )
    coarse = read_medium(tmp_path / "c.grdecl")
    assert_allclose(coarse.spacing, (100, 20, 2))
    assert_allclose(coarse.placement.at([100, 40, 4]), CORNER + [4, 2, 2] @ EDGES, rtol=0, atol=1e-6)
    assert dict(coarse.placement.records) == {"MAPAXES": "0 100 0 0 100 0", "GRIDUNIT": "'FEET'"}


def test_tops_give_the_depth(save):
    deck = save("a.grdecl", "DIMENS\n2 1 2 /\nDX\n4*1 /\nDY\n4*1 /\nDZ\n4*3 /\nTOPS\n2*900 /\nPERMX\n4*1 /\n")
    assert read_medium(deck, slice="z=1").placement.origin == (0, 0, 903)
    assert read_medium(deck, spacing="1,1,1").placement is None
