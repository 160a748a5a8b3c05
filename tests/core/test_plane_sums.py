import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli.model.medium import Medium
from homogcli.model.problem import Problem
from homogcli.upscaling.comparison import compare_models
from homogcli.upscaling.errors import Reference
from homogcli.upscaling.fine import FineModel


@pytest.mark.parametrize(("kind", "scale"), [("two-phase", 1), ("skewed", 1e-200), ("diagonal", 1e200)])
def test_one_pass_gives_the_plain_errors(media, monkeypatch, kind, scale):
    medium = Medium(scale * media(kind, (7, 9)), spacing=(np.linspace(1, 2, 9), 0.5))

    def measures():
        problems = [Problem.driven(medium, "BC2"), Problem.diagonal(medium)]
        models = [(3, 4), (1, 1)], ["confined", "uniform"], ["constant", "varying"]
        return [
            [c.E_U, c.E_J, c.E_J_eff, c.E_flux, c.nodes_left_out, *c.flux / scale, *c.flux_eff / scale]
            for found in compare_models(FineModel(medium, None, 2, 1), problems, *models)
            for c in found
        ]

    fused = measures()
    monkeypatch.setattr(Reference, "_plane_sums", None)
    assert_allclose(fused, measures(), atol=1e-12)
