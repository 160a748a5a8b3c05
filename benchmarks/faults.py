"""A corner-point grid of a million cells, with and without faults, read and solved along x."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.measuring import HOMOG, Process, process, row
from homogcli.machine import format_bytes

COUNTS = 200, 100, 50
SIZES = 50.0, 50.0, 2.0  # metres
FAULTS = 12
SOLVE = ("--axis", "x", "--cell-bc", "confined", "--scheme", "two-point", "--refine", "1", "--json")


def write_grid(path: Path, counts: tuple[int, int, int], faults: int) -> None:
    """Write folded layers of lognormal rock on leaning pillars, cut by faults that zigzag across the grid.

    Each fault's throw is about four layers, and varies along it.
    """
    (nx, ny, nz), (dx, dy, dz), rng = counts, SIZES, np.random.default_rng(0)
    j, i = np.indices((ny + 1, nx + 1))
    tops = np.stack([dx * i, dy * j, 1900.0 + 0 * i], axis=-1)
    pillars = np.stack([tops, np.add(tops, (30, 15, 300))], axis=2)
    # ZCORN gives every cell its own corners.
    k, j, i = np.meshgrid(*(np.arange(1, 2 * n + 1) // 2 for n in (nz, ny, nx)), indexing="ij", sparse=True)
    depths = 2000 + dz * k + 20 * np.sin(i / 17) * np.cos(j / 13)
    rows, columns = np.indices((2 * ny, 2 * nx)) // 2
    rock = gaussian_filter(rng.normal(size=counts[::-1]), (0.5, 3, 3))
    for fault in range(faults):
        beyond = columns > nx * (fault + 0.5) / faults + rng.uniform(-0.5, 0.5) * (rows - ny / 2)
        depths += (-1) ** fault * 4 * dz * (1 + 0.5 * np.sin(j / 9 + fault)) * beyond
    arrays = {"COORD": pillars, "ZCORN": depths, "PERMX": 100 * np.exp(1.5 * rock / rock.std())}
    with path.open("w") as file:
        file.write(f"SPECGRID\n{nx} {ny} {nz} 1 F /\n")
        for name, values in arrays.items():
            file.write(f"{name}\n")
            np.savetxt(file, values.reshape(-1, 6 if name == "COORD" else 8), "%.3f")
            file.write("/\n")
        file.write("COPY\nPERMX PERMY /\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 0.1 /\n/\n")


def solved(counts: tuple[int, int, int], faults: int) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        write_grid(path := Path(folder, "grid.grdecl"), counts, faults)
        return process([*HOMOG, "tensor", path, *SOLVE])


def rows() -> Iterator[dict[str, Any]]:
    solved((60, 40, 20), FAULTS)  # compiles the solver
    plain, faulted = solved(COUNTS, 0), solved(COUNTS, FAULTS)
    for work, run in (("Without faults", plain), (f"With {FAULTS} faults", faulted)):
        permeability = json.loads(run.output)["tensor"][0][0]
        yield row(work, f"{permeability:.1f} mD in {run.seconds:.1f} s")
    ratio = faulted.seconds / plain.seconds
    yield row("Time with faults, over that without", f"{ratio:.2f}×", "3×", ratio <= 3)
    yield row("Memory with faults", format_bytes(faulted.peak), "2 GB", faulted.peak < 2e9)
