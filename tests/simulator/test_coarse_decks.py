"""OPM Flow runs a coarse deck as it is, and finds in it the model that homog made."""

import shutil

import numpy as np
import pytest
import resfo
from numpy.testing import assert_allclose

from homogcli.reservoir.coarse_deck import write_deck
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from tests.simulator.coarse_decks import coarsened, opened, upscaled
from tests.simulator.opm_flow import deck, judge, links_of, run
from tests.simulator.random_decks import COUNTS, KINDS, SHAPE, corner_points, keyword, random_grid

pytestmark = pytest.mark.filterwarnings("ignore::homogcli.errors.HomogWarning")

FLOOD = """RUNSPEC
DIMENS
 6 5 7 /
OIL
WATER
ENDSCALE
/
TABDIMS
 2 /
EQLDIMS
 2 /
EQLOPTS
 THPRES /
REGDIMS
 2 /
AQUDIMS
 4* 1 100 /
WELLDIMS
 2 7 1 2 /
UNIFOUT
GRID
{grid}
PROPS
SWOF
 0.1 0 1 0.5
 0.5 0.2 0.3 0.1
 1 1 0 0 /
 0.2 0 1 0.9
 0.6 0.3 0.2 0.2
 1 1 0 0 /
PVCDO
 100 1 1e-4 2 0 /
PVTW
 100 1 5e-5 1 0 /
ROCK
 100 5e-5 /
DENSITY
 800 1000 1 /
EQUALS
 SWL 0.15 /
 SWCR 0.3 1 6 1 5 1 3 /
/
BOX
 1 3 1 5 1 7 /
MULTIPLY
 SWL 0.5 /
/
ENDBOX
REGIONS
EQUALS
 SATNUM 1 /
 EQLNUM 1 /
 SATNUM 2 1 6 1 5 5 7 /
 EQLNUM 2 4 6 1 5 1 7 /
/
COPY
 EQLNUM FIPNUM /
/
SOLUTION
EQUIL
 1020 100 1045 /
 1020 100 1040 /
THPRES
 1 2 0.5 /
/
AQUFETP
 1 1020 110 1e8 1e-4 2 /
/
AQUANCON
 1 1 1 1 5 1 7 I- /
 1 2 6 5 5 5 7 J+ 1* 3 /
/
SUMMARY
FOPT
FWPT
FWIT
AAQT
 1 /
RPR
/
BPR
 6 5 7 /
/
CWIT
 I 6 5 7 /
/
SCHEDULE
WELSPECS
 I G 6 5 1* WATER /
 P G 2 2 1* OIL /
/
COMPDAT
 I 2* 3 7 OPEN 2* 0.2 /
 P 2* 1 4 OPEN 2* 0.2 /
/
WCONINJE
 I WATER OPEN BHP 2* 120 /
/
WCONPROD
 P OPEN BHP 5* 80 /
/
TSTEP
 1 4 10 15 /
END
"""


def last_summary(path):
    """The values at the last time, by the name of each vector."""
    files = run(path)
    names = dict(resfo.read(path.with_suffix(".out") / f"{path.stem}.SMSPEC"))["KEYWORDS"]
    found = {}
    for name, value in zip(names, files[".UNSMRY"]["PARAMS"].tolist(), strict=True):
        found.setdefault(name.decode().strip(), []).append(value)
    return found


def assert_same_results(fine, coarse):
    wanted, found = last_summary(fine), last_summary(coarse)
    assert found.keys() == wanted.keys()
    for name, values in wanted.items():
        assert_allclose(found[name], values, rtol=1e-3, atol=1e-6, err_msg=name)
    return wanted


@pytest.fixture
def flood(tmp_path):
    """A faulted waterflood with regions, end points, boxes and an aquifer."""
    rng = np.random.default_rng(3)
    grid = corner_points(rng, faults=2) + keyword("PORO", rng.uniform(0.1, 0.3, SHAPE))
    grid += "".join(keyword(f"PERM{axis}", np.exp(rng.normal(3, 1, SHAPE))) for axis in "XYZ")
    path = tmp_path / "FINE.DATA"
    path.write_text(FLOOD.format(grid=grid + keyword("NTG", rng.uniform(0.5, 1, SHAPE))))
    return path


def test_cells_of_one_block_give_the_same_results(flood):
    results = assert_same_results(flood, coarsened(flood, "1"))
    assert all(min(results[name]) > 1 for name in ("FOPT", "FWIT", "AAQT", "CWIT", "BPR"))


def test_a_coarse_flood_runs_with_its_aquifer(flood):
    results = last_summary(coarsened(flood, "3x2x2"))
    assert all(min(results[name]) > 1 for name in ("FOPT", "FWIT", "AAQT", "CWIT", "BPR"))


@pytest.mark.parametrize("kind", KINDS)
def test_flow_finds_the_coarse_connections_pore_volumes_and_depths(tmp_path, kind):
    fine, output = tmp_path / "FINE.DATA", tmp_path / "COARSE.DATA"
    fine.write_text(deck(COUNTS, random_grid(kind, 0)))
    source, (coarse, partition) = opened(fine), upscaled(fine, "2x2x2")
    write_deck(output, source, coarse, partition, {})
    cells, verdict = CoarseCells(source, partition, coarse.shape), judge(output)

    pores = source.rock.porosity * source.shapes.volumes
    assert_allclose(verdict.pore_volumes.ravel(), partition.sums(pores), rtol=1e-5)
    links = links_of(coarse)
    for pair in {*links, *verdict.links}:  # Flow drops the weakest connections between non-neighbours.
        assert verdict.links.get(pair, 0) == pytest.approx(links.get(pair, 0), rel=1e-4, abs=2e-4)
    depths = np.full(partition.count, np.nan)
    depths[cells.active.ravel()] = dict(resfo.read(tmp_path / "COARSE.out" / "COARSE.INIT"))["DEPTH   "]
    # A column cannot follow depths that are out of order, and keeps its cells a little apart.
    found, wanted = (it.reshape(coarse.shape) for it in (depths, partition.means(source.depths, pores)))
    in_order = ~(np.diff(np.fmax.accumulate(wanted), axis=0) < 0.5).any(axis=0)
    assert in_order.sum() >= 3
    assert_allclose(found[:, in_order], wanted[:, in_order], rtol=0, atol=0.01)


def test_spe1_in_cells_of_one_block_gives_its_own_results(public_data, tmp_path):
    fine = tmp_path / "SPE1CASE1.DATA"
    shutil.copyfile(public_data / "opm" / fine.name, fine)
    assert_same_results(fine, coarsened(fine, "1"))
