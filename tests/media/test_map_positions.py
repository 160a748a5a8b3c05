"""Every output with coordinates puts each value where it lies on the map, however the rows were stored."""

from itertools import pairwise

import numpy as np
import pytest
import tifffile
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import Medium, coarsen, read_medium, write_medium

# Row 0 is the south. Diagonal streaks give the tensors off-diagonal terms.
J, I = np.indices((7, 6))  # noqa: E741
MAP = np.where((I - J) % 3, 1.0, 20.0) * np.random.default_rng(0).uniform(0.5, 2, I.shape)
X, Y = 115 + 30.0 * np.arange(6), 205 + 10.0 * np.arange(7)
COMMANDS = {
    "upscale": ["upscale", "-k", 3, "--cell-bc", "confined", "--scheme", "cvfe", "--refine", 1, "-o"],
    "fields": ["tensor", "--cell-bc", "confined", "--scheme", "two-point", "--refine", 1, "--fields"],
    "solve": [
        "solve",
        "-k",
        3,
        "--side",
        "xmin=1",
        "--side",
        "xmax=0",
        "--scheme",
        "cvfe",
        "--refine",
        2,
        "-o",
    ],
}


@pytest.fixture
def rasters(save, tmp_path):
    """The same map with its north first and with its south first."""
    rows = "".join(" ".join(map(repr, row)) + "\n" for row in MAP[::-1].tolist())
    xarray.Dataset({"k": (("y", "x"), MAP)}, {"x": X, "y": Y}).to_netcdf(
        south := tmp_path / "south.nc", engine="scipy"
    )
    return save("north.asc", f"ncols 6\nnrows 7\nxllcorner 100\nyllcorner 200\ndx 30\ndy 10\n{rows}"), south


def on_the_map(path):
    """The numbers of a file, as other programs find them: by rising coordinates."""
    if path.suffix == ".h5":
        with xarray.open_dataset(path, engine="h5netcdf") as data:
            data = data.sortby([name for name in data.dims if name.startswith("y")])
            return {name: it.values for name, it in data.variables.items() if it.dtype.kind == "f"}
    if path.suffix == ".csv":
        table = np.sort(np.genfromtxt(path, delimiter=",", names=True), order=["y", "x"])
        return {name: table[name] for name in table.dtype.names if name != "iy"}
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    as_array = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
    reader = xml.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutput()
    found = {"points": [data.GetPoint(i) for i in range(data.GetNumberOfPoints())]}
    for part in (data.GetCellData(), data.GetPointData()):
        found |= {part.GetArrayName(i): as_array(part.GetArray(i)) for i in range(part.GetNumberOfArrays())}
    return found


@pytest.mark.filterwarnings("default::homogcli.errors.HomogWarning")
@pytest.mark.parametrize("suffix", [".h5", ".vti", ".vtr"])
@pytest.mark.parametrize("command", COMMANDS)
def test_the_order_of_the_rows_leaves_no_trace(homog, rasters, tmp_path, command, suffix):
    def run(path, *more):
        name, *words = COMMANDS[command]
        result = homog(name, path, *more, *words, output := tmp_path / f"out{suffix}")
        assert result.exit_code == 0, result.stderr
        return on_the_map(output)

    north, south = rasters
    expected = run(south, "--crop", "y=0:6")
    for path, *more in (
        (north, "--crop", "y=1:7"),
        (north, "--crop", "y=1:7", "--flip-y"),
        (south, "--crop", "y=0:6", "--flip-y"),
    ):
        found = run(path, *more)
        assert found.keys() == expected.keys()
        for name, values in expected.items():
            assert_allclose(found[name], values, 1e-7, 1e-9, err_msg=name)


