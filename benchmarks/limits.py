"""Where elimination's time goes, and how near its kernels come to this machine's rates. On one core."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import homogcli
from benchmarks.measuring import image, one_thread, profile, race, row
from benchmarks.rivals import paper_grid
from homogcli.linalg.dissection import dense, iteration, lanes
from homogcli.linalg.dissection.links import Links
from homogcli.linalg.dissection.plan import Plan
from homogcli.linalg.dissection.program import Program
from homogcli.upscaling import plane_sums
from homogcli.upscaling.cells import cell_media
from homogcli.upscaling.fine import FineModel


def _in_lanes(program: tuple, problems: tuple, *_: Any) -> float:
    """Idle lanes do not count."""
    return Program(*program).flops * len(problems[1])


def _in_fronts(plan: Plan, *_: Any) -> float:
    return sum(len(step.unknowns) ** 3 - (len(step.unknowns) - step.pivots) ** 3 for step in plan.steps) / 3


def _in_links(operations: int) -> Callable[..., float]:
    return lambda links, *rest: operations * len(Links(*links).ends) * rest[-2].size


# What each kernel does, and the operations of one call.
_KERNELS: tuple[tuple[Any, str, str, Callable[..., float]], ...] = (
    (lanes, "condense", "condensing small fronts", _in_lanes),
    (lanes, "sweep", "solving by small fronts", _in_lanes),
    (dense, "schur_complement", "large fronts", _in_fronts),
    (iteration, "next_direction", "the operator", _in_links(4)),
    (iteration, "step", "the two levels", _in_links(4)),
    (plane_sums, "_sums", "the errors", lambda nodes, *_: 38 * nodes.size),
)


def rows() -> Iterator[dict[str, Any]]:
    small, matrix, cells = image(60, 60), np.ones((2000, 2000)), image(24, 24, 24)
    large = image(1024, 1024) ** 3  # Multigrid declines this contrast.
    works = {
        "The paper's grid": lambda: [paper_grid(small) for _ in range(10)],
        "A 1024² tensor at ratio 1e6": lambda: homogcli.effective_diffusivity(large, refine=1),
        "6³ cells at refine 3": lambda: cell_media(
            FineModel(homogcli.Medium(cells)), [(6, 6, 6)], ["periodic"]
        ),
    }
    with one_thread():
        peak = 2 * 2000**3 / race(lambda: matrix @ matrix, turns=8)[0].seconds
        yield row("Matrix multiply, 2000²", f"{peak / 1e9:.0f} Gflop/s")
        for name, work in works.items():
            seconds, operations, whole = min(
                (profile(work, _KERNELS) for _ in range(4)), key=lambda run: run[2]
            )
            for what, spent in seconds.items():
                rate = operations[what] / spent
                measured = (
                    f"{spent / whole:.0%} of the time; {rate / 1e9:.0f} Gflop/s, {rate / peak:.0%} of that"
                )
                yield row(f"{name}: {what}", measured)
            yield row(f"{name}: the rest", f"{1 - seconds.total() / whole:.0%} of the time")
