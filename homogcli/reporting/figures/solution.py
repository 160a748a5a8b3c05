"""This figure shows one solve: the medium, the fine and the coarse solution, and their difference."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homogcli.atomic import write_bytes
from homogcli.errors import InputError
from homogcli.model.sizes import CellSize, format_k, parse_k
from homogcli.reporting.figures import drawing
from homogcli.reporting.figures.canvas import house_style, new_figure, render
from homogcli.reporting.figures.plane import Plane

if TYPE_CHECKING:
    from homogcli.solving.solution import Solution

IMAGE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "webp", "eps")


def image_format(path: Path | str) -> str:
    """Return the image format that the path's suffix names. Call it early, to refuse a bad name at once."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in IMAGE_FORMATS:
        known = ", ".join(f".{name}" for name in IMAGE_FORMATS)
        raise InputError(f"cannot tell an image format from the name {path}. End it in one of: {known}.")
    return suffix


def plot_solution(
    path: Path | str, title: str, fine: "Solution", coarse: "Solution | None" = None, k: CellSize = 1
) -> None:
    """Write the figure to `path`.

    Both solutions must be on the fine mesh, and k is the cell size of `coarse`.
    """
    file_format = image_format(path)
    with house_style():
        content = render(solution_figure(title, fine, coarse, k), file_format)
    write_bytes(Path(path), content)


def solution_figure(
    title: str, fine: "Solution", coarse: "Solution | None" = None, k: CellSize = 1
) -> Figure:
    medium = fine.problem.medium
    plane = Plane.through(medium.grid, fine.problem.axis or 0)
    count = 2 if coarse is None else 4
    columns = count if plane.aspect > 1.4 else 2
    width = 3.4 / max(1.0, plane.aspect) ** 0.7
    rows = count // columns
    figure = new_figure(columns * (width + 1.7), rows * (width * plane.aspect + 0.85), title + plane.remark)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()

    def beside(panel: Axes) -> dict[str, Any]:
        return {"cax": panel.inset_axes((1 + 0.1 / width, 0, 0.14 / width, 1))}

    blocks = plane.diffusivity(medium.D)
    shades = drawing.MediumShades([blocks], tensor=medium.D.ndim > medium.dim)
    shades.draw(panels[0], plane, blocks)
    shades.add_bar(figure, **beside(panels[0]))
    titles = ["Medium", "Fine solution u"]
    solutions = [plane.of_solution(solution) for solution in (fine, coarse) if solution is not None]
    limits = (0.0, 1.0) if fine.problem.axis is not None else drawing.solution_limits(solutions)
    for panel, u in zip(panels[1:], solutions, strict=False):
        drawing.draw_solution(panel, plane, u, limits)
        drawing.add_solution_bar(figure, bool(np.isnan(u.values).any()), limits, **beside(panel))
    if coarse is not None:
        titles = [f"Medium, k = {format_k(parse_k(k))}", titles[1], "Coarse solution U", "Difference U − u"]
        drawing.draw_grid(panels[0], plane, medium.grid.coarsen(k))
        u, U = solutions
        difference = u._replace(values=U.values - u.values)
        limit = max(float(np.abs(np.nan_to_num(difference.values)).max()), 1e-9)
        # Cividis is grey at its middle and brightens throughout, so the sign survives greyscale.
        image = drawing.draw_image(panels[3], plane, difference, cmap="cividis", vmin=-limit, vmax=limit)
        figure.colorbar(image, format="%.2g", **beside(panels[3]))
    for panel, name in zip(panels, titles, strict=True):
        drawing.frame(panel, plane, name, ticks=True)
    return figure
