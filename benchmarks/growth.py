"""How the periodic tensor's cost grows with the medium, each size in a process of its own."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import Process, image, process, row
from homogcli.machine import format_bytes

# The corner loads the kernels, so that start-up does not flatter the small size.
_TIMED = """
import sys, time, numpy, homogcli
D = numpy.load(sys.argv[1])
homogcli.effective_diffusivity(D[(slice(200 if D.ndim == 2 else 30),) * D.ndim], refine=1)
started = time.perf_counter()
homogcli.effective_diffusivity(D, refine=1)
print(time.perf_counter() - started)
"""


def _tensors(*shapes: tuple[int, ...], turns: int) -> list[Process]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npy") for number in range(len(shapes))]
        for path, shape in zip(paths, shapes, strict=True):
            np.save(path, image(*shape))
        runs = [[process([sys.executable, "-c", _TIMED, path]) for path in paths] for _ in range(turns)]
    return [min(run._replace(seconds=float(run.output)) for run in same) for same in zip(*runs, strict=True)]


def _time_row(work: str, small: Process, large: Process, most: int) -> dict[str, Any]:
    ratio = large.seconds / small.seconds
    return row(
        work,
        f"{ratio:.1f}×: {small.seconds:.3g} s to {large.seconds:.3g} s",
        f"at most {most}×",
        ratio <= most,
    )


def rows() -> Iterator[dict[str, Any]]:
    small, large = _tensors((1024, 1024), (3240, 3240), turns=1)
    yield row("Periodic tensor of 1024²: memory", format_bytes(small.peak), "2 GB", small.peak <= 2e9)
    ratio = large.peak / small.peak
    yield row("Ten times the pixels (3240²): memory", f"{ratio:.1f}×", "at most 12×", ratio <= 12)
    (largest,) = _tensors((4096, 4096), turns=1)
    yield row("4096²", f"{format_bytes(largest.peak)}, {largest.seconds:.3g} s", "8 GB", largest.peak <= 8e9)
    yield _time_row(
        "Eight times the voxels (128³ to 256³): time", *_tensors((128,) * 3, (256,) * 3, turns=2), 12
    )
