import csv
import warnings

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import read_medium
from homogcli.errors import HomogWarning, InputError, RunError
from homogcli.media.formats.vtk.export import write_vtk
from homogcli.media.write import check_output, write_medium
from homogcli.model.medium import Medium

SUFFIXES = [".h5", ".npy", ".csv", ".vti", ".grdecl"]
SIZES = {"x": 20.0, "y": 0.1, "z": 2.5}
COUNTS = {"x": 4, "y": 3, "z": 2}
every_space = pytest.mark.parametrize("axes", ["xy", "xz", "yz", "xyz"])


def write_field(path, tensors, spacing, axes=(), attributes=None, **more):
    write_medium(path, Medium(tensors, spacing, axes=tuple(axes), **more), attributes)


def field(axes, counts=COUNTS):
    """Tensors that are not symmetric and span eight orders of magnitude, and their spacing."""
    random, shape, dim = np.random.default_rng(0), [counts[axis] for axis in axes[::-1]], len(axes)
    tensors = np.eye(dim) + random.uniform(-0.3, 0.3, (*shape, dim, dim))
    return tensors * 10 ** random.uniform(-4, 4, (*shape, 1, 1)), tuple(SIZES[axis] for axis in axes)


@every_space
@pytest.mark.parametrize("counts", [COUNTS, dict.fromkeys("xyz", 1), COUNTS | {"y": 1}], ids=str)
@pytest.mark.parametrize("suffix", [".h5", ".csv", ".vti", ".vtr", ".grdecl"])
def test_a_field_reads_back_exactly(tmp_path, suffix, axes, counts):
    tensors, spacing = field(axes, counts)
    if suffix == ".grdecl":
        tensors *= np.eye(len(axes))
    write_field(path := tmp_path / f"coarse{suffix}", tensors, spacing, axes, {"k": [2, 3]})
    medium = read_medium(path)
    assert_array_equal(medium.D, tensors)
    assert medium.spacing == pytest.approx(spacing, rel=1e-12)
    assert medium.axes == tuple(axes)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_npy_holds_the_array_and_says_that_it_lacks_the_spacing(tmp_path, axes):
    tensors, spacing = field(axes)
    with pytest.warns(HomogWarning, match="--spacing 20,0.1"):
        write_field(tmp_path / "c.npy", tensors, spacing)
    assert_array_equal(np.load(tmp_path / "c.npy"), tensors)
    write_field(tmp_path / "c.npy", tensors, [3] * len(axes))
    assert_array_equal(read_medium(tmp_path / "c.npy").D, tensors)


@every_space
def test_xarray_opens_hdf5_with_named_axes(tmp_path, axes):
    tensors, spacing = field(axes)
    notes = {"source": "Probe ä/1.png", "k": [6, 22], "flip_y": True, "refine": None}
    write_field(tmp_path / "c.h5", tensors, spacing, axes, notes)
    with xarray.open_dataset(tmp_path / "c.h5", engine="h5netcdf") as data:
        assert data.D_eff.dims == (*axes[::-1], "row", "column")
        assert_array_equal(data.D_eff.sel(row=axes[0], column=axes[1]), tensors[..., 0, 1])
        assert_allclose(data[axes[0]], (np.arange(COUNTS[axes[0]]) + 0.5) * spacing[0])
        assert (data.source, data.k.tolist(), data.flip_y) == ("Probe ä/1.png", [6, 22], 1)


def test_hdf5_reads_back_after_xarray_has_rearranged_it(tmp_path):
    tensors, spacing = field("xy")
    write_field(tmp_path / "c.h5", tensors, spacing)
    with xarray.open_dataset(tmp_path / "c.h5", engine="h5netcdf") as data:
        changed = data.isel(x=[0, 2]).transpose("x", "y", "column", "row")
        changed.to_netcdf(tmp_path / "d.nc", engine="h5netcdf")
    medium = read_medium(tmp_path / "d.nc")
    assert_array_equal(medium.D, tensors[:, ::2])
    assert medium.spacing == (40, 0.1)


@every_space
def test_csv_has_a_line_for_each_cell(tmp_path, axes):
    tensors, spacing = field(axes)
    write_field(tmp_path / "c.csv", tensors, spacing, axes)
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert len(rows) == tensors[..., 0, 0].size
    for row in rows:
        cell = tensors[tuple(int(row[f"i{axis}"]) for axis in axes[::-1])]
        assert [[float(row[f"D_{a}{b}"]) for b in axes] for a in axes] == cell.tolist()
        assert float(row[axes[1]]) == (int(row[f"i{axes[1]}"]) + 0.5) * spacing[1]


