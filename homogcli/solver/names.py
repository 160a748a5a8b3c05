"""The solver's vocabulary. Free of heavy imports, for the command line and the config."""

from collections.abc import Sequence

from homogcli.errors import InputError

AXES = ("x", "y", "z")
BCS = ("BC1", "BC2", "BC3")
CELL_BCS = ("periodic", "uniform", "confined")
MESHES = ("constant", "varying")
SCHEMES = ("cvfe", "two-point")

# These give a tensor per cell, which `upscale` can export.
TENSOR_METHODS = (*CELL_BCS, "oversampled")
# These are 2D only, and have neither a constant mesh nor a D_eff.
MULTISCALE_METHODS = ("multiscale", "multiscale-corrected")
METHODS = (*TENSOR_METHODS, *MULTISCALE_METHODS)
COMPARE_METHODS = tuple(method for method in METHODS if method not in CELL_BCS)


def choose(value: object, names: Sequence[str], what: str) -> str:
    """The one of `names` that `value` spells, in any case."""
    spelled = str(value).strip().lower().replace("_", "-")
    for name in names:
        if name.lower() == spelled:
            return name
    raise InputError(f"{what} cannot be {value!r}. Use one of: {', '.join(names)}.")


def driven_axis(bc: str, dim: int) -> int:
    """0 (x) for BC1, 1 for BC2, 2 for BC3."""
    return BCS.index(choose(bc, BCS[:dim], f"bc of a {dim}D medium"))


def check_method(method: str, dim: int) -> str:
    method = choose(method, METHODS, "method")
    if dim == 3 and method in MULTISCALE_METHODS:
        raise InputError(f"{method} is 2D only. For a 3D medium use one of: {', '.join(TENSOR_METHODS)}.")
    return method
