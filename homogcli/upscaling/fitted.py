"""The `global` method: coarse transmissibilities fitted to the fine model's flow along each axis.

It starts from confined cells. The unknowns are the logarithms θ of a factor on each face's transmissibility,
the grid's sides included, so all stay positive. L-BFGS lowers

    Σ over the flows (E_U_cells² + RATE_WEIGHT · log²(coarse rate / fine rate)) + PULL · mean(θ²).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, prod

import numpy as np
from scipy.optimize import Bounds, minimize

from homogcli.errors import InputError, option, warn
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import solve_memory
from homogcli.machine import require_memory
from homogcli.model.arrays import Array, along, cell_sums
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import BCS, CELL_BCS
from homogcli.model.problem import Problem
from homogcli.model.sizes import Shape, format_size
from homogcli.progress import progress
from homogcli.schemes.two_point import face_resistances
from homogcli.solving.discrete import Discretisation
from homogcli.solving.solution import Solution
from homogcli.solving.steady import discretise
from homogcli.threads import one_blas_thread
from homogcli.upscaling.cells import cell_media
from homogcli.upscaling.coarse import revised
from homogcli.upscaling.faces import connected
from homogcli.upscaling.fine import FineModel

STEPS = 120
RATE_WEIGHT = 0.1
PULL = 1e-3
_REACH = log(1e3)  # of θ


def fitted_media(
    fine: FineModel, cells: Sequence[Shape], names: Sequence[str]
) -> dict[tuple[Shape, str], Medium]:
    medium = fine.medium
    require_memory(
        2 * solve_memory(medium.shape, fine.refine),
        f"the fine solve on {format_size(medium.shape)} blocks, to which {names[0]} is fitted,",
        f"Use a local method, which solves cell by cell: {option('method')} {' or '.join(CELL_BCS)}.",
    )
    flows = fine.solve([Problem.driven(medium, bc) for bc in BCS[: medium.dim]])
    closed = [name for axis, name in enumerate(medium.axes) if not flows[axis].mean_flux[axis]]
    if len(closed) == medium.dim:
        raise InputError(
            f"nothing flows from side to side, so {names[0]} has nothing to fit. Use {option('crop')} to "
            f"leave out an inactive border, or {option('method', 'confined')}."
        )
    if closed:
        warn(f"nothing flows from side to side along {' and '.join(closed)}, so that flow is not fitted.")
    flows = [flow for flow, name in zip(flows, medium.axes, strict=True) if name not in closed]
    local = FineModel(medium, fine.scheme.name, refine_cell=fine.refine)
    media = {}
    for (cell, _), start in cell_media(local, cells, ["confined"]).items():
        elements = tuple(fine.refine * k for k in cell)
        media[cell, names[0]] = _fit(connected(medium, start, cell), flows, elements)
    return media


@one_blas_thread()
def _fit(start: Medium, flows: Sequence[Solution], elements: Shape) -> Medium:
    network = _Network(start)
    targets = [_Target.of(flow, network.medium(np.zeros(network.size)), elements) for flow in flows]
    targets = [target for target in targets if target.carries.any()]
    unit = np.sqrt(network.size)  # L-BFGS's first step has length 1; this makes it change θ by about 1

    def misfit(scaled: Array) -> tuple[float, Array]:
        theta = unit * scaled
        medium, total, slope = network.medium(theta), PULL * np.mean(theta**2), 2 * PULL * theta / theta.size
        for target in targets:
            value, by_face = target.misfit(medium)
            total, slope = total + value, slope + network.joined(by_face)
        return total, unit * slope

    with progress("fitting") as advance:
        steps = iter(range(1, STEPS + 1))
        found = minimize(
            misfit,
            np.zeros(network.size),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-_REACH / unit, _REACH / unit),
            callback=lambda _: advance(next(steps, STEPS) / STEPS),
            options={"maxiter": STEPS, "ftol": 1e-12, "gtol": 1e-9},
        )
    return network.medium(unit * found.x)


class _Network:
    """The start's faces across each axis, the grid's sides included, as one vector."""

    def __init__(self, start: Medium) -> None:
        self.start = revised(start, start.D * np.eye(start.dim), Kind.DIAGONAL)
        self.resistances = [face_resistances(Batch.of(self.start), axis)[0] for axis in range(start.dim)]
        self.size = sum(faces.size for faces in self.resistances)

    def medium(self, theta: Array) -> Medium:
        """No multiplier acts on the grid's sides, so there the factor goes into D."""
        parts = np.split(np.exp(theta), np.cumsum([faces.size for faces in self.resistances])[:-1])
        factors = [part.reshape(faces.shape) for part, faces in zip(parts, self.resistances, strict=True)]
        found, resistances = revised(self.start, self.start.D.copy(), Kind.DIAGONAL), []
        for axis, own in enumerate(factors):
            for end in (0, -1)[: found.shape[-1 - axis]]:
                found.along(axis)[along(axis, end)] *= own[along(axis, end)]
        for axis, (own, faces) in enumerate(zip(factors, self.resistances, strict=True)):
            series = found.series_resistances(axis)
            extra = (faces / own)[along(axis, slice(1, None))] - np.where(np.isinf(series), 0, series)
            extra[np.isinf(series)] = extra[along(axis, -1)] = 0
            resistances.append(extra)
        found.resistances = tuple(resistances)
        return found

    def joined(self, by_face: list[Array]) -> Array:
        """Along an axis with one cell, the two sides share its D. Equal slopes keep their θ equal."""
        tied = (
            np.broadcast_to(own.mean(axis=-1 - axis, keepdims=True), own.shape)
            if own.shape[-1 - axis] == 2
            else own
            for axis, own in enumerate(by_face)
        )
        return np.concatenate([own.ravel() for own in tied])


