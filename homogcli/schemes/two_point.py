"""The cell-centred finite volume scheme with the two-point flux approximation (TPFA).

It is the scheme of reservoir simulators, TauFactor and PoreSpy: see Aziz and Settari, "Petroleum Reservoir
Simulation" (1979). An element has one value, and the rate through a face is the difference of the two values
beside it, times its transmissibility

    T = area / (h₁/2D₁ + h₂/2D₂ + R)

where h and D are the two elements' widths and diffusivities across the face, and R is its own resistance. For
scalar or diagonal D, the scheme's effective tensor is a lower bound on the exact one.

The nodes are the elements' centres, surrounded by a rim of nodes on the sides, half an element away. So the
"elements" of its `System` are the boxes between these nodes, and not the elements of the mesh.
"""

from functools import cache, reduce

import numpy as np

from homogcli.errors import InputError, option
from homogcli.linalg.system import Side, Sides, System
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.grid import Grid
from homogcli.model.problem import SEALED, Conditions, Held, Periodic
from homogcli.model.sizes import Shape
from homogcli.schemes.scheme import Scheme


@cache
def _links(dim: int) -> Array:
    """Return for each axis the matrix of a unit conductance from a box's first corner to the next."""
    ends = np.eye(2**dim)[0] - np.eye(2**dim)[2 ** np.arange(dim)]
    return ends[:, :, None] * ends[:, None, :]


def _between_nodes(halves: Array, axis: int, out: Array) -> Array:
    """Write into `out` the sum of the `halves` on the two sides of each face across `axis`, and return it."""
    out[along(axis, slice(-1))], out[along(axis, -1)] = halves, 0
    out[along(axis, slice(1, None))] += halves
    return out


def _faces(shape: Shape, axis: int) -> Shape:
    return tuple(n + (place == len(shape) - 1 - axis) for place, n in enumerate(shape))


def _half_resistances(elements: Batch, axis: int) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return elements.sizes[axis] / 2 / elements.along(axis)


def face_resistances(elements: Batch, axis: int, wrapped: bool = False, out: Array | None = None) -> Array:
    """Return the resistance of a unit area between the two nodes beside each face across `axis`."""
    halves = _half_resistances(elements, axis)
    total = _between_nodes(halves, axis, np.empty(_faces(halves.shape, axis)) if out is None else out)
    if elements.resistances:
        own, ends = elements.resistances[axis], along(axis, np.array([0, -1]))
        total[along(axis, slice(1, -1))] += own[along(axis, slice(-1))]
        if wrapped:  # The two ends are in series, and share the last face's resistance.
            series = total[ends].sum(axis=-1 - axis, keepdims=True)
            total[ends] *= 1 + np.where(np.isinf(series), 0, own[along(axis, slice(-1, None))]) / series
        if total.min() <= 0:
            raise InputError(
                "a multiplier above 1 has no meaning on a mesh finer than its own blocks. "
                f"Use {option('refine', 1)} and the varying mesh."
            )
    return total


def _inside(nodes: Array, dim: int, but: int | None = None) -> Array:
    """Return the nodal values without the rim, which stays only along the axis `but`."""
    return nodes[..., *(slice(None) if axis == but else slice(1, -1) for axis in reversed(range(dim)))]


def face_fluxes(elements: Batch, nodes: Array, axis: int) -> Array:
    """Return the flux through each face across `axis`. The rim must hold the values just inside the sides."""
    drops = -np.diff(_inside(nodes, elements.dim, but=axis), axis=-1 - axis)
    drops /= face_resistances(elements, axis)
    return np.nan_to_num(drops, copy=False)


def element_fluxes(faces: list[Array]) -> Array:
    """Return the mean flux in each element, from those through the faces across each axis."""
    return np.stack([(q[along(a, slice(-1))] + q[along(a, slice(1, None))]) / 2 for a, q in enumerate(faces)])


def finer_fluxes(faces: list[Array], mesh: Grid, finer: Grid) -> Array:
    """Return the fluxes in the elements of a finer mesh, from those through the faces across each axis.

    Each component varies linearly between an element's two faces, as in lowest-order Raviart-Thomas elements.
    """
    index = [np.searchsorted(mesh.edges(a), finer.centres(a)) - 1 for a in range(mesh.dim)]
    fluxes = []
    for axis, (own, q) in enumerate(zip(index, faces, strict=True)):
        share = (finer.centres(axis) - mesh.edges(axis)[own]) / np.array(mesh.widths[axis])[own]
        low, high = (q[0][np.ix_(*[i + up * (i is own) for i in index[::-1]])][None] for up in (0, 1))
        fluxes.append(low + share.reshape(-1, *[1] * axis) * (high - low))
    return np.stack(fluxes)


