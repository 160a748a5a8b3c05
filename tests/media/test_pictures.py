import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from scipy.io import savemat

from homogcli import read_medium
from homogcli.errors import HomogWarning

PHASES = "0=0.01,255=1"


def grey(mask):
    return mask * np.uint8(255)


def white_first_palette(mask):
    image = Image.fromarray((~mask).astype(np.uint8))
    image.putpalette([255, 255, 255, 0, 0, 0, 255, 0, 0])
    return image


@pytest.fixture
def volume():
    return grey(np.random.default_rng(2).random((5, 6, 7)) < 0.5)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [(mode, suffix) for mode in ("1", "L", "P", "RGB", "RGBA") for suffix in ("png", "tif", "bmp")]
    + [("LA", "png"), ("LA", "tif"), ("F", "tif"), ("I", "tif"), ("I;16", "png"), ("I;16", "tif")],
)
def test_the_same_picture_in_every_mode(tmp_path, mask, mode, suffix):
    image = white_first_palette(mask) if mode == "P" else Image.fromarray(grey(mask)).convert(mode)
    image.save(path := tmp_path / f"p.{suffix}")
    medium = read_medium(path, phases=PHASES)
    assert_array_equal(medium.D, np.where(mask, 1, 0.01))
    assert medium.fractions == pytest.approx({0: 1 - mask.mean(), 255: mask.mean()})


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32, np.float64])
def test_the_same_picture_as_an_array(tmp_path, mask, dtype):
    np.save(tmp_path / "p.npy", np.asfortranarray(grey(mask).astype(dtype)))
    savemat(tmp_path / "p.mat", {"p": grey(mask).astype(dtype)})
    for name in ("p.npy", "p.mat"):
        assert_array_equal(read_medium(tmp_path / name, phases=PHASES).D, np.where(mask, 1, 0.01))


