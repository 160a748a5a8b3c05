"""This module finds the axes that a generator makes statistically equivalent.

Files are assumed to have none.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from homogcli.media.generators.packings import LATTICES

_ISOTROPIC = ("aggregated", "random", "checkerboard", "inclusions", "spheres", "lognormal")


class Direction(NamedTuple):
    """A direction is a group of equivalent axes, which is reported by the mean over them."""

    axes: tuple[int, ...]
    name: str  # such as "along x"; empty for all axes of an isotropic medium
    dim: int = 0  # the dimension in which formulas for isotropic media apply to it, or 0 if none do


def each_axis(solved: Mapping[int, str]) -> tuple[Direction, ...]:
    return tuple(Direction((axis,), f"along {name}") for axis, name in solved.items())


def directions_of(settings: Mapping[str, Any], dim: int, solved: Mapping[int, str]) -> tuple[Direction, ...]:
    """Return the directions of the media that these settings give, among the solved axes."""
    alike, are_isotropic = _alike_axes(settings, dim)
    others = each_axis({axis: name for axis, name in solved.items() if axis not in alike})
    if not (axes := tuple(axis for axis in alike if axis in solved)):
        return others
    letters = "–".join(solved[axis] for axis in axes)
    name = "" if len(axes) == dim else f"along {letters}" if len(axes) == 1 else f"in the {letters} plane"
    return tuple(sorted([Direction(axes, name, len(alike) if are_isotropic else 0), *others]))


def _alike_axes(settings: Mapping[str, Any], dim: int) -> tuple[tuple[int, ...], bool]:
    """Return the equivalent axes, and whether the medium is isotropic in them and constant along the rest."""
    generator, everywhere = settings.get("generator"), (tuple(range(dim)), True)
    if generator == "array":
        return tuple(range(LATTICES[settings["lattice"]].dim)), True
    if not generator or any(
        isinstance(it, list) or it != settings["spacing"][0] for it in settings["spacing"]
    ):
        return (), False
    if generator != "fibres":
        return everywhere if generator in _ISOTROPIC else ((), False)
    if settings["orientation"] != "aligned":
        return ((0, 1), False) if (settings["orientation"], dim) == ("planar", 3) else everywhere
    have_no_ends = "length" not in settings or settings["length"] >= int(settings["blocks"].split("x")[0])
    return ((1, 2), have_no_ends) if dim == 3 else ((), False)
