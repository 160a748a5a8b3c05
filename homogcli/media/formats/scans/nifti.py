"""This module reads NIfTI 1 and 2, and Analyze pairs of .hdr and .img files. nibabel parses the header."""

from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.dimensions import OTHER, Dimension
from homogcli.media.formats.frames import framed
from homogcli.media.formats.scans.voxels import numbers, scan, warn_of_other_sizes
from homogcli.media.options import Options
from homogcli.media.packed import opened, plain_name, plain_suffix
from homogcli.media.unread import then

_UNITS = {1: "m", 2: "mm", 3: "µm"}


def read(path: Path, options: Options) -> Contents:
    described = _partner(path, ".hdr") if plain_suffix(path) == ".img" else path
    if not described.exists():
        raise InputError(
            f"it has no header {described.name} beside it. If it is bare numbers, give {option('shape')} "
            f"and {option('dtype')}."
        )
    with opened(described) as file:
        start = file.read(540)
    kind = nibabel.Nifti2Header if start[4:7] in (b"n+2", b"ni2") else nibabel.Nifti1Header
    header = kind(start[: kind.sizeof_hdr], check=False)
    if header["sizeof_hdr"] != kind.sizeof_hdr:
        raise ValueError("it does not start as one")
    magic = header["magic"].item()
    data = described if magic.startswith(b"n+") else _partner(described, ".img")
    shape = tuple(map(int, header.get_data_shape()))
    offset = max(header.get_data_offset(), kind.single_vox_offset if data == described else 0)
    values = numbers(data, shape[::-1], header.get_data_dtype(), offset)

    is_nifti, space = magic[:2] in (b"n+", b"ni"), min(len(shape), 3)
    placed = is_nifti and (header["sform_code"] > 0 or header["qform_code"] > 0)
    affine = header.get_best_affine() if placed else np.diag([*np.abs(header["pixdim"][1:4]), 1.0])
    steps = _steps(affine[:3, :space].T, np.abs(header["pixdim"][1 : 1 + space]), options)
    unit = _UNITS.get(int(header["xyzt_units"]) & 7) if is_nifti else None
    dimensions = framed(steps, shape, affine[:3, 3].tolist() if placed else None, [unit] * space)
    others = [Dimension(name, role=OTHER) for name in ("time", "component", "v", "w")[: len(shape) - space]]
    contents = scan(values, dimensions + others, options, (described, data))
    slope, intercept = header.get_slope_inter()
    if slope is None or (slope, intercept or 0) == (1, 0):
        return contents

    def scaled(part: Contents) -> Contents:
        require_room(part.shape, 8)
        return replace(part, values=part.values.astype(float) * slope + (intercept or 0))

    return then(contents, scaled)


def _steps(vectors: np.ndarray, pixdim: np.ndarray, options: Options) -> np.ndarray:
    """Return the step along each index. An sform of unit vectors gives only their directions."""
    lengths = np.linalg.norm(vectors, axis=1)
    if not (pixdim > 0).all():
        return vectors
    if np.allclose(lengths, 1, 1e-3) or not lengths.any():
        warn_of_other_sizes("pixdim", pixdim, "sform", np.ones_like(pixdim), options)
        return (vectors if lengths.any() else np.eye(*vectors.shape)) * pixdim[:, None]
    warn_of_other_sizes("sform", lengths, "pixdim", pixdim, options)
    return vectors


def _partner(path: Path, suffix: str) -> Path:
    names = [plain_name(path).with_suffix(ending) for ending in (suffix, f"{suffix}.gz", suffix.upper())]
    return next((name for name in names if name.exists()), names[0])
