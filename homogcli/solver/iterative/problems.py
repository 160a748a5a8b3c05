"""Cell problems and potentials on the iterative path. The functions mirror those of the plain path."""

from math import prod

import numpy as np

from homogcli.errors import SolveError
from homogcli.solver.field import Array, Spacing, block_shape, is_symmetric, unit_scale
from homogcli.solver.iterative import stencils
from homogcli.solver.iterative.graphs import grid_graph, ground_each_cluster
from homogcli.solver.iterative.krylov import System, converge
from homogcli.solver.iterative.multigrid import Multigrid
from homogcli.solver.iterative.vectors import dots
from homogcli.solver.nodal import along
from homogcli.solver.sides import Side, Sides, cell_problems

# Relative errors of the energy. Entries of a tensor that are energies have the same error, and others
# (off the diagonal of a confined tensor) at most its square root.
ENERGY_TOLERANCE = 1e-10
FLUX_TOLERANCE = 1e-12
POTENTIAL_TOLERANCE = 1e-17
# The flux through any two cross-sections may differ by this share.
_IMBALANCE = 1e-4
_POTENTIAL_ERROR = 1e-7
# Up to this many elements, sparse LU with pivoting takes over from an iteration that fails.
_RESCUE_ELEMENTS = {2: 1_000_000, 3: 70_000}


def _system(D: Array, spacing: Spacing, sides: Sides, scheme: str) -> tuple[System, Array]:
    dim = len(spacing)
    if scheme == "cvfe":
        operator, distinct = stencils.cvfe(D, spacing, sides)
        links = (stencils.lumped_links(D, spacing, axis) for axis in range(dim))
    else:
        operator, distinct = stencils.two_point(D, spacing, sides)
        links = (stencil for stencil in operator.stencils)
    graph = grid_graph(operator.number, operator.count, links)
    if sides[0][0] is Side.WRAPPED:
        # Each cluster's potential floats, and CG diverges once its residual is mostly rounding that has
        # nowhere to drain. Holding one unknown of each changes no flux.
        operator.number[...] = ground_each_cluster(*graph)[operator.number]
    return System(operator, Multigrid(graph), D.ndim == dim or is_symmetric(D)), distinct


def _normalised(D: Array) -> tuple[Array, float]:
    scale = unit_scale(D)
    return (D if scale == 1 else D / scale), scale


def _imbalance(outflow: Array, distinct: Array, axis: int) -> float:
    """The largest difference between the fluxes through two cross-sections along `axis`."""
    lost = [outflow[layer].sum() for layer in np.moveaxis(distinct, -1 - axis, 0)]
    return float(np.ptp(np.cumsum([0.0, *lost])))


def _solve_column(
    system: System, distinct: Array, axis: int, length: float, tolerance: float
) -> tuple[Array, Array, Array]:
    """φ for a unit gradient along `axis`, its leftover outflows, and its summed flux."""
    phi, gradient = np.zeros(system.operator.count + 1), np.eye(distinct.ndim)[axis]
    latest: list[Array] = []

    def measure(outflow: Array) -> float:
        latest[:] = outflow, system.operator.apply(phi, outflow, gradient)
        return latest[1][axis] + dots(phi, outflow, outflow)[0]

    def accept(outflow: Array, energy: float) -> bool:
        return _imbalance(outflow, distinct, axis) <= _IMBALANCE * energy / length

    converge(system, phi, measure, accept, tolerance)
    return phi, latest[0], latest[1]


def _iterated_tensor(D: Array, spacing: Spacing, cell_bc: str, scheme: str, axes: tuple[int, ...]) -> Array:
    dim, shape = len(spacing), block_shape(D)
    tensor = np.full((dim, dim), np.nan)
    D, scale = _normalised(D)
    for sides, columns in cell_problems(cell_bc, axes, dim):
        system, distinct = _system(D, spacing, sides, scheme)
        all_energies = system.symmetric and len(columns) == dim
        tolerance = (
            ENERGY_TOLERANCE if all_energies else FLUX_TOLERANCE if system.symmetric else POTENTIAL_TOLERANCE
        )
        solved = {}
        for j in columns:
            solved[j], outflow, tensor[:, j] = _solve_column(
                system, distinct, j, spacing[j] * shape[-1 - j], tolerance
            )
            # Adding φᵢ·outflow turns the flux into the energy product, whose error is of second order.
            for i in solved if system.symmetric else ():
                tensor[j, i] = tensor[i, j] = tensor[i, j] + dots(solved[i], outflow, outflow)[0]
        del system, distinct, solved
    return tensor * (scale / prod(shape))


def _iterated_potential(D: Array, spacing: Spacing, sides: Sides, u: Array) -> None:
    D, _ = _normalised(D)
    system, number = _system(D, spacing, sides, "cvfe")
    free = number < system.operator.count
    every_node = np.arange(number.size, dtype=np.int32).reshape(number.shape)
    whole = stencils.Operator(every_node, number.size, system.operator.stencils)
    driven = [axis for axis, ends in enumerate(reversed(sides)) if ends == (Side.ONE, Side.ZERO)]
    values, outflows = np.zeros((2, number.size + 1))
    potential = values[:-1].reshape(number.shape)
    x = np.zeros(system.operator.count + 1)

    def measure(outflow: Array) -> float:
        potential[free] = x[:-1]
        whole.apply(values, outflows)
        outflow[:-1] = outflows[:-1][free.ravel()]
        return dots(values, outflows, outflows)[0]

    def accept(outflow: Array, energy: float) -> bool:
        """The energy hardly sees poor conductors, so bound the error of the potential itself too."""
        error, scratch = np.zeros((2, len(x)))
        system.multigrid.cycle(outflow, error, scratch)
        balanced = all(_imbalance(outflow, number, axis) <= _IMBALANCE * energy for axis in driven)
        return balanced and abs(error).max() <= _POTENTIAL_ERROR

    for case in u:
        potential[:] = case
        for axis in driven:
            potential[along(axis, slice(None))] = np.linspace(1, 0, number.shape[-1 - axis]).reshape(
                -1, *[1] * axis
            )
        x[:-1] = potential[free]
        converge(system, x, measure, accept, POTENTIAL_TOLERANCE)
        case[:] = potential


def _can_rescue(D: Array) -> bool:
    shape = block_shape(D)
    return prod(shape) <= _RESCUE_ELEMENTS[len(shape)]


def cell_tensor(D: Array, spacing: Spacing, cell_bc: str, scheme: str, axes: tuple[int, ...]) -> Array:
    try:
        return _iterated_tensor(D, spacing, cell_bc, scheme, axes)
    except SolveError:
        if not _can_rescue(D):
            raise
    from homogcli.solver import plain

    return plain.cell_tensor(D, spacing, cell_bc, scheme, axes)


def fill_potential(D: Array, spacing: Spacing, sides: Sides, u: Array) -> None:
    try:
        return _iterated_potential(D, spacing, sides, u)
    except SolveError:
        if not _can_rescue(D):
            raise
    from homogcli.solver import plain

    plain.fill_potential(D, spacing, sides, u)
