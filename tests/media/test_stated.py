"""What a file or its side files state about size, scale or direction is applied, or named in a warning."""

import json
from pathlib import Path
from zlib import crc32

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, PngImagePlugin
from scipy.io import savemat

from homogcli import read_medium
from homogcli.errors import collected_warnings

LABELS = np.random.default_rng(0).integers(0, 3, (3, 5, 6), np.uint8)
VOLUME = LABELS + 0.5
PLANE = VOLUME[0]
TABLE = "".join(" ".join(map(str, row)) + "\n" for row in PLANE)
DEGREES = 'GEOGCS["WGS 84",DATUM["WGS_1984"],UNIT["degree",0.01745]]'
SHEARED, TURNED = (
    np.array([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]),
    np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]]),
)


def read(path, **options):
    """The medium, and the text of its warnings."""
    with collected_warnings() as warnings:
        medium = read_medium(path, **{"phases": "values"} | options)
    return medium, "\n".join(map(str, warnings))


def quietly(path, **options):
    medium, said = read(path, **options)
    assert not said
    return medium


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hdf5(attributes=None, datasets=None, values=VOLUME, name="scan/D"):
    with h5py.File("d.h5", "w") as file:
        file.update({name: values} | (datasets or {}))
        for place, entries in (attributes or {}).items():
            (file[place] if place in file else file.create_group(place)).attrs.update(entries)
    return "d.h5"


def netcdf(engine, dims=("y", "x"), attributes=None, **coords):
    xarray.Dataset({"k": (dims, PLANE)}, coords, attributes).to_netcdf("d.nc", engine=engine)
    return "d.nc"


def written(name, write, *arguments, **keywords):
    write(name, *arguments, **keywords)
    return name


def text(name, content, returned=None):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return returned or name


def tiff(values=VOLUME, name="d.tif", **how):
    return written(name, tifffile.imwrite, values, photometric="minisblack", **how)


def png(comment="", scale=b"\x011\x001", **how):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Comment", comment)
    Image.fromarray(LABELS[0]).save("d.png", pnginfo=notes, **how)
    content, chunk = Path("d.png").read_bytes(), b"sCAL" + scale
    return text(
        "d.png", content[:33] + len(scale).to_bytes(4) + chunk + crc32(chunk).to_bytes(4) + content[33:]
    )


def nrrd(*lines, values=LABELS, start=("type: uchar", "dimension: 3", "sizes: 6 5 3", "encoding: raw")):
    return text("d.nrrd", "\n".join(["NRRD0005", *start, *lines, "\n"]).encode() + values.tobytes())


def metaimage(*lines, after=""):
    text("d.raw", LABELS.tobytes())
    start = "NDims = 3\nDimSize = 6 5 3\nElementType = MET_UCHAR"
    return text("d.mhd", "\n".join([start, *lines, "ElementDataFile = d.raw", after]))


def nifti(steps, zooms=None):
    affine = np.eye(4)
    affine[:3, :3] = steps
    image = nibabel.Nifti1Image(LABELS.T, affine)
    image.header.set_zooms(zooms or image.header.get_zooms())
    return written("d.nii", image.to_filename)


def mrc(values=LABELS.astype(np.int8), **header):  # noqa: B008
    with mrcfile.new("d.mrc", values) as file:
        for key, value in header.items():
            file.header[key] = value
    return "d.mrc"


def vti(direction):
    return text(
        "d.vti",
        f'<VTKFile type="ImageData"><ImageData WholeExtent="0 6 0 5 0 3" Spacing="1 2 5" Origin="0 10 0" '
        f'Direction="{" ".join(map(str, np.ravel(direction)))}"><Piece Extent="0 6 0 5 0 3"><CellData>'
        f'<DataArray Name="a" type="Float64" format="ascii">{" ".join(map(str, VOLUME.ravel()))}</DataArray>'
        "</CellData></Piece></ImageData></VTKFile>",
    )


