"""Coarse grids for simulators: the global method, and cells that stay connected."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import HomogWarning, InputError, Medium, coarsen, compare, read_medium, upscale, write_medium
from homogcli.model.partition import Partition
from homogcli.model.problem import Problem
from homogcli.solving.flows import HeldNetwork
from homogcli.solving.steady import solve_steady
from homogcli.upscaling import fitted
from homogcli.upscaling.coarse import as_solved
from homogcli.upscaling.errors import Reference
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.fit import Misfit, Target


def channels(shape):
    return np.exp(2 * np.random.default_rng(0).normal(size=shape))


def conductances(medium, axis):
    """The transmissibility from each block to the next; 0 in the last layer."""
    network, found = medium.network(), np.zeros(medium.shape)
    own = network.where(
        network.inner & (np.diff(network.ends, axis=0)[0] == np.prod(medium.shape[medium.dim - axis :]))
    )
    found.flat[own.ends[0]] = own.transmissibilities
    return found


def reservoir(active):
    active = np.array(active, bool)
    return Medium(10.0 * active, capacity=0.2 * active, active=active)


@pytest.mark.parametrize(("shape", "k"), [((7, 6), (2, 3)), ((4, 5, 3), (3, 2, 2))])
def test_the_adjoint_gives_the_slope(shape, k):
    medium = Medium(channels(shape), spacing=(2, 3, 1)[: len(shape)])
    network, fine = coarsen(medium, k, "confined", 1, scheme="two-point").network(), medium.network()
    levels, partition = {"xmin": 1, "xmax": 0, "ymax": 0.2}, Partition.boxes(shape, medium.grid.cell(k))
    misfit = Misfit(
        network,
        [Target.of(HeldNetwork(fine, levels).flow(levels), partition, fine.volumes, fitted.AXIS_WEIGHTS)],
    )
    theta, step = np.random.default_rng(1).normal(size=(2, len(network.transmissibilities)))
    up, down = (misfit(theta + h * step)[0] for h in (1e-5, -1e-5))
    assert misfit(theta)[1] @ step == pytest.approx((up - down) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("shape", [(18, 20), (6, 9, 8)])
def test_a_fit_beats_its_start_also_on_the_flow_that_it_has_not_seen(shape):
    D = channels(shape)
    local, found = (
        compare(D, 3, m, mesh="varying", scheme="two-point", refine=1) for m in ("confined", "global")
    )
    assert found.E_U_cells < local.E_U_cells / 3
    assert found.E_J_eff < 0.01 < local.E_J_eff
    fine = FineModel(Medium(D), "two-point")
    (truth,) = fine.solve([Problem.diagonal(fine.medium)])
    start = solve_steady([Problem.diagonal(as_solved(local.medium, fine))], fine.scheme)[0]
    assert found.E_U_cells_unfitted < Reference(truth).cell_error(start.on(truth.mesh), (3,) * len(shape))
    assert min(factors.min() for factors in found.medium.multipliers) > 0


@pytest.mark.parametrize("suffix", [".grdecl", ".h5", ".vtr"])
def test_the_file_holds_what_was_fitted(tmp_path, suffix):
    coarse = coarsen(Medium(channels((7, 6)), capacity=0.2), 2, "global")
    write_medium(tmp_path / f"c{suffix}", coarse)
    back = read_medium(tmp_path / f"c{suffix}")
    for axis in range(2):
        assert_allclose(conductances(back, axis), conductances(coarse, axis), rtol=1e-10)
    assert_allclose(back.capacity, 0.2)


def test_tensors_alone_come_with_a_warning():
    with pytest.warns(HomogWarning, match="Use `coarsen`"):
        upscale(channels((4, 4)), 2, "global")


def test_a_flow_that_cannot_be_fitted_is_named():
    D = channels((6, 6))
    D[:, 2] = 0
    with pytest.warns(HomogWarning, match="along x, so that flow is not fitted"):
        assert compare(D, 2, "global").flux_eff[0] == 0
    D[2] = 0
    with pytest.raises(InputError, match="nothing to fit"):
        coarsen(D, 2, "global")


def test_too_little_memory_names_the_local_methods(monkeypatch):
    monkeypatch.setattr(fitted, "solve_memory", lambda shape, refine: 1 << 60)
    with pytest.raises(InputError, match=r"fine solve.*local method.*confined"):
        coarsen(channels((4, 4)), 2, "global")


@pytest.mark.parametrize("method", ["periodic", "confined", "oversampled", "global"])
def test_partly_inactive_cells_stay_connected(method):
    y, x = np.ogrid[-9.5:10, -9.5:10]
    fine = reservoir(np.hypot(x, y) < 9.7)
    coarse = coarsen(fine, 4, method, 1, scheme="two-point")
    assert coarse.active.all()
    assert coarse.diagonal.min() > 0
    assert conductances(coarse, 0)[:, :-1].min() > 0 < conductances(coarse, 1)[:-1].min()
    assert coarse.capacity.sum() * 16 == pytest.approx(fine.capacity.sum())


def test_other_schemes_warn_of_closed_cells():
    with pytest.warns(HomogWarning, match="1 cells with active rock get permeability 0.*two-point"):
        coarsen(reservoir([[0, 1, 1, 1], [0, 1, 1, 1]]), 2, "confined", scheme="cvfe")


def test_a_face_that_no_blocks_cross_is_closed():
    coarse = coarsen(reservoir([[1, 1, 0, 0], [0, 0, 1, 1]]), 2, "confined", scheme="two-point")
    assert coarse.along(0).min() > 0
    assert not conductances(coarse, 0).any()


@pytest.mark.parametrize("gap", [False, True])
def test_a_seal_within_a_cell_moves_to_one_of_its_faces(gap):
    active = np.ones((6, 9))
    active[gap:, 4] = 0
    links = conductances(coarsen(reservoir(active), 3, "confined", scheme="two-point"), 0)
    weak, strong = np.sort(links[1, :2])
    assert strong > 1
    assert weak == 0
    assert_array_equal(links[0, :2] > 0, True if gap else links[1, :2] > 0)


@pytest.mark.filterwarnings("ignore:the coarse grid has no place for 1 of the compartments")
@pytest.mark.parametrize("k", [3, 6])
@pytest.mark.parametrize("column", range(1, 5))
def test_a_seal_stays_tight_wherever_it_is(column, k):
    found = compare(
        reservoir([np.arange(6) != column] * 6), k, "confined", mesh="varying", scheme="two-point"
    )
    assert found.flux_eff[0] == 0
    assert found.medium.along(1).min() > 0


def test_upscale_prints_the_error_of_what_it_wrote(homog, tmp_path):
    np.save(path := tmp_path / "D.npy", D := channels((8, 8)))
    printed = homog("upscale", path, "-k", 2, "--scheme", "two-point", "-o", tmp_path / "c.h5").stdout
    found = compare(D, 2, mesh="varying", scheme="two-point")
    error, miss, *_ = printed.split("along x")[1].split()
    assert float(error) == pytest.approx(found.E_U_cells, rel=5e-3)
    assert abs(float(miss.rstrip("%"))) == pytest.approx(100 * found.E_J_eff, abs=0.006)


def test_any_medium_with_zeros_can_be_connected_for_a_simulator(homog, tmp_path):
    np.save(path := tmp_path / "D.npy", np.array([[0, 2.5, 2.5, 2.5]] * 4))
    words = ("upscale", path, "-k", 2, "--scheme", "two-point", "-o", tmp_path / "c.grdecl")
    assert "with --inactive-zeros to keep them connected" in homog(*words).stderr
    result = homog(*words, "--inactive-zeros")
    assert "PORO is the share of rock" in result.stdout
    coarse = read_medium(tmp_path / "c.grdecl")
    assert conductances(coarse, 0)[:, 0].all()
    assert_allclose(coarse.capacity, [[0.5, 1]] * 2)


def test_a_stand_in_is_compared_on_the_varying_mesh():
    assert compare(Medium(channels((4, 4)), stands_for="a corner-point grid"), 2).model.mesh == "varying"
