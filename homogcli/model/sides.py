"""Reads and writes boundary conditions in the form in which users give them."""

from collections.abc import Mapping, Sequence
from math import isfinite
from numbers import Real
from typing import Any

from homogcli.errors import InputError
from homogcli.model.names import BCS, ENDS, choose, driven_axis, side_names
from homogcli.model.problem import (
    SEALED,
    Condition,
    Conditions,
    Flux,
    Held,
    Problem,
    Transfer,
    along_one_axis,
)

_KINDS: dict[str, Any] = {"held": Held, "flux": Flux, "transfer": Transfer}


def parse_condition(given: Any, side: str) -> Condition:
    """Return the condition that a user has given for one side.

    It may be a Held, Flux or Transfer, a number at which the side is held, or text such as "flux:2".
    """
    kind: Any = type(given)
    if isinstance(given, Held | Flux | Transfer):
        numbers = list(vars(given).values())
    elif isinstance(given, Real):
        kind, numbers = Held, [given]
    else:
        word, *numbers = (part.strip() for part in str(given).lower().split(":"))
        if word == "sealed" and not numbers:
            return SEALED
        kind, numbers = (_KINDS[word], numbers) if word in _KINDS else (Held, [word, *numbers])
    try:
        condition = kind(*(float(number) + 0.0 for number in numbers))
        usable = numbers and all(map(isfinite, vars(condition).values()))
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            f"the side {side} cannot be {given!r:.60}. Give the value that it is held at, flux:INFLOW, "
            "transfer:COEFFICIENT:OUTSIDE or sealed."
        )
    if isinstance(condition, Transfer) and condition.coefficient <= 0:
        if condition.coefficient < 0:
            raise InputError(f"the side {side} has a negative transfer coefficient. Give one of at least 0.")
        return SEALED
    return condition


def condition_text(condition: Condition) -> str:
    """Return a condition as text that `parse_condition` reads back exactly."""
    if condition == SEALED:
        return "sealed"
    numbers = (repr(float(number)).removesuffix(".0") for number in vars(condition).values())
    return ":".join([type(condition).__name__.lower(), *numbers])


def describe_sides(conditions: Conditions, axes: Sequence[str]) -> str:
    """Return the conditions of all sides as text that `conditions_of` reads back."""
    sides = [side for ends in conditions for side in ends]
    if len(set(sides)) == 1:
        return f"all={condition_text(sides[0])}"
    pairs = zip(side_names(axes), sides, strict=True)
    return ", ".join(f"{name}={condition_text(side)}" for name, side in pairs if side != SEALED)


def name_of(problem: Problem) -> str:
    """Return a problem's name: BC1, BC2 or BC3, or else the description of its sides."""
    dim = problem.medium.dim
    named = (BCS[axis] for axis in range(dim) if problem.conditions == along_one_axis(axis, dim))
    sides = next(named, describe_sides(problem.conditions, problem.medium.axes))
    return sides + " with a source" * (problem.source is not None)


def conditions_of(bc: Any, axes: Sequence[str]) -> Conditions:
    """Return the conditions on all sides, from BC1, BC2 or BC3, or from a mapping of sides to conditions.

    The mapping may be text, such as "xmin=1,xmax=flux:-2". A side is xmin, xmax, and so on. The name x stands
    for both of those, and `all` for every side that is not named otherwise. Sides that are left out are
    sealed.
    """
    if isinstance(bc, Mapping):
        pairs = list(bc.items())
    elif isinstance(bc, str) and "=" in bc:
        pairs = [item.partition("=")[::2] for item in bc.split(",") if item.strip()]
    else:
        return along_one_axis(driven_axis(bc, len(axes)), len(axes))
    named: dict[str, Condition] = {}
    for name, given in pairs:
        side = choose(name, [*side_names(axes), *axes, "all"], "a side of this medium")
        if side in named:
            raise InputError(f"the side {side} is given twice. Remove one.")
        named[side] = parse_condition(given, side)
    rest = named.get("all", SEALED)
    ends = ([named.get(axis + end, named.get(axis, rest)) for end in ENDS] for axis in axes)
    return tuple((low, high) for low, high in ends)
