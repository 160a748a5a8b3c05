"""What we read and write has OPM Flow's transmissibilities and pore volumes."""

import numpy as np
import pytest
import resfo
from numpy.testing import assert_allclose

from homogcli import Medium, coarsen, read_medium
from homogcli.errors import HomogWarning, InputError
from homogcli.media.write import write_medium
from tests.simulator.opm_flow import DARCY, deck, judge, links_of
from tests.simulator.random_decks import COUNTS, KINDS, SHAPE, corner_points, keyword, random_grid, records

pytestmark = pytest.mark.filterwarnings("ignore:.*(EDITNNC names|MULTREGT does not act)")


def assert_same(medium, verdict, least=0):
    pores = medium.capacity * medium.grid.volumes
    assert_allclose(verdict.pore_volumes[pores > 0], pores[pores > 0], rtol=1e-5)
    assert verdict.pore_volumes.sum() == pytest.approx(pores.sum(), rel=1e-4)
    ours = links_of(medium)
    assert len(ours) > pores.size / 2
    ours = {pair: t for pair, t in ours.items() if t >= least or pair in verdict.links}
    assert ours == pytest.approx(verdict.links, rel=1e-4, abs=0)


def exported(medium, folder, units="METRIC"):
    write_medium(folder / "coarse.grdecl", medium)
    (path := folder / "COARSE.DATA").write_text(deck(medium.shape[::-1], "INCLUDE\n coarse.grdecl /", units))
    return judge(path, units)


@pytest.mark.parametrize(("seed", "units"), [(0, "METRIC"), (1, "FIELD")])
@pytest.mark.parametrize("kind", KINDS)
def test_a_random_deck(tmp_path, kind, seed, units):
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, random_grid(kind, seed), units))
    medium = read_medium(path)
    assert_same(medium, verdict := judge(path, units))
    assert_same(read_medium(tmp_path / "FINE.out" / "FINE.EGRID"), verdict)
    if seed:
        assert_same(medium, exported(medium, tmp_path, units))


@pytest.mark.filterwarnings("ignore:.*(lie apart|has an overlap)")
@pytest.mark.parametrize(
    ("gap", "more"),
    [
        (0, "MINPV\n 500 /\n"),
        (0, "MINPV\n 500 /\nPINCH\n 2 GAP 1* TOPBOT ALL /\n"),
        (0.02, "PINCH\n 0.1 /\n"),
        (-0.05, ""),
    ],
    ids=["MINPV", "MINPV and the least MULTZ", "gaps", "overlaps"],
)
def test_faulted_layers_that_do_not_quite_touch(tmp_path, gap, more):
    rng = np.random.default_rng(0)
    arrays = {"PERMX": 90, "PERMY": 90, "PERMZ": 9, "PORO": 0.1, "MULTZ": 0.3}
    grid = corner_points(rng, faults=2, gap=gap) + more
    grid += "".join(keyword(name, least * rng.uniform(1, 3, SHAPE)) for name, least in arrays.items())
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, grid))
    medium = read_medium(path)
    assert medium.active.all() == ("MINPV" not in more)
    assert_same(medium, judge(path))


def test_a_refused_deck_is_read_from_the_simulators_files(tmp_path):
    aquifer = records("AQUNUM", "1 1 1 1 1e4 1000 0.3 100 1000 200 1 1")
    aquifer += records("AQUCON", "1 6 6 1 5 1 7 I+ 1 1")
    grid = aquifer + random_grid("faulted", 0).partition("EDIT\n")[0]
    options = "GRIDOPTS\n YES 9 /\nAQUDIMS\n 5 100 5 100 5 100 /"
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, grid, options=options))
    with pytest.raises(InputError, match=r"AQUNUM.*INIT.*\.EGRID"):
        read_medium(path)
    verdict, folder = judge(path), tmp_path / "FINE.out"
    assert_same(read_medium(folder / "FINE.INIT"), verdict)

    whole = (folder / "FINE.INIT").read_bytes()
    resfo.write(folder / "FINE.INIT", [it for it in resfo.read(folder / "FINE.INIT") if it[0] != "PERMZ   "])
    with pytest.warns(HomogWarning, match="no PERMZ"):
        read_medium(folder / "FINE.EGRID")
    (folder / "FINE.INIT").write_bytes(whole[:-100])
    with pytest.raises(InputError, match=r"FINE\.INIT.*cut short"):
        read_medium(folder / "FINE.EGRID")
    (folder / "FINE.INIT").unlink()
    with pytest.raises(InputError, match=r"needs FINE\.INIT"):
        read_medium(folder / "FINE.EGRID")


