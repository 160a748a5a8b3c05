"""Zarr and OME-Zarr, as input and for fields."""

import sys

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import homogcli
from homogcli import read_medium

zarr = pytest.importorskip("zarr")
LABELS = np.random.default_rng(0).integers(0, 2, (4, 5, 6)).astype("u1")
PHASES = {"phases": "0=1,1=3"}


def ome_image(path, version):
    """Write a pyramid of two levels with one time and one channel."""
    group = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3)
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = []
    for name, step in (("s0", 1), ("s1", 2)):
        group.create_array(name, data=LABELS[None, None, ::step, ::step, ::step].copy())
        scale = {"type": "scale", "scale": [1, 1, 3 * step, 2 * step, 0.5 * step]}
        levels.append({"path": name, "coordinateTransformations": [scale]})
    pyramid = {"multiscales": [{"axes": axes, "datasets": levels}]}
    group.attrs.update(pyramid if version == "0.4" else {"ome": pyramid | {"version": version}})
    return path


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_an_ome_image_is_its_finest_level_with_the_size_of_its_voxels(tmp_path, version):
    path = ome_image(tmp_path / "a.ome.zarr", version)
    medium = read_medium(path, **PHASES)
    assert_array_equal(medium.D, 1 + 2 * LABELS)
    assert (medium.spacing, medium.unit) == ((0.5, 2, 3), "µm")
    assert read_medium(path, variable="s1", **PHASES).spacing == (1, 4, 6)
    assert read_medium(path / "s1", **PHASES).spacing == (1, 4, 6)


@pytest.mark.parametrize("version", [2, 3])
def test_a_dataset_of_xarray_keeps_its_axes_and_its_gaps(tmp_path, version):
    D = np.where(LABELS, 2.5, np.nan)
    coordinates = {"x": 2.0 * np.arange(6), "y": np.arange(5.0), "z": 4.0 * np.arange(4)}
    dataset = xarray.Dataset({"D": (("x", "y", "z"), D.T)}, coordinates)
    how = {"encoding": {"D": {"_FillValue": -9.0}}, "consolidated": False}
    dataset.to_zarr(tmp_path / "a.zarr", zarr_format=version, **how)
    medium = read_medium(tmp_path / "a.zarr", no_data=7)
    assert_array_equal(medium.D, np.nan_to_num(D, nan=7))
    assert medium.spacing == (2, 1, 4)


def test_fields_go_to_zarr_as_they_go_to_hdf5(tmp_path):
    fields = homogcli.fields(read_medium(LABELS, spacing=(1, [1, 2, 1, 2, 3], 2), **PHASES), "confined", 1)
    for name in ("f.h5", "f.zarr", "f.zarr"):
        homogcli.write_fields(tmp_path / name, fields)
    with xarray.open_dataset(tmp_path / "f.h5") as one, xarray.open_zarr(tmp_path / "f.zarr") as other:
        xarray.testing.assert_equal(one, other)
    assert read_medium(tmp_path / "f.zarr", variable="D").grid == fields.medium.grid
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.h5", "f.zarr"]


def test_fields_as_an_ome_image_have_a_channel_each(tmp_path):
    medium = read_medium(ome_image(tmp_path / "a.zarr", "0.4"), **PHASES)
    fields = homogcli.fields(medium, "confined", 1, axis="z")
    homogcli.write_fields(path := tmp_path / "f.ome.zarr", fields)
    group = zarr.open_group(path)
    names = [channel["label"] for channel in group.attrs["omero"]["channels"]]
    assert names == ["potential_z", "flux_z_x", "flux_z_y", "flux_z_z", "D"]
    assert_allclose(group["0"][3], fields.flux[0, ..., 2])
    again = read_medium(path, variable="labels/phases", **PHASES)
    assert_array_equal(again.D, medium.D)
    assert (again.spacing, again.unit) == (medium.spacing, medium.unit)


def test_no_folder_of_the_user_is_replaced(tmp_path):
    path, fields = ome_image(tmp_path / "a.zarr", "0.4"), homogcli.fields([[1, 2]])
    with pytest.raises(homogcli.InputError, match="a folder that homog did not write"):
        homogcli.write_fields(path, fields)
    homogcli.write_fields(own := tmp_path / "f.zarr", fields)
    with pytest.raises(homogcli.InputError, match="would be lost"):
        homogcli.write_fields(own, homogcli.fields(read_medium(own, variable="D")))


def test_a_damaged_store_and_a_missing_library_are_named(tmp_path, refusal, monkeypatch):
    path = ome_image(tmp_path / "a.zarr", "0.4")
    (path / "s0" / "0.0.0.0.0").write_bytes(b"rubbish")
    assert "cannot be read as a Zarr store" in refusal(path, **PHASES)
    (tmp_path / "empty.zarr").mkdir()
    assert "no Zarr store" in refusal(tmp_path / "empty.zarr")
    monkeypatch.setitem(sys.modules, "zarr", None)
    assert "homogcli[zarr]" in refusal(path)
