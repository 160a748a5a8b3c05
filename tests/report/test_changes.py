from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import label

from homogcli import Grid, Medium
from homogcli.reporting.api import load_ensembles
from homogcli.reporting.figures.changes import captured
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.figures.scene import Scene
from homogcli.study.results import open_results

CONFIG = Path(__file__).parents[2] / "configs" / "figures.yaml"
WITH_CORNERS = np.ones((3, 3))


def spans(scene, structure=None):
    regions, _ = label(scene.D == 1, structure)
    return bool(set(regions[:, 0]) & set(regions[:, -1]) - {0})


def island_blocks(scene, structure=None):
    regions, _ = label(scene.D == 1, structure)
    rim = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1], [0]])
    return int((~np.isin(regions, rim)).sum())


def test_the_shipped_example_opens_two_paths_and_cuts_off_an_island(homog, tmp_path):
    assert homog("run", CONFIG, "-o", tmp_path / "figures.h5", "-j", 1).exit_code == 0
    with open_results(tmp_path / "figures.h5") as results:
        (ensemble,) = load_ensembles([results])
        (entry,) = [entry for entry in ensemble.figures if entry["kind"] == "changes"]
        original = Scene.of(ensemble, entry)
    first, second, cut = entry["changes"]
    assert not spans(original, WITH_CORNERS)
    assert spans(original.changed([first, cut]))
    assert spans(original.changed([second, cut]))
    changed = original.changed(entry["changes"])
    assert island_blocks(changed, WITH_CORNERS) > island_blocks(original) + 50
    assert island_blocks(original.changed([first, second])) == island_blocks(original)
    assert (changed.D != original.D).mean() < 0.01


def scene(D, widths=None, scheme=None):
    medium = Medium(D, Grid.of(D.shape, widths))
    return Scene(medium, Plane.through(medium.grid), "", [2], "periodic", "BC1", (1, 3), scheme)


def test_a_change_of_whole_cells_is_captured_whole():
    original = scene(np.ones((4, 8)))
    share = captured(original, original.changed([{"x": [2, 4], "y": [0, 2], "value": 0.1}]), 2)
    assert (share.solution, share.mismatch, share.flux, share.flux_eff) == pytest.approx(
        (1, 0, 1, 1), abs=1e-9
    )


def test_a_layer_inside_a_cell_has_its_exact_share():
    original = scene(np.ones((2, 2)))
    share = captured(original, original.changed([{"x": [0, 1], "y": [0, 2], "value": 0.25}]), 2)
    # U stays linear. The mean of D falls by 0.375; the harmonic mean, like the fine flux, by 0.6.
    assert (share.solution, share.mismatch, share.flux, share.flux_eff) == pytest.approx(
        (0, 1, 0.625, 1), abs=1e-9
    )


def test_a_change_is_weighed_by_volume():
    D, change = np.ones((2, 4)), {"x": [0, 1], "y": [0, 2], "value": 0.25}
    widths = [1, 3, 2, 6]
    original = scene(D, (widths, 1), "two-point")
    share = captured(original, original.changed([change]), 2)
    before, after = (scene_.model(1).fine.values[0] for scene_ in (original, original.changed([change])))
    coarse = original.changed([change]).model(2).coarse.values[0] - original.model(2).coarse.values[0]
    fine = after - before
    assert share.solution == pytest.approx(np.dot(widths, coarse * fine) / np.dot(widths, fine**2))


def test_a_change_that_changes_nothing_has_no_share():
    original = scene(np.ones((4, 4)))
    share = captured(original, original.changed([{"x": [0, 1], "y": [0, 1], "value": 1}]), 2)
    assert np.isnan([share.solution, share.mismatch, share.flux, share.flux_eff]).all()
