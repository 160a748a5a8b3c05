"""Fine and coarse models of a flow through a medium."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from homogcli.api.arguments import as_medium
from homogcli.errors import InputError, option
from homogcli.model.arrays import Array
from homogcli.model.names import BCS, MESHES, choose, driven_axis
from homogcli.model.problem import Problem
from homogcli.model.sizes import whole_number
from homogcli.upscaling.advice import MeasuredAdvice, PaperAdvice, measured_advice, paper_advice
from homogcli.upscaling.comparison import Comparison, compare_models
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import method_named


def solve(
    D: Any, bc: str = "BC1", spacing: Any = None, *, refine: int = 1, scheme: str | None = None
) -> Array:
    """u with 1 at the low end of x (BC1), y (BC2) or z (BC3), 0 at the high end, and the other sides sealed.

    At refine 1 cvfe gives the blocks' corners, (ny + 1, nx + 1), and two-point the blocks, (ny, nx). What
    zeros cut off from both ends is NaN.

    >>> solve([[1, 3]]).round(9).tolist()
    [[1.0, 0.25, 0.0], [1.0, 0.25, 0.0]]
    """
    fine = FineModel(as_medium(D, spacing), scheme, refine)
    return fine.solve([Problem.driven(fine.medium, bc)])[0].values


def compare(
    D: Any,
    k: int | Sequence[int] | str,
    method: str = "periodic",
    bc: str = "BC1",
    mesh: str | None = None,
    *,
    scheme: str | None = None,
    spacing: Any = None,
    refine: int | None = None,
    refine_fine: int = 1,
) -> Comparison:
    """A coarse model with cells of k blocks against the fine model, as `homog solve -k` computes it.

    mesh: "constant" (the default, where the method has one) or "varying", which has one element per cell.
    The result has the errors, such as `.E_U`, `.E_J` and `.E_J_eff`, the coarse `.medium`, and the
    solutions `.fine` and `.coarse`, whose `.values` are both on the fine mesh.

    >>> found = compare([[1, 3, 1, 3]] * 2, 2)
    >>> round(found.E_U, 3), round(found.E_J_eff, 9), found.coarse.values.shape
    (0.218, 0.0, (3, 5))
    """
    medium, chosen = as_medium(D, spacing), method_named(method)
    mesh = choose(mesh or chosen.meshes[0], MESHES, option("mesh"))
    fine = FineModel(medium, chosen.check(mesh=mesh).default_scheme(scheme), refine_fine, refine)
    problems = [Problem.driven(medium, bc)]
    return next(compare_models(fine, problems, [medium.grid.cell(k)], [chosen.name], [mesh]))[0]


def recommend(
    D: Any,
    *,
    max_mesh: int | None = None,
    tolerance: float | None = None,
    k: Any = None,
    bc: str | Iterable[str] | None = None,
    mesh: str | None = None,
    scheme: str | None = None,
    spacing: Any = None,
    refine: int | None = None,
) -> PaperAdvice | MeasuredAdvice:
    """How coarse may a model be? Give one of:

    max_mesh: the most elements along an axis, for the paper's rule.
    tolerance: the largest E_U, to measure. `k` is a list of those to try, in which a tuple is one k with a
        part for each axis; `bc` defaults to every axis, and `mesh` to "varying".

    >>> import numpy as np
    >>> recommend(np.ones((1009, 997)), max_mesh=100).k
    (10, 11)
    >>> recommend(np.ones((8, 8)), tolerance=0.01).exportable.k
    8
    """
    if (max_mesh is None) == (tolerance is None):
        raise InputError(
            f"give either {option('max_mesh')}, for the paper's advice, or {option('tolerance')}, to measure."
        )
    medium = as_medium(D, spacing)
    if max_mesh is not None:
        if given := [
            n for n, v in {"k": k, "bc": bc, "mesh": mesh, "scheme": scheme, "refine": refine}.items() if v
        ]:
            raise InputError(
                f"{option('max_mesh')} measures nothing. Leave out {', '.join(map(option, given))}, "
                f"or use {option('tolerance')}."
            )
        return paper_advice(medium.shape, whole_number(max_mesh, option("max_mesh")))
    if not (isinstance(tolerance, Real) and 0 < tolerance <= 1):
        raise InputError(f"{option('tolerance')} is a relative error: give a number above 0 and up to 1.")
    bcs = [bc] if isinstance(bc, str) else list(bc or BCS[: medium.dim])
    problems = {BCS[driven_axis(name, medium.dim)]: Problem.driven(medium, name) for name in bcs}
    ks = [] if k is None else [k] if isinstance(k, tuple | str) or not isinstance(k, Iterable) else k
    mesh = choose(mesh or "varying", MESHES, option("mesh"))
    fine = FineModel(medium, scheme, 1, refine)
    return measured_advice(fine, problems, tolerance, mesh, [medium.grid.cell(each) for each in ks])
