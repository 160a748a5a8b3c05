"""One column of a scan along the flow, whose inlet is held at 1 and whose outlet at 0.

Its cuts are the sides that it shares with other columns. With a given potential on them, its energy is its
part of an upper bound. With a given flux through them, its dissipation is its part of a lower bound.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from homogcli.linalg.multigrid.refinement import Refinement
from homogcli.linalg.stopping import Goal
from homogcli.linalg.system import Side as Condition
from homogcli.linalg.system import System
from homogcli.linalg.voxels.lattice import Side
from homogcli.linalg.voxels.sizes import unit_links
from homogcli.linalg.voxels.solver import MaskSolver
from homogcli.machine import return_freed_memory
from homogcli.model.arrays import Array, along, unit_scale
from homogcli.model.batch import Batch
from homogcli.pieces.forest import BoxLinks, ConservativeFlux, strides_of
from homogcli.schemes.two_point import TwoPoint

Plane = tuple[int, int]  # an axis, x first, and the number of the column's layers before the plane
# A column with less than this share of the energy of a linear potential hardly matters to the whole.
_NEGLIGIBLE = 1e-3


class ColumnResult(NamedTuple):
    """What a column adds to the sums that give a bound, and its values in the planes of the next cuts."""

    sums: dict[str, Array | float]
    planes: list[Array]


def _rim(side: Side, dim: int, depth: int = 0) -> tuple:
    """Index the nodes beyond a side, or with depth 1 those within it, in an array of blocks with a rim."""
    axis, end = side
    layer = -1 - depth if end else depth
    return tuple(layer if other == axis else slice(1, -1) for other in reversed(range(dim)))


class Column:
    """The two-point equations of one column, in units in which its best link is about 1."""

    def __init__(self, batch: Batch, axis: int, guess: Array, phase: float = 1.0) -> None:
        """The flow runs along `axis`, and `guess` has a first potential for each layer across it.

        If the batch is a mask of bytes, `phase` is the diffusivity of the voxels that conduct.
        """
        self.guess = guess.reshape(-1, *[1] * axis)
        self.axis, self.dim, self.ends = axis, batch.dim, {(axis, 0): 1.0, (axis, -1): 0.0}
        self.is_mask = batch.D.dtype == np.uint8
        length, best = max(h.max() for h in batch.sizes), 1 if self.is_mask else unit_scale(batch.D)
        D = batch.D if self.is_mask else batch.D / best
        self.batch = replace(batch, D=D, sizes=tuple(h / length for h in batch.sizes))
        self._largest = unit_links([h.item() for h in self.batch.sizes])[1] if self.is_mask else 1.0
        self.unit = phase * best * length ** (self.dim - 2) * self._largest  # of the solver's links

    def _system(self, held: Mapping[Side, object], open_faces: Mapping[Side, Array]) -> System:
        """Return the two-point equations, with no link through any face but those of the ends and these."""
        sides = tuple(
            tuple(Condition.HELD if (axis, end) in held else Condition.FREE for end in (0, -1))
            for axis in range(self.dim)
        )
        system = TwoPoint().system(self.batch, sides, (1,) * self.dim)  # type: ignore[arg-type]
        for axis, end in {(axis, end) for axis in range(self.dim) for end in (0, -1)} - self.ends.keys():
            faces = system.weights[0, ..., axis][along(axis, end)][(slice(1, None),) * (self.dim - 1)]
            faces *= open_faces.get((axis, end), False)
        return system

    def _solve(
        self, held: Mapping[Side, Array], inflows: Mapping[Side, Array], tolerance: float
    ) -> tuple[Array, float]:
        """Return a potential with a rim, and its energy, which is within about `tolerance` of the least."""
        given: dict[Side, Array | float] = {**self.ends, **held}
        goal, dim = Goal(energy=tolerance, imbalance=inf), self.dim
        inner, shape = (slice(1, -1),) * dim, tuple(n + 2 for n in self.batch.shape)

        def with_held_rim(u: Array) -> Array:
            for side, values in given.items():
                u[_rim(side, dim)] = np.nan_to_num(values)
            return u

        if self.is_mask:
            links = unit_links([h.item() for h in self.batch.sizes])[0]
            solver = MaskSolver(self.batch.D[0], links, given, inflows)
            potential, balance, _ = solver.solve(self.guess, goal, _NEGLIGIBLE)
            del solver
            return_freed_memory()
            potential.write((u := np.zeros(shape))[inner])
            return with_held_rim(u), balance.energy
        u, loads = np.zeros((2, 1, *shape))
        u[0][inner] = self.guess
        for side, rates in inflows.items():
            loads[0][_rim(side, dim, 1)] += rates
        refinement = Refinement(self._system(given, {side: ~np.isnan(it) for side, it in held.items()}))
        found = refinement.converge(with_held_rim(u[0])[None], goal, loads if inflows else None)
        return found.potential.whole()[0], float(found.balance.products[0, -1] * refinement.scale[0])

    def upper(self, cuts: Mapping[Side, Array], planes: Sequence[Plane], tolerance: float) -> ColumnResult:
        """Solve with these values in the faces of the cuts, which are NaN where a face is closed."""
        u, energy = self._solve(cuts, {}, tolerance)
        return ColumnResult({"energy": energy * self.unit}, [self._in_faces(u, plane) for plane in planes])

    def _in_faces(self, u: Array, plane: Plane) -> Array:
        """Return the value in each face of a plane at which its two half links lose what the link does."""
        axis, layer = plane
        pair, widths = along(axis, slice(layer - 1, layer + 1)), self.batch.sizes[axis][0]
        halves = self.batch.along(axis)[0][pair] / np.broadcast_to(widths, self.batch.shape)[pair]
        totals = np.where(halves.all(axis=-1 - axis), halves.sum(axis=-1 - axis), np.nan)
        return (halves * u[(slice(1, -1),) * self.dim][pair]).sum(axis=-1 - axis) / totals

    def lower(self, cuts: Mapping[Side, Array], planes: Sequence[Plane], tolerance: float) -> ColumnResult:
        """Solve with these fluxes through the faces of the cuts. They count along the axes.

        A column without cuts is sealed. Its sums then include `work`: flux times potential in each plane
        of faces across the flow.
        """
        inflows = {side: rates / (-self.unit if side[1] else self.unit) for side, rates in cuts.items()}
        u, _ = self._solve({}, inflows, tolerance)
        flux, unit = self._conservative(u, inflows)
        counts = self.batch.shape[::-1]
        # Rounding may keep the fluxes through the cuts from being exactly those that the neighbours have.
        misses = (unit * flux.through(a, counts[a] if end else 0) - cuts[a, end] for a, end in cuts)
        sums: dict[str, Array | float] = {
            "rate": unit * flux.through(self.axis, 0).sum(),
            "dissipation": unit * flux.dissipation,
            "detours": unit * flux.detours,
            "imbalance": unit * flux.imbalance + sum(abs(each).sum() for each in misses),
        }
        if not cuts:
            layers = np.moveaxis(u[(slice(1, -1),) * self.dim], -1 - self.axis, 0)
            means = ((i, (layers[i - 1] + layers[i]) / 2) for i in range(1, len(layers)))
            sums["work"] = unit * np.array([np.vdot(flux.through(self.axis, i), mean) for i, mean in means])
        return ColumnResult(sums, [unit * flux.through(*plane) for plane in planes])

    def _conservative(self, u: Array, inflows: Mapping[Side, Array]) -> tuple[ConservativeFlux, float]:
        """Return the flux of a potential that was solved for these inflows, and the unit of that flux."""
        system = self._system(self.ends, {side: rates != 0 for side, rates in inflows.items()})
        weights = np.zeros((self.dim, *u.shape), system.weights.dtype)
        weights[:, *(slice(-1),) * self.dim] = np.moveaxis(system.weights[0], -1, 0)
        units = system.basis[:, 0, 0] / self._largest
        del system
        for side, rates in inflows.items():  # The rim gets the values that drive them.
            beyond, within = _rim(side, self.dim), _rim(side, self.dim, 1)
            halves = units[side[0]] * weights[side[0]][within if side[1] else beyond]
            u[beyond] = u[within] + np.divide(rates, halves, out=np.zeros(rates.shape), where=halves > 0)
        strongest = max(unit * each.max() for unit, each in zip(units, weights, strict=True)) / 2 or 1.0
        links = BoxLinks(weights.reshape(self.dim, -1), units / strongest, strides_of(u.shape))
        return ConservativeFlux(links, u, self.axis), self.unit * strongest
