"""The metadata of OME-Zarr (OME-NGFF): an image's levels, its axes and the size of its voxels."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import option, warn
from homogcli.media.formats.dimensions import OTHER, Dimension, regular

_LETTERS = {"t": "time", "c": "channel"}


def _pyramids(attributes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the metadata of an image's multiscale pyramids.

    From version 0.5 on, it lies under the key ome.
    """
    return list(attributes.get("ome", attributes).get("multiscales", ()))


def levels(attributes: Mapping[str, Any]) -> list[str]:
    """Return the paths of an image's arrays, the finest first; none if these are no image's attributes."""
    return [level["path"].strip("/") for each in _pyramids(attributes) for level in each["datasets"]]


def dimensions(attributes: Mapping[str, Any], group: Path, array: Path, count: int) -> list[Dimension] | None:
    """Return the `count` axes of an array, if it is a level of the image whose group has these attributes."""
    for pyramid in _pyramids(attributes):
        for level in pyramid["datasets"]:
            if os.path.abspath(group / level["path"]) == os.path.abspath(array):
                return _axes(pyramid, level, count)
    return None


def _steps(described: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for step in described:
        yield from _steps(step["transformations"]) if step["type"] == "sequence" else [step]


def _axes(pyramid: dict[str, Any], level: dict[str, Any], count: int) -> list[Dimension]:
    """Axes had no entries before version 0.3, and only names before 0.4."""
    axes = (pyramid.get("coordinateSystems") or [pyramid])[0].get("axes") or "tczyx"[-count:]
    widths, centres, is_measured = np.ones(count), np.zeros(count), False
    key = "coordinateTransformations"
    for step in _steps([*level.get(key, ()), *pyramid.get(key, ())]):
        if "scale" in step:
            widths, centres, is_measured = widths * step["scale"], centres * step["scale"], True
        elif "translation" in step:
            centres = centres + step["translation"]
        elif step["type"] != "identity":
            warn(
                f"its OME transformation, {step['type']}, is not applied. Give a voxel's size with "
                f"{option('spacing')}."
            )
    found = []
    for axis, width, centre in zip(axes, widths.tolist(), centres.tolist(), strict=True):
        axis = {"name": axis} if isinstance(axis, str) else axis
        name = _LETTERS.get(axis["name"].lower(), axis["name"])
        if axis.get("type") not in (None, "space"):
            found.append(Dimension(name, role=OTHER))
        else:
            found.append(regular(name, width if is_measured else None, axis.get("unit"), centre))
    return found
