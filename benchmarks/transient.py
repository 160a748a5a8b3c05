"""Diffusion in time, against steady solves and against SciPy's BDF."""

import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import BDF

import homogcli
from benchmarks.measuring import image, one_thread, race, require_agreement, row
from homogcli.linalg.sparse_lu import assemble
from homogcli.solving.history import History

SIZE = 512
TIMES = np.geomspace(10, 1e7, 20)
# The loosest of 1e-3, 3e-4, 1e-4, ... at which BDF is within 1e-5 on the smaller image.
_BDF_TOLERANCE = 3e-6
_BDF_SIZE, _BDF_SECONDS = 128, 100


def _bdf(history: History, seconds: float = np.inf) -> tuple[float, list[np.ndarray], np.ndarray]:
    """Its seconds, u at the times that it reached in those, and the nodes that u is of."""
    discrete, u = history[0].discrete, history.initial.copy()
    discrete.hold(u)
    free = np.flatnonzero(~discrete.held().ravel())
    masses = discrete.lumped(history.transient.capacity).ravel()[free]
    rates = sparse.diags_array(-1 / masses) @ assemble(discrete.system)[free]
    jacobian, forcing, found = rates[:, free].tocsc(), rates @ u.ravel(), list[np.ndarray]()
    started = time.perf_counter()
    tolerances = {"rtol": _BDF_TOLERANCE, "atol": _BDF_TOLERANCE / 100}
    steps = BDF(
        lambda _, y: jacobian @ y + forcing, 0, np.zeros(len(free)), TIMES[-1], jac=jacobian, **tolerances
    )
    while steps.status == "running" and time.perf_counter() - started < seconds:
        steps.step()
        found += [steps.dense_output()(t) for t in TIMES[len(found) :] if t <= steps.t]
    return time.perf_counter() - started, found, free


def _against_bdf(history: History, ours: float, seconds: float = np.inf) -> dict[str, Any]:
    theirs, found, free = _bdf(history, seconds)
    work = f"The same on {history[0].mesh.shape[0]}², against SciPy's BDF with a sparse Jacobian"
    if len(found) < len(TIMES):
        measured = (
            f"over {theirs / ours:.0f}×: BDF was stopped after {theirs:.0f} s, at {len(found)} of the times"
        )
    else:
        require_agreement(work, [solution.nodes.ravel()[free] for solution in history], found, 1e-5)
        measured = f"{theirs / ours:.0f}×: {ours:.3g} s against {theirs:.3g} s, equal to 1e-5"
    return row(work, measured, "at least 10×", theirs >= 10 * ours)


def _peak(D: np.ndarray, times: np.ndarray) -> tuple[int, int]:
    """Bytes of arrays, and solves."""
    tracemalloc.start()
    solves = homogcli.simulate(D, times=times).solves
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, solves


def rows() -> Iterator[dict[str, Any]]:
    large, small = image(SIZE, SIZE), image(_BDF_SIZE, _BDF_SIZE)
    with one_thread():
        homogcli.solve(large)
        steady, ours = race(
            lambda: homogcli.solve(large), lambda: homogcli.simulate(large, times=TIMES), turns=3
        )
        ratio = ours.seconds / steady.seconds
        measured = f"{ratio:.0f} steady solves: {ours.seconds:.3g} s against {steady.seconds:.3g} s"
        yield row(f"20 times over six decades on {SIZE}², ratio 100", measured, "at most 40", ratio <= 40)
        yield _against_bdf(ours.result, ours.seconds, min(_BDF_SECONDS, 15 * ours.seconds))
        (ours,) = race(lambda: homogcli.simulate(small, times=TIMES), turns=3)
        yield _against_bdf(ours.result, ours.seconds)
    (short, few), (long, many) = (_peak(large, np.geomspace(10, last, 20)) for last in (1e3, 1e7))
    work = f"Memory of those 20 times ({many} solves), over that of 20 within two decades ({few} solves)"
    yield row(work, f"{long / short:.2f}×", "at most 1.2×", long <= 1.2 * short)
