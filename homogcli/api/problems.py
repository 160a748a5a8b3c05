"""The user's own problem, from the arguments that describe it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from homogcli.errors import InputError, option
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.problem import Condition, Held, Problem, Transfer
from homogcli.model.sides import conditions_of
from homogcli.model.transient import Transient

POROSITY = "porosity"
# Above this Biot number a Robin side is solved as a Dirichlet side: its resistance then matters less than
# the rounding error that it would cause in its rate.
_AS_IF_HELD = 1e8


def block_values(
    given: Any, medium: Medium, key: str, options: Mapping[str, Any] | None = None, folder: Path | None = None
) -> tuple[Array | None, tuple[Path, ...]]:
    """Return a source, a capacity or an initial state for each block, and the files that were read for it.

    `given` is what `per_block` accepts, or "porosity" for the medium's own capacity. None stays None.
    """
    if given is None:
        return None, ()
    if isinstance(given, str) and given.strip().lower() == POROSITY:
        if medium.capacity is None:
            raise InputError(
                f"{option(key, POROSITY)} needs a medium that has one, such as a deck with PORO. Give a "
                "number, a value for each label, or a file."
            )
        return medium.capacity, ()
    from homogcli.media.per_block import per_block

    return per_block(given, medium, key, options, folder)


def pose(medium: Medium, bc: Any, source: Any = None) -> Problem:
    values = block_values(source, medium, "source")[0]
    conditions = tuple(
        (_as_posed(low, medium, axis), _as_posed(high, medium, axis))
        for axis, (low, high) in enumerate(conditions_of(bc, medium.axes))
    )
    return Problem(medium, conditions, values if values is not None and values.any() else None)


def _as_posed(side: Condition, medium: Medium, axis: int) -> Condition:
    if not isinstance(side, Transfer):
        return side
    conductance = medium.along(axis).max() / medium.grid.lengths[axis]
    return Held(side.outside) if side.coefficient > _AS_IF_HELD * conductance > 0 else side


def in_time(problem: Problem, times: Any, capacity: Any = None, initial: Any = None) -> Transient | None:
    """Return the time-dependent form of a problem, or None if no times are given."""
    given = {"capacity": capacity, "initial": initial}
    if times is not None:
        return Transient.of(
            problem, times, *(block_values(v, problem.medium, key)[0] for key, v in given.items())
        )
    if unused := [option(key) for key, value in given.items() if value is not None]:
        raise InputError(
            f"{' and '.join(unused)} would act only in time. Give {option('times')}, or leave that out."
        )
    return None
