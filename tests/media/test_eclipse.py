import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import read_medium
from homogcli.errors import HomogWarning

K = np.arange(1.0, 13).reshape(2, 2, 3)
DIMENS = "DIMENS\n 3 2 2 /\n"
SIZES = "DX\n 12*20 /\nDY\n 12*10 /\nDZ\n 12*2 /\n"
PERMX = "PERMX\n 1 2 3 4 5 6\n 7 8 9 10 11 12 /\n"
GRID = DIMENS + SIZES + PERMX
COLUMN = GRID.replace("3 2 2", "1 1 12")
DECK = f"RUNSPEC\nTITLE\n MULTX study\n{DIMENS}OIL\nFIELD\nGRID\n{SIZES}{PERMX}PROPS\nSWOF\n 0 0 1 0 /\n"


def diagonal(*components):
    return np.stack(components, axis=-1)[..., None] * np.eye(len(components))


def corner_point(x=(0, 20, 40, 60), z=(1000, 1002, 1004), tilt=0.0, lean=0.0, turn=0.0, shear=0.0):
    cos, sin = np.cos(turn), np.sin(turn)
    tops = [(5e5 + cos * a - sin * b + shear * b, 6e6 + sin * a + cos * b) for b in (0, 10, 20) for a in x]
    coord = " ".join(f"{a} {b} {z[0]} {a + lean} {b} {z[-1]}" for a, b in tops)
    corners = np.tile([0, 1, 1, 2, 2, 3], 4)
    zcorn = " ".join(str(depth + tilt * i) for depth in (z[0], z[1], z[1], z[2]) for i in corners)
    return f"SPECGRID\n 3 2 2 1 F /\nCOORD\n{coord} /\nZCORN\n{zcorn} /\n{PERMX}"


SAME_GRID = {
    "plain": GRID,
    "deck": DECK,
    "corner points": corner_point(),
    "turned corner points": corner_point(turn=0.5),
    "vectors": DIMENS + "DXV\n 3*20 /\nDYV\n 10 10 /\nDZV\n 2*2 /\n" + PERMX,
    "top layer only": DIMENS + SIZES.replace("12*", "6*") + "TOPS\n 6*1000 /\n" + PERMX,
    "equals": DIMENS + "EQUALS\n 'DX' 20 /\n DY 10 /\n 'DZ ' 2 /\n/\n" + PERMX,
    "comments": "-- PERMX 12*9 /\n" + GRID.replace("6\n", "6 -- a/b it's\n").replace("/\n", "/ the end\n"),
    "comments with apostrophes": "".join(f"{line} -- Darcy's\n" for line in DECK.splitlines()),
    "one line each": GRID.replace("\n ", " "),
    "lower case": GRID.lower(),
    "Fortran": GRID.replace(" 12 /", " 1.2D+1/"),
    "Windows": GRID.replace("\n", "\r\n").encode("utf-16"),
    "other properties": GRID + "PORO\n 12*0.2 /\nFACIES\n 12*1 /\nMULTIPLY\n PORO 2 /\n/\n",
    "neutral values": GRID + "NTG\n 12*1 /\nMULTZ\n 12*1.0 /\nACTNUM\n 12*1 /\n",
    "Petrel": "NOECHO\nPINCH\n /\nMAPUNITS\n METRES /\nGRIDUNIT\n METRES /\n" + corner_point() + "ECHO\n",
    "fault names": GRID + "FAULTS\n 'F1' 1 1 1 2 1 2 X /\n/\n",
    "skipped": GRID + "SKIP\nMULTX\n 12*0 /\nENDSKIP\nEND\nMULTX\n 12*0 /\n",
    "pore volumes": GRID + "MULTPV\n 12*100 /\nEDIT\nMULTIPLY\n PORV 2 /\n/\n",
    "later operations": DECK + "EQUALS\n SWL 0.1 /\n/\nCOPY\n PERMX KRW /\n/\n",
    "remarks": GRID.replace("PERMX", "PERMX  in mD / from 3 logs").replace("DX", "DX 20 ft each")
    + "EDIT 2\n",
    "remarks on operations": GRID
    + "MULTIPLY   PERMX by 2, to match\n PERMX 2 /\n/\nMULTIPLY PERMX .5 /\n/\n",
    "empty title": DECK.replace(" MULTX study", ""),
    "SKIP300": DIMENS + SIZES + f"SKIP300\n{PERMX}ENDSKIP\nSKIP100\nNTG\n 12*0.5 /\nENDSKIP\n",
    "names of wells": DECK + "SCHEDULE\nWELSPECS\n MULTI1 G 1 1 /\n END G 2 1 /\n/\n",
    "reports": DECK + "SCHEDULE\nRPTSCHED\n MULTX\n/\n",
}


