"""The iteration against sparse LU."""

from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from homogcli import machine
from homogcli.errors import SolveError
from homogcli.linalg.multigrid import balance, hierarchy, krylov, solver
from homogcli.linalg.multigrid.solver import Multigrid
from homogcli.linalg.sparse_lu import SparseLU
from homogcli.linalg.system import Side, System
from homogcli.model.arrays import along

KINDS = ["two-phase", "continuous", "contrast", "zeros", "diagonal", "symmetric", "skewed"]
CELL_BCS = ["periodic", "uniform", "confined"]
LINK = np.array([[1.0, -1.0], [-1.0, 1.0]])


@pytest.fixture(autouse=True)
def several_levels_and_slabs(monkeypatch):
    monkeypatch.setattr(balance, "_SLAB_NODES", 100)
    monkeypatch.setattr(hierarchy, "_COARSEST_NODES", 20)


def noise(shape, length=1.2):
    field = gaussian_filter(np.random.default_rng(0).normal(size=shape), length, mode="wrap")
    return (field - field.mean()) / field.std()


def medium(kind, shape):
    field, dim = noise(shape), len(shape)
    skew, scale = (
        np.random.default_rng(0).uniform(-0.3, 0.3, (*shape, dim, dim)),
        np.exp(field)[..., None, None],
    )
    return {
        "two-phase": np.where(field > 0, 1, 0.01),
        "continuous": np.exp(3 * field),
        "contrast": np.where(field > 0.7, 1, 1e-8),
        "zeros": 1.0 * (field > -0.5),
        "diagonal": scale * np.eye(dim) * np.exp(5 * skew),
        "symmetric": scale * (np.eye(dim) + (skew + skew.swapaxes(-1, -2)) / 2),
        "skewed": scale * (np.eye(dim) + skew),
    }[kind]


def sides_of(cell_bc, dim):
    first = Side.WRAPPED if cell_bc == "periodic" else Side.HELD
    return ((first, first), *[(Side.FREE if cell_bc == "confined" else first,) * 2] * (dim - 1))


def cvfe(D, cell_bc, spacing):
    dim, slope, mean = len(spacing), np.array([-1.0, 1.0]), np.array([0.5, 0.5])
    basis = np.zeros((dim, dim, 2**dim, 2**dim))
    for a, b in product(range(dim), repeat=2):
        factors = {a: LINK} if a == b else {a: np.outer(slope, mean), b: np.outer(mean, slope)}
        kron = reduce(np.kron, [factors.get(c, np.array([[3, 1], [1, 3]]) / 8) for c in range(dim)[::-1]])
        basis[a, b] = kron * np.prod(spacing) / (spacing[a] * spacing[b])
    basis = np.trace(basis)[None] if D.ndim == dim else basis.reshape(-1, 2**dim, 2**dim)
    edges = tuple(np.full((1,) * (dim + 1), float(edge)) for edge in spacing)
    symmetric = D.ndim == dim or np.array_equal(D, D.swapaxes(-1, -2))
    return System(
        D.reshape(1, *D.shape[:dim], -1), basis, edges, sides_of(cell_bc, dim), (1,) * dim, symmetric
    )


def two_point(D, cell_bc, spacing):
    dim = len(spacing)
    weights, basis = np.zeros((dim, 1, *np.add(D.shape[:dim], 1))), np.zeros((dim, 2**dim, 2**dim))
    edges = []
    for a, edge in enumerate(spacing):
        with np.errstate(divide="ignore"):
            half = edge**2 / (2 * np.prod(spacing) * (D if D.ndim == dim else D[..., a, a]))
        half = np.pad(half, [(int(b == a),) * 2 for b in range(dim)[::-1]])
        inner = [slice(int(b != a), None) for b in range(dim)[::-1]]
        weights[a, 0, *inner] = 1 / (half[along(a, slice(1, None))] + half[along(a, slice(-1))])
        basis[a][np.ix_([0, 2**a], [0, 2**a])] = LINK
        lengths = edge * np.r_[0.5, np.ones(D.shape[dim - 1 - a] - 1), 0.5]
        edges.append(lengths.reshape(*[1] * (dim - a), -1, *[1] * a))
    return System(np.moveaxis(weights, 0, -1), basis, tuple(edges), sides_of(cell_bc, dim), (1,) * dim)


def schemes(kind):
    return [cvfe] if kind in ("symmetric", "skewed") else [cvfe, two_point]


def driven(system):
    values = np.zeros((1, 1, *system.nodes))
    values[..., 0] = 1
    return values


