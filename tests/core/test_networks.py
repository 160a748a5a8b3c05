"""Two-point models as networks: what coarsening keeps, and that a box of blocks is one of them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import homogcli
from homogcli import HomogWarning, InputError, Medium, coarsen, compare, recommend, simulate
from homogcli.linalg import choice
from homogcli.model.connections import Connections
from homogcli.model.partition import Partition
from homogcli.solving.flows import HeldNetwork

SEEDS = st.integers(0, 10**6)
METHODS = ("periodic", "uniform", "confined", "oversampled", "global")


def blocks(seed, zeros=0.0, shape=None):
    """Uneven blocks with a diagonal D, multipliers and some closed faces."""
    rng = np.random.default_rng(seed)
    shape = shape or tuple(rng.integers(3, 7, rng.integers(2, 4)).tolist())
    active, dim = rng.random(shape) >= zeros, len(shape)
    D = np.exp(rng.normal(size=(*shape, dim))) * active[..., None]
    spacing = [rng.uniform(1, 2, n).tolist() for n in shape[::-1]]
    medium = Medium(D[..., None] * np.eye(dim), spacing, capacity=rng.uniform(0.1, 0.3, shape) * active)
    factors = rng.uniform(0.2, 1, (dim, *shape)) * (rng.random((dim, *shape)) >= zeros / 2)
    for axis in range(dim):
        np.moveaxis(factors[axis], -1 - axis, 0)[-1] = 1
    return medium.with_multipliers(factors)


def as_network(medium):
    return replace(medium, resistances=None, connections=medium.as_connections())


def field(seed, faulted=True):
    """A reservoir with inactive cells, a sealing wall, two regions and, if faulted, some distant links."""
    medium, rng = blocks(seed, 0.15, (5, 8, 9)), np.random.default_rng(seed)
    factors = np.array(medium.multipliers)
    factors[0, ..., rng.integers(8)] = 0
    regions = np.broadcast_to(1 + (np.arange(8) > rng.integers(7))[:, None], medium.shape)
    medium = replace(medium.with_multipliers(factors), active=medium.conducts, regions=regions)
    if not faulted:
        return medium
    own, first = medium.as_connections(), rng.integers(0, 4 * 72 - 9, 12)
    ends = np.concatenate([own.ends, [first, first + 72 + 9]], axis=1).astype(np.int32)
    return replace(
        medium, resistances=None, connections=own.joined(ends, np.append(own.multipliers, [0.5] * 12))
    )


@given(SEEDS, st.sampled_from([0.0, 0.2]))
def test_a_box_of_blocks_has_the_same_flows_as_a_network(seed, zeros):
    lattice = blocks(seed, zeros)
    sides = {"xmin": "flux:2", "ymax": "transfer:3:1", "ymin": 0.5}
    with warnings.catch_warnings(action="ignore", category=HomogWarning):
        for bc, more in (("BC1", {}), (sides, {"source": 1}), (sides, {"times": [0.01, 1]})):
            one, other = (
                simulate(it, bc, scheme="two-point", **more) for it in (lattice, as_network(lattice))
            )
            tolerance = 1e-5 if "times" in more else 1e-8
            assert_allclose(other.values, one.values, rtol=tolerance, atol=tolerance)
            assert_allclose(other.rates, one.rates, rtol=tolerance, atol=100 * tolerance)
            if "times" not in more:
                assert_allclose(other.fluxes, one.fluxes, atol=1e-7)


@given(SEEDS, st.sampled_from([0.0, 0.2]), st.sampled_from(METHODS[:3]))
def test_a_box_of_blocks_has_the_same_tensor_as_a_network(seed, zeros, cell_bc):
    lattice = blocks(seed, zeros)
    with warnings.catch_warnings(action="ignore", category=HomogWarning):
        one, other = (homogcli.tensor(it, cell_bc, 1, bounds=False) for it in (lattice, as_network(lattice)))
        fields = homogcli.fields(as_network(lattice), cell_bc)
    assert_array_equal(other.percolates, one.percolates)
    assert_allclose(other.tensor, one.tensor, atol=1e-8)
    means = np.average(fields.flux.reshape(lattice.dim, -1, lattice.dim), 1, lattice.grid.volumes.ravel())
    assert_allclose(means.T, one.tensor, atol=1e-8)


@pytest.mark.parametrize("method", METHODS[:4])
def test_a_box_of_blocks_has_the_same_coarse_model_as_a_network(method):
    lattice = replace(blocks(1, shape=(4, 6, 7)), resistances=None)
    how = {"mesh": "varying", "scheme": "two-point", "refine": 1}
    one, other = (compare(it, (3, 2, 2), method, **how) for it in (lattice, as_network(lattice)))
    assert_allclose(other.medium.diagonal, one.medium.diagonal, rtol=1e-8)
    assert other.errors == pytest.approx(one.errors, rel=1e-7, nan_ok=True)


@settings(max_examples=40)
@given(SEEDS, st.booleans(), st.sampled_from(METHODS), st.sampled_from([2, 3, (4, 2, 1), "2x3x1:3:1"]))
def test_coarsening_keeps_the_pore_volume_the_compartments_and_the_regions(seed, faulted, method, k):
    fine = field(seed, faulted)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        coarse = coarsen(fine, k, method, 1, scheme="two-point")
    pores, partition = fine.capacity * fine.grid.volumes, coarse.provenance.partition
    assert_allclose((coarse.capacity * coarse.grid.volumes).ravel(), partition.sums(pores))
    linked = partition.linked
    assert (linked == fine.active.ravel()).all() != any("has no place" in str(it.message) for it in said)
    cells = partition.cell_of[linked]
    assert_array_equal(coarse.regions.flat[cells], fine.regions.ravel()[linked])
    # The cells are connected to each other and to the sides exactly where their blocks are.
    assert_array_equal(coarse.network().merged().ends, fine.network().coarsened(partition).ends)
    before, after = fine.network().compartments()[linked], coarse.network().compartments()[cells]
    assert len(set(before)) == len(set(after)) == len(set(zip(before, after, strict=True)))


@pytest.mark.parametrize("cell", [(2, 2, 2), (1, 3, (2, 7))])
def test_sums_of_a_partition_compose(cell):
    network, boxes = field(0).network(), Partition.boxes((5, 8, 9), cell)
    whole = Partition(np.zeros(boxes.count, int), 1, np.ones(boxes.count, bool))
    once, twice = (
        network.coarsened(Partition.boxes((5, 8, 9), (5, 8, 9))),
        network.coarsened(boxes).coarsened(whole),
    )
    assert_allclose(twice.transmissibilities, once.transmissibilities)
    assert twice.volumes == pytest.approx(network.volumes.sum())


def test_a_terminal_may_be_a_well():
    """Between two wells in a row of cells, the resistances add up."""
    row = Medium([[1, 2, 4, 8]]).network()
    wells = row.with_terminal("in", np.array([0]), np.array([5.0])).with_terminal(
        "out", np.array([2]), np.array([10.0])
    )
    flow = HeldNetwork(wells, ["in", "out"]).flow({"in": 3, "out": 1})
    assert flow.rates["in"] == pytest.approx(2 / (1 / 5 + 1 / 2 + 1 / 2 + 1 / 8 + 1 / 10))
    assert flow.values[3] == pytest.approx(flow.values[2])


@pytest.mark.filterwarnings("ignore:.*clusters have")
@pytest.mark.parametrize("times", [None, [0.1, 10]])
def test_the_multigrid_agrees_with_sparse_lu(monkeypatch, times):
    medium = as_network(blocks(3, 0.15, (9, 12, 14)))
    direct = simulate(medium, "BC2", times=times)
    monkeypatch.setattr(choice, "_NETWORK_LU_NODES", 0)
    monkeypatch.setattr(choice, "_NETWORK_RESCUE_NODES", 0)
    iterated = simulate(medium, "BC2", times=times)
    assert [(it[0] if times else it).solver for it in (direct, iterated)] == ["sparse-lu", "multigrid"]
    assert_allclose(iterated.values, direct.values, atol=1e-6)


def test_thin_wedges_of_very_different_rock_are_upscaled():
    rng = np.random.default_rng(0)
    medium = Medium(10 ** rng.uniform(-4, 4, (4, 8, 8)), (100, 100, 1), active=True)
    own, thin = medium.as_connections(), 10 ** rng.uniform(-4, 0, medium.shape)
    factors = own.factors * np.array([thin, thin, 1 / thin])[:, None]
    wedges = replace(medium, connections=replace(own, factors=factors, volumes=own.volumes * thin))
    assert compare(wedges, (2, 2, 1), "global").E_J_eff < 0.01


@pytest.mark.parametrize("scheme", [None, "two-point"])
def test_an_inactive_border_is_no_seal(scheme):
    active = np.pad(np.ones((4, 5), bool), ((0, 1), (2, 1)))
    medium = Medium(7.0 * active, active=active)
    assert_allclose(homogcli.effective_diffusivity(medium, scheme=scheme), 7 * np.eye(2), atol=1e-9)
    for mesh in ("constant", "varying"):
        found = compare(medium, 3, "confined", mesh=mesh, scheme="two-point")
        assert found.fine.rates[0, 0] == pytest.approx(7 * 4 / 5)
        assert found.E_J_eff < 1e-9


def test_a_field_whose_sides_do_not_meet_is_not_taken_for_periodic():
    active = np.eye(4, dtype=bool) | np.eye(4, k=1, dtype=bool)
    found = homogcli.tensor(Medium(1.0 * active, active=active), scheme="two-point", refine=1, bounds=False)
    assert found.cell_bc == "confined"
    assert found.best[0, 0] == pytest.approx(1 / 5.5, rel=0.1)
    assert homogcli.tensor(Medium(np.ones((3, 3)), active=True)).cell_bc == "periodic"


@pytest.mark.parametrize("method", METHODS[2:])
def test_layers_that_follow_the_zones_are_exact(method):
    zones = Medium(np.repeat([1.0, 50, 3], [2, 1, 4])[:, None] * np.ones(6))
    found = compare(zones, "3x2:1:4", method, "BC2", "varying", scheme="two-point")
    assert found.k == (3, (2, 1, 4))
    assert found.medium.spacing == (3, (2, 1, 4))
    assert found.E_U_cells < 1e-7


def test_a_list_of_cells_must_fill_its_axis():
    with pytest.raises(InputError, match="the cells 2:1 along y add up to 3 blocks, but there are 7"):
        coarsen(np.ones((7, 6)), "3x2:1")
    with pytest.raises(InputError, match="multiscale needs cells of one size"):
        compare(np.ones((7, 6)), (3, [2, 1, 4]), "multiscale")
    assert compare(np.ones((7, 6)), "3x3:3:1").k == 3


def test_connections_that_do_not_fit_are_refused():
    medium = as_network(blocks(0))
    with pytest.raises(InputError, match="do not fit each other"):
        replace(medium.connections, multipliers=-medium.connections.multipliers)
    with pytest.raises(InputError, match="connections need"):
        Medium(np.ones((9, 9)), connections=Connections.of_boxes(medium.grid))
    with pytest.raises(InputError, match="Leave out spacing"):
        simulate(medium, spacing=2)
    with pytest.raises(InputError, match="cvfe cannot solve a network of cells"):
        simulate(medium, scheme="cvfe")


def test_the_papers_rule_does_not_refine_a_network():
    blocks = Medium(np.ones((2, 3)))
    assert recommend(blocks, max_mesh=9).elements == (9, 6)
    assert recommend(as_network(blocks), max_mesh=9).elements == (3, 2)
