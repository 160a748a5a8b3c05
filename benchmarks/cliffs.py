"""Cell problems of every size, across the limits at which one solver hands over to the next."""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure

import homogcli
from benchmarks.measuring import image, one_thread, race, require_agreement, row
from homogcli.linalg import choice
from homogcli.model.arrays import cut_into_cells
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind
from homogcli.schemes import scheme_for
from homogcli.upscaling.cells import cell_tensors

_ROOT = Path(__file__).parent.parent
PLOT = _ROOT / "docs" / "cliffs.png"
_SPE10 = Path(os.environ.get("SPE10") or _ROOT.parent / "shared" / "data" / "spe10" / "model2.npz")
# Elements along a cell's edge; multiples of 3, so that both refines have them.
_EDGES = {2: (6, 12, 24, 48, 96, 144, 192, 288, 384, 576, 768), 3: (6, 9, 12, 15, 18, 24, 36, 48, 72)}
_ELEMENTS = 200_000


def _microseconds(dim: int, scheme: str, refine: int, edge: int) -> float:
    """Per element, for the periodic cells of a two-phase image; at least four of them."""
    k = edge // refine
    across = max(1, round((_ELEMENTS / edge**dim) ** (1 / dim)))
    D = image(*(k * across,) * (dim - 2), *(k * max(2, across),) * 2)
    cells = Batch(cut_into_cells(D, (k,) * dim), Kind.SCALAR, (np.ones((1,) * (dim + 1)),) * dim)
    solve = partial(cell_tensors, cells, "periodic", scheme_for(homogcli.Medium(D), scheme), refine)
    with one_thread():
        return 1e6 * race(solve, turns=2)[0].seconds / (len(cells) * edge**dim)


def _plot(curves: dict[tuple[int, str, int], list[float]]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for dim, axes in zip(_EDGES, figure.subplots(1, 2, sharey=True), strict=True):
        for (own, scheme, refine), times in curves.items():
            if own == dim:
                style = ("C0" if scheme == "cvfe" else "C1") + ("o-" if refine == 1 else "s--")
                axes.loglog(_EDGES[dim], times, style, markersize=4, label=f"{scheme}, refine {refine}")
        axes.set_xticks(_EDGES[dim], map(str, _EDGES[dim]), rotation=90)
        axes.set_xticks([], minor=True)
        axes.set(title=f"{dim}D", xlabel="elements along a cell's edge")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("µs per element, one core")
    figure.axes[0].legend(frameon=False)
    figure.savefig(PLOT, dpi=100)


def _spe10() -> dict[str, Any]:
    with np.load(_SPE10) as data:
        D = np.stack([data["kx"], data["kx"], data["kz"]], axis=-1)[..., None] * np.eye(3)
    upscale = partial(homogcli.upscale, k="5x10x5", spacing=(20, 10, 2))
    work = "`upscale` of SPE10 model 2 at 5x10x5: refine 3 against refine 1"
    with warnings.catch_warnings(action="ignore"):
        coarse, fine = race(partial(upscale, D, refine=1), partial(upscale, D, refine=3), turns=2)
        with one_thread():
            alone = race(partial(upscale, D, refine=1), partial(upscale, D, refine=3), turns=1)
        with patch.object(choice, "SOLVERS", [("linalg.dissection.solver:Dissection", lambda _: True)]):
            require_agreement(work, fine.result[:2, :2, :2], upscale(D[:10, :20, :10], refine=3), 1e-6)
    ratio = fine.seconds / coarse.seconds
    measured = (
        f"**{ratio:.0f}×**: {fine.seconds:.3g} s against {coarse.seconds:.3g} s; "
        f"on one core {alone[1].seconds:.3g} s against {alone[0].seconds:.3g} s"
    )
    return row(work, measured, "at most 60× (aim 30×)", ratio <= 60)


def rows() -> Iterator[dict[str, Any]]:
    curves = {}
    for dim, scheme, refine in product(_EDGES, ("cvfe", "two-point"), (1, 3)):
        times = curves[dim, scheme, refine] = [_microseconds(dim, scheme, refine, n) for n in _EDGES[dim]]
        edge, peak = _EDGES[dim][int(np.argmax(times))], max(times) / times[-1]
        measured = f"{min(times):.2g} to {max(times):.2g} µs; at edge {edge}, {peak:.1f}× the largest cell's"
        yield row(f"[Per element]({PLOT.name}): {dim}D, {scheme}, refine {refine}", measured, "3×", peak <= 3)
    _plot(curves)
    if _SPE10.exists():
        yield _spe10()