def potential(by, system, loads=None):
    values = driven(system)
    by.prepare(system).solve(values, loads)
    return values


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(50, 43), (9, 12, 10), (1, 20, 21)])
def test_tensors(kind, shape):
    D, dim = medium(kind, shape), len(shape)
    for cell_bc, scheme in product(CELL_BCS, schemes(kind)):
        system, columns = scheme(D, cell_bc, (20, 10, 2)[:dim]), range(1 if cell_bc == "confined" else dim)
        tensor, expected = (each.condense(system, columns)[0] for each in (Multigrid(), SparseLU()))
        rounding = 1e-11 * D.max() * np.prod(shape) * np.prod((20, 10, 2)[:dim])
        assert_allclose(np.diag(tensor), np.diag(expected), rtol=1e-9, atol=rounding)
        assert_allclose(tensor, expected, rtol=0, atol=1e-6 * expected.max() + rounding)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "zeros"])
@pytest.mark.parametrize("shape", [(53, 61), (11, 12, 13)])
def test_potentials(kind, shape):
    for scheme in schemes(kind):
        system = scheme(medium(kind, shape), "confined", (2, 1, 0.5)[: len(shape)])
        inner = (..., *[slice(1, -1)] * len(shape))
        assert_allclose(
            potential(Multigrid(), system)[inner], potential(SparseLU(), system)[inner], atol=1e-7
        )


@pytest.mark.parametrize("kind", ["two-phase", "zeros", "skewed"])
@pytest.mark.parametrize("cell_bc", CELL_BCS)
def test_ground_and_loads(kind, cell_bc):
    rng = np.random.default_rng(0)
    for scheme in schemes(kind):
        system = scheme(medium(kind, (9, 12, 10)), cell_bc, (2, 1, 0.5))
        system = replace(system, ground=rng.uniform(0.001, 0.002, (1, *system.nodes)))
        loads = rng.normal(size=(1, 1, *system.nodes))
        expected = potential(SparseLU(), system, loads)
        assert_allclose(potential(Multigrid(), system, loads), expected, atol=1e-7 * np.ptp(expected))


@pytest.mark.parametrize("shape", [(60, 90), (9, 10, 20)])
@pytest.mark.parametrize("wall", [1e-8, 0])
@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_thin_neck_at_contrast_1e8(shape, wall, cell_bc):
    """Nearly all the resistance is in one block, which a small residual alone would not notice."""
    D = np.ones(shape)
    D[..., 10:13] = wall
    D[(3,) * (len(shape) - 1)] = 1
    D[(3,) * (len(shape) - 1)][11] = 1e-8
    for scheme in (cvfe, two_point):
        system = scheme(D, cell_bc, (1,) * len(shape))
        expected = SparseLU().condense(system, [0])[0, 0, 0]
        assert expected < 1e-6 * D.size
        assert Multigrid().condense(system, [0])[0, 0, 0] == pytest.approx(expected, rel=1e-4, abs=0)


def hard_medium(name):
    """With its blocks' edges."""
    rng, shape = np.random.default_rng(1), (15, 16, 17)
    if name == "thin walls":
        D = np.ones(shape)
        for x in range(1, 16, 2):
            D[..., x], D[*rng.integers(0, 15, 2), x] = 0, 1
        return D, (1, 1, 1)
    if name == "near the threshold":
        return 1.0 * (rng.random(shape) < 0.39), (1, 1, 1)
    if name == "contrast 1e8":
        return np.where(noise(shape) > 1, 1, 1e-8), (1, 1, 1)
    return np.exp(4 * noise(shape))[..., None, None] * np.diag([1, 1, 0.3]), (20, 10, 2)


HARD = ["thin walls", "near the threshold", "contrast 1e8", "flat blocks"]


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_hard_media_converge_quickly_and_err_on_the_safe_side(monkeypatch, name, cell_bc):
    """Wherever the iteration stops, an energy is too high, and by less than the solver's `excess`."""
    monkeypatch.setattr(krylov, "MOST_STEPS", 60)
    D, spacing = hard_medium(name)
    for scheme in (cvfe, two_point):
        system = scheme(D, cell_bc, spacing)
        expected = SparseLU().condense(system, [0])[0, :, 0]
        assert expected[0] > 1e-6
        assert_allclose(Multigrid().condense(system, [0])[0, :, 0], expected, atol=1e-6 * expected[0])
        with monkeypatch.context() as early:
            early.setattr(solver, "_tensor_goal", lambda *_: solver.Goal(energy=1e-3, imbalance=1e9))
            stopped = Multigrid()
            found = stopped.condense(system, [0])[0, 0, 0]
            assert 1e-7 < found / expected[0] - 1 < 1e-2
            assert 1e-7 < 1 - found * (1 - stopped.excess) / expected[0] < 1e-2