@pytest.mark.parametrize("form", SAME_GRID)
def test_one_grid_written_in_many_ways(save, form):
    medium = read_medium(save("g.grdecl", SAME_GRID[form]))
    assert_array_equal(medium.D, K)
    assert medium.spacing == pytest.approx((20, 10, 2))


def test_copy_and_multiply_make_a_diagonal_tensor(save):
    text = GRID + "COPY\n PERMX PERMY /\n 'PERMX' 'PERMZ' /\n/\nMULTIPLY\n PERMZ 0.1 /\n PERMX 2 /\n/\n"
    assert_allclose(read_medium(save("g.grdecl", text)).D, diagonal(2 * K, K, 0.1 * K))


@pytest.mark.parametrize(
    ("edit", "values"),
    [
        ("BOX\n 2 3 1 1 2 2 /\nPERMX\n 2*50 /\nENDBOX\n", [50, 50]),
        ("BOX\n 2 3 1 1 2 2 /\nMULTIPLY\n PERMX 2 /\n/\nENDBOX\nADD\n PERMX 0 /\n/\n", [16, 18]),
        ("EQUALS\n PERMX 50 2 3 1 1 2 2 /\n/\n", [50, 50]),
        ("EQUALS\n SWL 0.1 2 3 1 1 2 2 /\n PERMX 50 /\n/\n", [50, 50]),
        ("ADD\n PERMX 0.5 2 3 1 1 2 2 /\n/\n", [8.5, 9.5]),
        ("MAXVALUE\n PERMX 8.5 2 3 1 1 2 2 /\n/\n", [8, 8.5]),
        ("MINVALUE\n PERMX 8.5 2 3 1 1 2 2 /\n/\n", [8.5, 9]),
        ("ACTNUM\n 7*1 2*0 3*1 /\n", [0, 0]),
        ("PORO\n 7*0.2 2*0 3*0.2 /\n", [0, 0]),
        ("PORO\n 7*0.2 0.01 0.02 3*0.2 /\nMINPV\n 5 /\n", [0, 9]),
        ("FIELD\nPORO\n 7*0.2 0.07 0.071 3*0.2 /\nMINPV\n 5 /\n", [0, 9]),
        ("PORO\n 12*0.2 /\nMINPVV\n 7*1 81 79 3*1 /\n", [0, 9]),
        ("EDIT\nPORV\n 7*5 0 4*5 /\n", [0, 9]),
        ("OPERATE\n PERMX 2 3 1 1 2 2 MULTA PERMX 2 1 /\n/\n", [17, 19]),
        ("OPERNUM\n 7*1 2*4 3*1 /\nOPERATER\n PERMX 4 MULTP PERMX 2 2 /\n/\n", [128, 162]),
        ("FLUXNUM\n 7*1 2*4 3*1 /\nMULTIREG\n PERMX 2 4 /\n/\n", [16, 18]),
        ("EQUALS\n PERMX -999 2 3 1 1 2 2 /\n ACTNUM 0 /\n/\n", [0, 0]),
    ],
)
def test_an_edit_changes_only_its_cells(save, edit, values):
    expected = K.copy()
    expected[1, 0, 1:] = values
    assert_array_equal(read_medium(save("g.grdecl", GRID + edit)).D, expected)


@pytest.mark.parametrize(
    "text", ["PERMX\n 1 2 3 4 5 6 /\n", "BOX\n 1 3 1 2 1 1 /\nPERMX\n 1 2 3 4 5 6 /\nENDBOX\n"]
)
def test_the_top_layer_serves_for_all(save, text):
    assert_array_equal(read_medium(save("g.grdecl", DIMENS + SIZES + text)).D, [K[0], K[0]])


def test_uneven_blocks_keep_their_widths(save):
    deck = GRID.replace("12*20", "20 25 15 20 25 15").replace("12*2 ", "6*2 6*3 ")
    for text in (deck, corner_point(x=(0, 20, 45, 60), z=(0, 2, 5))):
        medium = read_medium(save("g.grdecl", text))
        assert (medium.spacing, medium.stands_for) == (((20, 25, 15), 10, (2, 3)), None)


