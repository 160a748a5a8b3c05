"""What a picture says of itself: voxel sizes, axes, missing data and colour tables."""

import tracemalloc

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from homogcli import read_medium
from homogcli.errors import HomogWarning

LABELS = np.random.default_rng(0).integers(0, 3, (5, 6, 7), np.uint8)
PLANE = np.random.default_rng(0).random((6, 7)).astype(np.float32)
PHASES = "0=0,1=1,2=2"


@pytest.fixture
def tiff(tmp_path):
    def tiff(values=LABELS, name="v.tif", **how):
        tifffile.imwrite(tmp_path / name, values, **how)
        return tmp_path / name

    return tiff


def imagej(resolution=(4, 4), **notes):
    return {"imagej": True, "resolution": resolution, "metadata": {"axes": "ZYX", **notes}}


def ome(**notes):
    return {"ome": True, "metadata": {"axes": "ZYX", **notes}}


def geo(*tags, keys=(1024, 0, 1, 1, 3076, 0, 1, 9001), scale=(30.0, 10.0, 0.0), y=600.0):
    placed = [(33550, "d", 3, scale), (33922, "d", 6, (0, 0, 0, 50.0, y, 0))]
    return {"extratags": [*placed, (34735, "H", 4 + len(keys), (1, 1, 0, len(keys) // 4, *keys)), *tags]}


@pytest.mark.parametrize(
    ("how", "spacing", "unit"),
    [
        (
            ome(PhysicalSizeX=400, PhysicalSizeXUnit="nm", PhysicalSizeY=0.5, PhysicalSizeZ=2),
            (400, 500, 2000),
            "nm",
        ),
        (imagej(unit="micron"), (0.25, 0.25, 1), "µm"),
        (imagej((2, 4), spacing=3), (0.5, 0.25, 3), None),
        (imagej(unit="\\u00B5m", zunit="nm", spacing=500), (0.25, 0.25, 0.5), "µm"),
        (imagej((300, 300), unit="inch"), (1, 1, 1), None),
        (imagej((72, 72)), (1, 1, 1), None),
        ({"resolution": (300, 300), "resolutionunit": "inch"}, (1, 1, 1), None),
    ],
)
def test_a_voxel_size_counts_and_a_print_resolution_does_not(tiff, how, spacing, unit):
    medium = read_medium(path := tiff(**how), phases=PHASES)
    assert (medium.spacing, medium.unit, medium.spacing_from is None) == (spacing, unit, spacing == (1, 1, 1))
    medium = read_medium(path, phases=PHASES, spacing="1,2,3")
    assert (medium.spacing, medium.unit, medium.spacing_from) == ((1, 2, 3), None, "--spacing")


def test_doubts_about_the_size_are_pointed_out(tmp_path, tiff):
    with pytest.warns(HomogWarning, match="print resolution .* --spacing 0.01,0.005"):
        assert read_medium(tiff(PLANE, resolution=(100, 200))).spacing == (1, 1)
    with pytest.warns(HomogWarning, match="no block size along z, so it is taken as 2 µm"):
        assert read_medium(tiff(**ome(PhysicalSizeX=2, PhysicalSizeY=2)), phases=PHASES).spacing == (2, 2, 2)
    (tmp_path / "s").mkdir()
    slices = [tiff(plane, f"s/{z}.tif", **imagej(unit="mm", axes="YX")) for z, plane in enumerate(LABELS)]
    with pytest.warns(HomogWarning, match="no block size along z, so it is taken as 0.25 mm"):
        assert read_medium(tmp_path / "s", phases=PHASES).files == (tmp_path / "s", *slices)


def test_geotiff_in_metres_and_in_degrees(tiff):
    medium = read_medium(tiff(PLANE, **geo()))
    assert (medium.spacing, medium.origin, medium.unit) == ((30, 10), (50, 540), "m")
    path = tiff(PLANE, **geo(keys=(1024, 0, 1, 2), scale=(0.01, 0.01, 0), y=60.03))
    assert_allclose(read_medium(path).spacing, (556, 1112), rtol=1e-3)


@pytest.mark.parametrize(
    ("mark", "text"), [(9999, "9999"), (np.nan, "nan"), (np.finfo("f4").min, "-3.40282e+38"), (0.1, "0.1")]
)
def test_gdal_marks_no_data(tiff, refusal, mark, text):
    path = tiff(np.where(PLANE < 0.2, np.float32(mark), PLANE), **geo((42113, "s", 0, text)))
    assert "--no-data" in refusal(path)
    assert_array_equal(read_medium(path, no_data=2).D, np.where(PLANE < 0.2, 2, PLANE))


def test_a_mark_among_labels_may_be_named_as_one(tiff, refusal):
    path = tiff(LABELS[0], **geo((42113, "s", 0, "2")))
    assert "--no-data" in refusal(path, phases="0=0,1..255=1")
    for options in ({"phases": PHASES}, {"phases": "0=0,1=1", "no_data": 2}):
        assert_array_equal(read_medium(path, **options).D, LABELS[0])


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_bands_are_not_z_and_gdal_may_pack_them(tiff, refusal, planar):
    scale = (
        42112,
        "s",
        0,
        '<GDALMetadata><Item name="SCALE" sample="1" role="scale">0.5</Item></GDALMetadata>',
    )
    bands = np.stack([PLANE * 0, PLANE], -1 if planar == "contig" else 0)
    path = tiff(bands, photometric="minisblack", planarconfig=planar, metadata=None, **geo(scale))
    assert "--select channel=0" in refusal(path)
    assert_array_equal(read_medium(path, select="channel=1").D, PLANE / 2)


@pytest.mark.parametrize(
    "kind", [{"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}, {}], ids=str
)
@pytest.mark.parametrize(("letter", "name"), [("T", "time"), ("C", "channel")])
def test_time_and_channels_are_not_z(tiff, refusal, kind, letter, name):
    path = tiff(**kind, metadata={"axes": f"{letter}YX"})
    assert f"--select {name}=0" in refusal(path, phases=PHASES)
    assert_array_equal(read_medium(path, phases=PHASES, select=f"{name}=3").D, LABELS[3])
    assert_array_equal(read_medium(path, phases=PHASES, select=f"{name}=z").D, LABELS)


def test_one_volume_of_a_hyperstack(tiff):
    stack = np.zeros((2, 5, 2, 6, 7), np.uint8)
    stack[1, :, 0] = LABELS
    path = tiff(stack, **imagej(axes="TZCYX", unit="mm", spacing=2))
    medium = read_medium(path, phases=PHASES, select="time=1,channel=0")
    assert_array_equal(medium.D, LABELS)
    assert medium.spacing == (0.25, 0.25, 2)


def test_axes_named_in_another_order(tiff):
    assert_array_equal(read_medium(tiff(LABELS.T, metadata={"axes": "XYZ"}), phases=PHASES).D, LABELS)


@pytest.mark.parametrize("is_ome", [False, True])
def test_two_series_are_not_one_volume_but_pages_saved_singly_are(tmp_path, refusal, is_ome):
    with tifffile.TiffWriter(path := tmp_path / "v.tif", ome=is_ome) as file:
        for size, values in ((1, LABELS * 0), (2, LABELS)):
            sizes = {f"PhysicalSize{axis}": size for axis in "XYZ" if is_ome}
            file.write(values, metadata={"axes": "ZYX", **sizes})
    assert "several images" in refusal(path, phases=PHASES)
    medium = read_medium(path, phases=PHASES, variable="Image1" if is_ome else 1)
    assert_array_equal(medium.D, LABELS)
    assert medium.spacing == (1 + is_ome,) * 3
    for plane in LABELS:
        tifffile.imwrite(tmp_path / "w.tif", plane, append=True)
    assert_array_equal(read_medium(tmp_path / "w.tif", phases=PHASES).D, LABELS)


def test_an_ome_image_in_two_files(tiff, refusal):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="page{z}.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in (0, 1)
    )
    sizes = 'SizeX="7" SizeY="6" SizeZ="2" SizeC="1" SizeT="1"'
    pixels = f'<Pixels DimensionOrder="XYZCT" Type="uint8" {sizes}>{planes}</Pixels>'
    paths = [
        tiff(
            LABELS[z],
            f"page{z}.tif",
            metadata=None,
            description=f'<?xml version="1.0"?><OME UUID="urn:uuid:{z}"><Image>{pixels}</Image></OME>',
        )
        for z in (0, 1)
    ]
    medium = read_medium(paths[0], phases=PHASES)
    assert_array_equal(medium.D, LABELS[:2])
    assert list(medium.files) == paths
    paths[1].unlink()
    assert "page1.tif, which is not there" in refusal(paths[0], phases=PHASES)


def test_a_name_does_not_make_a_sound_file_damaged(tiff):
    path = tiff(PLANE, "page_corrupt.tif", metadata=None, description="<?xml version=1?><OME></OME>")
    assert_array_equal(read_medium(path).D, PLANE)


def with_palette(indices, colours, path):
    image = Image.fromarray(indices)
    image.putpalette(np.ravel(colours).tolist())
    image.save(path)
    return path


@pytest.mark.parametrize("name", ["p.png", "p.tif", "p.bmp"])
def test_labels_under_a_colour_table_go_by_number_or_by_colour(tmp_path, refusal, name):
    path = with_palette(LABELS[0], [[9, 9, 9], [255, 0, 0], [0, 0, 255]], tmp_path / name)
    for phases in (PHASES, "9=0,#ff0000=1,#0000ff=2"):
        assert_array_equal(read_medium(path, phases=phases).D, LABELS[0])
    assert "will do as well: 0, 1, 2" in refusal(path)


@pytest.mark.parametrize("how", ["png", "palette", "white as zero"])
def test_an_imagej_mask_keeps_its_stored_labels_and_says_so(tmp_path, tiff, mask, how):
    stored, inverse = mask * np.uint8(255), np.arange(255, -1, -1).repeat(3).reshape(256, 3)
    path = {
        "png": lambda: with_palette(stored, inverse, tmp_path / "p.png"),
        "palette": lambda: tiff(stored, imagej=True, colormap=inverse.T.astype(np.uint16) * 257),
        "white as zero": lambda: tiff(
            stored, photometric="miniswhite", metadata=None, description="ImageJ=1.53t\n"
        ),
    }[how]()
    with pytest.warns(
        HomogWarning, match="Both readings fit --phases, and the labels are taken as they are stored"
    ):
        assert_array_equal(read_medium(path, phases="0=0,255=1").D, mask)


def test_one_bit_with_white_as_zero_says_which_is_label_1(tiff, mask):
    with pytest.warns(HomogWarning, match="taken as a viewer shows them"):
        assert_array_equal(read_medium(tiff(mask, metadata=None), phases="0=0,1=1").D, ~mask)


def test_a_stack_of_labels_takes_little_more_memory_than_its_diffusivities(tiff, monkeypatch):
    monkeypatch.setattr("homogcli.machine._thread_limit", 1)  # Each thread has a chunk of its own.
    path = tiff(np.resize(LABELS, (64, 256, 256)))
    read_medium(tiff(name="small.tif"), phases=PHASES)  # imports the reader
    tracemalloc.start()
    try:
        size = read_medium(path, phases=PHASES, flip_y=True).D.nbytes
        assert tracemalloc.get_traced_memory()[1] < 1.25 * size
    finally:
        tracemalloc.stop()
