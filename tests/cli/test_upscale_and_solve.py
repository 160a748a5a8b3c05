import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from PIL import Image

import homogcli


@pytest.mark.parametrize("method", ["periodic", "confined", "oversampled"])
def test_a_coarse_grid_is_a_medium_with_the_coarse_models_solution(homog, saved, blobs, method):
    options = ["-k", "6x4", "--spacing", "2,1", "--cell-bc", method]
    result = homog("upscale", saved(blobs), *options, "-o", "coarse.h5")
    assert "6x6 cells" in result.stdout
    coarse = homogcli.read_medium("coarse.h5")
    assert coarse.spacing == (12, 4)
    assert_allclose(coarse.D, homogcli.upscale(blobs, (6, 4), method, spacing=(2, 1)))
    homog("solve", "medium.npy", *options, "--mesh", "varying", "-o", "U.npy")
    assert_allclose(np.load("U.npy")[::4, ::6], homogcli.solve(coarse), atol=1e-12)


def test_a_3d_eclipse_grid_becomes_a_coarse_one(homog):
    Path("fine.grdecl").write_text(
        "DIMENS\n4 2 2 /\nDX\n16*20 /\nDY\n16*10 /\nDZ\n16*2 /\n"
        "PERMX\n8*100 8*1 /\nPERMY\n16*7 /\nPERMZ\n8*10 8*0.1 /\n"
    )
    for name in ("coarse.grdecl", "coarse.vti"):
        assert homog("upscale", "fine.grdecl", "-k", 2, "-o", name).exit_code == 0
        coarse = homogcli.read_medium(name)
        assert coarse.spacing == (40, 20, 4)
        assert_allclose(coarse.D[0, 0], [np.diag([50.5, 7, 2 / 10.1])] * 2, rtol=1e-6, atol=1e-12)


def test_closed_cells_are_counted(homog, saved):
    result = homog("upscale", saved([[1, 0, 1, 1], [1, 0, 1, 1]]), "-k", 2, "-o", "coarse.csv")
    assert "0 in the 1 of 2 cells where it does not percolate" in result.stdout


def test_solve_matches_the_reference(data, reference):
    rows = csv.DictReader((reference / "medium_60_errors.csv").read_text().splitlines())
    row = next(
        r for r in rows if (r["k"], r["cell_bc"], r["bc"], r["mesh"]) == ("6", "confined", "BC2", "varying")
    )
    found = data(
        "solve",
        reference / "medium_60.csv",
        "-k",
        6,
        "--method",
        "confined",
        "--bc",
        "bc2",
        "--mesh",
        "varying",
    )
    for name in ("E_U", "E_J", "E_J_eff"):
        assert found[name] == pytest.approx(float(row[name]), rel=1e-7)
    assert found["mean_flux"][1] / found["fine_mean_flux"][1] == pytest.approx(1 + found["E_J"])


def test_the_fine_model_alone(data, saved):
    found = data("solve", saved(np.full((2, 3, 5), 2)), "--bc", "BC3", "--spacing", "1,1,4")
    assert (found["E_U"], found["E_J"], found["E_J_eff"]) == (0, 0, 0)
    assert_allclose(found["mean_flux"], [0, 0, 0.25], atol=1e-14)


def test_multiscale_takes_the_varying_mesh(data, homog, saved, blobs):
    found = data("solve", saved(blobs), "-k", 6, "--method", "multiscale")
    assert (found["mesh"], found["E_J_eff"]) == ("varying", None)
    assert found["E_U"] < data("solve", "medium.npy", "-k", 6)["E_U"]
    assert (
        homog("solve", "medium.npy", "-k", 6, "--method", "multiscale", "--mesh", "constant").exit_code == 2
    )
    assert "2D only" in homog("solve", saved(np.ones((2, 2, 2))), "-k", 2, "--method", "multiscale").stderr


@pytest.mark.parametrize("shape", [(24, 36), (4, 6, 8)])
def test_fields_and_plot(homog, saved, shape):
    D = np.exp(np.random.default_rng(0).normal(size=shape))
    for name in ("fields.h5", "fields.npz"):
        assert (
            homog("solve", saved(D), "-k", 2, "--spacing", 3, "-o", name, "--plot", "new/plot.png").exit_code
            == 0
        )
    with xarray.open_dataset("fields.h5", engine="h5netcdf") as fields:
        assert_allclose(fields.u, homogcli.solve(D), atol=1e-12)
        assert_allclose(fields.U, np.load("fields.npz")["U"])
        assert fields.D_eff.dims[-3:] == ("x_cell", "row", "column")
        assert fields.x_node[-1] == 3 * shape[-1]
    assert np.asarray(Image.open("new/plot.png")).std() > 10


def test_what_zeros_do_is_said(homog, saved):
    D = np.zeros((4, 4))
    D[0, :2] = D[1, 1:] = 1
    text = homog("solve", saved(D), "-k", 4).stdout
    assert "Unlike the medium, the coarse model does not percolate along x" in text
    assert "15 of 25 nodes" in text
    assert "does not percolate along y" in homog("solve", "medium.npy", "--bc", "BC2").stdout


@pytest.mark.parametrize("command", ["upscale", "solve"])
def test_nothing_is_lost_to_an_output(homog, saved, blobs, command):
    saved(blobs)
    with h5py.File("study.h5", "w") as file:
        file.attrs["format_version"] = 1
    before = {name: Path(name).read_bytes() for name in ("medium.npy", "study.h5")}
    for output, message in (
        ("./medium.npy", "inputs"),
        ("study.h5", "study"),
        ("out.xyz", "End it in"),
        ("medium.npy/out.h5", "folder"),
    ):
        result = homog(command, "medium.npy", "-k", 2, "-o", output)
        assert result.exit_code == 2
        assert message in result.stderr
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", ["upscale", "solve"])
def test_a_k_that_does_not_divide(homog, saved, blobs, command):
    result = homog(command, saved(blobs), "-k", 5, "-o", "out.h5")
    assert result.exit_code == 0
    with h5py.File("out.h5") as file:
        assert_allclose(file["D_eff"][-1, -1], homogcli.effective_diffusivity(blobs[20:, 35:]), atol=1e-12)
