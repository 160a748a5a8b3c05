"""Cells that are no boxes, against values by hand. tests/simulator has OPM Flow's."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli import read_medium, tensor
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
    assert_allclose(medium.D, 6)
    assert_allclose(tensor(medium, "confined").best.diagonal(), [6 / 1.25, 6, 6])
    assert_allclose(medium.capacity, 0.25)
    write_medium(tmp_path / "c.grdecl", medium)
    depths = read_medium(tmp_path / "c.grdecl").placement.corners.depths
    assert_allclose(depths[:, 0], np.add.outer([0, 2, 5], [0, 5, 15, 35]), atol=1e-12)


@pytest.mark.parametrize("levels", [(0, 1, 1, 1, 1, 4), (0, 0, 0, 1, 1, 4), (0, 1, 1, 4, 4, 4)])
def test_collapsed_cells_add_no_resistance(save, levels):
    medium = read_medium(save("g.grdecl", columns(levels, levels)))
    assert medium.grid.lengths == pytest.approx((2, 4))
    assert_allclose(tensor(medium, "confined").best.diagonal(), 1, rtol=1e-5)
    assert (medium.along(0) == 0).sum() == 2


def test_a_deck_without_pinch_is_told_that_its_simulator_differs(save):
    text = "RUNSPEC\nGRID\n" + columns((0, 1, 1, 1, 1, 4))
    with pytest.warns(HomogWarning, match="only with PINCH"):
        read_medium(save("g.DATA", text))
    read_medium(save("g.DATA", text + "PINCH\n/\n"))


def links(medium):
    network = medium.network()
    network = network.where(network.inner).merged()
    return dict(zip(map(tuple, network.ends.T.tolist()), network.transmissibilities.tolist(), strict=True))


def test_cells_across_a_fault_are_connected_over_the_area_that_they_share(save):
    medium = read_medium(save("g.grdecl", columns((0, 1, 1, 2), (0.25, 1.25, 1.25, 2.25))))
    assert links(medium) == pytest.approx({(0, 1): 0.75, (0, 2): 1, (1, 2): 0.25, (1, 3): 1, (2, 3): 0.75})
    apart = columns((0, 1, 1, 2, 2, 3), (-2, -1, -1, 0, 0, 1), more="ACTNUM\n 1 4*0 1 /\n")
    assert links(read_medium(save("g.grdecl", apart))) == pytest.approx({(0, 5): 1})


def test_multipliers_and_edits_act_across_a_fault(save):
    more = "FAULTS\n F 1 1 1 1 1 2 X /\n/\nMULTFLT\n F 0.1 /\n/\nMULTNUM\n 1 1 2 2 /\n"
    more += "MULTREGT\n 1 2 0.5 X 1* M /\n/\n"
    more += "NNC\n 1 1 1 2 1 2 0.00852701731 /\n/\nEDIT\nEDITNNC\n 2 1 1 1 1 2 4 /\n/\n"
    with pytest.warns(HomogWarning, match="MULTREGT does not act on the records of NNC"):
        medium = read_medium(save("g.grdecl", columns((0, 1, 1, 2), (0.25, 1.25, 1.25, 2.25), more=more)))
    expected = {(0, 1): 0.075, (0, 2): 1, (0, 3): 1, (1, 2): 0.25 * 0.1 * 0.5 * 4, (1, 3): 1, (2, 3): 0.075}
    assert links(medium) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "defect", "connected"),
    [
        (columns((0, 1, 1.5, 2)), "by up to 0.5 at cell I=1, J=1, K=2.*closed", False),
        (columns((0, 1, 1, 1, 1.5, 2)), "by up to 0.5 at cell I=1, J=1, K=3.*closed", False),
        (columns((0, 1, 0.75, 2)), "cell I=1, J=1, K=2: it reaches 0.25", True),
        (
            columns((0, 1, 1, 3, 3, 4), more="ACTNUM\n 1 0 1 /\nPINCH\n 5 /\n"),
            "by up to 2 at cell I=1, J=1, K=3",
            False,
        ),
        (
            columns((0, 1, 1, 3, 3, 4), more="PORO\n 1 0.01 1 /\nMINPV\n 0.5 /\n"),
            "by up to 2 at cell I=1, J=1, K=3",
            True,
        ),
        (
            columns((0, 1, 1, 2)).partition("COORD")[0]
            + "DX\n 2*1 /\nDY\n 2*1 /\nDZ\n 2*1 /\nTOPS\n 0 4 /\nPERMX\n 2*1 /\n",
            "cell I=1, J=1, K=2 is 3 off",
            True,
        ),
    ],
    ids=["gap", "gap at a collapsed cell", "overlap", "thin inactive cell", "MINPV", "TOPS"],
)
def test_a_defect_is_named_with_its_cell_and_its_size(save, text, defect, connected):
    with pytest.warns(HomogWarning, match=defect):
        assert bool(links(read_medium(save("g.grdecl", text)))) == connected


@pytest.mark.parametrize(
    ("text", "cause"),
    [(columns((0, 3, 3, 2, 2, 5)), "cell I=1, J=1, K=2"), (PLANE + "ACTNUM\n 12*0 /\n", "no active cell")],
    ids=["inverted", "empty"],
)
def test_a_broken_grid_is_refused(save, refusal, text, cause):
    assert cause in refusal(save("g.grdecl", text))


def test_inactive_cells_may_lie_anywhere(save):
    medium = read_medium(save("g.grdecl", columns((5, 6, 6, 8), (0, 0, 0, 0), more="ACTNUM\n 1 0 1 0 /\n")))
    assert_allclose(medium.diagonal[:, 0], 1)
    assert not medium.D[:, 1].any()


@pytest.mark.parametrize("missing", [0, -999, 1e30])
@pytest.mark.parametrize(
    "levels", [(0, 1), (0,), (4, 5), (5,)], ids=["top", "its top", "bottom", "its bottom"]
)
def test_missing_depths_of_inactive_cells_do_not_move_the_tensor(save, missing, levels):
    def found(depths):
        flags = "1 0 1 1 1 1" if 0 in levels else "1 1 1 1 1 0"
        text = columns(np.add(2000, (0, 1, 1, 2, 2, 3)), depths, more=f"ACTNUM\n {flags} /\n")
        return tensor(read_medium(save("g.grdecl", re.sub(r"(\d) (\d) 9", r"\1.001 \2 9", text)))).tensor

    depths = np.add(2000.0, (1, 1, 1, 2, 2, 3) if 0 in levels else (0, 1, 1, 2, 2, 2))
    expected = found(depths)
    depths[list(levels)] = missing
    assert expected[0, 0] > 0.5
    assert_allclose(found(depths), expected, atol=1e-9)


def test_a_missing_depth_of_an_active_cell_is_named(save, refusal):
    def text(bottom):
        return columns((0, 1, 1, 2), (0, 1, 1, 2), (0, 1, 1, bottom))

    with pytest.warns(HomogWarning, match="cell I=3, J=1, K=2 up to 998 thick.*ACTNUM"):
        read_medium(save("g.grdecl", text(999)))
    assert "cell I=3, J=1, K=2 up to 1e+30 thick" in refusal(save("g.grdecl", text(1e30)))
    read_medium(save("g.grdecl", columns((0, 1, 1, 2, 2, 999), (0, 1, 1, 2, 2, 990))))  # a thick layer


def test_a_crop_leaves_a_fault_out_and_keeps_its_place(save, tmp_path):
    path = save("g.grdecl", columns((0, 1, 1, 2), (5, 6, 6, 8), (5, 6, 6, 8)))
    write_medium(tmp_path / "c.grdecl", read_medium(path, crop="x=1:3"))
    part = read_medium(tmp_path / "c.grdecl")
    assert (part.spacing, part.placement.origin) == ((1, (1, 2)), (1, 0, 5))
    assert_allclose(part.diagonal, 1)


def test_true_cells_take_no_other_spacing(save, refusal):
    assert "Leave out --spacing" in refusal(save("g.grdecl", PLANE), spacing="1,1,1")
