"""TauFactor's own 256³ example, beside TauFactor. Both are whole processes, on all cores.

ELECTRODE names the TIFF file, and TAUFACTOR_PYTHON an interpreter that has TauFactor.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import HOMOG, process, require_agreement, row
from homogcli.machine import format_bytes

_TAUFACTOR = """
import sys, taufactor, tifffile
solver = taufactor.Solver(tifffile.imread(sys.argv[1]) == 0, device="cpu")
solver.solve(verbose=False)
print(float(solver.D_eff[0]))
"""


def rows() -> Iterator[dict[str, Any]]:
    path, python = (os.environ.get(name, "") for name in ("ELECTRODE", "TAUFACTOR_PYTHON"))
    if not (Path(path).is_file() and Path(python).is_file()):
        raise SystemExit(
            "Run `make bench-electrode ELECTRODE=FILE`, with electrode.tiff from TauFactor's docs."
        )
    default = [*HOMOG, "tensor", path, "--phases", "0=1,85=0,170=0", "--json"]
    alike = [*default, "--cell-bc", "confined", "--scheme", "two-point", "--axis", "z", "--no-bounds"]
    turns = [(process(alike), process([python, "-c", _TAUFACTOR, path])) for _ in range(2)]
    ours, theirs = map(min, zip(*turns, strict=True))
    work = "Confined, two-point, along z"
    found, known = json.loads(ours.output)["tensor"][2][2], float(theirs.output.split()[-1])
    require_agreement(work, found, known, 1e-3)
    ratio = theirs.seconds / ours.seconds
    measured = f"**{ratio:.1f}×**: {ours.seconds:.3g} s against {theirs.seconds:.3g} s"
    measured += f"; D_eff {found:.5f} and {known:.5f}"
    yield row(work, measured, "5× (aim 10×)", ratio >= 5)
    yield row("Its memory", format_bytes(ours.peak), "under 4 GB", ours.peak < 4e9)
    whole = process(default)
    measured = f"{whole.seconds:.0f} s, {format_bytes(whole.peak)}"
    yield row(
        "The full tensor with bounds",
        measured,
        "under 600 s and 8 GB",
        whole.seconds < 600 and whole.peak < 8e9,
    )
