"""Where the time goes, and how near the kernels come to this machine's matrix-multiply rate. On one core."""

import cProfile
import pstats
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from homogcli.solver.direct import batch, dense
from homogcli.solver.direct.vectors import LANES

import homogcli
from benchmarks.measuring import image, one_thread, race, row
from benchmarks.rivals import paper_grid


def _profile(work: Callable[[], Any]) -> dict[str, float]:
    """Seconds within each function, by name, and in all; from the fastest of three runs."""
    runs = []
    for _ in range(3):
        with cProfile.Profile() as profile:
            work()
        stats: Any = pstats.Stats(profile)
        runs.append({name: entry[3] for (_, _, name), entry in stats.stats.items()} | {"all": stats.total_tt})
    return min(runs, key=lambda seconds: seconds["all"])


def _shares(seconds: dict[str, float], parts: dict[str, str]) -> str:
    shares = {label: seconds[name] / seconds["all"] for name, label in parts.items()}
    return ", ".join(
        f"{label} {share:.0%}" for label, share in (shares | {"the rest": 1 - sum(shares.values())}).items()
    )


def _operations(work: Callable[[], Any]) -> tuple[float, float]:
    """Of the eliminations in the lanes, idle lanes not counted, and in dense fronts."""
    with (
        patch.object(batch, "_run", wraps=batch._run) as lanes,
        patch.object(dense, "_sweep", wraps=dense._sweep) as fronts,
    ):
        work()
    in_lanes = sum(batch.program_of(call.args[0]).flops * len(call.args[2]) for call in lanes.call_args_list)
    steps = [step for call in fronts.call_args_list for step in call.args[0].steps]
    return in_lanes, sum(
        len(step.unknowns) ** 3 - (len(step.unknowns) - step.pivots) ** 3 for step in steps
    ) / 3


def rows() -> Iterator[dict[str, Any]]:
    small, large, volume, matrix = (
        image(60, 60),
        image(1024, 1024),
        image(128, 128, 128),
        np.ones((2000, 2000)),
    )

    def grids() -> None:
        for _ in range(10):
            paper_grid(small)

    def tensor() -> None:
        homogcli.effective_diffusivity(large, refine=1)

    with one_thread():
        peak = 2 * 2000**3 / race(lambda: matrix @ matrix, turns=8)[0].seconds
        yield row("Matrix multiply, 2000²", f"{peak / 1e9:.0f} Gflop/s")
        study, picture = _profile(grids), _profile(tensor)
        in_study, (in_lanes, in_fronts) = _operations(grids)[0], _operations(tensor)
        for work, rate in (
            (f"Small fronts in {LANES} lanes, the paper's grid", in_study / study["run"]),
            ("Small fronts, 1024² tensor", in_lanes / picture["run"]),
            ("Large fronts, 1024² tensor", in_fronts / picture["_sweep"]),
        ):
            yield row(work, f"{rate / 1e9:.0f} Gflop/s: {rate / peak:.0%} of that")
        parts = {
            "coarse_fields": "cell problems",
            "_on_fine_mesh": "constant mesh",
            "_varying": "varying mesh",
        }
        yield row("Time of the paper's grid", _shares(study, parts))
        yield row(
            "Time of the 1024² tensor", _shares(picture, {"_sweep": "large fronts", "merge": "small fronts"})
        )
        seconds = _profile(lambda: homogcli.effective_diffusivity(volume, refine=1))
        parts = {"cycle": "multigrid cycles", "apply": "the operator", "_system": "set-up"}
        yield row("Time of a 128³ tensor", _shares(seconds, parts))