def geotiff(steps, **how):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:2, 3] = steps, (100, 200)
    return tiff(PLANE, extratags=[(34264, "d", 16, matrix.ravel())], **how)


def npy(values=VOLUME):
    return written("d.npy", np.save, values)


def slices(log):
    Path("s").mkdir()
    for z, plane in enumerate(VOLUME):
        tiff(plane, f"s/{z}.tif")
    return text("s/scan_rec.log", log, "s")


J, I = np.indices(PLANE.shape)  # noqa: E741
CURVED = {"lon": (("y", "x"), 10 + I / 10 + J / 50), "lat": (("y", "x"), 60 + J / 10)}
SIZES = {
    "Spacing is [1, 2, 5]": lambda: hdf5({"scan": {"Spacing": [1, 2, 5]}}),
    "voxelSize is 0.5": lambda: hdf5({"/": {"voxelSize": 0.5}}),
    "dz is 5": lambda: hdf5({"scan/D": {"dx": 1, "dz": 5}}),
    "pixel_size is [1, 1, 5]": lambda: hdf5({"settings": {"pixel_size": "1 um x 1 um x 5 um"}}),
    "resolution is [4, 4, 40]": lambda: hdf5({"/": {"meta": json.dumps({"resolution": [4, 4, 40]})}}),
    "voxel_size_um is [5, 1, 1]": lambda: hdf5(datasets={"scan/voxel_size_um": [5, 1, 1]}),
    "spacing z is 5": lambda: hdf5(datasets={"spacing/x": 1, "spacing/z": 5}),
    "the array z": lambda: hdf5(datasets={"grid/x": np.arange(6), "grid/z": [0, 5, 10]}),
    "the array lat": lambda: netcdf("h5netcdf", **CURVED),
    "the array lon": lambda: netcdf("scipy", **CURVED),
    "DY is 30": lambda: netcdf("scipy", attributes={"DX": 1, "DY": 30}, x=range(6), y=range(5)),
    "spacing of a is 3": lambda: netcdf("h5netcdf", ("a", "b"), a=np.arange(5) * 3),
    "spacing is [1, 1, 5]": lambda: written("d.npz", np.savez, D=VOLUME, spacing=[1, 1, 5]),
    "dy is 2": lambda: written("d.mat", savemat, {"D": VOLUME, "grid": {"dy": 2}}),
    "spacing is 5": lambda: tiff(metadata={"spacing": 5, "unit": "um"}),
    "spacing is 4": lambda: tiff(
        imagej=True,
        values=LABELS,
        resolution=(9, 9),
        resolutionunit=2,
        metadata={"spacing": 4, "axes": "ZYX"},
    ),
    "PixelWidth is 2e-08": lambda: tiff(
        PLANE, extratags=[(34682, "s", 0, "[Scan]\r\nPixelWidth=2e-008\r\n")]
    ),
    "--spacing 0.0001,0.0001": lambda: tiff(PLANE, resolution=(1e4, 1e4), resolutionunit="centimeter"),
    "--spacing 0.5,0.5": lambda: tiff(PLANE, resolution=(2, 2)),
    "control points in its GeoTIFF": lambda: tiff(PLANE, extratags=[(33922, "d", 12, np.arange(12.0))]),
    "--spacing 0.01,0.005": lambda: png(dpi=(100, 200)),
    "pixel size is 3": lambda: png("pixel size: 3 nm"),
    "cell size (m) is [10, 2]": lambda: text("d.txt", f"# cell size (m): 10 x 2\n{TABLE}"),
    "cellsize is [30, 10]": lambda: text("d.asc", f"ncols 6\ncellsize 30 10\nnrows 5\n{TABLE}"),
    "spacing is [1, 1, 3]": lambda: nrrd("spacing: 1 1 3"),
    "thicknesses is [1, 1, 3]": lambda: nrrd("thicknesses: 1 1 3"),
    "--spacing 1,1,3": lambda: nrrd("spacings: 1 1 3", "space directions: (1,0,0) (0,1,0) (0,0,1)"),
    "VoxelSize is [1, 1, 3]": lambda: metaimage("VoxelSize = 1 1 3"),
    "--spacing 1,1,4": lambda: metaimage("ElementSpacing = 1 1 1", "ElementSize = 1 1 4"),
    "--spacing 1,1,5": lambda: nifti(2 * np.eye(3), (1, 1, 5)),
    "spacing in d.json is [1, 1, 5]": lambda: text(
        "d.json", json.dumps({"spacing": {"x": 1, "y": 1, "z": 5}}, indent=2), npy()
    ),
    "voxel in d.npy.yaml is [1, 5]": lambda: text("d.npy.yaml", "um_per_voxel:\n- 1\n- 5\n", npy()),
    "PixelSize in d.xml is 0.5": lambda: text("d.xml", '<a><PixelSize unit="um">0.5</PixelSize></a>', tiff()),
    "map info in d.hdr is [1, 1, 5, 6, 30": lambda: text(
        "d.hdr", "map info = {UTM, 1, 1, 5, 6, 30, 10}", npy()
    ),
    "(sCAL) is [0.5, 2]": lambda: png(scale=b"\x010.5\x002"),
    "(um) in scan_rec.log is 4.5": lambda: slices("Gain=2\r\nImage Pixel Size (um)=4.5\r\n"),
}