@pytest.mark.parametrize(
    "storage",
    [
        {"byteorder": ">"},
        {"compression": "lzw"},
        {"compression": "lzw", "predictor": True, "byteorder": ">"},
        {"compression": "zlib"},
        {"compression": "packbits"},
        {"tile": (16, 16)},
        {"bigtiff": True},
        {"imagej": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_every_storage_of_a_tiff_stack(tmp_path, volume, storage, dtype):
    axes = {"metadata": {"axes": "ZYX"}} if "imagej" in storage else {}
    tifffile.imwrite(tmp_path / "v.tif", volume.astype(dtype), **storage, **axes)
    assert_array_equal(read_medium(tmp_path / "v.tif", phases="0=0,255=1").D, volume / 255)


@pytest.mark.parametrize(("mode", "compression"), [("L", "tiff_lzw"), ("RGB", "tiff_lzw"), ("1", "group4")])
def test_tiffs_that_libtiff_compressed(tmp_path, mask, mode, compression):
    Image.fromarray(grey(mask)).convert(mode).save(tmp_path / "p.tif", compression=compression)
    assert_array_equal(read_medium(tmp_path / "p.tif", phases="0=0,255=1").D, mask)


def test_a_tiff_that_stores_white_as_zero_is_read_as_it_looks(tmp_path, mask):
    tifffile.imwrite(tmp_path / "p.tif", grey(~mask), photometric="miniswhite")
    with pytest.warns(HomogWarning, match="white as 0"):
        assert_array_equal(read_medium(tmp_path / "p.tif", phases="0=0,255=1").D, mask)


def test_a_mask_saved_by_tifffile_keeps_true_as_label_1(tmp_path, mask):
    tifffile.imwrite(tmp_path / "p.tif", mask)
    with pytest.warns(HomogWarning, match="True is label 1"):
        assert_array_equal(read_medium(tmp_path / "p.tif", phases="0=0,1=1").D, mask)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_png_keeps_all_16_bits(save, mask, channels):
    pixels = np.dstack([np.where(mask, 1001, 1000).astype(np.uint16)] * channels)
    if channels in (2, 4):
        pixels[..., -1] = 65535
    assert_array_equal(
        read_medium(save("p.png", imagecodecs.png_encode(pixels)), phases="1000=0,1001=1").D, mask
    )


def test_a_float_tiff_holds_diffusivities(tmp_path):
    D = np.logspace(-8, 0, 12, dtype=np.float32).reshape(3, 4)
    tifffile.imwrite(tmp_path / "d.tif", D)
    assert_array_equal(read_medium(tmp_path / "d.tif").D, D)


@pytest.mark.parametrize("width", [3, 7])
@pytest.mark.parametrize("pages", [2, 3, 4])
def test_a_few_grey_pages_are_a_volume(tmp_path, volume, pages, width):
    volume = np.ascontiguousarray(volume[:pages, :, :width])
    first, *others = map(Image.fromarray, volume)
    first.save(tmp_path / "pillow.tif", save_all=True, append_images=others)
    tifffile.imwrite(tmp_path / "tifffile.tif", volume, photometric="minisblack")
    for name in ("pillow.tif", "tifffile.tif"):
        assert_array_equal(read_medium(tmp_path / name, phases="0=0,255=1").D, volume / 255)


def test_three_slices_that_tifffile_stored_as_colours_are_a_volume(tmp_path, volume):
    tifffile.imwrite(tmp_path / "v.tif", volume[:3], photometric="rgb", planarconfig="separate")
    with pytest.warns(HomogWarning, match="volume of 3 slices"):
        assert_array_equal(read_medium(tmp_path / "v.tif", phases="0=0,255=1").D, volume[:3] / 255)


def test_a_stack_that_describes_only_its_first_page(tmp_path, volume):
    tifffile.imwrite(tmp_path / "v.tif", volume, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert_array_equal(read_medium(tmp_path / "v.tif", phases="0=0,255=1").D, volume / 255)


def test_a_thumbnail_is_not_a_slice(tmp_path, mask):
    with tifffile.TiffWriter(tmp_path / "p.tif") as file:
        file.write(grey(mask))
        file.write(grey(mask)[::2, ::2], subfiletype=1)
    assert_array_equal(read_medium(tmp_path / "p.tif", phases="0=0,255=1").D, mask)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_a_picture_is_turned_as_a_viewer_turns_it(tmp_path, mask, orientation, suffix):
    image = Image.fromarray(grey(mask))
    image.getexif()[0x0112] = orientation
    image.save(
        path := tmp_path / f"p.{suffix}", exif=image.getexif(), **{"quality": 100} if suffix == "jpg" else {}
    )
    shown = np.asarray(ImageOps.exif_transpose(image))
    assert_array_equal(read_medium(path, threshold=128, phases="0=0,1=1").D, shown / 255)


def test_a_camera_jpeg_with_a_preview_is_one_picture(tmp_path, mask):
    image = Image.fromarray(grey(mask)).convert("RGB")
    image.save(tmp_path / "p.jpg", "MPO", save_all=True, append_images=[image.resize((4, 4))], quality=100)
    assert_array_equal(read_medium(tmp_path / "p.jpg", threshold="otsu", phases="0=0,1=1").D, mask)


@pytest.mark.parametrize("options", [{}, {"phases": PHASES}])
def test_a_jpeg_suggests_a_threshold(tmp_path, mask, refusal, options):
    Image.fromarray(grey(mask)).save(tmp_path / "p.jpg")
    assert "--threshold otsu" in refusal(tmp_path / "p.jpg", **options)


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
@pytest.mark.parametrize("mode", ["RGB", "P"])
def test_colours_of_equal_brightness_are_different_labels(tmp_path, mask, refusal, mode, suffix):
    pixels = np.where(mask[..., None], [255, 0, 0], [0, 130, 0]).astype(np.uint8)
    pixels[0, 0] = 76
    Image.fromarray(pixels).convert(mode, palette=Image.Palette.ADAPTIVE).save(
        path := tmp_path / f"p.{suffix}"
    )
    assert "76, #008200, #ff0000" in refusal(path)
    assert "#ff0000" in refusal(path, phases="values")
    expected = np.where(mask, 2.0, 3.0)
    expected[0, 0] = 5
    assert_array_equal(read_medium(path, phases="#FF0000=2,#008200=3,76=5").D, expected)


def test_transparent_pixels_are_a_label_of_their_own(tmp_path, mask, refusal):
    pixels = np.zeros((*mask.shape, 4), np.uint8)
    pixels[..., 3] = grey(mask)
    Image.fromarray(pixels).save(path := tmp_path / "p.png")
    assert "lacks the label transparent" in refusal(path, phases=PHASES)
    assert "transparent" in refusal(path, threshold="otsu", phases="0=0,1=1")
    assert_array_equal(read_medium(path, phases="0=1,transparent=0").D, mask)
    pixels[2, 4, 3] = 100
    Image.fromarray(pixels).save(path)
    assert "partly transparent, the first at row 3, column 5" in refusal(path, phases="0=1,transparent=0")


@pytest.mark.parametrize(("kind", "name"), [("PNG", "p.tif"), ("TIFF", "p.png"), ("BMP", "p.jpg")])
def test_a_picture_is_told_by_its_content(tmp_path, mask, kind, name):
    Image.fromarray(grey(mask)).save(tmp_path / name, kind)
    assert_array_equal(read_medium(tmp_path / name, phases="0=0,255=1").D, mask)


def test_an_animation_is_refused(tmp_path, volume, refusal):
    first, *others = map(Image.fromarray, volume)
    first.save(tmp_path / "p.png", save_all=True, append_images=others)
    assert "animation" in refusal(tmp_path / "p.png", phases=PHASES)


@pytest.mark.parametrize("kept", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("kind", ["png", "bmp", "jpg", "pages", "stack", "imagej"])
def test_a_picture_that_is_cut_short_is_refused(tmp_path, refusal, kind, kept):
    volume = np.random.default_rng(0).integers(0, 256, (6, 40, 40), np.uint8)
    first, *others = map(Image.fromarray, volume)
    path = tmp_path / f"p.{kind if len(kind) == 3 else 'tif'}"
    if kind in ("stack", "imagej"):
        tifffile.imwrite(path, volume, imagej=kind == "imagej", metadata={"axes": "ZYX"})
    else:
        first.save(path, **{"save_all": True, "append_images": others} if kind == "pages" else {})
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert "cut short" in refusal(path, phases="values")


def test_a_huge_png_header_is_refused_before_decoding(tmp_path, mask, frugal_refusal):
    Image.fromarray(grey(mask)).save(path := tmp_path / "p.png")
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", 100_000, 100_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    assert "100000x100000 pixels, and the limit for a picture is 268,435,456" in frugal_refusal(path)


def test_a_huge_tiff_header_is_refused_before_decoding(tmp_path, mask, frugal_refusal):
    tifffile.imwrite(path := tmp_path / "p.tif", grey(mask), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(100_000)
    assert "the limit for a picture" in frugal_refusal(path)


class TestFolder:
    @pytest.fixture
    def slices(self):
        return grey(np.random.default_rng(3).random((12, 4, 5)) < 0.5)

    @pytest.fixture
    def folder(self, tmp_path, slices):
        for z, plane in enumerate(slices):
            Image.fromarray(plane).convert(("L", "1", "RGB")[z % 3]).save(tmp_path / f"slice{z}.png")
        return tmp_path

    def test_slices_come_in_natural_order_and_notes_are_passed_over(self, folder, slices, save):
        for name in ("notes.txt", "._slice1.png", "Thumbs.db"):
            save(name, "not a slice")
        assert_array_equal(read_medium(folder, phases="0=0,255=1").D, slices / 255)

    def test_a_missing_slice_is_pointed_out(self, folder):
        (folder / "slice4.png").unlink()
        with pytest.warns(HomogWarning, match="slice5.png follows slice3.png"):
            assert read_medium(folder, phases=PHASES).shape == (11, 4, 5)

    def test_a_slice_of_another_size_is_named(self, folder, refusal):
        Image.new("L", (6, 4)).save(folder / "slice7.png")
        assert "slice7.png is 6x4 8-bit, but slice0.png is 5x4" in refusal(folder, phases=PHASES)

    def test_two_files_for_one_slice_are_refused(self, folder, refusal):
        Image.new("L", (5, 4)).save(folder / "slice07.png")
        assert "not two slices of one series" in refusal(folder, phases=PHASES)

    def test_tables_are_slices_too(self, tmp_path, save, refusal):
        assert "holds no slices" in refusal(tmp_path)
        save("z1.csv", ".5,2\n3,4\n")
        save("z2.csv", "5,6\n7,8\n")
        assert read_medium(tmp_path).D.tolist() == [[[0.5, 2], [3, 4]], [[5, 6], [7, 8]]]
        save("z3.csv", "5,6\n-7,8\n")
        assert "row 2, column 1 of z3.csv" in refusal(tmp_path)
