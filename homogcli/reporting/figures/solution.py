"""The picture of one solve: medium, fine and coarse solution, and their difference."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homogcli.atomic import atomic_path
from homogcli.errors import InputError
from homogcli.model.sizes import CellSize, cell_shape, parse_k
from homogcli.reporting.figures import drawing
from homogcli.reporting.figures.canvas import house_style, new_figure, render
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.text import k_label

IMAGE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "webp", "eps")


def image_format(path: Path | str) -> str:
    """The format that the suffix of `path` names. Call it before long work, to refuse a bad name early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in IMAGE_FORMATS:
        known = ", ".join(f".{name}" for name in IMAGE_FORMATS)
        raise InputError(f"cannot tell an image format from the name {path}. End it in one of: {known}.")
    return suffix


def plot_solution(
    path: Path | str,
    D: np.ndarray,
    spacing: Sequence[float] | None,
    fine_u: np.ndarray,
    coarse_u: np.ndarray | None,
    title: str,
    k: CellSize | None,
    axes: Sequence[str] = ("x", "y"),
) -> None:
    """Write one image. Both solutions are nodal values on the fine mesh; without `coarse_u`, k is unused."""
    file_format = image_format(path)
    with house_style():
        content = render(solution_figure(D, spacing, fine_u, coarse_u, title, k, axes), file_format)
    with atomic_path(Path(path)) as temporary:
        temporary.write_bytes(content)


def solution_figure(
    D: np.ndarray,
    spacing: Sequence[float] | None,
    fine_u: np.ndarray,
    coarse_u: np.ndarray | None,
    title: str,
    k: CellSize | None,
    axes: Sequence[str],
) -> Figure:
    D = np.asarray(D)
    shape = D.shape[: fine_u.ndim]
    plane = Plane.through(shape, spacing, _steepest_axis(fine_u), axes)
    count = 2 if coarse_u is None else 4
    columns = count if plane.aspect > 1.4 else 2
    width = 3.4 / max(1.0, plane.aspect) ** 0.7
    rows = count // columns
    figure = new_figure(columns * (width + 1.7), rows * (width * plane.aspect + 0.85), title + plane.remark)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()

    def beside(panel: Axes) -> dict[str, Any]:
        return {"cax": panel.inset_axes((1 + 0.1 / width, 0, 0.14 / width, 1))}

    blocks = plane.diffusivity(D)
    shades = drawing.MediumShades([blocks], tensor=D.ndim > fine_u.ndim)
    shades.draw(panels[0], plane, blocks)
    shades.add_bar(figure, **beside(panels[0]))
    titles = ["Medium", "Fine solution u"]
    for panel, u in zip(panels[1:], (fine_u, coarse_u), strict=False):
        if u is not None:
            drawing.draw_solution(panel, plane, u)
            drawing.add_solution_bar(figure, bool(np.isnan(plane.of_nodes(u)).any()), **beside(panel))
    if coarse_u is not None:
        titles += ["Coarse solution U", "Difference U − u"]
        if k is not None:
            titles[0] = f"Medium, k = {k_label(parse_k(k))}"
            cells = [n // edge for n, edge in zip(shape, cell_shape(k, shape), strict=True)]
            drawing.draw_grid(panels[0], plane, cells)
        difference = plane.of_nodes(coarse_u) - plane.of_nodes(fine_u)
        limit = max(float(np.abs(difference[np.isfinite(difference)]).max(initial=0)), 1e-9)
        # Cividis is grey at its middle and brightens throughout, so the sign survives greyscale.
        image = drawing.draw_image(panels[3], plane, difference, cmap="cividis", vmin=-limit, vmax=limit)
        figure.colorbar(image, format="%.2g", **beside(panels[3]))
    for panel, name in zip(panels, titles, strict=True):
        drawing.frame(panel, plane, name, ticks=True)
    return figure


def _steepest_axis(u: np.ndarray) -> int:
    """The axis, x first, across whose ends the solution differs most."""

    def level(face: np.ndarray) -> float:
        defined = face[np.isfinite(face)]
        return float(defined.mean()) if defined.size else 0.5

    drops = [abs(level(u.take(0, axis)) - level(u.take(-1, axis))) for axis in range(u.ndim)]
    return int(np.argmax(drops[::-1]))
