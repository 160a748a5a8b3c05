"""NumPy, MATLAB, HDF5 and raw files."""

import errno
import io
import pickle
import zipfile
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.sparse
import xarray
from numpy.lib.format import write_array_header_1_0
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from homogcli import read_medium
from homogcli.errors import HomogWarning

RANDOM = np.random.default_rng(0)
PLANE, VOLUME = RANDOM.random((3, 4)), RANDOM.random((2, 3, 5))
# Tensors that are not symmetric, with negative off-diagonal terms.
PLANE_TENSORS = np.eye(2) + RANDOM.uniform(-0.3, 0.3, (3, 4, 2, 2))
VOLUME_TENSORS = np.eye(3) + RANDOM.uniform(-0.3, 0.3, (2, 4, 5, 3, 3))


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values


def save_matlab_73(path, arrays, kind="double"):
    """As MATLAB does: a 512-byte header, the axes reversed, and the class in an attribute."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


CONTAINERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "compressed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v5.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": save_matlab_73,
    "plain.h5": save_hdf5,
}


@pytest.mark.parametrize("D", [PLANE, VOLUME, PLANE_TENSORS, VOLUME_TENSORS], ids=np.ndim)
@pytest.mark.parametrize("name", [*CONTAINERS, "d.npy"])
def test_an_array_keeps_its_axes_and_needs_no_name_beside_scalars(tmp_path, name, D):
    write = CONTAINERS.get(name, lambda path, arrays: np.save(path, D))
    write(tmp_path / name, {"D": D, "dx": 0.5, "x": np.arange(4.0)})
    with pytest.warns(HomogWarning, match="dx is 0.5, which is not") if name in CONTAINERS else nullcontext():
        assert_array_equal(read_medium(tmp_path / name).D, D)


@pytest.mark.parametrize("name", CONTAINERS)
def test_several_arrays_are_listed_for_variable(tmp_path, refusal, name):
    CONTAINERS[name](path := tmp_path / name, {"perm": PLANE, "poro": VOLUME})
    assert "several arrays: perm [3, 4], poro [2, 3, 5]. Choose one, such as --variable perm" in refusal(path)
    assert "no array 'prem', only: perm" in refusal(path, variable="prem")
    assert_array_equal(read_medium(path, variable="poro").D, VOLUME)


@pytest.mark.parametrize("name", CONTAINERS)
def test_shape_folds_a_vector(tmp_path, refusal, name):
    CONTAINERS[name](path := tmp_path / name, {"D": VOLUME.ravel()})
    assert_array_equal(read_medium(path, shape="5,3,2").D, VOLUME)


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_that_is_cut_short_or_complex_is_refused(tmp_path, refusal, name):
    CONTAINERS[name](path := tmp_path / name, {"D": PLANE + 1j})
    assert "real numbers" in refusal(path)
    CONTAINERS[name](path, {"D": RANDOM.random((40, 40))})
    path.write_bytes(path.read_bytes()[:6000])
    assert "cut short" in refusal(path)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones(6), "list of 6 values"),
        (np.array(2.0), "not a medium"),
        (np.ones((0, 4)), "empty"),
        (np.ones((4, 4, 2, 3)), "not a medium"),
        (np.ones((4, 4, 3, 3)), "not a medium"),
        (np.array([["a", "b"]]), "real numbers"),
        (np.zeros((2, 2), [("a", float)]), "real numbers"),
        (np.array([[1, 1, 1], [1, 1, np.nan]]), "NaN at row 2, column 3"),
        (np.array([[[1.0, 1]] * 2, [[1, 1], [-3, 1]]]), "negative value -3 at slice 2, row 2, column 1"),
        (-PLANE_TENSORS, "negative value"),
    ],
)
def test_an_array_that_is_no_medium_is_refused(save, refusal, values, cause):
    assert cause in refusal(save("d.npy", values))


def test_a_tensor_that_is_not_positive_definite_is_pointed_out(save):
    D = np.ones((2, 3, 2, 2))  # singular, as for a diagonal channel
    assert_array_equal(read_medium(save("d.npy", D)).D, D)
    D[1, 2] = [[1, 2], [2, 1]]
    with pytest.warns(HomogWarning, match="row 2, column 3 .* not positive definite"):
        read_medium(save("d.npy", D))


def test_byte_order_and_memory_order_do_not_matter(save):
    D = read_medium(save("d.npy", np.asfortranarray(VOLUME.astype(">f8")))).D
    assert_array_equal(D, VOLUME)
    assert D.flags.c_contiguous and D.flags.writeable and D.dtype == np.float64


def test_an_array_shaped_like_a_colour_picture_is_pointed_out(save):
    with pytest.warns(HomogWarning, match="colour picture"):
        read_medium(save("d.npy", np.zeros((8, 8, 3), np.uint8)), phases="0=1")


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, save, refusal):
    objects = np.full((2, 2), LeavesAMark(tmp_path / "mark"))
    np.savez(tmp_path / "d.npz", D=objects)
    for path in (save("d.npy", objects), save("bare.npy", pickle.dumps(objects)), tmp_path / "d.npz"):
        assert "pickled" in refusal(path)
    assert not (tmp_path / "mark").exists()


def test_huge_headers_are_refused_before_memory_is_taken(tmp_path, save, frugal_refusal):
    header = io.BytesIO()
    write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)})
    assert "too large" in frugal_refusal(save("d.npy", header.getvalue()))
    with zipfile.ZipFile(tmp_path / "d.npz", "w") as archive:
        archive.writestr("D.npy", header.getvalue())
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file.create_dataset("D", (10**7, 10**7), float, chunks=(8, 8))
    savemat(tmp_path / "d.mat", {"D": scipy.sparse.csc_array((10**9, 10**4))})
    for name in ("d.npz", "d.h5", "d.mat"):
        assert "of memory" in frugal_refusal(tmp_path / name)


@pytest.mark.parametrize("name", ["v.npy", "v.raw"])
def test_a_slice_can_be_taken_from_a_volume_larger_than_memory(tmp_path, monkeypatch, refusal, name):
    np.lib.format.open_memmap(tmp_path / "v.npy", "w+", np.uint8, (400, 300, 200))
    with open(tmp_path / "v.raw", "wb") as file:
        file.truncate(400 * 300 * 200)
    options = {"phases": "0=1"} | ({"shape": "200,300,400", "dtype": "uint8"} if name == "v.raw" else {})
    monkeypatch.setattr("homogcli.machine.usable_memory", lambda: 20e6)
    assert "Use --crop or --slice" in refusal(tmp_path / name, **options)
    assert read_medium(tmp_path / name, slice="z=399", **options).shape == (300, 200)


class TestMatlab:
    def test_version_4_and_sparse_matrices(self, tmp_path):
        savemat(tmp_path / "4.mat", {"D": PLANE}, format="4")
        savemat(tmp_path / "sparse.mat", {"D": scipy.sparse.csc_array(PLANE)})
        for name in ("4.mat", "sparse.mat"):
            assert_array_equal(read_medium(tmp_path / name).D, PLANE)

    def test_a_field_of_a_struct(self, tmp_path, refusal):
        savemat(tmp_path / "5.mat", {"rock": {"perm": PLANE, "poro": VOLUME, "name": "sand"}})
        save_matlab_73(tmp_path / "73.mat", {"rock/perm": PLANE, "rock/poro": VOLUME})
        for name in ("5.mat", "73.mat"):
            assert "rock.perm [3, 4], rock.poro [2, 3, 5]" in refusal(tmp_path / name)
            assert_array_equal(read_medium(tmp_path / name, variable="rock.perm").D, PLANE)

    def test_a_logical_array_is_labels(self, tmp_path, mask, refusal):
        savemat(tmp_path / "5.mat", {"pore": mask})
        save_matlab_73(tmp_path / "73.mat", {"pore": mask.astype(np.uint8)}, "logical")
        for name in ("5.mat", "73.mat"):
            assert "labels (0, 1)" in refusal(tmp_path / name)
            assert_array_equal(read_medium(tmp_path / name, phases="0=0,1=1").D, mask)

    def test_text_is_not_a_medium(self, tmp_path, save, refusal):
        savemat(tmp_path / "d.mat", {"note": "text"})
        assert "no array of real numbers" in refusal(tmp_path / "d.mat")
        assert "save -v7" in refusal(save("o.mat", "# Created by Octave 9\n# name: D\n"))


class TestHdf5:
    def netcdf(self, tmp_path, values, dims, encoding=None, **coords):
        array = xarray.DataArray(values, coords, dims, name="D")
        array.to_netcdf(tmp_path / "d.nc", engine="h5netcdf", encoding={"D": encoding or {}})
        return tmp_path / "d.nc"

    def test_an_array_in_a_group(self, tmp_path):
        save_hdf5(tmp_path / "d.h5", {"a/D": PLANE, "b/D": VOLUME})
        assert_array_equal(read_medium(tmp_path / "d.h5", variable="/b/D").D, VOLUME)

    def test_named_axes_give_order_and_spacing(self, tmp_path):
        coords = {"x": np.arange(5) * 20.0, "y": np.arange(3) * 10.0, "z": [1.0, 3.0]}
        medium = read_medium(self.netcdf(tmp_path, VOLUME.T, ("x", "y", "z"), **coords))
        assert_array_equal(medium.D, VOLUME)
        assert medium.spacing == (20, 10, 2)

    def test_a_volume_one_block_thick_is_a_plane(self, tmp_path):
        path = self.netcdf(tmp_path, PLANE[:, None], ("z", "y", "x"), x=[0, 5, 10, 15], z=[0, 2, 4])
        medium = read_medium(path)
        assert_array_equal(medium.D, PLANE)
        assert (medium.axes, medium.spacing) == (("x", "z"), (5, 2))

    def test_uneven_coordinates_get_a_warning(self, tmp_path, refusal):
        path = self.netcdf(tmp_path, PLANE, ("y", "x"), x=[0, 1, 2, 4], y=[0, 1, 2])
        with pytest.warns(HomogWarning, match="x coordinates are uneven"):
            assert not read_medium(path).grid.is_even
        assert read_medium(path, spacing="2,1").spacing == (2, 1)

    def test_a_falling_y_is_pointed_out(self, tmp_path):
        path = self.netcdf(tmp_path, PLANE, ("y", "x"), y=[2, 1, 0])
        with pytest.warns(HomogWarning, match="--flip-y"):
            assert_array_equal(read_medium(path).D, PLANE)
        assert_array_equal(read_medium(path, flip_y=True).D, PLANE[::-1])

    def test_packed_and_missing_values(self, tmp_path, refusal):
        packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": 32767}
        assert_allclose(read_medium(self.netcdf(tmp_path, PLANE, ("y", "x"), packing)).D, PLANE, atol=1e-4)
        holed = np.where(PLANE[1, 2] == PLANE, np.nan, PLANE)
        assert "no data at row 2, column 3" in refusal(self.netcdf(tmp_path, holed, ("y", "x"), packing))


class TestRaw:
    @pytest.mark.parametrize(
        ("name", "stored"), [("uint8", "u1"), ("uint16", "<u2"), ("uint16be", ">u2"), (np.int32, "<i4")]
    )
    def test_x_runs_fastest(self, save, name, stored):
        labels = (VOLUME > 0.5) * 7
        path = save("v.raw", labels.astype(stored).tobytes())
        assert_array_equal(read_medium(path, shape="5,3,2", dtype=name, phases="0=0,7=1").D, labels / 7)

    def test_floats_are_diffusivities_and_integers_are_labels(self, save, refusal):
        assert_array_equal(read_medium(save("d.raw", PLANE.tobytes()), shape="4,3", dtype="float64").D, PLANE)
        assert "labels (1, 2)" in refusal(save("d.raw", bytes([1, 2, 2, 1])), shape="2,2", dtype="uint8")

    def test_a_missing_or_wrong_description_gets_a_hint(self, save, refusal):
        path = save("d.raw", bytes(50))
        assert "--shape 5,5 --dtype uint16" in refusal(path)
        assert "50 bytes, but 5x5 values of uint8 take 25" in refusal(path, shape="5,5", dtype="uint8")
        assert "fits --dtype uint16" in refusal(path, shape="5,5")


def test_a_path_that_is_no_medium_is_refused(tmp_path, save, refusal):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "save a workbook as CSV" in refusal(save("d.xlsx", b"PK\3\4\0"))
    assert "not a PNG" in refusal(save("d.png", "<html>"))
    assert "--variable does not apply" in refusal(save("d.npy", PLANE), variable="D")
    assert "--dtype does not apply" in refusal(save("d.npy", PLANE), dtype="uint8")


@pytest.mark.parametrize("refused", ["pathlib.Path.stat", "builtins.open", "numpy.load"])
def test_a_denied_permission_is_neither_damage_nor_absence(save, refusal, monkeypatch, refused):
    def denied(*arguments, **more):
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    read_medium(path := save("d.npy", PLANE))
    with monkeypatch.context() as patch:
        patch.setattr(refused, denied)
        message = refusal(path)
    assert "permission to read it is denied" in message


def test_a_lack_of_memory_is_not_damage(save, monkeypatch):
    def exhausted(*arguments, **more):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr("numpy.load", exhausted)
    with pytest.raises(MemoryError):
        read_medium(save("d.npy", PLANE))