@pytest.mark.parametrize("words", SIZES)
def test_a_size_that_is_not_applied_is_named_until_the_spacing_is_given(words):
    said = read(path := SIZES[words]())[1]
    assert words in said and "--spacing" in said
    quietly(path, spacing="2")


def test_a_raw_file_names_the_size_in_its_header():
    metaimage("ElementSpacing = 1 1 5")
    assert "ElementSpacing in d.mhd is [1, 1, 5]" in read("d.raw", shape="6,5,3", dtype="uint8")[1]


def test_columns_of_widths_are_applied_or_named():
    rows = "".join(f"{i},{j},2,{j + 1},{PLANE[j, i]}\n" for j, i in np.ndindex(PLANE.shape))
    assert quietly(text("d.csv", f"i,j,dx,dy,perm\n{rows}")).spacing == (2, (1, 2, 3, 4, 5))
    assert "dx is 2" in read(text("d.csv", f"a,b,dx,dy,k\n{rows}"), shape="6,5", variable="k")[1]


OTHERS = {
    "slope is 0.5": lambda: hdf5({"scan/D": {"slope": 0.5}}),
    "scale_factor is 1e-15": lambda: hdf5({"scan": {"scale_factor": 1e-15}}),
    "multiplied by is 1000": lambda: text("d.txt", f"# multiplied by 1000\n{TABLE}"),
    "INTERNAL FACTOR is 2": lambda: text("d.txt", f"k INTERNAL FACTOR 2\n{TABLE}"),
    "old max is 7": lambda: nrrd("old min: 0", "old max: 7"),
    "FunctionSlope is 2": lambda: metaimage("ElementToIntensityFunctionSlope = 2"),
    "(cf=4) is no polynomial": lambda: tiff(LABELS, metadata=None, description="ImageJ=1\ncf=4\nc0=1\nc1=2"),
    "axis_order is [x, y, z]": lambda: hdf5({"/": {"axis_order": "xyz"}}),
    "angrot is 30": lambda: netcdf("scipy", attributes={"angrot": 30.0}),
    "y coordinates fall": lambda: nifti(np.diag([1, -1, 1])),
    "z coordinates fall": lambda: nrrd("spacings: 1 1 -2"),
    "Give --flip-y": lambda: vti(np.diag([1, -1, 1])),
}


@pytest.mark.parametrize("words", OTHERS)
def test_a_scale_or_a_direction_that_is_not_applied_is_named(words):
    assert words in read(OTHERS[words]())[1]


