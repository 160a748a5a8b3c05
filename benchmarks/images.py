"""The periodic tensor of large two-phase images, beside hypre's PFMG."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import homogcli
from benchmarks import hypre
from benchmarks.measuring import image, one_thread, race, require_agreement, row
from homogcli.linalg import choice
from homogcli.linalg.blackbox import solver, stencils


def _on_two_cores(D: np.ndarray) -> np.ndarray:
    return homogcli.effective_diffusivity(D, refine=1)


def _on_one_core(D: np.ndarray) -> np.ndarray:
    with one_thread():
        return _on_two_cores(D)


def _by_dissection(D: np.ndarray) -> np.ndarray:
    with patch.object(choice, "SOLVERS", [entry for entry in choice.SOLVERS if "Dissection" in entry[0]]):
        return _on_one_core(D)


def _on_both(*images: np.ndarray) -> list[Callable[[], np.ndarray]]:
    return [partial(way, D) for D in images for way in (_on_one_core, _on_two_cores)]


def _against_pfmg(D: np.ndarray) -> dict[str, Any]:
    work = "1024², ratio 100, against PFMG"
    turns = [(*race(*_on_both(D), turns=2), hypre.run(D)) for _ in range(3)]
    one, two, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
    require_agreement(work, one.result, theirs.D_eff, 1e-6)
    ratio = theirs.seconds / one.seconds
    measured = f"**{ratio:.1f}×**: {one.seconds:.3g} s ({two.seconds:.3g} s) against {theirs.seconds:.3g} s"
    return row(work, measured, "2× (aim 4×)", ratio >= 2)


def _at_high_contrast(D: np.ndarray) -> dict[str, Any]:
    """Multigrid declines this image, which must cost next to nothing."""
    work = "The same at ratio 1e6"
    one, two, direct = race(*_on_both(D), partial(_by_dissection, D), turns=3)
    theirs = hypre.run(D)
    # At this contrast the residual at which PFMG stops leaves it an error of about 1e-3.
    require_agreement(work, one.result, theirs.D_eff, 1e-2)
    measured = (
        f"**{theirs.seconds / one.seconds:.0f}×**: {one.seconds:.3g} s ({two.seconds:.3g} s) against "
        f"{theirs.seconds:.3g} s; dissection alone {direct.seconds:.3g} s"
    )
    return row(work, measured, "within 10% of dissection alone", one.seconds <= 1.1 * direct.seconds)


def _against_size(work: str, D: np.ndarray, other: np.ndarray, most: float, turns: int) -> dict[str, Any]:
    one, two, other_one, other_two = (run.seconds for run in race(*_on_both(D, other), turns=turns))
    measured = f"{other_one / one:.2f}× ({other_two / two:.2f}×): {other_one:.3g} s ({other_two:.3g} s)"
    return row(work, measured, f"at most {most}×", other_one / one <= most)


def _bandwidth_rows(D: np.ndarray) -> Iterator[dict[str, Any]]:
    """Each kernel alone on the finest lattice, which no cache holds. Every array counts once for being read,
    and once for being written."""
    with patch.object(solver, "_converge", wraps=solver._converge) as converge:
        _on_two_cores(D)
    top = converge.call_args.args[0]
    s, (u, b, out) = top.s, (top.vector(2) + 1 for _ in range(3))
    planes = s.nbytes * 5 / stencils.PLANES  # the links, and either the ground or the inverse diagonal
    kernels = {
        "Memory bandwidth, a += b": (lambda: np.add(out, b, out=out), 3 * u.nbytes),
        "A smoothing sweep": (lambda: stencils.smooth(s, u, b, 1, 0, len(s)), planes + 3 * u.nbytes),
        "A residual": (lambda: stencils.residual(s, u, b, np.float32(1), out, 0), planes + 3 * u.nbytes),
    }
    runs = race(*(kernel for kernel, _ in kernels.values()), turns=5)
    rates = [moved / run.seconds for (_, moved), run in zip(kernels.values(), runs, strict=True)]
    for number, (work, rate) in enumerate(zip(kernels, rates, strict=True)):
        yield row(work, f"{rate / 1e9:.1f} GB/s" + (f": {rate / rates[0]:.0%} of that" if number else ""))


def rows() -> Iterator[dict[str, Any]]:
    hypre.require_installed()
    D, large = image(1024, 1024), image(3240, 3240)
    yield _against_pfmg(D)
    yield _at_high_contrast(np.where(D > 0.5, 1, 1e-6))
    yield _against_size("1021², a prime, against 1024²", D, image(1021, 1021), 1.2, turns=4)
    yield _against_size("Ten times the pixels: 3240² against 1024²", D, large, 11, turns=3)
    yield from _bandwidth_rows(large)
