"""What netCDF and HDF5 files say of their axes, their missing values and the other files that they need."""

import json

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import read_medium
from homogcli.errors import HomogWarning, InputError

VOLUME = np.random.default_rng(0).random((2, 3, 5))
PLANE = VOLUME[0]


@pytest.fixture(params=["h5netcdf", "scipy"], ids=["netCDF 4", "netCDF 3"])
def netcdf(tmp_path, request):
    def netcdf(values, dims, attributes=None, more=None, **coords):
        data = xarray.Dataset({"k": (dims, values, attributes), **(more or {})}, coords)
        data.to_netcdf(tmp_path / "d.nc", engine=request.param)
        return tmp_path / "d.nc"

    return netcdf


@pytest.fixture
def hdf5(tmp_path):
    def hdf5(items, name="d.h5", **attributes):
        with h5py.File(tmp_path / name, "w") as file:
            file.update(items)
            for key in items if attributes else ():
                file[key].attrs.update(attributes)
        return tmp_path / name

    return hdf5


def along(name, values, **attributes):
    return {name: (name, np.array(values, float), attributes)}


@pytest.mark.parametrize("names", ["z y x", "depth northing easting", "layer row col", "lev Y X", "nz ny nx"])
@pytest.mark.parametrize("order", [(2, 1, 0), (1, 2, 0)])
def test_axes_go_by_their_names(netcdf, names, order):
    path = netcdf(VOLUME.transpose(order), [names.split()[axis] for axis in order])
    assert_array_equal(read_medium(path).D, VOLUME)


def test_axes_go_by_their_attributes_and_units_are_made_one(netcdf):
    x, y = (
        along("a", range(0, 100, 20), axis="X", units="m"),
        along("b", [0, 0.01, 0.02], axis="Y", units="km"),
    )
    medium = read_medium(
        netcdf(VOLUME.T, ("a", "b", "c"), **x, **y, **along("c", [0, 10], positive="down", units="feet"))
    )
    assert_array_equal(medium.D, VOLUME)
    assert (medium.spacing, medium.unit, medium.spacing_from) == ((20, 10, 3.048), "m", "its coordinates")


def test_coordinates_need_not_share_the_name_of_their_dimension(netcdf):
    path = netcdf(PLANE.T, ("i", "j"), more={"x": ("i", np.arange(5) * 2.0), "y": ("j", [0.0, 7, 14])})
    medium = read_medium(path)
    assert_array_equal(medium.D, PLANE)
    assert medium.spacing == (2, 7)


def test_degrees_become_metres(netcdf):
    lon, lat = (
        along("lon", np.arange(5) / 100, units="degrees_east"),
        along("lat", [59.99, 60, 60.01], units="degrees_north"),
    )
    assert_allclose(read_medium(netcdf(PLANE, ("lat", "lon"), **lon, **lat)).spacing, (556, 1112), rtol=1e-3)


def test_an_axis_that_is_no_length_or_has_none(netcdf, refusal):
    plane = along("x", range(0, 50, 10), units="m") | along("y", [0, 10, 20], units="m")
    assert "in m and hPa" in refusal(
        netcdf(VOLUME, ("lev", "y", "x"), **plane, **along("lev", [500, 850], units="hPa"))
    )
    with pytest.warns(HomogWarning, match="no block size along z"):
        read_medium(netcdf(VOLUME, ("layer", "y", "x"), **plane, layer=[1, 2]))


def test_uneven_layers_from_bounds_or_from_centres_below_a_surface(netcdf):
    bounds = {"ends": (("depth", "two"), [[5.0, 6], [6, 10], [10, 12]])}
    medium = read_medium(
        netcdf(PLANE, ("depth", "x"), more=bounds, **along("depth", [5.5, 8, 11], bounds="ends"), x=range(5))
    )
    assert (medium.axes, medium.spacing, medium.origin[1]) == (("x", "z"), (1, (1, 4, 2)), 5)
    with pytest.warns(HomogWarning, match="from 0 onwards"):
        assert read_medium(netcdf(PLANE, ("depth", "x"), depth=[1, 4, 11], x=range(5))).spacing[1] == (
            2,
            4,
            10,
        )


