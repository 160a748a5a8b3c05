"""MetaImage, NRRD, NIfTI, MRC, Amira and VTK files, written by their own libraries where there is one."""

import bz2
import gzip
import lzma
import zlib

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import read_medium
from homogcli.errors import HomogWarning

RANDOM = np.random.default_rng(0)
LABELS = RANDOM.choice([0, 7, 300], (3, 4, 5)).astype(np.int16)
VOXEL = (0.5, 0.75, 2.0)


def check(path, values=LABELS, spacing=VOXEL, **options):
    medium = read_medium(path, phases="values", **options)
    assert_array_equal(medium.D, values)
    assert medium.spacing == spacing
    return medium


@pytest.fixture
def vtk():
    class Parts:
        data = pytest.importorskip("vtkmodules.vtkCommonDataModel")
        xml = pytest.importorskip("vtkmodules.vtkIOXML")
        legacy = pytest.importorskip("vtkmodules.vtkIOLegacy")
        images = pytest.importorskip("vtkmodules.vtkIOImage")
        support = pytest.importorskip("vtkmodules.util.numpy_support")

        def array(self, values, name="a", components=1):
            array = self.support.numpy_to_vtk(np.reshape(values, (-1, components)), deep=True)
            array.SetName(name)
            return array

        def image(self, values=LABELS, on_points=True, components=1):
            image = self.data.vtkImageData()
            image.SetDimensions(*(n + (not on_points) for n in values.shape[2::-1]))
            image.SetSpacing(*VOXEL)
            data = image.GetPointData() if on_points else image.GetCellData()
            (data.SetScalars if components == 1 else data.AddArray)(self.array(values, "my data", components))
            return image

        def write(self, writer, data, path, **settings):
            writer.SetInputData(data)
            writer.SetFileName(str(path))
            for name, value in settings.items():
                getattr(writer, f"Set{name}")(value)
            writer.Write()
            return path

    return Parts()


def metaimage(source, **more):
    entries = {"NDims": 3, "DimSize": "5 4 3", "ElementSpacing": "0.5 0.75 2", "ElementType": "MET_SHORT"}
    return "".join(
        f"{k} = {v}\r\n" for k, v in (entries | more | {"ElementDataFile": source}).items()
    ).encode()


def amira(kind="BINARY-LITTLE-ENDIAN", field="short Data } @1", data=None, lattice="5 4 3"):
    header = f"""# Avizo {kind} 3.0\n\ndefine Lattice {lattice}\n\nParameters {{
    Materials {{\n Exterior {{\n Id 1\n }}\n }}\n Units {{\n Coordinates "µm"\n }}
    BoundingBox 1 3 0 2.25 -2 2,\n CoordType "uniform"\n}}\n\nLattice {{ {field}\n\n@1\n"""
    return header.encode() + (LABELS.tobytes() if data is None else data) + b"\n"


class TestMetaImage:
    @pytest.mark.parametrize("compressed", [False, True])
    @pytest.mark.parametrize("name", ["v.mhd", "v.mha"])
    def test_as_vtk_writes_it(self, tmp_path, vtk, name, compressed):
        path = vtk.write(
            vtk.images.vtkMetaImageWriter(), vtk.image(), tmp_path / name, Compression=compressed
        )
        assert set(check(path).files) == set(tmp_path.iterdir())

    @pytest.mark.parametrize("skipped", [9, -1])
    def test_big_endian_numbers_after_another_header(self, save, skipped):
        save("my scan.raw", b"some text" + LABELS.astype(">i2").tobytes())
        check(save("v.mhd", metaimage("my scan.raw", HeaderSize=skipped, ElementByteOrderMSB="True")))

    @pytest.mark.parametrize("source", ["s%02d.raw 1 3 1", "LIST 2D\ns01.raw\ns02.raw\ns03.raw"])
    def test_a_file_for_each_slice(self, save, source):
        slices = [save(f"s{z:02}.raw", plane.tobytes()) for z, plane in enumerate(LABELS, 1)]
        assert list(check(save("v.mhd", metaimage(source))).files[1:]) == slices

    def test_text_and_channels(self, save, refusal):
        text = " ".join(map(str, np.stack([LABELS * 0, LABELS], -1).ravel())).encode()
        path = save("v.mha", metaimage("LOCAL", BinaryData="False", ElementNumberOfChannels=2) + text)
        assert "--select channel=0" in refusal(path)
        check(path, select="channel=1")

    def test_a_data_file_that_is_gone_short_or_long(self, save, refusal):
        path = save("v.mhd", metaimage("v.raw"))
        assert "v.raw, which is not there" in refusal(path)
        assert "read v.mhd" in refusal(save("v.raw", LABELS.tobytes()[:-1]))
        assert "cut short" in refusal(path)
        save("v.raw", LABELS.tobytes() * 2)
        with pytest.warns(HomogWarning, match="240 bytes, of which its header accounts for 120"):
            check(path)


