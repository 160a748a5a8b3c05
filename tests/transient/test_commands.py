"""Sides, sources and times in the shell."""

import doctest
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from PIL import Image

import homogcli
from homogcli import Flux, Held, InputError, Transfer
from homogcli.model.problem import SEALED
from homogcli.model.sides import conditions_of, describe_sides

LABELS = ("labels.npy", "--phases", "0=0.01,1=1")


@pytest.fixture(autouse=True)
def D(in_a_new_folder, clumps):
    np.save("medium.npy", D := clumps((8, 12)))
    np.save("labels.npy", (D == 1).astype("u1"))
    return D


def test_sides_as_text():
    found = conditions_of("ALL=transfer:2, xmin = 1e-1, z=Flux:-3,zmax=sealed", "xyz")
    assert found == ((Held(0.1), Transfer(2)), (Transfer(2), Transfer(2)), (Flux(-3), SEALED))
    assert conditions_of(describe_sides(found, "xyz"), "xyz") == found
    assert conditions_of({"zmin": Transfer(0, 5), "x": 2}, "xz") == ((Held(2), Held(2)), (SEALED, SEALED))


def test_rates_and_balance(homog, data):
    words = (
        "solve",
        "medium.npy",
        "-k",
        4,
        "--side",
        "xmin=flux:2",
        "--side",
        "y=transfer:1:5",
        "--source",
        0.5,
    )
    found = data(*words)
    for prefix in ("", "fine_"):
        (xmin, xmax), ys = found[prefix + "rates"]
        assert_allclose([xmin, xmax, sum(ys), found[prefix + "produced"]], [16, 0, -64, 48])
        assert abs(found[prefix + "balance"]) < 1e-8
    lines = [line.split() for line in homog(*words, "--plot", "own.png").stdout.splitlines()]
    assert ["xmin", "(flux:2)", "16", "16"] in lines
    assert ["from", "the", "source", "48", "48"] in lines


def test_times(homog, data, D):
    words = ("solve", *LABELS, "-k", 4, "--times", "100,1", "--times", "10", "--capacity", "0=2,1=0.5")
    found, expected = (
        data(*words),
        homogcli.compare(D, 4, times=[1, 10, 100], capacity=np.where(D < 1, 2, 0.5)),
    )
    assert (found["times"], found["E_U"]) == ([1, 10, 100], pytest.approx(homogcli.compare(D, 4).E_U))
    assert_allclose([found["E_U_t"], found["uptake"]], [expected.E_U_t, expected.uptake])
    assert_allclose(found["fine_outflow"], expected.fine.outflow)
    text = homog(*words, "--plot", "times.png").stdout
    assert f"Time lag: {expected.fine.time_lag:.5g}, coarse {expected.coarse.time_lag:.5g}." in text
    assert np.asarray(Image.open("times.png")).std() > 10


def test_files_are_cropped_like_the_medium_and_not_overwritten(homog, data, D):
    np.save("c.npy", c := np.random.default_rng(0).uniform(0.1, 1, D.shape))
    words = (
        "solve",
        "medium.npy",
        "--crop",
        "x=2:9",
        "--times",
        3,
        "--capacity",
        "c.npy",
        "--initial",
        "c.npy",
    )
    expected = homogcli.simulate(D[:, 2:9], times=3, capacity=c[:, 2:9], initial=c[:, 2:9])
    assert_allclose(data(*words)["stored"], expected.stored)
    assert "one of the inputs" in homog(*words, "-o", "c.npy").stderr


def test_a_decks_porosity(homog, data):
    keywords = {"DX": 1, "DY": 1, "DZ": 1, "PERMX": 2, "PERMY": 2, "PERMZ": 2, "PORO": 0.25}
    Path("a.grdecl").write_text(
        "DIMENS\n4 2 2 /\n" + "".join(f"{k}\n16*{v} /\n" for k, v in keywords.items())
    )
    words = ("solve", "a.grdecl", "--times", 1e4)
    stored = [
        data(*words, *more)["stored"][0] for more in ([], ["--capacity", "porosity"], ["--capacity", 1])
    ]
    assert_allclose(stored, [2, 2, 8], rtol=1e-6)
    assert "the file's porosity" in homog(*words).stdout


def test_a_series_for_xarray(homog, D, scheme):
    expected = homogcli.compare(D, 4, times=[1, 50], scheme=scheme)
    for name in ("out.h5", "out.npz", "out.npy"):
        assert (
            homog("solve", "medium.npy", "-k", 4, "--times", "1,50", "--scheme", scheme, "-o", name).exit_code
            == 0
        )
    with xarray.open_dataset("out.h5", engine="h5netcdf") as fields:
        assert_allclose(fields.u.sel(time=50), expected.fine[1].values)
        assert_allclose(fields.flux_coarse.sel(time=1, component="y"), expected.coarse[0].fluxes[..., 1])
        assert_allclose(-fields.rates_t.sel(component="x", end="max"), fields.outflow)
    assert_allclose(np.load("out.npz")["U"], np.load("out.npy"))


