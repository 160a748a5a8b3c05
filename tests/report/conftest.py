from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from homogcli.reporting.statistics.ensemble import EnsembleView


@pytest.fixture
def made_up():
    """An ensemble whose errors are given: made_up(E_U, ...), with axes …, geometry, k, method, bc, mesh."""

    def make(E_U, *, k, methods, bcs=("BC1",), meshes=("constant",), parameters=None, name="a", **arrays):
        E_U = np.asarray(E_U, dtype=float)
        done = arrays.pop("done", np.ones(E_U.shape, dtype=bool))
        defaults = {"E_U_G": E_U, "E_J_G": 2 * E_U, "E_J_eff_G": 3 * E_U, "nodes_left_out_G": 0 * E_U}
        arrays = (
            defaults | {"extent": np.full((*E_U.shape[:-4], 2), 60), "refine_cell": [3] * len(k)} | arrays
        )
        stored = SimpleNamespace(
            name=name,
            settings={"generator": "aggregated"},
            parameters=parameters or {},
            geometries=[str(g) for g in range(E_U.shape[-5])],
            k=k,
            methods=methods,
            bcs=bcs,
            meshes=meshes,
            times=(),
            dim=2,
            scheme=arrays.pop("scheme", "cvfe"),
            warnings=arrays.pop("warnings", []),
            done=done,
            array=arrays.__getitem__,
            has=arrays.__contains__,
        )
        results = SimpleNamespace(path=Path("made-up.h5"), config={"refine": {"fine": 1, "cell": 3}})
        return EnsembleView(name, stored, results)

    return make


@pytest.fixture
def study(homog, tmp_path):
    """Run a small study and return its results file: study(k=[2], ensembles={...})."""

    def run(output="study.h5", **keys):
        small = {"generator": "aggregated", "blocks": 12, "count": 3, "length": 1.5}
        config = tmp_path / "study.yaml"
        config.write_text(
            yaml.safe_dump({"ensembles": {"small": small}, "k": [1, 2, 3]} | keys, sort_keys=False)
        )
        run = homog("run", config, "-o", tmp_path / output, "-j", 1)
        assert run.exit_code == 0, run.stderr
        return tmp_path / output

    return run
