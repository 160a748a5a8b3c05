"""A file that is read by pieces gives exactly what it gives when it is loaded."""

import gzip
import pickle
import tracemalloc

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from homogcli import read_medium
from homogcli.errors import InputError, collected_warnings
from homogcli.machine import limited_memory, parse_memory
from homogcli.media.read import open_medium
from homogcli.media.unread import Unread
from homogcli.model.scan import Scan, lone_phase, mask_of
from homogcli.upscaling.properties import means, phase_fractions, single_phase

SHAPE = (19, 26, 23)
LABELS = np.random.default_rng(0).choice(np.array([0, 85, 170], "u1"), SHAPE)
GREYS = (60 + LABELS // 2 + np.random.default_rng(1).integers(0, 30, SHAPE)).astype("u2")
PHASES = {"phases": "0=2,85=0,170=0"}
BOXES = [np.s_[3:11, 2:20, 5:9], np.s_[1::2, ::3, 1::2], np.s_[:1, :, :]]


@pytest.fixture(autouse=True)
def every_file_is_large(monkeypatch):
    monkeypatch.setattr("homogcli.media.unread.SMALL_BYTES", 100)
    monkeypatch.setattr("homogcli.media.unread._READ_BYTES", 700)
    monkeypatch.setattr("homogcli.media.read._LEAST_SCAN_BYTES", 100)
    with limited_memory("100kB"):
        yield


def _hdf5(path, values, **how):
    with h5py.File(path, "w") as file:
        file.create_dataset("scan", data=values, **how)


def _slices(path, values, suffix):
    path.mkdir()
    for z, plane in enumerate(values):
        Image.fromarray(plane).save(path / f"slice{z}{suffix}")


def _zarr(path, values, version):
    pytest.importorskip("zarr").create_array(path, data=values, chunks=(8, 8, 8), zarr_format=version)


def _metaimage(path, values):
    values.tofile(path.with_suffix(".raw"))
    path.write_text("NDims = 3\nDimSize = 23 26 19\nElementType = MET_UCHAR\nElementDataFile = a.raw\n")


def _packed(path, values):
    with gzip.open(path, "wb") as file:
        np.save(file, values)


WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda path, values: np.save(path, np.asfortranarray(values.astype(">u2"))),
    "a.raw": lambda path, values: values.tofile(path),
    "a.tif": tifffile.imwrite,
    "deflated.tif": lambda path, values: tifffile.imwrite(path, values, compression="zlib"),
    "imagej.tif": lambda path, values: tifffile.imwrite(path, values, imagej=True, metadata={"axes": "ZYX"}),
    "a.h5": _hdf5,
    "chunks.h5": lambda path, values: _hdf5(path, values, chunks=(4, 8, 8), compression="gzip"),
    "pngs": lambda path, values: _slices(path, values, ".png"),
    "tiffs": lambda path, values: _slices(path, values, ".tif"),
    "a.mhd": _metaimage,
    "a.nrrd": lambda path, values: nrrd.write(str(path), values.T, {"encoding": "raw"}),
    "a.nii": lambda path, values: nibabel.save(nibabel.Nifti1Image(values.T, np.eye(4)), path),
    "a.mrc": lambda path, values: mrcfile.write(path, values.astype("u2")),
    "two.zarr": lambda path, values: _zarr(path, values, 2),
    "three.zarr": lambda path, values: _zarr(path, values, 3),
    "a.npy.gz": _packed,
}


