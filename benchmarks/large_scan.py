"""TauFactor's electrode, mirrored until it no longer fits: bounds from pieces, and `upscale` tile by tile.

ELECTRODE names the TIFF file. SCAN_EDGE, a multiple of 256, is the mirrored scan's edge: 1024 by default. The
memory for the bounds shrinks with the scan, so that every size is cut into the same columns.
"""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from benchmarks.electrode import ALONG_Z, PHASES, electrode_path
from benchmarks.measuring import HOMOG, Process, process, row
from homogcli.machine import format_bytes, limit_for, room_within

_UPSCALE = ("-k", 64, "--cell-bc", "confined", "--scheme", "two-point", "--memory", "1GB")


def _write_mirrored(path: Path, labels: np.ndarray, edge: int) -> None:
    """Write the scan a plane at a time. Mirroring keeps the confined value along each axis."""
    order = np.pad(np.arange(len(labels)), (0, edge - len(labels)), mode="symmetric")
    with open(path, "wb") as file:
        header = {"descr": labels.dtype.str, "fortran_order": False, "shape": (edge,) * 3}
        np.lib.format.write_array_header_1_0(file, header)
        for z in order:
            file.write(labels[z][np.ix_(order, order)].tobytes())


def _homog(command: str, path: Path, *options: object, exit_code: int = 0) -> Process:
    return process([*HOMOG, command, path, *PHASES, *options], exit_code)


def _bound_rows(small: Path, large: Path, edge: int) -> Iterator[dict[str, Any]]:
    _homog("tensor", small, *ALONG_Z, "--crop", "x=0:64,y=0:64,z=0:64", "--memory", "2MB")  # compiles
    whole = min(_homog("tensor", small, *ALONG_Z, "--json") for _ in range(3))
    limit = round(limit_for(room_within(4 * 10**9) * (edge / 1024) ** 3))
    cut = _homog("tensor", large, *ALONG_Z, "--json", "--memory", limit)
    truth, pieces = json.loads(whole.output)["tensor"][2][2], json.loads(cut.output)["pieces"]
    low, high = pieces["low"][2], pieces["high"][2]
    half = (high - low) / (high + low)
    work = f"Bounds on {edge}³ along z, from {pieces['count']} columns in {pieces['passes']} passes"
    measured = f"{low:.6f} to {high:.6f} (±{half:.2%}); the value is {truth:.6f}"
    yield row(work, measured, "enclose it within ±0.25%", low <= truth <= high and half <= 0.0025)
    work = f"Their peak with `--memory {format_bytes(limit).replace(' ', '')}`"
    yield row(work, format_bytes(cut.peak), "below the limit", cut.peak < limit)
    ratio = cut.seconds / whole.seconds / (edge / 256) ** 3
    measured = f"{ratio:.1f}×: {cut.seconds:.0f} s against {whole.seconds:.1f} s"
    yield row("Their time per voxel, against 256³ in one piece", measured, "8×", ratio <= 8)
    refused = _homog("tensor", large, "--memory", limit, exit_code=2)
    yield row("Refusing the periodic cell", f"{refused.seconds:.1f} s", "2 s", refused.seconds <= 2)


def _upscale_rows(large: Path, edge: int) -> Iterator[dict[str, Any]]:
    output = ("-o", large.with_name("coarse.h5"))
    _homog("upscale", large, *_UPSCALE, *output, "--crop", "x=0:64,y=0:64,z=0:128")  # compiles
    corner = ",".join(f"{axis}=0:{edge // 2}" for axis in "xyz")
    few = _homog("upscale", large, *_UPSCALE, *output, "--crop", corner)
    many = _homog("upscale", large, *_UPSCALE, *output)
    work = f"`upscale -k 64` of {edge}³, confined and two-point, with `--memory 1GB`"
    yield row(work, format_bytes(many.peak), "1 GB", many.peak < 1e9)
    ratio = many.seconds / few.seconds / 8
    measured = f"{ratio:.2f}×: {many.seconds:.0f} s against {few.seconds:.1f} s"
    yield row(f"Its time per voxel, against {edge // 2}³", measured, "1.2×", ratio <= 1.2)


def rows() -> Iterator[dict[str, Any]]:
    labels, edge = tifffile.imread(electrode_path()), int(os.environ.get("SCAN_EDGE") or 1024)
    if edge < len(labels) or edge % len(labels):
        raise SystemExit(f"SCAN_EDGE must be a multiple of {len(labels)}.")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.npy"), Path(folder, "large.npy")
        np.save(small, labels)
        _write_mirrored(large, labels, edge)
        yield from _bound_rows(small, large, edge)
        yield from _upscale_rows(large, edge)
