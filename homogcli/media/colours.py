"""Pixels as labels: one number for each grey level or colour, however the picture is stored."""

import numpy as np

from homogcli.media.options import TRANSPARENT, Label

# A grey pixel's code is its level, and any other colour's is COLOUR + 0xrrggbb.
COLOUR = 1 << 24
CLEAR = 2 << 24
PARTLY_CLEAR = 3 << 24


def pixel_codes(pixels: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the codes of pixels[..., channel], and whether any pixel is coloured or transparent.

    The channels are grey or RGB, perhaps followed by alpha.
    """
    channels = np.moveaxis(pixels, -1, 0)
    tinted = np.zeros(channels[0].shape, bool)
    if len(channels) > 2:
        tinted = (channels[0] != channels[1]) | (channels[0] != channels[2])
    see_through = np.zeros_like(tinted)
    if len(channels) in (2, 4):
        see_through = channels[-1] != np.iinfo(pixels.dtype).max
    if not (tinted.any() or see_through.any()):
        return np.ascontiguousarray(channels[0]), False
    # Colours are named with 8 bits a channel, so deeper ones are cut to that.
    shift = 8 * (pixels.dtype.itemsize - 1) if tinted.any() else 0
    codes = (channels[0] >> shift).astype(np.uint32)
    if tinted.any():
        red, green, blue = (channels[:3, tinted] >> shift).astype(np.uint32)
        codes[tinted] = np.where((red == green) & (red == blue), red, COLOUR | red << 16 | green << 8 | blue)
    codes[see_through] = np.where(channels[-1][see_through] == 0, CLEAR, PARTLY_CLEAR)
    return codes, True


def code_label(code: int) -> Label:
    if code == CLEAR:
        return TRANSPARENT
    return f"#{code - COLOUR:06x}" if code >= COLOUR else code


def label_code(label: str) -> int:
    return CLEAR if label == TRANSPARENT else COLOUR + int(label[1:], 16)


def brightness(codes: np.ndarray) -> np.ndarray:
    """Return the grey level of each opaque code, by the luma weights of ITU-R BT.601."""
    red, green, blue = codes >> 16 & 255, codes >> 8 & 255, codes & 255
    luma = (299 * red + 587 * green + 114 * blue + 500) // 1000
    return np.where(codes >= COLOUR, luma, codes).astype(np.uint16)
