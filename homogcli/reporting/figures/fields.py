"""These figures show media and solutions, like those of the paper's figure 1 and its section 5."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch, Rectangle
from matplotlib.patheffects import withStroke

from homogcli.model.names import AXES
from homogcli.model.sizes import CellSize, format_k, format_size
from homogcli.reporting.figures import drawing
from homogcli.reporting.figures.canvas import mathematics, new_figure, wrapped
from homogcli.reporting.figures.plane import Plane, Raster
from homogcli.reporting.figures.scene import Change, Scene
from homogcli.reporting.statistics.ensemble import is_fine
from homogcli.reporting.statistics.estimates import ROUNDING
from homogcli.reporting.text import number
from homogcli.upscaling.methods import METHODS

_COLUMNS = 3


def _panels(scene: Scene, rows: int, columns: int, what: str) -> tuple[Figure, np.ndarray]:
    plane = scene.plane
    width = (2.2 if columns > 2 else 2.9) / max(1.0, plane.aspect) ** 0.4
    title = ", ".join(filter(None, (scene.description, what))) + plane.remark
    figure = new_figure(
        max(5.0, columns * (width + 0.3) + 1.0), rows * (width * plane.aspect + 0.6) + 0.2, title
    )
    panels = figure.subplots(rows, columns, squeeze=False)
    return figure, panels


def _bar_beside(row: Sequence[Axes]) -> dict[str, Axes]:
    return {"cax": row[-1].inset_axes((1.05, 0, 0.06, 1))}


def _shades(*scenes: Scene) -> drawing.MediumShades:
    return drawing.MediumShades([scene.plane.diffusivity(scene.D) for scene in scenes], scenes[0].is_tensor)


def _medium(
    panel: Axes,
    scene: Scene,
    shades: drawing.MediumShades,
    title: str,
    k: CellSize = 1,
    axes: bool = False,
) -> None:
    shades.draw(panel, scene.plane, scene.plane.diffusivity(scene.D))
    if not is_fine(k):
        drawing.draw_grid(panel, scene.plane, scene.cells(k))
        if axes and METHODS[scene.method].gives_medium:
            drawing.draw_principal_axes(
                panel, scene.plane, scene.cells(k), scene.tensors(k), shades.wide_continuum
            )
    drawing.frame(panel, scene.plane, title)


def _solutions(figure: Figure, row: Sequence[Axes], scene: Scene, titled: dict[str, Raster]) -> None:
    for panel, (title, u) in zip(row, titled.items(), strict=True):
        drawing.draw_solution(panel, scene.plane, u)
        drawing.frame(panel, scene.plane, title)
    cut_off = any(np.isnan(u.values).any() for u in titled.values())
    drawing.add_solution_bar(figure, cut_off, **_bar_beside(row))


def _k_title(k: CellSize) -> str:
    return "k = 1 (fine)" if is_fine(k) else f"k = {format_k(k)}"


def _media_over_solutions(
    figure: Figure,
    rows: np.ndarray,
    scene: Scene,
    shades: drawing.MediumShades,
    ks: Sequence[CellSize],
    name: str = "",
) -> None:
    for panel in rows[:, len(ks) :].flat:
        panel.remove()
    media, solutions = rows[:, : len(ks)]
    for panel, k in zip(media, ks, strict=True):
        _medium(panel, scene, shades, name + _k_title(k), k, axes=True)
    shades.add_bar(figure, **_bar_beside(media))
    _solutions(figure, solutions, scene, {name + _k_title(k): scene.solution(k) for k in ks})


def medium_figure(scene: Scene) -> Figure:
    """Draw the medium, or a volume's three middle slices, with the scene's coarse cells on top."""
    (k,), plane = scene.ks, scene.plane
    size = f"{format_size(plane.grid.shape)} blocks" + ("" if is_fine(k) else f", cells of {_k_title(k)}")
    if plane.normal is None:
        figure = new_figure(3.9, min(3.4, 2.9 * plane.aspect + 0.5), scene.description + plane.remark)
        panel, shades = figure.subplots(), _shades(scene)
        _medium(panel, scene, shades, size, k)
        shades.add_bar(figure, ax=panel, aspect=15, shrink=0.85)
        return figure
    slices = [replace(scene, plane=plane.across(normal)) for normal in (2, 1, 0)]
    figure = new_figure(4.2, 4.0, f"{scene.description}, {size}")
    *panels, spare = figure.subplots(2, 2).flat
    shades = _shades(*slices)
    for panel, each in zip(panels, slices, strict=True):
        _medium(panel, each, shades, each.plane.remark.strip(" ()").replace(", ", ",\n"), k)
        if not each.plane.is_to_scale:
            panel.set_box_aspect(float(np.clip(each.plane.aspect, 0.7, 1.4)))
    spare.set_axis_off()
    shades.add_bar(figure, cax=spare.inset_axes((0.2, 0, 0.1, 1)))
    return figure


def cells_figure(scene: Scene, k: CellSize) -> Figure:
    """Draw the medium, its cells, their principal axes, and the most anisotropic cell enlarged."""
    plane, shades = scene.plane, _shades(scene)
    figure, panels = _panels(scene, 2, 2, f"{scene.method} cells")
    _medium(panels[0, 0], scene, shades, f"(a) {format_size(plane.grid.shape)} blocks")
    _medium(panels[0, 1], scene, shades, f"(b) Cells of k = {format_k(k)}", k)
    _medium(panels[1, 0], scene, shades, "(c) Principal axes", k, axes=True)
    shades.add_bar(figure, **_bar_beside(panels[0]))
    cells, tensors = scene.cells(k), scene.tensors(k)
    values, vectors = plane.principal_axes(tensors, cells)
    row, column = np.unravel_index(np.argmax(values[..., 1] - values[..., 0]), values.shape[:2])
    across, down = plane.edges(cells)
    (left, right), (top, bottom) = across[column : column + 2], down[row : row + 2]
    width, height = right - left, bottom - top
    for panel in (panels[0, 1], panels[1, 0]):
        _outline(panel, Rectangle((left, top), width, height, clip_on=False))
    zoom = panels[1, 1]
    _medium(zoom, scene, shades, "(d) The marked cell")
    drawing.draw_segments(
        zoom, drawing.axis_segments(plane, cells, tensors, each_alone=True)[row, column], 2.2
    )
    zoom.set(xticks=[], yticks=[], ylabel="", xlim=(left, right), ylim=(bottom, top))
    zoom.set_box_aspect(float(np.clip(height / width, plane.aspect / 3, plane.aspect * 3)))
    tensor = plane.of_cells(tensors, cells)[row, column]
    tensor = np.where(abs(tensor) > ROUNDING * abs(tensor).max(), tensor, 0)
    written = "; ".join(", ".join(number(entry) for entry in line) for line in tensor)
    principal = ", ".join(
        f"{number(value)} at {round(np.degrees(np.arctan2(y, x))) % 180}°"
        for value, (x, y) in zip(values[row, column, ::-1], vectors[row, column].T[::-1], strict=True)
    )
    label = f"{wrapped(f'D_eff = [{written}]', 42)}\nprincipal: {principal}"
    zoom.set_xlabel(mathematics(label), fontsize=9, labelpad=4, parse_math=True)
    figure.set_figheight(figure.get_figheight() + 0.4)
    return figure


def contours_figure(scene: Scene) -> Figure:
    """Draw, for each k, the medium with its principal axes above the coarse solution."""
    groups = ceil(len(scene.ks) / _COLUMNS)
    columns = ceil(len(scene.ks) / groups)
    figure, panels = _panels(scene, 2 * groups, columns, f"{scene.method}, {scene.bc}")
    shades = _shades(scene)
    for group in range(groups):
        ks = scene.ks[group * columns : (group + 1) * columns]
        _media_over_solutions(figure, panels[2 * group : 2 * group + 2], scene, shades, ks)
    return figure


def meshes_figure(scene: Scene) -> Figure:
    """Draw the solution for each k on each mesh, with the mesh on top."""
    meshes = METHODS[scene.method].meshes
    figure, panels = _panels(scene, len(meshes), len(scene.ks), f"{scene.method}, {scene.bc}")
    fine_elements = scene.medium.grid.refine(scene.refine[0])
    for row, mesh in zip(panels, meshes, strict=True):
        _solutions(
            figure, row, scene, {f"k = {format_k(k)}, {mesh}": scene.solution(k, mesh) for k in scene.ks}
        )
        for panel, k in zip(row, scene.ks, strict=True):
            elements = fine_elements if mesh == "constant" or is_fine(k) else scene.cells(k)
            drawing.draw_grid(panel, scene.plane, elements, colour="white")
    return figure


def changes_figure(original: Scene, changed: Scene, changes: list[Change]) -> Figure:
    """Draw the original above the changed medium. A volume is shown by its slice through the first change."""
    figure, panels = _panels(original, 4, len(original.ks), f"{original.method}, {original.bc}")
    shades = _shades(original, changed)
    for rows, scene, name in ((panels[:2], original, "Original, "), (panels[2:], changed, "Changed, ")):
        _media_over_solutions(figure, rows, scene, shades, scene.ks, name)
        for change in changes:
            _ring(rows[0, 0], scene.plane, change)
    return figure


def _ring(panel: Axes, plane: Plane, change: Change) -> None:
    """Draw an ellipse around a changed region, if the plane cuts through it."""
    ranges = np.array([change[axis] for axis in AXES[: plane.grid.dim]])
    if plane.normal is not None and not ranges[plane.normal, 0] <= plane.layer < ranges[plane.normal, 1]:
        return
    box = np.array(
        [lines[ranges[axis]] for axis, lines in zip(plane.axes, plane.edges(plane.grid), strict=True)]
    )
    width, height = np.sqrt(2) * np.ptp(box, axis=1) + 0.08 * np.array(plane.size)
    _outline(panel, Ellipse(tuple(box.mean(axis=1)), width, height))


def _outline(panel: Axes, shape: Patch) -> None:
    """Draw a shape's outline with a white edge, so that it shows on any grey."""
    edge = withStroke(linewidth=3.4, foreground="white")
    shape.set(fill=False, color=drawing.ACCENT, lw=1.8, zorder=3, path_effects=[edge], in_layout=False)
    panel.add_patch(shape)
