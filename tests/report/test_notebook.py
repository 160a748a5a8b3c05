"""The plot functions, as a notebook and as a script call them."""

from io import BytesIO

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import homogcli

D = np.exp(np.random.default_rng(0).standard_normal((16, 16)))


@pytest.mark.filterwarnings("ignore::homogcli.errors.HomogWarning")
@pytest.mark.parametrize(("name", "keyword"), [("fields", "fields"), ("rev", "found")])
def test_a_plot_needs_no_path_and_takes_one_in_either_place(name, keyword, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plot, result = getattr(homogcli, f"plot_{name}"), getattr(homogcli, name)(D, refine=1)
    figure = plot(result, title="mine")
    assert isinstance(figure, Figure) and not list(tmp_path.iterdir())
    shown, _ = figure._repr_png_()
    assert Image.open(BytesIO(shown)).convert("L").getextrema() == (0, 255)
    plot("a.png", result, "mine")
    plot(result, tmp_path / "b.png", "mine")
    plot(tmp_path / "c.png", title="mine", **{keyword: result})
    assert [path.read_bytes() == shown for path in tmp_path.iterdir()] == [True] * 3
