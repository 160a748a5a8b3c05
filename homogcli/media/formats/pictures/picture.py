"""This module reads PNG, BMP and JPEG pictures, which it tells apart by their first bytes."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin

from homogcli.errors import InputError
from homogcli.media.colours import pixel_codes
from homogcli.media.contents import Contents, RasterNotes
from homogcli.media.formats.pictures.pixels import require_pixels, under_palette, upright, warn_of_resolution
from homogcli.media.options import Options

# Each format's class is called directly, since Image.open would apply Pillow's global size limit.
_OPENERS: dict[bytes, Callable[[Path], Image.Image]] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
}
_ORIENTATION = 0x0112
_PNG_DEPTH = 24  # the byte of the header that gives the bits per channel


def read(path: Path, options: Options) -> Contents:
    with open(path, "rb") as file:
        start = file.read(4096)
    if start[:2] not in _OPENERS:
        raise InputError("it is not a PNG, BMP, JPEG or TIFF picture, whatever its name. Save it as one.")
    with _OPENERS[start[:2]](path) as image:
        require_pixels(*image.size, 3 if image.mode in ("1", "L") else 24)
        if getattr(image, "n_frames", 1) > 1:
            raise InputError(
                "it is an animation. Save the frames as a multi-page TIFF or a folder of slices."
            )
        contents = _contents(path, image, start[_PNG_DEPTH])
        info = image.info
    if not options.spacing:
        warn_of_resolution(info.get("dpi") or info.get("aspect") or info.get("jfif_density", (0, 0)), 1, 2)
    texts = {str(key): text for key, text in info.items() if isinstance(text, str) or key == "comment"}
    texts.pop("XML:com.adobe.xmp", None)  # XMP metadata repeats the print resolution.
    # ITK writes the pixel size in an sCAL chunk, which Pillow drops.
    if size := re.search(rb"\0\0\0(.)sCAL.", start, re.S):
        texts["its pixel size (sCAL)"] = start[size.end() :][: ord(size[1]) - 1].replace(b"\0", b" ")
    return replace(contents, raster=RasterNotes(), notes=texts)


def _contents(path: Path, image: Image.Image, depth: int) -> Contents:
    if image.format == "PNG" and depth == 16 and image.mode in ("RGB", "RGBA", "LA"):
        from imagecodecs import png_decode  # Pillow would keep only the upper 8 bits

        pixels = png_decode(path.read_bytes())
    elif image.mode == "P":
        indices = upright(np.asarray(image), image.getexif().get(_ORIENTATION))
        ramp = image.crop((0, 0, 256, 1))
        ramp.frombytes(bytes(range(256)))
        return under_palette(indices, np.asarray(ramp.convert("RGBA"))[0])
    else:
        pixels = _pixels(image)
    pixels = upright(pixels, image.getexif().get(_ORIENTATION))
    values, coloured = pixel_codes(pixels) if pixels.ndim == 3 else (pixels, False)
    return Contents(values, "picture", coloured=coloured)


def _pixels(image: Image.Image) -> np.ndarray:
    keyed = "transparency" in image.info
    if image.mode == "1" and not keyed:
        return np.asarray(image.convert("L")) > 0
    if image.mode.startswith("I"):
        grey = np.asarray(image).astype(np.uint16)
        return np.dstack([grey, (grey != image.info["transparency"]) * np.uint16(0xFFFF)]) if keyed else grey
    return np.asarray(image if image.mode == "L" and not keyed else image.convert("RGBA"))
