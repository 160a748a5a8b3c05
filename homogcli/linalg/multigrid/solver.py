"""Cell problems and potentials by iteration."""

from collections.abc import Sequence

import numpy as np

from homogcli.linalg.multigrid import stencils
from homogcli.linalg.multigrid.graphs import grid_graph, ground_each_cluster
from homogcli.linalg.multigrid.hierarchy import Level
from homogcli.linalg.multigrid.krylov import Equations, converge
from homogcli.linalg.multigrid.vectors import dots
from homogcli.linalg.solver import Solver
from homogcli.linalg.system import Side, System
from homogcli.model.arrays import Array, unit_scale

# Relative errors of the energy. Entries of a tensor that are energies have the same error, and others
# (off the diagonal of a confined tensor) at most its square root.
ENERGY_TOLERANCE = 1e-10
FLUX_TOLERANCE = 1e-12
POTENTIAL_TOLERANCE = 1e-17
# The flux through any two cross-sections may differ by this share.
_IMBALANCE = 1e-4
_POTENTIAL_ERROR = 1e-7


class _Iteration:
    """One system and its hierarchy. Its vectors hold the unknowns, and its matrix is divided by `scale`."""

    def __init__(self, system: System) -> None:
        self.system = system = system.expanded()
        self.scale = unit_scale(system.weights) * unit_scale(system.basis)
        number, self.count = stencils.numbered(system)
        ground = None if system.ground is None else system.ground[0] / self.scale
        self.number = number
        links = stencils.lumped_links(system, self.scale)
        graph = grid_graph(number, self.count, links, None if ground is None else self._gather(ground))
        # CG diverges on a floating cluster once its residual is mostly rounding that has nowhere to drain.
        # Holding one unknown of each changes no flux.
        self.number = ground_each_cluster(*graph)[number]
        elements = stencils.element_stencils(system, self.scale)
        operator = stencils.Operator(self.number, elements, None if ground is None else self._gather(ground))
        self.equations = Equations(operator, Level(graph), system.symmetric)
        self.elements, self.ground = elements, ground

    def _gather(self, nodal: Array) -> Array:
        total = np.bincount(self.number.ravel(), nodal.ravel(), self.count + 1)
        total[-1] = 0
        return total

    def solve(self, values: Array, loads: Array | None) -> None:
        every_node = np.arange(values.size, dtype=np.int32).reshape(values.shape)
        ground = None if self.ground is None else np.append(self.ground, 0)
        whole = stencils.Operator(every_node, self.elements, ground)
        held = self.system.held()
        given, x = np.where(held, values, 0), np.zeros(self.count + 1)
        potential, outflows = np.zeros((2, values.size + 1))
        inflows = 0 if loads is None else self._gather(loads) / self.scale

        def measure(outflow: Array) -> float:
            potential[:-1] = (given + x[self.number]).ravel()
            whole.apply(potential, outflows)
            outflow[:] = self._gather(outflows[:-1]) - inflows
            return dots(potential, outflows, outflows)[0]

        def accept(outflow: Array, energy: float) -> bool:
            """The energy hardly sees poor conductors, so bound the error of the potential itself."""
            error, scratch = np.zeros((2, len(x)))
            self.equations.multigrid.cycle(outflow, error, scratch)
            return bool(abs(error).max() <= _POTENTIAL_ERROR * np.ptp(potential))

        converge(self.equations, x, measure, accept, POTENTIAL_TOLERANCE, loads is not None)
        values[...] = given + x[self.number]

    def _column(self, axis: int, tolerance: float) -> tuple[Array, Array, Array]:
        """φ for a unit gradient along `axis`, its leftover outflows, and its flux integrals."""
        system, phi, gradient = self.system, np.zeros(self.count + 1), np.eye(self.system.dim)[axis]
        length = np.broadcast_to(system.edges[axis], system.weights.shape[:-1]).sum(axis=-1 - axis).max()
        latest: list[Array] = []

        def measure(outflow: Array) -> float:
            nodal = phi[self.number][None, None]
            outflow[:] = self._gather(system.outflows(nodal, gradient)) / self.scale
            latest[:] = outflow, system.flux_integrals(nodal, gradient)[0, 0] / self.scale
            return latest[1][axis] + dots(phi, outflow, outflow)[0]

        def accept(outflow: Array, energy: float) -> bool:
            lost = [outflow[layer].sum() for layer in np.moveaxis(distinct, -1 - axis, 0)]
            return bool(np.ptp(np.cumsum([0.0, *lost])) <= _IMBALANCE * energy / length)

        distinct = self.number[*(slice(-1 if low is Side.WRAPPED else None) for low, _ in system.sides[::-1])]
        converge(self.equations, phi, measure, accept, tolerance)
        return phi, latest[0], latest[1]

    def condense(self, columns: Sequence[int]) -> Array:
        dim, symmetric = self.system.dim, self.system.symmetric
        tolerance = ENERGY_TOLERANCE if len(columns) == dim else FLUX_TOLERANCE
        tensor, solved = np.zeros((dim, dim)), {}
        for j in columns:
            solved[j], outflow, tensor[:, j] = self._column(
                j, tolerance if symmetric else POTENTIAL_TOLERANCE
            )
            # Adding φᵢ·outflow turns the flux into the energy product, whose error is of second order.
            for i in solved if symmetric else ():
                tensor[j, i] = tensor[i, j] = tensor[i, j] + dots(solved[i], outflow, outflow)[0]
        return tensor[:, list(columns)] * self.scale


class _Prepared:
    def __init__(self, system: System) -> None:
        self.iterations = [_Iteration(system.part(slice(i, i + 1))) for i in range(len(system))]

    def solve(self, values: Array, loads: Array | None = None) -> None:
        for i, case in np.ndindex(values.shape[:2]):
            self.iterations[i].solve(values[i, case], None if loads is None else loads[i, case])


class Multigrid(Solver):
    name = "multigrid"

    def prepare(self, system: System) -> _Prepared:
        return _Prepared(system)

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        parts = (system.part(slice(i, i + 1)) for i in range(len(system)))
        return np.stack([_Iteration(part).condense(columns) for part in parts])