@pytest.mark.parametrize(
    ("kind", "units", "of_grid"),
    [("box", "", "FEET"), ("pinched", "FIELD", "METRES"), ("folded", "METRIC", "FEET")],
)
def test_a_grid_in_other_units_than_its_deck(tmp_path, kind, units, of_grid):
    grid = f"GRIDUNIT\n {of_grid} /\n{random_grid(kind, 1)}"
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, grid, units))
    medium, units = read_medium(path), units or "METRIC"
    assert_same(medium, judge(path, units))
    assert_same(medium, exported(medium, tmp_path, units))


@pytest.mark.parametrize("options", ["", "GRIDOPTS\n YES /", "GRIDOPTS\n NO 4 /"])
def test_default_regions_and_the_names_of_faults(tmp_path, options):
    faults = ("BOUNDARY_W", "BOUNDARY_E", "f1", "F1")
    grid = random_grid("box", 0).partition("EDIT")[0].replace("MULTREGT\n", "MULTREGT\n 2 3 0.03 /\n")
    grid += records("FAULTS", *(f"{name} {i} {i} 1 5 1 7 X" for i, name in enumerate(faults, 2)))
    grid += records("MULTFLT", "BOUNDARY_W 0.01", "F1 0.2")
    assert "2 3 0.03" in grid
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, grid, options=options))
    assert_same(read_medium(path), judge(path))


@pytest.mark.filterwarnings("ignore:off-diagonal terms", "ignore:.* in NNC are below 1e-06")
@pytest.mark.parametrize(
    ("kind", "k", "method"),
    [
        ("box", (2, 3, 2), "global"),
        ("pinched", (2, 2, 1), "periodic"),
        ("pinched", (1, 1, 3), "oversampled"),
        ("faulted", "3x2x2:1:4", "global"),
        ("faulted and pinched", 2, "confined"),
    ],
)
def test_a_coarse_grid(tmp_path, kind, k, method):
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, random_grid(kind, 3)))
    fine = read_medium(path)
    coarse = coarsen(fine, k, method, 1, scheme="two-point")
    verdict = exported(coarse, tmp_path)
    assert_same(coarse, verdict, least=1e-6 / DARCY["METRIC"])
    assert verdict.pore_volumes.sum() == pytest.approx((fine.capacity * fine.grid.volumes).sum(), rel=1e-4)


def test_a_plane_without_porosity(tmp_path):
    D = np.random.default_rng(0).uniform(1, 9, (4, 6)) * (np.arange(6) > 0)
    write_medium(tmp_path / "coarse.grdecl", Medium(D, (2, 3)))
    (path := tmp_path / "PLANE.DATA").write_text(deck((6, 4, 1), "INCLUDE\n coarse.grdecl /"))
    assert_same(Medium(D[None], (2, 3, 1), capacity=D[None] > 0), judge(path))


def test_a_north_up_raster(tmp_path):
    D = np.random.default_rng(0).uniform(1, 9, (1, 4, 6))
    medium = Medium(D, (2, [3, 3, 3, 1], 1), origin=(500, 900, 0), capacity=0.2, falling=("y",))
    assert_same(medium, exported(medium, tmp_path))


def test_a_deck_with_a_binary_grid_and_binary_arrays(tmp_path):
    grid = random_grid("faulted", 2)
    (path := tmp_path / "FINE.DATA").write_text(deck(COUNTS, grid))
    judge(path)
    permeabilities = np.random.default_rng(0).uniform(1, 500, np.prod(COUNTS)).astype(np.float32)
    resfo.write(tmp_path / "rock.bin", [(f"PERM{axis}   ", permeabilities) for axis in "XYZ"])
    grid = f"GDFILE\n 'FINE.out/FINE.EGRID' /\nIMPORT\n 'rock.bin' /\nPORO\n {np.prod(COUNTS)}*0.2 /\n"
    (path := tmp_path / "BINARY.DATA").write_text(deck(COUNTS, grid))
    assert_same(read_medium(path), judge(path))


@pytest.mark.parametrize("name", ["reek/model/2_R001_REEK-0.DATA", "../cases/fields/FAULTED.DATA"])
def test_a_faulted_field(public_data, tmp_path, name):
    if not (source := public_data / name).exists():
        pytest.skip(f"needs {name}")
    medium = read_medium(source)
    assert_same(medium, judge(source, out=tmp_path))
    assert_same(medium, exported(medium, tmp_path))


def test_spe1(public_data, tmp_path):
    (path := tmp_path / "SPE1.DATA").write_text((public_data / "opm" / "SPE1CASE1.DATA").read_text())
    assert_same(read_medium(path), judge(path, "FIELD"))


def test_hummocky(public_data, tmp_path):
    grid = (public_data / "opm" / "Hummocky.grdecl").read_text().removeprefix("GRID").split("SATNUM")[0]
    grid += "COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\nPINCH\n 1e-9 /\n"
    (path := tmp_path / "HUMMOCKY.DATA").write_text(deck((9, 10, 80), grid))
    assert_same(read_medium(path), judge(path))
