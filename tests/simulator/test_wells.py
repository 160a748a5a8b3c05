"""OPM Flow has the connection factors that homog reads, and the wells' errors that it prints."""

import re

import numpy as np
import pytest
import resfo
from numpy.testing import assert_allclose

from homogcli import read_medium
from homogcli.reservoir.simulator import simulate
from tests.simulator.coarse_decks import opened
from tests.simulator.opm_flow import DARCY, deck, run
from tests.simulator.random_decks import COUNTS, SHAPE, corner_points, keyword, random_grid, records

pytestmark = pytest.mark.filterwarnings("ignore::homogcli.errors.HomogWarning")

OPTIONS = "GRIDOPTS\n YES 9 /\nWELLDIMS\n 5 20 1 5 /"
CONTROLS = records("WCONINJE", "'I*' WATER OPEN BHP 2* 230") + records("WCONPROD", "'P*' OPEN BHP 5* 180")
HEADS = records("WELSPECS", "I1 G 1 1 1* WATER", "P1 G 6 5 1* WATER", "P2 G 2 4 1010 WATER")
STEP = "TSTEP\n 50 /\n"
CHANGING = (
    HEADS
    + records(
        "COMPDAT",
        "I1 2* 2 7 OPEN",
        "P1 0 0 1 2 OPEN 2* 0.2 1* 3",
        "P1 2* 3 3 OPEN 1* 7.5 0.2",
        "P1 2* 4 4 OPEN 2* 0.2 500 -1",
        "P1 2* 5 5 OPEN 2* 0.2 3* Z 4",
        "P1 2* 6 7 SHUT 2* 0.3",
        "P2 2 4 3 3 OPEN 2* 0.2 3* X",
        "P2 3 4 3 3 OPEN 2* 0.2 3* X",
        "P2 3 3 3 4 OPEN 2* 0.2 3* Y",
    )
    + records("WPIMULT", "I1 5", "I1 0.5", "P2 3 3 4 3")
    + CONTROLS
    + STEP
    + records("WLIST", "'*LATE' NEW P1")
    + records("WELOPEN", "'*LATE' OPEN 0 0 0 6 7", "I1 SHUT 2* 2")
    + records("WPIMULT", "'P*' 2")
    + records("COMPDAT", "P2 3 2 3 3 OPEN 2* 0.2 3* Y")
    + STEP
    + records("WELOPEN", "P2 SHUT")
    + STEP
)


def lognormal_grid(seed):
    rng = np.random.default_rng(seed)
    arrays = {name: np.exp(rng.normal(4, 1, SHAPE)) for name in ("PERMX", "PERMY", "PERMZ")}
    arrays |= {"NTG": rng.uniform(0.3, 1, SHAPE), "PORO": np.full(SHAPE, 0.2)}
    return corner_points(rng, faults=2) + "".join(keyword(*pair) for pair in arrays.items())


def write(path, grid, schedule, units="METRIC", summary=""):
    path.write_text(deck(COUNTS, grid, units, f"SUMMARY\n{summary}\nSCHEDULE\n{schedule}", OPTIONS))
    return path


def rates(path):
    """Each well's last rate in OPM Flow."""
    vectors = simulate(path).vectors
    wells = sorted({well for well, _ in vectors} - {"FIELD"})
    return {well: vectors[well, "WPR"][-1] + vectors[well, "WIR"][-1] for well in wells}