class TestNrrd:
    @pytest.mark.parametrize("encoding", ["raw", "ascii", "gzip", "bzip2"])
    @pytest.mark.parametrize("name", ["v.nrrd", "v.nhdr"])
    def test_every_encoding(self, tmp_path, name, encoding):
        header = {
            "encoding": encoding,
            "space directions": np.diag(VOXEL) * [-1, -1, 1],
            "space units": ["mm"] * 3,
        }
        nrrd.write(str(tmp_path / name), LABELS.astype(">i2"), header, index_order="C")
        medium = check(tmp_path / name)
        assert (medium.unit, set(medium.files)) == ("mm", set(tmp_path.iterdir()))

    def test_labels_name_the_axes_and_units_may_differ(self, tmp_path):
        header = {"labels": ["z", "y", "x"], "spacings": [0.002, 0.75, 0.5], "units": ["mm", "um", "um"]}
        nrrd.write(str(path := tmp_path / "v.nrrd"), LABELS, header, index_order="F")
        assert check(path).unit == "µm"

    @pytest.mark.parametrize(("kind", "name"), [("time", "time"), ("list", "channel")])
    def test_a_third_axis_that_is_not_in_space(self, tmp_path, refusal, kind, name):
        header = {"kinds": ["domain", "domain", kind], "spacings": [0.5, 0.75, np.nan]}
        nrrd.write(str(path := tmp_path / "v.nrrd"), LABELS, header, index_order="C")
        assert f"--select {name}=0" in refusal(path)
        check(path, LABELS[2], VOXEL[:2], select={name: 2})

    def test_a_sheared_grid_is_pointed_out(self, tmp_path):
        header = {"space directions": [[1, 0, 0], [0, 1, 0], [0, 0.6, 0.8]]}
        nrrd.write(str(path := tmp_path / "v.nrrd"), LABELS, header, index_order="C")
        with pytest.warns(HomogWarning, match="not at right angles"):
            check(path, spacing=(1, 1, 1))


class TestNifti:
    @pytest.mark.parametrize(
        ("kind", "name"),
        [
            ("Nifti1Image", "v.nii"),
            ("Nifti2Image", "v.nii.gz"),
            ("Nifti1Pair", "v.img"),
            ("AnalyzeImage", "v.hdr"),
        ],
    )
    def test_every_version(self, tmp_path, kind, name):
        getattr(nibabel, kind)(LABELS.T, np.diag([*VOXEL, 1])).to_filename(tmp_path / name)
        assert set(check(tmp_path / name).files) == set(tmp_path.iterdir())

    def test_scaled_values_and_time(self, tmp_path, refusal):
        values = RANDOM.random((2, 3, 4, 5))
        image = nibabel.Nifti1Image(values.T, np.diag([*VOXEL, 1]), dtype=np.int16)
        image.header.set_xyzt_units("micron", "sec")
        image.to_filename(path := tmp_path / "v.nii")
        assert "time" in refusal(path)
        medium = read_medium(path, select="time=1")
        assert_allclose(medium.D, values[1], atol=1e-4)
        assert (medium.spacing, medium.unit) == (VOXEL, "µm")


class TestMrc:
    @pytest.mark.parametrize("compression", [None, "gzip"])
    @pytest.mark.parametrize("dtype", ["<i2", ">i2", "<u2", "<f4", "<f2"])
    def test_every_mode(self, tmp_path, dtype, compression):
        with mrcfile.new(tmp_path / "v.mrc", LABELS.astype(dtype), compression=compression) as file:
            file.voxel_size = VOXEL
            file.set_extended_header(np.zeros(24, "V1"))
        assert check(tmp_path / "v.mrc").unit == "Å"

    def test_axes_in_another_order(self, tmp_path):
        with mrcfile.new(tmp_path / "v.mrc", LABELS.transpose(1, 2, 0).copy()) as file:
            file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
            file.voxel_size = VOXEL
        check(tmp_path / "v.mrc")

    def test_bytes_are_signed_unless_the_header_says_otherwise(self, tmp_path):
        mrcfile.write(path := tmp_path / "v.mrc", np.array([[0, -1]], np.int8))
        assert read_medium(path, phases="-1=5,0=1").D.tolist() == [[1, 5]]
        with mrcfile.open(path, "r+") as file:
            file.header.dmin, file.header.dmax = 0, 255
        assert read_medium(path, phases="255=5,0=1").D.tolist() == [[1, 5]]