def test_ntg_scales_the_flow_along_the_layers_and_the_pore_volume(save):
    medium = read_medium(save("g.grdecl", GRID + "NTG\n 12*0.5 /\nPORO\n 12*0.2 /\nMULTPV\n 12*3 /\n"))
    assert_allclose(medium.D, diagonal(K / 2, K / 2, K))
    assert_allclose(medium.capacity, 0.3)


@pytest.mark.parametrize(
    "text",
    [
        "EQUALS\n MULTX 0.1 1 1 1 2 1 2 /\n/\n",
        "EQUALS\n 'MULTX-' 0.1 2 2 1 2 1 2 /\n/\n",
        "EQUALS\n MULTX 0.2 1 1 1 2 1 2 /\n/\nEDIT\nBOX\n 1 1 1 2 1 2 /\nMULTX\n 4*0.5 /\n",
        "EDIT\nMULTIPLY\n TRANX 0.1 1 1 1 2 1 2 /\n/\n",
        "FAULTS\n F1 1 1 1 1 1 2 I /\n F2 2 2 2 2 1 2 X- /\n/\nMULTFLT\n F1 0 /\n 'F*' 0.1 /\n/\n",
        "MULTNUM\n 1 2 3 1 2 3 1 2 3 1 2 3 /\nMULTREGT\n 2 1 0.1 /\n 2 3 0 YZ /\n/\n",
        "FLUXNUM\n 1 2 3 1 2 3 1 2 3 1 2 3 /\nMULTNUM\n 12*1 /\nMULTREGT\n 1 2 0.1 /\n/\n",
        "FAULTS\n BOUNDARY_N 1 1 1 1 1 2 X /\n BOUNDARY_S 1 1 2 2 1 2 X /\n/\nMULTFLT\n BOUNDARY_N .1 /\n/\n",
    ],
)
def test_one_barrier_written_in_many_ways(save, text):
    expected = np.ones((3, *K.shape))
    expected[0, :, :, 0] = 0.1
    assert_allclose(read_medium(save("g.grdecl", GRID + text)).multipliers, expected)


def test_lengths_are_brought_into_the_unit_of_the_deck(save):
    medium = read_medium(save("A.DATA", DECK.replace("GRID\n", "GRID\nGRIDUNIT\n METRES /\n")))
    assert_allclose(medium.spacing, np.array([20, 10, 2]) / 0.3048)
    assert (medium.unit, medium.placement.records) == ("ft", (("GRIDUNIT", "FEET"),))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (GRID + "PORO\n 12*0.1 /\nMULTPV\n 12*2 /\nEDIT\nMULTPV\n 12*3 /\n", "Other simulators apply both"),
        (
            GRID + "FAULTS\n F 1 1 1 1 1 1 X /\n/\nMULTFLT\n F 2 /\n/\nEDIT\nMULTFLT\n F 3 /\n/\n",
            "apply both",
        ),
        (COLUMN + "PORO\n 5*1 0.01 6*1 /\nMINPV\n 5 /\nPINCH\n 0 NOGAP /\n", "connects across them"),
        (GRID + "PORO\n 1* 11*0.2 /\n", "porosity is left out"),
    ],
    ids=["MULTPV", "MULTFLT", "MINPV", "PORO"],
)
def test_a_warning_says_where_simulators_differ(save, text, said):
    with pytest.warns(HomogWarning, match=said):
        read_medium(save("g.grdecl", text))


def test_the_group_field_is_no_unit(save):
    text = DECK.replace("FIELD\n", "") + "SCHEDULE\nGCONPROD\n FIELD\n ORAT 100 /\n/\n"
    assert (read_medium(save("a.DATA", text)).unit, read_medium(save("b.DATA", DECK)).unit) == (None, "ft")


def test_the_last_permx_wins_with_a_warning(save):
    with pytest.warns(HomogWarning, match="PERMX is given twice, at line 9 and line 12"):
        assert_array_equal(read_medium(save("g.grdecl", GRID + "PERMX\n 12*5 /\n")).D, np.full(K.shape, 5))


