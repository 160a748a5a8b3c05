import matplotlib
import numpy as np
import pytest
from PIL import Image

from homogcli.errors import InputError
from homogcli.reporting.figures.canvas import house_style, render
from homogcli.reporting.figures.drawing import axis_segments
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.figures.solution import plot_solution, solution_figure


def ramp(shape, axis):
    """Nodal values that fall from 1 to 0 along an array axis."""
    return 1 - np.indices([n + 1 for n in shape])[axis] / shape[axis]


def test_principal_axes_are_those_of_the_symmetric_part_scaled_by_diffusivity():
    tensors = np.array([[[[2.0, 1.5], [0.5, 2.0]], [[1.0, 0.0], [0.0, 0.0]]]])
    segments = axis_segments(Plane.through((4, 8), (1, 1)), tensors)
    arms = segments[..., 1, :] - segments[..., 0, :]
    lengths = np.linalg.norm(arms, axis=-1)
    assert lengths[0] / lengths.max() == pytest.approx(np.array([[1 / 3, 1], [0, 1 / 3]]))
    assert arms[0, 0, 1, 0] == pytest.approx(arms[0, 0, 1, 1])
    assert segments.mean(axis=-2)[0, :, 0] == pytest.approx(np.array([[2, 2], [6, 2]]))
    assert 0 < segments[0, 0].min() < segments[0, 0].max() < 4


def test_cells_scaled_alone_show_their_shape_whatever_their_size():
    tensors = np.array([[np.diag([1, 0.5]) * scale for scale in (1e-6, 1e3, 0)]])
    segments = axis_segments(Plane.through((1, 3), (1, 1)), tensors, each_alone=True)
    lengths = np.linalg.norm(segments[0, :, :, 1] - segments[0, :, :, 0], axis=-1)
    assert lengths == pytest.approx(np.array([[0.45, 0.9], [0.45, 0.9], [0, 0]]))


@pytest.mark.parametrize(("axis", "labels"), [(2, "xy"), (1, "xy"), (0, "xz")])
def test_a_volume_is_sliced_along_its_solution(axis, labels):
    shape = (4, 6, 8)
    with house_style():
        figure = solution_figure(np.ones(shape), (1, 1, 1), ramp(shape, axis), None, "", 1, ("x", "y"))
    assert figure.axes[1].get_xlabel() + figure.axes[1].get_ylabel() == labels
    assert figure.get_suptitle().strip() == ("(slice y = 3)" if axis == 0 else "(slice z = 2)")


def test_row_0_is_on_top_and_zero_is_black():
    D = np.array([[0.0, 0.0], [1e-8, 1.0]])
    with house_style():
        figure = solution_figure(D, (1, 1), ramp((2, 2), 1), None, "", 1, ("x", "y"))
        render(figure, "png")
        figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    box = figure.axes[0].bbox
    top, low, high = (
        pixels[int(box.y0 + up * box.height), int(box.x0 + right * box.width), 0]
        for right, up in ((0.25, 0.75), (0.25, 0.25), (0.75, 0.25))
    )
    assert top == 0 < 60 < low < 128 < high


@pytest.mark.parametrize(
    "D",
    [np.zeros((4, 6)), np.logspace(-8, 0, 24).reshape(4, 6), np.ones((4, 6, 1, 1)) * np.diag([1.0, 2.0])],
    ids=["all solid", "eight orders", "tensor"],
)
def test_any_medium_and_title_plot(tmp_path, D):
    u = ramp((4, 6), 1) if D.any() else np.full((5, 7), np.nan)
    with matplotlib.rc_context({"text.usetex": True}):
        plot_solution(tmp_path / "u.PNG", D, (2, 1), u, u, r"a$\nope{$ é", (3, 2))
    assert Image.open(tmp_path / "u.PNG").format == "PNG"
    assert [path.name for path in tmp_path.iterdir()] == ["u.PNG"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf"):
        plot_solution(tmp_path / "u.txt", np.ones((2, 2)), (1, 1), ramp((2, 2), 1), None, "", 1)