class TestAmira:
    def test_every_encoding(self, save):
        zipped = zlib.compress(LABELS.tobytes())
        for content in (
            amira(),
            amira("BINARY", data=LABELS.astype(">i2").tobytes()),
            amira("3D ASCII", data="\n".join(map(str, LABELS.ravel())).encode()),
            amira(field=f"short Data }} @1(HxZip,{len(zipped)})", data=zipped),
        ):
            medium = check(save("v.am", content))
            assert (medium.unit, medium.origin) == ("µm", (0.75, -0.375, -3))

    def test_run_lengths(self, save):
        path = save(
            "v.am", amira(field="byte Labels } @1(HxByteRLE,9)", data=bytes([50, 2, 131, 1, 0, 200, 7, 1, 0]))
        )
        check(path, np.reshape([2] * 50 + [1, 0, 200] + [1] * 7, (3, 4, 5)))

    def test_the_second_of_two_fields(self, save, refusal):
        fields = "byte Labels } @1\nLattice { short Grey } @2"
        path = save("v.am", amira(field=fields, data=b"\n@2\n" * 15 + b"\n@2\n" + LABELS.tobytes()))
        assert "--variable" in refusal(path)
        check(path, variable="Grey")


class TestVtk:
    @pytest.mark.parametrize("on_points", [False, True])
    @pytest.mark.parametrize(
        "settings",
        [{"DataMode": 0}, {"DataMode": 1, "CompressorType": 0}, {"DataMode": 1, "BlockSize": 32}]
        + [{"CompressorType": c, "EncodeAppendedData": e, "BlockSize": 48} for c in range(4) for e in (0, 1)]
        + [{"ByteOrder": 0, "HeaderType": 64}, {"NumberOfPieces": 3}],
        ids=str,
    )
    def test_every_encoding_of_image_data(self, tmp_path, vtk, settings, on_points):
        image = vtk.image(on_points=on_points)
        medium = check(vtk.write(vtk.xml.vtkXMLImageDataWriter(), image, tmp_path / "v.vti", **settings))
        assert medium.origin == tuple(-size / 2 * on_points for size in VOXEL)

    @pytest.mark.parametrize("file_type", [1, 2], ids=["text", "binary"])
    @pytest.mark.parametrize("on_points", [False, True])
    @pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int64, np.float32])
    def test_legacy_image_data(self, tmp_path, vtk, dtype, on_points, file_type):
        image, names = (
            vtk.image(LABELS.astype(dtype), on_points),
            pytest.importorskip("vtkmodules.vtkCommonCore").vtkStringArray(),
        )
        names.InsertNextValue("a note\n")
        image.GetFieldData().AddArray(names)
        path = vtk.write(vtk.legacy.vtkDataSetWriter(), image, tmp_path / "v.vtk", FileType=file_type)
        check(path, LABELS.astype(dtype), variable="my data")

    @pytest.mark.parametrize("name", ["v.vtr", "v.vtk"])
    def test_a_rectilinear_grid_with_several_arrays(self, tmp_path, vtk, refusal, name):
        grid, tensors = vtk.data.vtkRectilinearGrid(), RANDOM.random((3, 4, 5, 6)) + np.repeat([2, 0], 3)
        grid.SetDimensions(6, 5, 4)
        grid.SetXCoordinates(vtk.array(np.arange(6.0)))
        grid.SetYCoordinates(vtk.array(np.arange(5.0) ** 2))
        grid.SetZCoordinates(vtk.array(np.array([10.0, 12, 14, 16])))
        for key, values, components in (
            ("six", tensors, 6),
            ("three", tensors[..., :3], 3),
            ("labels", LABELS, 1),
        ):
            array = vtk.array(values, key, components)
            array.SetComponentName(0, "first")
            grid.GetCellData().AddArray(array)
        writer = vtk.xml.vtkXMLRectilinearGridWriter() if name == "v.vtr" else vtk.legacy.vtkDataSetWriter()
        path = vtk.write(writer, grid, tmp_path / name)
        assert "several arrays: six" in refusal(path)
        assert check(path, spacing=(1, (1, 3, 5, 7), 2), variable="labels").origin == (0, 0, 10)
        assert_allclose(read_medium(path, variable="three").diagonal, tensors[..., :3])
        assert_allclose(read_medium(path, variable="six").D[..., 2, :], tensors[..., [5, 4, 2]])

    def test_points_outside_a_resampled_mesh_have_no_data(self, tmp_path, vtk, refusal):
        image = vtk.image()
        image.GetPointData().AddArray(vtk.array((LABELS != 0).astype(np.int8), "vtkValidPointMask"))
        path = vtk.write(vtk.xml.vtkXMLImageDataWriter(), image, tmp_path / "v.vti")
        assert "--no-data" in refusal(path)
        check(path, np.where(LABELS, LABELS, 2), no_data=2)

    def test_a_mesh_is_refused_by_name(self, save, refusal):
        assert "Resample To Image" in refusal(
            save("m.vtk", "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\n")
        )
        assert "Resample To Image" in refusal(save("m.vtu", '<VTKFile type="UnstructuredGrid"></VTKFile>'))


