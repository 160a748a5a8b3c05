"""This module plans the pictures of fields that a config's `figures` asks for, and writes their captions."""

from collections.abc import Iterator
from functools import partial

from homogcli.reporting.blocks import Table
from homogcli.reporting.figures import changes, fields
from homogcli.reporting.figures.charts import Sketch
from homogcli.reporting.figures.drawing import MOST_CELLS_WITH_AXES, MOST_GRID_LINES, MediumShades
from homogcli.reporting.figures.scene import Scene
from homogcli.reporting.statistics.ensemble import EnsembleView, Setting, is_fine
from homogcli.upscaling.methods import METHODS

_field_sketch = partial(Sketch, stacks=False)


def _axes_meaning(scene: Scene) -> str:
    if not METHODS[scene.method].gives_medium:
        return ""
    shades = MediumShades([scene.plane.diffusivity(scene.D)])
    text = (
        " Crosses are the principal axes of each cell's D_eff (its symmetric part), their lengths in "
        f"proportion to the diffusivities within a {'cell' if shades.wide_continuum else 'panel'}."
    )
    if any(max(scene.cells(k).shape) > MOST_CELLS_WITH_AXES for k in scene.ks if not is_fine(k)):
        text += f" They are drawn for up to {MOST_CELLS_WITH_AXES} cells along an edge."
    return text


def medium_sketch(ensemble: EnsembleView, at: Setting) -> Sketch:
    """Return a sketch of the first medium of the setting's case, with its coarse cells drawn on top."""
    entry = {
        "parameters": ensemble.values_of(at.case),
        "geometry": 0,
        "k": [at.k],
        "method": at.method,
        "bc": at.bc,
    }
    what = "The middle slices of the" if ensemble.stored.dim == 3 else "The"
    cells = "" if is_fine(at.k) else ", with its cells"
    caption = f"{what} first medium{cells}. Light blocks conduct well, and row 0 is on top."
    return Sketch("medium", caption, lambda: fields.medium_figure(Scene.of(ensemble, entry)), stacks=False)


def field_blocks(ensemble: EnsembleView) -> Iterator[Sketch | Table | str]:
    for entry in ensemble.figures:
        scene = Scene.of(ensemble, entry)
        axes = _axes_meaning(scene)
        if entry["kind"] == "cells":
            caption = f"A medium and its homogenization cells, as in the paper's figure 1.{axes}"
            caption += " The marked cell is the most anisotropic; angles run clockwise from the horizontal."
            for k in [k for k in scene.ks if not is_fine(k)] or scene.ks:
                yield _field_sketch("cells", caption, partial(fields.cells_figure, scene, k))
        elif entry["kind"] == "contours":
            caption = f"The medium above the solution for each k, as in the paper's figure 7.{axes}"
            yield _field_sketch("contours", caption, partial(fields.contours_figure, scene))
        elif entry["kind"] == "meshes":
            caption = (
                "Solutions with their mesh in white, as in the paper's figure 8. The constant mesh is the "
                "fine model's; the varying mesh has one element per cell."
            )
            if max(scene.medium.shape) * scene.refine[0] > MOST_GRID_LINES:
                caption += f" A mesh of over {MOST_GRID_LINES} elements along an edge is not drawn."
            yield _field_sketch("meshes", caption, partial(fields.meshes_figure, scene))
        else:
            changed = scene.changed(entry["changes"])
            caption = f"Minor changes to a geometry (ringed), as in the paper's figure 9.{axes}"
            yield _field_sketch(
                "changes", caption, partial(fields.changes_figure, scene, changed, entry["changes"])
            )
            if (table := changes.changes_table(scene, changed)).rows:
                yield from (table, changes.MEANING)