class TestEditedCsv:
    @pytest.fixture
    def lines(self, tmp_path):
        write_field(tmp_path / "c.csv", *field("xy"))
        return (tmp_path / "c.csv").read_text().splitlines()

    def test_sorted_annotated_and_saved_by_a_spreadsheet(self, save, lines):
        rows = [["note", *line.split(",")[::-1]] for line in [lines[0].replace("_", " "), *lines[:0:-1]]]
        text = "\r\n".join(map(";".join, rows)).replace(".", ",")
        assert_array_equal(read_medium(save("d.csv", text.encode("utf-8-sig"))).D, field("xy")[0])

    def test_damage_is_refused(self, save, refusal, lines):
        assert "which no row names" in refusal(save("d.csv", "\n".join(lines[:-1])))
        assert "along x" in refusal(save("d.csv", "\n".join(lines).replace("D_xx", "other")))
        for value, cause in [
            ("nan", "NaN at row 13"),
            ("-1", "-1 at row 13"),
            ("", "row 13, column 8"),
        ]:
            last = f"{lines[-1].rpartition(',')[0]},{value}"
            assert cause in refusal(save("d.csv", "\n".join([*lines[:-1], last])))


def read_with_vtk(path):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


@every_space
def test_vtk_finds_each_tensor_in_its_place(tmp_path, axes):
    tensors, spacing = field(axes)
    write_field(tmp_path / "c.vti", tensors, spacing, axes)
    image, kept = read_with_vtk(tmp_path / "c.vti"), ["xyz".index(axis) for axis in axes]
    assert image.GetNumberOfCells() == tensors[..., 0, 0].size
    for cell in range(image.GetNumberOfCells()):
        corner = np.array(image.GetCell(cell).GetBounds()[::2])[kept]
        stored = np.reshape(image.GetCellData().GetTensors().GetTuple(cell), (3, 3))
        assert_array_equal(stored[np.ix_(kept, kept)], tensors[*np.rint(corner / spacing).astype(int)[::-1]])


@every_space
def test_resdata_reads_the_grid_and_its_permeabilities(tmp_path, axes):
    pytest.importorskip("resdata")
    import cwrap
    from resdata.grid import Grid
    from resdata.resfile import ResdataKW

    tensors, spacing = field(axes)
    tensors[0] = tensors.reshape(-1, *tensors.shape[-2:])[0]  # for repeat counts
    with pytest.warns(HomogWarning, match="dropped"):
        write_field(
            path := tmp_path / "c.grdecl", tensors, spacing, axes, {"source": "a\nPERMX /"}, thickness=7
        )
    grid = Grid.load_from_grdecl(str(path))
    counts = [COUNTS[axis] if axis in axes else 1 for axis in "xyz"]
    sizes = [SIZES[axis] if axis in axes else 7 for axis in "xyz"]
    assert [grid.get_nx(), grid.get_ny(), grid.get_nz()] == counts
    for index in np.ndindex(*counts):
        assert_allclose(grid.get_xyz(ijk=index), (np.array(index) + 0.5) * sizes, rtol=1e-6)
        assert grid.cell_volume(ijk=index) == pytest.approx(np.prod(sizes), rel=1e-5)
    for position, axis in enumerate(axes):
        with cwrap.open(str(path)) as file:
            values = list(ResdataKW.read_grdecl(file, f"PERM{axis.upper()}"))
        assert_allclose(values, tensors[..., position, position].ravel(), rtol=1e-6)
    assert max(map(len, path.read_text().splitlines())) <= 132