@pytest.mark.parametrize("flip_y", [False, True])
@pytest.mark.parametrize("suffix", [".h5", ".csv", ".vtr"])
def test_uneven_cells_lie_in_place_and_read_back(rasters, tmp_path, suffix, flip_y):
    coarse = coarsen(read_medium(rasters[0], flip_y=flip_y), 3, "periodic", 1)
    write_medium(path := tmp_path / f"c{suffix}", coarse)
    # The same cells from the south, where the last one is the first unless the rows were flipped.
    faces = [0, 3, 6, 7] if flip_y else [0, 1, 4, 7]
    cells = [coarsen(Medium(MAP[a:b], (30, 10)), (3, b - a), "periodic", 1).D[0] for a, b in pairwise(faces)]
    write_medium(
        plain := tmp_path / f"plain{suffix}", Medium(cells, (90, 10 * np.diff(faces)), origin=(100, 200))
    )
    found = on_the_map(path)
    for name, values in on_the_map(plain).items():
        assert_allclose(found[name], values, 1e-9, 1e-12, err_msg=name)

    back = read_medium(path)
    assert np.abs(coarse.D[..., 0, 1]).max() > 0.1
    assert_array_equal(back.D, coarse.D)
    assert_array_equal(read_medium(path, spacing="1").D, coarse.D)
    assert (back.grid, back.falling) == (coarse.grid, () if flip_y else ("y",))
    assert_allclose(read_medium(path, flip_y=not flip_y).D, cells, 1e-9, 1e-12)


def test_a_solution_on_uneven_cells_lies_in_place(homog, rasters, tmp_path):
    name, *words = COMMANDS["solve"]
    assert homog(name, rasters[0], *words, tmp_path / "u.h5").exit_code == 0
    found = on_the_map(tmp_path / "u.h5")
    assert_array_equal(found["D"], MAP)
    assert_allclose(found["y_cell"], [205, 225, 255])
    assert_allclose(found["y_node"], np.arange(200, 271, 10))


@pytest.mark.parametrize("name", ["c.h5", "c.vti"])
def test_a_single_row_of_cells_keeps_its_direction(rasters, tmp_path, name):
    coarse = coarsen(read_medium(rasters[0]), (3, 7), "periodic", 1)
    write_medium(tmp_path / name, coarse)
    assert_array_equal(read_medium(tmp_path / name).D, coarse.D)


@pytest.mark.parametrize("flip_y", [False, True])
def test_a_simulator_s_grid_lies_in_place(rasters, tmp_path, flip_y):
    medium = read_medium(rasters[0], flip_y=flip_y, crop="x=1:6,y=0:5")
    write_medium(path := tmp_path / "c.grdecl", medium)
    back = read_medium(path)
    assert_array_equal(back.D, medium.D)
    for row, column in np.ndindex(back.shape):
        x, y, _ = back.placement.at([30 * column + 15, 10 * row + 5, 0])
        assert back.D[row, column] == MAP[y == Y, x == X].item()


def test_a_flip_of_a_picture_that_has_only_sizes_is_kept(tmp_path):
    tifffile.imwrite(
        path := tmp_path / "p.tif", MAP.astype("f4"), imagej=True, resolution=(2, 2), metadata={"unit": "um"}
    )
    write_medium(tmp_path / "c.h5", read_medium(path, flip_y=True))
    assert_allclose(on_the_map(tmp_path / "c.h5")["D_eff"], MAP[::-1], 1e-6)


def test_a_volume_whose_every_axis_falls(tmp_path):
    D = np.eye(3) + np.random.default_rng(0).uniform(-0.2, 0.2, (2, 3, 4, 3, 3))
    for axes in ("x", "z", "xy", "xyz"):
        medium = Medium(D, (1, [1, 2, 3], [4, 5]), origin=(7, 8, 9), falling=tuple(axes))
        medium = medium.with_multipliers(np.random.default_rng(1).random((3, 2, 3, 4)))
        for name in ("c.h5", "c.vtr"):
            write_medium(tmp_path / name, medium)
            back = read_medium(tmp_path / name)
            assert_array_equal(back.D, D)
            assert_allclose(back.multipliers, medium.multipliers)
            assert (back.grid, back.falling) == (medium.grid, medium.falling)
