"""The two schemes, each as the matrix of one element.

A potential is split as ψ = g·x + φ: a mean gradient g and nodal values φ. An element's matrix acts on
(φ at its nodes, g). Its first rows are the net flux out of each node's control volume, its last `dim` rows
the mean of D∇ψ, both per unit volume. All elements share g, so a cell's matrix is the plain sum of theirs,
and once φ is eliminated what remains is D_eff times the number of elements.
"""

from functools import cache, reduce
from itertools import product

import numpy as np

from homogcli.solver.field import Array, Spacing, diagonal

# The factors along one axis of a unit element: the integral over the control volume's face, the second
# difference, the mean and the slope.
_FACE = np.array([[3.0, 1.0], [1.0, 3.0]]) / 8
_STIFFNESS = np.array([[1.0, -1.0], [-1.0, 1.0]])
_MEAN = np.array([0.5, 0.5])
_SLOPE = np.array([-1.0, 1.0])


@cache
def element_nodes(scheme: str, dim: int) -> Array:
    """Node positions in half elements, in array order: corners for cvfe, face centres for two-point."""
    lattice = np.array(list(product(range(3), repeat=dim)))
    return lattice[(lattice == 1).sum(axis=1) == (0 if scheme == "cvfe" else dim - 1)]


def relative_spacing(spacing: Spacing) -> Spacing:
    """Only the ratios of the edges matter to a tensor or a potential."""
    return tuple(edge / max(spacing) for edge in spacing)


@cache
def cvfe_basis(spacing: Spacing) -> Array:
    """The paper's element is Σ D[a, b]·basis[a, b]: in 2D, D_xx·(M⊗S) + D_yy·(S⊗M) + D_xy·g_x g_yᵀ + ..."""
    dim, nodes = len(spacing), 2 ** len(spacing)

    def kron(along: dict[int, Array], elsewhere: Array) -> Array:
        return reduce(np.kron, [along.get(axis, elsewhere) for axis in reversed(range(dim))])

    gradient = [kron({a: _SLOPE / spacing[a]}, _MEAN) for a in range(dim)]
    basis = np.zeros((dim, dim, nodes + dim, nodes + dim))
    for a, b in product(range(dim), repeat=2):
        along = {a: _STIFFNESS} if a == b else {a: np.outer(_SLOPE, _MEAN), b: np.outer(_MEAN, _SLOPE)}
        basis[a, b, :nodes, :nodes] = kron(along, _FACE) / (spacing[a] * spacing[b])
        basis[a, b, :nodes, nodes + b] = gradient[a]
        basis[a, b, nodes + a, :nodes] = gradient[b]
        basis[a, b, nodes + a, nodes + b] = 1
    return basis


def _two_point_matrices(D: Array, spacing: Spacing) -> Array:
    """Each face is joined to the centre by half the element. Eliminating the centre leaves face values
    as the unknowns, and two halves in series are the harmonic face of the cell-centred scheme."""
    dim, faces = len(spacing), 2 * len(spacing)
    normals = (element_nodes("two-point", dim) - 1)[:, ::-1] / np.array(spacing)
    along = np.broadcast_to(diagonal(D, 0), (len(D), dim))
    halves = 2 * along @ (normals**2).T
    total = halves.sum(axis=1)[:, None, None]
    matrices = np.zeros((len(D), faces + dim, faces + dim))
    series = halves[:, :, None] * (halves[:, None, :] / np.where(total > 0, total, 1))
    matrices[:, :faces, :faces] = halves[:, :, None] * np.eye(faces) - series
    matrices[:, :faces, faces:] = normals * along[:, None, :]
    matrices[:, faces:, :faces] = normals.T * along[:, :, None]
    matrices[:, faces:, faces:] = along[:, :, None] * np.eye(dim)
    return matrices


def element_matrices(D: Array, spacing: Spacing, scheme: str) -> Array:
    """One matrix for each of the scalars or tensors in the list D."""
    if scheme == "two-point":
        return _two_point_matrices(D, spacing)
    tensors = D[:, None, None] * np.eye(len(spacing)) if D.ndim == 1 else D
    return np.tensordot(tensors, cvfe_basis(spacing), 2)


def net_outflow(D: Array, u: Array, spacing: Spacing, absolute: bool = False) -> Array:
    """The paper's matrix times u, for a batch of fields and their nodal values, with sealed sides.

    With `absolute` every term counts as positive, which gives the scale of the rounding error.
    """
    dim, nodes = len(spacing), 2 ** len(spacing)
    basis = cvfe_basis(spacing)[..., :nodes, :nodes]
    shifts = product((slice(None, -1), slice(1, None)), repeat=dim)
    corners = [(slice(None), *shift) for shift in shifts]
    local = np.stack([u[corner] for corner in corners], axis=-1)
    terms = [(D, np.trace(basis))]
    if D.ndim > dim + 1:
        terms = [(D[..., a, b], basis[a, b]) for a, b in product(range(dim), repeat=2)]
    if absolute:
        local, terms = abs(local), [(abs(weight), abs(matrix)) for weight, matrix in terms]
    flows = reduce(np.add, (weight[..., None] * (local @ matrix.T) for weight, matrix in terms))
    total = np.zeros(u.shape)
    for corner, flow in zip(corners, np.moveaxis(flows, -1, 0), strict=True):
        total[corner] += flow
    return total
