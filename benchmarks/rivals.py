"""homog beside SciPy and PyAMG, on the same problems."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import homogcli
from benchmarks import peers
from benchmarks.measuring import PAPER_KS, image, one_thread, race, require_agreement, row
from homogcli.media.generators import generate
from homogcli.model.names import BCS, CELL_BCS, MESHES
from homogcli.study.design import Design, Resolution
from homogcli.study.measures import measure

_MEDIA = 20


def paper_grid(D: np.ndarray) -> np.ndarray:
    design = Design(tuple(Resolution((k, k), 1, 3) for k in PAPER_KS), CELL_BCS, BCS[:2], MESHES)
    return measure(homogcli.Medium(D), design)["E_U"]


def _ratio_row(work: str, ours: float, theirs: float, note: str, must: int, aim: int) -> dict[str, Any]:
    measured = (
        f"**{theirs / ours:.{0 if theirs > 20 * ours else 1}f}×**: {ours:.3g} s against {theirs:.3g} s{note}"
    )
    return row(work, measured, f"{must}× (aim {aim}×)", theirs / ours >= must)


def _paper_row(work: str, generator: str, must: int, aim: int) -> dict[str, Any]:
    """homog's time is a mean over many media. The peer's does not depend on the medium."""
    media = [generate(generator, (60, 60), 1, number) for number in range(_MEDIA)]
    paper_grid(media[0])
    with one_thread():
        ours, theirs = race(
            lambda: [paper_grid(D) for D in media], lambda: peers.solution_errors(media[0], PAPER_KS), turns=8
        )
    require_agreement(work, ours.result[0], theirs.result, 1e-9)
    return _ratio_row(work, ours.seconds / _MEDIA, theirs.seconds, " for LU", must, aim)


def _image_row(work: str, ours: Any, theirs: Any, must: int, aim: int) -> dict[str, Any]:
    fast, amg = race(ours, lambda: theirs(peers.amg), turns=3)
    (lu,) = race(lambda: theirs(peers.lu), turns=1)
    with one_thread():
        (alone,) = race(ours, turns=2)
    for peer in (amg, lu):
        require_agreement(work, fast.result, peer.result, 1e-6)
    best, other = (
        ("PyAMG", f"LU {lu.seconds:.3g} s")
        if amg.seconds < lu.seconds
        else ("LU", f"PyAMG {amg.seconds:.3g} s")
    )
    note = f" for {best} ({other}); homog on one thread {alone.seconds:.3g} s"
    return _ratio_row(work, fast.seconds, min(amg.seconds, lu.seconds), note, must, aim)


def _upscale_row(D: np.ndarray, k: int) -> dict[str, Any]:
    work, sample = f"`upscale` of that image, k = {k}, periodic", D[:256, :256]
    ours, theirs = race(lambda: homogcli.upscale(D, k), lambda: peers.upscale(sample, k, "periodic"), turns=3)
    with one_thread():
        (alone,) = race(lambda: homogcli.upscale(D, k), turns=2)
    require_agreement(work, ours.result[: 256 // k, : 256 // k], theirs.result, 1e-9)
    note = f" for LU (from 1/16 of the cells); homog on one thread {alone.seconds:.3g} s"
    return _ratio_row(work, ours.seconds, theirs.seconds * D.size / sample.size, note, 30, 60)


def rows() -> Iterator[dict[str, Any]]:
    yield _paper_row("The paper's grid, per medium, one core", "aggregated", 90, 150)
    yield _paper_row("The same on `lognormal` media", "lognormal", 30, 60)
    D = image(1024, 1024)
    yield _image_row(
        "Periodic tensor of a 1024² two-phase image, ratio 100, refine 1",
        lambda: homogcli.effective_diffusivity(D, refine=1),
        lambda solver: peers.cell_tensor(D, "periodic", 1, solver),
        8,
        20,
    )
    yield _image_row(
        "Fine solve of that image, BC1",
        lambda: homogcli.solve(D),
        lambda solver: peers.solve(D, 0, solver),
        4,
        10,
    )
    for k in (8, 32):
        yield _upscale_row(D, k)
