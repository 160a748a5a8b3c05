"""The names of axes, boundary conditions and meshes. It loads no NumPy, so the command line starts fast."""

from collections.abc import Iterable

from homogcli.errors import InputError, option

AXES = ("x", "y", "z")
ENDS = ("min", "max")
BCS = ("BC1", "BC2", "BC3")
CELL_BCS = ("periodic", "uniform", "confined")
MESHES = ("constant", "varying")


def choose(value: object, names: Iterable[str], what: str) -> str:
    """Return the one of `names` that `value` spells, in upper or lower case. Refuse any other value."""
    spelled = str(value).strip().lower().replace("_", "-")
    for name in names:
        if name.lower() == spelled:
            return name
    raise InputError(f"{what} cannot be {value!r}. Use one of: {', '.join(names)}.")


def driven_axis(bc: str, dim: int) -> int:
    """Return the axis along which a named condition drives the flow: 0 (x) for BC1, 1 for BC2, 2 for BC3."""
    return BCS.index(choose(bc, BCS[:dim], f"{option('bc')} of a {dim}D medium"))


def side_names(axes: Iterable[str]) -> list[str]:
    """Return xmin, xmax, ymin and so on, in the order of a flattened (dim, 2) array."""
    return [axis + end for axis in axes for end in ENDS]