def test_a_corner_of_spe10(public_data):
    model = np.load(public_data / "spe10" / "model2.npz")
    along_axes = np.stack([model[key][27:45, :24, :12] for key in ("kx", "kx", "kz")], axis=-1)
    for scheme in (cvfe, two_point):
        system = scheme(along_axes[..., None] * np.eye(3), "confined", (20, 10, 2))
        expected = SparseLU().condense(system, [0])
        assert_allclose(Multigrid().condense(system, [0]), expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("shape", [(9, 12, 10), (14, 13)])
@pytest.mark.parametrize("cell_bc", CELL_BCS)
def test_weights_in_bytes(shape, cell_bc):
    for scheme in (cvfe, two_point):
        system = scheme(medium("zeros", shape), cell_bc, (1,) * len(shape))
        system = replace(system, basis=system.basis * np.arange(1, len(system.basis) + 1)[:, None, None] / 7)
        expected = SparseLU().condense(system, [0])
        for factor in (1, 100):
            packed = replace(system, weights=(factor * system.weights).astype(np.uint8))
            assert_allclose(Multigrid().condense(packed, [0]) / factor, expected, atol=1e-6 * expected.max())


def test_each_system_of_a_batch_converges_whatever_the_others_are(monkeypatch):
    monkeypatch.setattr(solver, "_BATCH_NODES", 2000)
    kinds = ["two-phase", "contrast", "zeros", "continuous"]
    for scheme in (cvfe, two_point):
        systems = [
            scheme(medium(kind, (7, 8, 9)) * 1e40**i, "periodic", (1, 1, 1)) for i, kind in enumerate(kinds)
        ]
        batch = replace(systems[0], weights=np.concatenate([system.weights for system in systems]))
        for found, expected in zip(
            *(each.condense(batch, range(3)) for each in (Multigrid(), SparseLU())), strict=True
        ):
            assert_allclose(found, expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("kind", ["two-phase", "continuous", "zeros"])
def test_the_same_flux_crosses_every_plane(kind):
    for scheme in (cvfe, two_point):
        system = scheme(medium(kind, (20, 22, 40)), "confined", (1, 1, 1))
        fluxes = np.cumsum(system.outflows(potential(Multigrid(), system)).sum(axis=(0, 1, 2, 3)))[:-1]
        assert np.ptp(fluxes) < 1e-6 * fluxes[0]


def test_results_do_not_depend_on_the_threads():
    system, results = cvfe(np.exp(2 * noise((62, 64, 63), 0.5)), "periodic", (1, 1, 1)), []
    try:
        for threads in (1, 3):
            machine.limit_threads(threads)
            results.append(Multigrid().condense(system, [1]))
    finally:
        machine.limit_threads(None)
    assert_array_equal(*results)


def test_double_precision_takes_over_where_single_stalls(monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_SINGLE_STEPS", 2)
    for scheme in (cvfe, two_point):
        system = scheme(medium("zeros", (9, 12, 10)), "periodic", (1, 1, 1))
        system = replace(system, weights=system.weights.astype(np.uint8))
        expected = SparseLU().condense(system, range(3))
        assert_allclose(Multigrid().condense(system, range(3)), expected, atol=1e-9 * expected.max())


def test_conductances_beyond_single_precision():
    """They add nothing to a tensor, but the potentials among them cannot be trusted."""
    pores = medium("zeros", (20, 21))
    without, system = (cvfe(D, "confined", (1, 1)) for D in (pores, pores + 1e-60))
    expected = SparseLU().condense(without, [0])
    assert_allclose(Multigrid().condense(system, [0]), expected, atol=1e-6 * expected.max())
    with pytest.raises(SolveError, match="contrast is too high"):
        potential(Multigrid(), system)


def test_what_the_network_cannot_see_is_an_error():
    system = cvfe(np.exp(noise((9, 9)))[..., None, None] * (1 - np.eye(2)), "uniform", (1, 1))
    with pytest.raises(SolveError, match="did not converge"):
        Multigrid().condense(system, [0])


@pytest.mark.parametrize("kind", ["two-phase", "skewed"])
def test_no_convergence_is_an_error(monkeypatch, kind):
    monkeypatch.setattr(krylov, "MOST_STEPS", 3)
    system = cvfe(medium(kind, (60, 60)), "confined", (1, 1))
    values = driven(system)
    with pytest.raises(SolveError, match="did not converge"):
        Multigrid().prepare(system).solve(values)
    assert_array_equal(values[..., [0, -1]], driven(system)[..., [0, -1]])


def test_a_singular_iteration_stops_where_rounding_would_make_it_diverge():
    """A ring in single precision, whose loads do not quite add up to 0, with a goal that is out of reach."""
    ring = 2 * np.eye(40) - np.roll(np.eye(40), 1, axis=0) - np.roll(np.eye(40), -1, axis=0)
    exact = np.random.default_rng(0).normal(size=40)
    grounded = np.linalg.inv(ring + 0.01 * np.eye(40))
    r = (ring @ exact).astype(np.float32)
    x = krylov.conjugate_gradients(
        lambda p, q: np.copyto(q, ring @ p),
        lambda r, z: np.copyto(z, grounded @ r),
        r,
        (grounded @ r).astype(np.float32),
        enough=lambda dropped: 1e-20 * dropped,
    )
    assert_allclose(x - x.mean(), exact - exact.mean(), atol=1e-4)
