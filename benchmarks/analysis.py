"""`homog analyse` on many small scans, and on one large one. ELECTRODE names that, as for `electrode`."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Any

import numpy as np
import psutil
import tifffile

from benchmarks import hypre
from benchmarks.electrode import ON_ONE_CORE
from benchmarks.measuring import HOMOG, process, row
from homogcli.machine import format_bytes
from homogcli.media.generators import generate

_PORES = ("--phases", "0=1,1=0")


def _together(command: Sequence[object]) -> tuple[float, int]:
    """Return a command's seconds, and the most memory that it and its workers held at one time."""
    started, peak = time.perf_counter(), 0
    running = Popen(list(map(str, command)), stdout=DEVNULL, stderr=DEVNULL)
    parent = psutil.Process(running.pid)
    while running.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (parent, *parent.children())))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if running.returncode:
        raise SystemExit(f"homog analyse ended with exit code {running.returncode}.")
    return time.perf_counter() - started, peak


def _many_scans(folder: Path) -> Iterator[dict[str, Any]]:
    paths = [folder / f"{number}.tif" for number in range(200)]
    for number, path in enumerate(paths):
        solid = generate("aggregated", (80, 80, 80), geometry=number, length=2.0) == 1
        tifffile.imwrite(path, solid.astype(np.uint8))
    tensor = (sys.executable, "-c", ON_ONE_CORE, "tensor", *_PORES, "--cell-bc", "confined")
    process([*tensor, paths[0]])  # compiles the kernels
    process([*HOMOG, "analyse", *_PORES, paths[0]])
    each = sum(process([*tensor, path], OPENBLAS_NUM_THREADS="1").seconds for path in paths[:20])
    (seconds, few), (_, many) = (_together([*HOMOG, "analyse", *_PORES, *paths[:n]]) for n in (20, 200))
    measured = f"**{seconds / each:.2f}×** the time: {seconds:.3g} s against {each:.3g} s"
    yield row("Twenty 80³ scans, against twenty `tensor` commands", measured, "0.65×", seconds <= 0.65 * each)
    measured = f"{format_bytes(many)} against {format_bytes(few)}, workers included"
    yield row("The memory of 200 such scans, against 20", measured, "the same, to 10%", many <= 1.1 * few)


def rows() -> Iterator[dict[str, Any]]:
    if not (path := Path(os.environ.get("ELECTRODE", ""))).is_file():
        raise SystemExit("Set ELECTRODE to electrode.tiff from TauFactor's docs.")
    with tempfile.TemporaryDirectory() as folder:
        yield from _many_scans(Path(folder))
    command = [*HOMOG, "analyse", path, "--phases", "0=1,85=0,170=0"]
    ours, theirs = process(command), hypre.run(tifffile.imread(path) == 0).whole
    ours = min(ours, process(command))
    ratio = ours.seconds / theirs.seconds
    measured = f"**{ratio:.2f}×** the time: {ours.seconds:.3g} s against {theirs.seconds:.3g} s"
    yield row("The 256³ electrode, three axes, against BoomerAMG's one", measured, "2×", ratio <= 2)
    yield row("Its memory", format_bytes(ours.peak), "1.2 GB", ours.peak <= 1.2e9)
