from pathlib import Path

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import homogcli
from homogcli import HomogWarning, InputError, read_medium
from homogcli.study.config.load import load_study

LAYERS = [0, 0, 1, 2, 2, 2, 1, 0]


@pytest.mark.parametrize("shape", [None, "smooth"])
@pytest.mark.parametrize("refine", [1, 2, 3])
@pytest.mark.parametrize(("cell_bc", "dim"), [("confined", 2), ("periodic", 2), ("periodic", 3)])
def test_a_laminate_is_exact(labelled, shape, refine, cell_bc, dim):
    labels, widths = np.array(LAYERS[:-1]), [1, 2, 0.5, 1, 1, 3, 2]
    medium = read_medium(
        labelled(np.broadcast_to(labels, (*[2] * (dim - 1), 7))),
        phases="0=1,1=10,2=0.5",
        spacing=(widths, 2, 1)[:dim],
        interface="1:0=0.25,1:2=3",
        interface_shape=shape,
    )
    D, faces = np.array([1, 10, 0.5])[labels], 0.25 + 3 + 3 + 0.25 * (cell_bc == "periodic")
    found = homogcli.tensor(medium, cell_bc, refine)
    assert found.best[0, 0] == pytest.approx(10.5 / (np.sum(widths / D) + faces), rel=1e-10)
    assert found.best[1, 1] == pytest.approx(np.average(D, weights=widths), rel=1e-10)
    assert (found.scheme, found.upper, found.estimate) == ("two-point", None, None)


def hasselman_johnson(share, D, R, dim):
    radius = (share / (np.pi if dim == 2 else 4 * np.pi / 3)) ** (1 / dim)
    inner = D / (1 + D * R / radius)
    contrast = share * (inner - 1) / (inner + dim - 1)
    return (1 + (dim - 1) * contrast) / (1 - contrast)


@pytest.mark.parametrize(("n", "dim", "within"), [(200, 2, 0.002), (24, 3, 0.01)])
def test_smoothing_gives_a_round_inclusion_its_true_resistance(labelled, ball, n, dim, within):
    options = {"phases": "0=1,1=10", "spacing": 1 / n, "interface": {(0, 1): 0.25}}
    path, exact = labelled(ball(n, 0.2, dim)), hasselman_johnson(0.2, 10, 0.25, dim)
    with pytest.warns(HomogWarning, match="interface_shape='smooth'"):
        stepped = read_medium(path, **options)
    smooth = read_medium(path, **options, interface_shape="smooth")
    assert_array_equal(
        stepped.resistances, read_medium(path, **options, interface_shape="blocks").resistances
    )
    high, right = (homogcli.effective_diffusivity(m, refine=1, axis="x")[0, 0] for m in (stepped, smooth))
    assert right == pytest.approx(exact, abs=within)
    assert high > exact + 0.035


def test_refining_raises_the_lower_bound(labelled, ball):
    medium = read_medium(
        labelled(ball(8, 0.3)), phases="0=1,1=10", interface="0:1=2", interface_shape="blocks"
    )
    lower = [homogcli.bounds(medium, refine=n).lower[0, 0] for n in (1, 2, 4, 8)]
    assert lower == sorted(set(lower))


def test_no_resistance_and_a_closed_interface(labelled):
    path = labelled([LAYERS] * 2)
    assert read_medium(path, phases="0=1,1=2,2=3", interface="0:1=0").resistances is None
    assert read_medium(path, phases="0=1,1=0,2=3", interface="0:1=5").resistances is None
    assert read_medium(path, phases="0=1,1=2,2=3,7=1", interface="0:7=5").resistances is None
    closed = homogcli.tensor(read_medium(path, phases="0=1,1=2,2=3", interface="1:2=inf"), "confined")
    assert closed.percolates.tolist() == [False, True]