FRAMES = {
    "NIfTI": nifti,
    "MetaImage": lambda steps: metaimage(f"TransformMatrix = {' '.join(map(str, steps.T.ravel()))}"),
    "VTK": vti,
    "GeoTIFF": geotiff,
    "world file": lambda steps: text(
        "d.tfw", "\n".join(map(str, [*steps[:2, :2].T.flat, 0, 0])), tiff(PLANE)
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_sheared_and_turned_axes_are_pointed_out(kind):
    assert "not at right angles" in read(FRAMES[kind](SHEARED))[1]
    assert "rotation is not applied" in read(FRAMES[kind](TURNED))[1]
    quietly(FRAMES[kind](np.eye(3)))


def test_a_sheared_cell_of_an_mrc_map():
    assert "not at right angles" in read(mrc(cellb=(90, 90, 120)))[1]


@pytest.mark.parametrize(
    "write",
    [
        lambda: hdf5({"/": {"spacing": [1, 1, 1], "grid_size": [6, 5, 3], "time_step_size": 5, "scale": 1}}),
        lambda: hdf5(
            {"detector": {"gain": 4, "rotation": 9}, "/": {"offset": [0, 4, 4], "axis_order": "zyx"}}
        ),
        lambda: hdf5(datasets={"x": np.arange(6) + 0.5, "Dx": 3.0, "nx": 6}),
        lambda: netcdf(
            "h5netcdf", attributes={"resolution": 0.1}, x=np.arange(6) * 9, y=np.arange(5) * 9, **CURVED
        ),
        lambda: png(dpi=(300, 300)),
        lambda: text("d.txt", f"Grid size 6 x 5, run 12 of 2024\n{TABLE}"),
        lambda: text("d.txt", TABLE, npy()),
        lambda: text(
            "d.asc", f"north: 5\nsouth: 0\neast: 6\nwest: 0\nrows: 5\ncols: 6\nmultiplier: 2\n{TABLE}"
        ),
    ],
)
def test_what_states_nothing_new_gets_no_warning(write):
    quietly(write())


@pytest.mark.parametrize(
    "write",
    [
        lambda: nrrd("Spacings: 1 1 2.5"),
        lambda: nrrd("SPACINGS : 1, 1, 2.5  # microns"),
        lambda: nrrd("spacings:=1 1 2,5"),
        lambda: nrrd("Space Directions: (1, 0, 0) (0, 1, 0)(0, 0, 2.5)", "space units: mm mm mm"),
        lambda: nrrd("axis mins: 0 0 0", "AxisMaxs: 5 4 5", "centers: node node node"),
        lambda: nrrd(
            values=LABELS.astype(">i2"),
            start=("Type: SHORT", "Sizes: 6 5 3", "Endian: BIG", "Encoding: RAW", "spacings: 1 1 2.5"),
        ),
        lambda: nrrd("spacings: 1 1 2.5", "Type:=labels"),
        lambda: text(
            "d.nhdr",
            f"NRRD0005\ntype: uchar\nsizes: 6 5 3\nencoding: raw\ndata file: {text('r', LABELS.tobytes())}"
            "\n\nspacings: 1 1 2.5\n",
        ),
        lambda: metaimage("ElementSpacing: 1 1 2.5"),
        lambda: metaimage("Element Spacing = 1,1,2.5"),
        lambda: metaimage("element_size = 1,0 1,0 2,5 mm"),
        lambda: metaimage(after="ElementSpacing = 1 1 2.5"),
        lambda: tiff(
            LABELS,
            imagej=True,
            resolution=(1e4, 1e4),
            resolutionunit=3,
            metadata={"axes": "ZYX", "unit": "um", "spacing": 2.5},
        ),
        lambda: hdf5(
            {"VTKHDF": {"Type": "ImageData", "Spacing": [1, 1, 2.5]}}, None, LABELS, "VTKHDF/CellData/a"
        ),
    ],
)
def test_a_voxel_size_however_it_is_written(write):
    medium = quietly(write())
    assert_array_equal(medium.D, LABELS)
    assert medium.spacing == (1, 1, 2.5)


def test_an_sform_of_unit_vectors_leaves_the_size_to_pixdim():
    medium, said = read(nifti(np.eye(3), (1, 1, 5)))
    assert medium.spacing == (1, 1, 5) and "--spacing 1,1,1" in said


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_longitude_and_latitude_without_units_are_degrees(engine):
    medium = quietly(netcdf(engine, ("lat", "lon"), lon=np.arange(6) / 100, lat=59.98 + np.arange(5) / 100))
    assert_allclose(medium.spacing, (556, 1112), rtol=1e-3)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_grid_mapping_says_that_x_and_y_are_degrees_and_its_own_scale_is_not_the_values(engine):
    def write(**mapping):
        data = {"k": (("y", "x"), PLANE, {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}
        coordinates = {"x": np.arange(6) / 100, "y": 59.98 + np.arange(5) / 100}
        return written("d.nc", xarray.Dataset(data, coordinates).to_netcdf, engine=engine)

    assert_allclose(quietly(write(grid_mapping_name="latitude_longitude")).spacing, (556, 1112), rtol=1e-3)
    quietly(
        write(scale_factor_at_central_meridian=0.9996, crs_wkt='PROJCS[PARAMETER["scale_factor",0.9996]]')
    )


class TestSideFilesOfRasters:
    WORLD = "30\n0\n0\n-10\n115\n195\n"

    @pytest.mark.parametrize("name", ["d.tfw", "d.tifw", "d.TFW", "d.wld", "d.pgw"])
    def test_a_world_file(self, tmp_path, name):
        path = text(name, self.WORLD, png() if name == "d.pgw" else tiff(PLANE))
        medium = quietly(path)
        assert (medium.spacing, medium.origin, medium.falling) == ((30, 10), (100, 150), ("y",))
        assert (medium.spacing_from, medium.files) == (name, (tmp_path / path, tmp_path / name))

    def test_degrees_need_a_projection(self):
        text("d.tfw", "0,01\r\n0\r\n0\r\n-0,01\r\n10\r\n60,02\r\n")
        assert "look like degrees" in read(tiff(PLANE))[1]
        text("d.prj", DEGREES)
        assert_allclose(quietly("d.tif").spacing, (556, 1112), rtol=1e-3)

    def test_the_tags_overrule_a_world_file_and_an_auxiliary_file_overrules_both(self):
        text("d.tfw", self.WORLD)
        quietly(geotiff(np.diag([30, -10, 1])))
        medium, said = read(geotiff(np.diag([2, -3, 1])))
        assert medium.spacing == (2, 3) and "d.tfw states another (30, 10)" in said
        text("d.tif.aux.xml", "<PAMDataset><GeoTransform>0, 7, 0, 0, 0, -8</GeoTransform></PAMDataset>")
        assert read("d.tif")[0].spacing == (7, 8)

    @pytest.mark.parametrize("name", ["d.tif", "d.png", "d.asc"])
    def test_the_scale_and_the_mark_for_no_data_in_an_auxiliary_file(self, name):
        own = '<GDALMetadata><Item sample="0" role="scale">9</Item></GDALMetadata>'
        tiff(LABELS[0], extratags=[(42112, "s", 0, own)]), png()
        text("d.asc", f"ncols 6\nnrows 5\ncellsize 1\n{TABLE.replace('.5', '')}")
        band = "<NoDataValue>2.0E+00</NoDataValue><Offset>1</Offset><Scale>0.5</Scale>"
        text(f"{name}.aux.xml", f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>')
        assert_array_equal(quietly(name, no_data=7).D, np.array([1, 1.5, 7])[LABELS[0]])

    def test_damaged_ones_are_named(self, refusal):
        assert "d.tfw has 3 numbers" in refusal(text("d.tfw", "30\n0\n0\n", tiff(PLANE)))
        assert ".aux.xml beside it" in refusal(text("d.tif.aux.xml", "<PAM", "d.tif"), spacing="1")


class TestNumbersAsTheirProgramShowsThem:
    @pytest.mark.parametrize(
        ("stored", "function", "shown"),
        [
            (np.uint16([31768, 32768, 34000]), "cf=0\nc0=-32768.0\nc1=1.0", [-1000, 0, 1232]),
            (np.int16([-1000, 0, 1232]), "cf=0\nc0=-32768.0\nc1=1.0", [-1000, 0, 1232]),
            (np.uint8([0, 1, 3]), "cf=1\nc0=-1\nc1=1\nc2=0.5\nzeroclip=true", [0, 0.5, 6.5]),
        ],
    )
    def test_imagej(self, stored, function, shown):
        notes = f"ImageJ=1.54f\nimages=3\nslices=3\n{function}\nvunit=Gray Value\n"
        path = tiff(stored[LABELS], metadata=None, description=notes)
        for labels in (shown, stored.tolist())[: 1 + (stored.dtype == np.uint16)]:
            assert_array_equal(quietly(path, phases={label: d for d, label in enumerate(labels)}).D, LABELS)
        assert_array_equal(quietly(path, threshold=0.75, phases="0=0,1=1").D, LABELS == 2)

    def test_imod(self):
        path = mrc(np.int8([-128, -127, 72])[LABELS], extra2=bytes(40) + b"IMOD\1" + bytes(39))
        for phases in ("0=0,1=1,200=2", "-128=0,-127=1,72=2", "0=0,1..99=1,100..=2"):
            assert_array_equal(quietly(path, phases=phases).D, LABELS)


class TestModflow:
    @pytest.mark.parametrize(
        "control",
        [
            "INTERNAL,0.5,(FREE),-1",
            "internal , 5D-1 , '(10G12.5)' , 3",
            "'INTERNAL' 0.5 (FREE) 1",
            "BEGIN griddata\n  k LAYERED\n    INTERNAL IPRN 1 FACTOR 0.5",
            "        11       0.5(6F4.1)                     -1     hk",
            "        115.0000E-01(FREE)",
            "11 0.5 (6E15.6) 0",
        ],
    )
    def test_a_factor(self, control):
        path = text("hk.ref", f"{control}\n{TABLE}END griddata\n")
        assert_array_equal(quietly(path, shape="6,5").D, PLANE / 2)

    def test_layers_that_are_constant_in_another_file_or_in_fields_that_touch(self, tmp_path):
        text("layer 2.txt", "29*3 5\n")
        packed = "".join(f"{value * 1000:4.0f}" for value in PLANE.flat)
        content = (
            "         0       7.0\nCONSTANT,8\nOPEN/CLOSE 'layer 2.txt' FACTOR 2\n"
            f"         0       9.0                            -1\nINTERNAL 0 (30F4.3) 1\n{packed}\n"
        )
        medium = quietly(text("hk.ref", content), shape="6,5,5")
        assert medium.D[:4, -1, -2:].tolist() == [[7, 7], [8, 8], [6, 10], [9, 9]]
        assert_allclose(medium.D[4], PLANE)
        assert medium.files[1:] == (tmp_path / "layer 2.txt",)

    @pytest.mark.parametrize("width", [10, 15, 20, 21])
    def test_a_table_in_wide_columns_has_no_control_line(self, width):
        np.savetxt("d.txt", LABELS[0], f"%{width}d", "")
        assert_array_equal(quietly("d.txt", shape="6,5").D, LABELS[0])

    @pytest.mark.parametrize("control", ["EXTERNAL 30 2.0 (FREE) 1", "OPEN/CLOSE a.bin FACTOR 2 (BINARY)"])
    def test_values_that_are_out_of_reach(self, refusal, control):
        assert "make it INTERNAL" in refusal(text("hk.ref", f"{control}\n{TABLE}"), shape="6,5")
