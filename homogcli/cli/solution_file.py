"""Writes the fields that `homog solve` found to a file, or to a series of files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from homogcli.atomic import atomic_path, write_bytes
from homogcli.cli.solve_summary import CURVES
from homogcli.errors import InputError
from homogcli.media.formats.space import block_axes, placement_of
from homogcli.model.batch import Batch
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import ENDS
from homogcli.model.placement import mirrored
from homogcli.model.sizes import is_one_block
from homogcli.solving.solution import Solution
from homogcli.upscaling.comparison import Comparison

if TYPE_CHECKING:
    from homogcli.upscaling.in_time import TimeComparison

_VTK = (".vti", ".vtr", ".pvd")
_SUFFIXES = (".h5", ".hdf5", ".npz", ".npy", *_VTK)
_IN_TIME = ("E_U_t", "E_change_t", *CURVES, *(f"fine_{name}" for name in CURVES))


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"cannot tell what to write from the name {path}. End it in one of: {', '.join(_SUFFIXES)}."
        )


def files_of(path: Path, grid: Grid, times: Sequence[float] | None) -> list[Path]:
    """Return the paths to write, with the one that the user opens first.

    A VTK series is a .pvd file, followed by a file for each time.
    """
    if (suffix := path.suffix.lower()) == ".vti":
        from homogcli.media.formats.vtk.export import require_even

        require_even(grid)
    if suffix != ".pvd" and not (times and suffix in _VTK):
        return [path]
    each = suffix if suffix != ".pvd" else ".vti" if grid.is_even else ".vtr"
    frames = (path.with_name(f"{path.stem}_{i:04}{each}") for i in range(len(times or [0])))
    return [path if suffix == ".pvd" else path.with_suffix(".pvd"), *frames]


def _tensors(medium: Medium, suffix: str, falling: tuple[str, ...]) -> tuple[np.ndarray, dict[str, Any]]:
    """Return D with its components along the file's coordinates, and the labels of the array's axes."""
    components = {} if medium.kind is Kind.SCALAR else {"row": medium.axes, "column": medium.axes}
    D = mirrored(medium.D, len(components), medium.axes, falling)
    return D, block_axes(medium.grid, falling, suffix) | components


def write_solution(
    paths: list[Path], found: "Comparison | TimeComparison", figures: Mapping[str, Any]
) -> None:
    """Write the fields and figures of a comparison to the `paths` that `files_of` gave.

    `u`, `flux` and `D` are the fine model's fields, and `U`, `flux_coarse` and `D_eff` the coarse one's.
    """
    if isinstance(found, Comparison):
        times, fine, coarse = None, [found.fine], [found.coarse]
    else:
        times, fine, coarse = found.times, found.fine.solutions, found.coarse.solutions
    models, media = {("u", "flux"): fine}, {"D": fine[0].problem.medium}
    if not is_one_block(found.model.cell):
        models["U", "flux_coarse"] = coarse
        media |= {"D_eff": found.medium} if found.medium else {}
    if (suffix := paths[0].suffix.lower()) in _VTK:
        return _write_vtk(paths, models, media, times, figures)

    def series(solutions: list[Solution], name: str) -> np.ndarray:
        return (
            getattr(solutions[0], name) if times is None else np.stack([getattr(s, name) for s in solutions])
        )

    if suffix == ".npy":
        with atomic_path(paths[0]) as temporary, open(temporary, "wb") as stream:
            return np.save(stream, series(coarse, "values"))
    mesh, when = fine[0].mesh, {} if times is None else {"time": times}
    falling = () if suffix == ".npz" else media["D"].falling_axes  # An archive has no coordinates.
    elements = when | block_axes(mesh, falling, "_element")
    nodes = (
        elements
        if fine[0].scheme.has_element_values
        else when | block_axes(mesh, falling, "_node", of_faces=True)
    )
    fields = {name: _tensors(it, "" if name == "D" else "_cell", falling) for name, it in media.items()}
    for (values, fluxes), solutions in models.items():
        fields[values] = (series(solutions, "values"), nodes)
        vectors = mirrored(series(solutions, "fluxes"), 1, mesh.axes, falling)
        fields[fluxes] = (vectors, elements | {"component": mesh.axes})
    for name in _IN_TIME if when else ():
        by_side = {"component": mesh.axes, "end": ENDS} if figures[name].ndim > 1 else {}
        fields[name] = (figures[name], when | by_side)
    notes = {name: value for name, value in figures.items() if name not in fields}
    with atomic_path(paths[0]) as temporary:
        if suffix == ".npz":
            notes |= {name: values for name, (values, _) in fields.items()}
            with open(temporary, "wb") as stream:
                return np.savez(stream, **notes)
        from homogcli.media.formats.hdf5.export import add_array, add_widths, new_file

        with new_file(temporary, notes | {"times": None}) as file:
            for name, (array, axes) in fields.items():
                add_array(file, name, array, axes)
            add_widths(file, media["D"].grid, media["D"].unit)


def _write_vtk(
    paths: list[Path],
    models: dict[tuple[str, str], list[Solution]],
    media: dict[str, Medium],
    times: np.ndarray | None,
    figures: Mapping[str, Any],
) -> None:
    """Write both models' fields on the fine mesh: a VTK file for each time, and a .pvd file for a series."""
    from homogcli.media.formats.vtk.export import write_vtk

    first, medium, diffusivities = models["u", "flux"][0], media["D"], {}
    for name, each in media.items():
        batch, repeat = Batch.of(each).on(each.grid, first.mesh)
        diffusivities[name] = batch.refined(repeat).D[0]
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for i, path in enumerate(paths[1:] or paths):
        values = {name: solutions[i].values for (name, _), solutions in models.items()}
        cells = {name: solutions[i].fluxes for (_, name), solutions in models.items()} | diffusivities
        cells, points = (values | cells, {}) if first.scheme.has_element_values else (cells, values)
        notes = {name: value[i] if name in _IN_TIME else value for name, value in figures.items()}
        notes |= {"times": None, "TimeValue": None if times is None else times[i], "length_unit": medium.unit}
        with atomic_path(path) as temporary:
            write_vtk(
                temporary,
                first.mesh,
                cells,
                points,
                notes=notes,
                thickness=medium.thickness,
                placement=placement_of(medium),
            )
        SubElement(collection, "DataSet", timestep=repr(float(notes["TimeValue"] or 0)), file=path.name)
    if paths[1:]:
        indent(root)
        write_bytes(paths[0], tostring(root, encoding="utf-8", xml_declaration=True))
