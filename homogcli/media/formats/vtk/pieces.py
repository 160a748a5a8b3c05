"""This module reads a .vti or .vtr file, which holds its grid in one or more pieces."""

from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.vtk.blocks import DataArray, counts_of, image_nodes, to_contents
from homogcli.media.formats.vtk.encoding import Document, number_type
from homogcli.media.options import Options

Piece = tuple[Element, list[int], list[int]]  # with its first point and its number of points, x first


def read(path: Path, options: Options) -> Contents:
    document = Document(path)
    kind = document.root.get("type", "")
    if kind not in ("ImageData", "RectilinearGrid") or (body := document.root.find(kind)) is None:
        raise InputError(
            f"it holds VTK's {kind:.40}, not a grid of blocks. In ParaView, apply Resample To Image and save "
            "it as .vti."
        )
    start, points = _extent(body.attrib["WholeExtent"], [0, 0, 0])
    require_room(tuple(points[::-1]), 1)
    pieces = [(piece, *_extent(piece.attrib["Extent"], start)) for piece in body.findall("Piece")]
    arrays = {}
    for tag in ("PointData", "CellData"):
        for position, array in enumerate(pieces[0][0].findall(f"{tag}/DataArray")):
            if number_type(array):
                components = int(array.get("NumberOfComponents") or 1)
                load = partial(_joined, document, pieces, points, tag, position, components)
                arrays[array.get("Name", "")] = DataArray(tag == "PointData", components, load)
    steps = None
    if kind == "ImageData":
        origin, spacing, direction = (
            [float(word) for word in body.get(key, default).split()]
            for key, default in (("Origin", "0 0 0"), ("Spacing", "1 1 1"), ("Direction", ""))
        )
        nodes, steps = image_nodes(
            origin, spacing, direction, [start[a] + np.arange(points[a]) for a in range(3)]
        )
    else:
        nodes = [_coordinates(document, pieces, points, axis) for axis in range(3)]
    contents = to_contents(arrays, nodes, steps, options)
    if axes := document.note("reversed_axes"):
        contents = _in_original_order(contents, axes.split())
    return replace(contents, unit=document.note("length_unit"), stands_for=document.note("stands_for"))


def _in_original_order(contents: Contents, names: list[str]) -> Contents:
    """Undo the reversal of these axes, which homog's writer made so that their coordinates rise."""
    axes = [axis for axis, name in enumerate(contents.axis_names) if name in names]
    flipped = tuple(contents.dim - 1 - axis for axis in axes)
    return replace(
        contents.rearranged(lambda blocks: np.flip(blocks, flipped), range(contents.dim)),
        falling=tuple(contents.axis_names[axis] for axis in axes),
        spacing=contents.spacing
        and tuple(
            w[::-1] if a in axes and isinstance(w, tuple) else w for a, w in enumerate(contents.spacing)
        ),
    )


def _extent(text: str, start: list[int]) -> tuple[list[int], list[int]]:
    ends = [int(word) for word in text.split()]
    return [ends[2 * a] - start[a] for a in range(3)], [ends[2 * a + 1] - ends[2 * a] + 1 for a in range(3)]


def _joined(
    document: Document, pieces: list[Piece], points: list[int], tag: str, position: int, components: int
) -> np.ndarray:
    shape = counts_of(points, tag == "PointData")[::-1]
    require_room(shape, 8 * components if len(pieces) > 1 else components)
    whole, filled = None, np.zeros(shape, bool)
    for piece, first, size in pieces:
        counts = counts_of(size, tag == "PointData")
        values = document.numbers(piece.findall(f"{tag}/DataArray")[position], prod(counts) * components)
        if counts[::-1] == shape:
            return values
        whole = np.empty((*shape, components), values.dtype) if whole is None else whole
        box = tuple(slice(low, low + n) for low, n in zip(first, counts, strict=True))[::-1]
        whole[box], filled[box] = values.reshape(*counts[::-1], components), True
    if whole is None or not filled.all():
        raise InputError("its pieces cover only a part of its grid. Save the whole grid as one file.")
    return whole


def _coordinates(document: Document, pieces: list[Piece], points: list[int], axis: int) -> np.ndarray:
    parts = [
        (first[axis], document.numbers(piece.findall("Coordinates/DataArray")[axis], size[axis]))
        for piece, first, size in pieces
    ]
    nodes = np.zeros(points[axis], parts[0][1].dtype)
    for first, values in parts:
        nodes[first : first + len(values)] = values
    return nodes
