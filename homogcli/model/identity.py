"""A medium as named arrays, from which it is hashed, stored and restored.

All three go over the fields of `Medium`, so a new field cannot be forgotten in any of them.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from homogcli.digest import digest
from homogcli.model.arrays import Array
from homogcli.model.connections import Connections
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.wells import Wells

# The grid's widths and axes are covered as `spacing` and `axes`, and its position enters no equation.
_APART = ("D", "spacing", "grid", "origin", "provenance")
# The fields that are dataclasses of arrays. Each of their arrays is a part, named as `connections.ends` is.
_COMPOUND = {"connections": Connections, "wells": Wells}


def optional_parts(medium: Medium) -> dict[str, Array]:
    """Return what the medium has beyond D and its spacing, by the name of each field that is set."""
    parts = {field.name: getattr(medium, field.name) for field in fields(medium) if field.name not in _APART}
    if parts["axes"] == AXES[: medium.dim]:
        del parts["axes"]
    for name in _COMPOUND:
        if compound := parts.pop(name):
            parts |= {f"{name}.{field.name}": getattr(compound, field.name) for field in fields(compound)}
    return {name: np.asarray(value) for name, value in parts.items() if value is not None}


def keywords_of(parts: Mapping[str, Array]) -> dict[str, Any]:
    """Return the keywords of `Medium` that these `optional_parts` stand for."""
    keywords = {name: part.tolist() if part.dtype.kind in "UO" else part for name, part in parts.items()}
    for name, kind in _COMPOUND.items():
        if own := [key for key in keywords if key.startswith(f"{name}.")]:
            keywords[name] = kind(**{key.partition(".")[2]: keywords.pop(key) for key in own})
    return keywords


def restored(D: Array, spacing: Any, parts: Mapping[str, Array]) -> Medium:
    """Return the medium that has this D, this spacing and these `optional_parts`."""
    return Medium(D, spacing, **keywords_of(parts))


def medium_digest(medium: Medium, *context: object) -> bytes:
    """Return a hash that two media share only if every solve gives both the same result."""
    parts = optional_parts(medium)
    # Resistances go without their name, as in the keys of released results files.
    faces = [digest(content=_little_endian(each)) for each in parts.pop("resistances", ())]
    others = [digest(name, part.shape, content=_little_endian(part)) for name, part in parts.items()]
    return digest(*context, medium.D.shape, medium.spacing, *faces, *others, content=_little_endian(medium.D))


def sample_digest(medium: Medium, *context: object) -> bytes:
    """Return a hash that also covers what a sample's properties depend on: labels, grey levels and mask."""
    found, arrays = medium.provenance, [medium.labels]
    arrays += [found.greys.values, np.array(found.greys.thresholds)] if found.greys else []
    hashes = [digest(content=_little_endian(it)) for it in arrays if it is not None]
    if found.core:
        hashes.append(digest(sample_digest(found.core.whole), content=_little_endian(found.core.inside)))
    return medium_digest(medium, *context, found.unit, found.threshold, found.phases, *hashes)


def _little_endian(values: Array) -> Array:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
