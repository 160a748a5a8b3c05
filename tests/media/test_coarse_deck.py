"""What a coarse deck holds and what it refuses. tests/simulator/test_coarse_decks.py runs such decks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli.errors import HomogWarning, InputError
from homogcli.reservoir.coarse_deck import check_deck
from homogcli.reservoir.coarse_deck.arrays import fine_arrays
from homogcli.reservoir.coarse_deck.grid import at_depths
from homogcli.reservoir.corner_points import CornerPoints
from tests.simulator.coarse_decks import coarsened, opened

ROCK = "DX\n 16*10 /\nDY\n 16*10 /\nDZ\n 16*2 /\nTOPS\n 8*1000 /\nPERMX\n 16*100 /\n"
PORO = f"PORO\n {'0.1 0.3 ' * 8}/\n"
WELL = "WELSPECS\n P G 4 2 1* OIL /\n/\nCOMPDAT\n P 2* 1 2 OPEN 1* 5 0.2 /\n/\n"


@pytest.fixture
def fine(save):
    """fine(props=...) saves a deck of 4x2x2 cells with that text added. Its porosity alternates along x."""

    def fine(runspec="", grid=PORO, props="", regions="", solution="", summary="", schedule=""):
        text = (
            f"RUNSPEC\nDIMENS\n 4 2 2 /\nOIL\nWATER\n{runspec}GRID\n{ROCK}{grid}PROPS\n{props}"
            f"REGIONS\n{regions}SOLUTION\n{solution}SUMMARY\n{summary}SCHEDULE\n{WELL}{schedule}END\n"
        )
        return save("FINE.DATA", text)

    return fine


def arrays_of(path):
    return {array.name: array.values.ravel().tolist() for array in fine_arrays(opened(path))}


def rows_of(path, name):
    keywords = (it for it in opened(path).deck.keywords if it.name == name)
    return [" ".join(item or "1*" for item in row) for it in keywords for row in it.rows(0) if row]


def test_values_get_their_mean_by_pore_volume(fine):
    path = fine(solution=f"SWAT\n {'0.2 0.6 ' * 8}/\nPRESSURE\n 8*100 8*200 /\n")
    assert arrays_of(coarsened(path, "2x2x2")) == {"SWAT": [0.5, 0.5], "PRESSURE": [150, 150]}


def test_regions_go_to_the_most_pore_volume_with_a_warning(fine):
    with pytest.warns(HomogWarning, match="SATNUM, so 25% of the pore volume .* keep no cell: 1, 4"):
        coarse = coarsened(fine(regions=f"SATNUM\n {'1 3 4 2 ' * 4}/\n"), "2x2x2")
    assert arrays_of(coarse) == {"SATNUM": [3, 2]}


def test_boxes_and_operations_act_on_the_fine_cells(fine):
    props = (
        "EQUALS\n SWL 0.1 /\n/\nBOX\n 2 2 1 2 1 2 /\nSWL\n 4*0.3 /\nENDBOX\nCOPY\n SWL SGU /\n/\n"
        "MULTIPLY\n SGU -1 /\n/\nADD\n SGU 1 /\n/\nOPERATER\n SWCR 1 MULTX PORO 2 1* FIPNUM /\n"
        " SWCR 2 COPY SWL 2* FIPNUM /\n/\n"
    )
    regions = "ADD\n FIPNUM 1 3 4 1 2 1 2 /\n/\nCOPY\n FIPNUM EQLNUM /\n/\n"
    coarse = coarsened(fine(props=props, regions=regions), "2x2x2")
    wanted = {"SWL": [0.25, 0.1], "SGU": [0.75, 0.9], "SWCR": [0.5, 0.1], "FIPNUM": [1, 2], "EQLNUM": [1, 2]}
    assert arrays_of(coarse) == wanted
    assert not {"BOX", "COPY", "ADD", "EQUALS"} & {it.name for it in opened(coarse).deck.keywords}


def test_defaults_stay_defaults(fine):
    path = fine(props="EQUALS\n SWCR 0.2 2 2 1 2 1 2 /\n/\n")
    with pytest.warns(HomogWarning, match="SWCR is given for only a part of 1 coarse"):
        assert_allclose(arrays_of(coarsened(path, "2x2x2"))["SWCR"], [0.2, np.nan])


def test_pore_volume_is_kept(fine):
    grid = (
        f"{PORO}NTG\n 16*0.5 /\nMULTPV\n 40 15*1 /\nMINPV\n 15 /\nEDIT\nMULTIPLY\n PORV 2 4 4 1 2 1 2 /\n/\n"
    )
    coarse = opened(coarsened(fine(grid=grid), "2x1x2"))
    # MINPV closes the cells with the porosity 0.1, but for the first.
    assert_allclose((coarse.rock.porosity * coarse.shapes.volumes).ravel(), [400 + 60, 120, 60, 120])


def test_cells_lie_at_the_mean_depth_of_their_pore_volume(fine):
    coarse = coarsened(fine(grid="PORO\n 0.1 0.1 6*0.3 8*0.3 /\n"), "2x1x2")
    assert_allclose(opened(coarse).depths.ravel(), [1002.5, 1002, 1002, 1002])


def test_a_fault_through_a_column_leaves_one_side_in_all_its_cells(save):
    # The left blocks lie 100 m down. They are the thicker in the top layer, and the thinner below it.
    pillars = " ".join(f"{x} {y} 0 {x} {y} 200" for y in (0, 10) for x in (0, 10, 20, 30))
    levels = ((100, 0), (103, 1), (103, 1), (105, 4))
    corners = " ".join(f"2*{left} 4*{right} " * 2 for left, right in levels)
    grid = f"COORD\n {pillars} /\nZCORN\n {corners} /\nPORO\n 6*0.2 /\nPERMX\n 6*1 /\n"
    fine = save("FINE.DATA", f"RUNSPEC\nDIMENS\n 3 1 2 /\nGRID\n{grid}SCHEDULE\n")
    assert_allclose(opened(coarsened(fine, "2x1")).depths.ravel(), [101.5, 0.5, 104, 2.5])
    with pytest.warns(HomogWarning, match="off its depth"):  # In one column, the two sides share the places.
        coarsened(save("FINE.DATA", fine.read_text().replace("6*0.2", "0.2 0 0 0 0.2 0.2")), "3x1")


@pytest.mark.parametrize("down", [1, -1])
def test_moved_cells_never_overlap(down):
    rng = np.random.default_rng(0)
    points = CornerPoints.from_nodes(
        np.zeros((4, 4, 2, 3)), down * rng.uniform(1, 2, (7, 4, 4)).cumsum(axis=0)
    )
    depths = down * rng.uniform(0.2, 4, points.shape).cumsum(axis=0)
    depths[rng.random(points.shape) < 0.3] = np.nan
    moved = at_depths(points, depths, 1.0 * ~np.isnan(depths))
    assert np.nanmax(abs(moved.depths.mean(axis=(1, 3, 5)) - depths)) < 1e-9
    assert np.diff(down * moved.depths.reshape(12, -1), axis=0).min() >= 0
    assert not moved.collapsed[~np.isnan(depths)].any()


def test_a_plane_keeps_its_third_permeability(save):
    grid = "DX\n 8*1 /\nDY\n 8*1 /\nDZ\n 8*1 /\nPORO\n 8*0.2 /\nPERMX\n 8*100 /\nPERMZ\n 8*1 /\n"
    path = save("FINE.DATA", f"RUNSPEC\nDIMENS\n 4 1 2 /\nGRID\n{grid}PERMY\n {'2 4 6 8 ' * 2}/\n")
    assert_allclose(opened(coarsened(path, "2x1")).cells.get("PERMY").ravel(), [3, 7, 3, 7])


def test_summary_vectors_name_the_coarse_cells(fine):
    summary = (
        "FPR\n  BPR\n 1 1 1 /\n 2 2 1 /\n 4 2 2 /\n/\nWBHP\nB1\nC2 /\nCOFR\nP 4 2 2 /\nB1 3 1 1 /\n P /\n/\n"
    )
    coarse = coarsened(fine(summary=summary), "2x2x1")
    assert rows_of(coarse, "BPR") == ["1 1 1", "2 1 2"]
    assert rows_of(coarse, "COFR") == ["P 2 1 2", "B1 2 1 1", "P"]
    assert rows_of(coarse, "WBHP") == ["B1 C2"]


def test_aquifers_keep_their_influx_coefficients(fine):
    records = "AQUANCON\n 1 1 4 1 2 1 2 I- /\n/\nAQUANCON\n 1 3 4 1 1 2 2 K+ 7 2 /\n/\n"
    coarse = coarsened(fine(solution=records), "2x2x2")
    assert rows_of(coarse, "AQUANCON") == ["1 1 1 1 1 1 1 I- 80 1 NO", "1 2 2 1 1 1 1 K+ 28 1 NO"]


def test_faults_with_a_threshold_pressure_keep_their_faces(fine):
    faults = "FAULTS\n F 2 2 1 2 1 2 X /\n G 1 1 1 2 1 2 X /\n/\nTHPRESFT\n {} 5 /\n/\n"
    coarse = coarsened(fine(runspec="FAULTDIM\n 1 /\n", grid=PORO + faults.format("F")), "2x2x1")
    assert rows_of(coarse, "FAULTS") == ["F 1 1 1 1 1 1 X", "F 1 1 1 1 2 2 X"]
    assert (rows_of(coarse, "FAULTDIM"), rows_of(coarse, "THPRESFT")) == (["2"], ["F 5"])
    before = coarse.read_bytes()
    with pytest.raises(InputError, match="fault G of THPRESFT"):
        coarsened(fine(grid=PORO + faults.format("G")), "2x2x1")
    assert coarse.read_bytes() == before
    assert {file.name for file in coarse.parent.iterdir()} == {"FINE.DATA", "COARSE.DATA"}


def test_the_rest_is_copied_with_its_comments_into_one_file(fine, save):
    save(
        "inc/pvt.inc", "-- from the lab, at 60 °C\nPVTW -- brine\n 200 1 1e-5 1 0 / measured\nENDINC\nnotes\n"
    )
    save("inc/rates.inc", " Q OPEN BHP 5* 90 /\n")
    schedule = (
        "COMPLUMP\n P 4* 1 /\n/\n"
        "WCONPROD\nSKIP\n R OPEN BHP 5* 1 /\nENDSKIP\n P OPEN BHP 5* 80 /\nINCLUDE\n 'inc/rates.inc' /\n/\n"
    )
    coarse = coarsened(fine("NONNC\n", props="INCLUDE\n 'inc/pvt.inc' /\n", schedule=schedule), "2x2x1")
    text = coarse.read_text(encoding="utf-8")
    assert "-- from the lab, at 60 °C\nPVTW -- brine\n 200 1 1e-5 1 0 / measured\n" in text
    assert "COMPLUMP\n P 4* 1 /\n/\nWCONPROD\n P OPEN BHP 5* 80 /\n Q OPEN BHP 5* 90 /\n" in text
    assert not any(word in text for word in ("INCLUDE", "ENDINC", "notes", "NONNC"))


@pytest.mark.parametrize(
    "props",
    [
        "  SWATINIT\n  16*0.5 /\n",
        "FILLEPS\n  swatinit\n16*0.5\n/\n",
        "ROCK\n 1 1 /\n    SWATINIT\n 16*0.5 /\n",
        "ROCK\n 1 1 /\nSWATINIT 16*0.5 /\n",
        "SWATINIT from the logs of 2019\n 16*0.5 /\n",
        "SWATINIT\nINCLUDE\n values.inc /\n",
    ],
)
def test_an_array_is_found_in_any_layout(fine, save, props):
    save("values.inc", "16*0.5 /\n")
    coarse = coarsened(fine(props=props), "2x2x2")
    assert arrays_of(coarse) == {"SWATINIT": [0.5, 0.5]}
    assert "16*0.5" not in coarse.read_text()


@pytest.mark.parametrize(
    ("section", "text", "named"),
    [
        ("grid", f"{PORO}THCONR\n 16*2 /\n", "THCONR"),
        ("grid", f"{PORO}EQUALS\n SATNUM 2 /\n/\n", "changes SATNUM in the GRID"),
        ("grid", f"{PORO}EDIT\nDEPTH\n 16*5 /\n", "DEPTH"),
        ("grid", "", "lacks the porosity"),
        ("props", "ROCK\n 1 1 /\n  NEWARRAY\n 16*1 /\n", "NEWARRAY"),
        ("props", "FILLEPS\n  NEWARRAY\n 16*1 /\n", "NEWARRAY"),
        ("props", "MULTIPLY\n PORO 2 /\n/\n", "changes PORO in the PROPS"),
        ("props", "EQUALS\n PCW 2 1 1 1 1 1 1 /\n/\nMULTIPLY\n PCW 2 /\n/\n", "computes PCW from a default"),
        ("props", "COPY\n SWL SWCR /\n/\n", "uses SWL before"),
        ("props", "SWL\n 15*0.1 /\n", "SWL .* has 15 values"),
        ("regions", "SATNUM\n 16*1.5 /\n", "SATNUM has the value 1.5"),
        ("regions", "COPYBOX\n SATNUM 1 1 1 1 1 1 2 2 1 1 1 1 /\n/\n", "COPYBOX"),
        ("solution", "RESTART\n BASE 4 /\n", "RESTART"),
        ("solution", "BC\n 1 1 1 2 1 2 X- FREE /\n/\n", "BC"),
        ("summary", "LBPR\n LOCAL 1 1 1 /\n/\n", "LBPR"),
        ("summary", "BPR\n 5 1 1 /\n/\n", "BPR .* not in the grid"),
        ("schedule", "TSTEP\n 1 /\n  COMPSEGS\n P /\n 4 2 1 1 0 2 /\n/\n", "COMPSEGS"),
        ("schedule", "TSTEP\n 1 /\n  NEWTHING\n P 4 2 1 /\n/\n", "NEWTHING"),
        ("schedule", "CECON\n P 4 2 1 1 0.9 /\n/\n", "CECON .* names single cells"),
        ("schedule", "MULTPV\n 16*2 /\n", "MULTPV"),
        ("schedule", "UDQ\n DEFINE FUP BPR 4 2 1 * 2 /\n/\n", "UDQ .* BPR 4 2 1"),
        ("schedule", "ACTIONX\n A /\n CWCT 'P' 4 2 1 > 0.9 /\n/\nENDACTIO\n", "ACTIONX .* CWCT"),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(fine, tmp_path, section, text, named):
    with pytest.raises(InputError, match=named):
        check_deck(tmp_path / "COARSE.DATA", opened(fine(**{section: text})))


def test_no_file_that_was_read_is_replaced(fine, save):
    included = save("PVT.DATA", "ROCK\n 1 1 /\n")
    path = fine(props="INCLUDE\n PVT.DATA /\n")
    for output in (path, included):
        with pytest.raises(InputError, match="one of the inputs"):
            check_deck(output, opened(path))


def test_a_part_of_a_deck_is_refused(fine, save, tmp_path):
    with pytest.warns(HomogWarning, match="no file"):
        lacking = opened(fine(props="INCLUDE\n absent.inc /\n"))
    grid = opened(save("grid.grdecl", f"SPECGRID\n 4 2 2 /\n{ROCK}{PORO}"))
    for source, named in ((lacking, "absent.inc"), (grid, "no whole deck")):
        with pytest.raises(InputError, match=named):
            check_deck(tmp_path / "COARSE.DATA", source)