@pytest.mark.parametrize(
    ("name", "coords"), [("time", {}), ("band", {}), ("n", along("n", [0, 1], units="days since 2020-1-1"))]
)
def test_time_and_channels_are_not_z(netcdf, refusal, name, coords):
    path = netcdf(VOLUME, (name, "y", "x"), **coords)
    assert f"--select {name}=0" in refusal(path)
    assert f"{name}=0 to {name}=1" in refusal(path, select=f"{name}=2")
    assert_array_equal(read_medium(path, select=f"{name}=1").D, VOLUME[1])
    assert_array_equal(read_medium(path, select=f"{name}=z").D, VOLUME)


def test_one_time_is_passed_over_and_an_unknown_axis_pointed_out(netcdf):
    assert_array_equal(read_medium(netcdf(VOLUME[None], ("time", "z", "y", "x"))).D, VOLUME)
    with pytest.warns(HomogWarning, match="axis run is taken as z"):
        read_medium(netcdf(VOLUME, ("run", "y", "x")))


@pytest.mark.parametrize(
    ("mark", "attributes"),
    [
        (9999, {"_FillValue": 9999.0}),
        (1e20, {"missing_value": 1e20}),
        (50, {"valid_range": [0.0, 10]}),
        (50, {"valid_max": 10}),
        (0, {"valid_min": 1e-9}),
        (9.969209968386869e36, {"_FillValue": None}),
    ],
    ids=str,
)
def test_missing_values_need_no_data(netcdf, refusal, tmp_path, request, mark, attributes):
    values = PLANE.astype(np.float32)
    values[1, 2] = mark
    array = xarray.DataArray(
        values, dims=("y", "x"), attrs={k: v for k, v in attributes.items() if v is not None}
    )
    encoding = {} if attributes.get("_FillValue") else {"k": {"_FillValue": None}}
    array.to_dataset(name="k").to_netcdf(
        path := tmp_path / "d.nc", engine=request.node.callspec.params["netcdf"], encoding=encoding
    )
    assert "at row 2, column 3" in refusal(path) and "--no-data" in refusal(path)
    values[1, 2] = 2
    assert_array_equal(read_medium(path, no_data=2).D, values)


def test_packed_bytes_that_are_unsigned(netcdf):
    packing = {"_Unsigned": "true", "scale_factor": 0.5, "add_offset": 1.0, "_FillValue": np.int8(-1)}
    path = netcdf(np.array([[0, 200], [255, 7]], np.uint8).view(np.int8), ("y", "x"), packing)
    assert read_medium(path, no_data=0).D.tolist() == [[1, 101], [0, 4.5]]


@pytest.mark.parametrize(
    "attributes",
    [
        {"DIMENSION_LABELS": ["x", "y", "z"]},
        {"axes": "xyz"},
        {"axistags": json.dumps({"axes": [{"key": k} for k in "xyz"]})},
    ],
    ids=list,
)
def test_hdf5_names_its_axes_in_several_ways(hdf5, attributes):
    assert_array_equal(read_medium(hdf5({"D": VOLUME.T}, **attributes)).D, VOLUME)


def test_fiji_gives_the_voxel_size_z_first(hdf5):
    assert read_medium(hdf5({"D": VOLUME}, element_size_um=[3, 2, 1])).spacing == (1, 2, 3)
    with pytest.warns(HomogWarning, match="voxel_size is .3, 2, 1., which is not applied"):
        assert read_medium(hdf5({"D": VOLUME}, voxel_size=[3, 2, 1])).spacing == (1, 1, 1)


def test_dream3d_in_both_layouts(hdf5, refusal):
    geometry = {"DIMENSIONS": [5, 3, 2], "SPACING": np.float32([0.1, 1, 4]), "ORIGIN": [0, 0, 7.0]}
    cells = {"V/CellData/K": VOLUME[..., None], "V/CellData/Euler": np.ones((2, 3, 5, 3))}
    old = hdf5(cells | {f"V/_SIMPL_GEOMETRY/{key}": value for key, value in geometry.items()}, "6.dream3d")
    with h5py.File(new := hdf5(cells, "7.dream3d"), "r+") as file:
        file["V"].attrs.update({f"_{key}": value for key, value in geometry.items()})
    for path in (old, new):
        medium = read_medium(path, variable="K")
        assert_array_equal(medium.D, VOLUME)
        assert (medium.spacing, medium.origin) == ((0.1, 1, 4), (0, 0, 7))
        assert "--select component=0" in refusal(path, variable="Euler")


