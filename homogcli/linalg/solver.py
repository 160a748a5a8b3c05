"""The interface of all linear solvers. A new one needs only `prepare`, and may override more for speed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.system import Sides, System
from homogcli.model.arrays import Array
from homogcli.model.sizes import Shape
from homogcli.remedies import against_rounding

# The sides of a cell problem, and the columns of the effective tensor that are wanted from it.
CellCondition = tuple[Sides, Sequence[int]]


def singular_matrix(system: System) -> SolveError:
    """Return the error for a system that elimination breaks down on."""
    if system.symmetric:
        return SolveError(f"the model's matrix is singular. {against_rounding()}")
    return SolveError(
        "the model's matrix is singular. Use tensors with a positive definite symmetric part, such as "
        "periodic ones."
    )


class Prepared(Protocol):
    """A batch of systems with their factors or multigrid hierarchies, for any number of solves."""

    def solve(self, values: Array, loads: Array | None = None) -> None:
        """Complete `values` in place from those at the held nodes; the others are at most a first guess.

        Both are contiguous (systems, cases, *nodes); `loads` are inflows. A failure is a SolveError, and
        leaves the held values as they were.
        """


class Solver(ABC):
    name: ClassVar[str]
    # An iteration stops before it reaches the least energy. After `condense`, this is the share by which a
    # diagonal entry may be too high for that reason.
    excess: float = 0.0

    @abstractmethod
    def prepare(self, system: System) -> Prepared: ...

    def solve(self, systems: Sequence[System], values: Sequence[Array]) -> None:
        """Complete the values of each batch in place, without loads. The batches may differ in every way."""
        for system, its_values in zip(systems, values, strict=True):
            for i in range(len(system)):
                self.prepare(system.part(slice(i, i + 1))).solve(its_values[i : i + 1])

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        """Solve the cell problems, and return their integrals of D∇ψ as (systems, dim, columns).

        There is one for each axis j in `columns`, with ψ = x_j + φ and φ = 0 at the held nodes.
        """
        integrals = np.empty((len(system), system.dim, len(columns)))
        for i in range(len(system)):
            one = system.part(slice(i, i + 1)).expanded()
            prepared = self.prepare(one)
            for place, gradient in enumerate(np.eye(system.dim)[list(columns)]):
                phi = np.zeros((1, 1, *system.nodes))
                prepared.solve(phi, -one.outflows(phi, gradient))
                integrals[i, :, place] = one.flux_integrals(phi, gradient)[0, 0]
        return integrals

    def condense_boxes(
        self, system: System, boxes: Sequence[Shape], conditions: Sequence[CellCondition]
    ) -> dict[tuple[Shape, int], Array]:
        """Cut a system into cells of several sizes, and `condense` the cells under several conditions.

        The sizes are counted in the system's boxes, and divide them. The result has the cells in row order,
        under their size and the condition's index. It holds only what the solver can do faster than by one
        `condense` for each, and the caller does the rest.
        """
        return {}
