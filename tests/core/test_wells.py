"""A deck's wells: how they are read, fitted, measured and used by the commands."""

import json
from dataclasses import replace
from math import log, pi
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import homogcli
from homogcli import HomogWarning, InputError, coarsen, compare, read_medium, recommend
from homogcli.solving.flows import HeldNetwork
from homogcli.solving.wells import WellFlows
from homogcli.upscaling import wells as method
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.fit import Misfit
from homogcli.upscaling.well_errors import well_errors

WELLS = """WELSPECS
 I G 1 1 1* WATER /
 P G 8 6 1* OIL /
 Q G 2 6 1* OIL /
/
COMPDAT
 '*' 2* 1 2 OPEN 2* 0.2 /
/
WCONINJE
 I WATER OPEN BHP 2* 230 /
/
"""


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deck(wells=WELLS, more="", spread=1.0, name="A.DATA"):
    """Write a deck of 8x6x2 cells, with rock around 100 mD."""
    rock = "\n".join(map(str, 100 * np.exp(spread * np.random.default_rng(0).normal(size=96))))
    Path(name).write_text(
        "RUNSPEC\nDIMENS\n 8 6 2 /\nOIL\nWATER\nGRID\n"
        "DX\n 96*10 /\nDY\n 96*10 /\nDZ\n 96*2 /\nTOPS\n 48*1000 /\n"
        f"PORO\n 96*0.2 /\nPERMX\n{rock} /\n{more}\nSCHEDULE\n{wells}TSTEP\n 1 /\n"
    )
    return name


SEAL = "EQUALS\n MULTX 0 5 5 /\n/"


def test_the_default_factor_is_peacemans():
    wells = read_medium(deck(spread=0)).wells
    assert_allclose(wells.factors, 2 * pi * 100 * 2 / log(0.14 * 200**0.5 / 0.1))
    assert (wells.names.tolist(), wells.injects.tolist()) == (["I", "P", "Q"], [True, False, False])
    assert wells.cells.tolist() == [0, 48, 47, 95, 41, 89]


def test_a_part_keeps_its_own_connections():
    whole, part = read_medium(deck()), read_medium(deck(), crop="x=1:8", slice="z=1", flip_y=True)
    assert (part.wells.names.tolist(), part.wells.cells.tolist()) == (["P", "Q"], [6, 0])
    assert_allclose(part.wells.factors * part.thickness, whole.wells.factors[[3, 5]])
    assert read_medium(deck(), crop="x=3:6").wells is None


@pytest.mark.parametrize(
    ("wells", "cause"),
    [
        (WELLS.replace("8 6", "9 6"), "I = 9"),
        (WELLS.replace("'*'", "R"), "no WELSPECS"),
        (WELLS.replace("0.2", "0.2 1* -9"), "negative skin"),
        (WELLS.replace("0.2", "wide"), "wide"),
        (WELLS + "WELPI\n P 5 /\n/\n", "WELPI"),
    ],
)
def test_wells_that_cannot_be_read_leave_the_rock_usable_but_give_no_deck(homog, wells, cause):
    with pytest.warns(HomogWarning, match=f"wells are left out.*{cause}"):
        assert read_medium(deck(wells)).wells is None
    result = homog("upscale", "A.DATA", "-k", 2, "-o", "C.DATA")
    assert result.exit_code == 2 and cause in result.stderr and not Path("C.DATA").exists()


@pytest.mark.parametrize("more", ["", SEAL])
def test_the_adjoint_gives_the_slope(more):
    fine, cell = FineModel(read_medium(deck(more=more)), "two-point"), (1, 2, 3)
    network = method._with_summed_wells(fine, cell, method.confined_starts(fine, [cell])[cell])
    misfit = Misfit(network, method._well_targets(fine, cell, network))
    theta, step = np.random.default_rng(1).normal(size=(2, len(network.transmissibilities)))
    up, down = (misfit(theta + h * step)[0] for h in (1e-5, -1e-5))
    assert misfit(theta)[1] @ step == pytest.approx((up - down) / 2e-5, rel=1e-5)


