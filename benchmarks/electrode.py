"""TauFactor's 256³ example beside BoomerAMG, and the kernels beside the memory's bandwidth.

ELECTRODE names the TIFF file. TAUFACTOR_PYTHON, an interpreter that has TauFactor, adds a row for that.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

import homogcli
from benchmarks import hypre
from benchmarks.measuring import HOMOG, Process, one_thread, process, profile, race, require_agreement, row
from homogcli.linalg.multigrid import hierarchy, vectors
from homogcli.linalg.voxels import lattice
from homogcli.machine import format_bytes

ALONG_Z = ("--cell-bc", "confined", "--scheme", "two-point", "--axis", "z", "--no-bounds")
PHASES = ("--phases", "0=1,85=0,170=0")
ON_ONE_CORE = """
from homogcli import machine
from homogcli.cli.main import main
machine.limit_threads(1)
main()
"""
_TAUFACTOR = """
import sys, taufactor, tifffile
solver = taufactor.Solver(tifffile.imread(sys.argv[1]) == 0, device="cpu")
solver.solve(verbose=False)
print(float(solver.D_eff[0]))
"""


def _tensor(path: Path, *options: str, one_core: bool = False, turns: int = 1) -> Process:
    homog = (sys.executable, "-c", ON_ONE_CORE) if one_core else HOMOG
    command = [*homog, "tensor", path, *PHASES, "--json", *options]
    return min(process(command) for _ in range(turns))


def _along_z(run: Process) -> float:
    return json.loads(run.output)["tensor"][2][2]


def _against(
    work: str, ours: Process, alone: Process, theirs: Process, must: int, aim: int
) -> dict[str, Any]:
    ratio = theirs.seconds / ours.seconds
    measured = (
        f"**{ratio:.1f}×**: {ours.seconds:.3g} s against {theirs.seconds:.3g} s; on one core "
        f"{theirs.seconds / alone.seconds:.1f}×, {alone.seconds:.3g} s"
    )
    return row(work, measured, f"{must}× (aim {aim}×)", ratio >= must)


def _sweep_bytes(
    counts: np.ndarray, units: Any, steps: Any, shape: tuple, weights: np.ndarray, *rest: Any
) -> float:
    """Each half-sweep over a band takes a count and three numbers for each node of one colour."""
    low, high, rise_low, rise_high = rest[-1]
    rows = sum(high - low + turn * (rise_high - rise_low) for turn in range(len(weights)))
    return 13.0 * rows * (shape[0] - 2) * shape[2] / 2


def _graph_bytes(starts: np.ndarray, *rest: Any) -> float:
    return 8.0 * (starts[rest[-1]] - starts[rest[-2]]) + 32 * (rest[-1] - rest[-2])


def _vector_bytes(y: np.ndarray, *rest: Any) -> float:
    return 3 * y.itemsize * (rest[-1] - rest[-2])


# What each kernel does, and the bytes that one call reads and writes.
_KERNELS = (
    (lattice, "_sweep_band", "sweeping the voxels", _sweep_bytes),
    (hierarchy, "_relax", "relaxing the aggregates", _graph_bytes),
    (vectors, "_combine", "adding vectors", _vector_bytes),
)


def _bandwidth_rows(pores: np.ndarray) -> Iterator[dict[str, Any]]:
    medium, (source, copy) = homogcli.Medium(pores), np.ones((2, 1 << 25))

    def solve() -> None:
        homogcli.effective_diffusivity(medium, "confined", 1, scheme="two-point", axis="z")

    with one_thread():
        peak = 2 * source.nbytes / race(lambda: np.copyto(copy, source), turns=8)[0].seconds
        seconds, moved, whole = min((profile(solve, _KERNELS) for _ in range(2)), key=lambda run: run[2])
    yield row("Copying memory on one core", f"{peak / 1e9:.0f} GB/s")
    for what, spent in seconds.items():
        rate = moved[what] / spent
        measured = f"{spent / whole:.0%} of the solve; {rate / 1e9:.0f} GB/s, {rate / peak:.0%} of that"
        yield row(f"Along z on one core: {what}", measured)


def electrode_path() -> Path:
    path = Path(os.environ.get("ELECTRODE", ""))
    if not path.is_file():
        raise SystemExit("Set ELECTRODE to the file electrode.tiff from TauFactor's docs.")
    return path


def rows() -> Iterator[dict[str, Any]]:
    path = electrode_path()
    labels = tifffile.imread(path)
    _tensor(path, "--crop", "x=0:64,y=0:64,z=0:64")  # compiles the kernels
    ours, theirs = _tensor(path, *ALONG_Z, turns=2), hypre.run(labels == 0)
    ours, alone = min(ours, _tensor(path, *ALONG_Z)), _tensor(path, *ALONG_Z, one_core=True, turns=2)
    require_agreement("BoomerAMG", _along_z(ours), theirs.D_eff, 1e-6)
    yield _against("Confined, two-point, along z, against BoomerAMG", ours, alone, theirs.whole, 7, 12)
    measured = f"{format_bytes(ours.peak)}; BoomerAMG {format_bytes(theirs.whole.peak)}"
    yield row("Its memory", measured, "0.8 GB (aim 0.5 GB)", ours.peak <= 0.8e9)

    whole, alone = _tensor(path), _tensor(path, one_core=True)
    work = f"The full tensor with bounds, in {format_bytes(whole.peak)}, against BoomerAMG's one axis"
    yield _against(work, whole, alone, theirs.whole, 1, 2)

    with tempfile.TemporaryDirectory() as folder:
        mirrored = np.pad(labels, (0, len(labels)), mode="symmetric")
        tifffile.imwrite(Path(folder, "large.tiff"), mirrored)
        tifffile.imwrite(Path(folder, "odd.tiff"), odd := mirrored[:251, :263, :254])
        large = _tensor(Path(folder, "large.tiff"), *ALONG_Z)
        uneven = _tensor(Path(folder, "odd.tiff"), *ALONG_Z, turns=3)
    require_agreement("The mirrored electrode", _along_z(large), _along_z(ours), 1e-6)
    ratio = large.seconds / ours.seconds
    yield row(
        "Mirrored to 512³, along z", f"{ratio:.1f}× the time: {large.seconds:.3g} s", "10×", ratio <= 10
    )
    each = (large.peak - ours.peak) / (mirrored.size - labels.size)
    measured = f"{format_bytes(large.peak)}: {each:.1f} bytes for each further voxel"
    yield row("Its memory", measured, "20 bytes", each <= 20)
    ratio = uneven.seconds / odd.size / (ours.seconds / labels.size)
    yield row("254×263×251 against 256³", f"{ratio:.2f}× the time per voxel", "1.2×", ratio <= 1.2)

    if python := os.environ.get("TAUFACTOR_PYTHON"):
        taufactor = process([python, "-c", _TAUFACTOR, path])
        require_agreement("TauFactor", _along_z(ours), float(taufactor.output.split()[-1]), 1e-3)
        ratio = taufactor.seconds / ours.seconds
        measured = f"**{ratio:.0f}×**: {ours.seconds:.3g} s against {taufactor.seconds:.3g} s"
        yield row("Along z, against TauFactor on both cores", measured, "5× (aim 10×)", ratio >= 5)
    yield from _bandwidth_rows(labels == 0)