def read_vtk(path):
    io, support = (pytest.importorskip(f"vtkmodules.{name}") for name in ("vtkIOXML", "util.numpy_support"))
    reader = io.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    parts = (grid.GetCellData(), grid.GetPointData(), grid.GetFieldData())
    return lambda name: support.vtk_to_numpy(next(p.GetArray(name) for p in parts if p.HasArray(name)))


@pytest.mark.parametrize(("name", "spacing"), [("out.vti", "1"), ("out.pvd", "1,4*1:4*2")])
def test_a_series_for_paraview(homog, scheme, name, spacing):
    words = ("medium.npy", "-k", 5, "--times", "1,50", "--scheme", scheme, "--spacing", spacing)
    assert "Wrote out.pvd" in homog("solve", *words, "-o", name).stdout
    medium = homogcli.read_medium("medium.npy", spacing=spacing)
    expected = homogcli.compare(medium, 5, times=[1, 50], scheme=scheme)
    for i, entry in enumerate(entries := ElementTree.parse("out.pvd").findall("Collection/DataSet")):
        array = read_vtk(entry.get("file"))
        assert float(entry.get("timestep")) == array("TimeValue")[0] == expected.times[i]
        assert_allclose(array("U"), expected.coarse[i].values.ravel())
    assert len(entries) == 2


def test_the_steady_flux_is_written(homog, data):
    words = ("solve", "medium.npy", "-k", 4, "--refine-fine", 2)
    found = data(*words, "-o", "out.vti")
    array = read_vtk("out.vti")
    assert_allclose(array("flux").mean(axis=0), [*found["fine_mean_flux"], 0])
    assert_allclose(array("flux_coarse").mean(axis=0), [*found["mean_flux_eff"], 0])
    assert array("D_eff").shape == (16 * 24, 9)
    homog(*words, "-o", "out.h5")
    with xarray.open_dataset("out.h5", engine="h5netcdf") as fields:
        assert_allclose(fields.flux.mean(["x_element", "y_element"]), found["fine_mean_flux"])


def test_recommend(homog, data, D):
    words = (
        "recommend",
        "medium.npy",
        "--tolerance",
        0.9,
        "-k",
        2,
        "--side",
        "xmin=flux:1",
        "--times",
        "5,50",
    )
    found = data(*words)
    assert (found["bc"], found["times"]) == (["xmin=flux:1"], [5, 50])
    first = homogcli.compare(D, 2, bc="xmin=flux:1", mesh="varying", times=[5, 50])
    assert found["table"][0]["E_U"] == pytest.approx(first.E_U_t.max())
    assert "at t = 5 to 50" in homog(*words).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--side left=1", "xmin, xmax, ymin"),
        ("--side zmin=1", "cannot be 'zmin'"),
        ("--side xmin", "xmin=1"),
        ("--side xmin=flux", "flux:INFLOW"),
        ("--side xmin=nan", "flux:INFLOW"),
        ("--side xmin=transfer:-1:0", "negative transfer"),
        ("--side xmin=1 --side XMIN=2", "given twice"),
        ("--side xmin=1 --bc BC1", "not both"),
        ("--side xmin=flux:1,xmax=flux:-1", "no unique solution"),
        ("--times 1,-2", "at least 0"),
        ("--times 1,inf", "finite"),
        ("--times 1..10", "1..1e4:9"),
        ("--capacity 2", "Give --times"),
        ("--times 1 --capacity -2", "--capacity is -2"),
        ("--times 1 --capacity 0", "nothing depends on time"),
        ("--times 1 --capacity porosity", "PORO"),
        ("--source 0=1,1=2", "--phases"),
        ("--times 1 -k 2 --method multiscale", "only the steady"),
        ("--source 1 -k 2 --method multiscale", "only the steady"),
        ("--spacing 1,4*1:4*2 -o out.vti", ".vtr"),
    ],
)
def test_bad_input(homog, words, message):
    result = homog("solve", "medium.npy", *words.split())
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    "wrong", [{"times": []}, {"times": [[1, 2]]}, {"times": 1, "initial": [1, 2]}, {"bc": 3}]
)
def test_bad_arguments(D, wrong):
    with pytest.raises(InputError, match=list(wrong)[-1]):
        homogcli.solve(D, **wrong)


def test_the_manual(homog):
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "problems.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```console\n(.*?)```", page, re.DOTALL)
    for command, *shown in map(str.splitlines, blocks):
        _, _, name, medium, *words = command.split()
        printed = [line.split() for line in homog(name, docs.parent / medium, *words).stdout.splitlines()]
        assert [line for line in shown if line.split() not in printed] == []
    outcome = doctest.testfile(str(docs / "problems.md"), module_relative=False, encoding="utf-8")
    assert (len(blocks), outcome.failed, outcome.attempted > 5) == (2, 0, True)