def test_a_missing_permy_is_permx_with_a_warning(save):
    with pytest.warns(HomogWarning, match="no PERMY"):
        medium = read_medium(save("g.grdecl", GRID + "PERMZ\n 12*1 /\n"))
    assert_array_equal(medium.D, diagonal(K, K, K**0))


def test_a_vertical_section_has_x_and_z(save):
    text = GRID.replace("3 2 2", "4 1 3") + "PERMY\n 12*99 /\nPERMZ\n 12*0.5 /\n"
    medium = read_medium(save("g.grdecl", text))
    assert_array_equal(medium.D, diagonal(K.reshape(3, 4), np.full((3, 4), 0.5)))
    assert (medium.axes, medium.spacing, medium.thickness) == (("x", "z"), (20, 2), 10)


def test_values_without_dimensions_need_shape(save, refusal):
    path = save("perm.INC", PERMX)
    assert "12 values of PERMX but no dimensions" in refusal(path)
    assert_array_equal(read_medium(path, shape="3,2,2", spacing="20,10,2").D, K)
    with pytest.warns(HomogWarning, match="taken as cubes"):
        assert read_medium(path, shape="3,2,2").spacing == (1, 1, 1)


@pytest.mark.parametrize(
    "keyword",
    [
        "MULTR\n 12*0.5 /",
        "PERMXY\n 12*1 /",
        "TRANX\n 12*1 /",
        "MULTFLT\n 'F1' 0.1 /\n/",
        "MULTREGT\n 1 2 0 /\n/",
        "NNC\n 1 1 1 3 2 9 5 /\n/",
        "GDFILE\n 'lost.EGRID' /",
        "OPERATE\n PERMX 6* SQUARE PERMX 2 0 /\n/",
        "MULTIREG\n PERMX 2 1 /\n/",
        "EQUALREG\n PERMX 2 1 /\n/",
        "COPYBOX\n PERMX 1 1 1 1 1 1 2 2 1 1 1 1 /\n/",
        "CARFIN\n 'L' 1 1 1 1 1 1 2 2 2 /",
        "IMPORT\n 'perm.bin' /",
        "MINPV\n 1000 /",
        "PERMXX\n 12*1 /",
        "NEWTHING\n 2 /",
    ],
    ids=lambda keyword: keyword.split()[0],
)
def test_a_keyword_that_cannot_be_applied_is_refused(save, refusal, keyword):
    message = refusal(save("g.grdecl", f"{GRID}{keyword}\n"))
    assert keyword.split()[0] in message
    assert "line 12" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GRID + "MULTZ\n 11*1 -1 /\n", "MULTZ has the negative value -1 at cell I=3, J=2, K=2"),
        (GRID + "PORO\n 11*1 -1 /\n", "PORO has the negative"),
        (GRID + "MULTNUM\n 12*1 /\nMULTREGT\n 1 1 0.1 /\n/\n", "within region 1"),
        (GRID + "FAULTS\n F 1 1 1 1 1 1 W /\n/\nMULTFLT\n F 0 /\n/\n", "the face W"),
        (GRID + "EDIT\nMULTIPLY\n DZ 2 /\n/\n", "changes DZ in EDIT"),
        (GRID + "SKIP\nNTG\n 12*0.5 /\n", "ENDSKIP"),
        (DECK + "SCHEDULE\nMULTX  after the workover\n 12*0.5 /\n", "MULTX"),
        (DECK + "MULTIPLY  to match\n PERMX 2 /\n/\n", "PERMX"),
        (DECK + "MULTIREG\n PERMX 2 1 /\n/\n", "PERMX"),
        (DECK + "SCHEDULE\nMULTFLT -- it's sealed\n F1 0 /\n/\n", "MULTFLT"),
        (DECK + "SCHEDULE\nMULTX 12*0.5 /\n", "MULTX"),
        (DECK + "MULTIPLY\n 'PERMX' 2 /\n/\n", "PERMX"),
        (DECK + "COPY\n PERMX PERMY /\n/\n", "PERMY"),
        (DECK.replace("OIL", "DUALPORO"), "DUALPORO"),
        (corner_point().replace("1 F", "1 T"), "radial"),
        (DIMENS + SIZES, "only geometry"),
        (GRID.replace("DZ\n 12*2 /\n", ""), "lacks DZ"),
        (GRID.replace(" 12 /", " /"), "has 11 values, but the 3x2x2 grid needs 12"),
        (GRID.replace(" 12 /", " 12"), "not closed by a '/'"),
        (GRID.replace("12*2 /", "12*2"), "a '/' is missing"),
        (GRID.replace(" 6\n", " 6 /\n"), "where a keyword should be"),
        (GRID.replace(" 8 ", " -8 "), "negative value -8 at cell I=2, J=1, K=2"),
        (GRID.replace(" 8 ", " NaN "), "'NaN'"),
        (GRID.replace(" 2 3 ", " 1* 3 "), "not given for cell I=2, J=1, K=1"),
        (GRID.replace(" 8 ", " 8,5 "), "decimal points"),
        (GRID + "MULTIPLY\n PERMZ 0.1 /\n/\n", "uses PERMZ before it is given"),
        (GRID + "COPY\n PERMX PERMY / PERMX PERMZ /\n/\n", "new line"),
        (GRID + "BOX\n 1 4 1 1 1 1 /\n", "not in the grid"),
        (GRID + "SPECGRID\n 2 3 2 /\n", "disagree"),
        (GRID + "ACTNUM\n 12*2 /\n", "other than 0 and 1"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_faulty_deck_is_refused_with_its_cause(save, refusal, text, cause):
    assert cause in refusal(save("g.DATA", text))


@pytest.mark.parametrize(
    "text",
    [
        GRID.replace(" 12 /", " 99999999999*1 /"),
        GRID.replace(" 12 /", f" {'9' * 40}*1 /"),
        GRID.replace("3 2 2", "100000 100000 100000"),
    ],
    ids=["repeat", "endless repeat", "dimensions"],
)
def test_huge_counts_are_refused_before_memory_is_taken(save, frugal_refusal, text):
    assert "limit" in frugal_refusal(save("g.grdecl", text))


class TestInclude:
    @pytest.mark.parametrize(
        "line", ["'in c/k.inc' /", "-- note\n 'in c\\k.inc'\n/", "'$DIR/k.inc' / -- note", "outer.inc/"]
    )
    def test_a_file_is_found(self, save, line):
        save("in c/k.inc", "INCLUDE\n 'beside.inc' /\n")
        save("in c/beside.inc", PERMX)
        save("outer.inc", "INCLUDE 'in c/k.inc' /\n")
        text = f"PATHS\n 'DIR' 'in c' /\n/\n{DIMENS}INCLUDE\n{line}\n{SIZES}"
        assert_array_equal(read_medium(save("g.DATA", text)).D, K)

    def test_a_missing_file_is_an_error_only_in_the_grid(self, save, refusal):
        assert "'gone.inc'" in refusal(save("g.DATA", GRID + "INCLUDE\n gone.inc /\n"))
        with pytest.warns(HomogWarning, match="gone.inc"):
            assert_array_equal(read_medium(save("g.DATA", DECK + "INCLUDE\n gone.inc /\n")).D, K)

    def test_a_cycle_is_refused(self, save, refusal):
        save("a.inc", "INCLUDE\n './g.DATA' /\n")
        assert "cycle: g.DATA -> a.inc -> g.DATA" in refusal(save("g.DATA", "INCLUDE\n a.inc /\n"))

    def test_includes_that_multiply_stop_at_the_limit(self, save, refusal):
        for level in range(30):
            save(f"{level}.inc", f"INCLUDE\n {level + 1}.inc /\n" * 2)
        assert "limit of 1000 included files" in refusal(save("30.inc", "ECHO\n").with_name("0.inc"))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("NGT\n 12*0.5 /\n", "NGT .* If NTG is meant"),
        ("PREMZ\n 12*1 /\n", "If PERMZ is meant"),
        ("EQUALS\n PRMZ 0.1 /\n/\n", "of PRMZ .* If PERMZ is meant"),
        ("ACTNUMS\n 12*1 /\n", "If ACTNUM is meant"),
        ("PORO\n 12*20 /\n", "PORO is 20 at cell I=1, J=1, K=1"),
        ("NTG\n 11*1 50 /\n", "NTG is 50 at cell I=3, J=2, K=2"),
        ("SATNUM\n 12*1 /\nFIPNUM\n 12*1 /\nSWL\n 12*0.1 /\n", None),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, recwarn, more, words):
    (tmp_path / "grid.grdecl").write_text(GRID + more)
    read_medium(tmp_path / "grid.grdecl")
    assert [bool(re.search(words or "", str(found.message))) for found in recwarn] == [True] * bool(words)
