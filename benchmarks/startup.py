"""Short commands, from their start to their exit."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import HOMOG, process, row

_COMPILE = """
import homogcli, numpy
from homogcli.study.measures import warm_up
warm_up(2), warm_up(3), homogcli.bounds(numpy.ones((20, 20, 20)), refine=1)
"""


def rows() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        table, config = Path(folder, "table.csv"), Path(folder, "bad.yaml")
        table.write_text("1,0.1,0.1,0.1\n1,0.1,0.1,0.1\n1,1,0.1,1\n1,1,0.1,1\n")
        config.write_text("ensembles: {one: {generator: random, blocks: 60}}\nk: 0\n")
        for work, words, exit_code, limit in (
            ("`homog --help`", ["--help"], 0, 0.3),
            ("A config error", ["run", config], 2, 0.3),
            ("`homog tensor` on a 4×4 table", ["tensor", table], 0, 1),
        ):
            seconds = min(process([*HOMOG, *words], exit_code).seconds for _ in range(5))
            yield row(work, f"{seconds:.2f} s", f"under {limit} s", seconds < limit)
        first, second = (
            process([sys.executable, "-c", _COMPILE], NUMBA_CACHE_DIR=folder).seconds for _ in range(2)
        )
        yield row(
            "Compiling every kernel, once", f"{first - second:.1f} s", "at most 20 s", first - second <= 20
        )