def test_the_stated_bound_holds_for_any_pressures():
    medium = read_medium(deck())
    fine, cell = FineModel(medium, "two-point"), medium.grid.cell(2)
    coarse = method.with_wells(fine, cell, coarsen(medium, 2, "confined", scheme="two-point"))
    bounds = np.array([well.at_most for well in well_errors(fine, cell, coarse).wells])
    models = [HeldNetwork(WellFlows(it, it.wells).network, it.wells.terminals) for it in (medium, coarse)]

    @settings(max_examples=25)
    @given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
    def check(pressures):
        held = dict(zip(medium.wells.terminals, pressures, strict=True))
        wanted, found = (np.array(list(model.flow(held).rates.values())) for model in models)
        assert (abs(found - wanted) <= bounds * fine.well_flows.rates.diagonal() + 1e-6).all()

    check()


def test_the_fit_is_right_where_summed_factors_are_not():
    medium = read_medium(deck())
    fine, cell = FineModel(medium, "two-point"), medium.grid.cell((3, 3, 2))
    start = coarsen(medium, (3, 3, 2), "global")
    summed = medium.wells.detached_from(method._with_summed_wells(fine, cell, start))[1]
    found = compare(medium, (3, 3, 2), "wells")
    assert found.E_wells < 0.005 < 0.1 < well_errors(fine, cell, replace(start, wells=summed)).worst
    assert found.E_wells < found.E_wells_unfitted
    assert compare(medium, 1, "wells").E_wells == 0


def test_a_well_behind_a_seal_stays_alone_and_keeps_its_productivity():
    medium = read_medium(deck(more=SEAL))
    coarse = coarsen(medium, (4, 3, 1), "wells")
    wanted, found = (WellFlows(it, it.wells) for it in (medium, coarse))
    assert found.is_alone.tolist() == [False, True, False]
    assert_allclose(found.rates, wanted.rates, rtol=0.01)


def test_a_stimulation_does_not_remove_the_rock_between_a_well_and_its_cell(homog):
    later = "TSTEP\n 1 /\nWPIMULT\n P 4 /\n/\n"
    result = homog("upscale", deck(WELLS + later, spread=0), "-k", "4x3x2", "-o", "C.DATA")
    assert "changes the connections of P later" in result.stderr
    homog(
        "upscale",
        deck(WELLS + "WPIMULT\n P 4 /\n/\n", spread=0, name="B.DATA"),
        "-k",
        "4x3x2",
        "-o",
        "D.DATA",
    )
    followed, fitted = (
        [float(line.split()[7]) for line in Path(name).read_text().splitlines() if "'P' 2 2 1 1" in line]
        for name in ("C.DATA", "D.DATA")
    )
    assert followed[-1] == pytest.approx(fitted[-1], rel=0.15)
    assert followed[-1] < 2.5 * followed[0]


def test_each_export_says_what_it_has_measured(homog):
    def printed(*words):
        return homog("upscale", deck(), "-k", 2, "-o", *words).stdout

    whole = printed("C.DATA")
    assert "wells, two-point" in whole and "the worst, at I=" in whole and "--verify measures them" in whole
    assert "no error above is theirs" in printed("c.h5")
    assert "only -o COARSE.DATA writes" in printed("c.grdecl", "--method", "wells")
    assert "none of these errors is theirs" in homog("solve", deck(), "-k", 2).stdout
    assert "global, two-point" in homog("upscale", deck(""), "-k", 2, "-o", "C.DATA").stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-o", "A.DATA"], "A.DATA"),
        (["-o", "C.DATA", "--crop", "x=0:4"], "--crop"),
        (["-o", "C.DATA", "--scheme", "cvfe"], "two-point"),
        (["-o", "C.DATA", "--refine", 2], "whole blocks"),
        (["-o", "c.grdecl", "--verify"], "COARSE.DATA"),
        (["-o", "c.grdecl", "--method", "wells", "--crop", "x=3:6"], "opens a well"),
    ],
)
def test_what_cannot_work_is_refused(homog, words, cause):
    before = Path(deck()).read_text()
    result = homog("upscale", "A.DATA", "-k", 2, *words)
    assert result.exit_code == 2 and cause in result.stderr
    assert [path.name for path in Path().iterdir()] == ["A.DATA"] and Path("A.DATA").read_text() == before