@dataclass
class _Target:
    """What one fine flow asks of the coarse model."""

    fine: Solution
    means: Array  # of u in each cell
    weights: Array  # of the cells' squared errors
    rate: float
    carries: Array  # the cells that the flow passes through, which no positive factor changes

    @classmethod
    def of(cls, fine: Solution, start: Medium, elements: Shape) -> "_Target":
        volumes = fine.mesh.volumes * ~np.isnan(fine.means)
        totals = cell_sums(volumes, elements)
        means = cell_sums(np.nan_to_num(fine.means) * volumes, elements) / np.where(totals > 0, totals, 1)
        _, paths = discretise(
            Problem(start, fine.problem.conditions), fine.scheme, start.grid, Batch.of(start)
        )
        carries = paths.carries if paths else np.ones((1, *start.shape), bool)
        axis = fine.problem.axis
        assert axis is not None
        rate = fine.mean_flux[axis] * prod(fine.mesh.lengths) / fine.mesh.lengths[axis]
        return cls(fine, means, carries[0] * totals / (totals * means**2).sum(), float(rate), carries)

    def misfit(self, medium: Medium) -> tuple[float, list[Array]]:
        """And its slope in each face's θ, by one adjoint solve."""
        dim, scheme, grid = medium.dim, self.fine.scheme, medium.grid
        blocks = Batch.of(medium).where(self.carries)
        discrete = Discretisation(Problem(medium, self.fine.problem.conditions), scheme, grid, blocks)
        prepared = AutoSolver().prepare(discrete.system)
        u, adjoint = np.zeros((2, 1, 1, *discrete.system.nodes))
        discrete.hold(u[0, 0])
        prepared.solve(u)
        errors = scheme.means(u[0, 0], dim) - self.means
        prepared.solve(adjoint, scheme.lump(2 * self.weights * errors, dim)[None, None])

        powers, slopes = [], []
        for axis in range(dim):
            across = tuple(slice(None) if other == axis else slice(1, -1) for other in reversed(range(dim)))
            drop, adjoint_drop = (np.diff(nodes[0, 0][across], axis=-1 - axis) for nodes in (u, adjoint))
            flows = drop * grid.areas(axis)[along(axis, slice(1))] / face_resistances(blocks, axis)[0]
            powers.append(flows * drop)
            slopes.append(-flows * adjoint_drop)
        # Under a unit drop the rate is the sum of the faces' powers, and each is its slope in that face's θ.
        rate = sum(power.sum() for power in powers)
        miss = log(rate / self.rate)
        slopes = [
            slope + 2 * RATE_WEIGHT * miss * power / rate for slope, power in zip(slopes, powers, strict=True)
        ]
        return float((self.weights * errors**2).sum() + RATE_WEIGHT * miss**2), slopes
