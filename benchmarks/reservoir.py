"""The global method on SPE10 model 2, as a whole process: from a GRDECL file to a coarse one.

SPE10 names a .npz file with the arrays kx (which is also ky) and kz, as [z, y, x] = 85 × 220 × 60.
`python -m benchmarks.reservoir` prints the table of errors in docs/findings.md.
"""

import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import HOMOG, process, row
from homogcli import LooseBoundsWarning, Medium, write_medium
from homogcli.machine import format_bytes
from homogcli.upscaling.upscale import FlowError, flow_errors, upscale_medium

SPACING, K = (20, 10, 2), "5x10x5"
METHODS = ("periodic", "confined", "global")


def model() -> Medium:
    path = Path(os.environ.get("SPE10", ""))
    if not path.is_file():
        raise SystemExit("Set SPE10 to a .npz file with the arrays kx and kz of SPE10 model 2.")
    with np.load(path) as arrays:
        return Medium(
            np.stack([arrays[name] for name in ("kx", "kx", "kz")], -1)[..., None] * np.eye(3), SPACING
        )


def errors(medium: Medium, k: str, method: str) -> list[FlowError]:
    with warnings.catch_warnings(action="ignore", category=LooseBoundsWarning):
        return flow_errors(upscale_medium(medium, k, method, "two-point", 1))


def rows() -> Iterator[dict[str, Any]]:
    medium = model()
    local = errors(medium, K, "confined")  # which also compiles the solvers
    with tempfile.TemporaryDirectory() as folder:
        write_medium(fine := Path(folder, "fine.grdecl"), medium)
        whole = process(
            [*HOMOG, "upscale", fine, "-k", K, "--method", "global", "-o", Path(folder, "c.grdecl")]
        )
    yield row(f"`upscale -k {K} --method global`", f"{whole.seconds:.0f} s", "60 s", whole.seconds < 60)
    yield row("Its memory", format_bytes(whole.peak), "2 GB", whole.peak < 2e9)
    *axes, unfitted = (line.split("fitted")[1].split() for line in whole.output.splitlines()[-4:])
    gain = min(start.E_U_cells / float(words[0]) for start, words in zip(local, axes, strict=False))
    yield row("E_U_cells below confined cells, worst axis", f"{gain:.1f}×", "5×", gain >= 5)
    gain = local[-1].E_U_cells / float(unfitted[0])
    yield row("The same on the flow that was not fitted", f"{gain:.1f}×", "2.5×", gain >= 2.5)
    miss = max(abs(float(words[1].rstrip("%"))) for words in axes)
    yield row("Rate error, worst axis", f"{miss:.2f}%", "1%", miss <= 1)


def print_errors() -> None:
    whole = model()
    layers = [
        (f"layer {n}", Medium(whole.along(0)[n - 1], SPACING[:2]), k)
        for n in (36, 85)
        for k in ("5", "10x20")
    ]
    for name, medium, k in [*layers, ("whole", whole, K)]:
        for flows in zip(*(errors(medium, k, method) for method in METHODS), strict=True):
            axis = flows[0].axis
            entries = (
                f"{flow.E_U_cells:.3f}"
                + ("" if axis is None else f" / {flow.rate / flow.fine_rate - 1:+.1%}")
                for flow in flows
            )
            flow = "not fitted" if axis is None else "xyz"[axis]
            print(f"| {name} | {k} | {flow} | {' | '.join(entries)} |", flush=True)


if __name__ == "__main__":
    print_errors()
