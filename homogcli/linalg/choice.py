"""The table of solvers, and the one place that chooses among them. This module loads no NumPy."""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

from homogcli.errors import option
from homogcli.machine import require_memory, usable_memory
from homogcli.model.sizes import Shape, format_size
from homogcli.remedies import advise, take_a_part

# Elimination takes systems up to this size. It costs the cube of the longest cut, so that is limited too.
_DISSECTION_ELEMENTS, _DISSECTION_CUT = {2: 2_600_000, 3: 20_000}, {2: 1600, 3: 150}
# Where an iteration fails, sparse LU takes over up to this size, and dissection up to this much work.
_RESCUE_ELEMENTS, _RESCUE_WORK = {2: 1_000_000, 3: 70_000}, 3e10
# Sparse LU solves a network up to the first size, and takes over from the multigrid up to the second.
_NETWORK_LU_NODES, _NETWORK_RESCUE_NODES = 20_000, 200_000
# The measured peak memory for scalar D, with a margin, of elimination and of iteration, in 2D and in 3D.
_BYTES_PER_ELEMENT = {2: (550, 230), 3: (5000, 190)}


class Workload(NamedTuple):
    elements: Shape  # the number of elements along each axis of each system
    systems: int
    repeat: Shape = (1,)  # how many equal elements each block is refined into along each axis
    solves: int = 1  # the number of solves with each system


def _is_tiny(work: Workload) -> bool:
    """Whether sparse LU would finish before the compiled kernels could even be loaded."""
    return work.systems == 1 and prod(work.elements) <= 1024


def _is_large_plane(work: Workload) -> bool:
    """Whether the work suits the black-box multigrid, which is for large 2D systems.

    It is faster than elimination from about 300² elements, and three times as fast from 500². But many solves
    with one system are cheaper with its factors, as long as those take little memory.
    """
    if work.solves >= 8 and prod(work.elements) <= 1_200_000 and _suits_dissection(work):
        return False
    return len(work.elements) == 2 and prod(work.elements) >= 100_000 and min(work.elements) >= 128


def _is_refined_batch(work: Workload) -> bool:
    """Whether the work suits the two-level solver, which is for batches of refined 3D cells.

    It beats elimination from 10³ elements on, until its coarse level, the blocks, is too large to eliminate.
    """
    count, repeat = prod(work.elements), work.repeat
    is_refined = len(repeat) == 3 and min(repeat) > 1 and max(repeat) <= 8 and count // prod(repeat) <= 2200
    return is_refined and work.systems > 1 and 1000 <= count <= 64_000


def _suits_dissection(work: Workload) -> bool:
    count, dim = prod(work.elements), len(work.elements)
    return count <= _DISSECTION_ELEMENTS[dim] and count // max(work.elements) <= _DISSECTION_CUT[dim]


def _dissection_is_affordable(work: Workload) -> bool:
    """Whether a system that is too large to suit elimination still fits the memory and takes only minutes.

    The cost depends on the cross-section, so a long or a flat lattice may have very many elements.
    """
    if _suits_dissection(work):
        return False
    count, (*others, middle, _) = prod(work.elements), sorted(work.elements)
    thinnest = prod(others)  # 1 in 2D
    size = count * (5000 + 900 * thinnest if others else 1500)  # twice the measured peak for scalar D
    return count * thinnest**2 * middle <= _RESCUE_WORK and size * min(work.systems, 8) <= usable_memory()


def _is_slender(work: Workload) -> bool:
    """Whether the lattice is a long rod or strip that elimination can afford.

    At high contrast the multigrid stalls on such a lattice, and may take minutes to give up.
    """
    length = max(work.elements)
    return length >= 2000 and prod(work.elements) <= 64 * length and _dissection_is_affordable(work)


# The first that suits the work solves it. If that fails, the next that suits takes over.
SOLVERS: tuple[tuple[str, Callable[[Workload], bool]], ...] = (
    ("linalg.sparse_lu:SparseLU", _is_tiny),
    ("linalg.blackbox.solver:BlackBox", _is_large_plane),
    ("linalg.dissection.two_level:TwoLevel", _is_refined_batch),
    ("linalg.dissection.solver:Dissection", lambda work: _suits_dissection(work) or _is_slender(work)),
    ("linalg.multigrid.solver:Multigrid", lambda work: not _is_tiny(work) and not _suits_dissection(work)),
    ("linalg.dissection.solver:Dissection", _dissection_is_affordable),
    ("linalg.sparse_lu:SparseLU", lambda work: prod(work.elements) <= _RESCUE_ELEMENTS[len(work.elements)]),
)


def candidates(work: Workload) -> list[str]:
    return list(dict.fromkeys(path for path, suits in SOLVERS if suits(work)))


def network_solvers(nodes: int, solves: int = 1) -> list[str]:
    """Return the names of the solvers to try on a network with this many unknowns, in their order."""
    if nodes <= _NETWORK_LU_NODES * (2 if solves >= 8 else 1):
        return ["sparse-lu", "multigrid"]
    return ["multigrid", *["sparse-lu"] * (nodes <= _NETWORK_RESCUE_NODES)]


def solve_memory(shape: Shape, refine: int = 1) -> int:
    """Estimate the peak bytes of one steady solve on `shape` blocks of scalar D."""
    dim = len(shape)
    elements, (direct, iterative) = prod(shape) * refine**dim, _BYTES_PER_ELEMENT[dim]
    return max(direct * min(elements, _DISSECTION_ELEMENTS[dim]), iterative * elements)


def memory_in_time(shape: Shape, times: int, refine: int = 1) -> int:
    """Estimate the peak bytes of a solve in time: the kept factors, a Krylov basis and the solutions."""
    return 2 * solve_memory(shape, refine) + 8 * prod(shape) * refine ** len(shape) * (40 + 3 * times)


def require_solvable(shape: Shape, refine: int = 1, weight: float = 1) -> None:
    """Refuse a solve that cannot fit in memory.

    `weight` is the memory that this kind of medium needs, as a multiple of what a scalar one does.
    """
    remedy = advise(f"use a lower {option('refine')}" if refine > 1 else take_a_part())
    what = f"a solve on {format_size(shape)} blocks at refine {refine}"
    require_memory(int(100 * weight) * solve_memory(shape, refine) // 100, what, remedy)
