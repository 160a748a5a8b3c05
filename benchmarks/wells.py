"""SPE10 model 2 with its five wells, from a deck to a coarse deck, as a whole process.

SPE10 names a .npz file, as for `benchmarks.reservoir`. That has no porosity, so the deck's is 0.2.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import HOMOG, process, row
from benchmarks.reservoir import K, model
from homogcli.machine import format_bytes
from homogcli.reservoir.export import array_text

START = """RUNSPEC
DIMENS
 60 220 85 /
WATER
FIELD
WELLDIMS
 5 85 1 5 /
GRID
DXV
 60*20 /
DYV
 220*10 /
DZV
 85*2 /
TOPS
 13200*12000 /
PORO
 1122000*0.2 /
"""
# The comparative solution project's five-spot, with water alone, and with every well held at a pressure.
END = """COPY
 PERMX PERMY /
/
PROPS
PVTW
 6000 1 3e-6 0.3 0 /
DENSITY
 53 64 0.06 /
ROCK
 6000 1e-6 /
SOLUTION
EQUIL
 12000 6000 0 /
SCHEDULE
WELSPECS
 I1 G 30 110 12000 WATER /
 P1 G 1 1 12000 WATER /
 P2 G 60 1 12000 WATER /
 P3 G 60 220 12000 WATER /
 P4 G 1 220 12000 WATER /
/
COMPDAT
 '*' 2* 1 85 OPEN 2* 0.5 /
/
WCONINJE
 I1 WATER OPEN BHP 2* 10000 /
/
WCONPROD
 'P*' OPEN BHP 5* 4000 /
/
TSTEP
 10 990 9000 /
END
"""


def write_deck(path: Path) -> None:
    medium = model()
    with path.open("w") as file:
        file.write(START)
        for name, axis in (("PERMX", 0), ("PERMZ", 2)):
            file.writelines(array_text(name, medium.along(axis)))
        file.write(END)


def rows() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        write_deck(fine := Path(folder, "SPE10.DATA"))
        whole = process([*HOMOG, "upscale", fine, "-k", K, "-o", Path(folder, "COARSE.DATA")])
    yield row(f"`upscale -k {K} -o COARSE.DATA`", f"{whole.seconds:.0f} s", "90 s", whole.seconds < 90)
    yield row("Its memory", format_bytes(whole.peak), "2 GB", whole.peak < 2e9)
    worst = max(abs(float(error)) for error in re.findall(r"^  [IP]\d +(\S+)%", whole.output, re.M))
    yield row("Steady rate error, worst well", f"{worst:.2f}%", "2%", worst <= 2)
    yield row("The same for a new well", re.findall(r"is off by (\S+%)", whole.output)[0])