def test_a_range_names_every_pair_within_it(labelled):
    medium = read_medium(labelled([LAYERS] * 2), phases="0=1,1=1,2=1", interface="0..2:0..2=2")
    assert medium.resistances[0][0].tolist() == [0, 2, 2, 0, 0, 2, 2, 0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--interface", "0:1=-1"], "at least 0"),
        (["--interface", "0=1"], "two labels"),
        (["--interface", "0.25"], "0:1=0.25"),
        (["--interface", "0:1=nan"], "two labels"),
        (["--interface", "0:9=1"], "label 9, which the medium lacks"),
        (["--interface", "1:2=1"], "are one phase"),
        (["--interface", "0:1=1", "--interface", "1:0=2"], "one resistance"),
        (["--interface", "0:1=1,0:2=2"], "two resistances"),
        (["--interface-shape", "smooth"], "Give --interface too"),
        (["--interface", "0:1=1", "--interface-shape", "round"], "smooth, blocks"),
        (["--interface", "0:1=1", "--scheme", "cvfe"], "--scheme two-point"),
    ],
)
def test_bad_interfaces(homog, labelled, words, message):
    result = homog("tensor", labelled([LAYERS] * 2), "--phases", "0=1,1..2=2", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def study(ensemble):
    Path("study.yaml").write_text(f"ensembles:\n  mine: {{{ensemble}}}\nk: [2]\nbc: BC1\ncell_bc: confined\n")
    return "study.yaml"


FILES = "files: labels.npy, phases: {0: 1, 1: 0.5}"


@pytest.mark.parametrize(
    "ensemble",
    [
        f"{FILES}, interface: {{0:1: [0, 2, 6]}}",
        f"{FILES}, interface: [0:1=0, 0:1=2, 1:0=6]",
        "generator: layered, blocks: 4, thickness: 2, diffusivity_ratio: 2, interface: [0, 2, 6]",
        "generator: layered, blocks: 4, thickness: 2, diffusivity_ratio: 2, interface: {0:1: [0, 2, 6]}",
    ],
)
def test_a_study_sweeps_the_resistance(labelled, ensemble):
    labelled([[0, 0, 1, 1]] * 4)
    with xarray.open_dataset(homogcli.run(study(ensemble), jobs=1), group="mine", engine="h5netcdf") as found:
        assert found.interface.values.tolist() == [0, 2, 6]
        for name in ("fine_flux_G", "flux_eff_G"):
            assert_allclose(found[name].values.reshape(3, -1)[:, 0], 1 / np.array([6, 8, 12]))


def test_generated_phases_of_one_diffusivity_keep_their_interface():
    text = "generator: inclusions, blocks: 16, diffusivity_ratio: 1, interface: 1"
    with pytest.warns(HomogWarning, match="`interface_shape: smooth`"):
        stepped = load_study(study(text)).ensembles["mine"]
    smooth = load_study(study(f"{text}, interface_shape: smooth")).ensembles["mine"]
    assert np.max(smooth.medium((0,)).resistances) > np.max(stepped.medium((0,)).resistances) == 1
    assert smooth.source((0,)) != stepped.source((0,))


@pytest.mark.parametrize(
    ("ensemble", "message"),
    [
        ("generator: lognormal, blocks: 4, interface: 1", "does not take it"),
        ("generator: random, blocks: 4, interface: 0:2=1", "labels 0 and 1"),
        ("generator: random, blocks: 4, interface: -1", "a resistance from 0"),
        ("generator: random, blocks: 4, interface_shape: smooth", "interface is missing"),
        (f"{FILES}, interface: {{0:1: [1, 1]}}", "distinct"),
        (f"{FILES}, interface: [1, 2]", "two labels"),
        (f"{FILES}, interface: []", "two labels"),
    ],
)
def test_bad_sweeps(labelled, ensemble, message):
    labelled([[0, 1]] * 2)
    with pytest.raises(InputError, match=message):
        load_study(study(ensemble))