@pytest.mark.parametrize(("suffix", "packer"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_any_format_may_be_packed(tmp_path, save, suffix, packer):
    save("v.npy", LABELS), save("v.raw", LABELS.tobytes()), save("v.am", amira())
    save("v.mha", metaimage("LOCAL", CompressedData="True") + zlib.compress(LABELS.tobytes()))
    np.savetxt(tmp_path / "v.csv", LABELS.ravel())
    for plain in list(tmp_path.iterdir()):
        path = save(plain.name + suffix, packer.compress(plain.read_bytes()))
        raw = {"dtype": "int16"} if plain.suffix == ".raw" else {}
        medium = read_medium(path, phases="values", shape="5,4,3", **raw)
        assert_array_equal(medium.D, LABELS)
        assert medium.files == (path,)


@pytest.mark.parametrize("packed", [False, True])
def test_a_huge_header_is_refused_before_memory_is_taken(tmp_path, save, frugal_refusal, packed):
    huge, header = "30000 30000 30000", nibabel.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    with mrcfile.new(tmp_path / "v.mrc", LABELS) as file:
        file.header.nx = file.header.ny = file.header.nz = 30000
    for name, content in {
        "v.mha": metaimage("LOCAL", DimSize=huge, CompressedData="True") + zlib.compress(bytes(99)),
        "v.nrrd": f"NRRD0004\ntype: short\ndimension: 3\nsizes: {huge}\nencoding: gzip\n\n".encode(),
        "v.nii": header.binaryblock + bytes(99),
        "v.mrc": (tmp_path / "v.mrc").read_bytes(),
        "v.am": amira(field="byte Labels } @1(HxByteRLE,9)", lattice=huge),
        "v.vtk": f"# vtk DataFile\n\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS {huge}\n".encode(),
        "v.vti": b'<VTKFile type="ImageData"><ImageData WholeExtent="0 30000 0 30000 0 30000"/></VTKFile>',
        "v.asc": b"ncols 9000000\nnrows 9000000\ncellsize 1\n1 2\n",
        "v.gslib": f"{huge}\n1\nk\n1\n".encode(),
    }.items():
        message = frugal_refusal(
            save(f"{name}.gz", gzip.compress(content)) if packed else save(name, content)
        )
        assert "of memory" in message or "too large" in message


def test_what_unpacks_to_more_than_it_should_is_not_kept(save, frugal_refusal, monkeypatch):
    zeros = gzip.compress(bytes(30_000_000), 1)
    monkeypatch.setattr("homogcli.machine.usable_memory", lambda: 20e6)
    for name in ("v.csv.gz", "v.npy.gz"):
        assert "that it unpacks to" in frugal_refusal(save(name, zeros))
    assert "take 4" in frugal_refusal(save("v.raw.gz", zeros), shape="2,2", dtype="uint8")
    assert "labels (0)" in frugal_refusal(save("v.mha", metaimage("LOCAL", CompressedData="True") + zeros))


@pytest.mark.parametrize("name", ["v.nrrd", "v.nii.gz", "v.mrc", "v.am"])
def test_a_scan_that_is_cut_short_is_refused(tmp_path, save, refusal, name):
    (
        nrrd.write(str(tmp_path / "v.nrrd"), LABELS),
        mrcfile.write(tmp_path / "v.mrc", LABELS),
        save("v.am", amira()),
    )
    nibabel.Nifti1Image(LABELS, np.eye(4)).to_filename(tmp_path / "v.nii.gz")
    assert "cut short" in refusal(save(name, (tmp_path / name).read_bytes()[:-20]), phases="values")
