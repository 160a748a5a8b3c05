"""OPM Flow as a judge: what it makes of a grid, and the rate that it finds through it."""

import subprocess
from dataclasses import dataclass

import numpy as np
import resfo

DARCY = {"METRIC": 0.00852701731, "FIELD": 0.00112711614}  # its transmissibilities over ours
BARREL = 5.614583333  # cubic feet

# The water weighs next to nothing, so that only pressure drives it.
WATER = """PROPS
PVTW
 200 1 1e-9 1 0 /
DENSITY
 800 1e-3 1 /
ROCK
 200 1e-9 /
SOLUTION
PRESSURE
 {cells}*200 /
"""


def deck(counts, grid, units="METRIC", rest="SCHEDULE\n", options="GRIDOPTS\n YES 9 /"):
    """A single-phase deck around the text of a GRID section."""
    size = " ".join(map(str, counts))
    return (
        f"RUNSPEC\nDIMENS\n {size} /\nWATER\n{units}\n{options}\nUNIFOUT\n"
        f"GRID\nINIT\n{grid}\n{WATER.format(cells=np.prod(counts))}{rest}"
    )


def run(path, *flags, out=None):
    """The arrays of each file that Flow writes, by suffix and name."""
    out = out or path.parent / f"{path.stem}.out"
    command = ["flow", path, f"--output-dir={out}", "--threads-per-process=1", *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, (done.stdout + done.stderr)[-2000:]
    files = (file for file in out.iterdir() if file.suffix in (".INIT", ".EGRID", ".UNRST", ".UNSMRY"))
    return {file.suffix: {name.strip(): values for name, values in resfo.read(file)} for file in files}


@dataclass
class Verdict:
    pore_volumes: np.ndarray  # [z, y, x]; 0 in an inactive cell
    links: dict  # the transmissibility of each connected pair of cells, by their flat indices


def judge(path, units="METRIC", out=None):
    files = run(path, "--enable-dry-run=true", out=out)
    init, grid = files[".INIT"], files[".EGRID"]
    nx, ny, nz = grid["GRIDHEAD"][1:4].tolist()
    active = np.flatnonzero(grid["ACTNUM"])
    links = {}
    for name, step in (("TRANX", 1), ("TRANY", nx), ("TRANZ", nx * ny)):
        for i, t in zip(active.tolist(), init[name].tolist(), strict=True):
            if t:  # to the next active cell
                links[i, next(j for j in range(i + step, nx * ny * nz, step) if grid["ACTNUM"][j])] = t
    if (
        "NNC1" in grid
    ):  # A pair may be listed in parts. Where TRANX, TRANY or TRANZ has it, that is the whole.
        whole = set(links)
        for i, j, t in zip(grid["NNC1"] - 1, grid["NNC2"] - 1, init["TRANNNC"].tolist(), strict=True):
            if (pair := (int(min(i, j)), int(max(i, j)))) not in whole and grid["ACTNUM"][[i, j]].all():
                links[pair] = links.get(pair, 0) + t
    volumes = init["PORV"].astype(float).reshape(nz, ny, nx) * (BARREL if units == "FIELD" else 1)
    return Verdict(volumes, {pair: t / DARCY[units] for pair, t in links.items() if t > 0})


def links_of(medium):
    """The same from a 3D medium."""
    network = medium.network()
    network = network.where(network.inner).merged()
    return dict(zip(map(tuple, network.ends.T.tolist()), network.transmissibilities.tolist(), strict=True))


def rate_along_x(path, counts, grid):
    """Flow's steady rate under a unit drop from side to side, in our units.

    A FREE side holds the pressure that its cells start with.
    """
    nx, ny, nz = counts
    sides = f"BC\n 1 1 1 {ny} 1 {nz} X- FREE /\n {nx} {nx} 1 {ny} 1 {nz} X FREE /\n/\n"
    text = deck(counts, grid, rest=f"{sides}SCHEDULE\nRPTRST\n BASIC=2 /\nTSTEP\n 1 /\n")
    path.write_text(text.replace(f" {nx * ny * nz}*200 /", f" 250 {nx - 1}*150\n" * ny * nz + "/"))
    files = run(path)
    pressures, across = np.zeros((2, nz, ny, nx))
    active = files[".EGRID"]["ACTNUM"].reshape(nz, ny, nx) > 0
    pressures[active], across[active] = files[".UNRST"]["PRESSURE"], files[".INIT"]["TRANX"]
    return (across[..., 0] * (pressures[..., 0] - pressures[..., 1])).sum() / DARCY["METRIC"] / 100