@pytest.mark.parametrize("units", DARCY)
def test_connection_factors_equal_flows_when_they_open_and_at_the_end(tmp_path, units):
    path = write(tmp_path / "A.DATA", lognormal_grid(0), CHANGING, units, "CTFAC\n '*' /\n/")
    run(path, out=tmp_path)
    header = {name.strip(): values for name, values in resfo.read(tmp_path / "A.SMSPEC")}
    table = np.array([row for name, row in resfo.read(tmp_path / "A.UNSMRY") if name.strip() == "PARAMS"])
    theirs = {
        (well.decode().strip(), int(cell) - 1): table[:, column]
        for column, (name, well, cell) in enumerate(
            zip(*map(header.get, ("KEYWORDS", "WGNAMES", "NUMS")), strict=True)
        )
        if name.strip() == b"CTFAC"
    }
    wells, late = read_medium(path).wells, np.searchsorted(table[:, 0], 100)
    ours = zip(wells.names[wells.owners], wells.cells.tolist(), DARCY[units] * wells.factors, strict=True)
    schedule = opened(path).schedule()
    list(schedule.steps())
    assert len(wells.cells) == len(theirs) == 18
    for name, cell, factor in ours:
        opens_late = (name == "P1" and cell // 30 >= 5) or (name, cell) == ("P2", 68)
        assert factor == pytest.approx(theirs[name, cell][late if opens_late else 0], rel=1e-4)
        assert schedule.wells[name].completions[cell].factor == pytest.approx(
            theirs[name, cell][late], rel=1e-4
        )


def test_a_changing_schedule_is_kept_by_cells_of_one_block_and_followed_by_larger_ones(homog, tmp_path):
    path = write(tmp_path / "A.DATA", lognormal_grid(1), CHANGING)
    path.write_text(path.read_text().replace("800 1e-3 1", "800 500 1"))  # so that the wells' depths matter
    fine = simulate(path)
    for k, tolerance in (("1", 1e-4), ("2x2x2", 0.25)):
        assert homog("upscale", path, "-k", k, "-o", tmp_path / "C.DATA").exit_code == 0
        coarse = simulate(tmp_path / "C.DATA")
        for key in (("I1", "WIR"), ("P1", "WPR"), ("P2", "WPR")):
            wanted, found = (run.at(np.array([50, 100, 150])).vectors[key] for run in (fine, coarse))
            assert_allclose(found, wanted, rtol=tolerance)


@pytest.mark.parametrize(
    ("kind", "seed"), [("faulted", 0), ("faulted upright", 1), ("faulted and pinched", 2)]
)
def test_on_random_faulted_decks_the_printed_errors_are_flows(homog, tmp_path, kind, seed):
    wells = HEADS + records("COMPDAT", "'*' 2* 1 7 OPEN 2* 0.2") + CONTROLS + "TSTEP\n 1 1000 /\n"
    path = write(tmp_path / "A.DATA", random_grid(kind, seed), wells)
    printed = homog("upscale", path, "-k", "2x2x3", "-o", tmp_path / "C.DATA").stdout
    fine, coarse = rates(path), rates(tmp_path / "C.DATA")
    assert coarse == pytest.approx(fine, rel=0.02)
    for well, error in re.findall(r"^  ([IP]\d) +(\S+)%", printed, re.M):
        assert coarse[well] / fine.pop(well) - 1 == pytest.approx(float(error) / 100, abs=1e-3)
    assert not fine


def test_the_new_well_has_the_printed_error_in_flow(homog, tmp_path):
    rock = keyword("PERMX", np.exp(np.random.default_rng(3).normal(4, 1, SHAPE)))
    grid = f"DX\n 210*30 /\nDY\n 210*20 /\nDZ\n 210*3 /\nTOPS\n 30*1000 /\nPORO\n 210*0.2 /\n{rock}"
    grid += records("COPY", "PERMX PERMY", "PERMX PERMZ")
    wells = records("WELSPECS", "P1 G 1 1 1000 WATER", "P2 G 6 5 1000 WATER")
    path = write(tmp_path / "A.DATA", grid, wells + records("COMPDAT", "'*' 2* 1 7 OPEN 2* 0.2"))
    printed = homog("upscale", path, "-k", "2x2x2", "-o", tmp_path / "C.DATA").stdout
    i, j, error = map(float, re.search(r"I=(\d), J=(\d) .* by (\S+)%", printed).groups())
    found = []
    for file, place, layers in (
        (path, f"{i:.0f} {j:.0f}", 7),
        (tmp_path / "C.DATA", f"{(i + 1) // 2:.0f} {(j + 1) // 2:.0f}", 4),
    ):
        new = records("WELSPECS", f"I1 G {place} 1000 WATER") + records(
            "COMPDAT", f"I1 2* 1 {layers} OPEN 2* 0.2"
        )
        file.write_text(f"{file.read_text()}{new}{CONTROLS}TSTEP\n 1 1000 /\n")
        found.append(rates(file)["I1"])
    assert abs(error) > 2
    assert found[1] / found[0] - 1 == pytest.approx(error / 100, abs=0.005)


@pytest.mark.parametrize(
    ("name", "k"),
    [
        ("FAULTED", "4x4x2"),
        ("BORDER", "3x3x1"),
        ("TIGHT_WELLS", "3x3x1"),
        ("GIVEN_FACTORS", "1x1x3"),
        ("SECTION", "1"),
    ]
    + [(name, "4x4x1") for name in ("SEAL", "BESIDE_SEAL", "BEHIND_SEAL")],
)
def test_the_stated_fields_keep_their_steady_rates(homog, public_data, tmp_path, name, k):
    path = public_data.parent / "cases" / "fields" / f"{name}.DATA"
    assert homog("upscale", path, "-k", k, "-o", tmp_path / "C.DATA").exit_code == 0
    assert rates(tmp_path / "C.DATA") == pytest.approx(rates(path), rel=0.01, abs=1e-6)