def test_grdecl_says_which_terms_it_drops(tmp_path):
    tensors = np.tile(2 * np.eye(3), (2, 2, 2, 1, 1))
    tensors[..., 0, 1] = 1e-15
    write_field(tmp_path / "c.grdecl", tensors, (1, 1, 1))  # rounding is not worth a warning
    tensors[0, 0, :, 2, 0] = -0.5
    with pytest.warns(HomogWarning, match=r"^off-diagonal terms of up to 25% of [^.]* global.$"):
        write_field(tmp_path / "c.grdecl", tensors, (1, 1, 1))
    assert "-- Off-diagonal terms are dropped: up to 25%" in (tmp_path / "c.grdecl").read_text()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_leaves_the_old_file(tmp_path, save, monkeypatch, suffix):
    def full_disk(descriptor):
        raise OSError(28, "full")

    path = save(f"c{suffix}", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with warnings.catch_warnings(action="ignore"), pytest.raises(RunError, match="No space left"):
        write_field(path, *field("xy"))
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_missing_folders_are_made(tmp_path):
    write_field(path := tmp_path / "new" / "folder" / "C.H5", *field("xy"))
    assert read_medium(path).shape == (3, 4)


def test_a_bad_output_is_refused_before_any_work(tmp_path, save):
    for path, cause in [
        (tmp_path / "c.vtk", "End it in one of"),
        (tmp_path, "is a folder"),
        (save("file", "text") / "c.h5", "not a writable folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            check_output(path)


def test_what_is_no_medium_is_not_written(tmp_path):
    with pytest.raises(InputError, match="NaN"):
        write_medium(tmp_path / "c.h5", np.full((1, 1, 2, 2), np.nan))
    assert not list(tmp_path.iterdir())


def uneven(axes, scalar=False, **more):
    tensors = field(axes)[0]
    widths = [SIZES[axis] * np.arange(1, COUNTS[axis] + 1) for axis in axes]
    D = tensors[..., 0, 0] if scalar else tensors
    return Medium(D, widths, axes=tuple(axes), origin=(5, -7, 100)[: len(axes)], **more)


@every_space
@pytest.mark.parametrize("scalar", [False, True])
@pytest.mark.parametrize("suffix", [".h5", ".csv", ".vtr"])
def test_uneven_widths_and_the_origin_read_back(tmp_path, suffix, scalar, axes):
    medium = uneven(axes, scalar)
    write_medium(path := tmp_path / f"c{suffix}", medium)
    back = read_medium(path)
    assert_array_equal(back.D, medium.D)
    assert back.axes == medium.axes
    for axis in range(medium.dim):
        assert_allclose(back.grid.edges(axis), medium.grid.edges(axis), rtol=1e-12)


def test_formats_for_equal_blocks_say_so(tmp_path):
    with pytest.raises(InputError, match=r"Write \.vtr"):
        check_output(tmp_path / "c.vti", uneven("xy").grid)
    with pytest.warns(HomogWarning, match="--spacing 20:40:60:80,0.1:0.2:0.3 "):
        write_medium(tmp_path / "c.npy", uneven("xy"))
    assert_allclose(read_medium(tmp_path / "c.npy", spacing="20:40:60:80,3*2").grid.lengths, (200, 6))


@pytest.mark.parametrize("suffix", [".h5", ".vtr"])
def test_companions_follow_their_blocks_through_a_crop_a_slice_and_a_flip(tmp_path, suffix):
    porosity, *factors = np.random.default_rng(0).random((4, 2, 3, 4))
    more = {"capacity": porosity, "active": porosity > 0.2, "unit": "µm", "stands_for": "a corner-point grid"}
    medium = uneven("xyz", True, **more).with_multipliers(factors)
    write_medium(path := tmp_path / f"c{suffix}", medium)
    part = read_medium(path, crop="x=1:4", slice="z=1", flip_y=True)
    assert (part.unit, part.stands_for, part.files) == ("µm", "a corner-point grid", (path,))
    assert_allclose(part.spacing, [(40, 60, 80), (0.3, 0.2, 0.1)])
    assert_allclose((*part.origin, part.thickness), (25, -7, 5))
    assert_array_equal(part.capacity, porosity[1, ::-1, 1:])
    assert_array_equal(part.active, part.capacity > 0.2)
    assert_allclose(part.multipliers[0], factors[0][1, ::-1, 1:])
    assert_allclose(part.multipliers[1][:2], factors[1][1, 1::-1, 1:])  # the two inner faces


def test_vtk_finds_the_faces_of_uneven_blocks_and_the_values_at_their_corners(tmp_path):
    grid = uneven("xz").grid
    corners, flux = np.arange(15.0).reshape(3, 5), np.arange(16.0).reshape(2, 4, 2)
    write_vtk(
        tmp_path / "c.vtr", grid, {"flux": flux}, {"u": corners}, notes={"source": "ä", "TimeValue": 2.0}
    )
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLRectilinearGridReader()
    reader.SetFileName(str(tmp_path / "c.vtr"))
    reader.Update()
    data = reader.GetOutput()
    assert data.GetCell(5).GetBounds() == (25, 65, 0, 0, -4.5, 0.5)
    assert data.GetCellData().GetVectors().GetTuple(5) == (10, 0, 11)
    assert (data.GetPoint(6), data.GetPointData().GetScalars().GetValue(6)) == ((25, 0, -4.5), 6)
    assert data.GetFieldData().GetAbstractArray("source").GetValue(0) == "ä"