class TwoPoint(Scheme):
    name = "two-point"
    takes_resistances = takes_connections = has_element_values = True
    takes_full_tensors = leaks_through_corners = merges_cells = False

    def system(self, batch: Batch, sides: Sides, repeat: Shape) -> System:
        elements, dim, edges = batch.refined(repeat), batch.dim, []
        # Where D is a mask of 0 and 1 on equal elements, a link fits in a byte: it is 1 between two centres
        # and 2 from a centre to a side. The basis carries each axis's area / h.
        is_mask, basis = elements.D.dtype == np.uint8, _links(dim).copy()
        weights = np.zeros(
            (dim, len(batch), *(n + 1 for n in elements.shape)), elements.D.dtype if is_mask else float
        )
        for axis, h in enumerate(elements.sizes):
            links = weights[axis][:, *(slice(int(other != axis), None) for other in reversed(range(dim)))]
            area = reduce(np.multiply, elements.sizes[:axis] + elements.sizes[axis + 1 :])
            if is_mask:
                mask, ends = elements.D, along(axis, np.array([0, -1]))
                np.bitwise_and(
                    mask[along(axis, slice(-1))],
                    mask[along(axis, slice(1, None))],
                    out=links[along(axis, slice(1, -1))],
                )
                links[ends] = 2 * mask[ends]
                basis[axis] *= (area / h).item()
            else:
                face_resistances(elements, axis, sides[axis][0] is Side.WRAPPED, out=links)
                np.divide(area, links, out=links)
            halves = h / 2 * np.ones((elements.shape[-1 - axis], *[1] * axis))
            edges.append(_between_nodes(halves, axis, np.empty(_faces(halves.shape, axis))))
        return System(np.moveaxis(weights, 0, -1), basis, tuple(edges), sides, (1,) * dim)

    def coordinates(self, mesh: Grid, axis: int) -> Array:
        return np.concatenate([mesh.edges(axis)[:1], mesh.centres(axis), mesh.edges(axis)[-1:]])

    def spread(self, values: Array, dim: int, combine: np.ufunc) -> Array:
        return np.pad(values, [(0, 0)] * (values.ndim - dim) + [(1, 1)] * dim, mode="edge")

    def lump(self, amounts: Array, dim: int) -> Array:
        return np.pad(amounts, [(0, 0)] * (amounts.ndim - dim) + [(1, 1)] * dim)

    def means(self, nodes: Array, dim: int) -> Array:
        return _inside(nodes, dim)

    values = means

    def complete(self, nodes: Array, conditions: Conditions) -> None:
        """Copy the next inner value to the sealed sides, and to the rim's edges, which have no links."""
        edges = self.lump(np.ones(np.subtract(nodes.shape[-len(conditions) :], 2)), len(conditions)) == 0
        sides = [(ends[end], axis, end) for axis, ends in enumerate(conditions) for end in (0, -1)]
        for side, axis, end in sorted(sides, key=lambda found: found[0] == SEALED):
            if not isinstance(side, Held):
                inner = along(axis, -2 if end else 1)
                np.copyto(nodes[along(axis, end)], nodes[inner], where=side == SEALED or edges[inner])

    def part_seams(self, elements: Batch, nodes: Array, conditions: Conditions) -> None:
        for axis in (axis for axis, (low, _) in enumerate(conditions) if isinstance(low, Periodic)):
            u, halves = _inside(nodes, elements.dim, but=axis), _half_resistances(elements, axis)[0]
            totals = face_resistances(elements, axis, wrapped=True)[0]
            for end, inner in ((0, 1), (-1, -2)):
                rim, half, within = along(axis, end), halves[along(axis, end)], u[along(axis, inner)]
                share = np.divide(half, totals[rim], out=np.zeros(half.shape), where=np.isfinite(half))
                u[rim] = within + share * np.nan_to_num(u[rim] - within)

    def gradients(self, elements: Batch, nodes: Array) -> Array:
        """Return the mean of ∇u in each element. It includes any jump of u across the element's high face."""
        gradients = []
        for axis, h in enumerate(elements.sizes):
            at_faces = _inside(nodes, elements.dim, but=axis)[along(axis, slice(1, None))].copy()
            inflows = face_fluxes(elements, nodes, axis)[along(axis, slice(-1))]
            at_faces[along(axis, slice(-1))] += inflows * _half_resistances(elements, axis)
            gradients.append(np.diff(at_faces, axis=-1 - axis) / h)
        return np.stack(gradients)

    def fluxes(self, elements: Batch, nodes: Array) -> Array:
        return element_fluxes([face_fluxes(elements, nodes, axis) for axis in range(elements.dim)])

    def interpolate(self, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        """Interpolate from the nodes that have a value. Finer elements inside a NaN element are NaN."""
        if (known := ~np.isnan(nodes)).all():
            return super().interpolate(nodes, mesh, finer)
        sums, weights = (
            Scheme.interpolate(self, u, mesh, finer) for u in (np.nan_to_num(nodes), 1.0 * known)
        )
        own = ([0, *np.searchsorted(mesh.edges(a), finer.centres(a)), -1] for a in reversed(range(mesh.dim)))
        return sums / np.where(known[..., *np.ix_(*own)], weights, np.nan)

    def interpolate_fluxes(self, elements: Batch, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        return finer_fluxes([face_fluxes(elements, nodes, axis) for axis in range(mesh.dim)], mesh, finer)
