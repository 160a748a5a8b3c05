"""Cells that are no boxes, against values by hand. tests/simulator has OPM Flow's."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli import read_medium
from homogcli.errors import HomogWarning
from homogcli.media.write import write_medium

SIZES = "DIMENS\n 3 2 2 /\nDXV\n 10 20 40 /\nDYV\n 2*10 /\nDZV\n 2 3 /\nPERMX\n 12*6 /\nPORO\n 12*0.25 /\n"
PLANE = SIZES + "DEPTHZ\n" + " 0 5 15 35\n" * 3 + "/\n"  # dips by 1 in 2 along x


def columns(*depths, more=""):
    """Columns of unit area in a row along x, each with the depths of its cells' tops and bottoms."""
    nx, nz = len(depths), len(depths[0]) // 2
    coord = " ".join(f"{i} {j} 0 {i} {j} 9" for j in (0, 1) for i in range(nx + 1))
    zcorn = " ".join(f"2*{z}" for level in zip(*depths, strict=True) for z in level * 2)
    return f"DIMENS\n {nx} 1 {nz} /\nCOORD\n {coord} /\nZCORN\n {zcorn} /\nPERMX\n {nx * nz}*1 /\n{more}"


@pytest.mark.parametrize("text", [PLANE, SIZES + "TOPS\n 2.5 10 25 2.5 10 25 /\n"], ids=["DEPTHZ", "TOPS"])
def test_a_dip_lowers_the_flow_along_it_by_the_squared_cosine(save, tmp_path, text):
    with pytest.warns(HomogWarning, match="correction for dip") if "TOPS" in text else nullcontext():
        medium = read_medium(save("g.grdecl", text))
    assert medium.stands_for
    assert medium.resistances is None
    assert_allclose(np.concatenate(medium.grid.widths), [10, 20, 40, 10, 10, 2, 3])
    assert_allclose(medium.diagonal, np.broadcast_to([6 / 1.25, 6, 6], (2, 2, 3, 3)))
    assert_allclose(medium.capacity, 0.25)
    write_medium(tmp_path / "c.grdecl", medium)
    depths = read_medium(tmp_path / "c.grdecl").placement.corners.depths
    assert_allclose(depths[:, 0], np.add.outer([0, 2, 5], [0, 5, 15, 35]), atol=1e-12)


@pytest.mark.parametrize("levels", [(0, 1, 1, 1, 1, 4), (0, 0, 0, 1, 1, 4), (0, 1, 1, 4, 4, 4)])
def test_collapsed_cells_add_no_resistance(save, levels):
    medium = read_medium(save("g.grdecl", columns(levels, levels)))
    assert medium.grid.lengths == pytest.approx((2, 4))
    faces = medium.resistances[1][:-1].sum(axis=0) if medium.resistances else 0
    assert_allclose((medium.grid.sizes[1] / medium.along(1)).sum(axis=0) + faces, 4)
    assert (medium.along(0) == 0).sum() == 2


def test_a_deck_without_pinch_is_told_that_its_simulator_differs(save):
    text = "RUNSPEC\nGRID\n" + columns((0, 1, 1, 1, 1, 4))
    with pytest.warns(HomogWarning, match="only with PINCH"):
        read_medium(save("g.DATA", text))
    read_medium(save("g.DATA", text + "PINCH\n/\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (columns((0, 1, 1, 2), (0.5, 1.5, 1.5, 2.5)), "fault with throw at cell I=1, J=1, K=1"),
        (columns((0, 1, 1, 2, 2, 3), (-2, -1, -1, 0, 0, 1), more="ACTNUM\n 1 4*0 1 /\n"), "fault with throw"),
        (columns((0, 1, 1.5, 2)), "gap or an overlap at cell I=1, J=1, K=2"),
        (columns((0, 1, 1, 1, 1.5, 2)), "gap or an overlap at cell I=1, J=1, K=3"),
        (columns((0, 3, 3, 2, 2, 5)), "inside out at cell I=1, J=1, K=2"),
        (PLANE + "ACTNUM\n 12*0 /\n", "no active cell"),
    ],
    ids=["throw", "throw between layers", "gap", "gap at a collapsed cell", "inverted", "empty"],
)
def test_cells_that_do_not_share_faces_are_refused(save, refusal, text, cause):
    assert cause in refusal(save("g.grdecl", text))


def test_inactive_cells_may_lie_anywhere(save):
    medium = read_medium(save("g.grdecl", columns((5, 6, 6, 8), (0, 0, 0, 0), more="ACTNUM\n 1 0 1 0 /\n")))
    assert_allclose(medium.diagonal[:, 0], 1)
    assert not medium.D[:, 1].any()


def test_a_crop_leaves_a_fault_out_and_keeps_its_place(save, tmp_path):
    path = save("g.grdecl", columns((0, 1, 1, 2), (5, 6, 6, 8), (5, 6, 6, 8)))
    write_medium(tmp_path / "c.grdecl", read_medium(path, crop="x=1:3"))
    part = read_medium(tmp_path / "c.grdecl")
    assert (part.spacing, part.placement.origin) == ((1, (1, 2)), (1, 0, 5))
    assert_allclose(part.diagonal, 1)


def test_true_cells_take_no_other_spacing(save, refusal):
    assert "Leave out --spacing" in refusal(save("g.grdecl", PLANE), spacing="1,1,1")