def test_a_rectilinear_geometry_of_dream3d_nx(hdf5):
    faces = {"X": np.arange(6.0), "Y": [0, 1, 3, 7.0], "Z": [2, 4, 6.0]}
    path = hdf5(
        {"V/Cells/K": VOLUME[..., None]} | {f"V/{a} faces": at for a, at in faces.items()}, "r.dream3d"
    )
    with h5py.File(path, "r+") as file:
        for number, axis in enumerate(faces, 7):
            file["V"].attrs[f"{axis} Bounds ID"] = file[f"V/{axis} faces"].attrs["ObjectId"] = number
    assert read_medium(path, variable="K").spacing == (1, (1, 2, 4), 2)


def test_links_are_followed_and_their_files_listed(hdf5, refusal):
    other = hdf5({"a": VOLUME, "raw": PLANE, "circle": h5py.SoftLink("/")}, "other.h5")
    path = hdf5({"raw": h5py.ExternalLink("other.h5", "/a"), "entry/data": h5py.SoftLink("/raw")})
    for variable in (None, "entry/data"):
        medium = read_medium(path, variable=variable)
        assert_array_equal(medium.D, VOLUME)
        assert medium.files == (path, other)
    other.unlink()
    assert "other.h5, which is not there" in refusal(path)


def test_nexus_marks_its_signal_and_its_axes(hdf5):
    path = hdf5(
        {
            "entry/data/k": PLANE.T,
            "entry/dark": PLANE,
            "entry/data/x": np.arange(5) * 2.0,
            "entry/data/y": [0.0, 1, 3, 7],
        }
    )
    with h5py.File(path, "r+") as file:
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "data"
        file["entry/data"].attrs.update(signal="k", axes=["x", "y"])
    medium = read_medium(path)
    assert_array_equal(medium.D, PLANE)
    assert medium.spacing == (2, (1, 2, 4))


def test_a_virtual_dataset_needs_its_sources_and_has_no_data_between_them(tmp_path, hdf5, refusal):
    source, layout = hdf5({"a": PLANE}, "source.h5"), h5py.VirtualLayout((2, 3, 5), float)
    layout[1] = h5py.VirtualSource("source.h5", "a", (3, 5))
    with h5py.File(path := tmp_path / "d.h5", "w") as file:
        file.create_virtual_dataset("D", layout)
    assert "--no-data" in refusal(path)
    medium = read_medium(path, no_data=3)
    assert_array_equal(medium.D, [PLANE * 0 + 3, PLANE])
    assert medium.files == (path, source)
    hdf5({"renamed": PLANE}, "source.h5")
    assert "a in " in refusal(path, no_data=3)
    source.unlink()
    assert "source.h5, which is not there" in refusal(path, no_data=3)


def test_a_missing_filter_is_named(tmp_path, refusal):
    with h5py.File(path := tmp_path / "d.h5", "w") as file:
        dataset = file.create_dataset(
            "D", (2, 2), float, chunks=(2, 2), compression=32999, allow_unknown_filter=True
        )
        dataset.id.write_direct_chunk((0, 0), bytes(9))
    assert "filter 32999, which is not installed" in refusal(path)
    assert "damaged" not in refusal(path)


def test_three_variables_are_a_diagonal(netcdf):
    dims = ("z", "y", "x")
    path = netcdf(VOLUME, dims, more={"ky": (dims, 2 * VOLUME), "kz": (dims[::-1], 3 * VOLUME.T)})
    assert_array_equal(read_medium(path, variable="k, ky, kz").diagonal, VOLUME[..., None] * [1, 2, 3])
    with pytest.raises(InputError, match="one for each of the 3 axes"):
        read_medium(path, variable="k,kz")