def assert_same(path, **options):
    """Return the scan, once it has proved equal to the loaded medium."""
    with collected_warnings() as expected:
        whole = read_medium(path, **options)
    with collected_warnings() as given:
        scan = open_medium(path, **options)
        assert isinstance(scan, Scan) and scan.grid == whole.grid and scan.kind is whole.kind
        for box in BOXES:
            part = pickle.loads(pickle.dumps(scan.part(box[-scan.dim :])))
            assert_array_equal(part.D, whole.D[box[-scan.dim :]])
        assert (scan.threshold, scan.phases) == (whole.threshold, whole.phases)
        assert list(scan.phases or ()) == list(whole.phases or ())
        assert phase_fractions(scan) == pytest.approx(phase_fractions(whole))
        assert single_phase(scan) == pytest.approx(single_phase(whole))
        assert_allclose(means(scan), means(whole))
        assert "_loaded" not in vars(scan)
        assert_array_equal(scan.D, whole.D)
    assert list(map(str, given)) == list(map(str, expected))
    return scan


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_any_box(tmp_path, name):
    WRITERS[name](path := tmp_path / name, LABELS)
    options = PHASES | ({"shape": SHAPE[::-1], "dtype": "uint8"} if name == "a.raw" else {})
    scan = assert_same(path, **options)
    assert isinstance(scan.source._blocks.part.values, Unread) == (name != "a.npy.gz")
    assert_array_equal(mask_of(scan).D[0], LABELS == 0)
    assert lone_phase(scan) == 2
    assert_same(path, crop="x=2:22,z=1:18", flip_y=True, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 100, "phases": "0=1,1=0"},
        {"threshold": "otsu", "phases": "0=1,1=0.1,2=0"},
        {"phases": "100..=3:2:1,0..99=1", "spacing": (2, [1, 3] * 13, 1)},
        {"threshold": "otsu", "phases": "0=1,1=0", "median": 3},
        {"threshold": 110, "phases": "0=1,1=0", "median": 3, "bin": 2},
        {"threshold": 100, "phases": "0=1,1=0", "slice": "y=7"},
        {"phases": "values"},
    ],
)
def test_the_options_act_on_pieces_as_on_the_whole(save, monkeypatch, options):
    monkeypatch.setattr("homogcli.media.read._SMALL_BLOCKS", 100)
    assert_same(save("a.npy", GREYS), **options)


def test_floats_with_gaps_and_tensors_are_read_by_pieces(save):
    values = np.where(LABELS == 85, np.nan, GREYS / 7)
    assert_same(save("gaps.npy", values), no_data=0.5)
    tensors = GREYS[..., None, None] * np.array([[3, 1, 0], [1, 2, 0], [0, 0, 1.0]])
    assert_same(save("tensors.npy", tensors), flip_y=True)


def test_a_fault_in_one_piece_is_named_with_its_place_in_the_file(save):
    values = GREYS / 7
    values[17, 20, 3] = -1
    path = save("a.npy", values)
    with pytest.raises(InputError) as whole:
        read_medium(path, crop="y=5:")
    with pytest.raises(InputError) as by_pieces:
        means(open_medium(path, crop="y=5:"))
    assert str(by_pieces.value) == str(whole.value)


def test_a_file_that_changes_while_it_is_open_is_refused(save):
    scan = open_medium(path := save("a.npy", LABELS), **PHASES)
    np.save(path, LABELS[1:])
    with pytest.raises(InputError, match="has changed since it was opened"):
        means(scan)


def test_a_huge_scan_opens_in_no_memory_and_is_never_loaded(tmp_path):
    with open(path := tmp_path / "a.raw", "wb") as file:
        file.truncate(2000**3)
    options = {"shape": (2000,) * 3, "dtype": "uint8", "phases": "0=1"}
    open_medium(path, **options)
    tracemalloc.start()
    scan = open_medium(path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 and scan.part(np.s_[-2:, -3:, -4:]).D.tolist() == np.ones((2, 3, 4)).tolist()
    with pytest.raises(InputError, match="--memory allows 100 kB"):
        _ = scan.D


@pytest.mark.parametrize("size", ["4", "lots", "-1GB", "4 GB of RAM", "", True, float("nan")])
def test_a_memory_that_is_no_size_is_refused(size):
    with pytest.raises(InputError, match="such as 4GB"):
        parse_memory(size)
