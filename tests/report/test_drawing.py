import matplotlib
import numpy as np
import pytest
from PIL import Image

from homogcli import Grid, compare
from homogcli.errors import InputError
from homogcli.reporting.figures.canvas import house_style, render
from homogcli.reporting.figures.drawing import axis_segments
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.figures.solution import plot_solution, solution_figure


def solved(D, k=1, **options):
    return compare(np.asarray(D, float), k, **options)


def drawn(found):
    with house_style():
        figure = solution_figure("", found.fine, found.coarse, found.k)
        render(figure, "png")
        figure.canvas.draw()
    return figure


def colour(panel, x, y):
    """Of the pixel at this place in the medium."""
    right, up = panel.transData.transform((x, y)).astype(int)
    return np.asarray(panel.figure.canvas.buffer_rgba())[::-1][up, right, :3].tolist()


def test_principal_axes_are_those_of_the_symmetric_part_scaled_by_diffusivity():
    tensors = np.array([[[[2.0, 1.5], [0.5, 2.0]], [[1.0, 0.0], [0.0, 0.0]]]])
    segments = axis_segments(Plane.through(Grid.of((4, 8))), Grid.of((1, 2), 4), tensors)
    arms = segments[..., 1, :] - segments[..., 0, :]
    lengths = np.linalg.norm(arms, axis=-1)
    assert lengths[0] / lengths.max() == pytest.approx(np.array([[1 / 3, 1], [0, 1 / 3]]))
    assert arms[0, 0, 1, 0] == pytest.approx(arms[0, 0, 1, 1])
    assert segments.mean(axis=-2)[0, :, 0] == pytest.approx(np.array([[2, 2], [6, 2]]))
    assert 0 < segments[0, 0].min() < segments[0, 0].max() < 4


def test_cells_scaled_alone_show_their_shape_whatever_their_size():
    tensors = np.array([[np.diag([1, 0.5]) * scale for scale in (1e-6, 1e3, 0)]])
    segments = axis_segments(Plane.through(Grid.of((1, 3))), Grid.of((1, 3)), tensors, each_alone=True)
    lengths = np.linalg.norm(segments[0, :, :, 1] - segments[0, :, :, 0], axis=-1)
    assert lengths == pytest.approx(np.array([[0.45, 0.9], [0.45, 0.9], [0, 0]]))


def test_a_remainder_cell_has_its_own_centre_and_does_not_shrink_the_others():
    grid = Grid.of((5, 11))
    segments = axis_segments(Plane.through(grid), grid.coarsen(5), np.ones((1, 3, 1, 1)) * np.eye(2))
    assert segments.mean(axis=-2)[0, :, 0, 0] == pytest.approx([2.5, 7.5, 10.5])
    assert np.ptp(segments[0, 0]) == pytest.approx(4.5)


def test_a_slice_cuts_the_cell_and_the_solution_where_its_layer_is():
    found = solved(np.ones((5, 1, 1)), bc="BC3", spacing=(1, 1, [1, 1, 2, 6, 10]))
    grid = found.fine.mesh
    plane = Plane.through(grid)
    assert plane.of_cells(np.arange(2).reshape(2, 1, 1), grid.coarsen(3)).item() == 0
    assert plane.of_cells(np.arange(3).reshape(3, 1, 1), grid.coarsen(2)).item() == 1
    assert plane.of_solution(found.fine).values == pytest.approx(np.full((2, 2), 1 - 3 / 20))


@pytest.mark.parametrize(("bc", "labels"), [("BC2", "xy"), ("BC3", "xz")])
def test_a_volume_is_sliced_along_its_solution(bc, labels):
    with house_style():
        figure = solution_figure("", solved(np.ones((4, 6, 8)), bc=bc).fine)
    assert figure.axes[1].get_xlabel() + figure.axes[1].get_ylabel() == labels
    assert figure.get_suptitle().strip() == ("(slice y = 3)" if bc == "BC3" else "(slice z = 2)")


def test_row_0_is_on_top_zero_is_black_and_blocks_have_their_widths():
    medium = drawn(solved([[0, 0], [1e-8, 1]], spacing=([9, 1], [1, 9]))).axes[0]
    top, low, high = (colour(medium, x, y)[0] for x, y in ((8.5, 0.7), (8.5, 1.3), (9.5, 1.3)))
    assert top == 0 < 60 < low < 128 < high


def test_contours_and_cells_follow_uneven_blocks():
    medium, fine, *_ = drawn(solved(np.ones((2, 5)), 2, spacing=([1, 1, 2, 2, 4], 5))).axes
    assert [line[0][0] for line in medium.collections[0].get_segments()] == [2, 6]
    assert [path.vertices[0, 0] for path in fine.collections[1].get_paths()] == pytest.approx(range(9, 0, -1))


def test_a_two_point_solution_fills_its_blocks_even_in_a_narrow_pore():
    fine = drawn(solved([[0, 0], [1, 1], [0, 0]], scheme="two-point", spacing=([1, 3], 1))).axes[1]
    assert colour(fine, 2, 0.9) == [255] * 3
    assert colour(fine, 1.1, 1.1) == colour(fine, 3.9, 1.9) != colour(fine, 0.9, 1.1) != [255] * 3


@pytest.mark.parametrize(
    "D",
    [np.zeros((4, 6)), np.logspace(-8, 0, 24).reshape(4, 6), np.ones((4, 6, 1, 1)) * np.diag([1.0, 2.0])],
    ids=["all solid", "eight orders", "tensor"],
)
def test_any_medium_and_title_plot(tmp_path, D):
    found = solved(D, (3, 2), spacing=(2, 1))
    with matplotlib.rc_context({"text.usetex": True}):
        plot_solution(tmp_path / "u.PNG", r"a$\nope{$ é", found.fine, found.coarse, found.k)
    assert Image.open(tmp_path / "u.PNG").format == "PNG"
    assert [path.name for path in tmp_path.iterdir()] == ["u.PNG"]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf"):
        plot_solution(tmp_path / "u.txt", "", solved(np.ones((2, 2))).fine)