def test_recommend_judges_by_the_wells_unless_a_flow_is_named(homog):
    words = "recommend", deck(), "--tolerance", 1, "-k", 3, "--scheme", "two-point"
    found = json.loads(homog(*words, "--json").stdout)
    errors = {row["method"]: row["E_wells"] for row in found["table"]}
    assert found["by_wells"] and errors["wells"] < errors["confined"]
    assert "the deck's own wells" in homog(*words).stdout
    assert "no error above is theirs" in homog(*words, "--bc", "BC1").stdout
    tight = recommend(read_medium(deck()), tolerance=2 * errors["wells"], k=[3], scheme="two-point")
    assert tight.exportable is None  # The new well counts.


@pytest.mark.usefixtures("blank_figures")
def test_a_study_stores_and_reports_the_wells_errors(homog):
    config = (
        "ensembles: {field: {files: [%s]}}\nk: [3]\nscheme: two-point\ncell_bc: confined\ncompare: [wells]"
    )
    Path("study.yaml").write_text(config % deck())
    with h5py.File(path := homogcli.run("study.yaml", jobs=1)) as file:
        stored = np.nanmax(file["field/E_wells"])
    assert stored == pytest.approx(compare(read_medium("A.DATA"), 3, "wells").E_wells, rel=1e-6)
    assert "Judge by the wells" in homog("report", path, "-o", "report").stdout
    assert list(Path("report").rglob("*well-error.png"))
    Path("study.yaml").write_text(config % deck(""))
    with pytest.raises(InputError, match="opens a well"):
        homogcli.run("study.yaml", jobs=1)


def test_wells_in_one_box_get_their_own_cells_or_a_warning():
    medium = read_medium(deck(WELLS.replace("Q G 2 6", "Q G 3 2")))
    found = compare(medium, (3, 3, 1), "wells")
    assert found.E_wells < 0.01
    with pytest.warns(HomogWarning, match="I, Q share coarse cells"):
        coarsen(medium, (8, 6, 1), "wells")


def test_an_inactive_border_is_no_seal_by_default():
    border = "EQUALS\n ACTNUM 0 1 1 /\n ACTNUM 0 8 8 /\n/"
    medium = read_medium(deck("", border, spread=0))
    assert homogcli.simulate(medium).rates[0, 0] == pytest.approx(100 * 60 * 4 / 60)
    Path("study.yaml").write_text("ensembles: {field: {files: [A.DATA]}}\nk: [2]\ncell_bc: confined")
    with h5py.File(homogcli.run("study.yaml", jobs=1)) as file:
        assert file["field"].attrs["scheme"] == "two-point"


def test_wells_that_flow_cannot_tell_apart_are_not_verified(homog, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: name)
    path = deck(WELLS.replace(" P G", " PRODUCER_1 G").replace(" Q G", " PRODUCER_2 G"))
    result = homog("upscale", path, "-k", 2, "-o", "C.DATA", "--verify")
    assert result.exit_code == 2 and "PRODUCER_1, PRODUCER_2" in result.stderr and not Path("C.DATA").exists()


def test_a_well_without_any_cell_is_an_error(homog):
    result = homog("upscale", deck(more=SEAL), "-k", 8, "-o", "C.DATA")
    assert result.exit_code == 2 and "no cell for the rock around I, Q" in result.stderr
    assert not Path("C.DATA").exists()
